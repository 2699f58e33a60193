//! A floor as the pages draw it: the API's `Floor`.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use super::PlaceJson;
use super::layout::LayoutJson;
use crate::model::Gate;
use crate::model::GateKind;
use crate::model::floor::{Cell, GridCell, GridPose, Square, Terrain, Tile};
use crate::model::roadmap::GateId;
use crate::site::Site;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Floor")]
pub(crate) struct FloorJson {
    width: u32,
    height: u32,
    /// A string for each row, from the north: `@` blocked, `.` free, `E` a station, `S` before a
    /// shelf.
    tiles: Vec<String>,
    /// A string for each row, with a hexadecimal digit for each cell: the sum of 1, 2, 4 and 8 for
    /// a lane that leads east, south, west and north from it.
    lanes: Vec<String>,
    /// The region of each cell, row by row.
    regions: Vec<Vec<Option<u32>>>,
    stations: Vec<Station>,
    chargers: Vec<PlaceJson>,
    parking: Vec<PlaceJson>,
    kinds: Vec<String>,
    /// The stations of each.
    groups: BTreeMap<String, Vec<String>>,
    gates: Vec<GateGround>,
    /// On a layout, which has no rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    layout: Option<LayoutJson>,
}

#[derive(Serialize, JsonSchema)]
struct Station {
    name: String,
    #[serde(flatten)]
    at: Option<PlaceJson>,
}

#[derive(Serialize, JsonSchema)]
struct GateGround {
    name: String,
    kind: GateKind,
    cells: Vec<PlaceJson>,
}

impl FloorJson {
    pub(crate) fn new(Site { atlas, places, profile, .. }: &Site) -> Self {
        let floor = &atlas.floor;
        let map = atlas.floor.map();
        let [width, height] =
            [map.width(), map.height()].map(|count| count * u32::from(floor.network().is_none()));
        let rows = || {
            let row =
                move |row| (0..map.width()).map(move |col| floor.cell_on(Square { row, col }));
            (0..height).map(row)
        };
        let symbol =
            |cell: Option<Cell>| cell.map_or(Terrain::Blocked, |cell| floor.terrain(cell)).symbol();
        let lane = |cell: Option<Cell>| {
            let leads = cell.into_iter().flat_map(Cell::poses).filter(|&pose| {
                floor.forward(pose).map(|ahead| ahead.reversed()).is_some_and(|back| {
                    floor.forward(back).is_none()
                        || atlas.costs.forward(back) > atlas.costs.forward(pose)
                })
            });
            char::from_digit(leads.map(|pose| pose.heading().bit()).sum(), 16).unwrap_or('0')
        };
        let squares =
            |cells: &[Cell]| PlaceJson::all(floor, cells.iter().map(|&cell| floor.square(cell)));
        let station = |(name, &cell): (&String, _)| Station {
            name: name.clone(),
            at: PlaceJson::new(floor, floor.square(cell)),
        };
        let gates = &atlas.roadmap.gates;
        let gate = |(id, gate): (GateId, &Gate)| GateGround {
            name: gate.name.clone(),
            kind: gate.kind,
            cells: squares(&Vec::from_iter(gates.tiles_of(id).map(Tile::cell))),
        };
        Self {
            width,
            height,
            groups: places.groups.clone(),
            gates: gates.all.entries().map(gate).collect(),
            layout: floor.network().map(|network| LayoutJson::new(atlas, network)),
            tiles: rows().map(|row| row.map(symbol).collect()).collect(),
            lanes: rows().map(|row| row.map(lane).collect()).collect(),
            regions: rows()
                .map(|row| row.map(|cell| Some(atlas.regions.of(cell?).0)).collect())
                .collect(),
            stations: places.stations.iter().map(station).collect(),
            chargers: squares(&places.chargers),
            parking: squares(&places.parking),
            kinds: profile.kinds.names().map(str::to_owned).collect(),
        }
    }
}
