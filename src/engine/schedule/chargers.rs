//! Which robot has which charger, and how far a battery will take a robot.
//!
//! Robots that are under halfway from `low` to `ready` take any charger that is free, so that a
//! fleet which started full does not run low all at once.

use serde::{Deserialize, Serialize};

use crate::model::floor::{Cell, Zones};
use crate::model::{Atlas, Dynamics, Goals, RobotId, RobotView, Snapshot, VehicleId};
use crate::support::id::Table;

/// In thousandths: an idle robot goes to charge below the first, and leaves at the second.
const WORTH_CHARGING: u16 = 900;
const FULL: u16 = 980;
/// How many times as long a route may take in traffic as on an empty floor.
const SLOWDOWN: f32 = 3.0;

/// The profile's `[battery]`. Levels are shares of a full battery.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct BatterySettings {
    /// How long a full battery lasts at work.
    pub endurance_s: f64,
    /// No task may be expected to leave less than this on reaching a charger.
    pub reserve: f64,
    /// Below this a robot takes no task.
    pub low: f64,
    /// From this on a robot may leave its charger.
    pub ready: f64,
}

impl Default for BatterySettings {
    fn default() -> Self {
        Self { endurance_s: 14_400.0, reserve: 0.1, low: 0.2, ready: 0.6 }
    }
}

pub(crate) struct Chargers {
    /// Each charger, and the robot that is on it or on its way.
    places: Vec<(Cell, Option<RobotId>)>,
    of: Table<RobotId, Option<usize>>,
    /// From each cell to the nearest charger.
    distance: Table<Cell, u32>,
    wanting: Vec<(u16, RobotId)>,
    reserve: u16,
    low: u16,
    ready: u16,
    /// How long a thousandth of its battery lasts each vehicle.
    thousandth_s: Table<VehicleId, f32>,
}

/// How much of a battery's time a task may take, with that much driving on an empty floor.
pub(super) fn work_s(driving_s: f32, dynamics: &Dynamics, stops: usize) -> f32 {
    SLOWDOWN * driving_s + dynamics.pick_s * stops.saturating_sub(1) as f32 + dynamics.drop_s
}

impl Chargers {
    pub(crate) fn new(
        battery: BatterySettings,
        cells: &[Cell],
        atlas: &Atlas,
        robots: usize,
    ) -> Self {
        let nearest = |cell| cells.iter().map(|&to| atlas.distances.to(to).at_cell(cell)).min();
        let thousandths = |share: f64| (share * 1e3).round() as u16;
        Self {
            places: cells.iter().map(|&cell| (cell, None)).collect(),
            of: Table::filled(robots, None),
            distance: atlas.floor.cells().map(|cell| nearest(cell).unwrap_or(0)).collect(),
            wanting: Vec::with_capacity(robots),
            reserve: thousandths(battery.reserve),
            low: thousandths(battery.low),
            ready: thousandths(battery.ready),
            thousandth_s: atlas
                .roadmap
                .vehicles
                .iter()
                .map(|vehicle| vehicle.endurance_s as f32 / 1e3)
                .collect(),
        }
    }

    pub(super) fn of(&self, robot: RobotId) -> Option<Cell> {
        Some(self.places[self.of[robot]?].0)
    }

    pub(super) fn distance_from(&self, cell: Cell) -> u32 {
        self.distance[cell]
    }

    /// How many seconds of work the robot can be given.
    pub(super) fn range_s(&self, view: &RobotView) -> f32 {
        view.charge.map_or(f32::INFINITY, |charge| self.range_at(view.vehicle, charge))
    }

    /// Whether some vehicle that sets out from a charger as soon as it may could do the task, and get
    /// to one again.
    pub(crate) fn is_within_range(&self, atlas: &Atlas, stops: &[Cell]) -> bool {
        let legs = stops.windows(2).map(|leg| atlas.distances.to(leg[1]).at_cell(leg[0]));
        let ends = stops.first().into_iter().chain(stops.last()).map(|&stop| self.distance[stop]);
        let steps = legs.chain(ends).sum::<u32>();
        atlas.roadmap.vehicles.entries().any(|(id, vehicle)| {
            let dynamics = &vehicle.assumed;
            let driving_s = steps as f32 * atlas.step_s(id, dynamics);
            work_s(driving_s, dynamics, stops.len()) <= self.range_at(id, self.ready)
        })
    }

