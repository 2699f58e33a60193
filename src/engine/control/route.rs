//! The steps that one robot is committed to.
//!
//! The first of them are *granted*: the robot holds their tiles and has been told. The rest wait
//! for their tiles, and can still be taken back.

use heapless::Deque;

use super::pool::Pool;
use super::sequence::StepSequence;
use super::{MAX_SENT, Serve, Step};
use crate::model::floor::{Cell, Floor, Motion, Move, Pose, Tile, VehicleMap};
use crate::model::roadmap::Roadmap;
use crate::model::{MAX_ROUTE, RobotId, Slot};

#[derive(Clone, Copy)]
pub(super) struct RouteStep {
    pub from: Pose,
    pub way: Move,
    /// Its stop is taken out once it is served.
    pub step: Step,
    /// The task of its stop, unless that has ended since the robot was sent the stop.
    pub slot: Option<Slot>,
    /// Rises over all robots' steps, in the order in which they were committed.
    pub sequence: u64,
    /// When it was granted.
    pub sent_ms: u64,
    /// Whether it was granted behind another robot, which may have slowed it.
    pub is_in_line: bool,
}

impl RouteStep {
    pub(super) fn motion(&self, roadmap: &Roadmap) -> Motion {
        roadmap.edges[self.way].motion.limited_to(self.step.limit_m_s())
    }

    /// The cell that the step enters, if it is a move.
    pub(super) fn enters(&self, floor: &Floor) -> Option<Cell> {
        Some(self.step.cell).filter(|&cell| cell != floor.cell_of(self.from))
    }
}

#[derive(Clone, Default)]
pub(super) struct Route {
    pub number: u32,
    /// How many steps the robot has done, and where that left it.
    done: u32,
    pub pose: Pose,
    entries: Deque<RouteStep, MAX_ROUTE>,
    granted: usize,
    /// How many stops the robot has served in its life.
    pub served: u32,
    /// Its braking point for `pose`.
    pub braking_ms: f64,
    pub braking_m_s: f32,
    /// When its last step under a speed limit will have taken as long as that demands.
    pub metered_until_ms: u64,
}

impl Route {
    pub(super) fn done(&self) -> u32 {
        self.done
    }

    pub(super) fn entries(&self) -> &Deque<RouteStep, MAX_ROUTE> {
        &self.entries
    }

    pub(super) fn granted_count(&self) -> usize {
        self.granted
    }

    /// The steps that are not granted.
    pub(super) fn waiting(&self) -> impl Iterator<Item = &RouteStep> {
        self.entries.iter().skip(self.granted)
    }

    /// The robot must get the tiles that the step enters.
    pub(super) fn grant_next(&mut self, now_ms: u64) -> &mut RouteStep {
        debug_assert!(self.granted < MAX_SENT);
        let next = self.entries.iter_mut().nth(self.granted).expect("a step is waiting");
        next.sent_ms = now_ms;
        self.granted += 1;
        next
    }

    pub(super) fn grant_all(&mut self) {
        self.granted = self.entries.len();
    }

    /// For a robot at rest with no steps left, whose counts are then its own.
    pub(super) fn start_afresh(&mut self, served: u32) {
        debug_assert!(self.entries.is_empty());
        self.done = 0;
        self.served = served;
        self.braking_ms = 0.0;
        self.braking_m_s = 0.0;
    }

    /// Adds a step that enters no tile to a route that has room.
    pub(super) fn push_unplanned(&mut self, from: Pose, step: Step, slot: Option<Slot>) {
        let way = Move::stay(step.to);
        let sequence = StepSequence::UNPLANNED;
        self.entries.extend([RouteStep {
            from,
            way,
            step,
            slot,
            sequence,
            sent_ms: 0,
            is_in_line: false,
        }]);
    }

    /// From now on its steps stand only for their stops.
    pub(super) fn unplan(&mut self) {
        for entry in self.entries.iter_mut() {
            entry.way = Move::stay(entry.step.to);
            entry.sequence = StepSequence::UNPLANNED;
        }
    }

    /// The robot is at the end of its first step, and has only the stop there left of it.
    pub(super) fn arrive(&mut self) {
        if let Some(first) = self.entries.front_mut() {
            self.pose = first.step.to;
            first.from = first.step.to;
            first.way = Move::stay(first.step.to);
        }
    }

    pub(super) fn end(&self) -> Pose {
        self.entries.back().map_or(self.pose, |entry| entry.step.to)
    }

