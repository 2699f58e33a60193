//! Tells when tasks have come to begin or end elsewhere, and not just for a while.
//!
//! Tasks are gathered in periods. Demand has changed for good once two in a row are like each other,
//! and unlike the demand that the lanes were last chosen for.

use std::collections::VecDeque;

use crate::model::floor::{Region, Regions};
use crate::model::{Demand, Stops};
use crate::support::id::Table;

/// A period lasts this long, and until it has this many tasks. Less follows demand sooner, and takes a
/// passing hot spot for a change.
const PERIOD_S: f64 = 1800.0;
const FEWEST_TASKS: usize = 150;
/// A period keeps its last tasks, up to this many.
const MOST_TASKS: usize = 4000;
/// The least difference that is a change. It is about 0.15 if all picks move to one half of the floor.
const CHANGE: f32 = 0.08;
/// The two periods may differ from each other by this share of that from the old demand.
const LIKENESS: f32 = 0.25;

/// For each region, its share of the first stops and of the last.
struct Spread(Table<Region, [f32; 2]>);

#[derive(Default)]
struct Period {
    tasks: VecDeque<Stops>,
    seconds: f64,
    /// The unfinished tasks, over its time.
    task_seconds: f64,
}

pub(super) struct DemandWatch {
    expected: Spread,
    last: Option<Period>,
    current: Period,
}

impl DemandWatch {
    pub(super) fn new(regions: &Regions, expected: &[Stops]) -> Self {
        Self {
            expected: Spread::of(regions, expected.iter()),
            last: None,
            current: Period::default(),
        }
    }

    /// `seconds` have passed, with that many tasks `open`.
    pub(super) fn add(&mut self, fresh: impl Iterator<Item = Stops>, open: usize, seconds: f64) {
        let Period { tasks, .. } = &mut self.current;
        tasks.extend(fresh);
        tasks.drain(..tasks.len().saturating_sub(MOST_TASKS));
        self.current.seconds += seconds;
        self.current.task_seconds += open as f64 * seconds;
    }

    /// The new demand, which from then on is the one that is expected.
    pub(super) fn lasting_change(&mut self, regions: &Regions) -> Option<Demand> {
        if self.current.seconds < PERIOD_S || self.current.tasks.len() < FEWEST_TASKS {
            return None;
        }
        let earlier = self.last.replace(std::mem::take(&mut self.current))?;
        let later = self.last.as_ref()?;
        let [one, other] = [&earlier, later].map(|period| Spread::of(regions, period.tasks.iter()));
        let change =
            self.expected.difference(&one, regions).min(self.expected.difference(&other, regions));
        if change < CHANGE || one.difference(&other, regions) > LIKENESS * change {
            return None;
        }
        let tasks = Vec::from_iter(later.tasks.iter().chain(&earlier.tasks).cloned());
        self.expected = Spread::of(regions, tasks.iter());
        Some(Demand { tasks, pool: ((later.task_seconds / later.seconds).ceil() as usize).max(1) })
    }
}

impl Spread {
    fn of<'a>(regions: &Regions, tasks: impl ExactSizeIterator<Item = &'a Stops>) -> Self {
        let share = (tasks.len() as f32).recip();
        let mut shares = Table::filled(regions.count(), [0.0; 2]);
        for (&first, &last) in tasks.filter_map(|stops| stops.first().zip(stops.last())) {
            shares[regions.of(first)][0] += share;
            shares[regions.of(last)][1] += share;
        }
        Self(shares)
    }

    /// The energy distance, in the floor's usual distance. Unlike a comparison region by region, it
    /// makes little of chance, and of a move to the next aisle.
    fn difference(&self, other: &Self, regions: &Regions) -> f32 {
        let gap = |region, end: usize| self.0[region][end] - other.0[region][end];
        let pairs = regions.ids().flat_map(|from| regions.ids().map(move |to| (from, to)));
        let term = |(from, to)| {
            (gap(from, 0) * gap(to, 0) + gap(from, 1) * gap(to, 1))
                * regions.distance(from, to) as f32
        };
        -pairs.map(term).sum::<f32>() / regions.usual_distance()
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::model::Atlas;
    use crate::model::floor::Cell;
    use crate::support::Random;

    /// After which of the periods, whose picks are in those cells of an aisle, demand has changed.
    fn changes(periods: &[Range<u32>]) -> Vec<usize> {
        let regions = &Atlas::draw(&".".repeat(100)).regions;
        let mut random = Random::seed_from_u64(0);
        let mut tasks = |picks: Range<u32>| {
            let task = |_| {
                Stops::from_array([
                    Cell(random.random_range(picks.clone())),
                    Cell(random.random_range(0..100)),
                ])
            };
            Vec::from_iter((0..FEWEST_TASKS).map(task))
        };
        let mut watch = DemandWatch::new(regions, &tasks(0..100));
        let has_changed = |&nth: &usize| {
            watch.add(tasks(periods[nth].clone()).into_iter(), 5, PERIOD_S);
            watch.lasting_change(regions).is_some()
        };
        (0..periods.len()).filter(has_changed).collect()
    }

    #[test]
    fn a_change_counts_once_and_only_if_it_lasts() {
        assert_eq!(changes(&[0..100, 0..30, 0..30, 0..30, 0..30, 0..100, 0..100]), [2, 6]);
        assert!(changes(&[0..20, 80..100, 40..60, 0..20, 0..100]).is_empty());
        assert!(changes(&vec![0..100; 20]).is_empty());
    }
}
