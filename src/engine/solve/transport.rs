//! Balanced min-cost transport by successive shortest paths.
//!
//! Exact for any costs, and never allocates after `new`. Each search moves at least one unit, and
//! only nodes with a supply or a demand take part.

use super::search::{Search, refill};
use super::stored;

/// Units that go from one node to another, or stay if the two are the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Flow {
    pub from: u32,
    pub to: u32,
    pub count: u32,
}

/// A node with units that are still to be sent, or to be received.
#[derive(Clone, Copy)]
struct End {
    node: u32,
    left: u32,
}

/// Sources are the rows of the search, and sinks its columns.
pub(crate) struct Transport {
    sources: Vec<End>,
    sinks: Vec<End>,
    /// Source by source.
    costs: Vec<i32>,
    /// Sink by sink, because a search asks who sends to a sink.
    sent: Vec<u32>,
    /// For each source that this search has reached, the sink through which it did.
    reached_via: Vec<Option<u32>>,
    search: Search,
    flows: Vec<Flow>,
}

impl Transport {
    pub(crate) fn new(max_nodes: usize) -> Self {
        let max_pairs = max_nodes * max_nodes;
        Self {
            sources: Vec::with_capacity(max_nodes),
            sinks: Vec::with_capacity(max_nodes),
            costs: Vec::with_capacity(max_pairs),
            sent: Vec::with_capacity(max_pairs),
            reached_via: Vec::with_capacity(max_nodes),
            search: Search::new(max_nodes),
            flows: Vec::with_capacity(max_pairs),
        }
    }

    /// The cheapest flows that turn `supply` into `demand`, sorted by `(from, to)`.
    ///
    /// The two must have the same sum. Calls `cost(from, to)` at most once for each pair.
    pub(crate) fn solve(
        &mut self,
        supply: &[u32],
        demand: &[u32],
        mut cost: impl FnMut(usize, usize) -> u32,
    ) -> &[Flow] {
        let total = |units: &[u32]| units.iter().copied().map(u64::from).sum::<u64>();
        assert_eq!(total(supply), total(demand), "supply and demand must balance");
        gather(&mut self.sources, supply);
        gather(&mut self.sinks, demand);
        self.costs.clear();
        for from in self.sources.iter().map(|source| source.node as usize) {
            self.costs.extend(self.sinks.iter().map(|to| stored(cost(from, to.node as usize))));
        }
        refill(&mut self.sent, self.costs.len(), 0);
        self.search.reset(self.sinks.len());

        // Most units go to their cheapest sink. Sending those first keeps later paths short.
        for source in 0..self.sources.len() {
            self.search.begin(source, row(&self.costs, source, self.sinks.len()));
            let cheapest = self.search.nearest();
            if self.search.is_open(cheapest) {
                self.send_along_path(source, cheapest);
            }
        }
        for source in 0..self.sources.len() {
            while self.sources[source].left > 0 {
                let end = self.find_path(source);
                self.send_along_path(source, end);
            }
        }
        self.list_flows()
    }

    /// Finds the open sink that one more unit from `root` can fill most cheaply.
    fn find_path(&mut self, root: usize) -> usize {
        let sources = self.sources.len();
        let sinks = self.sinks.len();
        refill(&mut self.reached_via, sources, None);
        self.search.begin(root, row(&self.costs, root, sinks));
        let mut sink = self.search.nearest();
        while !self.search.is_open(sink) {
            self.search.settle(sink);
            for source in non_zero(row(&self.sent, sink, sources)) {
                if source != root && self.reached_via[source].is_none() {
                    self.reached_via[source] = Some(sink as u32);
                    self.search.extend(sink, source, row(&self.costs, source, sinks));
                }
            }
            sink = self.search.nearest();
        }
        self.search.finish(sink);
        sink
    }

    /// Sends as much as the path allows. Each source on it turns units from one sink to the next.
    fn send_along_path(&mut self, root: usize, end: usize) {
        let sources = self.sources.len();
        let hop = |sink: usize| {
            let source = self.search.reached_from(sink);
            let relieved = if source == root { None } else { self.reached_via[source] };
            (source, sink, relieved.map(|sink| sink as usize))
        };
        let path = std::iter::successors(Some(hop(end)), |&(.., relieved)| relieved.map(hop));
        let count = (path.clone())
            .filter_map(|(source, _, relieved)| Some(self.sent[relieved? * sources + source]))
            .fold(self.sources[root].left.min(self.sinks[end].left), u32::min);
        for (source, sink, relieved) in path {
            self.sent[sink * sources + source] += count;
            if let Some(relieved) = relieved {
                self.sent[relieved * sources + source] -= count;
            }
        }
        self.sources[root].left -= count;
        self.sinks[end].left -= count;
        if self.sinks[end].left == 0 {
            self.search.close(end);
        }
    }

