//! The life of a task: waiting, assigned, begun, finished.
//!
//! A task is done only when a robot reports that it has served the last stop.

use super::{PoolExit, Serve, TaskProgress};
use crate::model::floor::Cell;
use crate::model::{MAX_STOPS, PooledTask, RobotId, Slot, Task, TaskId, Urgency};
use crate::support::Violation;
use crate::support::id::{Table, ids};

/// Between two views a task may be kept, amended and ended.
pub(super) const EXITS_PER_TASK: usize = 3;

pub(super) struct Pool {
    tasks: Table<Slot, Option<PooledTask>>,
    /// The task that each robot has at the end of its route.
    of_robot: Table<RobotId, Option<Slot>>,
    /// The robots that may still carry the load of a task that has left the pool.
    may_be_loaded: Table<RobotId, bool>,
    vacant: Vec<Slot>,
    /// The slots that were filled or amended since the last snapshot, and so are not what its answers mean.
    fresh: Table<Slot, bool>,
    /// Since the last view. Whoever takes views adds a task only for one that it has seen end, so
    /// none is lost. Without views it fills, and is of no use.
    ended: Vec<(TaskProgress, PoolExit)>,
    stops_served: u64,
    finished: u64,
}

impl Pool {
    pub(super) fn new(robots: usize, tasks: usize) -> Self {
        Self {
            tasks: Table::filled(tasks, None),
            of_robot: Table::filled(robots, None),
            may_be_loaded: Table::filled(robots, false),
            vacant: ids(tasks).rev().collect(),
            ended: Vec::with_capacity(EXITS_PER_TASK * tasks),
            fresh: Table::filled(tasks, false),
            stops_served: 0,
            finished: 0,
        }
    }

    /// Returns whether there was room.
    pub(super) fn add(&mut self, task: &Task, now_ms: u64) -> bool {
        let Some(slot) = self.vacant.pop() else { return false };
        self.fresh[slot] = true;
        self.tasks[slot] = Some(PooledTask { pooled_ms: now_ms, ..PooledTask::new(task.clone()) });
        true
    }

    pub(super) fn tasks(&self) -> &Table<Slot, Option<PooledTask>> {
        &self.tasks
    }

    pub(super) fn slot_of(&self, robot: RobotId) -> Option<Slot> {
        self.of_robot[robot]
    }

    pub(super) fn stops_served(&self) -> u64 {
        self.stops_served
    }

    pub(super) fn finished(&self) -> u64 {
        self.finished
    }

    pub(super) fn may_be_loaded(&self, robot: RobotId) -> bool {
        self.may_be_loaded[robot]
    }

    pub(super) fn set_may_be_loaded(&mut self, robot: RobotId, may_be: bool) {
        self.may_be_loaded[robot] = may_be;
    }

    pub(super) fn take_snapshot(&mut self, tasks: &mut Table<Slot, Option<PooledTask>>) {
        tasks.clone_from_slice(&self.tasks);
        self.fresh.fill(false);
    }

    /// Whether the slot was filled since the last snapshot.
    pub(super) fn is_fresh(&self, slot: Slot) -> bool {
        self.fresh[slot]
    }

    pub(super) fn take_exits(&mut self, exits: &mut Vec<(TaskProgress, PoolExit)>) {
        exits.append(&mut self.ended);
    }

    pub(super) fn set_urgency(&mut self, id: TaskId, urgency: Urgency) {
        if let Some(pooled) = self.find_mut(id) {
            pooled.task.urgency = urgency;
        }
    }

    pub(super) fn shun(&mut self, id: TaskId, robot: RobotId, now_ms: u64) {
        if let Some(pooled) = self.find_mut(id) {
            pooled.shun(robot, now_ms);
        }
    }

    pub(super) fn end_shuns(&mut self, slot: Slot) {
        if let Some(pooled) = &mut self.tasks[slot] {
            pooled.shunned.clear();
        }
    }

    fn find_mut(&mut self, id: TaskId) -> Option<&mut PooledTask> {
        self.tasks.iter_mut().flatten().find(|pooled| pooled.task.id == id)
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
                    && pooled.committed == pooled.served
                    && pooled.served <= served
                    && (usize::from(served) < pooled.task.stops.len()
                        || pooled.task.is_unconfirmed(served)) =>
            {
                pooled.served = served;
                pooled.committed = served;
                pooled.task.confirmed = pooled.task.confirmed.min(served);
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
            task.robot = Some(robot);
            self.of_robot[robot] = Some(slot);
        }
    }

