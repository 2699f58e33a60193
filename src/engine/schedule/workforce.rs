//! How many robots should be at work, going by how much of their time traffic takes.
//!
//! Where each further robot slows all others by about the same, the fleet does most when its robots
//! are held up about half of the time. The limit falls while they lose more than that, and rises
//! while they lose less. On a floor with room to spare, time is lost in queues that slow nobody else, so
//! more of it may be.

use super::errands::Backlog;
use crate::model::floor::Cell;
use crate::model::floor::Zones;
use crate::model::{Atlas, Efficiency, Pacing, Snapshot};

/// Robots to a cell, until something has been measured. A fleet grows more safely than it unjams.
const FIRST_DENSITY: f32 = 0.2;
/// The same in lockstep, without clearance and with it, when each moving robot needs two cells.
const FIRST_DENSITY_IN_LOCKSTEP: [f64; 2] = [0.5, 0.32];
/// On a grid, and on a layout, where a robot that makes way has farther to go.
const BEST_EFFICIENCY: [f32; 2] = [0.54, 0.62];
/// In lockstep the best differs from floor to floor. Within this range the limit goes back to where it began.
const GOOD_EFFICIENCY_IN_LOCKSTEP: [f32; 2] = [0.4, 0.65];
/// The share by which the limit changes in a manoeuvre, for each unit of error up to the most. More
/// follows a change sooner, and swings farther.
const GAIN: f32 = 0.05;
const MOST_ERROR: f32 = 0.3;
/// How many may be between tasks, besides those that have one.
const SPARE_SHARE: f32 = 0.13;
const SPARE_ROBOTS: f32 = 2.0;
/// The share of the robots beyond those that is sent to park in a manoeuvre.
const SHEDDING_RATE: f32 = 0.1;
/// Under this fullness the limit falls by at most that share of the robots that come free. With more, a jam in
/// one place would stop all new work everywhere else.
const SPARSE: f32 = 0.5;
const MOST_SHED: f32 = 0.2;

/// The limit starts at no less than the first, however small the floor, and never falls below the second.
const FEWEST_AT_FIRST: f32 = 8.0;
const FEWEST_WORKING: f32 = 2.0;
/// In lockstep a fleet of this size all works.
pub(crate) const FEW_ROBOTS: usize = 32;
/// For this long after a robot has dropped out, the limit does not fall.
const FAULT_MANOEUVRES: f32 = 15.0;
/// Nor does it while no task waits, and less than this share of it is at work.
const NEAR_LIMIT: f32 = 0.75;

/// How the number of robots at work is found.
#[derive(Clone, Copy)]
pub(crate) enum Staffing {
    Fixed(usize),
    Live,
    Lockstep { clearance: bool, parks: bool },
}

pub(super) struct Workforce {
    limit: f32,
    first: f32,
    fewest: f32,
    /// The limit falls below the first of these efficiencies, and rises above the second.
    good: [f32; 2],
    /// With this many at work the open ground is full enough for a jam to spread.
    full: f32,
    efficiency: Efficiency,
    /// How many robots were in action in the last tick, and the manoeuvres since one dropped out.
    active: usize,
    since_fault: f32,
}

/// How many robots work in lockstep on that many cells, until something has been measured.
pub(crate) fn first_in_lockstep(cells: usize, clearance: bool) -> usize {
    ((FIRST_DENSITY_IN_LOCKSTEP[usize::from(clearance)] * cells as f64) as usize).max(FEW_ROBOTS)
}

/// How many robots work for want of a spot, as they are in the way whether they work or not. With clearance one
/// that does not work takes less room, so none does.
pub(crate) fn unparked(robots: usize, clearance: bool, spots: impl FnOnce() -> usize) -> usize {
    if clearance { 0 } else { robots.saturating_sub(spots()) }
}

impl Workforce {
    pub(super) fn live(robots: usize, atlas: &Atlas) -> Self {
        let cells = atlas.floor.node_count();
        let is_open = |&cell: &Cell| atlas.floor.network().is_none() && !atlas.single_track[cell];
        let open = atlas.floor.nodes().filter(is_open).count();
        let first = (FIRST_DENSITY * cells as f32).max(FEWEST_AT_FIRST).min(robots as f32);
        Self {
            limit: first,
            first,
            full: (FIRST_DENSITY * open as f32).max(1.0),
            fewest: FEWEST_WORKING,
            good: [BEST_EFFICIENCY[usize::from(atlas.floor.network().is_some())]; 2],
            efficiency: Efficiency::new(robots, Pacing::Live),
            active: 0,
            since_fault: f32::INFINITY,
        }
    }

    /// `spots` is how many robots can park out of the way, unless none is sent to.
    pub(super) fn lockstep(
        robots: usize,
        atlas: &Atlas,
        clearance: bool,
        spots: Option<usize>,
    ) -> Self {
        let unparked = spots.map_or(0, |spots| unparked(robots, clearance, || spots));
        let first = first_in_lockstep(atlas.floor.cell_count(), clearance);
        let first = first.max(unparked).min(robots) as f32;
        Self {
            limit: first,
            first,
            // Where none parks, delays do not mean that too many work.
            fewest: if spots.is_some() { unparked.max(FEW_ROBOTS) as f32 } else { first },
            good: GOOD_EFFICIENCY_IN_LOCKSTEP,
            efficiency: Efficiency::new(robots, Pacing::Lockstep),
            ..Self::live(robots, atlas)
        }
    }

