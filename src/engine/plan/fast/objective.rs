//! What a path costs a robot.
//!
//! A path is a series of visits to cells. In each the robot turns, perhaps waits, and drives on.
//! The cost is the steps that this loses against the best route on an empty floor, with early
//! losses weighing more, since later steps may yet change.

use crate::model::floor::{Cell, Costs, Field, GridPose, Pose};
use crate::model::{MAX_WINDOW, Path};

/// The cost of losing the first step, and the last of the window.
pub(super) const STEP: u32 = 64;
const LAST_STEP: u32 = 48;
/// The most that a move against a lane counts for here. Distances keep robots to the lanes; if
/// backing off cost as much as they reckon, no robot would ever gain enough to make another do it.
const MOST_FOR_A_MOVE: u32 = 3;
/// A robot with no stop ahead cares this many times less, and so gives way.
const IDLE_DISCOUNT: u32 = 8;

/// For each step, the cost of losing it and all that follow in the window.
pub(super) struct Weights([u32; MAX_WINDOW + 2]);

impl Weights {
    pub(super) fn new(window: usize) -> Self {
        let weight =
            |step: usize| STEP - (STEP - LAST_STEP) * (step as u32 - 1) / (window as u32 - 1);
        Self(std::array::from_fn(|first| (first.max(1)..=window).map(weight).sum()))
    }

    /// The cost of losing the steps after `from`, up to and including `to`.
    #[inline]
    fn between(&self, from: usize, to: usize) -> u32 {
        self.0[from.min(to) + 1] - self.0[to + 1]
    }
}

/// Where a robot wants to go: up to two stops, then somewhere to rest.
#[derive(Clone, Copy)]
pub(super) struct Objective<'a> {
    pub stops: [Option<Cell>; 2],
    pub insists: bool,
    /// The distances on each leg. A leg without a stop is the last, and rests where they are 0.
    pub fields: [Field<'a>; 3],
    pub costs: &'a Costs,
    pub weights: &'a Weights,
    pub window: usize,
}

/// A robot that has come into a cell.
#[derive(Clone, Copy)]
pub(super) struct Visit {
    pub pose: Pose,
    pub step: usize,
    pub leg: usize,
    pub distance: u32,
    /// The step after which it can leave.
    pub leave_after: usize,
}

impl Objective<'_> {
    /// The visit that a robot is on after the steps of its path that are fixed.
    pub(super) fn start(&self, path: &[Pose], fixed: usize) -> Visit {
        let pose = path[fixed];
        let step = fixed;
        let served = |leg: usize, &pose: &Pose| {
            leg + usize::from(self.stops.get(leg) == Some(&Some(pose.cell())))
        };
        let moves = path[..=fixed].windows(2).filter(|step| step[0].cell() != step[1].cell());
        let leg = moves.map(|step| &step[1]).fold(0, served);
        let distance = self.fields[leg].at(pose);
        self.serve(Visit { pose, step, leg, distance, leave_after: step }, 1)
    }

    #[inline]
    pub(super) fn enter(&self, from: &Visit, pose: Pose, distance: u32, step: usize) -> Visit {
        let visit = Visit { pose, step, leg: from.leg, distance, leave_after: step };
        if distance == 0 { self.serve(visit, 0) } else { visit }
    }

    /// Driving in serves a stop. Any other in the same cell takes a step, in which it may turn.
    fn serve(&self, mut visit: Visit, mut steps: usize) -> Visit {
        while self.stops.get(visit.leg) == Some(&Some(visit.pose.cell())) {
            visit.leave_after = (visit.leave_after + steps).min(self.window);
            visit.leg += 1;
            visit.distance = self.fields[visit.leg].at(visit.pose);
            steps = 1;
        }
        visit
    }

    /// The cost of leaving by `facing`, for a cell at `distance`, as soon as that can be.
    #[inline(always)]
    pub(super) fn detour(&self, visit: &Visit, facing: Pose, distance: u32) -> u32 {
        let way = visit.pose.turns_to(facing)
            + self.costs.forward(facing).min(MOST_FOR_A_MOVE)
            + distance;
        let lost = way.saturating_sub(visit.distance).min(u16::MAX.into());
        self.discounted(visit, lost * self.weights.between(visit.step, visit.step + 1))
    }

    /// The cost of standing in the cell for the steps after `from`, up to and including `to`.
    #[inline]
    pub(super) fn wait(&self, visit: &Visit, from: usize, to: usize) -> u32 {
        if visit.distance == 0 { 0 } else { self.discounted(visit, self.weights.between(from, to)) }
    }

    /// The cost of staying to the end of the window, and turning to `facing` first.
    #[inline]
    pub(super) fn stay(&self, visit: &Visit, facing: Pose) -> u32 {
        let gain = visit.distance.saturating_sub(self.fields[visit.leg].at(facing)).min(2);
        let vain = u32::from(gain < visit.pose.turns_to(facing));
        self.wait(visit, visit.leave_after.max(visit.step + gain as usize), self.window) + vain
    }

    /// The cost of a path that is fixed up to a step.
    pub(super) fn cost(&self, path: &Path, fixed: usize) -> u32 {
        let mut visit = self.start(path, fixed);
        let mut cost = 0;
        for step in
            (fixed + 1..=self.window).filter(|&step| path[step].cell() != path[step - 1].cell())
        {
            let facing = path[step - 1];
            let distance = self.fields[visit.leg].at(path[step]);
            cost += self.detour(&visit, facing, distance)
                + self.wait(&visit, visit.ready_for(facing), step - 1);
            visit = self.enter(&visit, path[step], distance, step);
        }
        cost + self.stay(&visit, path[self.window])
    }

    #[inline]
    fn discounted(&self, visit: &Visit, cost: u32) -> u32 {
        if self.insists || matches!(self.stops.get(visit.leg), Some(Some(_))) {
            cost
        } else {
            cost / IDLE_DISCOUNT
        }
    }
}

impl Visit {
    /// The step after which the robot could drive off by `facing`.
    #[inline]
    pub(super) fn ready_for(&self, facing: Pose) -> usize {
        self.leave_after.max(self.step + self.pose.turns_to(facing) as usize)
    }
}

/// Of a pose, its two sides and its reverse, those to which a robot can turn in so many steps.
#[inline]
pub(super) fn reachable_facings(facings: &[Pose; 4], steps: usize) -> &[Pose] {
    const COUNT_BY_TURNS: [usize; 3] = [1, 3, 4];
    &facings[..COUNT_BY_TURNS[steps.min(2)]]
}
