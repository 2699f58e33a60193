//! What this repository's trainer, benchmarks, fuzzer and tests need from inside the library.
//!
//! It exists only with the `unstable` feature, is no part of the supported interface, and changes
//! with them.

pub mod bench;
pub mod fuzz;
pub mod history;
pub mod train;

pub use crate::runtime::allocator::is_on_tick;

/// Runs `body` as a real-time thread runs its loop.
pub fn on_tick(body: impl FnOnce()) {
    crate::runtime::allocator::on_tick(body);
}

/// Runs the program in this process, with arguments that single spaces separate.
pub fn run_command(line: &str) -> std::process::ExitCode {
    crate::cli::run(["grand"].into_iter().chain(line.split(' ')))
}
