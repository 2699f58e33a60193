//! The kinds of robot that a site has: their sizes, and how quick they are.

use std::ops::RangeInclusive;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::support::id::id;

id! {
    /// One of the profile's vehicles. The first is the default.
    VehicleId
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Vehicle {
    pub name: String,
    pub footprint: Footprint,
    /// How far beyond its footprint it may reach, by errors in its position and heading.
    pub margin_m: f64,
    /// What the profile says of it.
    pub stated: Figures,
    /// The same, with a guess for all that is left out.
    pub assumed: Dynamics,
    /// How long a full battery lasts at work.
    pub endurance_s: f64,
    /// Whether it only drives straight ahead, on one level.
    pub is_straight_only: bool,
    /// Whether it keeps its own distance from a robot that drives ahead of it. It then fits a cell of a
    /// grid.
    pub follows: bool,
    pub robots: Vec<RobotRef>,
}

/// The outline of a robot and its load, centred on the point that it turns about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Footprint {
    Disc { radius_m: f64 },
    Rectangle { length_m: f64, width_m: f64 },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a robot's id or its name")]
pub(crate) enum RobotRef {
    Id(u32),
    Name(String),
}

/// What a robot does at a stop. A visit counts as a pick.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Handling {
    Pick,
    Drop,
}

/// How quick a robot is. It brakes as hard as it accelerates, and turns on the spot.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, JsonSchema)]
pub(crate) struct Dynamics {
    pub speed_m_s: f32,
    pub acceleration_m_s2: f32,
    pub turn_deg_s: f32,
    pub pick_s: f32,
    pub drop_s: f32,
}

/// As much of a robot's dynamics as one source knows.
// The order of the fields is part of the formats of journals and recordings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Figures {
    pub speed_m_s: Option<f32>,
    pub acceleration_m_s2: Option<f32>,
    pub turn_deg_s: Option<f32>,
    pub pick_s: Option<f32>,
    pub drop_s: Option<f32>,
}

impl Footprint {
    /// Its length and its width.
    pub(crate) fn size_m(self) -> [f64; 2] {
        match self {
            Self::Disc { radius_m } => [2.0 * radius_m; 2],
            Self::Rectangle { length_m, width_m } => [length_m, width_m],
        }
    }

    /// Of the circle that it sweeps when it turns.
    pub(crate) fn radius_m(self) -> f64 {
        match self {
            Self::Disc { radius_m } => radius_m,
            Self::Rectangle { length_m, width_m } => length_m.hypot(width_m) / 2.0,
        }
    }
}

impl RobotRef {
    pub(crate) fn is(&self, id: u32, name: &str) -> bool {
        match self {
            Self::Id(own) => *own == id,
            Self::Name(own) => own == name,
        }
    }
}

impl Handling {
    pub(crate) const BOTH: [Self; 2] = [Self::Pick, Self::Drop];
}

impl Vehicle {
    /// A robot of 0.8 m that does a move of 1 m, or a quarter turn, in a second.
    pub(crate) fn plain() -> Self {
        Self {
            name: "default".to_owned(),
            footprint: Footprint::Disc { radius_m: 0.4 },
            margin_m: 0.08,
            stated: Figures::default(),
            assumed: Dynamics::PLAIN,
            endurance_s: 14_400.0,
            is_straight_only: false,
            follows: false,
            robots: Vec::new(),
        }
    }

    /// Whether it can turn within one cell, and so go wherever there is floor.
    pub(crate) fn fits_cell(&self, pitch_m: f64) -> bool {
        2.0 * (self.footprint.radius_m() + self.margin_m) <= pitch_m * (1.0 + 1e-6)
    }
}

/// The first of `vehicles` that lists the robot, or else the default.
pub(crate) fn vehicle_of(vehicles: &[Vehicle], id: u32, name: &str) -> VehicleId {
    let lists_it = |vehicle: &Vehicle| vehicle.robots.iter().any(|robot| robot.is(id, name));
    VehicleId(vehicles.iter().position(lists_it).unwrap_or(0) as u32)
}

