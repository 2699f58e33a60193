//! Tasks, and changes to them, as clients send them.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::error::ApiError;
use super::fields::{MAX_ID_CHARS, TaskName, check_count, check_length, moment, word};
use super::site_schemas::{KindName, NewStopSchema, RobotNumber};
use crate::model::MAX_PRIORITY;
use crate::model::MAX_STOPS;
use crate::model::floor::Square;
use crate::robots::Parameters;
use crate::service::dispatcher::{GENERATED, TaskPatch};
use crate::service::journal::{IfFailed, Stop, TaskRequest};
use crate::site::{CellRef, Site};
use crate::support::input::{present, quoted};

const MAX_AFTER: usize = 100;
pub(super) const MAX_ACTION_CHARS: usize = 64;
/// Of one stop, as JSON.
const MAX_PARAMETERS_BYTES: usize = 16 << 10;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewTask {
    /// The client's own name for it: not `.` or `..`, nor one that starts with `generated-`.
    #[schemars(length(min = 1, max = MAX_ID_CHARS), extend("not" = {"anyOf": [{"enum": [".", ".."]}, {"pattern": "^generated-"}]}))]
    id: String,
    /// Served in order by one robot.
    #[schemars(with = "Vec<NewStopSchema>", length(min = 1, max = MAX_STOPS))]
    stops: Vec<NewStop>,
    /// Higher goes first. The default is 0.
    #[schemars(range(max = MAX_PRIORITY))]
    priority: Option<u8>,
    /// No robot is sent before this.
    #[schemars(extend("format" = "date-time"))]
    earliest_start: Option<String>,
    /// As this nears, the task goes before others of its priority.
    #[schemars(extend("format" = "date-time"))]
    due: Option<String>,
    #[serde(default)]
    #[schemars(with = "KindName")]
    kind: Option<String>,
    #[serde(default)]
    #[schemars(with = "RobotNumber")]
    only_robot: Option<u32>,
    /// It starts only once these are done. Each must exist, or be in the same batch.
    #[serde(default)]
    #[schemars(with = "Vec<TaskName>", length(max = MAX_AFTER))]
    after: Vec<String>,
    /// What becomes of it if one of those fails or is cancelled.
    #[serde(default, deserialize_with = "word")]
    if_failed: IfFailed,
}

/// A field that is left out stays as it is, and `null` gives it its default.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct TaskChange {
    /// All of its stops, beginning with those that are served.
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Vec<NewStopSchema>", length(min = 1, max = MAX_STOPS))]
    stops: Option<Vec<NewStop>>,
    #[serde(default, deserialize_with = "present")]
    #[schemars(with = "Option<u8>", range(max = MAX_PRIORITY))]
    priority: Option<Option<u8>>,
    #[serde(default, deserialize_with = "present")]
    #[schemars(with = "Option<String>", extend("format" = "date-time"))]
    earliest_start: Option<Option<String>>,
    #[serde(default, deserialize_with = "present")]
    #[schemars(with = "Option<String>", extend("format" = "date-time"))]
    due: Option<Option<String>>,
    #[serde(default, deserialize_with = "present")]
    #[schemars(with = "KindName")]
    kind: Option<Option<String>>,
    #[serde(default, deserialize_with = "present")]
    #[schemars(with = "RobotNumber")]
    only_robot: Option<Option<u32>>,
}

/// serde's untagged enums cannot say which field is wrong, so this has all forms.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NewStop {
    #[serde(default, deserialize_with = "present")]
    row: Option<u32>,
    #[serde(default, deserialize_with = "present")]
    col: Option<u32>,
    #[serde(default, deserialize_with = "present")]
    node: Option<String>,
    #[serde(default, deserialize_with = "present")]
    station: Option<String>,
    #[serde(default, deserialize_with = "present")]
    group: Option<String>,
    #[serde(default, deserialize_with = "present")]
    action: Option<String>,
    #[serde(default, deserialize_with = "present")]
    parameters: Option<Parameters>,
    #[serde(default)]
    confirm: bool,
}

/// A cell, a node or a station.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Destination {
    #[serde(default, deserialize_with = "present")]
    row: Option<u32>,
    #[serde(default, deserialize_with = "present")]
    col: Option<u32>,
    #[serde(default, deserialize_with = "present")]
    node: Option<String>,
    #[serde(default, deserialize_with = "present")]
    station: Option<String>,
}

impl Destination {
    pub(super) fn resolve(self, site: &Site, field: &str) -> Result<Square, ApiError> {
        let floor = &site.atlas.floor;
        let cell = match (self.row, self.col, &self.node, &self.station) {
            (Some(_), Some(_), None, None) | (None, None, Some(_), None) => {
                CellRef::new(self.row, self.col, self.node)
                    .resolve(floor)
                    .map_err(|cause| ApiError::invalid(field, cause))?
            }
            (None, None, None, Some(name)) => *site.places.stations.get(name).ok_or_else(|| {
                ApiError::invalid(
                    format!("{field}.station").trim_start_matches('.'),
                    format!("there is no station {}", quoted(name)),
                )
            })?,
            _ => {
                return Err(ApiError::invalid(
                    field,
                    "expected `row` and `col`, or else `node` or `station`",
                ));
            }
        };
        Ok(floor.square(cell))
    }
}

