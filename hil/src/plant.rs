//! All that there is on the simulated site, as it really is, and one time step of its physics.

use super::sensor;
use std::collections::HashSet;

use super::Tally;
use super::contacts::Contacts;
use super::ground::Ground;
use super::ledger::Ledger;
use super::leg::{Leg, command_in, distance_m};
use super::radio::Radio;
use super::robot::{Presence, Robot};
use super::units::{Point, STEP_S};
use super::vda::{self, Firmware};
use crate::hil::GateMachine;
use crate::hil::trespass::GateWatch;
use crate::model::floor::Square;
use crate::robots::frames::Key;
use crate::robots::frames::wire::{self, Serve};

/// A robot stops this many cells from the centre of a square that has a pallet on it.
const PALLET_GAP: f64 = 1.02;

/// What people leave between a robot that they move and any other, on a layout.
const CLEARANCE_M: f64 = 0.5;

pub(super) struct Charger {
    pub square: Square,
    pub dead_until_s: f64,
}

pub(super) struct Plant {
    /// When the time step began, and how far into the run that is, from 0 to 1.
    pub now_s: f64,
    pub progress: f64,
    pub ground: Ground,
    /// In order of id.
    pub robots: Vec<Robot>,
    /// For VDA 5050, one for each robot.
    pub firmware: Vec<Firmware>,
    pub key: Option<Key>,
    pub radio: Radio,
    pub chargers: Vec<Charger>,
    /// With the time at which each is taken away.
    pub pallets: Vec<(Square, f64)>,
    pub gates: Vec<GateMachine>,
    pub gate_watch: GateWatch,
    pub ledger: Ledger,
    pub contacts: Contacts,
    pub tally: Tally,
    pub last_progress_s: f64,
    pub controller_down_until_s: f64,
    /// Whether the console shows a fleet at work.
    pub is_console_live: bool,
}

impl Plant {
    pub(super) fn index_of(&self, id: u32) -> Option<usize> {
        self.robots.binary_search_by_key(&id, |robot| robot.id).ok()
    }

    /// Whether what the robot says now would reach the console.
    pub(super) fn is_in_touch(&self, nth: usize) -> bool {
        self.is_console_live
            && self.now_s >= self.controller_down_until_s
            && self.radio.is_broker_up(self.now_s)
            && self.radio.links[nth].up.is_sound(self.now_s)
    }

    /// Whether a person is waiting for the console to show what they have done.
    pub(super) fn awaits_hearing(&self) -> bool {
        self.robots.iter().any(|robot| self.now_s < robot.watched_until_s)
    }

    /// Whether a pallet, or any robot but one, is on the square or reaches into it.
    pub(super) fn is_occupied(&self, square: Square, except: Option<usize>) -> bool {
        self.is_crowded(self.ground.centre(square), except)
            || self.pallets.iter().any(|&(pallet, _)| pallet == square)
    }

    /// Whether a robot could not turn there, for the others.
    pub(super) fn is_crowded(&self, at: Point, except: Option<usize>) -> bool {
        let others = self.robots.iter().enumerate().filter(|&(nth, _)| Some(nth) != except);
        let mut standing = others.map(|(_, robot)| robot).filter(|robot| robot.is_on_floor());
        let pitch_m = self.ground.pitch_m;
        let room_m =
            0.99 * pitch_m + except.map_or(0.0, |nth| self.robots[nth].motion.overhang_m(pitch_m));
        standing
            .any(|robot| (robot.motion.at - at).norm() < room_m + robot.motion.overhang_m(pitch_m))
    }

    /// The squares that any robot but one has been sent into, by messages that have arrived or not.
    pub(super) fn promised_squares(&self, except: usize) -> HashSet<Square> {
        let others = (0..self.robots.len()).filter(|&nth| nth != except);
        let mut targets: Vec<Point> = Vec::new();
        for nth in others {
            targets.extend(self.robots[nth].motion.targets());
            targets.extend(
                self.firmware
                    .get(nth)
                    .into_iter()
                    .flat_map(Firmware::released_legs)
                    .map(|leg| leg.target()),
            );
        }
        for frame in self.radio.commands_in_flight() {
            targets.extend(self.legs_in(frame).iter().map(Leg::target));
        }
        // A large robot has been promised the squares round its targets too, and needs those.
        let overhang_m = |robot: &Robot| robot.motion.overhang_m(self.ground.pitch_m);
        let reach = i32::from(self.robots.iter().any(|robot| overhang_m(robot) > 0.0))
            + i32::from(overhang_m(&self.robots[except]) > 0.0);
        let offsets =
            (-reach..=reach).flat_map(|down| (-reach..=reach).map(move |right| (down, right)));
        let round = |Square { row, col }| {
            offsets.clone().map(move |(down, right)| Square {
                row: row.wrapping_add_signed(down),
                col: col.wrapping_add_signed(right),
            })
        };
        targets.into_iter().flat_map(|target| round(self.ground.square(target, 0))).collect()
    }

