//! Moves free robots between regions at least cost (GRAND, stage II).
//!
//! Never allocates after `new`. Every free robot appears in exactly one flow.

use crate::engine::schedule::market::{ByRegion, DEAREST};
use crate::engine::solve::{Flow, Transport};
use crate::model::floor::{Region, Regions};
use crate::support::id::Id;

pub(super) struct Rebalancer {
    transport: Transport,
    supply: Vec<u32>,
    demand: Vec<u32>,
    remainders: Vec<(f64, usize)>,
}

impl Rebalancer {
    pub(super) fn new(regions: &Regions) -> Self {
        let count = regions.count();
        Self {
            transport: Transport::new(count),
            supply: vec![0; count],
            demand: vec![0; count],
            remainders: Vec::with_capacity(count),
        }
    }

    pub(super) fn solve(
        &mut self,
        regions: &Regions,
        robots_in: &ByRegion,
        shares: &[f32],
    ) -> &[Flow] {
        for (supply, region) in self.supply.iter_mut().zip(regions.ids()) {
            *supply = robots_in.get(region).len() as u32;
        }
        self.round(shares);
        let cost = |from, to| {
            regions.distance(Region::from_index(from), Region::from_index(to)).min(DEAREST)
        };
        self.transport.solve(&self.supply, &self.demand, cost)
    }

    /// Rounds shares to whole robots by largest remainder. If they mean nothing, robots stay put.
    fn round(&mut self, shares: &[f32]) {
        let robots: u32 = self.supply.iter().sum();
        let total: f64 = shares.iter().map(|&share| f64::from(share)).sum();
        if !total.is_normal() || shares.iter().any(|&share| share < 0.0) {
            return self.demand.copy_from_slice(&self.supply);
        }
        self.remainders.clear();
        for (region, &share) in shares.iter().enumerate() {
            let exact = f64::from(share) * f64::from(robots) / total;
            self.demand[region] = exact as u32;
            self.remainders.push((exact.fract(), region));
        }
        self.remainders.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        let left = robots - self.demand.iter().sum::<u32>();
        for &(_, region) in self.remainders.iter().take(left as usize) {
            self.demand[region] += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rounded(supply: [u32; 3], shares: [f32; 3]) -> Vec<u32> {
        let mut rebalancer = Rebalancer {
            transport: Transport::new(3),
            supply: supply.into(),
            demand: vec![0; 3],
            remainders: vec![],
        };
        rebalancer.round(&shares);
        rebalancer.demand
    }

    #[test]
    fn the_largest_remainders_get_the_robots_left_over() {
        assert_eq!(rounded([7, 0, 0], [0.5, 0.3, 0.2]), [4, 2, 1]);
        assert_eq!(rounded([0, 0, 2], [1.0, 1.0, 1.0]), [1, 1, 0]);
    }

    #[test]
    fn robots_stay_put_when_the_shares_mean_nothing() {
        for shares in [[0.0; 3], [1.0, f32::NAN, 1.0], [2.0, -1.0, 0.0], [f32::INFINITY; 3]] {
            assert_eq!(rounded([1, 2, 3], shares), [1, 2, 3]);
        }
    }
}
