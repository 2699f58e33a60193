//! Notices the places that let a robot down: a cell with something in it, or a charger that gives
//! no charge.

use super::{Charging, Controller, OutageCause, Posture};
use crate::model::RobotId;
use crate::model::floor::Cell;

const CHARGER_OUTAGE_MS: u64 = 300_000;
/// A robot has this long on a charger before its battery's level is held against it.
const CONTACT_MS: u64 = 30_000;
/// A charger has failed if the level does not rise for this long, or falls by these thousandths:
/// the second if the robot says that it charges, as a level that is reckoned from volts wavers.
const LONGEST_PLATEAU_MS: u64 = 900_000;
const TELLING_FALL: u16 = 2;
const TELLING_FALL_WHILE_CHARGING: u16 = 20;

/// A robot's time on a charger: since when, its highest level, and when it reached that.
#[derive(Clone, Copy)]
pub(super) struct ChargingSpell {
    began_ms: u64,
    peak: u16,
    peak_ms: u64,
}

impl Controller {
    pub(super) fn obstruct(&mut self, id: RobotId, cell: Cell) {
        let for_ms = (self.settings.obstructed_s * 1e3) as u64;
        self.closures.begin_outage(OutageCause::Obstructed, cell, id, self.now_ms, for_ms);
        self.keep_out_of(cell);
    }

    /// A robot that stalls twice running before one cell has something in its way.
    pub(super) fn note_stall(&mut self, id: RobotId) {
        let robot = &mut self.robots[id];
        let ahead = robot.route.granted().find_map(|entry| entry.enters(&self.roadmap.floor));
        let before = std::mem::replace(&mut robot.stalled_before, ahead);
        if let Some(cell) = ahead.filter(|_| ahead == before) {
            self.obstruct(id, cell);
        }
    }

    /// Gives a charger up if the robot that stands on it gains nothing.
    pub(super) fn check_charging(&mut self, id: RobotId) {
        let now_ms = self.now_ms;
        let robot = &mut self.robots[id];
        let is_on_charger = robot.is_active() && robot.posture == Posture::Charging;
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
            let cell = self.roadmap.floor.cell_of(robot.route.pose);
            self.closures.begin_outage(OutageCause::NoCharge, cell, id, now_ms, CHARGER_OUTAGE_MS);
        }
    }
}