    pub(super) fn limit(&self) -> usize {
        self.limit.round() as usize
    }

    pub(super) fn update(
        &mut self,
        snapshot: &Snapshot,
        atlas: &Atlas,
        backlog: Backlog,
        zones: &Zones,
    ) {
        self.efficiency.update(atlas, snapshot, |from, to| zones.lets(from, to));
        let Efficiency { working, freed, manoeuvres, .. } = self.efficiency;
        let fullness = (self.limit / self.full).min(1.0);
        let [most, least] = self.good.map(|good| self.efficiency.share() - good * fullness.sqrt());
        let error = (self.first / self.limit - 1.0).max(least).min(most).min(MOST_ERROR);
        let growth = 1.0 + GAIN * error * manoeuvres;
        let active = snapshot.active().count();
        let has_lost_one = active < std::mem::replace(&mut self.active, active);
        self.since_fault = if has_lost_one { 0.0 } else { self.since_fault + manoeuvres };
        let needed = working as f32 * (1.0 + SPARE_SHARE) + SPARE_ROBOTS;
        let limit = match error {
            // Time that a fault has cost says nothing of how many robots the floor can bear.
            _ if self.since_fault < FAULT_MANOEUVRES => self.limit * growth.max(1.0),
            // A limit that holds nobody back is not what slows the fleet.
            _ if backlog == Backlog::None && (working as f32) < NEAR_LIMIT * self.limit => {
                self.limit * growth.max(1.0)
            }
            // Where stations hold tasks back, more robots would only take turns at parking.
            _ if backlog == Backlog::HeldBack && self.limit > needed => {
                self.limit + (working as f32 - self.limit) * SHEDDING_RATE * manoeuvres
            }
            // A limit far above the number at work would take long to come down to it.
            ..0.0 => {
                let limit = self.limit.min(needed);
                let most_shed = if fullness < SPARSE { MOST_SHED * freed as f32 } else { limit };
                (limit * growth).max(limit - most_shed)
            }
            _ => self.limit * growth,
        };
        self.limit = limit.max(self.fewest).min(snapshot.robots.len() as f32);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::floor::{GridCell, Heading};
    use crate::model::{RobotId, Slot};

    /// The limit after ten minutes in which each robot at work costs all that share of their time.
    fn settled(loss_per_robot: f32, tasks: usize) -> usize {
        let atlas = Atlas::draw(&".".repeat(400));
        let cells = Vec::from_iter((0..200).map(Cell));
        let (mut snapshot, _) = Snapshot::of(&atlas.floor, &cells, &[&[Cell(399)]]);
        let zones = Zones::new(&atlas.floor);
        let mut workforce = Workforce::live(cells.len(), &atlas);
        for _ in 0..600 {
            snapshot.now_ms += 1000;
            let working = workforce.limit().min(tasks);
            let backlog = if working < tasks { Backlog::Waiting } else { Backlog::None };
            for robot in 0..cells.len() {
                let view = snapshot.robots[RobotId(robot as u32)].as_mut().unwrap();
                view.task = (robot < working).then_some(Slot(0));
                view.work_s = (1.0 - loss_per_robot * working as f32).max(0.0);
            }
            workforce.update(&snapshot, &atlas, backlog, &zones);
        }
        workforce.limit()
    }

    #[test]
    fn the_number_at_work_settles_near_that_at_which_the_fleet_does_most() {
        // That is 25, 100, and more than there are.
        let [few, many, all] = [0.02, 0.005, 0.001].map(|loss| settled(loss, 300));
        assert!((20..=28).contains(&few) && (85..=110).contains(&many), "{few}, {many}");
        assert_eq!(all, 200);
    }

    /// The limit in lockstep, after 300 robots at work on 400 cells have all stood still, or all driven on.
    fn after_lockstep(spots: Option<usize>, drives: bool) -> usize {
        let atlas = Atlas::draw(&".".repeat(400));
        let cells = Vec::from_iter((0..300).map(Cell));
        let (mut snapshot, _) = Snapshot::of(&atlas.floor, &cells, &[&[Cell(399)]]);
        let zones = Zones::new(&atlas.floor);
        let mut workforce = Workforce::lockstep(cells.len(), &atlas, false, spots);
        assert_eq!(workforce.limit(), 200);
        for step in 0..300 {
            for view in snapshot.robots.iter_mut().flatten() {
                view.task = Some(Slot(0));
                view.pose = Cell(step * u32::from(drives)).facing(Heading::East);
            }
            workforce.update(&snapshot, &atlas, Backlog::Waiting, &zones);
        }
        workforce.limit()
    }

    #[test]
    fn in_lockstep_more_work_while_they_get_on_and_fewer_only_as_far_as_the_rest_can_park() {
        assert_eq!([Some(150), None].map(|spots| after_lockstep(spots, true)), [300, 300]);
        assert_eq!([Some(150), None].map(|spots| after_lockstep(spots, false)), [150, 200]);
    }

    #[test]
    fn a_few_robots_that_are_held_up_leave_the_rest_ready_for_work() {
        assert!(settled(0.2, 4) >= 80);
    }
}
