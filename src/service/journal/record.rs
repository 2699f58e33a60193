//! What a journal holds. The order of every field and variant here is part of its format.
//!
//! Places are squares of the map, so that a journal outlasts a change to the floor. Times are
//! milliseconds since 1970.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::task::{TaskOutcome, TaskRequest, TaskState};
use super::{GateChange, RequestChange, RequestRecord, UsageRecord};
use crate::engine::control::StopTime;
use crate::model::floor::Square;
use crate::model::{Directive, Figures, Handling};
use crate::robots::RobotNotes;
use crate::site::Area;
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
    /// With the words that events have for it, and the name of the operator's token.
    Acted {
        action: OperatorAction,
        words: String,
        by: Option<String>,
    },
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
    Amended {
        task: u64,
        request: TaskRequest,
        by: Option<String>,
    },
    /// A robot is committed to serving the stop there.
    Chosen {
        task: u64,
        stop: u8,
        at: Square,
        station: Option<String>,
    },
    Confirmed {
        task: u64,
        stop: u8,
        by: Option<String>,
    },
    /// The tasks that it comes after have ended.
    Unblocked {
        task: u64,
    },
    Gate(GateChange),
    /// Where robots' time has gone, since then.
    Used {
        since_ms: i64,
        usage: UsageRecord,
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
    /// Where its task picks it, so the task goes back to that stop.
    Pickup,
    /// On its task's robot, which goes on.
    Robot,
    /// Where its task drops it. If that is the last stop, the task is done.
    Destination,
    /// The task fails.
    Elsewhere,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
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
    SetArea(String, Area),
    RemoveArea(String),
    /// For good, or until then.
    ClearArea(String, Option<i64>),
    ReopenArea(String),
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
pub(crate) struct JournalEvent {
    pub id: u64,
    pub at_ms: i64,
    pub kind: EventKind,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum EventKind {
    Task {
        id: String,
        state: TaskState,
        robot: Option<u32>,
        stops_served: u8,
        awaits_confirmation: bool,
    },
    Operator {
        words: String,
        by: Option<String>,
    },
    Doubt {
        id: String,
        doubt: Doubt,
    },
    Amended {
        id: String,
        fields: Vec<String>,
        by: Option<String>,
    },
    Confirmed {
        id: String,
        stop: u8,
        by: Option<String>,
    },
    Gate {
        id: u64,
        request: RequestRecord,
        change: RequestChange,
        by: Option<String>,
    },
    GateStatus {
        gate: String,
        fault: Option<String>,
        by: Option<String>,
    },
}

impl OperatorAction {
    /// What follows "an operator".
    pub(crate) fn describe(&self, place: impl Fn(Square) -> String) -> String {
        let cells = |squares: &[Square]| match squares {
            &[square] => place(square),
            _ => format!("{} cells", squares.len()),
        };
        match self {
            Self::Stop => "stopped the fleet".to_owned(),
            Self::Resume => "resumed the fleet".to_owned(),
            Self::Direct { robot, directive } => match *directive {
                Directive::Work => format!("resumed robot {robot}"),
                Directive::Pause => format!("paused robot {robot}"),
                Directive::Send(to) => format!("sent robot {robot} to {}", place(to)),
                Directive::Remove => format!("removed robot {robot}"),
                Directive::Retire => format!("retired robot {robot}"),
            },
            Self::Close(squares) => format!("closed {}", cells(squares)),
            Self::Open(squares) => format!("reopened {}", cells(squares)),
            Self::Abort { task } => format!("aborted task {}", quoted(task)),
            Self::Locate { task, at } => {
                let place = match at {
                    LoadLocation::Pickup => "at its first stop",
                    LoadLocation::Robot => "on its robot",
                    LoadLocation::Destination => "at its last stop",
                    LoadLocation::Elsewhere => "elsewhere",
                };
                format!("said that the load of task {} is {place}", quoted(task))
            }
            Self::Acknowledge { text, .. } => format!("acknowledged the alarm {text:?}"),
            Self::SetArea(name, _) => format!("set area {}", quoted(name)),
            Self::RemoveArea(name) => format!("removed area {}", quoted(name)),
            Self::ClearArea(name, _) => format!("cleared area {}", quoted(name)),
            Self::ReopenArea(name) => format!("reopened area {}", quoted(name)),
            Self::Reinstate(name) => format!("reinstated {}", quoted(name)),
        }
    }
}
