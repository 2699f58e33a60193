//! Keeps each robot's timetable in step with its reports, and passes what they show to the
//! measurements.
//!
//! Only throughput, and how soon a stall is noticed, depend on this. Safety does not.

use super::lateness;
use super::measuring::DoneStep;
use super::route::RouteStep;
use super::{Controller, MAX_SENT, Report};
use crate::model::{BrakingPoint, CommittedStep, Dynamics, RobotId, Stride};

/// How long a stop may take before one has been measured, and then how many times as long as usual.
const UNKNOWN_HANDLING_S: f32 = 30.0;
const SLOWEST_HANDLING: f32 = 1.5;

/// A move may take twice what it needs beyond this, as a robot may be slower than is known yet.
const SHORT_MOVE_S: f32 = 4.0;

type Strides = heapless::Vec<Stride, MAX_SENT>;

impl Controller {
    /// What the profile says, or else the robot's factsheet, or else what has been measured.
    pub(super) fn dynamics_of(&self, id: RobotId) -> Dynamics {
        let robot = &self.robots[id];
        let vehicle = &self.roadmap.vehicles[robot.vehicle];
        let measured = self.measurements.expected_of(id, robot.vehicle);
        let known = vehicle.stated.or(robot.condition.factsheet.credible()).or(measured);
        let dynamics = known.unwrap_or(vehicle.assumed);
        // It must be able to stop within the steps that it can be sent.
        let room_m = (MAX_SENT - 1) as f32 * self.roadmap.step_m;
        let safe_m_s = (2.0 * dynamics.acceleration_m_s2 * room_m).sqrt();
        Dynamics { speed_m_s: dynamics.speed_m_s.min(safe_m_s), ..dynamics }
    }

    /// The longest that the robot's first step should take, from rest.
    pub(super) fn longest_step_s(&self, id: RobotId) -> f64 {
        let robot = &self.robots[id];
        let Some(first) = robot.route.granted().next() else { return 0.0 };
        let dynamics = self.dynamics_of(id);
        let motion = first.motion(&self.roadmap);
        let moving_s =
            dynamics.rest_s(dynamics.stride(BrakingPoint::default(), motion, 0.0, None).end);
        let handling_s = first.step.serve.map_or(0.0, |serve| {
            let stated = self.roadmap.vehicles[robot.vehicle].stated;
            let known = stated.or(self.measurements.expected_of(id, robot.vehicle));
            let usual_s = self.handling_s(&dynamics, first).unwrap_or_default();
            let is_known =
                known.handling_s(serve.work.handling()).is_some() || self.settings.handling_s > 0.0;
            if is_known { SLOWEST_HANDLING * usual_s } else { UNKNOWN_HANDLING_S }
        });
        let slack_s = (moving_s - SHORT_MOVE_S).max(0.0);
        f64::from(moving_s + slack_s) + f64::from(handling_s).max(self.settings.handling_s)
    }

    /// Comes before the route takes the report's counts.
    pub(super) fn time_steps(&mut self, report: &Report) {
        let id = report.robot;
        let robot = &self.robots[id];
        if robot.boot != report.boot {
            return;
        }
        let Some(&first) = robot.route.granted().next() else { return };
        let is_following = robot.is_active() && report.route == robot.route.number;
        if let Some(serve) = first.step.serve {
            let is_there = report.place.exact && report.place.pose == Some(first.step.to);
            let is_served = report.served == serve.number;
            if is_following && first.from != first.step.to && (is_there || is_served) {
                self.note_arrival(id, &first, is_served);
            }
            if is_served && self.robots[id].route.pose == first.step.to {
                self.note_handling(id, &first);
            }
        }
        let route = &self.robots[id].route;
        let count = report.done.saturating_sub(route.done()) as usize;
        if is_following && (1..=route.granted_count()).contains(&count) {
            self.note_done(id, count);
        }
    }

