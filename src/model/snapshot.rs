//! The fleet as it will be once every robot has done the steps that are already settled.

use super::floor::{Cell, Floor, Move, Pose};
use super::{
    BrakingPoint, Dynamics, Handling, MAX_PLANNED, PlannedStep, PooledTask, RobotId, RobotKind,
    Slot, VehicleId,
};
use crate::model::floor::Tile;
use crate::model::{AreaCounts, AreaSet, Areas, MAX_AREAS};
use crate::support::id::Table;

pub(crate) const MAX_ROBOTS: usize = 100_000;
/// The most unfinished tasks at one time.
pub(crate) const MAX_POOL: usize = 1_000_000;

/// The most steps that a robot is committed to and has not done.
pub(crate) const MAX_ROUTE: usize = 16;

/// The most robots and unfinished tasks that a site can have. Every buffer is sized from this.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Capacity {
    pub robots: usize,
    pub tasks: usize,
}

pub(crate) struct Snapshot {
    pub tick: u64,
    /// On the controller's own clock. All other times here are seconds after it.
    pub now_ms: u64,
    /// The steps that robots have yet to do, with each robot's together and in order.
    pub committed: Vec<CommittedStep>,
    /// What is left of the last plan that was used, in its order.
    pub planned: Vec<PlannedStep>,
    /// How much longer than a robot's usual time a pick and a drop take in each cell.
    pub extra_handling_s: Table<Cell, [f32; 2]>,
    /// How long a stop in each cell has of late waited to be confirmed.
    pub confirming_s: Table<Cell, f32>,
    /// When each tile of a gate that has been asked for is expected to be granted.
    pub opens_s: Table<Tile, f32>,
    /// What a robot that comes later can expect to lose in each cell, to a slow gate or a robot that is held.
    pub delay_s: Table<Cell, f32>,
    pub areas: Areas,
    pub area_counts: AreaCounts,
    /// `None` for a robot that cannot be sent anywhere.
    pub robots: Table<RobotId, Option<RobotView>>,
    pub tasks: Table<Slot, Option<PooledTask>>,
    /// The cells that are shut until further notice.
    pub blocked: Table<Cell, bool>,
    /// The chargers that have lately given a robot no charge.
    pub failed_chargers: Vec<(Cell, RobotId)>,
}

/// A step that no plan can change.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CommittedStep {
    pub robot: RobotId,
    pub way: Move,
    /// How long the stop at its end takes.
    pub handling_s: Option<f32>,
    /// Rises over all robots' steps, in the order in which they get their tiles.
    pub sequence: u64,
    /// When it took effect, unless it still waits for its tiles.
    pub sent_s: Option<f32>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RobotView {
    /// Where its committed steps end.
    pub pose: Pose,
    pub cell: Cell,
    /// Where they begin, and its state before them.
    pub origin: Pose,
    pub braking: BrakingPoint,
    pub vehicle: VehicleId,
    pub dynamics: Dynamics,
    /// When it will have done its committed steps, if nothing holds it up.
    pub ready_s: f32,
    /// How long the steps that it was committed to since the last snapshot take on an empty floor.
    pub work_s: f32,
    /// How many steps of the last plan it took, in lockstep.
    pub advanced: u8,
    pub task: Option<Slot>,
    pub kind: Option<RobotKind>,
    /// Its battery's level in thousandths, if it reports one.
    pub charge: Option<u16>,
    /// Whether it may be given a task, once it has finished any that it has begun.
    pub takes_tasks: bool,
    /// Where an operator has sent it.
    pub sent_to: Option<Cell>,
    /// For how long it has waited, if it may not go on until a stop is confirmed.
    pub held_s: Option<f32>,
    /// Whether it must wait for that where it is, as it must unless it has been cleared out of an area.
    pub must_stay: bool,
    /// The areas that count it.
    pub areas: AreaSet,
}

impl Snapshot {
    pub(crate) fn new(floor: &Floor, capacity: Capacity) -> Self {
        Self {
            tick: 0,
            now_ms: 0,
            committed: Vec::with_capacity(capacity.robots * MAX_ROUTE),
            planned: Vec::with_capacity(capacity.robots * MAX_PLANNED),
            extra_handling_s: Table::filled(floor.cell_count(), [0.0; 2]),
            confirming_s: Table::filled(floor.cell_count(), 0.0),
            opens_s: Table::filled(floor.cell_count(), 0.0),
            delay_s: Table::filled(floor.cell_count(), 0.0),
            areas: Areas::new(floor.cell_count()),
            area_counts: [0; MAX_AREAS],
            robots: Table::filled(capacity.robots, None),
            tasks: Table::filled(capacity.tasks, None),
            blocked: Table::filled(floor.cell_count(), false),
            failed_chargers: Vec::with_capacity(Self::most_outages(capacity.robots)),
        }
    }

