//! Keeps the queue for a bottleneck loose enough for those that have come through to get away.
//!
//! Robots that all press on towards one gap pack so tightly that the gap passes a fraction of what it could.
//! So a robot on open ground holds back while its route leads into a crowd that is denser than the one round it.
//! It then gives way like an idle one. Nobody is held where the crowd is densest, nor on the way out against
//! it, so the head of every queue moves.
//!
//! Never allocates after `new`, and does a bounded amount of work in each tick.

use super::fields::Fields;
use super::intent::Intent;
use super::path::Mover;
use crate::model::floor::{Cell, Floor};
use crate::model::{Atlas, RobotId, Snapshot};
use crate::support::id::{Id, Table};
use crate::support::stopwatch::Stopwatch;

/// Nobody is held back from a crowd with up to this many robots to a cell, beyond the floor's mean. Less keeps
/// queues looser, and starves the gap.
const LOOSE: f32 = 0.15;
/// How much denser than the robot's own a crowd may be that it joins. That falls from the first figure to the
/// second as the crowd gets denser than a loose one by the third.
const MOST_RISE: f32 = 0.12;
const LEAST_RISE: f32 = 0.03;
const PACKED: f32 = 0.3;
/// How many moves of a route are looked at.
const MOVES_AHEAD: usize = 30;
/// A robot is leaving, if the crowd round it heads the other way by more than this.
const OPPOSED: f32 = 0.1;
/// The share of a cell's density that is its own, where the rest is its neighbours'. Less spreads it wider.
const OWN_SHARE: f32 = 0.04;
/// How often each cell takes that afresh, and the most cells that do in a tick.
const SWEEPS_PER_S: f32 = 2.0;
const CELLS_PER_TICK: usize = 1 << 21;
/// A robot that has held back for the first time goes on for the second, whatever is ahead.
const LONGEST_HOLD_MS: u64 = 120_000;
const RESPITE_MS: u64 = 8000;

/// Robots to a cell, and the sum of their bearings.
#[derive(Clone, Copy)]
struct Crowd {
    density: f32,
    bearing: [f32; 2],
}

impl Crowd {
    /// Numbers that fade for ever end up too small for the processor to be quick with.
    const NONE: Self = Self { density: 1e-6, bearing: [1e-9; 2] };

    fn blend(own: Self, round: [Self; 4]) -> Self {
        let blend = |figure: fn(Self) -> f32| {
            OWN_SHARE * figure(own)
                + (1.0 - OWN_SHARE) / 4.0 * round.map(figure).iter().sum::<f32>()
        };
        Self {
            density: blend(|crowd| crowd.density),
            bearing: [blend(|crowd| crowd.bearing[0]), blend(|crowd| crowd.bearing[1])],
        }
    }

    fn opposes(self, bearing: [f32; 2]) -> bool {
        bearing[0] * self.bearing[0] + bearing[1] * self.bearing[1] < -OPPOSED * self.density
    }
}

#[derive(Clone, Copy, Default)]
struct Traveller {
    /// A unit vector along its route.
    bearing: [f32; 2],
    held_since_ms: Option<u64>,
}

pub(super) struct Metering {
    /// The robots on their way that are in each cell, and round it.
    own: Table<Cell, Crowd>,
    crowds: Table<Cell, Crowd>,
    /// A cell stands in for those of its neighbours that are walls.
    neighbours: Table<Cell, [Cell; 4]>,
    next_cell: usize,
    stopwatch: Stopwatch,
    travellers: Table<RobotId, Traveller>,
}

impl Metering {
    /// For a grid.
    pub(super) fn new(floor: &Floor, robots: usize) -> Self {
        let neighbours = |cell| {
            let mut others = floor.neighbours(cell);
            [(); 4].map(|()| others.next().unwrap_or(cell))
        };
        Self {
            own: Table::filled(floor.cell_count(), Crowd::NONE),
            crowds: Table::filled(floor.cell_count(), Crowd::NONE),
            neighbours: floor.cells().map(neighbours).collect(),
            next_cell: 0,
            stopwatch: Stopwatch::default(),
            travellers: Table::filled(robots, Traveller::default()),
        }
    }

    /// Takes the targets out of the intents of those that should hold back.
    pub(super) fn run(
        &mut self,
        atlas: &Atlas,
        snapshot: &Snapshot,
        fields: &Fields,
        intents: &mut Table<RobotId, Intent>,
    ) {
        let loose = LOOSE + self.measure(snapshot, intents);
        for (robot, view) in snapshot.active() {
            let intent = &mut intents[robot];
            let Some(target) = intent.targets().zip(intent.is_loaded).next() else {
                self.travellers[robot] = Traveller::default();
                continue;
            };
            let mover = Mover::new(&atlas.roadmap, snapshot, robot, view);
            let route = fields.guide(atlas, mover, target).route(mover, view.pose);
            let cells = route.take(MOVES_AHEAD).map(|way| atlas.roadmap.edges[way].cell);
            let (end, ahead) = cells.fold((view.cell, 0.0), |(_, densest), cell| {
                (cell, self.crowds[cell].density.max(densest))
            });
            let bearing = bearing(&atlas.floor, view.cell, end);
            let here = self.crowds[view.cell];
            let packing = ((ahead - loose) / PACKED).min(1.0);
            let rise = MOST_RISE + packing * (LEAST_RISE - MOST_RISE);
            let is_held = ahead > loose.max(here.density + rise)
                && !here.opposes(bearing)
                && self.has_way_round(view.cell)
                && !snapshot.areas.is_capped(view.cell);
            if self.travellers[robot].holds_back(is_held, snapshot.now_ms) {
                intent.hold_back();
            }
            self.travellers[robot].bearing = bearing;
        }
    }

