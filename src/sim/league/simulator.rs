//! The league's lockstep simulator, which speaks only events and commands.
//!
//! It applies the rules itself and trusts nothing that it is told. A step takes time in proportion
//! to the fleet, and allocates nothing unless a result is kept.

use std::collections::HashMap;
use std::io::{self, Write};
use std::sync::Arc;
use std::time::Duration;

use super::result::{Action, ResultLog};
use super::{Foul, Problem, Rules, Score};
use crate::engine::control::{Command, Condition, Event, Place, Report};
use crate::model::floor::{Cell, GridCell, GridPose, Heading, Pose};
use crate::model::{RobotId, Task, TaskId};
use crate::support::id::{Id, Table};

pub(crate) struct Simulator {
    problem: Arc<Problem>,
    rules: Rules,
    robots: Table<RobotId, Robot>,
    occupant: Table<Cell, Option<RobotId>>,
    /// The unfinished tasks, and whether each is held. Used only when an assignment changes.
    pool: HashMap<TaskId, bool>,
    /// The first foul. It ends the run.
    foul: Option<Foul>,
    steps: u64,
    finished: u64,
    steps_to_tasks: u64,
    steps_in_tasks: u64,
    recording: Option<ResultLog>,
}

struct Robot {
    pose: Pose,
    job: Option<HeldTask>,
    next: NextStep,
    done: u32,
    served: u32,
    free_since: u64,
}

/// What a robot will do in the coming step.
#[derive(Clone, Copy)]
struct NextStep {
    commanded: bool,
    action: Action,
    pose: Pose,
    task: Option<TaskId>,
}

struct HeldTask {
    task: TaskId,
    next_stop: Cell,
    stops_done: usize,
    opened_at: u64,
}

impl Simulator {
    /// Only with `keep_result` does it remember the run for [`Self::write_result`].
    pub(crate) fn new(problem: Arc<Problem>, rules: Rules, keep_result: bool) -> Self {
        let robots: Table<RobotId, _> = problem.starts.iter().copied().map(Robot::new).collect();
        let mut occupant = Table::filled(problem.floor.cell_count(), None);
        for (id, robot) in robots.entries() {
            occupant[robot.pose.cell()] = Some(id);
        }
        // A map that is at most half full clears out removed entries in place, and never grows.
        let mut pool = HashMap::with_capacity(2 * (problem.demand.pool + 1));
        pool.extend((0..problem.demand.pool as u64).map(|task| (TaskId(task), false)));
        Self {
            recording: keep_result.then(|| ResultLog::new(Arc::clone(&problem))),
            problem,
            rules,
            robots,
            occupant,
            pool,
            foul: None,
            steps: 0,
            finished: 0,
            steps_to_tasks: 0,
            steps_in_tasks: 0,
        }
    }

    /// Announces the first tasks, and then every robot.
    pub(crate) fn start(&mut self, mut emit: impl FnMut(Event)) {
        for task in 0..self.problem.demand.pool as u64 {
            emit(self.announce(TaskId(task)));
        }
        for (id, robot) in self.robots.entries() {
            emit(robot.report(id));
        }
    }

    /// Notes a robot's one action and its task for the coming step.
    pub(crate) fn command(&mut self, command: &Command) {
        match self.order(command) {
            Ok(order) => self.robots[command.robot].next = order,
            Err(foul) => self.foul = self.foul.or(Some(foul)),
        }
    }

    /// Performs a step. A robot with no command waits and keeps its task.
    ///
    /// Reports each robot that had a command or served a stop, and then announces the new tasks.
    /// A foul leaves the score and the result as they were, and every later step fails with it.
    pub(crate) fn step(
        &mut self,
        compute_time: Duration,
        mut emit: impl FnMut(Event),
    ) -> Result<(), Foul> {
        self.foul = self.foul.or_else(|| self.drive().and_then(|()| self.assign()).err());
        self.foul.map_or(Ok(()), Err)?;
        self.steps += 1;
        if let Some(recording) = &mut self.recording {
            recording.step(compute_time, self.robots.iter().map(|r| (r.next.action, r.next.task)));
        }
        let revealed = self.revealed();
        for id in self.robots.ids() {
            let NextStep { commanded, pose, .. } = self.robots[id].next;
            self.robots[id].pose = pose;
            let served = self.serve(id);
            let robot = &mut self.robots[id];
            robot.next = NextStep::wait(pose, robot.task());
            robot.done = robot.done.wrapping_add(commanded.into());
            if commanded || served {
                emit(robot.report(id));
            }
        }
        for task in (revealed..self.revealed()).map(TaskId) {
            self.pool.insert(task, false);
            emit(self.announce(task));
        }
        Ok(())
    }

    /// Spends a step in which nothing happens. Commands already noted wait for the next.
    pub(crate) fn time_out(&mut self, compute_time: Duration) {
        self.steps += 1;
        if let Some(recording) = &mut self.recording {
            recording.time_out(compute_time);
        }
    }

    /// Each robot's pose, and whether it has begun a task.
    pub(crate) fn robots(&self) -> impl Iterator<Item = (Pose, bool)> {
        self.robots
            .iter()
            .map(|robot| (robot.pose, robot.job.as_ref().is_some_and(|job| job.stops_done > 0)))
    }

