//! Guidance without learning: robots belong where one matching of the whole floor would send them.

use super::Guidance;
use super::backpressure::Backpressure;
use crate::engine::schedule::market::Market;
use crate::engine::schedule::{SchedulerInput, WHOLE_FLOOR_PAIRS};
use crate::engine::solve::Assignment;
use crate::model::floor::Region;
use crate::model::{Allowance, Atlas, Capacity};
use crate::support::id::Table;

pub(crate) struct Heuristic {
    assignment: Assignment,
    /// For each region, all regions from the nearest on.
    nearby: Table<Region, Vec<Region>>,
    robots_left: Table<Region, usize>,
    reaches: Vec<u32>,
    backpressure: Backpressure,
}

impl Heuristic {
    pub(crate) fn new(atlas: &Atlas, capacity: Capacity) -> Self {
        let regions = &atlas.regions;
        let pairs = (capacity.robots * capacity.tasks).min(WHOLE_FLOOR_PAIRS);
        Self {
            assignment: Assignment::new(capacity.robots.max(capacity.tasks), pairs),
            nearby: regions.ids().map(|from| regions.nearest_to(from)).collect(),
            reaches: Vec::with_capacity(capacity.robots),
            robots_left: Table::filled(regions.count(), 0),
            backpressure: Backpressure::new(regions, capacity.tasks),
        }
    }

    pub(super) fn is_exact_for(market: &Market) -> bool {
        market.robots.len() * market.tasks.len() <= WHOLE_FLOOR_PAIRS
    }

    /// Counts whole robots. One with no task within its region's `reach`, in steps, stays put.
    pub(super) fn guide_within(
        &mut self,
        input: &SchedulerInput<'_>,
        reach: impl Fn(Region) -> f32,
        shares: &mut Table<Region, f32>,
    ) {
        let &SchedulerInput { atlas, market, .. } = input;
        let robots = &market.robots;
        let tasks = &market.tasks;
        shares.fill(0.0);
        if !Self::is_exact_for(market) {
            return match tasks.len() > robots.len() {
                true => self.backpressure.distribute(input, shares),
                false => self.estimate(input, shares),
            };
        }
        self.reaches.clear();
        self.reaches.extend(
            robots.iter().map(|robot| Market::cost_of_seconds(market.step_s * reach(robot.region))),
        );
        let travel = |robot: usize, task: usize| {
            Market::cost_of_seconds(robots[robot].travel_s(atlas, tasks[task].first))
        };
        let cost = |robot: usize, task: usize| {
            market.cost_after(
                travel(robot, task).min(self.reaches[robot]),
                &robots[robot],
                &tasks[task],
            )
        };
        for (robot, task) in
            self.assignment.solve(robots.len(), tasks.len(), cost).iter().enumerate()
        {
            let task = task
                .map(|task| task as usize)
                .filter(|&task| travel(robot, task) <= self.reaches[robot]);
            shares[task.map_or(robots[robot].region, |task| tasks[task].region)] += 1.0;
        }
    }

    /// For a large fleet with robots to spare: each region's robots take its own tasks, then the next
    /// region's, and so on.
    fn estimate(
        &mut self,
        &SchedulerInput { market, .. }: &SchedulerInput<'_>,
        shares: &mut Table<Region, f32>,
    ) {
        for region in shares.ids() {
            self.robots_left[region] = market.robots_in.get(region).len();
        }
        for (nth, from) in
            (0..shares.len()).flat_map(|nth| self.nearby.ids().map(move |from| (nth, from)))
        {
            let to = self.nearby[from][nth];
            let sent =
                self.robots_left[from].min(market.tasks_in.get(to).len() - shares[to] as usize);
            self.robots_left[from] -= sent;
            shares[to] += sent as f32;
        }
        for region in shares.ids() {
            shares[region] += self.robots_left[region] as f32;
        }
    }
}

impl Guidance for Heuristic {
    fn guide(
        &mut self,
        input: &SchedulerInput<'_>,
        _: &mut dyn Allowance,
        shares: &mut Table<Region, f32>,
    ) {
        self.guide_within(input, |_| f32::INFINITY, shares);
    }

    fn follows_costs(&self) -> bool {
        true
    }
}
