//! Why the simulator refuses a step.

use crate::model::{RobotId, TaskId};

/// A step that breaks the rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Foul {
    #[error("robot {} is not in the fleet", .0.0)]
    UnknownRobot(RobotId),
    #[error("robot {} is not given exactly one action that it can take", .0.0)]
    Impossible(RobotId),
    #[error("robots {} and {} end in one cell", .0.0, .1.0)]
    Collision(RobotId, RobotId),
    #[error("robots {} and {} swap cells", .0.0, .1.0)]
    Swap(RobotId, RobotId),
    #[error("robot {} enters the cell that robot {} is leaving", .0.0, .1.0)]
    NoClearance(RobotId, RobotId),
    #[error("robot {} gives up task {}", .0.0, .1.0)]
    GivenUp(RobotId, TaskId),
    #[error("robot {} is given task {}, which is not in the pool", .0.0, .1.0)]
    NotInPool(RobotId, TaskId),
    #[error("robot {} is given task {}, which another robot holds", .0.0, .1.0)]
    Taken(RobotId, TaskId),
}
