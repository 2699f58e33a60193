//! Shortest paths to a goal from every pose, by Dial's bucket form of Dijkstra's algorithm.
//!
//! Never allocates after `new`, and a sweep that stops early costs only what it visited.

use crate::support::lists::Lists;
use std::ops::ControlFlow;

use super::{Cell, Costs, Floor, GridPose, Pose};
use crate::support::id::Table;

pub(crate) const MOST_ARC_COST: u32 = 255;
const BUCKETS: usize = MOST_ARC_COST as usize + 1;
const END: u32 = u32::MAX;

/// Poses, and what it costs to get from one to the next.
pub(crate) trait Graph: Sync {
    /// Calls `reach` with each pose that has an arc to this one, and the arc's cost.
    fn arcs_into(&self, pose: Pose, reach: impl FnMut(Pose, u32));

    /// The poses that count as being at the cell.
    fn poses_at(&self, cell: Cell) -> impl Iterator<Item = Pose>;
}

/// A floor in steps, on which no route enters a `closed` cell.
struct Steps<'a, C> {
    floor: &'a Floor,
    costs: &'a Costs,
    closed: C,
}

impl Costs {
    pub(crate) fn on<'a>(&'a self, floor: &'a Floor) -> impl Graph {
        self.avoiding(floor, |_| false)
    }

    pub(crate) fn avoiding<'a>(
        &'a self,
        floor: &'a Floor,
        closed: impl Fn(Cell) -> bool + Sync,
    ) -> impl Graph {
        Steps { floor, costs: self, closed }
    }
}

impl<C: Fn(Cell) -> bool + Sync> Graph for Steps<'_, C> {
    #[inline]
    fn arcs_into(&self, pose: Pose, mut reach: impl FnMut(Pose, u32)) {
        if let Some(network) = self.floor.network() {
            return network.arcs_into(pose, reach);
        }
        reach(pose.clockwise(), self.costs.turn());
        reach(pose.anticlockwise(), self.costs.turn());
        if let Some(behind) = self.floor.backward(pose).filter(|_| !(self.closed)(pose.cell())) {
            reach(behind, self.costs.forward(behind));
        }
    }

    fn poses_at(&self, cell: Cell) -> impl Iterator<Item = Pose> {
        self.floor.poses_of(cell)
    }
}

/// A graph whose arcs have been worked out once, for many sweeps.
pub(crate) struct Tabulated {
    arcs: Lists<Pose, (Pose, u32)>,
    poses: Lists<Cell, Pose>,
}

impl Tabulated {
    pub(crate) fn new(floor: &Floor, graph: &impl Graph) -> Self {
        let arcs_into = |pose| {
            let mut arcs = Vec::new();
            graph.arcs_into(pose, |from, cost| arcs.push((from, cost)));
            arcs
        };
        Self {
            arcs: floor.poses().map(arcs_into).collect(),
            poses: floor.cells().map(|cell| graph.poses_at(cell)).collect(),
        }
    }

    /// Takes the costs of a graph that has the same arcs. Never allocates.
    pub(crate) fn update(&mut self, floor: &Floor, graph: &impl Graph) {
        for pose in floor.poses() {
            let mut arcs = self.arcs[pose].iter_mut();
            graph.arcs_into(pose, |from, cost| {
                *arcs.next().expect("the arcs are the same") = (from, cost)
            });
        }
    }
}

impl Graph for Tabulated {
    #[inline]
    fn arcs_into(&self, pose: Pose, mut reach: impl FnMut(Pose, u32)) {
        for &(from, cost) in &self.arcs[pose] {
            reach(from, cost);
        }
    }

    fn poses_at(&self, cell: Cell) -> impl Iterator<Item = Pose> {
        self.poses[cell].iter().copied()
    }
}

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
            // A pose is queued at most once for each of its arcs: on a grid, a drive and three turns.
            entries: Vec::with_capacity(
                floor.network().map_or(4 * floor.pose_count(), |network| network.arc_count()),
            ),
            buckets: [END; BUCKETS],
            queued: 0,
        }
    }

    /// Visits poses by rising distance to the nearest goal.
    pub(crate) fn run(
        &mut self,
        graph: &impl Graph,
        goals: impl IntoIterator<Item = Cell>,
        mut visit: impl FnMut(Pose, u32) -> ControlFlow<()>,
    ) {
        for (pose, _) in self.entries.drain(..) {
            self.distance[pose] = u32::MAX;
        }
        self.buckets = [END; BUCKETS];
        self.queued = 0;
        for pose in goals.into_iter().flat_map(|goal| graph.poses_at(goal)) {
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
            graph.arcs_into(pose, |from, cost| self.reach(from, distance + cost));
        }
    }

    /// Writes each pose's distance, or [`UNREACHABLE`](super::UNREACHABLE) if it does not fit.
    pub(crate) fn fill(
        &mut self,
        graph: &impl Graph,
        goals: impl IntoIterator<Item = Cell>,
        table: &mut [u16],
    ) {
        table.fill(super::UNREACHABLE);
        self.run(graph, goals, |pose, distance| {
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
