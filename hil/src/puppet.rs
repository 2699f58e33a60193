//! Lets a test do to one VDA 5050 robot, at a moment of its choosing, what `chaos` does at random.

use serde_json::Value;

use super::World;
use super::leg::Leg;
use super::plant::Plant;
use super::radio::LinkFault;
use super::robot::Presence;
use super::vda::{Firmware, Habits};
use crate::model::floor::Square;
use crate::robots::MetricPose;
use crate::robots::frames::wire::Serve;

pub(crate) struct Puppet<'a> {
    plant: &'a mut Plant,
    nth: usize,
}

impl World {
    pub(crate) fn puppet(&mut self, nth: usize) -> Puppet<'_> {
        Puppet { plant: &mut self.plant, nth }
    }

    pub(crate) fn put_pallet(&mut self, square: Square, for_s: f64) {
        self.plant.pallets.push((square, self.plant.now_s + for_s));
    }

    pub(crate) fn break_charger(&mut self, nth: usize) {
        self.plant.chargers[nth].dead_until_s = f64::INFINITY;
    }

    pub(crate) fn stop_broker(&mut self, for_s: f64) {
        self.plant.radio.broker_down_until_s = self.plant.now_s + for_s;
    }
}

impl Puppet<'_> {
    fn firmware(&mut self) -> &mut Firmware {
        &mut self.plant.firmware[self.nth]
    }

    pub(crate) fn habits(&mut self) -> &mut Habits {
        &mut self.firmware().habits
    }

    pub(crate) fn square(&self) -> Square {
        self.plant.ground.under(&self.plant.robots[self.nth].motion)
    }

    pub(crate) fn is_serving(&self) -> bool {
        self.plant.robots[self.nth].motion.is_serving()
    }

    pub(crate) fn is_loaded(&mut self) -> bool {
        self.firmware().is_loaded()
    }

    pub(crate) fn is_paused(&mut self) -> bool {
        self.firmware().is_paused()
    }

    pub(crate) fn battery(&mut self) -> &mut f64 {
        self.plant.robots[self.nth].battery.as_mut().unwrap()
    }

    /// The orders that have reached it.
    pub(crate) fn orders(&mut self) -> Vec<Value> {
        self.firmware()
            .heard
            .iter()
            .filter(|message| message["nodes"].is_array())
            .cloned()
            .collect()
    }

    /// The instant actions of one type that have reached it.
    pub(crate) fn told(&mut self, kind: &str) -> Vec<Value> {
        let actions = self.firmware().heard.iter().map(|message| &message["actions"][0]);
        actions.filter(|action| action["actionType"] == kind).cloned().collect()
    }

    /// Its states have these fields from now on.
    pub(crate) fn amend_states(&mut self, fields: Value) {
        self.firmware().amend(fields);
    }

    /// Sends a message in its name.
    pub(crate) fn publish(&mut self, topic: &str, message: &Value) {
        let frame = format!("{}/{topic}\n{message}", self.firmware().base);
        self.plant.radio.links[self.nth].up.push(frame.into(), self.plant.now_s, true);
    }

    /// Gives it a message that is not the controller's.
    pub(crate) fn receive(&mut self, topic: &str, message: &Value) {
        let frame = format!("{}/{topic}\n{message}", self.firmware().base);
        self.plant.radio.links[self.nth].down.push(frame.into(), self.plant.now_s, true);
    }

    pub(crate) fn mute(&mut self, for_s: f64) {
        self.plant.radio.links[self.nth].up.fail(LinkFault::Loses, self.plant.now_s + for_s);
    }

    pub(crate) fn lose_commands(&mut self, for_s: f64) {
        self.plant.radio.links[self.nth].down.fail(LinkFault::Loses, self.plant.now_s + for_s);
    }

    /// It hears the next instant action of that type, but does nothing about it.
    pub(crate) fn lose_next(&mut self, kind: &'static str) {
        self.firmware().loses_next = Some(kind);
    }

    pub(crate) fn hold_up_commands(&mut self, for_s: f64) {
        self.plant.radio.links[self.nth].down.fail(LinkFault::HoldsUp, self.plant.now_s + for_s);
    }

    pub(crate) fn reboot(&mut self, for_s: f64) {
        self.plant.robots[self.nth].reboot(self.plant.now_s + for_s);
    }

    pub(crate) fn set_clock_back(&mut self, by_s: f64) {
        self.firmware().clock_offset_s -= by_s;
    }

    pub(crate) fn press_pause(&mut self, is_pressed: bool) {
        self.firmware().press_pause(is_pressed);
    }

    pub(crate) fn stick(&mut self) {
        self.firmware().stick();
    }

    pub(crate) fn break_gripper(&mut self, for_s: f64) {
        let until_s = self.plant.now_s + for_s;
        self.firmware().break_gripper(until_s);
    }

    /// Returns the stop that it was serving.
    pub(crate) fn take_over(&mut self) -> Option<Serve> {
        self.plant.firmware[self.nth].take_over(&mut self.plant.robots[self.nth])
    }

    pub(crate) fn serve_by_hand(&mut self, serve: Serve) {
        self.plant.serve(self.nth, serve);
    }

    pub(crate) fn drive_to(&mut self, square: Square) {
        self.firmware().set_off();
        let centre = self.plant.ground.centre(square);
        let to = MetricPose::nearest(centre.x, centre.y, 0.0);
        self.plant.robots[self.nth].motion.push(Leg::to(to));
    }

    pub(crate) fn stop_driving(&mut self) {
        let square = self.square();
        self.firmware().stop_on(square);
    }

    pub(crate) fn hand_back(&mut self) {
        self.firmware().hand_back();
    }

    /// Takes it this far to the west, where it goes on reporting.
    pub(crate) fn carry_away(&mut self, metres: f64) {
        self.plant.robots[self.nth].motion.at.x -= metres;
        self.plant.robots[self.nth].presence = Presence::Outside;
        self.firmware().amend(serde_json::json!({}));
    }
}
