//! What a journal holds of gates and areas. The order of every field here is part of its format.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Change, EventKind, OperatorAction};
use crate::site::Area;

/// A gate and its entrances go by name, so that a journal outlasts a change to the others.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RequestRecord {
    pub gate: String,
    pub entrance: String,
    pub robot: u32,
    pub is_inside: bool,
    pub is_granted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum RequestChange {
    Asked,
    Granted,
    /// The robot is clear of the gate, or no longer needs it.
    Cleared,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum GateChange {
    Asked {
        id: u64,
        request: RequestRecord,
    },
    Granted {
        id: u64,
        by: Option<String>,
    },
    Cleared {
        id: u64,
    },
    /// With a fault, which may be empty, it is out of order.
    Reported {
        gate: String,
        fault: Option<String>,
        by: Option<String>,
    },
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredGates {
    /// The open ones, by id.
    pub requests: BTreeMap<u64, RequestRecord>,
    pub last_request: u64,
    /// What those that are out of order have said, by name.
    pub faults: BTreeMap<String, String>,
}

/// What operators have done to areas.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredAreas {
    set: BTreeMap<String, Area>,
    /// Until when each is kept clear.
    cleared: BTreeMap<String, Option<i64>>,
}

impl From<GateChange> for Change {
    fn from(change: GateChange) -> Self {
        Self::Gate(change)
    }
}

impl StoredGates {
    /// Returns no event if nothing has changed.
    pub(super) fn apply(&mut self, change: GateChange) -> Option<EventKind> {
        let (id, request, change, by) = match change {
            GateChange::Asked { id, request } => {
                self.last_request = self.last_request.max(id);
                self.requests.insert(id, request.clone());
                (id, request, RequestChange::Asked, None)
            }
            GateChange::Granted { id, by } => {
                let request = self.requests.get_mut(&id).filter(|request| !request.is_granted)?;
                request.is_granted = true;
                (id, request.clone(), RequestChange::Granted, by)
            }
            GateChange::Cleared { id } => {
                (id, self.requests.remove(&id)?, RequestChange::Cleared, None)
            }
            GateChange::Reported { gate, fault, by } => {
                let old = match &fault {
                    Some(fault) => self.faults.insert(gate.clone(), fault.clone()),
                    None => self.faults.remove(&gate),
                };
                return (old != fault).then_some(EventKind::GateStatus { gate, fault, by });
            }
        };
        Some(EventKind::Gate { id, request, change, by })
    }
}

impl StoredAreas {
    /// One whose time is over stays for as long as it is kept clear.
    pub(crate) fn set(&self, now_ms: i64) -> impl Iterator<Item = (&String, &Area)> {
        self.set.iter().filter(move |(name, area)| {
            !area.is_over(now_ms) || self.clearance(name, now_ms).is_some()
        })
    }

    /// If it is kept clear, until when.
    pub(crate) fn clearance(&self, name: &str, now_ms: i64) -> Option<Option<i64>> {
        self.cleared
            .get(name)
            .copied()
            .filter(|until_ms| until_ms.is_none_or(|until_ms| now_ms < until_ms))
    }

    pub(crate) fn apply(&mut self, now_ms: i64, action: &OperatorAction) {
        self.cleared.retain(|_, until_ms| until_ms.is_none_or(|until_ms| now_ms < until_ms));
        self.set.retain(|name, area| !area.is_over(now_ms) || self.cleared.contains_key(name));
        match action {
            OperatorAction::SetArea(name, area) => _ = self.set.insert(name.clone(), area.clone()),
            OperatorAction::RemoveArea(name) => _ = self.set.remove(name),
            OperatorAction::ClearArea(name, until_ms) => {
                _ = self.cleared.insert(name.clone(), *until_ms)
            }
            OperatorAction::ReopenArea(name) => _ = self.cleared.remove(name),
            _ => {}
        }
    }
}
