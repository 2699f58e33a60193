//! Every robot's path, and when each tile is reserved for it.
//!
//! Reservations of one tile overlap only in a line, and each lasts past the start of the step that takes its
//! robot away. So steps in the order of their starts can be committed one by one, whatever the
//! times turn out to be. Never allocates after `new`.

use super::path::Exit;
use super::path::{Mover, Path};
use crate::model::RobotId;
use crate::model::floor::network::MOST_TILES;
use crate::model::floor::{Pose, Tile};
use crate::model::roadmap::Line;
use crate::support::Violation;
use crate::support::id::Table;

/// The most reservations of one tile. No path is planned onto one that is nearly full.
const MOST_RESERVATIONS: usize = 20;
const NEARLY_FULL: usize = MOST_RESERVATIONS - 4;

#[derive(Clone, Copy, Debug)]
struct Reservation {
    from_s: f32,
    /// That of the step which takes the robot there.
    line: Line,
    exit: Exit,
    robot: RobotId,
}

/// Its fields stay in this order, so that a search finds all of a quiet tile in one cache line.
#[derive(Clone)]
#[repr(C)]
struct Column {
    /// When the last committed step will have left the tile.
    committed: Exit,
    /// In order of time.
    reservations: heapless::Vec<Reservation, MOST_RESERVATIONS>,
}

/// A time until which a robot may have some tiles, and the robot that needs one of them then.
#[derive(Clone, Copy, Debug)]
pub(super) struct Deadline {
    pub at_s: f32,
    pub robot: RobotId,
    /// That in which the other comes. A robot that leaves in it only has to have set off.
    pub line: Line,
}

/// A span in which some tiles are all free.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gap {
    pub from_s: f32,
    /// The first robot that had to be waited for.
    pub after: Option<RobotId>,
    pub until: Deadline,
}

pub(super) struct Timetable {
    pub paths: Table<RobotId, Path>,
    columns: Table<Tile, Column>,
}

impl Deadline {
    pub(super) const NEVER: Self =
        Self { at_s: f32::INFINITY, robot: RobotId(0), line: Line::NONE };

    #[inline]
    pub(super) fn min(self, other: Self) -> Self {
        if other.at_s < self.at_s { other } else { self }
    }

    #[inline]
    pub(super) fn is_never(self) -> bool {
        self.at_s == f32::INFINITY
    }
}

impl Timetable {
    pub(super) fn new(robots: usize, tiles: usize) -> Self {
        Self {
            paths: Table::filled(robots, Path::default()),
            columns: Table::filled(
                tiles,
                Column { committed: Exit::at(0.0), reservations: heapless::Vec::new() },
            ),
        }
    }

    /// Takes away the tile's reservations. A blocked one is never free.
    pub(super) fn clear(&mut self, tile: Tile, committed: Exit) {
        self.columns[tile].committed = committed;
        self.columns[tile].reservations.clear();
    }

    /// The first span from `at_s` on in which no other robot has any of the tiles.
    #[inline]
    pub(super) fn gap(&self, robot: RobotId, tiles: &[Tile], line: Line, at_s: f32) -> Gap {
        let mut gap = Gap { from_s: at_s, after: None, until: Deadline::NEVER };
        // Each pass but the last moves past a reservation.
        for _ in 0..=tiles.len() * MOST_RESERVATIONS {
            let tried_s = gap.from_s;
            gap.until = Deadline::NEVER;
            for &tile in tiles {
                self.columns[tile].narrow(robot, line, &mut gap);
            }
            if gap.from_s == tried_s || tiles.len() == 1 {
                break;
            }
        }
        gap
    }

    /// When another robot first needs one of the tiles, from `at_s` on.
    #[inline]
    pub(super) fn deadline(&self, robot: RobotId, tiles: &[Tile], at_s: f32) -> Deadline {
        let next = |&tile: &Tile| {
            let mut all = self.columns[tile].reservations.iter();
            let next = all.find(|other| other.from_s >= at_s && other.robot != robot)?;
            Some(next.deadline())
        };
        tiles.iter().filter_map(next).fold(Deadline::NEVER, Deadline::min)
    }

    /// When the robot must have left the end of its fixed legs.
    pub(super) fn first_deadline(&self, mover: Mover<'_>) -> Deadline {
        let path = &self.paths[mover.id];
        let since_s = path.pinned().last().map_or(f32::NEG_INFINITY, |leg| leg.start_s());
        self.deadline(mover.id, mover.map.resting(path.fixed_end(mover).0), since_s)
    }

    /// When all other robots will have left the tiles for good.
    pub(super) fn free_for_good_s(&self, robot: RobotId, tiles: &[Tile]) -> f32 {
        let last = |&tile: &Tile| {
            let column = &self.columns[tile];
            let last = column.reservations.iter().rfind(|other| other.robot != robot);
            column.opens_s(Line::NONE).max(last.map_or(f32::NEG_INFINITY, |last| last.exit.clear_s))
        };
        tiles.iter().map(last).fold(f32::NEG_INFINITY, f32::max)
    }

    /// The robot whose path ends on the tile.
    pub(super) fn staying_on(&self, tile: Tile) -> Option<RobotId> {
        let last = self.columns[tile].reservations.last();
        last.filter(|last| last.exit.clear_s == f32::INFINITY).map(|last| last.robot)
    }

