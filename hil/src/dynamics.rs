//! How simulated robots move, sense and report.

use serde::Deserialize;

use super::bounds;
use crate::model::{Figures, Footprint, Vehicle};

/// The `[robots]` table.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Dynamics {
    #[serde(deserialize_with = "bounds::speed_m_s")]
    pub speed_m_s: f64,
    /// Each robot is slower than `speed_m_s` by up to this fraction.
    #[serde(deserialize_with = "bounds::spread")]
    pub speed_spread: f64,
    /// Infinite if left out.
    #[serde(deserialize_with = "bounds::acceleration_m_s2")]
    pub acceleration_m_s2: f64,
    #[serde(deserialize_with = "bounds::turn_deg_s")]
    pub turn_deg_s: f64,
    #[serde(deserialize_with = "bounds::duration_s")]
    pub pick_s: f64,
    #[serde(deserialize_with = "bounds::duration_s")]
    pub drop_s: f64,
    #[serde(deserialize_with = "bounds::noise_m")]
    pub position_noise_m: f64,
    #[serde(deserialize_with = "bounds::noise_deg")]
    pub heading_noise_deg: f64,
    #[serde(deserialize_with = "bounds::report_hz")]
    pub report_hz: f64,
    /// How long a full battery lasts at work, and an empty one takes to fill.
    #[serde(deserialize_with = "bounds::run_s")]
    pub battery_s: f64,
    #[serde(deserialize_with = "bounds::run_s")]
    pub charge_s: f64,
    /// Batteries start at a random level above this.
    #[serde(deserialize_with = "bounds::fraction")]
    pub least_charge: f64,
    pub habits: HabitMix,
    /// Whether the figures of a robot's vehicle in the profile take the place of those above.
    pub as_vehicles: bool,
    /// Whether it speaks the frames with paths on a grid too, and so can be told a speed limit.
    pub takes_paths: bool,
    /// Always its vehicle's.
    #[serde(skip)]
    pub footprint: Footprint,
    #[serde(skip)]
    pub follows: bool,
    /// A robot that would have to turn to get to a target this near takes that as reached.
    #[serde(skip)]
    pub near_enough_m: f64,
}

impl Default for Dynamics {
    fn default() -> Self {
        Self {
            speed_m_s: 1.0,
            speed_spread: 0.0,
            acceleration_m_s2: f64::INFINITY,
            turn_deg_s: 90.0,
            pick_s: 0.0,
            drop_s: 0.0,
            position_noise_m: 0.0,
            heading_noise_deg: 0.0,
            report_hz: 10.0,
            battery_s: 14_400.0,
            charge_s: 2400.0,
            least_charge: 0.5,
            habits: HabitMix::Plain,
            as_vehicles: false,
            takes_paths: false,
            footprint: Footprint::Disc { radius_m: 0.0 },
            follows: false,
            near_enough_m: 0.0,
        }
    }
}

impl Dynamics {
    pub(super) fn for_vehicle(self, vehicle: &Vehicle, tolerance_m: f64) -> Self {
        let stated = if self.as_vehicles { vehicle.stated } else { Figures::default() };
        let or = |figure: Option<f32>, own: f64| figure.map_or(own, f64::from);
        let is_round = matches!(vehicle.footprint, Footprint::Disc { .. });
        Self {
            speed_m_s: or(stated.speed_m_s, self.speed_m_s),
            acceleration_m_s2: or(stated.acceleration_m_s2, self.acceleration_m_s2),
            turn_deg_s: or(stated.turn_deg_s, self.turn_deg_s),
            pick_s: or(stated.pick_s, self.pick_s),
            drop_s: or(stated.drop_s, self.drop_s),
            battery_s: if self.as_vehicles { vehicle.endurance_s } else { self.battery_s },
            footprint: vehicle.footprint,
            follows: vehicle.follows,
            near_enough_m: if is_round { 0.0 } else { tolerance_m + self.position_noise_m },
            ..self
        }
    }
}

/// Over VDA 5050, whether each robot draws habits of its own.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum HabitMix {
    Plain,
    Varied,
}
