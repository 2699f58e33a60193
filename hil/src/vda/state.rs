//! What a robot says, in the names of its version.

use serde_json::{Value, json};

use super::orders::ID_LENGTH;
use super::{Firmware, Item, MANUFACTURER, Mode};
use crate::hil::motion::angle_between;
use crate::hil::robot::{Presence, Robot};
use crate::hil::units::STEP_S;
use crate::support::Random;

const VISUALIZATION_INTERVAL_S: f64 = 1.0;
/// How near a node a robot that names it early does so.
const EARLY_M: f64 = 0.45;

type Message = (&'static str, Value);

impl Firmware {
    /// The topics and messages that are due at the end of a time step.
    pub(in crate::hil) fn speak(
        &mut self,
        robot: &Robot,
        now_s: f64,
        unix_ms: i64,
        random: &mut Random,
    ) -> Vec<Message> {
        self.follow_reboot(robot);
        let mut messages = match robot.is_audible(now_s) {
            true => self.due_messages(robot, now_s, random),
            false => Vec::from_iter(self.last_will(robot, now_s)),
        };
        for (_, message) in &mut messages {
            self.add_header(message, unix_ms);
        }
        self.life.header_id += u32::from(!messages.is_empty());
        messages
    }

    fn due_messages(&mut self, robot: &Robot, now_s: f64, random: &mut Random) -> Vec<Message> {
        let mut messages = Vec::new();
        let had_started = self.has_started(now_s - STEP_S);
        if self.life.began_s.is_none() {
            self.life.began_s = Some(now_s);
            messages.push(("connection", json!({"connectionState": "ONLINE"})));
        }
        if std::mem::take(&mut self.life.owes_factsheet) {
            messages.push(("factsheet", self.factsheet()));
        }
        let reporting = &self.habits.reporting;
        let (is_loaded, since_s) = self.load;
        let is_sensed = now_s >= since_s + reporting.load_lag_s;
        let shown_loaded = is_loaded == is_sensed;
        let has_news = std::mem::take(&mut self.life.news)
            | (std::mem::replace(&mut self.life.shown_loaded, shown_loaded) != shown_loaded)
            | (had_started != self.has_started(now_s));
        if has_news || self.life.told_s.is_none_or(|told_s| now_s >= told_s + reporting.interval_s)
        {
            self.life.told_s = Some(now_s);
            messages.push(("state", self.state(robot, now_s, random)));
        } else if reporting.visualizes && now_s >= self.life.visualized_s + VISUALIZATION_INTERVAL_S
        {
            self.life.visualized_s = now_s;
            let (key, position) = self.position(robot, now_s, random);
            messages.push(("visualization", json!({key: position})));
        }
        messages
    }

    /// The broker speaks for a robot that is down. One that is merely slow to be heard has no will.
    fn last_will(&mut self, robot: &Robot, now_s: f64) -> Option<Message> {
        let is_noticed = self.habits.start_up.leaves_will
            || robot.is_attended && robot.presence == Presence::Removed;
        if robot.is_running(now_s)
            || !is_noticed
            || std::mem::replace(&mut self.life.has_left_will, true)
        {
            return None;
        }
        let state = if self.habits.is_v3() { "CONNECTION_BROKEN" } else { "CONNECTIONBROKEN" };
        Some(("connection", json!({"connectionState": state})))
    }

    fn add_header(&self, message: &mut Value, unix_ms: i64) {
        let reporting = &self.habits.reporting;
        let clock_ms = unix_ms + (self.clock_offset_s * 1e3) as i64;
        let fraction_ms =
            if reporting.counts_whole_seconds { clock_ms.rem_euclid(1000) } else { 0 };
        let time = jiff::Timestamp::from_millisecond(clock_ms - fraction_ms).unwrap_or_default();
        message["headerId"] =
            if reporting.counts_no_headers { 0 } else { self.life.header_id }.into();
        message["timestamp"] = time.to_string().into();
        message["version"] = self.habits.version.into();
        message["manufacturer"] = MANUFACTURER.into();
        message["serialNumber"] = self.serial.as_str().into();
    }

    fn state(&self, robot: &Robot, now_s: f64, random: &mut Random) -> Value {
        let life = &self.life;
        let reporting = &self.habits.reporting;
        let has_started = self.has_started(now_s);
        let is_near = |item: &&Item| (item.leg.target() - robot.motion.at).norm() < EARLY_M;
        let next =
            life.items.front().filter(|item| item.action.is_none() && robot.motion.speed_m_s > 0.0);
        let named_early = next.filter(is_near).filter(|_| reporting.names_nodes_early);
        let last_node = named_early.map_or(&life.last_node, |item| &item.node);
        let nodes = || {
            life.items.iter().skip(named_early.iter().len()).filter(|item| item.action.is_none())
        };
        let node_states = nodes().map(|Item { node: (id, sequence), released, .. }| {
            json!({"nodeId": id, "sequenceId": sequence, "released": released})
        });
        let edge_states = nodes().map(|Item { node: (_, sequence), released, .. }| {
            let sequence = sequence.saturating_sub(1);
            json!({"edgeId": format!("e{sequence}"), "sequenceId": sequence, "released": released})
        });
        let is_held = life.pause.is_some() || life.is_obstructed || robot.motion.is_serving();
        let (mode, driving) = match life.mode {
            Mode::Manual { is_driven } => ("MANUAL", is_driven),
            Mode::Automatic if !has_started && self.habits.is_v3() => ("STARTUP", false),
            Mode::Automatic => ("AUTOMATIC", life.given > 0 && !is_held),
        };
        let mut state = json!({
            "orderId": life.order.0,
            "orderUpdateId": life.order.1,
            "lastNodeId": last_node.0,
            "lastNodeSequenceId": last_node.1,
            "nodeStates": Value::from_iter(node_states),
            "edgeStates": Value::from_iter(edge_states),
            "driving": driving,
            "operatingMode": mode,
            "errors": life.errors,
        });
        if !reporting.omits_paused {
            let is_hidden = reporting.hides_idle_pause && life.items.is_empty();
            state["paused"] = (life.pause.is_some() && !is_hidden).into();
        }
        // In STARTUP it may as well say that it is empty, since nothing there is valid.
        if !reporting.omits_loads && (has_started || self.habits.is_v3()) {
            state["loads"] =
                Value::from_iter((life.shown_loaded && has_started).then(|| json!({})));
        }
        if !reporting.omits_position {
            let (key, position) = self.position(robot, now_s, random);
            state[key] = position;
        }
        self.add_versioned_fields(&mut state, robot);
        #[cfg(test)]
        state.as_object_mut().unwrap().extend(self.amendments.clone());
        state
    }

    fn position(&self, robot: &Robot, now_s: f64, random: &mut Random) -> (&'static str, Value) {
        let pose = robot.measure(random);
        let has_started = self.has_started(now_s);
        let [x, y] = if has_started { pose.position_m() } else { [0.0; 2] };
        let theta = angle_between(0.0, pose.heading_rad());
        let map = if self.habits.reporting.omits_map && robot.motion.level == 0 {
            ""
        } else {
            self.maps.name(robot.motion.level)
        };
        let mut position = json!({"x": x, "y": y, "theta": theta, "mapId": map});
        if self.habits.is_v3() {
            position["localized"] = true.into();
            return ("mobileRobotPosition", position);
        }
        position["positionInitialized"] = has_started.into();
        ("agvPosition", position)
    }

    fn add_versioned_fields(&self, state: &mut Value, robot: &Robot) {
        let life = &self.life;
        let states = |lists: &[&Vec<(String, &str)>]| {
            let all = lists.iter().copied().flatten();
            Value::from_iter(
                all.map(|(id, status)| json!({"actionId": id, "actionStatus": status})),
            )
        };
        let percent = robot.battery.map_or(100.0, |level| (level * 1e3).round() / 10.0);
        if self.habits.is_v3() {
            state["powerSupply"] = json!({"stateOfCharge": percent, "charging": life.charging});
            state["safetyState"] = json!({"activeEmergencyStop": "NONE", "fieldViolation": false});
            state["actionStates"] = states(&[&life.actions]);
            state["instantActionStates"] = states(&[&life.instant_actions]);
        } else {
            state["batteryState"] = json!({"batteryCharge": percent, "charging": life.charging});
            state["safetyState"] = json!({"eStop": "NONE", "fieldViolation": false});
            state["actionStates"] = states(&[&life.actions, &life.instant_actions]);
        }
    }

    /// Only the parts that hold its demands.
    fn factsheet(&self) -> Value {
        let demands = &self.habits.demands;
        let [strings, id_length, arrays] = match self.habits.is_v3() {
            true => ["maximumStringLengths", "maximumIdLength", "maximumArrayLengths"],
            false => ["maxStringLens", "idLen", "maxArrayLens"],
        };
        let mut fields = vec!["theta", "allowedDeviationXY"];
        fields.extend((!demands.no_heading_tolerance).then_some("allowedDeviationTheta"));
        let fields = fields.into_iter().map(|field| {
            json!({"parameter": format!("order.nodes.nodePosition.{field}"), "support": "SUPPORTED"})
        });
        let controls = ["cancelOrder", "startPause", "stopPause"]
            .into_iter()
            .filter(|_| demands.hard_controls);
        let controls = controls.map(|kind| json!({"actionType": kind, "blockingTypes": ["HARD"]}));
        let length = if demands.short_numeric_ids { ID_LENGTH } else { 0 };
        json!({
            "protocolLimits": {
                strings: {id_length: length, "idNumericalOnly": demands.short_numeric_ids},
                arrays: {"order.nodes": demands.most_nodes.unwrap_or(0)},
            },
            "protocolFeatures": {
                "optionalParameters": Value::from_iter(fields),
                "agvActions": Value::from_iter(controls),
            },
        })
    }
}
