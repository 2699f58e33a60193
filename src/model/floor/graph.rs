//! The directed graph of poses.
//!
//! A grid's floor is strongly connected: every pose can be reached from every other. A layout's has no
//! map and no arcs between poses, and its [`Network`] answers for it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::network::Network;
use super::{Cell, GridCell, GridPose, Heading, Map, Pose, Square, Terrain, Zones};
use crate::support::id::{Id, Table, ids};

/// A straight aisle that may be driven only from `from` towards `to`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct OneWay {
    pub from: Square,
    pub to: Square,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum FloorError {
    #[error("the map has no free cell")]
    Empty,
    #[error("a one-way aisle must be straight and at least two cells long")]
    Crooked { aisle: usize },
    #[error("a one-way aisle crosses {at}, which is blocked or off the map")]
    Blocked { aisle: usize, at: Square },
}

#[derive(Debug)]
pub(crate) struct Floor {
    map: Map,
    squares: Table<Cell, Square>,
    cell_on: Vec<Option<Cell>>,
    forward: Table<Pose, Option<Pose>>,
    backward: Table<Pose, Option<Pose>>,
    network: Option<Arc<Network>>,
    is_station: Table<Cell, bool>,
}

impl Floor {
    /// Builds the part of the map in which most of `starts` lie, or else the largest part.
    /// Free squares that cannot be reached from it, or cannot be left, get no cell.
    pub(crate) fn new(map: Map, one_way: &[OneWay], starts: &[Square]) -> Result<Self, FloorError> {
        let forbidden = forbidden_moves(&map, one_way)?;
        let free =
            map.squares().filter(|&square| map.terrain(square) != Terrain::Blocked).collect();
        let whole = Self::connect(map, free, &forbidden);
        let mut zones = Zones::new(&whole);
        zones.label(&whole, |_| false);
        let part: Table<Cell, usize> =
            whole.cells().map(|cell| zones.of(cell).unwrap_or(cell).index()).collect();
        let mut size = vec![(0_usize, 0_usize); whole.cell_count()];
        for cell in starts.iter().filter_map(|&start| whole.cell_on(start)) {
            size[part[cell]].0 += 1;
        }
        for &part in part.iter() {
            size[part].1 += 1;
        }
        let main = (0..size.len()).max_by_key(|&part| size[part]).ok_or(FloorError::Empty)?;
        let kept = whole.cells().filter(|&cell| part[cell] == main).map(|c| whole.square(c));
        let kept = kept.collect();
        Ok(Self::connect(whole.map, kept, &forbidden))
    }

    pub(crate) fn of_network(network: Network) -> Self {
        let mut is_station = Table::filled(network.grounds.len(), false);
        for &node in network.layout.stations.iter().flat_map(|station| &station.nodes) {
            if let Some(cell) = network.cells[node] {
                is_station[cell] = true;
            }
        }
        Self {
            map: Map::new(1, vec![Terrain::Blocked]),
            squares: network.grounds.iter().map(|ground| ground.square).collect(),
            cell_on: vec![None],
            forward: Table::filled(network.stances.len(), None),
            backward: Table::filled(network.stances.len(), None),
            network: Some(Arc::new(network)),
            is_station,
        }
    }

    #[inline]
    pub(crate) fn network(&self) -> Option<&Arc<Network>> {
        self.network.as_ref()
    }

    #[inline]
    pub(crate) fn cell_of(&self, pose: Pose) -> Cell {
        self.network().map_or(pose.cell(), |network| network.stances[pose].cell)
    }

    pub(crate) fn poses_of(
        &self,
        cell: Cell,
    ) -> impl ExactSizeIterator<Item = Pose> + Clone + use<> {
        self.network()
            .map_or(4 * cell.0..4 * cell.0 + 4, |network| network.pose_range(cell))
            .map(Pose)
    }

    /// The cells that a robot can stand on.
    pub(crate) fn nodes(&self) -> impl DoubleEndedIterator<Item = Cell> + Clone + use<> {
        ids(self.node_count())
    }

    pub(crate) fn node_count(&self) -> usize {
        self.network().map_or(self.cell_count(), |network| network.node_count())
    }

