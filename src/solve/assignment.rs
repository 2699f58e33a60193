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
