//! Writes a layout as LIF 1.0. Parking, blocks and gates, which that lacks, go in fields of our
//! own.

use serde_json::{Value, json};

use crate::model::layout::{
    EdgeRule, Layout, LayoutEdge, Level, Node, NodeIndex, Nurbs, Orientation, RequiredAction, Turns,
};

pub(super) const PARKING_KEY: &str = "x-grand-parking";
pub(super) const BLOCK_KEYS: [&str; 3] = ["x-grand-blocks", "x-grand-doors", "x-grand-lifts"];

pub(crate) fn to_lif(layout: &Layout, project: &str, now: jiff::Timestamp) -> Value {
    let ids =
        |nodes: &[NodeIndex]| Value::from_iter(nodes.iter().map(|&node| &*layout.node(node).id));
    let of_level = |(name, level): (&String, u32)| {
        let is_here = |node: NodeIndex| layout.node(node).level == Level(level);
        let nodes = layout.nodes.iter().filter(|node| node.level == Level(level));
        let edges = layout.edges.iter().filter(|edge| is_here(edge.from));
        let stations = layout.stations.iter().filter(|station| is_here(station.nodes[0]));
        let stations =
            stations.map(|it| json!({"stationId": it.id, "interactionNodeIds": ids(&it.nodes)}));
        json!({
            "layoutId": format!("layout-{level}"),
            "layoutVersion": "1",
            "layoutLevelId": name,
            "nodes": Value::from_iter(nodes.map(node)),
            "edges": Value::from_iter(edges.map(|it| edge(layout, it))),
            "stations": Value::from_iter(stations),
        })
    };
    let mut lif = json!({
        "metaInformation": {
            "projectIdentification": project,
            "creator": "grand",
            "exportTimestamp": format!("{now:.2}"),
            "lifVersion": "1.0.0",
        },
        "layouts": Value::from_iter(layout.levels.iter().zip(0..).map(of_level)),
    });
    let own = BLOCK_KEYS.into_iter().zip([&layout.blocks, &layout.doors, &layout.lifts]);
    for (key, blocks) in own.filter(|(_, blocks)| !blocks.is_empty()) {
        lif[key] = Value::from_iter(blocks.iter().map(|block| {
            let edges = Value::from_iter(block.edges.iter().map(|&edge| &*layout.edge(edge).id));
            json!({"blockId": block.id, "nodeIds": ids(&block.nodes), "edgeIds": edges})
        }));
    }
    lif
}

fn node(node: &Node) -> Value {
    let charging = json!({"actionType": "startCharging", "requirementType": "CONDITIONAL", "blockingType": "HARD"});
    let rules = node.rules.iter().map(|rule| {
        let offered = rule.offered.iter().map(|it| action(it, "CONDITIONAL"));
        let actions = rule
            .actions
            .iter()
            .map(|it| action(it, "REQUIRED"))
            .chain(offered)
            .chain(node.is_charger.then(|| charging.clone()));
        tidy(json!({
            "vehicleTypeId": rule.vehicle_type,
            "theta": rule.heading_rad,
            "actions": Value::from_iter(actions),
        }))
    });
    let mut written = tidy(json!({
        "nodeId": node.id,
        "mapId": Some(&node.map_id).filter(|id| !id.is_empty()),
        "nodePosition": {"x": node.at[0], "y": node.at[1]},
        PARKING_KEY: node.is_parking.then_some(true),
    }));
    written["vehicleTypeNodeProperties"] = Value::from_iter(rules);
    written
}

/// In 1.0 a rule has one orientation, so a type gets a rule for each.
fn edge(layout: &Layout, edge: &LayoutEdge) -> Value {
    let rules = edge.rules.iter().flat_map(|rule| {
        let orientations = rule.orientations.iter().copied().map(Some);
        orientations
            .chain(rule.orientations.is_empty().then_some(None))
            .map(|it| edge_rule(rule, it))
    });
    json!({
        "edgeId": edge.id,
        "startNodeId": layout.node(edge.from).id,
        "endNodeId": layout.node(edge.to).id,
        "vehicleTypeEdgeProperties": Value::from_iter(rules),
    })
}

fn edge_rule(rule: &EdgeRule, orientation: Option<Orientation>) -> Value {
    let (kind, angle_rad) = match orientation {
        Some(Orientation::Global(angle_rad)) => ("GLOBAL", Some(angle_rad)),
        Some(Orientation::Tangential(angle_rad)) => ("TANGENTIAL", Some(angle_rad)),
        None => ("TANGENTIAL", None),
    };
    let is_restricted = !(rule.allows_empty && rule.allows_loaded);
    tidy(json!({
        "vehicleTypeId": rule.vehicle_type,
        "vehicleOrientation": angle_rad,
        "orientationType": kind,
        "rotationAllowed": false,
        "rotationAtStartNodeAllowed": turns(rule.turns[0]),
        "rotationAtEndNodeAllowed": turns(rule.turns[1]),
        "maxSpeed": rule.speed_m_s,
        "maxRotationSpeed": rule.turn_rad_s,
        "loadRestriction": is_restricted.then(|| json!({"unloaded": rule.allows_empty, "loaded": rule.allows_loaded})),
        "actions": Value::from_iter(rule.actions.iter().map(|it| action(it, "REQUIRED"))),
        "trajectory": rule.curve.as_ref().map(Nurbs::to_json),
    }))
}

fn turns(turns: Turns) -> &'static str {
    match (turns.clockwise, turns.anticlockwise) {
        (true, true) => "BOTH",
        (true, false) => "CW",
        (false, true) => "CCW",
        (false, false) => "NONE",
    }
}

fn action(action: &RequiredAction, requirement: &str) -> Value {
    tidy(json!({
        "actionType": action.kind,
        "requirementType": requirement,
        "blockingType": action.blocking_type,
        "actionParameters": action.parameters_json(),
    }))
}

/// Leaves out the fields that are null or an empty list.
fn tidy(mut object: Value) -> Value {
    if let Some(fields) = object.as_object_mut() {
        fields.retain(|_, value| {
            !value.is_null() && value.as_array().is_none_or(|list| !list.is_empty())
        });
    }
    object
}
