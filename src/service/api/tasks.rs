//! Submitting, reading, listing and ending tasks.

use std::borrow::Cow;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use jiff::Timestamp;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::IntoDeserializer;
use serde::{Deserialize, Deserializer, Serialize};

use super::api_state::ApiHandle;
use super::error::{ApiError, Body, PathId, QueryParameters};
use super::openapi::{Documented, Operation};
use crate::model::MAX_STOPS;
use crate::model::floor::{Floor, Square};
use crate::service::dispatcher::{Dispatcher, Explained, GENERATED};
use crate::service::journal::{self, LoadLocation, Stop, TaskRequest, TaskState};
use crate::site::{CellRef, Site};
use crate::support::input::quoted;

const MAX_ID_CHARS: usize = 128;
const MAX_PRIORITY: u8 = 100;
pub(super) const MAX_BATCH: usize = 1000;
const PAGE: usize = 100;
/// The largest whole number that every JSON reader can hold.
pub(super) const MAX_CURSOR: u64 = 1 << 53;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewTask {
    #[schemars(with = "TaskName")]
    id: String,
    /// Served in order by one robot.
    #[schemars(length(min = 1, max = MAX_STOPS))]
    stops: Vec<StopJson>,
    /// Higher goes first. The default is 0.
    #[schemars(range(max = MAX_PRIORITY))]
    priority: Option<u8>,
    /// No robot is sent before this.
    #[schemars(extend("format" = "date-time"))]
    earliest_start: Option<String>,
    /// As this nears, the task goes before others of its priority.
    #[schemars(extend("format" = "date-time"))]
    due: Option<String>,
    /// The kind of robot that it needs, as the profile names it.
    kind: Option<String>,
}

/// A cell, a node or a station.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StopJson {
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    row: Option<u32>,
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    col: Option<u32>,
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    station: Option<String>,
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    node: Option<String>,
}

/// A field that may be left out, but not be `null`.
pub(super) fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    from: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(from).map(Some)
}

/// serde's untagged enums cannot say which field is wrong, so a stop is a struct that has all
/// forms.
impl JsonSchema for StopJson {
    fn schema_name() -> Cow<'static, str> {
        "Stop".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        json_schema!({"oneOf": [generator.subschema_for::<Square>(), {
            "type": "object",
            "required": ["station"],
            "additionalProperties": false,
            "properties": {"station": {"type": "string"}},
        }, {
            "type": "object",
            "required": ["node"],
            "additionalProperties": false,
            "properties": {"node": {"type": "string"}},
        }]})
    }
}

