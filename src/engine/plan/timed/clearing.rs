//! Makes way for urgent robots, however long that takes.
//!
//! Every path ends where its robot may stay, so moves can always be added after all others. Each
//! robot that would stay on an urgent one's route is pushed off it, to the nearest free place, and
//! pushes those in its own way in turn. One that is shut in, as in a dead end, pushes the urgent
//! robot back instead, until there is room to pass. All these moves are pinned.
//!
//! After de Wilde, ter Mors and Witteveen, *Push and Rotate*, JAIR 51, 2014. Never allocates after
//! `new`, and does a bounded amount of work in each tick.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::objective::TickContext;
use super::path::Mover;
use super::right_of_way::{Outcome, RELIEF_STEPS, RightOfWay};
use super::timetable::Timetable;
use crate::model::RobotId;
use crate::model::floor::{Cell, Move, Pose, Tile};
use crate::model::roadmap::Roadmap;
use crate::support::id::Table;

/// The most poses looked at for one push, and for all in a tick.
const POSES_PER_PUSH: usize = 4096;
const POSES_PER_TICK: usize = 1 << 17;
/// The longest line of robots that push each other, and the most moves of all their routes.
const LONGEST_LINE: usize = 48;
const MOST_MOVES: usize = 8192;
/// How often an urgent robot is pushed back in one tick, by a cell or more each time.
const MOST_RETREATS: usize = 48;
/// The most that a lane adds to a move of a robot that is pushed.
const MOST_TOLL_STEPS: f32 = 2.0;
/// An urgent robot gets more moves once the last of those that it has starts this soon.
const UNDER_WAY_WINDOWS: f32 = 0.3;
/// What having to push another robot costs, in steps. More prefers long ways to long lines.
const PUSH_STEPS: f32 = 4.0;
/// What it costs to go by way of a robot that may not be pushed yet, where there is a way back.
const OUTRANKED_WINDOWS: f32 = 3.0;
const LONGEST_WAY_ROUND_S: f32 = 1000.0;

pub(super) struct Clearing {
    /// On how many of the routes that are being cleared each tile is.
    on_routes: Table<Tile, u16>,
    /// The moves of those routes, one after another.
    routes: Vec<Move>,
    /// The robots that are waiting for their routes to be cleared.
    line: heapless::Vec<RobotId, LONGEST_LINE>,
    /// The move by which each pose has been reached.
    via: Table<Pose, Option<Move>>,
    reached: Vec<Pose>,
    open: BinaryHeap<Reverse<(u32, Move)>>,
    poses_left: usize,
    /// Whether this turn has met a robot that became urgent earlier.
    is_outranked: bool,
}

/// One urgent robot's turn.
struct Turn<'a> {
    tick: &'a TickContext<'a>,
    right_of_way: &'a RightOfWay,
    timetable: &'a mut Timetable,
    urgent: RobotId,
}

impl Clearing {
    pub(super) fn new(roadmap: &Roadmap) -> Self {
        Self {
            is_outranked: false,
            on_routes: Table::filled(roadmap.tile_count(), 0),
            routes: Vec::with_capacity(MOST_MOVES),
            line: heapless::Vec::new(),
            via: Table::filled(roadmap.floor.pose_count(), None),
            reached: Vec::with_capacity(POSES_PER_PUSH),
            open: BinaryHeap::with_capacity(4 * POSES_PER_PUSH),
            poses_left: 0,
        }
    }

    pub(super) fn reset(&mut self) {
        self.on_routes.fill(0);
        self.routes.clear();
        self.line.clear();
    }

    pub(super) fn run(
        &mut self,
        tick: &TickContext<'_>,
        right_of_way: &mut RightOfWay,
        timetable: &mut Timetable,
    ) {
        self.poses_left = POSES_PER_TICK;
        for nth in 0..right_of_way.urgent().len() {
            let urgent = right_of_way.urgent()[nth];
            let outcome = self.take_turn(&mut Turn { tick, right_of_way, timetable, urgent });
            right_of_way.note(urgent, outcome);
        }
    }

    fn take_turn(&mut self, turn: &mut Turn<'_>) -> Outcome {
        if turn.is_under_way() {
            return Outcome::UnderWay;
        }
        if turn.has_way_through() {
            turn.timetable.paths[turn.urgent].pin_all();
            return Outcome::UnderWay;
        }
        self.is_outranked = self.poses_left == 0;
        if self.poses_left > 0 {
            self.make_way(turn);
        }
        if self.is_outranked { Outcome::Outranked } else { Outcome::Stuck }
    }

