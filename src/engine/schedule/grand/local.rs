//! One matching per region, and the goal map that follows from them (GRAND, stage III).
//!
//! In a region's matching, each robot that flows in is a placeholder at the seed that it comes
//! from, and each that flows out must take a placeholder task at the seed that it goes to.

use serde::{Deserialize, Serialize};

use crate::engine::schedule::market::{ByRegion, DEAREST, Market};
use crate::engine::schedule::{Award, SchedulerInput};
use crate::engine::solve::{Assignment, Flow};
use crate::model::Capacity;
use crate::model::floor::Region;

/// A region with more pairs than this is matched greedily, to bound the time that it takes.
const MOST_PAIRS: usize = 1 << 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Matcher {
    #[default]
    Exact,
    /// The paper's ablation: each robot in turn takes the best that the flow leaves it.
    Greedy,
}

/// A place in the market's robots or tasks, or a place in the flows.
#[derive(Clone, Copy)]
enum Participant {
    Real(u32),
    Placeholder(u32),
}

pub(super) struct LocalMatcher {
    matcher: Matcher,
    assignment: Assignment,
    inflows: ByRegion,
    robots: Vec<Participant>,
    tasks: Vec<Participant>,
    matched: Vec<Option<u32>>,
    taken: Vec<bool>,
    /// The robots that leave by each flow, and the tasks that are reserved for each.
    leaving: Vec<(u32, u32)>,
    reserved: Vec<(u32, Option<u32>)>,
}

impl LocalMatcher {
    pub(super) fn new(matcher: Matcher, regions: usize, capacity: Capacity) -> Self {
        let rows = capacity.robots;
        let columns = capacity.robots + capacity.tasks;
        Self {
            matcher,
            assignment: Assignment::new(columns, (rows * columns).min(MOST_PAIRS)),
            inflows: ByRegion::new(regions, rows),
            robots: Vec::with_capacity(rows),
            tasks: Vec::with_capacity(columns),
            matched: Vec::with_capacity(rows),
            taken: vec![false; columns],
            leaving: Vec::with_capacity(rows),
            reserved: Vec::with_capacity(rows),
        }
    }

    /// `flows` are in order of the region that they leave.
    pub(super) fn assign(
        &mut self,
        input: &SchedulerInput<'_>,
        flows: &[Flow],
        awards: &mut [Award],
    ) {
        self.inflows.sort(flows.iter().map(|flow| Region(flow.to)));
        self.leaving.clear();
        self.reserved.clear();
        for region in input.atlas.regions.ids() {
            self.gather(input.market, flows, region);
            self.solve(input, flows);
            for (&robot, task) in self.robots.iter().zip(&self.matched) {
                match (robot, task.map(|task| self.tasks[task as usize])) {
                    (Participant::Real(robot), Some(Participant::Real(task))) => {
                        awards[robot as usize] = Award::Task(task)
                    }
                    (Participant::Real(robot), Some(Participant::Placeholder(flow))) => {
                        self.leaving.push((flow, robot))
                    }
                    (Participant::Real(robot), None) => {
                        awards[robot as usize] = Award::Waypoint(region)
                    }
                    (Participant::Placeholder(flow), Some(Participant::Real(task))) => {
                        self.reserved.push((flow, Some(task)))
                    }
                    (Participant::Placeholder(_), _) => {}
                }
            }
        }
        self.recover(input, flows, awards);
    }

    fn gather(&mut self, market: &Market, flows: &[Flow], region: Region) {
        let placeholders = |place: u32| {
            let Flow { from, to, count } = flows[place as usize];
            std::iter::repeat_n(
                Participant::Placeholder(place),
                if from == to { 0 } else { count as usize },
            )
        };
        let first_from = |region: u32| flows.partition_point(|flow| flow.from < region) as u32;
        self.robots.clear();
        self.robots.extend(market.robots_in.get(region).iter().copied().map(Participant::Real));
        self.robots.extend(self.inflows.get(region).iter().copied().flat_map(placeholders));
        self.tasks.clear();
        self.tasks.extend(market.tasks_in.get(region).iter().copied().map(Participant::Real));
        self.tasks.extend((first_from(region.0)..first_from(region.0 + 1)).flat_map(placeholders));
    }

    fn solve(
        &mut self,
        &SchedulerInput { atlas, market, .. }: &SchedulerInput<'_>,
        flows: &[Flow],
    ) {
        let seed = |region| atlas.regions.seed(Region(region));
        // A surcharge on real tasks sees to it that real robots fill every outflow first.
        let cost = |robot: usize, task: usize| match (self.robots[robot], self.tasks[task]) {
            (Participant::Real(robot), Participant::Placeholder(flow)) => {
                let to = seed(flows[flow as usize].to);
                Market::cost_of_seconds(market.robots[robot as usize].travel_s(atlas, to))
            }
            (Participant::Real(robot), Participant::Real(task)) => {
                2 * DEAREST
                    + market.cost(
                        atlas,
                        &market.robots[robot as usize],
                        &market.tasks[task as usize],
                    )
            }
            (Participant::Placeholder(flow), Participant::Real(task)) => {
                let task = &market.tasks[task as usize];
                let distance =
                    atlas.distances.to(task.first).at_cell(seed(flows[flow as usize].from));
                2 * DEAREST + market.usual_cost(distance, task)
            }
            (Participant::Placeholder(_), Participant::Placeholder(_)) => 7 * DEAREST,
        };
        let rows = self.robots.len();
        let columns = self.tasks.len();
        self.matched.clear();
        if self.matcher == Matcher::Exact && rows * columns <= MOST_PAIRS {
            return self.matched.extend_from_slice(self.assignment.solve(rows, columns, cost));
        }
        self.taken[..columns].fill(false);
        for robot in 0..rows {
            let best = (0..columns)
                .filter(|&task| !self.taken[task])
                .min_by_key(|&task| cost(robot, task));
            if let Some(task) = best {
                self.taken[task] = true;
            }
            self.matched.push(best.map(|task| task as u32));
        }
    }

    /// Gives each robot that leaves the nearest task that is still reserved for its flow.
    fn recover(
        &mut self,
        &SchedulerInput { atlas, market, .. }: &SchedulerInput<'_>,
        flows: &[Flow],
        awards: &mut [Award],
    ) {
        self.reserved.sort_unstable();
        for &(flow, robot) in &self.leaving {
            let first = self.reserved.partition_point(|&(other, _)| other < flow);
            let ours = self.reserved[first..].iter_mut().take_while(|(other, _)| *other == flow);
            let cost = |task: u32| {
                market.cost(atlas, &market.robots[robot as usize], &market.tasks[task as usize])
            };
            let nearest = ours
                .filter_map(|(_, task)| Some((cost((*task)?), task)))
                .min_by_key(|&(cost, _)| cost);
            let waypoint = Award::Waypoint(Region(flows[flow as usize].to));
            awards[robot as usize] =
                nearest.and_then(|(_, task)| task.take()).map_or(waypoint, Award::Task);
        }
    }
}
