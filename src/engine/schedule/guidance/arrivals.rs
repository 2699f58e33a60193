//! Where tasks have lately begun, over several spans of time.
//!
//! Never allocates after `new`.

use crate::model::floor::{Region, Regions};
use crate::model::{Atlas, Slot, Snapshot, TaskId};
use crate::support::id::Table;

/// In each of these times a task's weight falls to 1/e.
pub(super) const SPANS_S: [f32; SPANS] = [45.0, 180.0, 720.0, 2880.0];
pub(super) const SPANS: usize = 4;
/// The same for its weight in other regions, over these shares of the usual distance.
const RADII: [f32; 2] = [0.12, 0.35];

/// The tasks of one span, as seen from one region.
#[derive(Clone, Copy, Default)]
pub(super) struct Recent {
    pub here: f32,
    /// Each counts for less, the farther it was.
    pub near: [f32; RADII.len()],
    /// The sum of the distances to them, in usual distances.
    pub distance: f32,
}

pub(super) struct Arrivals {
    /// The task that each slot last had.
    seen: Table<Slot, Option<TaskId>>,
    pub regions: Table<Region, [Recent; SPANS]>,
    pub totals: [f32; SPANS],
    now_s: f64,
}

/// The weight of something that is that many usual distances away, for each radius.
pub(super) fn nearness(distance: f32) -> [f32; RADII.len()] {
    RADII.map(|radius| (-distance / radius).exp())
}

impl Arrivals {
    pub(super) fn new(regions: &Regions, tasks: usize) -> Self {
        Self {
            seen: Table::filled(tasks, None),
            regions: Table::filled(regions.count(), Default::default()),
            totals: [0.0; SPANS],
            now_s: 0.0,
        }
    }

    pub(super) fn update(&mut self, atlas: &Atlas, snapshot: &Snapshot, now_s: f64) {
        let elapsed_s = now_s - std::mem::replace(&mut self.now_s, now_s);
        self.fade(elapsed_s.max(0.0) as f32);
        for (slot, pooled) in snapshot.pool() {
            let id = pooled.task.id;
            if self.seen[slot].replace(id) != Some(id) && pooled.served == 0 {
                self.add(&atlas.regions, atlas.regions.of(pooled.task.stops[0]));
            }
        }
    }

    fn fade(&mut self, elapsed_s: f32) {
        // Numbers that fade for ever would become denormal, and slow.
        let faded = |count: f32, kept: f32| if count < 1e-6 { 0.0 } else { count * kept };
        for (span, span_s) in SPANS_S.into_iter().enumerate() {
            let kept = (-elapsed_s / span_s).exp();
            self.totals[span] = faded(self.totals[span], kept);
            for recent in self.regions.iter_mut().map(|spans| &mut spans[span]) {
                recent.here = faded(recent.here, kept);
                recent.near = recent.near.map(|near| faded(near, kept));
                recent.distance = faded(recent.distance, kept);
            }
        }
    }

    fn add(&mut self, regions: &Regions, first_stop: Region) {
        self.totals = self.totals.map(|total| total + 1.0);
        for region in regions.ids() {
            let distance = regions.distance(region, first_stop) as f32 / regions.usual_distance();
            let [close, wide] = nearness(distance);
            for recent in &mut self.regions[region] {
                recent.here += f32::from(region == first_stop);
                recent.near[0] += close;
                recent.near[1] += wide;
                recent.distance += distance;
            }
        }
    }
}
