//! The planner of a live site, in metres and seconds.
//!
//! Each robot keeps a path from the last tick, which [`inherit`] times afresh, so there is a valid
//! plan before any search. Robots then [`search`] again, alone and for as long as time is left in
//! groups ([`refine`]). Stand-offs that this cannot settle are left to [`right_of_way`] and
//! [`clearing`].

mod admission;
mod clearing;
mod exits;
mod fields;
mod flows;
mod guide;
mod highways;
mod inherit;
mod intent;
mod metering;
mod objective;
mod oncoming;
mod path;
mod refine;
mod right_of_way;
mod search;
mod timetable;
mod traffic;

use std::sync::Arc;

use rand::SeedableRng;

use self::admission::Admission;
use self::clearing::Clearing;
use self::exits::Exits;
use self::fields::Fields;
use self::flows::Flows;
use self::inherit::Inheritance;
use self::intent::Intent;
use self::metering::Metering;
use self::objective::TickContext;
use self::oncoming::Oncoming;
use self::path::Mover;
use self::refine::Refiner;
use self::right_of_way::RightOfWay;
use self::timetable::Timetable;
use super::{Assistant, Planner};
use crate::model::floor::{Move, Tile};
use crate::model::{Allowance, Atlas, Goals, MAX_PLANNED, Plan, PlannedStep, RobotId, Snapshot};
use crate::support::Random;
use crate::support::id::Table;

/// How far a plan looks beyond the steps that it commits. A longer window sees conflicts sooner, and
/// makes each search slower and each robot's claims less sure.
const WINDOW_MANOEUVRES: f32 = 6.5;

pub(crate) struct TimedPlanner {
    atlas: Arc<Atlas>,
    /// How long after its snapshot a plan takes effect.
    opens_s: f32,
    is_one_way: Table<Move, bool>,
    intents: Table<RobotId, Intent>,
    oncoming: Oncoming,
    flows: Option<Flows>,
    wanted: Table<Tile, u16>,
    fields: Fields,
    exits: Exits,
    admission: Admission,
    /// On a large grid. A small floor has no room for a loose queue, and keeps fewer robots at work instead.
    metering: Option<Metering>,
    inheritance: Inheritance,
    timetable: Timetable,
    right_of_way: RightOfWay,
    clearing: Clearing,
    refiner: Refiner,
    /// Each planned step's start, robot and place in its path.
    order: Vec<(f32, RobotId, u8)>,
}

impl TimedPlanner {
    pub(crate) fn new(atlas: Arc<Atlas>, robots: usize, opens_s: f32, seed: u64) -> Self {
        let tiles = atlas.roadmap.tile_count();
        let fields = Fields::new(&atlas, robots);
        let is_large_grid = fields.is_short_of_tables && atlas.floor.network().is_none();
        Self {
            opens_s,
            is_one_way: atlas.roadmap.one_way_moves(),
            intents: Table::filled(robots, Intent::default()),
            oncoming: Oncoming::new(robots, tiles),
            flows: Flows::new(&atlas.roadmap),
            wanted: Table::filled(tiles, 0),
            fields,
            exits: Exits::new(robots, atlas.floor.pose_count()),
            admission: Admission::new(robots),
            metering: is_large_grid.then(|| Metering::new(&atlas.floor, robots)),
            inheritance: Inheritance::new(robots, tiles),
            timetable: Timetable::new(robots, tiles),
            right_of_way: RightOfWay::new(robots),
            clearing: Clearing::new(&atlas.roadmap),
            refiner: Refiner::new(robots, atlas.floor.pose_count(), Random::seed_from_u64(seed)),
            order: Vec::with_capacity(robots * MAX_PLANNED),
            atlas,
        }
    }

