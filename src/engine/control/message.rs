//! What the controller hears and says. Every adapter speaks these and nothing else.
//!
//! Reports and commands are cumulative: a later one makes every earlier one needless, so any of
//! them may be lost or repeated. An adapter must only keep each robot's reports in order.

use serde::{Deserialize, Serialize};

use super::GateRequest;
use super::robot::Reach;
use crate::model::floor::network::MOST_TILES;
use crate::model::floor::{Cell, Edge, Floor, GridPose, Move, Pose, Tile};
use crate::model::roadmap::{GateId, Roadmap};
use crate::model::{
    AreaId, AreaRules, Directive, Figures, Handling, MAX_ROUTE, RobotId, RobotKind, StopAction,
    StopWork, Task, TaskId, Urgency, VehicleId,
};

/// The most steps that a robot has been sent and has not done.
pub(crate) const MAX_SENT: usize = 8;

/// With room for any move of a layout, and for the widest vehicle when it turns between cells.
pub(crate) type TilesUnder = heapless::Vec<Tile, MOST_TILES>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[expect(clippy::large_enum_variant, reason = "nothing may allocate on the tick")]
pub(crate) enum Event {
    Report(Report),
    /// The robot is off the floor, having served this many stops in its life.
    Left {
        robot: RobotId,
        served: u32,
    },
    Task(Task),
    /// Brings every robot to rest until `Resume`.
    Stop,
    Resume,
    /// The same for good, as the controller is about to exit.
    ShutDown,
    Press {
        task: TaskId,
        urgency: Urgency,
    },
    /// Takes a task out of the pool, unless it has begun.
    Withdraw(TaskId),
    /// Takes a task out of the pool, even if it has begun.
    Fail(TaskId, TaskFailure),
    Direct(RobotId, Directive),
    Classify(RobotId, Option<RobotKind>),
    Close(Cell),
    /// Also ends the cell's outages, and forgets a stranger that was last seen in it.
    Open(Cell),
    /// The steps up to this one are in the journal, and may be sent.
    Durable(u64),
    /// Comes before the first tick, after the tasks that it names.
    Remember(RobotId, Box<RememberedRobot>),
    /// The robot may be up to this many moves from where it was last seen. On a layout they are metres.
    Drift(RobotId, u16),
    Stranger(StrangerId, Stranger),
    /// The robot has something in its way in the cell.
    Obstructed(RobotId, Cell),
    /// The robot has failed at the task, or refused it.
    Shun(RobotId, TaskId),
    /// The robot has the load of a task that is in the pool, with this many stops served.
    Carries(RobotId, TaskId, u8),
    /// Whether the robot may carry a load of no task, though it does not say so.
    MayBeLoaded(RobotId, bool),
    /// What an earlier controller had measured of a robot, and of a stop.
    Measured(RobotId, Figures),
    Timed(Cell, Handling, StopTime),
    /// Takes the place of a task in the pool, unless its robot is committed to a stop that would differ.
    Amend {
        task: Task,
        first_change: Option<u8>,
    },
    /// Has a stop of the task served in another cell, unless its robot is committed to it.
    Redirect {
        task: TaskId,
        stop: u8,
        to: Cell,
    },
    /// That many of the task's stops are served and confirmed.
    Confirm(TaskId, u8),
    /// An earlier controller has numbered requests to gates up to this one.
    GatesAskedUpTo(u64),
    /// One of them that is still open.
    GateAsked(GateRequest),
    Granted(u64),
    OutOfOrder(GateId, bool),
    /// Takes all of an area's cells from it, adds some, and says what holds there.
    EraseArea(AreaId),
    ExtendArea(AreaId, AreaCells),
    RuleArea(AreaId, AreaRules),
}

pub(crate) type AreaCells = heapless::Vec<Cell, 64>;

/// How many strangers can be avoided at once.
pub(crate) const MAX_STRANGERS: usize = 256;

crate::support::id::id! {
    /// One of the [`MAX_STRANGERS`] places for a stranger, which an adapter hands out.
    StrangerId
}

/// A robot that has no id, and so cannot be commanded. The default is one that is off the floor.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stranger {
    /// Where it was last seen, and how many moves from there it may be.
    pub tiles: TilesUnder,
    pub drift: u16,
}

