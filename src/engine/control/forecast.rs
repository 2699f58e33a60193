//! When the committed steps will be done, if no robot is any later than it is now.
//!
//! Only throughput depends on this. Safety does not.

use super::robot::Robot;
use super::route::RouteStep;
use crate::model::floor::Cell;
use crate::model::{RobotId, Snapshot};
use crate::support::id::Table;

pub(super) struct Forecast {
    step_ms: u64,
    handling_ms: u64,
    /// The moment from which the tick under way plans.
    horizon_ms: u64,
    /// When each robot will be at the end of its route, and when each cell will have been left.
    ready_ms: Table<RobotId, u64>,
    free_ms: Table<Cell, u64>,
    steps: Vec<(RobotId, RouteStep)>,
}

impl Forecast {
    pub(super) fn new(robots: usize, cells: usize, step_ms: u64, handling_ms: u64) -> Self {
        Self {
            step_ms,
            handling_ms,
            horizon_ms: 0,
            ready_ms: Table::filled(robots, 0),
            free_ms: Table::filled(cells, 0),
            steps: Vec::with_capacity(robots * super::MAX_ROUTE),
        }
    }

    pub(super) fn update(&mut self, now_ms: u64, robots: &Table<RobotId, Robot>) {
        self.free_ms.fill(0);
        self.steps.clear();
        for (id, robot) in robots.entries().filter(|(_, robot)| robot.is_active()) {
            // A step that is overdue is taken to be nearly done.
            let begun = |entry: &RouteStep| {
                robot.progress_ms.max(now_ms.saturating_sub(self.duration_ms(entry) * 3 / 4))
            };
            self.ready_ms[id] = robot.route.granted().next().map_or(now_ms, begun);
            self.steps.extend(robot.route.entries().iter().map(|&entry| (id, entry)));
        }
        self.steps.sort_unstable_by_key(|(_, entry)| entry.sequence);
        for nth in 0..self.steps.len() {
            let (id, entry) = self.steps[nth];
            self.add(id, &entry);
        }
    }

    pub(super) fn set_horizon(&mut self, horizon_ms: u64) {
        self.horizon_ms = horizon_ms;
    }

    /// For how many steps after the horizon the robot is still at its committed ones.
    pub(super) fn delay_of(&self, id: RobotId) -> u8 {
        self.steps_after_horizon(self.ready_ms[id])
    }

    /// For how many steps after the horizon each cell has yet to be passed.
    pub(super) fn write_busy(&self, busy: &mut Table<Cell, u8>) {
        for (busy, &free_ms) in busy.iter_mut().zip(self.free_ms.iter()) {
            *busy = if free_ms == 0 { 0 } else { self.steps_after_horizon(free_ms) };
        }
    }

    /// Whether a further step would begin before the horizon, to the nearest step.
    pub(super) fn begins_by_horizon(&self, id: RobotId, enters: Option<Cell>) -> bool {
        self.begin_ms(id, enters) < self.horizon_ms + self.step_ms / 2
    }

    fn steps_after_horizon(&self, at_ms: u64) -> u8 {
        let steps = (at_ms + self.step_ms / 2).saturating_sub(self.horizon_ms) / self.step_ms;
        steps.min(u64::from(Snapshot::BLOCKED) - 1) as u8
    }

    /// When a robot could begin a further step, which may enter a cell.
    fn begin_ms(&self, id: RobotId, enters: Option<Cell>) -> u64 {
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
