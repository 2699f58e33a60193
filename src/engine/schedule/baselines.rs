//! The schedulers that the paper compares GRAND with.

use super::market::FreeRobot;
use super::{Award, Method, SchedulerInput};
use crate::engine::solve::Assignment;
use crate::model::{Allowance, Capacity};

/// The most pairs that a baseline weighs in one tick. It bounds both time and memory.
const MOST_PAIRS: usize = 2 << 20;
/// How much `priority` prefers a near task to a short one.
const PRIORITY_DISTANCE_WEIGHT: u32 = 5;

fn most_pairs(capacity: Capacity) -> usize {
    (capacity.robots * capacity.tasks).min(MOST_PAIRS).max(capacity.tasks)
}

/// Each robot in turn takes the task with the least distance to its first stop plus length.
pub(super) struct Greedy {
    taken: Vec<bool>,
}

impl Greedy {
    pub(super) fn new(capacity: Capacity) -> Self {
        Self { taken: vec![false; capacity.tasks] }
    }
}

impl Method for Greedy {
    fn most_pairs(&self) -> usize {
        MOST_PAIRS
    }

    fn assign(
        &mut self,
        &SchedulerInput { atlas, market, .. }: &SchedulerInput<'_>,
        _: &mut dyn Allowance,
        awards: &mut [Award],
    ) {
        self.taken.fill(false);
        for (robot, award) in market.robots.iter().zip(awards) {
            let left = market.tasks.iter().enumerate().filter(|&(task, _)| !self.taken[task]);
            let best = left.min_by_key(|(_, task)| {
                atlas.travel[robot.vehicle].to(task.first).at(robot.pose) + task.length
            });
            if let Some((task, _)) = best {
                self.taken[task] = true;
                *award = Award::Task(task as u32);
            }
        }
    }
}

/// All pairs are ranked by distance and length, and taken best first.
pub(super) struct Priority {
    pairs: Vec<(u32, u32, u32)>,
    taken: Vec<bool>,
}

impl Priority {
    pub(super) fn new(capacity: Capacity) -> Self {
        Self { pairs: Vec::with_capacity(most_pairs(capacity)), taken: vec![false; capacity.tasks] }
    }
}

impl Method for Priority {
    fn most_pairs(&self) -> usize {
        MOST_PAIRS
    }

    fn assign(
        &mut self,
        &SchedulerInput { atlas, market, .. }: &SchedulerInput<'_>,
        _: &mut dyn Allowance,
        awards: &mut [Award],
    ) {
        self.pairs.clear();
        for (task, column) in market.tasks.iter().zip(0..) {
            let travel =
                |robot: &FreeRobot| atlas.travel[robot.vehicle].to(task.first).at(robot.pose);
            let ranks = market
                .robots
                .iter()
                .map(|robot| PRIORITY_DISTANCE_WEIGHT * travel(robot) + task.length);
            self.pairs.extend(ranks.zip(0..).map(|(rank, row)| (rank, row, column)));
        }
        self.pairs.sort_unstable_by_key(|&(rank, ..)| rank);
        self.taken.fill(false);
        for &(_, robot, task) in &self.pairs {
            if awards[robot as usize] == Award::Nothing && !self.taken[task as usize] {
                self.taken[task as usize] = true;
                awards[robot as usize] = Award::Task(task);
            }
        }
    }
}

/// One minimum-cost matching of all free robots and tasks.
pub(super) struct Matching {
    assignment: Assignment,
}

impl Matching {
    pub(super) fn new(capacity: Capacity) -> Self {
        Self {
            assignment: Assignment::new(capacity.robots.max(capacity.tasks), most_pairs(capacity)),
        }
    }
}

impl Method for Matching {
    fn follows_costs(&self) -> bool {
        true
    }

    fn most_pairs(&self) -> usize {
        MOST_PAIRS
    }

    fn assign(
        &mut self,
        &SchedulerInput { atlas, market, .. }: &SchedulerInput<'_>,
        _: &mut dyn Allowance,
        awards: &mut [Award],
    ) {
        let robots = &market.robots;
        let tasks = &market.tasks;
        let cost = |robot: usize, task: usize| market.cost(atlas, &robots[robot], &tasks[task]);
        for (award, task) in
            awards.iter_mut().zip(self.assignment.solve(robots.len(), tasks.len(), cost))
        {
            *award = task.map_or(Award::Nothing, Award::Task);
        }
    }
}
