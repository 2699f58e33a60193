//! The features of version 2: recent tasks, spare robots, queues and congestion.
//!
//! Distances are in the floor's usual one, so that a grid and a roadmap look alike.

use super::{NEIGHBOURS, Observation, Version};
use crate::engine::schedule::SchedulerInput;
use crate::engine::schedule::guidance::arrivals::{Arrivals, SPANS, nearness};
use crate::model::floor::{Cell, Region, Terrain};
use crate::model::{Atlas, RobotId, Snapshot};
use crate::support::id::{Id, Table};

const PER_REGION: usize = Version::Distribution.per_region();
/// The share of the measured congestion that each tick replaces.
const SMOOTHING: f32 = 0.02;
/// Keeps the logarithm of a share finite, as a part of an even share.
const LEAST_SHARE: f32 = 0.01;

/// The robots that have a task.
#[derive(Clone, Copy, Default)]
struct Workers {
    /// Those whose next stop is in the region, and those whose last is.
    queue: f32,
    finishing: f32,
    /// How many have of late stood in it, other than at their stops.
    held_up: f32,
}

pub(crate) struct DemandFeatures {
    observation: Observation,
    usual_distance: f32,
    /// Its size, whether its seed is a station, and its mean distance from the others.
    fixed: Table<Region, [f32; 3]>,
    workers: Table<Region, Workers>,
    last_cells: Table<RobotId, Option<Cell>>,
    /// For each region, how near it is to every other.
    nearness: Table<Region, Vec<f32>>,
}

impl DemandFeatures {
    pub(crate) fn new(Atlas { floor, regions, .. }: &Atlas, robots: usize) -> Self {
        let usual_distance = regions.usual_distance();
        let distance = |from, to| regions.distance(from, to) as f32 / usual_distance;
        let mut observation = Observation::blank(Version::Distribution, regions.count());
        for from in regions.ids() {
            for (nth, to) in regions.nearest_to(from).into_iter().take(NEIGHBOURS).enumerate() {
                let [close, _] = nearness(distance(from, to));
                observation.neighbours[from.index()][nth] = to.0.into();
                observation.mask[from.index()][nth] = 1.0;
                observation.edges[from.index()][nth] =
                    [distance(from, to), distance(to, from), close, f32::from(from == to)];
            }
        }
        let count = regions.count() as f32;
        let fixed = |region| {
            let size = regions.cells(region).len() as f32 * count / floor.node_count() as f32;
            let is_station = floor.terrain(regions.seed(region)) == Terrain::Station;
            let remoteness = regions.ids().map(|to| distance(region, to)).sum::<f32>() / count;
            [size.ln(), f32::from(is_station), remoteness - 1.0]
        };
        let row = |to| regions.ids().map(|from| nearness(distance(from, to))[0]).collect();
        Self {
            observation,
            usual_distance,
            fixed: regions.ids().map(fixed).collect(),
            workers: Table::filled(regions.count(), Workers::default()),
            last_cells: Table::filled(robots, None),
            nearness: regions.ids().map(row).collect(),
        }
    }

    pub(crate) fn observation(&self) -> &Observation {
        &self.observation
    }

    /// Comes in every tick.
    pub(crate) fn watch(&mut self, Atlas { regions, .. }: &Atlas, snapshot: &Snapshot) {
        for workers in self.workers.iter_mut() {
            let held_up =
                if workers.held_up < 1e-6 { 0.0 } else { workers.held_up * (1.0 - SMOOTHING) };
            *workers = Workers { held_up, ..Workers::default() };
        }
        for (robot, view) in snapshot.active() {
            let has_stood = self.last_cells[robot].replace(view.cell) == Some(view.cell);
            let Some(task) = snapshot.task_of(view) else { continue };
            if let Some((&next, &last)) = task.stops_left().first().zip(task.stops_left().last()) {
                self.workers[regions.of(next)].queue += 1.0;
                self.workers[regions.of(last)].finishing += 1.0;
                let is_held_up = has_stood && !task.task.stops.contains(&view.cell);
                self.workers[regions.of(view.cell)].held_up += SMOOTHING * f32::from(is_held_up);
            }
        }
    }

    /// `averaged` is the forecast without a network. The trainer counts on the first three columns:
    /// that forecast's two parts, and the spare robots.
    pub(in crate::engine::schedule::guidance) fn observe(
        &mut self,
        &SchedulerInput { snapshot, market, .. }: &SchedulerInput<'_>,
        arrivals: &Arrivals,
        spare: &Table<Region, u32>,
        averaged: &[f32],
    ) -> &Observation {
        let regions = spare.len() as f32;
        let all_spare = spare.iter().sum::<u32>().max(1) as f32;
        let staying = averaged[spare.len()];
        let whole_floor = [
            all_spare.ln() / 2.0,
            all_spare / snapshot.active().count().max(1) as f32,
            (self.usual_distance * market.step_s).ln() - 3.0,
            regions.ln() - 4.0,
        ];
        for (region, row) in spare.ids().zip(self.observation.regions.chunks_mut(PER_REGION)) {
            let near = self.nearness[region].iter().zip(spare.iter());
            let spare_near = near.map(|(nearness, &count)| nearness * count as f32).sum::<f32>();
            let Workers { queue, finishing, held_up } = self.workers[region];
            let own = [
                (averaged[region.index()] * regions + LEAST_SHARE).ln(),
                staying,
                (spare[region] as f32).ln_1p(),
                spare_near.ln_1p(),
                queue.ln_1p(),
                finishing.ln_1p(),
                held_up.ln_1p(),
            ];
            let spans = (0..SPANS).flat_map(|span| {
                let recent = arrivals.regions[region][span];
                // As if there had been one more task, at the usual distance.
                let total = arrivals.totals[span] + 1.0;
                [
                    (recent.here * regions / total).ln_1p(),
                    (10.0 * recent.near[0] / total).ln_1p(),
                    3.0 * recent.near[1] / total,
                    (recent.distance + 1.0) / total - 1.0,
                    total.ln() / 3.0,
                ]
            });
            let all = own.into_iter().chain(spans).chain(self.fixed[region]).chain(whole_floor);
            debug_assert_eq!(all.clone().count(), PER_REGION);
            for (feature, value) in row.iter_mut().zip(all) {
                *feature = value;
            }
        }
        &self.observation
    }
}
