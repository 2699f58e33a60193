//! Keeps tasks in step with where their loads really are, and ends those that cannot go on.

use super::health::Health;
use super::message::Serve;
use super::{Controller, Load, PoolExit, TaskFailure};
use crate::model::floor::Cell;
use crate::model::{RobotId, Slot, TaskId};

/// However many others there seem to be, a task that none has taken for this long may go back to
/// a robot that has failed at it.
const LONGEST_SHUN_MS: u64 = 120_000;

impl Controller {
    /// Ends a task at once. Its robot is halted, and may yet serve a stop that it has been sent.
    pub(super) fn fail(&mut self, task: TaskId, failure: TaskFailure) {
        let Some(slot) = self.pool.find(task) else { return };
        if let Some(id) = self.pool.robot_of(slot) {
            self.halt(id);
        }
        let Some(pooled) = &self.pool.tasks()[slot] else { return };
        if failure == TaskFailure::Aborted && !pooled.is_begun() {
            return self.pool.end(slot, PoolExit::Withdrawn);
        }
        if let Some(id) = pooled.robot {
            let may_be_loaded = match failure {
                TaskFailure::Unknown | TaskFailure::Misplaced => true,
                TaskFailure::Missing => false,
                TaskFailure::Removed | TaskFailure::Refused | TaskFailure::Aborted => {
                    pooled.task.is_loaded(pooled.served.into())
                }
            };
            if may_be_loaded {
                self.pool.set_may_be_loaded(id, true);
            }
            self.robots[id].route.disown(slot);
        }
        self.pool.end(slot, PoolExit::Failed(failure));
    }

    /// Lets other robots try the task before this one does again.
    pub(super) fn shun(&mut self, id: RobotId, task: TaskId) {
        let robot = &mut self.robots[id];
        robot.failed_pick = robot.route.granted().find_map(|entry| {
            let serve =
                entry.step.serve.filter(|serve| serve.task == task && serve.work.loads())?;
            Some((serve, entry.step.cell))
        });
        self.pool.shun(task, id, self.now_ms);
    }

    /// A task goes back to the robots that failed at it if there is no other to try.
    pub(super) fn review_shuns(&mut self) {
        for id in self.robots.ids() {
            if self.robots[id].failed_pick.is_some() {
                self.check_load(id);
            }
        }
        for slot in self.pool.tasks().ids() {
            let Some(pooled) = &self.pool.tasks()[slot] else { continue };
            if pooled.shunned.is_empty() || pooled.robot.is_some() {
                continue;
            }
            let has_other = self.robots.entries().any(|(id, robot)| {
                robot.is_active()
                    && self.takes_tasks(id)
                    && pooled.task.suits(id, robot.kind)
                    && !pooled.shunned.contains(&id)
            });
            let is_over = !has_other || self.now_ms > pooled.shunned_ms + LONGEST_SHUN_MS;
            if is_over {
                self.pool.end_shuns(slot);
            }
        }
    }

    /// The robot has the task's load, with this many of its stops served.
    pub(super) fn carry_on(&mut self, id: RobotId, task: TaskId, served: u8) {
        self.pool.release(id);
        // It may have served the stops before its pick.
        let own = self
            .pool
            .task_of(id)
            .filter(|pooled| pooled.task.id == task && !self.robots[id].route.has_stops());
        if own.is_some() && self.pool.resume(id, task, served) {
            return self.pool.set_may_be_loaded(id, false);
        }
        if self.pool.slot_of(id).is_some() || self.robots[id].route.has_stops() {
            return self.fail(task, TaskFailure::Misplaced);
        }
        if let Some(other) = self.pool.find(task).and_then(|slot| self.pool.robot_of(slot)) {
            self.halt(other);
        }
        if self.pool.resume(id, task, served) {
            self.pool.set_may_be_loaded(id, false);
        } else {
            self.fail(task, TaskFailure::Misplaced);
        }
    }

    /// Compares what the robot says that it carries with what its task says.
    pub(super) fn check_load(&mut self, id: RobotId) {
        let robot = &mut self.robots[id];
        let has_left =
            |cell: Cell| !robot.condition.lost && !robot.place.covers.contains(&cell.tile());
        let is_loaded = robot.condition.load == Load::Loaded;
        robot.failed_pick = robot.failed_pick.filter(|&(_, cell)| is_loaded || !has_left(cell));
        let is_halting = robot.health() == Health::Halting;
        if robot.health() == Health::Absent || is_halting && robot.condition.load != Load::Empty {
            return;
        }
        let has_stops = robot.route.has_stops();
        match (self.robots[id].condition.load, self.carried_by(id)) {
            (Load::Empty, Some(_)) if has_stops && !is_halting => self.halt(id),
            (Load::Empty, Some(task)) => self.fail(task, TaskFailure::Missing),
            (Load::Empty, None) if is_halting && has_stops => {}
            (Load::Empty, None) => self.pool.set_may_be_loaded(id, false),
            (Load::Loaded, None) if has_stops && self.is_sent_to_load(id) => self.halt(id),
            (Load::Loaded, None) => {
                // A person has finished the pick that it failed at. The task may be out of the pool
                // for now, as the robot has been in the way of its stop.
                let is_pooled =
                    |(serve, _): &mut (Serve, Cell)| self.pool.find(serve.task).is_some();
                if let Some((serve, _)) = self.robots[id].failed_pick.take_if(is_pooled) {
                    self.carry_on(id, serve.task, serve.stop + 1);
                }
            }
            (Load::Loaded, Some(_)) | (Load::Unknown, _) => {}
        }
    }

    /// Whether the robot may carry something, with no task that could account for that.
    pub(super) fn has_stray_load(&self, id: RobotId) -> bool {
        let robot = &self.robots[id];
        let says_so = robot.condition.load == Load::Loaded
            && !self.pool.task_of(id).is_some_and(|task| task.is_begun())
            && !robot.route.has_stops();
        says_so || self.pool.may_be_loaded(id)
    }

    fn is_sent_to_load(&self, id: RobotId) -> bool {
        let mut stops = self.robots[id].route.entries().iter().filter_map(|entry| entry.step.serve);
        stops.any(|serve| serve.stop == 0 || serve.work.loads())
    }

    /// The task whose stop the robot serves next.
    pub(super) fn next_slot(&self, id: RobotId) -> Option<Slot> {
        let entries = self.robots[id].route.entries().iter();
        let mut stops = entries.filter(|entry| entry.step.serve.is_some());
        stops.find_map(|entry| entry.slot).or(self.pool.slot_of(id))
    }

    fn carried_by(&self, id: RobotId) -> Option<TaskId> {
        let pooled = self.pool.tasks()[self.next_slot(id)?].as_ref()?;
        pooled.task.is_loaded(pooled.served.into()).then_some(pooled.task.id)
    }
}
