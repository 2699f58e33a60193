//! What an order may call a place: a station, a group, a node, or a cell such as `r3c4`.

use std::collections::HashMap;

use super::OrderStop;
use crate::model::floor::{Cell, Floor, Square};
use crate::site::Places;

pub(super) struct PlaceNames<'a> {
    floor: &'a Floor,
    places: &'a Places,
    /// By their folded names: the stations, the groups and then the nodes, each with its own name.
    known: HashMap<String, Vec<(&'a str, OrderStop)>>,
}

/// What is left of a name that a spreadsheet, or a person, has been at.
fn folded(name: &str) -> String {
    let name = name.trim();
    let is_number = name.bytes().all(|byte| byte.is_ascii_digit());
    if is_number { name.trim_start_matches('0').to_owned() } else { name.to_lowercase() }
}

impl OrderStop {
    fn at(cell: Cell) -> Self {
        Self { cell, station: None, group: None }
    }
}

impl<'a> PlaceNames<'a> {
    pub(super) fn new(floor: &'a Floor, places: &'a Places) -> Self {
        let stations = places.stations.iter().map(|(name, &cell)| {
            (name.as_str(), OrderStop { station: Some(name.clone()), ..OrderStop::at(cell) })
        });
        let groups = places.groups.iter().filter_map(|(name, members)| {
            let cell = *places.stations.get(members.first()?)?;
            Some((name.as_str(), OrderStop { group: Some(name.clone()), ..OrderStop::at(cell) }))
        });
        let nodes = floor.nodes().filter_map(|cell| {
            Some((floor.network()?.node(cell)?.id.as_str(), OrderStop::at(cell)))
        });
        let mut known: HashMap<_, Vec<_>> = HashMap::new();
        for (name, stop) in stations.chain(groups).chain(nodes) {
            known.entry(folded(name)).or_default().push((name, stop));
        }
        Self { floor, places, known }
    }

    /// The error is the rest of a sentence about the name.
    pub(super) fn find(&self, name: &str) -> Result<OrderStop, String> {
        let alike = self.known.get(&folded(name)).map(Vec::as_slice).unwrap_or_default();
        let has_exact = alike.iter().any(|(own, _)| own.trim() == name);
        let mut meant =
            alike.iter().filter(|(own, _)| !has_exact || own.trim() == name).map(|(_, stop)| stop);
        let Some(first) = meant.next() else { return self.cell_named(name).map(OrderStop::at) };
        // A station often has the name of its own node.
        let own_cells = first
            .station
            .as_deref()
            .map(|station| self.places.cells_of(station))
            .unwrap_or_default();
        match meant.all(|other| other.group.is_none() && own_cells.contains(&other.cell)) {
            true => Ok(first.clone()),
            false => Err("could be any of several stations, groups and nodes".to_owned()),
        }
    }

    fn cell_named(&self, name: &str) -> Result<Cell, String> {
        if self.floor.network().is_some() {
            return Err("is no station, and no node that a vehicle can get to".to_owned());
        }
        let name = name.to_lowercase();
        let parts = name.strip_prefix('r').and_then(|rest| rest.split_once('c'));
        let square = parts.and_then(|(row, col)| {
            Some(Square { row: row.trim().parse().ok()?, col: col.trim().parse().ok()? })
        });
        let square = square.ok_or("is no station, and no cell such as `r3c4`")?;
        self.floor.cell_on(square).ok_or("is blocked, cut off or off the map".to_owned())
    }
}
