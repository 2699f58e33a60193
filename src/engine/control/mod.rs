//! The core: task lifecycle, cell holds and robot health.
//!
//! It does no I/O, reads no clock and never allocates after `new`. Events, plans and the time go
//! in, and commands come out, so the same inputs always give the same commands.

mod audit;
mod commit;
mod cordons;
mod forecast;
mod granting;
mod health;
mod hearing;
mod holds;
mod loads;
mod message;
mod outages;
mod pool;
mod robot;
mod route;
mod steering;
#[cfg(test)]
mod tests;
mod view;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use self::commit::CellUse;
use self::cordons::Cordons;
use self::forecast::Forecast;
use self::holds::{Holds, Violation};
pub(crate) use self::message::{
    Charging, Command, Condition, Duty, Event, Footprint, Load, MAX_ROUTE, MAX_STRANGERS, Place,
    PoolExit, Posture, RememberedRobot, Report, Serve, Step, Stranger, StrangerId, TaskFailure,
};
use self::outages::Outages;
pub(crate) use self::outages::{Outage, OutageCause};
use self::pool::Pool;
use self::robot::{Health, Robot};
pub(crate) use self::view::{Activity, RobotStatus, TaskProgress, View};
use crate::model::floor::{Cell, Floor};
use crate::model::{Calling, Capacity, Goals, Plan, RobotId, RobotView, Snapshot};
use crate::support::id::Table;

/// The profile's `[robots]`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RobotSettings {
    /// How many more robots than the problem has may join.
    pub spare: usize,
    /// How long a robot is expected to stand at a stop.
    pub handling_s: f64,
    /// A robot that does no step for this long, besides handling, is halted and routed round.
    pub stall_s: f64,
    /// So is one that is not heard for this long.
    pub silence_s: f64,
    /// How long after the first report to start, if some of the fleet is still unheard.
    pub join_s: f64,
    /// How long a cell is closed at first, when a robot finds something in its way there.
    pub obstructed_s: f64,
}

impl Default for RobotSettings {
    fn default() -> Self {
        Self {
            spare: 16,
            handling_s: 0.0,
            stall_s: 8.0,
            silence_s: 3.0,
            join_s: 5.0,
            obstructed_s: 60.0,
        }
    }
}

/// How plans become motion.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Execution {
    /// All robots take each step together, as only simulated ones can.
    Lockstep { clearance: bool },
    /// Robots go at their own pace, into cells that they hold. A tick plans from where they will
    /// be `lead_ms` later, at `step_ms` a step. If `journalled`, a step is sent only once it is on disk.
    Holds { step_ms: u64, lead_ms: u64, expected_robots: usize, journalled: bool },
}

/// Counts since start-up, and the state of the fleet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct FleetCounts {
    pub tasks_finished: u64,
    pub stops_confirmed: u64,
    /// Tasks that came when the pool was full, or had a stop off the floor.
    pub tasks_refused: u64,
    /// Begun tasks whose robots have left the floor. Each goes on when its robot is back.
    pub tasks_stranded: usize,
    pub robots_present: usize,
    pub robots_active: usize,
    /// Those that were told to come to rest, and have not yet said that they have.
    pub robots_halting: usize,
    /// Those that stand where they should not, and keep others stopped until they are moved.
    pub robots_astray: usize,
    /// How often a working robot was brought to rest.
    pub halts: u64,
}

pub(crate) struct Controller {
    floor: Arc<Floor>,
    settings: RobotSettings,
    execution: Execution,
    expected_robots: usize,
    now_ms: u64,
    /// The moment from which the tick under way plans.
    horizon_ms: u64,
    first_heard_ms: Option<u64>,
    started: bool,
    stopped: bool,
    exiting: bool,
    closed: Table<Cell, bool>,
    conflicts: Table<Cell, u32>,
    pool: Pool,
    robots: Table<RobotId, Robot>,
    strangers: Table<StrangerId, Stranger>,
    holds: Holds,
    cordons: Cordons,
    outages: Outages,
    is_audited: bool,
    violation: Option<Violation>,
    forecast: Forecast,
    unsent: Vec<RobotId>,
    ticks: u64,
    steps_committed: u64,
    /// The last step that may be sent.
    durable: u64,
    tasks_refused: u64,
    halts: u64,
    // Workspaces.
    uses: Table<Cell, CellUse>,
    following: Table<RobotId, bool>,
    dead_ends: Vec<Cell>,
}

impl Controller {
    pub(crate) fn new(
        floor: Arc<Floor>,
        capacity: Capacity,
        settings: RobotSettings,
        execution: Execution,
    ) -> Self {
        let (robots, cells) = (capacity.robots, floor.cell_count());
        let (step_ms, expected_robots) = match execution {
            Execution::Lockstep { .. } => (1, 0),
            Execution::Holds { step_ms, expected_robots, .. } => (step_ms, expected_robots),
        };
        Self {
            floor,
            settings,
            execution,
            expected_robots,
            now_ms: 0,
            horizon_ms: 0,
            first_heard_ms: None,
            started: false,
            stopped: false,
            exiting: false,
            closed: Table::filled(cells, false),
            conflicts: Table::filled(cells, 0),
            pool: Pool::new(robots, capacity.tasks),
            robots: Table::filled(robots, Robot::default()),
            strangers: Table::filled(MAX_STRANGERS, Stranger::default()),
            holds: Holds::new(robots, cells),
            cordons: Cordons::new(cells),
            outages: Outages::new(robots),
            is_audited: cfg!(debug_assertions) && matches!(execution, Execution::Holds { .. }),
            violation: None,
            forecast: Forecast::new(robots, cells, step_ms, (settings.handling_s * 1e3) as u64),
            unsent: Vec::with_capacity(robots),
            ticks: 0,
            steps_committed: 0,
            durable: match execution {
                Execution::Holds { journalled: true, .. } => 0,
                _ => u64::MAX,
            },
            tasks_refused: 0,
            halts: 0,
            uses: Table::filled(cells, CellUse::Free),
            following: Table::filled(robots, false),
            dead_ends: Vec::with_capacity(robots + 1),
        }
    }

