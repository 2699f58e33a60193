//! The life of a task: waiting, assigned, begun, finished.
//!
//! A task is done only when a robot reports that it has served the last stop.

use super::{PoolExit, Serve, TaskProgress};
use crate::model::floor::Cell;
use crate::model::{PooledTask, RobotId, Slot, Task, TaskId};
use crate::support::id::{Table, ids};

pub(super) struct Pool {
    pub tasks: Table<Slot, Option<PooledTask>>,
    /// The task that each robot has at the end of its route.
    pub of_robot: Table<RobotId, Option<Slot>>,
    /// The robots that may still carry the load of a task that has left the pool.
    pub may_be_loaded: Table<RobotId, bool>,
    vacant: Vec<Slot>,
    /// The slots that were filled since the last snapshot, and so are not what its answers mean.
    pub fresh: Table<Slot, bool>,
    /// Since the last view. Whoever takes views adds a task only for one that it has seen end, so
    /// none is lost. Without views it fills, and is of no use.
    pub ended: Vec<(TaskProgress, PoolExit)>,
    pub stops_served: u64,
    pub finished: u64,
}

impl Pool {
    pub(super) fn new(robots: usize, tasks: usize) -> Self {
        Self {
            tasks: Table::filled(tasks, None),
            of_robot: Table::filled(robots, None),
            may_be_loaded: Table::filled(robots, false),
            vacant: ids(tasks).rev().collect(),
            ended: Vec::with_capacity(2 * tasks),
            fresh: Table::filled(tasks, false),
            stops_served: 0,
            finished: 0,
        }
    }

    /// Returns whether there was room.
    pub(super) fn add(&mut self, task: &Task) -> bool {
        let slot = self.vacant.pop().inspect(|&slot| self.fresh[slot] = true);
        slot.map(|slot| self.tasks[slot] = Some(PooledTask::new(task.clone()))).is_some()
    }

    pub(super) fn find(&self, id: TaskId) -> Option<Slot> {
        self.tasks.ids().find(|&slot| self.tasks[slot].as_ref().is_some_and(|p| p.task.id == id))
    }

    pub(super) fn robot_of(&self, slot: Slot) -> Option<RobotId> {
        self.tasks[slot].as_ref()?.robot
    }

    /// Gives a robot without a task one that nobody has, with some stops served already. Returns
    /// whether it could.
    pub(super) fn resume(&mut self, robot: RobotId, id: TaskId, served: u8) -> bool {
        let Some(slot) = self.find(id) else { return false };
        self.assign(robot, slot);
        match &mut self.tasks[slot] {
            Some(pooled)
                if pooled.robot == Some(robot)
                    && !pooled.is_begun()
                    && usize::from(served) < pooled.task.stops.len() =>
            {
                pooled.served = served;
                pooled.committed = served;
                true
            }
            _ => false,
        }
    }

    pub(super) fn withdraw(&mut self, id: TaskId) {
        let Some(slot) = self.find(id) else { return };
        match self.tasks[slot].as_ref().filter(|pooled| pooled.is_begun()) {
            Some(pooled) => self.note(TaskProgress::of(pooled), PoolExit::Kept),
            None => self.end(slot, PoolExit::Withdrawn),
        }
    }

    /// No route may still own a stop of the task.
    pub(super) fn end(&mut self, slot: Slot, exit: PoolExit) {
        let Some(pooled) = self.tasks[slot].take() else { return };
        if let Some(robot) = pooled.robot {
            self.of_robot[robot].take_if(|held| *held == slot);
        }
        self.vacant.push(slot);
        self.note(TaskProgress::of(&pooled), exit);
    }

    fn note(&mut self, progress: TaskProgress, exit: PoolExit) {
        if self.ended.len() < self.ended.capacity() {
            self.ended.push((progress, exit));
        }
    }

    pub(super) fn task_of(&self, robot: RobotId) -> Option<&PooledTask> {
        self.tasks[self.of_robot[robot]?].as_ref()
    }

    /// Gives a robot without a task one that nobody has.
    pub(super) fn assign(&mut self, robot: RobotId, slot: Slot) {
        if let Some(task) = self.tasks[slot].as_mut().filter(|task| task.robot.is_none())
            && self.of_robot[robot].is_none()
        {
            (task.robot, self.of_robot[robot]) = (Some(robot), Some(slot));
        }
    }

    /// Takes the robot's task from it, unless it has begun.
    pub(super) fn release(&mut self, robot: RobotId) {
        let task = self.of_robot[robot].and_then(|slot| self.tasks[slot].as_mut());
        if let Some(task) = task.filter(|task| !task.is_begun()) {
            (task.robot, self.of_robot[robot]) = (None, None);
        }
    }

    /// If the robot's next stop is `cell`, commits it to serving it as its stop `number`.
    pub(super) fn commit(
        &mut self,
        robot: RobotId,
        cell: Cell,
        number: u32,
    ) -> Option<(Slot, Serve)> {
        let slot = self.of_robot[robot]?;
        let pooled =
            self.tasks[slot].as_mut().filter(|task| task.stops_left().first() == Some(&cell))?;
        let stops = pooled.task.stops.len() as u8;
        let serve = Serve { number, task: pooled.task.id, stop: pooled.committed, stops };
        pooled.committed += 1;
        if pooled.committed == stops {
            self.of_robot[robot] = None;
        }
        Some((slot, serve))
    }

    /// Commits the robot to a stop that it may have been sent before a restart, unless that is no
    /// longer the next stop of a task that it could have.
    pub(super) fn recommit(&mut self, robot: RobotId, serve: Serve) -> Option<Slot> {
        let slot = self.find(serve.task)?;
        let pooled = self.tasks[slot].as_ref().filter(|pooled| pooled.committed == serve.stop)?;
        let cell = *pooled.stops_left().first()?;
        self.assign(robot, slot);
        let is_its_task = self.of_robot[robot] == Some(slot);
        is_its_task.then(|| self.commit(robot, cell, serve.number))?.map(|_| slot)
    }

    /// Takes back the last stop that the robot was committed to.
    pub(super) fn uncommit(&mut self, robot: RobotId, slot: Slot) {
        if self.of_robot[robot] != Some(slot) {
            self.release(robot);
        }
        self.of_robot[robot] = Some(slot);
        self.tasks[slot].iter_mut().for_each(|task| task.committed -= 1);
    }

    pub(super) fn confirm(&mut self, robot: RobotId, slot: Option<Slot>, serve: Serve) {
        self.stops_served += 1;
        let Some(slot) = slot else {
            self.may_be_loaded[robot] = serve.leaves_loaded();
            return;
        };
        self.tasks[slot].iter_mut().for_each(|task| task.served += 1);
        if serve.stop + 1 == serve.stops {
            self.end(slot, PoolExit::Done);
            self.finished += 1;
        }
    }
}
