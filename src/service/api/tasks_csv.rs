//! Every task that the journal has, as CSV. It is read a page at a time, between the dispatcher's turns.

use std::io;

use axum::body::Body;
use axum::extract::State;
use futures_util::{StreamExt, stream};

use super::ApiState;
use super::api_state::ApiHandle;
use super::csv::{Csv, rows_to_bytes};
use super::error::{ApiError, QueryParameters};
use super::fields::time;
use super::figures::Span;
use crate::model::floor::Floor;
use crate::service::console::PlaceJson;
use crate::service::journal::{Stop, TaskOutcome, TaskRecord, TaskState};

const PAGE: usize = 500;
const COLUMNS: [&str; 15] = [
    "id",
    "state",
    "priority",
    "from",
    "to",
    "stops",
    "robot",
    "submitted_at",
    "due",
    "started_at",
    "ended_at",
    "wait_s",
    "took_s",
    "late_s",
    "reason",
];

pub(super) async fn export(
    State(handle): State<ApiHandle>,
    QueryParameters(span): QueryParameters<Span>,
) -> Result<Csv, ApiError> {
    let [from_ms, until_ms] = span.milliseconds()?;
    let span = from_ms.unwrap_or(i64::MIN)..until_ms.unwrap_or(i64::MAX);
    let start = handle.read(move |ApiState { dispatcher, .. }| {
        let journal = dispatcher.journal();
        (journal.first_since(span.start)..journal.stored().next_task, dispatcher.speed())
    });
    let (numbers, speed) = start.await?;
    // An error breaks the connection off, so that nobody takes a part for the whole.
    let pages =
        stream::try_unfold((handle, span, numbers), move |(handle, span, numbers)| async move {
            let page = handle.read(move |api_state| {
                api_state.dispatcher.journal().list(numbers.start, None, PAGE)
            });
            let mut tasks =
                page.await.map_err(|_| io::Error::other("the controller is stopping"))??;
            tasks.retain(|task| numbers.contains(&task.number));
            let Some(last) = tasks.last().filter(|_| tasks[0].submitted_ms < span.end) else {
                return Ok(None);
            };
            let wanted = tasks.iter().filter(|task| span.contains(&task.submitted_ms));
            let bytes =
                rows_to_bytes(wanted.map(|task| row(&handle.site.atlas.floor, task, speed)), false);
            io::Result::Ok(Some((bytes, (handle, span, last.number + 1..numbers.end))))
        });
    let header = stream::iter([Ok(rows_to_bytes([COLUMNS.map(str::to_owned)], true))]);
    Ok(Csv::new("tasks.csv", Body::from_stream(header.chain(pages))))
}

fn row(floor: &Floor, task: &TaskRecord, speed: f64) -> [String; COLUMNS.len()] {
    let TaskRecord { request, started_ms, .. } = task;
    let place = |stop: &Stop| {
        stop.station
            .clone()
            .or(stop.group.clone())
            .unwrap_or_else(|| PlaceJson::name_of(floor, stop.at))
    };
    let moment =
        |at_ms: Option<i64>| at_ms.map(|at_ms| time(at_ms).to_string()).unwrap_or_default();
    let seconds = |from_ms: Option<i64>, to_ms: Option<i64>| {
        let span_ms =
            from_ms.zip(to_ms).map(|(from_ms, to_ms)| to_ms.saturating_sub(from_ms).max(0));
        span_ms.map(|span_ms| format!("{:.1}", span_ms as f64 * speed / 1e3)).unwrap_or_default()
    };
    let ended_ms = task.ended.as_ref().map(|&(at_ms, _)| at_ms);
    let done_ms = ended_ms.filter(|_| task.state() == TaskState::Done);
    [
        request.id.clone(),
        TaskState::NAMES[task.state() as usize].to_owned(),
        request.priority.to_string(),
        request.stops.first().map(place).unwrap_or_default(),
        request.stops.last().map(place).unwrap_or_default(),
        request.stops.len().to_string(),
        task.robot.map(|robot| robot.to_string()).unwrap_or_default(),
        moment(Some(task.submitted_ms)),
        moment(request.due_ms),
        moment(*started_ms),
        moment(ended_ms),
        seconds(Some(task.ready_ms()), *started_ms),
        seconds(Some(task.ready_ms()), done_ms),
        seconds(request.due_ms, done_ms),
        match &task.ended {
            Some((_, TaskOutcome::Failed(cause))) => cause.clone(),
            _ => String::new(),
        },
    ]
}
