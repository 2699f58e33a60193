//! Rectangular min-cost matching by shortest augmenting paths.
//!
//! Exact, and never allocates after `new`. Takes at most `small² × large` steps for sides of those
//! lengths, and nearer `small × large` when the sides differ or costs tie.

use super::search::{Search, refill};
use super::stored;

/// Inside, the rows are the smaller side, so that every one of them gets a column.
pub(crate) struct Assignment {
    costs: Vec<i32>,
    col_of: Vec<Option<u32>>,
    row_of: Vec<Option<u32>>,
    search: Search,
}

impl Assignment {
    /// Makes room for sides of up to `max_side` whose product is at most `max_entries`.
    pub(crate) fn new(max_side: usize, max_entries: usize) -> Self {
        Self {
            costs: Vec::with_capacity(max_entries),
            col_of: Vec::with_capacity(max_side),
            row_of: Vec::with_capacity(max_side),
            search: Search::new(max_side),
        }
    }

    /// Each row's column in a cheapest matching of `min(rows, cols)` pairs.
    ///
    /// Calls `cost(row, col)` once for each entry, in no promised order.
    pub(crate) fn solve(
        &mut self,
        rows: usize,
        cols: usize,
        mut cost: impl FnMut(usize, usize) -> u32,
    ) -> &[Option<u32>] {
        if rows <= cols {
            self.match_every_row(rows, cols, cost);
            &self.col_of
        } else {
            self.match_every_row(cols, rows, |col, row| cost(row, col));
            &self.row_of
        }
    }

    fn match_every_row(
        &mut self,
        rows: usize,
        cols: usize,
        mut cost: impl FnMut(usize, usize) -> u32,
    ) {
        debug_assert!(rows * cols <= self.costs.capacity(), "too many entries");
        refill(&mut self.col_of, rows, None);
        refill(&mut self.row_of, cols, None);
        self.search.reset(cols);
        self.costs.clear();
        for row in 0..rows {
            self.costs.extend((0..cols).map(|col| stored(cost(row, col))));
            let end = self.find_path(row, cols);
            self.shift_along_path(end);
        }
    }

    /// Finds the open column that `root` can be given, or can free a column for, most cheaply.
    fn find_path(&mut self, root: usize, cols: usize) -> usize {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has the instructions.
            return unsafe { self.search_with_avx2(root, cols) };
        }
        self.search_from(root, cols)
    }

    /// The same code, with sweeps of eight columns at a time.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn search_with_avx2(&mut self, root: usize, cols: usize) -> usize {
        self.search_from(root, cols)
    }

    #[inline(always)]
    fn search_from(&mut self, root: usize, cols: usize) -> usize {
        let costs_of = |row: usize| &self.costs[row * cols..][..cols];
        self.search.begin(root, costs_of(root));
        let mut col = self.search.nearest();
        while let Some(row) = self.row_of[col] {
            self.search.settle(col);
            self.search.extend(col, row as usize, costs_of(row as usize));
            col = self.search.nearest();
        }
        self.search.finish(col);
        self.search.close(col);
        col
    }

    fn shift_along_path(&mut self, end: usize) {
        let mut vacant = Some(end as u32);
        while let Some(col) = vacant {
            let row = self.search.reached_from(col as usize);
            self.row_of[col as usize] = Some(row as u32);
            vacant = self.col_of[row].replace(col);
        }
    }
}

#[cfg(test)]
mod tests {
    use pathfinding::kuhn_munkres::kuhn_munkres_min;
    use pathfinding::matrix::Matrix;
    use proptest::prelude::*;

    use super::*;
    use crate::engine::solve::MAX_COST;
    use crate::engine::solve::testing::{Costs, costs};

    /// Checks that the answer is a matching of full size, and gives its cost.
    fn solved(solver: &mut Assignment, costs: &Costs) -> u64 {
        let mut calls = 0;
        let matching = solver.solve(costs.rows, costs.cols, |row, col| {
            calls += 1;
            costs.at(row, col)
        });
        assert_eq!((calls, matching.len()), (costs.rows * costs.cols, costs.rows));
        let used: std::collections::HashSet<_> = matching.iter().flatten().collect();
        assert_eq!(used.len(), costs.rows.min(costs.cols));
        assert_eq!(used.len(), matching.iter().flatten().count());
        let cost = |(row, col): (usize, &Option<u32>)| Some(costs.at(row, (*col)? as usize));
        matching.iter().enumerate().filter_map(cost).map(u64::from).sum()
    }

    fn brute_force(costs: &Costs, row: usize, taken: u32) -> Option<u64> {
        if row == costs.rows {
            return (taken.count_ones() as usize == costs.rows.min(costs.cols)).then_some(0);
        }
        let free = (0..costs.cols).filter(|col| taken & 1 << col == 0);
        let with = |col: usize| {
            Some(brute_force(costs, row + 1, taken | 1 << col)? + costs.wide(row, col))
        };
        free.filter_map(with).chain(brute_force(costs, row + 1, taken)).min()
    }

    proptest! {
        #![proptest_config(crate::support::seeded_cases(200))]

        #[test]
        fn no_matching_is_cheaper(instances in prop::collection::vec(costs(0..7, 0..7), 3)) {
            let mut solver = Assignment::new(6, 36);
            for costs in instances {
                prop_assert_eq!(Some(solved(&mut solver, &costs)), brute_force(&costs, 0, 0));
            }
        }

        #[test]
        fn the_cost_is_that_of_an_independent_solver(costs in costs(1..140, 1..140)) {
            let Costs { rows, cols, .. } = costs;
            let matrix = Matrix::from_fn(rows, cols, |(row, col)| i64::from(costs.at(row, col)));
            let (least, _) = kuhn_munkres_min(&if rows > cols { matrix.transposed() } else { matrix });
            prop_assert_eq!(solved(&mut Assignment::new(140, rows * cols), &costs), least as u64);
        }
    }

    #[test]
    fn a_total_far_beyond_32_bits_does_not_overflow() {
        // Every row wants the first columns, so each search shifts all the rows before it.
        let side = 600;
        let unit = MAX_COST / (600 * 600);
        let mut solver = Assignment::new(side, side * side);
        let matching = solver
            .solve(side, side, |row, col| MAX_COST - 1 - unit * ((row + 1) * (side - col)) as u32);
        assert!(matching.iter().copied().eq((0..side as u32).rev().map(Some)));
    }
}