    fn list_flows(&mut self) -> &[Flow] {
        self.flows.clear();
        for (sink, to) in self.sinks.iter().enumerate() {
            let sent = row(&self.sent, sink, self.sources.len());
            let flow = |i: usize| Flow { from: self.sources[i].node, to: to.node, count: sent[i] };
            self.flows.extend(non_zero(sent).map(flow));
        }
        self.flows.sort_unstable_by_key(|flow| (flow.from, flow.to));
        &self.flows
    }
}

fn gather(ends: &mut Vec<End>, units: &[u32]) {
    ends.clear();
    ends.extend((0..).zip(units).map(|(node, &left)| End { node, left }).filter(|e| e.left > 0));
}

/// The places of the counts that are not zero. Few are, so it passes over whole runs at once.
fn non_zero(counts: &[u32]) -> impl Iterator<Item = usize> {
    const RUN: usize = 16;
    let (runs, _) = counts.as_chunks::<RUN>();
    let used = (0..=runs.len()).filter(|&run| runs.get(run) != Some(&[0; RUN]));
    used.flat_map(|run| run * RUN..counts.len().min((run + 1) * RUN)).filter(|&at| counts[at] > 0)
}

fn row<T>(matrix: &[T], row: usize, width: usize) -> &[T] {
    &matrix[row * width..][..width]
}

#[cfg(test)]
mod tests {
    use pathfinding::kuhn_munkres::kuhn_munkres_min;
    use pathfinding::matrix::Matrix;
    use proptest::prelude::*;

    use super::*;
    use crate::engine::solve::testing::{Costs, costs};

    /// Costs, and for each unit a node that supplies it and a node that demands it.
    fn instance(nodes: usize, units: usize) -> impl Strategy<Value = (Costs, Vec<(usize, usize)>)> {
        (1..=nodes).prop_flat_map(move |n| {
            (costs(n..n + 1, n..n + 1), prop::collection::vec((0..n, 0..n), 0..=units))
        })
    }

    /// Checks that the flows are in order and turn supply into demand, and gives their cost.
    fn solved(solver: &mut Transport, costs: &Costs, units: &[(usize, usize)]) -> u64 {
        let mut supply = vec![0; costs.rows];
        let mut demand = vec![0; costs.cols];
        for &(from, to) in units {
            supply[from] += 1;
            demand[to] += 1;
        }
        let flows = solver.solve(&supply, &demand, |from, to| costs.at(from, to));
        assert!(flows.is_sorted_by(|a, b| (a.from, a.to) < (b.from, b.to)));
        let mut total = 0;
        for &Flow { from, to, count } in flows {
            assert!(count > 0);
            supply[from as usize] -= count;
            demand[to as usize] -= count;
            total += u64::from(count) * costs.wide(from as usize, to as usize);
        }
        assert!(supply.iter().chain(&demand).all(|&left| left == 0));
        total
    }

    fn brute_force(costs: &Costs, units: &[(usize, usize)], taken: u32) -> u64 {
        let Some(&(from, _)) = units.get(taken.count_ones() as usize) else { return 0 };
        let free = (0..units.len()).filter(|unit| taken & 1 << unit == 0);
        free.map(|to| costs.wide(from, units[to].1) + brute_force(costs, units, taken | 1 << to))
            .fold(u64::MAX, u64::min)
    }

    proptest! {
        #![proptest_config(crate::support::seeded_cases(200))]

        #[test]
        fn no_flows_are_cheaper(instances in prop::collection::vec(instance(5, 7), 3)) {
            let mut solver = Transport::new(5);
            for (costs, units) in instances {
                prop_assert_eq!(solved(&mut solver, &costs, &units), brute_force(&costs, &units, 0));
            }
        }

        #[test]
        fn the_cost_is_that_of_matching_unit_by_unit((costs, units) in instance(100, 150)) {
            let cost = |(from, to): (usize, usize)| i64::from(costs.at(units[from].0, units[to].1));
            let (least, _) = kuhn_munkres_min(&Matrix::from_fn(units.len(), units.len(), cost));
            prop_assert_eq!(solved(&mut Transport::new(100), &costs, &units), least as u64);
        }
    }

    #[test]
    fn units_leave_a_node_that_needs_them_if_a_relay_is_cheaper() {
        let squared = |from: usize, to: usize| from.abs_diff(to).pow(2) as u32;
        let flow = |from, to, count| Flow { from, to, count };
        assert_eq!(
            Transport::new(3).solve(&[5_000, 3_000, 0], &[1_000, 3_000, 4_000], squared),
            [flow(0, 0, 1_000), flow(0, 1, 3_000), flow(0, 2, 1_000), flow(1, 2, 3_000)]
        );
    }
}
