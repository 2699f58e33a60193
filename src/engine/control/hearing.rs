//! Checks each event against the site, and passes it to the part that it concerns.

use super::health::{Health, HealthEvent};
use super::{Controller, Event, Execution, MAX_STRANGERS, Place, Report};
use crate::model::floor::{Cell, Pose, Tile};
use crate::model::{Directive, MAX_AREAS, Task};
use crate::support::id::Id;

impl Controller {
    pub(crate) fn hear(&mut self, now_ms: u64, event: &Event) {
        self.now_ms = now_ms;
        let robots = self.robots.len();
        let cells = self.roadmap.floor.cell_count();
        let tiles = self.roadmap.tile_count();
        let nodes = self.roadmap.floor.node_count();
        let is_node = move |cell: &Cell| cell.index() < nodes;
        let on_floor = move |cell: &Cell| cell.index() < cells;
        let poses = self.roadmap.floor.pose_count();
        let is_pose = move |pose: &Pose| pose.index() < poses;
        let is_tile = move |tile: &Tile| tile.index() < tiles;
        let is_valid = |task: &Task| !task.stops.is_empty() && task.stops.iter().all(is_node);
        match event {
            Event::Report(report) => {
                let Place { pose, covers, grazes, squares_by, .. } = &report.place;
                let valid = pose.iter().all(is_pose)
                    && squares_by.iter().all(|way| way.index() < self.roadmap.edges.len())
                    && covers.iter().chain(grazes).all(is_tile)
                    && report.condition.vehicle.index() < self.roadmap.vehicles.len();
                match self.execution {
                    _ if !valid || report.robot.index() >= robots => {}
                    Execution::Lockstep { .. } => self.hear_in_lockstep(report),
                    Execution::Holds { .. } => self.hear_robot(report),
                }
            }
            &Event::Left { robot, served } if robot.index() < robots => self.remove(robot, served),

            Event::Task(task) => {
                let is_added = is_valid(task) && self.pool.add(task, self.now_ms);
                self.counters.tasks_refused += u64::from(!is_added);
            }
            Event::Stop => {
                self.mode.stop();
                self.halt_all();
            }
            Event::ShutDown => {
                self.mode.shut_down();
                self.halt_all();
            }
            Event::Resume => self.mode.resume(),
            &Event::Press { task, urgency } => self.pool.set_urgency(task, urgency),
            &Event::Withdraw(task) => self.pool.withdraw(task),
            &Event::Fail(task, failure) => self.fail(task, failure),
            Event::Direct(_, Directive::Send(cell)) if !is_node(cell) => {}
            &Event::Direct(robot, directive) if robot.index() < robots => {
                self.direct(robot, directive)
            }
            &Event::Classify(robot, kind) if robot.index() < robots => {
                self.robots[robot].kind = kind
            }
            &Event::Close(cell) if on_floor(&cell) => self.close(cell),
            &Event::Open(cell) if on_floor(&cell) => self.open(cell),
            &Event::Durable(step) => {
                self.sequence.mark_durable(step);
                for id in self.robots.ids() {
                    self.grant(id);
                }
            }
            Event::Remember(robot, memory) if robot.index() < robots => {
                let has_stops_on_floor = memory.stops.iter().all(|stop| is_pose(&stop.at));
                if has_stops_on_floor && memory.reach.iter().all(is_tile) {
                    self.remember(*robot, memory);
                }
            }
            &Event::Drift(robot, drift) if robot.index() < robots => self.set_drift(robot, drift),
            Event::Stranger(id, stranger)
                if id.index() < MAX_STRANGERS && stranger.tiles.iter().all(is_tile) =>
            {
                self.set_stranger(*id, stranger);
            }
            &Event::Obstructed(robot, cell) if robot.index() < robots && on_floor(&cell) => {
                self.obstruct(robot, cell);
            }
            &Event::Shun(robot, task) if robot.index() < robots => self.shun(robot, task),
            &Event::Carries(robot, task, served) if robot.index() < robots => {
                self.carry_on(robot, task, served);
            }
            &Event::MayBeLoaded(robot, may_be) if robot.index() < robots => {
                self.pool.set_may_be_loaded(robot, may_be);
            }
            &Event::Measured(robot, figures) if robot.index() < robots => {
                self.measurements.restore(robot, figures);
            }
            &Event::Timed(cell, handling, time) if on_floor(&cell) => {
                self.measurements.restore_stop(cell, handling, time);
            }
            Event::Amend { task, first_change } if is_valid(task) => {
                self.pool.amend(task, *first_change)
            }
            &Event::Redirect { task, stop, to } if is_node(&to) => {
                self.pool.redirect(task, stop, to)
            }
            &Event::Confirm(task, stops) => {
                if let Some((cell, served_ms)) = self.pool.confirm(task, stops) {
                    self.measurements
                        .add_confirmation(cell, now_ms.saturating_sub(served_ms) as f32 / 1e3);
                }
            }
            &Event::GatesAskedUpTo(last) => self.gate_requests.count_from(last),
            &Event::GateAsked(request)
                if request.robot.index() < robots && self.roadmap.gates.has(request.entrance) =>
            {
                self.gate_requests.add(request, now_ms)
            }
            &Event::Granted(request) => {
                self.gate_requests.grant(request, &self.roadmap.gates, now_ms)
            }
            &Event::OutOfOrder(gate, is_out) if gate.index() < self.roadmap.gates.all.len() => {
                self.gate_requests.set_out_of_order(gate, is_out, now_ms)
            }
            &Event::EraseArea(area) if area.index() < MAX_AREAS => self.areas.erase(area),
            Event::ExtendArea(area, cells)
                if area.index() < MAX_AREAS && cells.iter().all(on_floor) =>
            {
                self.areas.extend(*area, cells)
            }
            &Event::RuleArea(area, rules)
                if area.index() < MAX_AREAS && rules.speed_m_s.is_none_or(|speed| speed > 0.0) =>
            {
                self.set_area_rules(area, rules)
            }
            // What names a robot or a cell that the site does not have.
            _ => {}
        }
        self.audit_changes();
    }

    fn halt_all(&mut self) {
        for id in self.robots.ids() {
            self.halt(id);
        }
    }

    /// Lockstep robots do as they are told, so they need neither holds nor health checks.
    fn hear_in_lockstep(&mut self, report: &Report) {
        let robot = &mut self.robots[report.robot];
        if robot.health() == Health::Absent
            && let Some(pose) = report.place.pose
        {
            robot.undergo(HealthEvent::JoinedLockstep);
            robot.boot = report.boot;
            robot.route.number = report.route;
            robot.route.pose = pose;
        }
        robot.heard_ms = self.now_ms;
        robot.place.pose = report.place.pose;
        robot.route.count_served(report.robot, report.served, &mut self.pool, self.now_ms);
        robot.route.advance(report.done);
    }
}
