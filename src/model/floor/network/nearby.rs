//! Finds the ground near a point without going through all of it.

use std::collections::HashMap;

use super::Ground;
use crate::model::floor::pose::Cell;
use crate::model::layout::{Level, Point};
use crate::support::id::Table;

/// The side of the squares that ground is filed under, by its centre.
const BUCKET_M: f64 = 4.0;
/// A search that is wider than this many squares goes through all the ground instead.
const WIDEST_SEARCH: f64 = 32.0;

#[derive(Debug, Default)]
pub(super) struct Nearby {
    buckets: HashMap<(Level, [i32; 2]), Vec<Cell>>,
    /// The ground that reaches farther than one square from its centre.
    large: Vec<Cell>,
    count: usize,
}

impl Nearby {
    pub(super) fn new(grounds: &Table<Cell, Ground>) -> Self {
        let mut nearby = Self { count: grounds.len(), ..Self::default() };
        for (cell, ground) in grounds.entries() {
            match ground.radius_m > BUCKET_M {
                true => nearby.large.push(cell),
                false => nearby
                    .buckets
                    .entry((ground.level, bucket(ground.centre)))
                    .or_default()
                    .push(cell),
            }
        }
        nearby
    }

    /// Visits all the ground that comes within `radius_m` of the point, and some that does not. Never
    /// allocates.
    pub(super) fn visit(&self, level: Level, at: Point, radius_m: f64, visit: impl FnMut(Cell)) {
        let reach_m = radius_m + BUCKET_M;
        if 2.0 * reach_m > WIDEST_SEARCH * BUCKET_M {
            return crate::support::id::ids(self.count).for_each(visit);
        }
        let [west, south] = bucket(at.add_scalar(-reach_m));
        let [east, north] = bucket(at.add_scalar(reach_m));
        let keys = (west..=east).flat_map(|x| (south..=north).map(move |y| (level, [x, y])));
        let filed = keys.filter_map(|key| self.buckets.get(&key)).flatten();
        filed.chain(&self.large).copied().for_each(visit);
    }
}

fn bucket(at: Point) -> [i32; 2] {
    [at.x, at.y].map(|metres| (metres / BUCKET_M).floor() as i32)
}
