//! A robot's top speed and acceleration, fitted to the times at which it did the steps of its runs.
//!
//! The model of motion allows for steps that were sent late, so a robot that is held up still shows
//! what it could do. Each run is one update of a robust least-squares fit that slowly forgets.

use nalgebra::{Matrix2, Vector2};

use crate::model::floor::Motion;
use crate::model::{BrakingPoint, Dynamics, Figures, Stride};

/// Only the first steps of a longer run are used.
pub(super) const LONGEST_RUN: usize = 24;
/// The error in the time between two reports. One that is far beyond it counts for little.
const NOISE_S: f32 = 0.08;
/// How far a first guess may be out: as a share of its pace, and in the seconds of its ramp.
const GUESS_SPREAD: [f32; 2] = [0.5, 2.0];
/// The share of what is known that is kept after each run. More is steadier, and slower to follow a
/// robot that changes.
const MEMORY: f32 = 0.95;
const ITERATIONS: usize = 5;
/// The shortest ramp, which stands for instant acceleration.
const LEAST_RAMP_S: f32 = 0.005;

/// One drive of a run, in seconds from when the robot was at rest before it.
#[derive(Clone, Copy)]
pub(super) struct RunStep {
    pub metres: f32,
    pub sent_s: f32,
    pub done_s: Option<f32>,
}

#[derive(Clone, Copy)]
pub(super) struct DriveFit {
    /// Seconds to the metre at full speed, and seconds from rest to that. The time of a long run is
    /// linear in these.
    estimate: Vector2<f32>,
    /// The inverse of their covariance.
    information: Matrix2<f32>,
}

impl DriveFit {
    pub(super) fn new(guess: &Dynamics) -> Self {
        let estimate = Vector2::new(guess.speed_m_s.recip(), guess.ramp_s().max(LEAST_RAMP_S));
        Self { estimate, information: vague(estimate) }
    }

    pub(super) fn dynamics(&self) -> Dynamics {
        dynamics(self.estimate)
    }

    /// Gauss-Newton, with the weights of a Student distribution.
    pub(super) fn add(&mut self, run: &[RunStep]) {
        let before = self.estimate;
        let prior = self.information * MEMORY + vague(before) * (1.0 - MEMORY);
        for _ in 0..ITERATIONS {
            let nudges = Vector2::new(0.02 * self.estimate.x, 0.02 * self.estimate.y.max(1.0));
            let [errors, slower, softer] =
                [Vector2::zeros(), Vector2::x() * nudges.x, Vector2::y() * nudges.y]
                    .map(|nudge| errors(&dynamics(self.estimate + nudge), run));
            let mut pull = prior * (before - self.estimate);
            self.information = prior;
            for (nth, &error) in errors.iter().enumerate() {
                let slope =
                    Vector2::new(error - slower[nth], error - softer[nth]).component_div(&nudges);
                let weight = (NOISE_S.powi(2) + error.powi(2) / 2.0).recip();
                self.information += slope * slope.transpose() * weight;
                pull += slope * error * weight;
            }
            let step = self.information.try_inverse().map(|inverse| inverse * pull);
            let Some(step) = step.filter(|step| step.iter().all(|part| part.is_finite())) else {
                return *self = Self::new(&dynamics(before));
            };
            // No one iteration more than halves or doubles the speed.
            let pace =
                (self.estimate.x + step.x).clamp(self.estimate.x / 2.0, self.estimate.x * 2.0);
            let within_range = dynamics(Vector2::new(pace, self.estimate.y + step.y));
            self.estimate = Self::new(&within_range).estimate;
        }
    }
}

fn vague(estimate: Vector2<f32>) -> Matrix2<f32> {
    let spread = Vector2::new(GUESS_SPREAD[0] * estimate.x, GUESS_SPREAD[1]);
    Matrix2::from_diagonal(&spread.map(|spread| spread.powi(-2)))
}

fn dynamics(estimate: Vector2<f32>) -> Dynamics {
    let within = |value: f32, range: std::ops::RangeInclusive<f32>| {
        value.clamp(*range.start(), *range.end())
    };
    let speed_m_s = within(estimate.x.recip(), Figures::SPEED_M_S);
    let acceleration = speed_m_s / estimate.y.max(LEAST_RAMP_S);
    let acceleration_m_s2 = within(acceleration, Figures::ACCELERATION_M_S2);
    Dynamics { speed_m_s, acceleration_m_s2, ..Dynamics::PLAIN }
}

/// By how much each time between two reports is longer than the dynamics would make it.
fn errors(dynamics: &Dynamics, run: &[RunStep]) -> heapless::Vec<f32, LONGEST_RUN> {
    let drive = |from: &mut BrakingPoint, step: &RunStep| {
        let stride = dynamics.stride(*from, Motion::unlimited(step.metres), step.sent_s, None);
        *from = stride.end;
        Some(stride)
    };
    let strides: heapless::Vec<Stride, LONGEST_RUN> =
        run.iter().scan(BrakingPoint::default(), drive).collect();
    let lateness = run.iter().enumerate().filter_map(|(nth, step)| {
        Some(step.done_s? - dynamics.arrival_s(&strides[nth], &strides[nth + 1..]))
    });
    lateness.scan(0.0, |before, late_s| Some(late_s - std::mem::replace(before, late_s))).collect()
}
