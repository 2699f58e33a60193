//! A site's own roadmap, as its files describe it, whatever their format.
//!
//! Lengths are metres and angles radians, anticlockwise from the x axis. The order of the fields is
//! part of the format of recordings.

mod curve;
#[cfg(test)]
mod sketch;

use std::f64::consts::{PI, TAU};

use nalgebra::Vector2;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

pub(crate) use self::curve::{Nurbs, Polyline};
use crate::support::id::id;

pub(crate) type Point = Vector2<f64>;

/// Positions go to robots as millimetres in 32 bits.
pub(crate) const FARTHEST_M: f64 = 1e6;
/// The vehicle type that stands for every one.
pub(crate) const ANY_VEHICLE: &str = "default";

id! {
    /// A node's place in its layout.
    NodeIndex
}

id! {
    /// An edge's place in its layout.
    EdgeIndex
}

id! {
    /// One storey of a site. Robots on different ones cannot touch.
    Level
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Layout {
    pub levels: Vec<String>,
    pub nodes: Vec<Node>,
    pub edges: Vec<LayoutEdge>,
    pub stations: Vec<Station>,
    pub blocks: Vec<Block>,
    /// The edges through each door, and the nodes of each lift's cabin.
    pub doors: Vec<Block>,
    pub lifts: Vec<Block>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Node {
    pub id: String,
    pub level: Level,
    /// Empty if the file names none.
    pub map_id: String,
    pub at: [f64; 2],
    pub rules: Vec<NodeRule>,
    pub is_charger: bool,
    pub is_parking: bool,
}

/// Lets one type of vehicle use a node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct NodeRule {
    pub vehicle_type: String,
    pub heading_rad: Option<f64>,
    pub actions: Vec<RequiredAction>,
    /// Those that a stop may name there, with the parameters that they then have.
    pub offered: Vec<RequiredAction>,
}

/// It is directed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LayoutEdge {
    pub id: String,
    pub from: NodeIndex,
    pub to: NodeIndex,
    pub rules: Vec<EdgeRule>,
}

