//! The decisions: which robot takes which task, how each moves, and what it may be sent.
//!
//! Nothing here does I/O, reads a clock, or allocates after start-up.

pub(crate) mod control;
pub(crate) mod plan;
pub(crate) mod schedule;
pub(crate) mod solve;
