//! How patient the controller is with robots, and how plans become motion.

use crate::model::ROUND_TRIP_S;
use serde::{Deserialize, Serialize};

/// The profile's `[robots]`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RobotSettings {
    /// How many more robots than the problem has may join.
    pub spare: usize,
    /// How long a robot is expected to stand at a stop.
    pub handling_s: f64,
    /// A robot that does no step for this long, besides handling, is halted and routed round.
    pub stall_s: f64,
    /// So is one that is not heard for this long.
    pub silence_s: f64,
    /// How long after the first report to start, if some of the fleet is still unheard.
    pub join_s: f64,
    /// How long a cell is closed at first, when a robot finds something in its way there.
    pub obstructed_s: f64,
    /// From sending a step to hearing of its effect.
    pub round_trip_s: f32,
    /// How much driving a robot is sent beyond the step that it is on and its way to stop. By default it
    /// gets all that it is committed to.
    pub send_ahead_s: Option<f32>,
}

impl Default for RobotSettings {
    fn default() -> Self {
        Self {
            spare: 16,
            handling_s: 0.0,
            stall_s: 8.0,
            silence_s: 3.0,
            join_s: 5.0,
            obstructed_s: 60.0,
            round_trip_s: ROUND_TRIP_S,
            send_ahead_s: None,
        }
    }
}

/// How plans become motion.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Execution {
    /// All robots take each step together, as only simulated ones can.
    Lockstep { clearance: bool },
    /// Robots go at their own pace, over tiles that they hold. A tick comes every `step_ms`, and
    /// commits the steps that start within `lead_ms` of it. If `journalled`, a step is sent only once it is on
    /// disk.
    Holds { step_ms: u64, lead_ms: u64, expected_robots: usize, journalled: bool },
}
