//! The stream of events. Each client reads the journal's at its own pace, so none can hold up
//! another.

use std::convert::Infallible;
use std::time::Duration;

use axum::extract::{FromRequestParts, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::sse::{self, KeepAlive, Sse};
use futures_util::{Stream, StreamExt, stream};
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::api_state::ApiHandle;
use super::error::{ApiError, QueryParameters};
use super::fields::{MAX_CURSOR, time};
use super::openapi::{Documented, Operation};
use crate::service::dispatcher::RequestReport;
use crate::service::journal::{EventKind, JournalEvent, RequestChange, TaskState};
use crate::service::plant::GateHealth;

const EVENTS_AT_ONCE: usize = 1000;
/// A stream that has caught up lets events gather for this long, which spares the dispatcher.
const GATHERING: Duration = Duration::from_millis(20);

#[derive(Deserialize, JsonSchema)]
pub(super) struct Start {
    /// Resume after this event. 0 is the beginning. By default the stream starts now, with an `id:`
    /// line to resume from.
    #[schemars(with = "u64", range(max = MAX_CURSOR))]
    after: Option<u64>,
}

/// Resumes a stream as `after` does, and outranks that.
#[derive(JsonSchema)]
pub(super) struct ResumeHeader {
    #[schemars(rename = "Last-Event-ID", with = "u64", range(max = MAX_CURSOR))]
    after: Option<u64>,
}

impl<S: Sync> FromRequestParts<S> for ResumeHeader {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        let Some(id) = parts.headers.get("last-event-id") else { return Ok(Self { after: None }) };
        match id.to_str().ok().and_then(|id| id.parse().ok()) {
            Some(id @ ..=MAX_CURSOR) => Ok(Self { after: Some(id) }),
            _ => Err(not_an_id("Last-Event-ID")),
        }
    }
}

impl Documented for ResumeHeader {
    fn document(operation: &mut Operation<'_>) {
        operation.takes_fields::<Self>("header");
    }
}

impl<S> Documented for Sse<S> {
    fn document(operation: &mut Operation<'_>) {
        operation.answers_text("text/event-stream", "The stream.");
        operation.mentions::<EventJson>();
    }
}

/// The `data` of one event. Its `id` and `type` are also the event's.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Event")]
struct EventJson {
    /// One more than the last. With no data folder, ids start from the clock.
    id: u64,
    #[schemars(with = "String", extend("format" = "date-time"))]
    at: Timestamp,
    #[serde(flatten)]
    details: EventDetails,
}

#[derive(Serialize, JsonSchema)]
#[serde(tag = "type", rename_all = "lowercase")]
enum EventDetails {
    Task {
        task: String,
        state: TaskState,
        robot: Option<u32>,
        stops_served: u8,
        awaits_confirmation: bool,
    },
    /// What an operator did. `by` is the name of the token, here and below.
    Operator { action: String, by: Option<String> },
    /// Why a task's load is in doubt.
    Doubt { task: String, reason: String },
    /// These fields of a task have been changed.
    Change { task: String, fields: Vec<String>, by: Option<String> },
    /// That stop of a task, from 0, has been confirmed.
    Confirm { task: String, stop: u8, by: Option<String> },
    /// A request to a gate has been made, granted or cleared.
    Gate {
        gate: String,
        change: RequestChange,
        request: u64,
        robot: u32,
        entrance: Option<String>,
        inside: bool,
        by: Option<String>,
    },
    #[serde(rename = "gate_status")]
    GateStatus { gate: String, status: GateHealth, reason: Option<String>, by: Option<String> },
}

fn not_an_id(field: &str) -> ApiError {
    ApiError::invalid(field, "expected the id of an event")
}

