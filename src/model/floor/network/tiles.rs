//! The tiles of a layout: any two sweeps that overlap share one, and no two others do.
//!
//! Most overlaps are at a node, and share its tile. Each of the rest gets a tile at a point where the
//! two meet, which every sweep over that point then has.
//!
//! On a node where it may turn, a vehicle takes its whole circle, so no turn needs a tile of its own.
//! A VDA 5050 robot turns when it sees fit, and no two robots can keep each other from turning.

use std::collections::{BTreeSet, HashMap};

use super::NetworkError;
use super::moves::{Moves, STRAIGHT_RAD};
use super::shapes::{Capsule, Shape, Shapes};
use super::traps::{Stand, traps};
use crate::model::floor::map::Square;
use crate::model::floor::moves::{Motion, Move, Tile};
use crate::model::floor::pose::{Cell, Pose};
use crate::model::floor::vehicle_map::VehicleMap;
use crate::model::layout::{EdgeIndex, Layout, Level, NodeIndex, Point};
use crate::model::vehicle::{Footprint, Vehicle, VehicleId};
use crate::support::id::{Id, Table};
use crate::support::input::quoted;

/// The most that one move may have.
pub(crate) const MOST_TILES: usize = 48;
/// The most shapes that may come near to one. More would take very long to go through.
const MOST_NEAR: usize = 5000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum GroundKind {
    Node(NodeIndex),
    /// The line of this edge, and of any that runs back along it.
    Link(EdgeIndex),
    /// Where two sweeps meet.
    Crossing,
    Block(usize),
    /// Some nodes on which two robots would shut each other in for good.
    Trap,
}

/// What a cell is, and a circle round it.
#[derive(Clone, Debug)]
pub(crate) struct Ground {
    pub kind: GroundKind,
    pub square: Square,
    pub level: Level,
    pub centre: Point,
    pub radius_m: f64,
}

pub(super) struct Tiles {
    pub grounds: Table<Cell, Ground>,
    pub shapes: Shapes,
    /// The tiles of each shape, and for a drive's, the shapes that it begins and ends on.
    of_shape: Vec<BTreeSet<Cell>>,
    ends: Vec<Vec<usize>>,
    shape_of: Table<VehicleId, Table<Move, Option<usize>>>,
}

/// Its cell, its capsules in micrometres, and the shapes at its ends.
type ShapeKey = (Cell, Vec<[i64; 5]>, Vec<usize>);

struct Builder<'a> {
    layout: &'a Layout,
    grounds: Vec<Ground>,
    shapes: Shapes,
    ends: Vec<Vec<usize>>,
    /// Shapes that are the same are filed once.
    known: HashMap<ShapeKey, usize>,
}

impl Tiles {
    /// Gives each drive its link too.
    pub(super) fn new(
        layout: &Layout,
        vehicles: &[Vehicle],
        nodes: &[NodeIndex],
        moves: &mut Moves,
    ) -> Result<Self, NetworkError> {
        let mut builder = Builder::new(layout, nodes);
        builder.add_links(moves);
        let mut shape_of = Vec::from_iter(
            vehicles
                .iter()
                .zip(moves.allowed.iter())
                .map(|(vehicle, allowed)| builder.add_stands(vehicle, allowed, moves)),
        );
        for ((vehicle, allowed), shape_of) in
            vehicles.iter().zip(moves.allowed.iter()).zip(&mut shape_of)
        {
            builder.add_sweeps(vehicle, allowed, moves, shape_of);
        }
        let Builder { mut grounds, shapes, ends, .. } = builder;
        let mut tiles = Self {
            grounds: Table::from_iter([]),
            of_shape: shapes.all.iter().map(|shape| BTreeSet::from([shape.cell])).collect(),
            shape_of: shape_of.into_iter().collect(),
            shapes,
            ends,
        };
        for (nth, node) in grounds[..nodes.len()].iter().enumerate() {
            tiles.share(Cell::from_index(nth), node.level, node.centre);
        }
        tiles.add_blocks(layout, moves, &mut grounds);
        let shapes = 0..tiles.shapes.all.len();
        let crowded = shapes.clone().find(|&nth| !tiles.add_crossings(nth, &mut grounds));
        if crowded.is_none() {
            tiles.add_traps(moves, &mut grounds);
        }
        if let Some(nth) =
            crowded.or_else(|| shapes.clone().find(|&nth| tiles.of(nth).len() > MOST_TILES))
        {
            return Err(NetworkError::TooDense(
                grounds[tiles.shapes.all[nth].cell.index()].describe(layout),
            ));
        }
        tiles.grounds = grounds.into_iter().collect();
        Ok(tiles)
    }

