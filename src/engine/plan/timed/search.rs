//! One robot's best path among the reservations of all others, by safe-interval search.
//!
//! A node is a pose, the gap between reservations in which the robot is there, and its braking
//! point. So a robot may slow down without stopping, and follow another at its speed.
//!
//! After Phillips and Likhachev, *SIPP: Safe Interval Path Planning for Dynamic Environments*, ICRA
//! 2011. Never allocates after `new`.

use super::path::HEADWAY_S;
use crate::model::roadmap::Line;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::objective::{Objective, Progress};
use super::path::{Leg, Mover};
use super::timetable::{Deadline, Timetable};
use crate::model::floor::{Motion, Move, Pose};
use crate::model::{BrakingPoint, MAX_PLANNED, RobotId, Stride};
use crate::support::id::Table;

/// A search gives the best that it has found within this many nodes.
const MOST_NODES: usize = 2048;
/// How many gaps of a tile are tried, one after another.
const MOST_GAPS: usize = 6;
/// Costs that are this close are equal.
pub(super) const SAME_S: f32 = 0.05;
/// A node is dropped for one that costs no more, and is at most this much later.
const SAME_TIME_S: f32 = 0.5;
/// Breaks ties between equal nodes in favour of the later, which is nearer to an end.
const DEPTH_BIAS: f32 = 0.01;
const SHARE_OF_MARGIN: f32 = 0.9;

const NONE: u16 = u16::MAX;

/// The first robots that were in a search's way.
pub(super) type Blockers = heapless::Vec<RobotId, 6>;

#[derive(Clone, Copy)]
struct Node {
    pose: Pose,
    point: BrakingPoint,
    progress: Progress,
    estimate: f32,
    /// When it must be clear of the tiles under it, and of those behind it.
    until: Deadline,
    behind: Deadline,
    /// How it came here.
    way: Move,
    stride: Stride,
    parent: u16,
    depth: u8,
    /// The last node before it with the same pose.
    sibling: u16,
    is_beaten: bool,
}

pub(super) struct Search {
    nodes: Vec<Node>,
    open: BinaryHeap<Reverse<(u32, u16)>>,
    newest_at: Table<Pose, u16>,
    /// The cost to beat, and the node that has set it.
    bound: f32,
    best: Option<u16>,
    /// How long before a deadline a robot must be clear.
    margin_s: f32,
    /// What the last search found.
    pub legs: heapless::Vec<Leg, MAX_PLANNED>,
    pub blockers: Blockers,
}

impl Search {
    pub(super) fn new(poses: usize) -> Self {
        Self {
            nodes: Vec::with_capacity(MOST_NODES),
            open: BinaryHeap::with_capacity(MOST_NODES),
            newest_at: Table::filled(poses, NONE),
            bound: 0.0,
            best: None,
            margin_s: 0.0,
            legs: heapless::Vec::new(),
            blockers: Blockers::new(),
        }
    }

    /// Looks for legs to follow the robot's fixed ones that cost less than `bound`, and returns
    /// their cost.
    pub(super) fn run(
        &mut self,
        objective: &Objective<'_>,
        timetable: &Timetable,
        bound: f32,
    ) -> Option<f32> {
        self.begin(objective, timetable, bound);
        let room = timetable.paths[objective.mover.id].room_after_fixed();
        while let Some(Reverse((_, nth))) = self.open.pop() {
            let node = self.nodes[usize::from(nth)];
            if node.estimate >= self.bound - SAME_S {
                if self.best.is_some() {
                    break;
                }
                continue;
            }
            if node.is_beaten || usize::from(node.depth) >= room {
                continue;
            }
            // Its next task may begin where it drops.
            if nth == 0 || node.stride.handling_s.is_some() {
                self.serve_in_place(objective, timetable, (nth, &node));
            }
            for &way in objective.mover.map.exits(node.pose) {
                if objective.allows(node.progress.served, way) {
                    self.try_move(objective, timetable, (nth, &node), way);
                }
            }
        }
        self.legs.clear();
        let mut node = &self.nodes[usize::from(self.best?)];
        while node.parent != NONE {
            self.legs.extend([Leg::new(node.way, node.stride)]);
            node = &self.nodes[usize::from(node.parent)];
        }
        self.legs.reverse();
        Some(self.bound)
    }

