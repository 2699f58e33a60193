//! The free robots and free tasks of one tick, and what it costs to pair them.

use super::errands::WorkRole;
use super::{Errands, SchedulerSettings};
use crate::model::floor::{Atlas, Cell, Pose, Region};
use crate::model::{Capacity, RobotId, RobotKind, RobotView, Slot, Snapshot, Stops, Urgency};
use crate::support::fibonacci_hash;
use crate::support::id::{Id, Table};

/// Costs are in these parts of a step, so that weights can be fractions.
const PER_STEP: f32 = 10.0;
/// The most robots that reconsider their task in one tick. In a larger fleet they take turns.
const MOST_HOLDERS: usize = 512;
/// No pair costs more.
pub(super) const DEAREST: u32 = 1 << 21;

#[derive(Clone, Copy, Debug)]
pub(crate) struct FreeRobot {
    pub robot: RobotId,
    /// Where it is, or where it will be when it has finished.
    pub pose: Pose,
    /// The task that it may keep.
    pub held: Option<Slot>,
    /// Whether it has a task to finish first.
    pub finishing: bool,
    /// Whether it may be given ordinary tasks, and whether it has been claimed.
    pub(super) regular: bool,
    pub(super) taken: bool,
    /// How many steps its battery allows.
    pub(super) range: u32,
    /// Whether it is surplus, where others can do all that needs no special kind.
    spare: bool,
    kind: Option<RobotKind>,
    zone: Option<Cell>,
}

