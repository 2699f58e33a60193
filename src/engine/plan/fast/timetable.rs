//! Who is where at each step of the window.
//!
//! Between operations every robot has a path here, and no two paths collide.

use super::step_set::StepSet;
use crate::model::floor::{Cell, Floor, GridPose, Pose};
use crate::model::{MAX_WINDOW, Path, RobotId, Snapshot};
use crate::support::Violation;
use crate::support::id::Table;

const NOBODY: RobotId = RobotId(u32::MAX);

/// A cell's robots by step, in one cache line. The last is always nobody.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Occupants([RobotId; MAX_WINDOW + 2]);

/// The poses that a robot means to take, whenever it can.
#[derive(Clone, Default)]
struct InheritedPath {
    poses: heapless::Vec<Pose, { MAX_WINDOW + 1 }>,
    taken: usize,
    /// Whether it is forced in this tick, and whether it was in the last and has not yet moved.
    forced: bool,
    unfinished: bool,
}

impl InheritedPath {
    fn next(&self) -> Option<Pose> {
        self.poses.get(self.taken + 1).copied()
    }
}

#[derive(Clone)]
pub(super) struct Timetable {
    /// It may change between `carry_over` and `play`.
    pub window: usize,
    pub clearance: bool,
    pub paths: Table<RobotId, Path>,
    /// The step up to which each path cannot change, because the robot is late or forced.
    pub fixed: Table<RobotId, usize>,
    cells: Table<Cell, Occupants>,
    /// The steps at which somebody is in each cell.
    occupied: Table<Cell, StepSet>,
    inherited_paths: Table<RobotId, InheritedPath>,
    /// The robot that is forced into each cell, until it is there.
    promised: Table<Cell, RobotId>,
}

impl Timetable {
    pub(super) fn new(floor: &Floor, robots: usize, window: usize, clearance: bool) -> Self {
        Self {
            window,
            clearance,
            paths: Table::filled(robots, Path::default()),
            fixed: Table::filled(robots, 0),
            cells: Table::filled(floor.cell_count(), Occupants([NOBODY; MAX_WINDOW + 2])),
            occupied: Table::filled(floor.cell_count(), StepSet::default()),
            inherited_paths: Table::filled(robots, InheritedPath::default()),
            promised: Table::filled(floor.cell_count(), NOBODY),
        }
    }

    /// Copies all that choosing paths again needs.
    pub(super) fn copy_from(&mut self, other: &Self) {
        self.window = other.window;
        self.paths.copy_from_slice(&other.paths);
        self.fixed.copy_from_slice(&other.fixed);
        self.cells.copy_from_slice(&other.cells);
        self.occupied.copy_from_slice(&other.occupied);
    }

    pub(super) fn forget(&mut self) {
        for path in self.paths.iter_mut() {
            *path = [path[0]; MAX_WINDOW + 1];
        }
    }

    /// The pose of the robot that is in the cell now.
    pub(super) fn standing_in(&self, cell: Cell) -> Option<Pose> {
        let robot = self.cells[cell].0[0];
        (robot != NOBODY).then(|| self.paths[robot][0])
    }

    /// The steps at which a move or a wait might collide with somebody.
    #[inline]
    pub(super) fn contested(&self, from: Cell, to: Cell) -> StepSet {
        let there = self.occupied[to];
        match self.clearance {
            true => there.or(there.one_later()).or(there.one_earlier()),
            // A swap needs somebody there a step before, and somebody here now.
            false => there.or(there.one_later().and(self.occupied[from])),
        }
    }

    /// Calls `meet` with each robot that a move ending at `step` collides with, and the step of
    /// that robot's path that is in the way.
    #[inline]
    pub(super) fn collisions(
        &self,
        from: Cell,
        to: Cell,
        step: usize,
        mut meet: impl FnMut(RobotId, usize),
    ) {
        let Occupants(there) = &self.cells[to];
        let before = there[step - 1];
        let during = there[step];
        let after = there[step + 1];
        if self.clearance {
            for (other, step) in [(before, step - 1), (during, step), (after, step + 1)] {
                if other != NOBODY {
                    meet(other, step);
                }
            }
        } else {
            if during != NOBODY {
                meet(during, step);
            }
            if before != NOBODY && from != to && self.cells[from].0[step] == before {
                meet(before, step);
            }
        }
    }

    /// The one robot that a path without clearance collides with, if any. It is an error if there
    /// are several. In a crowd no branch on a cell could be predicted, so this has none.
    #[inline]
    pub(super) fn in_the_way<const LENGTH: usize>(
        &self,
        path: &[Pose; LENGTH],
    ) -> Result<Option<RobotId>, ()> {
        // `NOBODY` is the largest id, so `min` skips empty cells. With 1 added it wraps to 0, so
        // `max` skips them too. The two agree only if at most one robot was met.
        let mut least = NOBODY.0;
        let mut above_greatest = 0;
        for step in 1..LENGTH {
            let Occupants(from) = &self.cells[path[step - 1].cell()];
            let Occupants(to) = &self.cells[path[step].cell()];
            let before = to[step - 1];
            let during = to[step];
            let swaps = std::hint::select_unpredictable(from[step] == before, before, NOBODY);
            for RobotId(other) in [during, swaps] {
                least = least.min(other);
                above_greatest = above_greatest.max(other.wrapping_add(1));
            }
        }
        match least.wrapping_add(1) == above_greatest {
            true => Ok(Some(RobotId(least)).filter(|&other| other != NOBODY)),
            false => Err(()),
        }
    }

