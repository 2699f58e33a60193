//! The profile's `[vehicles]`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Invalid;
use super::places::listed_twice;
use crate::model::roadmap::WIDEST_CELLS;
use crate::model::{Dynamics, Figures, Footprint, RobotRef, Vehicle};
use crate::robots::LayoutSettings;
use crate::support::input::quoted;

const DEFAULT: &str = "default";
/// Each has tables of its own.
const MOST_VEHICLES: usize = 16;
/// Until something has been measured.
const GUESSED_ACCELERATION_M_S2: f32 = 0.5;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct VehicleSettings(BTreeMap<String, VehicleTable>);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct VehicleTable {
    robots: Vec<RobotRef>,
    length_m: Option<f64>,
    width_m: Option<f64>,
    speed_m_s: Option<f32>,
    acceleration_m_s2: Option<f32>,
    turn_deg_s: Option<f32>,
    pick_s: Option<f32>,
    drop_s: Option<f32>,
    endurance_s: Option<f64>,
    straight_only: bool,
    follows: bool,
}

/// What stands in for whatever a vehicle leaves out.
#[derive(Clone, Copy)]
pub(super) struct VehicleDefaults<'a> {
    pub layout: &'a LayoutSettings,
    pub period_s: f64,
    pub handling_s: f64,
    pub endurance_s: f64,
}

impl VehicleSettings {
    /// One vehicle for all robots, which keeps its own distance.
    pub(crate) fn following(dynamics: Dynamics) -> Self {
        let table = VehicleTable {
            speed_m_s: Some(dynamics.speed_m_s),
            acceleration_m_s2: Some(dynamics.acceleration_m_s2),
            turn_deg_s: Some(dynamics.turn_deg_s),
            pick_s: Some(dynamics.pick_s),
            drop_s: Some(dynamics.drop_s),
            follows: true,
            ..VehicleTable::default()
        };
        Self(BTreeMap::from([(DEFAULT.to_owned(), table)]))
    }

    /// The default comes first, whether the profile has it or not.
    pub(super) fn resolve(&self, defaults: VehicleDefaults<'_>) -> Vec<Vehicle> {
        let default = self.0.get(DEFAULT).cloned().unwrap_or_default();
        let named = self.0.iter().filter(|(name, _)| *name != DEFAULT);
        let named = named.map(|(name, table)| table.resolve(name, defaults));
        [default.resolve(DEFAULT, defaults)].into_iter().chain(named).collect()
    }

    /// The layout must be valid.
    pub(super) fn validate(&self, defaults: VehicleDefaults<'_>) -> Result<(), Invalid> {
        if self.0.len() > MOST_VEHICLES {
            let cause = format!("there are {}, but at most {MOST_VEHICLES} may be", self.0.len());
            return Err(Invalid::new("vehicles", cause));
        }
        for (name, table) in &self.0 {
            table.validate(name, defaults).map_err(|(key, cause)| {
                let key = ["vehicles", name].into_iter().chain(key).map(str::to_owned).collect();
                Invalid { key, element: None, cause }
            })?;
        }
        listed_twice(self.0.values().flat_map(|table| &table.robots), "vehicles")
    }
}

impl VehicleTable {
    fn stated(&self) -> Figures {
        let Self { speed_m_s, acceleration_m_s2, turn_deg_s, pick_s, drop_s, .. } = *self;
        Figures { speed_m_s, acceleration_m_s2, turn_deg_s, pick_s, drop_s }
    }

    fn resolve(&self, name: &str, defaults: VehicleDefaults<'_>) -> Vehicle {
        let VehicleDefaults { layout, period_s, handling_s, endurance_s } = defaults;
        let guess = Dynamics {
            speed_m_s: ((layout.pitch_m / period_s) as f32).clamp(0.1, 2.0),
            acceleration_m_s2: GUESSED_ACCELERATION_M_S2,
            pick_s: handling_s as f32,
            drop_s: handling_s as f32,
            ..Dynamics::PLAIN
        };
        let mut vehicle = Vehicle {
            name: name.to_owned(),
            footprint: match self.length_m.zip(self.width_m) {
                Some((length_m, width_m)) => Footprint::Rectangle { length_m, width_m },
                None => Footprint::Disc { radius_m: layout.robot_radius_m },
            },
            margin_m: layout.tolerance_m,
            stated: self.stated(),
            assumed: self.stated().unwrap_or(guess),
            endurance_s: self.endurance_s.unwrap_or(endurance_s),
            is_straight_only: self.straight_only,
            follows: self.follows,
            robots: self.robots.clone(),
        };
        // One that can turn within its cell has room at any heading.
        let is_round = matches!(vehicle.footprint, Footprint::Disc { .. });
        if !is_round && (layout.file.is_some() || !vehicle.fits_cell(layout.pitch_m)) {
            let swing = layout.heading_tolerance_deg.to_radians().sin();
            vehicle.margin_m += vehicle.footprint.radius_m() * swing;
        }
        vehicle
    }

    /// The error is the key, if one is to blame, and the cause.
    fn validate(
        &self,
        name: &str,
        defaults: VehicleDefaults<'_>,
    ) -> Result<(), (Option<&'static str>, String)> {
        let figures = self.stated().named().map(|(key, value, range)| {
            // Through text, so that a message gives 0.1 as it was written.
            let wide = |number: f32| number.to_string().parse().unwrap_or(f64::NAN);
            (key, value.map(wide), wide(*range.start())..=wide(*range.end()))
        });
        let others = [
            ("length_m", self.length_m, 0.05..=100.0),
            ("width_m", self.width_m, 0.05..=100.0),
            ("endurance_s", self.endurance_s, 60.0..=1e7),
        ];
        for (key, value, range) in figures.into_iter().chain(others) {
            if let Some(value) = value.filter(|value| !range.contains(value)) {
                let cause =
                    format!("is {value}, but must be from {} to {}", range.start(), range.end());
                return Err((Some(key), cause));
            }
        }
        match (self.length_m, self.width_m) {
            (Some(_), None) => return Err((Some("length_m"), "needs width_m too".to_owned())),
            (None, Some(_)) => return Err((Some("width_m"), "needs length_m too".to_owned())),
            _ => {}
        }
        if name != DEFAULT && self.robots.is_empty() {
            let cause = format!("lists no robots; give some, or call it {}", quoted(DEFAULT));
            return Err((None, cause));
        }
        let vehicle = self.resolve(name, defaults);
        if self.follows
            && (defaults.layout.file.is_some() || !vehicle.fits_cell(defaults.layout.pitch_m))
        {
            let cause = "needs a grid, and a vehicle that can turn within one cell of it";
            return Err((Some("follows"), cause.to_owned()));
        }
        let needed_m = 2.0 * (vehicle.footprint.radius_m() + vehicle.margin_m) / WIDEST_CELLS;
        if needed_m > defaults.layout.pitch_m && defaults.layout.file.is_none() {
            let cause = format!(
                "a vehicle may be at most {WIDEST_CELLS} cells across when it turns, so this one \
                 needs a layout.pitch_m of {needed_m:.3} or more"
            );
            return Err((Some("length_m"), cause));
        }
        Ok(())
    }
}