    pub(crate) fn score(&self) -> Score {
        let mean = |steps: u64| steps as f64 / self.finished.max(1) as f64;
        Score {
            steps: self.steps,
            tasks_finished: self.finished,
            time_to_task: mean(self.steps_to_tasks),
            time_in_task: mean(self.steps_in_tasks),
        }
    }

    /// Writes the run so far in the league's format, through a buffer of its own.
    pub(crate) fn write_result(&self, out: impl Write) -> io::Result<()> {
        self.recording.as_ref().ok_or_else(|| io::Error::other("no result was kept"))?.write(out)
    }

    fn order(&self, command: &Command) -> Result<NextStep, Foul> {
        let id = command.robot;
        let from = self.robots.get(id.index()).ok_or(Foul::UnknownRobot(id))?.pose;
        let [step] = command.steps[..] else { return Err(Foul::Impossible(id)) };
        let action = match step.to {
            to if to == from => Action::Wait,
            to if to == from.clockwise() => Action::Clockwise,
            to if to == from.anticlockwise() => Action::Anticlockwise,
            to if Some(to) == self.problem.floor.forward(from) => Action::Forward,
            _ => return Err(Foul::Impossible(id)),
        };
        Ok(NextStep { commanded: true, action, pose: step.to, task: command.task })
    }

    fn drive(&mut self) -> Result<(), Foul> {
        let movers = || {
            let movers = self.robots.entries().filter(|(_, r)| r.next.action == Action::Forward);
            movers.map(|(id, robot)| (id, robot.pose.cell(), robot.next.pose.cell()))
        };
        for (id, from, to) in movers() {
            let Some(other) = self.occupant[to] else { continue };
            match self.robots[other].next.pose.cell() {
                cell if cell == to => return Err(Foul::Collision(id, other)),
                cell if cell == from => return Err(Foul::Swap(id, other)),
                _ if self.rules.clearance => return Err(Foul::NoClearance(id, other)),
                _ => {}
            }
        }
        for (_, from, _) in movers() {
            self.occupant[from] = None;
        }
        movers().try_for_each(|(id, _, to)| match self.occupant[to].replace(id) {
            Some(other) => Err(Foul::Collision(other, id)),
            None => Ok(()),
        })
    }

    /// Frees tasks before it hands any out, so that robots may exchange them in one step.
    fn assign(&mut self) -> Result<(), Foul> {
        for id in self.robots.ids() {
            let robot = &mut self.robots[id];
            if let Some(job) = robot.job.take_if(|job| Some(job.task) != robot.next.task) {
                if job.stops_done > 0 || !self.rules.reassign {
                    return Err(Foul::GivenUp(id, job.task));
                }
                self.pool.entry(job.task).and_modify(|held| *held = false);
            }
        }
        for id in self.robots.ids() {
            let robot = &mut self.robots[id];
            if let (None, Some(task)) = (&robot.job, robot.next.task) {
                let held = self.pool.get_mut(&task).ok_or(Foul::NotInPool(id, task))?;
                if std::mem::replace(held, true) {
                    return Err(Foul::Taken(id, task));
                }
                let next_stop = self.problem.demand.stops(task)[0];
                robot.job = Some(HeldTask { task, next_stop, stops_done: 0, opened_at: 0 });
            }
        }
        Ok(())
    }

    /// Completes the robot's next stop if it stands on it, and says whether it did.
    fn serve(&mut self, id: RobotId) -> bool {
        let robot = &mut self.robots[id];
        let here = robot.pose.cell();
        let Some(job) = robot.job.as_mut().filter(|job| job.next_stop == here) else {
            return false;
        };
        if job.stops_done == 0 {
            job.opened_at = self.steps;
        }
        job.stops_done += 1;
        robot.served = robot.served.wrapping_add(1);
        if let Some(recording) = &mut self.recording {
            recording.stop(id, job.task, job.stops_done);
        }
        if let Some(&stop) = self.problem.demand.stops(job.task).get(job.stops_done) {
            job.next_stop = stop;
        } else {
            self.finished += 1;
            self.steps_to_tasks += job.opened_at - robot.free_since;
            self.steps_in_tasks += self.steps - job.opened_at;
            self.pool.remove(&job.task);
            robot.job = None;
            robot.free_since = self.steps;
        }
        true
    }

    fn revealed(&self) -> u64 {
        self.problem.demand.pool as u64 + self.finished
    }

    fn announce(&self, id: TaskId) -> Event {
        Event::Task(Task::new(id, self.problem.demand.stops(id).clone()))
    }
}

impl Robot {
    fn new(start: Cell) -> Self {
        let pose = start.facing(Heading::East);
        Self {
            pose,
            job: None,
            next: NextStep::wait(pose, None),
            done: 0,
            served: 0,
            free_since: 0,
        }
    }

    fn task(&self) -> Option<TaskId> {
        self.job.as_ref().map(|job| job.task)
    }

    fn report(&self, robot: RobotId) -> Event {
        let Self { done, served, pose, .. } = *self;
        let place = Place::exactly(pose);
        let condition = Condition::default();
        Event::Report(Report {
            robot,
            boot: 1,
            route: 1,
            known: done,
            done,
            served,
            place,
            condition,
        })
    }
}

impl NextStep {
    fn wait(pose: Pose, task: Option<TaskId>) -> Self {
        Self { commanded: false, action: Action::Wait, pose, task }
    }
}
