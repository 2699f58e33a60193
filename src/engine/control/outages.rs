//! Places that have let a robot down, and are avoided for a while: a cell with something in it, or
//! a charger that gives no charge. One that does so again is avoided for longer.

use super::robot::Health;
use super::{Charging, Controller, Posture};
use crate::model::floor::Cell;
use crate::model::{RobotId, Snapshot};

/// An outage doubles in length up to this many times.
const MOST_DOUBLINGS: u32 = 3;
/// How long after its end an outage still makes the next one longer.
const REMEMBERED_MS: u64 = 600_000;
const CHARGER_OUTAGE_MS: u64 = 300_000;
/// A robot has this long on a charger before its battery's level is held against it.
const CONTACT_MS: u64 = 30_000;
/// A charger has failed if the level does not rise for this long, or falls by these thousandths:
/// the second if the robot says that it charges, as a level that is reckoned from volts wavers.
const LONGEST_PLATEAU_MS: u64 = 900_000;
const TELLING_FALL: u16 = 2;
const TELLING_FALL_WHILE_CHARGING: u16 = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Outage {
    pub cause: OutageCause,
    pub cell: Cell,
    /// The robot that met with it.
    pub robot: RobotId,
    pub until_ms: u64,
    doublings: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OutageCause {
    /// The cell is closed to every robot.
    Obstructed,
    /// The fault may be the robot's, so others go on using the charger until a second fails there.
    NoCharge,
}

/// Never allocates after `new`. When it is full, the outage that ends first makes way.
pub(super) struct Outages(Vec<Outage>);

/// A robot's time on a charger: since when, its highest level, and when it reached that.
#[derive(Clone, Copy)]
pub(super) struct ChargingSpell {
    began_ms: u64,
    peak: u16,
    peak_ms: u64,
}

impl Outages {
    pub(super) fn new(robots: usize) -> Self {
        Self(Vec::with_capacity(Snapshot::most_outages(robots)))
    }

    pub(super) fn current(&self, now_ms: u64) -> impl Iterator<Item = &Outage> {
        self.0.iter().filter(move |outage| now_ms < outage.until_ms)
    }

    pub(super) fn obstructed(&self, now_ms: u64) -> impl Iterator<Item = Cell> {
        let current = self.current(now_ms);
        current.filter(|outage| outage.cause == OutageCause::Obstructed).map(|outage| outage.cell)
    }

    pub(super) fn lift(&mut self, cell: Cell) {
        self.0.retain(|outage| outage.cell != cell);
    }

    fn begin(&mut self, cause: OutageCause, cell: Cell, robot: RobotId, now_ms: u64, for_ms: u64) {
        self.0.retain(|outage| now_ms < outage.until_ms + REMEMBERED_MS);
        let earlier = self.0.iter().position(|outage| {
            let is_same_place = outage.cause == cause && outage.cell == cell;
            is_same_place && (cause == OutageCause::Obstructed || outage.robot == robot)
        });
        let doublings = match earlier {
            Some(nth) if now_ms < self.0[nth].until_ms => return,
            Some(nth) => (self.0.remove(nth).doublings + 1).min(MOST_DOUBLINGS),
            None => 0,
        };
        if self.0.len() == self.0.capacity()
            && let Some(first) = (0..self.0.len()).min_by_key(|&nth| self.0[nth].until_ms)
        {
            self.0.remove(first);
        }
        let until_ms = now_ms + (for_ms << doublings);
        self.0.push(Outage { cause, cell, robot, until_ms, doublings });
    }
}

impl Controller {
    pub(super) fn obstruct(&mut self, id: RobotId, cell: Cell) {
        let for_ms = (self.settings.obstructed_s * 1e3) as u64;
        self.outages.begin(OutageCause::Obstructed, cell, id, self.now_ms, for_ms);
        self.keep_out_of(cell);
    }

    /// A robot that stalls twice running before one cell has something in its way.
    pub(super) fn note_stall(&mut self, id: RobotId) {
        let robot = &mut self.robots[id];
        let ahead = robot.route.granted().find_map(|entry| entry.enters());
        let before = std::mem::replace(&mut robot.stalled_before, ahead);
        if let Some(cell) = ahead.filter(|_| ahead == before) {
            self.obstruct(id, cell);
        }
    }

    /// Gives a charger up if the robot that stands on it gains nothing.
    pub(super) fn check_charging(&mut self, id: RobotId) {
        let now_ms = self.now_ms;
        let robot = &mut self.robots[id];
        let is_on_charger = robot.health == Health::Active && robot.posture == Posture::Charging;
        let Some(level) = robot.condition.charge.filter(|_| is_on_charger) else {
            robot.charging_spell = None;
            return;
        };
        let fresh = ChargingSpell { began_ms: now_ms, peak: level, peak_ms: now_ms };
        let spell = robot.charging_spell.get_or_insert(fresh);
        if level > spell.peak {
            spell.peak = level;
            spell.peak_ms = now_ms;
        }
        let telling_fall = match robot.condition.charging {
            Charging::Yes => TELLING_FALL_WHILE_CHARGING,
            Charging::Unknown | Charging::No | Charging::Failed => TELLING_FALL,
        };
        let has_fallen =
            now_ms >= spell.began_ms + CONTACT_MS && spell.peak - level >= telling_fall;
        let is_stuck = now_ms >= spell.peak_ms + LONGEST_PLATEAU_MS;
        if has_fallen || is_stuck || robot.condition.charging == Charging::Failed {
            let cell = robot.route.pose.cell();
            self.outages.begin(OutageCause::NoCharge, cell, id, now_ms, CHARGER_OUTAGE_MS);
        }
    }
}
