//! Submitting, reading, listing and ending tasks.

use axum::Json;
use axum::extract::State as Shared;
use axum::http::StatusCode;
use jiff::Timestamp;
use serde::de::IntoDeserializer;
use serde::{Deserialize, Deserializer, Serialize};

use super::problem::{Body, Id, Parameters};
use super::{Line, Problem};
use crate::desk::{Desk, Explained, GENERATED};
use crate::fleet::MAX_STOPS;
use crate::floor::Square;
use crate::input::quoted;
use crate::journal::{self, Order, State, Stop, Whereabouts};
use crate::site::Site;

const MAX_ID_CHARS: usize = 128;
const MAX_PRIORITY: u8 = 100;
pub(super) const MAX_BATCH: usize = 1000;
const PAGE: usize = 100;
/// The largest whole number that every JSON reader can hold.
pub(super) const MAX_CURSOR: u64 = 1 << 53;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct NewTask {
    id: String,
    stops: Vec<Place>,
    priority: Option<u8>,
    earliest_start: Option<String>,
    due: Option<String>,
    kind: Option<String>,
}

/// A cell or a station.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Place {
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    row: Option<u32>,
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    col: Option<u32>,
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    station: Option<String>,
}

/// A field that may be left out, but not be `null`.
fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(from: D) -> Result<Option<T>, D::Error> {
    T::deserialize(from).map(Some)
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Batch<T> {
    tasks: Vec<T>,
}

#[derive(Serialize)]
pub(super) struct Task {
    id: String,
    state: State,
    stops: Vec<Place>,
    priority: u8,
    earliest_start: Option<Timestamp>,
    due: Option<Timestamp>,
    kind: Option<String>,
    robot: Option<u32>,
    stops_served: u8,
    reason: Option<String>,
    load_in_doubt: bool,
    submitted_at: Timestamp,
    started_at: Option<Timestamp>,
    finished_at: Option<Timestamp>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Location {
    #[serde(deserialize_with = "from_word")]
    at: Whereabouts,
}

/// Left to itself, serde would also take `{"word": null}`.
fn from_word<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Whereabouts, D::Error> {
    Whereabouts::deserialize(String::deserialize(deserializer)?.into_deserializer())
}

#[derive(Deserialize)]
pub(super) struct Listing {
    state: Option<State>,
    after: Option<u64>,
    limit: Option<usize>,
}

#[derive(Serialize)]
pub(super) struct Page {
    tasks: Vec<Task>,
    next: Option<u64>,
}

pub(super) fn time(unix_ms: i64) -> Timestamp {
    Timestamp::from_millisecond(unix_ms).unwrap_or_default()
}

pub(super) fn check_count(field: &str, count: usize, most: usize) -> Result<(), Problem> {
    let cause = || format!("takes 1 to {most}, not {count}");
    if (1..=most).contains(&count) { Ok(()) } else { Err(Problem::invalid(field, cause())) }
}

pub(super) fn check_cell(site: &Site, field: &str, at: Square) -> Result<Square, Problem> {
    let cause = || format!("{at} is blocked, cut off or off the map");
    site.atlas.floor.cell_on(at).map(|_| at).ok_or_else(|| Problem::invalid(field, cause()))
}

impl Place {
    pub(super) fn resolve(self, site: &Site, field: &str) -> Result<Stop, Problem> {
        let at = match (self.row, self.col, &self.station) {
            (Some(row), Some(col), None) => check_cell(site, field, Square { row, col })?,
            (None, None, Some(name)) => {
                let (field, cause) =
                    (format!("{field}.station"), format!("there is no station {}", quoted(name)));
                let cell = site.places.stations.get(name);
                site.atlas.floor.square(
                    *cell.ok_or_else(|| Problem::invalid(field.trim_start_matches('.'), cause))?,
                )
            }
            _ => {
                return Err(Problem::invalid(field, "expected `row` and `col`, or else `station`"));
            }
        };
        Ok(Stop { at, station: self.station })
    }
}

impl NewTask {
    /// `path` leads up to its fields.
    fn order(self, site: &Site, path: &str) -> Result<Order, Problem> {
        let Self { id, stops, priority, earliest_start, due, kind } = self;
        let field = |name: &str| format!("{path}{name}");
        let refuse = |name, cause: String| Err(Problem::invalid(field(name), cause));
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
        let stop =
            |(nth, place): (usize, Place)| place.resolve(site, &field(&format!("stops[{nth}]")));
        let moment = |name, text: Option<String>| {
            let cause = "expected a time with its offset, such as 2027-03-01T08:00:00Z";
            let parse = |text: String| {
                milliseconds(&text).ok_or_else(|| Problem::invalid(field(name), cause))
            };
            text.map(parse).transpose()
        };
        Ok(Order {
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

impl Task {
    fn new(Explained { task, reason, load_in_doubt }: Explained) -> Self {
        let place = |Stop { at, station }| match station {
            Some(_) => Place { row: None, col: None, station },
            None => Place { row: Some(at.row), col: Some(at.col), station },
        };
        let (state, order) = (task.state(), task.order);
        Self {
            id: order.id,
            state,
            stops: order.stops.into_iter().map(place).collect(),
            priority: order.priority,
            earliest_start: order.earliest_start_ms.map(time),
            due: order.due_ms.map(time),
            kind: order.kind,
            robot: task.robot,
            stops_served: task.stops_served,
            reason,
            load_in_doubt,
            submitted_at: time(task.submitted_ms),
            started_at: task.started_ms.map(time),
            finished_at: task.ended.map(|(at_ms, _)| time(at_ms)),
        }
    }

    fn explained(desk: &Desk, task: journal::Task) -> Self {
        Self::new(desk.explain(task))
    }
}

async fn submit_all(line: &Line, orders: Vec<Order>) -> Result<(StatusCode, Vec<Task>), Problem> {
    let (any_new, tasks) = line.ask(|office, reply| office.desk.submit(orders, reply)).await?;
    let tasks = tasks.into_iter().map(Task::new).collect();
    Ok((if any_new { StatusCode::CREATED } else { StatusCode::OK }, tasks))
}

pub(super) async fn submit(
    Shared(line): Shared<Line>,
    Body(task): Body<NewTask>,
) -> Result<(StatusCode, Json<Option<Task>>), Problem> {
    let submitted = submit_all(&line, vec![task.order(&line.site, "")?]).await;
    let (status, mut tasks) = submitted.map_err(|problem| {
        if problem.field.is_some() { problem.in_field("id") } else { problem }
    })?;
    Ok((status, Json(tasks.pop())))
}

pub(super) async fn submit_batch(
    Shared(line): Shared<Line>,
    Body(Batch { tasks }): Body<Batch<NewTask>>,
) -> Result<(StatusCode, Json<Batch<Task>>), Problem> {
    check_count("tasks", tasks.len(), MAX_BATCH)?;
    let orders = tasks
        .into_iter()
        .enumerate()
        .map(|(nth, task)| task.order(&line.site, &format!("tasks[{nth}].")));
    let (status, tasks) = submit_all(&line, orders.collect::<Result<_, _>>()?).await?;
    Ok((status, Json(Batch { tasks })))
}

pub(super) async fn read(
    Shared(line): Shared<Line>,
    Id(id): Id<String>,
) -> Result<Json<Task>, Problem> {
    let task = line
        .read(move |office| office.desk.find(&id).map(|task| Task::explained(&office.desk, task)));
    Ok(Json(task.await??))
}

pub(super) async fn cancel(
    Shared(line): Shared<Line>,
    Id(id): Id<String>,
) -> Result<Json<Task>, Problem> {
    let task = line.ask(move |office, reply| office.desk.cancel(&id, reply)).await?;
    Ok(Json(Task::new(Explained { task, reason: None, load_in_doubt: false })))
}

pub(super) async fn abort(
    Shared(line): Shared<Line>,
    Id(id): Id<String>,
) -> Result<Json<Task>, Problem> {
    let task = line.ask(move |office, reply| office.desk.abort(&id, reply)).await?;
    line.read(move |office| Json(Task::explained(&office.desk, task))).await
}

pub(super) async fn locate_load(
    Shared(line): Shared<Line>,
    Id(id): Id<String>,
    Body(Location { at }): Body<Location>,
) -> Result<Json<Task>, Problem> {
    let task = line.ask(move |office, reply| office.desk.locate_load(&id, at, reply)).await?;
    line.read(move |office| Json(Task::explained(&office.desk, task))).await
}

pub(super) async fn list(
    Shared(line): Shared<Line>,
    Parameters(Listing { state, after, limit }): Parameters<Listing>,
) -> Result<Json<Page>, Problem> {
    let limit = limit.unwrap_or(PAGE);
    check_count("limit", limit, MAX_BATCH)?;
    if after > Some(MAX_CURSOR) {
        return Err(Problem::invalid("after", "expected the `next` of a page"));
    }
    line.ask(move |office, reply| {
        let found = office.desk.journal.list(after.map_or(0, |after| after + 1), state, limit + 1);
        reply(found.map_err(Into::into).map(|found| {
            Json(Page {
                next: found.get(limit).map(|_| found[limit - 1].number),
                tasks: found
                    .into_iter()
                    .take(limit)
                    .map(|task| Task::explained(&office.desk, task))
                    .collect(),
            })
        }));
    })
    .await
}
