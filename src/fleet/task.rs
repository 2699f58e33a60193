//! The work that robots do.

use serde::{Deserialize, Serialize};

use crate::floor::Cell;

pub(crate) const MAX_STOPS: usize = 16;

/// One or more cells, to be served in order by one robot.
pub(crate) type Stops = heapless::Vec<Cell, MAX_STOPS>;

/// Names a task for as long as the site runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct TaskId(pub u64);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Task {
    pub id: TaskId,
    pub stops: Stops,
}