    /// Whether no other robot will stay where this one needs the room to turn. Only then may its
    /// path end at the pose: two that keep each other from turning might never get away.
    #[inline]
    pub(super) fn has_room_to_turn(&self, mover: Mover<'_>, pose: Pose) -> bool {
        let room = mover.map.turning_room(pose);
        room.is_empty() || self.free_for_good_s(mover.id, room) < f32::INFINITY
    }

    /// Comes before any change to the robot's path.
    pub(super) fn release(&mut self, mover: Mover<'_>) {
        let path = &self.paths[mover.id];
        let entered = path.planned().iter().flat_map(|leg| mover.map.entered(leg.way));
        for &tile in mover.map.resting(path.committed_end(mover).0).iter().chain(entered) {
            self.columns[tile].reservations.retain(|own| own.robot != mover.id);
        }
    }

    /// Reserves the robot's path, after a change to it. Returns false if a tile has no room left,
    /// and the path must be released again.
    #[must_use]
    pub(super) fn reserve(&mut self, mover: Mover<'_>) -> bool {
        self.paths[mover.id].update_exits(mover);
        self.restore(mover, Exit::at(f32::INFINITY))
    }

    /// The same for a path that is just as it was when it was last reserved. It keeps its end until `last`.
    #[must_use]
    pub(super) fn restore(&mut self, mover: Mover<'_>, last: Exit) -> bool {
        let Self { paths, columns } = self;
        let path = &mut paths[mover.id];
        let first = mover.map.resting(path.committed_end(mover).0);
        let mut held: heapless::Vec<(Tile, f32, Line), { 2 * MOST_TILES }> =
            first.iter().map(|&tile| (tile, f32::NEG_INFINITY, Line::NONE)).collect();
        let mut has_room = true;
        let mut book = |(tile, from_s, line): (Tile, f32, Line), exit| {
            let booked = columns[tile].book(Reservation { from_s, line, exit, robot: mover.id });
            has_room &= booked.is_some();
            booked.unwrap_or(exit)
        };
        for leg in path.planned_mut() {
            let line = leg.exit.line;
            held.extend(mover.map.entered(leg.way).iter().map(|&tile| (tile, leg.start_s(), line)));
            for tile in mover.map.left(leg.way) {
                if let Some(nth) = held.iter().position(|(own, ..)| own == tile) {
                    leg.exit = book(held.swap_remove(nth), leg.exit);
                }
            }
        }
        for tile in held {
            book(tile, last);
        }
        has_room
    }

    /// Checks the paths against the reservations of all other robots.
    pub(super) fn check<'a>(
        &self,
        movers: impl Iterator<Item = Mover<'a>>,
    ) -> Result<(), Violation> {
        for mover in movers {
            let path = &self.paths[mover.id];
            let mut since_s = f32::NEG_INFINITY;
            let mut pose = path.committed_end(mover).0;
            let is_own = |tiles: &[Tile], from_s: f32, until_s: f32| {
                let mut all = tiles.iter().flat_map(|&tile| &self.columns[tile].reservations);
                all.all(|other| {
                    other.robot == mover.id
                        || other.exit.follow_s <= from_s
                        || other.from_s > until_s
                })
            };
            for leg in path.planned() {
                let edge = mover.roadmap.edges[leg.way];
                if edge.from != pose || leg.start_s() < since_s {
                    return Err("a path's steps do not follow each other");
                }
                if !is_own(mover.map.resting(pose), since_s, leg.start_s())
                    || !is_own(mover.map.entered(leg.way), leg.start_s(), leg.start_s())
                {
                    return Err("two paths share a tile");
                }
                since_s = leg.start_s();
                pose = edge.to;
            }
            if !is_own(mover.map.resting(pose), since_s, f32::MAX) {
                return Err("a path ends where its robot may not stay");
            }
        }
        Ok(())
    }
}

impl Reservation {
    #[inline]
    fn deadline(&self) -> Deadline {
        Deadline { at_s: self.from_s, robot: self.robot, line: self.line }
    }
}

impl Column {
    #[inline]
    fn opens_s(&self, line: Line) -> f32 {
        if self.reservations.len() < NEARLY_FULL {
            self.committed.frees_s(line)
        } else {
            f32::INFINITY
        }
    }

    #[inline]
    fn narrow(&self, robot: RobotId, line: Line, gap: &mut Gap) {
        gap.from_s = gap.from_s.max(self.opens_s(line));
        for other in &self.reservations {
            let until_s = other.exit.frees_s(line);
            if until_s <= gap.from_s || other.robot == robot {
                continue;
            }
            if other.from_s > gap.from_s {
                gap.until = gap.until.min(other.deadline());
                return;
            }
            gap.from_s = until_s;
            gap.after.get_or_insert(other.robot);
        }
    }

    /// Cuts it short where another robot's begins, and returns its exit. `None` if there is no room.
    #[inline]
    fn book(&mut self, mut new: Reservation) -> Option<Exit> {
        let nth = self.reservations.iter().take_while(|other| other.from_s <= new.from_s).count();
        if let Some(next) = self.reservations.get(nth) {
            new.exit.follow_s = new.exit.follow_s.min(next.from_s);
            if !next.line.is_shared_with(new.exit.line) {
                new.exit.clear_s = new.exit.clear_s.min(next.from_s);
            }
        }
        self.reservations.insert(nth, new).ok().map(|()| new.exit)
    }
}