/// The client's own name for the task.
#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "TaskId")]
pub(super) struct TaskName(#[schemars(length(min = 1, max = MAX_ID_CHARS))] String);

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewBatch {
    #[schemars(length(min = 1, max = MAX_BATCH))]
    tasks: Vec<NewTask>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Batch {
    tasks: Vec<TaskJson>,
}

/// The answer to a submission.
pub(super) struct Submitted<T> {
    any_new: bool,
    body: T,
}

impl<T: Serialize> IntoResponse for Submitted<T> {
    fn into_response(self) -> Response {
        let status = if self.any_new { StatusCode::CREATED } else { StatusCode::OK };
        (status, Json(self.body)).into_response()
    }
}

impl<T: JsonSchema> Documented for Submitted<T> {
    fn document(operation: &mut Operation<'_>) {
        operation.answers::<T>("201", "It is on disk.");
        operation.answers::<T>("200", "All of it was there already.");
    }
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Task")]
pub(super) struct TaskJson {
    #[schemars(with = "TaskName")]
    id: String,
    state: TaskState,
    stops: Vec<StopJson>,
    priority: u8,
    #[schemars(with = "Option<String>", extend("format" = "date-time"))]
    earliest_start: Option<Timestamp>,
    #[schemars(with = "Option<String>", extend("format" = "date-time"))]
    due: Option<Timestamp>,
    kind: Option<String>,
    robot: Option<u32>,
    stops_served: u8,
    /// Why it waits, or why it failed.
    reason: Option<String>,
    /// Nobody can be sure where its load is. It stays unfinished, under an alarm, until that is
    /// said.
    load_in_doubt: bool,
    #[schemars(with = "String", extend("format" = "date-time"))]
    submitted_at: Timestamp,
    /// When its first stop was served.
    #[schemars(with = "Option<String>", extend("format" = "date-time"))]
    started_at: Option<Timestamp>,
    #[schemars(with = "Option<String>", extend("format" = "date-time"))]
    finished_at: Option<Timestamp>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "LoadLocation")]
pub(super) struct LoadLocationJson {
    #[serde(deserialize_with = "from_word")]
    #[schemars(with = "LoadLocation")]
    at: LoadLocation,
}

/// Left to itself, serde would also take `{"word": null}`.
fn from_word<'de, D: Deserializer<'de>>(deserializer: D) -> Result<LoadLocation, D::Error> {
    LoadLocation::deserialize(String::deserialize(deserializer)?.into_deserializer())
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Listing {
    #[schemars(with = "TaskState")]
    state: Option<TaskState>,
    #[schemars(with = "u64", range(max = MAX_CURSOR))]
    after: Option<u64>,
    #[schemars(with = "u64", range(min = 1, max = MAX_BATCH), extend("default" = PAGE))]
    limit: Option<usize>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Page {
    tasks: Vec<TaskJson>,
    /// The `after` of the next page, if there is one.
    next: Option<u64>,
}

pub(super) fn time(unix_ms: i64) -> Timestamp {
    Timestamp::from_millisecond(unix_ms).unwrap_or_default()
}

pub(super) fn check_count(field: &str, count: usize, most: usize) -> Result<(), ApiError> {
    let cause = || format!("takes 1 to {most}, not {count}");
    if (1..=most).contains(&count) { Ok(()) } else { Err(ApiError::invalid(field, cause())) }
}

pub(super) fn check_cell(site: &Site, field: &str, place: &CellRef) -> Result<Square, ApiError> {
    let floor = &site.atlas.floor;
    place
        .resolve(floor)
        .map(|cell| floor.square(cell))
        .map_err(|cause| ApiError::invalid(field, cause))
}

impl StopJson {
    /// `turn` chooses among the nodes of a station that has several.
    pub(super) fn resolve(self, site: &Site, field: &str, turn: usize) -> Result<Stop, ApiError> {
        let Self { row, col, station, node } = self;
        let at = match (row, col, &node, &station) {
            (Some(_), Some(_), None, None) | (None, None, Some(_), None) => {
                check_cell(site, field, &CellRef::new(row, col, node))?
            }
            (None, None, None, Some(name)) => {
                let field = format!("{field}.station");
                let cause = format!("there is no station {}", quoted(name));
                let nodes =
                    site.places.station_nodes.get(name).map(|nodes| &nodes[turn % nodes.len()]);
                let cell = nodes.or(site.places.stations.get(name));
                site.atlas.floor.square(
                    *cell.ok_or_else(|| ApiError::invalid(field.trim_start_matches('.'), cause))?,
                )
            }
            _ => {
                return Err(ApiError::invalid(
                    field,
                    "expected `row` and `col`, or else `node` or `station`",
                ));
            }
        };
        Ok(Stop { at, station })
    }
}

impl NewTask {
    /// `path` leads up to its fields.
    fn request(self, site: &Site, path: &str) -> Result<TaskRequest, ApiError> {
        let Self { id, stops, priority, earliest_start, due, kind } = self;
        let field = |name: &str| format!("{path}{name}");
        let refuse = |name, cause: String| Err(ApiError::invalid(field(name), cause));
        if !(1..=MAX_ID_CHARS).contains(&id.chars().count()) {
            return refuse("id", format!("takes 1 to {MAX_ID_CHARS} characters"));
        } else if id.starts_with(GENERATED) || [".", ".."].contains(&id.as_str()) {
            return refuse("id", format!("must not be `.` or `..`, or start with `{GENERATED}`"));
        } else if priority > Some(MAX_PRIORITY) {
            return refuse("priority", format!("must be from 0 to {MAX_PRIORITY}"));
        } else if let Some(kind) =
            kind.as_ref().filter(|kind| site.profile.kinds.named(kind).is_none())
        {
            return refuse("kind", format!("the profile names no kind {}", quoted(kind)));
        }
        check_count(&field("stops"), stops.len(), MAX_STOPS)?;
        // A task that is submitted again must come to the same nodes.
        let turn = id.bytes().map(usize::from).sum();
        let stop = |(nth, place): (usize, StopJson)| {
            place.resolve(site, &field(&format!("stops[{nth}]")), turn)
        };
        let moment = |name, text: Option<String>| {
            let cause = "expected a time with its offset, such as 2027-03-01T08:00:00Z";
            let parse = |text: String| {
                milliseconds(&text).ok_or_else(|| ApiError::invalid(field(name), cause))
            };
            text.map(parse).transpose()
        };
        Ok(TaskRequest {
            id,
            stops: stops.into_iter().enumerate().map(stop).collect::<Result<_, _>>()?,
            priority: priority.unwrap_or(0),
            earliest_start_ms: moment("earliest_start", earliest_start)?,
            due_ms: moment("due", due)?,
            kind,
        })
    }
}

/// Takes RFC 3339, and none of the wider forms of ISO 8601.
fn milliseconds(text: &str) -> Option<i64> {
    let is_plain =
        matches!(
            text.as_bytes(),
            [_, _, _, _, b'-', _, _, b'-', _, _, b'T' | b't', _, _, b':', _, _, b':', ..]
        ) && matches!(text.as_bytes(), [.., b'Z' | b'z'] | [.., b'+' | b'-', _, _, b':', _, _]);
    let moment = text.parse::<Timestamp>().ok().filter(|_| is_plain)?;
    let first: Timestamp = "0001-01-01T00:00:00Z".parse().ok()?;
    Some(moment.max(first).as_millisecond())
}

impl TaskJson {
    fn new(floor: &Floor, Explained { task, reason, load_in_doubt }: Explained) -> Self {
        let place = |Stop { at, station }| match station {
            None if at.is_named() => {
                let node = floor.network().and_then(|network| network.node(network.cell_on(at)?));
                let node = Some(node.map(|node| node.id.clone()).unwrap_or_default());
                StopJson { row: None, col: None, station, node }
            }
            None => StopJson { row: Some(at.row), col: Some(at.col), station, node: None },
            Some(_) => StopJson { row: None, col: None, station, node: None },
        };
        let state = task.state();
        let request = task.request;
        Self {
            id: request.id,
            state,
            stops: request.stops.into_iter().map(place).collect(),
            priority: request.priority,
            earliest_start: request.earliest_start_ms.map(time),
            due: request.due_ms.map(time),
            kind: request.kind,
            robot: task.robot,
            stops_served: task.stops_served,
            reason,
            load_in_doubt,
            submitted_at: time(task.submitted_ms),
            started_at: task.started_ms.map(time),
            finished_at: task.ended.map(|(at_ms, _)| time(at_ms)),
        }
    }

    fn explained(dispatcher: &Dispatcher, task: journal::TaskRecord) -> Self {
        Self::new(&dispatcher.site().atlas.floor, dispatcher.explain(task))
    }
}

async fn submit_all(
    handle: &ApiHandle,
    requests: Vec<TaskRequest>,
) -> Result<Submitted<Batch>, ApiError> {
    let submitted = handle.ask(|api_state, reply| api_state.dispatcher.submit(requests, reply));
    let (any_new, tasks) = submitted.await?;
    Ok(Submitted {
        any_new,
        body: Batch {
            tasks: tasks
                .into_iter()
                .map(|task| TaskJson::new(&handle.site.atlas.floor, task))
                .collect(),
        },
    })
}

pub(super) async fn submit(
    State(handle): State<ApiHandle>,
    Body(task): Body<NewTask>,
) -> Result<Submitted<TaskJson>, ApiError> {
    let submitted = submit_all(&handle, vec![task.request(&handle.site, "")?]).await;
    let Submitted { any_new, mut body } = submitted
        .map_err(|error| if error.field.is_some() { error.in_field("id") } else { error })?;
    Ok(Submitted { any_new, body: body.tasks.pop().expect("each request has its task") })
}

pub(super) async fn submit_batch(
    State(handle): State<ApiHandle>,
    Body(NewBatch { tasks }): Body<NewBatch>,
) -> Result<Submitted<Batch>, ApiError> {
    check_count("tasks", tasks.len(), MAX_BATCH)?;
    let request =
        |(nth, task): (usize, NewTask)| task.request(&handle.site, &format!("tasks[{nth}]."));
    let requests = tasks.into_iter().enumerate().map(request).collect::<Result<_, _>>()?;
    submit_all(&handle, requests).await
}

pub(super) async fn read(
    State(handle): State<ApiHandle>,
    PathId(TaskName(id)): PathId<TaskName>,
) -> Result<Json<TaskJson>, ApiError> {
    let task = handle.read(move |api_state| {
        api_state.dispatcher.find(&id).map(|task| TaskJson::explained(&api_state.dispatcher, task))
    });
    Ok(Json(task.await??))
}

pub(super) async fn cancel(
    State(handle): State<ApiHandle>,
    PathId(TaskName(id)): PathId<TaskName>,
) -> Result<Json<TaskJson>, ApiError> {
    let task = handle.ask(move |api_state, reply| api_state.dispatcher.cancel(&id, reply)).await?;
    Ok(Json(TaskJson::new(
        &handle.site.atlas.floor,
        Explained { task, reason: None, load_in_doubt: false },
    )))
}

pub(super) async fn abort(
    State(handle): State<ApiHandle>,
    PathId(TaskName(id)): PathId<TaskName>,
) -> Result<Json<TaskJson>, ApiError> {
    let task = handle.ask(move |api_state, reply| api_state.dispatcher.abort(&id, reply)).await?;
    handle.read(move |api_state| Json(TaskJson::explained(&api_state.dispatcher, task))).await
}

pub(super) async fn locate_load(
    State(handle): State<ApiHandle>,
    PathId(TaskName(id)): PathId<TaskName>,
    Body(LoadLocationJson { at }): Body<LoadLocationJson>,
) -> Result<Json<TaskJson>, ApiError> {
    let task = handle
        .ask(move |api_state, reply| api_state.dispatcher.locate_load(&id, at, reply))
        .await?;
    handle.read(move |api_state| Json(TaskJson::explained(&api_state.dispatcher, task))).await
}

pub(super) async fn list(
    State(handle): State<ApiHandle>,
    QueryParameters(Listing { state, after, limit }): QueryParameters<Listing>,
) -> Result<Json<Page>, ApiError> {
    let limit = limit.unwrap_or(PAGE);
    check_count("limit", limit, MAX_BATCH)?;
    if after > Some(MAX_CURSOR) {
        return Err(ApiError::invalid("after", "expected the `next` of a page"));
    }
    handle
        .ask(move |api_state, reply| {
            let found = api_state.dispatcher.journal().list(
                after.map_or(0, |after| after + 1),
                state,
                limit + 1,
            );
            reply(found.map_err(Into::into).map(|found| {
                Json(Page {
                    next: found.get(limit).map(|_| found[limit - 1].number),
                    tasks: found
                        .into_iter()
                        .take(limit)
                        .map(|task| TaskJson::explained(&api_state.dispatcher, task))
                        .collect(),
                })
            }));
        })
        .await
}
