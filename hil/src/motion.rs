//! How a robot does its steps.
//!
//! Motion is integrated exactly, and no time is lost between one step and the next. A robot can
//! always stop at the last step that it knows.

use std::f64::consts::{PI, TAU};

use super::body::Body;
use super::dynamics::Dynamics;
use super::leg::{Leg, Track, distance_m};
use super::units::Point;
use crate::robots::frames::wire::{Action, MAX_STEPS, Serve};

/// A robot this near its target does not drive.
const ARRIVED_M: f64 = 0.005;
/// The sharpest bend that a robot drives through. Whole millimetres bend a straight line a little.
const STRAIGHT_RAD: f64 = 0.02;
/// The same from one line that it is given to the next.
const SMOOTH_RAD: f64 = 0.1;
/// Less of a time, a distance or a speed than this is a rounding error.
const TINY: f64 = 1e-9;
/// With less room than this to the robot ahead, it stands.
const NO_ROOM_M: f64 = 1e-6;

/// A robot this near the start of a line has yet to set off along it.
const AT_START_M: f64 = 0.1;
/// How long a robot takes to change to the next level's map. The lift's own time is its gate's.
const LEVEL_CHANGE_S: f64 = 2.0;

pub(super) struct Motion {
    pub at: Point,
    pub heading_rad: f64,
    pub level: u8,
    pub speed_m_s: f64,
    pub dynamics: Dynamics,
    /// How far it may drive before it is too near the robot ahead.
    pub free_m: f64,
    /// The steps that are known and not done.
    steps: heapless::Vec<Leg, MAX_STEPS>,
    /// The corners of the first step's line that are still ahead, from the last to the next.
    corners: Vec<Point>,
    phase: Phase,
}

/// How far the first step has come.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Unbegun,
    Aiming(Turn),
    Driving,
    Riding { left_s: f64 },
    Turning(Turn),
    Serving { left_s: f64 },
}

#[derive(Clone, Copy, PartialEq)]
struct Turn {
    to_rad: f64,
    rate_rad_s: f64,
    left_s: f64,
}

impl Motion {
    pub(super) fn new(at: Point, level: u8, heading_rad: f64, dynamics: Dynamics) -> Self {
        let steps = heapless::Vec::new();
        Self {
            at,
            heading_rad,
            level,
            speed_m_s: 0.0,
            dynamics,
            free_m: f64::INFINITY,
            steps,
            corners: Vec::new(),
            phase: Phase::Unbegun,
        }
    }

    pub(super) fn steps_left(&self) -> u32 {
        self.steps.len() as u32
    }

    pub(super) fn targets(&self) -> impl Iterator<Item = Point> {
        self.steps.iter().map(Leg::target)
    }

    pub(super) fn legs(&self) -> &[Leg] {
        &self.steps
    }

    pub(super) fn is_serving(&self) -> bool {
        matches!(self.phase, Phase::Serving { .. })
    }

    pub(super) fn is_behind_another(&self) -> bool {
        self.phase == Phase::Driving && self.free_m < NO_ROOM_M
    }

    pub(super) fn is_riding(&self) -> bool {
        matches!(self.phase, Phase::Riding { .. })
    }

    pub(super) fn is_turning(&self) -> bool {
        matches!(self.phase, Phase::Aiming(_) | Phase::Turning(_))
    }

    pub(super) fn body(&self) -> Body {
        Body { footprint: self.dynamics.footprint, at: self.at, heading_rad: self.heading_rad }
    }

    /// How far it reaches beyond a cell of that size, when it turns in one.
    pub(super) fn overhang_m(&self, pitch_m: f64) -> f64 {
        (self.dynamics.footprint.radius_m() - pitch_m / 2.0).max(0.0)
    }

    pub(super) fn braking_m(&self) -> f64 {
        self.speed_m_s.powi(2) / (2.0 * self.dynamics.acceleration_m_s2)
    }

    /// Takes as many steps as there is room for.
    pub(super) fn extend(&mut self, steps: &[Leg]) {
        self.steps.extend(steps.iter().take(MAX_STEPS - self.steps.len()).cloned());
    }

