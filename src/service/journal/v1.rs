//! The snapshot of a journal of version 1. Its entries and finished tasks read as version 2's do.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde::Deserialize;

use super::{JournalEvent, RouteRecord, TaskRecord};
use crate::model::Directive;
use crate::model::floor::Square;

#[derive(Deserialize)]
pub(super) struct StoredStateV1 {
    next_task: u64,
    generated: u64,
    open: BTreeMap<u64, TaskRecord>,
    counts: [u64; 6],
    events: VecDeque<JournalEvent>,
    stopped: bool,
    closed: BTreeSet<Square>,
    directives: BTreeMap<u32, Directive<Square>>,
    routes: BTreeMap<u32, RouteRecord>,
    addresses: BTreeMap<u32, String>,
}

impl From<StoredStateV1> for super::StoredState {
    fn from(old: StoredStateV1) -> Self {
        // It does not say when a stop began, but that was no later than its last event.
        let stopped_ms = old.events.back().filter(|_| old.stopped).map(|event| event.at_ms);
        Self {
            next_task: old.next_task,
            generated: old.generated,
            open: old.open,
            counts: old.counts,
            events: old.events,
            stopped: old.stopped,
            closed: old.closed,
            directives: old.directives,
            routes: old.routes,
            addresses: old.addresses,
            stoppages: stopped_ms.map(|from_ms| from_ms..i64::MAX).into_iter().collect(),
            ..Self::default()
        }
    }
}
