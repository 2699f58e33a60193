//! Hears robots, and brings any that it has doubts about to rest.

use super::health::{Health, HealthEvent};
use super::robot::Robot;
use super::{Controller, Place, Report};
use crate::model::floor::Tile;
use crate::model::{RobotId, VehicleId};

impl Controller {
    pub(super) fn hear_robot(&mut self, report: &Report) {
        let id = report.robot;
        let now_ms = self.now_ms;
        if self.robots[id].vehicle != report.condition.vehicle {
            self.change_vehicle(id, report.condition.vehicle);
        }
        self.time_steps(report);
        let robot = &mut self.robots[id];
        let rebooted = robot.boot != report.boot;
        let done_before = robot.route.done();
        robot.boot = report.boot;
        robot.heard_ms = now_ms;
        robot.condition = report.condition;
        robot.place.clone_from(&report.place);
        let credible = robot.route.count_served(id, report.served, &mut self.pool, self.now_ms);
        self.mode.note_report(now_ms);
        self.holds.note_change(id);
        let is_back = robot.place.pose.is_some() || !robot.place.grazes.is_empty();
        if robot.health() == Health::Absent && robot.directive.is_removal() && !is_back {
            return;
        }

        let route = &robot.route;
        let in_step = report.route == route.number
            && report.done <= report.known
            && report.known <= route.told();
        match robot.health() {
            _ if rebooted => {
                robot.route.number = 0;
                self.renumber(id, report.route);
            }
            Health::Halting if in_step && report.known == 0 => {
                robot.undergo(HealthEvent::ReportedRest);
                self.drop_route(id, report.served);
            }
            Health::Halting if report.route < robot.route.number => {}
            Health::Absent | Health::Halting => self.renumber(id, report.route),
            _ if !in_step || !credible || !robot.route.advance(report.done) => {
                self.renumber(id, report.route)
            }
            _ if robot.route.done() > done_before => {
                robot.progress_ms = now_ms;
                robot
                    .stalled_before
                    .take_if(|cell| *cell == self.roadmap.floor.cell_of(robot.route.pose));
            }
            _ => {}
        }
        if report.condition.unfit {
            self.halt(id);
        }
        self.locate(id);
        self.check_load(id);
        self.revive(id);
        self.grant(id);
        let route = &self.robots[id].route;
        if report.route != route.number || report.known < route.told() {
            self.send(id);
        }
    }

    /// Its route is for another size of robot, so it keeps its tiles until it is at rest.
    fn change_vehicle(&mut self, id: RobotId, vehicle: VehicleId) {
        if self.robots[id].health() > Health::Resting {
            self.renumber(id, 0);
        }
        self.robots[id].route.unplan();
        self.robots[id].vehicle = vehicle;
    }

    pub(super) fn remove(&mut self, id: RobotId, served: u32) {
        self.robots[id].route.count_served(id, served, &mut self.pool, self.now_ms);
        self.halt(id);
        self.drop_route(id, served);
        let robot = &mut self.robots[id];
        robot.undergo(HealthEvent::LeftFloor);
        robot.place = Place::default();
        robot.unheard.clear();
        robot.astray = false;
        robot.stalled = false;
        robot.drift = 0;
        self.release(id);
        self.draw_cordons();
    }

    /// Halts the robots that have said nothing, or done nothing, for too long.
    pub(super) fn check_health(&mut self) {
        let now_ms = self.now_ms;
        let stall_s = self.settings.stall_s;
        let since_s = |then_ms: u64| now_ms.saturating_sub(then_ms) as f64 / 1e3;
        for id in self.robots.ids() {
            if self.robots[id].directive.is_removal() {
                self.write_off(id);
            }
            let silent = self.is_silent(&self.robots[id]);
            let is_overdue = self.is_overdue(id);
            let tiles_at_rest = self.map_of(id).resting(self.robots[id].route.pose).len();
            let robot = &mut self.robots[id];
            if robot.is_active() {
                robot.stalled = is_overdue && !robot.condition.handling;
                // One that stands over the edge of its cell holds more, and must be moved back.
                let off_centre = robot.route.granted_count() == 0
                    && self.holds.held_by(id).len() > tiles_at_rest
                    && since_s(robot.progress_ms) > stall_s;
                if robot.stalled && !silent {
                    self.note_stall(id);
                }
                if is_overdue || off_centre || silent {
                    self.halt(id);
                }
            }
            self.check_charging(id);
        }
        if self.mode.try_to_start(now_ms, &self.robots) {
            // At once, and not at their next reports, so that this tick plans for them.
            for id in self.robots.ids() {
                if !self.is_silent(&self.robots[id]) {
                    self.revive(id);
                }
            }
        }
    }