    fn begin(&mut self, objective: &Objective<'_>, timetable: &Timetable, bound: f32) {
        for node in self.nodes.drain(..) {
            self.newest_at[node.pose] = NONE;
        }
        self.open.clear();
        self.blockers.clear();
        self.bound = bound;
        self.best = None;
        // A path that was found before must be found again, whatever the rounding.
        self.margin_s = SHARE_OF_MARGIN * objective.mover.roadmap.round_trip_s;
        let path = &timetable.paths[objective.mover.id];
        let (pose, point) = path.fixed_end(objective.mover);
        self.add(
            objective,
            timetable,
            &Node {
                pose,
                point: objective.ready(point),
                progress: objective.progress_of(path.pinned()),
                estimate: 0.0,
                until: timetable.first_deadline(objective.mover),
                behind: Deadline::NEVER,
                way: Move::stay(pose),
                stride: Stride::default(),
                parent: NONE,
                depth: 0,
                sibling: NONE,
                is_beaten: false,
            },
        );
    }

    fn serve_in_place(
        &mut self,
        objective: &Objective<'_>,
        timetable: &Timetable,
        (nth, node): (u16, &Node),
    ) {
        let stride = objective.mover.dynamics.stride(node.point, Motion::Stay, 0.0, None);
        let stay = Node {
            way: Move::stay(node.pose),
            stride,
            parent: nth,
            depth: node.depth + 1,
            ..*node
        };
        self.serve(objective, timetable, node.progress, &stay);
    }

    /// Adds the node for serving the stop at which `arrival` is, if there is one.
    fn serve(
        &mut self,
        objective: &Objective<'_>,
        timetable: &Timetable,
        before: Progress,
        arrival: &Node,
    ) {
        let Some(handling_s) = objective.handling_at(before.served, arrival.pose) else { return };
        let dynamics = objective.mover.dynamics;
        let stride = Stride { handling_s: Some(handling_s), ..arrival.stride };
        let point = dynamics.after(&stride);
        if self.meets(arrival.behind, dynamics.rest_s(stride.end))
            && self.may_meet(arrival.until, point.at_s)
        {
            let progress = objective.after(before, arrival.way, &stride);
            self.add(
                objective,
                timetable,
                &Node { point, progress, stride, behind: Deadline::NEVER, ..*arrival },
            );
        }
    }

    /// Adds a node for each gap in which the move can be made.
    #[inline]
    fn try_move(
        &mut self,
        objective: &Objective<'_>,
        timetable: &Timetable,
        (nth, node): (u16, &Node),
        way: Move,
    ) {
        let mover = objective.mover;
        let dynamics = mover.dynamics;
        let edge = mover.roadmap.edges[way];
        let entered = mover.map.entered(way);
        let resting = mover.map.resting(edge.to);
        let left = mover.map.left(way);
        let line = mover.line(way);
        let is_followed = line.is_shared_with(node.until.line);
        let rest_s = dynamics.rest_s(node.point);
        let mut from_s =
            if matches!(edge.motion, Motion::Drive { .. }) { node.point.at_s } else { rest_s };
        for _ in 0..MOST_GAPS {
            let gap = timetable.gap(mover.id, entered, line, from_s);
            if let Some(other) = gap.after {
                self.note(other);
            }
            if gap.from_s == f32::INFINITY {
                return;
            }
            let stride = dynamics.stride(node.point, mover.motion(way), gap.from_s, None);
            // Both are as early as can be. If the robot is then held up, the next step finds out.
            let here_s = if stride.start.speed_m_s > 0.0 {
                dynamics.passing_s(stride.start)
            } else {
                rest_s
            };
            let there_s = dynamics.passing_s(stride.end);
            let is_in_time = self.meets(node.behind, here_s)
                && match (is_followed, left.is_empty()) {
                    (true, _) => self.may_meet(node.until, dynamics.passing_s(stride.start)),
                    (false, true) => self.may_meet(node.until, there_s),
                    (false, false) => self.meets(node.until, there_s),
                };
            if !is_in_time {
                return;
            }
            if self.may_meet(gap.until, there_s) {
                let until = match (entered.len(), left.len()) {
                    (0, 0) => node.until,
                    (1, 1) if resting.len() == 1 => gap.until,
                    _ => timetable.deadline(mover.id, resting, gap.from_s),
                };
                let child = Node {
                    pose: edge.to,
                    point: stride.end,
                    progress: objective.after(node.progress, way, &stride),
                    until,
                    behind: match line {
                        _ if left.is_empty() || is_followed => Deadline::NEVER,
                        Line::NONE => node.until.min(gap.until),
                        _ => node.until,
                    },
                    way,
                    stride,
                    parent: nth,
                    depth: node.depth + 1,
                    ..*node
                };
                let is_within_bound = self.add(objective, timetable, &child);
                if !entered.is_empty() {
                    self.serve(objective, timetable, node.progress, &child);
                }
                if !is_within_bound {
                    return;
                }
            }
            if gap.until.is_never() {
                return;
            }
            from_s = gap.until.at_s;
        }
    }

