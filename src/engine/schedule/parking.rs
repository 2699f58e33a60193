//! Sends robots that have no work to cells where they are in nobody's way.
//!
//! It ranks its spots by the traffic that it sees on and round each, and moves robots on
//! from those that turn out to be busy. Never allocates after it is built.

use crate::model::floor::{Cell, Floor, Region, Spot, Zones};
use crate::model::{Atlas, RobotId, RobotView, Snapshot};
use crate::support::id::Table;

/// The most distances looked up in one tick. Robots that it does not reach are placed in the next.
const LOOKUPS_PER_TICK: usize = 1 << 16;
/// Traffic is a mean over about this many ticks, and at first that of this share of the fleet.
const TICKS_KEPT: f32 = 200.0;
const EXPECTED_AT_WORK: f32 = 0.5;
/// How much of a robot at work counts where it is, at its next stop, and on the next of its way.
const AT_ROBOT: f32 = 0.5;
const AT_STOP: f32 = 0.3;
const ON_ROUTE: f32 = 0.5;
/// What traffic one move from a spot counts for, and two moves. More keeps parked robots farther
/// from stations, and nearer to each other.
const NEARNESS: [f32; 2] = [0.3, 0.05];
/// The traffic that a spot of last resort is taken to have besides.
const LAST_RESORT: f32 = 0.05;
/// A robot is moved on from a spot that is this many times as busy as any that is needed.
const FAR_BUSIER: f32 = 1.5;
/// The spots are ranked again after this many ticks, and this many robots may then be moved on.
const RANKING_TICKS: u64 = 10;
const MOST_MOVED: usize = 2;
/// How many steps farther from its post a robot waits, to keep off a spot that always has traffic. More
/// keeps the aisles clearer, and the robots farther from the work.
const STEPS_FOR_BUSTLE: f32 = 15.0;

#[derive(Clone, Copy)]
struct Space {
    spot: Spot,
    /// Whether it is a station. That is only for a robot with a post, while no task has a stop there.
    is_bay: bool,
    user: Option<RobotId>,
    /// The traffic on and round it.
    bustle: f32,
}

pub(crate) struct Parking {
    /// The best first, and the bays last.
    spaces: Vec<Space>,
    /// How many of the first spaces are the profile's own.
    named: usize,
    of: Table<RobotId, Option<Spot>>,
    watch: Option<Watch>,
    /// The post that each robot's spot was chosen for, and the traffic that it had then.
    chosen_for: Table<RobotId, Option<(Region, f32)>>,
}

/// What the ranking goes by.
struct Watch {
    /// How much of the time, of late, a robot at work has been in each cell or has wanted to be.
    traffic: Table<Cell, f32>,
    /// The place in the ranking of each cell's space, unless that is the profile's own.
    ranks: Table<Cell, Option<usize>>,
    /// The last tick in which a task had a stop left in each cell.
    last_stop_ticks: Table<Cell, Option<u64>>,
}

impl Parking {
    /// With only the spots that the profile names.
    pub(crate) fn new(named: &[Cell], robots: usize) -> Self {
        Self {
            spaces: named.iter().copied().map(Space::quiet).collect(),
            named: named.len(),
            of: Table::filled(robots, None),
            watch: None,
            chosen_for: Table::filled(robots, None),
        }
    }

    /// The `others` are for robots that the `named` cannot take. They are ranked by the `expected` traffic,
    /// which is in any scale, until some has been seen.
    pub(crate) fn ranked(
        named: &[Cell],
        others: &[Spot],
        bays: &[Cell],
        mut expected: Table<Cell, f32>,
        robots: usize,
    ) -> Self {
        let scale =
            EXPECTED_AT_WORK * robots as f32 / expected.iter().sum::<f32>().max(f32::EPSILON);
        for share in expected.iter_mut() {
            *share *= scale;
        }
        let mut parking = Self::new(named, robots);
        parking.spaces.extend(others.iter().copied().map(Space::new));
        parking
            .spaces
            .extend(bays.iter().map(|&cell| Space { is_bay: true, ..Space::quiet(cell) }));
        let mut ranks = Table::filled(expected.len(), None);
        for (spot, rank) in others.iter().zip(named.len()..) {
            ranks[spot.cell] = Some(rank);
        }
        parking.watch = Some(Watch {
            ranks,
            last_stop_ticks: Table::filled(expected.len(), None),
            traffic: expected,
        });
        parking
    }

    /// Where robots can wait without shutting others in.
    pub(super) fn quiet_cells(&self) -> impl Iterator<Item = Cell> {
        self.spaces.iter().filter(|space| !space.spot.is_last_resort).map(|space| space.spot.cell)
    }

    /// How many spots a parked robot may have to get past.
    pub(super) fn depth_of(&self, robot: RobotId) -> u8 {
        self.of[robot].map_or(0, |spot| spot.depth)
    }