pub(super) async fn follow(
    State(handle): State<ApiHandle>,
    resumed: ResumeHeader,
    QueryParameters(Start { after }): QueryParameters<Start>,
) -> Result<Sse<impl Stream<Item = Result<sse::Event, Infallible>>>, ApiError> {
    if after > Some(MAX_CURSOR) {
        return Err(not_an_id("after"));
    }
    let given = resumed.after.or(after);
    let after = given.unwrap_or(*handle.last_event.borrow());
    let place = handle.streams.clone().try_acquire_owned();
    let place = place
        .map_err(|_| ApiError::new(StatusCode::TOO_MANY_REQUESTS, "too many streams are open"))?;
    let batches = stream::unfold((handle, after, place), async |(mut handle, after, place)| {
        let (events, last) = next_events(&mut handle, after).await?;
        Some((stream::iter(events), (handle, last, place)))
    });
    // The first bytes let a client, and any proxy, see that the stream is open.
    let mut opening = sse::Event::default().comment("open");
    if given.is_none() {
        // A client that loses the stream before any event must still have an id to resume from.
        opening = opening.id(after.to_string());
    }
    let events = stream::iter([opening]).chain(batches.flatten());
    Ok(Sse::new(events.map(Ok::<_, Infallible>)).keep_alive(KeepAlive::default()))
}

/// Waits for events, and returns them with the id to go on from.
async fn next_events(handle: &mut ApiHandle, after: u64) -> Option<(Vec<sse::Event>, u64)> {
    if *handle.last_event.borrow() == after {
        handle.last_event.wait_for(|&last| last != after).await.ok()?;
        tokio::time::sleep(GATHERING).await;
    }
    let found = handle.read(move |api_state| {
        let stored = api_state.dispatcher.journal().stored();
        // An id from the future is of another data folder, so all of this one's events are new.
        let first = stored
            .events
            .partition_point(|event| event.id <= after && after <= stored.last_event());
        (
            Vec::from_iter(stored.events.range(first..).take(EVENTS_AT_ONCE).cloned()),
            stored.event_origin,
        )
    });
    let (found, origin) = found.await.ok()?;
    // 0 stands for the beginning, wherever the ids begin.
    let seen = if after == 0 { origin } else { after };
    let is_whole = found.first().map_or(seen == origin, |first| first.id == seen + 1);
    let gap = (!is_whole).then(|| {
        sse::Event::default().event("gap").data(json!({"type": "gap", "after": after}).to_string())
    });
    let last = found.last().map_or(origin, |last| last.id);
    Some((gap.into_iter().chain(found.into_iter().map(describe)).collect(), last))
}

fn describe(JournalEvent { id, at_ms, kind }: JournalEvent) -> sse::Event {
    let (name, details) = match kind {
        EventKind::Task { id, state, robot, stops_served, awaits_confirmation } => (
            "task",
            EventDetails::Task { task: id, state, robot, stops_served, awaits_confirmation },
        ),
        EventKind::Operator { words, by } => {
            ("operator", EventDetails::Operator { action: words, by })
        }
        EventKind::Amended { id, fields, by } => {
            ("change", EventDetails::Change { task: id, fields, by })
        }
        EventKind::Confirmed { id, stop, by } => {
            ("confirm", EventDetails::Confirm { task: id, stop, by })
        }
        EventKind::Gate { id, request, change, by } => {
            let RequestReport { robot, entrance, inside, .. } = RequestReport::new(id, &request);
            (
                "gate",
                EventDetails::Gate {
                    gate: request.gate,
                    change,
                    request: id,
                    robot,
                    entrance,
                    inside,
                    by,
                },
            )
        }
        EventKind::GateStatus { gate, fault, by } => {
            let status = if fault.is_some() { GateHealth::OutOfOrder } else { GateHealth::Working };
            (
                "gate_status",
                EventDetails::GateStatus {
                    gate,
                    status,
                    reason: fault.filter(|fault| !fault.is_empty()),
                    by,
                },
            )
        }
        EventKind::Doubt { id, doubt } => {
            ("doubt", EventDetails::Doubt { task: id, reason: doubt.to_string() })
        }
    };
    let data = json!(EventJson { id, at: time(at_ms), details });
    sse::Event::default().id(id.to_string()).event(name).data(data.to_string())
}