    /// Returns whether there was room.
    pub(super) fn push(&mut self, step: Leg) -> bool {
        self.steps.push(step).is_ok()
    }

    /// Stops dead, and forgets every step.
    pub(super) fn abort(&mut self) {
        *self = Self::new(self.at, self.level, self.heading_rad, self.dynamics);
    }

    /// Puts it down elsewhere, still meaning to do its steps.
    pub(super) fn displace(&mut self, at: Point, heading_rad: f64) {
        *self = Self {
            steps: self.steps.clone(),
            ..Self::new(at, self.level, heading_rad, self.dynamics)
        };
    }

    /// Keeps only the steps that it takes to come to rest, and no stop that it has not begun.
    pub(super) fn cut_short(&mut self) {
        let braking_m = self.braking_m();
        if self.is_serving() {
            self.steps.truncate(1);
        } else if self.phase == Phase::Unbegun && braking_m < TINY {
            self.abort();
        } else {
            let far_enough = |step: &Leg| (step.target() - self.at).norm() >= braking_m - TINY;
            let last = self.steps.iter().position(far_enough);
            self.steps.truncate(last.map_or(MAX_STEPS, |last| last + 1));
            for step in self.steps.iter_mut() {
                step.serve = None;
            }
        }
    }

    /// Spends up to `time_s` on the first step. If that finishes it, returns the stop that was
    /// served, if any, and leaves the rest of the time in `time_s`.
    pub(super) fn work(&mut self, time_s: &mut f64, served: u32) -> Option<Option<Serve>> {
        let &Leg { to, serve, level, .. } = self.steps.first()?;
        let serve = serve.filter(|serve| Some(serve.number) == served.checked_add(1));
        loop {
            self.phase = match self.phase {
                Phase::Unbegun => {
                    let is_ride = level.is_some_and(|level| level != self.level);
                    let aim_rad = self.aim();
                    let turn = self.turn_to(to.heading_rad());
                    if *time_s < TINY && (is_ride || aim_rad.is_some() || turn.left_s > 0.0) {
                        return None;
                    }
                    match aim_rad {
                        _ if is_ride => Phase::Riding { left_s: LEVEL_CHANGE_S },
                        _ if self.speed_m_s > 0.0 => Phase::Driving,
                        Some(aim_rad) => Phase::Aiming(self.turn_to(aim_rad)),
                        None => Phase::Turning(turn),
                    }
                }
                Phase::Riding { mut left_s } => {
                    let finished = spend(time_s, &mut left_s);
                    self.phase = Phase::Riding { left_s };
                    finished?;
                    self.at = to.position_m().into();
                    self.level = level.unwrap_or(self.level);
                    Phase::Turning(self.turn_to(to.heading_rad()))
                }
                Phase::Aiming(turn) => {
                    self.turn(turn, Phase::Aiming, time_s)?;
                    Phase::Driving
                }
                Phase::Driving => {
                    self.drive(time_s)?;
                    if self.speed_m_s > 0.0 {
                        break;
                    }
                    Phase::Turning(self.turn_to(to.heading_rad()))
                }
                Phase::Turning(turn) => {
                    self.turn(turn, Phase::Turning, time_s)?;
                    let Some(Serve { action, .. }) = serve else { break };
                    let Dynamics { pick_s, drop_s, .. } = self.dynamics;
                    Phase::Serving { left_s: if action == Action::Drop { drop_s } else { pick_s } }
                }
                Phase::Serving { mut left_s } => {
                    let finished = spend(time_s, &mut left_s);
                    self.phase = Phase::Serving { left_s };
                    finished?;
                    break;
                }
            };
        }
        self.steps.remove(0);
        self.phase = Phase::Unbegun;
        Some(serve)
    }