    /// The place of the cell in the ranking of spots, unless it is none or the profile's own.
    pub(super) fn rank_of(&self, cell: Cell) -> Option<usize> {
        self.watch.as_ref()?.ranks[cell]
    }

    pub(super) fn of(&self, robot: RobotId) -> Option<Cell> {
        Some(self.of[robot]?.cell)
    }

    /// A robot keeps its spot for as long as it `parks`, and has the same post.
    pub(super) fn update(
        &mut self,
        atlas: &Atlas,
        snapshot: &Snapshot,
        zones: &Zones,
        parks: impl Fn(RobotId) -> bool,
        post_of: impl Fn(RobotId) -> Option<Region>,
    ) {
        let parking = || snapshot.active().filter(|&(robot, _)| parks(robot));
        let in_use = parking().count().max(self.named);
        if let Some(watch) = &mut self.watch {
            watch.add_traffic(atlas, snapshot);
            if snapshot.tick % RANKING_TICKS == 1 {
                self.rank(&atlas.floor, in_use);
            }
            self.shift_up(atlas, snapshot, in_use);
        }
        self.vacate(atlas, snapshot, zones, &parks, &post_of);
        let mut lookups = 0;
        for (robot, view) in parking() {
            if self.of[robot].is_some() || lookups > LOOKUPS_PER_TICK {
                continue;
            }
            let map = &atlas.roadmap.maps[view.vehicle];
            let is_usable = |&(_, space): &(usize, &Space)| {
                map.reaches(space.spot.cell) && self.is_open(snapshot, zones, view, space)
            };
            let usable = self.spaces.iter().enumerate().filter(is_usable);
            let post = post_of(robot);
            let best = match post {
                Some(post) => {
                    lookups += self.spaces.len();
                    nearest_to_post(atlas, post, usable, in_use)
                }
                None => {
                    lookups += in_use;
                    let good = usable.filter(|(_, space)| !space.is_bay).take(in_use);
                    good.filter(|(_, space)| space.user.is_none()).min_by_key(|&(nth, space)| {
                        let field = atlas.travel[view.vehicle].to(space.spot.cell);
                        (nth >= self.named, field.at(view.pose))
                    })
                }
            };
            if let Some((nth, &Space { bustle, .. })) = best {
                self.give(nth, Some(robot));
                self.chosen_for[robot] = post.map(|post| (post, bustle));
            }
        }
    }

    /// Takes the robots off the spaces that no longer suit them.
    fn vacate(
        &mut self,
        atlas: &Atlas,
        snapshot: &Snapshot,
        zones: &Zones,
        parks: impl Fn(RobotId) -> bool,
        post_of: impl Fn(RobotId) -> Option<Region>,
    ) {
        let region_of = |space: &Space| atlas.regions.of(space.spot.cell);
        for nth in 0..self.spaces.len() {
            let space = self.spaces[nth];
            let Some(robot) = space.user else { continue };
            let is_open = |space: &Space| {
                let view = snapshot.robots[robot].as_ref();
                view.is_some_and(|view| self.is_open(snapshot, zones, view, space))
            };
            // The bays of its post may all have been in use when it chose.
            let has_free_bay = |post: Region| {
                let mut bays = self.spaces.iter().rev().take_while(|space| space.is_bay);
                bays.any(|bay| region_of(bay) == post && bay.user.is_none() && is_open(bay))
            };
            let suits = match self.chosen_for[robot] {
                Some((post, bustle)) => {
                    post_of(robot) == Some(post)
                        && space.bustle <= FAR_BUSIER * bustle + 2.0 * LAST_RESORT
                        && (region_of(&space) == post || !has_free_bay(post))
                }
                None => post_of(robot).is_none(),
            };
            if !(suits && parks(robot) && is_open(&space)) {
                self.spaces[nth].user = None;
                self.of[robot] = None;
            }
        }
    }

    fn is_open(&self, snapshot: &Snapshot, zones: &Zones, view: &RobotView, space: &Space) -> bool {
        let cell = space.spot.cell;
        let has_stop = |watch: &Watch| watch.last_stop_ticks[cell] == Some(snapshot.tick);
        zones.lets(view.cell, cell)
            && !snapshot.areas.is_capped(cell)
            && !(space.is_bay && self.watch.as_ref().is_some_and(has_stop))
    }

    fn give(&mut self, nth: usize, user: Option<RobotId>) {
        self.spaces[nth].user = user;
        if let Some(robot) = user {
            self.of[robot] = Some(self.spaces[nth].spot);
        }
    }

