//! A task as clients are shown it.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;

use super::fields::{TaskName, time};
use crate::model::floor::Floor;
use crate::robots::Parameters;
use crate::service::dispatcher::{Dispatcher, Explained};
use crate::service::journal::{IfFailed, Stop, TaskRecord, TaskState};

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
    only_robot: Option<u32>,
    after: Vec<String>,
    if_failed: IfFailed,
    robot: Option<u32>,
    /// A stop that must be confirmed counts once it has been.
    stops_served: u8,
    /// Its robot has done the action of the next stop, and stays there until that is confirmed.
    awaits_confirmation: bool,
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

/// As it was given. A group has its `station` too, once a robot is committed to one.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Stop")]
pub(super) struct StopJson {
    #[serde(skip_serializing_if = "Option::is_none")]
    row: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    col: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    station: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    node: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    group: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    action: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    parameters: Option<Parameters>,
    #[serde(skip_serializing_if = "Option::is_none")]
    confirm: Option<bool>,
}

impl StopJson {
    pub(super) fn new(
        floor: &Floor,
        Stop { at, station, group, action, parameters, confirm }: Stop,
    ) -> Self {
        let place = Some(at).filter(|_| station.is_none() && group.is_none());
        let cell = place.filter(|at| !at.is_named());
        let node_id = |at| {
            floor
                .network()
                .and_then(|network| network.node(network.cell_on(at)?))
                .map(|node| node.id.clone())
        };
        Self {
            row: cell.map(|cell| cell.row),
            col: cell.map(|cell| cell.col),
            node: place.filter(|at| at.is_named()).map(|at| node_id(at).unwrap_or_default()),
            station,
            group,
            action,
            parameters: parameters.and_then(|text| serde_json::from_str(&text).ok()),
            confirm: confirm.then_some(true),
        }
    }
}

impl TaskJson {
    pub(super) fn new(floor: &Floor, Explained { task, reason, load_in_doubt }: Explained) -> Self {
        Self {
            state: task.state(),
            stops_served: task.stops_completed(),
            awaits_confirmation: task.awaits_confirmation(),
            id: task.request.id,
            stops: task.request.stops.into_iter().map(|stop| StopJson::new(floor, stop)).collect(),
            priority: task.request.priority,
            earliest_start: task.request.earliest_start_ms.map(time),
            due: task.request.due_ms.map(time),
            kind: task.request.kind,
            only_robot: task.request.only_robot,
            after: task.request.after,
            if_failed: task.request.if_failed,
            robot: task.robot,
            reason,
            load_in_doubt,
            submitted_at: time(task.submitted_ms),
            started_at: task.started_ms.map(time),
            finished_at: task.ended.map(|(at_ms, _)| time(at_ms)),
        }
    }

    pub(super) fn explained(dispatcher: &Dispatcher, task: TaskRecord) -> Self {
        Self::new(&dispatcher.site().atlas.floor, dispatcher.explain(task))
    }
}