    fn form_intents(&mut self, snapshot: &Snapshot, goals: &Goals) {
        self.fields.begin_tick(&self.atlas, snapshot);
        self.exits.begin_tick();
        // A robot at rest may need a blocked tile to get back to work.
        for tile in self.wanted.ids() {
            self.wanted[tile] = snapshot.blocked[tile.cell()].into();
        }
        // A robot that stays in a gate keeps it open, and others out.
        for &tile in self.atlas.roadmap.gates.tiles() {
            self.wanted[tile] = 1;
        }
        for (robot, view) in snapshot.robots.entries() {
            let Some(view) = view else {
                self.fields.release(robot);
                continue;
            };
            let intent = &mut self.intents[robot];
            let before = intent.targets().next();
            *intent = Intent::new(snapshot, view, &goals[robot]);
            let mover = Mover::new(&self.atlas.roadmap, snapshot, robot, view);
            let is_evicted = self.admission.has_waited_too_long(robot, snapshot.now_ms);
            self.exits.direct(snapshot, mover, view.pose, intent, is_evicted);
            self.fields.update(&self.atlas, mover, view.pose, intent);
            let now = intent.targets().next();
            intent.is_new = now != before;
            intent.is_urgent = self.right_of_way.rank(robot).is_some();
            if let Some(cell) = intent.claim() {
                self.wanted[cell.tile()] = self.wanted[cell.tile()].saturating_add(1);
            }
        }
        for intent in self.intents.iter_mut().filter(|intent| !intent.insists) {
            intent.waypoint.take_if(|cell| self.wanted[cell.tile()] > 0);
        }
        if let Some(metering) = &mut self.metering {
            metering.run(&self.atlas, snapshot, &self.fields, &mut self.intents);
        }
        self.admission.run(&self.atlas, snapshot, &self.fields, &mut self.intents);
    }

    fn window_s(&self, snapshot: &Snapshot) -> f32 {
        2.0 * self.opens_s
            + WINDOW_MANOEUVRES * snapshot.mean_dynamics().manoeuvre_s(self.atlas.roadmap.step_m)
    }

    fn write(&mut self, snapshot: &Snapshot, plan: &mut Plan) {
        self.order.clear();
        plan.held_up.clear();
        for (robot, view) in snapshot.active() {
            let path = &self.timetable.paths[robot];
            self.order.extend(
                path.planned().iter().zip(0..).map(|(leg, nth)| (leg.start_s(), robot, nth)),
            );
            let leaves_s = path.planned().first().map_or(f32::INFINITY, |leg| leg.start_s());
            let stands = view.ready_s <= self.opens_s && leaves_s > 2.0 * self.opens_s;
            if stands && !self.intents[robot].stops.is_empty() {
                plan.held_up.push(view.cell);
            }
        }
        self.order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then((a.1, a.2).cmp(&(b.1, b.2))));
        plan.steps.clear();
        plan.steps.extend(self.order.iter().map(|&(start_s, robot, nth)| {
            let path = &self.timetable.paths[robot];
            let leg = &path.planned()[usize::from(nth)];
            let is_pinned = usize::from(nth) < path.pinned().len();
            PlannedStep { robot, way: leg.way, serves: leg.serves(), is_pinned, start_s }
        }));
    }
}

impl Planner for TimedPlanner {
    fn plan(
        &mut self,
        snapshot: &Snapshot,
        goals: &Goals,
        allowance: &mut dyn Allowance,
        _: Option<&mut dyn Assistant>,
        plan: &mut Plan,
    ) {
        self.form_intents(snapshot, goals);
        let tick = TickContext {
            atlas: &self.atlas,
            snapshot,
            intents: &self.intents,
            fields: &self.fields,
            single_track: &self.atlas.single_track,
            is_one_way: &self.is_one_way,
            oncoming: &Table::filled(0, None),
            wanted: &self.wanted,
            flows: None,
            opens_s: self.opens_s,
            window_s: self.window_s(snapshot),
        };
        let timetable = &mut self.timetable;
        self.inheritance.run(&tick, timetable);
        self.right_of_way.update(&tick);
        self.oncoming.update(&tick, &self.right_of_way);
        if let Some(flows) = &mut self.flows {
            flows.update(&tick);
        }
        let tick =
            TickContext { oncoming: &self.oncoming.marks, flows: self.flows.as_ref(), ..tick };
        self.clearing.run(&tick, &mut self.right_of_way, timetable);
        self.refiner.run(&tick, &self.right_of_way, timetable, allowance);

        let movers = snapshot.active().map(|(robot, _)| tick.mover(robot));
        debug_assert_eq!(timetable.check(movers), Ok(()));
        self.write(snapshot, plan);
    }

    fn follow(&mut self, atlas: &Arc<Atlas>) {
        if !Arc::ptr_eq(&self.atlas, atlas) {
            self.atlas = atlas.clone();
            self.fields.reset();
        }
    }

    fn reset(&mut self) {
        self.fields.reset();
        self.exits.reset();
        self.admission.reset();
        self.right_of_way.reset();
        self.clearing.reset();
    }
}
