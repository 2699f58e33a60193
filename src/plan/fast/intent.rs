//! What each robot wants in this tick, and how strong its claim is.

use super::aim::{Aim, Weights};
use super::detours::Detours;
use super::right_of_way::Rank;
use crate::fleet::{Path, RobotId, Snapshot};
use crate::floor::{Atlas, Cell, Field};
use crate::id::Table;

#[derive(Clone, Copy, Default)]
pub(super) struct Intent {
    pub stops: [Option<Cell>; 2],
    pub rest: Rest,

    /// A robot loses nothing to one of a lower rank.
    pub rank: Rank,
}

/// Where a robot with no stop left is content to stand.
#[derive(Clone, Copy, Default)]
pub(super) enum Rest {
    #[default]
    Anywhere,
    OutsidePockets,
    At(Cell),
}

/// Everything that stays the same while one tick is planned.
pub(super) struct Tick<'a> {
    pub atlas: &'a Atlas,
    pub snapshot: &'a Snapshot,
    pub intents: &'a Table<RobotId, Intent>,
    pub detours: &'a Detours,
    /// The distances for [`Rest::Anywhere`] and [`Rest::OutsidePockets`].
    pub anywhere: Field<'a>,
    pub outside_pockets: Field<'a>,
    pub dwell: u8,
    pub weights: &'a Weights,
    pub window: usize,
}

impl<'a> Tick<'a> {
    /// Whether a robot with a stop ahead comes no nearer in its first step.
    pub(super) fn is_held_up(&self, robot: RobotId, path: &Path) -> bool {
        let (intent, field) = (&self.intents[robot], self.aim(robot).fields[0]);
        intent.stops[0].is_some() && field.at(path[1]) >= field.at(path[0]).max(1)
    }

    pub(super) fn aim(&self, robot: RobotId) -> Aim<'a> {
        let Intent { stops, rest, .. } = self.intents[robot];
        let rest = match rest {
            Rest::Anywhere => self.anywhere,
            Rest::OutsidePockets => self.outside_pockets,
            Rest::At(waypoint) => self.atlas.distances.to(waypoint),
        };
        let [first, second] =
            stops.map(|stop| stop.map_or(rest, |stop| self.atlas.distances.to(stop)));
        let first = stops[0].and_then(|stop| self.detours.field(robot, stop)).unwrap_or(first);
        Aim {
            stops,
            fields: [first, second, rest],
            dwell: self.dwell.into(),
            costs: &self.atlas.costs,
            weights: self.weights,
            window: self.window,
        }
    }
}
