//! Ground that a robot may enter only once an outside system has granted it.

use std::collections::HashSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::floor::Square;
use super::layout::{Block, EdgeIndex, Layout};
use crate::support::id::ids;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum GateKind {
    /// Any number of robots may have it at once. All others take one at a time.
    Door,
    Interlock,
    /// A chamber, of whose doors one is open at a time.
    Airlock,
    Lift,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Gate {
    pub name: String,
    pub kind: GateKind,
    /// At least one: each door of an airlock, and each level of a lift.
    pub entrances: Vec<Entrance>,
    /// A request that has had no answer for this long raises an alarm.
    pub patience_s: f32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Entrance {
    /// Empty if the gate has no other.
    pub name: String,
    /// What may be entered only while this entrance is granted, and the cabin or chamber behind that.
    pub threshold: Vec<GatePlace>,
    pub inside: Vec<GatePlace>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum GatePlace {
    /// A cell of a grid, or a node.
    Square(Square),
    Edge(EdgeIndex),
}

impl GateKind {
    pub(crate) fn is_exclusive(self) -> bool {
        self != Self::Door
    }

    pub(crate) fn patience_s(self) -> f32 {
        if self == Self::Lift { 120.0 } else { 30.0 }
    }
}

impl Gate {
    pub(crate) fn new(name: &str, kind: GateKind, entrances: Vec<Entrance>) -> Self {
        Self { name: name.to_owned(), kind, entrances, patience_s: kind.patience_s() }
    }

    /// A name that is taken gets a number.
    pub(crate) fn all_of(layout: &Layout) -> Vec<Self> {
        let door = |door: &Block| {
            let nodes = door
                .nodes
                .iter()
                .map(|&node| GatePlace::Square(Square::of_node(&layout.node(node).id)));
            let threshold = nodes.chain(door.edges.iter().copied().map(GatePlace::Edge)).collect();
            Self::new(&door.id, GateKind::Door, vec![Entrance { threshold, ..Entrance::default() }])
        };
        let lifts = layout.lifts.iter().map(|lift| Self::of_lift(layout, lift));
        let all =
            layout.doors.iter().map(door).chain(lifts).filter(|gate| !gate.entrances.is_empty());
        let mut names = HashSet::new();
        let distinct = |mut gate: Self| {
            let numbered = (2..).map(|nth| format!("{}-{nth}", gate.name));
            let name = [gate.name.clone()]
                .into_iter()
                .chain(numbered)
                .find(|name| !name.is_empty() && names.insert(name.clone()));
            gate.name = name.unwrap_or_default();
            gate
        };
        all.map(distinct).collect()
    }

    /// Every edge between its cabin and the rest of a level crosses its threshold there.
    fn of_lift(layout: &Layout, lift: &Block) -> Self {
        let entrance = |(name, level): (&String, u32)| {
            let cabin = Vec::from_iter(
                lift.nodes.iter().copied().filter(|&node| layout.node(node).level.0 == level),
            );
            let edges = layout.edges.iter().zip(ids(layout.edges.len()));
            let crossing = edges.filter(|(edge, _)| {
                !layout.is_lift(edge) && cabin.contains(&edge.from) != cabin.contains(&edge.to)
            });
            (!cabin.is_empty()).then(|| Entrance {
                name: name.clone(),
                threshold: crossing.map(|(_, index)| GatePlace::Edge(index)).collect(),
                inside: cabin
                    .iter()
                    .map(|&node| GatePlace::Square(Square::of_node(&layout.node(node).id)))
                    .collect(),
            })
        };
        Self::new(
            &lift.id,
            GateKind::Lift,
            layout.levels.iter().zip(0..).filter_map(entrance).collect(),
        )
    }
}
