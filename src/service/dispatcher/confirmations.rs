//! Stops at which a robot waits until a person or a system says that they are over.

use super::{Dispatcher, Refusal, Reply};
use crate::service::journal::{Change, TaskOutcome, TaskRecord};
use crate::support::input::quoted;

impl Dispatcher {
    /// Confirms the stop that waits. With a `stop`, a late repeat cannot confirm the next one.
    pub(crate) fn confirm(&mut self, id: &str, stop: Option<u8>, reply: Reply<TaskRecord>) {
        let found = self.find(id).and_then(|task| Ok((self.stop_to_confirm(&task, stop)?, task)));
        let (stop, task) = match found {
            Ok(found) => found,
            Err(refusal) => return reply(Err(refusal)),
        };
        let number = task.number;
        if stop >= task.confirmed && !self.next_entry.confirms(number) {
            self.log_if_named(&format!("confirmed stop {stop} of task {}", quoted(id)));
            self.next_entry.request(Change::Confirmed {
                task: number,
                stop,
                by: self.caller.clone(),
            });
            // An amendment on its way to the controller may yet add a stop.
            if usize::from(stop) + 1 == task.request.stops.len()
                && !self.amendments.is_in_flight(number)
            {
                self.next_entry.request(Change::Ended { task: number, outcome: TaskOutcome::Done });
            }
        }
        self.reply_with_task(task.request.id, reply);
    }

    /// It waits, or has been confirmed already.
    fn stop_to_confirm(&self, task: &TaskRecord, named: Option<u8>) -> Result<u8, Refusal> {
        let needs_it =
            |&stop: &u8| task.request.stops.get(usize::from(stop)).is_some_and(|stop| stop.confirm);
        let waiting = task.awaits_confirmation().then(|| task.stops_completed());
        let stop = named.or(waiting).or((0..task.confirmed).rfind(needs_it));
        let is_out_of_pool = self.doubt_about(task).is_some()
            || self.next_entry.doubts(task.number)
            || self.next_entry.ends(task.number);
        match stop {
            Some(stop) if !needs_it(&stop) => {
                Err(Refusal::Conflict("that stop is not one to be confirmed"))
            }
            Some(stop) if stop < task.confirmed => Ok(stop),
            Some(stop)
                if waiting == Some(stop)
                    && (!is_out_of_pool || self.next_entry.confirms(task.number)) =>
            {
                Ok(stop)
            }
            _ => Err(Refusal::Conflict("the task does not await confirmation")),
        }
    }
}
