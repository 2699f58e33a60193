//! Tasks that start only after others are done.

use std::collections::{BTreeSet, HashMap, HashSet};

use petgraph::algo::toposort;
use petgraph::graph::DiGraph;

use super::{Dispatcher, Refusal};
use crate::service::journal::{
    Change, IfFailed, StoredState, TaskOutcome, TaskRecord, TaskRequest, TaskState,
};
use crate::support::input::quoted;

/// It follows from the journal, and is worked out afresh after a restart.
#[derive(Default)]
pub(super) struct Dependencies {
    /// For each unfinished task, those that wait for it.
    followers: HashMap<u64, BTreeSet<u64>>,
    /// The blocked tasks that are due to be looked at.
    unsettled: BTreeSet<u64>,
}

impl Dependencies {
    pub(super) fn new(stored: &StoredState) -> Self {
        let mut dependencies = Self::default();
        dependencies.note_submissions(stored, 0);
        dependencies
    }

    /// Of the tasks from that number on.
    pub(super) fn note_submissions(&mut self, stored: &StoredState, first: u64) {
        let blocked = stored.open.range(first..).filter(|(_, task)| task.is_blocked());
        self.unsettled.extend(blocked.map(|(&number, _)| number));
    }

    pub(super) fn note_end(&mut self, task: u64) {
        self.unsettled.extend(self.followers.remove(&task).into_iter().flatten());
    }
}

impl Dispatcher {
    /// Each of the `fresh` among the requests may come only after tasks that exist or are among them, and none after itself.
    pub(super) fn check_dependencies(
        &self,
        requests: &[TaskRequest],
        fresh: &[TaskRequest],
    ) -> Result<(), Refusal> {
        let refusal = |task: &TaskRequest, cause| {
            Refusal::Unordered(
                requests.iter().position(|other| other.id == task.id).unwrap_or(0),
                cause,
            )
        };
        let places: HashMap<_, _> = fresh.iter().map(|task| &task.id).zip(0_u32..).collect();
        let mut arcs = Vec::new();
        for (task, place) in fresh.iter().zip(0..) {
            for id in &task.after {
                if let Some(&earlier) = places.get(id) {
                    arcs.push((earlier, place));
                } else if !self.next_entry.submitted().contains_key(id)
                    && self.journal.find(id)?.is_none()
                {
                    return Err(refusal(
                        task,
                        format!("there is no task {} to come after", quoted(id)),
                    ));
                }
            }
        }
        toposort(&DiGraph::<(), ()>::from_edges(arcs), None).map(drop).map_err(|cycle| {
            let task = &fresh[cycle.node_id().index()];
            refusal(task, format!("task {} would come after itself", quoted(&task.id)))
        })
    }

    /// Frees or ends the tasks whose turn has come, and those that follow them. Returns whether there were any.
    pub(super) fn settle_dependencies(&mut self) -> bool {
        let mut ending = HashSet::new();
        let mut unreadable = Vec::new();
        let mut changes = Vec::new();
        while let Some(number) = self.dependencies.unsettled.pop_first() {
            let task = self.journal.stored().open.get(&number);
            let Some(task) = task.filter(|task| task.is_blocked() && !ending.contains(&number))
            else {
                continue;
            };
            let Ok(earlier) = self.predecessors(task) else {
                unreadable.push(number);
                continue;
            };
            let has_failed = |other: &&TaskRecord| {
                other.state() > TaskState::Done || ending.contains(&other.number)
            };
            let outcome =
                earlier.iter().find(has_failed).and_then(|failed| match task.request.if_failed {
                    IfFailed::Fail => Some(TaskOutcome::Failed(format!(
                        "task {}, which it comes after, was not done",
                        quoted(&failed.request.id)
                    ))),
                    IfFailed::Cancel => Some(TaskOutcome::Cancelled),
                    IfFailed::Start => None,
                });
            let awaited = Vec::from_iter(
                earlier
                    .iter()
                    .filter(|other| other.ended.is_none() && !ending.contains(&other.number)),
            );
            if let Some(outcome) = outcome {
                changes.push(Change::Ended { task: number, outcome });
                ending.insert(number);
                self.dependencies.note_end(number);
            } else if awaited.is_empty() {
                changes.push(Change::Unblocked { task: number });
            } else {
                for other in awaited {
                    self.dependencies.followers.entry(other.number).or_default().insert(number);
                }
            }
        }
        self.dependencies.unsettled.extend(unreadable);
        let any = !changes.is_empty();
        self.next_entry.add_facts(changes);
        any
    }

    /// The id of a task that it still waits for.
    pub(super) fn awaited_by<'a>(&self, task: &'a TaskRecord) -> Option<&'a str> {
        task.request.after.iter().map(String::as_str).find(|id| self.journal.is_open(id))
    }

    /// One that ended so long ago that it is forgotten has been looked at already. Its id may be another's by now.
    fn predecessors(&self, task: &TaskRecord) -> std::io::Result<Vec<TaskRecord>> {
        let found = task.request.after.iter().filter_map(|id| self.journal.find(id).transpose());
        let mut found: Vec<TaskRecord> = found.collect::<Result<_, _>>()?;
        found.retain(|other| other.number < task.number || other.submitted_ms == task.submitted_ms);
        Ok(found)
    }
}
