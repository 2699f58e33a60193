//! Learns from telemetry how quick each robot is, and how long each stop takes.
//!
//! A robot that has not shown a figure yet is expected to be like the others of its vehicle. Never
//! allocates after `new`.

use super::drive_fit::{DriveFit, LONGEST_RUN, RunStep};
use super::{MAX_SENT, StopTime};
use crate::model::floor::{Cell, Motion};
use crate::model::{Dynamics, Figures, Handling, RobotId, VehicleId};
use crate::support::id::Table;

/// A mean follows about this many of the last samples.
const SAMPLES_KEPT: u32 = 12;
/// People change their pace sooner than robots do.
const CONFIRMATIONS_KEPT: u32 = 4;
/// From this many samples on a mean is trusted, and one sample counts for at most `OUTLIER` times
/// as much and a second, so that a stall does not spoil it.
const SAMPLES_TRUSTED: u32 = 2;
const OUTLIER: f32 = 1.5;
/// The time of a smaller turn is mostly that of its messages.
const LEAST_TURN_DEG: f32 = 30.0;

/// A step that a robot at work has done.
pub(super) struct DoneStep {
    pub motion: Motion,
    /// When it had done the step before, when this one was sent, and when it was done, if that is
    /// known.
    pub ready_ms: u64,
    pub sent_ms: u64,
    pub done_ms: Option<u64>,
    pub round_trip_s: f32,
    /// Whether it was behind another robot, which may have slowed it.
    pub is_in_line: bool,
    /// Whether the robot is at rest afterwards.
    pub ends_run: bool,
}

#[derive(Clone, Copy, Default)]
struct Mean {
    value: f32,
    count: u32,
}

#[derive(Clone, Copy, Default)]
struct Means {
    speed_m_s: Mean,
    ramp_s: Mean,
    quarter_turn_s: Mean,
    handling_s: [Mean; 2],
}

#[derive(Clone, Default)]
struct RobotRecord {
    means: Means,
    fit: Option<DriveFit>,
    /// The run that it is on, and when that began.
    run: heapless::Vec<RunStep, LONGEST_RUN>,
    run_ms: u64,
    /// Whether a speed limit or a robot ahead has slowed it on that run, which then shows nothing.
    is_limited: bool,
}

pub(super) struct Measurements {
    robots: Table<RobotId, RobotRecord>,
    vehicles: Table<VehicleId, Means>,
    stops: Table<Cell, [StopTime; 2]>,
    confirming_s: Table<Cell, f32>,
}

impl Mean {
    fn trusted(value: f32) -> Self {
        Self { value, count: SAMPLES_TRUSTED }
    }

    fn get(self) -> Option<f32> {
        (self.count > 0).then_some(self.value)
    }

    fn tamed(self, sample: f32) -> f32 {
        let is_trusted = self.count >= SAMPLES_TRUSTED;
        if is_trusted { sample.min(OUTLIER * self.value + 1.0) } else { sample }
    }

    fn add(&mut self, sample: f32) {
        let sample = self.tamed(sample);
        self.count = (self.count + 1).min(SAMPLES_KEPT);
        self.value += (sample - self.value) / self.count as f32;
    }
}

impl Means {
    fn figures(&self) -> Figures {
        let speed_m_s = self.speed_m_s.get();
        let acceleration = speed_m_s.zip(self.ramp_s.get()).map(|(speed, ramp_s)| speed / ramp_s);
        let turn_deg_s = self.quarter_turn_s.get().map(|seconds| 90.0 / seconds);
        Figures {
            speed_m_s,
            acceleration_m_s2: acceleration.map(|rate| rate.min(*Figures::ACCELERATION_M_S2.end())),
            turn_deg_s: turn_deg_s.map(|rate| rate.min(*Figures::TURN_DEG_S.end())),
            pick_s: self.handling_s[Handling::Pick as usize].get(),
            drop_s: self.handling_s[Handling::Drop as usize].get(),
        }
        .credible()
    }
}

impl Measurements {
    pub(super) fn new(robots: usize, vehicles: usize, cells: usize) -> Self {
        Self {
            robots: Table::filled(robots, RobotRecord::default()),
            vehicles: Table::filled(vehicles, Means::default()),
            stops: Table::filled(cells, Default::default()),
            confirming_s: Table::filled(cells, 0.0),
        }
    }

    pub(super) fn of(&self, robot: RobotId) -> Figures {
        self.robots[robot].means.figures()
    }

    pub(super) fn expected_of(&self, robot: RobotId, vehicle: VehicleId) -> Figures {
        self.of(robot).or(self.vehicles[vehicle].figures())
    }

    /// For picks, and for drops.
    pub(super) fn stops(&self) -> &Table<Cell, [StopTime; 2]> {
        &self.stops
    }

    /// How long a stop in each cell has of late waited to be confirmed, or 0 if none has.
    pub(super) fn confirming_s(&self) -> &Table<Cell, f32> {
        &self.confirming_s
    }

    pub(super) fn add_confirmation(&mut self, cell: Cell, took_s: f32) {
        let value = self.confirming_s[cell];
        let mut mean = Mean { value, count: if value > 0.0 { CONFIRMATIONS_KEPT - 1 } else { 0 } };
        mean.add(took_s.min(*Figures::HANDLING_S.end()));
        self.confirming_s[cell] = mean.value;
    }