/// Lets one type of vehicle use an edge.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct EdgeRule {
    pub vehicle_type: String,
    /// It may keep any one of these. With none given, it drives forwards.
    pub orientations: Vec<Orientation>,
    pub speed_m_s: Option<f64>,
    pub turn_rad_s: Option<f64>,
    /// How it may turn on the start node before it, and on the end node after it.
    pub turns: [Turns; 2],
    pub allows_empty: bool,
    pub allows_loaded: bool,
    pub curve: Option<Nurbs>,
    pub actions: Vec<RequiredAction>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Orientation {
    /// From the direction of travel, so π is backwards.
    Tangential(f64),
    Global(f64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Turns {
    pub clockwise: bool,
    pub anticlockwise: bool,
}

/// An action that every order over its node or edge must carry.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RequiredAction {
    pub kind: String,
    pub blocking_type: String,
    /// Each key, and its value as JSON.
    pub parameters: Vec<(String, String)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Station {
    pub id: String,
    /// A stop there may be served from any of them.
    pub nodes: Vec<NodeIndex>,
}

/// Nodes and edges that belong together. Of a layout's `blocks`, at most one robot may be on any.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Block {
    pub id: String,
    pub nodes: Vec<NodeIndex>,
    pub edges: Vec<EdgeIndex>,
}

impl Layout {
    pub(crate) fn node(&self, index: NodeIndex) -> &Node {
        &self.nodes[index.0 as usize]
    }

    pub(crate) fn edge(&self, index: EdgeIndex) -> &LayoutEdge {
        &self.edges[index.0 as usize]
    }

    /// The south-western and the north-eastern corner of its nodes.
    pub(crate) fn bounds(&self) -> [Point; 2] {
        let corner = |pick: fn(&Point, &Point) -> Point| {
            self.nodes.iter().map(Node::point).reduce(|a, b| pick(&a, &b)).unwrap_or_default()
        };
        [corner(Point::inf), corner(Point::sup)]
    }

    /// For one that no reader has made.
    pub(crate) fn check(&self) -> Result<(), String> {
        let is_node = |node: &NodeIndex| (node.0 as usize) < self.nodes.len();
        let is_placed = |node: &Node| {
            (node.level.0 as usize) < self.levels.len()
                && node.at.iter().all(|metres| metres.abs() <= FARTHEST_M)
        };
        let has_members = |block: &Block| {
            block.nodes.iter().all(is_node)
                && block.edges.iter().all(|edge| (edge.0 as usize) < self.edges.len())
        };
        let is_whole = self.nodes.iter().all(is_placed)
            && self.edges.iter().all(|edge| is_node(&edge.from) && is_node(&edge.to))
            && self.stations.iter().all(|station| station.nodes.iter().all(is_node))
            && self.blocks.iter().chain(&self.doors).chain(&self.lifts).all(has_members);
        if !is_whole {
            return Err("its layout names what it does not have".to_owned());
        }
        self.edges.iter().try_for_each(|edge| {
            let ends = [edge.from, edge.to].map(|node| self.node(node).point());
            edge.rules
                .iter()
                .filter_map(|rule| rule.curve.as_ref())
                .try_for_each(|curve| curve.check(ends))
        })
    }

    /// Whether the edge leads to another level.
    pub(crate) fn is_lift(&self, edge: &LayoutEdge) -> bool {
        self.node(edge.from).level != self.node(edge.to).level
    }

    /// The line that a vehicle follows, from node to node.
    pub(crate) fn path(&self, edge: &LayoutEdge, rule: &EdgeRule) -> Polyline {
        let ends = [edge.from, edge.to].map(|node| self.node(node).point());
        match &rule.curve {
            Some(curve) => curve.polyline(ends),
            None => Polyline::straight(ends),
        }
    }
}

impl Node {
    pub(crate) fn point(&self) -> Point {
        self.at.into()
    }
}

impl NodeRule {
    pub(crate) fn of(vehicle_type: &str) -> Self {
        Self {
            vehicle_type: vehicle_type.to_owned(),
            heading_rad: None,
            actions: Vec::new(),
            offered: Vec::new(),
        }
    }
}

impl EdgeRule {
    /// Straight, forwards and with no limit.
    pub(crate) fn of(vehicle_type: &str) -> Self {
        Self {
            vehicle_type: vehicle_type.to_owned(),
            orientations: Vec::new(),
            speed_m_s: None,
            turn_rad_s: None,
            turns: [Turns::BOTH; 2],
            allows_empty: true,
            allows_loaded: true,
            curve: None,
            actions: Vec::new(),
        }
    }
}

impl RequiredAction {
    /// As LIF and VDA 5050 both have them.
    pub(crate) fn parameters_json(&self) -> Value {
        self.parameter_values().map(|(key, value)| json!({"key": key, "value": value})).collect()
    }

    pub(crate) fn parameter_values(&self) -> impl Iterator<Item = (String, Value)> {
        self.parameters
            .iter()
            .map(|(key, value)| (key.clone(), serde_json::from_str(value).unwrap_or_default()))
    }
}

impl Orientation {
    pub(crate) const FORWARDS: Self = Self::Tangential(0.0);
    pub(crate) const BACKWARDS: Self = Self::Tangential(PI);

    /// Of a vehicle that travels along `course_rad`.
    pub(crate) fn heading_rad(self, course_rad: f64) -> f64 {
        match self {
            Self::Tangential(offset_rad) => turn_between(0.0, course_rad + offset_rad),
            Self::Global(heading_rad) => turn_between(0.0, heading_rad),
        }
    }
}

impl Turns {
    pub(crate) const BOTH: Self = Self { clockwise: true, anticlockwise: true };

    pub(crate) fn and(self, other: Self) -> Self {
        Self {
            clockwise: self.clockwise && other.clockwise,
            anticlockwise: self.anticlockwise && other.anticlockwise,
        }
    }
}

/// The shorter way round, anticlockwise.
pub(crate) fn turn_between(from_rad: f64, to_rad: f64) -> f64 {
    (to_rad - from_rad + PI).rem_euclid(TAU) - PI
}

pub(crate) fn direction(angle_rad: f64) -> Point {
    Point::new(angle_rad.cos(), angle_rad.sin())
}

pub(crate) fn angle_of(direction: Point) -> f64 {
    direction.y.atan2(direction.x)
}
