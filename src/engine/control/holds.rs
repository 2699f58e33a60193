//! The one rule that safety rests on: a tile is held by at most one robot.
//!
//! A robot gets a tile in one of two ways: it comes to the head of the tile's queue while nobody
//! holds it, or it is found standing on a tile that nobody holds. Never allocates after `new`.

use crate::model::RobotId;
use crate::model::floor::Tile;
use crate::model::floor::network::MOST_TILES;
use crate::support::Violation;
use crate::support::id::Table;
use crate::support::worklist::Worklist;

/// The tiles of the widest vehicle's granted steps, and those that it may be found on besides.
pub(super) type HeldTiles = heapless::Vec<Tile, { 2 * MOST_TILES }>;

#[derive(Clone, Default)]
struct Hold {
    holder: Option<RobotId>,
    /// The robots that are committed to entering the tile, in the order in which they will.
    queue: heapless::Vec<RobotId, 4>,
}

pub(super) struct Holds {
    of_tile: Table<Tile, Hold>,
    of_robot: Table<RobotId, HeldTiles>,
    /// The robots whose holds or places in queues have changed since the last check.
    changed: Worklist<RobotId>,
}

impl Holds {
    pub(super) fn new(robots: usize, tiles: usize) -> Self {
        Self {
            of_tile: Table::filled(tiles, Hold::default()),
            of_robot: Table::filled(robots, HeldTiles::new()),
            changed: Worklist::new(robots),
        }
    }

    pub(super) fn holder(&self, tile: Tile) -> Option<RobotId> {
        self.of_tile[tile].holder
    }

    pub(super) fn held_by(&self, robot: RobotId) -> &HeldTiles {
        &self.of_robot[robot]
    }

    pub(super) fn queue(&self, tile: Tile) -> &[RobotId] {
        &self.of_tile[tile].queue
    }

    pub(super) fn has_room_in_queue(&self, tile: Tile) -> bool {
        !self.of_tile[tile].queue.is_full()
    }

    /// The queue must have room.
    pub(super) fn enqueue(&mut self, robot: RobotId, tile: Tile) {
        self.of_tile[tile].queue.extend([robot]);
        self.note_change(robot);
    }

    pub(super) fn leave_queue(&mut self, robot: RobotId, tile: Tile) {
        self.of_tile[tile].queue.retain(|&waiting| waiting != robot);
        self.note_change(robot);
    }

    /// The robot that keeps this one from the tile.
    pub(super) fn ahead_of(&self, robot: RobotId, tile: Tile) -> Option<RobotId> {
        let mut claimants = self.holder(tile).into_iter().chain(self.queue(tile).first().copied());
        claimants.find(|&other| other != robot)
    }

    /// Gives the robot all of the tiles, in whose queues it is, or else none. Returns which.
    pub(super) fn acquire(&mut self, robot: RobotId, tiles: &[Tile]) -> bool {
        let held = &self.of_robot[robot];
        let may_have = held.len() + tiles.len() <= held.capacity()
            && tiles.iter().all(|&tile| self.ahead_of(robot, tile).is_none());
        if may_have {
            for &tile in tiles {
                self.claim(robot, tile);
                self.of_tile[tile].queue.remove(0);
            }
            self.note_change(robot);
        }
        may_have
    }

    /// Gives the robot a tile that nobody holds, ahead of its queue. Returns whether it did.
    pub(super) fn claim(&mut self, robot: RobotId, tile: Tile) -> bool {
        let is_claimed = self.holder(tile).is_none() && self.of_robot[robot].push(tile).is_ok();
        if is_claimed {
            self.of_tile[tile].holder = Some(robot);
            self.note_change(robot);
        }
        is_claimed
    }

    /// Does nothing unless the robot holds the tile.
    pub(super) fn release(&mut self, robot: RobotId, tile: Tile) {
        if let Some(nth) = self.of_robot[robot].iter().position(|&held| held == tile) {
            self.of_robot[robot].swap_remove(nth);
            self.of_tile[tile].holder = None;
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
        if held.iter().any(|&tile| self.holder(tile) != Some(robot)) {
            return Err("a robot lists a tile that it is not the holder of");
        }
        if (1..held.len()).any(|nth| held[..nth].contains(&held[nth])) {
            return Err("a robot lists a tile twice");
        }
        Ok(())
    }

    pub(super) fn check_tile(&self, tile: Tile) -> Result<(), Violation> {
        match self.holder(tile) {
            Some(robot) if !self.of_robot[robot].contains(&tile) => {
                Err("a tile's holder does not list it")
            }
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TILE: Tile = Tile(0);
    const FIRST: RobotId = RobotId(0);
    const SECOND: RobotId = RobotId(1);

    #[test]
    fn a_cell_goes_to_one_robot_at_a_time_in_the_order_of_its_queue() {
        let mut holds = Holds::new(2, 1);
        holds.enqueue(FIRST, TILE);
        holds.enqueue(SECOND, TILE);
        assert!(!holds.acquire(SECOND, &[TILE]) && holds.acquire(FIRST, &[TILE]));
        holds.release(SECOND, TILE);
        assert!(!holds.acquire(SECOND, &[TILE]) && !holds.claim(SECOND, TILE));
        holds.release(FIRST, TILE);
        assert!(holds.acquire(SECOND, &[TILE]) && holds.queue(TILE).is_empty());
    }

    #[test]
    fn the_checks_see_the_two_tables_disagree() {
        let mut holds = Holds::new(2, 1);
        holds.claim(FIRST, TILE);
        assert_eq!((holds.check_robot(FIRST), holds.check_tile(TILE)), (Ok(()), Ok(())));
        holds.of_tile[TILE].holder = Some(SECOND);
        assert!(holds.check_robot(FIRST).is_err() && holds.check_tile(TILE).is_err());
    }
}
