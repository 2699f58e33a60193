//! The roadmap as vehicles of one size can use it.
//!
//! Its *core* is the largest set of poses that can all be reached from each other. Every allowed
//! move ends in the core or on a way into it, so no vehicle is sent where it could not come back.

use std::collections::BTreeSet;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::{Cell, Edge, Loads, Motion, Move, Pose, Tile};
use crate::support::id::{Id, Table, ids};
use crate::support::lists::Lists;

/// How many drives ahead a turn counts as near. More keeps robots in an aisle farther apart.
const DRIVES_TO_A_TURN: usize = 2;

#[derive(Debug)]
pub(crate) struct VehicleMap {
    /// Whether it reaches every node, loaded or not.
    pub goes_everywhere: bool,
    in_core: Table<Pose, bool>,
    core_poses: Lists<Cell, Pose>,
    leads_to_core: Table<Pose, bool>,
    exits: Lists<Pose, Move>,
    drives_into: Lists<Pose, Move>,
    rotations: Lists<Pose, (Pose, f32)>,
    rotations_into: Lists<Pose, (Pose, f32)>,
    resting: Lists<Pose, Tile>,
    turning_room: Lists<Pose, Tile>,
    entered: Lists<Move, Tile>,
    left: Lists<Move, Tile>,
}

impl VehicleMap {
    /// `swept` gives all the tiles of a move, or nothing if it cannot be made.
    pub(crate) fn new(
        cells: usize,
        pose_count: usize,
        edges: &Table<Move, Edge>,
        swept: impl Fn(Move) -> Option<Vec<Tile>>,
    ) -> Self {
        let poses = || ids::<Pose>(pose_count);
        let tidy = |mut tiles: Vec<Tile>| {
            tiles.sort_unstable();
            tiles.dedup();
            tiles
        };
        // A move that can be made sweeps at least one tile.
        let swept: Lists<Move, Tile> =
            edges.ids().map(|way| swept(way).map(tidy).unwrap_or_default()).collect();
        let resting: Lists<Pose, Tile> =
            poses().map(|pose| swept[Move::stay(pose)].iter().copied()).collect();
        let possible = || {
            edges
                .entries()
                .filter(|&(id, edge)| !swept[id].is_empty() && edge.motion != Motion::Stay)
        };
        let (in_core, leads_to_core) =
            largest_core(edges, pose_count, possible().map(|(_, edge)| edge));
        let allowed = || possible().filter(|(_, edge)| leads_to_core[edge.to]);
        let exits = Lists::grouped(pose_count, || allowed().map(|(id, edge)| (edge.from, id)));
        let drives_into = Lists::grouped(pose_count, || {
            let drives = allowed().filter(|(_, edge)| matches!(edge.motion, Motion::Drive { .. }));
            drives.map(|(id, edge)| (edge.to, id))
        });
        let besides = |end: fn(&Edge) -> Pose| {
            let beside = |(id, edge): (Move, &Edge)| {
                let under = &resting[end(edge)];
                swept[id].iter().copied().filter(|tile| !under.contains(tile))
            };
            edges.entries().map(beside).collect()
        };
        let entered: Lists<Move, Tile> = besides(|edge| edge.from);
        let turning_room = |pose| turning_room(edges, &exits, &entered, pose);
        let core_poses = Lists::grouped(cells, || {
            poses().filter(|&pose| in_core[pose]).map(|pose| (edges[Move::stay(pose)].cell, pose))
        });
        let rotations: Lists<Pose, _> =
            poses().map(|pose| rotations(edges, &exits, pose)).collect();
        let rotations_into = Lists::grouped(pose_count, || {
            poses().flat_map(|from| {
                rotations[from].iter().map(move |&(to, degrees)| (to, (from, degrees)))
            })
        });
        let is_node = |cell: Cell| cell <= edges[Move::stay(Pose(pose_count as u32 - 1))].cell;
        Self {
            goes_everywhere: ids(cells).all(|cell| !core_poses[cell].is_empty() || !is_node(cell))
                && edges.iter().all(|edge| edge.loads == Loads::ANY),
            core_poses,
            rotations_into,
            rotations,
            turning_room: poses().map(turning_room).collect(),
            in_core,
            leads_to_core,
            exits,
            drives_into,
            entered,
            left: besides(|edge| edge.to),
            resting,
        }
    }

    /// Whether it can get to the cell and away again.
    pub(crate) fn reaches(&self, cell: Cell) -> bool {
        self.poses_at(cell).next().is_some()
    }

    /// Those of the core.
    pub(crate) fn poses_at(&self, cell: Cell) -> impl Iterator<Item = Pose> {
        self.core_poses[cell].iter().copied()
    }

