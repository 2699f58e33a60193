//! A floor with everything that the scheduler and the planner look up in it.

use super::floor::Tabulated;
use std::sync::Arc;

use super::floor::network::LayoutLanes;
use super::floor::{
    Cell, Costs, DistanceError, Distances, Field, Floor, Motion, Move, Pockets, Pose, Regions,
    Spot, all_spots, expected_traffic, single_track,
};
use super::roadmap::{Roadmap, Weights};
use super::{Dynamics, VehicleId};
use crate::support::id::Table;

/// On a live site the distances in steps get one part in this many of the memory, and the vehicles'
/// the rest.
const PARTS_OF_MEMORY: usize = 4;

#[derive(Debug)]
pub(crate) struct Atlas {
    pub floor: Arc<Floor>,
    pub roadmap: Arc<Roadmap>,
    /// The lanes of a grid, and those of a layout, with what they add to each of its moves.
    pub costs: Costs,
    pub lanes: LayoutLanes,
    tolls: Table<Move, f32>,
    /// In steps, of which a move and a quarter turn each take one.
    pub distances: Arc<Distances>,
    /// For each vehicle, in the time that it takes over a step at full speed.
    pub travel: Table<VehicleId, Arc<Distances>>,
    /// How much longer each vehicle's usual route is in `travel` than in `distances`.
    stretch: Table<VehicleId, f32>,
    pub regions: Regions,
    pub pockets: Pockets,
    /// The cells in which robots cannot pass each other, nor go round.
    pub single_track: Table<Cell, bool>,
}

impl Atlas {
    /// For robots in lockstep.
    pub(crate) fn new(
        floor: Arc<Floor>,
        costs: Costs,
        memory_bytes: usize,
    ) -> Result<Self, DistanceError> {
        let distances = Distances::new(&floor, &costs.on(&floor), memory_bytes)?;
        Ok(Self::with(Arc::new(Roadmap::plain(floor)), (costs, LayoutLanes::default()), distances))
    }

    /// For the roadmap's vehicles.
    pub(crate) fn live(
        roadmap: impl Into<Arc<Roadmap>>,
        (costs, lanes): (Costs, LayoutLanes),
        memory_bytes: usize,
    ) -> Result<Self, DistanceError> {
        let roadmap = roadmap.into();
        let floor = roadmap.floor.clone();
        let in_steps = |vehicle| {
            roadmap.fits_cell(vehicle)
                && costs.turn() == 1
                && Weights::are_steps(&roadmap, &roadmap.vehicles[vehicle].assumed)
        };
        if roadmap.vehicles.ids().all(in_steps) {
            let distances = Distances::new(&floor, &costs.on(&floor), memory_bytes)?;
            return Ok(Self::with(roadmap, (costs, lanes), distances));
        }
        let own_bytes = memory_bytes / PARTS_OF_MEMORY;
        let each_bytes = (memory_bytes - own_bytes) / roadmap.vehicles.len();
        let distances = Distances::sharing(&floor, &costs.on(&floor), own_bytes, memory_bytes)?;
        let mut atlas = Self::with(roadmap, (costs, lanes), distances);

        let of_vehicle = |vehicle| {
            let roadmap = &*atlas.roadmap;
            let dynamics = &roadmap.vehicles[vehicle].assumed;
            let toll = |drive| Some(atlas.toll(drive));
            let graph = Weights::new(roadmap, &roadmap.maps[vehicle], dynamics, 1.0, toll);
            Distances::sharing(&floor, &Tabulated::new(&floor, &graph), each_bytes, memory_bytes)
                .map(Arc::new)
        };
        atlas.travel = atlas.roadmap.vehicles.ids().map(of_vehicle).collect::<Result<_, _>>()?;
        atlas.stretch = atlas.travel.ids().map(|vehicle| atlas.stretch_of(vehicle)).collect();
        Ok(atlas)
    }

    fn stretch_of(&self, vehicle: VehicleId) -> f32 {
        let seeds = self.regions.ids().map(|region| self.regions.seed(region));
        let seeds = Vec::from_iter(seeds.filter(|&seed| self.roadmap.maps[vehicle].reaches(seed)));
        let total = |distances: &Distances| {
            let trips = seeds.iter().flat_map(|&to| seeds.iter().map(move |&from| (from, to)));
            trips.map(|(from, to)| f64::from(distances.to(to).at_cell(from))).sum::<f64>() + 1.0
        };
        (total(&self.travel[vehicle]) / total(&self.distances)) as f32
    }

    /// About how long such a robot takes over a step of `distances`.
    pub(crate) fn step_s(&self, vehicle: VehicleId, dynamics: &Dynamics) -> f32 {
        self.stretch[vehicle] * self.unit_s(dynamics)
    }

    /// How long it takes over a unit of its vehicle's `travel`.
    pub(crate) fn unit_s(&self, dynamics: &Dynamics) -> f32 {
        self.roadmap.step_m / dynamics.speed_m_s
    }

    fn with(
        roadmap: Arc<Roadmap>,
        (costs, lanes): (Costs, LayoutLanes),
        distances: Distances,
    ) -> Self {
        let floor = roadmap.floor.clone();
        let distances = Arc::new(distances);
        let pockets = Pockets::new(&floor);
        let (single_track, tolls) = match floor.network() {
            Some(network) => (network.single_track(&pockets, &lanes), lanes.tolls(network)),
            None => (single_track(&floor, &pockets, &costs), Table::from_iter([])),
        };
        Self {
            regions: Regions::new(&floor, &distances),
            pockets,
            travel: Table::filled(roadmap.vehicles.len(), distances.clone()),
            stretch: Table::filled(roadmap.vehicles.len(), 1.0),
            roadmap,
            single_track,
            floor,
            costs,
            lanes,
            tolls,
            distances,
        }
    }

    /// An atlas with no lanes.
    #[cfg(test)]
    pub(crate) fn draw(picture: &str) -> Arc<Self> {
        let floor = Floor::draw(picture);
        let costs = Costs::plain(&floor, true);
        Arc::new(Self::new(Arc::new(floor), costs, usize::MAX).unwrap())
    }

    /// Where robots can park, and the traffic that each cell can expect.
    pub(crate) fn spots(&self, keep_clear: &[Cell]) -> (Vec<Spot>, Table<Cell, f32>) {
        match self.floor.network() {
            Some(network) => {
                let traffic = network.expected_traffic();
                (network.spots(&traffic, keep_clear), traffic)
            }
            None => {
                let traffic = expected_traffic(&self.floor, &self.costs);
                (all_spots(&self.floor, &traffic, keep_clear), traffic)
            }
        }
    }

    /// The steps that lanes and tolls add to a move.
    #[inline]
    pub(crate) fn toll(&self, way: Move) -> f32 {
        let edge = &self.roadmap.edges[way];
        match edge.motion {
            _ if !self.tolls.is_empty() => self.tolls[way],
            Motion::Drive { .. } => (self.costs.forward(edge.from) - 1) as f32,
            Motion::Stay | Motion::Turn { .. } => 0.0,
        }
    }

    /// The poses in which the best route in steps enters each cell, up to the field's goal.
    pub(crate) fn route<'a>(&'a self, field: Field<'a>, pose: Pose) -> impl Iterator<Item = Pose> {
        let next = move |&pose: &Pose| field.next_cell(&self.floor, &self.costs, pose);
        std::iter::successors(next(&pose), next)
    }
}
