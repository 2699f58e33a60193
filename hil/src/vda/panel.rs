//! What a person can see of a robot and do to it, and what can break in it.

use super::{Firmware, Mode, Pause};
use crate::hil::robot::Robot;
use crate::hil::units::Point;
use crate::model::floor::Square;
use crate::robots::frames::wire::Serve;

/// For this long after a stop, nobody could tell whether a change of load was its doing.
const AFTER_STOP_S: f64 = 5.0;

impl Firmware {
    pub(in crate::hil) fn is_loaded(&self) -> bool {
        self.load.0
    }

    pub(in crate::hil) fn reports_loads(&self) -> bool {
        !self.habits.reporting.omits_loads
    }

    pub(in crate::hil) fn gives_position(&self) -> bool {
        !self.habits.reporting.omits_position
    }

    pub(in crate::hil) fn is_paused(&self) -> bool {
        self.life.pause.is_some()
    }

    pub(in crate::hil) fn has_started(&self, now_s: f64) -> bool {
        let lasts_s = if self.life.skips_start_up { 0.0 } else { self.habits.start_up.lasts_s };
        lasts_s == 0.0 || self.life.began_s.is_some_and(|began_s| now_s >= began_s + lasts_s)
    }

    /// Whether it has rebooted and had no order since, so that its last stop may never have been
    /// seen.
    pub(in crate::hil) fn may_have_unseen_stop(&self) -> bool {
        self.has_served_s > 0.0 && self.life.order.0.is_empty()
    }

    /// Whether it has just served a stop, or is within reach of one that it was sent and has not.
    pub(in crate::hil) fn is_near_stop(&self, at: Point, reach_m: f64, now_s: f64) -> bool {
        now_s < self.has_served_s + AFTER_STOP_S
            || self.open_stop.is_some_and(|stop| (stop - at).norm() < reach_m)
    }

    pub(in crate::hil) fn set_loaded(&mut self, is_loaded: bool, now_s: f64) {
        if self.is_loaded() != is_loaded {
            self.load = (is_loaded, now_s);
        }
    }

    pub(in crate::hil) fn break_gripper(&mut self, until_s: f64) {
        self.gripper_broken_until_s = until_s;
    }

    /// Its pick or drop runs on for ever.
    pub(in crate::hil) fn stick(&mut self) {
        self.life.is_stuck = true;
    }

    pub(in crate::hil) fn press_pause(&mut self, is_pressed: bool) {
        self.life.pause = is_pressed.then_some(Pause::ByPerson);
        self.life.since_button_s = 0.0;
        self.life.news = true;
    }

    /// Switches it to manual, which clears its order. Returns the stop that it was serving.
    pub(in crate::hil) fn take_over(&mut self, robot: &mut Robot) -> Option<Serve> {
        let serving = self.life.items.front().filter(|_| robot.motion.is_serving());
        let unfinished = serving.and_then(|item| item.serve(0));
        robot.motion.abort();
        self.life.mode = Mode::Manual { is_driven: false };
        self.life.clear_order();
        super::set_status(
            &mut self.life.instant_actions,
            |_, status| status == "RUNNING",
            "FINISHED",
        );
        unfinished
    }

    pub(in crate::hil) fn set_off(&mut self) {
        self.life.mode = Mode::Manual { is_driven: true };
        self.life.last_node.0.clear();
        self.life.news = true;
    }

    pub(in crate::hil) fn stop_on(&mut self, square: Square) {
        self.life.mode = Mode::Manual { is_driven: false };
        self.read_marker(square);
    }

    pub(in crate::hil) fn hand_back(&mut self) {
        self.life.mode = Mode::Automatic;
        self.life.news = true;
    }

    /// It has been switched on and shown where it is, before it was put on the floor.
    pub(in crate::hil) fn start_on(&mut self, robot: &Robot, square: Square) {
        self.follow_reboot(robot);
        self.life.skips_start_up = true;
        self.read_marker(square);
    }

    fn read_marker(&mut self, Square { row, col }: Square) {
        if !self.gives_position() {
            self.life.last_node = (format!("r{row}c{col}"), 0);
        }
        self.life.news = true;
    }
}
