//! A robot is sent only over tiles that it holds, and gives a tile up only on its own report.
//!
//! A step joins the queues of all its tiles at once, and is committed only after the steps that take
//! their last visitors away. So a step waits only for earlier ones, and however late a robot is,
//! robots never wait for each other in a ring.

use super::health::Health;
use super::{Controller, MAX_SENT};
use crate::model::RobotId;
use crate::model::floor::Tile;

impl Controller {
    /// Grants the robot as many of its steps as are in the journal and it can have tiles for.
    pub(super) fn grant(&mut self, id: RobotId) {
        let before = self.robots[id].route.granted_count();
        for _ in before..MAX_SENT {
            let robot = &self.robots[id];
            let Some(&next) = robot.route.waiting().next() else { break };
            let is_granted = self.sequence.may_send(next.sequence)
                && self.meter(id)
                && self.holds.acquire(id, self.roadmap.maps[robot.vehicle].entered(next.way));
            if !is_granted {
                break;
            }
            self.robots[id].route.grant_next(self.now_ms);
            self.note_metered(id);
        }
        let robot = &mut self.robots[id];
        if robot.route.granted_count() > before {
            if before == 0 {
                robot.progress_ms = self.now_ms;
            }
            self.send(id);
        }
    }

    /// Gives up the tiles that the robot is clear of and will not enter.
    pub(super) fn release(&mut self, id: RobotId) {
        for tile in self.holds.held_by(id).clone().into_iter().rev() {
            let robot = &self.robots[id];
            let has_route = !matches!(robot.health(), Health::Absent | Health::Resting);
            let is_on_route = has_route && robot.route.sweeps(self.map_of(id), tile);
            if !is_on_route && !robot.place.grazes.contains(&tile) {
                self.holds.release(id, tile);
                if let Some(&next) = self.holds.queue(tile).first() {
                    self.grant(next);
                }
            }
        }
    }

    /// Gives a robot that is not active a tile that it was found on, if nobody holds that.
    pub(super) fn claim(&mut self, id: RobotId, tile: Tile) {
        if self.holds.claim(id, tile) {
            self.turn_away(tile);
        }
    }

    /// Takes back the steps onto a tile that will not come free, and all that wait on those.
    pub(super) fn turn_away(&mut self, tile: Tile) {
        while let Some(&id) = self.holds.queue(tile).first() {
            self.recall(id);
            self.scratch.recalled.push(id);
        }
        // Each robot in the loop loses all of its waiting steps, so it appears only once.
        while let Some(&id) = self.scratch.recalled.last() {
            let under = self.map_of(id).resting(self.robots[id].route.end());
            match under.iter().find_map(|&tile| self.holds.queue(tile).first()) {
                Some(&behind) => {
                    self.recall(behind);
                    self.scratch.recalled.push(behind);
                }
                None => drop(self.scratch.recalled.pop()),
            }
        }
    }

    /// Takes back the robot's steps that are not granted.
    pub(super) fn recall(&mut self, id: RobotId) {
        let robot = &mut self.robots[id];
        let map = &self.roadmap.maps[robot.vehicle];
        while let Some(entry) = robot.route.pop(id, robot.route.granted_count(), &mut self.pool) {
            for &tile in map.entered(entry.way) {
                self.holds.leave_queue(id, tile);
            }
        }
    }
}
