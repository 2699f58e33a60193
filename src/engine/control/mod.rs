//! The core: task lifecycle, holds on tiles and robot health.
//!
//! It does no I/O, reads no clock and never allocates after `new`. Events, plans and the time go
//! in, and commands come out, so the same inputs always give the same commands.

mod area_rules;
mod audit;
mod closures;
mod commit;
mod cordons;
mod drive_fit;
mod following;
mod gate_requests;
mod gating;
mod granting;
mod health;
mod hearing;
mod holds;
mod lateness;
mod loads;
mod lockstep;
mod measuring;
mod message;
mod mode;
mod outages;
mod passing;
mod pool;
mod revival;
mod robot;
mod route;
mod sequence;
mod settings;
mod steering;
mod supervision;
#[cfg(test)]
mod tests;
mod timing;
mod view;

use self::lateness::Lateness;
use crate::model::MAX_ROUTE;
use std::sync::Arc;

use self::audit::Audit;
use self::closures::Closures;
pub(crate) use self::closures::{Outage, OutageCause};
pub(crate) use self::commit::SPARE_MS;
use self::commit::TileUse;
use self::cordons::Cordons;
pub(crate) use self::gate_requests::{GateRequest, GateStatus};
use self::health::Health;
use self::holds::Holds;
use self::measuring::Measurements;
pub(crate) use self::message::{
    AreaCells, Charging, Command, Condition, Event, Load, MAX_SENT, MAX_STRANGERS, Place, PoolExit,
    Position, Posture, RememberedRobot, Report, SentStop, Serve, Step, StopTime, Stranger,
    StrangerId, TaskFailure, TilesUnder,
};
use self::mode::FleetMode;
use self::pool::Pool;
use self::robot::Robot;
use self::sequence::StepSequence;
pub(crate) use self::settings::{Execution, RobotSettings};
pub(crate) use self::view::{Activity, FleetCounts, RobotStatus, TaskProgress, View};
use crate::engine::control::gate_requests::GateRequests;
use crate::engine::control::gating::GateTurn;
use crate::engine::control::robot::Reach;
use crate::model::floor::{Cell, Tile, VehicleMap};
use crate::model::roadmap::{GateId, Roadmap};
use crate::model::{
    AreaCounts, AreaSet, Areas, Capacity, CommittedStep, Dynamics, Goals, MAX_AREAS, MAX_PLANNED,
    Plan, PlannedStep, RobotId, RobotView, Snapshot,
};
use crate::support::id::Table;
use crate::support::worklist::Worklist;

/// Each part keeps its own invariants. What concerns several of them is in [`audit`].
pub(crate) struct Controller {
    roadmap: Arc<Roadmap>,
    settings: RobotSettings,
    execution: Execution,
    now_ms: u64,
    mode: FleetMode,
    robots: Table<RobotId, Robot>,
    pool: Pool,
    holds: Holds,
    cordons: Cordons,
    closures: Closures,
    gate_requests: GateRequests,
    areas: Areas,
    measurements: Measurements,
    lateness: Lateness,
    /// The steps of the last good plan that are not committed, and the time that they count from.
    planned: Vec<PlannedStep>,
    planned_ms: u64,
    /// When the last snapshot was taken.
    snapshot_ms: u64,
    sequence: StepSequence,
    /// The robots that are due a command.
    unsent: Worklist<RobotId>,
    audit: Audit,
    counters: Counters,
    scratch: Scratch,
}

/// Since start-up. No decision depends on these.
struct Counters {
    ticks: u64,
    tasks_refused: u64,
    halts: u64,
    /// How often a plan has held a robot up in each cell.
    conflicts: Table<Cell, u32>,
}

