//! Turns the controller's views into changes to the journal.

use super::{Desk, Refusal};
use crate::control::{Ending, Failure, Portrait, Progress, View};
use crate::fleet::TaskId;
use crate::journal::{Change, Doubt, Outcome, Route};

impl Desk {
    pub(super) fn track(&mut self, view: &View) {
        for &(progress, ending) in &view.ended {
            self.end(progress, ending);
        }
        self.progress.clear();
        let book = self.journal.book();
        for &Progress { task: TaskId(task), robot, stops_served } in view.tasks.iter().flatten() {
            let (Some(known), robot) = (book.open.get(&task), robot.map(|robot| robot.0)) else {
                continue;
            };
            // A task that is put back on its robot enters the pool just before it is begun again.
            let is_behind = stops_served < known.stops_served;
            if (known.robot, known.stops_served) != (robot, stops_served) && !is_behind {
                self.progress.push(Change::Progressed { task, robot, stops_served });
            }
            if known.stops_served == 0 && stops_served > 0 {
                self.longest_wait_s = self.longest_wait_s.max(self.seconds_since(known.ready_ms()));
            }
        }
        for (&Portrait { may_be_loaded: may_be, .. }, robot) in view.robots.iter().zip(0..) {
            if may_be != book.may_be_loaded.contains(&robot) {
                self.progress.push(Change::MayBeLoaded { robot, may_be });
            }
        }
        if self.journal.folder().is_durable() {
            for (portrait, robot) in view.robots.iter().zip(0..) {
                let route = self.route_of(portrait);
                if book.routes.get(&robot).unwrap_or(&Route::default()) != &route {
                    self.progress.push(Change::Routed { robot, route });
                }
            }
            self.steps_to_free = Some(view.steps_committed);
        }
    }

    fn route_of(&self, Portrait { served, steps, reach, .. }: &Portrait) -> Route {
        let stops = steps.iter().filter_map(|step| step.serve);
        Route {
            served: *served,
            stops: stops.map(|serve| (serve.task.0, serve.stop)).collect(),
            cells: reach.iter().map(|&cell| self.site.atlas.floor.square(cell)).collect(),
        }
    }

    fn end(&mut self, progress: Progress, ending: Ending) {
        let TaskId(task) = progress.task;
        let cancelling = self.cancelling.remove(&task).unwrap_or_default();
        if ending == Ending::Kept {
            self.queue.pooled.entry(task).and_modify(|pooled| pooled.withdrawing = false);
            return cancelling.into_iter().for_each(|reply| reply(Err(Refusal::begun())));
        }
        let aborting = self.aborting.remove(&task).unwrap_or_default();
        let is_wanted = cancelling.is_empty() && aborting.is_empty();
        match ending {
            Ending::Done => self.facts.push(Change::Ended { task, outcome: Outcome::Done }),
            Ending::Failed(failure) if aborting.is_empty() => self.fail(progress, failure),
            Ending::Failed(_) => self.fail(progress, Failure::Aborted),
            Ending::Withdrawn | Ending::Kept if is_wanted => {
                self.queue.pooled.remove(&task);
                self.catch_up(Progress { robot: None, ..progress });
            }
            Ending::Withdrawn | Ending::Kept => {
                self.facts.push(Change::Ended { task, outcome: Outcome::Cancelled });
            }
        }
        for reply in cancelling {
            self.confirm_cancel(task, reply);
        }
        for reply in aborting {
            self.confirm_abort(task, reply);
        }
    }

    /// A task that could go on, if its load were found, stays unfinished.
    fn fail(&mut self, progress: Progress, failure: Failure) {
        let TaskId(task) = progress.task;
        self.catch_up(progress);
        let doubt = match failure {
            Failure::Unknown => Some(Doubt::StopUnconfirmed),
            Failure::Missing => Some(Doubt::LoadMissing),
            Failure::Misplaced => Some(Doubt::LoadUnexplained),
            Failure::Removed | Failure::Refused | Failure::Aborted => None,
        };
        if let Some(known) = self.journal.book().open.get(&task) {
            let what = if doubt.is_some() { "a task's load is in doubt" } else { "a task failed" };
            tracing::warn!(task = ?known.order.id, "{what}: {failure}");
        }
        self.facts.push(match doubt {
            Some(doubt) => Change::Doubted { task, doubt },
            None => Change::Ended { task, outcome: Outcome::Failed(failure.to_string()) },
        });
    }

    /// Writes how far a task had come when it left the pool.
    fn catch_up(&mut self, Progress { task: TaskId(task), robot, stops_served }: Progress) {
        let robot = robot.map(|robot| robot.0);
        let known = self.journal.book().open.get(&task);
        if known.is_some_and(|known| (known.robot, known.stops_served) != (robot, stops_served)) {
            self.facts.push(Change::Progressed { task, robot, stops_served });
        }
    }
}
