//! The VDMA's Layout Interchange Format: 1.0, 2.0 and the drafts between.
//!
//! Files do not give their version reliably, so each field is taken under all of its names.

use std::collections::HashMap;
use std::f64::consts::TAU;

use super::Fault;
use super::draft::Draft;
use super::item::Item;
use super::lif_export::{BLOCK_KEYS, PARKING_KEY};
use crate::model::layout::{
    Block, EdgeIndex, EdgeRule, Node, NodeIndex, NodeRule, Nurbs, Orientation, RequiredAction,
    Turns,
};

const NODE_RULES: [&str; 2] = ["vehicleTypeNodeProperties", "mobileRobotTypeNodeProperties"];
const EDGE_RULES: [&str; 2] = ["vehicleTypeEdgeProperties", "mobileRobotTypeEdgeProperties"];
/// The fields of an edge that restrict what the controller does not know of.
const UNHONOURED: [(&[&str], &str); 2] = [
    (
        &["maxHeight", "maximumHeight", "maximumMobileRobotHeight"],
        "Edges whose height limit is not checked",
    ),
    (&["corridor"], "Edges whose corridor is not used, so robots must keep to the line"),
];

pub(super) fn read(root: &Item<'_>, draft: &mut Draft) -> Result<(), Fault> {
    let mut layouts =
        Vec::from_iter(root.list(&["layouts"])?.into_iter().map(|layout| (None, layout)));
    let origins = root.list(&["origins"])?;
    for (nth, origin) in origins.iter().enumerate() {
        let id = origin.get("originId").map_or(Ok(nth.to_string()), |id| id.text())?;
        let id = (origins.len() > 1).then_some(id);
        layouts.extend(origin.list(&["layouts"])?.into_iter().map(|layout| (id.clone(), layout)));
    }
    for (origin, layout) in &layouts {
        for node in layout.list(&["nodes"])? {
            read_node(origin.as_deref(), layout, &node, draft)?;
        }
    }
    for (_, layout) in &layouts {
        for edge in layout.list(&["edges"])? {
            read_edge(&edge, draft)?;
        }
        for station in layout.list(&["stations"])? {
            read_station(&station, draft)?;
        }
    }
    read_blocks(root, draft)
}

/// Layouts that give neither a level nor a map are on one level, since that is the safe guess.
fn read_node(
    origin: Option<&str>,
    layout: &Item<'_>,
    item: &Item<'_>,
    draft: &mut Draft,
) -> Result<(), Fault> {
    let position = item.need("nodePosition")?;
    let map_id = item.text_at("mapId")?;
    let level = Some(layout.text_at("layoutLevelId")?).filter(|level| !level.is_empty());
    let level = level.unwrap_or_else(|| map_id.clone());
    let level = origin.map_or(level.clone(), |origin| format!("{origin} {level}"));
    let mut node = Node {
        id: item.need("nodeId")?.text()?,
        level: draft.level(&level).map_err(|cause| item.fault(cause))?,
        map_id,
        at: [position.need("x")?.number()?, position.need("y")?.number()?],
        is_parking: item.flag_at(PARKING_KEY)? == Some(true),
        ..Node::default()
    };
    for rule in item.list(&NODE_RULES)? {
        let heading_rad = angle(rule.number_at(&["theta"])?, &node.id, draft);
        let mut actions = Vec::new();
        let mut offered = Vec::new();
        for (action, is_required) in actions_of(&rule)? {
            let kind = action.kind.to_lowercase();
            node.is_charger |= kind == "startcharging";
            node.is_parking |= kind.starts_with("park");
            // The controller adds these itself, where they are due.
            let is_own = ["pick", "drop", "startcharging", "stopcharging"].contains(&&*kind);
            if is_required && !is_own {
                actions.push(action);
            } else if !action.parameters.is_empty() {
                offered.push(action);
            }
        }
        let for_type = |vehicle_type| NodeRule {
            vehicle_type,
            heading_rad,
            actions: actions.clone(),
            offered: offered.clone(),
        };
        node.rules.extend(vehicle_types(&rule)?.into_iter().map(for_type));
    }
    draft.add_node(node).map(drop).map_err(|cause| item.fault(cause))
}

