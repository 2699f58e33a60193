//! What the controller knows of one robot.

use super::outages::ChargingSpell;
use super::route::Route;
use super::{Condition, Duty, Footprint, MAX_ROUTE, Place, Posture};
use crate::model::floor::Cell;
use crate::model::{Goal, RobotKind, TaskId};

/// Room for all that a robot holds, and all that it waits for.
pub(crate) type Reach = heapless::Vec<Cell, { 4 * MAX_ROUTE }>;

/// A robot passes through these in order. Any doubt about it sends it back to `Halting`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Health {
    /// Not on the floor.
    #[default]
    Absent,
    /// Told to come to rest. Until it says that it has, it may be anywhere on its granted route.
    Halting,
    /// At rest, with no steps.
    Resting,
    /// Moving onto the centre of its cell, or turning there to show that it can move.
    Squaring,
    /// On a pose, and waiting for those near it to be in order.
    Ready,
    Active,
}

#[derive(Clone, Default)]
pub(super) struct Robot {
    pub health: Health,
    pub boot: u32,
    pub route: Route,
    pub place: Place,
    pub condition: Condition,
    pub kind: Option<RobotKind>,
    pub duty: Duty,
    pub goal: Goal,
    pub posture: Posture,
    /// The cells that it may have been sent into before the controller restarted.
    pub unheard: Reach,
    /// Whether it was found on a cell that it does not hold, or somebody else drives it.
    pub astray: bool,
    /// The cells under it when it last knew where it was, and how many moves from there it may be.
    pub last_seen: Footprint,
    pub drift: u16,
    /// Whether it was halted for not moving, and the cell that it did not get into.
    pub stalled: bool,
    pub stalled_before: Option<Cell>,
    /// The pick that it has failed at, for as long as it stands there.
    pub failed_pick: Option<(TaskId, Cell)>,
    pub charging_spell: Option<ChargingSpell>,
    pub heard_ms: u64,
    /// When it last did a step, or was given one after having none.
    pub progress_ms: u64,
    /// How many steps of the last plan it took.
    pub advanced: u8,
    /// Whether it is due a command.
    pub unsent: bool,
}

impl Robot {
    /// Whether it knows where it is, and that is clear of the floor.
    pub(super) fn is_off_floor(&self) -> bool {
        self.boot > 0 && !self.condition.lost && self.place.grazes.is_empty()
    }
}
