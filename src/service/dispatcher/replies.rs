//! The answers that clients wait for. Each is given once, and none before the journal is written.

use std::collections::HashMap;

use super::Dispatcher;
use crate::service::journal::TaskRecord;
use crate::support::input::quoted;

/// Is called once, after the journal has been written.
pub(crate) type Reply<T> = Box<dyn FnOnce(Result<T, Refusal>) + Send>;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("there is no task {}", quoted(.0))]
    Unknown(String),
    /// With the place of the task in its batch.
    #[error("there is a task {} already, with other content", quoted(.1))]
    Differs(usize, String),
    /// With the place of the task in its batch, and the cause.
    #[error("{1}")]
    Unordered(usize, String),
    /// With the field that is at fault.
    #[error("the task cannot be changed: {1}")]
    Unchangeable(&'static str, &'static str),
    #[error("the task cannot be cancelled: {0}")]
    TooLate(&'static str),
    #[error("{0}")]
    Conflict(&'static str),
    #[error("{0}")]
    LoadCannotBeThere(&'static str),
    /// With the kind of thing, and its name.
    #[error("there is no {} {}", .0, quoted(.1))]
    NoSuch(&'static str, String),
    /// With the field that does not fit the site as it is now, and the cause.
    #[error("{1}")]
    Unfit(&'static str, String),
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

type PendingReply = Box<dyn FnOnce(&Dispatcher, Result<(), Refusal>) + Send>;

/// Those who wait for the controller to give one task up.
#[derive(Default)]
pub(super) struct Waiters {
    pub cancelling: Vec<Reply<TaskRecord>>,
    pub aborting: Vec<Reply<TaskRecord>>,
}

#[derive(Default)]
pub(super) struct Replies {
    /// These wait for the turn's entry to be written, or to fail.
    pending: Vec<PendingReply>,
    by_task: HashMap<u64, Waiters>,
}

impl Replies {
    pub(super) fn after_write(
        &mut self,
        reply: impl FnOnce(&Dispatcher, Result<(), Refusal>) + Send + 'static,
    ) {
        self.pending.push(Box::new(reply));
    }

    pub(super) fn take_pending(&mut self) -> Vec<PendingReply> {
        std::mem::take(&mut self.pending)
    }

    pub(super) fn await_cancel(&mut self, task: u64, reply: Reply<TaskRecord>) {
        self.by_task.entry(task).or_default().cancelling.push(reply);
    }

    pub(super) fn await_abort(&mut self, task: u64, reply: Reply<TaskRecord>) {
        self.by_task.entry(task).or_default().aborting.push(reply);
    }

    /// The task has begun, so only an abort can end it.
    pub(super) fn refuse_cancels(&mut self, task: u64) {
        if let Some(waiters) = self.by_task.get_mut(&task) {
            for reply in waiters.cancelling.drain(..) {
                reply(Err(Refusal::begun()));
            }
        }
    }

    /// The task has left the pool.
    pub(super) fn take_waiters(&mut self, task: u64) -> Waiters {
        self.by_task.remove(&task).unwrap_or_default()
    }
}