fn read_edge(item: &Item<'_>, draft: &mut Draft) -> Result<(), Fault> {
    let id = item.need("edgeId")?.text()?;
    let ends = [node(&item.need("startNodeId")?, draft)?, node(&item.need("endNodeId")?, draft)?];
    let mut rules = Vec::new();
    for listed in item.list(&EDGE_RULES)? {
        let rule = edge_rule(&listed, &id, draft)?;
        let for_type = |vehicle_type| EdgeRule { vehicle_type, ..rule.clone() };
        rules.extend(vehicle_types(&listed)?.into_iter().map(for_type));
    }
    draft.add_edge(id, ends, rules).map(drop).map_err(|cause| item.fault(cause))
}

fn edge_rule(item: &Item<'_>, id: &str, draft: &mut Draft) -> Result<EdgeRule, Fault> {
    let listed = item.list(&["vehicleOrientations", "mobileRobotOrientations"])?;
    let mut angles: Vec<f64> = listed.iter().map(Item::number).collect::<Result<_, _>>()?;
    angles.extend(item.number_at(&["vehicleOrientation"])?);
    let orientation = match item.get("orientationType") {
        Some(kind) if kind.value == "GLOBAL" => Orientation::Global,
        Some(kind) if kind.value != "TANGENTIAL" && kind.value != "" => {
            return Err(kind.unlike("GLOBAL or TANGENTIAL"));
        }
        _ => Orientation::Tangential,
    };
    let angles = angles.into_iter().filter_map(|found| angle(Some(found), id, draft));
    let orientations = angles.map(orientation).collect();
    for (_, cause) in UNHONOURED.into_iter().filter(|(keys, _)| item.any(keys).is_some()) {
        draft.warnings.add(cause, id);
    }
    let load = item.get("loadRestriction");
    let allows = |key| load.as_ref().map_or(Ok(None), |load| load.flag_at(key));
    let mut allows_loaded = allows("loaded")? != Some(false);
    if let Some(load) = &load
        && allows_loaded
        && !load.list(&["loadSetNames"])?.is_empty()
    {
        draft.warnings.add(
            "Edges for certain loads only, which no loaded robot uses, as tasks name no load",
            id,
        );
        allows_loaded = false;
    }
    let required = actions_of(item)?.into_iter().filter(|(_, is_required)| *is_required);
    Ok(EdgeRule {
        vehicle_type: String::new(),
        orientations,
        speed_m_s: item.number_at(&["maxSpeed", "maximumSpeed"])?,
        turn_rad_s: item.number_at(&["maxRotationSpeed", "maximumRotationSpeed"])?,
        turns: [
            turns(item, "rotationAtStartNodeAllowed")?,
            turns(item, "rotationAtEndNodeAllowed")?,
        ],
        allows_empty: allows("unloaded")? != Some(false),
        allows_loaded,
        curve: item.get("trajectory").map(|curve| trajectory(&curve)).transpose()?,
        actions: required.map(|(action, _)| action).collect(),
    })
}

fn read_station(item: &Item<'_>, draft: &mut Draft) -> Result<(), Fault> {
    let nodes = item.list(&["interactionNodeIds"])?;
    let nodes: Vec<_> = nodes.iter().map(|id| node(id, draft)).collect::<Result<_, _>>()?;
    if item.text_at("stationType")?.eq_ignore_ascii_case("charging") {
        for &node in &nodes {
            draft.node_mut(node).is_charger = true;
        }
    }
    draft.add_station(item.need("stationId")?.text()?, nodes);
    Ok(())
}

