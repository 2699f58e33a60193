//! GRAND's regions: the shortest-path Voronoi partition of the floor round seed cells.
//!
//! Seeds are stations and aisle intersections, and a coarse grid wherever there is neither.

use std::collections::{BTreeMap, VecDeque};

use super::runs::runs;
use super::{Cell, Distances, Floor, Heading, Terrain};
use crate::support::id::{Id, Table, id, ids};

id! {
    /// The cells that are nearest to one seed.
    Region
}

/// Guidance and rebalancing take time that grows with the square of this, or faster.
const MAX_REGIONS: usize = 256;
/// An aisle is a long run with racks or walls close on both sides for a quarter of its length.
const AISLE_LENGTH: usize = 8;
const AISLE_WIDTH: usize = 4;
/// The spacing of the coarse grid, in cells.
const GRID_PITCH: u32 = 4;

#[derive(Debug)]
pub(crate) struct Regions {
    of: Table<Cell, Region>,
    /// Each region's cells, from its seed outwards.
    cells: Table<Region, Vec<Cell>>,
    between: Vec<u32>,
    usual_distance: f32,
}

impl Regions {
    pub(crate) fn new(floor: &Floor, distances: &Distances) -> Self {
        let seeds = seeds(floor);
        let mut of = Table::filled(floor.cell_count(), Region(0));
        let mut cells = Table::filled(seeds.len(), Vec::new());
        for (cell, region, _) in nearest(floor, &seeds) {
            of[cell] = region;
            cells[region].push(cell);
        }
        let from = |&from| seeds.iter().map(move |&to| distances.to(to).at_cell(from));
        let between: Vec<u32> = seeds.iter().flat_map(from).collect();
        let total: u64 = between.iter().copied().map(u64::from).sum();
        Self { of, cells, usual_distance: (total as f32 / between.len() as f32).max(1.0), between }
    }

    pub(crate) fn count(&self) -> usize {
        self.cells.len()
    }

    pub(crate) fn ids(&self) -> impl DoubleEndedIterator<Item = Region> + Clone + use<> {
        ids(self.count())
    }

    pub(crate) fn of(&self, cell: Cell) -> Region {
        self.of[cell]
    }

    pub(crate) fn seed(&self, region: Region) -> Cell {
        self.cells[region][0]
    }

    /// From the seed outwards.
    pub(crate) fn cells(&self, region: Region) -> &[Cell] {
        &self.cells[region]
    }

    /// All regions, from the nearest on.
    pub(crate) fn nearest_to(&self, from: Region) -> Vec<Region> {
        let mut all: Vec<Region> = self.ids().collect();
        all.sort_by_key(|&to| self.distance(from, to));
        all
    }

    /// The mean distance between two seeds, and at least 1.
    pub(crate) fn usual_distance(&self) -> f32 {
        self.usual_distance
    }

    /// The distance from one seed to another.
    pub(crate) fn distance(&self, from: Region, to: Region) -> u32 {
        self.between[from.index() * self.count() + to.index()]
    }
}

/// Each cell with the first of the seeds that it reaches in fewest moves, and how many those are.
fn nearest(floor: &Floor, seeds: &[Cell]) -> Vec<(Cell, Region, u32)> {
    let mut seen = Table::filled(floor.cell_count(), false);
    let mut queue: VecDeque<_> =
        seeds.iter().zip(ids(seeds.len())).map(|(&c, r)| (c, r, 0)).collect();
    let mut found = Vec::new();
    while let Some((cell, region, moves)) = queue.pop_front() {
        if !std::mem::replace(&mut seen[cell], true) {
            found.push((cell, region, moves));
            let passages =
                floor.network().into_iter().flat_map(|network| network.passages_to(cell));
            let behind = floor.behind(cell).filter(|_| floor.network().is_none());
            let behind = behind.chain(passages.map(|passage| passage.node));
            queue.extend(behind.map(|cell| (cell, region, moves + 1)));
        }
    }
    found
}

