//! The one rule that safety rests on: a tile is held by at most one robot, or by one line of robots
//! that drive straight through it and keep their own distance.
//!
//! A robot gets a tile from the tile's queue, or by being found standing on one that nobody holds.
//! Never allocates after `new`.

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
    /// More than one are a line, from its front.
    holders: heapless::Vec<RobotId, 4>,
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

    pub(super) fn holders(&self, tile: Tile) -> &[RobotId] {
        &self.of_tile[tile].holders
    }

    pub(super) fn is_held_by(&self, robot: RobotId, tile: Tile) -> bool {
        self.holders(tile).contains(&robot)
    }

    /// The robots that hold the tile behind this one.
    pub(super) fn behind(&self, robot: RobotId, tile: Tile) -> impl Iterator<Item = RobotId> {
        self.holders(tile).iter().copied().skip_while(move |&holder| holder != robot).skip(1)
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

    /// Gives up the robot's last place in it.
    pub(super) fn leave_queue(&mut self, robot: RobotId, tile: Tile) {
        let queue = &mut self.of_tile[tile].queue;
        if let Some(place) = queue.iter().rposition(|&waiting| waiting == robot) {
            queue.remove(place);
        }
        self.note_change(robot);
    }

    /// The robot that keeps this one from the tile.
    pub(super) fn ahead_of(&self, robot: RobotId, tile: Tile) -> Option<RobotId> {
        let mut claimants = self.holders(tile).iter().rev().chain(self.queue(tile).first());
        claimants.find(|&&other| other != robot).copied()
    }

    /// Whether the robot may hold that many more tiles.
    pub(super) fn has_room_for(&self, robot: RobotId, tiles: usize) -> bool {
        let held = &self.of_robot[robot];
        held.len() + tiles <= held.capacity()
    }

    /// The last of the tile's holders, if this robot is next and could join their line.
    pub(super) fn leader_for(&self, robot: RobotId, tile: Tile) -> Option<RobotId> {
        let Hold { holders, queue } = &self.of_tile[tile];
        let may_join =
            queue.first() == Some(&robot) && !holders.is_full() && !holders.contains(&robot);
        holders.last().copied().filter(|_| may_join)
    }

    /// Gives the robot tiles in whose queues it is. It must have room for them, and nobody else may hold one
    /// unless the robot `follows` them.
    pub(super) fn acquire(&mut self, robot: RobotId, tiles: &[Tile], follows: bool) {
        for &tile in tiles {
            let Hold { holders, queue } = &mut self.of_tile[tile];
            assert!(
                follows || holders.iter().all(|&holder| holder == robot),
                "a tile is given away while it is held"
            );
            let place = queue.iter().position(|&waiting| waiting == robot);
            queue.remove(place.expect("a step is in the queues of its tiles"));
            if !holders.contains(&robot) {
                holders.extend([robot]);
                self.of_robot[robot].extend([tile]);
            }
        }
        self.note_change(robot);
    }

    /// Gives the robot a tile that nobody holds, ahead of its queue. Returns whether it did.
    pub(super) fn claim(&mut self, robot: RobotId, tile: Tile) -> bool {
        let is_claimed = self.holders(tile).is_empty() && self.of_robot[robot].push(tile).is_ok();
        if is_claimed {
            self.of_tile[tile].holders.extend([robot]);
            self.note_change(robot);
        }
        is_claimed
    }

    /// Does nothing unless the robot holds the tile.
    pub(super) fn release(&mut self, robot: RobotId, tile: Tile) {
        if let Some(nth) = self.of_robot[robot].iter().position(|&held| held == tile) {
            self.of_robot[robot].swap_remove(nth);
            self.of_tile[tile].holders.retain(|&holder| holder != robot);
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
        if held.iter().any(|&tile| !self.is_held_by(robot, tile)) {
            return Err("a robot lists a tile that it is not the holder of");
        }
        if (1..held.len()).any(|nth| held[..nth].contains(&held[nth])) {
            return Err("a robot lists a tile twice");
        }
        Ok(())
    }

    pub(super) fn check_tile(&self, tile: Tile) -> Result<(), Violation> {
        match self.holders(tile).iter().all(|&robot| self.of_robot[robot].contains(&tile)) {
            true => Ok(()),
            false => Err("a tile's holder does not list it"),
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
        assert_eq!([FIRST, SECOND].map(|robot| holds.ahead_of(robot, TILE)), [None, Some(FIRST)]);
        holds.acquire(FIRST, &[TILE], false);
        holds.release(SECOND, TILE);
        assert!(holds.ahead_of(SECOND, TILE) == Some(FIRST) && !holds.claim(SECOND, TILE));
        holds.release(FIRST, TILE);
        assert_eq!(holds.ahead_of(SECOND, TILE), None);
        holds.acquire(SECOND, &[TILE], false);
        assert!(holds.queue(TILE).is_empty());
    }

    #[test]
    fn the_checks_see_the_two_tables_disagree() {
        let mut holds = Holds::new(2, 1);
        holds.claim(FIRST, TILE);
        assert_eq!((holds.check_robot(FIRST), holds.check_tile(TILE)), (Ok(()), Ok(())));
        holds.of_tile[TILE].holders[0] = SECOND;
        assert!(holds.check_robot(FIRST).is_err() && holds.check_tile(TILE).is_err());
    }
}
