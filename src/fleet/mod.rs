//! Robots, tasks, and what the scheduler and the planner know of them.

mod task;

pub(crate) use task::{MAX_STOPS, Stops, Task, TaskId};

crate::id::id! {
    /// A robot, numbered from 0.
    RobotId
}