impl Dynamics {
    pub(crate) const PLAIN: Self = Self {
        speed_m_s: 1.0,
        acceleration_m_s2: *Figures::ACCELERATION_M_S2.end(),
        turn_deg_s: 90.0,
        pick_s: 0.0,
        drop_s: 0.0,
    };

    pub(crate) fn handling_s(&self, handling: Handling) -> f32 {
        match handling {
            Handling::Pick => self.pick_s,
            Handling::Drop => self.drop_s,
        }
    }

    /// From rest to full speed. A run takes this much longer than at full speed throughout.
    #[inline]
    pub(crate) fn ramp_s(&self) -> f32 {
        self.speed_m_s / self.acceleration_m_s2
    }
}

impl Figures {
    /// Nothing outside these is believed, from any source.
    pub(crate) const SPEED_M_S: RangeInclusive<f32> = 0.01..=20.0;
    pub(crate) const ACCELERATION_M_S2: RangeInclusive<f32> = 0.01..=1000.0;
    pub(crate) const TURN_DEG_S: RangeInclusive<f32> = 1.0..=3600.0;
    pub(crate) const HANDLING_S: RangeInclusive<f32> = 0.0..=3600.0;

    pub(crate) fn handling_s(&self, handling: Handling) -> Option<f32> {
        match handling {
            Handling::Pick => self.pick_s,
            Handling::Drop => self.drop_s,
        }
    }

    /// With what it lacks from `other`.
    pub(crate) fn or(self, other: Self) -> Self {
        Self {
            speed_m_s: self.speed_m_s.or(other.speed_m_s),
            acceleration_m_s2: self.acceleration_m_s2.or(other.acceleration_m_s2),
            turn_deg_s: self.turn_deg_s.or(other.turn_deg_s),
            pick_s: self.pick_s.or(other.pick_s),
            drop_s: self.drop_s.or(other.drop_s),
        }
    }

    pub(crate) fn unwrap_or(self, other: Dynamics) -> Dynamics {
        Dynamics {
            speed_m_s: self.speed_m_s.unwrap_or(other.speed_m_s),
            acceleration_m_s2: self.acceleration_m_s2.unwrap_or(other.acceleration_m_s2),
            turn_deg_s: self.turn_deg_s.unwrap_or(other.turn_deg_s),
            pick_s: self.pick_s.unwrap_or(other.pick_s),
            drop_s: self.drop_s.unwrap_or(other.drop_s),
        }
    }

    /// Each with its name in the profile, and its range.
    pub(crate) fn named(self) -> [(&'static str, Option<f32>, RangeInclusive<f32>); 5] {
        [
            ("speed_m_s", self.speed_m_s, Self::SPEED_M_S),
            ("acceleration_m_s2", self.acceleration_m_s2, Self::ACCELERATION_M_S2),
            ("turn_deg_s", self.turn_deg_s, Self::TURN_DEG_S),
            ("pick_s", self.pick_s, Self::HANDLING_S),
            ("drop_s", self.drop_s, Self::HANDLING_S),
        ]
    }

    /// Without those that are out of range.
    pub(crate) fn credible(self) -> Self {
        Self::of(
            self.named().map(|(_, figure, range)| figure.filter(|value| range.contains(value))),
        )
    }

    /// Of each figure, over those that have it.
    pub(crate) fn mean(all: impl Iterator<Item = Self> + Clone) -> Self {
        Self::of(std::array::from_fn(|nth| {
            let known = all.clone().filter_map(|figures| figures.named()[nth].1);
            let count = known.clone().count();
            (count > 0).then(|| known.sum::<f32>() / count as f32)
        }))
    }

    fn of([speed_m_s, acceleration_m_s2, turn_deg_s, pick_s, drop_s]: [Option<f32>; 5]) -> Self {
        Self { speed_m_s, acceleration_m_s2, turn_deg_s, pick_s, drop_s }
    }
}
