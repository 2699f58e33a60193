//! The tasks of a result that is being checked, which have the same rules in every year.

use std::collections::HashMap;

use super::Score;
use super::claim::Reassignment;
use crate::model::floor::Square;
use crate::site::files::ProblemFiles;

pub(super) struct ReplayedPool<'a> {
    files: &'a ProblemFiles,
    may_reassign: bool,
    robots: Vec<Robot>,
    pool: HashMap<u64, StopsDone>,
    finished: u64,
    time_to_tasks: u64,
    time_in_tasks: u64,
}

#[derive(Clone, Default)]
struct Robot {
    task: Option<u64>,
    free_since: u64,
}

#[derive(Default)]
struct StopsDone {
    holders: usize,
    stops_done: usize,
    opened_at: u64,
}

impl<'a> ReplayedPool<'a> {
    pub(super) fn new(files: &'a ProblemFiles, may_reassign: bool) -> Self {
        Self {
            files,
            may_reassign,
            robots: vec![Robot::default(); files.starts.len()],
            pool: (0..files.pool as u64).map(|task| (task, StopsDone::default())).collect(),
            finished: 0,
            time_to_tasks: 0,
            time_in_tasks: 0,
        }
    }

    pub(super) fn assign(&mut self, changes: &[Reassignment]) -> Result<(), String> {
        for &Reassignment { robot, task, .. } in changes {
            let held = std::mem::replace(&mut self.robots[robot].task, task);
            if held == task {
                continue;
            }
            if let Some(held) = held {
                let progress = self.pool.get_mut(&held).expect("a held task is in the pool");
                progress.holders -= 1;
                if progress.stops_done > 0 {
                    return Err(format!("robot {robot} gives up task {held} after its first stop"));
                } else if !self.may_reassign {
                    return Err(format!("robot {robot} gives up task {held}"));
                }
            }
            if let Some(task) = task {
                let absent =
                    || format!("robot {robot} takes task {task}, which is not in the pool");
                self.pool.get_mut(&task).ok_or_else(absent)?.holders += 1;
            }
        }
        let mut tasks = changes.iter().filter_map(|change| change.task);
        tasks.find(|task| self.pool[task].holders > 1).map_or(Ok(()), |task| {
            let holders = (0..self.robots.len()).filter(|&id| self.robots[id].task == Some(task));
            let holders: Vec<_> = holders.take(2).collect();
            Err(format!("robots {} and {} both hold task {task}", holders[0], holders[1]))
        })
    }

    /// If the robot is on its next stop, gives the task and how many of its stops are now done.
    pub(super) fn serve(&mut self, robot: usize, at: Square, time: u64) -> Option<(u64, usize)> {
        let robot = &mut self.robots[robot];
        let task = robot.task?;
        let stops = self.files.tasks.get((task % self.files.tasks.len() as u64) as usize);
        let progress =
            self.pool.get_mut(&task).filter(|progress| stops[progress.stops_done] == at)?;
        progress.stops_done += 1;
        if progress.stops_done == 1 {
            progress.opened_at = time;
        }
        let stops_done = progress.stops_done;
        if stops_done == stops.len() {
            self.time_to_tasks += progress.opened_at - robot.free_since;
            self.time_in_tasks += time - progress.opened_at;
            *robot = Robot { task: None, free_since: time };
            self.pool.remove(&task);
            self.pool.insert(self.files.pool as u64 + self.finished, StopsDone::default());
            self.finished += 1;
        }
        Some((task, stops_done))
    }

    /// Unless the result claims another count.
    pub(super) fn score(&self, steps: u64, claimed: u64) -> Result<Score, String> {
        let finished = self.finished;
        if claimed != finished {
            return Err(format!("it claims {claimed} tasks, but finishes {finished}"));
        }
        Ok(Score::of_totals(steps, finished, [self.time_to_tasks, self.time_in_tasks]))
    }
}