    /// How many failed chargers and obstructed cells a site keeps track of.
    pub(crate) fn most_outages(robots: usize) -> usize {
        2 * robots + 64
    }

    /// A charger is out of order for a robot that it has failed, and for all once it has failed
    /// two.
    pub(crate) fn is_out_of_order(&self, charger: Cell, robot: RobotId) -> bool {
        let mut failed = self.failed_chargers.iter().filter(|&&(cell, _)| cell == charger);
        failed.next().is_some_and(|&(_, first)| first == robot || failed.next().is_some())
    }

    /// Whether no task can be served in the cell, nor any robot sent through it.
    pub(crate) fn is_shut(&self, cell: Cell) -> bool {
        self.blocked[cell] || self.areas.is_closed(cell)
    }

    /// The robots that can be sent somewhere.
    pub(crate) fn active(&self) -> impl Iterator<Item = (RobotId, &RobotView)> {
        self.robots.entries().filter_map(|(robot, view)| Some((robot, view.as_ref()?)))
    }

    pub(crate) fn pool(&self) -> impl Iterator<Item = (Slot, &PooledTask)> {
        self.tasks.entries().filter_map(|(slot, task)| Some((slot, task.as_ref()?)))
    }

    pub(crate) fn task_of(&self, view: &RobotView) -> Option<&PooledTask> {
        self.tasks[view.task?].as_ref()
    }

    /// Of a robot whose every time is the mean of the active ones'.
    pub(crate) fn mean_dynamics(&self) -> Dynamics {
        let count = self.active().count() as f32;
        let mean = |time: fn(&Dynamics) -> f32| {
            self.active().map(|(_, view)| time(&view.dynamics)).sum::<f32>() / count
        };
        if count == 0.0 {
            return Dynamics::PLAIN;
        }
        let speed_m_s = mean(|dynamics| dynamics.speed_m_s.recip()).recip();
        Dynamics {
            speed_m_s,
            acceleration_m_s2: speed_m_s / mean(Dynamics::ramp_s),
            turn_deg_s: mean(|dynamics| dynamics.turn_deg_s.recip()).recip(),
            pick_s: mean(|dynamics| dynamics.pick_s),
            drop_s: mean(|dynamics| dynamics.drop_s),
        }
    }

    /// How long such a robot would stand at a stop.
    pub(crate) fn handling_s(&self, dynamics: &Dynamics, stop: Cell, handling: Handling) -> f32 {
        let extra_s = self.extra_handling_s[stop][handling as usize];
        (dynamics.handling_s(handling) + extra_s).max(0.0)
    }

    /// Robots facing east, and tasks that nobody has.
    #[cfg(test)]
    pub(crate) fn of(floor: &Floor, robots: &[Cell], tasks: &[&[Cell]]) -> (Self, Capacity) {
        use super::floor::GridCell;
        use super::{Stops, Task, TaskId};

        let capacity = Capacity { robots: robots.len(), tasks: tasks.len() };
        let view = |cell: &Cell| {
            Some(RobotView {
                pose: cell.facing(crate::model::floor::Heading::East),
                cell: *cell,
                origin: cell.facing(crate::model::floor::Heading::East),
                braking: BrakingPoint::default(),
                vehicle: VehicleId(0),
                dynamics: Dynamics::PLAIN,
                ready_s: 0.0,
                work_s: 0.0,
                advanced: 0,
                task: None,
                kind: None,
                charge: None,
                takes_tasks: true,
                sent_to: None,
                held_s: None,
                must_stay: false,
                areas: AreaSet::NONE,
            })
        };
        let pooled = |(stops, id): (&&[Cell], u64)| {
            Some(PooledTask::new(Task::new(TaskId(id), Stops::from_slice(stops).unwrap())))
        };
        let robots = robots.iter().map(view).collect();
        let tasks = tasks.iter().zip(0..).map(pooled).collect();
        (Self { robots, tasks, ..Self::new(floor, capacity) }, capacity)
    }
}

/// How a site's robots move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pacing {
    Lockstep,
    Live,
}
