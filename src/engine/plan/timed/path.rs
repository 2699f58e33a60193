//! One robot's steps, with their times.

use crate::model::floor::{Cell, Motion, Move, Pose, VehicleMap};
use crate::model::roadmap::Line;
use crate::model::roadmap::Roadmap;
use crate::model::{
    AreaSet, Areas, BrakingPoint, Dynamics, MAX_PLANNED, MAX_ROUTE, RobotId, RobotView, Snapshot,
    Stride, VehicleId,
};

/// A robot's step starts this long after that of the one which it follows, so that it is committed later.
pub(super) const HEADWAY_S: f32 = 0.002;

/// A robot as the planner sees it in one tick.
#[derive(Clone, Copy)]
pub(super) struct Mover<'a> {
    pub id: RobotId,
    pub vehicle: VehicleId,
    pub roadmap: &'a Roadmap,
    pub map: &'a VehicleMap,
    pub areas: &'a Areas,
    pub dynamics: &'a Dynamics,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Leg {
    pub way: Move,
    pub stride: Stride,
    pub exit: Exit,
}

/// When the next robot may be sent onto the tiles that a leg leaves.
#[derive(Clone, Copy, Debug)]
pub(super) struct Exit {
    pub clear_s: f32,
    /// The same for one that follows in the leg's line. Without a line it is `clear_s`.
    pub follow_s: f32,
    pub line: Line,
}

impl Exit {
    pub(super) fn at(clear_s: f32) -> Self {
        Self { clear_s, follow_s: clear_s, line: Line::NONE }
    }

    #[inline]
    pub(super) fn frees_s(&self, line: Line) -> f32 {
        if self.line == line { self.follow_s } else { self.clear_s }
    }
}

/// The first legs are committed, and then perhaps some are pinned. Together those are *fixed*, and
/// only the rest may be planned again.
#[derive(Clone, Debug, Default)]
pub(super) struct Path {
    origin: Pose,
    braking: BrakingPoint,
    legs: heapless::Vec<Leg, { MAX_ROUTE + MAX_PLANNED }>,
    committed: usize,
    fixed: usize,
}

impl<'a> Mover<'a> {
    #[inline]
    pub(super) fn cell_of(&self, pose: Pose) -> Cell {
        self.roadmap.floor.cell_of(pose)
    }

    pub(super) fn new(
        roadmap: &'a Roadmap,
        snapshot: &'a Snapshot,
        id: RobotId,
        view: &'a RobotView,
    ) -> Self {
        Self {
            areas: &snapshot.areas,
            id,
            vehicle: view.vehicle,
            roadmap,
            map: &roadmap.maps[view.vehicle],
            dynamics: &view.dynamics,
        }
    }

    #[inline]
    pub(super) fn motion(&self, way: Move) -> Motion {
        self.roadmap.edges[way].motion.limited_to(self.areas.limit_m_s(self.roadmap, way))
    }

    #[inline]
    pub(super) fn line(&self, way: Move) -> Line {
        self.roadmap.line_of(self.vehicle, way)
    }

    #[inline]
    pub(super) fn follows(&self) -> bool {
        self.roadmap.vehicles[self.vehicle].follows
    }

    /// When another robot may be sent after one that takes up this drive.
    #[inline]
    pub(super) fn follow_s(&self, stride: &Stride) -> f32 {
        self.dynamics.passing_s(stride.start) + HEADWAY_S
    }

    pub(super) fn areas_at(&self, pose: Pose) -> AreaSet {
        self.areas.over(self.map.resting(pose))
    }

    /// Whether the move leads from outside all closed areas into one.
    #[inline]
    pub(super) fn enters_closed_area(&self, way: Move) -> bool {
        let closed = self.areas.closed();
        !closed.is_empty()
            && self.areas.over(self.map.entered(way)).meets(closed)
            && !self.areas_at(self.roadmap.edges[way].from).meets(closed)
    }

    /// How long it takes over the roadmap's usual drive, at full speed.
    pub(super) fn step_s(&self) -> f32 {
        self.roadmap.step_m / self.dynamics.speed_m_s
    }
}

impl Leg {
    pub(super) fn new(way: Move, stride: Stride) -> Self {
        Self { way, stride, exit: Exit::at(f32::INFINITY) }
    }

