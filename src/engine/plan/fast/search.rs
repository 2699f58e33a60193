//! The best sequence of actions for one robot, by branch and bound over its visits to cells.
//!
//! A robot enters a cell either as soon as it can or just after another was there, so the search
//! does not branch on single turns and waits. It never allocates, and its work is bounded.

use super::intent::TickContext;
use super::objective::{Objective, Visit, reachable_facings};
use super::step_set::StepSet;
use super::timetable::Timetable;
use crate::model::floor::{Cell, GridCell, GridPose, Pose};
use crate::model::{Atlas, MAX_WINDOW, Path, RobotId};
use crate::support::Random;
use crate::support::fibonacci_hash;
use crate::support::id::Table;
use rand::RngExt;

/// After this many visits the search makes do with the best path so far.
const MAX_VISITS: u32 = 400;
const MEMO_SLOTS: usize = 1024;

/// The least total at which recent searches reached each visit. A clash only costs time.
pub(super) struct Memo {
    slots: Box<[(u64, u32); MEMO_SLOTS]>,
    searches: u32,
}

impl Memo {
    pub(super) fn new() -> Self {
        Self { slots: Box::new([(0, 0); MEMO_SLOTS]), searches: 0 }
    }

    #[inline]
    fn improves(&mut self, visit: &Visit, total: u32) -> bool {
        // A step takes four bits, and a leg two.
        let state = visit.pose.0 << 6 | (visit.leg << 4 | visit.step) as u32;
        // The search's number in the key makes older entries stale, with no need to clear them.
        let key = u64::from(self.searches) << 32 | u64::from(state);
        let top_bits = fibonacci_hash(state) >> (u32::BITS - MEMO_SLOTS.ilog2());
        let slot = &mut self.slots[top_bits as usize];
        let improves = slot.0 != key || total < slot.1;
        if improves {
            *slot = (key, total);
        }
        improves
    }
}

pub(super) struct Query<'a, Penalty> {
    pub atlas: &'a Atlas,
    pub timetable: &'a Timetable,
    pub blocked: &'a Table<Cell, bool>,
    pub robot: RobotId,
    pub objective: Objective<'a>,
    /// The most that the path may cost.
    pub bound: u32,
    /// What it is reckoned to cost to push a robot at a step of its path, if that is allowed.
    pub penalty: Penalty,
    /// The stop of a robot that pushes this one. Going ahead of it into that pocket is no escape.
    pub keep_from: Option<Cell>,
    /// Which turn wins a tie.
    pub clockwise: bool,
}

impl<'a, Penalty> Query<'a, Penalty> {
    /// For a robot that nobody pushes.
    pub(super) fn new(
        tick: &TickContext<'a>,
        timetable: &'a Timetable,
        robot: RobotId,
        bound: u32,
        penalty: Penalty,
        random: &mut Random,
    ) -> Self {
        Self {
            atlas: tick.atlas,
            timetable,
            blocked: tick.blocked,
            robot,
            objective: tick.objective(robot),
            bound,
            penalty,
            keep_from: None,
            clockwise: random.random(),
        }
    }
}

pub(super) struct FoundPath {
    pub path: Path,
    /// Without the penalty.
    pub cost: u32,
    /// The one robot that the path collides with, and the first step at which that is in the way.
    pub pushes: Option<(RobotId, usize)>,
}

/// What a path has cost so far.
#[derive(Clone, Copy, Default)]
struct PathCost {
    cost: u32,
    /// With the penalty.
    total: u32,
    pushes: Option<(RobotId, u8)>,
}

impl PathCost {
    fn plus(self, cost: u32) -> Self {
        Self { cost: self.cost + cost, total: self.total + cost, ..self }
    }
}

struct BranchAndBound<'a, Penalty> {
    query: &'a Query<'a, Penalty>,
    memo: &'a mut Memo,
    /// The visits that lead to the one in hand.
    trail: heapless::Vec<Visit, { MAX_WINDOW + 1 }>,
    best: Option<FoundPath>,
    to_beat: u32,
    visits_left: u32,
}

impl<Penalty: Fn(RobotId, usize) -> Option<u32>> Query<'_, Penalty> {
    /// The path that is cheapest with its penalty.
    pub(super) fn run(&self, memo: &mut Memo) -> Option<FoundPath> {
        memo.searches = memo.searches.wrapping_add(1);
        let trail = heapless::Vec::new();
        let mut search = BranchAndBound {
            query: self,
            memo,
            trail,
            best: None,
            to_beat: u32::MAX,
            visits_left: MAX_VISITS,
        };
        let start = self
            .objective
            .start(&self.timetable.paths[self.robot], self.timetable.fixed[self.robot]);
        search.visit(start, PathCost::default());
        search.best
    }

    /// Adds the penalty for a move or a wait that ends at `step`, unless it is not allowed.
    #[inline(always)]
    fn add_collisions(
        &self,
        mut so_far: PathCost,
        from: Cell,
        to: Cell,
        step: usize,
    ) -> Option<PathCost> {
        let mut allowed = true;
        self.timetable.collisions(from, to, step, |other, step| {
            match (self.penalty)(other, step) {
                _ if other == self.robot => {}
                Some(_) if so_far.pushes.is_some_and(|(pushed, _)| pushed == other) => {}
                Some(penalty) if so_far.pushes.is_none() => {
                    so_far.total += penalty;
                    so_far.pushes = Some((other, step as u8));
                }
                _ => allowed = false,
            }
        });
        allowed.then_some(so_far)
    }

    /// Adds the penalty for standing in a cell after step `from`, up to and including `to`.
    #[inline]
    fn add_standing(
        &self,
        mut so_far: PathCost,
        cell: Cell,
        from: usize,
        to: usize,
    ) -> Option<PathCost> {
        let mut contested = self.timetable.contested(cell, cell).and(StepSet::between(from, to));
        while let Some(step) = contested.pop_first() {
            so_far = self.add_collisions(so_far, cell, cell, step)?;
        }
        Some(so_far)
    }
}