    /// The cells that a robot enters next from this one, and those that it enters this one from.
    pub(crate) fn ahead(&self, cell: Cell) -> impl Iterator<Item = Cell> {
        let listed = self.network().map_or(&[][..], |network| network.ahead(cell));
        self.grid_poses(cell)
            .filter_map(|pose| self.forward(pose))
            .map(Pose::cell)
            .chain(listed.iter().copied())
    }

    pub(crate) fn behind(&self, cell: Cell) -> impl Iterator<Item = Cell> {
        let listed = self.network().map_or(&[][..], |network| network.behind(cell));
        self.grid_poses(cell)
            .filter_map(|pose| self.backward(pose))
            .map(Pose::cell)
            .chain(listed.iter().copied())
    }

    /// Its square, or on a layout, that of a lattice of steps on which the levels lie one after another.
    pub(crate) fn on_lattice(&self, cell: Cell) -> Square {
        let Some(network) = self.network() else { return self.square(cell) };
        let [low, high] = network.bounds;
        let ground = &network.grounds[cell];
        let steps = |metres: f64| (metres / f64::from(network.step_m)) as u32;
        let rows_before = ground.level.0.saturating_mul(steps(high.y - low.y) + 1);
        Square {
            row: rows_before.saturating_add(steps(high.y - ground.centre.y)),
            col: steps(ground.centre.x - low.x),
        }
    }

    /// The columns and rows of that lattice.
    pub(crate) fn lattice_size(&self) -> [f32; 2] {
        let Some(network) = self.network() else {
            return [self.map.width(), self.map.height()].map(|count| count as f32);
        };
        let size = (network.bounds[1] - network.bounds[0])
            .map(|metres| metres as f32 / network.step_m + 1.0);
        [size.x, size.y * network.layout.levels.len() as f32]
    }

    /// For a message.
    pub(crate) fn describe(&self, square: Square) -> String {
        let named = self.network().and_then(|network| {
            Some(network.grounds[network.cell_on(square)?].describe(&network.layout))
        });
        named.unwrap_or_else(|| square.to_string())
    }

    #[inline]
    fn grid_poses(&self, cell: Cell) -> impl Iterator<Item = Pose> + use<> {
        cell.poses().into_iter().take(if self.network.is_some() { 0 } else { 4 })
    }

    #[cfg(test)]
    pub(crate) fn draw(picture: &str) -> Self {
        Self::new(Map::draw(picture), &[], &[]).unwrap()
    }

    #[cfg(test)]
    pub(crate) fn at(&self, row: u32, col: u32) -> Cell {
        self.cell_on(Square { row, col }).unwrap()
    }

    pub(crate) fn map(&self) -> &Map {
        &self.map
    }

    pub(crate) fn cell_count(&self) -> usize {
        self.squares.len()
    }

    pub(crate) fn pose_count(&self) -> usize {
        self.forward.len()
    }

    pub(crate) fn cells(&self) -> impl DoubleEndedIterator<Item = Cell> + Clone + use<> {
        ids(self.cell_count())
    }

    pub(crate) fn poses(&self) -> impl DoubleEndedIterator<Item = Pose> + Clone + use<> {
        ids(self.pose_count())
    }

    pub(crate) fn square(&self, cell: Cell) -> Square {
        self.squares[cell]
    }

    pub(crate) fn terrain(&self, cell: Cell) -> Terrain {
        match self.network {
            Some(_) if self.is_station[cell] => Terrain::Station,
            Some(_) => Terrain::Free,
            None => self.map.terrain(self.squares[cell]),
        }
    }

    pub(crate) fn cell_on(&self, square: Square) -> Option<Cell> {
        match self.network() {
            Some(network) => network.cell_on(square),
            None => self.cell_on[self.map.index(square)?],
        }
    }

    /// Where driving one cell ahead leads.
    pub(crate) fn forward(&self, pose: Pose) -> Option<Pose> {
        self.forward[pose]
    }

    /// The pose from which driving ahead leads here.
    pub(crate) fn backward(&self, pose: Pose) -> Option<Pose> {
        self.backward[pose]
    }

    /// The cell ahead, even if a one-way aisle forbids driving there.
    pub(crate) fn adjacent(&self, pose: Pose) -> Option<Cell> {
        self.forward(pose).or(self.backward(pose.reversed())).map(Pose::cell)
    }

