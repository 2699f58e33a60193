//! A site's own layout, made ready for its vehicles: its cells, poses, moves and tiles.
//!
//! Each usable node is a cell. So is every other piece of ground that one robot at a time may hold:
//! the line between two nodes, a place where two sweeps meet, and a block. Only nodes have poses.

mod lanes;
mod locate;
mod moves;
mod nearby;
mod shapes;
mod spots;
#[cfg(test)]
mod tests;
mod tiles;
mod traffic;
mod traps;

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::sync::Arc;

pub(crate) use self::lanes::LayoutLanes;
pub(crate) use self::locate::{Location, Sighting, Whereabouts};
use self::moves::Moves;
pub(crate) use self::moves::{Drive, MOST_CURVE_POINTS, Stance, is_of_type};
use self::tiles::Tiles;
pub(crate) use self::tiles::{Ground, GroundKind, MOST_TILES};
use super::{Cell, Edge, MOST_ARC_COST, Motion, Move, Pose, Square, VehicleMap};
use crate::model::layout::{Layout, Node, NodeIndex, Point};
use crate::model::vehicle::{Vehicle, VehicleId};
use crate::support::id::{Id, Table, ids};
use crate::support::lists::Lists;

/// The shortest step that distances count in.
const LEAST_STEP_M: f64 = 0.25;

#[derive(Debug)]
pub(crate) struct Network {
    pub layout: Arc<Layout>,
    /// The nodes come first.
    pub grounds: Table<Cell, Ground>,
    /// For each of the layout's nodes, its cell if it is usable.
    pub cells: Table<NodeIndex, Option<Cell>>,
    pub stances: Table<Pose, Stance>,
    pub edges: Table<Move, Edge>,
    pub drives: Table<Move, Option<Drive>>,
    pub maps: Table<VehicleId, Arc<VehicleMap>>,
    /// The length of the median edge.
    pub step_m: f32,
    /// The south-western and the north-eastern corner of the layout's nodes.
    pub bounds: [Point; 2],
    node_count: usize,
    first_poses: Vec<u32>,
    by_square: HashMap<Square, Cell>,
    /// For each node, the links that lead from it and to it, and the nodes at their other ends.
    passages_from: Lists<Cell, Passage>,
    passages_to: Lists<Cell, Passage>,
    neighbours: Lists<Cell, Cell>,
    /// The cells that lead from each and to each, links among them.
    ahead: Lists<Cell, Cell>,
    behind: Lists<Cell, Cell>,
    /// One node of each part that has no way to the others, as fleets on graphs of their own have not.
    parts: Vec<Cell>,
    shapes: shapes::Shapes,
    nearby: nearby::Nearby,
    vehicles: Table<VehicleId, Vehicle>,
}

/// One way between two nodes that some vehicle can drive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Passage {
    pub node: Cell,
    pub steps: u32,
    pub link: Cell,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum NetworkError {
    #[error("no vehicle can drive from a node to another and back again")]
    NoCircuit,
    #[error("{0} has more than {most} ways on and off", most = moves::MOST_STANCES)]
    TooManyHeadings(String),
    #[error(
        "{0} comes too near to too many other edges and nodes; are the vehicles' sizes right, and is the file in metres?"
    )]
    TooDense(String),
}