    fn make_way(&mut self, turn: &mut Turn<'_>) {
        let mover = turn.tick.mover(turn.urgent);
        let mut retreated_from = heapless::Vec::<Cell, MOST_RETREATS>::new();
        for _ in 0..MOST_RETREATS {
            self.find_route(turn);
            let route = 0..self.routes.len();
            let entered = self.routes.iter().flat_map(|&way| mover.map.entered(way));
            let mut in_the_way = entered.filter_map(|&tile| turn.timetable.staying_on(tile));
            if in_the_way.any(|other| turn.is_outranked_by(other)) {
                self.is_outranked = true;
                self.join_queue(turn, mover);
                return self.routes.clear();
            }
            self.mark(turn, mover, route.clone(), true);
            self.line.extend([turn.urgent]);
            let shut_in = self.clear(turn, mover, route.clone()).err();
            self.line.clear();
            let from = turn.end_of(mover);
            // Backing out is no help while the way is kept for another, nor going back and forth.
            let may_retreat =
                |_: &RobotId| !self.is_outranked && !retreated_from.contains(&mover.cell_of(from));
            let has_retreated =
                shut_in.filter(may_retreat).is_some_and(|other| self.push(turn, other));
            retreated_from.extend([mover.cell_of(from)]);
            self.mark_from(mover, from, route, false);
            match shut_in {
                None => drop(turn.append(mover, &self.routes)),
                Some(_) if !has_retreated => self.join_queue(turn, mover),
                Some(_) => {}
            }
            self.routes.clear();
            if !has_retreated {
                return;
            }
        }
    }

    /// Where nobody can come the other way, it goes as far as it can, and so keeps its place.
    fn join_queue(&self, turn: &mut Turn<'_>, mover: Mover<'_>) {
        let possible = turn.count_possible(mover, &self.routes);
        let is_drive = |way: &&Move| !mover.map.entered(**way).is_empty();
        let is_in_queue = |&count: &usize| {
            let onward = self.routes[count..].iter().find(is_drive);
            is_drive(&&self.routes[count - 1])
                && onward.is_some_and(|&way| turn.tick.is_one_way[way])
        };
        if let Some(count) = (1..=possible).rfind(is_in_queue)
            && mover.roadmap.edges[self.routes[0]].from == turn.end_of(mover)
        {
            turn.append(mover, &self.routes[..count]);
        }
    }

    /// The urgent robot's best route, for some steps and then on to the end of any single track.
    fn find_route(&mut self, turn: &Turn<'_>) {
        let objective = turn.tick.objective(turn.urgent);
        let mover = objective.mover;
        let Some(guide) = objective.guide(0) else { return };
        let now = turn.timetable.paths[mover.id].committed_end(mover).0;
        let gain_s = turn.right_of_way.behind_s(mover.id) + RELIEF_STEPS * mover.step_s();
        let enough_s = guide.standing_s(mover, now) - gain_s;
        // Nobody can push it back over a one-way edge, so less is enough after one.
        let lasting_s = guide.standing_s(mover, now) - RELIEF_STEPS * mover.step_s();
        for way in guide.route(mover, turn.end_of(mover)).take(MOST_MOVES / 2) {
            self.routes.push(way);
            let to = mover.roadmap.edges[way].to;
            let enough_s = if turn.tick.is_one_way[way] { lasting_s } else { enough_s };
            if guide.rolling_s(to) <= enough_s && !turn.tick.single_track[mover.cell_of(to)] {
                break;
            }
        }
    }

    /// Pushes all who would stay on the route off it, or else gives the first that cannot be.
    fn clear(
        &mut self,
        turn: &mut Turn<'_>,
        mover: Mover<'_>,
        route: Range<usize>,
    ) -> Result<(), RobotId> {
        for nth in route {
            for &tile in mover.map.entered(self.routes[nth]) {
                if let Some(other) =
                    turn.timetable.staying_on(tile).filter(|&other| other != mover.id)
                    && !self.push(turn, other)
                {
                    return Err(other);
                }
            }
        }
        Ok(())
    }

    /// Gets the robot off all routes that are being cleared. Returns whether it could.
    fn push(&mut self, turn: &mut Turn<'_>, robot: RobotId) -> bool {
        let mover = turn.tick.mover(robot);
        let first = self.routes.len();
        self.is_outranked |= turn.is_outranked_by(robot);
        if turn.is_outranked_by(robot)
            || self.line.contains(&robot)
            || self.line.is_full()
            || !self.find_refuge(turn, mover)
        {
            return false;
        }
        let route = first..self.routes.len();
        let from = turn.end_of(mover);
        self.mark(turn, mover, route.clone(), true);
        self.line.extend([robot]);
        let is_off = self.clear(turn, mover, route.clone()).is_ok()
            && turn.append(mover, &self.routes[route.clone()]);
        self.line.pop();
        self.mark_from(mover, from, route, false);
        self.routes.truncate(first);
        is_off
    }