    /// Finds what is left of the first step's line. Gives the heading to drive off with, unless the
    /// robot is at the target.
    fn aim(&mut self) -> Option<f64> {
        let leg = &self.steps[0];
        let way = leg.target() - self.at;
        self.corners.clear();
        let Some(Track { start_rad, offset_rad, points, .. }) = &leg.track else {
            let course_rad = way.y.atan2(way.x);
            let is_ahead = angle_between(self.heading_rad, course_rad).abs() < STRAIGHT_RAD;
            let is_far =
                way.norm() > ARRIVED_M && (is_ahead || way.norm() > self.dynamics.near_enough_m);
            return is_far.then_some(course_rad);
        };
        let line = Vec::from_iter(leg.points());
        let apart_m = |nth: &usize| distance_m(self.at, line[nth - 1], line[*nth]);
        let is_at_start = points.first().is_none_or(|start| (start - self.at).norm() < AT_START_M);
        let nearest = (1..line.len()).min_by(|a, b| apart_m(a).total_cmp(&apart_m(b)));
        let next = nearest.filter(|_| !is_at_start).unwrap_or(1);
        self.corners.extend(points.iter().skip(next).rev());
        let piece = line.get(next).map_or(way, |end| end - line[next - 1]);
        let along_rad = offset_rad.map(|offset_rad| piece.y.atan2(piece.x) + offset_rad);
        (way.norm() > ARRIVED_M).then(|| along_rad.filter(|_| !is_at_start).unwrap_or(*start_rad))
    }

    /// It takes whole milliseconds, since headings on the wire are rounded.
    fn turn_to(&self, to_rad: f64) -> Turn {
        let angle_rad = angle_between(self.heading_rad, to_rad);
        let rate_rad_s = self.dynamics.turn_deg_s.to_radians().copysign(angle_rad);
        Turn { to_rad, rate_rad_s, left_s: (angle_rad / rate_rad_s * 1e3).round() / 1e3 }
    }

    /// Returns something once the turn is over.
    fn turn(&mut self, mut turn: Turn, phase: fn(Turn) -> Phase, time_s: &mut f64) -> Option<()> {
        let finished = spend(time_s, &mut turn.left_s);
        self.heading_rad = turn.to_rad - turn.rate_rad_s * turn.left_s;
        self.phase = phase(turn);
        finished
    }

    /// Returns something on reaching the first step's target, with speed left if it drives on.
    fn drive(&mut self, time_s: &mut f64) -> Option<()> {
        let (beyond_m, room_m) = self.way_beyond_m();
        while let Some(&corner) = self.corners.last() {
            let onward =
                Vec::from_iter(self.corners.iter().rev().copied().chain([self.steps[0].target()]));
            let pieces = [corner - self.at, onward[1] - corner].map(|piece| piece.y.atan2(piece.x));
            let course_rad = pieces[0] + angle_between(pieces[0], pieces[1]) / 2.0;
            let offset_rad = self.steps[0].track.as_ref().and_then(|track| track.offset_rad);
            let left_m: f64 = onward.windows(2).map(|piece| (piece[1] - piece[0]).norm()).sum();
            self.drive_to(
                corner,
                offset_rad.map(|offset_rad| course_rad + offset_rad),
                left_m + room_m,
                time_s,
            )?;
            self.corners.pop();
        }
        let leg = &self.steps[0];
        self.drive_to(
            leg.target(),
            leg.track.as_ref().map(|_| leg.to.heading_rad()),
            room_m,
            time_s,
        )?;
        if beyond_m == 0.0 {
            self.speed_m_s = 0.0;
        }
        Some(())
    }

    /// Turns evenly towards any heading on the way. It must be able to stop `room_m` beyond the goal.
    fn drive_to(
        &mut self,
        goal: Point,
        heading_rad: Option<f64>,
        room_m: f64,
        time_s: &mut f64,
    ) -> Option<()> {
        let way = goal - self.at;
        let turn_rad = heading_rad.map_or(0.0, |to_rad| angle_between(self.heading_rad, to_rad));
        let mut left_m = way.norm();
        while left_m > TINY {
            if self.free_m < NO_ROOM_M {
                self.speed_m_s = 0.0;
                *time_s = 0.0;
            }
            if *time_s <= 0.0 {
                self.at = goal - way.normalize() * left_m;
                self.heading_rad += turn_rad * (1.0 - left_m / way.norm());
                return None;
            }
            let (rate, lasts_s) = self.throttle((left_m + room_m).min(self.free_m));
            let speed = self.speed_m_s;
            let mut spent_s = lasts_s.min(*time_s);
            let driven_m = (speed + rate * spent_s / 2.0) * spent_s;
            if driven_m > left_m {
                let end_speed = (speed * speed + 2.0 * rate * left_m).max(0.0).sqrt();
                spent_s = spent_s.min(2.0 * left_m / (speed + end_speed));
            }
            self.speed_m_s = (speed + rate * spent_s).max(0.0);
            *time_s -= spent_s;
            self.free_m -= driven_m.min(left_m);
            left_m -= driven_m;
        }
        self.at = goal;
        self.heading_rad += turn_rad;
        Some(())
    }

