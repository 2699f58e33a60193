//! Where the free robots of a large fleet should go under a backlog, when one matching cannot weigh them all.
//!
//! If each took the nearest task, the regions in which many robots come free would run out, and tasks would
//! pile up in the rest. Every robot would then have far to go. So a region's tasks are worth more, the more of
//! them wait there, and robots that are as near to it as to another go there first. Never allocates after `new`.
//!
//! After Tassiulas and Ephremides, *Stability Properties of Constrained Queueing Systems*, 1992.

use crate::engine::schedule::{Market, SchedulerInput};
use crate::model::floor::{Region, Regions};
use crate::support::id::Table;

/// How many usual distances farther a robot goes to a region in which e times as many tasks wait. More evens
/// the queues out sooner, and follows their chance lengths more.
const PRESSURE: f32 = 0.1;
/// How many usual distances nearer another region must be for a robot to give up its task.
const KEEP_BONUS: f32 = 0.015;
/// What a step of a task's length costs, where a step towards it costs 1. More leaves the long tasks waiting, and has
/// robots drive farther for the short ones.
const LENGTH_WEIGHT: f32 = 0.05;

#[derive(Clone, Copy, Default)]
struct Queue {
    /// Where its tasks' lengths begin.
    first: usize,
    /// The tasks that have no robot, and what the shortest of them is worth, in usual distances.
    tasks: usize,
    worth: f32,
}

pub(super) struct Backpressure {
    queues: Table<Region, Queue>,
    /// In usual distances, region by region, and in each the longest first.
    lengths: Vec<f32>,
}

impl Backpressure {
    pub(super) fn new(regions: &Regions, tasks: usize) -> Self {
        Self {
            queues: Table::filled(regions.count(), Queue::default()),
            lengths: Vec::with_capacity(tasks),
        }
    }

    /// Adds each free robot in turn to the share of its best region. One that finds no task stays.
    pub(super) fn distribute(
        &mut self,
        &SchedulerInput { atlas, market, .. }: &SchedulerInput<'_>,
        shares: &mut Table<Region, f32>,
    ) {
        let regions = &atlas.regions;
        self.line_up(regions, market);
        // A robot may hold a task that is not on offer.
        let held_in = |slot| {
            let nth = market.tasks.binary_search_by_key(&slot, |task| task.slot).ok()?;
            Some(market.tasks[nth].region)
        };
        for region in market.robots.iter().filter_map(|robot| held_in(robot.held?)) {
            self.set_waiting(region, self.queues[region].tasks - 1);
        }
        for robot in &market.robots {
            let held = robot.held.and_then(held_in);
            if let Some(held) = held {
                self.set_waiting(held, self.queues[held].tasks + 1);
            }
            let from = robot.region;
            let cost = |(to, queue): (Region, &Queue)| {
                let steps =
                    regions.distance(from, to) as f32 + market.jams_s(from, to) / market.step_s;
                let kept = KEEP_BONUS * f32::from(held == Some(to));
                (steps / regions.usual_distance() - queue.worth - kept, to)
            };
            let open = self.queues.entries().filter(|(_, queue)| queue.tasks > 0);
            let best = open.map(cost).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, to)| to);
            if let Some(best) = best {
                self.set_waiting(best, self.queues[best].tasks - 1);
            }
            shares[best.unwrap_or(from)] += 1.0;
        }
    }

    /// Puts all the market's tasks in their queues.
    fn line_up(&mut self, regions: &Regions, market: &Market) {
        self.lengths.clear();
        for region in regions.ids() {
            let first = self.lengths.len();
            let tasks = market.tasks_in.get(region).iter().map(|&nth| &market.tasks[nth as usize]);
            self.lengths.extend(tasks.map(|task| task.length as f32 / regions.usual_distance()));
            self.lengths[first..].sort_unstable_by(|a, b| b.total_cmp(a));
            self.queues[region].first = first;
            self.set_waiting(region, self.lengths.len() - first);
        }
    }

    /// Robots take the shortest tasks, so those that wait are the longest.
    fn set_waiting(&mut self, region: Region, tasks: usize) {
        let queue = &mut self.queues[region];
        let shortest = self.lengths[queue.first..][..tasks].last().unwrap_or(&0.0);
        queue.tasks = tasks;
        queue.worth = PRESSURE * (tasks.max(1) as f32).ln() - LENGTH_WEIGHT * shortest;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::schedule::{Ageing, Errands, SchedulerSettings};
    use crate::model::floor::Cell;
    use crate::model::{Atlas, Pacing, Snapshot};

    const ENDS: [Cell; 2] = [Cell(0), Cell(199)];

    /// How many robots go to the regions of the west end and the east end of an aisle, which have that many
    /// tasks. They stand a little west of its middle.
    fn sent(robots: u32, [west, east]: [usize; 2]) -> [f32; 2] {
        sent_for(robots, &[vec![&ENDS[..1]; west], vec![&ENDS[1..]; east]].concat())
    }

    fn sent_for(robots: u32, tasks: &[&[Cell]]) -> [f32; 2] {
        let atlas = Atlas::draw(&".".repeat(200));
        let starts = Vec::from_iter((96 - robots..96).map(Cell));
        let (snapshot, capacity) = Snapshot::of(&atlas.floor, &starts, tasks);
        let mut errands = Errands::none(&atlas, capacity.robots);
        errands.assign_roles(&atlas, &snapshot);
        let settings = SchedulerSettings::default();
        let mut market =
            Market::new(&settings, &atlas, (capacity, Pacing::Lockstep), Ageing::new(1800.0, true));
        market.gather(&atlas, &snapshot, &errands, usize::MAX, usize::MAX);
        market.group_by_region();
        let input = SchedulerInput { atlas: &atlas, snapshot: &snapshot, market: &market };
        let mut shares = Table::filled(atlas.regions.count(), 0.0);
        Backpressure::new(&atlas.regions, capacity.tasks).distribute(&input, &mut shares);
        ENDS.map(|end| shares[atlas.regions.of(end)])
    }

    #[test]
    fn robots_go_a_little_farther_for_a_much_longer_queue() {
        assert_eq!(sent(2, [10, 12]), [2.0, 0.0]);
        assert_eq!(sent(2, [3, 200]), [0.0, 2.0]);
    }

    #[test]
    fn a_robot_goes_a_little_farther_for_a_much_shorter_task() {
        let [west, east] = ENDS;
        assert_eq!(sent_for(1, &[&[west], &[east]]), [1.0, 0.0]);
        assert_eq!(sent_for(1, &[&[west, east, west], &[east]]), [0.0, 1.0]);
    }

    #[test]
    fn no_region_gets_more_robots_than_it_has_tasks() {
        assert_eq!(sent(4, [1, 2]), [1.0, 2.0]);
    }
}