    /// Whether a robot that is clear at `at_s` is in time.
    #[inline]
    fn meets(&mut self, deadline: Deadline, at_s: f32) -> bool {
        self.is_before(deadline, at_s + self.margin_s)
    }

    /// Whether one that can set off at `at_s` may be in time, as it may if the other can follow it.
    #[inline]
    fn may_meet(&mut self, deadline: Deadline, at_s: f32) -> bool {
        match deadline.line {
            Line::NONE => self.meets(deadline, at_s),
            _ => self.is_before(deadline, at_s + SHARE_OF_MARGIN * HEADWAY_S),
        }
    }

    #[inline]
    fn is_before(&mut self, deadline: Deadline, at_s: f32) -> bool {
        let is_in_time = at_s <= deadline.at_s;
        if !is_in_time {
            self.note(deadline.robot);
        }
        is_in_time
    }

    #[inline]
    fn has_room_to_turn(&mut self, mover: Mover<'_>, timetable: &Timetable, pose: Pose) -> bool {
        let staying = mover.map.turning_room(pose).iter().map(|&tile| timetable.staying_on(tile));
        for other in staying.flatten().filter(|&other| other != mover.id) {
            self.note(other);
        }
        timetable.has_room_to_turn(mover, pose)
    }

    #[inline]
    fn note(&mut self, robot: RobotId) {
        if !self.blockers.is_full() && !self.blockers.contains(&robot) {
            self.blockers.extend([robot]);
        }
    }

    /// Returns false if the node costs too much.
    #[inline]
    fn add(&mut self, objective: &Objective<'_>, timetable: &Timetable, node: &Node) -> bool {
        let dynamics = objective.mover.dynamics;
        let estimate = objective.estimate(node.progress, node.pose, node.point);
        if estimate >= self.bound || self.nodes.len() == MOST_NODES {
            return false;
        }
        let rest_s = dynamics.rest_s(node.point);
        let sibling = self.newest_at[node.pose];
        let mut next = sibling;
        while let Some(other) = self.nodes.get_mut(usize::from(next)) {
            if other.until.at_s == node.until.at_s && other.progress.served == node.progress.served
            {
                let other_rest_s = dynamics.rest_s(other.point);
                if other.estimate <= estimate + SAME_S && other_rest_s <= rest_s + SAME_TIME_S {
                    return true;
                }
                other.is_beaten |= estimate <= other.estimate && rest_s <= other_rest_s;
            }
            next = other.sibling;
        }
        let nth = self.nodes.len() as u16;
        self.newest_at[node.pose] = nth;
        self.nodes.push(Node { estimate, sibling, is_beaten: false, ..*node });
        if node.until.is_never() && rest_s + self.margin_s <= node.behind.at_s {
            let mut cost = objective.cost_of_ending(node.progress, node.pose, node.point, estimate);
            if cost < self.bound {
                cost += objective.blocking_s(node.progress, node.pose);
            }
            if cost < self.bound && self.has_room_to_turn(objective.mover, timetable, node.pose) {
                self.bound = cost;
                self.best = Some(nth);
            }
        }
        // Positive floats compare as their bits do.
        let key = (estimate - DEPTH_BIAS * node.point.at_s).max(0.0);
        self.open.push(Reverse((key.to_bits(), nth)));
        true
    }
}
