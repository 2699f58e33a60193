//! The inputs of a recording of version 1. The order of every field and variant is frozen.

use std::cmp::Reverse;

use serde::Deserialize;

use crate::engine::control::{
    self, Load, Place, RememberedRobot, SentStop, Serve, TaskFailure, TilesUnder,
};
use crate::model::floor::network::MOST_TILES;
use crate::model::floor::{Cell, Pose, Tile};
use crate::model::{
    Directive, MAX_ROUTE, Precedence, RobotId, RobotKind, Stops, Task, TaskId, Urgency,
};
use crate::runtime::{self, Work};

#[derive(Deserialize)]
#[expect(clippy::large_enum_variant, reason = "it mirrors the controller's own")]
pub(super) enum Input {
    Heard { at_ms: u64, event: Event },
    Began { at_ms: u64, digest: u64 },
    Answered { at_ms: u64, work: [Work; 4], used: bool },
    Ended { digest: u64 },
}

#[derive(Deserialize)]
#[expect(clippy::large_enum_variant, reason = "nearly all are reports")]
pub(super) enum Event {
    Report(Report),
    Left { robot: RobotId, served: u32 },
    Task(TaskV1),
    Stop,
    Resume,
    ShutDown,
    Press { task: TaskId, urgency: PackedUrgency },
    Withdraw(TaskId),
    Fail(TaskId, TaskFailure),
    Direct(RobotId, Directive),
    Classify(RobotId, Option<RobotKind>),
    Close(Cell),
    Open(Cell),
    Durable(u64),
    Remember(RobotId, Box<MemoryV1>),
}

#[derive(Deserialize)]
pub(super) struct Report {
    robot: RobotId,
    boot: u32,
    route: u32,
    known: u32,
    done: u32,
    served: u32,
    place: PlaceV1,
    charge: Option<u16>,
    loaded: bool,
    unfit: bool,
    driven: bool,
}

#[derive(Deserialize)]
pub(super) struct PlaceV1 {
    pose: Option<Pose>,
    exact: bool,
    covers: TilesUnder,
    grazes: TilesUnder,
}

#[derive(Deserialize)]
pub(super) struct TaskV1 {
    id: TaskId,
    stops: Stops,
    urgency: PackedUrgency,
    kind: Option<RobotKind>,
}

/// From the highest bit down: a flag, a time and a priority for a starved task, and a priority and
/// a time for any other. A time counts down from the greatest that fits, and 0 and 1 are no time.
#[derive(Deserialize)]
pub(super) struct PackedUrgency(u64);

impl From<PackedUrgency> for Urgency {
    fn from(PackedUrgency(bits): PackedUrgency) -> Self {
        const STARVED: u64 = 1 << 62;
        const TIME_BITS: u32 = 36;
        const LATEST: u64 = (1 << TIME_BITS) - 1;
        let seconds = |time: u64| Reverse(u32::try_from(!time & LATEST).unwrap_or(u32::MAX));
        if bits & STARVED != 0 {
            return Self::Starved { ready_s: seconds(bits >> u8::BITS), priority: bits as u8 };
        }
        let tie = match bits & LATEST {
            0 => Precedence::Ordinary,
            1 => Precedence::OverGenerated,
            time => Precedence::DueSoon { due_s: seconds(time) },
        };
        Self::Ranked { priority: (bits >> TIME_BITS) as u8, tie }
    }
}

#[derive(Deserialize)]
pub(super) struct MemoryV1 {
    served: u32,
    load: Option<(TaskId, u8)>,
    stops: heapless::Vec<(Pose, Option<ServeV1>), MAX_ROUTE>,
    reach: heapless::Vec<Tile, { 4 * MOST_TILES }>,
}

#[derive(Deserialize)]
struct ServeV1 {
    number: u32,
    task: TaskId,
    stop: u8,
    stops: u8,
}

impl From<MemoryV1> for RememberedRobot {
    fn from(MemoryV1 { served, load, stops, reach }: MemoryV1) -> Self {
        let plain = |ServeV1 { number, task, stop, stops }| Serve::plain(number, task, stop, stops);
        let stops = stops.into_iter().map(|(at, serve)| SentStop { at, serve: serve.map(plain) });
        Self { served, load, stops: stops.collect(), reach }
    }
}

impl From<TaskV1> for Task {
    fn from(TaskV1 { id, stops, urgency, kind }: TaskV1) -> Self {
        Self { urgency: urgency.into(), kind, ..Self::new(id, stops) }
    }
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
            Event::Task(task) => Self::Task(task.into()),
            Event::Stop => Self::Stop,
            Event::Resume => Self::Resume,
            Event::ShutDown => Self::ShutDown,
            Event::Press { task, urgency } => Self::Press { task, urgency: urgency.into() },
            Event::Withdraw(task) => Self::Withdraw(task),
            Event::Fail(task, failure) => Self::Fail(task, failure),
            Event::Direct(robot, directive) => Self::Direct(robot, directive),
            Event::Classify(robot, kind) => Self::Classify(robot, kind),
            Event::Close(cell) => Self::Close(cell),
            Event::Open(cell) => Self::Open(cell),
            Event::Durable(step) => Self::Durable(step),
            Event::Remember(robot, memory) => Self::Remember(robot, Box::new((*memory).into())),
        }
    }
}

impl From<Report> for control::Report {
    fn from(report: Report) -> Self {
        let Report { robot, boot, route, known, done, served, place, .. } = report;
        let PlaceV1 { pose, exact, covers, grazes } = place;
        let place = Place { pose, exact, covers, grazes, squares_by: None, position: None };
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packed_urgencies_keep_their_order() {
        let earliness = |at_s: u64| (1 << 36) - 1 - at_s;
        let early = earliness(1_800_000_000);
        let late = earliness(1_800_000_001);
        let starved = |time: u64, priority: u64| 1 << 62 | time << 8 | priority;
        let rising = [0, 1, late, early, 1 << 36, 100 << 36 | late].into_iter().chain([
            starved(late, 0),
            starved(late, 9),
            starved(early, 0),
        ]);
        let unpacked = Vec::from_iter(rising.map(|bits| Urgency::from(PackedUrgency(bits))));
        assert_eq!(unpacked[0], Urgency::ORDINARY);
        assert!(unpacked.is_sorted_by(|a, b| a < b), "{unpacked:?}");
    }
}
