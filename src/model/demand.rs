//! An endless stream of tasks, for a site that has no client to give it work.

use super::{Stops, TaskId};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Demand {
    /// Revealed in this order, round and round.
    pub tasks: Vec<Stops>,
    /// How many tasks are unfinished at any time.
    pub pool: usize,
}

impl Demand {
    pub(crate) fn stops(&self, task: TaskId) -> &Stops {
        &self.tasks[(task.0 % self.tasks.len() as u64) as usize]
    }
}
