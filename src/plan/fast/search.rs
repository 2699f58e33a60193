//! The best sequence of actions for one robot, by branch and bound over its visits to cells.
//!
//! A robot enters a cell either as soon as it can or just after another was there, so the search
//! does not branch on single turns and waits. It never allocates, and its work is bounded.

use super::aim::{Aim, Visit};
use super::timetable::Timetable;
use crate::fleet::{MAX_WINDOW, Path, RobotId};
use crate::floor::{Atlas, Cell, Pose};
use crate::id::Table;

/// After this many visits the search makes do with the best path so far.
const MAX_VISITS: u32 = 400;
const MEMO_SLOTS: usize = 1024;

/// A bit for each later step.
fn steps_after(step: usize) -> u32 {
    !1 << step
}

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
        let state = visit.pose.0 << 6 | (visit.leg << 4 | visit.step) as u32;
        let key = u64::from(self.searches) << 32 | u64::from(state);
        let slot = &mut self.slots[(state.wrapping_mul(0x9E37_79B1) >> 22) as usize % MEMO_SLOTS];
        let improves = slot.0 != key || total < slot.1;
        if improves {
            *slot = (key, total);
        }
        improves
    }
}

pub(super) struct Query<'a, Toll> {
    pub atlas: &'a Atlas,
    pub timetable: &'a Timetable,
    pub busy: &'a Table<Cell, u8>,
    pub robot: RobotId,
    pub aim: Aim<'a>,
    /// The most that the path may cost.
    pub bound: u32,
    /// What it is reckoned to cost to push a robot at a step of its path, if that is allowed.
    pub toll: Toll,
    /// The stop of a robot that pushes this one. Going ahead of it into that pocket is no escape.
    pub keep_from: Option<Cell>,
    /// Which turn wins a tie.
    pub clockwise: bool,
}

pub(super) struct Choice {
    pub path: Path,
    /// Without the toll.
    pub cost: u32,
    /// The one robot that the path collides with, and the first step at which that is in the way.
    pub pushes: Option<(RobotId, usize)>,
}

/// What a path has cost so far.
#[derive(Clone, Copy, Default)]
struct Bill {
    cost: u32,
    /// With the toll.
    total: u32,
    pushes: Option<(RobotId, u8)>,
}

impl Bill {
    fn plus(self, cost: u32) -> Self {
        Self { cost: self.cost + cost, total: self.total + cost, ..self }
    }
}

struct Search<'a, Toll> {
    query: &'a Query<'a, Toll>,
    memo: &'a mut Memo,
    /// The visits that lead to the one in hand.
    trail: heapless::Vec<Visit, { MAX_WINDOW + 1 }>,
    best: Option<Choice>,
    to_beat: u32,
    visits_left: u32,
}

impl<Toll: Fn(RobotId, usize) -> Option<u32>> Query<'_, Toll> {
    /// The path that is cheapest with its toll.
    pub(super) fn run(&self, memo: &mut Memo) -> Option<Choice> {
        memo.searches = memo.searches.wrapping_add(1);
        let trail = heapless::Vec::new();
        let mut search = Search {
            query: self,
            memo,
            trail,
            best: None,
            to_beat: u32::MAX,
            visits_left: MAX_VISITS,
        };
        let start =
            self.aim.start(&self.timetable.paths[self.robot], self.timetable.fixed[self.robot]);
        search.visit(start, Bill::default());
        search.best
    }

    /// Adds the toll for a move or a wait that ends at `step`, unless it is not allowed.
    #[inline]
    fn pay(&self, mut bill: Bill, from: Cell, to: Cell, step: usize) -> Option<Bill> {
        let mut allowed = true;
        self.timetable.collisions(from, to, step, |other, step| match (self.toll)(other, step) {
            _ if other == self.robot => {}
            Some(_) if bill.pushes.is_some_and(|(pushed, _)| pushed == other) => {}
            Some(toll) if bill.pushes.is_none() => {
                (bill.total, bill.pushes) = (bill.total + toll, Some((other, step as u8)))
            }
            _ => allowed = false,
        });
        allowed.then_some(bill)
    }

    /// Adds the toll for standing in a cell after step `from`, up to and including `to`.
    #[inline]
    fn pay_to_stand(&self, mut bill: Bill, cell: Cell, from: usize, to: usize) -> Option<Bill> {
        let mut contested =
            self.timetable.contested(cell, cell) & steps_after(from) & !steps_after(to);
        while contested != 0 {
            bill = self.pay(bill, cell, cell, contested.trailing_zeros() as usize)?;
            contested &= contested - 1;
        }
        Some(bill)
    }
}