/// What was last known of a robot, before the controller restarted.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RememberedRobot {
    pub served: u32,
    /// The task that it had begun, and how many of its stops were served.
    pub load: Option<(TaskId, u8)>,
    /// The stops that it may have been sent since.
    pub stops: heapless::Vec<SentStop, MAX_ROUTE>,
    pub reach: Reach,
}

/// It is part of the format of recordings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SentStop {
    pub at: Pose,
    pub serve: Option<Serve>,
}

/// How a task left the pool.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PoolExit {
    Done,
    Withdrawn,
    /// It did not leave: it had begun when it was to be withdrawn.
    Kept,
    Failed(TaskFailure),
    /// Nor did it with these, which answer an amendment.
    Amended,
    NotAmended,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub(crate) enum TaskFailure {
    #[error("its robot was removed")]
    Removed,
    #[error("its robot failed to serve a stop, again and again")]
    Refused,
    #[error("its robot lost its order at a stop, and cannot say whether it served that")]
    Unknown,
    #[error("an operator aborted it")]
    Aborted,
    #[error("its robot says that it no longer has the load")]
    Missing,
    #[error("a robot has a load that may be its own, but was not seen to pick it")]
    Misplaced,
}

/// A robot's whole state.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Report {
    pub robot: RobotId,
    /// Rises each time that the robot starts up.
    pub boot: u32,
    /// The route that the robot follows, or 0 if it has had none since it started up.
    pub route: u32,
    /// How many steps of that route it has been told.
    pub known: u32,
    /// How many steps of that route it has done.
    pub done: u32,
    /// How many stops it has served in its life. This outlasts a reboot.
    pub served: u32,
    pub place: Place,
    pub condition: Condition,
}

/// What a robot may tell of itself besides. The default is that of one that tells nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Condition {
    /// Its battery's level in thousandths.
    pub charge: Option<u16>,
    pub charging: Charging,
    pub load: Load,
    /// It takes no steps for now.
    pub unfit: bool,
    /// It takes steps, but no new task for now.
    pub excused: bool,
    /// A person, or another controller, is driving it.
    pub driven: bool,
    /// It does not know where it is, so its empty place does not mean that it is off the floor.
    pub lost: bool,
    /// Its pick or drop is running.
    pub handling: bool,
    /// It keeps to a speed limit that comes with a step.
    pub takes_limits: bool,
    /// The vehicle that the profile makes it, whose footprint its place is worked out from.
    pub vehicle: VehicleId,
    pub factsheet: Figures,
}

/// What has been measured of the picks, or of the drops, in one cell. It is part of the journal's
/// format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct StopTime {
    pub mean_s: f32,
    /// How much longer they take there than the same robots' usually do.
    pub extra_s: f32,
    pub count: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Charging {
    #[default]
    Unknown,
    Yes,
    No,
    /// It was told to, and cannot.
    Failed,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Load {
    #[default]
    Unknown,
    Empty,
    Loaded,
}

/// Where a robot is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Place {
    /// The cell under the robot's centre and the nearest heading, unless that is off the floor.
    pub pose: Option<Pose>,
    /// Whether the robot stands on that pose, to within its tolerance.
    pub exact: bool,
    /// The tiles that it is on, whatever the error in its position.
    pub covers: TilesUnder,
    /// The tiles that it may be on. These include `covers`.
    pub grazes: TilesUnder,
    /// Unless the vehicle fits a cell of a grid, the move by which it can get onto a pose within
    /// `grazes`. A stay stands for going straight there.
    pub squares_by: Option<Move>,
    /// On a layout, its position as it gave it.
    pub position: Option<Position>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
pub(crate) struct Position {
    pub x_m: f32,
    pub y_m: f32,
    pub heading_rad: f32,
    /// Its place among the layout's levels.
    pub level: u32,
}

impl Place {
    /// Whether it is in the cell, and not on its way from or to another.
    pub(crate) fn is_only_at(&self, floor: &Floor, cell: Cell) -> bool {
        let is_on_pose = self.exact || self.squares_by.is_some() && self.covers == self.grazes;
        let is_large_and_there = is_on_pose
            && self.pose.is_some_and(|pose| {
                self.squares_by == Some(Move::stay(pose)) && floor.cell_of(pose) == cell
            });
        is_large_and_there || self.covers == [cell.tile()]
    }

    /// On a grid.
    pub(crate) fn exactly(pose: Pose) -> Self {
        let under = TilesUnder::from_array([pose.cell().tile()]);
        Self {
            pose: Some(pose),
            exact: true,
            covers: under.clone(),
            grazes: under,
            squares_by: None,
            position: None,
        }
    }
}

/// The part of a route that a robot has still to do.
///
/// A route only grows. A higher `route` number, which always starts with no steps, tells the robot
/// to come to rest, drop the steps that are left, and only then report the new number.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Command {
    pub robot: RobotId,
    /// The command is void if the robot has started up again since.
    pub boot: u32,
    pub route: u32,
    /// How many steps of the route come before `steps`.
    pub first: u32,
    pub steps: heapless::Vec<Step, MAX_SENT>,
    /// The task that the robot works on.
    pub task: Option<TaskId>,
    /// The poses that are planned after `steps`. They may yet change.
    pub horizon: heapless::Vec<Pose, MAX_SENT>,
    pub posture: Posture,
}

