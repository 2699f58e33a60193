//! When the committed steps will be done, if no robot is any later than it is now.
//!
//! Only throughput depends on this. Safety does not.

use super::robot::{Health, Robot};
use super::route::RouteStep;
use crate::model::RobotId;
use crate::model::floor::Cell;
use crate::support::id::Table;

pub(super) struct Forecast {
    pub step_ms: u64,
    handling_ms: u64,
    /// When each robot will be at the end of its route, and when each cell will have been left.
    pub ready_ms: Table<RobotId, u64>,
    pub free_ms: Table<Cell, u64>,
    steps: Vec<(RobotId, RouteStep)>,
}

impl Forecast {
    pub(super) fn new(robots: usize, cells: usize, step_ms: u64, handling_ms: u64) -> Self {
        Self {
            step_ms,
            handling_ms,
            ready_ms: Table::filled(robots, 0),
            free_ms: Table::filled(cells, 0),
            steps: Vec::with_capacity(robots * super::MAX_ROUTE),
        }
    }

    pub(super) fn update(&mut self, now_ms: u64, robots: &Table<RobotId, Robot>) {
        self.free_ms.fill(0);
        self.steps.clear();
        for (id, robot) in robots.entries().filter(|(_, robot)| robot.health == Health::Active) {
            // A step that is overdue is taken to be nearly done.
            let begun = |entry: &RouteStep| {
                robot.progress_ms.max(now_ms.saturating_sub(self.duration_ms(entry) * 3 / 4))
            };
            self.ready_ms[id] = robot.route.granted().next().map_or(now_ms, begun);
            self.steps.extend(robot.route.entries.iter().map(|&entry| (id, entry)));
        }
        self.steps.sort_unstable_by_key(|(_, entry)| entry.sequence);
        for nth in 0..self.steps.len() {
            let (id, entry) = self.steps[nth];
            self.add(id, &entry);
        }
    }

    /// When a robot could begin a further step, which may enter a cell.
    pub(super) fn begin_ms(&self, id: RobotId, enters: Option<Cell>) -> u64 {
        self.ready_ms[id].max(enters.map_or(0, |cell| self.free_ms[cell]))
    }

    pub(super) fn add(&mut self, id: RobotId, entry: &RouteStep) {
        let begin_ms = self.begin_ms(id, entry.enters());
        if entry.enters().is_some() {
            self.free_ms[entry.from.cell()] = begin_ms + self.step_ms;
        }
        self.ready_ms[id] = begin_ms + self.duration_ms(entry);
    }

    fn duration_ms(&self, &RouteStep { from, step, .. }: &RouteStep) -> u64 {
        u64::from(from != step.to) * self.step_ms
            + u64::from(step.serve.is_some()) * self.handling_ms
    }
}