    pub(super) fn start_s(&self) -> f32 {
        self.stride.start.at_s
    }

    pub(super) fn serves(&self) -> bool {
        self.stride.handling_s.is_some()
    }
}

impl Path {
    pub(super) fn restart(&mut self, view: &RobotView) {
        self.origin = view.origin;
        self.braking = view.braking;
        self.legs.clear();
        self.committed = 0;
        self.fixed = 0;
    }

    /// Unlike a clone, this copies only the legs that there are.
    pub(super) fn copy_from(&mut self, other: &Self) {
        self.origin = other.origin;
        self.braking = other.braking;
        self.legs.clear();
        self.legs.extend_from_slice(&other.legs).expect("the capacities are the same");
        self.committed = other.committed;
        self.fixed = other.fixed;
    }

    pub(super) fn len(&self) -> usize {
        self.legs.len()
    }

    /// How many more legs may be planned.
    pub(super) fn room(&self) -> usize {
        MAX_PLANNED - self.planned().len()
    }

    /// The same, once all that are not fixed have gone.
    pub(super) fn room_after_fixed(&self) -> usize {
        MAX_PLANNED - self.pinned().len()
    }

    /// All that are not committed.
    pub(super) fn planned(&self) -> &[Leg] {
        &self.legs[self.committed..]
    }

    pub(super) fn planned_mut(&mut self) -> &mut [Leg] {
        &mut self.legs[self.committed..]
    }

    pub(super) fn pinned(&self) -> &[Leg] {
        &self.legs[self.committed..self.fixed]
    }

    /// Those that may be planned again.
    pub(super) fn loose(&self) -> &[Leg] {
        &self.legs[self.fixed..]
    }

    pub(super) fn end(&self, mover: Mover<'_>) -> (Pose, BrakingPoint) {
        self.state_after(mover, self.legs.len())
    }

    pub(super) fn fixed_end(&self, mover: Mover<'_>) -> (Pose, BrakingPoint) {
        self.state_after(mover, self.fixed)
    }

    pub(super) fn committed_end(&self, mover: Mover<'_>) -> (Pose, BrakingPoint) {
        self.state_after(mover, self.committed)
    }

    fn state_after(&self, mover: Mover<'_>, legs: usize) -> (Pose, BrakingPoint) {
        match self.legs[..legs].last() {
            Some(leg) => (mover.roadmap.edges[leg.way].to, mover.dynamics.after(&leg.stride)),
            None => (self.origin, self.braking),
        }
    }

    /// Adds a step that takes effect at `sent_s`, or as soon after as the robot needs it.
    pub(super) fn add(
        &mut self,
        mover: Mover<'_>,
        way: Move,
        sent_s: f32,
        handling_s: Option<f32>,
    ) {
        let motion = mover.motion(way);
        let stride = mover.dynamics.stride(self.end(mover).1, motion, sent_s, handling_s);
        self.legs.extend([Leg::new(way, stride)]);
    }

    pub(super) fn commit_all(&mut self) {
        self.committed = self.legs.len();
        self.fixed = self.legs.len();
    }

    pub(super) fn pin_all(&mut self) {
        self.fixed = self.legs.len();
    }

    pub(super) fn replace_loose(&mut self, legs: &[Leg]) {
        self.legs.truncate(self.fixed);
        self.legs.extend(legs.iter().copied());
    }

    /// Of the `nth` of all legs.
    pub(super) fn exit(&self, mover: Mover<'_>, nth: usize) -> Exit {
        let Leg { way, stride, .. } = &self.legs[nth];
        let later = self.legs[nth + 1..].iter().map(|leg| &leg.stride);
        let clear_s = mover.dynamics.arrival_s(stride, later) + mover.roadmap.round_trip_s;
        match mover.line(*way) {
            Line::NONE => Exit::at(clear_s),
            line => Exit { clear_s, follow_s: mover.follow_s(stride).min(clear_s), line },
        }
    }

    pub(super) fn update_exits(&mut self, mover: Mover<'_>) {
        for nth in self.committed..self.legs.len() {
            self.legs[nth].exit = self.exit(mover, nth);
        }
    }
}
