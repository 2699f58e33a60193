//! A robot's VDA 5050 firmware, written from the standard and sharing no code with the adapter.
//!
//! It stands in front of a [`Robot`], and gives that the nodes of its base as steps. Like a real
//! one it serves whatever it is told to, however often, and a reboot leaves it only its load.

mod edges;
mod habits;
mod instant;
mod orders;
mod panel;
mod state;

use std::collections::VecDeque;
use std::sync::Arc;

use serde_json::{Value, json};

pub(super) use self::edges::Maps;
pub(super) use self::habits::Habits;
use super::leg::Leg;
use super::robot::Robot;
use super::units::{Point, STEP_S};
use crate::model::floor::Square;
use crate::robots::MetricPose;
use crate::robots::frames::wire::{Action, Serve};

pub(super) const MANUFACTURER: &str = "grand";
/// Of ended instant actions and of errors.
const STATES_KEPT: usize = 4;

pub(super) struct Firmware {
    pub habits: Habits,
    serial: String,
    /// Its topics, up to the last level.
    pub base: String,
    maps: Arc<Maps>,
    /// Whether it is loaded, and since when.
    load: (bool, f64),
    has_served_s: f64,
    /// Where the last pick or drop is that it was sent and has not made.
    open_stop: Option<Point>,
    gripper_broken_until_s: f64,
    has_power: bool,
    pub clock_offset_s: f64,
    boot: u32,
    life: Life,
    /// How often it was told to go on from a pause that a person had made, and that it showed.
    pub pauses_overridden: u64,
    /// Every message that has reached it, and the fields that its states have in place of their
    /// own.
    #[cfg(test)]
    pub heard: Vec<Value>,
    #[cfg(test)]
    pub loses_next: Option<&'static str>,
    #[cfg(test)]
    amendments: serde_json::Map<String, Value>,
}

