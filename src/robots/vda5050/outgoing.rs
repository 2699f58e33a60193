//! What is sent to a robot, in the form that its dialect demands.

use std::f64::consts::{PI, TAU};

use serde_json::{Value, json};

use super::context::Context;
use super::dialect::{Dialect, Version};
use super::factsheet::OptionalField;
use super::ids::InstantAction;
use crate::engine::control::Serve;
use crate::robots::layout::MetricPose;

/// Any heading will do on an order's first node. This is just under π, as the schemas demand.
const ANY_HEADING_RAD: f64 = PI - 0.002;

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub id: String,
    pub sequence: u64,
    pub pose: MetricPose,
    /// How near the robot must come.
    pub within_m: f64,
    pub released: bool,
    /// The stop to serve there, and its action's id.
    pub stop: Option<(Serve, String)>,
}

/// The manufacturer and the serial number in a robot's topics.
pub(super) fn identity(base: &str) -> [&str; 2] {
    let mut levels = base.rsplit('/');
    let serial = levels.next().unwrap_or_default();
    [levels.next().unwrap_or_default(), serial]
}

pub(super) fn message(
    base: &str,
    dialect: &Dialect,
    header_id: u32,
    unix_ms: i64,
    mut body: Value,
) -> Vec<u8> {
    let [manufacturer, serial] = identity(base);
    let time = jiff::Timestamp::from_millisecond(unix_ms).unwrap_or_default();
    body["headerId"] = header_id.into();
    body["timestamp"] = format!("{time:.3}").into();
    body["version"] = dialect.spelt_version().into();
    body["manufacturer"] = manufacturer.into();
    body["serialNumber"] = serial.into();
    body.to_string().into_bytes()
}

/// One to a message, as some robots skip all but the first.
pub(super) fn instant_action(dialect: &Dialect, action: InstantAction, id: &str) -> Value {
    let blocking_type = dialect.blocking_type(action);
    let mut body =
        json!({"actionType": action.name(), "actionId": id, "blockingType": blocking_type});
    if dialect.needs_both_spellings() {
        body["actionName"] = action.name().into();
    }
    match dialect.needs_instant_actions_key() {
        true => json!({"actions": [body], "instantActions": [body]}),
        false => json!({"actions": [body]}),
    }
}

pub(super) fn order(
    context: &Context,
    dialect: &Dialect,
    id: &str,
    update: u64,
    nodes: &[Node],
) -> Value {
    let edges = nodes.windows(2).map(|pair| edge(dialect, &pair[0], &pair[1]));
    let nodes = nodes.iter().map(|node| {
        let stop = node.stop.as_ref();
        let action = stop.and_then(|(serve, id)| stop_action(context, dialect, *serve, id));
        json!({
            "nodeId": node.id,
            "sequenceId": node.sequence,
            "released": node.released,
            "nodePosition": position(context, dialect, node),
            "actions": Vec::from_iter(action),
        })
    });
    let nodes = Vec::from_iter(nodes);
    json!({"orderId": id, "orderUpdateId": update, "nodes": nodes, "edges": Vec::from_iter(edges)})
}

fn edge(dialect: &Dialect, from: &Node, to: &Node) -> Value {
    let sequence = from.sequence + 1;
    let mut edge = json!({
        "edgeId": dialect.id_style().edge(sequence),
        "sequenceId": sequence,
        "released": to.released,
        "actions": [],
    });
    if dialect.version() != Version::V3 {
        edge["startNodeId"] = from.id.as_str().into();
        edge["endNodeId"] = to.id.as_str().into();
    }
    edge
}

fn position(context: &Context, dialect: &Dialect, node: &Node) -> Value {
    let [x, y] = node.pose.position_m();
    let mut position = json!({"x": x, "y": y, "mapId": context.settings.map_id});
    let is_first = node.sequence == 0;
    if dialect.takes(OptionalField::Theta) && (!is_first || dialect.takes_heading_on_first_node()) {
        position["theta"] = (PI - (PI - node.pose.heading_rad()).rem_euclid(TAU)).into();
        if dialect.takes(OptionalField::DeviationTheta) {
            let tolerance_rad = context.layout.heading_tolerance_deg.to_radians();
            let within_rad = if is_first { ANY_HEADING_RAD } else { tolerance_rad };
            position["allowedDeviationTheta"] = within_rad.into();
        }
    }
    if dialect.takes(OptionalField::DeviationXy) {
        position["allowedDeviationXY"] = match dialect.version() {
            Version::V3 => json!({"a": node.within_m, "b": node.within_m, "theta": 0}),
            Version::V2_0 | Version::V2_1 => node.within_m.into(),
        };
        if dialect.needs_both_spellings() {
            position["allowedDeviationXy"] = node.within_m.into();
        }
    }
    position
}

fn stop_action(context: &Context, dialect: &Dialect, serve: Serve, id: &str) -> Option<Value> {
    let (kind, parameters) = match (serve.is_pick(), serve.is_drop()) {
        (true, _) => ("pick", &context.settings.pick),
        (_, true) => ("drop", &context.settings.drop),
        _ => return None,
    };
    let parameters = parameters.iter().map(|(key, value)| match json!(value) {
        value if dialect.needs_text_parameters() && !value.is_string() => {
            json!({"key": key, "value": value.to_string()})
        }
        value => json!({"key": key, "value": value}),
    });
    let mut action = json!({"actionType": kind, "actionId": id, "blockingType": "HARD"});
    // The field is optional, so a robot that lists what it takes gets it only if it has content.
    let has_list = dialect.facts().is_some_and(|facts| facts.optional_fields.is_some());
    if parameters.len() > 0 || !has_list {
        action["actionParameters"] = parameters.collect();
    }
    Some(action)
}