    /// Starts the robot afresh, from these.
    pub(super) fn restore(&mut self, robot: RobotId, figures: Figures) {
        let figures = figures.credible();
        let mean = |figure: Option<f32>| figure.map(Mean::trusted).unwrap_or_default();
        let drive = figures.speed_m_s.zip(figures.acceleration_m_s2);
        let means = Means {
            speed_m_s: mean(drive.map(|(speed, _)| speed)),
            ramp_s: mean(drive.map(|(speed, rate)| speed / rate)),
            quarter_turn_s: mean(figures.turn_deg_s.map(|rate| 90.0 / rate)),
            handling_s: [figures.pick_s, figures.drop_s].map(mean),
        };
        self.robots[robot] = RobotRecord { means, ..RobotRecord::default() };
    }

    pub(super) fn restore_stop(&mut self, cell: Cell, handling: Handling, time: StopTime) {
        let is_credible = |seconds: f32| Figures::HANDLING_S.contains(&seconds.abs());
        if is_credible(time.mean_s) && is_credible(time.extra_s) {
            self.stops[cell][handling as usize] = time;
        }
    }

    /// The robot has been stopped, so its run shows nothing.
    pub(super) fn abandon_run(&mut self, robot: RobotId) {
        self.robots[robot].run.clear();
    }

    pub(super) fn add_step(
        &mut self,
        robot: RobotId,
        vehicle: VehicleId,
        assumed: Dynamics,
        step: &DoneStep,
    ) {
        let fastest_m_s = self.expected_of(robot, vehicle).unwrap_or(assumed).speed_m_s;
        let record = &mut self.robots[robot];
        if record.run.is_empty() {
            record.run_ms = step.ready_ms.max(step.sent_ms);
        }
        let since_s = |ms: u64| (ms as f64 - record.run_ms as f64) as f32 / 1e3;
        let sent_s = since_s(step.sent_ms) + step.round_trip_s;
        let done_s = step.done_ms.map(since_s);
        match (step.motion, done_s) {
            (Motion::Drive { most_m_s, .. }, _) if most_m_s < fastest_m_s || step.is_in_line => {
                record.is_limited = true
            }
            (Motion::Drive { metres, .. }, _) => {
                // The times of the last that fit depend on steps that do not.
                let done_s = done_s.filter(|_| record.run.len() + MAX_SENT < LONGEST_RUN);
                let _ = record.run.push(RunStep { metres, sent_s, done_s });
            }
            (Motion::Turn { degrees }, Some(done_s)) if degrees >= LEAST_TURN_DEG => {
                let quarter_turn_s = (done_s - sent_s.max(0.0)).max(0.0) * 90.0 / degrees;
                record.means.quarter_turn_s.add(quarter_turn_s);
                self.vehicles[vehicle].quarter_turn_s.add(quarter_turn_s);
            }
            (Motion::Turn { .. } | Motion::Stay, _) => {}
        }
        if step.ends_run {
            self.end_run(robot, vehicle, assumed);
        }
    }

    fn end_run(&mut self, robot: RobotId, vehicle: VehicleId, assumed: Dynamics) {
        let guess = self.expected_of(robot, vehicle).unwrap_or(assumed);
        let record = &mut self.robots[robot];
        let is_limited = std::mem::take(&mut record.is_limited);
        if !is_limited && record.run.iter().any(|step| step.done_s.is_some()) {
            let fit = record.fit.get_or_insert_with(|| DriveFit::new(&guess));
            fit.add(&record.run);
            let fitted = fit.dynamics();
            record.means.speed_m_s = Mean::trusted(fitted.speed_m_s);
            record.means.ramp_s = Mean::trusted(fitted.ramp_s());
            self.vehicles[vehicle].speed_m_s.add(fitted.speed_m_s);
            self.vehicles[vehicle].ramp_s.add(fitted.ramp_s());
        }
        record.run.clear();
    }

    /// The time is shared out between the robot and the place. `stated_s` is what the profile says.
    pub(super) fn add_handling(
        &mut self,
        robot: RobotId,
        vehicle: VehicleId,
        (cell, handling): (Cell, Handling),
        stated_s: Option<f32>,
        took_s: f32,
    ) {
        let took_s = took_s.min(*Figures::HANDLING_S.end());
        let own = &mut self.robots[robot].means.handling_s[handling as usize];
        let others = &mut self.vehicles[vehicle].handling_s[handling as usize];
        let stop = &mut self.stops[cell][handling as usize];
        let usual_s = stated_s.or(own.get()).or(others.get()).unwrap_or(took_s);
        let own_share_s = (took_s - stop.extra_s).max(0.0);
        own.add(own_share_s);
        others.add(own_share_s);
        let mut mean = Mean { value: stop.mean_s, count: stop.count.min(SAMPLES_KEPT) };
        let counted_s = mean.tamed(took_s);
        mean.add(took_s);
        stop.mean_s = mean.value;
        stop.count = stop.count.saturating_add(1);
        // A place starts out as ordinary, which counts as one sample.
        stop.extra_s += (counted_s - usual_s - stop.extra_s) / (mean.count + 1) as f32;
    }
}
