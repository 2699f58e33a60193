//! Which robots may take a task, and where the others go: to a charger, to park, or as told.

use std::cmp::Reverse;

use super::workforce::{Staffing, Workforce};
use super::{Chargers, Parking};
use crate::model::floor::Region;
use crate::model::floor::Zones;
use crate::model::{Atlas, Errand, Goals, RobotId, RobotView, Snapshot, Vehicle, VehicleId};
use crate::support::id::Table;

/// With no task waiting, a robot parks after this many ticks. Fewer clears the aisles sooner, and
/// takes robots farther from the next task.
const IDLE_TICKS: u8 = 5;
/// The task by which vehicles are compared.
const RUNS_IN_TASK: f32 = 4.0;
const STEPS_IN_RUN: f32 = 8.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum WorkRole {
    Worker,
    /// Beyond the number that the floor can bear. It takes only tasks that few others could.
    Surplus,
    Excused,
}

/// The robots that compare as less are the first to work.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Claim {
    /// How long its vehicle takes over a usual task, in tenths of a second.
    vehicle_tenths: u32,
    has_no_task: bool,
    was_surplus: bool,
    parking_depth: u8,
    /// The rank of the spot that it stands on. A robot on a good one can park without crossing the traffic.
    spot: Option<Reverse<usize>>,
}

/// The tasks that have no robot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Backlog {
    None,
    /// A worker without one stays where the guidance has put it.
    Waiting,
    /// They outnumber the workers without one, but their stations have no room. So those get out of the
    /// way at once.
    HeldBack,
}

pub(crate) struct Errands {
    pub(super) chargers: Chargers,
    pub(super) roles: Table<RobotId, WorkRole>,
    pub(super) zones: Zones,
    pub(super) parking: Parking,
    most_working: usize,
    /// Unless that number is fixed.
    workforce: Option<Workforce>,
    idle_ticks: Table<RobotId, u8>,
    /// As of the last tick.
    backlog: Backlog,
    vehicle_tenths: Table<VehicleId, u32>,
    order: Vec<(Claim, RobotId)>,
}

impl Errands {
    pub(crate) fn new(
        atlas: &Atlas,
        chargers: Chargers,
        parking: Parking,
        robots: usize,
        staffing: Staffing,
    ) -> Self {
        let (most_working, workforce) = match staffing {
            Staffing::Fixed(most) => (most, None),
            Staffing::Live => (robots, Some(Workforce::live(robots, atlas))),
            Staffing::Lockstep { clearance, parks } => {
                let spots = parks.then(|| parking.quiet_cells().count());
                (robots, Some(Workforce::lockstep(robots, atlas, clearance, spots)))
            }
        };
        let task_tenths = |vehicle: &Vehicle| {
            let dynamics = &vehicle.assumed;
            let driving_s =
                RUNS_IN_TASK * dynamics.manoeuvre_s(STEPS_IN_RUN * atlas.roadmap.step_m);
            (10.0 * (driving_s + dynamics.pick_s + dynamics.drop_s)) as u32
        };
        let roles = Table::filled(robots, WorkRole::Excused);
        let idle_ticks = Table::filled(robots, 0);
        Self {
            chargers,
            roles,
            zones: Zones::new(&atlas.floor),
            parking,
            most_working,
            workforce,
            idle_ticks,
            backlog: Backlog::None,
            vehicle_tenths: atlas.roadmap.vehicles.iter().map(task_tenths).collect(),
            order: Vec::with_capacity(robots),
        }
    }

    /// With no charger and no parking.
    #[cfg(test)]
    pub(crate) fn none(atlas: &Atlas, robots: usize) -> Self {
        let chargers = Chargers::new(Default::default(), &[], atlas, robots);
        Self::new(atlas, chargers, Parking::new(&[], robots), robots, Staffing::Fixed(robots))
    }

