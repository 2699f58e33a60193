//! What an order's edge says of how to drive it, and which maps and ids a robot knows.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use crate::hil::leg::Track;
use crate::hil::nodes::Nodes;
use crate::hil::units::Point;

const PIECES_OF_A_CURVE: u32 = 64;

/// The map of each level, and on a layout, the ids of its nodes.
pub(in crate::hil) struct Maps {
    names: HashMap<u8, String>,
    levels: HashMap<String, u8>,
    pub(super) node_ids: Option<HashSet<String>>,
}

impl Maps {
    pub(in crate::hil) fn new(usual: &str, nodes: Option<&Nodes>) -> Self {
        let all = nodes.into_iter().flat_map(|nodes| &nodes.all);
        let named = all.map(|node| {
            (node.level, if node.map_id.is_empty() { usual } else { &node.map_id }.to_owned())
        });
        let named = Vec::from_iter(named.chain(nodes.is_none().then(|| (0, usual.to_owned()))));
        Self {
            levels: named.iter().map(|(level, name)| (name.clone(), *level)).collect(),
            names: named.into_iter().collect(),
            node_ids: nodes.map(|nodes| nodes.all.iter().map(|node| node.id.clone()).collect()),
        }
    }

    pub(super) fn name(&self, level: u8) -> &str {
        self.names.get(&level).map_or("", String::as_str)
    }

    pub(super) fn level(&self, name: &Value) -> Option<u8> {
        self.levels.get(name.as_str()?).copied()
    }
}

pub(super) fn position(node: &Value) -> Option<Point> {
    Some(Point::new(node["nodePosition"]["x"].as_f64()?, node["nodePosition"]["y"].as_f64()?))
}

pub(super) fn limit_m_s(edge: &Value) -> f64 {
    edge["maxSpeed"].as_f64().or(edge["maximumSpeed"].as_f64()).unwrap_or(f64::INFINITY)
}

/// With the heading at its end. `None` if the edge goes nowhere.
pub(super) fn track(edge: &Value, from: Point, to: Point) -> Option<(Track, f64)> {
    let curve = &edge["trajectory"];
    let at = |share: f64| {
        if curve.is_null() { Some(from.lerp(&to, share)) } else { point_on(curve, share) }
    };
    let pieces = if curve.is_null() { 1 } else { PIECES_OF_A_CURVE };
    let points: Option<Vec<_>> =
        (0..pieces).map(|nth| at(f64::from(nth) / f64::from(pieces))).collect();
    let tangents = [at(1e-5)? - at(0.0)?, at(1.0 - 1e-9)? - at(1.0 - 1e-5)?];
    let orientation_rad = edge["orientation"].as_f64().unwrap_or(0.0);
    let offset_rad = (edge["orientationType"] != "GLOBAL").then_some(orientation_rad);
    let [start_rad, end_rad] = tangents
        .map(|way| offset_rad.map_or(orientation_rad, |offset| way.y.atan2(way.x) + offset));

    ((to - from).norm() > 0.01)
        .then_some((Track { start_rad, offset_rad, points: points? }, end_rad))
}

/// As a weighted sum of the control points, by the basis functions of Cox and de Boor.
fn point_on(curve: &Value, share: f64) -> Option<Point> {
    fn basis(knots: &[f64], at: f64) -> f64 {
        let last = knots.len() - 1;
        if last == 1 {
            return f64::from((knots[0]..knots[1]).contains(&at));
        }
        let part = |rise: f64, span: f64, knots| {
            if span > 0.0 { rise / span * basis(knots, at) } else { 0.0 }
        };
        part(at - knots[0], knots[last - 1] - knots[0], &knots[..last])
            + part(knots[last] - at, knots[last] - knots[1], &knots[1..])
    }

    let knots: Vec<f64> =
        curve["knotVector"].as_array()?.iter().map(Value::as_f64).collect::<Option<_>>()?;
    let controls = curve["controlPoints"].as_array()?;
    let degree = curve["degree"].as_u64().unwrap_or(1) as usize;
    let at = knots.get(degree)? * (1.0 - share) + knots.get(controls.len())? * share;
    let mut sum = Point::zeros();
    let mut weights = 0.0;
    for (control, knots) in controls.iter().zip(knots.windows(degree + 2)) {
        let weight = basis(knots, at) * control["weight"].as_f64().unwrap_or(1.0);
        sum += Point::new(control["x"].as_f64()?, control["y"].as_f64()?) * weight;
        weights += weight;
    }
    (weights > 0.0).then(|| sum / weights)
}
