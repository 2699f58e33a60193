//! The floor in metres: the moves between its poses, and the tiles that each vehicle sweeps.
//!
//! Live robots are planned and driven on this alone. A grid is one way to build it, and a layout's
//! network the other.

mod gates;
mod grid;
mod line;
mod outline;
mod weights;

use crate::model::ROUND_TRIP_S;
use std::collections::HashSet;
use std::sync::Arc;

pub(crate) use self::gates::{EntranceId, GateId, GateMark, GatePart, Gates};
pub(crate) use self::line::Line;
pub(crate) use self::outline::{Outline, WIDEST_CELLS};
pub(crate) use self::weights::Weights;
use super::floor::{Edge, Floor, Move, Pose, VehicleMap};
use super::{Vehicle, VehicleId};
use crate::model::floor::Cell;
use crate::support::id::Table;

#[derive(Debug)]
pub(crate) struct Roadmap {
    pub floor: Arc<Floor>,
    /// The first are the stays, one for each pose.
    pub edges: Table<Move, Edge>,
    /// The length of a usual drive, which tables of distances count in.
    pub step_m: f32,
    pub vehicles: Table<VehicleId, Vehicle>,
    /// Vehicles of one size share theirs.
    pub maps: Table<VehicleId, Arc<VehicleMap>>,
    pub gates: Gates,
    /// From sending a step to hearing of its effect.
    pub round_trip_s: f32,
}

impl Roadmap {
    /// A floor that is a layout's must have been built for the same vehicles.
    pub(crate) fn new(floor: Arc<Floor>, pitch_m: f64, vehicles: Vec<Vehicle>) -> Self {
        let Some(network) = floor.network().cloned() else {
            return Self::of_grid(floor, pitch_m, vehicles);
        };
        assert_eq!(network.maps.len(), vehicles.len(), "the network is for other vehicles");
        Self {
            floor,
            edges: network.edges.clone(),
            step_m: network.step_m,
            vehicles: vehicles.into_iter().collect(),
            maps: network.maps.clone(),
            gates: Gates::default(),
            round_trip_s: ROUND_TRIP_S,
        }
    }

    /// The cell that a move drives over: its link on a layout, and else the one that it ends in.
    #[inline]
    pub(crate) fn ground_of(&self, way: Move) -> Cell {
        let drive = self.floor.network().and_then(|network| network.drives[way].as_ref());
        drive.map_or(self.edges[way].cell, |drive| drive.link)
    }

    /// For each move, whether it leads to another cell from which no edge leads straight back.
    pub(crate) fn one_way_moves(&self) -> Table<Move, bool> {
        let ends = || self.edges.iter().map(|edge| (self.floor.cell_of(edge.from), edge.cell));
        let joined: HashSet<_> = ends().filter(|(from, to)| from != to).collect();
        ends().map(|(from, to)| from != to && !joined.contains(&(to, from))).collect()
    }

    /// Whether it is on a grid, and can turn within one cell of it.
    pub(crate) fn fits_cell(&self, vehicle: VehicleId) -> bool {
        self.floor.network().is_none() && self.vehicles[vehicle].fits_cell(self.step_m.into())
    }

    /// The move between two poses, if the vehicle may make it.
    pub(crate) fn between(&self, vehicle: VehicleId, from: Pose, to: Pose) -> Option<Move> {
        let exit = self.maps[vehicle].exits(from).iter().find(|&&exit| self.edges[exit].to == to);
        exit.copied().or((from == to).then(|| Move::stay(from)))
    }
}
