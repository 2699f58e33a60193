//! A robot is sent only into cells that it holds, and gives a cell up only on its own report.
//!
//! Each cell serves its queue in the order in which steps were committed, and a step is committed
//! only after the one that takes the cell's last visitor away. So a step waits only for earlier
//! ones, and however late a robot is, robots never wait for each other in a ring.

use super::health::Health;
use super::{Controller, MAX_ROUTE};
use crate::model::RobotId;
use crate::model::floor::Cell;

impl Controller {
    /// Grants the robot as many of its steps as are in the journal and it can have cells for.
    pub(super) fn grant(&mut self, id: RobotId) {
        let robot = &mut self.robots[id];
        let before = robot.route.granted_count();
        for _ in 0..MAX_ROUTE {
            let Some(&next) = robot.route.waiting().next() else { break };
            let is_granted = self.sequence.may_send(next.sequence)
                && next.enters().is_none_or(|cell| self.holds.acquire(id, cell));
            if !is_granted {
                break;
            }
            robot.route.grant_next();
        }
        if robot.route.granted_count() > before {
            if before == 0 {
                robot.progress_ms = self.now_ms;
            }
            self.send(id);
        }
    }

    /// Gives up the cells that the robot is clear of and will not enter.
    pub(super) fn release(&mut self, id: RobotId) {
        for cell in self.holds.held_by(id).clone().into_iter().rev() {
            let robot = &self.robots[id];
            let has_route = !matches!(robot.health(), Health::Absent | Health::Resting);
            let is_on_route = has_route && robot.route.passes(cell);
            if !is_on_route && !robot.place.grazes.contains(&cell) {
                self.holds.release(id, cell);
                if let Some(&next) = self.holds.queue(cell).first() {
                    self.grant(next);
                }
            }
        }
    }

    /// Gives a robot that is not active a cell that it was found on, if nobody holds that.
    pub(super) fn claim(&mut self, id: RobotId, cell: Cell) {
        if self.holds.claim(id, cell) {
            self.turn_away(cell);
        }
    }

    /// Takes back the steps into a cell that will not come free, and all that wait on those.
    pub(super) fn turn_away(&mut self, cell: Cell) {
        self.scratch.dead_ends.push(cell);
        // Each robot in the loop loses all of its waiting steps, so it appears only once.
        while let Some(&cell) = self.scratch.dead_ends.last() {
            match self.holds.queue(cell).first() {
                Some(&id) => {
                    self.recall(id);
                    self.scratch.dead_ends.push(self.robots[id].route.end().cell());
                }
                None => drop(self.scratch.dead_ends.pop()),
            }
        }
    }

    /// Takes back the robot's steps that are not granted.
    pub(super) fn recall(&mut self, id: RobotId) {
        let route = &mut self.robots[id].route;
        while let Some(entry) = route.pop(id, route.granted_count(), &mut self.pool) {
            if let Some(cell) = entry.enters() {
                self.holds.leave_queue(id, cell);
            }
        }
    }
}
