//! What a path costs: when its robot would be done with its targets, if the floor were empty from
//! the end of the window on.

use super::fields::Fields;
use super::guide::Guide;
use super::intent::Intent;
use super::path::{Leg, Mover, Path};
use crate::model::floor::{Cell, Pose};
use crate::model::roadmap::{Move, Tile};
use crate::model::{Atlas, BrakingPoint, RobotId, Snapshot, Stride};
use crate::support::id::Table;

/// What a second counts for once a robot has served all its stops.
const IDLE_RATE: f32 = 0.05;
/// The share of a toll that a path pays within the window. The guides keep robots to the lanes; if
/// backing off cost as much as they reckon, no robot would gain enough to make another do it.
const TOLL_SHARE: f32 = 0.4;
/// What it costs to stay on another robot's stop, or in a single track after the last stop. This is
/// what has a robot plan its way out of a station.
const ON_A_STOP_WINDOWS: f32 = 0.1;
/// What each second costs besides, for a robot that waits on a junction until the window ends.
const ON_A_JUNCTION_RATE: f32 = 0.3;
/// A path that ends in a single track pays this rate until that many windows have passed. So a robot
/// seldom enters one before it has a way through.
const SINGLE_TRACK_RATE: f32 = 0.2;
const SINGLE_TRACK_WINDOWS: f32 = 2.5;

/// Everything that stays the same while one tick is planned.
#[derive(Clone, Copy)]
pub(super) struct TickContext<'a> {
    pub atlas: &'a Atlas,
    pub snapshot: &'a Snapshot,
    pub intents: &'a Table<RobotId, Intent>,
    pub fields: &'a Fields,
    /// The cells in which robots cannot pass each other, nor go round.
    pub single_track: &'a Table<Cell, bool>,
    /// How many robots have each tile under their next stop.
    pub wanted: &'a Table<Tile, u16>,
    /// When the first step of this plan can take effect, and when its window ends.
    pub opens_s: f32,
    pub window_s: f32,
}

/// How far a path has come.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Progress {
    pub served: u8,
    /// Its tolls, and once it has served all its stops, the time of that.
    pub paid_s: f32,
}

#[derive(Clone, Copy)]
struct Target<'a> {
    guide: Guide<'a>,
    /// From arriving there to being done with all targets.
    then_s: f32,
}

pub(super) struct Objective<'a> {
    pub mover: Mover<'a>,
    pub intent: &'a Intent,
    pub tick: &'a TickContext<'a>,
    targets: [Option<Target<'a>>; 2],
}

impl<'a> TickContext<'a> {
    /// For a robot that is active.
    pub(super) fn mover(&self, robot: RobotId) -> Mover<'a> {
        let view = self.snapshot.robots[robot].as_ref().expect("only active robots have paths");
        Mover::new(&self.atlas.roadmap, robot, view)
    }

    pub(super) fn objective(&'a self, robot: RobotId) -> Objective<'a> {
        let mover = self.mover(robot);
        let intent = &self.intents[robot];
        let mut guides = intent.targets().map(|cell| self.fields.guide(self.atlas, mover, cell));
        let [first, second] = [guides.next(), guides.next()];
        let handling_s = |nth: usize| intent.stops.get(nth).map_or(0.0, |stop| stop.handling_s);
        let onward_s = first.zip(second).map_or(0.0, |(first, second)| {
            let poses = mover.map.poses_at(first.target);
            let onward = poses.map(|pose| second.arrival_s(mover, pose, BrakingPoint::default()));
            onward.fold(f32::INFINITY, f32::min) + handling_s(1)
        });
        let targets = [
            first.map(|guide| Target { guide, then_s: handling_s(0) + onward_s }),
            second.map(|guide| Target { guide, then_s: handling_s(1) }),
        ];
        Objective { mover, intent, tick: self, targets }
    }
}

