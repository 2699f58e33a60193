//! Lets a second core refine one half of the floor while the planner refines the other.
//!
//! Each side changes only paths that lie within its half and keeps them there, so the two results
//! never collide. The other core works on a copy, and is not waited for.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};

use super::intent::{Intent, PlannerTables, TickContext};
use super::push::Pusher;
use super::timetable::Timetable;
use crate::model::floor::{Cell, GridPose};
use crate::model::{Allowance, RobotId};
use crate::support::Random;
use crate::support::id::Table;

/// The second core, as the planner sees it.
pub(crate) trait Assistant {
    /// `None` if it cannot help in this tick.
    fn subproblem(&mut self) -> Option<&mut Subproblem>;

    /// Has the share refined while `own` runs here. Returns it, if it is back in time.
    fn work_beside(&mut self, own: &mut dyn FnMut(&mut dyn Allowance)) -> Option<&Subproblem>;
}

/// The robots that one side may move, and the floor with the other side's cells shut.
pub(super) struct Half {
    robots: Vec<RobotId>,
    blocked: Table<Cell, bool>,
}

/// A half, and a copy of all that refining it needs.
pub(crate) struct Subproblem {
    half: Half,
    tables: Arc<PlannerTables>,
    intents: Table<RobotId, Intent>,
    timetable: Timetable,
    pusher: Pusher,
}

pub(super) struct Divider {
    own: Half,
    fixed: Table<RobotId, usize>,
    distances: Vec<u32>,
}

impl Half {
    fn new(robots: usize, cells: usize) -> Self {
        Self { robots: Vec::with_capacity(robots), blocked: Table::filled(cells, false) }
    }

    /// Takes the robots whose paths are all `inside`, and fixes the others' in the timetable.
    fn take(
        &mut self,
        tick: &TickContext<'_>,
        order: &[RobotId],
        timetable: &mut Timetable,
        inside: impl Fn(Cell) -> bool,
    ) {
        for cell in self.blocked.ids() {
            self.blocked[cell] = !inside(cell) || tick.blocked[cell];
        }
        self.robots.clear();
        for &robot in order {
            let path = &timetable.paths[robot][..=timetable.window];
            if path.iter().all(|pose| inside(pose.cell())) && tick.detour(robot).is_none() {
                self.robots.push(robot);
            } else {
                timetable.fixed[robot] = timetable.window;
            }
        }
    }
}

impl Subproblem {
    pub(super) fn new(tables: Arc<PlannerTables>, timetable: Timetable) -> Self {
        let robots = timetable.paths.len();
        Self {
            half: Half::new(robots, tables.atlas.floor.cell_count()),
            tables,
            intents: Table::filled(robots, Intent::default()),
            timetable,
            pusher: Pusher::new(robots, Random::seed_from_u64(0)),
        }
    }

    pub(crate) fn refine(&mut self, allowance: &mut dyn Allowance) {
        let tick = TickContext::new(&self.tables, &self.half.blocked, &self.intents, None);
        self.pusher.refine(&tick, &self.half.robots, &mut self.timetable, allowance);
    }
}

impl Divider {
    pub(super) fn new(robots: usize, cells: usize) -> Self {
        let own = Half::new(robots, cells);
        let fixed = Table::filled(robots, 0);
        Self { own, fixed, distances: Vec::with_capacity(robots) }
    }

    /// Divides the floor by the distance from a cell that changes from tick to tick.
    pub(super) fn refine(
        &mut self,
        tick: &TickContext<'_>,
        order: &[RobotId],
        (pusher, timetable): (&mut Pusher, &mut Timetable),
        assistant: &mut dyn Assistant,
    ) {
        if order.iter().all(|&robot| pusher.costs[robot] == 0) {
            return;
        }
        let Some(subproblem) = assistant.subproblem() else { return };
        let field =
            tick.atlas.distances.to(Cell(pusher.random.random_range(0..tick.blocked.len() as u32)));
        self.distances.clear();
        self.distances
            .extend(order.iter().map(|&robot| field.at_cell(timetable.paths[robot][0].cell())));
        let (_, &mut median, _) = self.distances.select_nth_unstable(order.len() / 2);

        subproblem.timetable.copy_from(timetable);
        subproblem.intents.copy_from_slice(tick.intents);
        subproblem.pusher.costs.copy_from_slice(&pusher.costs);
        subproblem.pusher.random = Random::from_rng(&mut pusher.random);
        subproblem
            .half
            .take(tick, order, &mut subproblem.timetable, |cell| field.at_cell(cell) < median);
        self.fixed.copy_from_slice(&timetable.fixed);
        self.own.take(tick, order, timetable, |cell| field.at_cell(cell) >= median);

        let own = TickContext { blocked: &self.own.blocked, ..*tick };
        let subproblem = assistant.work_beside(&mut |allowance| {
            pusher.refine(&own, &self.own.robots, timetable, allowance)
        });
        timetable.fixed.copy_from_slice(&self.fixed);
        if let Some(subproblem) = subproblem {
            for &robot in subproblem.half.robots.iter() {
                timetable.cancel(robot);
            }
            for &robot in &subproblem.half.robots {
                timetable.paths[robot] = subproblem.timetable.paths[robot];
                pusher.costs[robot] = subproblem.pusher.costs[robot];
                timetable.book(robot);
            }
        }
    }
}
