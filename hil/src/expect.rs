//! What a scenario expects of a run.

use serde::Deserialize;

use super::bounds;

/// The `[expect]` table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Expect {
    pub min_stops: u32,
    pub min_tasks: u32,
    #[serde(deserialize_with = "bounds::duration_s")]
    pub max_standstill_s: Option<f64>,
    pub every_robot_works: bool,
    pub every_task_ends: bool,
    #[serde(deserialize_with = "bounds::fraction")]
    pub recovery: Option<f64>,
}

/// The share of the calm after the faults that the fleet may spend recovering.
pub(super) const SETTLING_SHARE: f64 = 1.0 / 3.0;
