//! What is sent to a robot, in the form that its dialect demands.

use std::f64::consts::{PI, TAU};

use serde::Serialize;
use serde_json::{Value, json};

use super::context::Context;
use super::dialect::{Dialect, Version};
use super::factsheet::OptionalField;
use super::ids::InstantAction;
use super::messages::{
    Action, ActionParameter, BlockingType, Deviation, InstantActions, Message, NodePosition,
    OrderEdge, OrderMessage, OrderNode,
};
use super::on_layout;
use crate::engine::control::Serve;
use crate::model::floor::{Cell, Move};
use crate::model::{StopAction, VehicleId};
use crate::robots::StopDetails;
use crate::robots::layout::MetricPose;

/// Any heading will do on an order's first node. This is just under π, as the schemas demand.
const ANY_HEADING_RAD: f64 = PI - 0.002;

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub id: String,
    pub cell: Option<Cell>,
    /// On a layout, the drive that leads to it.
    pub way: Option<Move>,
    /// That of an area, on the way to it.
    pub limit_mm_s: Option<u16>,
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
    body: impl Serialize,
) -> Vec<u8> {
    let [manufacturer, serial_number] = identity(base);
    let time = jiff::Timestamp::from_millisecond(unix_ms).unwrap_or_default();
    let timestamp = format!("{time:.3}");
    let version = dialect.spelt_version();
    let message = Message { header_id, timestamp, version, manufacturer, serial_number, body };
    serde_json::to_vec(&message).expect("every key is text")
}

/// One to a message, as some robots skip all but the first.
pub(super) fn instant_action(dialect: &Dialect, action: InstantAction, id: &str) -> InstantActions {
    let actions = [Action {
        action_type: action.name().to_owned(),
        action_name: dialect.needs_both_spellings().then_some(action.name()),
        action_id: id.to_owned(),
        blocking_type: dialect.blocking_type(action),
        action_parameters: None,
    }];
    let instant_actions = dialect.needs_instant_actions_key().then(|| actions.clone());
    InstantActions { actions, instant_actions }
}

pub(super) fn order(
    context: &Context,
    dialect: &Dialect,
    (id, update): (&str, u64),
    vehicle: VehicleId,
    nodes: &[Node],
) -> OrderMessage {
    OrderMessage {
        order_id: id.to_owned(),
        order_update_id: update,
        nodes: nodes.iter().map(|node| order_node(context, dialect, (id, vehicle), node)).collect(),
        edges: nodes
            .windows(2)
            .map(|pair| edge(context, dialect, id, [&pair[0], &pair[1]]))
            .collect(),
    }
}

fn order_node(
    context: &Context,
    dialect: &Dialect,
    (order, vehicle): (&str, VehicleId),
    node: &Node,
) -> OrderNode {
    let stop = node.stop.as_ref();
    let action =
        stop.and_then(|(serve, id)| stop_action(context, dialect, (*serve, node.cell?), id));
    let passed = node.cell.filter(|_| node.way.is_some());
    let required = on_layout::required(
        on_layout::node_actions(context, vehicle, passed),
        order,
        node.sequence,
    );
    OrderNode {
        node_id: node.id.clone(),
        sequence_id: node.sequence,
        released: node.released,
        node_position: position(context, dialect, node),
        actions: required.chain(action.map(|action| json!(action))).collect(),
    }
}

fn edge(context: &Context, dialect: &Dialect, order: &str, [from, to]: [&Node; 2]) -> OrderEdge {
    let sequence_id = from.sequence + 1;
    let names_ends = dialect.version() != Version::V3;
    let mut edge = OrderEdge {
        edge_id: dialect.id_style().edge(sequence_id),
        sequence_id,
        released: to.released,
        start_node_id: names_ends.then(|| from.id.clone()),
        end_node_id: names_ends.then(|| to.id.clone()),
        actions: Vec::new(),
        fields: serde_json::Map::new(),
    };
    if let Some((network, way)) = context.floor.network().zip(to.way)
        && let Some(drive) = &network.drives[way]
    {
        edge.edge_id.clone_from(&network.layout.edge(drive.edge).id);
        edge.actions.extend(on_layout::required(
            &drive.rule(&network.layout).actions,
            order,
            sequence_id,
        ));
        edge.fields = on_layout::edge_fields(network, dialect, drive);
    }
    if let Some(limit_m_s) = to.limit_mm_s.map(|limit| f64::from(limit) / 1e3) {
        let speed =
            edge.fields.entry(on_layout::limit_fields(dialect)[0]).or_insert(limit_m_s.into());
        *speed = speed.as_f64().map_or(limit_m_s, |own| own.min(limit_m_s)).into();
    }
    edge
}

fn position(context: &Context, dialect: &Dialect, node: &Node) -> NodePosition {
    let [x, y] = node.pose.position_m();
    let is_first = node.sequence == 0;
    let has_theta =
        dialect.takes(OptionalField::Theta) && (!is_first || dialect.takes_heading_on_first_node());
    let tolerance_rad = context.layout.heading_tolerance_deg.to_radians();
    let within_rad = if is_first { ANY_HEADING_RAD } else { tolerance_rad };
    let within_m = dialect.takes(OptionalField::DeviationXy).then_some(node.within_m);
    let deviation = |within_m| match dialect.version() {
        Version::V3 => Deviation::Ellipse { a: within_m, b: within_m, theta: 0.0 },
        Version::V2_0 | Version::V2_1 => Deviation::Radius(within_m),
    };
    NodePosition {
        x,
        y,
        map_id: on_layout::map_id(context, node.cell),
        theta: has_theta.then(|| PI - (PI - node.pose.heading_rad()).rem_euclid(TAU)),
        allowed_deviation_theta: (has_theta && dialect.takes(OptionalField::DeviationTheta))
            .then_some(within_rad),
        allowed_deviation: within_m.map(deviation),
        allowed_deviation_xy: within_m.filter(|_| dialect.needs_both_spellings()),
    }
}

fn stop_action(
    context: &Context,
    dialect: &Dialect,
    (serve, cell): (Serve, Cell),
    id: &str,
) -> Option<Action> {
    let usual = match serve.work.action {
        StopAction::Pick => json!(context.settings.pick),
        StopAction::Drop => json!(context.settings.drop),
        StopAction::Vendor => Value::Null,
        StopAction::Visit => return None,
    };
    let usual = usual.as_object().cloned().unwrap_or_default();
    let StopDetails { action, parameters } = context.stop_book.details(serve, cell, usual);
    // The field is optional, so a robot that lists what it takes gets it only if it has content.
    let has_list = dialect.facts().is_some_and(|facts| facts.optional_fields.is_some());
    let is_sent = !parameters.is_empty() || !has_list;
    let parameter = |(key, value): (String, Value)| {
        let needs_text = dialect.needs_text_parameters() && !value.is_string();
        ActionParameter { key, value: if needs_text { value.to_string().into() } else { value } }
    };
    Some(Action {
        action_type: action,
        action_name: None,
        action_id: id.to_owned(),
        blocking_type: BlockingType::Hard,
        action_parameters: is_sent.then(|| parameters.into_iter().map(parameter).collect()),
    })
}
