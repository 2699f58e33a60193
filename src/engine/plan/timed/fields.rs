//! The tables behind each robot's [`Guide`]s.
//!
//! The atlas has tables for a vehicle as the profile describes it. Where there is room, each robot
//! gets its own, for its measured dynamics and the present traffic, and round blocked tiles. On a
//! floor that is too large for that, only robots that would meet a blocked tile do. Never allocates
//! after `new`, and does a bounded amount of work in each tick.

use super::guide::Guide;
use super::highways::{self, Highways};
use super::intent::Intent;
use super::path::Mover;
use super::traffic::{Rates, Traffic};
use crate::model::floor::{Cell, Field, Loads, Move, Pose, Sweep, Tile, Via};
use crate::model::roadmap::Weights;
use crate::model::{Atlas, RobotId, Snapshot};
use crate::support::id::Table;

/// Room for the tables, in poses.
const POSES_KEPT: usize = 16 << 20;
/// Poses swept in one tick. More reroutes a crowd in fewer ticks, and takes longer over each.
const POSES_PER_TICK: usize = 1 << 19;
/// A step in a robot's own table, on a grid and on a layout. More is more exact, and makes the longest
/// route shorter.
const PER_STEP: [f32; 2] = [4.0, 8.0];
/// A table follows the traffic this often, if half of the tick's sweeps are still left.
const REFRESH_MS: u64 = 8000;
/// Routes that change with the traffic could lead a robot round in circles. So one that has come no
/// nearer for this long keeps to a steady one.
const WANDERING_MS: u64 = 30_000;
/// How many moves ahead a robot looks for an obstacle.
const FORESIGHT: usize = 48;

/// A cell, and whether the robot is loaded on its way there.
type Target = (Cell, bool);

#[derive(Clone, Copy)]
struct OwnTable {
    target: Target,
    row: usize,
    rates: Rates,
    filled_ms: u64,
}

/// A robot's way to its first target in the atlas, its least distance so far, and when it got that near.
#[derive(Clone, Copy, Default)]
struct Approach {
    target: Option<Cell>,
    via: Via,
    nearest: u32,
    since_ms: u64,
    /// Whether it goes there by a highway, and whether it has come too near for that.
    is_on_highway: bool,
    is_near: bool,
}

pub(super) struct Fields {
    of: Table<RobotId, [Option<OwnTable>; 2]>,
    approaches: Table<RobotId, Approach>,
    rows: Vec<u16>,
    spare_rows: Vec<usize>,
    /// Whether the floor and the fleet are too large for every robot to have its own.
    pub is_short_of_tables: bool,
    /// Whether there is room for all, or else some moves depend on the load, which the atlas ignores.
    is_wanted_by_all: bool,
    traffic: Traffic,
    highways: Option<Highways>,
    blocked: Table<Tile, bool>,
    any_blocked: bool,
    /// When other tiles were last blocked than before.
    changed_ms: u64,
    areas_version: u64,
    now_ms: u64,
    sweep: Sweep,
    per_step: f32,
    pose_count: usize,
    sweeps_left: usize,
}

impl Fields {
    pub(super) fn new(atlas: &Atlas, robots: usize) -> Self {
        let pose_count = atlas.floor.pose_count();
        let tiles = atlas.roadmap.tile_count();
        let rows = (POSES_KEPT / pose_count).max(2).min(2 * robots);
        let is_short_of_tables = rows < 2 * robots;
        Self {
            is_short_of_tables,
            of: Table::filled(robots, [None; 2]),
            approaches: Table::filled(robots, Approach::default()),
            rows: vec![0; rows * pose_count],
            spare_rows: (0..rows).collect(),
            is_wanted_by_all: !is_short_of_tables
                || atlas.roadmap.edges.iter().any(|edge| edge.loads != Loads::ANY),
            highways: is_short_of_tables.then(|| Highways::new(atlas)).flatten(),
            traffic: Traffic::new(robots, &atlas.roadmap),
            blocked: Table::filled(tiles, false),
            any_blocked: false,
            changed_ms: 0,
            areas_version: 0,
            now_ms: 0,
            sweep: Sweep::new(&atlas.floor),
            per_step: PER_STEP[usize::from(atlas.floor.network().is_some())],
            pose_count,
            sweeps_left: 0,
        }
    }

    pub(super) fn reset(&mut self) {
        self.of.fill([None; 2]);
        self.approaches.fill(Approach::default());
        self.spare_rows.clear();
        self.spare_rows.extend(0..self.rows.len() / self.pose_count);
    }

