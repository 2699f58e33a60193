//! Lets others go first where a late robot would keep them waiting.
//!
//! Either way only waits are taken away, so no ring can form. A robot passes only if it can have all the
//! tiles at once, up to a place where it is next anyway.

use super::route::RouteStep;
use super::{Controller, MAX_SENT};
use crate::model::floor::Tile;
use crate::model::{PlannedStep, RobotId};

/// Steps are planned again if they would wait for this much longer than the next plan takes to come. Less has
/// robots stand for a period that would soon have gone on.
const WORTH_REPLANNING_S: f32 = 1.5;

impl Controller {
    /// How many steps the robot may be sent out of turn, since it will be through before those whose turn
    /// it is can come.
    pub(super) fn steps_to_pass(&self, id: RobotId) -> usize {
        let route = &self.robots[id].route;
        let map = self.map_of(id);
        let mut tiles = 0;
        let steps = route.waiting().take(MAX_SENT - route.granted_count());
        for (nth, entry) in steps.enumerate() {
            let entered = map.entered(entry.way);
            tiles += entered.len();
            let is_entered_before = |tile: &Tile| {
                route.waiting().take(nth).any(|earlier| map.entered(earlier.way).contains(tile))
            };
            let may_have = |tile: &Tile| {
                self.holds.holders(*tile).is_empty()
                    && !is_entered_before(tile)
                    && self.is_through_first(id, *tile)
            };
            let is_possible = self.sequence.may_send(entry.sequence)
                && entry.step.limit_mm_s.is_none()
                && self.holds.has_room_for(id, tiles);
            if !is_possible || !entered.iter().all(may_have) {
                break;
            }
            let is_its_turn = |&tile: &Tile| {
                self.holds.holders(tile) == [id] || self.holds.ahead_of(id, tile).is_none()
            };
            if map.resting(entry.step.to).iter().all(is_its_turn) {
                return nth + 1;
            } else if entry.step.serve.is_some() {
                break;
            }
        }
        0
    }

    fn is_through_first(&self, id: RobotId, tile: Tile) -> bool {
        let mut ahead = self.holds.queue(tile).iter().take_while(|&&other| other != id).peekable();
        if ahead.peek().is_none() {
            return true;
        }
        let through_s =
            self.time_until_s(id, |entry| self.map_of(id).left(entry.way).contains(&tile));
        ahead.all(|&other| {
            let comes_s = self
                .time_until_s(other, |entry| self.map_of(other).entered(entry.way).contains(&tile));
            through_s <= comes_s
        })
    }

    /// About how long the robot takes to the first step of that kind which it has yet to be sent.
    fn time_until_s(&self, id: RobotId, is_it: impl Fn(&RouteStep) -> bool) -> f32 {
        let route = &self.robots[id].route;
        let dynamics = self.dynamics_of(id);
        let before = route.granted().chain(route.waiting().take_while(|entry| !is_it(entry)));
        let moving_s: f32 =
            before.map(|entry| dynamics.cruising_s(entry.motion(&self.roadmap))).sum();
        moving_s + self.still_late_s(id)
    }

    /// Takes back the steps that wait for a robot which will still be late when the next plan comes, and
    /// hands them to the planner.
    pub(super) fn replan_behind_late(&mut self, next_plan_s: f32) {
        for id in self.robots.ids() {
            if self.robots[id].is_active()
                && self.still_late_s(id) > next_plan_s + WORTH_REPLANNING_S
            {
                while self.hand_back_last(id) {}
                self.scratch.cut_short.push(id);
            }
        }
        // A robot is listed again only when it has lost a step.
        while let Some(id) = self.scratch.cut_short.pop() {
            let end = self.robots[id].route.end();
            for nth in 0..self.map_of(id).resting(end).len() {
                self.hand_back_after(id, self.map_of(id).resting(end)[nth]);
            }
        }
        let recalled = &mut self.scratch.handed_back;
        recalled.sort_unstable_by_key(|&(sequence, _)| sequence);
        let count = recalled.len();
        self.planned.truncate(self.planned.capacity() - count);
        self.planned.extend(recalled.drain(..).map(|(_, step)| step));
        self.planned.rotate_right(count);
    }

    /// The robot's route now ends on the tile, so no step may come there after it.
    fn hand_back_after(&mut self, id: RobotId, tile: Tile) {
        while let Some(&last) = self.holds.queue(tile).last().filter(|&&last| last != id) {
            self.hand_back_last(last);
            self.scratch.cut_short.push(last);
        }
    }

    /// Returns whether it had a step that was not granted.
    fn hand_back_last(&mut self, robot: RobotId) -> bool {
        let Some(RouteStep { way, step, sequence, .. }) = self.recall_last(robot) else {
            return false;
        };
        let step = PlannedStep {
            robot,
            way,
            serves: step.serve.is_some(),
            is_pinned: false,
            start_s: 0.0,
        };
        self.scratch.handed_back.push((sequence, step));
        true
    }
}
