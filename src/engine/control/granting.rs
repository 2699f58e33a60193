//! A robot is sent only over tiles that it holds, and gives a tile up only on its own report.
//!
//! A step joins the queues of all its tiles at once, and is committed only after the steps that take
//! their last visitors away. So a step waits only for earlier ones, and however late a robot is,
//! robots never wait for each other in a ring.

use super::health::Health;
use super::route::RouteStep;
use super::{Controller, MAX_SENT};
use crate::model::RobotId;
use crate::model::floor::Tile;

impl Controller {
    /// Grants the robot as many of its steps as it can have, and then those that may follow it.
    pub(super) fn grant(&mut self, id: RobotId) {
        self.grant_own(id);
        self.list_followers(id);
        // A robot adds to the list only when it has been granted a step, and routes are finite.
        while let Some(next) = self.scratch.to_grant.pop() {
            if self.grant_own(next) {
                self.list_followers(next);
            }
        }
    }

    /// Returns whether it got any.
    fn grant_own(&mut self, id: RobotId) -> bool {
        let before = self.robots[id].route.granted_count();
        while self.robots[id].route.granted_count() < MAX_SENT {
            let Some(&next) = self.robots[id].route.waiting().next() else { break };
            if !(self.sequence.may_send(next.sequence) && self.meter(id) && self.is_due(id)) {
                break;
            }
            let entered = self.map_of(id).entered(next.way);
            let is_free = entered.iter().all(|&tile| self.holds.ahead_of(id, tile).is_none());
            let follows = !is_free && self.may_follow(id, next.way);
            let count = match self.holds.has_room_for(id, entered.len()) {
                true if is_free || follows => 1,
                true => self.steps_to_pass(id),
                false => 0,
            };
            for _ in 0..count {
                self.grant_next(id, follows);
            }
            if count == 0 {
                break;
            }
        }
        let robot = &mut self.robots[id];
        let has_more = robot.route.granted_count() > before;
        if has_more {
            if before == 0 {
                robot.progress_ms = self.now_ms;
            }
            self.send(id);
        }
        has_more
    }

    fn grant_next(&mut self, id: RobotId, follows: bool) {
        let robot = &mut self.robots[id];
        let next = robot.route.grant_next(self.now_ms);
        let entered = self.roadmap.maps[robot.vehicle].entered(next.way);
        self.holds.acquire(id, entered, follows);
        next.is_in_line = entered.iter().any(|&tile| self.holds.holders(tile).len() > 1);
        self.note_metered(id);
    }

    /// Whether the robot has been sent less than `robots.send_ahead_s` asks for.
    fn is_due(&self, id: RobotId) -> bool {
        let route = &self.robots[id].route;
        let Some(ahead_s) = self.settings.send_ahead_s.filter(|_| route.granted_count() > 0) else {
            return true;
        };
        let dynamics = self.dynamics_of(id);
        let sent_s =
            route.granted().skip(1).map(|entry| dynamics.cruising_s(entry.motion(&self.roadmap)));
        sent_s.sum::<f32>() + self.roadmap.round_trip_s < ahead_s + dynamics.ramp_s()
    }

    /// Gives up the tiles that the robot is clear of and will not enter.
    pub(super) fn release(&mut self, id: RobotId) {
        for tile in self.holds.held_by(id).clone().into_iter().rev() {
            let robot = &self.robots[id];
            let has_route = !matches!(robot.health(), Health::Absent | Health::Resting);
            let is_on_route = has_route && robot.route.sweeps(self.map_of(id), tile);
            if !is_on_route && !self.tiles_kept(id).contains(&tile) {
                self.holds.release(id, tile);
                if let Some(&behind) = self.holds.holders(tile).first() {
                    self.robots[behind].progress_ms = self.now_ms;
                }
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
        while self.recall_last(id).is_some() {}
    }

    /// Takes back its last step, unless that is granted.
    pub(super) fn recall_last(&mut self, id: RobotId) -> Option<RouteStep> {
        let robot = &mut self.robots[id];
        let entry = robot.route.pop(id, robot.route.granted_count(), &mut self.pool)?;
        for &tile in self.roadmap.maps[robot.vehicle].entered(entry.way) {
            self.holds.leave_queue(id, tile);
        }
        Some(entry)
    }
}