    /// Adds the robot's way off the routes, by Dijkstra's algorithm. It leads towards a place that is
    /// free, so that the robots on it have somewhere to go.
    fn find_refuge(&mut self, turn: &Turn<'_>, mover: Mover<'_>) -> bool {
        for pose in self.reached.drain(..) {
            self.via[pose] = None;
        }
        let objective = turn.tick.objective(mover.id);
        let served = objective.progress_of(turn.timetable.paths[mover.id].planned()).served;
        let guide = objective.guide(served);
        let start = turn.end_of(mover);
        // A robot is pushed round a one-way loop only once the urgent one has waited as long, since most queues
        // move on by themselves. The urgent robot is pushed only when it shuts another in, which no wait would end.
        let bearable_s = match objective.intent.insists && mover.id != turn.urgent {
            true => turn.right_of_way.waited_s(turn.tick, turn.urgent),
            false => f32::INFINITY,
        };
        let other_on =
            |tile: &Tile| turn.timetable.staying_on(*tile).filter(|&other| other != mover.id);
        self.open.clear();
        self.open.push(Reverse((0, Move::stay(start))));
        while self.reached.len() < POSES_PER_PUSH
            && self.poses_left > 0
            && let Some(Reverse((cost, last))) = self.open.pop()
        {
            let pose = mover.roadmap.edges[last].to;
            if self.via[pose].is_some() {
                continue;
            }
            self.via[pose] = Some(last);
            self.reached.push(pose);
            self.poses_left -= 1;
            let under = mover.map.resting(pose);
            let is_free = under.iter().all(|tile| other_on(tile).is_none())
                && turn.timetable.has_room_to_turn(mover, pose);
            if is_free && !self.is_on_a_route(under) {
                return self.add_way_to(mover, start, pose);
            }
            for &way in mover.map.exits(pose).iter().filter(|&&way| objective.allows(served, way)) {
                let edge = mover.roadmap.edges[way];
                let entered = mover.map.entered(way);
                let is_barred = |tile: &Tile| {
                    turn.tick.snapshot.blocked[tile.cell()]
                        || other_on(tile).is_some_and(|other| self.line.contains(&other))
                };
                if entered.iter().any(is_barred) || self.open.len() == self.open.capacity() {
                    continue;
                }
                let pushes = entered.iter().any(|tile| other_on(tile).is_some());
                let takes_s = mover.dynamics.cruising_s(edge.motion);
                let nearer_s = guide.map_or(0.0, |guide| {
                    guide.standing_s(mover, pose) - guide.standing_s(mover, edge.to)
                });
                // What lanes add is no true loss, but the way round after a one-way edge is.
                let most_lost_s =
                    if turn.tick.is_one_way[way] { LONGEST_WAY_ROUND_S } else { 4.0 * takes_s };
                let lost_s = (takes_s - nearer_s).clamp(0.0, most_lost_s);
                if turn.tick.is_one_way[way] && lost_s > bearable_s {
                    continue;
                }
                let waits = !turn.tick.is_one_way[way]
                    && entered.iter().filter_map(other_on).any(|other| turn.is_outranked_by(other));
                let cost_s = takes_s
                    + lost_s
                    + f32::from(waits) * OUTRANKED_WINDOWS * turn.tick.window_s
                    + turn.tick.atlas.toll(way).min(MOST_TOLL_STEPS) * mover.step_s()
                    + if pushes { PUSH_STEPS * mover.step_s() } else { 0.0 };
                self.open.push(Reverse((cost.saturating_add((cost_s * 1e3) as u32), way)));
            }
        }
        false
    }

    /// Only as far as the robot needs to go. Those beyond shift up by themselves.
    fn add_way_to(&mut self, mover: Mover<'_>, start: Pose, refuge: Pose) -> bool {
        let first = self.routes.len();
        let mut pose = refuge;
        while pose != start
            && let Some(way) = self.via[pose]
        {
            pose = mover.roadmap.edges[way].from;
            if self.routes.len() == MOST_MOVES {
                self.routes.truncate(first);
                return false;
            }
            if self.routes.len() > first || self.is_on_a_route(mover.map.resting(pose)) {
                self.routes.push(way);
            }
        }
        self.routes[first..].reverse();
        true
    }

