//! Robots that all take each step together. There are no holds: each joint step is checked whole.

use super::Controller;
use super::commit::TileUse;
use super::message::MAX_SENT;
use super::sequence::StepSequence;
use crate::model::floor::{GridPose, Move};
use crate::model::{Plan, RobotId};

impl Controller {
    /// Whether every robot can take the plan's first step at once.
    pub(super) fn is_safe_in_lockstep(&mut self, plan: &Plan, clearance: bool) -> bool {
        self.mark_tile_uses();
        let moves = || {
            let active = self.robots.entries().filter(|(_, robot)| robot.is_active());
            active.map(|(id, robot)| (id, robot, plan.paths[id][1]))
        };
        let passable = moves().all(|(id, robot, to)| {
            let from = robot.route.end();
            let swaps = |other: RobotId| plan.paths[other][1].cell() == from.cell();
            let is_clear = || match self.scratch.uses[to.cell().tile()] {
                TileUse::End(other) => other == id || !(clearance || swaps(other)),
                TileUse::Free | TileUse::Barred => true,
            };
            robot.route.entries().len() < MAX_SENT
                && self.roadmap.between(robot.vehicle, from, to).is_some()
                && is_clear()
        });
        passable
            && moves().all(|(_, _, to)| {
                let entered = &mut self.scratch.uses[to.cell().tile()];
                std::mem::replace(entered, TileUse::Barred) != TileUse::Barred
            })
    }

    pub(super) fn step_in_lockstep(&mut self, plan: &Plan) {
        for id in self.robots.ids() {
            let robot = &mut self.robots[id];
            if robot.is_active() {
                let to = plan.paths[id][1];
                let stop = robot.route.take_stop(id, to.cell(), &mut self.pool);
                robot.route.push(
                    &self.roadmap,
                    (Move::stay(to), None),
                    stop,
                    StepSequence::UNPLANNED,
                );
                robot.route.grant_all();
                robot.advanced = 1;
                self.send(id);
            }
        }
    }
}
