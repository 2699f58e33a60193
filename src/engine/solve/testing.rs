//! Random cost matrices for the solvers' tests.

use std::ops::Range;

use proptest::prelude::*;
use rand::{RngExt, SeedableRng};

use super::MAX_COST;
use crate::support::Random;

#[derive(Clone, Debug)]
pub(super) struct Costs {
    pub rows: usize,
    pub cols: usize,
    entries: Vec<u32>,
}

impl Costs {
    pub(super) fn at(&self, row: usize, col: usize) -> u32 {
        self.entries[row * self.cols + col]
    }

    pub(super) fn wide(&self, row: usize, col: usize) -> u64 {
        self.at(row, col).into()
    }
}

/// From nearly all ties to hardly any, and from the least costs to the greatest.
pub(super) fn costs(rows: Range<usize>, cols: Range<usize>) -> impl Strategy<Value = Costs> {
    let levels = prop::sample::select(vec![2, 5, 60, MAX_COST]);
    (rows, cols, levels, any::<(bool, u64)>()).prop_map(|(rows, cols, levels, (stretch, seed))| {
        let mut random = Random::seed_from_u64(seed);
        let unit = if stretch { (MAX_COST - 1) / (levels - 1) } else { 1 };
        let entries = (0..rows * cols).map(|_| unit * random.random_range(0..levels)).collect();
        Costs { rows, cols, entries }
    })
}