impl Network {
    /// Keeps the nodes that some vehicle can get to and away from.
    pub(crate) fn new(layout: Arc<Layout>, vehicles: &[Vehicle]) -> Result<Self, NetworkError> {
        let all = Vec::from_iter(ids(layout.nodes.len()));
        let usable = Moves::new(&layout, vehicles, &all)?.usable_nodes(&all);
        if usable.is_empty() {
            return Err(NetworkError::NoCircuit);
        }
        let mut moves = Moves::new(&layout, vehicles, &usable)?;
        let tiles = Tiles::new(&layout, vehicles, &usable, &mut moves)?;
        let maps: Table<VehicleId, _> =
            ids(vehicles.len()).map(|id| Arc::new(tiles.map_of(id, &moves))).collect();
        let mut cells = Table::filled(layout.nodes.len(), None);
        for (nth, &node) in usable.iter().enumerate() {
            cells[node] = Some(Cell::from_index(nth));
        }
        let mut lengths_m =
            Vec::from_iter(moves.drives.iter().flatten().map(|drive| drive.length_m));
        lengths_m.sort_by(f64::total_cmp);
        let step_m = lengths_m
            .get(lengths_m.len() / 2)
            .map_or(1.0, |median| median.max(LEAST_STEP_M)) as f32;
        let passages = Passages::new(&moves, &maps, step_m, tiles.grounds.len());
        Ok(Self {
            by_square: tiles
                .grounds
                .entries()
                .map(|(cell, ground)| (ground.square, cell))
                .collect(),
            bounds: layout.bounds(),
            nearby: nearby::Nearby::new(&tiles.grounds),
            node_count: usable.len(),
            neighbours: passages.neighbours(),
            ahead: Passages::through_links(&passages.from),
            behind: Passages::through_links(&passages.to),
            parts: passages.parts(usable.len()),
            passages_from: passages.from.iter().cloned().collect(),
            passages_to: passages.to.iter().cloned().collect(),
            first_poses: moves.first_poses,
            stances: moves.stances,
            edges: moves.edges,
            drives: moves.drives,
            grounds: tiles.grounds,
            shapes: tiles.shapes,
            vehicles: vehicles.iter().cloned().collect(),
            layout,
            cells,
            maps,
            step_m,
        })
    }

    pub(crate) fn node_count(&self) -> usize {
        self.node_count
    }

    pub(crate) fn node(&self, cell: Cell) -> Option<&Node> {
        let GroundKind::Node(index) = self.grounds[cell].kind else { return None };
        Some(self.layout.node(index))
    }

    /// How far from its tiles a robot may touch another, once it has gone that many metres.
    pub(crate) fn reach_m(&self, metres: u16) -> f64 {
        let radii_m =
            self.vehicles.iter().map(|vehicle| vehicle.footprint.radius_m() + vehicle.margin_m);
        if metres == 0 { 0.0 } else { f64::from(metres) + radii_m.fold(0.0, f64::max) }
    }

    /// Visits the ground within `radius_m` of the cell's, in a straight line on its level.
    pub(crate) fn visit_near(&self, cell: Cell, radius_m: f64, mut visit: impl FnMut(Cell)) {
        let own = &self.grounds[cell];
        let reach_m = radius_m + own.radius_m;
        self.nearby.visit(own.level, own.centre, reach_m, |other| {
            let ground = &self.grounds[other];
            if ground.level == own.level
                && (ground.centre - own.centre).norm() - ground.radius_m <= reach_m
            {
                visit(other);
            }
        });
    }

    /// Whether all of the vehicle's drives are straight ahead, on the first level.
    pub(crate) fn is_plain_for(&self, vehicle: VehicleId) -> bool {
        let ways = self.stances.ids().flat_map(|pose| self.maps[vehicle].exits(pose));
        let mut drives = ways.filter_map(|&way| self.drives[way].as_ref());
        drives.all(|drive| drive.is_plain() && self.grounds[drive.link].level.0 == 0)
    }

    pub(crate) fn crossings(&self) -> impl Iterator<Item = &Ground> {
        self.grounds.iter().filter(|ground| ground.kind == GroundKind::Crossing)
    }

    pub(crate) fn cell_on(&self, square: Square) -> Option<Cell> {
        self.by_square.get(&square).copied()
    }

    pub(crate) fn node_named(&self, id: &str) -> Option<Cell> {
        self.cell_on(Square::of_node(id))
    }

    /// The links of the usable edges that have the id.
    pub(crate) fn links_named(&self, id: &str) -> Vec<Cell> {
        let named =
            self.drives.iter().flatten().filter(|drive| self.layout.edge(drive.edge).id == id);
        let mut links = Vec::from_iter(named.map(|drive| drive.link));
        links.sort_unstable();
        links.dedup();
        links
    }

    pub(crate) fn pose_range(&self, cell: Cell) -> Range<u32> {
        self.first_poses
            .get(cell.index()..cell.index() + 2)
            .map_or(0..0, |bounds| bounds[0]..bounds[1])
    }

