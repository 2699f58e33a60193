//! A journal of version 1. The order of every field and variant is frozen.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::record::{Change, Entry, EventKind, JournalEvent, OperatorAction, RouteRecord};
use super::stored::StoredState;
use super::task::{Stop, TaskOutcome, TaskRecord, TaskRequest, TaskState};
use crate::model::Directive;
use crate::model::floor::Square;
use crate::support::block::decode;

/// The first block, which is of today's version or else of version 1, and the bytes after it.
pub(super) fn decode_either<New: DeserializeOwned, Old: DeserializeOwned + Into<New>>(
    bytes: &[u8],
    is_current: bool,
) -> Option<(New, &[u8])> {
    match is_current {
        true => decode(bytes),
        false => decode::<Old>(bytes).map(|(old, rest)| (old.into(), rest)),
    }
}

#[derive(Deserialize)]
pub(super) struct Snapshot<Files> {
    files: Files,
    next_task: u64,
    generated: u64,
    open: BTreeMap<u64, TaskV1>,
    counts: [u64; 6],
    events: VecDeque<(u64, i64, EventV1)>,
    stopped: bool,
    closed: BTreeSet<Square>,
    directives: BTreeMap<u32, Directive<Square>>,
    routes: BTreeMap<u32, RouteRecord>,
    addresses: BTreeMap<u32, String>,
}

#[derive(Deserialize)]
pub(super) struct EntryV1 {
    at_ms: i64,
    changes: Vec<ChangeV1>,
}

#[derive(Deserialize)]
enum ChangeV1 {
    Submitted { request: RequestV1, generated: bool },
    Progressed { task: u64, robot: Option<u32>, stops_served: u8 },
    Ended { task: u64, outcome: TaskOutcome },
    Acted(OperatorAction),
    Routed { robot: u32, route: RouteRecord },
    Enrolled { robot: u32, address: String },
}

#[derive(Deserialize)]
struct RequestV1 {
    id: String,
    stops: Vec<(Square, Option<String>)>,
    priority: u8,
    earliest_start_ms: Option<i64>,
    due_ms: Option<i64>,
    kind: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct TaskV1 {
    number: u64,
    request: RequestV1,
    generated: bool,
    robot: Option<u32>,
    stops_served: u8,
    submitted_ms: i64,
    started_ms: Option<i64>,
    ended: Option<(i64, TaskOutcome)>,
}

#[derive(Deserialize)]
enum EventV1 {
    Task { id: String, state: TaskState, robot: Option<u32>, stops_served: u8 },
    Operator(String),
}

impl<Files> From<Snapshot<Files>> for (Files, StoredState) {
    fn from(old: Snapshot<Files>) -> Self {
        // It does not say when a stop began, but that was no later than its last event.
        let stopped_ms = old.events.back().filter(|_| old.stopped).map(|&(_, at_ms, _)| at_ms);
        let event =
            |(id, at_ms, kind): (u64, i64, EventV1)| JournalEvent { id, at_ms, kind: kind.into() };
        let stored = StoredState {
            next_task: old.next_task,
            generated: old.generated,
            open: old.open.into_iter().map(|(number, task)| (number, task.into())).collect(),
            counts: old.counts,
            events: old.events.into_iter().map(event).collect(),
            stopped: old.stopped,
            closed: old.closed,
            directives: old.directives,
            routes: old.routes,
            addresses: old.addresses,
            stoppages: stopped_ms.map(|from_ms| from_ms..i64::MAX).into_iter().collect(),
            ..StoredState::default()
        };
        (old.files, stored)
    }
}

impl From<EntryV1> for Entry {
    fn from(EntryV1 { at_ms, changes }: EntryV1) -> Self {
        Self { at_ms, changes: changes.into_iter().map(Change::from).collect() }
    }
}

impl From<ChangeV1> for Change {
    fn from(old: ChangeV1) -> Self {
        match old {
            ChangeV1::Submitted { request, generated } => {
                Self::Submitted { request: request.into(), generated }
            }
            ChangeV1::Progressed { task, robot, stops_served } => {
                Self::Progressed { task, robot, stops_served }
            }
            ChangeV1::Ended { task, outcome } => Self::Ended { task, outcome },
            ChangeV1::Acted(action) => Self::Acted {
                words: action.describe(|square| square.to_string()),
                action,
                by: None,
            },
            ChangeV1::Routed { robot, route } => Self::Routed { robot, route },
            ChangeV1::Enrolled { robot, address } => Self::Enrolled { robot, address },
        }
    }
}

impl From<RequestV1> for TaskRequest {
    fn from(RequestV1 { id, stops, priority, earliest_start_ms, due_ms, kind }: RequestV1) -> Self {
        let stops =
            stops.into_iter().map(|(at, station)| Stop { station, ..Stop::at(at) }).collect();
        Self { stops, priority, earliest_start_ms, due_ms, kind, ..Self::plain(&id, &[]) }
    }
}

impl From<TaskV1> for TaskRecord {
    fn from(old: TaskV1) -> Self {
        let TaskV1 {
            number,
            request,
            generated,
            robot,
            stops_served,
            submitted_ms,
            started_ms,
            ended,
        } = old;
        Self {
            robot,
            stops_served,
            started_ms,
            ended,
            ..Self::new(number, request.into(), generated, submitted_ms)
        }
    }
}

impl From<EventV1> for EventKind {
    fn from(old: EventV1) -> Self {
        match old {
            EventV1::Task { id, state, robot, stops_served } => {
                Self::Task { id, state, robot, stops_served, awaits_confirmation: false }
            }
            EventV1::Operator(words) => Self::Operator { words, by: None },
        }
    }
}
