//! Lanes on a network's two-way edges, from letting expected traffic settle against contraflow.
//!
//! Routes avoid the links on which others come the other way, until each that can has one direction.
//! A link with no way round it keeps both.

use serde::{Deserialize, Serialize};

use super::traffic::{Flows, sampled, way_of};
use super::{Network, Passage};
use crate::model::floor::moves::{Edge, Move};
use crate::model::floor::pose::Cell;
use crate::support::id::{Table, ids};

const ROUNDS: usize = 12;
/// How many times its length a link costs besides, in the last round, if all its traffic is oncoming.
/// More gives longer lanes, and longer ways round.
const CONTRAFLOW_COST: f32 = 4.0;
/// The share of the traffic so far that each goal's routes leave, over a whole round.
const KEPT_EACH_ROUND: f32 = 0.4;
/// A direction with more than this share of a link's traffic is its lane.
const LANE_SHARE: f32 = 0.75;
/// What driving against a lane costs besides, for each step of its length.
const WRONG_WAY: f32 = 4.0;

/// For each link, whether driving towards the higher of its nodes is against a lane, and towards the lower.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct LayoutLanes(Vec<[bool; 2]>);

impl LayoutLanes {
    pub(crate) fn derive(network: &Network) -> Self {
        Self::settle(network, &network.likely_stops(), CONTRAFLOW_COST)
    }

    /// The order of the stops decides which of many equally good sets of lanes it is.
    pub(crate) fn settle(network: &Network, stops: &[Cell], contraflow_cost: f32) -> Self {
        let mut flows: Flows = Table::filled(network.grounds.len(), [0.0; 2]);
        for round in 0..ROUNDS {
            let weight = contraflow_cost * (round + 1) as f32 / ROUNDS as f32;
            let kept = KEPT_EACH_ROUND.powf((sampled(stops, round).count() as f32).recip());
            for &goal in sampled(stops, round) {
                let before = flows.clone();
                let cost = |to: Cell, passage: &Passage| {
                    let [along, against] = [way_of(passage.node, to), way_of(to, passage.node)]
                        .map(|way| before[passage.link][way]);
                    passage.steps as f32
                        * (1.0 + weight * against / (along + against).max(f32::EPSILON))
                };
                flows.iter_mut().flatten().for_each(|flow| *flow *= kept);
                network.route(stops, goal, cost, &mut flows);
            }
        }
        let is_against = |own: f32, other: f32| other > LANE_SHARE * (own + other);
        Self(flows.iter().map(|&[up, down]| [is_against(up, down), is_against(down, up)]).collect())
    }

    /// From the pairs of nodes between which driving is against a lane. The error is one with no edge.
    pub(crate) fn of_pairs(
        network: &Network,
        pairs: impl IntoIterator<Item = [Cell; 2]>,
    ) -> Result<Self, [Cell; 2]> {
        let mut against = vec![[false; 2]; network.grounds.len()];
        for [from, to] in pairs {
            let mut passages =
                network.passages_from(from).iter().filter(|passage| passage.node == to).peekable();
            passages.peek().ok_or([from, to])?;
            passages.for_each(|passage| against[passage.link.0 as usize][way_of(from, to)] = true);
        }
        Ok(Self(against))
    }

    pub(crate) fn pairs(&self, network: &Network) -> impl Iterator<Item = [Cell; 2]> {
        ids(network.node_count()).flat_map(move |from| {
            let against = network
                .passages_from(from)
                .iter()
                .filter(move |way| self.is_against(from, way.link, way.node));
            against.map(move |passage| [from, passage.node])
        })
    }

    /// Whether going from the one node to the other over the link is against a lane.
    pub(crate) fn is_against(&self, from: Cell, link: Cell, to: Cell) -> bool {
        self.0.get(link.0 as usize).is_some_and(|ways| ways[way_of(from, to)])
    }

    /// In steps, for each move.
    pub(crate) fn tolls(&self, network: &Network) -> Table<Move, f32> {
        let toll = |(way, edge): (Move, &Edge)| {
            let drive = network.drives[way].as_ref()?;
            let is_against =
                self.is_against(network.stances[edge.from].cell, drive.link, edge.cell);
            is_against.then(|| WRONG_WAY * drive.length_m as f32 / network.step_m)
        };
        network.edges.entries().map(|entry| toll(entry).unwrap_or(0.0)).collect()
    }
}