    pub(super) fn is_silent(&self, robot: &Robot) -> bool {
        self.now_ms.saturating_sub(robot.heard_ms) as f64 / 1e3 > self.settings.silence_s
    }

    /// Whether it has had a step to do for longer than any should take.
    pub(super) fn is_overdue(&self, id: RobotId) -> bool {
        let robot = &self.robots[id];
        let waited_s = self.now_ms.saturating_sub(robot.progress_ms) as f64 / 1e3;
        robot.route.granted_count() > 0
            && waited_s > self.settings.stall_s
            && !self.is_in_line_behind(id)
            && waited_s > self.settings.stall_s + self.longest_step_s(id)
    }

    /// Tells a robot that may be moving to come to rest.
    pub(super) fn halt(&mut self, id: RobotId) {
        if matches!(self.robots[id].health(), Health::Squaring | Health::Active) {
            self.renumber(id, 0);
        }
    }

    pub(super) fn halt_holders(&mut self, tile: Tile, must: impl Fn(&Self, RobotId) -> bool) {
        for nth in 0..self.holds.holders(tile).len() {
            let id = self.holds.holders(tile)[nth];
            if must(self, id) {
                self.halt(id);
            }
        }
    }

    /// Starts a route above `reported`, which the robot takes up once it is at rest. The line behind it is
    /// halted too.
    fn renumber(&mut self, id: RobotId, reported: u32) {
        self.renumber_one(id, reported);
        // Only an active robot adds to the list, and it is then active no more.
        while let Some(behind) = self.scratch.to_halt.pop() {
            if self.robots[behind].is_active() {
                self.renumber_one(behind, 0);
            }
        }
    }

    fn renumber_one(&mut self, id: RobotId, reported: u32) {
        let robot = &mut self.robots[id];
        self.counters.halts += u64::from(robot.is_active());
        robot.undergo(HealthEvent::Doubted);
        robot.route.number = robot.route.number.max(reported).saturating_add(1);
        self.recall(id);
        self.pool.release(id);
        self.measurements.abandon_run(id);
        for tile in self.holds.held_by(id).clone() {
            self.turn_away(tile);
            for behind in self.holds.behind(id, tile) {
                self.scratch.to_halt.push(behind);
            }
        }
        self.send(id);
    }

    /// The robot is at rest, and will never do the steps that it had left.
    fn drop_route(&mut self, id: RobotId, served: u32) {
        let robot = &mut self.robots[id];
        while robot.route.pop(id, 0, &mut self.pool).is_some() {}
        self.pool.release(id);
        robot.route.start_afresh(served);
    }

    pub(super) fn holds_its_place(&self, id: RobotId) -> bool {
        self.robots[id].place.covers.iter().all(|&tile| self.holds.is_held_by(id, tile))
    }

    /// Makes the holds agree with where the robot is.
    fn locate(&mut self, id: RobotId) {
        let place = self.robots[id].place.clone();
        let robot = &self.robots[id];
        let floor = &self.roadmap.floor;
        let in_place = self.holds_its_place(id);
        let strayed = match robot.health() {
            Health::Absent | Health::Halting | Health::Resting => !in_place,
            // It may be astray already, and on its way to being in order.
            Health::Squaring => {
                let under = if place.squares_by.is_some() { &place.grazes } else { &place.covers };
                !(under.contains(&floor.cell_of(robot.route.pose).tile())
                    && (in_place || robot.astray))
            }
            Health::Ready | Health::Active => {
                !(in_place
                    && place
                        .pose
                        .is_some_and(|pose| robot.route.passes(floor, floor.cell_of(pose))))
            }
        };
        if strayed && robot.health() > Health::Resting {
            self.renumber(id, 0);
        }
        let health = self.robots[id].health();
        if health <= Health::Resting {
            let under = if place.exact { &place.covers } else { self.tiles_kept(id) };
            for tile in under.clone() {
                self.claim(id, tile);
            }
        }
        // A robot that says it is off the floor may only be lost, and still where it was.
        let is_driven = self.robots[id].condition.driven;
        if (health > Health::Halting || is_driven) && place.pose.is_some() {
            self.release(id);
        }
        if health > Health::Halting && place.pose.is_some() {
            self.robots[id].unheard.clear();
        }
        let was_astray = self.robots[id].astray;
        let astray = is_driven
            || if health == Health::Halting {
                was_astray || strayed
            } else {
                !self.holds_its_place(id)
            };
        let robot = &mut self.robots[id];
        robot.astray = astray;
        let has_moved = !robot.condition.lost && robot.last_seen != place.covers;
        if has_moved {
            robot.last_seen = place.covers;
        }
        if astray != was_astray || has_moved && (astray || robot.drift > 0) {
            self.draw_cordons();
        }
    }
}
