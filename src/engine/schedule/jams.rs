//! The time that a trip between two regions loses to the robots that stand in its way.
//!
//! A task that would only join a queue is better left in the pool while there is other work. Never allocates
//! after `new`.

use crate::model::floor::Region;
use crate::model::{Atlas, Snapshot};
use crate::support::fade;
use crate::support::id::Table;
use crate::support::stopwatch::Stopwatch;

/// What each robot costs that stands in a region on the way, beyond the floor's mean density of them and a few
/// more. More keeps a queue shorter, and has robots drive farther for other work.
const MANOEUVRES_PER_ROBOT: f32 = 0.5;
/// The few are no jam: a station needs them beside it.
const FEW_ROBOTS: f32 = 4.0;
/// About how long a robot that stood is remembered.
const MANOEUVRES_KEPT: f32 = 30.0;

/// A region, and the next on its way to another.
#[derive(Clone, Copy)]
struct Hop {
    from: Region,
    next: Region,
}

pub(super) struct Jams {
    /// For each region, the hops towards it, from the nearest on. They keep to the lanes of the start.
    hops: Table<Region, Vec<Hop>>,
    /// How many robots with a task have stood in each region of late, and what crossing it loses for that.
    standing: Table<Region, f32>,
    crossing_s: Table<Region, f32>,
    has_jam: bool,
    /// To each region, from each.
    lost_s: Table<Region, Table<Region, f32>>,
    stopwatch: Stopwatch,
}

impl Jams {
    pub(super) fn new(atlas: &Atlas) -> Self {
        let regions = &atlas.regions;
        let zeros = Table::filled(regions.count(), 0.0);
        Self {
            hops: regions.ids().map(|to| hops_to(atlas, to)).collect(),
            standing: zeros.clone(),
            crossing_s: zeros.clone(),
            has_jam: false,
            lost_s: Table::filled(regions.count(), zeros),
            stopwatch: Stopwatch::default(),
        }
    }

    #[inline]
    pub(super) fn lost_s(&self, from: Region, to: Region) -> f32 {
        self.lost_s[to][from]
    }

    pub(super) fn update(&mut self, atlas: &Atlas, snapshot: &Snapshot) {
        let regions = &atlas.regions;
        let manoeuvre_s = snapshot.mean_dynamics().manoeuvre_s(atlas.roadmap.step_m);
        let rate = (self.stopwatch.lap_s(snapshot.now_ms) / manoeuvre_s / MANOEUVRES_KEPT).min(1.0);
        fade(&mut self.standing, rate);
        for (_, view) in snapshot.active() {
            if view.task.is_some() && view.work_s == 0.0 && view.held_s.is_none() {
                self.standing[regions.of(view.cell)] += rate;
            }
        }
        let density = self.standing.iter().sum::<f32>() / atlas.floor.cell_count() as f32;
        for region in regions.ids() {
            let usual = density * regions.cells(region).len() as f32 + FEW_ROBOTS;
            let beyond = self.standing[region] - usual;
            self.crossing_s[region] = MANOEUVRES_PER_ROBOT * manoeuvre_s * beyond.max(0.0);
        }
        let had_jam =
            std::mem::replace(&mut self.has_jam, self.crossing_s.iter().any(|&s| s > 0.0));
        if !had_jam && !self.has_jam {
            return;
        }
        for (to, hops) in self.hops.entries() {
            let lost_s = &mut self.lost_s[to];
            for &Hop { from, next } in hops {
                lost_s[from] = lost_s[next] + (self.crossing_s[from] + self.crossing_s[next]) / 2.0;
            }
        }
    }
}

/// Each leads to a region that is nearer, so there is no ring among them.
fn hops_to(atlas: &Atlas, to: Region) -> Vec<Hop> {
    let Atlas { floor, regions, distances, .. } = atlas;
    let field = distances.to(regions.seed(to));
    let hop = |from: Region| {
        let start = floor.poses_of(regions.seed(from)).min_by_key(|&pose| field.at(pose));
        let route = start.into_iter().flat_map(|start| atlas.route(field, start));
        let mut passed = route.map(|pose| regions.of(floor.cell_of(pose)));
        let next = passed.find(|&next| regions.distance(next, to) < regions.distance(from, to));
        Hop { from, next: next.unwrap_or(to) }
    };
    let mut hops = Vec::from_iter(regions.ids().filter(|&from| from != to).map(hop));
    hops.sort_by_key(|hop| regions.distance(hop.from, to));
    hops
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Slot;
    use crate::model::floor::Cell;

    /// What trips along a wide aisle lose after robots have been across its middle for five minutes.
    fn lost_s(rows: u32, task: Option<Slot>, work_s: f32) -> [f32; 3] {
        let atlas = Atlas::draw(&format!("{} ", ".".repeat(200)).repeat(4));
        let (mut snapshot, _) = Snapshot::of(
            &atlas.floor,
            &Vec::from_iter(
                (0..rows).flat_map(|row| (90..110).map(move |col| Cell(200 * row + col))),
            ),
            &[],
        );
        for view in snapshot.robots.iter_mut().flatten() {
            view.task = task;
            view.work_s = work_s;
        }
        let mut jams = Jams::new(&atlas);
        for _ in 0..300 {
            snapshot.now_ms += 1000;
            jams.update(&atlas, &snapshot);
        }
        TRIPS
            .map(|trip| trip.map(|cell| atlas.regions.of(Cell(cell))))
            .map(|[from, to]| jams.lost_s(from, to))
    }

    const TRIPS: [[u32; 2]; 3] = [[0, 80], [0, 100], [199, 0]];

    #[test]
    fn a_trip_loses_for_as_much_of_a_queue_as_it_passes() {
        let [short_of_it, into_it, through_it] = lost_s(4, Some(Slot(0)), 0.0);
        assert_eq!(short_of_it, 0.0);
        assert!(0.0 < into_it && 1.5 * into_it < through_it, "{into_it}, {through_it}");
    }

    #[test]
    fn robots_that_move_or_are_parked_or_few_are_no_jam() {
        assert_eq!(lost_s(4, Some(Slot(0)), 1.0), [0.0; 3]);
        assert_eq!(lost_s(4, None, 0.0), [0.0; 3]);
        assert_eq!(lost_s(1, Some(Slot(0)), 0.0), [0.0; 3]);
    }
}
