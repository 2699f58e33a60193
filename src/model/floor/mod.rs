//! The floor as a directed graph of poses, and what is derived from it.

mod costs;
mod distances;
mod graph;
mod lanes;
mod map;
mod pockets;
mod pose;
mod regions;
mod runs;
mod spots;
mod sweep;
mod tolls;
mod traffic;
mod zones;

use std::sync::Arc;

pub(crate) use self::costs::Costs;
pub(crate) use self::distances::{DistanceError, Distances, Field, UNREACHABLE};
pub(crate) use self::graph::{Floor, FloorError, OneWay};
pub(crate) use self::lanes::Lanes;
pub(crate) use self::map::{Map, Square, Tile};
pub(crate) use self::pockets::Pockets;
pub(crate) use self::pose::{Cell, Heading, Pose};
pub(crate) use self::regions::{Region, Regions};
pub(crate) use self::runs::share_of_aisles;
pub(crate) use self::spots::quiet_spots;
pub(crate) use self::sweep::Sweep;
pub(crate) use self::tolls::{Balance, MOST_TOLL, Tariff, Tolls};
pub(crate) use self::traffic::concentration;
pub(crate) use self::zones::Zones;

/// A floor with everything that the scheduler and the planner look up in it.
#[derive(Debug)]
pub(crate) struct Atlas {
    pub floor: Arc<Floor>,
    pub costs: Costs,
    pub distances: Distances,
    pub regions: Regions,
    pub pockets: Pockets,
}

impl Atlas {
    pub(crate) fn new(
        floor: Arc<Floor>,
        costs: Costs,
        memory_bytes: usize,
    ) -> Result<Self, DistanceError> {
        let distances = Distances::new(&floor, &costs, memory_bytes)?;
        let regions = Regions::new(&floor, &distances);
        let pockets = Pockets::new(&floor);
        Ok(Self { floor, costs, distances, regions, pockets })
    }

    /// An atlas with no lanes.
    #[cfg(test)]
    pub(crate) fn draw(picture: &str) -> Arc<Self> {
        let floor = Floor::draw(picture);
        let costs = Costs::plain(&floor, true);
        Arc::new(Self::new(Arc::new(floor), costs, usize::MAX).unwrap())
    }

    /// The poses in which the best route from `pose` enters each cell, up to the field's goal.
    pub(crate) fn route<'a>(&'a self, field: Field<'a>, pose: Pose) -> impl Iterator<Item = Pose> {
        let next = move |&pose: &Pose| field.next_cell(&self.floor, &self.costs, pose);
        std::iter::successors(next(&pose), next)
    }
}
