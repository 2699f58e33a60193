//! Which tiles of a roadmap belong to which gate.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::model::floor::{Cell, Floor, Tile};
use crate::model::{Gate, GateKind, GatePlace};
use crate::support::id::{Table, id};

id! {
    /// A gate's place among its site's.
    GateId
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct EntranceId {
    pub gate: GateId,
    pub nth: u16,
}

/// A move that enters several needs what the greatest does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum GatePart {
    Inside,
    Threshold,
    /// The way between two levels of a lift.
    Shaft,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct GateMark {
    pub entrance: EntranceId,
    pub part: GatePart,
}

#[derive(Debug)]
pub(crate) struct Gates {
    pub all: Table<GateId, Gate>,
    /// Empty if there are no gates.
    of_tile: Table<Tile, Vec<GateMark>>,
    tiles: Vec<Tile>,
}

impl Default for Gates {
    fn default() -> Self {
        Self { all: Table::from_iter([]), of_tile: Table::from_iter([]), tiles: Vec::new() }
    }
}

impl Gates {
    /// Places that no vehicle can use are left out.
    pub(crate) fn new(floor: &Floor, gates: Vec<Gate>) -> Self {
        if gates.is_empty() {
            return Self::default();
        }
        let drives = || {
            floor.network().into_iter().flat_map(|network| {
                network
                    .drives
                    .iter()
                    .zip(network.edges.iter())
                    .filter_map(|(drive, edge)| Some((drive.as_ref()?, edge.cell)))
            })
        };
        let mut links: HashMap<_, Vec<Cell>> = HashMap::new();
        for (drive, _) in drives() {
            links.entry(drive.edge).or_default().push(drive.link);
        }
        let cells = |place: &GatePlace| match place {
            GatePlace::Square(square) => Vec::from_iter(floor.cell_on(*square)),
            GatePlace::Edge(edge) => links.get(edge).cloned().unwrap_or_default(),
        };
        let mut new = Self {
            all: gates.into_iter().collect(),
            of_tile: Table::filled(floor.cell_count(), Vec::new()),
            tiles: Vec::new(),
        };
        let mut marks = Vec::new();
        for (gate, Gate { entrances, kind, .. }) in new.all.entries() {
            for (entrance, nth) in entrances.iter().zip(0..) {
                let mark = |part| {
                    move |cell| (cell, GateMark { entrance: EntranceId { gate, nth }, part })
                };
                let inside = Vec::from_iter(entrance.inside.iter().flat_map(cells));
                let rides = drives().filter(|(drive, to)| {
                    *kind == GateKind::Lift && drive.is_lift && inside.contains(to)
                });
                marks.extend(rides.map(|(drive, _)| drive.link).map(mark(GatePart::Shaft)));
                marks.extend(
                    entrance.threshold.iter().flat_map(cells).map(mark(GatePart::Threshold)),
                );
                marks.extend(inside.into_iter().map(mark(GatePart::Inside)));
            }
        }
        for (cell, mark) in marks {
            let known = &mut new.of_tile[cell.tile()];
            new.tiles.extend(known.is_empty().then_some(cell.tile()));
            known.extend((!known.contains(&mark)).then_some(mark));
        }
        new
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub(crate) fn named(&self, name: &str) -> Option<GateId> {
        self.all.ids().find(|&gate| self.all[gate].name == name)
    }

    pub(crate) fn has(&self, entrance: EntranceId) -> bool {
        self.all
            .get(entrance.gate.0 as usize)
            .is_some_and(|gate| usize::from(entrance.nth) < gate.entrances.len())
    }

    #[inline]
    pub(crate) fn marks(&self, tile: Tile) -> &[GateMark] {
        self.of_tile.get(tile.0 as usize).map_or(&[], Vec::as_slice)
    }

    /// Every tile of every gate, once.
    pub(crate) fn tiles(&self) -> &[Tile] {
        &self.tiles
    }

    pub(crate) fn tiles_of(&self, gate: GateId) -> impl Iterator<Item = Tile> {
        self.tiles
            .iter()
            .copied()
            .filter(move |&tile| self.marks(tile).iter().any(|mark| mark.entrance.gate == gate))
    }

    /// Those that an area must keep to one robot. A lift has a block of the layout for that.
    pub(crate) fn chambers(&self) -> impl Iterator<Item = GateId> {
        self.all
            .ids()
            .filter(|&gate| matches!(self.all[gate].kind, GateKind::Interlock | GateKind::Airlock))
    }

    /// What a move that enters the tiles needs of each gate.
    pub(crate) fn needs<'a>(&'a self, entered: &'a [Tile]) -> impl Iterator<Item = GateMark> {
        let marks = move || entered.iter().flat_map(|&tile| self.marks(tile)).copied();
        marks().filter(move |mark| {
            marks()
                .all(|other| other.entrance.gate != mark.entrance.gate || other.part <= mark.part)
        })
    }

    /// The entrance of the gate that the cell is behind.
    pub(crate) fn entrance_at(&self, gate: GateId, cell: Cell) -> Option<EntranceId> {
        let mut inside =
            self.marks(cell.tile()).iter().filter(|mark| mark.part == GatePart::Inside);
        inside.find(|mark| mark.entrance.gate == gate).map(|mark| mark.entrance)
    }
}
