//! Looking at the floor and its robots, and steering them.

use std::collections::{BTreeMap, BTreeSet};

use axum::extract::State;
use axum::http::StatusCode;

use axum::routing::{get, post};
use axum::{Extension, Json, Router};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::access::Role;
use super::office::Moment;
use super::problem::{Body, Id};
use super::tasks::{MAX_BATCH, Place, check_cell, check_count};
use super::{Line, Office, Problem};
use crate::console::FloorPicture;
use crate::control::Activity;
use crate::desk::{Alarm, Desk, Refusal, RobotState};
use crate::fleet::RobotId;
use crate::floor::{Pose, Square};
use crate::journal::{self, Action, Directive};

/// Less congestion than this is not shown.
const LEAST_CONGESTION: f32 = 0.02;

#[derive(Serialize)]
struct Robot {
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
struct Fleet {
    tick: u64,
    time_s: f64,
    age_ms: f64,
    period_ms: f64,
    budget_ms: f64,
    stopped: bool,
    may_act: bool,
    robots: Vec<Robot>,
    closed: Vec<Square>,
    blocked: Vec<Square>,
    guidance: Vec<f32>,
    congestion: Vec<(u32, u32, f32)>,
    tasks: BTreeMap<&'static str, u64>,
    history: Vec<Moment>,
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

type Done = Result<Json<Value>, Problem>;

pub(super) fn routes() -> Router<Line> {
    let fleet_wide =
        |action: Action| post(async |State(line): State<Line>| act(line, action).await);
    let directed = |directive| {
        post(async move |State(line): State<Line>, Id(robot): Id<u32>| {
            direct(line, robot, directive).await
        })
    };
    let on_cells = |action: fn(Vec<Square>) -> Action| {
        post(async move |State(line): State<Line>, Body(Cells { cells }): Body<Cells>| {
            check_count("cells", cells.len(), MAX_BATCH)?;
            for (nth, &at) in cells.iter().enumerate() {
                check_cell(&line.site, &format!("cells[{nth}]"), at)?;
            }
            act(line, action(cells)).await
        })
    };
    Router::new()
        .route(
            "/v1/floor",
            get(async |State(line): State<Line>| Json(FloorPicture::new(&line.site))),
        )
        .route("/v1/fleet", get(fleet))
        .route("/v1/fleet/stop", fleet_wide(Action::Stop))
        .route("/v1/fleet/resume", fleet_wide(Action::Resume))
        .route("/v1/fleet/reinstate", post(reinstate))
        .route("/v1/alarms", get(alarms))
        .route("/v1/alarms/{id}/acknowledge", post(acknowledge))
        .route("/v1/robots/{id}", get(robot))
        .route("/v1/robots/{id}/pause", directed(Directive::Pause))
        .route("/v1/robots/{id}/resume", directed(Directive::Work))
        .route("/v1/robots/{id}/remove", directed(Directive::Remove))
        .route("/v1/robots/{id}/retire", directed(Directive::Retire))
        .route("/v1/robots/{id}/send", post(send))
        .route("/v1/cells/close", on_cells(Action::Close))
        .route("/v1/cells/open", on_cells(Action::Open))
}

async fn act(line: Line, action: Action) -> Done {
    let done = action.to_string();
    line.ask(|office, reply| {
        office.desk.act(
            action,
            Box::new(|written| {
                reply(written.map_err(|refusal| match refusal {
                    Refusal::NotStored(cause) => {
                        Refusal::NotStored(format!("{cause}. The action is in force all the same"))
                    }
                    other => other,
                }));
            }),
        );
    })
    .await?;
    Ok(Json(json!({"done": done})))
}

fn known(line: &Line, robot: u32) -> Result<RobotId, Problem> {
    let robots = line.site.capacity.robots;
    let unknown = || {
        Problem::new(StatusCode::NOT_FOUND, format!("robots' ids are below {robots}"))
            .in_field("id")
    };
    ((robot as usize) < robots).then_some(RobotId(robot)).ok_or_else(unknown)
}

async fn direct(line: Line, robot: u32, directive: Directive) -> Done {
    known(&line, robot)?;
    act(line, Action::Direct { robot, directive }).await
}

async fn send(State(line): State<Line>, Id(robot): Id<u32>, Body(place): Body<Place>) -> Done {
    let to = place.resolve(&line.site, "")?.at;
    direct(line, robot, Directive::Send(to)).await
}

async fn reinstate(State(line): State<Line>, Body(Named { name }): Body<Named>) -> Done {
    let sought = name.clone();
    if !line.read(move |office| office.desk.journal.book().retired.contains(&sought)).await? {
        let cause = "no robot of that name is retired";
        return Err(Problem::new(StatusCode::NOT_FOUND, cause).in_field("name"));
    }
    act(line, Action::Reinstate(name)).await
}

async fn alarms(State(line): State<Line>) -> Result<Json<Alarms>, Problem> {
    line.read(|office| Json(Alarms { alarms: office.desk.alarms() })).await
}

async fn acknowledge(State(line): State<Line>, Id(id): Id<String>) -> Result<Json<Alarm>, Problem> {
    line.ask(move |office, reply| office.desk.acknowledge(&id, reply)).await.map(Json)
}

async fn robot(State(line): State<Line>, Id(robot): Id<u32>) -> Result<Json<Robot>, Problem> {
    let id = known(&line, robot)?;
    line.read(move |Office { desk, .. }| {
        let (mut robot, portrait, atlas) =
            (Robot::new(desk, id), &desk.picture.robots[id], &desk.site.atlas);
        let end = portrait.steps.last().map(|step| step.to).or(portrait.pose);
        if let Some((end, goal)) = end.zip(robot.goal.and_then(|goal| atlas.floor.cell_on(goal))) {
            let way = atlas.route(atlas.distances.to(goal), end).map(Pose::cell);
            robot.route.extend(
                way.take_while(|&cell| desk.picture.zones.of(cell).is_some())
                    .map(|cell| atlas.floor.square(cell)),
            );
        }
        Json(robot)
    })
    .await
}

async fn fleet(
    State(line): State<Line>,
    Extension(role): Extension<Role>,
) -> Result<Json<Fleet>, Problem> {
    line.read(move |office| Json(Fleet::new(office, role))).await
}

impl Robot {
    fn new(desk: &Desk, id: RobotId) -> Self {
        let (picture, floor) = (&desk.picture, &desk.site.atlas.floor);
        let (robot, (state, reason)) = (&picture.robots[id], desk.state_of(id));
        let at = robot.pose.map(|pose| floor.square(pose.cell()));
        let task = picture.tasks[id].and_then(|task| desk.journal.book().open.get(&task.0));
        let stop = task.and_then(|task| task.order.stops.get(usize::from(task.stops_served)));
        let mut route = Vec::from_iter(robot.steps.iter().map(|step| floor.square(step.to.cell())));
        route.dedup();
        let kind =
            picture.kinds[id].and_then(|kind| desk.site.profile.kinds.names().nth(kind.0 as usize));
        Self {
            id: id.0,
            name: desk.name_of(id),
            kind: kind.map(str::to_owned),
            row: at.map(|at| at.row),
            col: at.map(|at| at.col),
            heading: robot
                .pose
                .map(|pose| ["east", "south", "west", "north"][pose.heading() as usize]),
            state,
            reason,
            task: task.map(|task| task.order.id.clone()),
            loaded: robot.stray_load || task.is_some_and(|task| task.stops_served > 0),
            battery: robot.condition.charge.map(|charge| f64::from(charge) / 1e3),
            goal: stop
                .map(|stop| desk.square_of(stop))
                .or(robot.goal.waypoint.map(|cell| floor.square(cell))),
            route,
            details: picture
                .news
                .get(&id.0)
                .into_iter()
                .flat_map(|news| news.details.clone())
                .collect(),
        }
    }
}

impl Fleet {
    fn new(office: &Office, role: Role) -> Self {
        let Office { desk, history, .. } = office;
        let (picture, floor, book) = (&desk.picture, &desk.site.atlas.floor, desk.journal.book());
        let is_known = |&id: &RobotId| {
            picture.robots[id].activity != Activity::Absent
                || picture.tasks[id].is_some()
                || book.directive(id.0) != Directive::Work
        };
        let blocked = floor.cells().filter(|&cell| picture.zones.of(cell).is_none());
        let congested =
            picture.congestion.entries().filter(|(_, level)| **level >= LEAST_CONGESTION);
        let closed: BTreeSet<_> = book.closed.iter().copied().chain(desk.obstructed()).collect();
        Self {
            tick: picture.tick,
            time_s: history.back().map_or(0.0, |moment| moment.time_s),
            age_ms: office.last_tick.elapsed().as_secs_f64() * 1e3,
            period_ms: office.period.as_secs_f64() * 1e3,
            budget_ms: office.budget.as_secs_f64() * 1e3,
            stopped: book.stopped,
            may_act: role == Role::Operator,
            robots: picture.robots.ids().filter(is_known).map(|id| Robot::new(desk, id)).collect(),
            closed: closed.iter().copied().collect(),
            blocked: blocked
                .map(|cell| floor.square(cell))
                .filter(|at| !closed.contains(at))
                .collect(),
            guidance: picture.shares.clone(),
            congestion: congested
                .map(|(cell, &level)| (floor.square(cell).row, floor.square(cell).col, level))
                .collect(),
            tasks: journal::State::NAMES.into_iter().zip(book.counts).collect(),
            history: history.iter().copied().collect(),
            alarms: desk.alarms(),
            retired: book.retired.iter().cloned().collect(),
        }
    }
}