/// Workspaces.
struct Scratch {
    uses: Table<Tile, TileUse>,
    /// Whether each robot has kept up with the plan that is being committed.
    following: Table<RobotId, bool>,
    recalled: Vec<RobotId>,
    to_grant: Worklist<RobotId>,
    to_halt: Worklist<RobotId>,
    /// The robots whose routes have lost steps to the planner, and those steps with their numbers.
    cut_short: Worklist<RobotId>,
    handed_back: Vec<(u64, PlannedStep)>,
    /// These hold from a review of the gates, or a count of the areas, until the next.
    gate_turns: Table<GateId, GateTurn>,
    in_areas: Table<RobotId, AreaSet>,
    area_counts: AreaCounts,
}

impl Controller {
    pub(crate) fn new(
        roadmap: Arc<Roadmap>,
        capacity: Capacity,
        settings: RobotSettings,
        execution: Execution,
    ) -> Self {
        let robots = capacity.robots;
        let cells = roadmap.floor.cell_count();
        let tiles = roadmap.tile_count();
        let (expected_robots, journalled) = match execution {
            Execution::Lockstep { .. } => (0, false),
            Execution::Holds { expected_robots, journalled, .. } => (expected_robots, journalled),
        };
        Self {
            settings,
            execution,
            now_ms: 0,
            mode: FleetMode::new(expected_robots, settings.join_s),
            robots: Table::filled(robots, Robot::default()),
            pool: Pool::new(robots, capacity.tasks),
            holds: Holds::new(robots, tiles),
            cordons: Cordons::new(tiles),
            closures: Closures::new(robots, cells),
            gate_requests: GateRequests::new(robots, &roadmap.gates),
            areas: Areas::new(tiles),
            measurements: Measurements::new(robots, roadmap.vehicles.len(), cells),
            planned: Vec::with_capacity(robots * MAX_PLANNED),
            lateness: Lateness::new(),
            planned_ms: 0,
            snapshot_ms: 0,
            sequence: StepSequence::new(journalled),
            unsent: Worklist::new(robots),
            audit: Audit::new(
                cfg!(debug_assertions) && matches!(execution, Execution::Holds { .. }),
            ),
            counters: Counters {
                ticks: 0,
                tasks_refused: 0,
                halts: 0,
                conflicts: Table::filled(cells, 0),
            },
            scratch: Scratch {
                uses: Table::filled(tiles, TileUse::Free),
                following: Table::filled(robots, false),
                recalled: Vec::with_capacity(robots),
                to_grant: Worklist::new(robots),
                to_halt: Worklist::new(robots),
                cut_short: Worklist::new(robots),
                handed_back: Vec::with_capacity(robots * MAX_ROUTE),
                gate_turns: Table::filled(roadmap.gates.all.len(), GateTurn::default()),
                in_areas: Table::filled(robots, AreaSet::NONE),
                area_counts: [0; MAX_AREAS],
            },
            roadmap,
        }
    }

    /// Begins a tick.
    pub(crate) fn snapshot(&mut self, now_ms: u64, snapshot: &mut Snapshot) {
        self.now_ms = now_ms;
        self.counters.ticks += 1;
        self.snapshot_ms = now_ms;
        snapshot.tick = self.counters.ticks;
        snapshot.now_ms = now_ms;
        snapshot.committed.clear();
        match self.execution {
            Execution::Lockstep { .. } => debug_assert_eq!(self.pool.check(), Ok(())),
            Execution::Holds { step_ms, .. } => {
                self.check_health();
                self.replan_behind_late(step_ms as f32 / 1e3);
                self.review_shuns();
                self.audit_all();
                self.count_areas();
                self.gate_requests.update_statuses(&self.roadmap.gates, now_ms);
                self.describe_plan(snapshot);
                self.describe_delays(snapshot);
            }
        }
        self.describe_floor(snapshot);
        for id in self.robots.ids() {
            snapshot.robots[id] = self.describe_robot(id, &mut snapshot.committed);
        }
        self.pool.take_snapshot(&mut snapshot.tasks);
    }

