//! A site's gates: those of its layout, and those that its profile adds.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{GroundRef, Invalid};
use crate::model::floor::Cell;
use crate::model::roadmap::{GateMark, GatePart, Gates};
use crate::model::{Entrance, Gate, GateKind, GatePlace};
use crate::site::{Floor, Places, Roadmap};
use crate::support::id::Table;
use crate::support::input::quoted;

const LONGEST_NAME: usize = 128;

/// One of the profile's `[gates]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct GateSettings {
    kind: Option<GateKind>,
    /// For an airlock, its chamber.
    cells: Vec<GroundRef>,
    doors: BTreeMap<String, Vec<GroundRef>>,
    patience_s: Option<f32>,
    /// Whether robots pass without asking, as they may a door that opens by itself.
    ignore: bool,
}

/// A layout's come first.
pub(crate) fn gates_of(
    listed: &BTreeMap<String, GateSettings>,
    floor: &Floor,
) -> Result<Vec<Gate>, Invalid> {
    let mut gates =
        floor.network().map(|network| Gate::all_of(&network.layout)).unwrap_or_default();
    for (name, settings) in listed {
        let invalid = |cause: String| Invalid::new("gates", cause).within(name);
        let nth = gates.iter().position(|gate| gate.name == *name).unwrap_or(gates.len());
        if nth == gates.len() {
            gates.push(settings.gate(name, floor).map_err(invalid)?);
        } else if settings.kind.is_some()
            || !settings.cells.is_empty()
            || !settings.doors.is_empty()
        {
            return Err(invalid("the layout has a gate of this name, for which only `patience_s` and `ignore` can be set".to_owned()));
        }
        let patience_s = settings.patience_s.unwrap_or(gates[nth].patience_s);
        if !(1.0..=3600.0).contains(&patience_s) {
            return Err(invalid(format!("is {patience_s}, but must be from 1 to 3600"))
                .within("patience_s"));
        }
        gates[nth].patience_s = patience_s;
        if settings.ignore {
            gates.remove(nth);
        }
    }
    Ok(gates)
}

/// For each cell of the floor, whether it is a gate's. If the profile's gates are at fault, none is.
pub(crate) fn gate_cells(
    listed: &BTreeMap<String, GateSettings>,
    floor: &Floor,
) -> Table<Cell, bool> {
    let mut is_gate = Table::filled(floor.cell_count(), false);
    for tile in Gates::new(floor, gates_of(listed, floor).unwrap_or_default()).tiles() {
        is_gate[tile.cell()] = true;
    }
    is_gate
}

/// Refuses gates that the vehicles could never pass, and places to stay that would hold one open.
pub(super) fn check_gates(roadmap: &Roadmap, places: &Places) -> Result<(), Invalid> {
    let Roadmap { gates, floor, .. } = roadmap;
    let invalid = |mark: &GateMark, cause: String| {
        Invalid::new("gates", cause).within(&gates.all[mark.entrance.gate].name)
    };
    for &cell in places.chargers.iter().chain(&places.parking) {
        if let Some(mark) = gates.marks(cell.tile()).first() {
            let place = floor.describe(floor.square(cell));
            return Err(invalid(
                mark,
                format!("{place} is a charger or parking cell, where a robot would hold the gate"),
            ));
        }
    }
    if gates.all.iter().all(|gate| gate.kind != GateKind::Airlock) {
        return Ok(());
    }
    for (map, way) in
        roadmap.maps.iter().flat_map(|map| roadmap.edges.ids().map(move |way| (map, way)))
    {
        let from = roadmap.edges[way].from;
        if map.is_in_core(from) && map.exits(from).contains(&way) {
            let swept = map.resting(from).iter().chain(map.entered(way));
            let doors = swept
                .flat_map(|&tile| gates.marks(tile))
                .filter(|mark| mark.part == GatePart::Threshold);
            let doors = Vec::from_iter(doors);
            let has_other = |mark: &&&GateMark| {
                doors.iter().any(|other| {
                    other.entrance.gate == mark.entrance.gate && other.entrance != mark.entrance
                })
            };
            if let Some(mark) = doors.iter().find(has_other) {
                return Err(invalid(
                    mark,
                    "its chamber is too short: a vehicle would be in two of its doors at once"
                        .to_owned(),
                ));
            }
        }
    }
    Ok(())
}

impl GateSettings {
    fn gate(&self, name: &str, floor: &Floor) -> Result<Gate, String> {
        let kind = self.kind.unwrap_or(GateKind::Door);
        if !(1..=LONGEST_NAME).contains(&name.chars().count()) {
            return Err(format!("a gate's name takes 1 to {LONGEST_NAME} characters"));
        }
        let own = places("cells", &self.cells, floor)?;
        let entrances = match kind {
            GateKind::Lift => {
                return Err("a lift comes from a layout's edges between levels".to_owned());
            }
            GateKind::Airlock if self.doors.len() < 2 => {
                return Err("an airlock needs at least two `doors`".to_owned());
            }
            GateKind::Airlock => {
                let door = |(name, cells): (&String, &Vec<GroundRef>)| {
                    let threshold = places(&format!("doors.{}", quoted(name)), cells, floor)?;
                    Ok(Entrance { name: name.clone(), threshold, inside: own.clone() })
                };
                self.doors.iter().map(door).collect::<Result<_, String>>()?
            }
            _ if !self.doors.is_empty() => return Err("only an airlock has `doors`".to_owned()),
            GateKind::Door | GateKind::Interlock => {
                vec![Entrance { threshold: own, ..Entrance::default() }]
            }
        };
        Ok(Gate::new(name, kind, entrances))
    }
}

fn places(key: &str, listed: &[GroundRef], floor: &Floor) -> Result<Vec<GatePlace>, String> {
    let cells = GroundRef::resolve_all(listed, floor)
        .map_err(|(nth, cause)| format!("{key}[{nth}]: {cause}"))?;
    if cells.is_empty() {
        return Err(format!("needs `{key}`, as the floor has no gate of this name"));
    }
    let mut places = Vec::new();
    for cell in cells {
        // Both directions of an edge may share a link.
        let drives =
            floor.network().into_iter().flat_map(|network| network.drives.iter().flatten());
        let mut edges = Vec::from_iter(
            drives.filter(|drive| drive.link == cell).map(|drive| GatePlace::Edge(drive.edge)),
        );
        edges.dedup();
        places.extend(edges.is_empty().then(|| GatePlace::Square(floor.square(cell))));
        places.extend(edges);
    }
    Ok(places)
}
