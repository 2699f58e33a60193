//! Where the free robots of a large fleet should go under a backlog, when one matching cannot weigh them all.
//!
//! If each took the nearest task, the regions in which many robots come free would run out, and tasks would
//! pile up in the rest. Every robot would then have far to go. So a region's tasks are worth more, the more of
//! them wait there, and robots that are as near to it as to another go there first. Never allocates after `new`.
//!
//! After Tassiulas and Ephremides, *Stability Properties of Constrained Queueing Systems*, 1992.

use crate::engine::schedule::SchedulerInput;
use crate::model::floor::{Region, Regions};
use crate::support::id::Table;

/// How many usual distances farther a robot goes to a region in which e times as many tasks wait. More evens
/// the queues out sooner, and follows their chance lengths more.
const PRESSURE: f32 = 0.1;
/// How many usual distances nearer another region must be for a robot to give up its task.
const KEEP_BONUS: f32 = 0.015;

#[derive(Clone, Copy, Default)]
struct Queue {
    /// The tasks that have no robot, and what each is worth for that, in usual distances.
    tasks: u32,
    worth: f32,
}

impl Queue {
    fn of(tasks: u32) -> Self {
        Self { tasks, worth: PRESSURE * (tasks.max(1) as f32).ln() }
    }
}

pub(super) struct Backpressure {
    queues: Table<Region, Queue>,
    usual_distance: f32,
}

impl Backpressure {
    pub(super) fn new(regions: &Regions) -> Self {
        Self {
            queues: Table::filled(regions.count(), Queue::default()),
            usual_distance: regions.usual_distance(),
        }
    }

    /// Adds each free robot in turn to the share of its best region. One that finds no task stays.
    pub(super) fn distribute(
        &mut self,
        &SchedulerInput { atlas, market, .. }: &SchedulerInput<'_>,
        shares: &mut Table<Region, f32>,
    ) {
        let regions = &atlas.regions;
        // A robot may hold a task that is not on offer.
        let held_in = |slot| {
            let nth = market.tasks.binary_search_by_key(&slot, |task| task.slot).ok()?;
            Some(regions.of(market.tasks[nth].first))
        };
        for region in regions.ids() {
            self.queues[region].tasks = market.tasks_in.get(region).len() as u32;
        }
        for region in market.robots.iter().filter_map(|robot| held_in(robot.held?)) {
            self.queues[region].tasks -= 1;
        }
        for queue in self.queues.iter_mut() {
            *queue = Queue::of(queue.tasks);
        }
        for robot in &market.robots {
            let held = robot.held.and_then(held_in);
            if let Some(held) = held {
                self.queues[held] = Queue::of(self.queues[held].tasks + 1);
            }
            let from = regions.of(robot.cell);
            let cost = |(to, queue): (Region, &Queue)| {
                let distance = regions.distance(from, to) as f32 / self.usual_distance;
                (distance - queue.worth - KEEP_BONUS * f32::from(held == Some(to)), to)
            };
            let open = self.queues.entries().filter(|(_, queue)| queue.tasks > 0);
            let best = open.map(cost).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, to)| to);
            if let Some(best) = best {
                self.queues[best] = Queue::of(self.queues[best].tasks - 1);
            }
            shares[best.unwrap_or(from)] += 1.0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::schedule::{Ageing, Errands, Market, SchedulerSettings};
    use crate::model::floor::Cell;
    use crate::model::{Atlas, Pacing, Snapshot};

    /// How many robots go to the regions of the west end and the east end of an aisle, which have that many
    /// tasks. They stand a little west of its middle.
    fn sent(robots: u32, [west, east]: [usize; 2]) -> [f32; 2] {
        let atlas = Atlas::draw(&".".repeat(200));
        let ends = [Cell(0), Cell(199)];
        let tasks = [vec![&ends[..1]; west], vec![&ends[1..]; east]].concat();
        let starts = Vec::from_iter((96 - robots..96).map(Cell));
        let (snapshot, capacity) = Snapshot::of(&atlas.floor, &starts, &tasks);
        let mut errands = Errands::none(&atlas, capacity.robots);
        errands.assign_roles(&atlas, &snapshot);
        let settings = SchedulerSettings::default();
        let mut market =
            Market::new(&settings, &atlas, (capacity, Pacing::Lockstep), Ageing::new(1800.0, true));
        market.gather(&atlas, &snapshot, &errands, usize::MAX, usize::MAX);
        market.group_by_region(&atlas);
        let input = SchedulerInput { atlas: &atlas, snapshot: &snapshot, market: &market };
        let mut shares = Table::filled(atlas.regions.count(), 0.0);
        Backpressure::new(&atlas.regions).distribute(&input, &mut shares);
        ends.map(|end| shares[atlas.regions.of(end)])
    }

    #[test]
    fn robots_go_a_little_farther_for_a_much_longer_queue() {
        assert_eq!(sent(2, [10, 12]), [2.0, 0.0]);
        assert_eq!(sent(2, [3, 200]), [0.0, 2.0]);
    }

    #[test]
    fn no_region_gets_more_robots_than_it_has_tasks() {
        assert_eq!(sent(4, [1, 2]), [1.0, 2.0]);
    }
}
