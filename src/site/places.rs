//! The cells and robots that a profile gives names and uses to.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Invalid;
use crate::model::floor::network::Network;
use crate::model::floor::{Cell, Floor, Square, Terrain};
use crate::model::{RobotKind, RobotRef};
use crate::robots::ActionDefaults;
use crate::support::input::{present, quoted};

/// The profile's `[places]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct PlaceSettings {
    pub stations: BTreeMap<String, CellRef>,
    pub chargers: Vec<CellRef>,
    pub parking: Vec<CellRef>,
    /// The stations of each.
    pub groups: BTreeMap<String, Vec<String>>,
    /// By station.
    pub parameters: BTreeMap<String, ActionDefaults>,
}

/// A cell of a grid, or a node of a layout.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CellRef {
    row: Option<u32>,
    col: Option<u32>,
    node: Option<String>,
}

/// The same, or an edge of a layout.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct GroundRef {
    #[serde(default, deserialize_with = "present")]
    row: Option<u32>,
    #[serde(default, deserialize_with = "present")]
    col: Option<u32>,
    #[serde(default, deserialize_with = "present")]
    node: Option<String>,
    #[serde(default, deserialize_with = "present")]
    edge: Option<String>,
}

impl GroundRef {
    /// The error has the place in the list of the one that is at fault.
    pub(crate) fn resolve_all(all: &[Self], floor: &Floor) -> Result<Vec<Cell>, (usize, String)> {
        let mut cells = Vec::new();
        for (nth, ground) in all.iter().enumerate() {
            cells.extend(ground.resolve(floor).map_err(|cause| (nth, cause))?);
        }
        Ok(cells)
    }

    fn resolve(&self, floor: &Floor) -> Result<Vec<Cell>, String> {
        let Some(id) = &self.edge else {
            return Ok(vec![CellRef::new(self.row, self.col, self.node.clone()).resolve(floor)?]);
        };
        let links = floor.network().map(|network| network.links_named(id)).unwrap_or_default();
        if links.is_empty() || self.row.or(self.col).is_some() || self.node.is_some() {
            return Err("expected only the id of an edge that some vehicle can use".to_owned());
        }
        Ok(links)
    }
}

impl CellRef {
    pub(crate) fn resolve(&self, floor: &Floor) -> Result<Cell, String> {
        match (self.row, self.col, &self.node, floor.network()) {
            (Some(row), Some(col), None, None) => {
                let square = Square { row, col };
                floor
                    .cell_on(square)
                    .ok_or_else(|| format!("{square} is blocked, cut off or off the map"))
            }
            (None, None, Some(id), Some(network)) => network.node_named(id).ok_or_else(|| {
                match network.layout.nodes.iter().any(|node| node.id == *id) {
                    true => format!("no vehicle can get to node {} and away again", quoted(id)),
                    false => format!("the layout has no node {}", quoted(id)),
                }
            }),
            (.., None) => Err("expected `row` and `col`, as the floor is a grid".to_owned()),
            (.., Some(_)) => Err("expected `node`, as the floor is a layout".to_owned()),
        }
    }

    pub(crate) fn new(row: Option<u32>, col: Option<u32>, node: Option<String>) -> Self {
        Self { row, col, node }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Places {
    /// A station of the map that the profile does not name is `station-N`, in reading order.
    pub stations: BTreeMap<String, Cell>,
    /// All the nodes of each of a layout's stations that has several. The first is the one above.
    pub station_nodes: BTreeMap<String, Vec<Cell>>,
    pub chargers: Vec<Cell>,
    pub parking: Vec<Cell>,
    /// Each has at least one station, and only those above.
    pub groups: BTreeMap<String, Vec<String>>,
}

impl Places {
    pub(crate) fn new(settings: &PlaceSettings, floor: &Floor) -> Result<Self, Invalid> {
        let mut used = Vec::new();
        let mut cells = |key, listed: &[CellRef]| {
            let cell = |(nth, place): (usize, &CellRef)| {
                let invalid = |cause| Invalid { element: Some(nth), ..Invalid::new(key, cause) };
                let cell = place.resolve(floor).map_err(invalid)?;
                if used.contains(&cell) {
                    let place = floor.describe(floor.square(cell));
                    return Err(invalid(format!("{place} is a charger or parking cell already")));
                }
                used.push(cell);
                Ok(cell)
            };
            listed.iter().enumerate().map(cell).collect::<Result<Vec<_>, _>>()
        };
        let chargers = cells("places.chargers", &settings.chargers)?;
        let parking = cells("places.parking", &settings.parking)?;
        let mut places = Self { chargers, parking, ..Self::default() };
        let named = settings.stations.iter().map(|(name, place)| {
            let invalid =
                |cause| Invalid::new("places.stations", format!("{}: {cause}", quoted(name)));
            Ok((name.clone(), place.resolve(floor).map_err(invalid)?))
        });
        let named: BTreeMap<_, _> = named.collect::<Result<_, Invalid>>()?;
        match floor.network() {
            Some(network) => places.add_those_of(network, &used),
            None => {
                let mapped = floor
                    .cells()
                    .filter(|&cell| floor.terrain(cell) == Terrain::Station)
                    .zip(1_u32..);
                let unnamed = mapped.filter(|(cell, _)| !named.values().any(|other| other == cell));
                places.stations.extend(unnamed.map(|(cell, nth)| (format!("station-{nth}"), cell)));
            }
        }
        places.station_nodes.retain(|name, _| !named.contains_key(name));
        places.stations.extend(named);
        places.check_names(settings)?;
        places.groups.clone_from(&settings.groups);
        Ok(places)
    }

    fn check_names(&self, settings: &PlaceSettings) -> Result<(), Invalid> {
        let is_unknown = |name: &String| !self.stations.contains_key(name);
        let no_station = |name| format!("there is no station {}", quoted(name));
        for (group, members) in &settings.groups {
            let invalid = |cause| Invalid::new("places.groups", cause).within(group);
            if members.is_empty() {
                return Err(invalid("needs at least one station".to_owned()));
            } else if let Some(nth) = members.iter().position(is_unknown) {
                return Err(Invalid { element: Some(nth), ..invalid(no_station(&members[nth])) });
            }
        }
        let unknown = settings.parameters.keys().find(|name| is_unknown(name));
        unknown.map_or(Ok(()), |name| {
            Err(Invalid::new("places.parameters", no_station(name)).within(name))
        })
    }

    /// Every cell from which the station may be served.
    pub(crate) fn cells_of(&self, station: &str) -> &[Cell] {
        let only = || self.stations.get(station).map(std::slice::from_ref);
        self.station_nodes.get(station).map(Vec::as_slice).or_else(only).unwrap_or_default()
    }

    /// But for the chargers and parking on nodes that the profile has a use for.
    fn add_those_of(&mut self, network: &Network, used: &[Cell]) {
        for cell in network.cells.iter().flatten().filter(|cell| !used.contains(cell)) {
            match network.node(*cell) {
                Some(node) if node.is_charger => self.chargers.push(*cell),
                Some(node) if node.is_parking => self.parking.push(*cell),
                _ => {}
            }
        }
        for station in &network.layout.stations {
            let nodes =
                Vec::from_iter(station.nodes.iter().filter_map(|&node| network.cells[node]));
            self.stations.extend(nodes.first().map(|&first| (station.id.clone(), first)));
            self.station_nodes.extend((nodes.len() > 1).then(|| (station.id.clone(), nodes)));
        }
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
