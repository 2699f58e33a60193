//! Looking at the floor and its robots.

use std::collections::{BTreeMap, BTreeSet};

use axum::extract::State;
use axum::http::StatusCode;
use axum::{Extension, Json};
use schemars::JsonSchema;
use serde::Serialize;

use super::ApiState;
use super::access::AccessRole;
use super::api_state::{ApiHandle, TickSample};
use super::error::{ApiError, PathId};
use super::fields::TaskName;
use crate::engine::control::{Activity, Position};
use crate::model::floor::{GridPose, Heading, Pose, Square};
use crate::model::{Directive, Dynamics, RobotId};
use crate::service::console::{FloorJson, PlaceJson};
use crate::service::dispatcher::{Alarm, Dispatcher, GateReport, RobotState};
use crate::service::journal::TaskRecord;
use crate::site::Site;

/// Less congestion than this is not shown.
const LEAST_CONGESTION: f32 = 0.02;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Robot")]
pub(super) struct RobotJson {
    id: u32,
    name: String,
    kind: Option<String>,
    /// Its vehicle in the profile, and the dynamics that it is planned with.
    vehicle: String,
    dynamics: Option<Dynamics>,
    row: Option<u32>,
    col: Option<u32>,
    heading: Option<Heading>,
    /// On a layout, in place of those three: the node that it is on or on its way to, its position,
    /// and the nodes and edges that it holds or waits for.
    #[serde(skip_serializing_if = "Option::is_none")]
    node: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    position: Option<Position>,
    #[serde(skip_serializing_if = "Option::is_none")]
    held: Option<Vec<PlaceJson>>,
    state: RobotState,
    /// Why it does not move, or where it goes without a task.
    reason: Option<String>,
    #[schemars(with = "Option<TaskName>")]
    task: Option<String>,
    loaded: bool,
    /// From 0 to 1.
    battery: Option<f64>,
    goal: Option<PlaceJson>,
    /// The cells that it is committed to. For one robot by itself, the rest of the way to its goal
    /// as well.
    route: Vec<PlaceJson>,
    /// What its adapter knows besides, by label.
    details: BTreeMap<&'static str, String>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Fleet")]
pub(super) struct FleetJson {
    tick: u64,
    /// The site's time since the controller started.
    time_s: f64,
    /// How long ago this was true.
    age_ms: f64,
    /// The real time between ticks.
    period_ms: f64,
    budget_ms: f64,
    stopped: bool,
    /// How often the lanes have changed since the controller started.
    lane_changes: u32,
    /// Whether this client is an operator.
    may_act: bool,
    robots: Vec<RobotJson>,
    /// The cells that an operator has closed, and those closed for a while because a robot found
    /// something there.
    closed: Vec<PlaceJson>,
    /// The cells that robots at rest keep from use.
    blocked: Vec<PlaceJson>,
    /// Each region's desired share of the free robots, from 0 to 1.
    guidance: Vec<f32>,
    /// `[row, col, level]` wherever robots have been held up of late. A level of 1 is always.
    congestion: Vec<(u32, u32, f32)>,
    /// The same on a layout, as `[node, level]`.
    #[serde(skip_serializing_if = "Option::is_none")]
    congested_nodes: Option<Vec<(String, f32)>>,
    /// How many are in each state. The last three count from the site's first day.
    tasks: TaskCounts,
    /// The last 300 ticks, oldest first.
    history: Vec<TickSample>,
    gates: Vec<GateReport>,
    /// As `/v1/alarms` lists them.
    alarms: Vec<Alarm>,
    /// The names of the VDA 5050 robots that are given no id until they are reinstated.
    retired: Vec<String>,
}

#[derive(Serialize, JsonSchema)]
struct TaskCounts {
    queued: u64,
    assigned: u64,
    underway: u64,
    done: u64,
    cancelled: u64,
    failed: u64,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Alarms {
    /// Those that are not acknowledged come first, and within each group errors before warnings.
    alarms: Vec<Alarm>,
}

pub(super) fn known(handle: &ApiHandle, robot: u32) -> Result<RobotId, ApiError> {
    let robots = handle.site.capacity.robots;
    let unknown = || {
        ApiError::new(StatusCode::NOT_FOUND, format!("robots' ids are below {robots}"))
            .in_field("id")
    };
    ((robot as usize) < robots).then_some(RobotId(robot)).ok_or_else(unknown)
}

pub(super) async fn floor(State(handle): State<ApiHandle>) -> Result<Json<FloorJson>, ApiError> {
    // Only the dispatcher's site has the present lanes.
    let atlas = handle.read(|api_state| api_state.dispatcher.site().atlas.clone()).await?;
    Ok(Json(FloorJson::new(&Site { atlas, ..Site::clone(&handle.site) })))
}

pub(super) async fn alarms(State(handle): State<ApiHandle>) -> Result<Json<Alarms>, ApiError> {
    handle.read(|api_state| Json(Alarms { alarms: api_state.dispatcher.alarms() })).await
}

pub(super) async fn robot(
    State(handle): State<ApiHandle>,
    PathId(robot): PathId<u32>,
) -> Result<Json<RobotJson>, ApiError> {
    let id = known(&handle, robot)?;
    handle
        .read(move |ApiState { dispatcher, .. }| {
            let mut robot = RobotJson::new(dispatcher, id);
            let status = &dispatcher.fleet_state().robots[id];
            let atlas = &dispatcher.site().atlas;
            let end = status.steps.last().map(|step| step.to).or(status.pose);
            if let Some((end, goal)) =
                end.zip(goal_of(dispatcher, id).and_then(|goal| atlas.floor.cell_on(goal)))
            {
                let way = atlas
                    .route(atlas.distances.to(goal), end)
                    .map(|pose| atlas.floor.cell_of(pose));
                robot.route.extend(
                    way.take_while(|&cell| dispatcher.fleet_state().zones.of(cell).is_some())
                        .filter_map(|cell| PlaceJson::new(&atlas.floor, atlas.floor.square(cell))),
                );
            }
            Json(robot)
        })
        .await
}

pub(super) async fn fleet(
    State(handle): State<ApiHandle>,
    Extension(role): Extension<Option<AccessRole>>,
) -> Result<Json<FleetJson>, ApiError> {
    handle.read(move |api_state| Json(FleetJson::new(api_state, role))).await
}

fn goal_of(dispatcher: &Dispatcher, id: RobotId) -> Option<Square> {
    let waypoint = dispatcher.fleet_state().robots[id].goal.waypoint;
    dispatcher.next_stop_of(id).or(waypoint.map(|cell| dispatcher.site().atlas.floor.square(cell)))
}

impl RobotJson {
    fn new(dispatcher: &Dispatcher, id: RobotId) -> Self {
        let fleet_state = dispatcher.fleet_state();
        let floor = &dispatcher.site().atlas.floor;
        let robot = &fleet_state.robots[id];
        let (state, reason) = dispatcher.state_of(id);
        let network = floor.network();
        let on_grid = robot.pose.filter(|_| network.is_none());
        let at = on_grid.map(|pose| floor.square(pose.cell()));
        let node =
            network.zip(robot.pose).and_then(|(network, pose)| network.node(floor.cell_of(pose)));
        let reach = robot.reach.iter().map(|tile| floor.square(tile.cell()));
        let task =
            fleet_state.tasks[id].and_then(|task| dispatcher.journal().stored().open.get(&task.0));
        let mut route = Vec::from_iter(robot.steps.iter().map(|step| floor.square(step.cell)));
        route.dedup();
        let kind = fleet_state.kinds[id]
            .and_then(|kind| dispatcher.site().profile.kinds.names().nth(kind.0 as usize));
        Self {
            id: id.0,
            name: dispatcher.name_of(id),
            kind: kind.map(str::to_owned),
            vehicle: dispatcher.site().atlas.roadmap.vehicles[robot.condition.vehicle].name.clone(),
            dynamics: robot.dynamics,
            row: at.map(|at| at.row),
            col: at.map(|at| at.col),
            heading: on_grid.map(Pose::heading),
            node: node.map(|node| node.id.clone()),
            position: robot.position,
            held: network.map(|_| PlaceJson::all(floor, reach)),
            state,
            reason,
            task: task.map(|task| task.request.id.clone()),
            loaded: robot.stray_load || task.is_some_and(TaskRecord::is_loaded),
            battery: robot.condition.charge.map(|charge| f64::from(charge) / 1e3),
            goal: goal_of(dispatcher, id).and_then(|goal| PlaceJson::new(floor, goal)),
            route: PlaceJson::all(floor, route),
            details: fleet_state
                .news
                .get(&id.0)
                .into_iter()
                .flat_map(|news| news.details.clone())
                .collect(),
        }
    }
}

impl FleetJson {
    fn new(api_state: &ApiState, role: Option<AccessRole>) -> Self {
        let ApiState { dispatcher, history, .. } = api_state;
        let fleet_state = dispatcher.fleet_state();
        let floor = &dispatcher.site().atlas.floor;
        let stored = dispatcher.journal().stored();
        let [queued, assigned, underway, done, cancelled, failed] = stored.counts;
        let is_known = |&id: &RobotId| {
            fleet_state.robots[id].activity != Activity::Absent
                || fleet_state.tasks[id].is_some()
                || stored.directive(id.0) != Directive::Work
        };
        let blocked = floor.cells().filter(|&cell| fleet_state.zones.of(cell).is_none());
        let congested =
            || fleet_state.congestion.entries().filter(|(_, level)| **level >= LEAST_CONGESTION);
        let closed: BTreeSet<_> =
            stored.closed.iter().copied().chain(dispatcher.obstructed()).collect();
        Self {
            tick: fleet_state.tick,
            lane_changes: dispatcher.lane_changes(),
            time_s: history.back().map_or(0.0, |moment| moment.time_s),
            age_ms: api_state.last_tick.elapsed().as_secs_f64() * 1e3,
            period_ms: api_state.period.as_secs_f64() * 1e3,
            budget_ms: api_state.budget.as_secs_f64() * 1e3,
            stopped: stored.stopped,
            may_act: role == Some(AccessRole::Operator),
            robots: fleet_state
                .robots
                .ids()
                .filter(is_known)
                .map(|id| RobotJson::new(dispatcher, id))
                .collect(),
            closed: PlaceJson::all(floor, closed.iter().copied()),
            blocked: PlaceJson::all(
                floor,
                blocked.map(|cell| floor.square(cell)).filter(|at| !closed.contains(at)),
            ),
            guidance: fleet_state.shares.clone(),
            congested_nodes: floor.network().map(|network| {
                congested()
                    .filter_map(|(cell, &level)| Some((network.node(cell)?.id.clone(), level)))
                    .collect()
            }),
            congestion: congested()
                .filter(|_| floor.network().is_none())
                .map(|(cell, &level)| (floor.square(cell).row, floor.square(cell).col, level))
                .collect(),
            tasks: TaskCounts { queued, assigned, underway, done, cancelled, failed },
            history: history.iter().copied().collect(),
            gates: dispatcher.gates(),
            alarms: dispatcher.alarms(),
            retired: stored.retired.iter().cloned().collect(),
        }
    }
}
