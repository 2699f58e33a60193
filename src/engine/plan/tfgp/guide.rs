//! Guide paths: routes over cells that keep clear of the routes of the other robots.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::model::floor::{Cell, Floor, GridCell, GridPose, Pose};
use crate::model::{Atlas, RobotId};
use crate::support::id::Table;

/// The most moves of a guide path that are kept. A robot that reaches the end gets a new one.
const MAX_MOVES: usize = 1024;
/// Keeps the cost of one arc from overflowing that of a path.
const MOST_CONTRAFLOW: u32 = 1 << 16;

#[derive(Clone, Copy, Default)]
struct Label {
    search: u64,
    cost: u32,
    /// The arc that reached the cell.
    via: Pose,
}

pub(super) struct Guides {
    /// Each robot's arcs, from its last back to its first, and the cell that they end in.
    arcs: Table<RobotId, Vec<Pose>>,
    ends: Table<RobotId, Option<Cell>>,
    /// How many guide paths use each arc.
    flow: Table<Pose, u32>,
    labels: Table<Cell, Label>,
    search: u64,
    open: BinaryHeap<Reverse<(u32, u32, Cell)>>,
    /// For the robot last passed to `focus`: the moves left from each cell of its path.
    left: Table<Cell, Option<u32>>,
    focus: Vec<Cell>,
    frontier: Vec<Cell>,
}

impl Guides {
    pub(super) fn new(floor: &Floor, robots: usize) -> Self {
        let moves = floor.cell_count().min(MAX_MOVES);
        Self {
            arcs: (0..robots).map(|_| Vec::with_capacity(moves)).collect(),
            ends: Table::filled(robots, None),
            flow: Table::filled(floor.pose_count(), 0),
            labels: Table::filled(floor.cell_count(), Label::default()),
            search: 0,
            open: BinaryHeap::with_capacity(floor.pose_count() + 1),
            left: Table::filled(floor.cell_count(), None),
            focus: Vec::with_capacity(moves + 1),
            frontier: Vec::with_capacity(floor.cell_count()),
        }
    }

    pub(super) fn reset(&mut self) {
        for arcs in self.arcs.iter_mut() {
            arcs.clear();
        }
        self.ends.fill(None);
        self.flow.fill(0);
    }

    pub(super) fn end(&self, robot: RobotId) -> Option<Cell> {
        self.ends[robot]
    }

    pub(super) fn remove(&mut self, robot: RobotId) {
        for arc in self.arcs[robot].drain(..) {
            self.flow[arc] -= 1;
        }
        self.ends[robot] = None;
    }

    /// Replaces the robot's path by A* on length, contraflow and the flow through cells.
    pub(super) fn replan(&mut self, atlas: &Atlas, robot: RobotId, start: Cell, goal: Cell) {
        self.remove(robot);
        let floor = &atlas.floor;
        let field = atlas.distances.to(goal);
        self.search += 1;
        self.labels[start] = Label { search: self.search, ..Label::default() };
        self.open.clear();
        self.open.push(Reverse((0, 0, start)));
        while let Some(Reverse((total, to_go, cell))) =
            self.open.pop().filter(|top| top.0.2 != goal)
        {
            let cost = self.labels[cell].cost;
            if total - to_go != cost {
                continue;
            }
            for (via, next) in
                cell.poses().into_iter().filter_map(|via| Some((via, floor.forward(via)?)))
            {
                let contraflow = (self.flow[via] + 1)
                    .saturating_mul(self.flow[next.reversed()])
                    .min(MOST_CONTRAFLOW);
                let through: u32 = next.cell().poses().map(|arc| self.flow[arc]).iter().sum();
                let cost = cost.saturating_add(1 + contraflow + through / 2).min(u32::MAX / 2);
                let label = &mut self.labels[next.cell()];
                if (label.search != self.search || cost < label.cost)
                    && self.open.len() < self.open.capacity()
                {
                    *label = Label { search: self.search, cost, via };
                    let to_go = field.at(next);
                    self.open.push(Reverse((cost + to_go, to_go, next.cell())));
                }
            }
        }
        if self.labels[goal].search != self.search {
            return;
        }
        let into = |cell: Cell| (cell != start).then(|| self.labels[cell].via);
        let backwards = || std::iter::successors(into(goal), |arc| into(arc.cell()));
        let beyond = backwards().count().saturating_sub(MAX_MOVES);
        self.ends[robot] = Some(backwards().take(beyond).last().map_or(goal, Pose::cell));
        self.arcs[robot].extend(backwards().skip(beyond));
        for &arc in self.arcs[robot].iter() {
            self.flow[arc] += 1;
        }
    }

    /// Makes [`Self::distances`] answer for this robot.
    pub(super) fn focus(&mut self, robot: RobotId) {
        for cell in self.focus.drain(..) {
            self.left[cell] = None;
        }
        self.focus.extend(
            self.ends[robot].into_iter().chain(self.arcs[robot].iter().map(|arc| arc.cell())),
        );
        for (&cell, left) in self.focus.iter().zip(0..) {
            self.left[cell] = Some(left);
        }
    }

    /// The moves from `cell` to the path in focus, and those left along it from there.
    pub(super) fn distances(&mut self, floor: &Floor, cell: Cell) -> Option<(u32, u32)> {
        self.search += 1;
        self.labels[cell].search = self.search;
        self.frontier.clear();
        self.frontier.extend((!self.focus.is_empty()).then_some(cell));
        let mut layer = 0..self.frontier.len();
        for away in 0..floor.cell_count() as u32 {
            let on_path = self.frontier[layer.clone()].iter().filter_map(|&cell| self.left[cell]);
            if let Some(left) = on_path.min() {
                return Some((away, left));
            }
            for at in layer.clone() {
                for next in
                    self.frontier[at].poses().into_iter().filter_map(|pose| floor.forward(pose))
                {
                    if std::mem::replace(&mut self.labels[next.cell()].search, self.search)
                        != self.search
                    {
                        self.frontier.push(next.cell());
                    }
                }
            }
            layer = Some(layer.end..self.frontier.len()).filter(|layer| !layer.is_empty())?;
        }
        None
    }
}