    /// The acceleration that gets to rest soonest `room_m` ahead, and how long it holds.
    fn throttle(&mut self, room_m: f64) -> (f64, f64) {
        let top = self.dynamics.speed_m_s.min(self.steps[0].limit_m_s);
        let limit = self.dynamics.acceleration_m_s2;
        if limit.is_infinite() {
            self.speed_m_s = top;
            return (0.0, self.free_m / top);
        }
        let speed = self.speed_m_s;
        let spare_m = room_m - self.braking_m();
        if spare_m <= TINY {
            (-speed * speed / (2.0 * room_m), 2.0 * room_m / speed)
        } else if speed < top - TINY {
            (limit, (top.min((speed * speed + limit * spare_m).sqrt()) - speed) / limit)
        } else {
            (0.0, spare_m / speed)
        }
    }

    /// How far past the first step's target it may drive without stopping, and how far past it must be
    /// able to stop, to keep to the limits there.
    fn way_beyond_m(&self) -> (f64, f64) {
        let mut beyond_m = 0.0;
        let mut room_m = f64::INFINITY;
        for pair in self.steps.windows(2) {
            let Some(length_m) =
                self.runs_on(&pair[0], &pair[1]).filter(|&length_m| length_m > ARRIVED_M)
            else {
                break;
            };
            if pair[1].limit_m_s.is_finite() {
                room_m = room_m.min(
                    beyond_m + pair[1].limit_m_s.powi(2) / (2.0 * self.dynamics.acceleration_m_s2),
                );
            }
            beyond_m += length_m;
        }
        (beyond_m, room_m.min(beyond_m))
    }

    /// The length of the next leg, if it follows the last with no stop between.
    fn runs_on(&self, last: &Leg, next: &Leg) -> Option<f64> {
        let is_like = |one_rad, other_rad| angle_between(one_rad, other_rad).abs() < STRAIGHT_RAD;
        let way = next.target() - last.target();
        let is_smooth = match (&last.track, &next.track) {
            (None, _) | (_, None) => {
                is_like(self.heading_rad, last.to.heading_rad())
                    && is_like(self.heading_rad, way.y.atan2(way.x))
            }
            (Some(one), Some(other)) => {
                let keeps_gear = one
                    .offset_rad
                    .zip(other.offset_rad)
                    .is_some_and(|(one, other)| is_like(one, other));
                keeps_gear
                    && angle_between(last.to.heading_rad(), other.start_rad).abs() < SMOOTH_RAD
            }
        };
        let corners = Vec::from_iter(next.track.iter().flat_map(|_| next.points()));
        let line_m: f64 = corners.windows(2).map(|piece| (piece[1] - piece[0]).norm()).sum();
        (is_smooth
            && last.serve.is_none()
            && last.level.unwrap_or(self.level) == next.level.unwrap_or(self.level))
        .then_some(line_m.max(way.norm()))
    }
}

/// The shorter way round, anticlockwise.
pub(super) fn angle_between(from_rad: f64, to_rad: f64) -> f64 {
    (to_rad - from_rad + PI).rem_euclid(TAU) - PI
}

/// Takes the same time from both, and returns something once none is needed.
fn spend(time_s: &mut f64, needed_s: &mut f64) -> Option<()> {
    let spent_s = time_s.min(*needed_s);
    *time_s -= spent_s;
    *needed_s -= spent_s;
    (*needed_s < TINY).then_some(())
}
