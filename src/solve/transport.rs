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
        let (sources, sinks) = (self.sources.len(), self.sinks.len());
        refill(&mut self.reached_via, sources, None);
        self.search.begin(root, row(&self.costs, root, sinks));
        let mut sink = self.search.nearest();
        while !self.search.is_open(sink) {
            self.search.settle(sink);
            for (source, &count) in row(&self.sent, sink, sources).iter().enumerate() {
                if count > 0 && source != root && self.reached_via[source].is_none() {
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
            let senders = self.sources.iter().zip(row(&self.sent, sink, self.sources.len()));
            for (from, &count) in senders.filter(|&(_, &count)| count > 0) {
                self.flows.push(Flow { from: from.node, to: to.node, count });
            }
        }
        self.flows.sort_unstable_by_key(|flow| (flow.from, flow.to));
        &self.flows
    }
}

fn gather(ends: &mut Vec<End>, units: &[u32]) {
    ends.clear();
    ends.extend((0..).zip(units).map(|(node, &left)| End { node, left }).filter(|e| e.left > 0));
}

fn row<T>(matrix: &[T], row: usize, width: usize) -> &[T] {
    &matrix[row * width..][..width]
}