impl<Toll: Fn(RobotId, usize) -> Option<u32>> Search<'_, Toll> {
    #[inline]
    fn affords(&self, bill: Bill) -> bool {
        bill.total < self.to_beat && bill.cost <= self.query.bound
    }

    fn visit(&mut self, visit: Visit, bill: Bill) {
        if self.visits_left == 0 || !self.memo.improves(&visit, bill.total) {
            return;
        }
        self.visits_left -= 1;
        self.trail.extend([visit]);
        let Query { atlas: Atlas { floor, pockets, .. }, aim, clockwise, keep_from, .. } =
            self.query;
        let (pose, field) = (visit.pose, &aim.fields[visit.leg]);
        let sides = if *clockwise {
            [pose.clockwise(), pose.anticlockwise()]
        } else {
            [pose.anticlockwise(), pose.clockwise()]
        };
        let facings = [pose, sides[0], sides[1], pose.reversed()];
        if visit.leave_after < aim.window {
            let mut exits = [(u32::MAX, pose, pose, 0); 4];
            let mut count = 0;
            for facing in facings {
                if let Some(ahead) = floor.forward(facing) {
                    let distance = field.at(ahead);
                    let detour = aim.detour(&visit, facing, distance);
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
                if !self.affords(bill.plus(detour)) {
                    break;
                }
                if detour == 0
                    || !keep_from
                        .is_some_and(|stop| pockets.leads_in(pose.cell(), ahead.cell(), stop))
                {
                    self.leave(&visit, bill.plus(detour), facing, ahead, distance);
                }
            }
        }
        self.stay(&visit, bill, facings);
        self.trail.pop();
    }

    /// Tries each step at which it is worth driving off by `facing`.
    #[inline]
    fn leave(&mut self, visit: &Visit, mut bill: Bill, facing: Pose, ahead: Pose, distance: u32) {
        let Query { aim, timetable, busy, .. } = self.query;
        let (from, to, ready) = (facing.cell(), ahead.cell(), visit.ready_for(facing));
        let contested = timetable.contested(from, to);
        let open =
            steps_after(ready.max(busy[to].into()).min(aim.window)) & !steps_after(aim.window);
        let mut steps = open & (contested << 1 | !(open << 1));
        let mut stood_until = visit.step;
        while steps != 0 {
            let step = steps.trailing_zeros() as usize;
            steps &= steps - 1;
            let Some(stood) = self.query.pay_to_stand(bill, from, stood_until, step - 1) else {
                return;
            };
            (bill, stood_until) = (stood, step - 1);
            let waited = bill.plus(aim.wait(visit, ready, step - 1));
            if !self.affords(waited) {
                return;
            }
            let moved = if contested & 1 << step == 0 {
                Some(waited)
            } else {
                self.query.pay(waited, from, to, step)
            };
            if let Some(moved) = moved.filter(|&moved| self.affords(moved)) {
                self.visit(aim.enter(visit, ahead, distance, step), moved);
            }
        }
    }

    /// Tries ending the path in this cell.
    #[inline]
    fn stay(&mut self, visit: &Visit, bill: Bill, facings: [Pose; 4]) {
        let aim = &self.query.aim;
        if !self.affords(bill.plus(aim.wait(
            visit,
            visit.leave_after.max(visit.turn_after + 2),
            aim.window,
        ))) {
            return;
        }
        let reachable = &facings[..[1, 3, 4][(aim.window - visit.turn_after).min(2)]];
        let ends = reachable.iter().map(|&facing| (aim.stay(visit, facing), facing));
        let Some((cost, facing)) = ends.min_by_key(|&(cost, _)| cost) else { return };
        let bill = self.query.pay_to_stand(bill.plus(cost), facing.cell(), visit.step, aim.window);
        if let Some(bill) = bill.filter(|&bill| self.affords(bill)) {
            let pushes = bill.pushes.map(|(other, step)| (other, step.into()));
            self.best = Some(Choice { path: self.path(facing), cost: bill.cost, pushes });
            self.to_beat = bill.total;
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
                if step > visit.turn_after {
                    pose = pose.towards(facing);
                }
                path[step] = pose;
            }
        }
        path
    }
}
