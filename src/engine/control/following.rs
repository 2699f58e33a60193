//! Lets a robot that keeps its own distance drive into a tile that another is still driving out of.
//!
//! The one ahead must have nothing to do but drive straight on until it is out. So it is in front, where
//! the follower's sensor sees it, and stays there.

use super::Controller;
use crate::model::RobotId;
use crate::model::floor::Move;

impl Controller {
    /// Whether the robot may be sent its next step behind those that hold the tile.
    pub(super) fn may_follow(&self, id: RobotId, way: Move) -> bool {
        let &[tile] = self.map_of(id).entered(way) else { return false };
        let Some(leader) = self.holds.leader_for(id, tile) else { return false };
        let line = self.roadmap.line_of(self.robots[id].vehicle, way);
        let robot = &self.robots[leader];
        let map = self.map_of(leader);
        let mut steps = robot.route.granted();
        for entry in steps.by_ref() {
            if !self.roadmap.line_of(robot.vehicle, entry.way).is_shared_with(line) {
                return false;
            } else if map.left(entry.way).contains(&tile) {
                return robot.is_active()
                    && steps.all(|later| !map.entered(later.way).contains(&tile));
            } else if entry.step.serve.is_some() {
                return false;
            }
        }
        false
    }

    /// Lists the robots that are next for the tiles which this one holds, to be granted what they can.
    pub(super) fn list_followers(&mut self, id: RobotId) {
        if self.roadmap.vehicles[self.robots[id].vehicle].follows {
            for &next in
                self.holds.held_by(id).iter().filter_map(|&tile| self.holds.queue(tile).first())
            {
                self.scratch.to_grant.push(next);
            }
        }
    }

    /// Whether it cannot finish its first step until another has moved on.
    pub(super) fn is_in_line_behind(&self, id: RobotId) -> bool {
        self.robots[id].route.granted().next().is_some_and(|first| {
            let entered = self.map_of(id).entered(first.way);
            first.is_in_line
                && entered.iter().any(|&tile| self.holds.holders(tile).first() != Some(&id))
        })
    }
}
