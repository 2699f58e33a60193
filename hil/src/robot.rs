//! One robot's firmware: the rules of `docs/wire.md`, and what faults do to it.

use rand::RngExt;

use super::leg::Leg;
use super::motion::Motion;
use super::units::{STEP_S, STEPS_PER_SECOND};
use crate::robots::MetricPose;
use crate::robots::frames::wire::{Command, Leave, Message, Report, Serve};
use crate::support::Random;

/// The share of its working power that a robot draws while it stands.
const STANDBY: f64 = 0.2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Presence {
    /// It has yet to join.
    Awaited,
    Alive,
    /// It stands where it died.
    Dead,
    /// It was carried off, and an operator's tool says so.
    Removed,
    /// It runs, but off the floor.
    #[cfg(test)]
    Outside,
}

pub(super) struct Robot {
    pub id: u32,
    pub presence: Presence,
    pub motion: Motion,
    pub takes_paths: bool,
    pub boot: u32,
    pub last_served_s: Option<f64>,
    pub served: u32,
    /// From 0 to 1, on a site that has chargers.
    pub battery: Option<f64>,
    /// Whether a person is dealing with it, and until when they watch the console for its reports.
    pub is_attended: bool,
    pub watched_until_s: f64,
    /// Whether a stop that it serves makes no progress.
    pub is_handling_held: bool,
    seq: u32,
    route: u32,
    /// The route that it takes up once it is at rest.
    next_route: Option<u32>,
    done: u32,
    /// Whether there is something to report at once.
    news: bool,
    /// The part of the time between two regular reports that has passed.
    report_phase: f64,
    booting_until_s: f64,
    stalled_until_s: f64,
    silent_until_s: f64,
    deaf_until_s: f64,
}

impl Robot {
    pub(super) fn new(id: u32, motion: Motion, report_phase: f64) -> Self {
        Self {
            id,
            presence: Presence::Alive,
            motion,
            takes_paths: false,
            boot: 1,
            last_served_s: None,
            served: 0,
            battery: None,
            is_attended: false,
            watched_until_s: 0.0,
            is_handling_held: false,
            seq: 0,
            route: 0,
            next_route: None,
            done: 0,
            news: false,
            report_phase,
            booting_until_s: 0.0,
            stalled_until_s: 0.0,
            silent_until_s: 0.0,
            deaf_until_s: 0.0,
        }
    }

    pub(super) fn is_on_floor(&self) -> bool {
        matches!(self.presence, Presence::Alive | Presence::Dead)
    }

    pub(super) fn is_running(&self, now_s: f64) -> bool {
        let is_off =
            matches!(self.presence, Presence::Awaited | Presence::Dead | Presence::Removed);
        !is_off && now_s >= self.booting_until_s
    }

    pub(super) fn can_hear(&self, now_s: f64) -> bool {
        self.is_running(now_s) && now_s >= self.deaf_until_s
    }

    pub(super) fn is_audible(&self, now_s: f64) -> bool {
        self.is_running(now_s) && now_s >= self.silent_until_s
    }

    /// Comes to rest as soon as it can, and drops the steps that are left.
    pub(super) fn brake(&mut self) {
        self.next_route.get_or_insert(self.route);
        self.motion.cut_short();
    }

    pub(super) fn is_braking(&self) -> bool {
        self.next_route.is_some()
    }

    /// Drains or charges the battery for one time step. Returns whether that left it flat.
    pub(super) fn use_battery(&mut self, on_charger: bool) -> bool {
        let Some(level) = self.battery.as_mut().filter(|_| self.presence == Presence::Alive) else {
            return false;
        };
        let dynamics = &self.motion.dynamics;
        let stands = self.motion.steps_left() == 0;
        let rate = match stands {
            true if on_charger => 1.0 / dynamics.charge_s,
            true => -STANDBY / dynamics.battery_s,
            false => -1.0 / dynamics.battery_s,
        };
        *level = (*level + rate * STEP_S).clamp(0.0, 1.0);
        let is_flat = *level == 0.0;
        if is_flat {
            self.switch_off(Presence::Dead);
        }
        is_flat
    }

