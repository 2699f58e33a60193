//! The default planner: multi-action PIBT, refined by simulated annealing.
//!
//! Each robot keeps a path over a short window, inherited from the last tick, so there is a valid
//! plan before any search. Every robot then chooses again once, in order of priority, and for as
//! long as time is left random robots choose again, alone or in a [`group`]. Stand-offs that this
//! cannot settle are left to [`sidings`], [`right_of_way`] and [`clearing`]. While [`congestion`] says that the
//! floor is crowded, [`crowd`] does the choosing.
//!
//! After Yukhnevich and Andreychuk, *Enhancing PIBT via Multi-Action Operations*, arXiv 2511.09193.

mod candidates;
mod clearing;
mod congestion;
mod crowd;
mod detours;
mod group;
mod halves;
mod intent;
mod objective;
mod push;
mod right_of_way;
mod search;
mod sidings;
mod step_set;
#[cfg(test)]
mod tests;
mod timetable;

use std::cmp::Reverse;
use std::sync::Arc;

use rand::SeedableRng;

use self::clearing::Clearing;
use self::congestion::Congestion;
use self::crowd::Crowd;
use self::detours::Detours;
use self::halves::Divider;
pub(crate) use self::halves::{Assistant, Subproblem};
use self::intent::{Intent, PlannerTables, Rest, TickContext};
use self::push::Pusher;
use self::right_of_way::{Rank, RightOfWay};
use self::sidings::Sidings;
use self::timetable::Timetable;
use super::{Planner, PlannerSettings};
use crate::model::floor::{Cell, GridPose};
use crate::model::{Allowance, Atlas, Errand, Goals, Plan, RobotId, Snapshot};
use crate::support::Random;
use crate::support::id::Table;

/// A longer window sees conflicts sooner, and makes each search slower.
const WINDOW: usize = 10;
const WINDOW_WITH_CLEARANCE: usize = 12;

pub(super) struct FastPlanner {
    tables: Arc<PlannerTables>,
    timetable: Timetable,
    pusher: Pusher,
    divider: Divider,
    crowd: Crowd,
    congestion: Congestion,
    /// Whether the floor is crowded, unless that is measured.
    crowded: Option<bool>,
    intents: Table<RobotId, Intent>,
    detours: Detours,
    sidings: Sidings,
    clearing: Clearing,
    right_of_way: RightOfWay,
    /// The robots that can move, most pressing first, with their distances and without.
    ranking: Vec<(Reverse<Rank>, u32, RobotId)>,
    order: Vec<RobotId>,
}

impl FastPlanner {
    pub(super) fn new(
        settings: &PlannerSettings,
        atlas: Arc<Atlas>,
        robots: usize,
        seed: u64,
    ) -> Self {
        let floor = atlas.floor.clone();
        // With clearance, a robot cannot make way and be followed within so short a window.
        let crowded = if settings.clearance { Some(false) } else { settings.crowded };
        let usual = if settings.clearance { WINDOW_WITH_CLEARANCE } else { WINDOW };
        let window = settings.window.unwrap_or(usual);
        Self {
            tables: Arc::new(PlannerTables::new(atlas, window)),
            timetable: Timetable::new(&floor, robots, window, settings.clearance),
            pusher: Pusher::new(robots, Random::seed_from_u64(seed)),
            divider: Divider::new(robots, floor.cell_count()),
            crowd: Crowd::new(robots, Random::seed_from_u64(seed)),
            congestion: Congestion::default(),
            crowded,
            intents: Table::filled(robots, Intent::default()),
            clearing: Clearing::new(&floor),
            detours: Detours::new(&floor, robots),
            sidings: Sidings::new(&floor, robots),
            right_of_way: RightOfWay::new(robots, floor.cell_count()),
            ranking: Vec::with_capacity(robots),
            order: Vec::with_capacity(robots),
        }
    }