fn seeds(floor: &Floor) -> Vec<Cell> {
    let mut seeds = match floor.network() {
        Some(_) => floor.nodes().filter(|&node| floor.neighbours(node).count() > 2).collect(),
        None => intersections(floor),
    };
    seeds.extend(floor.cells().filter(|&cell| floor.terrain(cell) == Terrain::Station));
    let mut served = Table::filled(floor.cell_count(), false);
    for (cell, _, moves) in nearest(floor, &seeds) {
        served[cell] = moves <= GRID_PITCH;
    }
    seeds.extend(one_per_block(floor, floor.nodes(), GRID_PITCH).filter(|&cell| !served[cell]));
    // A layout may be many thousands of steps across.
    let pitches = std::iter::successors(Some(1), |pitch: &u32| Some(pitch + 1 + pitch / 64));
    let thinned = pitches.map(|pitch| one_per_block(floor, seeds.iter().copied(), pitch));
    thinned.map(Vec::from_iter).find(|seeds| seeds.len() <= MAX_REGIONS).expect("one block is few")
}

/// The most central of `cells` in each block of a grid.
fn one_per_block(
    floor: &Floor,
    cells: impl Iterator<Item = Cell>,
    pitch: u32,
) -> impl Iterator<Item = Cell> {
    let mut best = BTreeMap::new();
    for cell in cells {
        let at = floor.on_lattice(cell);
        let entry =
            ((at.row % pitch).abs_diff(pitch / 2) + (at.col % pitch).abs_diff(pitch / 2), cell);
        let kept = best.entry((at.row / pitch, at.col / pitch)).or_insert(entry);
        *kept = entry.min(*kept);
    }
    best.into_values().map(|(_, cell)| cell)
}

/// One cell of each patch where an east-west aisle meets a north-south one.
fn intersections(floor: &Floor) -> Vec<Cell> {
    let both = [Heading::East, Heading::South].map(|heading| runs(floor, heading));
    let mut aisles: Table<Cell, u8> = Table::filled(floor.cell_count(), 0);
    for (along, across) in [(&both[0], &both[1]), (&both[1], &both[0])] {
        let mut narrow = Table::filled(floor.cell_count(), false);
        for &c in across.iter().filter(|run| run.len() <= AISLE_WIDTH).flatten() {
            narrow[c] = true;
        }
        for run in along.iter().filter(|run| run.len() >= AISLE_LENGTH) {
            if 4 * run.iter().filter(|&&cell| narrow[cell]).count() >= run.len() {
                for &cell in run.iter() {
                    aisles[cell] += 1;
                }
            }
        }
    }
    let is_corner = |&cell: &Cell| {
        aisles[cell] == 2 && floor.neighbours(cell).all(|near| near > cell || aisles[near] < 2)
    };
    floor.cells().filter(is_corner).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::floor::costs::Costs;

    #[test]
    fn a_warehouse_is_seeded_at_intersections_and_stations() {
        let floor = Floor::draw(
            "@@E@@@@@@
             .........
             .@@@.@@@.
             .@@@.@@@.
             .@@@.@@@.
             .........
             .@@@.@@@.
             .@@@.@@@.
             .........",
        );
        let crossings =
            [1, 5, 8].into_iter().flat_map(|row| [0, 4, 8].map(|col| floor.at(row, col)));
        assert_eq!(seeds(&floor), Vec::from_iter([floor.at(0, 2)].into_iter().chain(crossings)));
    }

    #[test]
    fn an_open_floor_is_seeded_on_a_grid_and_each_cell_joins_its_nearest_seed() {
        let floor = Floor::draw(&"............ ".repeat(8));
        let distances =
            Distances::new(&floor, &Costs::plain(&floor, false).on(&floor), 1 << 20).unwrap();
        let regions = Regions::new(&floor, &distances);
        assert_eq!(regions.count(), 6);
        for cell in floor.cells() {
            let nearest =
                regions.ids().min_by_key(|&r| distances.to(regions.seed(r)).at_cell(cell));
            assert_eq!(Some(regions.of(cell)), nearest);
        }
    }

    #[test]
    fn a_large_floor_has_a_bounded_number_of_regions() {
        let floor = Floor::draw(&format!("{} ", ".".repeat(120)).repeat(120));
        assert!((MAX_REGIONS / 2..=MAX_REGIONS).contains(&seeds(&floor).len()));
    }
}
