//! Guidance without learning: robots belong where one matching of the whole floor would send them.

use super::Guidance;
use crate::fleet::{Allowance, Capacity};
use crate::floor::{Atlas, Region};
use crate::id::Table;
use crate::schedule::{Situation, WHOLE_FLOOR_PAIRS};
use crate::solve::Assignment;

pub(crate) struct Heuristic {
    assignment: Assignment,
    /// For each region, all regions from the nearest on.
    nearby: Table<Region, Vec<Region>>,
    robots_left: Table<Region, usize>,
}

impl Heuristic {
    pub(crate) fn new(atlas: &Atlas, capacity: Capacity) -> Self {
        let regions = &atlas.regions;
        let nearby = |from| {
            let mut all: Vec<Region> = regions.ids().collect();
            all.sort_by_key(|&to| regions.distance(from, to));
            all
        };
        let pairs = (capacity.robots * capacity.tasks).min(WHOLE_FLOOR_PAIRS);
        Self {
            assignment: Assignment::new(capacity.robots.max(capacity.tasks), pairs),
            nearby: regions.ids().map(nearby).collect(),
            robots_left: Table::filled(regions.count(), 0),
        }
    }

    /// For a large fleet: each region's robots take its own tasks, then the next region's, and so on.
    fn estimate(
        &mut self,
        &Situation { market, .. }: &Situation<'_>,
        shares: &mut Table<Region, f32>,
    ) {
        shares
            .ids()
            .for_each(|region| self.robots_left[region] = market.robots_in.get(region).len());
        for (nth, from) in
            (0..shares.len()).flat_map(|nth| self.nearby.ids().map(move |from| (nth, from)))
        {
            let to = self.nearby[from][nth];
            let sent =
                self.robots_left[from].min(market.tasks_in.get(to).len() - shares[to] as usize);
            self.robots_left[from] -= sent;
            shares[to] += sent as f32;
        }
        shares.ids().for_each(|region| shares[region] += self.robots_left[region] as f32);
    }
}

impl Guidance for Heuristic {
    /// The shares are whole robots, and add up to all the free ones.
    fn guide(
        &mut self,
        situation: &Situation<'_>,
        _: &mut dyn Allowance,
        shares: &mut Table<Region, f32>,
    ) {
        let &Situation { atlas, market, .. } = situation;
        let (robots, tasks) = (&market.robots, &market.tasks);
        shares.fill(0.0);
        if robots.len() * tasks.len() > WHOLE_FLOOR_PAIRS {
            return self.estimate(situation, shares);
        }
        let cost = |robot: usize, task: usize| market.cost(atlas, &robots[robot], &tasks[task]);
        for (robot, task) in
            robots.iter().zip(self.assignment.solve(robots.len(), tasks.len(), cost))
        {
            let cell = task.map_or(robot.pose.cell(), |task| tasks[task as usize].first);
            shares[atlas.regions.of(cell)] += 1.0;
        }
    }
}
