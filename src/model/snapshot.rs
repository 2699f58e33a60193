//! The fleet as it will be once every robot has done the steps that are already settled.

use super::floor::{Cell, Floor, Pose};
use super::{PooledTask, RobotId, RobotKind, Slot};
use crate::support::id::Table;

pub(crate) const MAX_ROBOTS: usize = 100_000;
/// The most unfinished tasks at one time.
pub(crate) const MAX_POOL: usize = 1_000_000;

/// The most robots and unfinished tasks that a site can have. Every buffer is sized from this.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Capacity {
    pub robots: usize,
    pub tasks: usize,
}

pub(crate) struct Snapshot {
    pub tick: u64,
    /// `None` for a robot that cannot be sent anywhere.
    pub robots: Table<RobotId, Option<RobotView>>,
    pub tasks: Table<Slot, Option<PooledTask>>,
    /// For how many steps each cell cannot be entered, because late robots have yet to pass it.
    pub busy: Table<Cell, u8>,
    /// The chargers that have lately given a robot no charge.
    pub failed_chargers: Vec<(Cell, RobotId)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RobotView {
    pub pose: Pose,
    /// For how many steps it cannot move.
    pub delay: u8,
    /// How many steps of the last plan it took.
    pub advanced: u8,
    pub task: Option<Slot>,
    pub kind: Option<RobotKind>,
    /// Its battery's level in thousandths, if it reports one.
    pub charge: Option<u16>,
    /// Whether it may be given a task, once it has finished any that it has begun.
    pub takes_tasks: bool,
    /// Where an operator has sent it.
    pub sent_to: Option<Cell>,
}

impl Snapshot {
    /// In `busy`, a cell that is shut until further notice.
    pub(crate) const BLOCKED: u8 = u8::MAX;

    pub(crate) fn new(floor: &Floor, capacity: Capacity) -> Self {
        Self {
            tick: 0,
            robots: Table::filled(capacity.robots, None),
            tasks: Table::filled(capacity.tasks, None),
            busy: Table::filled(floor.cell_count(), 0),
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

    pub(crate) fn is_blocked(&self, cell: Cell) -> bool {
        self.busy[cell] == Self::BLOCKED
    }

    /// Robots facing east, and tasks that nobody has.
    #[cfg(test)]
    pub(crate) fn of(floor: &Floor, robots: &[Cell], tasks: &[&[Cell]]) -> (Self, Capacity) {
        use super::{Stops, Task, TaskId};

        let capacity = Capacity { robots: robots.len(), tasks: tasks.len() };
        let view = |cell: &Cell| {
            Some(RobotView {
                pose: cell.facing(crate::model::floor::Heading::East),
                delay: 0,
                advanced: 0,
                task: None,
                kind: None,
                charge: None,
                takes_tasks: true,
                sent_to: None,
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
