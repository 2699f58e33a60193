//! The nodes of a layout, as places on the ground. It has no walls.

use std::collections::HashMap;

use super::units::Point;
use crate::model::floor::Square;
use crate::model::layout::Layout;

/// The side of the squares that nodes are filed under.
const BUCKET_M: f64 = 4.0;

pub(super) struct NodePlace {
    pub id: String,
    pub square: Square,
    pub at: Point,
    pub level: u8,
    pub map_id: String,
    pub neighbours: Vec<Square>,
}

pub(super) struct Nodes {
    pub all: Vec<NodePlace>,
    by_square: HashMap<Square, usize>,
    buckets: HashMap<(u8, [i32; 2]), Vec<usize>>,
}

impl Nodes {
    pub(super) fn new(layout: &Layout) -> Self {
        let mut all = Vec::from_iter(layout.nodes.iter().map(|node| NodePlace {
            id: node.id.clone(),
            square: Square::of_node(&node.id),
            at: node.at.into(),
            level: node.level.0 as u8,
            map_id: node.map_id.clone(),
            neighbours: Vec::new(),
        }));
        for edge in layout.edges.iter().filter(|edge| !layout.is_lift(edge) && edge.from != edge.to)
        {
            for [from, to] in [[edge.from, edge.to], [edge.to, edge.from]] {
                let square = all[to.0 as usize].square;
                all[from.0 as usize].neighbours.push(square);
            }
        }
        let mut buckets: HashMap<_, Vec<usize>> = HashMap::new();
        for (nth, node) in all.iter().enumerate() {
            buckets.entry((node.level, bucket(node.at))).or_default().push(nth);
        }
        let by_square = all.iter().enumerate().map(|(nth, node)| (node.square, nth)).collect();
        Self { all, by_square, buckets }
    }

    pub(super) fn get(&self, square: Square) -> Option<&NodePlace> {
        Some(&self.all[*self.by_square.get(&square)?])
    }

    pub(super) fn nearest(&self, at: Point, level: u8) -> &NodePlace {
        let [x, y] = bucket(at);
        let around = (x - 1..=x + 1).flat_map(|x| (y - 1..=y + 1).map(move |y| (level, [x, y])));
        let near =
            around.filter_map(|key| self.buckets.get(&key)).flatten().map(|&nth| &self.all[nth]);
        let apart_m =
            |node: &NodePlace| if node.level == level { (node.at - at).norm() } else { f64::MAX };
        let nearer = |a: &&NodePlace, b: &&NodePlace| apart_m(a).total_cmp(&apart_m(b));
        let near = near.min_by(nearer).filter(|node| apart_m(node) <= BUCKET_M);
        near.or_else(|| self.all.iter().min_by(nearer)).expect("a layout has nodes")
    }
}

fn bucket(at: Point) -> [i32; 2] {
    [at.x, at.y].map(|metres| (metres / BUCKET_M).floor() as i32)
}
