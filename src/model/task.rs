//! The work that robots do.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use super::RobotId;
use super::floor::Cell;
use crate::model::{StopWork, TaskWork};

pub(crate) const MAX_STOPS: usize = 16;
pub(crate) const MAX_PRIORITY: u8 = 100;

/// One or more cells, to be served in order by one robot.
pub(crate) type Stops = heapless::Vec<Cell, MAX_STOPS>;

/// Names a task for as long as the site runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct TaskId(pub u64);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Task {
    pub id: TaskId,
    pub stops: Stops,
    pub urgency: Urgency,
    /// The kind of robot that it needs.
    pub kind: Option<RobotKind>,
    pub only_robot: Option<RobotId>,
    pub work: TaskWork,
    /// No stop before this one waits to be confirmed any more.
    pub confirmed: u8,
    /// How often it has been changed.
    pub revision: u32,
    /// How long it had waited when the controller was given it.
    pub waited_ms: u64,
}

impl Task {
    /// An ordinary task, for any robot.
    pub(crate) fn new(id: TaskId, stops: Stops) -> Self {
        let work = StopWork::plain(stops.len());
        Self {
            id,
            stops,
            urgency: Urgency::ORDINARY,
            kind: None,
            only_robot: None,
            work,
            confirmed: 0,
            revision: 0,
            waited_ms: 0,
        }
    }

    pub(crate) fn suits(&self, robot: RobotId, kind: Option<RobotKind>) -> bool {
        self.only_robot.is_none_or(|only| only == robot)
            && self.kind.is_none_or(|own| kind == Some(own))
    }

    /// Whether only some robots may do it.
    pub(crate) fn is_choosy(&self) -> bool {
        self.kind.is_some() || self.only_robot.is_some()
    }

    /// Of the `nth` stop. One beyond the last is the first of some other task.
    pub(crate) fn work_at(&self, nth: usize) -> StopWork {
        self.work[..self.stops.len()].get(nth).copied().unwrap_or_default()
    }

    /// Whether a robot that has served that many stops must wait for the last to be confirmed.
    pub(crate) fn is_unconfirmed(&self, served: u8) -> bool {
        served > self.confirmed && self.work_at(usize::from(served) - 1).needs_confirmation
    }

    /// Whether a robot that has served that many stops has a load.
    pub(crate) fn is_loaded(&self, served: usize) -> bool {
        served > 0 && self.work_at(served - 1).leaves_loaded
    }
}

/// A task with more of this is given a robot first. Among equals, cost decides.
///
/// Variants and fields are in the order in which they compare. Times are seconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Urgency {
    Ranked {
        priority: u8,
        tie: Precedence,
    },
    /// It has waited past the profile's limit.
    Starved {
        ready_s: Reverse<u32>,
        priority: u8,
    },
}

/// Among tasks of one priority.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Precedence {
    Ordinary,
    /// A client's task, on a site whose generated tasks only keep the fleet busy.
    OverGenerated,
    DueSoon {
        due_s: Reverse<u32>,
    },
}

impl Urgency {
    pub(crate) const ORDINARY: Self = Self::Ranked { priority: 0, tie: Precedence::Ordinary };
}

crate::support::id::id! {
    /// One of the kinds of robot that the profile names.
    RobotKind
}

crate::support::id::id! {
    /// An unfinished task's place in the pool.
    Slot
}

/// An unfinished task.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct PooledTask {
    pub task: Task,
    pub robot: Option<RobotId>,
    /// How many of its stops are served, or are on the part of its robot's route that is settled.
    pub committed: u8,
    pub served: u8,
    /// The last robots that have failed at it, which are not given it again, and since when.
    pub shunned: heapless::Vec<RobotId, 3>,
    pub shunned_ms: u64,
    /// When its last stop so far was served, if this controller saw that.
    pub served_ms: Option<u64>,
    /// When it entered the pool.
    pub pooled_ms: u64,
}

impl PooledTask {
    /// Whether its robot has the load once it has served the stops that it is committed to, and that
    /// many more.
    pub(crate) fn is_loaded_after(&self, stops: usize) -> bool {
        self.task.is_loaded(usize::from(self.committed) + stops)
    }

    /// The stop that its robot is committed to, and may not go on from until that is confirmed.
    pub(crate) fn unconfirmed_stop(&self) -> Option<Cell> {
        self.task
            .is_unconfirmed(self.committed)
            .then(|| self.task.stops[usize::from(self.committed) - 1])
    }

    pub(crate) fn new(task: Task) -> Self {
        Self {
            task,
            robot: None,
            committed: 0,
            served: 0,
            shunned: heapless::Vec::new(),
            shunned_ms: 0,
            served_ms: None,
            pooled_ms: 0,
        }
    }

    pub(crate) fn waited_s(&self, now_ms: u64) -> f32 {
        now_ms.saturating_sub(self.pooled_ms).saturating_add(self.task.waited_ms) as f32 / 1e3
    }

    pub(crate) fn shun(&mut self, robot: RobotId, now_ms: u64) {
        self.shunned.retain(|&other| other != robot);
        if self.shunned.is_full() {
            self.shunned.remove(0);
        }
        self.shunned.extend([robot]);
        self.shunned_ms = now_ms;
    }

    /// The stops that are still to be planned.
    pub(crate) fn stops_left(&self) -> &[Cell] {
        &self.task.stops[self.committed.into()..]
    }

    /// Whether only its present robot can finish it.
    pub(crate) fn is_begun(&self) -> bool {
        self.committed > 0
    }
}