    pub(super) fn granted(&self) -> impl Iterator<Item = &RouteStep> {
        self.entries.iter().take(self.granted)
    }

    /// How many steps the robot has been told.
    pub(super) fn told(&self) -> u32 {
        self.done.saturating_add(self.granted as u32)
    }

    /// Commits the robot to its next stop, if that is in the cell.
    pub(super) fn take_stop(
        &self,
        robot: RobotId,
        cell: Cell,
        pool: &mut Pool,
    ) -> Option<(Slot, Serve)> {
        let pending = self.entries.iter().filter(|entry| entry.step.serve.is_some()).count();
        pool.commit(robot, cell, self.served.saturating_add(pending as u32 + 1))
    }

    /// Adds a step to a route that has room.
    pub(super) fn push(
        &mut self,
        roadmap: &Roadmap,
        (way, limit_m_s): (Move, Option<f32>),
        stop: Option<(Slot, Serve)>,
        sequence: u64,
    ) {
        let (slot, serve) = stop.unzip();
        let limit_mm_s = limit_m_s.map(|limit| (1e3 * limit).round() as u16);
        let step = Step { limit_mm_s, ..Step::new(roadmap, way, serve) };
        self.entries.extend([RouteStep {
            from: self.end(),
            way,
            step,
            slot,
            sequence,
            sent_ms: 0,
            is_in_line: false,
        }]);
    }

    pub(super) fn has_stops(&self) -> bool {
        self.entries.iter().any(|entry| entry.step.serve.is_some())
    }

    /// The task is ending. Its stops stay, since the robot counts any that it still serves.
    pub(super) fn disown(&mut self, slot: Slot) {
        for entry in self.entries.iter_mut() {
            entry.slot.take_if(|own| *own == slot);
        }
    }

    /// Takes back the last step, if there are more than `keep`.
    pub(super) fn pop(
        &mut self,
        robot: RobotId,
        keep: usize,
        pool: &mut Pool,
    ) -> Option<RouteStep> {
        if self.entries.len() <= keep {
            return None;
        }
        let entry = self.entries.pop_back()?;
        self.granted = self.granted.min(self.entries.len());
        if let Some(slot) = entry.slot.filter(|_| entry.step.serve.is_some()) {
            pool.uncommit(robot, slot);
        }
        Some(entry)
    }

    /// Whether the robot may be on the tile, or has been sent over it.
    pub(super) fn sweeps(&self, map: &VehicleMap, tile: Tile) -> bool {
        map.resting(self.pose).contains(&tile) || self.is_sent_onto(map, tile)
    }

    pub(super) fn is_sent_onto(&self, map: &VehicleMap, tile: Tile) -> bool {
        self.granted().any(|entry| map.entered(entry.way).contains(&tile))
    }

    /// Whether the robot is in the cell or has been sent there.
    pub(super) fn passes(&self, floor: &Floor, cell: Cell) -> bool {
        floor.cell_of(self.pose) == cell || self.granted().any(|entry| entry.step.cell == cell)
    }

    /// Whether a count has no room left to rise, as only a faulty robot's can have.
    pub(super) fn is_spent(&self) -> bool {
        self.number == u32::MAX || self.served.checked_add(MAX_ROUTE as u32).is_none()
    }

    /// Counts the granted stops up to the robot's `served`th. Returns false, and counts none, if
    /// that is more than it was given.
    pub(super) fn count_served(
        &mut self,
        robot: RobotId,
        served: u32,
        pool: &mut Pool,
        now_ms: u64,
    ) -> bool {
        let given = self.granted().filter_map(|entry| entry.step.serve).last();
        if served > given.map_or(self.served, |serve| serve.number) {
            return false;
        }
        for entry in self.entries.iter_mut().take(self.granted) {
            if let Some(serve) = entry.step.serve.take_if(|serve| serve.number <= served) {
                pool.count_served(robot, entry.slot, serve, now_ms);
                self.served = serve.number;
            }
        }
        true
    }

    /// Drops the steps up to the `done`th. Returns false if the robot cannot have done them.
    pub(super) fn advance(&mut self, done: u32) -> bool {
        while self.done < done {
            match self.entries.front() {
                Some(entry) if self.granted > 0 && entry.step.serve.is_none() => {
                    self.pose = entry.step.to
                }
                _ => return false,
            }
            self.entries.pop_front();
            self.done += 1;
            self.granted -= 1;
        }
        true
    }
}
