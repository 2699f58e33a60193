//! The parts of the OpenAPI document that depend on the site.
//!
//! They list its own cells, stations and robots, so that a request which fits the document is valid.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::{Value, json};

use super::gates::GateName;
use super::new_task::{Destination, MAX_ACTION_CHARS};
use crate::model::MAX_ROBOTS;
use crate::model::floor::Square;
use crate::site::{GroundRef, Site};

/// A floor with more cells than this is not listed.
const MOST_LISTED: usize = 100_000;

macro_rules! site_schemas {
    ($($kind:ident: $name:literal, $schema:ident;)*) => {
        $(impl JsonSchema for $kind {
            fn schema_name() -> Cow<'static, str> {
                $name.into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                $schema(None).try_into().expect("each is an object")
            }
        })*

        /// The document with the site's own names in it.
        pub(super) fn for_site(mut document: Value, site: &Site) -> Value {
            $(document["components"]["schemas"][$name] = $schema(Some(site));)*
            document
        }
    };
}

pub(super) enum NewStopSchema {}
pub(super) enum KindName {}
pub(super) enum RobotNumber {}

site_schemas! {
    NewStopSchema: "NewStop", new_stop;
    Destination: "Destination", destination;
    GroundRef: "Ground", ground;
    KindName: "KindName", kind_name;
    RobotNumber: "RobotNumber", robot_number;
    GateName: "GateName", gate_name;
}

fn new_stop(site: Option<&Site>) -> Value {
    let mut forms = places(site);
    let groups = site.map(|site| site.places.groups.keys());
    forms.extend(named("group", groups).map(|mut form| {
        form["properties"]["station"] = json!({"type": "string", "description": "Ignored."});
        form
    }));
    for form in &mut forms {
        form["properties"]["action"] = json!({
            "type": "string", "minLength": 1, "maxLength": MAX_ACTION_CHARS,
            "description": "`pick`, `drop`, `visit`, or one of the robot's own.",
        });
        form["properties"]["parameters"] = json!({
            "type": "object",
            "description": "Over the station's and the profile's. A `null` takes one of those away.",
        });
        form["properties"]["confirm"] = json!({"type": "boolean", "description": "Whether the robot then waits for the stop to be confirmed."});
    }
    json!({"description": "A cell, a node, a station or any station of a group, and what to do there.", "anyOf": forms})
}

fn destination(site: Option<&Site>) -> Value {
    json!({"description": "A cell, a node or a station.", "anyOf": places(site)})
}

fn ground(site: Option<&Site>) -> Value {
    let edges = site.map(|site| {
        let network = site.atlas.floor.network().into_iter();
        network.flat_map(|network| {
            network.drives.iter().flatten().map(|drive| &network.layout.edge(drive.edge).id)
        })
    });
    let forms = Vec::from_iter(cells(site).into_iter().chain(named("edge", edges)));
    json!({"description": "A cell of a grid, or a node or an edge of a layout.", "anyOf": forms})
}

fn kind_name(site: Option<&Site>) -> Value {
    let mut schema = json!({"description": "The kind of robot that it needs, as the profile names it.", "type": ["string", "null"]});
    if let Some(site) = site {
        schema["enum"] = site.profile.kinds.names().map(Some).chain([None]).collect();
    }
    schema
}

fn gate_name(site: Option<&Site>) -> Value {
    let mut schema = json!({"type": "string", "minLength": 1});
    if let Some(gates) =
        site.map(|site| &site.atlas.roadmap.gates).filter(|gates| !gates.is_empty())
    {
        schema["examples"] = gates.all.iter().take(3).map(|gate| &*gate.name).collect();
    }
    schema
}

fn robot_number(site: Option<&Site>) -> Value {
    let last = site.map_or(MAX_ROBOTS, |site| site.capacity.robots.saturating_sub(1));
    json!({"description": "The one robot that may do it.", "type": ["integer", "null"], "minimum": 0, "maximum": last})
}

fn places(site: Option<&Site>) -> Vec<Value> {
    let stations = named("station", site.map(|site| site.places.stations.keys()));
    stations.into_iter().chain(cells(site)).collect()
}

/// Rows that are free in the same columns share a form.
fn cells(site: Option<&Site>) -> Vec<Value> {
    let index = json!({"type": "integer", "minimum": 0, "maximum": u32::MAX});
    let Some(floor) =
        site.map(|site| &site.atlas.floor).filter(|floor| floor.node_count() <= MOST_LISTED)
    else {
        return vec![
            object(json!({"row": index, "col": index})),
            object(json!({"node": {"type": "string"}})),
        ];
    };
    if let Some(network) = floor.network() {
        let ids = floor.nodes().filter_map(|cell| Some(&network.node(cell)?.id));
        return Vec::from_iter(named("node", Some(ids)));
    }
    let mut rows_by_columns: BTreeMap<Vec<u32>, Vec<u32>> = BTreeMap::new();
    for row in 0..floor.map().height() {
        let columns =
            (0..floor.map().width()).filter(|&col| floor.cell_on(Square { row, col }).is_some());
        rows_by_columns.entry(columns.collect()).or_default().push(row);
    }
    let among = |numbers| json!({"type": "integer", "enum": numbers});
    let free = rows_by_columns.into_iter().filter(|(columns, _)| !columns.is_empty());
    free.map(|(columns, rows)| object(json!({"row": among(rows), "col": among(columns)}))).collect()
}

/// An object with one field, which has one of the names if those are known. `None` if there are none.
fn named<'a>(field: &str, names: Option<impl Iterator<Item = &'a String>>) -> Option<Value> {
    let schema = match names.map(BTreeSet::from_iter) {
        Some(names) if names.is_empty() => return None,
        Some(names) if names.len() <= MOST_LISTED => json!({"type": "string", "enum": names}),
        _ => json!({"type": "string"}),
    };
    Some(object(json!({field: schema})))
}

/// With just these fields.
fn object(properties: Value) -> Value {
    let required =
        Vec::from_iter(properties.as_object().into_iter().flat_map(|fields| fields.keys()));
    json!({"type": "object", "required": required, "additionalProperties": false, "properties": properties})
}
