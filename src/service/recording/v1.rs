//! The inputs of a recording of version 1. The order of every field and variant is frozen.

use serde::Deserialize;

use crate::engine::control::{self, Duty, Load, Place, RememberedRobot, TaskFailure};
use crate::model::floor::Cell;
use crate::model::{RobotId, RobotKind, Task, TaskId, Urgency};
use crate::runtime::{self, Work};

#[derive(Deserialize)]
pub(super) enum Input {
    Heard { at_ms: u64, event: Event },
    Began { at_ms: u64, digest: u64 },
    Answered { at_ms: u64, work: [Work; 4], used: bool },
    Ended { digest: u64 },
}

#[derive(Deserialize)]
pub(super) enum Event {
    Report(Report),
    Left { robot: RobotId, served: u32 },
    Task(Task),
    Stop,
    Resume,
    ShutDown,
    Press { task: TaskId, urgency: Urgency },
    Withdraw(TaskId),
    Fail(TaskId, TaskFailure),
    Direct(RobotId, Duty),
    Classify(RobotId, Option<RobotKind>),
    Close(Cell),
    Open(Cell),
    Durable(u64),
    Remember(RobotId, Box<RememberedRobot>),
}

#[derive(Deserialize)]
pub(super) struct Report {
    robot: RobotId,
    boot: u32,
    route: u32,
    known: u32,
    done: u32,
    served: u32,
    place: Place,
    charge: Option<u16>,
    loaded: bool,
    unfit: bool,
    driven: bool,
}

impl From<Input> for runtime::Input {
    fn from(input: Input) -> Self {
        match input {
            Input::Heard { at_ms, event } => Self::Heard { at_ms, event: event.into() },
            Input::Began { at_ms, digest } => Self::Began { at_ms, digest },
            Input::Answered { at_ms, work, used } => Self::Answered { at_ms, work, used },
            Input::Ended { digest } => Self::Ended { digest },
        }
    }
}

impl From<Event> for control::Event {
    fn from(event: Event) -> Self {
        match event {
            Event::Report(report) => Self::Report(report.into()),
            Event::Left { robot, served } => Self::Left { robot, served },
            Event::Task(task) => Self::Task(task),
            Event::Stop => Self::Stop,
            Event::Resume => Self::Resume,
            Event::ShutDown => Self::ShutDown,
            Event::Press { task, urgency } => Self::Press { task, urgency },
            Event::Withdraw(task) => Self::Withdraw(task),
            Event::Fail(task, failure) => Self::Fail(task, failure),
            Event::Direct(robot, duty) => Self::Direct(robot, duty),
            Event::Classify(robot, kind) => Self::Classify(robot, kind),
            Event::Close(cell) => Self::Close(cell),
            Event::Open(cell) => Self::Open(cell),
            Event::Durable(step) => Self::Durable(step),
            Event::Remember(robot, memory) => Self::Remember(robot, memory),
        }
    }
}

impl From<Report> for control::Report {
    fn from(report: Report) -> Self {
        let Report { robot, boot, route, known, done, served, place, .. } = report;
        let condition = control::Condition {
            charge: report.charge,
            load: if report.loaded { Load::Loaded } else { Load::Unknown },
            unfit: report.unfit,
            driven: report.driven,
            lost: place.pose.is_none(),
            ..control::Condition::default()
        };
        Self { robot, boot, route, known, done, served, place, condition }
    }
}
