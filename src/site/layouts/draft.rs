//! A layout while it is read, and what holds for one of any format.

use std::collections::{HashMap, HashSet};

use indexmap::{IndexMap, IndexSet};

use super::Fault;
use crate::model::layout::{
    Block, EdgeIndex, EdgeRule, FARTHEST_M, Layout, LayoutEdge, Level, Node, NodeIndex, Station,
};
use crate::support::input::{quoted, some_of};

pub(super) const MOST_NODES: usize = 200_000;
const MOST_EDGES: usize = 1_000_000;
const MOST_LEVELS: usize = 256;

/// For each cause, the ids of all that it applies to.
#[derive(Clone, Debug, Default)]
pub(crate) struct Warnings(IndexMap<String, IndexSet<String>>);

#[derive(Default)]
pub(super) struct Draft {
    pub layout: Layout,
    pub warnings: Warnings,
    nodes_by_id: HashMap<String, NodeIndex>,
    doors_by_name: HashMap<(String, Level), usize>,
}

impl Warnings {
    pub(crate) fn add(&mut self, cause: impl Into<String>, id: &str) {
        self.0.entry(cause.into()).or_default().insert(id.to_owned());
    }

    pub(crate) fn lines(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(cause, ids)| format!("{cause}: {}", some_of(ids.iter())))
    }
}

impl Draft {
    pub(super) fn level(&mut self, name: &str) -> Result<Level, String> {
        let levels = &mut self.layout.levels;
        let nth = levels.iter().position(|known| known == name).unwrap_or(levels.len());
        if nth == MOST_LEVELS {
            return Err(format!("is beyond the limit of {MOST_LEVELS} levels"));
        } else if nth == levels.len() {
            levels.push(name.to_owned());
        }
        Ok(Level(nth as u32))
    }

    /// An error goes on from the node's place in its file.
    pub(super) fn add_node(&mut self, node: Node) -> Result<NodeIndex, String> {
        let index = NodeIndex(self.layout.nodes.len() as u32);
        if self.layout.nodes.len() == MOST_NODES {
            return Err(format!("is beyond the limit of {MOST_NODES} nodes"));
        } else if node.id.is_empty() {
            return Err("has an empty id".to_owned());
        } else if !node.at.iter().all(|metres| metres.abs() <= FARTHEST_M) {
            return Err(format!("is more than {} km from the origin", FARTHEST_M / 1e3));
        } else if self.nodes_by_id.insert(node.id.clone(), index).is_some() {
            return Err(format!("has the id {}, as an earlier node has", quoted(&node.id)));
        }
        self.layout.nodes.push(node);
        Ok(index)
    }

    pub(super) fn has_node(&self, id: &str) -> bool {
        self.nodes_by_id.contains_key(id)
    }

    pub(super) fn node_named(&self, id: &str) -> Result<NodeIndex, String> {
        let index = self.nodes_by_id.get(id).copied();
        index.ok_or_else(|| format!("names {}, which is no node", quoted(id)))
    }

    pub(super) fn node_mut(&mut self, index: NodeIndex) -> &mut Node {
        &mut self.layout.nodes[index.0 as usize]
    }

    /// A rule whose curve is unsound is dropped, as nobody could say what its vehicle would sweep.
    pub(super) fn add_edge(
        &mut self,
        id: String,
        [from, to]: [NodeIndex; 2],
        mut rules: Vec<EdgeRule>,
    ) -> Result<EdgeIndex, String> {
        if self.layout.edges.len() == MOST_EDGES {
            return Err(format!("is beyond the limit of {MOST_EDGES} edges"));
        }
        let ends = [from, to].map(|node| self.layout.node(node).point());
        rules.retain(|rule| {
            let Some(curve) = &rule.curve else { return true };
            let warn = |cause: &_| {
                self.warnings.add(format!("Edges dropped for their curve, as {cause}"), &id)
            };
            curve.check(ends).inspect_err(warn).is_ok()
        });
        for rule in &mut rules {
            // A limit of 0 would leave no way through, so files use it for none.
            rule.speed_m_s.take_if(|speed| *speed <= 0.0);
            rule.turn_rad_s.take_if(|rate| *rate <= 0.0);
        }
        self.layout.edges.push(LayoutEdge { id, from, to, rules });
        Ok(EdgeIndex(self.layout.edges.len() as u32 - 1))
    }

