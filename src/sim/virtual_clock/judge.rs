//! Compares what the controller's journal says of tasks with where their loads really are.

use crate::hil::World;
use crate::service::dispatcher::Dispatcher;
use crate::service::journal::TaskRecord;
use crate::service::journal::{EventKind, TaskState};
use crate::support::input::quoted;

#[derive(Default)]
pub(super) struct Judge {
    /// The last event that it has looked at.
    seen: u64,
    false_deliveries: u64,
    first: Option<String>,
}

impl Judge {
    /// Looks at each task that has ended since the last time, and passes it on.
    pub(super) fn check_deliveries(
        &mut self,
        world: &World,
        dispatcher: &Dispatcher,
        mut ended: impl FnMut(&TaskRecord),
    ) {
        let stored = dispatcher.journal().stored();
        let first = stored.events.partition_point(|event| event.id <= self.seen);
        self.seen = stored.last_event();
        for event in stored.events.range(first..) {
            let EventKind::Task { id, state, stops_served, .. } = &event.kind else { continue };
            let Some(Ok(task)) = (*state >= TaskState::Done).then(|| dispatcher.find(id)) else {
                continue;
            };
            ended(&task);
            // A task of one stop has no load.
            if *state != TaskState::Done || *stops_served < 2 {
                continue;
            }
            let destination = task.request.stops.last().map(|stop| dispatcher.square_of(stop));
            let place = world.load_of(task.number);
            if !destination.is_some_and(|destination| world.is_at(place, destination)) {
                self.false_deliveries += 1;
                self.first.get_or_insert(format!(
                    "{id} at {:.0} s, with its load {place}",
                    world.time_s()
                ));
            }
        }
    }

    pub(super) fn failure(&self) -> Option<String> {
        let first = self.first.as_ref()?;
        Some(format!(
            "tasks done whose load is elsewhere: {}, first {first}",
            self.false_deliveries
        ))
    }
}

/// The unfinished tasks that no alarm is about, nor about their robot, each with why it waits.
pub(super) fn forgotten_tasks(dispatcher: &Dispatcher) -> Vec<String> {
    let alarms = dispatcher.alarms();
    let open = dispatcher.journal().stored().open.values();
    let forgotten = open.filter(|task| {
        !alarms.iter().any(|alarm| match &alarm.task {
            Some(id) => *id == task.request.id,
            None => {
                task.robot.is_some() && alarm.robot == task.robot && says_what_to_do(&alarm.text)
            }
        })
    });
    let reason = |task| dispatcher.reason_for(task).unwrap_or("its robot is at work".to_owned());
    forgotten.map(|task| format!("{}: {}", task.request.id, reason(task))).collect()
}

/// Says how many orders are unfinished, if any is, and why the first waits.
pub(super) fn undone_orders(dispatcher: &Dispatcher) -> Option<String> {
    let open = &dispatcher.journal().stored().open;
    let first = open.values().next()?;
    let reason = dispatcher.reason_for(first).unwrap_or("its robot is at work".to_owned());
    Some(format!(
        "orders that were never done: {}, first {}: {reason}",
        open.len(),
        quoted(&first.request.id)
    ))
}

/// An alarm gives its cause, and then any remedy after a semicolon.
fn says_what_to_do(text: &str) -> bool {
    text.contains("; ")
}
