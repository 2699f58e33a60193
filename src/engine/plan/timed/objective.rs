//! What a path costs: when its robot would be done with its targets, if the floor were empty from
//! the end of the window on.

use super::fields::Fields;
use super::flows::Flows;
use super::guide::Guide;
use super::intent::Intent;
use super::oncoming::Mark;
use super::path::{Leg, Mover, Path};
use crate::model::floor::{Cell, Move, Pose, Tile};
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
/// What each second costs besides, for a robot that waits on a junction until the window ends, and on
/// one that it cannot back off.
const ON_A_JUNCTION_RATES: [f32; 2] = [0.3, 1.0];
/// A path that ends in a single track pays this rate until that many windows have passed. So a robot
/// seldom enters one before it has a way through.
const SINGLE_TRACK_RATE: f32 = 0.2;
const SINGLE_TRACK_WINDOWS: f32 = 2.5;

/// What a path pays for each robot that its end is in the way of, beyond a few, and the most for all.
const BLOCKING_WINDOWS: f32 = 0.2;
const FEW_BLOCKED: f32 = 1.0;
const MOST_BLOCKING_WINDOWS: f32 = 1.0;

/// Fewer robots than this on one drive are not counted.
const FAINTEST_FLOW: f32 = 0.1;

const LONGEST_GATE_WAIT_WINDOWS: f32 = 0.4;
/// The most turns that a route has on one cell.
const MOST_TURNS: usize = 2;

