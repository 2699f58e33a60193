//! The life of a task: waiting, assigned, begun, finished.
//!
//! A task leaves the pool only when a robot reports that it has served the last stop.

use super::Serve;
use crate::fleet::{Pooled, RobotId, Slot, Task};
use crate::floor::Cell;
use crate::id::{Table, ids};

pub(super) struct Pool {
    pub tasks: Table<Slot, Option<Pooled>>,
    /// The task that each robot has at the end of its route.
    pub of_robot: Table<RobotId, Option<Slot>>,
    vacant: Vec<Slot>,
    pub stops_served: u64,
    pub finished: u64,
}

impl Pool {
    pub(super) fn new(robots: usize, tasks: usize) -> Self {
        Self {
            tasks: Table::filled(tasks, None),
            of_robot: Table::filled(robots, None),
            vacant: ids(tasks).rev().collect(),
            stops_served: 0,
            finished: 0,
        }
    }

    /// Returns whether there was room.
    pub(super) fn add(&mut self, task: &Task) -> bool {
        let slot = self.vacant.pop();
        slot.map(|slot| {
            self.tasks[slot] = Some(Pooled { task: task.clone(), robot: None, committed: 0 })
        })
        .is_some()
    }

    pub(super) fn task_of(&self, robot: RobotId) -> Option<&Pooled> {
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

    /// Takes back the last stop that the robot was committed to.
    pub(super) fn uncommit(&mut self, robot: RobotId, slot: Slot) {
        if self.of_robot[robot] != Some(slot) {
            self.release(robot);
        }
        self.of_robot[robot] = Some(slot);
        self.tasks[slot].iter_mut().for_each(|task| task.committed -= 1);
    }

    pub(super) fn confirm(&mut self, slot: Slot, serve: Serve) {
        self.stops_served += 1;
        if serve.stop + 1 == serve.stops {
            self.tasks[slot] = None;
            self.vacant.push(slot);
            self.finished += 1;
        }
    }
}
