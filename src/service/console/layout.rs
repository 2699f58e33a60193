//! A layout as the pages draw it.

use schemars::JsonSchema;
use serde::Serialize;

use crate::model::floor::network::Network;
use crate::model::{Atlas, Footprint};

/// What vehicles can use of a site's layout, in its own metres.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Layout")]
pub(super) struct LayoutJson {
    levels: Vec<String>,
    nodes: Vec<NodeJson>,
    edges: Vec<EdgeJson>,
    footprints: Vec<FootprintJson>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Node")]
struct NodeJson {
    id: String,
    /// Its place among the levels.
    level: u32,
    x_m: f64,
    y_m: f64,
    region: u32,
}

#[derive(PartialEq, Serialize, JsonSchema)]
#[schemars(rename = "Edge")]
struct EdgeJson {
    id: String,
    from: String,
    to: String,
    /// `[x, y]`, from node to node.
    points: Vec<[f64; 2]>,
    against_lane: bool,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Footprint")]
struct FootprintJson {
    vehicle: String,
    length_m: f64,
    width_m: f64,
    round: bool,
}

impl LayoutJson {
    pub(super) fn new(atlas: &Atlas, network: &Network) -> Self {
        let layout = &network.layout;
        let node = |cell| {
            let node = network.node(cell)?;
            let [x_m, y_m] = node.at;
            Some(NodeJson {
                id: node.id.clone(),
                level: node.level.0,
                x_m,
                y_m,
                region: atlas.regions.of(cell).0,
            })
        };
        let mut edges = Vec::from_iter(network.drives.entries().filter_map(|(way, drive)| {
            let edge = layout.edge(drive.as_ref()?.edge);
            let points = drive.as_ref()?.points.iter();
            Some(EdgeJson {
                id: edge.id.clone(),
                from: layout.node(edge.from).id.clone(),
                to: layout.node(edge.to).id.clone(),
                points: points
                    .map(|point| [point.x, point.y].map(|metres| (metres * 1e3).round() / 1e3))
                    .collect(),
                against_lane: atlas.toll(way) > 0.0,
            })
        }));
        edges.dedup();
        let footprints = atlas.roadmap.vehicles.iter().map(|vehicle| {
            let [length_m, width_m] = vehicle.footprint.size_m();
            let round = matches!(vehicle.footprint, Footprint::Disc { .. });
            FootprintJson { vehicle: vehicle.name.clone(), length_m, width_m, round }
        });
        Self {
            levels: layout.levels.clone(),
            nodes: atlas.floor.nodes().filter_map(node).collect(),
            footprints: footprints.collect(),
            edges,
        }
    }
}