    fn form_intents(&mut self, snapshot: &Snapshot, goals: &Goals, is_crowded: bool) {
        let atlas = &*self.tables.atlas;
        self.detours.begin_tick(snapshot);
        self.right_of_way.begin_tick(is_crowded);
        self.sidings.update(atlas, snapshot, goals);
        let stops_of = |robot: RobotId, cell: Cell| match self.sidings.of(robot) {
            Some(siding) => [Some(siding).filter(|&siding| siding != cell), None],
            None => goals[robot].stops,
        };
        self.ranking.clear();
        for (robot, view) in snapshot.robots.entries() {
            let trip = view.and_then(|view| {
                let stop = stops_of(robot, view.cell)[0]?;
                let via = atlas.distances.best_via(view.pose, stop);
                self.intents[robot].vias[0] = via;
                let distance = self.detours.distance(atlas, robot, view.pose, (stop, via))?;
                Some((view.cell, stop, distance))
            });
            match trip {
                Some((cell, stop, distance)) => {
                    self.right_of_way.observe(atlas, robot, cell, stop, distance)
                }
                None => self.right_of_way.release(robot),
            }
            match view {
                Some(_) => self.ranking.push((
                    Reverse(Rank::default()),
                    trip.map_or(u32::MAX, |trip| trip.2),
                    robot,
                )),
                None => self.detours.release(robot),
            }
        }
        for ((robot, view), (Reverse(rank), distance, _)) in
            snapshot.active().zip(&mut self.ranking)
        {
            let cell = view.cell;
            let goal = goals[robot];
            let travels = *distance < u32::MAX;
            let siding = self.sidings.of(robot);
            if siding != Some(cell) {
                *rank = self.right_of_way.rank(atlas, robot, cell);
            }
            // A robot that idles in a pocket must be out before another can get past it.
            let rest = match goal.waypoint.filter(|&waypoint| waypoint != cell) {
                _ if let Some(siding) = siding => Rest::At(siding),
                Some(waypoint) if travels => Rest::At(waypoint),
                None if goal.errand.is_some_and(|errand| errand != Errand::Park)
                    && goal.waypoint.is_some()
                    && self.right_of_way.wanted(atlas, cell).is_none() =>
                {
                    Rest::At(cell)
                }
                _ if travels || self.right_of_way.wanted(atlas, cell).is_some() => {
                    Rest::OutsidePockets
                }
                Some(waypoint) => Rest::At(waypoint),
                None if atlas.pockets.depth(cell) > 0 => Rest::Anywhere,
                None => Rest::OutsidePockets,
            };
            let stops = if travels { stops_of(robot, cell) } else { [None; 2] };
            let mut vias = self.intents[robot].vias;
            // The second stop matters only once the first is near.
            if let Some(second) = stops[1].filter(|_| *distance <= 2 * WINDOW as u32) {
                vias[1] = atlas.distances.best_via(view.pose, second);
            }
            self.intents[robot] = Intent {
                stops,
                vias,
                rest,
                insists: goal.errand == Some(Errand::Charge),
                rank: *rank,
            };
        }
        self.ranking.sort_unstable();
        self.order.clear();
        self.order.extend(self.ranking.iter().map(|&(.., robot)| robot));
    }
}

impl Planner for FastPlanner {
    fn plan(
        &mut self,
        snapshot: &Snapshot,
        goals: &Goals,
        allowance: &mut dyn Allowance,
        assistant: Option<&mut dyn Assistant>,
        plan: &mut Plan,
    ) {
        let is_crowded = self.crowded.unwrap_or(self.congestion.is_crowded());
        self.form_intents(snapshot, goals, is_crowded);
        let Self { tables, timetable, intents, order, .. } = self;
        let tick = TickContext::new(tables, &snapshot.blocked, intents, Some(&self.detours));
        let robots = || order.iter().copied();
        timetable.carry_over(snapshot);
        timetable.window = if is_crowded { candidates::WINDOW } else { tables.window };
        self.clearing.run(
            &tick,
            snapshot,
            robots().take_while(|&robot| intents[robot].rank.age > 0),
            timetable,
        );
        timetable.play(snapshot, robots());
        let mut was_late = false;
        if is_crowded {
            self.crowd.plan(&tick, order, timetable, allowance);
        } else {
            was_late = !self.pusher.first_pass(&tick, order, timetable, allowance);
            if let Some(assistant) = assistant {
                self.divider.refine(&tick, order, (&mut self.pusher, timetable), assistant);
            }
            self.pusher.refine(&tick, order, timetable, allowance);
        }
        if self.crowded.is_none() {
            self.congestion.update(&tick, order, timetable, self.right_of_way.stalled(), was_late);
        }
        debug_assert_eq!(timetable.check(snapshot), Ok(()));
        plan.window = timetable.window;
        plan.paths.copy_from_slice(&timetable.paths);
        plan.held_up.clear();
        plan.held_up.extend(
            robots()
                .filter(|&robot| tick.is_held_up(robot, &plan.paths[robot]))
                .map(|robot| plan.paths[robot][0].cell()),
        );
    }

    fn subproblem(&self) -> Option<Box<Subproblem>> {
        (self.crowded != Some(true))
            .then(|| Box::new(Subproblem::new(self.tables.clone(), self.timetable.clone())))
    }

    fn reset(&mut self) {
        self.timetable.forget();
        self.detours.reset();
        self.sidings.reset();
        self.congestion = Congestion::default();
        self.right_of_way.reset();
    }
}