    fn range_at(&self, vehicle: VehicleId, charge: u16) -> f32 {
        f32::from(charge.saturating_sub(self.reserve)) * self.thousandth_s[vehicle]
    }

    /// Whether its battery keeps it from work.
    pub(super) fn holds_back(&self, robot: RobotId, view: &RobotView) -> bool {
        let least = if self.of[robot].is_some() { self.ready } else { self.low };
        view.charge.is_some_and(|charge| charge < least)
    }

    /// Before the tasks are given out: frees chargers, and gives them to the robots in need.
    pub(super) fn allot_to_low(&mut self, atlas: &Atlas, snapshot: &Snapshot, zones: &Zones) {
        for place in 0..self.places.len() {
            let (cell, Some(robot)) = self.places[place] else { continue };
            let stays = snapshot.robots[robot].is_some_and(|view| {
                let enough = if view.sent_to.is_some() { self.ready } else { FULL };
                view.charge.is_some_and(|charge| charge < enough)
                    && zones.lets(view.cell, cell)
                    && !snapshot.is_out_of_order(cell, robot)
            });
            if !stays {
                self.vacate(robot);
            }
        }
        let is_free = |_, view: &RobotView| !snapshot.task_of(view).is_some_and(|t| t.is_begun());
        self.allot(atlas, snapshot, zones, self.low.midpoint(self.ready), is_free);
    }

    /// Afterwards: robots that were given a task leave, and those with nothing to do may charge.
    pub(super) fn allot_to_idle(
        &mut self,
        atlas: &Atlas,
        snapshot: &Snapshot,
        zones: &Zones,
        goals: &Goals,
    ) {
        for r in goals.ids().filter(|&robot| goals[robot].task.is_some()) {
            self.vacate(r);
        }
        self.allot(atlas, snapshot, zones, WORTH_CHARGING, |robot, _| goals[robot].task.is_none());
    }

    /// The emptiest robot first. One that is low may displace one that is ready.
    fn allot(
        &mut self,
        atlas: &Atlas,
        snapshot: &Snapshot,
        zones: &Zones,
        below: u16,
        is_free: impl Fn(RobotId, &RobotView) -> bool,
    ) {
        self.wanting.clear();
        let free = snapshot.active().filter(|&(robot, view)| {
            self.of[robot].is_none()
                && (view.sent_to.is_none() || view.charge < Some(self.low))
                && is_free(robot, view)
        });
        let levels = free.filter_map(|(robot, view)| Some((view.charge?, robot)));
        self.wanting.extend(levels.filter(|&(charge, _)| charge < below));
        self.wanting.sort_unstable();
        for nth in 0..self.wanting.len() {
            let (charge, robot) = self.wanting[nth];
            let Some(view) = snapshot.robots[robot] else { continue };
            let is_ready = |other: RobotId| {
                snapshot.robots[other].and_then(|view| view.charge) >= Some(self.ready)
            };
            let open = self.places.iter().enumerate().filter(|&(_, &(cell, user))| {
                zones.lets(view.cell, cell)
                    && atlas.roadmap.maps[view.vehicle].reaches(cell)
                    && !snapshot.is_out_of_order(cell, robot)
                    && user.is_none_or(|user| charge < self.low && is_ready(user))
            });
            let best = open.min_by_key(|&(_, &(cell, user))| {
                (user.is_some(), atlas.travel[view.vehicle].to(cell).at(view.pose))
            });
            let Some((place, &(_, user))) = best else { continue };
            if let Some(user) = user {
                self.vacate(user);
            }
            self.places[place].1 = Some(robot);
            self.of[robot] = Some(place);
        }
    }

    fn vacate(&mut self, robot: RobotId) {
        if let Some(place) = self.of[robot].take() {
            self.places[place].1 = None;
        }
    }
}
