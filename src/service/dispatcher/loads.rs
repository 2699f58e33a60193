//! Tasks whose loads are in doubt, and robots that may carry a load of no task.
//!
//! Such a task is out of the controller's pool, and stays unfinished under an alarm until an
//! operator or its robot says where the load is.

use super::{Dispatcher, Refusal, Reply};
use crate::engine::control::{Activity, Event, Load};
use crate::model::{MAX_STOPS, RobotId, StopAction, TaskId};
use crate::service::journal::{
    Change, Doubt, LoadLocation, OperatorAction, TaskOutcome, TaskRecord,
};

/// What becomes of a task once its load is found.
#[derive(Clone, Copy)]
enum Sequel {
    BeginsAgain,
    /// On its robot, with that many stops served.
    GoesOn(u8),
    IsDone,
    Fails,
}

impl Dispatcher {
    pub(crate) fn doubt_about(&self, task: &TaskRecord) -> Option<Doubt> {
        self.journal.stored().doubts.get(&task.number).copied()
    }

    pub(crate) fn doubtful_tasks(&self) -> impl Iterator<Item = (&TaskRecord, Doubt)> {
        let stored = self.journal.stored();
        stored.doubts.iter().filter_map(|(number, &doubt)| Some((stored.open.get(number)?, doubt)))
    }

    /// An operator says where the load is.
    pub(crate) fn locate_load(&mut self, id: &str, at: LoadLocation, reply: Reply<TaskRecord>) {
        let checked = self.find(id).and_then(|task| self.check_location(&task, at).map(|()| task));
        let task = match checked {
            Ok(task) => task,
            Err(refusal) => return reply(Err(refusal)),
        };
        self.record(OperatorAction::Locate { task: task.request.id.clone(), at });
        self.resolve_doubt(&task, at);
        self.reply_with_task(task.request.id, reply);
    }

    fn check_location(&self, task: &TaskRecord, at: LoadLocation) -> Result<(), Refusal> {
        if self.doubt_about(task).is_none() || self.is_being_resolved(task.number) {
            return Err(Refusal::Conflict("the task's load is not in doubt"));
        }
        if !matches!(self.sequel(task, at)?, Sequel::GoesOn(_)) {
            return Ok(());
        }
        if self.cells_of(task).is_err() {
            return Err(Refusal::LoadCannotBeThere(
                "one of the task's stops is no longer on the floor",
            ));
        }
        match task.robot.and_then(|robot| self.fleet_state.robots.get(robot as usize)) {
            None => Err(Refusal::LoadCannotBeThere("the task's robot has been retired")),
            Some(robot) if at == LoadLocation::Robot && robot.condition.load == Load::Empty => {
                Err(Refusal::LoadCannotBeThere("the task's robot says that it is empty"))
            }
            Some(robot) if robot.task.is_some() => {
                Err(Refusal::LoadCannotBeThere("the task's robot has another task"))
            }
            Some(_) => Ok(()),
        }
    }

    fn sequel(&self, task: &TaskRecord, at: LoadLocation) -> Result<Sequel, Refusal> {
        let count = task.request.stops.len().min(MAX_STOPS);
        let work = &task.request.work()[..count];
        let served = usize::from(task.stops_served).min(count);
        let is = |action| move |&nth: &usize| work[nth].action == action;
        let after_next = |action| (served..count).find(is(action)).map(|nth| nth + 1);
        let was_picking = self.doubt_about(task) == Some(Doubt::StopUnconfirmed)
            && after_next(StopAction::Pick) == Some(served + 1);
        let served = match at {
            LoadLocation::Elsewhere => return Ok(Sequel::Fails),
            LoadLocation::Pickup if was_picking => served,
            LoadLocation::Pickup if task.is_loaded() => {
                (0..served).rfind(is(StopAction::Pick)).unwrap_or(0)
            }
            LoadLocation::Pickup => served,
            LoadLocation::Robot if task.is_loaded() && !was_picking => served,
            LoadLocation::Robot => after_next(StopAction::Pick)
                .ok_or(Refusal::LoadCannotBeThere("the task has no load to pick"))?,
            LoadLocation::Destination => after_next(StopAction::Drop).unwrap_or(count),
        };
        Ok(match served {
            0 => Sequel::BeginsAgain,
            _ if served >= count && work.last().is_none_or(|last| !last.needs_confirmation) => {
                Sequel::IsDone
            }
            _ => Sequel::GoesOn(served as u8),
        })
    }

