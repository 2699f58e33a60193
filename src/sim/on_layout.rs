//! A problem on a site's own layout: starts for its robots, and tasks between its stations.

use std::path::Path;
use std::sync::Arc;

use rand::SeedableRng;
use rand::seq::{IndexedRandom, SliceRandom};

use super::league::Problem;
use crate::hil::vda_name;
use crate::model::floor::network::Network;
use crate::model::floor::{Cell, Floor};
use crate::model::{Demand, Stops, VehicleId, vehicle_of};
use crate::site::{Places, Profile, gate_cells};
use crate::support::Random;
use crate::support::id::Table;
use crate::support::input::InputError;

/// Without a size for the fleet, there is a robot for this many nodes.
const NODES_A_ROBOT: usize = 12;
const TASKS: usize = 10_000;
const OPEN_TASKS_A_ROBOT: f64 = 1.5;

/// The layout's warnings go to the log.
pub(crate) fn layout_floor(profile: &Profile, file: &Path) -> Result<Arc<Floor>, InputError> {
    let read = profile.read_layout(file)?;
    for warning in read.warnings.lines() {
        tracing::warn!("{warning}");
    }
    let network = Network::new(Arc::new(read.layout), &profile.vehicles());
    let advice = |error| InputError::new(file, None, format!("{error}; `grand layout` says more"));
    Ok(Arc::new(Floor::of_network(network.map_err(advice)?)))
}

/// The floor must be a layout's. The error says why it cannot hold the fleet.
pub(crate) fn layout_problem(
    floor: Arc<Floor>,
    profile: &Profile,
    robots: Option<usize>,
    seed: u64,
) -> Result<Problem, String> {
    let network = floor.network().ok_or("the floor is no layout")?;
    let places = Places::new(&profile.places, &floor).map_err(|invalid| invalid.to_string())?;
    let robots = robots.unwrap_or((network.node_count() / NODES_A_ROBOT).max(1));
    if robots > network.node_count() {
        return Err(too_many(network.node_count(), robots));
    }
    let vehicles = profile.vehicles();
    let fleet =
        Vec::from_iter((0..robots as u32).map(|id| vehicle_of(&vehicles, id, &vda_name(id))));
    let random = &mut Random::seed_from_u64(seed);
    let is_gate = gate_cells(&profile.gates, &floor);
    let starts = starts(network, &fleet, is_gate.clone(), random)
        .map_err(|placed| too_many(placed, robots))?;
    let tasks = tasks(network, (&places, &is_gate), &fleet, random);
    let pool = (OPEN_TASKS_A_ROBOT * robots as f64).ceil() as usize;
    Ok(Problem { floor, starts, demand: Arc::new(Demand { tasks, pool }) })
}

fn too_many(most: usize, robots: usize) -> String {
    format!(
        "the layout cannot hold {robots} robots of these vehicles: there is room for about {most}, and for far fewer to work"
    )
}

/// Some node must stay free, or no robot could move. The error is how many robots found room.
fn starts(
    network: &Network,
    fleet: &[VehicleId],
    mut is_taken: Table<Cell, bool>,
    random: &mut Random,
) -> Result<Vec<Cell>, usize> {
    let mut nodes = Vec::from_iter(network.cells.iter().flatten().copied());
    nodes.shuffle(random);

    let mut starts = Vec::new();
    for &vehicle in fleet.iter().chain(fleet.last().filter(|_| fleet.len() > 1)) {
        let map = &network.maps[vehicle];
        let under = |node: Cell| map.poses_at(node).next().map(|pose| map.resting(pose));
        let has_room = |&&node: &&Cell| {
            under(node).is_some_and(|tiles| tiles.iter().all(|&tile| !is_taken[tile.cell()]))
        };
        let &node = nodes.iter().find(has_room).ok_or(starts.len().saturating_sub(1))?;
        for &tile in under(node).unwrap_or_default() {
            is_taken[tile.cell()] = true;
        }
        starts.push(node);
    }
    starts.truncate(fleet.len());
    Ok(starts)
}

/// Each is one that some robot can do: between two stations, or if it reaches no two, any two nodes.
fn tasks(
    network: &Network,
    (places, is_gate): (&Places, &Table<Cell, bool>),
    fleet: &[VehicleId],
    random: &mut Random,
) -> Vec<Stops> {
    let of_vehicle = |vehicle: VehicleId| {
        let is_stop =
            |node: &Cell| network.maps[vehicle].reaches(*node) && !places.chargers.contains(node);
        let stations = places.stations.values().chain(places.station_nodes.values().flatten());
        let mut stops = Vec::from_iter(stations.copied().filter(is_stop));
        stops.sort_unstable();
        stops.dedup();
        let nodes = || network.cells.iter().flatten().copied();
        let others = Vec::from_iter(
            nodes()
                .filter(|node| is_stop(node) && !places.parking.contains(node) && !is_gate[*node]),
        );
        let all = || nodes().filter(|&node| network.maps[vehicle].reaches(node)).collect();
        [stops, others].into_iter().find(|stops| stops.len() >= 2).unwrap_or_else(all)
    };
    let stops: Table<VehicleId, Vec<Cell>> = network.maps.ids().map(of_vehicle).collect();
    let task = |_| {
        let vehicle = fleet.choose(random).copied().unwrap_or_default();
        stops[vehicle].sample(random, 2).copied().collect()
    };
    (0..TASKS).map(task).collect()
}