    fn describe_plan(&self, snapshot: &mut Snapshot) {
        snapshot.planned.clone_from(&self.planned);
        snapshot.areas.follow(&self.areas);
        snapshot.area_counts = self.scratch.area_counts;
        snapshot.confirming_s.copy_from_slice(self.measurements.confirming_s());
        for (extra_s, times) in
            snapshot.extra_handling_s.iter_mut().zip(self.measurements.stops().iter())
        {
            *extra_s = times.map(|time| time.extra_s);
        }
    }

    fn describe_delays(&self, snapshot: &mut Snapshot) {
        snapshot.delay_s.fill(0.0);
        self.describe_gates(snapshot);
        for (id, robot) in self.robots.entries() {
            if let Some(held_s) = self.held_s(id).filter(|_| self.must_stay(id)) {
                let cell = self.roadmap.floor.cell_of(robot.route.end());
                snapshot.delay_s[cell] += (snapshot.confirming_s[cell] - held_s).max(held_s / 2.0);
            }
        }
    }

    fn describe_floor(&self, snapshot: &mut Snapshot) {
        snapshot.blocked.copy_from_slice(self.closures.closed());
        for tile in self.barred_tiles().chain(self.shut_tiles()) {
            snapshot.blocked[tile.cell()] = true;
        }
        let outages = self.closures.outages(self.now_ms);
        let chargers = outages.filter(|outage| outage.cause == OutageCause::NoCharge);
        snapshot.failed_chargers.clear();
        snapshot.failed_chargers.extend(chargers.map(|outage| (outage.cell, outage.robot)));
    }

    fn describe_robot(&mut self, id: RobotId, steps: &mut Vec<CommittedStep>) -> Option<RobotView> {
        if !self.robots[id].is_active() {
            return None;
        }
        let takes_tasks = self.takes_tasks(id);
        let (dynamics, [braking, end]) = match self.execution {
            Execution::Lockstep { .. } => (Dynamics::PLAIN, Default::default()),
            Execution::Holds { .. } => {
                let dynamics = self.dynamics_of(id);
                (dynamics, self.describe_route(id, &dynamics, steps))
            }
        };
        let work_s = self.take_work_s(id);
        let held_s = self.held_s(id);
        let must_stay = self.must_stay(id);
        let robot = &mut self.robots[id];
        Some(RobotView {
            pose: robot.route.end(),
            cell: self.roadmap.floor.cell_of(robot.route.end()),
            origin: robot.route.pose,
            braking,
            vehicle: robot.vehicle,
            dynamics,
            ready_s: dynamics.rest_s(end).max(0.0),
            work_s,
            advanced: std::mem::take(&mut robot.advanced),
            task: self.pool.slot_of(id),
            kind: robot.kind,
            charge: robot.condition.charge,
            takes_tasks,
            sent_to: robot.directive.destination(),
            held_s,
            must_stay,
            areas: self.scratch.in_areas[id],
        })
    }

    /// Ends a tick with the answers to its snapshot. Returns false if they were unsafe to use.
    pub(crate) fn commit(&mut self, now_ms: u64, goals: &Goals, plan: &Plan) -> bool {
        self.now_ms = now_ms;
        match self.execution {
            Execution::Lockstep { clearance } => {
                if !self.is_safe_in_lockstep(plan, clearance) {
                    return false;
                }
                self.assign(goals);
                self.step_in_lockstep(plan);
            }
            Execution::Holds { lead_ms, .. } => {
                self.assign(goals);
                self.planned.clear();
                self.planned.extend(plan.steps.iter().take(self.planned.capacity()));
                self.planned_ms = self.snapshot_ms;
                self.extend_routes(self.snapshot_ms + lead_ms);
            }
        }
        for &cell in &plan.held_up {
            self.counters.conflicts[cell] = self.counters.conflicts[cell].wrapping_add(1);
        }
        true
    }

