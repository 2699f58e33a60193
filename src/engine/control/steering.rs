//! What the controller does when an operator steps in, and with what a journal remembers.

use super::health::{Health, HealthEvent};
use super::{Controller, Posture, RememberedRobot, Step, TaskFailure};
use crate::model::floor::{Cell, Move};
use crate::model::{Directive, Errand, Figures, MAX_ROUTE, RobotId, TaskId};

impl Controller {
    pub(super) fn direct(&mut self, id: RobotId, directive: Directive) {
        self.robots[id].directive = directive;
        if directive.is_out_of_service() {
            self.halt(id);
        }
        if directive == Directive::Retire {
            self.measurements.restore(id, Figures::default());
        }
    }

    pub(super) fn close(&mut self, cell: Cell) {
        self.closures.close(cell);
        self.keep_out_of(cell);
    }

    pub(super) fn open(&mut self, cell: Cell) {
        self.closures.open(cell);
        self.forget_strangers_in(cell.tile());
    }

    /// A robot that is in the cell may leave it, and one that was sent into it is halted.
    pub(super) fn keep_out_of(&mut self, cell: Cell) {
        let tile = cell.tile();
        self.turn_away(tile);
        self.halt_holders(tile, |controller, id| {
            controller.robots[id].route.is_sent_onto(controller.map_of(id), tile)
        });
    }

    /// Fails the tasks that a removed robot has begun or may have, and frees its cells once it is
    /// silent or reports from off the floor.
    pub(super) fn write_off(&mut self, id: RobotId) {
        let robot = &self.robots[id];
        let is_gone = self.is_silent(robot) || robot.is_off_floor();
        let is_stuck = robot.condition.handling && self.is_overdue(id);
        if robot.health() == Health::Halting && !is_gone && !is_stuck {
            return;
        }
        let sent = robot.route.entries().iter().filter_map(|entry| entry.step.serve);
        let own = self.pool.task_of(id).map(|pooled| pooled.task.id);
        let doomed: heapless::Vec<TaskId, { MAX_ROUTE + 1 }> =
            sent.map(|serve| serve.task).chain(own).collect();
        for task in doomed {
            self.fail_if_with(id, task, TaskFailure::Removed);
        }
        if is_gone && self.robots[id].health() != Health::Absent {
            self.remove(id, self.robots[id].route.served);
        }
    }

    /// A stop that the robot was sent may be of a task that has since gone to another.
    fn fail_if_with(&mut self, id: RobotId, task: TaskId, failure: TaskFailure) {
        if self.pool.find(task).and_then(|slot| self.pool.robot_of(slot)) == Some(id) {
            self.fail(task, failure);
        }
    }

    /// Takes a robot to have been sent all that it was committed to, until it says otherwise.
    pub(super) fn remember(&mut self, id: RobotId, memory: &RememberedRobot) {
        let robot = &mut self.robots[id];
        if robot.health() != Health::Absent {
            return;
        }
        if let Some((task, served)) = memory.load {
            self.pool.resume(id, task, served);
        }
        robot.route.served = memory.served;
        for stop in &memory.stops {
            let step = Step::new(&self.roadmap, Move::stay(stop.at), stop.serve);
            let Some(serve) = step.serve.filter(|_| !robot.route.entries().is_full()) else {
                continue;
            };
            let slot = self.pool.recommit(id, serve);
            robot.route.push_unplanned(step.to, step, slot);
        }
        robot.route.grant_all();
        robot.unheard.clone_from(&memory.reach);
        robot.last_seen = memory.reach.first().copied().into_iter().collect();
        if !memory.reach.is_empty() {
            robot.undergo(HealthEvent::Doubted);
        }
    }

    /// Tells a robot how to stand when that changes, and in every tick unless it is the usual.
    pub(super) fn update_posture(&mut self, id: RobotId) {
        let posture = self.posture_of(id);
        let robot = &mut self.robots[id];
        let before = std::mem::replace(&mut robot.posture, posture);
        if robot.health() != Health::Absent && [before, posture] != [Posture::Ready; 2] {
            self.send(id);
        }
    }

    pub(super) fn posture_of(&self, id: RobotId) -> Posture {
        let robot = &self.robots[id];
        let on_charger = robot.is_active()
            && robot.goal.errand == Some(Errand::Charge)
            && robot.goal.waypoint == Some(self.roadmap.floor.cell_of(robot.route.pose))
            && robot.route.entries().is_empty();
        if robot.directive.is_out_of_service() {
            Posture::Paused
        } else if self.mode.is_stopped() {
            Posture::Stopped
        } else if on_charger {
            Posture::Charging
        } else {
            Posture::Ready
        }
    }
}
