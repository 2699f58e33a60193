//! Submits a problem's own tasks, round and round, so that its pool is always unfinished.

use super::{Desk, GENERATED};
use crate::fleet::TaskId;
use crate::journal::{Change, Order, Stop};

impl Desk {
    /// Submits no more of the problem's tasks.
    pub(crate) fn stop_generating(&mut self) {
        self.feed = None;
    }

    pub(super) fn generate(&mut self) {
        let (Some(problem), book) = (&self.feed, self.journal.book()) else { return };
        let open = book.open.values().filter(|task| task.generated).take(problem.pool).count();
        if open == problem.pool || !self.journal.has_room_for_tasks() {
            return;
        }
        self.wishes.extend((0..(problem.pool - open) as u64).map(|nth| {
            let stops = problem.stops(TaskId(book.generated.wrapping_add(nth))).iter();
            let order = Order {
                id: format!("{GENERATED}{}", book.generated.wrapping_add(nth)),
                stops: stops
                    .map(|&c| Stop { at: problem.floor.square(c), station: None })
                    .collect(),
                priority: 0,
                earliest_start_ms: None,
                due_ms: None,
                kind: None,
            };
            Change::Submitted { order, generated: true }
        }));
        // The trouble has been noted, and the next turn tries again.
        drop(self.write());
    }
}
