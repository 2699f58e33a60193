//! The world's time step, and its positions.

/// The world's time step. A shorter one samples collisions and latency more finely, at more cost.
pub(super) const STEP_S: f64 = 1.0 / STEPS_PER_SECOND as f64;

pub(super) const STEPS_PER_SECOND: u64 = 20;

pub(super) type Point = nalgebra::Vector2<f64>;
