//! Moves the starts of simulated robots that are larger than a cell to where they have room.

use std::collections::VecDeque;

use super::league::Problem;
use crate::hil::vda_name;
use crate::model::floor::{Cell, Floor, GridCell, GridPose, Heading};
use crate::model::roadmap::Roadmap;
use crate::model::{VehicleId, vehicle_of};
use crate::site::Profile;
use crate::support::id::Table;
use crate::support::input::quoted;

/// The largest robots choose first, each the nearest cell in which it can stand facing east,
/// turn, and work from. The error says which robot found none.
pub(crate) fn with_room_for_vehicles(
    problem: Problem,
    profile: &Profile,
) -> Result<Problem, String> {
    let pitch_m = profile.layout.pitch_m;
    let vehicles = profile.vehicles();
    if problem.floor.network().is_some()
        || vehicles.iter().all(|vehicle| vehicle.fits_cell(pitch_m))
    {
        return Ok(problem);
    }
    let roadmap = Roadmap::of_grid(problem.floor.clone(), pitch_m, vehicles);
    let of_robot = |id: u32| (vehicle_of(&roadmap.vehicles, id, &vda_name(id)), id as usize);
    let mut robots = Vec::from_iter((0..problem.starts.len() as u32).map(of_robot));
    let radius_m = |vehicle: VehicleId| roadmap.vehicles[vehicle].footprint.radius_m();
    robots.sort_by(|a, b| radius_m(b.0).total_cmp(&radius_m(a.0)));
    let mut is_taken = Table::filled(roadmap.tile_count(), false);
    let mut starts = problem.starts.clone();
    for (vehicle, robot) in robots {
        let map = &roadmap.maps[vehicle];
        let under = |cell: Cell| map.resting(cell.facing(Heading::East));
        let has_room = |&cell: &Cell| {
            let to_turn = map.turning_room(cell.facing(Heading::East));
            map.poses_at(cell).any(|pose| pose.heading() == Heading::East)
                && under(cell).iter().chain(to_turn).all(|&tile| !is_taken[tile])
        };
        starts[robot] = nearest(&problem.floor, starts[robot]).find(has_room).ok_or_else(|| {
            format!(
                "the floor has no room for robot {robot}, whose vehicle is {}; use fewer robots, \
                 or check its size and layout.pitch_m",
                quoted(&roadmap.vehicles[vehicle].name)
            )
        })?;
        for &tile in under(starts[robot]) {
            is_taken[tile] = true;
        }
    }
    Ok(Problem { starts, ..problem })
}

/// All cells, from that one outwards.
fn nearest(floor: &Floor, from: Cell) -> impl Iterator<Item = Cell> {
    let mut is_seen = Table::filled(floor.cell_count(), false);
    let mut queue = VecDeque::from([from]);
    is_seen[from] = true;
    std::iter::from_fn(move || {
        let cell = queue.pop_front()?;
        queue.extend(
            floor.neighbours(cell).filter(|&near| !std::mem::replace(&mut is_seen[near], true)),
        );
        Some(cell)
    })
}