impl<'a> Objective<'a> {
    pub(super) fn guide(&self, served: u8) -> Option<Guide<'a>> {
        Some(self.target(served)?.guide)
    }

    #[inline]
    fn target(&self, served: u8) -> Option<&Target<'a>> {
        self.targets.get(usize::from(served))?.as_ref()
    }

    /// How long the robot would stand at the pose, if its next stop is there.
    #[inline]
    pub(super) fn handling_at(&self, served: u8, pose: Pose) -> Option<f32> {
        let stop = self.intent.stops.get(usize::from(served))?;
        (stop.cell == pose.cell()).then_some(stop.handling_s)
    }

    #[inline]
    pub(super) fn after(&self, before: Progress, way: Move, stride: &Stride) -> Progress {
        let toll_s = match self.target(before.served) {
            Some(target) => TOLL_SHARE * target.guide.toll_s(way),
            None => IDLE_RATE * self.mover.step_s() * self.tick.atlas.toll(way),
        };
        let mut after = Progress { paid_s: before.paid_s + toll_s, ..before };
        if stride.handling_s.is_some() {
            after.served += 1;
            if self.target(after.served).is_none() {
                after.paid_s += (1.0 - IDLE_RATE) * self.mover.dynamics.after(stride).at_s;
            }
        }
        after
    }

    pub(super) fn progress_of(&self, legs: &[Leg]) -> Progress {
        legs.iter()
            .fold(Progress::default(), |before, leg| self.after(before, leg.way, &leg.stride))
    }

    /// The least that a path can cost which gets this far.
    #[inline]
    pub(super) fn estimate(&self, progress: Progress, pose: Pose, point: BrakingPoint) -> f32 {
        progress.paid_s
            + match self.target(progress.served) {
                Some(target) => target.guide.arrival_s(self.mover, pose, point) + target.then_s,
                None => IDLE_RATE * self.mover.dynamics.rest_s(point),
            }
    }

    /// The cost of a path that ends here, given its `estimate`.
    #[inline]
    pub(super) fn cost_of_ending(
        &self,
        progress: Progress,
        pose: Pose,
        point: BrakingPoint,
        estimate: f32,
    ) -> f32 {
        let TickContext { single_track, wanted, window_s, .. } = *self.tick;
        let cell = pose.cell();
        if self.intent.waypoint == Some(cell) {
            return estimate;
        }
        let target = self.target(progress.served);
        let is_own_stop = self.intent.stops.first().is_some_and(|stop| stop.cell == cell);
        let is_wanted = |&tile: &Tile| wanted[tile] > u16::from(is_own_stop);
        let is_on_a_stop = self.mover.map.resting(pose).iter().any(is_wanted);
        let in_the_way_s = ON_A_STOP_WINDOWS * window_s * f32::from(is_on_a_stop);
        if target.is_none() {
            let blocks_track = single_track[cell] && progress.served > 0;
            return estimate
                + in_the_way_s
                + ON_A_STOP_WINDOWS * window_s * f32::from(blocks_track);
        }
        let waits_s = (window_s - point.at_s).max(0.0);
        let mut cost = estimate + in_the_way_s;
        if waits_s > 0.0 {
            cost = self.estimate(progress, pose, self.mover.dynamics.waited(point, window_s))
                + in_the_way_s;
            let is_on_junction = self.tick.atlas.floor.neighbours(cell).count() > 2;
            cost += ON_A_JUNCTION_RATE * waits_s * f32::from(is_on_junction);
        }
        let unplanned_s = (SINGLE_TRACK_WINDOWS * window_s - point.at_s.max(window_s)).max(0.0);
        cost + SINGLE_TRACK_RATE * unplanned_s * f32::from(single_track[cell])
    }

    /// A robot can do nothing new before the plan takes effect.
    pub(super) fn ready(&self, point: BrakingPoint) -> BrakingPoint {
        self.mover.dynamics.waited(point, self.tick.opens_s)
    }

    pub(super) fn cost(&self, path: &Path) -> f32 {
        let progress = self.progress_of(path.planned());
        let (pose, point) = path.end(self.mover);
        let point = self.ready(point);
        self.cost_of_ending(progress, pose, point, self.estimate(progress, pose, point))
    }

    /// On an empty floor.
    pub(super) fn least_cost(&self, path: &Path) -> f32 {
        let (pose, point) = path.fixed_end(self.mover);
        self.estimate(self.progress_of(path.pinned()), pose, self.ready(point))
    }
}
