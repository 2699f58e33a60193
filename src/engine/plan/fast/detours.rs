//! Distances round blocked cells, for the robots whose usual route meets one.
//!
//! Never allocates after `new`, and does a bounded amount of work in each tick.

use crate::model::floor::{Cell, Field, Floor, GridPose, Pose, Sweep, UNREACHABLE, Via};
use crate::model::{Atlas, RobotId, Snapshot};
use crate::support::id::Table;

/// Room for the tables, in poses. More lets more robots take a detour at once on a large floor.
const POSES_KEPT: usize = 16 << 20;
/// Poses swept in one tick. More reroutes a crowd in fewer ticks, and takes longer over each.
const POSES_PER_TICK: usize = 1 << 19;
/// How many cells ahead a robot looks for an obstacle.
const FORESIGHT: usize = 48;

#[derive(Clone, Copy)]
struct Detour {
    stop: Cell,
    row: usize,
    /// Whether the blocked cells are still those that it avoids.
    current: bool,
}

pub(super) struct Detours {
    of: Table<RobotId, Option<Detour>>,
    tables: Vec<u16>,
    spare_rows: Vec<usize>,
    blocked: Table<Cell, bool>,
    any_blocked: bool,
    sweep: Sweep,
    pose_count: usize,
    sweeps_left: usize,
}

impl Detours {
    pub(super) fn new(floor: &Floor, robots: usize) -> Self {
        let pose_count = floor.pose_count();
        let rows = (POSES_KEPT / pose_count).max(1).min(robots);
        Self {
            of: Table::filled(robots, None),
            tables: vec![0; rows * pose_count],
            spare_rows: (0..rows).collect(),
            blocked: Table::filled(floor.cell_count(), false),
            any_blocked: false,
            sweep: Sweep::new(floor),
            pose_count,
            sweeps_left: 0,
        }
    }

    pub(super) fn reset(&mut self) {
        self.of.fill(None);
        self.spare_rows.clear();
        self.spare_rows.extend(0..self.tables.len() / self.pose_count);
    }

    pub(super) fn begin_tick(&mut self, snapshot: &Snapshot) {
        let mut changed = false;
        self.any_blocked = false;
        for (blocked, &is_blocked) in self.blocked.iter_mut().zip(snapshot.blocked.iter()) {
            changed |= *blocked != is_blocked;
            *blocked = is_blocked;
            self.any_blocked |= *blocked;
        }
        for detour in self.of.iter_mut().flatten() {
            detour.current &= !changed;
        }
        self.sweeps_left = POSES_PER_TICK.div_ceil(self.pose_count);
    }

    pub(super) fn release(&mut self, robot: RobotId) {
        self.spare_rows.extend(self.of[robot].take().map(|detour| detour.row));
    }

    /// The robot's distance to its stop, by a detour if it needs one. `None` if it is cut off.
    pub(super) fn distance(
        &mut self,
        atlas: &Atlas,
        robot: RobotId,
        pose: Pose,
        (stop, via): (Cell, Via),
    ) -> Option<u32> {
        if self.of[robot].is_some_and(|detour| detour.stop != stop || !self.any_blocked) {
            self.release(robot);
        }
        if self.blocked[stop] {
            return None;
        }
        let usual = atlas.distances.to_via(stop, via);
        let is_obstructed =
            || atlas.route(usual, pose).take(FORESIGHT).any(|p| self.blocked[p.cell()]);
        let row = match self.of[robot] {
            _ if self.sweeps_left == 0 => None,
            Some(detour) => (!detour.current).then_some(detour.row),
            None if self.any_blocked && is_obstructed() => self.spare_rows.pop(),
            None => None,
        };
        if let Some(row) = row {
            self.sweeps_left -= 1;
            let table = &mut self.tables[row * self.pose_count..][..self.pose_count];
            let graph = atlas.costs.avoiding(&atlas.floor, |cell| self.blocked[cell]);
            self.sweep.fill(&graph, [stop], table);
            self.of[robot] = Some(Detour { stop, row, current: true });
        }
        match self.field(robot, stop) {
            Some(detour) => Some(detour.at(pose)).filter(|&distance| distance < UNREACHABLE.into()),
            None => Some(usual.at(pose)),
        }
    }

    pub(super) fn field(&self, robot: RobotId, stop: Cell) -> Option<Field<'_>> {
        let detour = self.of[robot].filter(|detour| detour.stop == stop)?;
        Some(Field::of_table(&self.tables[detour.row * self.pose_count..][..self.pose_count]))
    }
}