    /// Enters the part of the robot's path that is not fixed.
    pub(super) fn book(&mut self, robot: RobotId) {
        self.write(robot, robot);
    }

    pub(super) fn cancel(&mut self, robot: RobotId) {
        self.write(robot, NOBODY);
    }

    fn write(&mut self, robot: RobotId, entry: RobotId) {
        for step in self.fixed[robot] + 1..=self.window {
            let cell = self.paths[robot][step].cell();
            self.cells[cell].0[step] = entry;
            self.occupied[cell].set(step, entry != NOBODY);
        }
    }

    /// Begins a tick: what is left of each robot's path is inherited.
    pub(super) fn carry_over(&mut self, snapshot: &Snapshot) {
        self.promised.fill(NOBODY);
        for (robot, view) in snapshot.active() {
            let left =
                &self.paths[robot][usize::from(view.advanced).min(self.window)..=self.window];
            let left = if left[0] == view.pose { left } else { std::slice::from_ref(&view.pose) };
            // Waits at the end only fill the window.
            let waits = left.windows(2).rev().take_while(|step| step[0] == step[1]).count();
            let unfinished =
                self.inherited_paths[robot].forced && self.paths[robot][0].cell() == view.cell;
            let poses = left[..left.len() - waits].iter().copied().collect();
            self.inherited_paths[robot] =
                InheritedPath { poses, unfinished, ..InheritedPath::default() };
        }
    }

    /// The poses that the robot can be expected to take by itself, from the one that it is in.
    /// A forced move needs the whole of its line, so it does not count.
    pub(super) fn intended(&self, robot: RobotId) -> &[Pose] {
        let InheritedPath { poses, unfinished, .. } = &self.inherited_paths[robot];
        if *unfinished { &poses[..1] } else { poses }
    }

    /// Has the robot do nothing but leave by `exit`, for a cell that nobody else may enter first.
    pub(super) fn force(&mut self, robot: RobotId, exit: Pose, to: Pose) {
        let start = self.inherited_paths[robot].poses[0];
        let turns =
            std::iter::successors(Some(start), |&pose| (pose != exit).then(|| pose.towards(exit)));
        self.inherited_paths[robot] = InheritedPath {
            poses: turns.chain([to]).collect(),
            taken: 0,
            forced: true,
            unfinished: false,
        };
        self.promised[to.cell()] = robot;
    }

    /// Plays the inherited paths forward. Robots wait for those in their way, and earlier ones in
    /// `order` go first, so every path comes out valid.
    pub(super) fn play(
        &mut self,
        snapshot: &Snapshot,
        order: impl Iterator<Item = RobotId> + Clone,
    ) {
        self.cells.fill(Occupants([NOBODY; MAX_WINDOW + 2]));
        self.occupied.fill(StepSet::default());
        for (robot, view) in snapshot.active() {
            self.paths[robot][0] = view.pose;
            self.cells[view.cell].0[0] = robot;
        }
        for step in 1..=self.window {
            for (robot, _) in snapshot.active() {
                let from = self.paths[robot][step - 1];
                let to = self.inherited_paths[robot].next().unwrap_or(from);
                let barred = from.cell() != to.cell()
                    && (snapshot.blocked[to.cell()]
                        || ![NOBODY, robot].contains(&self.promised[to.cell()])
                        || self.clearance && self.cells[to.cell()].0[step - 1] != NOBODY);
                self.paths[robot][step] = if barred { from } else { to };
            }
            for robot in order.clone() {
                self.take_or_wait(robot, step);
            }
            for robot in order.clone() {
                let inherited = &mut self.inherited_paths[robot];
                let pose = self.paths[robot][step];
                inherited.taken += usize::from(inherited.next() == Some(pose));
                if self.promised[pose.cell()] == robot {
                    self.promised[pose.cell()] = NOBODY;
                }
            }
        }
        for (robot, view) in snapshot.active() {
            let path = &self.paths[robot][..=self.window];
            for (pose, step) in path.iter().zip(0..) {
                self.occupied[pose.cell()].set(step, true);
            }
            let moves_at =
                path.iter().position(|pose| pose.cell() != view.cell).unwrap_or(self.window);
            self.fixed[robot] = if self.inherited_paths[robot].forced { moves_at } else { 0 };
        }
    }

    /// The tables must agree with the paths, and no two paths collide.
    pub(super) fn check(&self, snapshot: &Snapshot) -> Result<(), Violation> {
        for (robot, _) in snapshot.active() {
            for step in 1..=self.window {
                let from = self.paths[robot][step - 1].cell();
                let to = self.paths[robot][step].cell();
                if self.cells[to].0[step] != robot || !self.occupied[to].contains(step) {
                    return Err("a path is not booked");
                }
                let mut collides = false;
                self.collisions(from, to, step, |other, _| collides |= other != robot);
                if collides {
                    return Err("two paths collide");
                }
            }
        }
        Ok(())
    }

    /// Books one step, or else a wait, which in turn stops whoever was moving in behind.
    fn take_or_wait(&mut self, mut robot: RobotId, step: usize) {
        let from = self.paths[robot][step - 1].cell();
        let to = self.paths[robot][step].cell();
        let mut collides = false;
        self.collisions(from, to, step, |other, _| collides |= other != robot);
        if collides && from != to {
            self.paths[robot][step] = self.paths[robot][step - 1];
        }
        // Each turn of the loop stops a robot that was moving, so it ends.
        loop {
            robot =
                std::mem::replace(&mut self.cells[self.paths[robot][step].cell()].0[step], robot);
            if robot == NOBODY {
                return;
            }
            self.paths[robot][step] = self.paths[robot][step - 1];
        }
    }
}
