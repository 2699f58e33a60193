//! Compares what the controller's journal says of tasks with where their loads really are.

use crate::hil::World;
use crate::service::dispatcher::Dispatcher;
use crate::service::journal::{EventKind, TaskState};

#[derive(Default)]
pub(super) struct Judge {
    /// The last event that it has looked at.
    seen: u64,
    false_deliveries: u64,
    first: Option<String>,
}

impl Judge {
    /// Looks at each task that has been called done since the last time.
    pub(super) fn check_deliveries(&mut self, world: &World, dispatcher: &Dispatcher) {
        let stored = dispatcher.journal().stored();
        let first = stored.events.partition_point(|event| event.id <= self.seen);
        self.seen = stored.last_event();
        for event in stored.events.range(first..) {
            // A task of one stop has no load.
            let EventKind::Task { id, state: TaskState::Done, stops_served: 2.., .. } = &event.kind
            else {
                continue;
            };
            let Ok(task) = dispatcher.find(id) else { continue };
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

/// An alarm gives its cause, and then any remedy after a semicolon.
fn says_what_to_do(text: &str) -> bool {
    text.contains("; ")
}
