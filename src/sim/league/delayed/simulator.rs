//! The league's simulator of 2026. An entry stages actions and assigns tasks at an adoption, and between
//! adoptions only says which robots may go.
//!
//! The delays stay in here: all that shows of one is a robot that does not move.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::Arc;

use super::Action;
use super::delays::Delays;
use super::fleet::Fleet;
use super::result::ResultLog;
use crate::model::floor::{GridPose, Pose};
use crate::model::{RobotId, TaskId};
use crate::sim::league::tasks::Tasks;
use crate::sim::league::{Foul, Problem, Score};
use crate::site::files::SlowActions;
use crate::support::id::{Id, Table};

pub(crate) struct Simulator {
    fleet: Fleet,
    tasks: Tasks,
    delays: Delays,
    staged: Table<RobotId, VecDeque<Action>>,
    actions: Table<RobotId, Action>,
    ticks: u64,
    log: Option<ResultLog>,
}

impl Simulator {
    /// Only with `keep_result` does it remember the run for [`Self::write_result`].
    pub(super) fn new(problem: Arc<Problem>, rules: &SlowActions, keep_result: bool) -> Self {
        let robots = problem.starts.len();
        Self {
            fleet: Fleet::new(problem.floor.clone(), &problem.starts, rules),
            tasks: Tasks::new(problem.demand.clone(), robots, true),
            delays: Delays::new(rules.delays, robots),
            staged: Table::filled(robots, VecDeque::new()),
            actions: Table::filled(robots, Action::Wait),
            ticks: 0,
            log: keep_result.then(|| ResultLog::new(problem, rules.action_ticks)),
        }
    }

    pub(super) fn fleet(&self) -> &Fleet {
        &self.fleet
    }

    pub(in crate::sim::league) fn tasks(&self) -> &Tasks {
        &self.tasks
    }

    pub(crate) fn ticks(&self) -> u64 {
        self.ticks
    }

    /// Replaces every robot's task, and its staged actions but for one that is under way.
    pub(super) fn adopt<A: Iterator<Item = Action>>(
        &mut self,
        schedule: &Table<RobotId, Option<TaskId>>,
        actions_of: impl Fn(RobotId) -> A,
    ) -> Result<(), Foul> {
        self.tasks.assign(|robot| schedule[robot])?;
        for (robot, body) in self.fleet.bodies.entries() {
            let staged = &mut self.staged[robot];
            staged.clear();
            staged.extend(actions_of(robot));
            if body.progress > 0 && staged.front() != Some(&body.action) {
                return Err(Foul::Impossible(robot));
            }
        }
        if let Some(log) = &mut self.log {
            log.adopt(self.ticks, schedule);
        }
        Ok(())
    }

    /// Calls `has_news` for each robot that has completed an action, or been credited with a stop.
    pub(super) fn tick(
        &mut self,
        may_go: impl Fn(RobotId, Pose) -> bool,
        mut has_news: impl FnMut(RobotId),
    ) {
        let Self { fleet, tasks, delays, staged, actions, log, .. } = self;
        delays.draw(self.ticks, |robot, ticks| {
            if let Some(log) = log {
                log.delay(RobotId::from_index(robot), ticks);
            }
        });
        for robot in actions.ids() {
            let goes =
                may_go(robot, fleet.bodies[robot].pose) && !delays.holds(robot.index(), self.ticks);
            actions[robot] =
                staged[robot].front().copied().filter(|_| goes).unwrap_or(Action::Wait);
        }
        if let Some(log) = log {
            log.request(self.ticks, actions);
        }
        fleet.advance(actions);
        if let Some(log) = log {
            log.act(self.ticks, actions);
        }
        self.ticks += 1;
        for (robot, body) in fleet.bodies.entries() {
            let has_completed = actions[robot] != Action::Wait && body.progress == 0;
            if has_completed {
                staged[robot].pop_front();
            }
            let stop = tasks.credit(robot, body.pose.cell(), self.ticks);
            if let Some((log, (task, stops_done))) = log.as_mut().zip(stop) {
                log.stop(self.ticks, robot, task, stops_done);
            }
            if has_completed || stop.is_some() {
                has_news(robot);
            }
        }
    }

    /// Its steps are ticks.
    pub(crate) fn score(&self) -> Score {
        self.tasks.score(self.ticks)
    }

    /// Writes the run so far in the league's format.
    pub(crate) fn write_result(&self, out: impl Write) -> io::Result<()> {
        self.log
            .as_ref()
            .ok_or_else(|| io::Error::other("no result was kept"))?
            .write(self.ticks, out)
    }
}
