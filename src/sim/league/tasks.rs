//! The pool of tasks, who has which, and the stops that are credited. Never allocates after `new`.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Foul, Score};
use crate::model::floor::Cell;
use crate::model::{Demand, RobotId, TaskId};
use crate::support::id::Table;

#[derive(Clone, Copy, Default)]
struct Progress {
    robot: Option<RobotId>,
    stops_done: usize,
    opened_at: u64,
}

pub(super) struct Tasks {
    demand: Arc<Demand>,
    pool: HashMap<TaskId, Progress>,
    /// Each robot's task and its next stop, and when it finished its last.
    of_robot: Table<RobotId, Option<(TaskId, Cell)>>,
    free_since: Table<RobotId, u64>,
    may_reassign: bool,
    finished: u64,
    /// Over the finished tasks: from the end of the robot's last to the first stop, and on to the last.
    time_to_tasks: u64,
    time_in_tasks: u64,
}

impl Tasks {
    pub(super) fn new(demand: Arc<Demand>, robots: usize, may_reassign: bool) -> Self {
        // A map that is at most half full clears out removed entries in place, and never grows.
        let mut pool = HashMap::with_capacity(2 * (demand.pool + 1));
        pool.extend((0..demand.pool as u64).map(|task| (TaskId(task), Progress::default())));
        Self {
            pool,
            may_reassign,
            demand,
            of_robot: Table::filled(robots, None),
            free_since: Table::filled(robots, 0),
            finished: 0,
            time_to_tasks: 0,
            time_in_tasks: 0,
        }
    }

    pub(super) fn revealed(&self) -> u64 {
        self.demand.pool as u64 + self.finished
    }

    pub(super) fn score(&self, steps: u64) -> Score {
        Score::of_totals(steps, self.finished, [self.time_to_tasks, self.time_in_tasks])
    }

    pub(super) fn has_begun(&self, robot: RobotId) -> bool {
        self.of(robot).is_some_and(|task| self.is_credited(task, 0))
    }

    pub(super) fn of(&self, robot: RobotId) -> Option<TaskId> {
        self.of_robot[robot].map(|(task, _)| task)
    }

    /// Whether that stop of a task that has been revealed is credited, counting from 0.
    pub(super) fn is_credited(&self, task: TaskId, stop: usize) -> bool {
        self.pool.get(&task).is_none_or(|progress| progress.stops_done > stop)
    }

    /// The league would repair a schedule that breaks a rule. Here it ends the run. Tasks are freed before any
    /// is handed out, so robots may exchange them.
    pub(super) fn assign(
        &mut self,
        wanted: impl Fn(RobotId) -> Option<TaskId>,
    ) -> Result<(), Foul> {
        for robot in self.of_robot.ids() {
            if let Some((task, _)) =
                self.of_robot[robot].take_if(|(task, _)| Some(*task) != wanted(robot))
            {
                if self.is_credited(task, 0) || !self.may_reassign {
                    return Err(Foul::GivenUp(robot, task));
                }
                self.pool.insert(task, Progress::default());
            }
        }
        for robot in self.of_robot.ids() {
            if let (None, Some(task)) = (self.of_robot[robot], wanted(robot)) {
                let progress = self.pool.get_mut(&task).ok_or(Foul::NotInPool(robot, task))?;
                if progress.robot.replace(robot).is_some() {
                    return Err(Foul::Taken(robot, task));
                }
                self.of_robot[robot] = Some((task, self.demand.stops(task)[0]));
            }
        }
        Ok(())
    }

    /// If the robot's next stop is in its cell, gives the task and how many of its stops are now done.
    pub(super) fn credit(
        &mut self,
        robot: RobotId,
        cell: Cell,
        time: u64,
    ) -> Option<(TaskId, usize)> {
        let (task, _) = self.of_robot[robot].filter(|&(_, stop)| stop == cell)?;
        let progress = self.pool.get_mut(&task)?;
        if progress.stops_done == 0 {
            progress.opened_at = time;
        }
        progress.stops_done += 1;
        let Progress { stops_done, opened_at, .. } = *progress;
        self.of_robot[robot] = self.demand.stops(task).get(stops_done).map(|&stop| (task, stop));
        if self.of_robot[robot].is_none() {
            self.time_to_tasks += opened_at - std::mem::replace(&mut self.free_since[robot], time);
            self.time_in_tasks += time - opened_at;
            self.pool.remove(&task);
            self.pool.insert(TaskId(self.revealed()), Progress::default());
            self.finished += 1;
        }
        Some((task, stops_done))
    }
}
