//! The pairs of poses from which two robots could never get away.
//!
//! One robot's every way out may sweep a node from which the other's only way leads to the first,
//! as in a spur that is entered by short one-way edges and left by one long one. No order of moves
//! undoes that, so the two must never be there together.

use std::collections::BTreeSet;

use super::moves::Moves;
use crate::model::floor::moves::{Move, Tile};
use crate::model::floor::pose::Pose;
use crate::model::floor::vehicle_map::VehicleMap;
use crate::model::vehicle::VehicleId;
use crate::support::id::Table;

/// A robot that can reach more poses than this is taken to get away.
const MOST_POSES: usize = 256;

pub(super) type Stand = (VehicleId, Pose);

/// Each is a stand, followed by those that would shut it in and be shut in by it.
pub(super) fn traps(maps: &[VehicleMap], moves: &Moves, tiles: usize) -> Vec<Vec<Stand>> {
    let stands = || {
        let of = |(map, vehicle): (&VehicleMap, u32)| {
            Vec::from_iter(
                moves
                    .stances
                    .ids()
                    .filter(|&pose| map.is_in_core(pose))
                    .map(|pose| (VehicleId(vehicle), pose)),
            )
        };
        maps.iter().zip(0..).flat_map(of)
    };
    let under = |(vehicle, pose): Stand| maps[vehicle.0 as usize].resting(pose);
    let mut standers: Table<Tile, Vec<Stand>> = Table::filled(tiles, Vec::new());
    for stand in stands() {
        under(stand).iter().for_each(|&tile| standers[tile].push(stand));
    }
    let trap = |own: Stand| {
        let map = &maps[own.0.0 as usize];
        let poses = map.rotations(own.1).iter().map(|&(pose, _)| pose).chain([own.1]);
        let is_drive = |way: &&Move| moves.drives[**way].is_some();
        let exits = Vec::from_iter(
            poses.flat_map(|pose| map.exits(pose)).filter(is_drive).map(|&way| map.entered(way)),
        );
        let shuts_in = |other: Stand| exits.iter().all(|entered| meet(entered, under(other)));
        let is_stuck = |&(vehicle, start): &Stand| {
            let map = &maps[vehicle.0 as usize];
            let mut reached = vec![start];
            let mut next = 0;
            while let Some(&pose) = reached.get(next) {
                if !shuts_in((vehicle, pose)) || next == MOST_POSES {
                    return false;
                }
                for &way in
                    map.exits(pose).iter().filter(|&&way| !meet(map.entered(way), under(own)))
                {
                    let to = moves.edges[way].to;
                    reached.extend((!reached.contains(&to)).then_some(to));
                }
                next += 1;
            }
            true
        };
        let near =
            BTreeSet::from_iter(exits.first()?.iter().flat_map(|&tile| &standers[tile]).copied());
        let others =
            near.into_iter().filter(|&other| !meet(under(other), under(own))).filter(is_stuck);
        Some(Vec::from_iter([own].into_iter().chain(others))).filter(|trap| trap.len() > 1)
    };
    stands().filter_map(trap).collect()
}

fn meet(some: &[Tile], others: &[Tile]) -> bool {
    some.iter().any(|tile| others.contains(tile))
}
