//! GRAND: guidance, rebalancing and assignment.
//!
//! After Gaber, Alharbi, Gammelli and Zardini, arXiv 2512.03194.

mod local;
mod rebalance;

use self::local::LocalMatcher;
pub(crate) use self::local::Matcher;
use self::rebalance::Rebalancer;
use super::guidance::Guidance;
use super::{Award, Method, SchedulerInput, SchedulerSettings, WHOLE_FLOOR_PAIRS};
use crate::engine::solve::Assignment;
use crate::model::floor::{Region, Regions};
use crate::model::{Allowance, Capacity};
use crate::support::id::Table;

/// A fleet with more free robots than one matching can take is polished in bands of this many.
/// Wider ones find more exchanges, in time that grows with the square of their width.
const BAND: usize = 128;

pub(super) struct Grand {
    guidance: Box<dyn Guidance>,
    shares: Table<Region, f32>,
    rebalancer: Rebalancer,
    local: LocalMatcher,
    polish: Option<Polish>,
}

impl Grand {
    pub(super) fn new(
        settings: &SchedulerSettings,
        regions: &Regions,
        capacity: Capacity,
        guidance: Box<dyn Guidance>,
    ) -> Self {
        Self {
            guidance,
            shares: Table::filled(regions.count(), 0.0),
            rebalancer: Rebalancer::new(regions),
            local: LocalMatcher::new(settings.local_matching, regions.count(), capacity),
            polish: settings.polish.then(|| Polish::new(capacity.robots)),
        }
    }
}

impl Method for Grand {
    fn most_pairs(&self) -> usize {
        usize::MAX
    }

    fn guidance(&mut self) -> Option<&mut dyn Guidance> {
        Some(&mut *self.guidance)
    }

    fn follows_costs(&self) -> bool {
        self.guidance.follows_costs()
    }

    fn shares(&self) -> Option<&[f32]> {
        Some(&self.shares)
    }

    fn assign(
        &mut self,
        input: &SchedulerInput<'_>,
        allowance: &mut dyn Allowance,
        awards: &mut [Award],
    ) {
        self.guidance.guide(input, allowance, &mut self.shares);
        let flows =
            self.rebalancer.solve(&input.atlas.regions, &input.market.robots_in, &self.shares);
        self.local.assign(input, flows, awards);
        if let Some(polish) = &mut self.polish {
            match self.guidance.forecast() {
                Some(_) if Polish::can_take_all(awards) => {
                    polish.exchange_with_spare(input, awards)
                }
                _ => polish.exchange(input, awards),
            }
        }
    }
}

/// Lets robots exchange the tasks that they were given, on their true distances. Flows and
/// placeholders measure from seeds, which misjudges a robot that faces away down a one-way lane.
struct Polish {
    assignment: Assignment,
    pairs: Vec<(usize, u32)>,
}

impl Polish {
    fn new(robots: usize) -> Self {
        let assignment = Assignment::new(robots, robots.pow(2).min(WHOLE_FLOOR_PAIRS));
        Self { assignment, pairs: Vec::with_capacity(robots) }
    }

    /// Whether some robots have no task, and one matching can take them too.
    fn can_take_all(awards: &[Award]) -> bool {
        let tasks = awards.iter().filter_map(|award| award.task()).count();
        tasks < awards.len() && tasks * awards.len() <= WHOLE_FLOOR_PAIRS
    }

    /// Lets a robot that was given no task take one that it is nearer to.
    fn exchange_with_spare(
        &mut self,
        &SchedulerInput { atlas, market, .. }: &SchedulerInput<'_>,
        awards: &mut [Award],
    ) {
        self.gather(awards);
        let pairs = &self.pairs;
        let cost = |robot: usize, task: usize| {
            market.cost(atlas, &market.robots[robot], &market.tasks[pairs[task].1 as usize])
        };
        let matching = self.assignment.solve(awards.len(), pairs.len(), cost);
        for ((award, task), robot) in awards.iter_mut().zip(matching).zip(&market.robots) {
            let stay = Award::Waypoint(robot.region);
            *award = task.map_or(stay, |task| Award::Task(pairs[task as usize].1));
        }
    }

    fn gather(&mut self, awards: &[Award]) {
        self.pairs.clear();
        self.pairs.extend(
            awards.iter().enumerate().filter_map(|(robot, award)| Some((robot, award.task()?))),
        );
    }

    fn exchange(
        &mut self,
        &SchedulerInput { atlas, market, .. }: &SchedulerInput<'_>,
        awards: &mut [Award],
    ) {
        self.gather(awards);
        // A fleet too large for one matching is split into bands of the floor.
        let first = |task: u32| market.tasks[task as usize].first;
        self.pairs.sort_unstable_by_key(|&(_, task)| (atlas.regions.of(first(task)), first(task)));
        let is_whole = self.pairs.len().pow(2) <= WHOLE_FLOOR_PAIRS;
        for pairs in self.pairs.chunks(if is_whole { usize::MAX } else { BAND }) {
            let cost = |robot: usize, task: usize| {
                // Every task is taken, so its length would only make the search longer.
                let task = &market.tasks[pairs[task].1 as usize];
                market
                    .cost(atlas, &market.robots[pairs[robot].0], task)
                    .saturating_sub(market.least_cost(task))
            };
            for (&(robot, _), task) in
                pairs.iter().zip(self.assignment.solve(pairs.len(), pairs.len(), cost))
            {
                awards[robot] =
                    task.map_or(Award::Nothing, |task| Award::Task(pairs[task as usize].1));
            }
        }
    }
}
