//! A cell of its own for each robot that was sent to a region without a task.

use crate::model::floor::{Cell, Region};
use crate::model::{Atlas, Goals, RobotId};
use crate::support::id::Table;

pub(super) struct Waypoints {
    taken: Table<Cell, bool>,
    /// For each region, how many of its cells are known to be taken.
    tried: Table<Region, usize>,
}

impl Waypoints {
    pub(super) fn new(atlas: &Atlas) -> Self {
        Self {
            taken: Table::filled(atlas.floor.cell_count(), false),
            tried: Table::filled(atlas.regions.count(), 0),
        }
    }

    /// Gives each robot a cell that is nobody else's goal: where it stands, if that is in its
    /// region, and otherwise one from the edge of the region, away from the junction at its seed.
    pub(super) fn place(
        &mut self,
        atlas: &Atlas,
        robots: impl Iterator<Item = (RobotId, Cell, Region)> + Clone,
        goals: &mut Goals,
    ) {
        let regions = &atlas.regions;
        self.taken.fill(false);
        self.tried.fill(0);
        for stop in goals.iter().filter_map(|goal| goal.stops[0]) {
            self.taken[stop] = true;
        }
        for (robot, cell, region) in robots.clone() {
            if regions.of(cell) == region && !std::mem::replace(&mut self.taken[cell], true) {
                goals[robot].waypoint = Some(cell);
            }
        }
        for (robot, _, region) in robots {
            if goals[robot].waypoint.is_none() {
                goals[robot].waypoint = self.take_in(atlas, region).or_else(|| {
                    let with_room = regions.ids().filter(|&other| self.has_room(atlas, other));
                    let nearest = with_room.min_by_key(|&other| regions.distance(region, other))?;
                    self.take_in(atlas, nearest)
                });
            }
        }
    }

    fn has_room(&mut self, atlas: &Atlas, region: Region) -> bool {
        let untried = atlas.regions.cells(region).iter().rev().skip(self.tried[region]);
        self.tried[region] += untried.take_while(|&&cell| self.taken[cell]).count();
        self.tried[region] < atlas.regions.cells(region).len()
    }

    fn take_in(&mut self, atlas: &Atlas, region: Region) -> Option<Cell> {
        self.has_room(atlas, region);
        let cell = *atlas.regions.cells(region).iter().nth_back(self.tried[region])?;
        self.taken[cell] = true;
        Some(cell)
    }
}