/// All that a reboot wipes.
#[derive(Default)]
struct Life {
    /// When it first spoke.
    began_s: Option<f64>,
    skips_start_up: bool,
    has_left_will: bool,
    header_id: u32,
    told_s: Option<f64>,
    visualized_s: f64,
    news: bool,
    owes_factsheet: bool,
    shown_loaded: bool,
    order: (String, u64),
    last_node: (String, u64),
    /// What is left of the order, and how much of that the wheels have been given.
    items: VecDeque<Item>,
    given: usize,
    actions: Vec<(String, &'static str)>,
    instant_actions: Vec<(String, &'static str)>,
    errors: Vec<Value>,
    cancelling: bool,
    cancelled: bool,
    pause: Option<Pause>,
    charging: bool,
    is_stuck: bool,
    is_obstructed: bool,
    /// How long ago a person pressed its pause button.
    since_button_s: f64,
    mode: Mode,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Pause {
    ByController,
    ByPerson,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Mode {
    #[default]
    Automatic,
    Manual {
        is_driven: bool,
    },
}

/// Driving to a node, or else doing an action there.
#[derive(Clone)]
struct Item {
    node: (String, u64),
    released: bool,
    leg: Leg,
    action: Option<(String, Action)>,
}

/// The names of an error in versions 2 and 3.
type ErrorType = [&'static str; 2];

impl Firmware {
    pub(super) fn new(
        robot: &Robot,
        start: Square,
        habits: Habits,
        prefix: &str,
        maps: Arc<Maps>,
    ) -> Self {
        let serial = robot.id.to_string();
        let mut firmware = Self {
            base: format!("{prefix}/v{}/{MANUFACTURER}/{serial}", &habits.version[..1]),
            habits,
            serial,
            maps,
            load: (false, f64::NEG_INFINITY),
            has_served_s: f64::NEG_INFINITY,
            open_stop: None,
            gripper_broken_until_s: 0.0,
            has_power: false,
            clock_offset_s: 0.0,
            boot: robot.boot,
            life: Life::default(),
            pauses_overridden: 0,
            #[cfg(test)]
            heard: Vec::new(),
            #[cfg(test)]
            loses_next: None,
            #[cfg(test)]
            amendments: serde_json::Map::new(),
        };
        firmware.start_on(robot, start);
        firmware
    }

    pub(super) fn hear(&mut self, robot: &mut Robot, topic: &str, message: &Value, now_s: f64) {
        self.follow_reboot(robot);
        #[cfg(test)]
        self.heard.push(message.clone());
        #[cfg(test)]
        if self.loses_next.take_if(|kind| message["actions"][0]["actionType"] == *kind).is_some() {
            return;
        }
        if !self.has_started(now_s) {
            return;
        }
        if topic != "order" {
            for action in message["actions"].as_array().into_iter().flatten() {
                self.act(robot, action);
            }
            return;
        }
        self.life.news |= !self.habits.reporting.is_terse;
        if let Err(error_type) = self.take_order(robot, message) {
            let references = ["orderId", "orderUpdateId"].map(|key| (key, &message[key]));
            self.warn(error_type, "WARNING", &references);
        }
        if let Some(stop) = self.life.items.iter().find(|item| item.action.is_some()) {
            self.open_stop = Some(stop.leg.target());
        }
    }

    /// Comes before the robot's time step.
    pub(super) fn drive(&mut self, robot: &mut Robot, now_s: f64) {
        self.life.since_button_s += STEP_S;
        self.follow_reboot(robot);
        let life = &mut self.life;
        if life.pause.is_some() && life.mode == Mode::Automatic {
            robot.stall(now_s + STEP_S);
        }
        robot.is_handling_held =
            life.is_stuck || life.pause.is_some() && self.habits.conduct.pauses_actions;
        if life.cancelling && !robot.is_braking() {
            life.clear_order();
            set_status(&mut life.instant_actions, |_, status| status == "RUNNING", "FINISHED");
        }
        while let Some(item) = life.items.get(life.given).filter(|item| item.released)
            && !life.cancelling
        {
            let earlier = life.items.iter().take(life.given).filter(|item| item.action.is_some());
            let serve = item.serve(robot.served + earlier.count() as u32 + 1);
            if !robot.motion.push(Leg { serve, ..item.leg.clone() }) {
                break;
            }
            life.given += 1;
        }
        if let Some((id, _)) = life.items.front().and_then(|item| item.action.as_ref())
            && robot.motion.is_serving()
        {
            life.news |=
                set_status(&mut life.actions, |one, was| one == id && was == "WAITING", "RUNNING");
        }
    }

    /// The robot has done a step. Returns the stop that it has served, if that has succeeded.
    pub(super) fn did(&mut self, serve: Option<Serve>, now_s: f64) -> Option<Serve> {
        let item = self.life.items.pop_front()?;
        let is_possible = |serve: &Serve| {
            !self.reports_loads()
                || serve.action == Action::Visit
                || self.is_loaded() == (serve.action == Action::Drop)
        };
        let served =
            serve.filter(|serve| now_s >= self.gripper_broken_until_s && is_possible(serve));
        let life = &mut self.life;
        life.given = life.given.saturating_sub(1);
        life.last_node = item.node;
        life.news |= !self.habits.reporting.is_terse;
        if let Some((id, _)) = item.action {
            let status = if served.is_some() { "FINISHED" } else { "FAILED" };
            set_status(&mut life.actions, |one, _| one == id, status);
            self.has_served_s = now_s;
            self.open_stop.take_if(|_| served.is_some());
        }
        served
    }

    pub(super) fn released_legs(&self) -> impl Iterator<Item = Leg> {
        let released = self.life.items.iter().filter(|item| item.released);
        released.map(|item| item.leg.clone())
    }

    /// Its sensors have found something on the node at `target`, or nothing in its way.
    pub(super) fn sense_obstacle(&mut self, target: Option<Point>) {
        let was_obstructed = std::mem::replace(&mut self.life.is_obstructed, target.is_some());
        self.life.news |= was_obstructed != target.is_some();
        let is_there = |item: &&Item| Some(item.leg.target()) == target;
        if !was_obstructed
            && let Some(level) = self.habits.reporting.obstacle_level
            && let Some(node) = self.life.items.iter().find(is_there).map(|item| json!(item.node.0))
        {
            let level = if self.habits.is_v3() { level } else { "WARNING" };
            self.warn(["obstacle", "NODE_UNREACHABLE"], level, &[("nodeId", &node)]);
        }
    }

    /// Returns whether it charges in this time step.
    pub(super) fn draw_power(&mut self, has_power: bool, level: f64) -> bool {
        self.has_power =
            has_power && self.habits.conduct.full_level.is_none_or(|full| level < full);
        if self.life.charging && !self.has_power {
            self.life.charging = false;
            self.life.news = true;
        }
        self.life.charging
    }

    #[cfg(test)]
    pub(super) fn amend(&mut self, fields: Value) {
        self.amendments = serde_json::from_value(fields).unwrap();
        self.life.news = true;
    }

    fn follow_reboot(&mut self, robot: &Robot) {
        if std::mem::replace(&mut self.boot, robot.boot) != robot.boot {
            // One that gives no position stores the last node that it passed.
            let node = std::mem::take(&mut self.life.last_node.0);
            let node = if self.gives_position() { String::new() } else { node };
            self.life = Life { last_node: (node, 0), ..Life::default() };
            self.clock_offset_s -= self.habits.start_up.clock_loss_s;
        }
    }

    fn warn(&mut self, error_type: ErrorType, level: &str, references: &[(&str, &Value)]) {
        let reference = |&(key, value): &(&str, &Value)| {
            let value = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            json!({"referenceKey": key, "referenceValue": value})
        };
        let name = error_type[usize::from(self.habits.is_v3())];
        let references = Vec::from_iter(references.iter().map(reference));
        let errors = &mut self.life.errors;
        errors.drain(..errors.len().saturating_sub(STATES_KEPT));
        errors.push(json!({"errorType": name, "errorLevel": level, "errorReferences": references}));
        self.life.news = true;
    }
}

impl Life {
    fn clear_order(&mut self) {
        self.cancelling = false;
        self.cancelled = true;
        self.is_stuck = false;
        self.given = 0;
        self.news = true;
        self.items.clear();
        set_status(&mut self.actions, |_, status| status != "FINISHED", "FAILED");
    }
}

impl Item {
    /// Its task is read from its action's id, for the ledger's sake alone.
    fn serve(&self, number: u32) -> Option<Serve> {
        let (id, action) = self.action.as_ref()?;
        let task =
            id.split_once('-').map(|(task, _)| task).or(id.get(3..id.len().saturating_sub(1)));
        let task = task.and_then(|task| task.parse().ok()).unwrap_or(0);
        // An id in digits has no room for the stop, so its task is taken to be a pick and a drop.
        let stop = id.split('-').nth(1).and_then(|stop| stop.parse().ok());
        Some(Serve {
            number,
            task,
            stop: stop.unwrap_or(u8::from(*action == Action::Drop)),
            action: *action,
        })
    }
}

/// The robot that a message is for, the last level of its topic, and its payload.
pub(super) fn split(frame: &[u8]) -> Option<(u32, &str, &str)> {
    let (topic, payload) = std::str::from_utf8(frame).ok()?.split_once('\n')?;
    let (base, topic) = topic.rsplit_once('/')?;
    Some((base.rsplit('/').next()?.parse().ok()?, topic, payload))
}

/// Where a message would send its robot.
pub(super) fn released_legs(frame: &[u8]) -> Vec<Leg> {
    let payload =
        split(frame).filter(|&(_, topic, _)| topic == "order").map(|(.., payload)| payload);
    let order: Value =
        payload.and_then(|payload| serde_json::from_str(payload).ok()).unwrap_or_default();
    let released =
        order["nodes"].as_array().into_iter().flatten().filter(|node| node["released"] == true);
    let points = Vec::from_iter(released.filter_map(edges::position));
    let leg = |(nth, to): (usize, &Point)| {
        let track = nth
            .checked_sub(1)
            .and_then(|last| edges::track(&order["edges"][last], points[last], *to));
        Leg {
            track: track.map(|(track, _)| track),
            ..Leg::to(MetricPose::nearest(to.x, to.y, 0.0))
        }
    };
    points.iter().enumerate().map(leg).collect()
}

/// Returns whether there was any such action.
fn set_status(
    actions: &mut [(String, &'static str)],
    is_meant: impl Fn(&str, &str) -> bool,
    status: &'static str,
) -> bool {
    let meant = actions.iter_mut().filter(|(id, status)| is_meant(id, status));
    meant.map(|action| action.1 = status).count() > 0
}
