//! Looking at the floor and its robots, and steering them.

use std::collections::{BTreeMap, BTreeSet};

use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Extension, Json, Router};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::ApiState;
use super::access::AccessRole;
use super::api_state::{ApiHandle, TickSample};
use super::problem::{ApiError, Body, PathId};
use super::tasks::{MAX_BATCH, StopJson, check_cell, check_count};
use crate::engine::control::Activity;
use crate::model::floor::{Pose, Square};
use crate::model::{Directive, RobotId};
use crate::service::console::FloorJson;
use crate::service::dispatcher::{Alarm, Dispatcher, Refusal, RobotState};
use crate::service::journal::{self, OperatorAction};

/// Less congestion than this is not shown.
const LEAST_CONGESTION: f32 = 0.02;

#[derive(Serialize)]
struct RobotJson {
    id: u32,
    name: String,
    kind: Option<String>,
    row: Option<u32>,
    col: Option<u32>,
    heading: Option<&'static str>,
    state: RobotState,
    reason: Option<String>,
    task: Option<String>,
    loaded: bool,
    battery: Option<f64>,
    goal: Option<Square>,
    route: Vec<Square>,
    details: BTreeMap<&'static str, String>,
}

#[derive(Serialize)]
struct FleetJson {
    tick: u64,
    time_s: f64,
    age_ms: f64,
    period_ms: f64,
    budget_ms: f64,
    stopped: bool,
    may_act: bool,
    robots: Vec<RobotJson>,
    closed: Vec<Square>,
    blocked: Vec<Square>,
    guidance: Vec<f32>,
    congestion: Vec<(u32, u32, f32)>,
    tasks: BTreeMap<&'static str, u64>,
    history: Vec<TickSample>,
    alarms: Vec<Alarm>,
    retired: Vec<String>,
}

#[derive(Serialize)]
struct Alarms {
    alarms: Vec<Alarm>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Named {
    name: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Cells {
    cells: Vec<Square>,
}

type Done = Result<Json<Value>, ApiError>;

pub(super) fn routes() -> Router<ApiHandle> {
    let fleet_wide = |action: OperatorAction| {
        post(async |State(handle): State<ApiHandle>| act(handle, action).await)
    };
    let directed = |directive| {
        post(async move |State(handle): State<ApiHandle>, PathId(robot): PathId<u32>| {
            direct(handle, robot, directive).await
        })
    };
    let on_cells = |action: fn(Vec<Square>) -> OperatorAction| {
        post(async move |State(handle): State<ApiHandle>, Body(Cells { cells }): Body<Cells>| {
            check_count("cells", cells.len(), MAX_BATCH)?;
            for (nth, &at) in cells.iter().enumerate() {
                check_cell(&handle.site, &format!("cells[{nth}]"), at)?;
            }
            act(handle, action(cells)).await
        })
    };
    Router::new()
        .route(
            "/v1/floor",
            get(async |State(handle): State<ApiHandle>| Json(FloorJson::new(&handle.site))),
        )
        .route("/v1/fleet", get(fleet))
        .route("/v1/fleet/stop", fleet_wide(OperatorAction::Stop))
        .route("/v1/fleet/resume", fleet_wide(OperatorAction::Resume))
        .route("/v1/fleet/reinstate", post(reinstate))
        .route("/v1/alarms", get(alarms))
        .route("/v1/alarms/{id}/acknowledge", post(acknowledge))
        .route("/v1/robots/{id}", get(robot))
        .route("/v1/robots/{id}/pause", directed(Directive::Pause))
        .route("/v1/robots/{id}/resume", directed(Directive::Work))
        .route("/v1/robots/{id}/remove", directed(Directive::Remove))
        .route("/v1/robots/{id}/retire", directed(Directive::Retire))
        .route("/v1/robots/{id}/send", post(send))
        .route("/v1/cells/close", on_cells(OperatorAction::Close))
        .route("/v1/cells/open", on_cells(OperatorAction::Open))
}

async fn act(handle: ApiHandle, action: OperatorAction) -> Done {
    let done = action.to_string();
    handle
        .ask(|api_state, reply| {
            api_state.dispatcher.act(
                action,
                Box::new(|written| {
                    reply(written.map_err(|refusal| match refusal {
                        Refusal::NotStored(cause) => Refusal::NotStored(format!(
                            "{cause}. The action is in force all the same"
                        )),
                        other => other,
                    }));
                }),
            );
        })
        .await?;
    Ok(Json(json!({"done": done})))
}

fn known(handle: &ApiHandle, robot: u32) -> Result<RobotId, ApiError> {
    let robots = handle.site.capacity.robots;
    let unknown = || {
        ApiError::new(StatusCode::NOT_FOUND, format!("robots' ids are below {robots}"))
            .in_field("id")
    };
    ((robot as usize) < robots).then_some(RobotId(robot)).ok_or_else(unknown)
}

async fn direct(handle: ApiHandle, robot: u32, directive: Directive<Square>) -> Done {
    known(&handle, robot)?;
    act(handle, OperatorAction::Direct { robot, directive }).await
}

async fn send(
    State(handle): State<ApiHandle>,
    PathId(robot): PathId<u32>,
    Body(place): Body<StopJson>,
) -> Done {
    let to = place.resolve(&handle.site, "")?.at;
    direct(handle, robot, Directive::Send(to)).await
}

async fn reinstate(State(handle): State<ApiHandle>, Body(Named { name }): Body<Named>) -> Done {
    let sought = name.clone();
    if !handle
        .read(move |api_state| api_state.dispatcher.journal().stored().retired.contains(&sought))
        .await?
    {
        let cause = "no robot of that name is retired";
        return Err(ApiError::new(StatusCode::NOT_FOUND, cause).in_field("name"));
    }
    act(handle, OperatorAction::Reinstate(name)).await
}

async fn alarms(State(handle): State<ApiHandle>) -> Result<Json<Alarms>, ApiError> {
    handle.read(|api_state| Json(Alarms { alarms: api_state.dispatcher.alarms() })).await
}

async fn acknowledge(
    State(handle): State<ApiHandle>,
    PathId(id): PathId<String>,
) -> Result<Json<Alarm>, ApiError> {
    handle.ask(move |api_state, reply| api_state.dispatcher.acknowledge(&id, reply)).await.map(Json)
}

async fn robot(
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
                end.zip(robot.goal.and_then(|goal| atlas.floor.cell_on(goal)))
            {
                let way = atlas.route(atlas.distances.to(goal), end).map(Pose::cell);
                robot.route.extend(
                    way.take_while(|&cell| dispatcher.fleet_state().zones.of(cell).is_some())
                        .map(|cell| atlas.floor.square(cell)),
                );
            }
            Json(robot)
        })
        .await
}

