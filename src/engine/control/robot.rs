//! What the controller knows of one robot.

use super::health::{Health, HealthEvent};
use super::message::Serve;
use super::outages::ChargingSpell;
use super::route::Route;
use super::{Condition, Place, Posture, TilesUnder};
use crate::model::floor::network::MOST_TILES;
use crate::model::floor::{Cell, Tile};
use crate::model::{BrakingPoint, Directive, Goal, RobotKind, VehicleId};

/// Room for all that a robot holds, and all that it waits for.
pub(crate) type Reach = heapless::Vec<Tile, { 4 * MOST_TILES }>;

#[derive(Clone, Default)]
pub(super) struct Robot {
    health: Health,
    pub boot: u32,
    pub route: Route,
    pub place: Place,
    pub condition: Condition,
    /// The vehicle that its route is for.
    pub vehicle: VehicleId,
    pub kind: Option<RobotKind>,
    pub directive: Directive,
    pub goal: Goal,
    pub posture: Posture,
    /// The tiles that it may have been sent onto before the controller restarted.
    pub unheard: Reach,
    /// Whether it was found on a tile that it does not hold, or somebody else drives it.
    pub astray: bool,
    /// The tiles under it when it last knew where it was, and how many moves from there it may be.
    pub last_seen: TilesUnder,
    pub drift: u16,
    /// Whether it was halted for not moving, and the cell that it did not get into.
    pub stalled: bool,
    pub stalled_before: Option<Cell>,
    /// The pick that it has failed at, for as long as it stands there.
    pub failed_pick: Option<(Serve, Cell)>,
    pub charging_spell: Option<ChargingSpell>,
    pub heard_ms: u64,
    /// When it last did a step, or was given one after having none.
    pub progress_ms: u64,
    /// Where its route would leave it if nothing held it up, counted from the last snapshot.
    pub unhindered: BrakingPoint,
    /// How many steps of the last plan it took.
    pub advanced: u8,
}

impl Robot {
    pub(super) fn health(&self) -> Health {
        self.health
    }

    pub(super) fn is_active(&self) -> bool {
        self.health == Health::Active
    }

    /// The only way in which its health changes. An event that cannot happen leaves it halting.
    pub(super) fn undergo(&mut self, event: HealthEvent) {
        let after = self.health.after(event);
        debug_assert!(
            after.is_some(),
            "{event:?} cannot happen to a robot that is {:?}",
            self.health
        );
        self.health = after.unwrap_or(Health::Halting);
    }

    /// Whether it knows where it is, and that is clear of the floor.
    pub(super) fn is_off_floor(&self) -> bool {
        self.boot > 0 && !self.condition.lost && self.place.grazes.is_empty()
    }
}
