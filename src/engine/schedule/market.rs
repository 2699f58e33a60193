//! The free robots and free tasks of one tick, and what it costs to pair them.

use super::chargers::work_s;
use super::errands::WorkRole;
use super::jams::Jams;
use super::stations::Stations;
use super::{Ageing, WHOLE_FLOOR_PAIRS};
use super::{Award, Errands, SchedulerSettings};
use crate::model::floor::{Cell, Distances, Pose, Region};
use crate::model::{
    Atlas, Capacity, Dynamics, Pacing, PooledTask, RobotId, RobotKind, RobotView, Slot, Snapshot,
    Stops, Urgency, VehicleId,
};
use crate::support::fibonacci_hash;
use crate::support::id::{Id, Table};

/// Costs are in these parts of a second. In lockstep a step takes one second.
const PER_SECOND: f32 = 10.0;
/// The most robots that reconsider their task in one tick. In a larger fleet they take turns.
const MOST_HOLDERS: usize = 512;
/// What each second of work costs that others have booked at a task's stops. More spreads the fleet
/// over the stations, and makes it drive farther.
const BOOKED_WEIGHT: f32 = 0.1;
/// What each second costs that a task would lose in jams. At 1 or more, a robot would rather join a queue empty.
const JAM_WEIGHT: f32 = 0.5;
/// No pair costs more.
pub(super) const DEAREST: u32 = 1 << 21;

#[derive(Clone, Copy, Debug)]
pub(crate) struct FreeRobot {
    pub robot: RobotId,
    /// Where it is, or where it will be when it has finished.
    pub pose: Pose,
    pub cell: Cell,
    pub region: Region,
    /// The task that it may keep.
    pub held: Option<Slot>,
    /// Whether it has a task to finish first.
    pub finishing: bool,
    /// Whether it may be given ordinary tasks, and whether it has been claimed.
    pub(super) regular: bool,
    pub(super) taken: bool,
    /// How much work its battery allows.
    pub(super) range_s: f32,
    pub(super) vehicle: VehicleId,
    dynamics: Dynamics,
    /// How long it takes over a unit of its vehicle's travel, and until it can set out.
    unit_s: f32,
    /// What a second of its time counts for.
    worth: f32,
    ready_s: f32,
    /// Whether it is surplus, where others can do all that needs no special kind.
    spare: bool,
    kind: Option<RobotKind>,
    zone: Option<Cell>,
}

impl FreeRobot {
    /// On an empty floor, to a cell that its vehicle reaches.
    #[inline]
    pub(super) fn travel_s(&self, atlas: &Atlas, to: Cell) -> f32 {
        atlas.travel[self.vehicle].shortest(self.pose, to).0 as f32 * self.unit_s
    }