    pub(super) fn add_station(&mut self, id: String, nodes: Vec<NodeIndex>) {
        match nodes.is_empty() {
            true => self.warnings.add("Stations dropped, as they have no node", &id),
            false => self.layout.stations.push(Station { id, nodes }),
        }
    }

    pub(super) fn add_to_door(&mut self, name: &str, edge: EdgeIndex) {
        let level = self.layout.node(self.layout.edge(edge).from).level;
        let doors = &mut self.layout.doors;
        let nth = *self.doors_by_name.entry((name.to_owned(), level)).or_insert(doors.len());
        if nth == doors.len() {
            doors.push(Block { id: name.to_owned(), ..Block::default() });
        }
        let edges = &mut doors[nth].edges;
        edges.extend((edges.last() != Some(&edge)).then_some(edge));
    }

    /// Edges between levels that the file gives to no lift make one, with all that they are joined to.
    fn add_unnamed_lifts(&mut self) {
        let layout = &self.layout;
        let named: HashSet<_> = layout.lifts.iter().flat_map(|lift| &lift.nodes).collect();
        let is_unnamed = |edge: &LayoutEdge| {
            layout.is_lift(edge) && !named.contains(&edge.from) && !named.contains(&edge.to)
        };
        let rides = || layout.edges.iter().zip(0..).filter(|(edge, _)| is_unnamed(edge));
        let mut shafts = petgraph::unionfind::UnionFind::new(layout.nodes.len());
        for (edge, _) in rides() {
            shafts.union(edge.from.0, edge.to.0);
        }
        let mut lifts: IndexMap<u32, Block> = IndexMap::new();
        for (edge, index) in rides() {
            let new =
                || Block { id: format!("lift-{}", layout.node(edge.from).id), ..Block::default() };
            let lift = lifts.entry(shafts.find(edge.from.0)).or_insert_with(new);
            lift.edges.push(EdgeIndex(index));
            lift.nodes.extend([edge.from, edge.to]);
        }
        for mut lift in lifts.into_values() {
            lift.nodes.sort_unstable();
            lift.nodes.dedup();
            self.layout.lifts.push(lift);
        }
    }

    /// A lift takes one robot.
    fn add_blocks_for_lifts(&mut self) {
        let Layout { lifts, blocks, .. } = &mut self.layout;
        for lift in lifts {
            if !blocks.iter().any(|block| lift.nodes.iter().all(|node| block.nodes.contains(node)))
            {
                blocks.push(lift.clone());
            }
        }
    }

    pub(super) fn finish(mut self) -> Result<(Layout, Warnings), Fault> {
        if self.layout.nodes.is_empty() {
            return Err("has no nodes".to_owned().into());
        }
        self.add_unnamed_lifts();
        self.add_blocks_for_lifts();
        // Both directions of one path may share an id.
        let mut earlier = HashMap::new();
        for edge in &self.layout.edges {
            if earlier
                .insert(&edge.id, [edge.to, edge.from])
                .is_some_and(|back| back != [edge.from, edge.to])
            {
                self.warnings.add("Edges that have the id of an earlier one", &edge.id);
            }
        }
        let mut ids = HashSet::new();
        self.layout.stations.retain(|station| {
            let is_first = ids.insert(station.id.clone());
            if !is_first {
                self.warnings.add("Stations dropped, as an earlier one has their id", &station.id);
            }
            is_first
        });
        Ok((self.layout, self.warnings))
    }
}
