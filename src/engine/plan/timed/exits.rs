//! Finds the nearest way out for the robots that must leave an area.
//!
//! Those are all in an area that is closed, and in one that takes only so many, those with no business there.
//! Never allocates after `new`, and does a bounded amount of work in each tick.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::intent::Intent;
use super::path::Mover;
use crate::model::floor::{Cell, Pose};
use crate::model::{AreaSet, RobotId, Snapshot};
use crate::support::id::Table;

/// No further search begins in a tick once this many poses have been looked at.
const POSES_PER_TICK: usize = 1 << 17;
/// How long the result of a search is kept.
const KEPT_MS: u64 = 5000;

/// A robot's way out of some areas, if there is one.
#[derive(Clone, Copy)]
struct Exit {
    from: AreaSet,
    cell: Option<Cell>,
    found_ms: u64,
}

pub(super) struct Exits {
    of: Table<RobotId, Option<Exit>>,
    is_reached: Table<Pose, bool>,
    reached: Vec<Pose>,
    open: BinaryHeap<Reverse<(u32, Pose)>>,
    poses_left: usize,
}

impl Exits {
    pub(super) fn new(robots: usize, poses: usize) -> Self {
        Self {
            of: Table::filled(robots, None),
            is_reached: Table::filled(poses, false),
            reached: Vec::with_capacity(poses),
            open: BinaryHeap::with_capacity(poses),
            poses_left: 0,
        }
    }

    pub(super) fn reset(&mut self) {
        self.of.fill(None);
    }

    pub(super) fn begin_tick(&mut self) {
        self.poses_left = POSES_PER_TICK;
    }

    /// Sends the robot at `pose` out, if it must go. `is_evicted` says so of one that has waited too long.
    pub(super) fn direct(
        &mut self,
        snapshot: &Snapshot,
        mover: Mover<'_>,
        pose: Pose,
        intent: &mut Intent,
        is_evicted: bool,
    ) {
        let areas = mover.areas;
        if areas.capped().is_empty() {
            return self.of[mover.id] = None;
        }
        intent.waypoint.take_if(|cell| !intent.insists && areas.is_capped(*cell));
        let inside = mover.areas_at(pose);
        let is_leaving = self.of[mover.id]
            .is_some_and(|exit| exit.from == areas.capped() && exit.cell.is_some());
        let from = match inside.meets(areas.closed()) {
            true => areas.closed(),
            false
                if inside.meets(areas.capped())
                    && !intent.is_fixed()
                    && (!intent.insists || is_evicted || is_leaving) =>
            {
                areas.capped()
            }
            false => return self.of[mover.id] = None,
        };
        let is_current =
            |exit: Exit| exit.from == from && snapshot.now_ms < exit.found_ms + KEPT_MS;
        if !self.of[mover.id].is_some_and(is_current) && self.poses_left > 0 {
            let barred = if from == areas.closed() { AreaSet::NONE } else { from.without(inside) };
            let cell = self.search(snapshot, mover, (pose, intent.is_loaded[0]), [from, barred]);
            self.of[mover.id] = Some(Exit { from, cell, found_ms: snapshot.now_ms });
        }
        if let Some(cell) = self.of[mover.id].and_then(|exit| exit.cell) {
            intent.leave_by(cell);
        }
    }

    /// The first cell outside the areas that is no gate's, by moves that enter none of those that are barred.
    fn search(
        &mut self,
        snapshot: &Snapshot,
        mover: Mover<'_>,
        (start, is_loaded): (Pose, bool),
        [from, barred]: [AreaSet; 2],
    ) -> Option<Cell> {
        for pose in self.reached.drain(..) {
            self.is_reached[pose] = false;
        }
        self.open.clear();
        self.reach(start, 0);
        let is_outside = |pose: Pose| {
            !mover.areas_at(pose).meets(from)
                && mover
                    .map
                    .resting(pose)
                    .iter()
                    .all(|&tile| mover.roadmap.gates.marks(tile).is_empty())
        };
        while let Some(Reverse((cost_ms, pose))) = self.open.pop() {
            self.poses_left = self.poses_left.saturating_sub(1);
            // However it arrives there, it must be out.
            if mover.map.is_in_core(pose) && mover.map.poses_at(mover.cell_of(pose)).all(is_outside)
            {
                return Some(mover.cell_of(pose));
            }
            for &way in mover.map.exits(pose) {
                let edge = mover.roadmap.edges[way];
                let entered = mover.map.entered(way);
                let is_blocked = entered.iter().any(|tile| snapshot.blocked[tile.cell()])
                    || mover.areas.over(entered).meets(barred);
                if edge.loads.allow(is_loaded) && !is_blocked {
                    self.reach(
                        edge.to,
                        cost_ms
                            .saturating_add((1e3 * mover.dynamics.cruising_s(edge.motion)) as u32),
                    );
                }
            }
        }
        None
    }

    /// A pose keeps the first cost that it is reached with, which is near enough to the least.
    fn reach(&mut self, pose: Pose, cost_ms: u32) {
        if !std::mem::replace(&mut self.is_reached[pose], true) {
            self.reached.push(pose);
            self.open.push(Reverse((cost_ms, pose)));
        }
    }
}
