//! What this repository's trainer, benchmarks, fuzzer and tests need from inside the library.
//!
//! It exists only with the `unstable` feature, is no part of the supported interface, and changes
//! with them.

pub mod train;

pub use crate::memory::is_on_tick;
