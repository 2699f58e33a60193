//! What clients ask of the dispatcher about tasks, and what the adapter tells it of robots.

use std::collections::HashMap;

use super::Dispatcher;
use crate::engine::control::{Event, TaskFailure};
use crate::model::{RobotId, TaskId};
use crate::robots::RobotNews;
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

/// Is called once, after the journal has been written.
pub(crate) type Reply<T> = Box<dyn FnOnce(Result<T, Refusal>) + Send>;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("there is no task {}", quoted(.0))]
    Unknown(String),
    /// With the place of the task in its batch.
    #[error("there is a task {} already, with other content", quoted(.1))]
    Differs(usize, String),
    #[error("the task cannot be cancelled: {0}")]
    TooLate(&'static str),
    #[error("{0}")]
    Conflict(&'static str),
    #[error("{0}")]
    LoadCannotBeThere(&'static str),
    #[error("there is no such alarm, or it has cleared")]
    NoAlarm,
    #[error("the queue is full: it takes {0} unfinished tasks")]
    Full(usize),
    #[error("the journal cannot be written: {0}")]
    NotStored(String),
    #[error("the journal cannot be read: {0}")]
    Unreadable(String),
}

impl Refusal {
    pub(crate) fn begun() -> Self {
        Self::TooLate("its robot has served its first stop, or has been sent to")
    }
}

impl From<std::io::Error> for Refusal {
    fn from(error: std::io::Error) -> Self {
        Self::Unreadable(error.to_string())
    }
}

impl TaskRequest {
    /// A station that has moved since is the same stop.
    fn is_same_as(&self, other: &Self) -> bool {
        let mut moved = other.clone();
        for (stop, ours) in moved.stops.iter_mut().zip(&self.stops) {
            stop.at = if stop.station.is_some() { ours.at } else { stop.at };
        }
        *self == moved
    }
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
            self.submitted.insert(request.id.clone(), request.clone());
            self.requested.push(Change::Submitted { request, generated: false });
        }
        self.queue.is_stale |= self.journal.stored().open.len() < SHORT_QUEUE;
        self.pending_replies.push(Box::new(move |dispatcher, written| {
            let tasks = requests.iter().map(|request| dispatcher.find(&request.id));
            let tasks = tasks.map(|task| task.map(|task| dispatcher.explain(task))).collect();
            reply(match (tasks, written) {
                (Ok(tasks), _) => Ok((any_new, tasks)),
                (Err(refusal), written) => written.and(Err(refusal)),
            });
        }));
    }

    fn fresh_among(&self, requests: &[TaskRequest]) -> Result<Vec<TaskRequest>, Refusal> {
        let (mut fresh, mut in_batch) = (Vec::new(), HashMap::new());
        for (nth, request) in requests.iter().enumerate() {
            let stored = self.journal.find(&request.id)?.map(|task| task.request);
            let earlier = in_batch.insert(&request.id, request).or(self.submitted.get(&request.id));
            match stored.as_ref().or(earlier) {
                Some(known) if known.is_same_as(request) => {}
                Some(_) => return Err(Refusal::Differs(nth, request.id.clone())),
                None => fresh.push(request.clone()),
            }
        }
        let limit = self.site.profile.tasks.queue_limit;
        match self.journal.stored().open.len() + self.submitted.len() + fresh.len() {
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
        match task.state() {
            TaskState::Underway => reply(Err(Refusal::begun())),
            _ if self.doubt_about(&task).is_some() => reply(Err(Refusal::begun())),
            _ if task.ended.is_some() || self.is_ending(number) => {
                self.confirm_cancel(number, reply);
            }
            _ if self.queue.pooled.contains_key(&number) => {
                self.cancelling.entry(number).or_default().push(reply);
                self.withdraw(number);
            }
            _ => {
                self.requested
                    .push(Change::Ended { task: number, outcome: TaskOutcome::Cancelled });
                self.confirm_cancel(number, reply);
            }
        }
    }

    /// Answers by how the task has ended, once that is written.
    pub(super) fn confirm_cancel(&mut self, number: u64, reply: Reply<TaskRecord>) {
        self.pending_replies.push(Box::new(move |dispatcher, written| {
            reply(match dispatcher.journal.get(number) {
                Ok(Some(task)) if task.state() == TaskState::Cancelled => Ok(task),
                Ok(_) => written.and(Err(Refusal::TooLate("it has ended"))),
                Err(error) => Err(error.into()),
            });
        }));
    }

    /// Ends a task even if it has begun. Its robot is halted, and keeps its cells and any load.
    pub(crate) fn abort(&mut self, id: &str, reply: Reply<TaskRecord>) {
        let task = match self.find(id) {
            Ok(task) => task,
            Err(refusal) => return reply(Err(refusal)),
        };
        let number = task.number;
        if task.ended.is_some() || self.is_ending(number) {
            return self.confirm_abort(number, reply);
        }
        self.record(OperatorAction::Abort { task: task.request.id.clone() });
        let is_leaving_pool =
            |fact: &Change| matches!(fact, Change::Doubted { task, .. } if *task == number);
        let is_in_doubt =
            self.doubt_about(&task).is_some() || self.unwritten.iter().any(is_leaving_pool);
        if self.queue.pooled.contains_key(&number) && !self.unwritten.iter().any(is_leaving_pool) {
            self.aborting.entry(number).or_default().push(reply);
            return self.events.push_back(Event::Fail(TaskId(number), TaskFailure::Aborted));
        }
        let outcome = match is_in_doubt {
            true => TaskOutcome::Failed(TaskFailure::Aborted.to_string()),
            false => TaskOutcome::Cancelled,
        };
        self.unwritten.push(Change::Ended { task: number, outcome });
        self.confirm_abort(number, reply);
    }

    /// Answers by how the task has ended, once that is written.
    pub(super) fn confirm_abort(&mut self, number: u64, reply: Reply<TaskRecord>) {
        self.pending_replies.push(Box::new(move |dispatcher, written| {
            reply(match dispatcher.journal.get(number) {
                Ok(Some(task)) if task.state() > TaskState::Done => Ok(task),
                Ok(_) => written.and(Err(Refusal::Conflict("the task is done"))),
                Err(error) => Err(error.into()),
            });
        }));
    }

    /// Whether the task's end is yet to be written.
    fn is_ending(&self, number: u64) -> bool {
        self.unwritten
            .iter()
            .any(|fact| matches!(fact, Change::Ended { task, .. } if *task == number))
    }

    /// Takes what the adapter knows of its robots besides their reports. It must come before any
    /// view that has a new one of them in it.
    pub(crate) fn hear_of(&mut self, news: Vec<(u32, RobotNews)>) {
        for (robot, news) in news {
            if self.fleet_state.news.get(&robot).is_none_or(|old| old.address != news.address) {
                self.classify(robot, &news.name);
                self.unwritten.push(Change::Enrolled { robot, address: news.address.clone() });
            }
            if self.fleet_state.news.get(&robot).is_none_or(|old| old.notes != news.notes) {
                self.unwritten.push(Change::Noted { robot, notes: news.notes });
            }
            self.fleet_state.news.insert(robot, news);
        }
    }

    pub(super) fn classify(&mut self, robot: u32, name: &str) {
        let kind = self.site.profile.kinds.of_robot(robot, name);
        if let Some(known) = self.fleet_state.kinds.get_mut(robot as usize)
            && std::mem::replace(known, kind) != kind
        {
            self.events.push_back(Event::Classify(RobotId(robot), kind));
        }
    }
}