/// How a robot with no steps should stand.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) enum Posture {
    #[default]
    Ready,
    /// With the whole fleet, or else by itself.
    Stopped,
    Paused,
    Charging,
}

/// A drive to the next cell, a turn or neither, and then perhaps a stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Step {
    /// A stay stands for going straight to the pose.
    #[serde(skip)]
    pub way: Move,
    pub to: Pose,
    #[serde(skip)]
    pub cell: Cell,
    pub serve: Option<Serve>,
    /// That of an area, besides any that its edge has.
    pub limit_mm_s: Option<u16>,
}

impl Step {
    /// On a grid, for an adapter, which has no use for its move there.
    #[cfg(test)]
    pub(crate) fn to(to: Pose, serve: Option<Serve>) -> Self {
        Self { way: Move::stay(to), to, cell: to.cell(), serve, limit_mm_s: None }
    }

    pub(crate) fn new(roadmap: &Roadmap, way: Move, serve: Option<Serve>) -> Self {
        let Edge { to, cell, .. } = roadmap.edges[way];
        Self { way, to, cell, serve, limit_mm_s: None }
    }

    pub(crate) fn limit_m_s(&self) -> Option<f32> {
        self.limit_mm_s.map(|limit| f32::from(limit.max(1)) / 1e3)
    }
}

/// A stop to serve, once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Serve {
    /// What [`Report::served`] will be afterwards.
    pub number: u32,
    pub task: TaskId,
    /// Which of the task's stops this is, from 0.
    pub stop: u8,
    /// How many stops the task has.
    pub stops: u8,
    pub work: StopWork,
    /// The task's, when the robot was committed to the stop.
    pub revision: u32,
}

impl Serve {
    pub(crate) fn new(number: u32, task: &Task, stop: u8) -> Self {
        let stops = task.stops.len() as u8;
        Self {
            number,
            task: task.id,
            stop,
            stops,
            work: task.work_at(stop.into()),
            revision: task.revision,
        }
    }

    /// Of a task whose stops name no actions.
    pub(crate) const fn plain(number: u32, task: TaskId, stop: u8, stops: u8) -> Self {
        let is_last = stop >= stops.saturating_sub(1);
        let action = match (stop == 0, is_last) {
            (true, false) => StopAction::Pick,
            (false, true) => StopAction::Drop,
            _ => StopAction::Visit,
        };
        let work = StopWork {
            action,
            needs_confirmation: false,
            was_loaded: stop > 0,
            leaves_loaded: !is_last,
        };
        Self { number, task, stop, stops, work, revision: 0 }
    }

    pub(crate) fn is_last(self) -> bool {
        self.stop >= self.stops.saturating_sub(1)
    }

    /// Whether the robot does anything there but arrive.
    pub(crate) fn has_action(self) -> bool {
        self.work.action != StopAction::Visit
    }
}
