//! The traffic that a floor can expect, if every robot takes a best route and none ever waits.

use std::ops::ControlFlow;

use super::{Cell, Costs, Floor, GridCell, GridPose, Pose, Sweep};
use crate::support::id::Table;

/// How many goals stand for all, in an estimate of traffic, unless that would sweep more poses than this.
const GOALS_SAMPLED: usize = 64;
const MOST_POSES_SWEPT: usize = 64 << 20;

/// The share of all robots that would be in the cell of a typical one, if none ever waited. Where
/// traffic spreads evenly that is one over the cells, and a bottleneck makes it much more.
pub(crate) fn concentration(floor: &Floor, costs: &Costs, stops: &[Cell]) -> f64 {
    let traffic = Traffic::between(floor, costs, stops);
    let loads = || floor.cells().map(|cell| f64::from(traffic.through(cell)));
    loads().map(|load| load * load).sum::<f64>() / loads().sum::<f64>().powi(2).max(1.0)
}

/// The flow on each arc when robots take shortest routes.
pub(super) struct Traffic {
    pub flow: Table<Pose, f32>,
    /// The cost of the dearest route so far.
    pub longest: u32,
    turns: Table<Cell, f32>,
    passing: Table<Pose, f32>,
    sweep: Sweep,
}

impl Traffic {
    /// From all of `stops` to some of them.
    pub(super) fn between(floor: &Floor, costs: &Costs, stops: &[Cell]) -> Self {
        let goals = MOST_POSES_SWEPT.div_ceil(floor.pose_count()).min(GOALS_SAMPLED);
        Self::to_goals(floor, costs, stops, goals)
    }

    /// From all of `stops` to at most that many of them.
    pub(super) fn to_goals(floor: &Floor, costs: &Costs, stops: &[Cell], goals: usize) -> Self {
        let mut traffic = Self::new(floor);
        for &goal in stops.iter().step_by(stops.len().div_ceil(goals).max(1)) {
            traffic.route(floor, costs, stops, goal);
        }
        traffic
    }

    pub(super) fn new(floor: &Floor) -> Self {
        let flow = Table::filled(floor.pose_count(), 0.0);
        Self {
            passing: flow.clone(),
            flow,
            longest: 0,
            turns: Table::filled(floor.cell_count(), 0.0),
            sweep: Sweep::new(floor),
        }
    }

    pub(super) fn through(&self, cell: Cell) -> f32 {
        cell.poses().into_iter().map(|pose| self.flow[pose]).sum()
    }

    /// With the steps spent turning.
    pub(super) fn steps_in(&self, cell: Cell) -> f32 {
        self.through(cell) + self.turns[cell]
    }

    pub(super) fn steps(&self) -> f32 {
        self.flow.iter().chain(self.turns.iter()).sum()
    }

    /// Keeps only a share of the traffic so far.
    pub(super) fn fade(&mut self, kept: f32) {
        for steps in self.flow.iter_mut().chain(self.turns.iter_mut()) {
            *steps *= kept;
        }
    }

    /// Adds a trip from every one of `starts`, shared evenly among equally short routes.
    pub(super) fn route(&mut self, floor: &Floor, costs: &Costs, starts: &[Cell], goal: Cell) {
        let mut order = Vec::with_capacity(floor.pose_count());
        self.sweep.run(&costs.on(floor), [goal], |pose, distance| {
            order.push(pose);
            self.longest = self.longest.max(distance);
            ControlFlow::Continue(())
        });
        self.passing.fill(0.0);
        for pose in starts.iter().flat_map(|start| start.poses()) {
            self.passing[pose] += 1.0;
        }
        for pose in order.into_iter().rev() {
            let is_best =
                |next, cost| self.sweep.distance(next) + cost == self.sweep.distance(pose);
            let ahead = floor.forward(pose).filter(|&next| is_best(next, costs.forward(pose)));
            let turns = [pose.clockwise(), pose.anticlockwise()]
                .map(|next| (next, is_best(next, costs.turn())));
            let ways = u8::from(ahead.is_some()) + u8::from(turns[0].1) + u8::from(turns[1].1);
            let share = self.passing[pose] / f32::from(ways.max(1));
            if let Some(ahead) = ahead {
                self.passing[ahead] += share;
                self.flow[pose] += share;
            }
            for (next, is_best) in turns {
                let share = share * f32::from(is_best);
                self.passing[next] += share;
                self.turns[pose.cell()] += share;
            }
        }
    }
}
