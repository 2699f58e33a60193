//! The League of Robot Runners: its files, its lockstep simulator and a checker of its results.

mod files;
mod generate;
mod problem;
mod result;
mod simulator;

pub(crate) use files::{MAX_POOL, MAX_ROBOTS, ProblemFiles};
pub(crate) use generate::{GenerateError, Warehouse};
pub(crate) use problem::{Problem, ProblemError};
pub(crate) use simulator::{Foul, Score, Simulator};

/// What a run must keep to, beyond the rules that always hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Rules {
    /// No robot may enter a cell in the step in which another leaves it.
    pub clearance: bool,
    /// A robot may change task until it has reached that task's first stop.
    pub reassign: bool,
}

impl Default for Rules {
    /// The league's own.
    fn default() -> Self {
        Self { clearance: false, reassign: true }
    }
}
