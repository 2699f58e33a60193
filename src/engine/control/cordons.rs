//! Keeps the fleet away from robots that may be where they hold no tile.
//!
//! A cordon covers all that such a robot could have reached. No step into it is granted, and the
//! robots in it are brought to rest until it is lifted.

use std::collections::VecDeque;

use super::health::Health;
use super::robot::Robot;
use super::{Controller, MAX_STRANGERS, Stranger, StrangerId};
use crate::model::RobotId;
use crate::model::floor::network::Network;
use crate::model::floor::{Cell, Tile};
use crate::model::roadmap::Roadmap;
use crate::support::id::Table;

/// How many moves from a robot that is astray others are stopped, which gives them room to brake.
const MARGIN: u16 = 2;

/// The tiles within some distance of any of several places. Never allocates after `new`.
struct Area {
    /// One more than the moves from a tile to the farthest edge round it, or 0 outside.
    depth: Table<Tile, u32>,
    tiles: Vec<Tile>,
    frontier: VecDeque<Tile>,
}

pub(super) struct Cordons {
    area: Area,
    /// The part of it in which a robot that is out of sight may be.
    unseen: Area,
    strangers: Table<StrangerId, Stranger>,
}

impl Area {
    fn new(tiles: usize) -> Self {
        Self {
            depth: Table::filled(tiles, 0),
            tiles: Vec::with_capacity(tiles),
            frontier: VecDeque::with_capacity(tiles),
        }
    }

    fn contains(&self, tile: Tile) -> bool {
        self.depth[tile] > 0
    }

    fn clear(&mut self) {
        for tile in self.tiles.drain(..) {
            self.depth[tile] = 0;
        }
    }

    /// Adds the tiles within `radius` moves of any of `centre`. Visits each at most once.
    fn add(&mut self, roadmap: &Roadmap, centre: &[Tile], radius: u16) {
        if let Some(network) = roadmap.floor.network() {
            return self.add_on_layout(network, centre, network.reach_m(radius));
        }
        for &tile in centre {
            self.deepen(tile, u32::from(radius) + 1);
        }
        while let Some(tile) = self.frontier.pop_front() {
            for next in roadmap.tiles_beside(tile) {
                self.deepen(next, self.depth[tile] - 1);
            }
        }
    }

    /// A robot that is driven need not keep to the edges, so this goes by straight lines.
    fn add_on_layout(&mut self, network: &Network, centre: &[Tile], radius_m: f64) {
        let mut include = |cell: Cell| {
            if !self.contains(cell.tile()) {
                self.depth[cell.tile()] = 1;
                self.tiles.push(cell.tile());
            }
        };
        for own in centre.iter().map(|tile| tile.cell()) {
            include(own);
            if radius_m > 0.0 {
                network.visit_near(own, radius_m, &mut include);
            }
        }
    }

    fn deepen(&mut self, tile: Tile, depth: u32) {
        if self.depth[tile] >= depth {
            return;
        }
        if !self.contains(tile) {
            self.tiles.push(tile);
        }
        self.depth[tile] = depth;
        self.frontier.push_back(tile);
    }
}

impl Cordons {
    pub(super) fn new(tiles: usize) -> Self {
        let strangers = Table::filled(MAX_STRANGERS, Stranger::default());
        Self { area: Area::new(tiles), unseen: Area::new(tiles), strangers }
    }

    pub(super) fn contains(&self, tile: Tile) -> bool {
        self.area.contains(tile)
    }

    /// Whether a robot that is out of sight may be on the tile.
    pub(super) fn may_hide_a_robot(&self, tile: Tile) -> bool {
        self.unseen.contains(tile)
    }

    pub(super) fn tiles(&self) -> &[Tile] {
        &self.area.tiles
    }

    pub(super) fn strangers(&self) -> &Table<StrangerId, Stranger> {
        &self.strangers
    }

    fn draw(&mut self, roadmap: &Roadmap, robots: &[Robot]) {
        self.area.clear();
        self.unseen.clear();
        for robot in robots.iter().filter(|robot| robot.health() != Health::Absent) {
            if robot.astray || robot.drift > 0 {
                let margin = if robot.astray { MARGIN } else { 0 };
                self.area.add(roadmap, &robot.last_seen, robot.drift.saturating_add(margin));
            }
            // Any other that drifts is at rest between two nodes, and must be let square itself.
            if robot.drift > 0 && (robot.condition.driven || robot.condition.lost) {
                self.unseen.add(roadmap, &robot.last_seen, robot.drift);
            }
        }
        for &Stranger { ref tiles, drift } in self.strangers.iter() {
            let margin = if drift > 0 { MARGIN } else { 0 };
            self.area.add(roadmap, tiles, drift.saturating_add(margin));
            self.unseen.add(roadmap, tiles, drift);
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

    /// An operator says that the tile is clear. A stranger that is still there reports again.
    pub(super) fn forget_strangers_in(&mut self, tile: Tile) {
        for id in self.cordons.strangers.ids() {
            if self.cordons.strangers[id].tiles.contains(&tile) {
                self.set_stranger(id, &Stranger::default());
            }
        }
    }

    /// Draws every cordon afresh, and stops the robots in them.
    pub(super) fn draw_cordons(&mut self) {
        self.cordons.draw(&self.roadmap, &self.robots);
        for nth in 0..self.cordons.tiles().len() {
            let tile = self.cordons.tiles()[nth];
            self.turn_away(tile);
            self.halt_holders(tile, |controller, id| controller.must_stop(id, tile));
        }
    }

    /// A robot in a cordon may still move onto the centre of its cell, unless another may be in
    /// that.
    fn must_stop(&self, id: RobotId, tile: Tile) -> bool {
        let robot = &self.robots[id];
        match robot.health() {
            Health::Active => true,
            Health::Squaring | Health::Ready => {
                self.map_of(id).resting(robot.route.pose).contains(&tile)
                    && !self.has_to_itself(id, tile)
            }
            Health::Absent | Health::Halting | Health::Resting => false,
        }
    }

    /// Whether the robot holds the tile and no other may reach into it.
    pub(super) fn has_to_itself(&self, id: RobotId, tile: Tile) -> bool {
        let is_intruded_on = || {
            let mut others = self.robots.entries().filter(|&(other, _)| other != id);
            self.cordons.may_hide_a_robot(tile)
                || others.any(|(_, robot)| robot.place.covers.contains(&tile))
        };
        self.holds.holders(tile) == [id] && !(self.cordons.contains(tile) && is_intruded_on())
    }
}
