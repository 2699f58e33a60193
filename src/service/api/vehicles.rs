//! How quick the site's robots and stations are: as stated, and as measured.

use axum::Json;
use axum::extract::State;
use schemars::JsonSchema;
use serde::Serialize;

use super::api_state::ApiHandle;
use super::error::ApiError;
use crate::engine::control::{Activity, RobotStatus, StopTime};
use crate::model::{Figures, Footprint, Vehicle, VehicleId};
use crate::service::console::PlaceJson;
use crate::service::dispatcher::Dispatcher;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Vehicles")]
pub(super) struct VehiclesJson {
    /// The default comes first.
    vehicles: Vec<VehicleJson>,
    stations: Vec<StationJson>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Vehicle")]
struct VehicleJson {
    name: String,
    /// How many of its robots are on the floor.
    robots: usize,
    /// A round one has its diameter for both.
    length_m: f64,
    width_m: f64,
    round: bool,
    /// Each figure is planned with from the first of these that has it. The last two are means over
    /// its robots, each of which is planned with its own.
    profile: Figures,
    factsheet: Figures,
    measured: Figures,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "StationTimes")]
struct StationJson {
    name: String,
    #[serde(flatten)]
    at: Option<PlaceJson>,
    /// How long these have taken there of late, if there has been one.
    pick_s: Option<f32>,
    drop_s: Option<f32>,
}

pub(super) async fn vehicles(
    State(handle): State<ApiHandle>,
) -> Result<Json<VehiclesJson>, ApiError> {
    handle.read(|api_state| Json(VehiclesJson::new(&api_state.dispatcher))).await
}

impl VehiclesJson {
    fn new(dispatcher: &Dispatcher) -> Self {
        let site = dispatcher.site();
        let fleet_state = dispatcher.fleet_state();
        let vehicle = |(id, vehicle): (VehicleId, _)| {
            let is_one = |robot: &&RobotStatus| {
                robot.activity != Activity::Absent && robot.condition.vehicle == id
            };
            VehicleJson::new(vehicle, &Vec::from_iter(fleet_state.robots.iter().filter(is_one)))
        };
        let station = |(name, &cell): (&String, _)| {
            let at = PlaceJson::new(&site.atlas.floor, site.atlas.floor.square(cell));
            let mean_s = |time: StopTime| (time.count > 0).then_some(time.mean_s);
            let [pick_s, drop_s] = fleet_state.stop_times[cell].map(mean_s);
            StationJson { name: name.clone(), at, pick_s, drop_s }
        };
        Self {
            vehicles: site.atlas.roadmap.vehicles.entries().map(vehicle).collect(),
            stations: site.places.stations.iter().map(station).collect(),
        }
    }
}

impl VehicleJson {
    fn new(vehicle: &Vehicle, robots: &[&RobotStatus]) -> Self {
        let (length_m, width_m, round) = match vehicle.footprint {
            Footprint::Disc { radius_m } => (2.0 * radius_m, 2.0 * radius_m, true),
            Footprint::Rectangle { length_m, width_m } => (length_m, width_m, false),
        };
        Self {
            name: vehicle.name.clone(),
            robots: robots.len(),
            length_m,
            width_m,
            round,
            profile: vehicle.stated,
            factsheet: Figures::mean(robots.iter().map(|robot| robot.condition.factsheet)),
            measured: Figures::mean(robots.iter().map(|robot| robot.measured)),
        }
    }
}
