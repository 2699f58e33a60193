//! What an order says of a layout's nodes and edges: their own ids, maps, limits, curves and actions.

use std::collections::HashMap;

use serde_json::{Map, Value, json};

use super::context::Context;
use super::dialect::{Dialect, Version};
use crate::model::VehicleId;
use crate::model::floor::network::{Drive, Network, is_of_type};
use crate::model::floor::{Cell, Floor, Move};
use crate::model::layout::{Level, Node, Orientation, RequiredAction, turn_between};

pub(super) fn map_id(context: &Context, cell: Option<Cell>) -> String {
    let node = context.floor.network().zip(cell).and_then(|(network, cell)| network.node(cell));
    node.map(|node| &node.map_id)
        .filter(|id| !id.is_empty())
        .unwrap_or(&context.settings.map_id)
        .clone()
}

pub(super) fn levels_of_maps(floor: &Floor, usual_map: &str) -> HashMap<String, Level> {
    let Some(network) = floor.network() else {
        return HashMap::from([(usual_map.to_owned(), Level(0))]);
    };
    let map_of =
        |node: &Node| if node.map_id.is_empty() { usual_map } else { &node.map_id }.to_owned();
    // A map that is on several levels stands for the first.
    network.layout.nodes.iter().rev().map(|node| (map_of(node), node.level)).collect()
}

/// The move itself if it is a drive, or else one that ends on the same node.
pub(super) fn drive_to(network: &Network, vehicle: VehicleId, way: Move) -> Option<Move> {
    let map = &network.maps[vehicle];
    let arrivals =
        map.poses_at(network.edges[way].cell).flat_map(|pose| map.drives_into(pose)).copied();
    let is_flat = |&way: &Move| network.drives[way].as_ref().is_some_and(|drive| !drive.is_lift);
    network.drives[way].is_some().then_some(way).or_else(|| arrivals.into_iter().find(is_flat))
}

/// The names of an edge's limits on speed, and on the rate of turning.
pub(super) fn limit_fields(dialect: &Dialect) -> [&'static str; 2] {
    match dialect.version() {
        Version::V3 => ["maximumSpeed", "maximumRotationSpeed"],
        Version::V2_0 | Version::V2_1 => ["maxSpeed", "maxRotationSpeed"],
    }
}

/// All the fields of an edge but its ids and actions.
pub(super) fn edge_fields(
    network: &Network,
    dialect: &Dialect,
    drive: &Drive,
) -> Map<String, Value> {
    let rule = drive.rule(&network.layout);
    let [speed, turn_rate] = limit_fields(dialect);
    let orientation = (!rule.orientations.is_empty()).then_some(match drive.orientation {
        Orientation::Tangential(angle_rad) => (angle_rad, "TANGENTIAL"),
        Orientation::Global(angle_rad) => (angle_rad, "GLOBAL"),
    });
    // The schemas bound it by a π that is rounded.
    let within_range = |angle_rad: f64| -turn_between(0.0, -angle_rad) * (1.0 - 1e-9);
    let fields = [
        (speed, json!(rule.speed_m_s)),
        (turn_rate, json!(rule.turn_rad_s)),
        ("orientation", json!(orientation.map(|(angle_rad, _)| within_range(angle_rad)))),
        ("orientationType", json!(orientation.map(|(_, kind)| kind))),
        ("trajectory", json!(rule.curve.as_ref().map(|curve| curve.normalised().to_json()))),
    ];
    fields
        .into_iter()
        .filter(|(_, value)| !value.is_null())
        .map(|(key, value)| (key.to_owned(), value))
        .collect()
}

pub(super) fn node_actions(
    context: &Context,
    vehicle: VehicleId,
    cell: Option<Cell>,
) -> &[RequiredAction] {
    let node = context.floor.network().zip(cell).and_then(|(network, cell)| network.node(cell));
    let mut rules = node.into_iter().flat_map(|node| &node.rules);
    let own = rules.find(|rule| is_of_type(&context.roadmap.vehicles, vehicle, &rule.vehicle_type));
    own.map_or(&[], |rule| &rule.actions)
}

/// Their ids have a dot, so they are never taken for a stop's.
pub(super) fn required<'a>(
    actions: &'a [RequiredAction],
    order: &'a str,
    sequence: u64,
) -> impl Iterator<Item = Value> {
    actions.iter().enumerate().map(move |(nth, action)| {
        json!({
            "actionType": action.kind,
            "actionId": format!("{order}.{sequence}.{nth}"),
            "blockingType": action.blocking_type,
            "actionParameters": action.parameters_json(),
        })
    })
}
