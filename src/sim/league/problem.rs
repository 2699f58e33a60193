//! A floor, the robots on it and their tasks.

use std::path::Path;
use std::sync::Arc;

use crate::model::Demand;
use crate::model::floor::{Cell, Floor, FloorError, Map, OneWay, Square};
use crate::site::files::{Locations, ProblemFiles};
use crate::support::input::InputError;

/// There is at least one robot and one task, and no two robots share a start.
#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub floor: Arc<Floor>,
    pub starts: Vec<Cell>,
    pub demand: Arc<Demand>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum ProblemError {
    #[error(transparent)]
    Input(#[from] InputError),
    #[error(transparent)]
    Floor(#[from] FloorError),
    #[error("{0} is unreachable: walls or one-way aisles cut it off from where most robots start")]
    Unreachable(Square),
}

impl Problem {
    /// `robots` overrides the problem's `teamSize`.
    pub(crate) fn load(
        path: &Path,
        robots: Option<usize>,
        one_way: &[OneWay],
    ) -> Result<Self, ProblemError> {
        Self::of_files(ProblemFiles::read(path, robots)?, one_way)
    }

    pub(crate) fn of_files(files: ProblemFiles, one_way: &[OneWay]) -> Result<Self, ProblemError> {
        let ProblemFiles { map, starts, tasks, pool } = files;
        let squares: Vec<Square> = starts.iter().map(|start| start[0]).collect();
        let floor = Floor::new(map, one_way, &squares)?;
        let barriers = if one_way.is_empty() { "walls" } else { "walls or one-way aisles" };
        let cell = |what: &str, file: &Locations, record: usize, square: Square| {
            floor.cell_on(square).ok_or_else(|| {
                let location = square.row * floor.map().width() + square.col;
                let why = format!("{barriers} cut {square} off from where most robots start");
                file.error(record, format!("{what} {location} is unreachable: {why}"))
            })
        };
        let starts = (squares.iter().enumerate())
            .map(|(robot, &square)| cell("start", &starts, robot, square))
            .collect::<Result<_, _>>()?;
        let tasks = (tasks.iter().enumerate())
            .map(|(task, stops)| stops.iter().map(|&at| cell("stop", &tasks, task, at)).collect())
            .collect::<Result<_, _>>()?;
        Ok(Self { floor: Arc::new(floor), starts, demand: Arc::new(Demand { tasks, pool }) })
    }

    /// From distinct starts, and tasks of at least one stop.
    pub(crate) fn on_squares(
        map: Map,
        one_way: &[OneWay],
        starts: &[Square],
        tasks: &[Vec<Square>],
        pool: usize,
    ) -> Result<Self, ProblemError> {
        let floor = Floor::new(map, one_way, starts)?;
        let cell =
            |&square: &Square| floor.cell_on(square).ok_or(ProblemError::Unreachable(square));
        let starts = starts.iter().map(cell).collect::<Result<_, _>>()?;
        let tasks =
            tasks.iter().map(|stops| stops.iter().map(cell).collect()).collect::<Result<_, _>>()?;
        Ok(Self { floor: Arc::new(floor), starts, demand: Arc::new(Demand { tasks, pool }) })
    }

    pub(crate) fn with_one_way(&self, one_way: &[OneWay]) -> Result<Self, ProblemError> {
        let squares =
            |cells: &[Cell]| Vec::from_iter(cells.iter().map(|&cell| self.floor.square(cell)));
        let tasks: Vec<_> = self.demand.tasks.iter().map(|stops| squares(stops)).collect();
        Self::on_squares(
            self.floor.map().clone(),
            one_way,
            &squares(&self.starts),
            &tasks,
            self.demand.pool,
        )
    }

    /// The same floor, fleet size and pool, with fresh starts and the tasks in a fresh order.
    #[cfg(feature = "unstable")]
    pub(crate) fn reseeded(&self, seed: u64) -> Self {
        use rand::SeedableRng;
        use rand::seq::SliceRandom;

        let mut random = crate::support::Random::seed_from_u64(seed);
        let mut cells: Vec<Cell> = self.floor.cells().collect();
        let starts = cells.partial_shuffle(&mut random, self.starts.len()).0.to_vec();
        let mut tasks = self.demand.tasks.clone();
        tasks.shuffle(&mut random);
        Self {
            floor: Arc::clone(&self.floor),
            starts,
            demand: Arc::new(Demand { tasks, pool: self.demand.pool }),
        }
    }
}