    fn is_being_resolved(&self, number: u64) -> bool {
        self.next_entry.locates(number) || self.next_entry.ends(number)
    }

    /// Settles the doubts of robots that could not say what they carry, and now can.
    pub(super) fn hear_of_loads(&mut self) {
        let unconfirmed =
            self.doubtful_tasks().filter(|&(_, doubt)| doubt == Doubt::StopUnconfirmed);
        let shown = unconfirmed.filter_map(|(task, _)| Some((task.clone(), self.shown_at(task)?)));
        for (task, at) in shown.collect::<Vec<_>>() {
            if self.check_location(&task, at).is_ok() {
                self.resolve_doubt(&task, at);
            }
        }
    }

    fn shown_at(&self, task: &TaskRecord) -> Option<LoadLocation> {
        let robot = self.fleet_state.robots.get(task.robot? as usize)?;
        let stop = self.cells_of(task).ok()?.get(usize::from(task.stops_served)).copied();
        let work = *task.request.work().get(usize::from(task.stops_served))?;
        let is_at_stop = robot.pose.map(|pose| self.site.atlas.floor.cell_of(pose)) == stop;
        match robot.condition.load {
            _ if matches!(robot.activity, Activity::Absent | Activity::Silent) => None,
            // Any other stop leaves the robot looking the same, served or not.
            _ if !work.loads() && !work.unloads() => None,
            Load::Loaded => Some(LoadLocation::Robot),
            Load::Empty if work.loads() => Some(LoadLocation::Pickup),
            Load::Empty if is_at_stop => Some(LoadLocation::Destination),
            Load::Empty | Load::Unknown => None,
        }
    }

    fn resolve_doubt(&mut self, task: &TaskRecord, at: LoadLocation) {
        let number = task.number;
        let progressed =
            |robot, stops_served| Change::Progressed { task: number, robot, stops_served };
        let ended = |outcome| Change::Ended { task: number, outcome };
        let Ok(sequel) = self.sequel(task, at) else { return };
        self.next_entry.add_fact(Change::Located { task: number });
        self.next_entry.add_fact(match sequel {
            Sequel::BeginsAgain => progressed(None, 0),
            Sequel::GoesOn(served) => progressed(task.robot, served),
            Sequel::IsDone => ended(TaskOutcome::Done),
            Sequel::Fails => {
                ended(TaskOutcome::Failed("an operator says that its load is elsewhere".to_owned()))
            }
        });
        self.queue.mark_stale();
        let Some(robot) = task.robot.map(RobotId) else { return };
        if let Sequel::GoesOn(served) = sequel {
            self.pool(number);
            self.outbox.tell_controller(Event::Carries(robot, TaskId(number), served));
        } else {
            self.outbox.tell_controller(Event::MayBeLoaded(robot, false));
        }
    }

    /// An operator who resumes a robot has taken off any load of a task that has ended. That
    /// does not go for a load which the console has not shown yet.
    pub(super) fn take_as_unloaded(&mut self, robot: u32) {
        let is_shown =
            self.fleet_state.robots.get(robot as usize).is_some_and(|shown| shown.may_be_loaded);
        if is_shown && !self.doubtful_tasks().any(|(task, _)| task.robot == Some(robot)) {
            self.outbox.tell_controller(Event::MayBeLoaded(RobotId(robot), false));
        }
    }
}