fn read_blocks(root: &Item<'_>, draft: &mut Draft) -> Result<(), Fault> {
    let mut edges_by_id: HashMap<String, Vec<EdgeIndex>> = HashMap::new();
    for (edge, index) in draft.layout.edges.iter().zip(0..) {
        edges_by_id.entry(edge.id.clone()).or_default().push(EdgeIndex(index));
    }
    let read_block = |item: &Item<'_>| {
        let mut block = Block { id: item.text_at("blockId")?, ..Block::default() };
        for id in item.list(&["nodeIds"])? {
            block.nodes.push(node(&id, draft)?);
        }
        for id in item.list(&["edgeIds"])? {
            block
                .edges
                .extend(edges_by_id.get(&id.text()?).ok_or_else(|| id.unlike("an edge's id"))?);
        }
        Ok(block)
    };
    let [blocks, doors, lifts] = BLOCK_KEYS
        .map(|key| root.list(&[key])?.iter().map(read_block).collect::<Result<_, Fault>>());
    draft.layout.blocks = blocks?;
    draft.layout.doors = doors?;
    draft.layout.lifts = lifts?;
    Ok(())
}

fn node(id: &Item<'_>, draft: &Draft) -> Result<NodeIndex, Fault> {
    draft.node_named(&id.text()?).map_err(|cause| id.fault(cause))
}

/// In 2.0 a type is a manufacturer and a series, which become `MANUFACTURER.SERIES`.
fn vehicle_types(rule: &Item<'_>) -> Result<Vec<String>, Fault> {
    let name = |listed: &Item<'_>| {
        Ok(format!(
            "{}.{}",
            listed.need("manufacturer")?.text()?,
            listed.need("seriesName")?.text()?
        ))
    };
    match rule.get("mobileRobotTypes") {
        Some(types) => types.items()?.iter().map(name).collect(),
        None => Ok(vec![
            rule.get("mobileRobotTypeId").map_or_else(|| rule.need("vehicleTypeId"), Ok)?.text()?,
        ]),
    }
}

fn angle(found: Option<f64>, id: &str, draft: &mut Draft) -> Option<f64> {
    let found = found?;
    if found.abs() <= TAU + 0.01 {
        return Some(found);
    }
    draft.warnings.add("Angles taken as degrees, as they are too large for radians", id);
    Some((found % 360.0).to_radians())
}

fn turns(item: &Item<'_>, key: &str) -> Result<Turns, Fault> {
    let Some(allowed) = item.get(key) else { return Ok(Turns::BOTH) };
    let (clockwise, anticlockwise) = match &*allowed.text()? {
        "BOTH" | "" => (true, true),
        "CW" => (true, false),
        "CCW" => (false, true),
        "NONE" => (false, false),
        _ => return Err(allowed.unlike("NONE, CW, CCW or BOTH")),
    };
    Ok(Turns { clockwise, anticlockwise })
}

fn trajectory(item: &Item<'_>) -> Result<Nurbs, Fault> {
    let point = |point: &Item<'_>| {
        let weight = point.number_at(&["weight"])?.unwrap_or(1.0);
        Ok([point.need("x")?.number()?, point.need("y")?.number()?, weight])
    };
    Ok(Nurbs {
        degree: item.number_at(&["degree"])?.unwrap_or(1.0) as usize,
        knots: item.list(&["knotVector"])?.iter().map(Item::number).collect::<Result<_, _>>()?,
        points: item.list(&["controlPoints"])?.iter().map(point).collect::<Result<_, Fault>>()?,
    })
}

/// Each with whether it is required.
fn actions_of(rule: &Item<'_>) -> Result<Vec<(RequiredAction, bool)>, Fault> {
    let mut actions = Vec::new();
    for key in ["actions", "requiredActions", "feasibleActions"] {
        for item in rule.list(&[key])? {
            let is_required = key == "requiredActions"
                || item.text_at("requirementType")? == "REQUIRED"
                || item.flag_at("required")? == Some(true);
            let parameter = |parameter: &Item<'_>| {
                let value = parameter.value.get("value").unwrap_or_default();
                Ok((parameter.need("key")?.text()?, value.to_string()))
            };
            let parameters = item.list(&["actionParameters"])?;
            let blocking_type = Some(item.text_at("blockingType")?).filter(|kind| !kind.is_empty());
            let action = RequiredAction {
                kind: item.need("actionType")?.text()?,
                blocking_type: blocking_type.unwrap_or_else(|| "HARD".to_owned()),
                parameters: parameters.iter().map(parameter).collect::<Result<_, Fault>>()?,
            };
            actions.push((action, is_required));
        }
    }
    Ok(actions)
}