    pub(super) fn map_of(&self, vehicle: VehicleId, moves: &Moves) -> VehicleMap {
        self.map_on(self.grounds.len(), vehicle, moves)
    }

    fn map_on(&self, cells: usize, vehicle: VehicleId, moves: &Moves) -> VehicleMap {
        let swept = |way: Move| {
            Some(
                self.of(self.shape_of[vehicle][way]?)
                    .into_iter()
                    .map(Cell::tile)
                    .collect::<Vec<Tile>>(),
            )
        };
        VehicleMap::new(cells, moves.stances.len(), &moves.edges, swept)
    }

    /// With those of its ends.
    fn of(&self, shape: usize) -> BTreeSet<Cell> {
        self.ends[shape]
            .iter()
            .chain([&shape])
            .flat_map(|&part| &self.of_shape[part])
            .copied()
            .collect()
    }

    fn share(&mut self, tile: Cell, level: Level, point: Point) {
        for shape in self.shapes.over(level, point) {
            self.of_shape[shape].insert(tile);
        }
    }

    fn add_blocks(&mut self, layout: &Layout, moves: &Moves, grounds: &mut Vec<Ground>) {
        let mut shapes_of: HashMap<GroundKey, Vec<usize>> = HashMap::new();
        for shape_of in self.shape_of.iter() {
            for (way, shape) in shape_of.entries().filter_map(|(way, shape)| Some((way, (*shape)?)))
            {
                let key =
                    match (&moves.drives[way], grounds[self.shapes.all[shape].cell.index()].kind) {
                        (Some(drive), _) => GroundKey::Edge(drive.edge),
                        (None, GroundKind::Node(node)) => GroundKey::Node(node),
                        (None, _) => continue,
                    };
                shapes_of.entry(key).or_default().push(shape);
            }
        }
        for (nth, block) in layout.blocks.iter().enumerate() {
            let nodes = block.nodes.iter().copied().map(GroundKey::Node);
            let keys = nodes.chain(block.edges.iter().copied().map(GroundKey::Edge));
            let members =
                Vec::from_iter(keys.filter_map(|key| shapes_of.get(&key)).flatten().copied());
            let Some(&first) = members.first() else { continue };
            for &shape in &members {
                self.of_shape[shape].insert(Cell::from_index(grounds.len()));
            }
            let inside = grounds[self.shapes.all[first].cell.index()].clone();
            let square = Square::named(&["block", &nth.to_string(), &block.id]);
            grounds.push(Ground { kind: GroundKind::Block(nth), square, ..inside });
        }
    }

    /// Gives the stands of each trap a tile to share.
    fn add_traps(&mut self, moves: &Moves, grounds: &mut Vec<Ground>) {
        let maps = Vec::from_iter(
            self.shape_of.ids().map(|vehicle| self.map_on(grounds.len(), vehicle, moves)),
        );
        let shapes_of = |trap: Vec<Stand>| {
            let shapes = trap
                .into_iter()
                .filter_map(|(vehicle, pose)| self.shape_of[vehicle][Move::stay(pose)]);
            BTreeSet::from_iter(shapes)
        };
        for shapes in
            BTreeSet::from_iter(traps(&maps, moves, grounds.len()).into_iter().map(shapes_of))
        {
            let mut nodes =
                shapes.iter().map(|&shape| &grounds[self.shapes.all[shape].cell.index()]);
            let names = Vec::from_iter(nodes.clone().map(|node| format!("{:?}", node.square)));
            let Some(inside) = nodes.next().cloned() else { continue };
            for shape in shapes {
                self.of_shape[shape].insert(Cell::from_index(grounds.len()));
            }
            let square = Square::named(&["trap", &names.concat()]);
            grounds.push(Ground { kind: GroundKind::Trap, square, ..inside });
        }
    }