    /// Begins a tick.
    pub(crate) fn snapshot(&mut self, now_ms: u64, snapshot: &mut Snapshot) {
        (self.now_ms, self.ticks) = (now_ms, self.ticks + 1);
        if let Execution::Holds { lead_ms, .. } = self.execution {
            self.horizon_ms = now_ms + lead_ms;
            self.check_health();
            self.review_shuns();
            self.forecast.update(now_ms, &self.robots);
            self.audit_all();
        }
        let (horizon_ms, step_ms) = (self.horizon_ms, self.forecast.step_ms);
        let steps_until = |at_ms: u64| {
            ((at_ms + step_ms / 2).saturating_sub(horizon_ms) / step_ms)
                .min(u64::from(Snapshot::BLOCKED) - 1) as u8
        };
        for (busy, &free_ms) in snapshot.busy.iter_mut().zip(self.forecast.free_ms.iter()) {
            *busy = if free_ms == 0 { 0 } else { steps_until(free_ms) };
        }
        for (busy, &closed) in snapshot.busy.iter_mut().zip(self.closed.iter()) {
            *busy = if closed { Snapshot::BLOCKED } else { *busy };
        }
        for cell in self.barred_cells() {
            snapshot.busy[cell] = Snapshot::BLOCKED;
        }
        let outages = self.outages.current(now_ms);
        let chargers = outages.filter(|outage| outage.cause == OutageCause::NoCharge);
        snapshot.failed_chargers.clear();
        snapshot.failed_chargers.extend(chargers.map(|outage| (outage.cell, outage.robot)));
        for (id, view) in self.robots.ids().zip(snapshot.robots.iter_mut()) {
            let calling = self.calling(id);
            let robot = &mut self.robots[id];
            *view = (robot.health == Health::Active).then(|| RobotView {
                pose: robot.route.end(),
                delay: steps_until(self.forecast.ready_ms[id]),
                advanced: std::mem::take(&mut robot.advanced),
                task: self.pool.of_robot[id],
                kind: robot.kind,
                charge: robot.condition.charge,
                calling,
            });
        }
        snapshot.tasks.clone_from_slice(&self.pool.tasks);
        self.pool.fresh.fill(false);
        snapshot.tick = self.ticks;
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
            Execution::Holds { .. } => {
                self.assign(goals);
                self.extend_routes(plan);
                self.audit_changes();
            }
        }
        plan.held_up
            .iter()
            .for_each(|&cell| self.conflicts[cell] = self.conflicts[cell].wrapping_add(1));
        true
    }

    /// The next command that is due.
    pub(crate) fn command(&mut self) -> Option<Command> {
        let id = self.unsent.pop()?;
        let posture = self.posture_of(id);
        let robot = &mut self.robots[id];
        robot.unsent = false;
        robot.posture = posture;
        let (route, halting) = (&robot.route, robot.health <= Health::Halting);
        let steps = route.granted().filter(|_| !halting).map(|entry| entry.step).collect();
        let owned = route.entries.iter().filter(|entry| entry.slot.is_some());
        let serving = owned.filter_map(|entry| entry.step.serve).next().map(|serve| serve.task);
        Some(Command {
            robot: id,
            boot: robot.boot,
            route: route.number,
            first: if halting { 0 } else { route.done },
            steps,
            task: serving.or(self.pool.task_of(id).map(|pooled| pooled.task.id)),
            horizon: route.entries.iter().skip(route.granted).map(|entry| entry.step.to).collect(),
            posture,
        })
    }

    pub(crate) fn status(&self) -> FleetCounts {
        let count = |least| self.robots.iter().filter(|robot| robot.health >= least).count();
        let absent = self.robots.entries().filter(|(_, robot)| robot.health == Health::Absent);
        FleetCounts {
            tasks_finished: self.pool.finished,
            stops_confirmed: self.pool.stops_served,
            tasks_refused: self.tasks_refused,
            tasks_stranded: absent.filter(|&(id, _)| self.pool.of_robot[id].is_some()).count(),
            robots_present: count(Health::Halting),
            robots_active: count(Health::Active),
            robots_halting: count(Health::Halting) - count(Health::Resting),
            robots_astray: self.robots.iter().filter(|robot| robot.astray).count(),
            halts: self.halts,
        }
    }

    fn calling(&self, id: RobotId) -> Calling {
        let robot = &self.robots[id];
        match robot.duty {
            Duty::Sent(cell) => Calling::GoTo(cell),
            _ if robot.condition.excused || self.has_stray_load(id) => Calling::NoTask,
            _ => Calling::Tasks,
        }
    }

    /// The cells that nobody may be routed through, besides those that an operator has closed.
    fn barred_cells(&self) -> impl Iterator<Item = Cell> {
        let idle = self.robots.entries().filter(|(_, robot)| robot.health != Health::Active);
        let taken =
            idle.flat_map(|(id, robot)| self.holds.held_by(id).iter().chain(&robot.unheard));
        taken.chain(self.cordons.cells()).copied().chain(self.outages.obstructed(self.now_ms))
    }

    fn send(&mut self, id: RobotId) {
        if !std::mem::replace(&mut self.robots[id].unsent, true) {
            self.unsent.push(id);
        }
    }
}
