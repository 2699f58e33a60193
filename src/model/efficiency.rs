//! How congested a floor is: the share of their time in which robots at work are not held up.

use super::floor::{Cell, Pose};
use super::{Atlas, Pacing, RobotId, Snapshot};
use crate::support::id::Table;
use crate::support::stopwatch::Stopwatch;

/// It is a mean over about this many manoeuvres, since slow robots take longer to show a change.
const MANOEUVRES_KEPT: f32 = 10.0;

#[derive(Clone, Debug)]
pub(crate) struct Efficiency {
    /// Of late: the robots' time, and what their steps would have taken on an empty floor.
    time_s: f32,
    work_s: f32,
    pacing: Pacing,
    stopwatch: Stopwatch,
    /// Where each robot was in the last tick, and its next stop then.
    trips: Table<RobotId, Option<(Pose, Cell)>>,
    /// Of the last tick: how many robots were at work, how many of those have come free, and its length in
    /// manoeuvres, up to one.
    pub working: usize,
    pub freed: usize,
    pub manoeuvres: f32,
}

impl Efficiency {
    pub(crate) fn new(robots: usize, pacing: Pacing) -> Self {
        let trips = Table::filled(robots, None);
        Self {
            time_s: 0.0,
            work_s: 0.0,
            pacing,
            stopwatch: Stopwatch::default(),
            trips,
            working: 0,
            freed: 0,
            manoeuvres: 0.0,
        }
    }

    /// `can_reach` says whether a robot's way to its stop is open. Steps that take a robot farther
    /// from its stop count against it.
    pub(crate) fn update(
        &mut self,
        atlas: &Atlas,
        snapshot: &Snapshot,
        can_reach: impl Fn(Cell, Cell) -> bool,
    ) {
        let tick_s = match self.pacing {
            Pacing::Live => self.stopwatch.lap_s(snapshot.now_ms),
            Pacing::Lockstep => 1.0,
        };
        self.manoeuvres =
            (tick_s / snapshot.mean_dynamics().manoeuvre_s(atlas.roadmap.step_m)).min(1.0);
        let kept = 1.0 - self.manoeuvres / MANOEUVRES_KEPT;
        self.time_s *= kept;
        self.work_s *= kept;
        self.working = 0;
        self.freed = 0;
        for (view, trip) in snapshot.robots.iter().zip(self.trips.iter_mut()) {
            let before = trip.take();
            let Some(view) = view else { continue };
            // Waiting for a person is part of the work.
            if view.held_s.is_some() {
                self.working += 1;
                self.time_s += tick_s;
                self.work_s += tick_s;
                continue;
            }
            let stop = snapshot.task_of(view).and_then(|task| task.stops_left().first().copied());
            *trip = stop.filter(|&stop| can_reach(view.cell, stop)).map(|stop| (view.pose, stop));
            let Some((from, stop)) = before else { continue };
            self.freed += usize::from(view.task.is_none());
            let field = atlas.travel[view.vehicle].to(stop);
            let has_lost =
                trip.is_some_and(|(_, now)| now == stop) && field.at(view.pose) > field.at(from);
            let work_s = match self.pacing {
                Pacing::Live => view.work_s,
                Pacing::Lockstep => f32::from(view.pose != from),
            };
            self.working += 1;
            self.time_s += tick_s;
            self.work_s += if has_lost { -work_s } else { work_s };
        }
    }

    pub(crate) fn share(&self) -> f32 {
        if self.time_s > f32::EPSILON { (self.work_s / self.time_s).clamp(0.0, 1.0) } else { 1.0 }
    }
}
