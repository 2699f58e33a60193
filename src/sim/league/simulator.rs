//! The league's lockstep simulator, which speaks only events and commands.
//!
//! It applies the rules itself and trusts nothing that it is told. A step takes time in proportion
//! to the fleet, and allocates nothing unless a result is kept.

use std::io::{self, Write};
use std::sync::Arc;
use std::time::Duration;

use super::result::{Action, ResultLog};
use super::tasks::Tasks;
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
    tasks: Tasks,
    /// The first foul. It ends the run.
    foul: Option<Foul>,
    steps: u64,

    recording: Option<ResultLog>,
}

struct Robot {
    pose: Pose,

    next: NextStep,
    done: u32,
    served: u32,
}

/// What a robot will do in the coming step.
#[derive(Clone, Copy)]
struct NextStep {
    commanded: bool,
    action: Action,
    pose: Pose,
    task: Option<TaskId>,
}

impl Simulator {
    /// Only with `keep_result` does it remember the run for [`Self::write_result`].
    pub(crate) fn new(problem: Arc<Problem>, rules: Rules, keep_result: bool) -> Self {
        let robots: Table<RobotId, _> = problem.starts.iter().copied().map(Robot::new).collect();
        let mut occupant = Table::filled(problem.floor.cell_count(), None);
        for (id, robot) in robots.entries() {
            occupant[robot.pose.cell()] = Some(id);
        }
        Self {
            tasks: Tasks::new(problem.demand.clone(), robots.len(), rules.reassign),
            recording: keep_result.then(|| ResultLog::new(Arc::clone(&problem))),
            problem,
            rules,
            robots,
            occupant,
            foul: None,
            steps: 0,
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
        let revealed = self.tasks.revealed();
        for id in self.robots.ids() {
            let NextStep { commanded, pose, .. } = self.robots[id].next;
            self.robots[id].pose = pose;
            let served = self.serve(id);
            let robot = &mut self.robots[id];
            robot.next = NextStep::wait(pose, self.tasks.of(id));
            robot.done = robot.done.wrapping_add(commanded.into());
            if commanded || served {
                emit(robot.report(id));
            }
        }
        for task in (revealed..self.tasks.revealed()).map(TaskId) {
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
        self.robots.entries().map(|(id, robot)| (robot.pose, self.tasks.has_begun(id)))
    }

    pub(crate) fn score(&self) -> Score {
        self.tasks.score(self.steps)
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

    fn assign(&mut self) -> Result<(), Foul> {
        self.tasks.assign(|id| self.robots[id].next.task)
    }

    /// Completes the robot's next stop if it stands on it, and says whether it did.
    fn serve(&mut self, id: RobotId) -> bool {
        let robot = &mut self.robots[id];
        let Some((task, stops_done)) = self.tasks.credit(id, robot.pose.cell(), self.steps) else {
            return false;
        };
        robot.served = robot.served.wrapping_add(1);
        if let Some(recording) = &mut self.recording {
            recording.stop(id, task, stops_done);
        }
        true
    }

    fn announce(&self, id: TaskId) -> Event {
        Event::Task(Task::new(id, self.problem.demand.stops(id).clone()))
    }
}

impl Robot {
    fn new(start: Cell) -> Self {
        let pose = start.facing(Heading::East);
        Self { pose, next: NextStep::wait(pose, None), done: 0, served: 0 }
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
