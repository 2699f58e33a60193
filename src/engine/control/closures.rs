//! The places that robots avoid: cells that an operator has closed, and outages. A place whose
//! outage comes back is avoided for longer.

use crate::model::floor::Cell;
use crate::model::{RobotId, Snapshot};
use crate::support::id::Table;

/// An outage doubles in length up to this many times.
const MOST_DOUBLINGS: u32 = 3;
/// How long after its end an outage still makes the next one longer.
const REMEMBERED_MS: u64 = 600_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Outage {
    pub cause: OutageCause,
    pub cell: Cell,
    /// The robot that met with it.
    pub robot: RobotId,
    pub until_ms: u64,
    doublings: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OutageCause {
    /// The cell is closed to every robot.
    Obstructed,
    /// The fault may be the robot's, so others go on using the charger until a second fails there.
    NoCharge,
}

/// Never allocates after `new`. When there is no room for an outage, the one that ends first makes
/// way.
pub(super) struct Closures {
    closed: Table<Cell, bool>,
    outages: Vec<Outage>,
}

impl Closures {
    pub(super) fn new(robots: usize, cells: usize) -> Self {
        let outages = Vec::with_capacity(Snapshot::most_outages(robots));
        Self { closed: Table::filled(cells, false), outages }
    }

    /// Whether an operator has closed each cell.
    pub(super) fn closed(&self) -> &Table<Cell, bool> {
        &self.closed
    }

    pub(super) fn close(&mut self, cell: Cell) {
        self.closed[cell] = true;
    }

    pub(super) fn outages(&self, now_ms: u64) -> impl Iterator<Item = &Outage> {
        self.outages.iter().filter(move |outage| now_ms < outage.until_ms)
    }

    pub(super) fn obstructed(&self, now_ms: u64) -> impl Iterator<Item = Cell> {
        let current = self.outages(now_ms);
        current.filter(|outage| outage.cause == OutageCause::Obstructed).map(|outage| outage.cell)
    }

    pub(super) fn open(&mut self, cell: Cell) {
        self.closed[cell] = false;
        self.outages.retain(|outage| outage.cell != cell);
    }

    pub(super) fn begin_outage(
        &mut self,
        cause: OutageCause,
        cell: Cell,
        robot: RobotId,
        now_ms: u64,
        for_ms: u64,
    ) {
        self.outages.retain(|outage| now_ms < outage.until_ms + REMEMBERED_MS);
        let earlier = self.outages.iter().position(|outage| {
            let is_same_place = outage.cause == cause && outage.cell == cell;
            is_same_place && (cause == OutageCause::Obstructed || outage.robot == robot)
        });
        let doublings = match earlier {
            Some(nth) if now_ms < self.outages[nth].until_ms => return,
            Some(nth) => (self.outages.remove(nth).doublings + 1).min(MOST_DOUBLINGS),
            None => 0,
        };
        if self.outages.len() == self.outages.capacity()
            && let Some(first) =
                (0..self.outages.len()).min_by_key(|&nth| self.outages[nth].until_ms)
        {
            self.outages.remove(first);
        }
        let until_ms = now_ms + (for_ms << doublings);
        self.outages.push(Outage { cause, cell, robot, until_ms, doublings });
    }
}
