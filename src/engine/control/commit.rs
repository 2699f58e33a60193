//! Turns the first steps of a plan into routes. The plan is not trusted.

use super::Controller;
use super::sequence::StepSequence;
use crate::model::floor::Pose;
use crate::model::{Goals, Plan, RobotId};
use crate::support::id::{Id, Table};

/// How far into a plan a robot that is early may go. Later steps are less well planned.
const MOST_STEPS: usize = 4;

/// What is known of a cell while a plan is committed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CellUse {
    Free,
    /// A route ends in it.
    End(RobotId),
    /// It is obstructed, or the plan gives it first to a robot that is late.
    Barred,
}

impl Controller {
    pub(super) fn assign(&mut self, goals: &Goals) {
        for (id, goal) in goals.entries() {
            self.robots[id].goal = *goal;
            if self.pool.slot_of(id) != goal.task {
                self.pool.release(id);
            }
        }
        for (id, goal) in goals.entries() {
            if let Some(slot) = goal.task
                && self.robots[id].is_active()
                && !self.pool.is_fresh(slot)
            {
                self.pool.assign(id, slot);
            }
        }
    }

    /// Commits steps in the plan's order, until each robot has work past the next tick's horizon.
    pub(super) fn extend_routes(&mut self, plan: &Plan) {
        self.forecast.update(self.now_ms, &self.robots);
        self.mark_cell_uses();
        for (id, robot) in self.robots.entries() {
            self.scratch.following[id] =
                robot.is_active() && plan.paths[id][0] == robot.route.end();
        }
        for step in 1..=plan.window.min(MOST_STEPS) {
            for id in self.robots.ids() {
                let to = plan.paths[id][step];
                if self.scratch.following[id] && !self.extend_route(id, to, step) {
                    self.scratch.following[id] = false;
                }
                let late = !self.scratch.following[id] && self.robots[id].is_active();
                if late
                    && let Some(cell @ CellUse::Free) = self.scratch.uses.get_mut(to.cell().index())
                {
                    *cell = CellUse::Barred;
                }
            }
        }
        for id in self.robots.ids() {
            self.grant(id);
        }
        for id in self.robots.ids() {
            self.update_posture(id);
        }
    }

    /// Returns whether the robot can go on to the plan's next step.
    fn extend_route(&mut self, id: RobotId, to: Pose, step: usize) -> bool {
        let from = self.robots[id].route.end();
        let has_room = !self.robots[id].route.entries().is_full();
        let at_stop =
            self.pool.task_of(id).is_some_and(|task| task.stops_left().first() == Some(&to.cell()));
        if to == from && !at_stop {
            // A wait is not sent, since the cell's queue keeps the order that it stands for.
            self.robots[id].advanced = self.robots[id].advanced.max(1);
            return true;
        }
        let enters = Some(to.cell()).filter(|&cell| cell != from.cell());
        let open = |cell| {
            self.scratch.uses[cell] == CellUse::Free
                && !self.closures.closed()[cell]
                && self.holds.has_room_in_queue(cell)
        };
        let is_possible = has_room && self.is_action(from, to) && enters.is_none_or(open);
        if !is_possible || !self.forecast.begins_by_horizon(id, enters) {
            return false;
        }
        if let Some(cell) = enters {
            self.holds.enqueue(id, cell);
            self.scratch.uses[cell] = CellUse::End(id);
            // A robot may leave a barred cell, but that does not open it to the next.
            if self.scratch.uses[from.cell()] == CellUse::End(id) {
                self.scratch.uses[from.cell()] = CellUse::Free;
            }
        }
        let robot = &mut self.robots[id];
        let served = robot.route.push(id, to, self.sequence.commit(), &mut self.pool).serve;
        if let Some(entry) = robot.route.entries().back() {
            self.forecast.add(id, entry);
        }
        robot.advanced = step as u8;
        // After its last stop the robot needs a task before it goes on.
        served.is_none() || self.pool.slot_of(id).is_some()
    }

    /// Whether every robot can take the plan's first step at once.
    pub(super) fn is_safe_in_lockstep(&mut self, plan: &Plan, clearance: bool) -> bool {
        self.mark_cell_uses();
        let moves = || {
            let active = self.robots.entries().filter(|(_, robot)| robot.is_active());
            active.map(|(id, robot)| (id, &robot.route, plan.paths[id][1]))
        };
        let passable = moves().all(|(id, route, to)| {
            let swaps = |other: RobotId| plan.paths[other][1].cell() == route.end().cell();
            !route.entries().is_full()
                && self.is_action(route.end(), to)
                && !matches!(self.scratch.uses[to.cell()], CellUse::End(other) if other != id && (clearance || swaps(other)))
        });
        passable
            && moves().all(|(_, _, to)| {
                std::mem::replace(&mut self.scratch.uses[to.cell()], CellUse::Barred)
                    != CellUse::Barred
            })
    }

    pub(super) fn step_in_lockstep(&mut self, plan: &Plan) {
        for id in self.robots.ids() {
            let robot = &mut self.robots[id];
            if robot.is_active() {
                robot.route.push(id, plan.paths[id][1], StepSequence::UNPLANNED, &mut self.pool);
                robot.route.grant_all();
                robot.advanced = 1;
                self.send(id);
            }
        }
    }

    fn mark_cell_uses(&mut self) {
        // An empty table does not allocate.
        let mut uses = std::mem::replace(&mut self.scratch.uses, Table::filled(0, CellUse::Free));
        uses.fill(CellUse::Free);
        for (id, robot) in self.robots.entries() {
            if robot.is_active() {
                uses[robot.route.end().cell()] = CellUse::End(id);
            }
        }
        for cell in self.barred_cells() {
            uses[cell] = CellUse::Barred;
        }
        self.scratch.uses = uses;
    }

    fn is_action(&self, from: Pose, to: Pose) -> bool {
        [from, from.clockwise(), from.anticlockwise()].contains(&to)
            || self.floor.forward(from) == Some(to)
    }
}
