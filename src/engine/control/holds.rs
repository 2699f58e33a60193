//! The one rule that safety rests on: a cell is held by at most one robot.
//!
//! A robot gets a cell in one of two ways: it comes to the head of the cell's queue while nobody
//! holds it, or it is found standing on a cell that nobody holds. Never allocates after `new`.

use super::MAX_ROUTE;
use crate::model::RobotId;
use crate::model::floor::Cell;
use crate::support::Violation;
use crate::support::id::Table;
use crate::support::worklist::Worklist;

/// A route's cells, with room for those that its robot may be found on besides.
pub(super) type HeldCells = heapless::Vec<Cell, { 3 * MAX_ROUTE }>;

#[derive(Clone, Default)]
struct Hold {
    holder: Option<RobotId>,
    /// The robots that are committed to entering the cell, in the order in which they will.
    queue: heapless::Vec<RobotId, 4>,
}

pub(super) struct Holds {
    of_cell: Table<Cell, Hold>,
    of_robot: Table<RobotId, HeldCells>,
    /// The robots whose holds or places in queues have changed since the last check.
    changed: Worklist<RobotId>,
}

impl Holds {
    pub(super) fn new(robots: usize, cells: usize) -> Self {
        Self {
            of_cell: Table::filled(cells, Hold::default()),
            of_robot: Table::filled(robots, HeldCells::new()),
            changed: Worklist::new(robots),
        }
    }

    pub(super) fn holder(&self, cell: Cell) -> Option<RobotId> {
        self.of_cell[cell].holder
    }

    pub(super) fn held_by(&self, robot: RobotId) -> &HeldCells {
        &self.of_robot[robot]
    }

    pub(super) fn queue(&self, cell: Cell) -> &[RobotId] {
        &self.of_cell[cell].queue
    }

    pub(super) fn has_room_in_queue(&self, cell: Cell) -> bool {
        !self.of_cell[cell].queue.is_full()
    }

    /// The queue must have room.
    pub(super) fn enqueue(&mut self, robot: RobotId, cell: Cell) {
        self.of_cell[cell].queue.extend([robot]);
        self.note_change(robot);
    }

    pub(super) fn leave_queue(&mut self, robot: RobotId, cell: Cell) {
        self.of_cell[cell].queue.retain(|&waiting| waiting != robot);
        self.note_change(robot);
    }

    /// Gives the robot the cell if it is next, and no other holds it. Returns whether it did.
    pub(super) fn acquire(&mut self, robot: RobotId, cell: Cell) -> bool {
        let is_next = self.queue(cell).first() == Some(&robot);
        let holds = is_next && (self.holder(cell) == Some(robot) || self.claim(robot, cell));
        if holds {
            self.of_cell[cell].queue.remove(0);
            self.note_change(robot);
        }
        holds
    }

    /// Gives the robot a cell that nobody holds, ahead of its queue. Returns whether it did.
    pub(super) fn claim(&mut self, robot: RobotId, cell: Cell) -> bool {
        let is_claimed = self.holder(cell).is_none() && self.of_robot[robot].push(cell).is_ok();
        if is_claimed {
            self.of_cell[cell].holder = Some(robot);
            self.note_change(robot);
        }
        is_claimed
    }

    /// Does nothing unless the robot holds the cell.
    pub(super) fn release(&mut self, robot: RobotId, cell: Cell) {
        if let Some(nth) = self.of_robot[robot].iter().position(|&held| held == cell) {
            self.of_robot[robot].swap_remove(nth);
            self.of_cell[cell].holder = None;
            self.note_change(robot);
        }
    }

    /// Has the robot checked again.
    pub(super) fn note_change(&mut self, robot: RobotId) {
        self.changed.push(robot);
    }

    /// A robot that is due to be checked.
    pub(super) fn pop_changed(&mut self) -> Option<RobotId> {
        self.changed.pop()
    }

    pub(super) fn check_robot(&self, robot: RobotId) -> Result<(), Violation> {
        let held = &self.of_robot[robot];
        if held.iter().any(|&cell| self.holder(cell) != Some(robot)) {
            return Err("a robot lists a cell that it is not the holder of");
        }
        if (1..held.len()).any(|nth| held[..nth].contains(&held[nth])) {
            return Err("a robot lists a cell twice");
        }
        Ok(())
    }

    pub(super) fn check_cell(&self, cell: Cell) -> Result<(), Violation> {
        match self.holder(cell) {
            Some(robot) if !self.of_robot[robot].contains(&cell) => {
                Err("a cell's holder does not list it")
            }
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CELL: Cell = Cell(0);
    const FIRST: RobotId = RobotId(0);
    const SECOND: RobotId = RobotId(1);

    #[test]
    fn a_cell_goes_to_one_robot_at_a_time_in_the_order_of_its_queue() {
        let mut holds = Holds::new(2, 1);
        holds.enqueue(FIRST, CELL);
        holds.enqueue(SECOND, CELL);
        assert!(!holds.acquire(SECOND, CELL) && holds.acquire(FIRST, CELL));
        holds.release(SECOND, CELL);
        assert!(!holds.acquire(SECOND, CELL) && !holds.claim(SECOND, CELL));
        holds.release(FIRST, CELL);
        assert!(holds.acquire(SECOND, CELL) && holds.queue(CELL).is_empty());
    }

    #[test]
    fn the_checks_see_the_two_tables_disagree() {
        let mut holds = Holds::new(2, 1);
        holds.claim(FIRST, CELL);
        assert_eq!((holds.check_robot(FIRST), holds.check_cell(CELL)), (Ok(()), Ok(())));
        holds.of_cell[CELL].holder = Some(SECOND);
        assert!(holds.check_robot(FIRST).is_err() && holds.check_cell(CELL).is_err());
    }
}