    /// On a layout: whether the robot could turn anywhere on its way straight to `to`, clear of every
    /// other and of all that it has been sent along.
    pub(super) fn has_clear_way(&self, nth: usize, from: Point, to: Point) -> bool {
        let own = &self.robots[nth].motion;
        let largest_m = self
            .robots
            .iter()
            .map(|robot| robot.motion.dynamics.footprint.radius_m())
            .fold(0.0, f64::max);
        let room_m =
            own.dynamics.footprint.radius_m() + largest_m + (to - from).norm() / 2.0 + CLEARANCE_M;
        let middle = (from + to) / 2.0;
        let is_clear_of = |legs: &[Leg], start: Option<Point>| {
            let line = Vec::from_iter(start.into_iter().chain(legs.iter().flat_map(Leg::points)));
            line.iter()
                .zip(line.iter().skip(1).chain(line.last()))
                .all(|(&from, &to)| distance_m(middle, from, to) >= room_m)
        };
        let mut others = self
            .robots
            .iter()
            .enumerate()
            .filter(|&(other, robot)| other != nth && robot.is_on_floor());
        others.all(|(other, robot)| {
            let released = Vec::from_iter(
                self.firmware.get(other).into_iter().flat_map(Firmware::released_legs),
            );
            [robot.motion.legs(), &released]
                .iter()
                .all(|legs| is_clear_of(legs, Some(robot.motion.at)))
        }) && self.radio.commands_in_flight().all(|frame| is_clear_of(&self.legs_in(frame), None))
    }

    /// Where a message would send its robot.
    fn legs_in(&self, frame: &[u8]) -> Vec<Leg> {
        let command = wire::decode(frame, self.key.as_ref()).ok().and_then(command_in);
        command.map_or_else(|| vda::released_legs(frame), |command| command.steps.to_vec())
    }

    /// The stop has been served where the robot stands, by the robot or by a person.
    pub(super) fn serve(&mut self, nth: usize, serve: Serve) {
        let robot = &self.robots[nth];
        let entry = self.ledger.enter(robot.id, serve, self.ground.under(&robot.motion));
        self.tally.count_stop(robot.id, serve, entry, self.progress);
        self.show_load(nth);
    }

    pub(super) fn show_load(&mut self, nth: usize) {
        if let Some(firmware) = self.firmware.get_mut(nth) {
            firmware.set_loaded(self.ledger.is_loaded(self.robots[nth].id), self.now_s);
        }
    }

    pub(super) fn move_robots(&mut self) {
        self.pallets.retain(|&(_, until_s)| self.now_s < until_s);
        sensor::sense(&mut self.robots, self.ground.pitch_m);
        for nth in 0..self.robots.len() {
            self.prepare(nth);
            self.use_battery(nth);
            self.work(nth);
        }
        let tally = &mut self.tally;
        let standstill_s = tally.seconds - self.last_progress_s;
        tally.longest_standstill_s = tally.longest_standstill_s.max(standstill_s);
        if !self.gates.is_empty() {
            self.gate_watch.check(&self.robots, &self.gates, tally);
        }
        let on_floor = self.robots.iter().filter(|robot| robot.is_on_floor());
        let bodies = on_floor.map(|robot| (robot.id, robot.motion.body(), robot.motion.level));
        self.contacts.check(&self.ground, bodies, |a, b| tally.count_collision(a, b));
    }

    fn prepare(&mut self, nth: usize) {
        let robot = &mut self.robots[nth];
        let mut firmware = self.firmware.get_mut(nth);
        if let Some(firmware) = &mut firmware {
            firmware.drive(robot, self.now_s);
        }
        let is_close =
            |target: &Point| (target - robot.motion.at).norm() <= PALLET_GAP * self.ground.pitch_m;
        let has_pallet = |target: &Point| {
            self.pallets
                .iter()
                .any(|&(at, _)| at == self.ground.square(*target, robot.motion.level))
        };
        let pallet =
            robot.motion.targets().take(2).find(|target| is_close(target) && has_pallet(target));
        if pallet.is_some() {
            robot.stall(self.now_s + STEP_S);
        }
        let Some(firmware) = firmware else { return };
        firmware.sense_obstacle(pallet);
        if robot.presence == Presence::Removed {
            // The operator who removes it fails its task, and so takes its load off.
            self.ledger.set_aside(robot.id);
            self.show_load(nth);
        }
    }

    fn use_battery(&mut self, nth: usize) {
        let robot = &mut self.robots[nth];
        let Some(level) = robot.battery else { return };
        let square = (robot.motion.steps_left() == 0).then(|| self.ground.under(&robot.motion));
        let has_power = self
            .chargers
            .iter()
            .any(|charger| Some(charger.square) == square && self.now_s >= charger.dead_until_s);
        let charges = match self.firmware.get_mut(nth) {
            Some(firmware) => firmware.draw_power(has_power, level),
            None => has_power,
        };
        self.tally.flat_batteries += u64::from(robot.use_battery(charges));
        self.tally.lowest_battery =
            self.tally.lowest_battery.into_iter().chain(robot.battery).reduce(f64::min);
    }

    fn work(&mut self, nth: usize) {
        let mut served = Vec::new();
        let mut firmware = self.firmware.get_mut(nth);
        let before = self.robots[nth].motion.at;
        let level = self.robots[nth].motion.level;
        self.robots[nth].advance(self.now_s, |serve| {
            self.last_progress_s = self.tally.seconds;
            served.extend(match &mut firmware {
                Some(firmware) => firmware.did(serve, self.now_s),
                None => serve,
            });
        });
        let Robot { id, motion, .. } = &self.robots[nth];
        if motion.level == level {
            self.tally.count_metres((motion.at - before).norm(), self.ledger.is_loaded(*id));
        }
        for serve in served {
            self.serve(nth, serve);
        }
    }
}