    /// The robot no longer needs the tiles behind it, though its stop may take long.
    fn note_arrival(&mut self, id: RobotId, step: &RouteStep, is_served: bool) {
        let dynamics = self.dynamics_of(id);
        let expected_s = dynamics.rest_s(self.strides(id, &dynamics)[0].end);
        // It counts as there while it still has its tolerance to go.
        let margin_m = self.roadmap.vehicles[self.robots[id].vehicle].margin_m as f32;
        let creeping_s = (2.0 * margin_m / dynamics.acceleration_m_s2).sqrt();
        let rest_s =
            if is_served { expected_s.min(0.0) } else { expected_s.clamp(0.0, creeping_s) };
        self.measure(id, step, None, true);
        self.set_braking(id, BrakingPoint::at_rest(rest_s));
        self.robots[id].route.arrive();
        self.robots[id].progress_ms = self.now_ms;
        self.holds.note_change(id);
    }

    fn note_handling(&mut self, id: RobotId, step: &RouteStep) {
        let Some(serve) = step.step.serve else { return };
        let took_s = -self.strides(id, &self.dynamics_of(id))[0].start.at_s;
        let vehicle = self.robots[id].vehicle;
        let stated_s = self.roadmap.vehicles[vehicle].stated.handling_s(serve.work.handling());
        let stop = (step.step.cell, serve.work.handling());
        self.measurements.add_handling(id, vehicle, stop, stated_s, took_s.max(0.0));
        self.set_braking(id, BrakingPoint::at_rest(0.0));
    }

    /// The robot has just done the last of its first `count` steps.
    fn note_done(&mut self, id: RobotId, count: usize) {
        let dynamics = self.dynamics_of(id);
        let strides = self.strides(id, &dynamics);
        let steps: heapless::Vec<RouteStep, MAX_SENT> =
            self.robots[id].route.granted().copied().collect();
        for (nth, step) in steps[..count].iter().enumerate() {
            let drives_on =
                steps.get(nth + 1).is_some_and(|next| next.enters(&self.roadmap.floor).is_some());
            let has_stop = step.step.serve.is_some();
            let done_ms = (nth + 1 == count && !has_stop).then_some(self.now_ms);
            self.measure(id, step, done_ms, has_stop || !drives_on);
        }
        let last = &strides[count - 1];
        if last.handling_s.is_none() {
            self.lateness.add(-dynamics.arrival_s(last, &strides[count..]));
        }
        let braking = match last.handling_s {
            Some(_) => BrakingPoint::at_rest(0.0),
            None => last.end.later_by(-dynamics.arrival_s(last, &strides[count..])),
        };
        self.set_braking(id, braking);
    }

    fn measure(&mut self, id: RobotId, step: &RouteStep, done_ms: Option<u64>, ends_run: bool) {
        let robot = &self.robots[id];
        let done = DoneStep {
            motion: step.motion(&self.roadmap),
            ready_ms: robot.progress_ms,
            sent_ms: step.sent_ms,
            round_trip_s: self.roadmap.round_trip_s,
            is_in_line: step.is_in_line,
            done_ms,
            ends_run,
        };
        let assumed = self.roadmap.vehicles[robot.vehicle].assumed;
        self.measurements.add_step(id, robot.vehicle, assumed, &done);
    }

    /// Adds the last step of the robot's route to the work that it has been given.
    pub(super) fn count_work(&mut self, id: RobotId) {
        let dynamics = self.dynamics_of(id);
        let Some(last) = self.robots[id].route.entries().back() else { return };
        let motion = last.motion(&self.roadmap);
        let handling_s = self.handling_s(&dynamics, last);
        let unhindered = &mut self.robots[id].unhindered;
        *unhindered =
            dynamics.after(&dynamics.stride(*unhindered, motion, f32::NEG_INFINITY, handling_s));
    }

