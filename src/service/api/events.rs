//! The stream of events. Each client reads the journal's at its own pace, so none can hold up another.

use std::convert::Infallible;
use std::time::Duration;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use axum::response::sse::{self, KeepAlive, Sse};
use futures_util::{StreamExt, stream};
use serde::Deserialize;
use serde_json::json;

use super::api_state::ApiHandle;
use super::problem::{ApiError, QueryParameters};
use super::tasks::{MAX_CURSOR, time};
use crate::service::journal::{EventKind, JournalEvent};

const EVENTS_AT_ONCE: usize = 1000;
/// A stream that has caught up lets events gather for this long, which spares the dispatcher.
const GATHERING: Duration = Duration::from_millis(20);

#[derive(Deserialize)]
pub(super) struct Start {
    after: Option<u64>,
}

pub(super) async fn follow(
    State(handle): State<ApiHandle>,
    headers: HeaderMap,
    QueryParameters(Start { after }): QueryParameters<Start>,
) -> Result<impl IntoResponse, ApiError> {
    let invalid = |field| ApiError::invalid(field, "expected the id of an event");
    let resumed = headers.get("last-event-id").map(|id| {
        let id = id.to_str().ok().and_then(|id| id.parse().ok());
        id.filter(|&id| id <= MAX_CURSOR).ok_or_else(|| invalid("Last-Event-ID"))
    });
    if after > Some(MAX_CURSOR) {
        return Err(invalid("after"));
    }
    let given = resumed.transpose()?.or(after);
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

fn describe(JournalEvent { id, at_ms, news }: JournalEvent) -> sse::Event {
    let (kind, mut data) = match news {
        EventKind::Task { id, state, robot, stops_served } => (
            "task",
            json!({"task": id, "state": state, "robot": robot, "stops_served": stops_served}),
        ),
        EventKind::Operator(action) => ("operator", json!({"action": action})),
        EventKind::Doubt { id, doubt } => {
            ("doubt", json!({"task": id, "reason": doubt.to_string()}))
        }
    };
    data["id"] = id.into();
    data["type"] = kind.into();
    data["at"] = time(at_ms).to_string().into();
    sse::Event::default().id(id.to_string()).event(kind).data(data.to_string())
}
