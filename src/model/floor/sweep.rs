//! Shortest paths to a goal from every pose, by Dial's bucket form of Dijkstra's algorithm.
//!
//! Never allocates after `new`, and a sweep that stops early costs only what it visited.

use std::ops::ControlFlow;

use super::{Cell, Costs, Floor, Pose};
use crate::support::id::Table;

/// One more than the dearest action.
const BUCKETS: usize = 256;
const END: u32 = u32::MAX;

pub(crate) struct Sweep {
    distance: Table<Pose, u32>,
    /// Every pose queued so far, each with the entry after it in its bucket.
    entries: Vec<(Pose, u32)>,
    buckets: [u32; BUCKETS],
    queued: usize,
}

impl Sweep {
    pub(crate) fn new(floor: &Floor) -> Self {
        Self {
            distance: Table::filled(floor.pose_count(), u32::MAX),
            // A pose is queued at most once for each of its three actions.
            entries: Vec::with_capacity(3 * floor.pose_count()),
            buckets: [END; BUCKETS],
            queued: 0,
        }
    }

    /// Visits poses by rising distance to the nearest goal. No route enters a `closed` cell.
    pub(crate) fn run(
        &mut self,
        floor: &Floor,
        costs: &Costs,
        goals: impl IntoIterator<Item = Cell>,
        closed: impl Fn(Cell) -> bool,
        mut visit: impl FnMut(Pose, u32) -> ControlFlow<()>,
    ) {
        for (pose, _) in self.entries.drain(..) {
            self.distance[pose] = u32::MAX;
        }
        self.buckets = [END; BUCKETS];
        self.queued = 0;
        for pose in goals.into_iter().flat_map(Cell::poses) {
            self.reach(pose, 0);
        }
        let mut distance = 0;
        while self.queued > 0 {
            let bucket = &mut self.buckets[distance as usize % BUCKETS];
            let Some(&(pose, next)) = self.entries.get(*bucket as usize) else {
                distance += 1;
                continue;
            };
            *bucket = next;
            self.queued -= 1;
            if self.distance[pose] != distance {
                continue;
            }
            if visit(pose, distance).is_break() {
                return;
            }
            self.reach(pose.clockwise(), distance + costs.turn());
            self.reach(pose.anticlockwise(), distance + costs.turn());
            if let Some(behind) = floor.backward(pose).filter(|_| !closed(pose.cell())) {
                self.reach(behind, distance + costs.forward(behind));
            }
        }
    }

    /// Writes each pose's distance, or [`UNREACHABLE`](super::UNREACHABLE) if it does not fit.
    pub(crate) fn fill(
        &mut self,
        floor: &Floor,
        costs: &Costs,
        goals: impl IntoIterator<Item = Cell>,
        closed: impl Fn(Cell) -> bool,
        table: &mut [u16],
    ) {
        table.fill(super::UNREACHABLE);
        self.run(floor, costs, goals, closed, |pose, distance| {
            table[pose.0 as usize] = distance.min(super::UNREACHABLE.into()) as u16;
            ControlFlow::Continue(())
        });
    }

    /// The distance that the last sweep found, which is exact for the poses that it visited.
    pub(crate) fn distance(&self, pose: Pose) -> u32 {
        self.distance[pose]
    }

    fn reach(&mut self, pose: Pose, distance: u32) {
        if distance < self.distance[pose] {
            self.distance[pose] = distance;
            let bucket = &mut self.buckets[distance as usize % BUCKETS];
            self.entries.push((pose, *bucket));
            *bucket = self.entries.len() as u32 - 1;
            self.queued += 1;
        }
    }
}