/// Everything that stays the same while one tick is planned.
#[derive(Clone, Copy)]
pub(super) struct TickContext<'a> {
    pub atlas: &'a Atlas,
    pub snapshot: &'a Snapshot,
    pub intents: &'a Table<RobotId, Intent>,
    pub fields: &'a Fields,
    /// The cells in which robots cannot pass each other, nor go round.
    pub single_track: &'a Table<Cell, bool>,
    pub is_one_way: &'a Table<Move, bool>,
    pub oncoming: &'a Table<Cell, Option<Mark>>,
    /// How many robots have each tile under their next stop.
    pub wanted: &'a Table<Tile, u16>,
    pub flows: Option<&'a Flows>,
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
    /// How much longer that may take, if the robot arrives facing the wrong way.
    doubt_s: f32,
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
        Mover::new(&self.atlas.roadmap, self.snapshot, robot, view)
    }

    /// When a gate's tile is expected to be granted. It is kept well within the window, since a gate that
    /// no plan leads into is no longer asked for.
    pub(super) fn granted_s(&self, tile: Tile) -> f32 {
        self.snapshot.opens_s[tile].min(LONGEST_GATE_WAIT_WINDOWS * self.window_s)
    }

    pub(super) fn objective(&'a self, robot: RobotId) -> Objective<'a> {
        let mover = self.mover(robot);
        let intent = &self.intents[robot];
        let mut guides = intent
            .targets()
            .zip(intent.is_loaded)
            .map(|leg| self.fields.guide(self.atlas, mover, leg));
        let [first, second] = [guides.next(), guides.next()];
        let handling_s = |nth: usize| intent.stops.get(nth).map_or(0.0, |stop| stop.handling_s);
        let [onward_s, longest_s] = first.zip(second).map_or([0.0; 2], |(first, second)| {
            let poses = mover.map.poses_at(first.target);
            let onward = poses.map(|pose| second.arrival_s(mover, pose, BrakingPoint::default()));
            let range =
                onward.fold([f32::INFINITY, 0.0], |[least, most], s| [least.min(s), s.max(most)]);
            range.map(|driving_s| driving_s + handling_s(1))
        });
        let doubt_s = longest_s - onward_s;
        let targets = [
            first.map(|guide| Target { guide, then_s: handling_s(0) + onward_s, doubt_s }),
            second.map(|guide| Target { guide, then_s: handling_s(1), doubt_s: 0.0 }),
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

    #[inline]
    pub(super) fn allows(&self, served: u8, way: Move) -> bool {
        self.intent.allows(self.mover, served, way)
    }

    /// How long the robot would stand at the pose, if its next stop is there.
    #[inline]
    pub(super) fn handling_at(&self, served: u8, pose: Pose) -> Option<f32> {
        let stop = self.intent.stops.get(usize::from(served))?;
        (stop.cell == self.mover.cell_of(pose)).then_some(stop.handling_s)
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
        let cell = self.mover.cell_of(pose);
        if self.intent.waypoint == Some(cell) {
            return estimate;
        }
        let target = self.target(progress.served);
        if self.intent.stays_after == Some(progress.served) {
            return estimate;
        }
        let is_own_stop = self.intent.stops.first().is_some_and(|stop| stop.cell == cell);
        let is_wanted = |&tile: &Tile| wanted[tile] > u16::from(is_own_stop);
        let is_on_a_stop = self.mover.map.resting(pose).iter().any(is_wanted);
        let in_the_way_s = ON_A_STOP_WINDOWS * window_s * f32::from(is_on_a_stop);
        let Some(target) = target else {
            let blocks_track =
                single_track[cell] && progress.served > 0 && !self.tick.fields.is_quiet();
            return estimate
                + in_the_way_s
                + ON_A_STOP_WINDOWS * window_s * f32::from(blocks_track);
        };
        let in_the_way_s = in_the_way_s + self.backing_out_s(target, pose);
        let waits_s = (window_s - point.at_s).max(0.0);
        let mut cost = estimate + in_the_way_s;
        if waits_s > 0.0 {
            cost = self.estimate(progress, pose, self.mover.dynamics.waited(point, window_s))
                + in_the_way_s;
            // Or else serving a stop could seem a loss to a robot that cannot leave it yet.
            cost += waits_s.min(target.doubt_s);
            // An urgent one would never get its turn where one-way tracks merge.
            let is_one_way = |way: Move| self.tick.is_one_way[way];
            if self.intent.is_urgent && self.next_drive(target, pose).is_some_and(is_one_way) {
                return cost;
            }
            // A queue that left every junction clear could not move off as one line.
            if !self.mover.follows() && self.tick.atlas.floor.neighbours(cell).count() > 2 {
                let is_on_one_way =
                    self.mover.map.drives_into(pose).iter().copied().any(is_one_way);
                cost += waits_s * ON_A_JUNCTION_RATES[usize::from(is_on_one_way)];
            }
        }
        let unplanned_s = (SINGLE_TRACK_WINDOWS * window_s - point.at_s.max(window_s)).max(0.0);
        cost + SINGLE_TRACK_RATE * unplanned_s * f32::from(single_track[cell])
    }

    /// What a path pays besides for ending at the pose: for the robots that need to get through there, and are not going
    /// its way. This keeps a crowd at a door out of the way of those that come through.
    #[inline]
    pub(super) fn blocking_s(&self, progress: Progress, pose: Pose) -> f32 {
        let Some(flows) = self.tick.flows else { return 0.0 };
        let Mover { roadmap, map, .. } = self.mover;
        let cell = self.mover.cell_of(pose);
        if self.intent.waypoint == Some(cell) || self.intent.stays_after == Some(progress.served) {
            return 0.0;
        }
        let guide = self.guide(progress.served);
        let mut others = 0.0;
        for facing in map.poses_at(cell) {
            let robots = flows.leaving(facing);
            let is_my_way = |ahead| {
                guide.is_some_and(|guide| {
                    guide.rolling_s(ahead) < guide.rolling_s(facing).min(guide.rolling_s(pose))
                })
            };
            if robots > FAINTEST_FLOW && !roadmap.floor.forward(facing).is_some_and(is_my_way) {
                others += robots;
            }
        }
        (BLOCKING_WINDOWS * (others - FEW_BLOCKED).max(0.0)).min(MOST_BLOCKING_WINDOWS)
            * self.tick.window_s
    }

    /// What the robot will lose at the pose, if another is coming the other way.
    #[inline]
    fn backing_out_s(&self, target: &Target<'_>, pose: Pose) -> f32 {
        let Mover { id, roadmap, dynamics, .. } = self.mover;
        let is_head_on = |mark: &Mark| {
            mark.robot != id
                && self
                    .next_drive(target, pose)
                    .is_none_or(|way| roadmap.edges[way].cell == mark.from)
        };
        let mark = self.tick.oncoming[self.mover.cell_of(pose)].filter(is_head_on);
        mark.map_or(0.0, |mark| 2.0 * (mark.left_s + dynamics.manoeuvre_s(roadmap.step_m)))
    }

    fn next_drive(&self, target: &Target<'_>, pose: Pose) -> Option<Move> {
        let mut route = target.guide.route(self.mover, pose).take(MOST_TURNS + 1);
        route.find(|&way| self.mover.roadmap.edges[way].cell != self.mover.cell_of(pose))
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
            + self.blocking_s(progress, pose)
    }

    /// On an empty floor.
    pub(super) fn least_cost(&self, path: &Path) -> f32 {
        let (pose, point) = path.fixed_end(self.mover);
        self.estimate(self.progress_of(path.pinned()), pose, self.ready(point))
    }
}
