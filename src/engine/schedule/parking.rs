//! Sends robots that have no work to cells where they are in nobody's way.

use crate::model::floor::{Atlas, Cell, Zones};
use crate::model::{RobotId, Snapshot};
use crate::support::id::Table;

/// The most distances looked up in one tick. Robots that it does not reach are placed in the next.
const LOOKUPS_PER_TICK: usize = 1 << 16;

pub(crate) struct Parking {
    /// The best first, each with the robot that has it.
    spots: Vec<(Cell, Option<RobotId>)>,
    /// How many of the first spots are the profile's own.
    named: usize,
    of: Table<RobotId, Option<usize>>,
}

impl Parking {
    /// The `others` are used, from the first on, only for robots that the `named` cannot take.
    pub(crate) fn new(named: &[Cell], others: &[Cell], robots: usize) -> Self {
        let spots = named.iter().chain(others).map(|&cell| (cell, None)).collect();
        Self { spots, named: named.len(), of: Table::filled(robots, None) }
    }

    pub(super) fn of(&self, robot: RobotId) -> Option<Cell> {
        Some(self.spots[self.of[robot]?].0)
    }

    /// A robot keeps its spot for as long as it `parks`.
    pub(super) fn update(
        &mut self,
        atlas: &Atlas,
        snapshot: &Snapshot,
        zones: &Zones,
        parks: impl Fn(RobotId) -> bool,
    ) {
        for (cell, user) in &mut self.spots {
            let reaches = |robot| {
                snapshot.robots[robot].is_some_and(|view| zones.lets(view.pose.cell(), *cell))
            };
            if let Some(robot) = user.take_if(|robot| !parks(*robot) || !reaches(*robot)) {
                self.of[robot] = None;
            }
        }
        let parking = || snapshot.active().filter(|&(robot, _)| parks(robot));
        let in_use = parking().count().max(self.named);
        let mut lookups = 0;
        for (robot, view) in parking() {
            if self.of[robot].is_some() || lookups > LOOKUPS_PER_TICK {
                continue;
            }
            lookups += in_use;
            let usable =
                self.spots.iter().enumerate().filter(|(_, s)| zones.lets(view.pose.cell(), s.0));
            let free = usable.take(in_use).filter(|(_, (_, user))| user.is_none());
            let best = free.min_by_key(|&(spot, &(cell, _))| {
                (spot >= self.named, atlas.distances.to(cell).at(view.pose))
            });
            let Some((spot, _)) = best else { continue };
            self.spots[spot].1 = Some(robot);
            self.of[robot] = Some(spot);
        }
    }
}
