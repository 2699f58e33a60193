//! What a journal holds. The order of every field and variant here is part of its format.
//!
//! Places are squares of the map, so that a journal outlasts a change to the floor. Times are
//! milliseconds since 1970.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::engine::control::StopTime;
use crate::model::floor::Square;
use crate::model::{Directive, Figures, Handling};
use crate::robots::RobotNotes;
use crate::support::input::quoted;

/// Changes that are written together, and take effect together or not at all.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub at_ms: i64,
    pub changes: Vec<Change>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Change {
    /// The task takes the next number.
    Submitted {
        request: TaskRequest,
        generated: bool,
    },
    Progressed {
        task: u64,
        robot: Option<u32>,
        stops_served: u8,
    },
    Ended {
        task: u64,
        outcome: TaskOutcome,
    },
    Acted(OperatorAction),
    Routed {
        robot: u32,
        route: RouteRecord,
    },
    /// The adapter has given the robot at this address an id.
    Enrolled {
        robot: u32,
        address: String,
    },
    Noted {
        robot: u32,
        notes: RobotNotes,
    },
    /// Whether the robot may carry a load of no task, though it does not say so.
    MayBeLoaded {
        robot: u32,
        may_be: bool,
    },
    /// The robot's id is free again. One of that name is given no other.
    Retired {
        robot: u32,
        name: Option<String>,
    },
    Doubted {
        task: u64,
        doubt: Doubt,
    },
    /// The task's load is no longer in doubt.
    Located {
        task: u64,
    },
    /// An alarm that was acknowledged is over.
    Cleared {
        alarm: String,
    },
    Measured {
        robot: u32,
        figures: Figures,
    },
    Timed {
        at: Square,
        handling: Handling,
        time: StopTime,
    },
}

/// Why nobody can be sure where a task's load is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub(crate) enum Doubt {
    #[error("its robot cannot say whether it served a stop")]
    StopUnconfirmed,
    #[error("its robot says that it no longer has the load")]
    LoadMissing,
    #[error("a robot has a load that it was not seen to pick")]
    LoadUnexplained,
}

/// Where a load that was in doubt turns out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "LoadPlace")]
pub(crate) enum LoadLocation {
    /// At its task's first stop, so the task begins again.
    Pickup,
    /// On its task's robot, which goes on.
    Robot,
    /// At its task's last stop, so the task is done.
    Destination,
    /// The task fails.
    Elsewhere,
}

/// A task as its client gave it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TaskRequest {
    pub id: String,
    pub stops: Vec<Stop>,
    pub priority: u8,
    pub earliest_start_ms: Option<i64>,
    pub due_ms: Option<i64>,
    pub kind: Option<String>,
}

#[cfg(test)]
impl TaskRequest {
    pub(crate) fn plain(id: &str, stops: &[Square]) -> Self {
        let id = id.to_owned();
        let stops = stops.iter().map(|&at| Stop { at, station: None }).collect();
        Self { id, stops, priority: 0, earliest_start_ms: None, due_ms: None, kind: None }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stop {
    pub at: Square,
    /// The name by which the client gave it.
    pub station: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum TaskOutcome {
    Done,
    Cancelled,
    Failed(String),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum OperatorAction {
    Stop,
    Resume,
    Direct {
        robot: u32,
        directive: Directive<Square>,
    },
    Close(Vec<Square>),
    Open(Vec<Square>),
    Abort {
        task: String,
    },
    Locate {
        task: String,
        at: LoadLocation,
    },
    Acknowledge {
        alarm: String,
        text: String,
    },
    /// A retired robot of this name may join again.
    Reinstate(String),
}

/// All that a robot may have been sent.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RouteRecord {
    /// How many stops it has served in its life.
    pub served: u32,
    /// Each stop that comes next, as a task and its place in that.
    pub stops: Vec<(u64, u8)>,
    /// The cells that it holds or is about to.
    pub cells: Vec<Square>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TaskRecord {
    pub number: u64,
    pub request: TaskRequest,
    pub generated: bool,
    pub robot: Option<u32>,
    pub stops_served: u8,
    pub submitted_ms: i64,
    pub started_ms: Option<i64>,
    pub ended: Option<(i64, TaskOutcome)>,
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

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct JournalEvent {
    pub id: u64,
    pub at_ms: i64,
    pub kind: EventKind,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum EventKind {
    Task { id: String, state: TaskState, robot: Option<u32>, stops_served: u8 },
    Operator(String),
    Doubt { id: String, doubt: Doubt },
}

impl TaskState {
    pub(crate) const NAMES: [&str; 6] =
        ["queued", "assigned", "underway", "done", "cancelled", "failed"];
}

impl TaskRecord {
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

    /// From when it could have been begun.
    pub(crate) fn ready_ms(&self) -> i64 {
        self.submitted_ms.max(self.request.earliest_start_ms.unwrap_or(i64::MIN))
    }
}

impl std::fmt::Display for OperatorAction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let cells = |squares: &[Square]| match squares {
            [square] => square.to_string(),
            _ => format!("{} cells", squares.len()),
        };
        match self {
            Self::Stop => write!(f, "stopped the fleet"),
            Self::Resume => write!(f, "resumed the fleet"),
            Self::Direct { robot, directive } => match directive {
                Directive::Work => write!(f, "resumed robot {robot}"),
                Directive::Pause => write!(f, "paused robot {robot}"),
                Directive::Send(to) => write!(f, "sent robot {robot} to {to}"),
                Directive::Remove => write!(f, "removed robot {robot}"),
                Directive::Retire => write!(f, "retired robot {robot}"),
            },
            Self::Close(squares) => write!(f, "closed {}", cells(squares)),
            Self::Open(squares) => write!(f, "reopened {}", cells(squares)),
            Self::Abort { task } => write!(f, "aborted task {}", quoted(task)),
            Self::Locate { task, at } => {
                let place = match at {
                    LoadLocation::Pickup => "at its first stop",
                    LoadLocation::Robot => "on its robot",
                    LoadLocation::Destination => "at its last stop",
                    LoadLocation::Elsewhere => "elsewhere",
                };
                write!(f, "said that the load of task {} is {place}", quoted(task))
            }
            Self::Acknowledge { text, .. } => write!(f, "acknowledged the alarm {text:?}"),
            Self::Reinstate(name) => write!(f, "reinstated {}", quoted(name)),
        }
    }
}
