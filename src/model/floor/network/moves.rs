//! The poses of a layout's nodes, the moves between them, and which vehicle may make each.
//!
//! A node has a pose for each way in which a robot can pass it. Two that differ only in the direction
//! of travel are joined by a turn of no angle, so a robot comes to rest before it backs up.

use std::f64::consts::PI;

use super::NetworkError;
use crate::model::floor::moves::{Edge, Loads, Motion, Move};
use crate::model::floor::pose::{Cell, Pose};
use crate::model::floor::vehicle_map::largest_core;
use crate::model::layout::{
    ANY_VEHICLE, EdgeIndex, EdgeRule, Layout, LayoutEdge, NodeIndex, Orientation, Point, Polyline,
    Turns, turn_between,
};
use crate::model::vehicle::{Vehicle, VehicleId};
use crate::support::id::{Id, Table, ids};
use crate::support::input::quoted;

/// A robot drives through a bend that is no sharper than this, as any line drawn by hand has.
pub(super) const STRAIGHT_RAD: f64 = 0.05;
pub(super) const MOST_STANCES: usize = 128;
/// A curve is driven as this many points at most, ends included, or as few as stay this near to it.
pub(crate) const MOST_CURVE_POINTS: usize = 13;
const CLOSE_ENOUGH_M: f64 = 0.003;
/// An edge that is shorter has no direction of its own.
const SHORTEST_M: f64 = 0.01;
/// About how long a lift takes from one level to the next, with the wait for it.
const LIFT_S: f32 = 15.0;

/// What a pose is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stance {
    pub cell: Cell,
    pub heading_rad: f64,
    /// The direction of travel.
    pub course_rad: f64,
}

/// A move along one of the layout's edges.
#[derive(Clone, Debug)]
pub(crate) struct Drive {
    pub edge: EdgeIndex,
    /// Which of the edge's rules it keeps to.
    pub rule: usize,
    pub orientation: Orientation,
    /// From node to node, and how far the true curve strays from that.
    pub points: Vec<Point>,
    pub slack_m: f64,
    pub length_m: f64,
    pub is_lift: bool,
    /// The cell of its line.
    pub link: Cell,
}

pub(super) struct Moves {
    /// Of each cell, and one more for the end of the last.
    pub first_poses: Vec<u32>,
    pub stances: Table<Pose, Stance>,
    pub edges: Table<Move, Edge>,
    pub drives: Table<Move, Option<Drive>>,
    pub allowed: Table<VehicleId, Table<Move, bool>>,
}

/// A drive, before its poses have numbers.
struct Draft {
    drive: Drive,
    ends: [Stance; 2],
    vehicles: Vec<VehicleId>,
}

/// How one vehicle uses one pose.
#[derive(Clone, Copy)]
struct Use {
    arrives: bool,
    departs: bool,
    turns_away: Turns,
    turns_onto: Turns,
}

impl Drive {
    pub(crate) fn rule<'a>(&self, layout: &'a Layout) -> &'a EdgeRule {
        &layout.edge(self.edge).rules[self.rule]
    }

    /// The straight line between the ends of a curve, which a robot that ignores trajectories takes.
    pub(super) fn chord(&self) -> Option<[Point; 2]> {
        match self.points[..] {
            [first, _, .., last] => Some([first, last]),
            _ => None,
        }
    }

    /// Whether it is straight ahead on one level, which any robot can do.
    pub(crate) fn is_plain(&self) -> bool {
        let is_forwards =
            matches!(self.orientation, Orientation::Tangential(offset) if is_same(offset, 0.0));
        self.points.len() == 2 && is_forwards && !self.is_lift
    }
}

impl Stance {
    fn is_like(&self, other: &Self) -> bool {
        is_same(self.heading_rad, other.heading_rad) && is_same(self.course_rad, other.course_rad)
    }
}

