//! Who goes first when robots cannot all make progress.
//!
//! Least total cost never settles a stand-off, where one robot's gain is the other's loss. So a robot
//! that has come no nearer to its target for a while becomes *urgent*. It then outranks all that
//! became urgent later, until it has got through.

use std::cmp::Reverse;

use super::objective::TickContext;
use super::path::Mover;
use crate::model::RobotId;
use crate::model::floor::{Cell, Pose};
use crate::support::id::Table;
use crate::support::stopwatch::Stopwatch;

/// How long without progress makes a robot urgent, and the share of that in a single track. Less
/// ends stand-offs sooner, but pins many paths that the search would have done better with.
const PATIENCE_WINDOWS: f32 = 3.0;
const MOST_PATIENCE_S: f32 = 60.0;
const PATIENCE_ON_SINGLE_TRACK: f32 = 0.67;
/// With more urgent robots than this many and this share of the fleet, patience grows. They are then in a queue,
/// which the search moves faster than clearing the way of each would.
const FEW_URGENT: f32 = 2.0;
const FEW_URGENT_SHARE: f32 = 0.005;

/// What the delay of a robot counts for that is only on its way to park.
const PARKING_WEIGHT: f32 = 0.1;
/// The most that waiting adds to that, at one for each window.
const MOST_WEIGHT: f32 = 10.0;
/// How many steps nearer it must come before it gives up its rank.
pub(super) const RELIEF_STEPS: f32 = 6.0;
/// A rank that has brought no progress for this many windows, or up to twice as many, is given up,
/// so that robots do not undo each other's moves in one order for ever.
const GIVE_UP_WINDOWS: f32 = 5.0;
/// How much of the time counts for that while its moves are under way, as backing out takes long.
const IN_VAIN_UNDER_WAY: f32 = 0.4;

/// A robot that became urgent earlier has the greater. One that is not urgent has none.
pub(super) type Rank = Option<Reverse<(u64, RobotId)>>;

#[derive(Clone, Copy, Default)]
struct Headway {
    target: Option<Cell>,
    pose: Pose,
    /// How much farther it is from its target than it has been, and since when it could have gained.
    behind_s: f32,
    since_ms: u64,
    rank: Rank,
    /// How much nearer it has come since it became urgent.
    gained_s: f32,
    /// How long its rank has brought it nothing, and what it made of that in the last tick.
    in_vain_s: f32,
    outcome: Outcome,
}

/// What became of an urgent robot's turn.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Outcome {
    /// It has to wait for one that became urgent earlier.
    Outranked,
    UnderWay,
    #[default]
    Stuck,
}

pub(super) struct RightOfWay {
    headways: Table<RobotId, Headway>,
    /// The most pressing first.
    urgent: Vec<RobotId>,
    stopwatch: Stopwatch,
    tick_s: f32,
    /// How many times the usual patience a robot needs to join them.
    reluctance: f32,
}

impl RightOfWay {
    pub(super) fn new(robots: usize) -> Self {
        Self {
            headways: Table::filled(robots, Headway::default()),
            urgent: Vec::with_capacity(robots),
            stopwatch: Stopwatch::default(),
            tick_s: 0.0,
            reluctance: 1.0,
        }
    }

    pub(super) fn reset(&mut self) {
        self.headways.fill(Headway::default());
    }

    pub(super) fn rank(&self, robot: RobotId) -> Rank {
        self.headways[robot].rank
    }

    pub(super) fn urgent(&self) -> &[RobotId] {
        &self.urgent
    }

    pub(super) fn note(&mut self, robot: RobotId, outcome: Outcome) {
        self.headways[robot].outcome = outcome;
    }

    /// How much nearer to its target the robot must come to have made progress.
    pub(super) fn behind_s(&self, robot: RobotId) -> f32 {
        self.headways[robot].behind_s
    }

    /// What a second of the robot's delay counts for.
    pub(super) fn weight(&self, tick: &TickContext<'_>, robot: RobotId) -> f32 {
        let intent = &tick.intents[robot];
        match intent.insists {
            true => 1.0 + (self.waited_s(tick, robot) / tick.window_s).min(MOST_WEIGHT),
            false if intent.waypoint.is_some() => PARKING_WEIGHT,
            false => 1.0,
        }
    }

