//! Submits a problem's own tasks, round and round, so that its pool is always unfinished.

use super::{Dispatcher, GENERATED};
use crate::model::TaskId;
use crate::service::journal::{Change, TaskRequest};

impl Dispatcher {
    /// Submits no more of the problem's tasks.
    pub(crate) fn stop_generating(&mut self) {
        self.feed = None;
    }

    pub(super) fn generate(&mut self) {
        let (Some(demand), stored) = (&self.feed, self.journal.stored()) else { return };
        let open = stored.open.values().filter(|task| task.generated).take(demand.pool).count();
        if open == demand.pool || !self.journal.has_room_for_tasks() {
            return;
        }
        for nth in 0..(demand.pool - open) as u64 {
            // The number that it is about to get, which no earlier task has had.
            let number = stored.next_task.wrapping_add(nth);
            let of_problem = TaskId(stored.generated.wrapping_add(nth));
            let stops =
                demand.stops(of_problem).iter().map(|&cell| self.site.atlas.floor.square(cell));
            let request =
                TaskRequest::plain(&format!("{GENERATED}{number}"), &Vec::from_iter(stops));
            self.next_entry.request(Change::Submitted { request, generated: true });
        }
        // The trouble has been noted, and the next turn tries again.
        drop(self.write());
    }
}
