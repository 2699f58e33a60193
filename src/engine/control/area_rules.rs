//! Holds robots to the rules of areas, whatever a plan says.

use super::Controller;
use crate::model::floor::{Motion, Move};
use crate::model::{AreaId, AreaRules, AreaSet, RobotId};
use crate::support::id::Id;

impl Controller {
    /// A robot that has been sent into an area that closes is halted, unless it is there already.
    pub(super) fn set_area_rules(&mut self, area: AreaId, rules: AreaRules) {
        self.areas.set_rules(area, rules);
        let closed = self.areas.closed();
        for id in self.robots.ids() {
            let robot = &self.robots[id];
            let ahead =
                robot.route.entries().iter().flat_map(|entry| self.map_of(id).entered(entry.way));
            if self.areas.over(ahead).meets(closed)
                && !self.areas.over(&robot.place.covers).meets(closed)
            {
                self.halt(id);
            }
        }
    }

    /// A robot counts from when it is committed to entering an area until it holds no tile of it.
    pub(super) fn count_areas(&mut self) {
        self.scratch.area_counts.fill(0);
        self.scratch.in_areas.fill(AreaSet::NONE);
        if !self.areas.capped().is_empty() {
            for id in self.robots.ids() {
                self.count_in(id, self.areas.over(&self.reach_of(id)));
            }
        }
    }

    pub(super) fn count_in(&mut self, id: RobotId, areas: AreaSet) {
        for area in areas.without(self.scratch.in_areas[id]).iter() {
            self.scratch.area_counts[area.index()] += 1;
        }
        self.scratch.in_areas[id] = self.scratch.in_areas[id].with(areas);
    }

    pub(super) fn has_room_in_areas(&self, id: RobotId, way: Move) -> bool {
        let guarded = self.areas.guarded_from(self.scratch.in_areas[id]);
        guarded.is_empty()
            || self.areas.has_room(
                self.areas.over(self.map_of(id).entered(way)).among(guarded),
                &self.scratch.area_counts,
            )
    }

    /// A robot that cannot be told a speed limit is sent such steps one by one, no faster than it allows.
    /// Returns whether its next step may go now.
    pub(super) fn meter(&self, id: RobotId) -> bool {
        let robot = &self.robots[id];
        let route = &robot.route;
        let is_limited = route
            .entries()
            .iter()
            .take(route.granted_count() + 1)
            .any(|entry| entry.step.limit_mm_s.is_some());
        robot.condition.takes_limits
            || self.now_ms >= route.metered_until_ms && (!is_limited || route.granted_count() == 0)
    }

    /// The robot has just been sent its last granted step.
    pub(super) fn note_metered(&mut self, id: RobotId) {
        let route = &mut self.robots[id].route;
        let limited = route.granted().last().filter(|entry| entry.step.limit_mm_s.is_some());
        if let Some(Motion::Drive { metres, most_m_s }) =
            limited.map(|entry| entry.motion(&self.roadmap))
        {
            route.metered_until_ms = self.now_ms + (1e3 * metres / most_m_s) as u64;
        }
    }
}