impl Moves {
    /// Among those nodes, which become the first cells.
    pub(super) fn new(
        layout: &Layout,
        vehicles: &[Vehicle],
        nodes: &[NodeIndex],
    ) -> Result<Self, NetworkError> {
        let drafts = drafts(layout, vehicles, nodes);
        let mut at_nodes: Table<Cell, Vec<Stance>> = Table::filled(nodes.len(), Vec::new());
        for stance in drafts.iter().flat_map(|draft| draft.ends) {
            let known = &mut at_nodes[stance.cell];
            known.extend(known.iter().all(|other| !other.is_like(&stance)).then_some(stance));
            if known.len() > MOST_STANCES {
                let id = &layout.node(nodes[stance.cell.index()]).id;
                return Err(NetworkError::TooManyHeadings(format!("node {}", quoted(id))));
            }
        }
        let ends = at_nodes.iter().scan(0, |end, stances| {
            *end += stances.len() as u32;
            Some(*end)
        });
        let first_poses = Vec::from_iter([0].into_iter().chain(ends));
        let pose_of = |stance: &Stance| {
            let nth = at_nodes[stance.cell].iter().position(|other| other.is_like(stance));
            Pose(first_poses[stance.cell.index()] + nth.unwrap_or(0) as u32)
        };
        let stances: Table<Pose, Stance> = at_nodes.iter().flatten().copied().collect();
        let unused = Use {
            arrives: false,
            departs: false,
            turns_away: Turns::BOTH,
            turns_onto: Turns::BOTH,
        };
        let mut uses: Table<VehicleId, _> =
            Table::filled(vehicles.len(), Table::filled(stances.len(), unused));
        let mut drives = Vec::new();
        for Draft { drive, ends, vehicles } in drafts {
            let [from, to] = ends.each_ref().map(pose_of);
            let rule = drive.rule(layout);
            for &vehicle in &vehicles {
                let uses: &mut Table<Pose, Use> = &mut uses[vehicle];
                uses[from].departs = true;
                uses[from].turns_onto = uses[from].turns_onto.and(rule.turns[0]);
                uses[to].arrives = true;
                uses[to].turns_away = uses[to].turns_away.and(rule.turns[1]);
            }
            let loads = Loads { empty: rule.allows_empty, loaded: rule.allows_loaded };
            let edge = Edge { from, to, cell: ends[1].cell, motion: motion(&drive, rule), loads };
            drives.push((edge, Some(drive), vehicles));
        }
        let on_the_spot = |(from, to)| turn(&stances, &uses, from, to);
        let stays = stances.ids().map(|pose| (pose, pose)).map(on_the_spot);
        let pairs = first_poses.windows(2).flat_map(|bounds| {
            let poses = (bounds[0]..bounds[1]).map(Pose);
            poses.clone().flat_map(move |from| poses.clone().map(move |to| (from, to)))
        });
        let turns = pairs
            .filter(|(from, to)| from != to)
            .map(on_the_spot)
            .filter(|turn| !turn.2.is_empty());
        let all = Vec::from_iter(stays.chain(drives).chain(turns));
        let allowed =
            |vehicle| all.iter().map(|(.., vehicles)| vehicles.contains(&vehicle)).collect();
        Ok(Self {
            allowed: ids(vehicles.len()).map(allowed).collect(),
            edges: all.iter().map(|&(edge, ..)| edge).collect(),
            drives: all.into_iter().map(|(_, drive, _)| drive).collect(),
            first_poses,
            stances,
        })
    }

    /// Those of its nodes that are in some vehicle's core.
    pub(super) fn usable_nodes(&self, nodes: &[NodeIndex]) -> Vec<NodeIndex> {
        let mut is_usable = Table::filled(nodes.len(), false);
        for allowed in self.allowed.iter() {
            let edges = self.edges.entries().filter(|&(way, _)| allowed[way]).map(|(_, edge)| edge);
            let (in_core, _) = largest_core(&self.edges, self.stances.len(), edges);
            for (_, stance) in self.stances.entries().filter(|&(pose, _)| in_core[pose]) {
                is_usable[stance.cell] = true;
            }
        }
        is_usable
            .entries()
            .filter(|&(_, &is_usable)| is_usable)
            .map(|(cell, _)| nodes[cell.index()])
            .collect()
    }
}

fn drafts(layout: &Layout, vehicles: &[Vehicle], nodes: &[NodeIndex]) -> Vec<Draft> {
    let mut cells: Table<NodeIndex, Option<Cell>> = Table::filled(layout.nodes.len(), None);
    for (nth, &node) in nodes.iter().enumerate() {
        cells[node] = Some(Cell::from_index(nth));
    }
    let mut drafts = Vec::new();
    for (edge, index) in layout.edges.iter().zip(ids(layout.edges.len())) {
        let Some((from, to)) = cells[edge.from].zip(cells[edge.to]).filter(|(from, to)| from != to)
        else {
            continue;
        };
        for (nth, rule) in edge
            .rules
            .iter()
            .enumerate()
            .filter(|(_, rule)| rule.allows_empty || rule.allows_loaded)
        {
            let is_lift = layout.is_lift(edge);
            let line = line_of(layout, edge, rule);
            let (points, slack_m) = simplified(&line);
            let forwards = rule.orientations.is_empty().then_some(Orientation::FORWARDS);
            for orientation in rule.orientations.iter().copied().chain(forwards) {
                let stance = |cell, course_rad| Stance {
                    cell,
                    heading_rad: orientation.heading_rad(course_rad),
                    course_rad,
                };
                let drive = Drive {
                    edge: index,
                    rule: nth,
                    orientation,
                    points: points.clone(),
                    slack_m,
                    length_m: line.length_m(),
                    is_lift,
                    link: Cell::default(),
                };
                let may_use = |&id: &VehicleId| {
                    let is_for_it = |vehicle_type: &str| is_of_type(vehicles, id, vehicle_type);
                    let lets_it = |node| {
                        layout.node(node).rules.iter().any(|rule| is_for_it(&rule.vehicle_type))
                    };
                    is_for_it(&rule.vehicle_type)
                        && [edge.from, edge.to].into_iter().all(lets_it)
                        && (drive.is_plain() || !vehicles[id.index()].is_straight_only)
                };
                let vehicles = Vec::from_iter(ids(vehicles.len()).filter(may_use));
                let ends = [stance(from, line.courses_rad[0]), stance(to, line.courses_rad[1])];
                drafts.extend((!vehicles.is_empty()).then_some(Draft { drive, ends, vehicles }));
            }
        }
    }
    drafts
}

