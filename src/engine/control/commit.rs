//! Turns the steps of a plan into routes, as they fall due. The plan is not trusted.
//!
//! A step is committed only if it would be too late after the next plan. The rest are kept, both for
//! the planner to start from and to go on with if that plan does not come.

use super::Controller;
use super::robot::Reach;
use crate::model::floor::{Move, Tile};
use crate::model::{Goals, PlannedStep, RobotId};
use crate::support::id::{Id, Table};

/// Steps are committed this long before they could be needed, for the journal to write them and for
/// robots that are a little early. More makes the fleet slower to react.
pub(crate) const SPARE_MS: u64 = 200;

/// What is known of a tile while a plan is committed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TileUse {
    Free,
    /// A route ends on it.
    End(RobotId),
    /// It is obstructed, or the plan gives it first to a robot that cannot take it yet.
    Barred,
}

impl Controller {
    pub(super) fn assign(&mut self, goals: &Goals) {
        for (id, goal) in goals.entries() {
            self.robots[id].goal = *goal;
            if self.pool.slot_of(id) != goal.task {
                self.pool.release(id);
            }
        }
        for (id, goal) in goals.entries() {
            if let Some(slot) = goal.task
                && self.robots[id].is_active()
                && !self.pool.is_fresh(slot)
            {
                self.pool.assign(id, slot);
            }
        }
    }

    /// Commits, in their order, the planned steps that start before `horizon_ms`.
    pub(super) fn extend_routes(&mut self, horizon_ms: u64) {
        self.mark_tile_uses();
        self.review_gates();
        self.count_areas();
        for (id, robot) in self.robots.entries() {
            self.scratch.following[id] = robot.is_active();
        }
        let horizon_s = horizon_ms.saturating_sub(self.planned_ms) as f32 / 1e3;
        let mut planned = std::mem::take(&mut self.planned);
        planned.retain(|step| step.start_s >= horizon_s || !self.extend_route(step));
        self.planned = planned;
        for id in self.robots.ids() {
            self.grant(id);
        }
        for id in self.robots.ids() {
            self.update_posture(id);
        }
        self.audit_changes();
    }

    /// Returns whether the step could be committed.
    fn extend_route(&mut self, step: &PlannedStep) -> bool {
        let &PlannedStep { robot: id, way, serves, .. } = step;
        if !self.is_plannable(id, way) {
            return false;
        }
        self.scratch.following[id] = self.scratch.following[id] && self.can_take(step);
        let robot = &mut self.robots[id];
        let map = &self.roadmap.maps[robot.vehicle];
        let uses = &mut self.scratch.uses;
        if !self.scratch.following[id] {
            for &tile in map.entered(way) {
                if uses[tile] == TileUse::Free {
                    uses[tile] = TileUse::Barred;
                }
            }
            return false;
        }
        for &tile in map.entered(way) {
            self.holds.enqueue(id, tile);
            uses[tile] = TileUse::End(id);
        }
        for &tile in map.left(way) {
            // A robot may leave a barred tile, but that does not open it to the next.
            if uses[tile] == TileUse::End(id) {
                uses[tile] = TileUse::Free;
            }
        }
        let cell = self.roadmap.edges[way].cell;
        let stop = serves.then(|| robot.route.take_stop(id, cell, &mut self.pool)).flatten();
        robot.route.push(
            &self.roadmap,
            (way, self.areas.limit_m_s(&self.roadmap, way)),
            stop,
            self.sequence.commit(),
        );
        self.count_in(id, self.areas.over(map.entered(way)));
        self.count_work(id);
        true
    }

    /// Whether the site has both, and the robot is at work.
    pub(super) fn is_plannable(&self, id: RobotId, way: Move) -> bool {
        way.index() < self.roadmap.edges.len()
            && self.robots.get(id.index()).is_some_and(|robot| robot.is_active())
    }

    fn can_take(&self, &PlannedStep { robot: id, way, serves, .. }: &PlannedStep) -> bool {
        let robot = &self.robots[id];
        let edge = &self.roadmap.edges[way];
        let map = self.map_of(id);
        let end = robot.route.end();
        let task = self.pool.task_of(id);
        let next_stop = task
            .filter(|task| task.unconfirmed_stop().is_none())
            .and_then(|task| task.stops_left().first());
        // If the journal had two stops that may have been served, a robot's load could not tell how many were.
        if serves && self.sequence.is_journalled() && robot.route.has_stops() {
            return false;
        }
        // The journal must have room for all of them.
        let ways = robot.route.entries().iter().map(|entry| entry.way).chain([way]);
        let reach =
            self.holds.held_by(id).len() + ways.map(|way| map.entered(way).len()).sum::<usize>();
        let is_open = |&tile: &Tile| {
            self.scratch.uses[tile] == TileUse::Free
                && !self.closures.closed()[tile.cell()]
                && self.holds.has_room_in_queue(tile)
        };
        !robot.route.entries().is_full()
            && !self.must_stay(id)
            && reach <= Reach::new().capacity()
            && (way == Move::stay(end) || map.exits(end).contains(&way))
            && edge.loads.allow(task.is_some_and(|task| task.is_loaded_after(0)))
            && (!serves || next_stop == Some(&edge.cell))
            && map.entered(way).iter().all(is_open)
            && self.may_pass(id, way)
            && self.has_room_in_areas(id, way)
    }

    pub(super) fn mark_tile_uses(&mut self) {
        // An empty table does not allocate.
        let mut uses = std::mem::replace(&mut self.scratch.uses, Table::filled(0, TileUse::Free));
        uses.fill(TileUse::Free);
        for (id, robot) in self.robots.entries().filter(|(_, robot)| robot.is_active()) {
            for &tile in self.map_of(id).resting(robot.route.end()) {
                uses[tile] = TileUse::End(id);
            }
        }
        for tile in self.barred_tiles() {
            uses[tile] = TileUse::Barred;
        }
        self.scratch.uses = uses;
    }
}