async fn fleet(
    State(handle): State<ApiHandle>,
    Extension(role): Extension<AccessRole>,
) -> Result<Json<FleetJson>, ApiError> {
    handle.read(move |api_state| Json(FleetJson::new(api_state, role))).await
}

impl RobotJson {
    fn new(dispatcher: &Dispatcher, id: RobotId) -> Self {
        let fleet_state = dispatcher.fleet_state();
        let floor = &dispatcher.site().atlas.floor;
        let robot = &fleet_state.robots[id];
        let (state, reason) = dispatcher.state_of(id);
        let at = robot.pose.map(|pose| floor.square(pose.cell()));
        let task =
            fleet_state.tasks[id].and_then(|task| dispatcher.journal().stored().open.get(&task.0));
        let stop = task.and_then(|task| task.request.stops.get(usize::from(task.stops_served)));
        let mut route = Vec::from_iter(robot.steps.iter().map(|step| floor.square(step.to.cell())));
        route.dedup();
        let kind = fleet_state.kinds[id]
            .and_then(|kind| dispatcher.site().profile.kinds.names().nth(kind.0 as usize));
        Self {
            id: id.0,
            name: dispatcher.name_of(id),
            kind: kind.map(str::to_owned),
            row: at.map(|at| at.row),
            col: at.map(|at| at.col),
            heading: robot
                .pose
                .map(|pose| ["east", "south", "west", "north"][pose.heading() as usize]),
            state,
            reason,
            task: task.map(|task| task.request.id.clone()),
            loaded: robot.stray_load || task.is_some_and(|task| task.stops_served > 0),
            battery: robot.condition.charge.map(|charge| f64::from(charge) / 1e3),
            goal: stop
                .map(|stop| dispatcher.square_of(stop))
                .or(robot.goal.waypoint.map(|cell| floor.square(cell))),
            route,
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
    fn new(api_state: &ApiState, role: AccessRole) -> Self {
        let ApiState { dispatcher, history, .. } = api_state;
        let fleet_state = dispatcher.fleet_state();
        let floor = &dispatcher.site().atlas.floor;
        let stored = dispatcher.journal().stored();
        let is_known = |&id: &RobotId| {
            fleet_state.robots[id].activity != Activity::Absent
                || fleet_state.tasks[id].is_some()
                || stored.directive(id.0) != Directive::Work
        };
        let blocked = floor.cells().filter(|&cell| fleet_state.zones.of(cell).is_none());
        let congested =
            fleet_state.congestion.entries().filter(|(_, level)| **level >= LEAST_CONGESTION);
        let closed: BTreeSet<_> =
            stored.closed.iter().copied().chain(dispatcher.obstructed()).collect();
        Self {
            tick: fleet_state.tick,
            time_s: history.back().map_or(0.0, |moment| moment.time_s),
            age_ms: api_state.last_tick.elapsed().as_secs_f64() * 1e3,
            period_ms: api_state.period.as_secs_f64() * 1e3,
            budget_ms: api_state.budget.as_secs_f64() * 1e3,
            stopped: stored.stopped,
            may_act: role == AccessRole::Operator,
            robots: fleet_state
                .robots
                .ids()
                .filter(is_known)
                .map(|id| RobotJson::new(dispatcher, id))
                .collect(),
            closed: closed.iter().copied().collect(),
            blocked: blocked
                .map(|cell| floor.square(cell))
                .filter(|at| !closed.contains(at))
                .collect(),
            guidance: fleet_state.shares.clone(),
            congestion: congested
                .map(|(cell, &level)| (floor.square(cell).row, floor.square(cell).col, level))
                .collect(),
            tasks: journal::TaskState::NAMES.into_iter().zip(stored.counts).collect(),
            history: history.iter().copied().collect(),
            alarms: dispatcher.alarms(),
            retired: stored.retired.iter().cloned().collect(),
        }
    }
}
