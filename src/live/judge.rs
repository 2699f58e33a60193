//! Compares what the controller's journal says of tasks with where their loads really are.

use crate::desk::Desk;
use crate::hil::{LoadPlace, World};
use crate::journal::{News, State};

#[derive(Default)]
pub(super) struct Judge {
    /// The last event that it has looked at.
    seen: u64,
    false_deliveries: u64,
    first: Option<String>,
}

impl Judge {
    /// Looks at each task that has been called done since the last time.
    pub(super) fn check_deliveries(&mut self, world: &World, desk: &Desk) {
        let book = desk.journal.book();
        let first = book.events.partition_point(|event| event.id <= self.seen);
        self.seen = book.last_event();
        for event in book.events.range(first..) {
            // A task of one stop has no load.
            let News::Task { id, state: State::Done, stops_served: 2.., .. } = &event.news else {
                continue;
            };
            let Ok(task) = desk.find(id) else { continue };
            let destination =
                task.order.stops.last().map(|stop| LoadPlace::Delivered(desk.square_of(stop)));
            let place = world.load_of(task.number);
            if Some(place) != destination {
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
pub(super) fn forgotten_tasks(desk: &Desk) -> Vec<String> {
    let alarms = desk.alarms();
    let open = desk.journal.book().open.values();
    let forgotten = open.filter(|task| {
        !alarms.iter().any(|alarm| match &alarm.task {
            Some(id) => *id == task.order.id,
            None => {
                task.robot.is_some() && alarm.robot == task.robot && says_what_to_do(&alarm.text)
            }
        })
    });
    let reason = |task| desk.reason_for(task).unwrap_or("its robot is at work".to_owned());
    forgotten.map(|task| format!("{}: {}", task.order.id, reason(task))).collect()
}

/// An alarm gives its cause, and then any remedy after a semicolon.
fn says_what_to_do(text: &str) -> bool {
    text.contains("; ")
}
