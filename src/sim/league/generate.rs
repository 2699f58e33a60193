//! Makes warehouse problems: blocks of shelves inside a ring road, with stations on its outer edge.
//!
//! The same settings always give the same problem, whether it is used directly or through files.

use std::sync::Arc;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use super::Problem;
use crate::model::floor::{Cell, Floor, Heading, Map, Square, Terrain};
use crate::model::{Demand, MAX_ROBOTS, Stops};
use crate::site::files::{MAX_SIDE, MAX_SQUARES, MAX_TASKS};
use crate::support::Random;

/// The share of free cells that hold a robot, unless told otherwise. A denser fleet finishes more
/// tasks in the same space, until it jams.
const ROBOT_PERCENT: usize = 36;

/// The ring road is at least this wide, so that robots can pass one that stands at a station.
const MIN_ROAD_WIDTH: usize = 2;

/// Cells from one station to the next along an edge.
const STATION_SPACING: usize = 4;

/// Unfinished tasks for each robot, as in the league's problems.
const POOL_PER_ROBOT: f64 = 1.5;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Warehouse {
    /// Blocks of shelves from west to east.
    pub columns: usize,
    /// Blocks of shelves from north to south.
    pub rows: usize,
    /// Cells along a block.
    pub shelf_length: usize,
    /// Cells across a block.
    pub shelf_depth: usize,
    /// Cells between blocks.
    pub aisle_width: usize,
    /// Whether a block's length runs from north to south.
    pub vertical: bool,
    /// `None` fills a little over a third of the free cells.
    pub robots: Option<usize>,
    pub tasks: usize,
    /// Whether tasks go from a shelf to a station, instead of between any two cells.
    pub to_stations: bool,
    pub seed: u64,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum GenerateError {
    #[error("{what} is {found}, but must be from 1 to {max}")]
    OutOfRange { what: &'static str, found: usize, max: usize },
    #[error("{robots} robots do not fit on {cells} free cells; add columns or rows")]
    Crowded { robots: usize, cells: usize },
}

impl Default for Warehouse {
    /// The built-in site.
    fn default() -> Self {
        Self {
            columns: 9,
            rows: 7,
            shelf_length: 3,
            shelf_depth: 2,
            aisle_width: 1,
            vertical: false,
            robots: Some(200),
            tasks: 10_000,
            to_stations: false,
            seed: 0,
        }
    }
}

impl Warehouse {
    /// Like the built-in site, at the size that suits this fleet.
    pub(crate) fn for_robots(robots: usize) -> Self {
        Self::default().resized_for(robots)
    }

    /// The same shelves and aisles, in just enough columns and rows for this fleet.
    pub(crate) fn resized_for(self, robots: usize) -> Self {
        let mut site = Self { columns: 1, rows: 1, robots: Some(robots), ..self };
        while site.check().is_ok() && site.usual_fleet() < robots {
            // About four columns to three rows.
            if site.columns * 3 < site.rows * 4 - 1 { site.columns += 1 } else { site.rows += 1 }
        }
        site
    }

    /// The default floor, or a larger one for a fleet that would crowd it.
    pub(crate) fn built_in(robots: Option<usize>) -> Self {
        let larger =
            robots.filter(|&robots| Some(robots) > Self::default().robots && robots <= MAX_ROBOTS);
        larger.map_or(
            Self { robots: robots.or(Self::default().robots), ..Self::default() },
            Self::for_robots,
        )
    }

    pub(crate) fn problem(&self) -> Result<Problem, GenerateError> {
        self.check()?;
        let floor = Floor::new(self.map(), &[], &[]).expect("the ring road is free");
        let robots = self.robots.unwrap_or(self.usual_fleet().min(MAX_ROBOTS));
        if robots > floor.cell_count() {
            return Err(GenerateError::Crowded { robots, cells: floor.cell_count() });
        }
        // Tasks come first, so that fleets of any size get the same ones.
        let mut random = Random::seed_from_u64(self.seed);
        let tasks = self.draw_tasks(&floor, &mut random);
        let mut starts: Vec<Cell> = floor.cells().collect();
        starts.shuffle(&mut random);
        starts.truncate(robots);
        let pool = (POOL_PER_ROBOT * robots as f64) as usize;
        Ok(Problem { floor: Arc::new(floor), starts, demand: Arc::new(Demand { tasks, pool }) })
    }

    fn check(&self) -> Result<(), GenerateError> {
        let within = |what, found, max| {
            let error = GenerateError::OutOfRange { what, found, max };
            (1..=max).contains(&found).then_some(()).ok_or(error)
        };
        within("the number of robots", self.robots.unwrap_or(1), MAX_ROBOTS)?;
        within("the number of tasks", self.tasks, MAX_TASKS)?;
        within("the number of columns", self.columns, MAX_SIDE)?;
        within("the number of rows", self.rows, MAX_SIDE)?;
        within("the shelf length", self.shelf_length, MAX_SIDE)?;
        within("the shelf depth", self.shelf_depth, MAX_SIDE)?;
        within("the aisle width", self.aisle_width, MAX_SIDE)?;
        let [down, across] = self.axes();
        within("the map's height", down.length(), MAX_SIDE)?;
        within("the map's width", across.length(), MAX_SIDE)?;
        within("the map's area", down.length() * across.length(), MAX_SQUARES)
    }

    fn usual_fleet(&self) -> usize {
        let [down, across] = self.axes();
        let shelves = self.rows * self.columns * self.shelf_length * self.shelf_depth;
        (down.length() * across.length() - shelves) * ROBOT_PERCENT / 100
    }

    /// North to south, then west to east.
    fn axes(&self) -> [Axis; 2] {
        let long = self.shelf_length;
        let short = self.shelf_depth;
        let (height, width) = if self.vertical { (long, short) } else { (short, long) };
        let aisle = self.aisle_width;
        let road = self.aisle_width.max(MIN_ROAD_WIDTH);
        [(self.rows, height), (self.columns, width)].map(|(blocks, block)| Axis {
            blocks,
            block,
            aisle,
            road,
        })
    }

    fn map(&self) -> Map {
        let [down, across] = self.axes();
        let is_shelf = |at: Square| down.in_block(at.row) && across.in_block(at.col);
        let ground = |at: Square| {
            if is_shelf(at) {
                Terrain::Blocked
            } else if Heading::ALL.iter().any(|heading| is_shelf(heading.ahead_of(at))) {
                Terrain::Shelf
            } else if down.is_edge(at.row) && across.has_station(at.col)
                || across.is_edge(at.col) && down.has_station(at.row)
            {
                Terrain::Station
            } else {
                Terrain::Free
            }
        };
        let height = down.length() as u32;
        let width = across.length() as u32;
        let squares = (0..height).flat_map(|row| (0..width).map(move |col| Square { row, col }));
        Map::new(width, squares.map(ground).collect())
    }

    fn draw_tasks(&self, floor: &Floor, random: &mut Random) -> Vec<Stops> {
        let [firsts, lasts]: [Vec<Cell>; 2] = [Terrain::Shelf, Terrain::Station].map(|ground| {
            floor
                .cells()
                .filter(|&cell| !self.to_stations || floor.terrain(cell) == ground)
                .collect()
        });
        let mut draw = |cells: &[Cell]| cells[random.random_range(0..cells.len())];
        let pairs = std::iter::repeat_with(|| [draw(&firsts), draw(&lasts)]);
        pairs.filter(|[from, to]| from != to).take(self.tasks).map(Stops::from_array).collect()
    }
}

/// A cut through the warehouse: road, blocks with aisles between them, road. Lengths are in cells.
#[derive(Clone, Copy)]
struct Axis {
    blocks: usize,
    block: usize,
    aisle: usize,
    road: usize,
}

impl Axis {
    fn length(self) -> usize {
        2 * self.road + self.blocks * (self.block + self.aisle) - self.aisle
    }

    fn in_block(self, at: u32) -> bool {
        (self.road..self.length() - self.road).contains(&(at as usize))
            && (at as usize - self.road) % (self.block + self.aisle) < self.block
    }

    fn is_edge(self, at: u32) -> bool {
        at == 0 || at as usize == self.length() - 1
    }

    fn has_station(self, at: u32) -> bool {
        at as usize % STATION_SPACING == STATION_SPACING - 1 && !self.is_edge(at)
    }
}
