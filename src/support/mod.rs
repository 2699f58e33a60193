//! What every layer uses: ids, rings, checksummed blocks, and reading users' files.

pub(crate) mod block;
pub(crate) mod id;
pub(crate) mod input;
pub(crate) mod lists;
pub(crate) mod parallel;
pub(crate) mod percentiles;
pub(crate) mod ring;
pub(crate) mod stopwatch;
pub(crate) mod worklist;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// An invariant that does not hold, in words.
pub(crate) type Violation = &'static str;

/// Scatters nearby numbers over all of `u32`, the high bits best.
#[inline]
pub(crate) fn fibonacci_hash(number: u32) -> u32 {
    number.wrapping_mul(0x9E37_79B1)
}

/// Takes that share off each of some moving averages, none of them negative.
pub(crate) fn fade(means: &mut [f32], rate: f32) {
    for mean in means {
        // Numbers that fade for ever end up too small for the processor to be quick with.
        *mean = if *mean > 1e-4 { *mean * (1.0 - rate) } else { 0.0 };
    }
}

/// Fast, and the same on every machine for one seed.
pub(crate) type Random = rand::rngs::Xoshiro256PlusPlus;

/// Property tests that are the same on every run.
#[cfg(test)]
pub(crate) fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

/// For data that is sound at every moment, which a panic on another thread cannot spoil.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
