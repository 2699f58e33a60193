//! The nodes of a network on which a robot can stand for long, and those on which robots cannot pass.

use std::collections::VecDeque;

use super::{LayoutLanes, Network};
use crate::model::floor::moves::Tile;
use crate::model::floor::pockets::Pockets;
use crate::model::floor::pose::Cell;
use crate::model::floor::spots::Spot;
use crate::support::id::{Table, ids};

/// Robots must have a way round a spot within this many nodes, or round one of last resort.
const WAY_ROUND: [usize; 2] = [16, 256];
/// How often the nodes are gone over for spots that close off others, which fills that long a dead end.
const FILLING_PASSES: usize = 24;

impl Network {
    /// The least travelled first. With all of them taken, the other nodes still reach each other.
    pub(crate) fn spots(&self, traffic: &Table<Cell, f32>, keep_clear: &[Cell]) -> Vec<Spot> {
        let mut may_take = self.nodes_that_block_no_other_edge();
        for &node in keep_clear {
            may_take[node] = false;
        }
        let mut candidates =
            Vec::from_iter(ids::<Cell>(self.node_count).filter(|&node| may_take[node]));
        candidates.sort_by(|&a, &b| traffic[a].total_cmp(&traffic[b]));
        let mut taken = Table::filled(self.node_count, false);
        let mut spots = Vec::new();
        for pass in 0..=FILLING_PASSES {
            let before = spots.len();
            for &cell in &candidates {
                if !taken[cell] && self.can_be_spared(&taken, cell, pass > 0) {
                    taken[cell] = true;
                    spots.push(Spot { cell, is_last_resort: pass > 0, depth: 0 });
                }
            }
            if pass > 0 && spots.len() == before {
                break;
            }
        }
        let depths = self.depths(taken);
        spots.into_iter().map(|spot| Spot { depth: depths[spot.cell], ..spot }).collect()
    }

    /// Those of the stations on which a robot would block nobody, even with all of them and the `spots` taken.
    pub(crate) fn bays(&self, stations: &[Cell], spots: &[Spot]) -> Vec<Cell> {
        let may_take = self.nodes_that_block_no_other_edge();
        let mut taken = Table::filled(self.node_count, false);
        for spot in spots.iter().filter(|spot| !spot.is_last_resort) {
            taken[spot.cell] = true;
        }
        let mut bays = Vec::new();
        for &cell in stations.iter().filter(|&&cell| may_take[cell]) {
            if !taken[cell] && self.can_be_spared(&taken, cell, false) {
                taken[cell] = true;
                bays.push(cell);
            }
        }
        bays
    }

    /// Those on a bridge, and those on a two-way line with no branch and no lane.
    pub(crate) fn single_track(&self, pockets: &Pockets, lanes: &LayoutLanes) -> Table<Cell, bool> {
        let is_on_two_way_line = |node: Cell| {
            let has_no_lane = |passage: &super::Passage| {
                !lanes.is_against(node, passage.link, passage.node)
                    && !lanes.is_against(passage.node, passage.link, node)
            };
            let ways = [self.passages_from(node), self.passages_to(node)];
            self.neighbours(node).len() == 2
                && ways.iter().all(|ways| ways.len() >= 2 && ways.iter().all(has_no_lane))
        };
        let is_single = |node: Cell| {
            let mut neighbours = self.neighbours(node).iter();
            neighbours.any(|&near| {
                pockets.is_bridge(node, near)
                    || is_on_two_way_line(node) && is_on_two_way_line(near)
            })
        };
        self.grounds.ids().map(is_single).collect()
    }

    /// Whether each cell is a node on which a robot is only in the way of the node's own edges.
    fn nodes_that_block_no_other_edge(&self) -> Table<Cell, bool> {
        let mut standers: Table<Tile, Vec<Cell>> = Table::filled(self.grounds.len(), Vec::new());
        for (pose, stance) in self.stances.entries() {
            for &tile in self.maps.iter().flat_map(|map| map.resting(pose)) {
                if standers[tile].last() != Some(&stance.cell) {
                    standers[tile].push(stance.cell);
                }
            }
        }
        let mut is_clear: Table<Cell, bool> =
            self.grounds.ids().map(|cell| self.node(cell).is_some()).collect();
        for (way, edge) in self.edges.entries() {
            let ends = [self.stances[edge.from].cell, edge.cell];
            let swept = self
                .maps
                .iter()
                .flat_map(|map| map.entered(way).iter().chain(map.resting(edge.to)));
            for &node in swept.flat_map(|&tile| &standers[tile]).filter(|node| !ends.contains(node))
            {
                is_clear[node] = false;
            }
        }
        is_clear
    }

    fn can_be_spared(&self, taken: &Table<Cell, bool>, spot: Cell, is_last_resort: bool) -> bool {
        let is_open = |node: &Cell| *node != spot && !taken[*node];
        let open_from =
            |node| self.passages_from(node).iter().map(|passage| passage.node).filter(is_open);
        let open_to =
            |node| self.passages_to(node).iter().map(|passage| passage.node).filter(is_open);
        let has_way_round = |from: Cell| {
            let mut reached = vec![from];
            let mut next = 0;
            while !open_from(spot).all(|to| reached.contains(&to)) {
                let Some(&node) =
                    reached.get(next).filter(|_| next < WAY_ROUND[usize::from(is_last_resort)])
                else {
                    return false;
                };
                let fresh = Vec::from_iter(open_from(node).filter(|node| !reached.contains(node)));
                reached.extend(fresh);
                next += 1;
            }
            true
        };
        let has_access = |node| open_from(node).next().is_some() && open_to(node).next().is_some();
        let mut parked = self.neighbours(spot).iter().filter(|&&near| taken[near]);
        has_access(spot)
            && (is_last_resort || parked.all(|&near| has_access(near)))
            && open_to(spot).all(has_way_round)
    }

    /// How many moves each node is from those that are not taken.
    fn depths(&self, mut taken: Table<Cell, bool>) -> Table<Cell, u8> {
        let mut depths = Table::filled(self.node_count, 0_u8);
        let mut reached: VecDeque<Cell> = taken.ids().filter(|&node| !taken[node]).collect();
        while let Some(node) = reached.pop_front() {
            for passage in self.passages_from(node) {
                if std::mem::take(&mut taken[passage.node]) {
                    depths[passage.node] = depths[node].saturating_add(1);
                    reached.push_back(passage.node);
                }
            }
        }
        depths
    }
}
