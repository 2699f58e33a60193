//! Makes up a day of orders, which come in waves, and mostly from hot spots that move.
//!
//! Each order is one of the problem's own tasks, so the day has the floor's usual trade.

use std::collections::HashSet;
use std::f64::consts::TAU;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Exp1};

use crate::model::floor::Cell;
use crate::model::{Atlas, Demand, VehicleId};
use crate::support::Random;

/// How many of the problem's tasks are drawn on.
const MOST_TRIPS: usize = 20_000;
/// The shortest and the longest time from one wave to the next.
const WAVE_S: std::ops::Range<f64> = 1200.0..3600.0;
/// A hot spot has this share of the trips, which are those that begin nearest to its middle.
const HOT_SPOT_SIZE: std::ops::Range<f64> = 0.03..0.12;
/// But it has so many places that, at a crest, each has no more than one order in this time. Otherwise
/// the aisles round it would set the pace, and not the fleet.
const PLACE_S: f64 = 100.0;
/// How often a hot spot moves on to ground beside it, and not to anywhere.
const CREEPING: f64 = 0.3;
/// What a task takes besides its trip, as a share of that: the way to it, turns and traffic.
const OVERHEAD: f64 = 1.0;
/// An order is due this many usual tasks' times after it comes.
const LEAD_TASKS: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Day {
    pub hours: f64,
    /// On average. By default as many as keep the fleet `busy`, which is a share of its time.
    pub per_hour: Option<f64>,
    pub busy: f64,
    /// By what share waves raise and lower that.
    pub waves: f64,
    pub hot_spots: usize,
    /// The share of the orders that begin in one, and about how long one stays.
    pub hot_share: f64,
    pub hot_minutes: f64,
    pub seed: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct MadeOrder {
    pub time_s: f64,
    pub due_s: f64,
    pub trip: [Cell; 2],
}

struct HotSpot {
    /// The nearest to its middle first.
    trips: Vec<[Cell; 2]>,
    until_s: f64,
}

impl Day {
    pub(crate) fn per_hour(&self, atlas: &Atlas, demand: &Demand, robots: usize) -> f64 {
        self.per_hour.unwrap_or_else(|| {
            3600.0 * self.busy * robots as f64 / usual_task_s(atlas, &trips_of(demand))
        })
    }

    /// The earliest first. The atlas must be a live site's.
    pub(crate) fn orders(&self, atlas: &Atlas, demand: &Demand, robots: usize) -> Vec<MadeOrder> {
        let random = &mut Random::seed_from_u64(self.seed);
        let trips = trips_of(demand);
        let task_s = usual_task_s(atlas, &trips);
        let rate = self.per_hour(atlas, demand, robots) / 3600.0;
        let places = HashSet::<Cell>::from_iter(trips.iter().map(|trip| trip[0])).len();
        let hottest_rate =
            rate * (1.0 + self.waves) * self.hot_share / self.hot_spots.max(1) as f64;
        let least_size = hottest_rate * PLACE_S / places as f64;
        let wave_s = random.random_range(WAVE_S);
        let phase: f64 = random.random();
        let mut hot_spots = Vec::from_iter(
            (0..self.hot_spots).map(|_| HotSpot { trips: Vec::new(), until_s: 0.0 }),
        );
        let mut orders = Vec::new();
        let mut time_s = 0.0;
        loop {
            // Orders are drawn at the rate of a crest, and thinned to that of their time.
            time_s += Distribution::<f64>::sample(&Exp1, random) / (rate * (1.0 + self.waves));
            if time_s >= self.hours * 3600.0 {
                return orders;
            }
            let swell = 1.0 + self.waves * (TAU * (time_s / wave_s + phase)).sin();
            for hot_spot in hot_spots.iter_mut().filter(|hot_spot| hot_spot.until_s <= time_s) {
                hot_spot.relocate(atlas, &trips, least_size, random);
                hot_spot.until_s = time_s + 60.0 * self.hot_minutes * random.random_range(0.5..1.5);
            }
            let hot_spot = hot_spots.choose(random).filter(|_| random.random_bool(self.hot_share));
            let trip = hot_spot.map_or(&trips, |hot_spot| &hot_spot.trips).choose(random);
            if let Some(&trip) = trip.filter(|_| random.random_bool(swell / (1.0 + self.waves))) {
                orders.push(MadeOrder { time_s, due_s: time_s + LEAD_TASKS * task_s, trip });
            }
        }
    }
}

impl HotSpot {
    fn relocate(
        &mut self,
        atlas: &Atlas,
        trips: &[[Cell; 2]],
        least_size: f64,
        random: &mut Random,
    ) {
        let edge = self.trips.last().filter(|_| random.random_bool(CREEPING));
        let Some(&[middle, _]) = edge.or_else(|| trips.choose(random)) else { return };
        let distance = |from, to| atlas.distances.to(to).at_cell(from);
        self.trips = trips.to_vec();
        self.trips
            .sort_by_cached_key(|&[from, _]| distance(from, middle).min(distance(middle, from)));
        self.trips.truncate(
            (trips.len() as f64 * random.random_range(HOT_SPOT_SIZE).max(least_size)).ceil()
                as usize,
        );
    }
}

fn trips_of(demand: &Demand) -> Vec<[Cell; 2]> {
    demand.tasks.iter().take(MOST_TRIPS).map(|stops| [stops[0], stops[stops.len() - 1]]).collect()
}

/// For a robot of the first vehicle.
fn usual_task_s(atlas: &Atlas, trips: &[[Cell; 2]]) -> f64 {
    let dynamics = &atlas.roadmap.vehicles[VehicleId(0)].assumed;
    let steps: f64 =
        trips.iter().map(|&[from, to]| f64::from(atlas.distances.to(to).at_cell(from))).sum();
    let trip_s = steps / trips.len() as f64 * f64::from(atlas.step_s(VehicleId(0), dynamics));
    (trip_s * (1.0 + OVERHEAD) + f64::from(dynamics.pick_s + dynamics.drop_s)).max(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::site::Site;

    #[test]
    fn a_day_has_its_rate_in_waves_and_a_hot_spot_that_moves() {
        let (site, problem) = Site::small_live(8, "");
        let day = Day {
            hours: 60.0,
            per_hour: Some(200.0),
            busy: 0.4,
            waves: 0.8,
            hot_spots: 1,
            hot_share: 1.0,
            hot_minutes: 120.0,
            seed: 1,
        };
        let orders = day.orders(&site.atlas, &problem.demand, 8);
        assert!((11_000..13_000).contains(&orders.len()), "{}", orders.len());
        let slot = |order: &MadeOrder| order.time_s as u32 / 300;
        let counts = Vec::from_iter(orders.chunk_by(|a, b| slot(a) == slot(b)).map(<[_]>::len));
        assert!(counts.iter().max().unwrap() > &(3 * counts.iter().min().unwrap()), "{counts:?}");
        let places = |orders: &[MadeOrder]| {
            HashSet::<Cell>::from_iter(orders.iter().map(|order| order.trip[0])).len()
        };
        assert!(3 * places(&orders[..50]) < places(&orders));
        assert_eq!(orders, day.orders(&site.atlas, &problem.demand, 8));
    }
}