    /// Ends a tick that has brought no plan. Robots go on along the last one.
    pub(crate) fn miss(&mut self, now_ms: u64) {
        self.now_ms = now_ms;
        if let Execution::Holds { step_ms, lead_ms, .. } = self.execution {
            self.extend_routes((now_ms + step_ms + SPARE_MS).max(self.snapshot_ms + lead_ms));
        }
    }

    /// The next command that is due.
    pub(crate) fn command(&mut self) -> Option<Command> {
        let id = self.unsent.pop()?;
        let posture = self.posture_of(id);
        let robot = &mut self.robots[id];
        robot.posture = posture;
        let route = &robot.route;
        let halting = robot.health() <= Health::Halting;
        let steps = route.granted().filter(|_| !halting).map(|entry| entry.step).collect();
        let owned = route.entries().iter().filter(|entry| entry.slot.is_some());
        let serving = owned.filter_map(|entry| entry.step.serve).next().map(|serve| serve.task);
        Some(Command {
            robot: id,
            boot: robot.boot,
            route: route.number,
            first: if halting { 0 } else { route.done() },
            steps,
            task: serving.or(self.pool.task_of(id).map(|pooled| pooled.task.id)),
            horizon: route.waiting().take(MAX_SENT).map(|entry| entry.step.to).collect(),
            posture,
        })
    }

    fn takes_tasks(&self, id: RobotId) -> bool {
        let robot = &self.robots[id];
        robot.directive.destination().is_none()
            && !robot.condition.excused
            && !self.has_stray_load(id)
    }

    /// Whether it waits at a stop to be confirmed. One that has had to leave waits wherever there is room.
    fn must_stay(&self, id: RobotId) -> bool {
        let end = self.robots[id].route.end();
        let stop = self.pool.task_of(id).and_then(|pooled| pooled.unconfirmed_stop());
        stop == Some(self.roadmap.floor.cell_of(end))
            && !self.areas.over(self.map_of(id).resting(end)).meets(self.areas.closed())
    }

    /// Every tile that the robot is on or may enter.
    fn reach_of(&self, id: RobotId) -> Reach {
        let robot = &self.robots[id];
        let ahead =
            robot.route.entries().iter().flat_map(|entry| self.map_of(id).entered(entry.way));
        let mut reach = Reach::new();
        for tile in self.holds.held_by(id).iter().chain(ahead).chain(&robot.unheard) {
            // Only a robot that has not been heard since a restart can fill it, with tiles
            // that were in one reach before.
            if !reach.contains(tile) && !reach.is_full() {
                reach.extend([*tile]);
            }
        }
        reach
    }

    /// For how long the robot has waited, if it may not go on until a stop is confirmed.
    fn held_s(&self, id: RobotId) -> Option<f32> {
        let pooled = self.pool.task_of(id)?;
        pooled.unconfirmed_stop()?;
        let since_ms = pooled.served_ms.filter(|_| pooled.served == pooled.committed);
        Some(since_ms.map_or(0, |since_ms| self.now_ms.saturating_sub(since_ms)) as f32 / 1e3)
    }

    fn map_of(&self, id: RobotId) -> &VehicleMap {
        &self.roadmap.maps[self.robots[id].vehicle]
    }

    /// The tiles that nobody may be routed over, besides those that an operator has closed.
    fn barred_tiles(&self) -> impl Iterator<Item = Tile> {
        let idle = self.robots.entries().filter(|(_, robot)| !robot.is_active());
        let taken =
            idle.flat_map(|(id, robot)| self.holds.held_by(id).iter().chain(&robot.unheard));
        let obstructed = self.closures.obstructed(self.now_ms).map(Cell::tile);
        let awaited = self.robots.ids().flat_map(|id| self.awaited_tiles(id));
        taken.chain(self.cordons.tiles()).copied().chain(obstructed).chain(awaited)
    }

    fn send(&mut self, id: RobotId) {
        self.unsent.push(id);
    }
}
