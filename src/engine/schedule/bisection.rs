//! Rounds a distribution to whole robots, by halving the floor again and again.
//!
//! With few robots and many regions, largest remainders would give all to the busiest regions, and
//! change with every task. Here each half gets about its share, and keeps what it has while that is
//! near enough. Never allocates after `new`.

use crate::model::floor::{Region, Regions};
use crate::support::id::{Id, Table};

/// A half may be this many robots from its share, and more by a part of all in both halves, before
/// any is moved. More saves driving, and follows demand less closely.
const SLACK: f32 = 0.6;
const SLACK_EACH: f32 = 0.02;

pub(super) struct Bisection {
    /// Each half of this is a compact part of the floor, and so is each half of those.
    order: Vec<Region>,
}

impl Bisection {
    pub(super) fn new(regions: &Regions) -> Self {
        let mut order = Vec::from_iter(regions.ids());
        arrange(regions, &mut order);
        Self { order }
    }

    /// `wanted` gets as many robots as are `present`. Shares are in any scale.
    pub(super) fn round(
        &self,
        shares: &[f32],
        present: &Table<Region, u32>,
        wanted: &mut Table<Region, u32>,
    ) {
        wanted.fill(0);
        divide(&self.order, present.iter().sum(), (shares, present), wanted);
    }
}

/// Sorts the regions along the line between two that are far apart, and then each half.
fn arrange(regions: &Regions, part: &mut [Region]) {
    let apart = |a, b| i64::from(regions.distance(a, b)) + i64::from(regions.distance(b, a));
    let farthest = |from| part.iter().copied().max_by_key(|&to| apart(from, to));
    let Some(one) = part.get(1).and_then(|&any| farthest(any)) else { return };
    let other = farthest(one).unwrap_or(one);
    part.sort_by_key(|&region| apart(region, one) - apart(region, other));
    let (first, second) = part.split_at_mut(part.len() / 2);
    arrange(regions, first);
    arrange(regions, second);
}

fn divide(
    part: &[Region],
    robots: u32,
    known: (&[f32], &Table<Region, u32>),
    wanted: &mut Table<Region, u32>,
) {
    if part.len() == 1 || robots == 0 {
        wanted[part[0]] = robots;
        return;
    }
    let (shares, present) = known;
    let (first, second) = part.split_at(part.len() / 2);
    let share = |half: &[Region]| half.iter().map(|region| shares[region.index()]).sum::<f32>();
    let count = |half: &[Region]| half.iter().map(|&region| present[region]).sum::<u32>();
    let in_first = first_half(robots, [share(first), share(second)], [count(first), count(second)]);
    divide(first, in_first, known, wanted);
    divide(second, robots - in_first, known, wanted);
}

/// How many of the robots the first of two halves gets.
fn first_half(robots: u32, shares: [f32; 2], present: [u32; 2]) -> u32 {
    let all = robots as f32;
    let total = shares[0] + shares[1];
    let exact = if total.is_normal() { all * (shares[0] / total) } else { all / 2.0 };
    // Between these, robots only join or leave the two halves, and none goes from one to the other.
    let ends = [present[0], robots.saturating_sub(present[1])].map(|end| end as f32);
    let unmoved = exact.round().clamp(ends[0].min(ends[1]), ends[0].max(ends[1]));
    let slack = SLACK + SLACK_EACH * all;
    (unmoved.clamp((exact - slack).ceil(), (exact + slack).floor()) as u32).min(robots)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::model::Atlas;

    /// On an aisle of eight regions.
    fn round(shares: &[f32], present: &[u32]) -> Vec<u32> {
        let mut wanted = Table::filled(8, 0);
        let present = present.iter().copied().collect();
        Bisection::new(&Atlas::draw(&".".repeat(32)).regions).round(shares, &present, &mut wanted);
        wanted.to_vec()
    }

    #[test]
    fn demand_that_is_thinly_spread_still_gets_its_share_of_the_robots() {
        let wanted = round(&[2.0, 2.0, 2.0, 2.0, 1.0, 1.0, 1.0, 1.0], &[3, 0, 0, 0, 0, 0, 0, 0]);
        assert_eq!(wanted[4..].iter().sum::<u32>(), 1);
    }

    #[test]
    fn a_small_change_in_demand_moves_nobody() {
        let present = [1, 0, 0, 1, 0, 1, 0, 1];
        assert_eq!(round(&[1.0, 1.3, 1.2, 1.0, 1.4, 1.0, 1.1, 1.0], &present), present);
    }

    proptest! {
        #![proptest_config(crate::support::seeded_cases(200))]

        #[test]
        fn every_robot_is_placed_and_then_stays(shares in prop::array::uniform8(0.0..1.0_f32), present in prop::array::uniform8(0..9_u32)) {
            let wanted = round(&shares, &present);
            prop_assert_eq!(wanted.iter().sum::<u32>(), present.iter().sum::<u32>());
            prop_assert_eq!(round(&shares, &wanted), wanted);
        }
    }
}