    pub(super) fn begin_tick(&mut self, atlas: &Atlas, snapshot: &Snapshot) {
        self.now_ms = snapshot.now_ms;
        self.traffic.update(atlas, snapshot);
        if let Some(highways) = &mut self.highways {
            highways.update(atlas, snapshot, &self.traffic, &mut self.sweep);
        }
        self.any_blocked = !snapshot.areas.closed().is_empty();
        if std::mem::replace(&mut self.areas_version, snapshot.areas.version())
            != snapshot.areas.version()
        {
            self.changed_ms = self.now_ms;
        }
        for tile in self.blocked.ids() {
            let is_blocked = snapshot.blocked[tile.cell()];
            if std::mem::replace(&mut self.blocked[tile], is_blocked) != is_blocked {
                self.changed_ms = self.now_ms;
            }
            self.any_blocked |= is_blocked;
        }
        self.sweeps_left = self.sweeps_per_tick();
    }

    pub(super) fn release(&mut self, robot: RobotId) {
        let tables = std::mem::take(&mut self.of[robot]);
        self.spare_rows.extend(tables.into_iter().flatten().map(|table| table.row));
        self.approaches[robot] = Approach::default();
    }

    /// Sees to the tables of a robot at `pose`, and takes the targets that it cannot reach out of its
    /// intent.
    pub(super) fn update(
        &mut self,
        atlas: &Atlas,
        mover: Mover<'_>,
        pose: Pose,
        intent: &mut Intent,
    ) {
        let is_needless = !self.is_wanted_by_all && !self.any_blocked && !self.traffic.has_delays();
        for table in &mut self.of[mover.id] {
            let is_unwanted = |table: &OwnTable| {
                intent.targets().zip(intent.is_loaded).all(|target| target != table.target)
            };
            let unwanted = table.take_if(|table| is_needless || is_unwanted(table));
            self.spare_rows.extend(unwanted.map(|table| table.row));
        }
        self.follow_approach(atlas, mover, pose, intent.targets().next());
        let is_wandering = self.now_ms > self.approaches[mover.id].since_ms + WANDERING_MS
            && !self.traffic.is_quiet;
        self.choose_highway(atlas, mover, pose, is_wandering);
        let mut from = pose;
        for (nth, target) in intent.clone().targets().zip(intent.is_loaded).enumerate() {
            let arrival = mover.map.poses_at(target.0).next();
            let Some(arrival) = arrival
                .filter(|_| !self.blocked[target.0.tile()] && !mover.areas.is_closed(target.0))
            else {
                return intent.give_up_from(nth);
            };
            let rates = if is_wandering && nth == 0 { Rates::STEADY } else { self.traffic.rates };
            if let Some((slot, row)) =
                self.table_to_fill(atlas, mover, (nth == 0).then_some(from), target, rates)
            {
                self.fill(
                    atlas,
                    mover,
                    slot,
                    OwnTable { target, row, rates, filled_ms: self.now_ms },
                );
            }
            if !self.guide(atlas, mover, target).leads_from(from) {
                return intent.give_up_from(nth);
            }
            from = arrival;
        }
    }

