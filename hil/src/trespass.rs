//! Watches for a robot in a gate that has not let it in.
//!
//! It goes by where robots really are, and by what each gate has granted, and knows nothing of tiles.

use std::collections::HashMap;

use super::gates::{Call, GateMachine};
use super::ground::Ground;
use super::robot::Robot;
use crate::hil::Tally;
use crate::hil::body::Body;
use crate::hil::leg::{Leg, distance_m};
use crate::model::Gate;
use crate::model::layout::{Layout, Point};
use crate::model::{Footprint, GatePlace};

/// A robot this near a node is on it, and one this near an edge's line is on that.
const NEAR_M: f64 = 0.1;
/// The share of a cell that is taken for the gate, so that a robot in the next does not touch it.
const CELL_SHARE: f64 = 0.9;

pub(super) struct GateWatch {
    parts: Vec<Part>,
    /// The robots that are in each part, by the part's place and their own, and whether they are excused: they
    /// were put there, or have been counted.
    inside: HashMap<(usize, usize), bool>,
    has_begun: bool,
}

/// One piece of a gate's ground.
struct Part {
    gate: usize,
    entrance: String,
    is_threshold: bool,
    level: u8,
    shape: Shape,
}

enum Shape {
    Cell(Body),
    Node(Point),
    /// From its start to its end.
    Edge(Vec<Point>),
}

impl GateWatch {
    pub(super) fn new(gates: &[Gate], ground: &Ground, layout: Option<&Layout>) -> Self {
        let shapes = |place: &GatePlace| match (*place, layout) {
            (GatePlace::Edge(edge), Some(layout)) => {
                let edge = layout.edge(edge);
                let level = layout.node(edge.from).level.0 as u8;
                edge.rules
                    .iter()
                    .take(1)
                    .map(|rule| (level, Shape::Edge(layout.path(edge, rule).points)))
                    .collect()
            }
            (GatePlace::Edge(_), None) => Vec::new(),
            (GatePlace::Square(square), Some(_)) => {
                vec![(ground.level(square), Shape::Node(ground.centre(square)))]
            }
            (GatePlace::Square(square), None) => {
                let side_m = CELL_SHARE * ground.pitch_m;
                let footprint = Footprint::Rectangle { length_m: side_m, width_m: side_m };
                vec![(
                    0,
                    Shape::Cell(Body {
                        footprint,
                        at: ground.centre(square),
                        heading_rad: ground.east_rad,
                    }),
                )]
            }
        };
        let mut parts = Vec::new();
        for (gate, Gate { entrances, .. }) in gates.iter().enumerate() {
            for entrance in entrances {
                for (places, is_threshold) in
                    [(&entrance.threshold, true), (&entrance.inside, false)]
                {
                    let part = |(level, shape)| Part {
                        gate,
                        entrance: entrance.name.clone(),
                        is_threshold,
                        level,
                        shape,
                    };
                    parts.extend(places.iter().flat_map(shapes).map(part));
                }
            }
        }
        Self { parts, inside: HashMap::new(), has_begun: false }
    }

    /// Comes after each time step.
    pub(super) fn check(&mut self, robots: &[Robot], machines: &[GateMachine], tally: &mut Tally) {
        let before = std::mem::take(&mut self.inside);
        for (nth_robot, robot) in robots.iter().enumerate().filter(|(_, robot)| robot.is_on_floor())
        {
            let is_in_gate = |inside: &HashMap<(usize, usize), bool>, gate| {
                inside
                    .keys()
                    .any(|&(part, other)| other == nth_robot && self.parts[part].gate == gate)
            };
            for (nth_part, part) in
                self.parts.iter().enumerate().filter(|(_, part)| part.level == robot.motion.level)
            {
                let was_excused = before.get(&(nth_part, nth_robot)).copied();
                if !part.shape.has(robot, was_excused.is_some()) {
                    continue;
                }
                let machine = &machines[part.gate];
                let is_let_in = part.lets_in(robot, machine);
                // A robot that does not drive has been put there.
                let is_put_there =
                    !self.has_begun || robot.is_attended || robot.motion.steps_left() == 0;
                let is_excused = was_excused.unwrap_or(is_put_there) || robot.is_attended;
                if !is_let_in && !is_excused {
                    tally.count_trespass(robot.id, machine.name());
                }
                let is_new =
                    !is_in_gate(&before, part.gate) && !is_in_gate(&self.inside, part.gate);
                tally.gate_passages += u64::from(is_new && part.is_threshold);
                self.inside.insert((nth_part, nth_robot), is_excused || !is_let_in);
            }
        }
        self.has_begun = true;
    }
}

impl Part {
    fn lets_in(&self, robot: &Robot, machine: &GateMachine) -> bool {
        let has = |is_fit: &dyn Fn(&Call) -> bool| {
            machine.granted.iter().any(|call| call.robot == robot.id && is_fit(call))
        };
        if self.is_threshold {
            has(&|call| call.entrance == self.entrance)
        } else if robot.motion.is_riding() {
            has(&|call| call.is_inside)
        } else {
            // It may wait inside while the gate works, but the gate must let no other robot in.
            machine.granted.iter().all(|call| call.robot == robot.id)
        }
    }
}

impl Shape {
    /// Edges may overlap, so a robot comes onto one only by making for its end.
    fn has(&self, robot: &Robot, had_it: bool) -> bool {
        let at = robot.motion.at;
        let is_near = |point: &Point| (point - at).norm() < NEAR_M;
        match self {
            Self::Cell(cell) => robot.motion.body().overlaps(cell),
            Self::Node(node) => is_near(node),
            Self::Edge(line) => {
                let ends = [line[0], line[line.len() - 1]];
                let takes_it = |leg: &Leg| {
                    let start = leg.track.as_ref().and_then(|track| track.points.first());
                    (leg.target() - ends[1]).norm() < NEAR_M
                        && start.is_none_or(|start| (start - ends[0]).norm() < NEAR_M)
                };
                (had_it || robot.motion.legs().first().is_some_and(takes_it))
                    && !ends.iter().any(is_near)
                    && line.windows(2).any(|piece| distance_m(at, piece[0], piece[1]) < NEAR_M)
            }
        }
    }
}
