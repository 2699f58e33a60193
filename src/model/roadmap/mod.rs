//! The floor in metres: the moves between its poses, and the tiles that each vehicle sweeps.
//!
//! Live robots are planned and driven on this alone. A grid is one way to build it.

mod grid;
mod outline;
mod vehicle_map;
mod weights;

use std::sync::Arc;

pub(crate) use self::outline::{Outline, WIDEST_CELLS};
pub(crate) use self::vehicle_map::VehicleMap;
pub(crate) use self::weights::Weights;
use super::floor::{Floor, Pose};
use super::{Vehicle, VehicleId};
use crate::support::id::{Table, id};

id! {
    /// A way from one pose to another.
    Move
}

id! {
    /// A piece of ground, which at most one robot holds.
    Tile
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Motion {
    Stay,
    /// Straight ahead.
    Drive {
        metres: f32,
    },
    /// On the spot.
    Turn {
        degrees: f32,
    },
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub from: Pose,
    pub to: Pose,
    pub motion: Motion,
}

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
}

impl Move {
    pub(crate) fn stay(pose: Pose) -> Self {
        Self(pose.0)
    }
}

impl Roadmap {
    /// The move between two poses, if the vehicle may make it.
    pub(crate) fn between(&self, vehicle: VehicleId, from: Pose, to: Pose) -> Option<Move> {
        let exit = self.maps[vehicle].exits(from).iter().find(|&&exit| self.edges[exit].to == to);
        exit.copied().or((from == to).then(|| Move::stay(from)))
    }
}