    /// The seconds of work since the last call.
    pub(super) fn take_work_s(&mut self, id: RobotId) -> f32 {
        std::mem::take(&mut self.robots[id].unhindered.at_s)
    }

    /// Adds the robot's route to a snapshot's, and returns its state before that and after it.
    pub(super) fn describe_route(
        &self,
        id: RobotId,
        dynamics: &Dynamics,
        steps: &mut Vec<CommittedStep>,
    ) -> [BrakingPoint; 2] {
        let route = &self.robots[id].route;
        let strides = self.strides(id, dynamics);
        let before = match self.overdue_s(dynamics, &strides) {
            Some([late_s, more_s]) => strides[0].start.later_by(late_s + more_s),
            None => self.braking(id),
        };
        let mut after = before;
        for (nth, entry) in route.entries().iter().enumerate() {
            let handling_s = self.handling_s(dynamics, entry);
            let sent_s = (nth < route.granted_count()).then(|| self.sent_s(entry));
            let RouteStep { way, sequence, .. } = *entry;
            steps.push(CommittedStep { robot: id, way, handling_s, sequence, sent_s });
            let motion = entry.motion(&self.roadmap);
            after =
                dynamics.after(&dynamics.stride(after, motion, sent_s.unwrap_or(0.0), handling_s));
        }
        [before, after]
    }

    /// How much longer a robot that is late is expected to be.
    pub(super) fn still_late_s(&self, id: RobotId) -> f32 {
        let dynamics = self.dynamics_of(id);
        self.overdue_s(&dynamics, &self.strides(id, &dynamics)).map_or(0.0, |[_, more_s]| more_s)
    }

    /// How late the first of the steps is, if it is, and how much is still to come.
    fn overdue_s(&self, dynamics: &Dynamics, strides: &[Stride]) -> Option<[f32; 2]> {
        let (first, later) = strides.split_first()?;
        let is_handling = first.handling_s.is_some() && first.metres == 0.0;
        let late_s = -if is_handling {
            dynamics.after(first).at_s
        } else {
            dynamics.arrival_s(first, later)
        };
        (late_s > 0.0).then(|| match is_handling {
            true => [late_s, lateness::guess_s(late_s)],
            false => [late_s, self.lateness.still_to_come_s(late_s)],
        })
    }

    /// The times of its granted steps, from now.
    fn strides(&self, id: RobotId, dynamics: &Dynamics) -> Strides {
        let stride = |from: &mut BrakingPoint, entry: &RouteStep| {
            let motion = entry.motion(&self.roadmap);
            let handling_s = self.handling_s(dynamics, entry);
            let stride = dynamics.stride(*from, motion, self.sent_s(entry), handling_s);
            *from = dynamics.after(&stride);
            Some(stride)
        };
        self.robots[id].route.granted().take(MAX_SENT).scan(self.braking(id), stride).collect()
    }

    fn handling_s(&self, dynamics: &Dynamics, entry: &RouteStep) -> Option<f32> {
        let handling = entry.step.serve?.work.handling();
        let extra_s = self.measurements.stops()[entry.step.cell][handling as usize].extra_s;
        Some((dynamics.handling_s(handling) + extra_s).max(0.0))
    }

    fn sent_s(&self, entry: &RouteStep) -> f32 {
        self.roadmap.round_trip_s - self.now_ms.saturating_sub(entry.sent_ms) as f32 / 1e3
    }

    fn braking(&self, id: RobotId) -> BrakingPoint {
        let route = &self.robots[id].route;
        let at_s = ((route.braking_ms - self.now_ms as f64) / 1e3) as f32;
        BrakingPoint { at_s, speed_m_s: route.braking_m_s }
    }

    fn set_braking(&mut self, id: RobotId, point: BrakingPoint) {
        let route = &mut self.robots[id].route;
        route.braking_ms = self.now_ms as f64 + f64::from(point.at_s) * 1e3;
        route.braking_m_s = point.speed_m_s;
    }
}