    /// With the shapes before it. Returns false if there are too many.
    fn add_crossings(&mut self, nth: usize, grounds: &mut Vec<Ground>) -> bool {
        let Shape { level, ref capsules, .. } = self.shapes.all[nth];
        let near: BTreeSet<usize> = capsules
            .iter()
            .flat_map(|capsule| self.shapes.near(level, capsule))
            .filter(|&other| other < nth)
            .collect();
        if near.len() > MOST_NEAR {
            return false;
        }
        let mut own = self.of(nth);
        for other in near {
            let is_shared = |&part: &usize| !self.of_shape[part].is_disjoint(&own);
            if self.ends[other].iter().chain([&other]).any(is_shared) {
                continue;
            }
            let meeting = self.shapes.all[nth]
                .capsules
                .iter()
                .find_map(|own| self.shapes.all[other].meets(own));
            let Some(centre) = meeting else {
                continue;
            };
            let tile = Cell::from_index(grounds.len());
            let place = format!("{} {:.3} {:.3}", level.0, centre.x, centre.y);
            let square = Square::named(&["crossing", &place]);
            grounds.push(Ground {
                kind: GroundKind::Crossing,
                square,
                level,
                centre,
                radius_m: 0.0,
            });
            self.share(tile, level, centre);
            self.of_shape[nth].insert(tile);
            self.of_shape[other].insert(tile);
            own = self.of(nth);
            if own.len() > MOST_TILES {
                return false;
            }
        }
        true
    }
}

#[derive(PartialEq, Eq, Hash)]
enum GroundKey {
    Node(NodeIndex),
    Edge(EdgeIndex),
}

impl Ground {
    pub(crate) fn describe(&self, layout: &Layout) -> String {
        match self.kind {
            GroundKind::Node(node) => format!("node {}", quoted(&layout.node(node).id)),
            GroundKind::Link(edge) => format!("edge {}", quoted(&layout.edge(edge).id)),
            GroundKind::Crossing => {
                format!("the crossing at {:.1}, {:.1}", self.centre.x, self.centre.y)
            }
            GroundKind::Trap => {
                format!("the dead end at {:.1}, {:.1}", self.centre.x, self.centre.y)
            }
            GroundKind::Block(nth) => format!("block {}", quoted(&layout.blocks[nth].id)),
        }
    }
}

impl<'a> Builder<'a> {
    fn new(layout: &'a Layout, nodes: &[NodeIndex]) -> Self {
        let ground = |&index: &NodeIndex| {
            let node = layout.node(index);
            let square = Square::of_node(&node.id);
            Ground {
                kind: GroundKind::Node(index),
                square,
                level: node.level,
                centre: node.point(),
                radius_m: 0.0,
            }
        };
        let grounds = nodes.iter().map(ground).collect();
        Self { layout, grounds, shapes: Shapes::default(), ends: Vec::new(), known: HashMap::new() }
    }