    /// Sorts the spaces, and takes the robots off a few that are far busier than need be.
    fn rank(&mut self, floor: &Floor, in_use: usize) {
        let Some(Watch { traffic, ranks, .. }) = &mut self.watch else { return };
        for share in traffic.iter_mut() {
            *share *= 1.0 - RANKING_TICKS as f32 / TICKS_KEPT;
        }
        let round = |cell| floor.neighbours(cell).map(|near| traffic[near]).sum::<f32>();
        let first_bay = self.spaces.partition_point(|space| !space.is_bay);
        let others = &mut self.spaces[self.named..first_bay];
        for Space { spot, bustle, .. } in others.iter_mut() {
            let wider = floor.neighbours(spot.cell).map(round).sum::<f32>();
            let reluctance = if spot.is_last_resort { LAST_RESORT } else { 0.0 };
            *bustle = traffic[spot.cell]
                + NEARNESS[0] * round(spot.cell)
                + NEARNESS[1] * wider
                + reluctance;
        }
        others.sort_unstable_by(|a, b| {
            a.bustle
                .total_cmp(&b.bustle)
                .then((b.spot.depth, a.spot.cell).cmp(&(a.spot.depth, b.spot.cell)))
        });
        for (space, rank) in others.iter().zip(self.named..) {
            ranks[space.spot.cell] = Some(rank);
        }
        let Some(last_good) = others.get(in_use - self.named).map(|space| space.bustle) else {
            return;
        };
        let busy = others
            .iter_mut()
            .rev()
            .take_while(|space| space.bustle > FAR_BUSIER * last_good + LAST_RESORT);
        for robot in busy
            .filter_map(|space| space.user.take_if(|robot| self.chosen_for[*robot].is_none()))
            .take(MOST_MOVED)
        {
            self.of[robot] = None;
        }
    }

    /// A robot that has parked in front of a space in use takes that, and leaves its own to whoever
    /// was on the way there.
    fn shift_up(&mut self, atlas: &Atlas, snapshot: &Snapshot, in_use: usize) {
        let is_there = |space: &Space| {
            let view = space.user.and_then(|robot| snapshot.robots[robot].as_ref());
            view.is_some_and(|view| view.cell == space.spot.cell)
        };
        let is_small = |space: &Space| {
            let view = space.user.and_then(|robot| snapshot.robots[robot].as_ref());
            view.is_none_or(|view| atlas.roadmap.maps[view.vehicle].goes_everywhere)
        };
        for nth in self.named..in_use.min(self.spaces.len()) {
            let deep = self.spaces[nth];
            let Some(Watch { ranks, .. }) = &self.watch else { return };
            if deep.spot.depth < 2 || is_there(&deep) || !is_small(&deep) {
                continue;
            }
            let is_in_front = |&rank: &usize| {
                let space = &self.spaces[rank];
                space.spot.depth < deep.spot.depth && is_there(space) && is_small(space)
            };
            let neighbours = atlas.floor.neighbours(deep.spot.cell).filter_map(|near| ranks[near]);
            if let Some(front) = neighbours.filter(is_in_front).max() {
                self.give(nth, self.spaces[front].user);
                self.give(front, deep.user);
            }
        }
    }
}

impl Space {
    fn new(spot: Spot) -> Self {
        Self { spot, is_bay: false, user: None, bustle: 0.0 }
    }

    fn quiet(cell: Cell) -> Self {
        Self::new(Spot { cell, is_last_resort: false, depth: 0 })
    }
}

/// The free one of the spaces, each after its rank, from which a robot is best placed for its post.
fn nearest_to_post<'a>(
    atlas: &Atlas,
    post: Region,
    spaces: impl Iterator<Item = (usize, &'a Space)>,
    in_use: usize,
) -> Option<(usize, &'a Space)> {
    let field = atlas.distances.to(atlas.regions.seed(post));
    // Robots may shut others in only where there is no room for all without that.
    let free = spaces.filter(|&(nth, space)| {
        space.user.is_none() && (nth < in_use || !space.spot.is_last_resort)
    });
    free.min_by_key(|(_, space)| {
        field.at_cell(space.spot.cell) + (STEPS_FOR_BUSTLE * space.bustle) as u32
    })
}

impl Watch {
    fn add_traffic(&mut self, atlas: &Atlas, snapshot: &Snapshot) {
        for &stop in snapshot.pool().flat_map(|(_, task)| task.stops_left()) {
            self.last_stop_ticks[stop] = Some(snapshot.tick);
        }
        let rate = TICKS_KEPT.recip();
        for (robot, view) in snapshot.active() {
            let Some(&stop) = snapshot.task_of(view).and_then(|task| task.stops_left().first())
            else {
                continue;
            };
            self.traffic[view.cell] += rate * AT_ROBOT;
            self.traffic[stop] += rate * AT_STOP;
            // Where it wants to go counts too, or a spot that blocks the way would seem quiet.
            if (snapshot.tick + u64::from(robot.0)).is_multiple_of(RANKING_TICKS) {
                for pose in
                    atlas.route(atlas.distances.to(stop), view.pose).take(RANKING_TICKS as usize)
                {
                    self.traffic[atlas.floor.cell_of(pose)] += rate * ON_ROUTE;
                }
            }
        }
    }
}