    pub(crate) fn is_in_core(&self, pose: Pose) -> bool {
        self.in_core[pose]
    }

    /// Whether it can stand there, and get from there to all that it reaches.
    pub(crate) fn can_work_from(&self, pose: Pose) -> bool {
        self.leads_to_core[pose]
    }

    /// The drives and turns that are allowed.
    #[inline]
    pub(crate) fn exits(&self, pose: Pose) -> &[Move] {
        &self.exits[pose]
    }

    #[inline]
    pub(crate) fn drives_into(&self, pose: Pose) -> &[Move] {
        &self.drives_into[pose]
    }

    /// The other poses that it can turn to, and through how many degrees.
    #[inline]
    pub(crate) fn rotations(&self, pose: Pose) -> &[(Pose, f32)] {
        &self.rotations[pose]
    }

    #[inline]
    pub(crate) fn rotations_into(&self, pose: Pose) -> &[(Pose, f32)] {
        &self.rotations_into[pose]
    }

    /// The tiles under it at rest.
    #[inline]
    pub(crate) fn resting(&self, pose: Pose) -> &[Tile] {
        &self.resting[pose]
    }

    /// The other tiles that it needs to turn there, or else to get to a turn that is just ahead.
    #[inline]
    pub(crate) fn turning_room(&self, pose: Pose) -> &[Tile] {
        &self.turning_room[pose]
    }

    /// The tiles that the move sweeps, but for those under its start.
    #[inline]
    pub(crate) fn entered(&self, way: Move) -> &[Tile] {
        &self.entered[way]
    }

    /// The tiles that the move sweeps, but for those under its end.
    #[inline]
    pub(crate) fn left(&self, way: Move) -> &[Tile] {
        &self.left[way]
    }
}

/// Whether each pose is in the core, and whether it leads there.
pub(crate) fn largest_core<'a>(
    all: &Table<Move, Edge>,
    pose_count: usize,
    edges: impl Iterator<Item = &'a Edge>,
) -> (Table<Pose, bool>, Table<Pose, bool>) {
    let graph = DiGraph::<(), ()>::from_edges(edges.map(|edge| (edge.from.0, edge.to.0)));
    let mut in_core = Table::filled(pose_count, false);
    let mut leads_to_core = in_core.clone();
    let pose = |node: NodeIndex| Pose::from_index(node.index());
    // Each component comes after all those that it leads to.
    let components = kosaraju_scc(&graph);
    let cells = |nodes: &&Vec<NodeIndex>| {
        BTreeSet::from_iter(nodes.iter().map(|&node| all[Move::stay(pose(node))].cell)).len()
    };
    let largest = components.iter().max_by_key(|nodes| (cells(nodes), nodes.len()));
    let largest = largest.filter(|nodes| cells(nodes) > 1 || nodes.len() == pose_count);
    for &node in largest.into_iter().flatten() {
        in_core[pose(node)] = true;
    }
    for nodes in &components {
        let mut onward = nodes.iter().flat_map(|&node| graph.neighbors(node));
        let leads = in_core[pose(nodes[0])] || onward.any(|next| leads_to_core[pose(next)]);
        for &node in nodes {
            leads_to_core[pose(node)] = leads;
        }
    }
    (in_core, leads_to_core)
}

fn turning_room(
    edges: &Table<Move, Edge>,
    exits: &Lists<Pose, Move>,
    entered: &Lists<Move, Tile>,
    mut pose: Pose,
) -> Vec<Tile> {
    let mut room = Vec::new();
    for _ in 0..=DRIVES_TO_A_TURN {
        let is_turn = |exit: &&Move| matches!(edges[**exit].motion, Motion::Turn { .. });
        let turn = exits[pose].iter().find(is_turn);
        let Some(&way) = turn.or(exits[pose].first()) else { break };
        room.extend(&entered[way]);
        if turn.is_some() {
            return room;
        }
        pose = edges[way].to;
    }
    Vec::new()
}

fn rotations(edges: &Table<Move, Edge>, exits: &Lists<Pose, Move>, from: Pose) -> Vec<(Pose, f32)> {
    let mut found = vec![(from, 0.0)];
    let mut next = 0;
    while let Some(&(pose, so_far)) = found.get(next) {
        for edge in exits[pose].iter().map(|&exit| edges[exit]) {
            if let Motion::Turn { degrees } = edge.motion
                && found.iter().all(|&(known, _)| known != edge.to)
            {
                found.push((edge.to, so_far + degrees));
            }
        }
        next += 1;
    }
    found.split_off(1)
}
