//! Builds a roadmap from a grid. Each cell is one tile, and a large vehicle covers several.

use crate::model::ROUND_TRIP_S;
use std::sync::Arc;

use nalgebra::Vector2;

use super::gates::Gates;
use super::{Outline, Roadmap};
use crate::model::floor::{
    Cell, Edge, Floor, GridPose, Heading, Loads, Motion, Move, Pose, Tile, VehicleMap,
};
use crate::model::vehicle::{Footprint, Vehicle};
use crate::support::id::{Table, ids};

impl Cell {
    /// The tile under its centre.
    pub(crate) fn tile(self) -> Tile {
        Tile(self.0)
    }
}

impl Tile {
    /// The same ground, as a cell.
    pub(crate) fn cell(self) -> Cell {
        Cell(self.0)
    }
}

impl Heading {
    /// A unit vector on the grid.
    pub(crate) fn ahead(self) -> Vector2<f64> {
        match self {
            Self::East => Vector2::x(),
            Self::South => -Vector2::y(),
            Self::West => -Vector2::x(),
            Self::North => Vector2::y(),
        }
    }
}

impl Roadmap {
    pub(crate) fn of_grid(floor: Arc<Floor>, pitch_m: f64, vehicles: Vec<Vehicle>) -> Self {
        let edge =
            |from, to: Pose, motion| Edge { from, to, cell: to.cell(), motion, loads: Loads::ANY };
        let stays = floor.poses().map(|pose| edge(pose, pose, Motion::Stay));
        let exits = floor.poses().flat_map(|from| {
            let turn = |to| edge(from, to, Motion::Turn { degrees: 90.0 });
            let drive = |to| edge(from, to, Motion::unlimited(pitch_m as f32));
            let turns = [from.clockwise(), from.anticlockwise()].map(turn);
            floor.forward(from).map(drive).into_iter().chain(turns)
        });
        let edges: Table<Move, Edge> = stays.chain(exits).collect();
        let size = |vehicle: &Vehicle| {
            (!vehicle.fits_cell(pitch_m)).then_some((vehicle.footprint, vehicle.margin_m))
        };
        let mut maps: Vec<Arc<VehicleMap>> = Vec::new();
        for vehicle in &vehicles {
            let alike = vehicles.iter().zip(&maps).find(|(other, _)| size(other) == size(vehicle));
            let swept = |way| swept_tiles(&floor, pitch_m, vehicle, &edges[way]);
            let own =
                || Arc::new(VehicleMap::new(floor.cell_count(), floor.pose_count(), &edges, swept));
            maps.push(alike.map_or_else(own, |(_, map)| map.clone()));
        }
        Self {
            floor,
            edges,
            step_m: pitch_m as f32,
            vehicles: vehicles.into_iter().collect(),
            maps: maps.into_iter().collect(),
            gates: Gates::default(),
            round_trip_s: ROUND_TRIP_S,
        }
    }

    /// For [`Vehicle::plain`], on cells of a metre.
    pub(crate) fn plain(floor: Arc<Floor>) -> Self {
        Self::of_grid(floor, 1.0, vec![Vehicle::plain()])
    }

    #[cfg(test)]
    pub(crate) fn draw(picture: &str) -> Arc<Self> {
        Arc::new(Self::plain(Arc::new(Floor::draw(picture))))
    }

    pub(crate) fn tile_count(&self) -> usize {
        self.floor.cell_count()
    }

    pub(crate) fn tiles(&self) -> impl Iterator<Item = Tile> + use<> {
        ids(self.tile_count())
    }

    pub(crate) fn tiles_beside(&self, tile: Tile) -> impl Iterator<Item = Tile> {
        self.floor.neighbours(tile.cell()).map(Cell::tile)
    }
}

/// `None` if the vehicle would touch a wall.
fn swept_tiles(floor: &Floor, pitch_m: f64, vehicle: &Vehicle, edge: &Edge) -> Option<Vec<Tile>> {
    let ends = [edge.from, edge.to];
    if vehicle.fits_cell(pitch_m) {
        return Some(ends.map(|pose| pose.cell().tile()).into());
    }
    // A turn takes the whole circle, as a robot that is a little out of place may turn right round.
    let footprint = match edge.motion {
        Motion::Turn { .. } => Footprint::Disc { radius_m: vehicle.footprint.radius_m() },
        Motion::Stay | Motion::Drive { .. } => vehicle.footprint,
    };
    let outline = |footprint, pose: Pose| {
        let centre = floor.on_grid(floor.square(pose.cell()));
        Outline::of(footprint, vehicle.margin_m, pitch_m, centre, pose.heading().ahead())
    };
    // Neighbouring cells have no gap, so the two ends of a drive cover the tiles between them.
    let outlines = ends.map(|pose| [outline(footprint, pose), outline(vehicle.footprint, pose)]);
    outlines.into_iter().flatten().flat_map(|outline| outline.tiles(floor)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::floor::GridCell;
    use crate::model::vehicle::VehicleId;

    const LONG: VehicleId = VehicleId(1);

    /// A hall on the left, and an aisle that leads out of it.
    fn roadmap() -> Roadmap {
        let floor = Floor::draw(".....@@@@ .....@@@@ ......... .....@@@@ .....@@@@");
        let footprint = Footprint::Rectangle { length_m: 1.2, width_m: 0.7 };
        let vehicles = vec![Vehicle::plain(), Vehicle { footprint, ..Vehicle::plain() }];
        Roadmap::of_grid(Arc::new(floor), 1.0, vehicles)
    }

    #[test]
    fn a_long_vehicle_covers_the_cells_before_and_behind_and_all_round_when_it_turns() {
        let roadmap = roadmap();
        let map = &roadmap.maps[LONG];
        let tile = |col| roadmap.floor.at(2, col).tile();
        let east = |col| roadmap.floor.at(2, col).facing(Heading::East);
        assert_eq!(map.resting(east(1)), [tile(0), tile(1), tile(2)]);
        let drive = roadmap.between(LONG, east(1), east(2)).unwrap();
        assert_eq!((map.entered(drive), map.left(drive)), (&[tile(3)][..], &[tile(0)][..]));
        let turn = roadmap.between(LONG, east(2), east(2).clockwise()).unwrap();
        assert_eq!((map.entered(turn).len(), map.left(turn).len()), (6, 6));
    }

    #[test]
    fn a_vehicle_is_kept_out_of_an_aisle_in_which_it_could_not_turn_back() {
        let roadmap = roadmap();
        let in_aisle = roadmap.floor.at(2, 6);
        assert!(roadmap.maps[VehicleId(0)].reaches(in_aisle));
        assert!(!roadmap.maps[LONG].reaches(in_aisle));
        let inwards = in_aisle.facing(Heading::East);
        assert!(roadmap.maps[LONG].exits(inwards).is_empty());
        assert_eq!(roadmap.maps[LONG].exits(inwards.reversed()).len(), 1);
    }
}