    fn is_on_a_route(&self, tiles: &[Tile]) -> bool {
        tiles.iter().any(|&tile| self.on_routes[tile] > 0)
    }

    fn mark(&mut self, turn: &Turn<'_>, mover: Mover<'_>, route: Range<usize>, is_on: bool) {
        self.mark_from(mover, turn.end_of(mover), route, is_on);
    }

    fn mark_from(&mut self, mover: Mover<'_>, from: Pose, route: Range<usize>, is_on: bool) {
        let entered = self.routes[route].iter().flat_map(|&way| mover.map.entered(way));
        for &tile in mover.map.resting(from).iter().chain(entered) {
            let count = &mut self.on_routes[tile];
            *count = if is_on { *count + 1 } else { *count - 1 };
        }
    }
}

impl Turn<'_> {
    fn end_of(&self, mover: Mover<'_>) -> Pose {
        self.timetable.paths[mover.id].end(mover).0
    }

    fn is_outranked_by(&self, other: RobotId) -> bool {
        let intent = &self.tick.intents[other];
        let served =
            self.timetable.paths[other].planned().iter().filter(|leg| leg.serves()).count();
        // One that will wait to be confirmed cannot be pushed.
        other != self.urgent && intent.stays_after == Some(served as u8)
            || self.right_of_way.rank(other) > self.right_of_way.rank(self.urgent)
    }

    fn is_under_way(&self) -> bool {
        let pinned = self.timetable.paths[self.urgent].pinned();
        pinned.last().is_some_and(|leg| leg.start_s() > UNDER_WAY_WINDOWS * self.tick.window_s)
            || pinned.iter().any(|leg| leg.serves())
    }

    /// Whether the urgent robot's own path already gets it somewhere.
    fn has_way_through(&self) -> bool {
        let objective = self.tick.objective(self.urgent);
        let mover = objective.mover;
        let path = &self.timetable.paths[self.urgent];
        let Some(guide) = objective.guide(0) else { return true };
        let gain_s = guide.standing_s(mover, path.fixed_end(mover).0)
            - guide.standing_s(mover, path.end(mover).0);
        let is_lasting = path.loose().iter().any(|leg| self.tick.is_one_way[leg.way]);
        let behind_s = if is_lasting { 0.0 } else { self.right_of_way.behind_s(self.urgent) };
        let needed_s = behind_s + RELIEF_STEPS / 2.0 * mover.step_s();
        let is_there = objective.intent.waypoint == Some(mover.cell_of(path.end(mover).0));
        is_there || gain_s >= needed_s || path.planned().iter().any(|leg| leg.serves())
    }

    /// Adds the moves after all other robots', as far as their tiles come free, and pins the path.
    /// Returns whether that was all of them.
    fn append(&mut self, mover: Mover<'_>, moves: &[Move]) -> bool {
        let objective = self.tick.objective(mover.id);
        let mut served = objective.progress_of(self.timetable.paths[mover.id].planned()).served;
        let count = self.count_possible(mover, moves);
        for &way in &moves[..count] {
            let free_s = self.timetable.free_for_good_s(mover.id, mover.map.entered(way));
            if free_s == f32::INFINITY || !objective.allows(served, way) {
                return false;
            }
            // A robot that is pushed past its stop may have a long way back.
            let handling_s = objective.handling_at(served, mover.roadmap.edges[way].to);
            served += u8::from(handling_s.is_some());
            self.timetable.release(mover);
            let path = &mut self.timetable.paths[mover.id];
            path.add(mover, way, free_s.max(self.tick.opens_s), handling_s);
            path.pin_all();
            let has_room = self.timetable.reserve(mover);
            debug_assert!(has_room, "a tile that is nearly full is never free");
        }
        count == moves.len()
    }

    /// How many of the moves the robot can make, and then stay.
    fn count_possible(&self, mover: Mover<'_>, moves: &[Move]) -> usize {
        let timetable = &*self.timetable;
        let comes_free = |way: &&Move| {
            timetable.free_for_good_s(mover.id, mover.map.entered(**way)) < f32::INFINITY
        };
        let free = moves.iter().take(timetable.paths[mover.id].room()).take_while(comes_free);
        let may_end = |way: &Move| timetable.has_room_to_turn(mover, mover.roadmap.edges[*way].to);
        moves[..free.count()].iter().rposition(may_end).map_or(0, |last| last + 1)
    }
}