impl<Penalty: Fn(RobotId, usize) -> Option<u32>> BranchAndBound<'_, Penalty> {
    #[inline]
    fn is_within_bounds(&self, so_far: PathCost) -> bool {
        so_far.total < self.to_beat && so_far.cost <= self.query.bound
    }

    fn visit(&mut self, visit: Visit, so_far: PathCost) {
        if self.visits_left == 0 || !self.memo.improves(&visit, so_far.total) {
            return;
        }
        self.visits_left -= 1;
        self.trail.extend([visit]);
        let Query { atlas: Atlas { floor, pockets, .. }, objective, clockwise, keep_from, .. } =
            self.query;
        let pose = visit.pose;
        let field = &objective.fields[visit.leg];
        let sides = if *clockwise {
            [pose.clockwise(), pose.anticlockwise()]
        } else {
            [pose.anticlockwise(), pose.clockwise()]
        };
        let facings = [pose, sides[0], sides[1], pose.reversed()];
        if visit.leave_after < objective.window {
            // Each exit is its detour, the way to face, the pose ahead, and the distance from
            // there.
            let mut exits = [(u32::MAX, pose, pose, 0); 4];
            let mut count = 0;
            for facing in facings {
                if let Some(ahead) = floor.forward(facing) {
                    let distance = field.at(ahead);
                    let detour = objective.detour(&visit, facing, distance);
                    // An insertion sort, which keeps equally good exits in order.
                    let mut at = count;
                    while at > 0 && exits[at - 1].0 > detour {
                        exits[at] = exits[at - 1];
                        at -= 1;
                    }
                    exits[at] = (detour, facing, ahead, distance);
                    count += 1;
                }
            }
            for &(detour, facing, ahead, distance) in &exits[..count] {
                if !self.is_within_bounds(so_far.plus(detour)) {
                    break;
                }
                if detour == 0
                    || !keep_from
                        .is_some_and(|stop| pockets.leads_in(pose.cell(), ahead.cell(), stop))
                {
                    self.leave(&visit, so_far.plus(detour), facing, ahead, distance);
                }
            }
        }
        self.stay(&visit, so_far, facings);
        self.trail.pop();
    }

    /// Tries each step at which it is worth driving off by `facing`.
    #[inline]
    fn leave(
        &mut self,
        visit: &Visit,
        mut so_far: PathCost,
        facing: Pose,
        ahead: Pose,
        distance: u32,
    ) {
        let Query { objective, timetable, blocked, .. } = self.query;
        let from = facing.cell();
        let to = ahead.cell();
        let ready = visit.ready_for(facing);
        let contested = timetable.contested(from, to);
        let earliest = if blocked[to] { objective.window } else { ready.min(objective.window) };
        let open = StepSet::between(earliest, objective.window);
        // Waiting pays only to let another robot pass.
        let mut departures = open.run_starts().or(open.and(contested.one_later()));
        let mut stood_until = visit.step;
        while let Some(step) = departures.pop_first() {
            let Some(stood) = self.query.add_standing(so_far, from, stood_until, step - 1) else {
                return;
            };
            so_far = stood;
            stood_until = step - 1;
            let waited = so_far.plus(objective.wait(visit, ready, step - 1));
            if !self.is_within_bounds(waited) {
                return;
            }
            let moved = if contested.contains(step) {
                self.query.add_collisions(waited, from, to, step)
            } else {
                Some(waited)
            };
            if let Some(moved) = moved.filter(|&moved| self.is_within_bounds(moved)) {
                self.visit(objective.enter(visit, ahead, distance, step), moved);
            }
        }
    }

    /// Tries ending the path in this cell.
    #[inline]
    fn stay(&mut self, visit: &Visit, so_far: PathCost, facings: [Pose; 4]) {
        let objective = &self.query.objective;
        if !self.is_within_bounds(so_far.plus(objective.wait(
            visit,
            visit.leave_after.max(visit.step + 2),
            objective.window,
        ))) {
            return;
        }
        let reachable = reachable_facings(&facings, objective.window - visit.step);
        let ends = reachable.iter().map(|&facing| (objective.stay(visit, facing), facing));
        let Some((cost, facing)) = ends.min_by_key(|&(cost, _)| cost) else { return };
        let so_far =
            self.query.add_standing(so_far.plus(cost), facing.cell(), visit.step, objective.window);
        if let Some(so_far) = so_far.filter(|&so_far| self.is_within_bounds(so_far)) {
            let pushes = so_far.pushes.map(|(other, step)| (other, step.into()));
            self.best = Some(FoundPath { path: self.path(facing), cost: so_far.cost, pushes });
            self.to_beat = so_far.total;
        }
    }

    /// Spells out the trail, with each visit's turns before its waits.
    fn path(&self, last_facing: Pose) -> Path {
        let mut path = self.query.timetable.paths[self.query.robot];
        for (nth, visit) in self.trail.iter().enumerate() {
            let next = self.trail.get(nth + 1);
            let facing =
                next.map_or(last_facing, |next| visit.pose.cell().facing(next.pose.heading()));
            let mut pose = visit.pose;
            for step in visit.step..next.map_or(path.len(), |next| next.step) {
                if step > visit.step {
                    pose = pose.towards(facing);
                }
                path[step] = pose;
            }
        }
        path
    }
}