/// A lift, or an edge between two nodes on one spot, is entered as a robot arrives at its start.
fn line_of(layout: &Layout, edge: &LayoutEdge, rule: &EdgeRule) -> Polyline {
    let is_flat =
        |edge: &LayoutEdge, line: &Polyline| !layout.is_lift(edge) && line.length_m() >= SHORTEST_M;
    let line = layout.path(edge, rule);
    if is_flat(edge, &line) {
        return line;
    }
    let arrivals = layout.edges.iter().filter(|other| other.to == edge.from);
    let mut lines =
        arrivals.filter_map(|other| Some((other, layout.path(other, other.rules.first()?))));
    let course_rad = lines
        .find(|(other, line)| is_flat(other, line))
        .map_or(0.0, |(_, line)| line.courses_rad[1]);
    let ends = [edge.from, edge.to].map(|node| layout.node(node).point());
    Polyline { points: ends.into(), courses_rad: [course_rad; 2] }
}

/// A vehicle's name is its type, or in LIF 2.0 may be its series alone. The default is of every type
/// that no other vehicle is.
pub(crate) fn is_of_type(vehicles: &[Vehicle], id: VehicleId, vehicle_type: &str) -> bool {
    let series = vehicle_type.split_once('.').map(|(_, series)| series);
    let is_named =
        |vehicle: &Vehicle| vehicle.name == vehicle_type || Some(&*vehicle.name) == series;
    vehicle_type == ANY_VEHICLE
        || is_named(&vehicles[id.index()])
        || id.0 == 0 && !vehicles.iter().any(is_named)
}

fn motion(drive: &Drive, rule: &EdgeRule) -> Motion {
    match drive.is_lift {
        true => Motion::Drive { metres: 1.0, most_m_s: LIFT_S.recip() },
        false => Motion::Drive {
            metres: drive.length_m.max(SHORTEST_M) as f32,
            most_m_s: rule.speed_m_s.map_or(f32::INFINITY, |speed| speed.max(0.01) as f32),
        },
    }
}

/// A turn, or a stay, and the vehicles that may make it. A robot turns the shorter way round.
fn turn(
    stances: &Table<Pose, Stance>,
    uses: &Table<VehicleId, Table<Pose, Use>>,
    from: Pose,
    to: Pose,
) -> (Edge, Option<Drive>, Vec<VehicleId>) {
    let angle_rad = turn_between(stances[from].heading_rad, stances[to].heading_rad);
    let is_turn = angle_rad.abs() >= STRAIGHT_RAD;
    let may_make = |uses: &Table<Pose, Use>| {
        let Turns { clockwise, anticlockwise } = uses[from].turns_away.and(uses[to].turns_onto);
        let is_half = is_same(angle_rad, PI);
        let is_allowed = !is_turn
            || clockwise && (angle_rad < 0.0 || is_half)
            || anticlockwise && (angle_rad > 0.0 || is_half);
        (uses[from].arrives || uses[from].departs) && (from == to || uses[to].departs && is_allowed)
    };
    let degrees = if is_turn { angle_rad.abs().to_degrees() as f32 } else { 0.0 };
    let motion = if from == to { Motion::Stay } else { Motion::Turn { degrees } };
    let vehicles = uses.entries().filter(|(_, uses)| may_make(uses)).map(|(vehicle, _)| vehicle);
    (Edge { from, to, cell: stances[to].cell, motion, loads: Loads::ANY }, None, vehicles.collect())
}

/// Adds the point that is farthest from the line so far, until none is far or there is no room. Gives
/// the points, and the distance that is left.
fn simplified(line: &Polyline) -> (Vec<Point>, f64) {
    let points = &line.points;
    let mut kept = vec![0, points.len() - 1];
    loop {
        let gaps = kept.windows(2).flat_map(|ends| {
            let piece = [points[ends[0]], points[ends[1]]];
            (ends[0] + 1..ends[1])
                .map(move |nth| ((points[nth] - nearest_on(piece, points[nth])).norm(), nth))
        });
        match gaps.max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((gap_m, nth)) if gap_m > CLOSE_ENOUGH_M && kept.len() < MOST_CURVE_POINTS => {
                kept.insert(kept.partition_point(|&other| other < nth), nth);
            }
            left => {
                return (
                    kept.iter().map(|&nth| points[nth]).collect(),
                    left.map_or(0.0, |(gap_m, _)| gap_m),
                );
            }
        }
    }
}

pub(super) fn nearest_on([from, to]: [Point; 2], point: Point) -> Point {
    let along = to - from;
    from + along * ((point - from).dot(&along) / along.norm_squared().max(1e-18)).clamp(0.0, 1.0)
}

fn is_same(one_rad: f64, other_rad: f64) -> bool {
    turn_between(one_rad, other_rad).abs() < STRAIGHT_RAD
}