    pub(super) fn waited_s(&self, tick: &TickContext<'_>, robot: RobotId) -> f32 {
        tick.snapshot.now_ms.saturating_sub(self.headways[robot].since_ms) as f32 / 1e3
    }

    pub(super) fn update(&mut self, tick: &TickContext<'_>) {
        let usual = FEW_URGENT + FEW_URGENT_SHARE * tick.snapshot.robots.len() as f32;
        self.reluctance = (self.urgent.len() as f32 / usual).max(1.0).powi(2);
        self.tick_s = self.stopwatch.lap_s(tick.snapshot.now_ms);
        self.urgent.clear();
        for (robot, view) in tick.snapshot.robots.entries() {
            match view
                .as_ref()
                .filter(|_| tick.intents[robot].insists && !tick.intents[robot].is_kept_out)
            {
                Some(view) => self.observe(tick, robot, view.pose, view.ready_s),
                None => self.headways[robot] = Headway::default(),
            }
            self.urgent.extend(self.headways[robot].rank.map(|_| robot));
        }
        self.urgent.sort_unstable_by_key(|&robot| Reverse(self.headways[robot].rank));
    }

    fn observe(&mut self, tick: &TickContext<'_>, robot: RobotId, pose: Pose, ready_s: f32) {
        let objective = tick.objective(robot);
        let mover = objective.mover;
        let now_ms = tick.snapshot.now_ms;
        let ready_ms = now_ms + (ready_s.max(0.0) * 1e3) as u64;
        let headway = &mut self.headways[robot];
        let guide =
            objective.guide(0).filter(|_| objective.intent.waypoint != Some(mover.cell_of(pose)));
        let Some(guide) = guide else {
            return *headway = Headway { since_ms: ready_ms, ..Headway::default() };
        };
        let before = std::mem::replace(&mut headway.pose, pose);
        match headway.target.replace(guide.target) {
            Some(old) if old == guide.target => {
                let gain_s = guide.standing_s(mover, before) - guide.standing_s(mover, pose);
                headway.behind_s -= gain_s.clamp(-10.0 * tick.window_s, 10.0 * tick.window_s);
            }
            // Being handed another task is no progress.
            Some(old) if old != mover.cell_of(pose) && old != mover.cell_of(before) => {
                headway.behind_s = 0.0
            }
            _ => {
                *headway = Headway {
                    target: headway.target,
                    pose,
                    since_ms: ready_ms,
                    ..Headway::default()
                }
            }
        }
        if headway.behind_s < -0.5 * mover.step_s() {
            headway.gained_s -= std::mem::take(&mut headway.behind_s);
            headway.since_ms = ready_ms;
            headway.in_vain_s = 0.0;
        }
        self.review_rank(tick, mover, pose);
    }

    fn review_rank(&mut self, tick: &TickContext<'_>, mover: Mover<'_>, pose: Pose) {
        let now_ms = tick.snapshot.now_ms;
        let waited_s = self.waited_s(tick, mover.id);
        let headway = &mut self.headways[mover.id];
        let is_on_single_track = tick.single_track[mover.cell_of(pose)];
        if headway.rank.is_some() {
            let is_through =
                headway.gained_s >= RELIEF_STEPS * mover.step_s() && !is_on_single_track;
            let spread = 1.0 + (mover.id.0 % 16) as f32 / 16.0;
            let rate = match headway.outcome {
                Outcome::Outranked => 0.0,
                Outcome::UnderWay => IN_VAIN_UNDER_WAY,
                Outcome::Stuck => 1.0,
            };
            headway.in_vain_s += rate * self.tick_s;
            let is_in_vain = headway.in_vain_s >= GIVE_UP_WINDOWS * spread * tick.window_s;
            headway.rank.take_if(|_| is_through || is_in_vain);
            headway.since_ms = if is_in_vain { now_ms } else { headway.since_ms };
            return;
        }
        let patience_s = (PATIENCE_WINDOWS * tick.window_s).min(MOST_PATIENCE_S) * self.reluctance;
        if waited_s >= patience_s * if is_on_single_track { PATIENCE_ON_SINGLE_TRACK } else { 1.0 }
        {
            headway.rank = Some(Reverse((now_ms, mover.id)));
            headway.gained_s = 0.0;
            headway.in_vain_s = 0.0;
        }
    }
}
