//! The League of Robot Runners: its files, its lockstep simulator of 2024 and a checker of its results.
//! [`delayed`] has the same for 2026.

mod check;
mod claim;
pub(crate) mod delayed;
mod foul;
mod generate;
mod problem;
mod replayed_pool;
mod result;
mod save;
mod simulator;
mod task_log;
mod tasks;
#[cfg(test)]
mod tests;

pub(crate) use self::check::check;
pub(crate) use self::claim::Claim;
pub(crate) use self::foul::Foul;
pub(crate) use self::generate::Warehouse;
pub(crate) use self::problem::{Problem, ProblemError};
pub(crate) use self::simulator::Simulator;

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

/// What a run achieved. The times are means over finished tasks, in steps.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Score {
    pub steps: u64,
    pub tasks_finished: u64,
    /// From the end of the robot's previous task to the first stop.
    pub time_to_task: f64,
    /// From the first stop to the last.
    pub time_in_task: f64,
}

impl Score {
    /// From the sums of the two times over the finished tasks.
    fn of_totals(steps: u64, tasks_finished: u64, totals: [u64; 2]) -> Self {
        let [time_to_task, time_in_task] =
            totals.map(|total| total as f64 / tasks_finished.max(1) as f64);
        Self { steps, tasks_finished, time_to_task, time_in_task }
    }
}
