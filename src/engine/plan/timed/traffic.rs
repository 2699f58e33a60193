//! What a drive costs besides its time, going by the traffic of late.
//!
//! Lanes only pay where robots get in each other's way, so they count for more the more time the
//! fleet loses. And a tile on which robots have been standing is worth going round.

use crate::model::floor::{Motion, Move, Tile};
use crate::model::{Atlas, Efficiency, Snapshot};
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

/// How much each kind of toll counts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Rates {
    lane_weight: f32,
    most_lane_steps: f32,
    jam_steps: f32,
}

pub(super) struct Traffic {
    pub rates: Rates,
    /// Whether one robot has the floor to itself.
    pub is_quiet: bool,
    efficiency: Efficiency,
    /// How much of the time, of late, a robot has stood on each tile.
    standing: Table<Tile, f32>,
}

impl Rates {
    /// As in the atlas's own tables.
    pub(super) const ATLAS: Self =
        Self { lane_weight: 1.0, most_lane_steps: f32::INFINITY, jam_steps: 0.0 };
    /// For a route that stays the same, and is not much longer than need be.
    pub(super) const STEADY: Self =
        Self { most_lane_steps: MOST_LANE_STEPS_WHEN_STEADY, ..Self::ATLAS };
}

impl Traffic {
    pub(super) fn new(robots: usize, tiles: usize) -> Self {
        Self {
            rates: Rates::ATLAS,
            is_quiet: false,
            efficiency: Efficiency::new(robots),
            standing: Table::filled(tiles, 0.0),
        }
    }

    pub(super) fn update(&mut self, atlas: &Atlas, snapshot: &Snapshot) {
        self.efficiency.update(atlas, snapshot, |_, stop| !snapshot.blocked[stop]);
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
        };
        let rate = self.efficiency.manoeuvres / MANOEUVRES_KEPT;
        for share in self.standing.iter_mut() {
            // Numbers that fade for ever end up too small for the processor to be quick with.
            *share = if *share > 1e-4 { *share * (1.0 - rate) } else { 0.0 };
        }
        for (_, view) in snapshot.active().filter(|(_, view)| view.work_s == 0.0) {
            self.standing[view.cell.tile()] += rate;
        }
    }

    #[inline]
    pub(super) fn toll_steps(&self, atlas: &Atlas, rates: Rates, way: Move) -> f32 {
        let edge = &atlas.roadmap.edges[way];
        if !matches!(edge.motion, Motion::Drive { .. }) {
            return 0.0;
        }
        let lane_steps = (rates.lane_weight * atlas.toll(way)).min(rates.most_lane_steps);
        lane_steps + rates.jam_steps * self.standing[edge.cell.tile()]
    }
}
