//! What clients ask of the dispatcher about tasks.

use std::collections::HashMap;

use super::{Dispatcher, Refusal, Reply};
use crate::engine::control::{Event, TaskFailure};
use crate::model::TaskId;
use crate::service::journal::{
    Change, OperatorAction, TaskOutcome, TaskRecord, TaskRequest, TaskState,
};
use crate::support::input::quoted;

/// With more tasks than this waiting, a new one is looked at after the next tick and not at once.
const SHORT_QUEUE: usize = 2000;

pub(crate) struct Explained {
    pub task: TaskRecord,
    /// Why it waits, or why it failed.
    pub reason: Option<String>,
    pub load_in_doubt: bool,
}

impl Dispatcher {
    pub(crate) fn find(&self, id: &str) -> Result<TaskRecord, Refusal> {
        self.journal.find(id)?.ok_or_else(|| Refusal::Unknown(id.to_owned()))
    }

    pub(crate) fn explain(&self, task: TaskRecord) -> Explained {
        let load_in_doubt = self.doubt_about(&task).is_some();
        Explained { reason: self.reason_for(&task), load_in_doubt, task }
    }

    /// Takes all or none. The answer has whether any was new, and each task with why it waits.
    pub(crate) fn submit(
        &mut self,
        requests: Vec<TaskRequest>,
        reply: Reply<(bool, Vec<Explained>)>,
    ) {
        let fresh = match self.fresh_among(&requests) {
            Ok(fresh) => fresh,
            Err(refusal) => return reply(Err(refusal)),
        };
        let any_new = !fresh.is_empty();
        for request in fresh {
            self.next_entry.submit(request);
        }
        if self.journal.stored().open.len() < SHORT_QUEUE {
            self.queue.mark_stale();
        }
        self.replies.after_write(move |dispatcher, written| {
            let tasks = requests.iter().map(|request| dispatcher.find(&request.id));
            let tasks = tasks.map(|task| task.map(|task| dispatcher.explain(task))).collect();
            reply(match (tasks, written) {
                (Ok(tasks), _) => Ok((any_new, tasks)),
                (Err(refusal), written) => written.and(Err(refusal)),
            });
        });
    }

    fn fresh_among(&self, requests: &[TaskRequest]) -> Result<Vec<TaskRequest>, Refusal> {
        let mut fresh = Vec::new();
        let mut in_batch = HashMap::new();
        for (nth, request) in requests.iter().enumerate() {
            let earlier = in_batch
                .insert(&request.id, request)
                .or(self.next_entry.submitted().get(&request.id));
            let is_same = match self.journal.find(&request.id)? {
                Some(known) => Some(known.was_submitted_as(request)),
                None => earlier.map(|earlier| earlier.differences(request).is_empty()),
            };
            match is_same {
                Some(true) => {}
                Some(false) => return Err(Refusal::Differs(nth, request.id.clone())),
                None => fresh.push(request.clone()),
            }
        }
        self.check_dependencies(requests, &fresh)?;
        let limit = self.site.profile.tasks.queue_limit;
        match self.journal.stored().open.len() + self.next_entry.submitted().len() + fresh.len() {
            _ if fresh.is_empty() => Ok(fresh),
            open if open > limit => Err(Refusal::Full(limit)),
            _ if self.journal.has_room_for_tasks() => Ok(fresh),
            _ => Err(Refusal::NotStored("the disk is nearly full".to_owned())),
        }
    }

    pub(crate) fn cancel(&mut self, id: &str, reply: Reply<TaskRecord>) {
        let task = match self.find(id) {
            Ok(task) => task,
            Err(refusal) => return reply(Err(refusal)),
        };
        let number = task.number;
        if task.ended.is_none() {
            self.log_if_named(&format!("asked to cancel task {}", quoted(id)));
        }
        match task.state() {
            TaskState::Underway => reply(Err(Refusal::begun())),
            _ if self.doubt_about(&task).is_some() => reply(Err(Refusal::begun())),
            _ if task.ended.is_some() || self.next_entry.ends(number) => {
                self.confirm_cancel(number, reply);
            }
            _ if self.queue.contains(number) => {
                self.replies.await_cancel(number, reply);
                self.withdraw(number);
            }
            _ => {
                self.next_entry
                    .request(Change::Ended { task: number, outcome: TaskOutcome::Cancelled });
                self.confirm_cancel(number, reply);
            }
        }
    }

    /// Answers by how the task has ended, once that is written.
    pub(super) fn confirm_cancel(&mut self, number: u64, reply: Reply<TaskRecord>) {
        self.replies.after_write(move |dispatcher, written| {
            reply(match dispatcher.journal.get(number) {
                Ok(Some(task)) if task.state() == TaskState::Cancelled => Ok(task),
                Ok(_) => written.and(Err(Refusal::TooLate("it has ended"))),
                Err(error) => Err(error.into()),
            });
        });
    }

    /// Ends a task even if it has begun. Its robot is halted, and keeps its cells and any load.
    pub(crate) fn abort(&mut self, id: &str, reply: Reply<TaskRecord>) {
        let task = match self.find(id) {
            Ok(task) => task,
            Err(refusal) => return reply(Err(refusal)),
        };
        let number = task.number;
        if task.ended.is_some() || self.next_entry.ends(number) {
            return self.confirm_abort(number, reply);
        }
        self.record(OperatorAction::Abort { task: task.request.id.clone() });
        let is_leaving_pool = self.next_entry.doubts(number);
        if self.queue.contains(number) && !is_leaving_pool {
            self.replies.await_abort(number, reply);
            self.outbox.tell_controller(Event::Fail(TaskId(number), TaskFailure::Aborted));
            return;
        }
        let is_in_doubt = self.doubt_about(&task).is_some() || is_leaving_pool;
        let outcome = match is_in_doubt {
            true => TaskOutcome::Failed(TaskFailure::Aborted.to_string()),
            false => TaskOutcome::Cancelled,
        };
        self.next_entry.add_fact(Change::Ended { task: number, outcome });
        self.confirm_abort(number, reply);
    }

    /// Answers by how the task has ended, once that is written.
    pub(super) fn confirm_abort(&mut self, number: u64, reply: Reply<TaskRecord>) {
        self.replies.after_write(move |dispatcher, written| {
            reply(match dispatcher.journal.get(number) {
                Ok(Some(task)) if task.state() > TaskState::Done => Ok(task),
                Ok(_) => written.and(Err(Refusal::Conflict("the task is done"))),
                Err(error) => Err(error.into()),
            });
        });
    }
}
