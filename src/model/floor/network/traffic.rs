//! The traffic that a network can expect, if every robot takes a cheapest route.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Network, Passage};
use crate::model::floor::pose::Cell;
use crate::support::id::{Table, ids};

/// How many goals stand for all.
const GOALS_SAMPLED: usize = 64;

/// Trips along each link: towards the higher of its two nodes, and towards the lower.
pub(super) type Flows = Table<Cell, [f32; 2]>;

/// Which of a link's two ways leads from the one node to the other.
pub(super) fn way_of(from: Cell, to: Cell) -> usize {
    usize::from(to < from)
}

impl Network {
    /// Its stations, or if there are not two, all of its nodes.
    pub(crate) fn likely_stops(&self) -> Vec<Cell> {
        let nodes = self.layout.stations.iter().flat_map(|station| &station.nodes);
        let mut stops = Vec::from_iter(nodes.filter_map(|&node| self.cells[node]));
        stops.sort_unstable();
        stops.dedup();
        if stops.len() < 2 { ids(self.node_count).collect() } else { stops }
    }

    /// Through each cell, in any scale.
    pub(crate) fn expected_traffic(&self) -> Table<Cell, f32> {
        let mut flows = Table::filled(self.grounds.len(), [0.0; 2]);
        let stops = self.likely_stops();
        for &goal in sampled(&stops, 0) {
            self.route(&stops, goal, |_, passage| passage.steps as f32, &mut flows);
        }
        let through =
            |cell| self.ahead(cell).iter().map(|&link| flows[link][0] + flows[link][1]).sum();
        self.grounds
            .ids()
            .map(|cell| if self.node(cell).is_some() { through(cell) } else { 0.0 })
            .collect()
    }

    /// Adds a trip from each of `starts`. `cost` is that of a passage from its node to the given one.
    pub(super) fn route(
        &self,
        starts: &[Cell],
        goal: Cell,
        cost: impl Fn(Cell, &Passage) -> f32,
        flows: &mut Flows,
    ) {
        let mut onward: Table<Cell, Option<(Cell, Cell)>> = Table::filled(self.node_count, None);
        let mut order = Vec::new();
        // Positive floats compare as their bits do.
        let mut open = BinaryHeap::from([Reverse((0, goal, (goal, goal)))]);
        while let Some(Reverse((bits, node, next))) = open.pop() {
            if onward[node].is_none() {
                onward[node] = Some(next);
                order.push(node);
                let fresh =
                    self.passages_to(node).iter().filter(|passage| onward[passage.node].is_none());
                open.extend(fresh.map(|passage| {
                    Reverse((
                        (f32::from_bits(bits) + cost(node, passage)).to_bits(),
                        passage.node,
                        (passage.link, node),
                    ))
                }));
            }
        }
        let mut passing: Table<Cell, f32> = Table::filled(self.node_count, 0.0);
        for &start in starts {
            passing[start] += 1.0;
        }
        for &node in order[1..].iter().rev() {
            let Some((link, next)) = onward[node] else { continue };
            flows[link][way_of(node, next)] += passing[node];
            passing[next] += passing[node];
        }
    }
}

/// A few of the stops, and others in each round.
pub(super) fn sampled(stops: &[Cell], round: usize) -> impl Iterator<Item = &Cell> {
    let stride = stops.len().div_ceil(GOALS_SAMPLED).max(1);
    stops.iter().skip(round % stride).step_by(stride)
}
