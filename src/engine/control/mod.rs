//! The core: task lifecycle, cell holds and robot health.
//!
//! It does no I/O, reads no clock and never allocates after `new`. Events, plans and the time go
//! in, and commands come out, so the same inputs always give the same commands.

mod audit;
mod closures;
mod commit;
mod cordons;
mod forecast;
mod granting;
mod health;
mod hearing;
mod holds;
mod loads;
mod message;
mod mode;
mod outages;
mod pool;
mod robot;
mod route;
mod sequence;
mod settings;
mod steering;
mod supervision;
#[cfg(test)]
mod tests;
mod view;

use std::sync::Arc;

use self::audit::Audit;
use self::closures::Closures;
pub(crate) use self::closures::{Outage, OutageCause};
use self::commit::CellUse;
use self::cordons::Cordons;
use self::forecast::Forecast;
use self::health::Health;
use self::holds::Holds;
pub(crate) use self::message::{
    Charging, Command, Condition, Event, Footprint, Load, MAX_ROUTE, MAX_STRANGERS, Place,
    PoolExit, Posture, RememberedRobot, Report, Serve, Step, Stranger, StrangerId, TaskFailure,
};
use self::mode::FleetMode;
use self::pool::Pool;
use self::robot::Robot;
use self::sequence::StepSequence;
pub(crate) use self::settings::{Execution, RobotSettings};
pub(crate) use self::view::{Activity, FleetCounts, RobotStatus, TaskProgress, View};
use crate::model::floor::{Cell, Floor};
use crate::model::{Capacity, Goals, Plan, RobotId, RobotView, Snapshot};
use crate::support::id::Table;
use crate::support::worklist::Worklist;

/// Each part keeps its own invariants. What concerns several of them is in [`audit`].
pub(crate) struct Controller {
    floor: Arc<Floor>,
    settings: RobotSettings,
    execution: Execution,
    now_ms: u64,
    mode: FleetMode,
    robots: Table<RobotId, Robot>,
    pool: Pool,
    holds: Holds,
    cordons: Cordons,
    closures: Closures,
    forecast: Forecast,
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

/// Workspaces, which mean nothing from one call to the next.
struct Scratch {
    uses: Table<Cell, CellUse>,
    /// Whether each robot has kept up with the plan that is being committed.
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
        let robots = capacity.robots;
        let cells = floor.cell_count();
        let (step_ms, expected_robots, journalled) = match execution {
            Execution::Lockstep { .. } => (1, 0, false),
            Execution::Holds { step_ms, expected_robots, journalled, .. } => {
                (step_ms, expected_robots, journalled)
            }
        };
        Self {
            floor,
            settings,
            execution,
            now_ms: 0,
            mode: FleetMode::new(expected_robots, settings.join_s),
            robots: Table::filled(robots, Robot::default()),
            pool: Pool::new(robots, capacity.tasks),
            holds: Holds::new(robots, cells),
            cordons: Cordons::new(cells),
            closures: Closures::new(robots, cells),
            forecast: Forecast::new(robots, cells, step_ms, (settings.handling_s * 1e3) as u64),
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
                uses: Table::filled(cells, CellUse::Free),
                following: Table::filled(robots, false),
                dead_ends: Vec::with_capacity(robots + 1),
            },
        }
    }

    /// Begins a tick.
    pub(crate) fn snapshot(&mut self, now_ms: u64, snapshot: &mut Snapshot) {
        self.now_ms = now_ms;
        self.counters.ticks += 1;
        snapshot.tick = self.counters.ticks;
        match self.execution {
            Execution::Lockstep { .. } => debug_assert_eq!(self.pool.check(), Ok(())),
            Execution::Holds { lead_ms, .. } => {
                self.forecast.set_horizon(now_ms + lead_ms);
                self.check_health();
                self.review_shuns();
                self.forecast.update(now_ms, &self.robots);
                self.audit_all();
            }
        }
        self.describe_floor(snapshot);
        for id in self.robots.ids() {
            snapshot.robots[id] = self.describe_robot(id);
        }
        self.pool.take_snapshot(&mut snapshot.tasks);
    }

    fn describe_floor(&self, snapshot: &mut Snapshot) {
        self.forecast.write_busy(&mut snapshot.busy);
        for (busy, &closed) in snapshot.busy.iter_mut().zip(self.closures.closed().iter()) {
            *busy = if closed { Snapshot::BLOCKED } else { *busy };
        }
        for cell in self.barred_cells() {
            snapshot.busy[cell] = Snapshot::BLOCKED;
        }
        let outages = self.closures.outages(self.now_ms);
        let chargers = outages.filter(|outage| outage.cause == OutageCause::NoCharge);
        snapshot.failed_chargers.clear();
        snapshot.failed_chargers.extend(chargers.map(|outage| (outage.cell, outage.robot)));
    }

    fn describe_robot(&mut self, id: RobotId) -> Option<RobotView> {
        let takes_tasks = self.takes_tasks(id);
        let robot = &mut self.robots[id];
        robot.is_active().then(|| RobotView {
            pose: robot.route.end(),
            delay: self.forecast.delay_of(id),
            advanced: std::mem::take(&mut robot.advanced),
            task: self.pool.slot_of(id),
            kind: robot.kind,
            charge: robot.condition.charge,
            takes_tasks,
            sent_to: robot.directive.destination(),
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
            Execution::Holds { .. } => {
                self.assign(goals);
                self.extend_routes(plan);
                self.audit_changes();
            }
        }
        for &cell in &plan.held_up {
            self.counters.conflicts[cell] = self.counters.conflicts[cell].wrapping_add(1);
        }
        true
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
            horizon: route.waiting().map(|entry| entry.step.to).collect(),
            posture,
        })
    }

    fn takes_tasks(&self, id: RobotId) -> bool {
        let robot = &self.robots[id];
        robot.directive.destination().is_none()
            && !robot.condition.excused
            && !self.has_stray_load(id)
    }

    /// The cells that nobody may be routed through, besides those that an operator has closed.
    fn barred_cells(&self) -> impl Iterator<Item = Cell> {
        let idle = self.robots.entries().filter(|(_, robot)| !robot.is_active());
        let taken =
            idle.flat_map(|(id, robot)| self.holds.held_by(id).iter().chain(&robot.unheard));
        taken.chain(self.cordons.cells()).copied().chain(self.closures.obstructed(self.now_ms))
    }

    fn send(&mut self, id: RobotId) {
        self.unsent.push(id);
    }
}