    pub(crate) fn assign_roles(&mut self, atlas: &Atlas, snapshot: &Snapshot) {
        self.zones.update(&atlas.floor, |cell| snapshot.is_shut(cell));
        self.chargers.allot_to_low(atlas, snapshot, &self.zones);
        if let Some(workforce) = &mut self.workforce {
            workforce.update(snapshot, atlas, self.backlog, &self.zones);
            self.most_working = workforce.limit();
        }
        let claim = |robot: RobotId, view: &RobotView| Claim {
            vehicle_tenths: self.vehicle_tenths[view.vehicle],
            has_no_task: view.task.is_none(),
            was_surplus: self.roles[robot] != WorkRole::Worker,
            parking_depth: self.parking.depth_of(robot),
            spot: self.parking.rank_of(view.cell).map(Reverse),
        };
        self.order.clear();
        self.order.extend(snapshot.active().map(|(robot, view)| (claim(robot, view), robot)));
        self.order.sort_unstable();
        let mut working = 0;
        for &(_, robot) in &self.order {
            let Some(view) = &snapshot.robots[robot] else { continue };
            let able = view.takes_tasks && !self.chargers.holds_back(robot, view);
            // A robot that is shut in adds nothing to the traffic that the limit is for.
            let is_shut_in = self.zones.for_robot(view.cell) != self.zones.main();
            working += usize::from(able && !is_shut_in);
            self.roles[robot] = match able {
                true if is_shut_in || working <= self.most_working => WorkRole::Worker,
                true => WorkRole::Surplus,
                false => WorkRole::Excused,
            };
        }
    }

    /// Whether a robot with no task has nothing better to do than to wait for one.
    pub(super) fn may_be_sent_ahead(&self, robot: RobotId) -> bool {
        self.roles[robot] == WorkRole::Worker && self.chargers.of(robot).is_none()
    }

    pub(super) fn send(
        &mut self,
        atlas: &Atlas,
        snapshot: &Snapshot,
        backlog: Backlog,
        post_of: impl Fn(RobotId) -> Option<Region>,
        goals: &mut Goals,
    ) {
        self.backlog = backlog;
        let Self { chargers, roles, zones, parking, idle_ticks, .. } = self;
        chargers.allot_to_idle(atlas, snapshot, zones, goals);
        for (robot, view) in snapshot.robots.entries() {
            let is_idle = |view: &RobotView| {
                goals[robot].task.is_none()
                    && chargers.of(robot).is_none()
                    && view.sent_to.is_none()
            };
            idle_ticks[robot] = match view.filter(is_idle) {
                None => 0,
                Some(view) if snapshot.is_shut(view.cell) => IDLE_TICKS,
                Some(_) if roles[robot] != WorkRole::Worker => IDLE_TICKS,
                Some(_) if backlog == Backlog::HeldBack || post_of(robot).is_some() => IDLE_TICKS,
                Some(_) if backlog == Backlog::Waiting => 0,
                Some(_) => idle_ticks[robot].saturating_add(1),
            };
        }
        parking.update(atlas, snapshot, zones, |robot| idle_ticks[robot] >= IDLE_TICKS, post_of);
        for (robot, view) in snapshot.active() {
            let goal = &mut goals[robot];
            goal.is_surplus = roles[robot] == WorkRole::Surplus;
            let (errand, cell) = match (view.sent_to, chargers.of(robot), parking.of(robot)) {
                _ if goal.task.is_some() => continue,
                (_, Some(charger), _) => (Errand::Charge, Some(charger)),
                (Some(cell), ..) => (Errand::Sent, Some(cell)),
                (.., spot) if chargers.holds_back(robot, view) => (Errand::AwaitCharger, spot),
                (.., Some(spot)) => (Errand::Park, Some(spot)),
                _ => continue,
            };
            goal.errand = Some(errand);
            goal.waypoint = cell;
            // As a stop, it has the same claim to the way as a task.
            goal.stops[0] = cell.filter(|&cell| errand.insists() && cell != view.cell);
        }
    }
}