    /// Takes the robot's task from it, unless it has begun.
    pub(super) fn release(&mut self, robot: RobotId) {
        let task = self.of_robot[robot].and_then(|slot| self.tasks[slot].as_mut());
        if let Some(task) = task.filter(|task| !task.is_begun()) {
            task.robot = None;
            self.of_robot[robot] = None;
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
        let serve = Serve::new(number, &pooled.task, pooled.committed);
        pooled.committed += 1;
        if serve.is_last() && !serve.work.needs_confirmation {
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
        (is_its_task && self.commit(robot, cell, serve.number).is_some()).then_some(slot)
    }

    /// Takes back the last stop that the robot was committed to.
    pub(super) fn uncommit(&mut self, robot: RobotId, slot: Slot) {
        if self.of_robot[robot] != Some(slot) {
            self.release(robot);
        }
        self.of_robot[robot] = Some(slot);
        if let Some(task) = &mut self.tasks[slot] {
            task.committed -= 1;
        }
    }

    pub(super) fn count_served(
        &mut self,
        robot: RobotId,
        slot: Option<Slot>,
        serve: Serve,
        now_ms: u64,
    ) {
        self.stops_served += 1;
        let Some(slot) = slot else {
            self.may_be_loaded[robot] = serve.work.leaves_loaded;
            return;
        };
        if let Some(task) = &mut self.tasks[slot] {
            task.served += 1;
            task.served_ms = Some(now_ms);
        }
        self.finish_if_done(slot);
    }

    /// Returns the stop that has waited for this, and when it was served, if that is known.
    pub(super) fn confirm(&mut self, id: TaskId, stops: u8) -> Option<(Cell, u64)> {
        let slot = self.find(id)?;
        let pooled = self.tasks[slot].as_mut().filter(|pooled| stops <= pooled.served)?;
        let waited =
            pooled.unconfirmed_stop().zip(pooled.served_ms).filter(|_| stops == pooled.committed);
        pooled.task.confirmed = pooled.task.confirmed.max(stops);
        self.finish_if_done(slot);
        waited
    }

    fn finish_if_done(&mut self, slot: Slot) {
        let is_done = |pooled: &PooledTask| {
            usize::from(pooled.served) == pooled.task.stops.len()
                && pooled.unconfirmed_stop().is_none()
        };
        if self.tasks[slot].as_ref().is_some_and(is_done) {
            self.end(slot, PoolExit::Done);
            self.finished += 1;
        }
    }

    /// The stops before `first_change` stay where they are. A change to who may do it counts as one to the first.
    pub(super) fn amend(&mut self, task: &Task, first_change: Option<u8>) {
        let Some(slot) = self.find(task.id) else { return };
        let Some(pooled) = &mut self.tasks[slot] else { return };
        let is_in_time = |first: u8| {
            // A robot that is committed to its last stop may have its next task already.
            let goes_on =
                usize::from(pooled.committed) < pooled.task.stops.len().min(task.stops.len());
            pooled.committed <= first
                && usize::from(first) <= task.stops.len()
                && (goes_on || pooled.unconfirmed_stop().is_some())
        };
        let progress = TaskProgress::of(pooled);
        if !first_change.map_or(task.stops.len() == pooled.task.stops.len(), is_in_time) {
            return self.note(progress, PoolExit::NotAmended);
        }
        let old = std::mem::replace(&mut pooled.task, task.clone());
        pooled.task.confirmed = old.confirmed;
        pooled.task.waited_ms = old.waited_ms;
        let kept = first_change.map_or(MAX_STOPS, usize::from);
        for (stop, cell) in pooled.task.stops.iter_mut().zip(old.stops).take(kept) {
            *stop = cell;
        }
        if let Some(robot) = pooled.robot.filter(|_| first_change == Some(0)) {
            self.release(robot);
        }
        self.fresh[slot] |= first_change.is_some();
        self.note(progress, PoolExit::Amended);
    }

    pub(super) fn redirect(&mut self, id: TaskId, stop: u8, to: Cell) {
        let pooled = self.find_mut(id).filter(|pooled| pooled.committed <= stop);
        if let Some(cell) = pooled.and_then(|pooled| pooled.task.stops.get_mut(usize::from(stop))) {
            *cell = to;
        }
    }

    pub(super) fn check(&self) -> Result<(), Violation> {
        let is_filled = |&slot: &Slot| self.tasks[slot].is_some();
        let filled = self.tasks.iter().flatten().count();
        if filled + self.vacant.len() != self.tasks.len() || self.vacant.iter().any(is_filled) {
            return Err("a slot of the pool is not either vacant or filled");
        }
        for (robot, &slot) in self.of_robot.entries() {
            if slot.is_some_and(|slot| self.robot_of(slot) != Some(robot)) {
                return Err("a robot has a task that does not name it");
            }
        }
        for (slot, pooled) in self.tasks.entries() {
            let Some(pooled) = pooled else { continue };
            if pooled.served > pooled.committed || pooled.task.stops.len() < pooled.committed.into()
            {
                return Err("a task's counts of stops are out of order");
            }
            match pooled.robot {
                None if pooled.is_begun() => return Err("a task that has begun has no robot"),
                Some(robot) if !pooled.is_begun() && self.of_robot[robot] != Some(slot) => {
                    return Err("a task names a robot that does not have it");
                }
                _ => {}
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_task_that_two_robots_have_is_found() {
        let mut pool = Pool::new(2, 1);
        pool.add(&Task::new(TaskId(7), [Cell(0), Cell(1)].into()), 0);
        pool.assign(RobotId(0), Slot(0));
        pool.assign(RobotId(1), Slot(0));
        assert_eq!(pool.check(), Ok(()));
        pool.of_robot[RobotId(1)] = Some(Slot(0));
        assert_eq!(pool.check(), Err("a robot has a task that does not name it"));
    }
}