    /// At least as many as any graph of its poses has, with one more for each pose.
    pub(crate) fn arc_count(&self) -> usize {
        let turns =
            self.first_poses.windows(2).map(|bounds| (bounds[1] - bounds[0]).pow(2) as usize);
        turns.sum::<usize>() + self.edges.len() + self.parts.len().pow(2)
    }

    pub(crate) fn first_poses(&self) -> &[u32] {
        &self.first_poses
    }

    pub(crate) fn passages_from(&self, node: Cell) -> &[Passage] {
        &self.passages_from[node]
    }

    pub(crate) fn passages_to(&self, node: Cell) -> &[Passage] {
        &self.passages_to[node]
    }

    pub(crate) fn neighbours(&self, node: Cell) -> &[Cell] {
        &self.neighbours[node]
    }

    pub(crate) fn ahead(&self, cell: Cell) -> &[Cell] {
        &self.ahead[cell]
    }

    pub(crate) fn behind(&self, cell: Cell) -> &[Cell] {
        &self.behind[cell]
    }

    /// The network in steps, for any vehicle at any heading. Its parts are a long way from each other.
    pub(crate) fn arcs_into(&self, pose: Pose, mut reach: impl FnMut(Pose, u32)) {
        let node = self.stances[pose].cell;
        let first = |node: Cell| Pose(self.first_poses[node.index()]);
        if pose != first(node) {
            return reach(first(node), 0);
        }
        self.pose_range(node).skip(1).for_each(|other| reach(Pose(other), 0));
        for passage in self.passages_to(node) {
            reach(first(passage.node), passage.steps);
        }
        if self.parts.contains(&node) {
            self.parts.iter().for_each(|&other| reach(first(other), MOST_ARC_COST));
        }
    }
}

/// For each cell, which has none unless it is a node.
struct Passages {
    from: Table<Cell, Vec<Passage>>,
    to: Table<Cell, Vec<Passage>>,
}

impl Passages {
    fn new(moves: &Moves, maps: &[Arc<VehicleMap>], step_m: f32, cells: usize) -> Self {
        let mut passages =
            Self { from: Table::filled(cells, Vec::new()), to: Table::filled(cells, Vec::new()) };
        for (way, edge) in moves.edges.entries() {
            let (Some(drive), Motion::Drive { metres, .. }) = (&moves.drives[way], edge.motion)
            else {
                continue;
            };
            if maps
                .iter()
                .any(|map| map.is_in_core(edge.from) && map.exits(edge.from).contains(&way))
            {
                let start = moves.stances[edge.from].cell;
                let steps = ((metres / step_m).round() as u32).clamp(1, MOST_ARC_COST);
                passages.from[start].push(Passage { node: edge.cell, steps, link: drive.link });
                passages.to[edge.cell].push(Passage { node: start, steps, link: drive.link });
            }
        }
        for list in passages.from.iter_mut().chain(passages.to.iter_mut()) {
            list.sort_unstable();
            list.dedup();
        }
        passages
    }

    fn neighbours(&self) -> Lists<Cell, Cell> {
        let of = |(from, to): (&Vec<Passage>, &Vec<Passage>)| {
            BTreeSet::from_iter(from.iter().chain(to).map(|passage| passage.node))
        };
        self.from.iter().zip(self.to.iter()).map(of).collect()
    }

    fn through_links(passages: &Table<Cell, Vec<Passage>>) -> Lists<Cell, Cell> {
        let mut next = Table::filled(passages.len(), BTreeSet::new());
        for (node, list) in passages.entries() {
            for passage in list {
                next[node].insert(passage.link);
                next[passage.link].insert(passage.node);
            }
        }
        next.iter().cloned().collect()
    }

    fn parts(&self, nodes: usize) -> Vec<Cell> {
        let mut is_seen = Table::filled(nodes, false);
        let mut parts = Vec::new();
        for first in ids::<Cell>(nodes) {
            parts.extend((!is_seen[first]).then_some(first));
            let mut open = vec![first];
            while let Some(node) = open.pop() {
                if !std::mem::replace(&mut is_seen[node], true) {
                    open.extend(self.from[node].iter().map(|passage| passage.node));
                }
            }
        }
        parts
    }
}
