//! Troubles that befall one robot at a set time.
//!
//! A robot is put down only where every other can still be stopped short of it, so a collision
//! afterwards is the controller's fault.

use serde::Deserialize;

use super::bounds;
use super::ground::Ground;
use super::ledger::Ledger;
use super::robot::{Presence, Robot};
use super::units::Point;
use crate::model::floor::Square;

/// The room, in cells, round a robot that is put down: its own cell, and one for a neighbour that
/// has just set off to come to rest in.
const ROOM_CELLS: f64 = 2.0;
/// A push ends on one of this many nearest squares.
const PUSH_SQUARES: usize = 12;
/// How far from the map's east a robot faces when it is put down.
pub(super) const ASKEW_RAD: f64 = 2.0;

/// One of the `[[events]]`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ScriptedEvent {
    /// The earliest that it happens, as a fraction of the run.
    #[serde(deserialize_with = "bounds::fraction")]
    pub at: f64,
    pub robot: u32,
    pub what: Mishap,
    /// It waits until all of these hold.
    #[serde(default)]
    when: Vec<Trigger>,
    #[serde(default = "default_lasts_s", deserialize_with = "bounds::duration_s")]
    lasts_s: f64,
    /// The row and column on which the robot is put down.
    to: Option<[u32; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Mishap {
    Stalls,
    Reboots,
    FallsSilent,
    Dies,
    CarriedOff,
    Returns,
    Pushed,
    Joins,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Trigger {
    Loaded,
    Empty,
    Moving,
    Serving,
    InAisle,
}

/// What an event needs to know.
pub(super) struct Scene<'a> {
    pub ground: &'a Ground,
    pub ledger: &'a Ledger,
    pub now_s: f64,
    /// How long the controller needs to hear of trouble and answer it.
    pub reaction_s: f64,
}

impl ScriptedEvent {
    /// Makes it happen to `robots[index]`, unless it has to wait.
    pub(super) fn try_on(&self, robots: &mut [Robot], index: usize, stage: &Scene) -> Option<()> {
        let robot = &robots[index];
        let possible = match self.what {
            Mishap::Joins | Mishap::Returns => !robot.is_on_floor(),
            Mishap::CarriedOff | Mishap::Pushed | Mishap::Reboots => robot.is_on_floor(),
            Mishap::Stalls | Mishap::FallsSilent | Mishap::Dies => robot.is_running(stage.now_s),
        };
        if !possible || !self.when.iter().all(|condition| condition.holds(robot, stage)) {
            return None;
        }
        if matches!(self.what, Mishap::Joins | Mishap::Returns | Mishap::Pushed) {
            let at = self.landing(robots, robot, stage)?;
            robots[index].motion.displace(at, stage.ground.east_rad + ASKEW_RAD);
        }
        let robot = &mut robots[index];
        let until_s = stage.now_s + self.lasts_s;
        match self.what {
            Mishap::Stalls | Mishap::Pushed => robot.stall(until_s),
            Mishap::Reboots => robot.reboot(until_s),
            Mishap::FallsSilent => robot.fall_silent(until_s),
            Mishap::Dies => robot.switch_off(Presence::Dead),
            Mishap::CarriedOff => robot.switch_off(Presence::Removed),
            Mishap::Returns | Mishap::Joins => robot.reboot(stage.now_s),
        }
        Some(())
    }

    fn landing(&self, robots: &[Robot], robot: &Robot, stage: &Scene) -> Option<Point> {
        if robot.motion.is_serving() {
            return None;
        }
        let Scene { ground, reaction_s, .. } = stage;
        let here = ground.under(&robot.motion);
        let squares = match (self.to, self.what) {
            (Some([row, col]), _) => vec![Square { row, col }],
            (_, Mishap::Pushed) => ground.reachable(here).drain(1..).take(PUSH_SQUARES).collect(),
            (_, Mishap::Returns) => ground.reachable(here).drain(1..).rev().collect(),
            _ => ground.reachable(here),
        };
        let is_clear = |&at: &Point| has_room(robots, robot, ground, at, *reaction_s);
        squares.into_iter().filter(|&s| ground.is_free(s)).map(|s| ground.centre(s)).find(is_clear)
    }
}

/// Whether a robot that is put down there is clear of the walls, and every other could be stopped
/// short of it.
pub(super) fn has_room(
    robots: &[Robot],
    robot: &Robot,
    ground: &Ground,
    at: Point,
    reaction_s: f64,
) -> bool {
    let others = robots.iter().filter(|other| {
        other.id != robot.id && other.is_on_floor() && other.motion.level == robot.motion.level
    });
    let overhang_m = robot.motion.overhang_m(ground.pitch_m);
    ground.has_room_to_turn(ground.square(at, robot.motion.level), robot.motion.dynamics.footprint)
        && others.map(|other| &other.motion).all(|other| {
            let overhangs_m = overhang_m + other.overhang_m(ground.pitch_m);
            let stopping_m = other.braking_m() + other.dynamics.speed_m_s * reaction_s;
            (other.at - at).norm() >= ROOM_CELLS * ground.pitch_m + overhangs_m + stopping_m
        })
}

impl Trigger {
    fn holds(self, robot: &Robot, stage: &Scene) -> bool {
        match self {
            Self::Loaded => stage.ledger.is_loaded(robot.id),
            Self::Empty => !stage.ledger.is_loaded(robot.id),
            Self::Moving => robot.motion.speed_m_s > 0.0,
            Self::Serving => robot.motion.is_serving(),
            Self::InAisle => stage.ground.is_in_aisle(stage.ground.under(&robot.motion)),
        }
    }
}

fn default_lasts_s() -> f64 {
    5.0
}