    /// Whether it could do any task of that many steps and stops.
    pub(super) fn can_do_any(&self, atlas: &Atlas, steps: u32, stops: usize) -> bool {
        let driving_s = steps as f32 * atlas.step_s(self.vehicle, &self.dynamics);
        atlas.roadmap.maps[self.vehicle].goes_everywhere
            && work_s(driving_s, &self.dynamics, stops) <= self.range_s
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct FreeTask {
    pub slot: Slot,
    pub first: Cell,
    pub region: Region,
    /// The distance from its first stop to its last, by way of the others.
    pub length: u32,
    /// Whether it is urgent or not for just any robot, and whether it has been claimed.
    pub(super) special: bool,
    pub(super) taken: bool,
    pub(super) urgency: Urgency,
    /// Its length, and the way on to a charger.
    pub(super) needs: u32,
    pub(super) stops: usize,
    /// What it costs whichever robot takes it.
    own_cost: u32,
    is_choosy: bool,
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
    /// For each vehicle, their lengths in its own units, unless it cannot reach them all.
    travels: Table<VehicleId, Table<Slot, Option<u32>>>,
    /// On a live site.
    stations: Option<Stations>,
    jams: Option<Jams>,
    ageing: Ageing,
    /// The fleet's usual robot, and how long it takes over a step.
    usual: Dynamics,
    pub(super) step_s: f32,
    reassign: bool,
    lookahead: u32,
    length_weight: f32,
    keep_bonus: f32,
    switch_cost: u32,
}

impl Market {
    pub(crate) fn new(
        settings: &SchedulerSettings,
        atlas: &Atlas,
        (capacity, pacing): (Capacity, Pacing),
        ageing: Ageing,
    ) -> Self {
        Self {
            farthest: farthest(atlas),
            robots: Vec::with_capacity(capacity.robots),
            tasks: Vec::with_capacity(capacity.tasks),
            robots_in: ByRegion::new(atlas.regions.count(), capacity.robots),
            tasks_in: ByRegion::new(atlas.regions.count(), capacity.tasks),
            lengths: Table::filled(capacity.tasks, Default::default()),
            travels: Table::filled(atlas.travel.len(), Table::filled(capacity.tasks, None)),
            stations: (pacing == Pacing::Live)
                .then(|| Stations::new(atlas.floor.cell_count(), capacity.tasks)),
            jams: (pacing == Pacing::Live).then(|| Jams::new(atlas)),
            usual: Dynamics::PLAIN,
            ageing,
            step_s: 1.0,
            reassign: settings.reassign,
            lookahead: settings.lookahead,
            length_weight: settings.length_weight,
            keep_bonus: settings.keep_bonus,
            switch_cost: 0,
        }
    }

    /// Comes when the lanes have changed.
    pub(super) fn forget_distances(&mut self, atlas: &Atlas) {
        self.farthest = farthest(atlas);
        self.lengths.fill(Default::default());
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
        let steps_s = snapshot.active().map(|(_, view)| atlas.step_s(view.vehicle, &view.dynamics));
        self.step_s =
            (steps_s.sum::<f32>() / snapshot.active().count().max(1) as f32).max(f32::EPSILON);
        self.usual = snapshot.mean_dynamics();
        self.switch_cost = Self::cost_of_seconds(self.keep_bonus * self.step_s);
        if let Some(stations) = &mut self.stations {
            stations.begin_tick(atlas, snapshot, self.step_s);
        }
        if let Some(jams) = &mut self.jams {
            jams.update(atlas, snapshot);
        }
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
        let is_exact = self.robots.len() * open().count() <= WHOLE_FLOOR_PAIRS;
        self.ageing.begin_tick(snapshot, self.farthest as f32 * self.step_s, is_exact);
        self.tasks.clear();
        for (slot, pooled) in open() {
            let stops = &pooled.task.stops;
            let takes_part =
                |robot| self.robots.binary_search_by_key(&robot, |free| free.robot).is_ok();
            let is_excused = |robot| errands.roles[robot] == WorkRole::Excused;
            if pooled.robot.is_none_or(|robot| takes_part(robot) || is_excused(robot))
                && let Some(zone) = errands.zones.of_all(stops)
                && self
                    .stations
                    .as_mut()
                    .is_none_or(|stations| stations.has_room(atlas, snapshot, slot))
            {
                let urgency = pooled.task.urgency;
                let is_choosy = pooled.task.is_choosy();
                let last = stops[stops.len() - 1];
                if self.lengths[slot].0 != *stops {
                    self.measure(atlas, slot, stops);
                }
                let length = self.lengths[slot].1;
                self.tasks.push(FreeTask {
                    slot,
                    first: stops[0],
                    region: atlas.regions.of(stops[0]),
                    length,
                    own_cost: self.own_cost(atlas, snapshot, slot, pooled),
                    stops: stops.len(),
                    special: self.ageing.goes_first(urgency)
                        || is_choosy
                        || !pooled.shunned.is_empty()
                        || Some(zone) != errands.zones.main(),
                    taken: false,
                    urgency,
                    needs: length + errands.chargers.distance_from(last),
                    is_choosy,
                    zone,
                });
            }
        }
    }

    fn measure(&mut self, atlas: &Atlas, slot: Slot, stops: &Stops) {
        let length = |distances: &Distances| {
            stops.windows(2).map(|leg| distances.to(leg[1]).at_cell(leg[0])).sum()
        };
        self.lengths[slot] = (stops.clone(), length(&atlas.distances));
        for (vehicle, map) in atlas.roadmap.maps.entries() {
            let reaches_all = stops.iter().all(|&stop| map.reaches(stop));
            self.travels[vehicle][slot] = reaches_all.then(|| length(&atlas.travel[vehicle]));
        }
    }

    /// For slow stops, for those that others are on their way to, for jams, and for being young.
    fn own_cost(&self, atlas: &Atlas, snapshot: &Snapshot, slot: Slot, task: &PooledTask) -> u32 {
        let Some(stations) = &self.stations else { return 0 };
        let stops = task.task.stops.iter().enumerate();
        let extra_s = stops.map(|(nth, &cell)| {
            snapshot.extra_handling_s[cell][task.task.work_at(nth).handling() as usize].max(0.0)
        });
        let legs = task.task.stops.windows(2);
        let jams_s =
            legs.map(|leg| self.jams_s(atlas.regions.of(leg[0]), atlas.regions.of(leg[1])));
        let others_s = stations.others_s(snapshot, slot, task);
        Self::cost_of_seconds(
            self.length_weight * extra_s.sum::<f32>()
                + JAM_WEIGHT * jams_s.sum::<f32>()
                + BOOKED_WEIGHT * others_s
                + self.ageing.cost_s(snapshot, task),
        )
    }

    /// On a live site a robot that is given no task keeps its own, unless another has that. Otherwise it
    /// would turn aside to charge or to park, for as long as the guidance wavers.
    pub(super) fn let_holders_keep(&mut self, awards: &mut [Award]) {
        if self.stations.is_none() {
            return;
        }
        for task in awards.iter().filter_map(|award| award.task()) {
            self.tasks[task as usize].taken = true;
        }
        for (robot, award) in
            self.robots.iter().zip(awards).filter(|(_, award)| matches!(award, Award::Waypoint(_)))
        {
            let is_its_own = |task: &FreeTask| Some(task.slot) == robot.held && !task.taken;
            if let Some(nth) = robot.held.and_then(|_| self.tasks.iter().position(is_its_own)) {
                *award = Award::Task(nth as u32);
            }
        }
    }

    /// Returns whether the task's stops have room for it, and books that.
    pub(super) fn admit(
        &mut self,
        atlas: &Atlas,
        snapshot: &Snapshot,
        robot: &FreeRobot,
        task: &FreeTask,
    ) -> bool {
        let approach_s = robot.travel_s(atlas, task.first);
        self.stations
            .as_mut()
            .is_none_or(|stations| stations.admit(atlas, snapshot, task.slot, approach_s))
    }

    /// Whether any task has been kept from the robots in this tick, for lack of room at its stops.
    pub(super) fn is_holding_back(&self) -> bool {
        self.stations.as_ref().is_some_and(|stations| stations.has_refused)
    }

    pub(super) fn can_do(
        &self,
        atlas: &Atlas,
        snapshot: &Snapshot,
        robot: &FreeRobot,
        task: &FreeTask,
    ) -> bool {
        let is_suited = snapshot.tasks[task.slot].as_ref().is_some_and(|pooled| {
            pooled.task.suits(robot.robot, robot.kind) && !pooled.shunned.contains(&robot.robot)
        });
        let driving_s = || {
            robot.travel_s(atlas, task.first)
                + task.needs as f32 * atlas.step_s(robot.vehicle, &robot.dynamics)
        };
        robot.zone == Some(task.zone)
            && (!robot.spare || task.is_choosy)
            && is_suited
            && self.travels[robot.vehicle][task.slot].is_some()
            && work_s(driving_s(), &robot.dynamics, task.stops) <= robot.range_s
    }

    pub(crate) fn group_by_region(&mut self) {
        self.robots_in.sort(self.robots.iter().map(|free| free.region));
        self.tasks_in.sort(self.tasks.iter().map(|free| free.region));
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
        let zone = errands.zones.for_robot(view.cell);
        if role == WorkRole::Excused {
            return None;
        }
        let free = FreeRobot {
            robot,
            pose: view.pose,
            cell: view.cell,
            region: atlas.regions.of(view.cell),
            held: view.task,
            finishing: false,
            regular: role == WorkRole::Worker && zone == errands.zones.main(),
            taken: false,
            spare: role == WorkRole::Surplus && zone == errands.zones.main(),
            range_s: errands.chargers.range_s(view),
            vehicle: view.vehicle,
            dynamics: view.dynamics,
            unit_s: atlas.unit_s(&view.dynamics),
            worth: view.dynamics.worth(&self.usual, atlas.roadmap.step_m),
            ready_s: view.ready_s,
            kind: view.kind,
            zone,
        };
        let Some(pooled) = snapshot.task_of(view) else { return Some(free) };
        if !pooled.is_begun() {
            let is_cut_off = || errands.zones.of_all(&pooled.task.stops) != zone;
            return (self.reassign || is_cut_off()).then_some(free);
        }
        let &[last] = pooled.stops_left() else { return None };
        let work = pooled.task.work_at(pooled.committed.into());
        // Nobody can say when that will be.
        if work.needs_confirmation || pooled.unconfirmed_stop().is_some() {
            return None;
        }
        let field = atlas.distances.to(last);
        (field.at(view.pose) < self.lookahead && errands.zones.lets(view.cell, last)).then(|| {
            let map = &atlas.roadmap.maps[view.vehicle];
            let arrival = atlas.route(field, view.pose).last().filter(|&pose| map.is_in_core(pose));
            let pose = arrival
                .or(map.poses_at(last).next().filter(|_| last != view.cell))
                .unwrap_or(view.pose);
            let cell = atlas.floor.cell_of(pose);
            let handling = work.handling();
            let finishing_s =
                free.travel_s(atlas, last) + snapshot.handling_s(&view.dynamics, last, handling);
            let ready_s = if self.stations.is_some() { free.ready_s + finishing_s } else { 0.0 };
            let region = atlas.regions.of(cell);
            FreeRobot { pose, cell, region, held: None, finishing: true, ready_s, ..free }
        })
    }

    /// What a trip between two regions would lose in jams.
    #[inline]
    pub(super) fn jams_s(&self, from: Region, to: Region) -> f32 {
        self.jams.as_ref().map_or(0.0, |jams| jams.lost_s(from, to))
    }

    /// The cost of giving `task` to `robot`.
    #[inline]
    pub(crate) fn cost(&self, atlas: &Atlas, robot: &FreeRobot, task: &FreeTask) -> u32 {
        self.cost_after(Self::cost_of_seconds(robot.travel_s(atlas, task.first)), robot, task)
    }

    /// The same, given the cost of the travel to it.
    #[inline]
    pub(super) fn cost_after(&self, travel: u32, robot: &FreeRobot, task: &FreeTask) -> u32 {
        let length_s = self.travels[robot.vehicle][task.slot].unwrap_or(0) as f32 * robot.unit_s;
        let handling_s = robot.dynamics.pick_s + robot.dynamics.drop_s;
        let late_s = robot.ready_s + self.jams_s(robot.region, task.region);
        let besides = Self::cost_of_seconds((length_s + handling_s) * self.length_weight + late_s);
        let switch_cost = if robot.held == Some(task.slot) { 0 } else { self.switch_cost };
        let own_time = ((travel + besides) as f32 * robot.worth) as u32;
        (own_time + task.own_cost + switch_cost).min(DEAREST)
    }

    /// For the fleet's usual robot, which is that many steps from the task.
    #[inline]
    pub(super) fn usual_cost(&self, steps: u32, task: &FreeTask) -> u32 {
        let travel = Self::cost_of_seconds(steps as f32 * self.step_s);
        let length = Self::cost_of_seconds(task.length as f32 * self.step_s * self.length_weight);
        (travel + length + task.own_cost + self.switch_cost).min(DEAREST)
    }

    /// The part of a task's cost that every robot has. In lockstep that is its length.
    #[inline]
    pub(super) fn least_cost(&self, task: &FreeTask) -> u32 {
        match self.stations {
            Some(_) => task.own_cost,
            None => Self::cost_of_seconds(task.length as f32 * self.length_weight),
        }
    }

    #[inline]
    pub(super) fn cost_of_seconds(seconds: f32) -> u32 {
        ((seconds * PER_SECOND) as u32).min(DEAREST / 3)
    }
}

/// By way of one seed.
fn farthest(Atlas { floor, regions, distances, .. }: &Atlas) -> u32 {
    let hub = regions.seed(Region(0));
    let out = floor.nodes().map(|cell| distances.to(hub).at_cell(cell) + 2).max();
    let back = floor.nodes().map(|cell| distances.to(cell).at_cell(hub) + 2).max();
    out.into_iter().chain(back).sum()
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
