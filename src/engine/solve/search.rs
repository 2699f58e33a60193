//! Dijkstra's search for an augmenting path over the columns of a dense cost matrix
//! (Jonker and Volgenant, Computing 38, 1987).
//!
//! Each column has a price, and a row is only ever given to a column at which its cost plus the
//! price is least. An open column, which can take more, has price 0. So no price exceeds
//! `MAX_COST` and no distance three times that, however large the matrix.

/// Columns whose least distance is found in one branch-free sweep. More vectorise better, but
/// leave more to look through for the column itself.
const SWEEP: usize = 64;

// Marks are or-ed into twice the distance, so that an open column wins a tie and ends the search.
const OPEN: i32 = 0;
const FULL: i32 = 1;
const SETTLED: i32 = i32::MAX;

pub(super) struct Search {
    price: Vec<i32>,
    mark: Vec<i32>,
    distance: Vec<i32>,
    reached_from: Vec<u32>,
    settled: Vec<u32>,
}

impl Search {
    pub(super) fn new(max_cols: usize) -> Self {
        Self {
            price: Vec::with_capacity(max_cols),
            mark: Vec::with_capacity(max_cols),
            distance: Vec::with_capacity(max_cols),
            reached_from: Vec::with_capacity(max_cols),
            settled: Vec::with_capacity(max_cols),
        }
    }

    /// Starts on a new matrix, whose columns are all open.
    pub(super) fn reset(&mut self, cols: usize) {
        refill(&mut self.price, cols, 0);
        refill(&mut self.mark, cols, OPEN);
        refill(&mut self.distance, cols, 0);
        refill(&mut self.reached_from, cols, 0);
    }

    /// Starts a search from a row.
    #[inline(always)]
    pub(super) fn begin(&mut self, row: usize, costs: &[i32]) {
        self.reached_from.fill(row as u32);
        for ((distance, cost), price) in self.distance.iter_mut().zip(costs).zip(&self.price) {
            *distance = cost + price;
        }
    }

    /// Goes on from a row that could be moved out of the settled column `via`.
    #[inline(always)]
    pub(super) fn extend(&mut self, via: usize, row: usize, costs: &[i32]) {
        let base = self.distance[via] - costs[via] - self.price[via];
        let offers = costs.iter().zip(&self.price).map(|(cost, price)| base + cost + price);
        let best = self.distance.iter_mut().zip(&mut self.reached_from);
        for (offer, (distance, from)) in offers.zip(best) {
            *from = if offer < *distance { row as u32 } else { *from };
            *distance = offer.min(*distance);
        }
    }

    /// The nearest column that is not settled. At least one column must be open.
    #[inline(always)]
    pub(super) fn nearest(&self) -> usize {
        let rank = |(distance, mark): (&i32, &i32)| (distance << 1) | mark;
        let sweeps = self.distance.chunks(SWEEP).zip(self.mark.chunks(SWEEP));
        let mut least = SETTLED;
        let mut first = 0;
        for (sweep, (distances, marks)) in sweeps.enumerate() {
            let found = distances.iter().zip(marks).map(rank).fold(SETTLED, i32::min);
            if found < least {
                least = found;
                first = sweep * SWEEP;
            }
        }
        let mut ranks = self.distance[first..].iter().zip(&self.mark[first..]).map(rank);
        first + ranks.position(|rank| rank == least).expect("a column is open")
    }

    /// Marks a full column as searched.
    pub(super) fn settle(&mut self, col: usize) {
        self.mark[col] = SETTLED;
        self.settled.push(col as u32);
    }

    /// Ends the search at an open column, and raises prices so that the path to it costs nothing.
    pub(super) fn finish(&mut self, end: usize) {
        for col in self.settled.drain(..).map(|col| col as usize) {
            self.price[col] += self.distance[end] - self.distance[col];
            self.mark[col] = FULL;
        }
    }

    /// The row before this column on the shortest path.
    pub(super) fn reached_from(&self, col: usize) -> usize {
        self.reached_from[col] as usize
    }

    pub(super) fn is_open(&self, col: usize) -> bool {
        self.mark[col] == OPEN
    }

    pub(super) fn close(&mut self, col: usize) {
        self.mark[col] = FULL;
    }
}

/// Makes `values` hold `count` copies of `value`.
pub(super) fn refill<T: Copy>(values: &mut Vec<T>, count: usize, value: T) {
    debug_assert!(count <= values.capacity(), "the instance is larger than the workspace");
    values.clear();
    values.resize(count, value);
}