    pub(super) fn obey(&mut self, command: &Command<Leg>, now_s: f64) {
        if !self.can_hear(now_s) || command.boot != self.boot {
            return;
        }
        if command.route > self.next_route.unwrap_or(self.route) {
            self.next_route = Some(command.route);
            self.brake();
        } else if command.route == self.route && self.next_route.is_none() {
            let repeated = self.known().checked_sub(command.first);
            let new = repeated.and_then(|repeated| command.steps.get(repeated as usize..));
            self.motion.extend(new.unwrap_or_default());
        }
    }

    /// Works for the time step from `now_s`, and calls `did` for each step that it finishes.
    pub(super) fn advance(&mut self, now_s: f64, mut did: impl FnMut(Option<Serve>)) {
        let mut time_s = STEP_S;
        let stalled = now_s < self.stalled_until_s;
        // A stall stops the wheels, but not a stop that is being served.
        while if self.motion.is_serving() { !self.is_handling_held } else { !stalled }
            && let Some(serve) = self.motion.work(&mut time_s, self.served)
        {
            self.done += 1;
            self.news = true;
            if let Some(serve) = serve {
                self.served = serve.number;
                self.last_served_s = Some(now_s);
            }
            did(serve);
        }
        let at_rest = self.motion.steps_left() == 0
            || stalled && !self.motion.is_serving()
            || self.motion.is_behind_another();
        if let Some(route) = self.next_route.take_if(|_| at_rest) {
            self.take_up(route);
        }
    }

    /// What it sends at the end of the time step from `now_s`.
    pub(super) fn speak(&mut self, now_s: f64, random: &mut Random) -> Option<Message> {
        self.report_phase += self.motion.dynamics.report_hz / STEPS_PER_SECOND as f64;
        let due = self.report_phase >= 1.0;
        self.report_phase -= f64::from(due);
        let able = self.is_audible(now_s);
        if !(std::mem::take(&mut self.news) || due) || !(able || self.presence == Presence::Removed)
        {
            return None;
        }
        self.seq += 1;
        let Self { id: robot, boot, seq, route, done, served, .. } = *self;
        Some(if able {
            let pose = self.measure(random);
            let known = self.known();
            let report = Report { robot, boot, seq, pose, route, known, done, served };
            match self.battery.map(|level| (level * 1e3) as u16) {
                battery if self.takes_paths => {
                    Message::PathReport { report, level: self.motion.level, battery }
                }
                Some(battery) => Message::BatteryReport(report, battery),
                None => Message::Report(report),
            }
        } else {
            Message::Leave(Leave { robot, boot, seq, served })
        })
    }

    pub(super) fn stall(&mut self, until_s: f64) {
        self.stalled_until_s = self.stalled_until_s.max(until_s);
        self.motion.speed_m_s = 0.0;
    }

    pub(super) fn fall_silent(&mut self, until_s: f64) {
        self.silent_until_s = self.silent_until_s.max(until_s);
    }

    pub(super) fn cut_off(&mut self, until_s: f64) {
        self.fall_silent(until_s);
        self.deaf_until_s = self.deaf_until_s.max(until_s);
    }

    pub(super) fn reboot(&mut self, until_s: f64) {
        self.switch_off(Presence::Alive);
        self.boot = self.boot.saturating_add(1);
        self.seq = 0;
        self.booting_until_s = until_s;
    }

    pub(super) fn switch_off(&mut self, presence: Presence) {
        self.presence = presence;
        self.next_route = None;
        self.take_up(0);
    }

    fn take_up(&mut self, route: u32) {
        self.motion.abort();
        self.route = route;
        self.done = 0;
        self.news = true;
    }

    fn known(&self) -> u32 {
        self.done + self.motion.steps_left()
    }

    /// Its pose, with an error of no more than the scenario's noise.
    pub(super) fn measure(&self, random: &mut Random) -> MetricPose {
        let Motion { at, heading_rad, dynamics, .. } = &self.motion;
        let mut noise = |largest: f64| largest * (2.0 * random.random::<f64>() - 1.0);
        let axis_m = dynamics.position_noise_m / std::f64::consts::SQRT_2;
        let heading_rad = heading_rad + noise(dynamics.heading_noise_deg.to_radians());
        MetricPose::nearest(at.x + noise(axis_m), at.y + noise(axis_m), heading_rad)
    }
}
