//! Gathers one turn's changes, and writes them to the journal as one entry.

use std::collections::HashMap;
use std::io;

use crate::service::journal::{Change, Entry, GateChange, Journal, OperatorAction, TaskRequest};

#[derive(Default)]
pub(super) struct NextEntry {
    /// Where the last view differs from the journal. The next view's takes its place.
    progress: Vec<Change>,
    /// The last of the view's steps, which may be sent once that is written.
    steps_to_free: Option<u64>,
    /// What has happened already, and is offered to the journal until it takes it.
    facts: Vec<Change>,
    /// What happens only if it can be written in this turn, and the tasks in that by id.
    requested: Vec<Change>,
    submitted: HashMap<String, TaskRequest>,
    /// Why the last entry could not be written.
    trouble: Option<String>,
}

/// What others must hear of, now that it is on disk.
pub(super) struct Written {
    /// The facts, and what was requested.
    pub changes: Vec<Change>,
    pub steps_to_free: Option<u64>,
}

impl NextEntry {
    pub(super) fn set_progress(&mut self, progress: Vec<Change>, steps_to_free: Option<u64>) {
        self.progress = progress;
        self.steps_to_free = steps_to_free;
    }

    pub(super) fn add_fact(&mut self, fact: Change) {
        self.facts.push(fact);
    }

    pub(super) fn add_facts(&mut self, facts: impl IntoIterator<Item = Change>) {
        self.facts.extend(facts);
    }

    pub(super) fn request(&mut self, change: Change) {
        self.requested.push(change);
    }

    pub(super) fn submit(&mut self, request: TaskRequest) {
        self.submitted.insert(request.id.clone(), request.clone());
        self.request(Change::Submitted { request, generated: false });
    }

    /// The tasks that clients have submitted in this turn, by id.
    pub(super) fn submitted(&self) -> &HashMap<String, TaskRequest> {
        &self.submitted
    }

    pub(super) fn trouble(&self) -> Option<&str> {
        self.trouble.as_deref()
    }

    pub(super) fn ends(&self, number: u64) -> bool {
        let mut changes = self.facts.iter().chain(&self.requested);
        changes.any(|change| matches!(change, Change::Ended { task, .. } if *task == number))
    }

    /// What the controller has accepted, and the journal has yet to take.
    pub(super) fn amendment_of(&self, number: u64) -> Option<&TaskRequest> {
        self.facts.iter().find_map(|fact| match fact {
            Change::Amended { task, request, .. } if *task == number => Some(request),
            _ => None,
        })
    }

    pub(super) fn confirms(&self, number: u64) -> bool {
        self.requested
            .iter()
            .any(|change| matches!(change, Change::Confirmed { task, .. } if *task == number))
    }

    pub(super) fn reports_gate(&self, name: &str) -> bool {
        self.requested.iter().any(|change| matches!(change, Change::Gate(GateChange::Reported { gate, .. }) if gate == name))
    }

    pub(super) fn doubts(&self, number: u64) -> bool {
        self.facts
            .iter()
            .any(|fact| matches!(fact, Change::Doubted { task, .. } if *task == number))
    }

    pub(super) fn locates(&self, number: u64) -> bool {
        self.facts.contains(&Change::Located { task: number })
    }

    pub(super) fn directs_or_retires(&self, id: u32) -> bool {
        self.facts.iter().any(|fact| match fact {
            Change::Retired { robot, .. }
            | Change::Acted { action: OperatorAction::Direct { robot, .. }, .. } => *robot == id,
            _ => false,
        })
    }

    /// After an error the facts and the progress are kept for the next try, and the rest is
    /// dropped.
    pub(super) fn write(&mut self, journal: &mut Journal, at_ms: i64) -> io::Result<Written> {
        // A task's end comes after its last progress.
        let requested = std::mem::take(&mut self.requested);
        let changes = [&self.progress[..], &self.facts, &requested].concat();
        self.submitted.clear();
        // Even an empty entry shows that the trouble is over.
        if !changes.is_empty() || self.trouble.is_some() {
            let written = journal.write(Entry { at_ms, changes });
            self.note_trouble(written.as_ref().err());
            written?;
        }
        self.progress.clear();
        Ok(Written {
            changes: self.facts.drain(..).chain(requested).collect(),
            steps_to_free: self.steps_to_free.take(),
        })
    }

    fn note_trouble(&mut self, error: Option<&io::Error>) {
        match (&self.trouble, error) {
            (None, Some(error)) => {
                tracing::error!(%error, "cannot write the journal; robots get no new steps");
            }
            (Some(_), None) => tracing::info!("the journal is being written again"),
            _ => {}
        }
        self.trouble = error.map(io::Error::to_string);
    }
}
