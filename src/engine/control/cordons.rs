//! Keeps the fleet away from robots that may be where they hold no cell.
//!
//! A cordon covers all that such a robot could have reached. No step into it is granted, and the
//! robots in it are brought to rest until it is lifted.

use std::collections::VecDeque;

use super::health::Health;
use super::robot::Robot;
use super::{Controller, MAX_STRANGERS, Stranger, StrangerId};
use crate::model::RobotId;
use crate::model::floor::{Cell, Floor};
use crate::support::id::Table;

/// How many moves from a robot that is astray others are stopped, which gives them room to brake.
const MARGIN: u16 = 2;

/// The cells within some distance of any of several places. Never allocates after `new`.
struct Area {
    /// One more than the moves from a cell to the farthest edge round it, or 0 outside.
    depth: Table<Cell, u32>,
    cells: Vec<Cell>,
    frontier: VecDeque<Cell>,
}

pub(super) struct Cordons {
    area: Area,
    /// The part of it in which a robot that is out of sight may be.
    unseen: Area,
    strangers: Table<StrangerId, Stranger>,
}

impl Area {
    fn new(cells: usize) -> Self {
        Self {
            depth: Table::filled(cells, 0),
            cells: Vec::with_capacity(cells),
            frontier: VecDeque::with_capacity(cells),
        }
    }

    fn contains(&self, cell: Cell) -> bool {
        self.depth[cell] > 0
    }

    fn clear(&mut self) {
        for cell in self.cells.drain(..) {
            self.depth[cell] = 0;
        }
    }

    /// Adds the cells within `radius` moves of any of `centre`. Visits each at most once.
    fn add(&mut self, floor: &Floor, centre: &[Cell], radius: u16) {
        for &cell in centre {
            self.deepen(cell, u32::from(radius) + 1);
        }
        while let Some(cell) = self.frontier.pop_front() {
            for next in floor.neighbours(cell) {
                self.deepen(next, self.depth[cell] - 1);
            }
        }
    }

    fn deepen(&mut self, cell: Cell, depth: u32) {
        if self.depth[cell] >= depth {
            return;
        }
        if !self.contains(cell) {
            self.cells.push(cell);
        }
        self.depth[cell] = depth;
        self.frontier.push_back(cell);
    }
}

impl Cordons {
    pub(super) fn new(cells: usize) -> Self {
        let strangers = Table::filled(MAX_STRANGERS, Stranger::default());
        Self { area: Area::new(cells), unseen: Area::new(cells), strangers }
    }

    pub(super) fn contains(&self, cell: Cell) -> bool {
        self.area.contains(cell)
    }

    pub(super) fn cells(&self) -> &[Cell] {
        &self.area.cells
    }

    pub(super) fn strangers(&self) -> &Table<StrangerId, Stranger> {
        &self.strangers
    }

    fn draw(&mut self, floor: &Floor, robots: &[Robot]) {
        self.area.clear();
        self.unseen.clear();
        for robot in robots.iter().filter(|robot| robot.health() != Health::Absent) {
            if robot.astray || robot.drift > 0 {
                let margin = if robot.astray { MARGIN } else { 0 };
                self.area.add(floor, &robot.last_seen, robot.drift.saturating_add(margin));
            }
            // Any other that drifts is at rest between two nodes, and must be let square itself.
            if robot.drift > 0 && (robot.condition.driven || robot.condition.lost) {
                self.unseen.add(floor, &robot.last_seen, robot.drift);
            }
        }
        for &Stranger { ref cells, drift } in self.strangers.iter() {
            let margin = if drift > 0 { MARGIN } else { 0 };
            self.area.add(floor, cells, drift.saturating_add(margin));
            self.unseen.add(floor, cells, drift);
        }
    }
}

impl Controller {
    pub(super) fn set_drift(&mut self, id: RobotId, drift: u16) {
        if std::mem::replace(&mut self.robots[id].drift, drift) != drift {
            self.draw_cordons();
        }
    }

    pub(super) fn set_stranger(&mut self, id: StrangerId, stranger: &Stranger) {
        if self.cordons.strangers[id] != *stranger {
            self.cordons.strangers[id].clone_from(stranger);
            self.draw_cordons();
        }
    }

    /// An operator says that the cell is clear. A stranger that is still there reports again.
    pub(super) fn forget_strangers_in(&mut self, cell: Cell) {
        for id in self.cordons.strangers.ids() {
            if self.cordons.strangers[id].cells.contains(&cell) {
                self.set_stranger(id, &Stranger::default());
            }
        }
    }

    /// Draws every cordon afresh, and stops the robots in them.
    pub(super) fn draw_cordons(&mut self) {
        self.cordons.draw(&self.floor, &self.robots);
        for nth in 0..self.cordons.cells().len() {
            let cell = self.cordons.cells()[nth];
            self.turn_away(cell);
            if let Some(holder) = self.holds.holder(cell).filter(|&id| self.must_stop(id, cell)) {
                self.halt(holder);
            }
        }
    }

    /// A robot in a cordon may still move onto the centre of its cell, unless another may be in
    /// that.
    fn must_stop(&self, id: RobotId, cell: Cell) -> bool {
        let robot = &self.robots[id];
        match robot.health() {
            Health::Active => true,
            Health::Squaring | Health::Ready => {
                robot.route.pose.cell() == cell && !self.has_to_itself(id, cell)
            }
            Health::Absent | Health::Halting | Health::Resting => false,
        }
    }

    /// Whether the robot holds the cell and no other may reach into it.
    pub(super) fn has_to_itself(&self, id: RobotId, cell: Cell) -> bool {
        let is_intruded_on = || {
            let mut others = self.robots.entries().filter(|&(other, _)| other != id);
            self.cordons.unseen.contains(cell)
                || others.any(|(_, robot)| robot.place.covers.contains(&cell))
        };
        self.holds.holder(cell) == Some(id) && !(self.cordons.contains(cell) && is_intruded_on())
    }
}
