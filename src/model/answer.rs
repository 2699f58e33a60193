//! What the scheduler and the planner answer, and the time that they have for it.

use super::floor::{Cell, Move, Pose};
use super::{RobotId, Slot};
use crate::support::id::Table;

/// The paper's goal map.
pub(crate) type Goals = Table<RobotId, Goal>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Goal {
    pub task: Option<Slot>,
    /// The next stops that the robot is expected to serve. The second may be of its next task.
    pub stops: [Option<Cell>; 2],
    /// Where a robot without a task should go.
    pub waypoint: Option<Cell>,
    /// Why it goes there, if not to be near the work.
    pub errand: Option<Errand>,
    /// Whether it is beyond the number of robots that should be at work.
    pub is_surplus: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Errand {
    Charge,
    /// Its battery is low, and no charger is free.
    AwaitCharger,
    Park,
    Sent,
}

impl Errand {
    /// Whether the robot has the same claim to its place as to a stop.
    pub(crate) fn insists(self) -> bool {
        matches!(self, Self::Charge | Self::Sent)
    }
}

/// The most steps that a plan looks ahead.
pub(crate) const MAX_WINDOW: usize = 14;

/// A robot's pose now, and after each step of the window.
pub(crate) type Path = [Pose; MAX_WINDOW + 1];

/// The most steps that a plan in seconds has for one robot, after those that are committed.
pub(crate) const MAX_PLANNED: usize = 64;

/// One step of a plan in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PlannedStep {
    pub robot: RobotId,
    pub way: Move,
    /// Whether the robot serves its next stop at the end.
    pub serves: bool,
    /// Whether later plans must keep it, as part of the way out of a jam.
    pub is_pinned: bool,
    /// When the robot needs it, in seconds after the snapshot. This only decides the order.
    pub start_s: f32,
}

/// Robots in lockstep get `paths`, and live ones `steps`.
pub(crate) struct Plan {
    /// By their starts. Each robot's end where it may stay.
    pub steps: Vec<PlannedStep>,
    /// How many steps of each path count.
    pub window: usize,
    pub paths: Table<RobotId, Path>,
    /// Where each robot is that could not take the first step that it preferred.
    pub held_up: Vec<Cell>,
}

impl Plan {
    pub(crate) fn new(robots: usize) -> Self {
        Self {
            steps: Vec::with_capacity(robots * MAX_PLANNED),
            window: 0,
            paths: Table::filled(robots, Path::default()),
            held_up: Vec::with_capacity(robots),
        }
    }
}

/// Tells an anytime stage when to stop, so that the stage reads no clock.
pub(crate) trait Allowance {
    /// Whether to go on with the work that a good first answer needs.
    fn in_time(&mut self) -> bool;

    /// Whether to do one more round of refinement.
    fn another_round(&mut self) -> bool;
}

/// A fixed number of rounds.
#[cfg(test)]
impl Allowance for u32 {
    fn in_time(&mut self) -> bool {
        true
    }

    fn another_round(&mut self) -> bool {
        let has_rounds = *self > 0;
        *self = self.saturating_sub(1);
        has_rounds
    }
}
