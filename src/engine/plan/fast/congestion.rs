//! Whether the floor is crowded: robots often stand across each other's way, or the search has not coped.
//!
//! A robot that is only ahead in the same lane does not count, since the search moves a line well.

use super::intent::TickContext;
use super::timetable::Timetable;
use crate::model::RobotId;
use crate::model::floor::GridPose;

/// How many robots are looked at in a tick, and how many cells ahead of each.
const ROBOTS_SAMPLED: usize = 256;
const CELLS_AHEAD: usize = 12;
/// The share of those cells that has a robot across the way is a mean over about this many ticks, and at least this many cells.
const TICKS_KEPT: f32 = 30.0;
const FEWEST_CELLS: f32 = 1000.0;
/// Above the first share the search begins to jam. Below the second it does better than the crowd's planner.
const CROSSED_FROM: f32 = 0.23;
const CROSSED_UNTIL: f32 = 0.19;
/// A jam is more stalled robots than this many and this share of the fleet.
const FEW_STALLED: f32 = 16.0;
const FEW_STALLED_SHARE: f32 = 0.01;
/// After the search has not coped it rests for this many ticks, and for twice as many each further time.
const FIRST_REST: u32 = 100;
const LONGEST_REST: u32 = 6400;

#[derive(Default)]
pub(super) struct Congestion {
    /// Of late: the cells that were looked at, and those that had a robot across the way.
    cells: f32,
    crossed: f32,
    is_crossed: bool,
    /// The search's last rest, and what is left of it.
    rest: u32,
    rest_left: u32,
}

impl Congestion {
    pub(super) fn is_crowded(&self) -> bool {
        self.is_crossed || self.rest_left > 0
    }

    /// Comes after each plan. `stalled` robots have come no nearer for a while, and `was_late` says that the
    /// search had no time for most robots.
    pub(super) fn update(
        &mut self,
        tick: &TickContext<'_>,
        order: &[RobotId],
        timetable: &Timetable,
        stalled: usize,
        was_late: bool,
    ) {
        let is_jammed = stalled as f32 > FEW_STALLED + FEW_STALLED_SHARE * order.len() as f32;
        if self.is_crowded() {
            self.rest_left = self.rest_left.saturating_sub(1);
        } else if is_jammed || was_late {
            self.rest = (2 * self.rest).clamp(FIRST_REST, LONGEST_REST);
            self.rest_left = self.rest;
        } else {
            // A search that copes for long is forgiven.
            self.rest = self.rest.saturating_sub(1);
        }
        self.look_ahead(tick, order, timetable);
        let limit = if self.is_crowded() { CROSSED_UNTIL } else { CROSSED_FROM };
        self.is_crossed = self.crossed > limit * self.cells.max(FEWEST_CELLS);
    }

    fn look_ahead(&mut self, tick: &TickContext<'_>, order: &[RobotId], timetable: &Timetable) {
        let kept = 1.0 - TICKS_KEPT.recip();
        self.crossed *= kept;
        self.cells *= kept;
        let sample = order.iter().step_by(order.len().div_ceil(ROBOTS_SAMPLED).max(1));
        for &robot in sample.filter(|&&robot| tick.intents[robot].stops[0].is_some()) {
            let route =
                tick.atlas.route(tick.objective(robot).fields[0], timetable.paths[robot][0]);
            for pose in route.take(CELLS_AHEAD) {
                self.crossed += f32::from(
                    timetable.standing_in(pose.cell()).is_some_and(|other| other != pose),
                );
                self.cells += 1.0;
            }
        }
    }
}
