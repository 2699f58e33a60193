//! What a site's vehicles can and cannot do on a layout.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Warnings;
use crate::model::floor::network::{LayoutLanes, Network, is_of_type};
use crate::model::floor::{Floor, Loads, Pockets, VehicleMap};
use crate::model::layout::{Layout, Node, NodeIndex, turn_between};
use crate::model::{Vehicle, VehicleId};
use crate::support::id::{Table, ids};

/// A node's heading counts as kept if every arrival is this near to it.
const SAME_HEADING_RAD: f64 = 0.1;

#[derive(Default, Serialize)]
pub(crate) struct Review {
    pub usable_nodes: usize,
    /// For each type that the file names, its nodes and edges.
    pub vehicle_types: BTreeMap<String, TypeCounts>,
    pub vehicles: Vec<VehicleReach>,
    /// The nodes where robots can neither pass each other nor go round.
    pub single_track: Vec<String>,
    /// The places where sweeps meet that share no node.
    pub crossings: usize,
    /// The nodes on which a robot can stand and shut no other in or out.
    pub places_to_wait: usize,
}

#[derive(Default, Serialize)]
pub(crate) struct TypeCounts {
    pub nodes: usize,
    pub edges: usize,
}

#[derive(Serialize)]
pub(crate) struct VehicleReach {
    pub name: String,
    pub usable_nodes: usize,
    pub unreachable_stations: Vec<String>,
}

impl Review {
    /// `floor` is the layout's, if it has one. What is dropped is added to the warnings.
    pub(crate) fn new(
        layout: &Layout,
        floor: Option<&Floor>,
        vehicles: &[Vehicle],
        warnings: &mut Warnings,
    ) -> Self {
        let network = floor.and_then(Floor::network).map(|network| &**network);
        let reaches = |vehicle: VehicleId, node: NodeIndex| {
            network.is_some_and(|network| {
                network.cells[node].is_some_and(|cell| network.maps[vehicle].reaches(cell))
            })
        };
        let reach = |(vehicle, id): (&Vehicle, VehicleId)| {
            let unreachable = layout
                .stations
                .iter()
                .filter(|station| !station.nodes.iter().any(|&node| reaches(id, node)));
            VehicleReach {
                name: vehicle.name.clone(),
                usable_nodes: ids(layout.nodes.len()).filter(|&node| reaches(id, node)).count(),
                unreachable_stations: unreachable.map(|station| station.id.clone()).collect(),
            }
        };
        warn_of_dropped(layout, network, warnings);
        let mut review = Self {
            vehicle_types: count_types(layout),
            vehicles: vehicles.iter().zip(ids(vehicles.len())).map(reach).collect(),
            ..Self::default()
        };
        if let Some((floor, network)) = floor.zip(network) {
            warn_of_limits(network, vehicles, warnings);
            review.add_traffic(floor, network);
        }
        review
    }

    fn add_traffic(&mut self, floor: &Floor, network: &Network) {
        let is_single = network.single_track(&Pockets::new(floor), &LayoutLanes::derive(network));
        let single =
            floor.nodes().filter(|&node| is_single[node]).filter_map(|node| network.node(node));
        self.single_track = single.map(|node| node.id.clone()).collect();
        self.usable_nodes = network.node_count();
        self.crossings = network.crossings().count();
        let stations = Vec::from_iter(
            network
                .layout
                .stations
                .iter()
                .flat_map(|it| &it.nodes)
                .filter_map(|&node| network.cells[node]),
        );
        self.places_to_wait = network.spots(&network.expected_traffic(), &stations).len();
    }
}

fn count_types(layout: &Layout) -> BTreeMap<String, TypeCounts> {
    let mut counts: BTreeMap<String, TypeCounts> = BTreeMap::new();
    for rule in layout.nodes.iter().flat_map(|node| &node.rules) {
        counts.entry(rule.vehicle_type.clone()).or_default().nodes += 1;
    }
    for edge in &layout.edges {
        for rules in edge.rules.chunk_by(|one, other| one.vehicle_type == other.vehicle_type) {
            counts.entry(rules[0].vehicle_type.clone()).or_default().edges += 1;
        }
    }
    counts
}

fn warn_of_dropped(layout: &Layout, network: Option<&Network>, warnings: &mut Warnings) {
    let mut is_joined: Table<NodeIndex, bool> = Table::filled(layout.nodes.len(), false);
    for edge in &layout.edges {
        if edge.from == edge.to {
            warnings.add("Edges dropped, as they lead from a node to itself", &edge.id);
        } else if edge.rules.is_empty() {
            warnings.add("Edges dropped, as they are open to no vehicle", &edge.id);
        } else {
            is_joined[edge.from] = true;
            is_joined[edge.to] = true;
        }
    }
    for (node, index) in layout.nodes.iter().zip(ids::<NodeIndex>(layout.nodes.len())) {
        let cause = match is_joined[index] {
            _ if network.is_some_and(|network| network.cells[index].is_some()) => continue,
            true => {
                "Nodes dropped, as no vehicle can get there and back from the largest part that it has"
            }
            false => "Nodes dropped, as they have no usable edge",
        };
        warnings.add(cause, &node.id);
    }
}

fn warn_of_limits(network: &Network, vehicles: &[Vehicle], warnings: &mut Warnings) {
    for (way, edge) in network.edges.entries() {
        let Some(drive) = &network.drives[way] else { continue };
        let id = &network.layout.edge(drive.edge).id;
        if edge.loads != Loads::ANY {
            warnings.add("Edges for empty or for loaded robots only; a task that they leave no way for waits on its robot", id);
        }
        let is_askew = |node: &Node, (vehicle, map): (VehicleId, &VehicleMap)| {
            let own =
                node.rules.iter().filter(|rule| is_of_type(vehicles, vehicle, &rule.vehicle_type));
            let mut headings = own.filter_map(|rule| rule.heading_rad);
            map.exits(edge.from).contains(&way)
                && headings.any(|heading_rad| {
                    turn_between(heading_rad, network.stances[edge.to].heading_rad).abs()
                        > SAME_HEADING_RAD
                })
        };
        if let Some(node) = network
            .node(edge.cell)
            .filter(|node| network.maps.entries().any(|(id, map)| is_askew(node, (id, map))))
        {
            warnings.add(
                "Nodes whose heading is not kept, as robots stand there as they arrive",
                &node.id,
            );
        }
    }
}
