//! Turns the controller's views into changes to the journal.

use super::Dispatcher;
use super::replies::Waiters;
use crate::engine::control::{PoolExit, RobotStatus, TaskFailure, TaskProgress, View};
use crate::model::TaskId;
use crate::service::journal::{Change, Doubt, RouteRecord, TaskOutcome};

impl Dispatcher {
    pub(super) fn track(&mut self, view: &View) {
        for &(progress, exit) in &view.ended {
            self.end(progress, exit);
        }
        let mut changes = self.request_changes(view);
        let stored = self.journal.stored();
        for progress in view.tasks.iter().flatten() {
            let choices = self.choices_made(progress);
            self.next_entry.add_facts(choices);
            let &TaskProgress { task: TaskId(task), robot, stops_served, .. } = progress;
            let (Some(known), robot) = (stored.open.get(&task), robot.map(|robot| robot.0)) else {
                continue;
            };
            // A task that is put back on its robot enters the pool just before it is begun again.
            let is_behind = stops_served < known.stops_served;
            if (known.robot, known.stops_served) != (robot, stops_served) && !is_behind {
                changes.push(Change::Progressed { task, robot, stops_served });
            }
            if known.stops_served == 0 && stops_served > 0 {
                self.waits.add(self.clock.seconds_since(known.ready_ms()));
            }
        }
        for (&RobotStatus { may_be_loaded: may_be, .. }, robot) in view.robots.iter().zip(0..) {
            if may_be != stored.may_be_loaded.contains(&robot) {
                changes.push(Change::MayBeLoaded { robot, may_be });
            }
        }
        let is_durable = self.journal.folder().is_durable();
        if is_durable {
            for (status, robot) in view.robots.iter().zip(0..) {
                let route = self.route_of(status);
                if stored.routes.get(&robot).unwrap_or(&RouteRecord::default()) != &route {
                    changes.push(Change::Routed { robot, route });
                }
            }
        }
        self.next_entry.set_progress(changes, is_durable.then_some(view.steps_committed));
    }

    fn route_of(&self, RobotStatus { served, steps, reach, .. }: &RobotStatus) -> RouteRecord {
        let stops = steps.iter().filter_map(|step| step.serve);
        RouteRecord {
            served: *served,
            stops: stops.map(|serve| (serve.task.0, serve.stop)).collect(),
            cells: reach.iter().map(|tile| self.site.atlas.floor.square(tile.cell())).collect(),
        }
    }

    fn end(&mut self, progress: TaskProgress, exit: PoolExit) {
        let TaskId(task) = progress.task;
        match exit {
            PoolExit::Kept => {
                self.queue.keep(task);
                return self.replies.refuse_cancels(task);
            }
            PoolExit::Amended | PoolExit::NotAmended => {
                return self.hear_of_amendment(task, exit == PoolExit::Amended);
            }
            PoolExit::Done | PoolExit::Withdrawn | PoolExit::Failed(_) => {}
        }
        self.amendments.recall(task);
        let choices = self.choices_made(&progress);
        self.next_entry.add_facts(choices);
        let Waiters { cancelling, aborting } = self.replies.take_waiters(task);
        let is_wanted = cancelling.is_empty() && aborting.is_empty();
        match exit {
            PoolExit::Done => {
                self.next_entry.add_fact(Change::Ended { task, outcome: TaskOutcome::Done })
            }
            PoolExit::Failed(failure) if aborting.is_empty() => self.fail(progress, failure),
            PoolExit::Failed(_) => self.fail(progress, TaskFailure::Aborted),
            _ if is_wanted => {
                self.queue.remove(task);
                self.catch_up(TaskProgress { robot: None, ..progress });
            }
            _ => {
                self.next_entry.add_fact(Change::Ended { task, outcome: TaskOutcome::Cancelled });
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
    fn fail(&mut self, progress: TaskProgress, failure: TaskFailure) {
        let TaskId(task) = progress.task;
        self.catch_up(progress);
        let doubt = match failure {
            TaskFailure::Unknown => Some(Doubt::StopUnconfirmed),
            TaskFailure::Missing => Some(Doubt::LoadMissing),
            TaskFailure::Misplaced => Some(Doubt::LoadUnexplained),
            TaskFailure::Removed | TaskFailure::Refused | TaskFailure::Aborted => None,
        };
        if let Some(known) = self.journal.stored().open.get(&task) {
            let what = if doubt.is_some() { "a task's load is in doubt" } else { "a task failed" };
            tracing::warn!(task = ?known.request.id, "{what}: {failure}");
        }
        self.next_entry.add_fact(match doubt {
            Some(doubt) => Change::Doubted { task, doubt },
            None => Change::Ended { task, outcome: TaskOutcome::Failed(failure.to_string()) },
        });
    }

    /// Writes how far a task had come when it left the pool.
    fn catch_up(
        &mut self,
        TaskProgress { task: TaskId(task), robot, stops_served, .. }: TaskProgress,
    ) {
        let robot = robot.map(|robot| robot.0);
        let known = self.journal.stored().open.get(&task);
        if known.is_some_and(|known| (known.robot, known.stops_served) != (robot, stops_served)) {
            self.next_entry.add_fact(Change::Progressed { task, robot, stops_served });
        }
    }
}
