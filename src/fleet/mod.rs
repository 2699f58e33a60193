//! Robots, tasks, and what the scheduler and the planner are told and answer.

mod answer;
mod snapshot;
mod task;

pub(crate) use answer::{Allowance, Errand, Goal, Goals, MAX_WINDOW, Path, Plan};
pub(crate) use snapshot::{Calling, Capacity, RobotView, Snapshot};
pub(crate) use task::{MAX_STOPS, PooledTask, RobotKind, Slot, Stops, Task, TaskId, Urgency};

crate::id::id! {
    /// A robot, numbered from 0.
    RobotId
}
