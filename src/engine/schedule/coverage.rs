//! What one more spare robot in each region would save the next task, in steps to its first stop.
//!
//! A task is taken to begin in a region with that region's share, and to get the nearest robot that is not
//! away on an earlier task. All robots within some distance are away with the chance that Erlang's loss
//! formula gives for them and for the tasks that begin there. Never allocates after `new`.
//!
//! After Daskin, *A Maximum Expected Covering Location Model*, Transportation Science 17, 1983.

use crate::model::floor::{Region, Regions};
use crate::support::id::Table;

/// A share or a chance that is smaller than these is not followed up.
const LEAST_SHARE: f32 = 1e-5;
const LEAST_CHANCE: f32 = 2e-3;
/// More robots than this count as this many larger ones, which bounds the work.
const MOST_SERVERS: u32 = 16;

/// A region, as seen from one in which tasks begin.
#[derive(Clone, Copy)]
struct Ring {
    region: Region,
    /// How many steps farther the next one is.
    width: f32,
}

pub(super) struct Coverage {
    /// For each region, all regions from the nearest to it on.
    rings: Table<Region, Vec<Ring>>,
    savings: Table<Region, f32>,
    /// For the rings of one region, what a robot within each would save there.
    saved: Vec<f32>,
}

impl Coverage {
    pub(super) fn new(regions: &Regions) -> Self {
        let rings = |to| {
            let mut order = Vec::from_iter(regions.ids());
            order.sort_by_key(|&from| regions.distance(from, to));
            let width =
                |pair: &[Region]| regions.distance(pair[1], to) - regions.distance(pair[0], to);
            let ring = |pair: &[Region]| Ring { region: pair[0], width: width(pair) as f32 };
            order.windows(2).map(ring).collect()
        };
        Self {
            rings: regions.ids().map(rings).collect(),
            savings: Table::filled(regions.count(), 0.0),
            saved: Vec::with_capacity(regions.count()),
        }
    }

    /// The `shares` add up to 1. `load` is how many of the `robots` tasks keep away at a time.
    pub(super) fn savings(
        &mut self,
        shares: &Table<Region, f32>,
        load: f32,
        robots: &Table<Region, u32>,
    ) -> &Table<Region, f32> {
        self.savings.fill(0.0);
        for (region, &share) in shares.entries().filter(|&(_, &share)| share > LEAST_SHARE) {
            let rings = &self.rings[region];
            let mut robots_within = 0;
            let mut load_within = 0.0;
            self.saved.clear();
            for ring in rings {
                robots_within += robots[ring.region];
                load_within += load * shares[ring.region];
                let [without, with] = chances_of_none(robots_within, load_within);
                if without < LEAST_CHANCE {
                    break;
                }
                self.saved.push(ring.width * (without - with));
            }
            let mut saved_beyond = 0.0;
            for (ring, saved) in rings.iter().zip(&self.saved).rev() {
                saved_beyond += share * saved;
                self.savings[ring.region] += saved_beyond;
            }
        }
        &self.savings
    }
}

/// The chance that all of the robots are away, and the same with one more.
fn chances_of_none(robots: u32, load: f32) -> [f32; 2] {
    let servers = robots.min(MOST_SERVERS);
    let servers_each = MOST_SERVERS as f32 / robots.max(MOST_SERVERS) as f32;
    let load = load * servers_each;
    let with_another = |chance: f32, nth: u32| load * chance / (nth as f32 + load * chance);
    let chance = (1..=servers).fold(1.0, with_another);
    [chance, chance - servers_each * (chance - with_another(chance, servers + 1))]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Atlas;

    /// The regions of an aisle of eight in which robots save most, as they come one by one.
    fn placed(shares: [f32; 8], load: f32, count: usize) -> Vec<u32> {
        let mut coverage = Coverage::new(&Atlas::draw(&".".repeat(32)).regions);
        let shares = shares.into_iter().collect();
        let mut robots = Table::filled(8, 0);
        let mut place = || {
            let savings = coverage.savings(&shares, load, &robots).entries();
            let (best, _) = savings.max_by(|a, b| a.1.total_cmp(b.1)).unwrap();
            robots[best] += 1;
            best.0
        };
        Vec::from_iter((0..count).map(|_| place()))
    }

    #[test]
    fn a_lone_robot_belongs_at_the_median_of_the_demand() {
        assert_eq!(placed([0.4, 0.0, 0.0, 0.2, 0.0, 0.0, 0.1, 0.3], 0.1, 1), [3]);
    }

    #[test]
    fn a_hot_spot_gets_a_second_robot_only_if_the_first_is_often_away() {
        let shares = [0.8, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.2];
        assert_eq!(placed(shares, 0.05, 2), [0, 7]);
        assert_eq!(placed(shares, 3.0, 2), [0, 0]);
    }

    #[test]
    fn the_chances_are_erlangs_and_fall_with_every_robot() {
        assert_eq!(chances_of_none(1, 1.0), [0.5, 0.5 - (0.5 - 0.2)]);
        for robots in 0..100 {
            let [without, with] = chances_of_none(robots, 40.0);
            assert!(0.0 < with && with < without && without <= 1.0, "{robots}");
        }
    }
}