    /// Returns the mean density.
    fn measure(&mut self, snapshot: &Snapshot, intents: &Table<RobotId, Intent>) -> f32 {
        let tick_s = self.stopwatch.lap_s(snapshot.now_ms);
        let on_their_way = || snapshot.active().filter(|&(robot, _)| intents[robot].insists);
        for (robot, view) in on_their_way() {
            self.own[view.cell] = Crowd { density: 1.0, bearing: self.travellers[robot].bearing };
        }
        let cells = self.crowds.len();
        for _ in 0..((SWEEPS_PER_S * tick_s * cells as f32) as usize).min(CELLS_PER_TICK) {
            let cell = Cell::from_index(self.next_cell);
            let round = self.neighbours[cell].map(|near| self.crowds[near]);
            self.crowds[cell] = Crowd::blend(self.own[cell], round);
            self.next_cell = if self.next_cell + 1 < cells { self.next_cell + 1 } else { 0 };
        }
        for (_, view) in on_their_way() {
            self.own[view.cell] = Crowd::NONE;
        }
        on_their_way().count() as f32 / cells as f32
    }

    /// Whether there is open ground on two sides of the cell, so that others can get round a robot there.
    fn has_way_round(&self, cell: Cell) -> bool {
        let is_open = |&&near: &&Cell| near != cell && !self.neighbours[near].contains(&near);
        self.neighbours[cell].iter().filter(is_open).count() >= 2
    }
}

impl Traveller {
    /// `is_held` says whether the crowd ahead calls for that.
    fn holds_back(&mut self, is_held: bool, now_ms: u64) -> bool {
        self.held_since_ms = is_held.then(|| self.held_since_ms.unwrap_or(now_ms));
        self.held_since_ms.is_some_and(|since_ms| {
            now_ms.saturating_sub(since_ms) % (LONGEST_HOLD_MS + RESPITE_MS) < LONGEST_HOLD_MS
        })
    }
}

fn bearing(floor: &Floor, from: Cell, to: Cell) -> [f32; 2] {
    let [from, to] = [from, to].map(|cell| floor.square(cell));
    let way = [to.col as f32 - from.col as f32, to.row as f32 - from.row as f32];
    way.map(|part| part / way[0].hypot(way[1]).max(1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    type Trip = [(u32, u32); 2];

    /// Whether each robot holds back after that long, in two halls with a gap between them. A block of others
    /// stands before the gap, bound east.
    fn held_after(trips: &[Trip], seconds: u64) -> Vec<bool> {
        let row = |row| format!("{0}{1}{0}", ".".repeat(30), if row / 3 == 3 { '.' } else { '@' });
        let mut rows = Vec::from_iter((0..21).map(row));
        // An aisle that leads into the west hall.
        for walled in [1, 3] {
            rows[walled].replace_range(..20, &"@".repeat(20));
        }
        let atlas = Atlas::draw(&rows.join(" "));
        let block = (6..15).flat_map(|row| (22..30).map(move |col| [(row, col), (10, 60)]));
        let all = trips.iter().copied().chain(block);
        let (starts, ends): (Vec<_>, Vec<_>) =
            all.map(|trip| trip.map(|(row, col)| atlas.floor.at(row, col)).into()).unzip();
        let (mut snapshot, _) = Snapshot::of(&atlas.floor, &starts, &[]);
        let fields = Fields::new(&atlas, starts.len());
        let mut metering = Metering::new(&atlas.floor, starts.len());
        let bound_for = |&end| Intent { waypoint: Some(end), insists: true, ..Intent::default() };
        let mut held = Vec::new();
        for _ in 0..seconds {
            snapshot.now_ms += 1000;
            let mut intents = ends.iter().map(bound_for).collect();
            metering.run(&atlas, &snapshot, &fields, &mut intents);
            held = Vec::from_iter(intents.iter().map(|intent| !intent.insists));
        }
        held[..trips.len()].to_vec()
    }

    #[test]
    fn only_a_robot_that_would_join_the_crowd_holds_back() {
        let joining = [(10, 12), (10, 60)];
        let passing_by = [(18, 5), (20, 15)];
        let through_the_gap = [(10, 32), (10, 60)];
        assert_eq!(held_after(&[joining, passing_by, through_the_gap], 30), [true, false, false]);
    }

    #[test]
    fn a_robot_that_has_come_through_against_the_crowd_goes_on() {
        assert_eq!(held_after(&[[(10, 30), (10, 0)]], 30), [false]);
    }

    #[test]
    fn nobody_waits_in_an_aisle() {
        assert_eq!(held_after(&[[(2, 17), (10, 60)], [(5, 14), (10, 60)]], 30), [false, true]);
    }

    #[test]
    fn a_robot_that_holds_back_still_gets_a_little_farther_every_few_minutes() {
        let mut traveller = Traveller::default();
        let free = Vec::from_iter((0..300).filter(|s| !traveller.holds_back(true, 1000 * s)));
        assert_eq!(free, Vec::from_iter((120..128).chain(248..256)));
    }
}
