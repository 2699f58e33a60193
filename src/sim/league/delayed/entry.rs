//! The adapter between the controller and the league's simulator.
//!
//! A robot's staged actions are the steps that it is committed to, and it may go when it has been granted
//! the first. It reports when it has done one, and once in each period.

use std::collections::VecDeque;

use super::Action;
use super::simulator::Simulator;
use crate::engine::control::{Command, Condition, Event, Place, Report, RobotStatus, Step, View};
use crate::model::floor::{GridPose, Pose};
use crate::model::{RobotId, TaskId};
use crate::sim::league::Foul;
use crate::support::id::Table;

/// A robot's side of its route.
#[derive(Clone, Default)]
struct Robot {
    route: u32,
    done: u32,
    served: u32,
    steps: VecDeque<Step>,
}

pub(super) struct Entry {
    robots: Table<RobotId, Robot>,
    schedule: Table<RobotId, Option<TaskId>>,
}

impl Entry {
    pub(super) fn new(robots: usize) -> Self {
        Self {
            robots: Table::filled(robots, Robot::default()),
            schedule: Table::filled(robots, None),
        }
    }

    /// No robot of the league can give up an action, so the controller must halt none that has any.
    pub(super) fn obey(&mut self, command: &Command) {
        let robot = &mut self.robots[command.robot];
        if command.route != robot.route && robot.steps.is_empty() {
            robot.route = command.route;
            robot.done = 0;
        }
        if command.route == robot.route {
            let known = (robot.done + robot.steps.len() as u32).saturating_sub(command.first);
            robot.steps.extend(command.steps.iter().skip(known as usize));
        }
    }

    /// One that is at a stop stays until the league has credited that.
    pub(super) fn may_go(&self, id: RobotId, pose: Pose) -> bool {
        self.robots[id].steps.front().is_some_and(|step| step.to != pose)
    }

    /// Whether the robot's first step is over.
    fn is_through(&self, id: RobotId, simulator: &Simulator) -> bool {
        self.robots[id].steps.front().is_some_and(|step| {
            step.to == simulator.fleet().bodies[id].pose
                && step.serve.is_none_or(|serve| {
                    simulator.tasks().is_credited(serve.task, serve.stop.into())
                })
        })
    }

    pub(super) fn report(&mut self, id: RobotId, simulator: &Simulator) -> Event {
        while self.is_through(id, simulator)
            && let Some(step) = self.robots[id].steps.pop_front()
        {
            self.robots[id].done += 1;
            self.robots[id].served += u32::from(step.serve.is_some());
        }
        let Robot { route, done, served, ref steps } = self.robots[id];
        let body = simulator.fleet().bodies[id];
        let mut place = Place { exact: body.progress == 0, ..Place::exactly(body.pose) };
        place.covers.extend(simulator.fleet().entering(id).map(|cell| cell.tile()));
        place.grazes.clone_from(&place.covers);
        let known = done + steps.len() as u32;
        Event::Report(Report {
            robot: id,
            boot: 1,
            route,
            known,
            done,
            served,
            place,
            condition: Condition::default(),
        })
    }

    pub(super) fn adopt(&mut self, view: &View, simulator: &mut Simulator) -> Result<(), Foul> {
        for (id, status) in view.robots.entries() {
            let tasks = simulator.tasks();
            let open = tasks.of(id).filter(|_| tasks.has_begun(id));
            self.schedule[id] = open.or_else(|| next_task(status, simulator));
        }
        simulator.adopt(&self.schedule, |id| actions(&view.robots[id]))
    }
}

/// The task whose first stop the robot is committed to. Until then the controller may give it to another.
///
/// The league credits a stop to a robot that only passes over it, which would end that freedom early. So a
/// robot that will is given the task at a later adoption.
fn next_task(status: &RobotStatus, simulator: &Simulator) -> Option<TaskId> {
    let begins_task =
        |step: &Step| step.serve.is_some_and(|serve| !simulator.tasks().is_credited(serve.task, 0));
    let first = status.steps.iter().position(begins_task)?;
    let stop = &status.steps[first];
    let mut cells = status
        .pose
        .map(Pose::cell)
        .into_iter()
        .chain(status.steps[..first].iter().map(|step| step.cell));
    let passes_over = cells.any(|cell| cell == stop.cell) && first > 0;
    stop.serve.filter(|_| !passes_over).map(|serve| serve.task)
}

fn actions(status: &RobotStatus) -> impl Iterator<Item = Action> {
    let poses = || status.pose.into_iter().chain(status.steps.iter().map(|step| step.to));
    poses().zip(poses().skip(1)).filter(|(from, to)| from != to).map(|(from, to)| match to {
        _ if to == from.clockwise() => Action::Clockwise,
        _ if to == from.anticlockwise() => Action::Anticlockwise,
        _ => Action::Forward,
    })
}
