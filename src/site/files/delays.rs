//! What a problem of 2026 says besides: how long an action takes, and how robots are delayed.

use serde::Deserialize;

/// The most ticks in an action, and in a delay.
pub(super) const MOST_TICKS: u32 = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SlowActions {
    pub action_ticks: u32,
    /// The side of a robot's square, in cells: above 0, and at most 1.
    pub robot_size: f64,
    pub delays: DelayConfig,
}

/// The problem's `delayConfig`.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "camelCase", expecting = "an object")]
pub(crate) struct DelayConfig {
    pub seed: u32,
    pub min_delay: u32,
    pub max_delay: u32,
    pub event_model: EventModel,
    pub p_delay: f64,
    pub duration_model: DurationModel,
    pub gauss_mean_ratio: f64,
    pub gauss_std_ratio: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum EventModel {
    Bernoulli,
    Poisson,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum DurationModel {
    Uniform,
    Gaussian,
}

impl DelayConfig {
    /// The error is a cause.
    pub(super) fn parse(json: &str) -> Result<Self, String> {
        let value: serde_json::Value =
            serde_json::from_str(json).map_err(|error| error.to_string())?;
        let config: Self =
            serde_path_to_error::deserialize(value).map_err(|error| error.to_string())?;
        let is_gaussian = config.duration_model == DurationModel::Gaussian;
        if !(1..=config.max_delay).contains(&config.min_delay) || config.max_delay > MOST_TICKS {
            Err(format!("minDelay and maxDelay must be in order, and from 1 to {MOST_TICKS}"))
        } else if !(0.0..=1.0).contains(&config.p_delay) {
            Err(format!("pDelay is {}, but must be from 0 to 1", config.p_delay))
        } else if is_gaussian && !(0.0..=1.0).contains(&config.gauss_mean_ratio) {
            Err(format!("gaussMeanRatio is {}, but must be from 0 to 1", config.gauss_mean_ratio))
        } else if is_gaussian && config.gauss_std_ratio < 0.0 {
            Err(format!("gaussStdRatio is {}, but may not be negative", config.gauss_std_ratio))
        } else {
            Ok(config)
        }
    }
}
