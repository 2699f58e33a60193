//! A real-time controller for warehouse robot fleets.
//!
//! The supported interface is the `grand` command, which [`main`] runs.

mod api;
mod block;
mod cli;
mod console;
mod control;
mod dispatcher;
mod fleet;
mod floor;
#[path = "../hil/src/mod.rs"]
mod hil;
mod id;
mod input;
mod journal;
mod league;
mod link;
mod live;
mod lockstep;
mod memory;
mod parallel;
mod plan;
mod recording;
mod ring;
mod runtime;
mod schedule;
mod site;
mod solve;
#[cfg(feature = "unstable")]
#[doc(hidden)]
pub mod unstable;

pub use cli::main;
pub use memory::Recycler;

/// Fast, and the same on every machine for one seed.
type Random = rand::rngs::Xoshiro256PlusPlus;

/// Property tests that are the same on every run.
#[cfg(test)]
fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
