//! Changes to tasks that have been submitted.
//!
//! Only the controller knows which stops a robot is committed to. So a change to the stops or the
//! robots of a task in the pool goes there first, and into the journal with the view that accepts it.
//! That is before any step that follows from it is sent.

use std::collections::{BTreeMap, VecDeque};

use super::{Dispatcher, Refusal, Reply};
use crate::engine::control::Event;
use crate::service::journal::{Change, Stop, TaskRecord, TaskRequest};
use crate::support::input::quoted;

/// Each field that is `None` stays as it is.
#[derive(Clone, Debug, Default)]
pub(crate) struct TaskPatch {
    pub stops: Option<Vec<Stop>>,
    pub priority: Option<u8>,
    pub earliest_start_ms: Option<Option<i64>>,
    pub due_ms: Option<Option<i64>>,
    pub kind: Option<Option<String>>,
    pub only_robot: Option<Option<u32>>,
}

struct Amendment {
    patch: TaskPatch,
    by: Option<String>,
    reply: Reply<TaskRecord>,
    /// What the controller has been asked to accept.
    sent: Option<TaskRequest>,
}

/// For each task, in the order in which they came. Only the first is ever in flight.
#[derive(Default)]
pub(super) struct Amendments(BTreeMap<u64, VecDeque<Amendment>>);

impl TaskPatch {
    fn applied_to(self, request: &TaskRequest) -> TaskRequest {
        let old = request.clone();
        TaskRequest {
            stops: self.stops.unwrap_or(old.stops),
            priority: self.priority.unwrap_or(old.priority),
            earliest_start_ms: self.earliest_start_ms.unwrap_or(old.earliest_start_ms),
            due_ms: self.due_ms.unwrap_or(old.due_ms),
            kind: self.kind.unwrap_or(old.kind),
            only_robot: self.only_robot.unwrap_or(old.only_robot),
            ..old
        }
    }
}

impl Amendments {
    pub(super) fn is_in_flight(&self, task: u64) -> bool {
        self.0.get(&task).and_then(VecDeque::front).is_some_and(|first| first.sent.is_some())
    }

    /// The task has left the pool, so the controller will not answer.
    pub(super) fn recall(&mut self, task: u64) {
        if let Some(first) = self.0.get_mut(&task).and_then(VecDeque::front_mut) {
            first.sent = None;
        }
    }

    fn pop(&mut self, task: u64) -> Option<Amendment> {
        let waiting = self.0.get_mut(&task)?;
        let first = waiting.pop_front();
        if waiting.is_empty() {
            self.0.remove(&task);
        }
        first
    }
}

impl Dispatcher {
    pub(crate) fn amend(&mut self, id: &str, patch: TaskPatch, reply: Reply<TaskRecord>) {
        match self.find(id) {
            Ok(task) => {
                self.log_if_named(&format!("asked to change task {}", quoted(id)));
                let amendment = Amendment { patch, by: self.caller.clone(), reply, sent: None };
                self.amendments.0.entry(task.number).or_default().push_back(amendment);
            }
            Err(refusal) => reply(Err(refusal)),
        }
    }

    /// Takes up the next amendment of each task. It comes after a write, so the journal has all that is
    /// known. Returns whether any was waiting.
    pub(super) fn advance_amendments(&mut self) -> bool {
        let tasks = self.amendments.0.keys().copied();
        let due = Vec::from_iter(tasks.filter(|&task| !self.amendments.is_in_flight(task)));
        for &task in &due {
            if let Some(amendment) = self.amendments.pop(task) {
                self.take_up(task, amendment);
            }
        }
        !due.is_empty()
    }

    fn take_up(&mut self, number: u64, amendment: Amendment) {
        let task = match (self.trouble(), self.journal.get(number)) {
            (Some(trouble), _) => Err(Refusal::NotStored(trouble.to_owned())),
            (None, found) => found
                .map_err(Refusal::from)
                .and_then(|task| task.ok_or(Refusal::Unchangeable("id", "it has ended"))),
        };
        let task = match task {
            Ok(task) => task,
            Err(refusal) => return (amendment.reply)(Err(refusal)),
        };
        let request = amendment.patch.clone().applied_to(&task.request);
        if request.differences(&task.request).is_empty() {
            return (amendment.reply)(Ok(task));
        }
        match self.first_change(&task, &request) {
            Err(refusal) => (amendment.reply)(Err(refusal)),
            Ok(first_change @ Some(_)) if self.queue.contains(number) => {
                let amended =
                    TaskRecord { request, revision: task.revision.wrapping_add(1), ..task };
                let Some(task) = self.task_for_controller(&amended) else {
                    return (amendment.reply)(Err(Refusal::Unchangeable(
                        "stops",
                        "one of its stops is not on the floor",
                    )));
                };
                self.outbox.tell_controller(Event::Amend { task, first_change });
                self.amendments
                    .0
                    .entry(number)
                    .or_default()
                    .push_front(Amendment { sent: Some(amended.request), ..amendment });
            }
            Ok(_) => {
                self.next_entry.request(Change::Amended {
                    task: number,
                    request,
                    by: amendment.by,
                });
                self.reply_with_task(task.request.id, amendment.reply);
            }
        }
    }

    /// The first stop that would be another, or served in another way or by another robot.
    fn first_change(&self, task: &TaskRecord, new: &TaskRequest) -> Result<Option<u8>, Refusal> {
        let old = &task.request;
        let [old_work, new_work] = [old, new].map(TaskRequest::work);
        let is_same = |nth: usize| {
            let stops = old.stops.get(nth).zip(new.stops.get(nth));
            stops.is_some_and(|(old, new)| old.is_same_as(new))
                && old_work.get(nth) == new_work.get(nth)
        };
        let changed_stop = (0..old.stops.len().max(new.stops.len()))
            .find(|&nth| !is_same(nth))
            .map(|nth| nth as u8);
        let changes_robots = old.kind != new.kind || old.only_robot != new.only_robot;
        let first_change = changes_robots.then_some(0).or(changed_stop);
        let field = if changes_robots { "only_robot" } else { "stops" };
        match first_change {
            _ if task.ended.is_some() => Err(Refusal::Unchangeable("id", "it has ended")),
            Some(_) if self.doubt_about(task).is_some() => {
                Err(Refusal::Unchangeable(field, "its load is in doubt"))
            }
            Some(_) if changes_robots && task.stops_served > 0 => {
                Err(Refusal::Unchangeable(field, "its robot has begun it"))
            }
            Some(first) if first < task.stops_served => Err(Refusal::Unchangeable(
                field,
                "the list must begin with the stops that are served, just as they are",
            )),
            _ => Ok(first_change),
        }
    }

    /// The controller's answer to the amendment that is in flight.
    pub(super) fn hear_of_amendment(&mut self, task: u64, is_accepted: bool) {
        let in_flight = self.amendments.is_in_flight(task).then(|| self.amendments.pop(task));
        let Some(Amendment { sent: Some(request), by, reply, .. }) = in_flight.flatten() else {
            return;
        };
        if !is_accepted {
            return reply(Err(Refusal::Unchangeable(
                "stops",
                "its robot has been sent to serve a stop that would change",
            )));
        }
        self.reply_with_task(request.id.clone(), reply);
        self.next_entry.add_fact(Change::Amended { task, request, by });
    }

    /// Once the turn's entry is written.
    pub(super) fn reply_with_task(&mut self, id: String, reply: Reply<TaskRecord>) {
        self.replies.after_write(move |dispatcher, written| {
            reply(written.and_then(|()| dispatcher.find(&id)))
        });
    }
}
