//! How a robot does its steps.
//!
//! Motion is integrated exactly, and no time is lost between one step and the next. A robot can
//! always stop at the last step that it knows.

use std::f64::consts::{PI, TAU};

use super::body::Body;
use super::dynamics::Dynamics;
use super::units::Point;
use crate::robots::frames::wire::{Action, MAX_STEPS, Serve, Step};

/// A robot this near its target does not drive.
const ARRIVED_M: f64 = 0.005;
/// The sharpest bend that a robot drives through. Whole millimetres bend a straight line a little.
const STRAIGHT_RAD: f64 = 0.02;
/// Less of a time, a distance or a speed than this is a rounding error.
const TINY: f64 = 1e-9;

pub(super) struct Motion {
    pub at: Point,
    pub heading_rad: f64,
    pub speed_m_s: f64,
    pub dynamics: Dynamics,
    /// The steps that are known and not done.
    steps: heapless::Vec<Step, MAX_STEPS>,
    phase: Phase,
}

/// How far the first step has come.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Unbegun,
    Aiming(Turn),
    Driving,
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
    pub(super) fn new(at: Point, heading_rad: f64, dynamics: Dynamics) -> Self {
        let steps = heapless::Vec::new();
        Self { at, heading_rad, speed_m_s: 0.0, dynamics, steps, phase: Phase::Unbegun }
    }

    pub(super) fn steps_left(&self) -> u32 {
        self.steps.len() as u32
    }

    pub(super) fn targets(&self) -> impl Iterator<Item = Point> {
        self.steps.iter().map(target)
    }

    pub(super) fn is_serving(&self) -> bool {
        matches!(self.phase, Phase::Serving { .. })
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
    pub(super) fn extend(&mut self, steps: &[Step]) {
        self.steps.extend(steps.iter().copied().take(MAX_STEPS - self.steps.len()));
    }

    /// Returns whether there was room.
    pub(super) fn push(&mut self, step: Step) -> bool {
        self.steps.push(step).is_ok()
    }

    /// Stops dead, and forgets every step.
    pub(super) fn abort(&mut self) {
        *self = Self::new(self.at, self.heading_rad, self.dynamics);
    }

    /// Puts it down elsewhere, still meaning to do its steps.
    pub(super) fn displace(&mut self, at: Point, heading_rad: f64) {
        *self = Self { steps: self.steps.clone(), ..Self::new(at, heading_rad, self.dynamics) };
    }

    /// Keeps only the steps that it takes to come to rest, and no stop that it has not begun.
    pub(super) fn cut_short(&mut self) {
        let braking_m = self.braking_m();
        if self.is_serving() {
            self.steps.truncate(1);
        } else if self.phase == Phase::Unbegun && braking_m < TINY {
            self.abort();
        } else {
            let far_enough = |step: &Step| (target(step) - self.at).norm() >= braking_m - TINY;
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
        let step = *self.steps.first()?;
        let serve = step.serve.filter(|serve| Some(serve.number) == served.checked_add(1));
        loop {
            self.phase = match self.phase {
                Phase::Unbegun => {
                    let way = target(&step) - self.at;
                    let is_ahead =
                        angle_between(self.heading_rad, way.y.atan2(way.x)).abs() < STRAIGHT_RAD;
                    let far = way.norm() > ARRIVED_M
                        && (is_ahead || way.norm() > self.dynamics.near_enough_m);
                    let turn = self.turn_to(step.to.heading_rad());
                    if *time_s < TINY && (far || turn.left_s > 0.0) {
                        return None;
                    } else if self.speed_m_s > 0.0 {
                        Phase::Driving
                    } else if far {
                        Phase::Aiming(self.turn_to(way.y.atan2(way.x)))
                    } else {
                        Phase::Turning(turn)
                    }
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
                    Phase::Turning(self.turn_to(step.to.heading_rad()))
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
        let goal = target(&self.steps[0]);
        let way = goal - self.at;
        let beyond_m = self.straight_beyond_m();
        let mut left_m = way.norm();
        while left_m > TINY {
            if *time_s <= 0.0 {
                self.at = goal - way.normalize() * left_m;
                return None;
            }
            let (rate, lasts_s) = self.throttle(left_m + beyond_m);
            let speed = self.speed_m_s;
            let mut spent_s = lasts_s.min(*time_s);
            let driven_m = (speed + rate * spent_s / 2.0) * spent_s;
            if driven_m > left_m {
                let end_speed = (speed * speed + 2.0 * rate * left_m).max(0.0).sqrt();
                spent_s = spent_s.min(2.0 * left_m / (speed + end_speed));
            }
            self.speed_m_s = (speed + rate * spent_s).max(0.0);
            *time_s -= spent_s;
            left_m -= driven_m;
        }
        self.at = goal;
        if beyond_m == 0.0 {
            self.speed_m_s = 0.0;
        }
        Some(())
    }

    /// The acceleration that gets to rest soonest `room_m` ahead, and how long it holds.
    fn throttle(&mut self, room_m: f64) -> (f64, f64) {
        let Dynamics { speed_m_s: top, acceleration_m_s2: limit, .. } = self.dynamics;
        if limit.is_infinite() {
            self.speed_m_s = top;
            return (0.0, f64::INFINITY);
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

    /// How far past the first step's target it may drive without stopping.
    fn straight_beyond_m(&self) -> f64 {
        let ahead = Point::new(self.heading_rad.cos(), self.heading_rad.sin());
        let onward = self.steps.windows(2).map_while(|pair| {
            let way = target(&pair[1]) - target(&pair[0]);
            let straight = pair[0].serve.is_none()
                && angle_between(self.heading_rad, pair[0].to.heading_rad()).abs() < STRAIGHT_RAD
                && way.perp(&ahead).abs() < way.dot(&ahead) * STRAIGHT_RAD;
            Some(way.norm()).filter(|&length_m| straight && length_m > ARRIVED_M)
        });
        onward.sum()
    }
}

fn target(step: &Step) -> Point {
    step.to.position_m().into()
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