impl FreeRobot {
    pub(super) fn can_do(&self, atlas: &Atlas, task: &FreeTask) -> bool {
        let travel = atlas.distances.to(task.first).at(self.pose);
        self.zone == Some(task.zone)
            && (!self.spare || task.kind.is_some())
            && task.kind.is_none_or(|kind| self.kind == Some(kind))
            && travel.saturating_add(task.needs) <= self.range
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct FreeTask {
    pub slot: Slot,
    pub first: Cell,
    /// The distance from its first stop to its last, by way of the others.
    pub length: u32,
    pub(super) length_cost: u32,
    /// Whether it is urgent or not for just any robot, and whether it has been claimed.
    pub(super) special: bool,
    pub(super) taken: bool,
    pub(super) urgency: Urgency,
    /// Its length, and the way on to a charger.
    pub(super) needs: u32,
    kind: Option<RobotKind>,
    zone: Cell,
}

pub(crate) struct Market {
    pub robots: Vec<FreeRobot>,
    pub tasks: Vec<FreeTask>,
    /// Places in `robots` and in `tasks`.
    pub robots_in: ByRegion,
    pub tasks_in: ByRegion,
    /// About the longest distance on the floor.
    pub(super) farthest: u32,

    /// The stops that each slot last had, and their length, which is slow to look up on a large
    /// floor.
    lengths: Table<Slot, (Stops, u32)>,
    reassign: bool,
    lookahead: u32,
    length_weight: f32,
    switch_cost: u32,
}

impl Market {
    pub(crate) fn new(settings: &SchedulerSettings, atlas: &Atlas, capacity: Capacity) -> Self {
        let Atlas { floor, regions, distances, .. } = atlas;
        let out_and_back = |cell| {
            let hub = regions.seed(Region(0));
            [distances.to(hub).at_cell(cell), distances.to(cell).at_cell(hub)]
        };
        let farthest = |way: usize| floor.cells().map(|cell| out_and_back(cell)[way] + 2).max();
        Self {
            farthest: farthest(0).into_iter().chain(farthest(1)).sum(),

            robots: Vec::with_capacity(capacity.robots),
            tasks: Vec::with_capacity(capacity.tasks),
            robots_in: ByRegion::new(atlas.regions.count(), capacity.robots),
            tasks_in: ByRegion::new(atlas.regions.count(), capacity.tasks),
            lengths: Table::filled(capacity.tasks, Default::default()),
            reassign: settings.reassign,
            lookahead: settings.lookahead,
            length_weight: settings.length_weight,
            switch_cost: Self::cost_of_steps(settings.keep_bonus),
        }
    }

    /// Takes stock. If there are too many robots, or pairs of robot and task, some robots wait for
    /// a later tick: those that have a task keep it, and those that have none come first.
    pub(crate) fn gather(
        &mut self,
        atlas: &Atlas,
        snapshot: &Snapshot,
        errands: &Errands,
        most_pairs: usize,
        most_robots: usize,
    ) {
        self.robots.clear();
        for (robot, view) in snapshot.active() {
            let free = self.free_robot(atlas, snapshot, errands, robot, view);
            self.robots.extend(free);
        }
        let open = || snapshot.pool().filter(|(_, pooled)| !pooled.is_begun());
        let idle = self.robots.iter().filter(|free| free.held.is_none()).count();
        let most_robots =
            most_robots.min(idle + MOST_HOLDERS).min(most_pairs / open().count().max(1)).max(1);
        if self.robots.len() > most_robots {
            let turn = |free: &FreeRobot| fibonacci_hash(free.robot.0 ^ snapshot.tick as u32);
            self.robots.sort_unstable_by_key(|free| {
                (!free.regular, free.held.is_some(), free.finishing, turn(free))
            });
            self.robots.truncate(most_robots);
            self.robots.sort_unstable_by_key(|free| free.robot);
        }
        self.tasks.clear();
        for (slot, pooled) in open() {
            let stops = &pooled.task.stops;
            let takes_part =
                |robot| self.robots.binary_search_by_key(&robot, |free| free.robot).is_ok();
            let is_excused = |robot| errands.roles[robot] == WorkRole::Excused;
            if pooled.robot.is_none_or(|robot| takes_part(robot) || is_excused(robot))
                && let Some(zone) = errands.zones.of_all(stops)
            {
                let urgency = pooled.task.urgency;
                let kind = pooled.task.kind;
                let last = stops[stops.len() - 1];
                if self.lengths[slot].0 != *stops {
                    let legs =
                        stops.windows(2).map(|leg| atlas.distances.to(leg[1]).at_cell(leg[0]));
                    self.lengths[slot] = (stops.clone(), legs.sum());
                }
                let length = self.lengths[slot].1;
                self.tasks.push(FreeTask {
                    slot,
                    first: stops[0],
                    length,
                    length_cost: Self::cost_of_steps(length as f32 * self.length_weight),
                    special: urgency > Urgency::ORDINARY
                        || kind.is_some()
                        || !pooled.shunned.is_empty()
                        || Some(zone) != errands.zones.main(),
                    taken: false,
                    urgency,
                    needs: length + errands.chargers.distance_from(last),
                    kind,
                    zone,
                });
            }
        }
    }

    pub(crate) fn group_by_region(&mut self, atlas: &Atlas) {
        self.robots_in.sort(self.robots.iter().map(|free| atlas.regions.of(free.pose.cell())));
        self.tasks_in.sort(self.tasks.iter().map(|free| atlas.regions.of(free.first)));
    }

    fn free_robot(
        &self,
        atlas: &Atlas,
        snapshot: &Snapshot,
        errands: &Errands,
        robot: RobotId,
        view: &RobotView,
    ) -> Option<FreeRobot> {
        let role = errands.roles[robot];
        let zone = errands.zones.for_robot(view.pose.cell());
        if role == WorkRole::Excused {
            return None;
        }
        let free = FreeRobot {
            robot,
            pose: view.pose,
            held: view.task,
            finishing: false,
            regular: role == WorkRole::Worker && zone == errands.zones.main(),
            taken: false,
            spare: role == WorkRole::Surplus && zone == errands.zones.main(),
            range: errands.chargers.range(view),
            kind: view.kind,
            zone,
        };
        let Some(pooled) = snapshot.task_of(view) else { return Some(free) };
        if !pooled.is_begun() {
            let is_cut_off = || errands.zones.of_all(&pooled.task.stops) != zone;
            return (self.reassign || is_cut_off()).then_some(free);
        }
        let &[last] = pooled.stops_left() else { return None };
        let field = atlas.distances.to(last);
        (field.at(view.pose) < self.lookahead && errands.zones.lets(view.pose.cell(), last)).then(
            || {
                let pose = atlas.route(field, view.pose).last().unwrap_or(view.pose);
                FreeRobot { pose, held: None, finishing: true, ..free }
            },
        )
    }

    /// The cost of giving `task` to `robot`.
    #[inline]
    pub(crate) fn cost(&self, atlas: &Atlas, robot: &FreeRobot, task: &FreeTask) -> u32 {
        self.cost_after(
            Self::cost_of_travel(atlas.distances.to(task.first).at(robot.pose)),
            Some(robot),
            task,
        )
    }

    /// The same, given the cost of the travel to it. A placeholder has no `robot`.
    #[inline]
    pub(super) fn cost_after(
        &self,
        travel: u32,
        robot: Option<&FreeRobot>,
        task: &FreeTask,
    ) -> u32 {
        let keeps = robot.is_some_and(|robot| robot.held == Some(task.slot));
        travel + task.length_cost + if keeps { 0 } else { self.switch_cost }
    }

    pub(super) fn cost_of_travel(distance: u32) -> u32 {
        distance.saturating_mul(PER_STEP as u32).min(DEAREST / 3)
    }

    pub(super) fn cost_of_steps(steps: f32) -> u32 {
        ((steps * PER_STEP) as u32).min(DEAREST / 3)
    }
}

/// The places in a list, grouped by region.
pub(crate) struct ByRegion {
    ends: Table<Region, u32>,
    places: Vec<u32>,
}

impl ByRegion {
    pub(super) fn new(regions: usize, capacity: usize) -> Self {
        Self { ends: Table::filled(regions, 0), places: vec![0; capacity] }
    }

    pub(super) fn sort(&mut self, regions: impl Iterator<Item = Region> + Clone) {
        self.ends.fill(0);
        for region in regions.clone() {
            self.ends[region] += 1;
        }
        let mut start = 0;
        for end in self.ends.iter_mut() {
            let count = *end;
            *end = start;
            start += count;
        }
        for (region, place) in regions.zip(0..) {
            self.places[self.ends[region] as usize] = place;
            self.ends[region] += 1;
        }
    }

    pub(crate) fn get(&self, region: Region) -> &[u32] {
        let start =
            region.index().checked_sub(1).map_or(0, |before| self.ends[Region::from_index(before)]);
        &self.places[start as usize..self.ends[region] as usize]
    }
}