    /// Drives share a link if they join the same nodes by way of the same middle.
    fn add_links(&mut self, moves: &mut Moves) {
        let mut links = HashMap::new();
        for drive in moves.drives.iter_mut().flatten() {
            let edge = self.layout.edge(drive.edge);
            let mut ends = [edge.from, edge.to].map(|node| &*self.layout.node(node).id);
            ends.sort_unstable();
            let pieces = drive.points.windows(2);
            let moment: Point =
                pieces.map(|piece| (piece[0] + piece[1]) * (piece[1] - piece[0]).norm()).sum();
            let length_m: f64 =
                drive.points.windows(2).map(|piece| (piece[1] - piece[0]).norm()).sum();
            let centre = if length_m > 1e-6 { moment / length_m / 2.0 } else { drive.points[0] };
            let known: &mut Vec<Cell> = links.entry(ends).or_default();
            let is_same = |link: &&Cell| (self.grounds[link.index()].centre - centre).norm() < 0.05;
            drive.link =
                known.iter().find(is_same).copied().unwrap_or(Cell::from_index(self.grounds.len()));
            if drive.link.index() == self.grounds.len() {
                self.grounds.push(Ground {
                    kind: GroundKind::Link(drive.edge),
                    square: Square::named(&["link", ends[0], ends[1], &known.len().to_string()]),
                    level: self.layout.node(edge.from).level,
                    centre,
                    radius_m: drive
                        .points
                        .iter()
                        .map(|point| (point - centre).norm())
                        .fold(0.0, f64::max),
                });
                known.push(drive.link);
            }
        }
    }

    /// Gives the shape of each of the vehicle's stays and turns.
    fn add_stands(
        &mut self,
        vehicle: &Vehicle,
        allowed: &Table<Move, bool>,
        moves: &Moves,
    ) -> Table<Move, Option<usize>> {
        let mut may_turn: Table<Cell, bool> = Table::filled(self.grounds.len(), false);
        for (way, edge) in moves.edges.entries() {
            may_turn[edge.cell] |=
                allowed[way] && matches!(edge.motion, Motion::Turn { degrees } if degrees > 0.0);
        }
        let mut shape_of = Table::filled(moves.edges.len(), None);
        for (way, edge) in
            moves.edges.entries().filter(|&(way, _)| allowed[way] && moves.drives[way].is_none())
        {
            let Ground { centre, level, .. } = self.grounds[edge.cell.index()];
            let capsule = match (vehicle.footprint, may_turn[edge.cell]) {
                (Footprint::Disc { .. }, _) | (_, true) => Capsule::turning(vehicle, [centre; 2]),
                _ => Capsule::facing(
                    vehicle,
                    [centre; 2],
                    moves.stances[edge.to].heading_rad,
                    2.0 * STRAIGHT_RAD,
                ),
            };
            shape_of[way] = Some(
                self.add(Shape { cell: edge.cell, level, capsules: vec![capsule] }, Vec::new()),
            );
        }
        shape_of
    }

    fn add_sweeps(
        &mut self,
        vehicle: &Vehicle,
        allowed: &Table<Move, bool>,
        moves: &Moves,
        shape_of: &mut Table<Move, Option<usize>>,
    ) {
        for (way, edge) in moves.edges.entries().filter(|&(way, _)| allowed[way]) {
            let Some(drive) = &moves.drives[way] else { continue };
            let poses: [Pose; 2] = [edge.from, edge.to];
            let capsules = match drive.is_lift {
                true => Vec::new(),
                false => Capsule::sweep(vehicle, drive, poses.map(|pose| &moves.stances[pose])),
            };
            let shape =
                Shape { cell: drive.link, level: self.grounds[drive.link.index()].level, capsules };
            let ends = poses.into_iter().filter_map(|pose| shape_of[Move::stay(pose)]).collect();
            shape_of[way] = Some(self.add(shape, ends));
        }
    }

    fn add(&mut self, shape: Shape, mut ends: Vec<usize>) -> usize {
        let micrometres = |metres: f64| (metres * 1e6).round() as i64;
        let mut outline = Vec::from_iter(shape.capsules.iter().map(|capsule| {
            let mut line = capsule.line.map(|end| [end.x, end.y].map(micrometres));
            line.sort_unstable();
            [line[0][0], line[0][1], line[1][0], line[1][1], micrometres(capsule.radius_m)]
        }));
        outline.sort_unstable();
        ends.sort_unstable();
        *self.known.entry((shape.cell, outline, ends.clone())).or_insert_with(|| {
            self.ends.push(ends);
            self.shapes.add(shape)
        })
    }
}
