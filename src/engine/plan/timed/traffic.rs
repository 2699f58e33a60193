//! What a drive costs besides its time, going by the traffic of late.
//!
//! Lanes only pay where robots get in each other's way, so they count for more the more time the
//! fleet loses. And a tile on which robots have been standing is worth going round.

use crate::model::floor::{Motion, Move, Tile};
use crate::model::roadmap::Roadmap;
use crate::model::{Atlas, Dynamics, Efficiency, Pacing, Snapshot};
use crate::support::fade;
use crate::support::id::Table;

/// Lanes count for nothing at the first efficiency, and for `MOST_LANE_WEIGHT` from the second down.
const LANES_FROM_EFFICIENCY: [f32; 2] = [0.92, 0.62];
const MOST_LANE_WEIGHT: f32 = 0.8;
/// The most steps that a lane adds to a move. More makes a robot that was pushed past its turning
/// drive a longer way round, and less has more robots meet head-on.
const MOST_LANE_STEPS: f32 = 20.0;
/// The same for a robot that is not getting nearer.
const MOST_LANE_STEPS_WHEN_STEADY: f32 = 3.0;
/// What a tile that always has a robot standing on it costs, and about how long that is remembered.
const JAM_MANOEUVRES: f32 = 0.7;
const MANOEUVRES_KEPT: f32 = 8.0;

/// The most that a delay adds to a move, which must fit in one arc of a table, and the steps in which it
/// is counted, so that tables need not follow every second of it.
const MOST_DELAY_STEPS: f32 = 24.0;
const DELAY_GRAIN_STEPS: f32 = 4.0;

/// How much each kind of toll counts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Rates {
    lane_weight: f32,
    most_lane_steps: f32,
    jam_steps: f32,

    counts_delays: bool,
}

pub(super) struct Traffic {
    pub rates: Rates,
    /// Whether one robot has the floor to itself.
    pub is_quiet: bool,
    efficiency: Efficiency,
    /// How much of the time, of late, a robot has stood on each tile.
    standing: Table<Tile, f32>,

    /// What slow gates, held robots and speed limits add to each move, whether there are any, and when that last changed.
    delay_steps: Table<Move, f32>,
    has_delays: bool,
    pub delays_changed_ms: u64,
    areas_version: u64,
}

impl Rates {
    /// As in the atlas's own tables.
    pub(super) const ATLAS: Self = Self {
        lane_weight: 1.0,
        most_lane_steps: f32::INFINITY,
        jam_steps: 0.0,

        counts_delays: false,
    };
    pub(super) fn without_jams(self) -> Self {
        Self { jam_steps: 0.0, ..self }
    }

    /// For a route that stays the same, and is not much longer than need be.
    pub(super) const STEADY: Self =
        Self { most_lane_steps: MOST_LANE_STEPS_WHEN_STEADY, counts_delays: true, ..Self::ATLAS };
}

impl Traffic {
    pub(super) fn new(robots: usize, roadmap: &Roadmap) -> Self {
        Self {
            rates: Rates::ATLAS,
            is_quiet: false,
            efficiency: Efficiency::new(robots, Pacing::Live),
            standing: Table::filled(roadmap.tile_count(), 0.0),
            delay_steps: Table::filled(roadmap.edges.len(), 0.0),

            has_delays: false,
            delays_changed_ms: 0,
            areas_version: 0,
        }
    }

    pub(super) fn update(&mut self, atlas: &Atlas, snapshot: &Snapshot) {
        self.efficiency.update(atlas, snapshot, |_, stop| !snapshot.is_shut(stop));
        let [free, crowded] = LANES_FROM_EFFICIENCY;
        let crowding = ((free - self.efficiency.share()) / (free - crowded)).clamp(0.0, 1.0);
        let dynamics = snapshot.mean_dynamics();
        let manoeuvre_steps = dynamics.manoeuvre_s(atlas.roadmap.step_m) / atlas.unit_s(&dynamics);
        self.is_quiet = snapshot.active().nth(1).is_none();
        let share = f32::from(!self.is_quiet);
        self.rates = Rates {
            lane_weight: share * MOST_LANE_WEIGHT * crowding * crowding.sqrt(),
            most_lane_steps: MOST_LANE_STEPS,

            jam_steps: share * JAM_MANOEUVRES * manoeuvre_steps,
            counts_delays: true,
        };
        self.update_delays(atlas, snapshot, &dynamics);
        let rate = self.efficiency.manoeuvres / MANOEUVRES_KEPT;
        fade(&mut self.standing, rate);
        for (_, view) in snapshot.active().filter(|(_, view)| view.work_s == 0.0) {
            self.standing[view.cell.tile()] += rate;
        }
    }

    fn update_delays(&mut self, atlas: &Atlas, snapshot: &Snapshot, dynamics: &Dynamics) {
        let roadmap = &atlas.roadmap;
        let unit_s = atlas.unit_s(dynamics);
        let has_new_areas = std::mem::replace(&mut self.areas_version, snapshot.areas.version())
            != snapshot.areas.version();
        if !self.has_delays
            && !has_new_areas
            && snapshot.delay_s.iter().all(|&delay_s| delay_s < DELAY_GRAIN_STEPS * unit_s)
        {
            return;
        }
        self.has_delays = false;
        for (way, edge) in
            roadmap.edges.entries().filter(|(_, edge)| matches!(edge.motion, Motion::Drive { .. }))
        {
            let waiting_s =
                snapshot.delay_s[roadmap.ground_of(way)].max(snapshot.delay_s[edge.cell]);
            let slowed_s = dynamics
                .cruising_s(edge.motion.limited_to(snapshot.areas.limit_m_s(roadmap, way)))
                - dynamics.cruising_s(edge.motion);
            let waiting_steps =
                (waiting_s / unit_s / DELAY_GRAIN_STEPS).floor() * DELAY_GRAIN_STEPS;
            let steps =
                (waiting_steps + (4.0 * slowed_s / unit_s).round() / 4.0).min(MOST_DELAY_STEPS);
            if std::mem::replace(&mut self.delay_steps[way], steps) != steps {
                self.delays_changed_ms = snapshot.now_ms;
            }
            self.has_delays |= steps > 0.0;
        }
    }

    pub(super) fn has_delays(&self) -> bool {
        self.has_delays
    }

    /// Whether it is worth a table of a robot's own, even where there is not room for all.
    pub(super) fn is_long_delay(&self, way: Move) -> bool {
        self.delay_steps[way] >= MOST_DELAY_STEPS / 2.0
    }

    #[inline]
    pub(super) fn toll_steps(&self, atlas: &Atlas, rates: Rates, way: Move) -> f32 {
        let edge = &atlas.roadmap.edges[way];
        if !matches!(edge.motion, Motion::Drive { .. }) {
            return 0.0;
        }
        let lane_steps = (rates.lane_weight * atlas.toll(way)).min(rates.most_lane_steps);
        let delay_steps =
            if self.has_delays && rates.counts_delays { self.delay_steps[way] } else { 0.0 };
        lane_steps + delay_steps + rates.jam_steps * self.standing[edge.cell.tile()]
    }
}