impl NewStop {
    fn resolve(self, site: &Site, field: &str) -> Result<Stop, ApiError> {
        let Self { row, col, node, station, group, action, parameters, confirm } = self;
        // Beside a group, a station only says which was chosen, so a task's stops can be sent back as they came.
        let station = station.filter(|_| group.is_none());
        let first = group.as_ref().map(|name| {
            let members = site.places.groups.get(name).and_then(|members| members.first().cloned());
            members.ok_or_else(|| {
                ApiError::invalid(
                    format!("{field}.group"),
                    format!("there is no group {}", quoted(name)),
                )
            })
        });
        let at = Destination { row, col, node, station: first.transpose()?.or(station.clone()) }
            .resolve(site, field)?;
        if let Some(action) = &action {
            check_length(&format!("{field}.action"), action, MAX_ACTION_CHARS)?;
        }
        let parameters =
            parameters.filter(|all| !all.is_empty()).map(|all| Value::Object(all).to_string());
        if parameters.as_ref().is_some_and(|text| text.len() > MAX_PARAMETERS_BYTES) {
            return Err(ApiError::invalid(
                format!("{field}.parameters"),
                format!("take up to {MAX_PARAMETERS_BYTES} bytes"),
            ));
        }
        Ok(Stop { at, station, group, action, parameters, confirm })
    }
}

impl NewTask {
    /// `path` leads up to its fields.
    pub(super) fn request(self, site: &Site, path: &str) -> Result<TaskRequest, ApiError> {
        self.checked(site).map_err(|error| error.with_prefix(path))
    }

    fn checked(self, site: &Site) -> Result<TaskRequest, ApiError> {
        let Self { id, stops, priority, earliest_start, due, kind, only_robot, after, if_failed } =
            self;
        check_length("id", &id, MAX_ID_CHARS)?;
        if id.starts_with(GENERATED) || [".", ".."].contains(&id.as_str()) {
            return Err(ApiError::invalid(
                "id",
                format!("must not be `.` or `..`, or start with `{GENERATED}`"),
            ));
        } else if after.len() > MAX_AFTER {
            return Err(ApiError::invalid("after", format!("takes up to {MAX_AFTER} tasks")));
        }
        for (nth, id) in after.iter().enumerate() {
            check_length(&format!("after[{nth}]"), id, MAX_ID_CHARS)?;
        }
        Ok(TaskRequest {
            id,
            priority: checked_priority(priority)?,
            kind: checked_kind(site, kind)?,
            stops: checked_stops(site, stops)?,
            earliest_start_ms: moment("earliest_start", earliest_start.as_deref())?,
            due_ms: moment("due", due.as_deref())?,
            only_robot: checked_robot(site, only_robot)?,
            after,
            if_failed,
        })
    }
}

impl TaskChange {
    pub(super) fn patch(self, site: &Site) -> Result<TaskPatch, ApiError> {
        Ok(TaskPatch {
            stops: self.stops.map(|stops| checked_stops(site, stops)).transpose()?,
            priority: self.priority.map(checked_priority).transpose()?,
            earliest_start_ms: self
                .earliest_start
                .map(|text| moment("earliest_start", text.as_deref()))
                .transpose()?,
            due_ms: self.due.map(|text| moment("due", text.as_deref())).transpose()?,
            kind: self.kind.map(|kind| checked_kind(site, kind)).transpose()?,
            only_robot: self.only_robot.map(|robot| checked_robot(site, robot)).transpose()?,
        })
    }
}

fn checked_stops(site: &Site, stops: Vec<NewStop>) -> Result<Vec<Stop>, ApiError> {
    check_count("stops", stops.len(), MAX_STOPS)?;
    stops
        .into_iter()
        .enumerate()
        .map(|(nth, stop)| stop.resolve(site, &format!("stops[{nth}]")))
        .collect()
}

fn checked_priority(priority: Option<u8>) -> Result<u8, ApiError> {
    let priority = Some(priority.unwrap_or(0)).filter(|&priority| priority <= MAX_PRIORITY);
    priority
        .ok_or_else(|| ApiError::invalid("priority", format!("must be from 0 to {MAX_PRIORITY}")))
}

fn checked_kind(site: &Site, kind: Option<String>) -> Result<Option<String>, ApiError> {
    match &kind {
        Some(name) if site.profile.kinds.named(name).is_none() => {
            Err(ApiError::invalid("kind", format!("the profile names no kind {}", quoted(name))))
        }
        _ => Ok(kind),
    }
}

fn checked_robot(site: &Site, robot: Option<u32>) -> Result<Option<u32>, ApiError> {
    let robots = site.capacity.robots;
    match robot {
        Some(id) if id as usize >= robots => {
            Err(ApiError::invalid("only_robot", format!("robots' ids are below {robots}")))
        }
        _ => Ok(robot),
    }
}