    /// The cells next to this one, whichever way their aisles run.
    pub(crate) fn neighbours(&self, cell: Cell) -> impl Iterator<Item = Cell> {
        let listed = self.network().map_or(&[][..], |network| network.neighbours(cell));
        self.grid_poses(cell).filter_map(|pose| self.adjacent(pose)).chain(listed.iter().copied())
    }

    fn connect(map: Map, squares: Table<Cell, Square>, forbidden: &[[bool; 4]]) -> Self {
        let mut floor = Self {
            cell_on: vec![None; forbidden.len()],
            forward: Table::filled(squares.len() * 4, None),
            backward: Table::filled(squares.len() * 4, None),
            squares,
            map,
            network: None,
            is_station: Table::from_iter([]),
        };
        let index = |floor: &Self, cell| floor.map.index(floor.square(cell)).expect("on the map");
        for cell in floor.cells() {
            let index = index(&floor, cell);
            floor.cell_on[index] = Some(cell);
        }
        for pose in floor.poses() {
            let cell = pose.cell();
            let heading = pose.heading();
            if let Some(ahead) = floor.cell_on(heading.ahead_of(floor.square(cell)))
                && !forbidden[index(&floor, cell)][heading as usize]
            {
                floor.forward[pose] = Some(ahead.facing(heading));
                floor.backward[ahead.facing(heading)] = Some(pose);
            }
        }
        floor
    }
}

/// For each square and heading, whether driving that way goes against a one-way aisle.
fn forbidden_moves(map: &Map, one_way: &[OneWay]) -> Result<Vec<[bool; 4]>, FloorError> {
    use std::cmp::Ordering::{Equal, Greater, Less};

    let mut forbidden = vec![[false; 4]; map.squares().count()];
    for (aisle, &OneWay { from, to }) in one_way.iter().enumerate() {
        let (along, against) = match (to.row.cmp(&from.row), to.col.cmp(&from.col)) {
            (Equal, Greater) => (Heading::East, Heading::West),
            (Equal, Less) => (Heading::West, Heading::East),
            (Greater, Equal) => (Heading::South, Heading::North),
            (Less, Equal) => (Heading::North, Heading::South),
            _ => return Err(FloorError::Crooked { aisle }),
        };
        for at in std::iter::successors(Some(from), |&at| (at != to).then(|| along.ahead_of(at))) {
            let index = map.index(at).filter(|_| map.terrain(at) != Terrain::Blocked);
            let index = index.ok_or(FloorError::Blocked { aisle, at })?;
            forbidden[index][against as usize] |= at != from;
        }
    }
    Ok(forbidden)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn aisle(from: (u32, u32), to: (u32, u32)) -> OneWay {
        let square = |(row, col)| Square { row, col };
        OneWay { from: square(from), to: square(to) }
    }

    #[test]
    fn a_one_way_aisle_has_no_arc_against_it() {
        let map = Map::draw("... .@. ...");
        let floor = Floor::new(map, &[aisle((0, 0), (0, 2))], &[]).unwrap();
        let middle = floor.at(0, 1);
        assert!(floor.forward(middle.facing(Heading::East)).is_some());
        assert_eq!(floor.forward(middle.facing(Heading::West)), None);
        assert_eq!(floor.adjacent(middle.facing(Heading::West)), Some(floor.at(0, 0)));
    }

    #[test]
    fn the_floor_is_the_part_of_the_map_where_the_robots_start() {
        let map = Map::draw("..@....");
        assert_eq!(Floor::new(map.clone(), &[], &[]).unwrap().cell_count(), 4);
        assert_eq!(Floor::new(map, &[], &[Square { row: 0, col: 1 }]).unwrap().cell_count(), 2);
    }

    #[test]
    fn cells_that_a_one_way_aisle_traps_are_not_floor() {
        let floor = Floor::new(Map::draw("....."), &[aisle((0, 2), (0, 3))], &[]).unwrap();
        assert_eq!(floor.cell_on(Square { row: 0, col: 3 }), None);
    }

    #[test]
    fn one_way_aisles_must_be_straight_and_free() {
        let build = |aisle| Floor::new(Map::draw("... .@. ..."), &[aisle], &[]).unwrap_err();
        assert_eq!(build(aisle((0, 0), (2, 2))), FloorError::Crooked { aisle: 0 });
        let at = Square { row: 1, col: 1 };
        assert_eq!(build(aisle((1, 0), (1, 2))), FloorError::Blocked { aisle: 0, at });
    }
}
