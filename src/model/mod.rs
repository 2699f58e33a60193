//! What a site is: its floor, robots and tasks, and what the stages are told and answer.

mod answer;
mod demand;
mod directive;
pub(crate) mod floor;
mod snapshot;
mod task;

pub(crate) use self::answer::{Allowance, Errand, Goal, Goals, MAX_WINDOW, Path, Plan};
pub(crate) use self::demand::Demand;
pub(crate) use self::directive::Directive;
pub(crate) use self::snapshot::{Capacity, MAX_POOL, MAX_ROBOTS, RobotView, Snapshot};
pub(crate) use self::task::{
    MAX_STOPS, PooledTask, Precedence, RobotKind, Slot, Stops, Task, TaskId, Urgency,
};

crate::support::id::id! {
    /// A robot, numbered from 0.
    RobotId
}
