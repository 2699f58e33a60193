//! A task as the journal has it. The order of every field and variant here is part of its format.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::floor::Square;
use crate::model::{StopAction, StopWork, TaskWork};

/// A task as its client gave it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TaskRequest {
    pub id: String,
    pub stops: Vec<Stop>,
    pub priority: u8,
    pub earliest_start_ms: Option<i64>,
    pub due_ms: Option<i64>,
    pub kind: Option<String>,
    pub only_robot: Option<u32>,
    /// The ids of the tasks that must be done first.
    pub after: Vec<String>,
    pub if_failed: IfFailed,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stop {
    /// For a group, or a station with several nodes, this changes once the choice is made.
    pub at: Square,
    /// The name by which the client gave it, or the one of its group that has been chosen.
    pub station: Option<String>,
    pub group: Option<String>,
    pub action: Option<String>,
    /// A JSON object.
    pub parameters: Option<String>,
    pub confirm: bool,
}

/// What becomes of a task when one that it comes after fails or is cancelled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum IfFailed {
    #[default]
    Fail,
    Cancel,
    Start,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TaskRecord {
    pub number: u64,
    pub request: TaskRequest,
    pub generated: bool,
    pub robot: Option<u32>,
    /// With any that waits to be confirmed.
    pub stops_served: u8,
    pub submitted_ms: i64,
    pub started_ms: Option<i64>,
    pub ended: Option<(i64, TaskOutcome)>,
    /// No stop before this one waits to be confirmed any more.
    pub confirmed: u8,
    /// How often it has been changed, and what was submitted, if it has been.
    pub revision: u32,
    pub original: Option<Box<TaskRequest>>,
    /// When the last of the tasks that it comes after was found to have ended.
    pub unblocked_ms: Option<i64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum TaskOutcome {
    Done,
    Cancelled,
    Failed(String),
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TaskState {
    Queued,
    Assigned,
    Underway,
    Done,
    Cancelled,
    Failed,
}

impl TaskState {
    pub(crate) const NAMES: [&str; 6] =
        ["queued", "assigned", "underway", "done", "cancelled", "failed"];
}

impl Stop {
    pub(crate) fn at(at: Square) -> Self {
        Self { at, station: None, group: None, action: None, parameters: None, confirm: false }
    }

    /// A station that has moved since is the same stop, and so is any of a group.
    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        let is_same_place = match (&self.group, &self.station) {
            (Some(_), _) => self.group == other.group,
            (None, Some(_)) => other.group.is_none() && self.station == other.station,
            (None, None) => other.group.is_none() && other.station.is_none() && self.at == other.at,
        };
        is_same_place
            && self.action == other.action
            && self.parameters == other.parameters
            && self.confirm == other.confirm
    }
}

impl TaskRequest {
    pub(crate) fn plain(id: &str, stops: &[Square]) -> Self {
        Self {
            id: id.to_owned(),
            stops: stops.iter().copied().map(Stop::at).collect(),
            priority: 0,
            earliest_start_ms: None,
            due_ms: None,
            kind: None,
            only_robot: None,
            after: Vec::new(),
            if_failed: IfFailed::default(),
        }
    }

    /// The fields in which the two differ, as the API names them.
    pub(crate) fn differences(&self, other: &Self) -> Vec<&'static str> {
        let has_same_stops = self.stops.len() == other.stops.len()
            && self.stops.iter().zip(&other.stops).all(|(own, other)| own.is_same_as(other));
        let fields = [
            ("stops", has_same_stops),
            ("priority", self.priority == other.priority),
            ("earliest_start", self.earliest_start_ms == other.earliest_start_ms),
            ("due", self.due_ms == other.due_ms),
            ("kind", self.kind == other.kind),
            ("only_robot", self.only_robot == other.only_robot),
            ("after", self.after == other.after),
            ("if_failed", self.if_failed == other.if_failed),
        ];
        fields.into_iter().filter(|(_, is_same)| !is_same).map(|(name, _)| name).collect()
    }

    pub(crate) fn work(&self) -> TaskWork {
        let named = self.stops.iter().map(|stop| stop.action.as_deref().map(StopAction::named));
        let mut work = StopWork::of_task(&Vec::from_iter(named));
        for (work, stop) in work.iter_mut().zip(&self.stops) {
            work.needs_confirmation = stop.confirm;
        }
        work
    }
}

impl TaskRecord {
    pub(super) fn new(
        number: u64,
        request: TaskRequest,
        generated: bool,
        submitted_ms: i64,
    ) -> Self {
        Self {
            number,
            request,
            generated,
            robot: None,
            stops_served: 0,
            submitted_ms,
            started_ms: None,
            ended: None,
            confirmed: 0,
            revision: 0,
            original: None,
            unblocked_ms: None,
        }
    }

    pub(crate) fn state(&self) -> TaskState {
        match (&self.ended, self.robot) {
            (Some((_, TaskOutcome::Done)), _) => TaskState::Done,
            (Some((_, TaskOutcome::Cancelled)), _) => TaskState::Cancelled,
            (Some((_, TaskOutcome::Failed(_))), _) => TaskState::Failed,
            _ if self.stops_served > 0 => TaskState::Underway,
            (None, Some(_)) => TaskState::Assigned,
            (None, None) => TaskState::Queued,
        }
    }

    /// Whether it waits for other tasks to end.
    pub(crate) fn is_blocked(&self) -> bool {
        !self.request.after.is_empty() && self.unblocked_ms.is_none()
    }

    /// From when it could have been begun.
    pub(crate) fn ready_ms(&self) -> i64 {
        let unblocked_ms = self.is_blocked().then_some(i64::MAX).or(self.unblocked_ms);
        self.request
            .earliest_start_ms
            .into_iter()
            .chain(unblocked_ms)
            .fold(self.submitted_ms, i64::max)
    }

    fn is_unconfirmed(&self) -> bool {
        self.stops_served > self.confirmed
            && self
                .request
                .stops
                .get(usize::from(self.stops_served) - 1)
                .is_some_and(|stop| stop.confirm)
    }

    pub(crate) fn awaits_confirmation(&self) -> bool {
        self.ended.is_none() && self.is_unconfirmed()
    }

    /// What clients are told: a stop that must be confirmed counts once it has been.
    pub(crate) fn stops_completed(&self) -> u8 {
        self.stops_served - u8::from(self.is_unconfirmed())
    }

    pub(crate) fn is_loaded(&self) -> bool {
        let last = usize::from(self.stops_served).checked_sub(1);
        last.and_then(|last| self.request.work().get(last).copied())
            .is_some_and(|work| work.leaves_loaded)
    }

    /// Whether submitting the request would only repeat this task's submission.
    pub(crate) fn was_submitted_as(&self, request: &TaskRequest) -> bool {
        self.original
            .as_deref()
            .into_iter()
            .chain([&self.request])
            .any(|known| known.differences(request).is_empty())
    }
}
