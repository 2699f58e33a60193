//! Routes by the current traffic, on a floor that is too large for every robot to have tables of its own.
//!
//! Each region has one table, which leads to its edge round the places where robots have been waiting. A robot
//! goes by that of its target's region until it is near. The tables are filled afresh in turn, so traffic shifts
//! a little at a time. Never allocates after `new`.

use super::traffic::{Rates, Traffic};
use crate::model::floor::{Cell, Field, Move, Pose, Region, Sweep, Tabulated, Tile};
use crate::model::roadmap::Weights;
use crate::model::{Atlas, Dynamics, Snapshot, VehicleId};
use crate::support::fade;
use crate::support::id::{Id, Table};
use crate::support::stopwatch::Stopwatch;

/// The vehicle that the tables are for.
pub(super) const VEHICLE: VehicleId = VehicleId(0);

/// A floor that would need more room than this many poses gets no tables.
const MOST_POSES_KEPT: usize = 128 << 20;

/// Poses swept for each second of the site's time, and at most in a tick.
const POSES_PER_S: f32 = 300_000.0;
const MOST_POSES_PER_TICK: f32 = 4_000_000.0;

/// A step in a table.
pub(super) const PER_STEP: f32 = 8.0;

/// What a tile costs on which a robot is always held up, and about how long that is remembered.
const WAITING_STEPS: f32 = 6.0;
const WAITING_MANOEUVRES_KEPT: f32 = 30.0;

/// What a robot that is not held up counts for. More spreads traffic before it jams, over longer routes.
const MOVING_SHARE: f32 = 0.2;

/// A robot is near its target within this many steps, and twice as many more as that is from its region's seed.
const NEAR_STEPS: f32 = 40.0;

pub(super) struct Highways {
    graph: Tabulated,
    rows: Vec<u16>,
    /// Those that each region's table was filled with, once it has been.
    rates: Table<Region, Option<Rates>>,
    next: usize,
    /// How much of the time, of late, a robot has been held up on each tile.
    waiting: Table<Tile, f32>,
    poses_due: f32,
    stopwatch: Stopwatch,
}

impl Highways {
    pub(super) fn new(atlas: &Atlas) -> Option<Self> {
        let roadmap = &*atlas.roadmap;
        let poses = atlas.regions.count() * atlas.floor.pose_count();
        (poses <= MOST_POSES_KEPT).then(|| Self {
            graph: Tabulated::new(
                &atlas.floor,
                &Weights::new(roadmap, &roadmap.maps[VEHICLE], &Dynamics::PLAIN, PER_STEP, |_| {
                    Some(0.0)
                }),
            ),
            rows: vec![0; poses],
            rates: Table::filled(atlas.regions.count(), None),
            next: 0,
            waiting: Table::filled(atlas.roadmap.tile_count(), 0.0),
            poses_due: 0.0,
            stopwatch: Stopwatch::default(),
        })
    }

    pub(super) fn update(
        &mut self,
        atlas: &Atlas,
        snapshot: &Snapshot,
        traffic: &Traffic,
        sweep: &mut Sweep,
    ) {
        let tick_s = self.stopwatch.lap_s(snapshot.now_ms);
        let dynamics = snapshot.mean_dynamics();
        let roadmap = &*atlas.roadmap;
        let rate =
            (tick_s / dynamics.manoeuvre_s(roadmap.step_m) / WAITING_MANOEUVRES_KEPT).min(1.0);
        fade(&mut self.waiting, rate);
        for (_, view) in snapshot.active() {
            self.waiting[view.cell.tile()] += rate * (1.0 - view.work_s / tick_s).max(MOVING_SHARE);
        }

        let pose_count = atlas.floor.pose_count();
        let rates = traffic.rates.without_jams();
        let toll = |way: Move| {
            Some(
                traffic.toll_steps(atlas, rates, way)
                    + WAITING_STEPS * self.waiting[roadmap.edges[way].cell.tile()],
            )
        };

        self.poses_due =
            (self.poses_due + POSES_PER_S * tick_s).min(MOST_POSES_PER_TICK.max(pose_count as f32));
        let due = ((self.poses_due / pose_count as f32) as usize).min(self.rates.len());
        if due > 0 {
            self.graph.update(
                &atlas.floor,
                &Weights::new(roadmap, &roadmap.maps[VEHICLE], &dynamics, PER_STEP, toll),
            );
        }
        for _ in 0..due {
            let region = Region::from_index(self.next);
            let row = &mut self.rows[self.next * pose_count..][..pose_count];
            sweep.fill(&self.graph, atlas.regions.cells(region).iter().copied(), row);
            self.rates[region] = Some(rates);
            self.poses_due -= pose_count as f32;
            self.next = (self.next + 1) % self.rates.len();
        }
    }

    /// Whether a robot at the pose is far enough from its target to go by a table.
    pub(super) fn lead(&self, atlas: &Atlas, pose: Pose, target: Cell) -> bool {
        let seed = atlas.regions.seed(atlas.regions.of(target));
        let near_steps = NEAR_STEPS + 2.0 * atlas.distances.to(target).at_cell(seed) as f32;
        self.towards(atlas, target).is_some_and(|(field, _)| {
            let is_within_table = field.at(pose) < u32::from(u16::MAX / 2);
            is_within_table
                && field.at(pose) as f32 > PER_STEP * NEAR_STEPS / 2.0
                && atlas.distances.to(target).at(pose) as f32 > near_steps
        })
    }

    #[inline]
    pub(super) fn towards(&self, atlas: &Atlas, target: Cell) -> Option<(Field<'_>, Rates)> {
        let region = atlas.regions.of(target);
        let pose_count = atlas.floor.pose_count();
        Some((
            Field::of_table(&self.rows[region.index() * pose_count..][..pose_count]),
            self.rates[region]?,
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::floor::{GridCell, Heading};

    #[test]
    fn a_table_comes_to_lead_round_an_aisle_in_which_robots_wait() {
        let aisle = ".".repeat(40);
        let atlas = Atlas::draw(&format!("{aisle} .{}. {aisle}", "@".repeat(38)));
        let at = |row, col| atlas.floor.at(row, col);
        let waiting = Vec::from_iter((5..15).map(|col| at(0, col)));
        let (mut snapshot, _) = Snapshot::of(&atlas.floor, &waiting, &[]);
        let traffic = Traffic::new(waiting.len(), &atlas.roadmap);
        let mut sweep = Sweep::new(&atlas.floor);
        let mut highways = Highways::new(&atlas).unwrap();
        let mut prefers_top_after = |ticks: u32| {
            for _ in 0..ticks {
                snapshot.now_ms += 1000;
                highways.update(&atlas, &snapshot, &traffic, &mut sweep);
            }
            let (field, _) = highways.towards(&atlas, at(0, 36)).unwrap();
            let [top, bottom] = [0, 2].map(|row| field.at(at(row, 0).facing(Heading::East)));
            top < bottom
        };
        assert!(prefers_top_after(1));
        assert!(!prefers_top_after(100));
    }
}