    #[inline]
    pub(super) fn guide<'a>(
        &'a self,
        atlas: &'a Atlas,
        mover: Mover<'_>,
        target: Target,
    ) -> Guide<'a> {
        let step_s = mover.step_s();
        let (field, unit_s, rates) = match self.of[mover.id]
            .iter()
            .flatten()
            .find(|own| own.target == target)
        {
            Some(own) => {
                let row = &self.rows[own.row * self.pose_count..][..self.pose_count];
                (Field::of_table(row), step_s / self.per_step, own.rates)
            }
            None if let Some((field, rates)) = self.highway(atlas, mover.id, target.0) => {
                (field, step_s / highways::PER_STEP, rates)
            }
            None => {
                let approach = &self.approaches[mover.id];
                let via =
                    if approach.target == Some(target.0) { approach.via } else { Via::default() };
                (atlas.travel[mover.vehicle].to_via(target.0, via), step_s, Rates::ATLAS)
            }
        };
        Guide {
            target: target.0,
            is_loaded: target.1,
            field,
            unit_s,
            step_s,
            rates,
            traffic: &self.traffic,
            atlas,
        }
    }

    pub(super) fn is_quiet(&self) -> bool {
        self.traffic.is_quiet
    }

    #[inline]
    fn highway(&self, atlas: &Atlas, robot: RobotId, target: Cell) -> Option<(Field<'_>, Rates)> {
        let approach = &self.approaches[robot];
        let highways = self
            .highways
            .as_ref()
            .filter(|_| approach.is_on_highway && approach.target == Some(target))?;
        highways.towards(atlas, target)
    }

    fn choose_highway(&mut self, atlas: &Atlas, mover: Mover<'_>, pose: Pose, is_wandering: bool) {
        let approach = &mut self.approaches[mover.id];
        let highways = self
            .highways
            .as_ref()
            .filter(|_| mover.vehicle == highways::VEHICLE && !approach.is_near);
        let leads = highways
            .zip(approach.target)
            .is_some_and(|(highways, target)| highways.lead(atlas, pose, target));
        approach.is_near |= approach.is_on_highway && !leads;
        approach.is_on_highway = leads && !is_wandering;
    }

    fn sweeps_per_tick(&self) -> usize {
        POSES_PER_TICK.div_ceil(self.pose_count)
    }

    fn follow_approach(
        &mut self,
        atlas: &Atlas,
        mover: Mover<'_>,
        pose: Pose,
        target: Option<Cell>,
    ) {
        let travel = &atlas.travel[mover.vehicle];
        let (nearest, via) = target.map(|target| travel.shortest(pose, target)).unwrap_or_default();
        let approach = &mut self.approaches[mover.id];
        if approach.target != target {
            *approach = Approach { target, nearest: u32::MAX, ..Approach::default() };
        }
        approach.via = via;
        if nearest < approach.nearest {
            approach.nearest = nearest;
            approach.since_ms = self.now_ms;
        }
    }

    /// Which of the robot's two tables is due to be filled for the target, and its row. `from` is
    /// given for the robot's first target.
    fn table_to_fill(
        &mut self,
        atlas: &Atlas,
        mover: Mover<'_>,
        from: Option<Pose>,
        target: Target,
        rates: Rates,
    ) -> Option<(usize, usize)> {
        if self.sweeps_left == 0 {
            return None;
        }
        let own = &self.of[mover.id];
        if let Some(slot) = own.iter().position(|own| own.is_some_and(|own| own.target == target)) {
            let table = own[slot]?;
            let is_outdated = ([table.rates, rates] != [Rates::STEADY; 2]
                || table.filled_ms < self.traffic.delays_changed_ms)
                && self.now_ms >= table.filled_ms + REFRESH_MS
                && (rates == Rates::STEADY || 2 * self.sweeps_left > self.sweeps_per_tick());
            return (table.filled_ms < self.changed_ms || is_outdated).then_some((slot, table.row));
        }
        let is_obstructed = |from| {
            let mut route = self.guide(atlas, mover, target).route(mover, from).take(FORESIGHT);
            let end = route.try_fold(from, |_, way| {
                (!is_barred(&self.blocked, mover, way) && !self.traffic.is_long_delay(way))
                    .then(|| mover.roadmap.edges[way].to)
            });
            // A route stops short of a closed area.
            end.is_none_or(|end| {
                mover.map.exits(end).iter().any(|&way| mover.enters_closed_area(way))
            })
        };
        let is_wanted = self.is_wanted_by_all
            || (self.any_blocked || self.traffic.has_delays()) && from.is_some_and(is_obstructed);
        let slot = own.iter().position(Option::is_none).filter(|_| is_wanted)?;
        Some((slot, self.spare_rows.pop()?))
    }

    fn fill(&mut self, atlas: &Atlas, mover: Mover<'_>, slot: usize, table: OwnTable) {
        let toll = |way: Move| {
            let is_open = mover.roadmap.edges[way].loads.allow(table.target.1)
                && !(self.any_blocked && is_barred(&self.blocked, mover, way));
            is_open.then(|| self.traffic.toll_steps(atlas, table.rates, way))
        };
        let graph = Weights::new(mover.roadmap, mover.map, mover.dynamics, self.per_step, toll);
        let row = &mut self.rows[table.row * self.pose_count..][..self.pose_count];
        self.sweep.fill(&graph, [table.target.0], row);
        self.sweeps_left -= 1;
        self.of[mover.id][slot] = Some(table);
    }
}

fn is_barred(blocked: &Table<Tile, bool>, mover: Mover<'_>, way: Move) -> bool {
    mover.map.entered(way).iter().any(|&tile| blocked[tile]) || mover.enters_closed_area(way)
}
