//! The cells and robots that a profile gives names and uses to.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Invalid;
use crate::model::floor::{Cell, Floor, Square, Terrain};
use crate::model::{RobotKind, RobotRef};
use crate::support::input::quoted;

/// The profile's `[places]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct PlaceSettings {
    pub stations: BTreeMap<String, Square>,
    pub chargers: Vec<Square>,
    pub parking: Vec<Square>,
}

#[derive(Debug, Default)]
pub(crate) struct Places {
    /// A station of the map that the profile does not name is `station-N`, in reading order.
    pub stations: BTreeMap<String, Cell>,
    pub chargers: Vec<Cell>,
    pub parking: Vec<Cell>,
}

impl Places {
    pub(crate) fn new(settings: &PlaceSettings, floor: &Floor) -> Result<Self, Invalid> {
        let off_floor = |square| format!("{square} is blocked, cut off or off the map");
        let mut used = Vec::new();
        let mut cells = |key, squares: &[Square]| {
            let cell = |(nth, &square)| {
                let invalid = |cause| Invalid { element: Some(nth), ..Invalid::new(key, cause) };
                let cell = floor.cell_on(square).ok_or_else(|| invalid(off_floor(square)))?;
                if used.contains(&cell) {
                    return Err(invalid(format!("{square} is a charger or parking cell already")));
                }
                used.push(cell);
                Ok(cell)
            };
            squares.iter().enumerate().map(cell).collect::<Result<Vec<_>, _>>()
        };
        let chargers = cells("places.chargers", &settings.chargers)?;
        let parking = cells("places.parking", &settings.parking)?;
        let is_named = |cell| settings.stations.values().any(|&at| at == floor.square(cell));
        let mapped = floor.cells().filter(|&cell| floor.terrain(cell) == Terrain::Station).zip(1..);
        let unnamed = mapped.filter(|&(cell, _)| !is_named(cell));
        let mut stations: BTreeMap<_, _> =
            unnamed.map(|(cell, nth): (_, u32)| (format!("station-{nth}"), cell)).collect();
        for (name, &square) in &settings.stations {
            let cause = || format!("{}: {}", quoted(name), off_floor(square));
            let cell =
                floor.cell_on(square).ok_or_else(|| Invalid::new("places.stations", cause()))?;
            stations.insert(name.clone(), cell);
        }
        Ok(Self { stations, chargers, parking })
    }
}

/// The profile's `[kinds]`: the robots of each kind.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Kinds(BTreeMap<String, Vec<RobotRef>>);

impl Kinds {
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub(crate) fn named(&self, name: &str) -> Option<RobotKind> {
        self.names().position(|known| known == name).map(|nth| RobotKind(nth as u32))
    }

    pub(crate) fn of_robot(&self, id: u32, name: &str) -> Option<RobotKind> {
        let is_it = |member: &RobotRef| member.is(id, name);
        self.0
            .values()
            .position(|members| members.iter().any(is_it))
            .map(|nth| RobotKind(nth as u32))
    }

    pub(super) fn validate(&self) -> Result<(), Invalid> {
        listed_twice(self.0.values().flatten(), "kinds")
    }
}

/// An error for the key, if a robot is among the members more than once.
pub(super) fn listed_twice<'a>(
    members: impl Iterator<Item = &'a RobotRef>,
    key: &'static str,
) -> Result<(), Invalid> {
    let members = Vec::from_iter(members);
    let twice = (1..members.len()).find(|&nth| members[..nth].contains(&members[nth]));
    let name = twice.map(|nth| match members[nth] {
        RobotRef::Id(id) => id.to_string(),
        RobotRef::Name(name) => quoted(name),
    });
    name.map_or(Ok(()), |name| Err(Invalid::new(key, format!("robot {name} is listed twice"))))
}
