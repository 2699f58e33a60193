//! The libFuzzer entry point. `fuzz/run` builds and starts it.

#![no_main]

use std::sync::LazyLock;

static TARGET: LazyLock<String> =
    LazyLock::new(|| std::env::var("FUZZ_TARGET").unwrap_or_default());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| grand::unstable::fuzz::feed(
    &TARGET,
    bytes,
    "scratch".as_ref()
));
