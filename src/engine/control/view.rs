//! What the controller shows of itself, for the journal and for people.

use serde::Serialize;

use super::gate_requests::GateRequests;
use super::health::Health;
use super::robot::{Reach, Robot};
use super::{
    Condition, Controller, GateRequest, GateStatus, MAX_STRANGERS, Outage, PoolExit, Step, StopTime,
};
use crate::model::floor::{Cell, Pose};
use crate::model::roadmap::{GateId, Roadmap};
use crate::model::{
    Capacity, Directive, Dynamics, Figures, Goal, MAX_ROUTE, MAX_STOPS, PooledTask, RobotId, Slot,
    Snapshot, TaskId,
};
use crate::support::id::Table;

/// The state at one moment. A later view makes an earlier one needless, except for `ended`.
pub(crate) struct View {
    pub tick: u64,
    /// On the controller's own clock.
    pub now_ms: u64,
    /// Once this view is on disk, steps up to this one may be sent.
    pub steps_committed: u64,
    pub robots: Table<RobotId, RobotStatus>,
    pub tasks: Table<Slot, Option<TaskProgress>>,
    /// The tasks that left the pool, or were asked to, since the last view.
    pub ended: Vec<(TaskProgress, PoolExit)>,
    /// The cells that nobody may be routed through.
    pub blocked: Table<Cell, bool>,
    pub outages: Vec<Outage>,
    /// Where each robot with no id was last seen.
    pub strangers: Vec<Cell>,
    /// How often a plan has held a robot up in each cell.
    pub conflicts: Table<Cell, u32>,
    /// What has been measured of the picks, and of the drops, in each cell.
    pub stop_times: Table<Cell, [StopTime; 2]>,
    pub confirming_s: Table<Cell, f32>,
    pub gates: Table<GateId, GateStatus>,
    pub gate_requests: Vec<GateRequest>,
    /// The guidance's last distribution over the regions.
    pub shares: Box<[f32]>,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TaskProgress {
    pub task: TaskId,
    pub robot: Option<RobotId>,
    pub stops_served: u8,
    /// How many stops its robot is committed to, and the cell of each stop.
    pub committed: u8,
    pub cells: [Cell; MAX_STOPS],
}

impl TaskProgress {
    pub(super) fn of(pooled: &PooledTask) -> Self {
        let mut cells = [Cell::default(); MAX_STOPS];
        cells[..pooled.task.stops.len()].copy_from_slice(&pooled.task.stops);
        Self {
            task: pooled.task.id,
            robot: pooled.robot,
            stops_served: pooled.served,
            committed: pooled.committed,
            cells,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct RobotStatus {
    pub activity: Activity,
    pub pose: Option<Pose>,
    pub position: Option<super::Position>,
    pub condition: Condition,
    /// Whether it may carry something, with no task that accounts for that.
    pub stray_load: bool,
    /// Whether that is because of a task that has ended, whatever the robot says.
    pub may_be_loaded: bool,
    pub task: Option<Slot>,
    pub goal: Goal,
    pub served: u32,
    /// Whether it is at a stop, and has yet to finish with that.
    pub is_serving: bool,
    /// For how long it has waited, if it must stay until a stop is confirmed.
    pub held_s: Option<f32>,
    /// The steps that it is committed to, sent or not.
    pub steps: heapless::Vec<Step, MAX_ROUTE>,
    /// Every tile that it is on or may enter.
    pub reach: Reach,
    /// What has been measured of it, and the dynamics that it is planned with.
    pub measured: Figures,
    pub dynamics: Option<Dynamics>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Activity {
    #[default]
    Absent,
    Silent,
    Astray,
    Unfit,
    Stalled,
    /// Its pick or drop is taking so long that others go round it.
    Handling,
    /// At rest, in the cordon round another robot.
    Cordoned,
    /// At rest where it is too large to get to work.
    Cramped,
    /// Told to come to rest, at rest, or on its way back to work.
    Halted,
    Driving,
    /// It has no step to do.
    Standing,
    Behind(RobotId),
    AwaitingJournal,
}

impl View {
    pub(crate) fn new(capacity: Capacity, roadmap: &Roadmap, regions: usize) -> Self {
        let cells = roadmap.floor.cell_count();
        let gates = roadmap.gates.all.len();
        Self {
            tick: 0,
            now_ms: 0,
            steps_committed: 0,
            robots: Table::filled(capacity.robots, RobotStatus::default()),
            tasks: Table::filled(capacity.tasks, None),
            ended: Vec::with_capacity(super::pool::EXITS_PER_TASK * capacity.tasks),
            blocked: Table::filled(cells, false),
            outages: Vec::with_capacity(Snapshot::most_outages(capacity.robots)),
            strangers: Vec::with_capacity(MAX_STRANGERS),
            conflicts: Table::filled(cells, 0),
            stop_times: Table::filled(cells, Default::default()),
            confirming_s: Table::filled(cells, 0.0),
            gates: Table::filled(gates, GateStatus::default()),
            gate_requests: Vec::with_capacity(GateRequests::most(capacity.robots, gates)),
            shares: vec![0.0; regions].into(),
        }
    }
}

impl Controller {
    pub(crate) fn show(&mut self, view: &mut View) {
        view.tick = self.counters.ticks;
        view.now_ms = self.now_ms;
        view.steps_committed = self.sequence.committed();
        view.ended.clear();
        self.pool.take_exits(&mut view.ended);
        for (shown, pooled) in view.tasks.iter_mut().zip(self.pool.tasks().iter()) {
            *shown = pooled.as_ref().map(TaskProgress::of);
        }
        view.blocked.copy_from_slice(self.closures.closed());
        for tile in self.barred_tiles().chain(self.shut_tiles()) {
            view.blocked[tile.cell()] = true;
        }
        if !self.areas.closed().is_empty() {
            for cell in view.blocked.ids() {
                view.blocked[cell] |= self.areas.is_closed(cell);
            }
        }
        view.gates.copy_from_slice(self.gate_requests.statuses());
        view.gate_requests.clear();
        view.gate_requests.extend(self.gate_requests.all());
        view.outages.clear();
        view.outages.extend(self.closures.outages(self.now_ms));
        view.strangers.clear();
        view.strangers.extend(
            self.cordons
                .strangers()
                .iter()
                .filter_map(|stranger| Some(stranger.tiles.first()?.cell())),
        );
        view.stop_times.copy_from_slice(self.measurements.stops());
        view.confirming_s.copy_from_slice(self.measurements.confirming_s());
        view.conflicts.copy_from_slice(&self.counters.conflicts);
        for (id, robot) in self.robots.entries() {
            let entries = robot.route.entries();
            view.robots[id] = RobotStatus {
                activity: self.activity(id, robot),
                pose: robot.place.pose,
                position: robot.place.position,
                condition: robot.condition,
                may_be_loaded: self.pool.may_be_loaded(id),
                stray_load: self.has_stray_load(id),
                task: self.next_slot(id),
                goal: robot.goal,
                served: robot.route.served,
                is_serving: robot.condition.handling
                    || entries.front().is_some_and(|next| {
                        next.step.serve.is_some()
                            && robot.place.is_only_at(&self.roadmap.floor, next.step.cell)
                    }),
                held_s: self.held_s(id),
                steps: entries.iter().map(|entry| entry.step).collect(),
                reach: self.reach_of(id),
                measured: self.measurements.of(id),
                dynamics: Some(self.dynamics_of(id)),
            };
        }
    }

    pub(crate) fn counts(&self) -> FleetCounts {
        let count = |least| self.robots.iter().filter(|robot| robot.health() >= least).count();
        let absent = self.robots.entries().filter(|(_, robot)| robot.health() == Health::Absent);
        FleetCounts {
            tasks_finished: self.pool.finished(),
            stops_confirmed: self.pool.stops_served(),
            tasks_refused: self.counters.tasks_refused,
            tasks_stranded: absent.filter(|&(id, _)| self.pool.slot_of(id).is_some()).count(),
            robots_present: count(Health::Halting),
            robots_active: count(Health::Active),
            robots_halting: count(Health::Halting) - count(Health::Resting),
            robots_astray: self.robots.iter().filter(|robot| robot.astray).count(),
            halts: self.counters.halts,
        }
    }

    fn activity(&self, id: RobotId, robot: &Robot) -> Activity {
        match (robot.health(), robot.route.entries().front()) {
            (Health::Absent, _) => Activity::Absent,
            _ if self.is_silent(robot) => Activity::Silent,
            _ if robot.condition.unfit => Activity::Unfit,
            _ if robot.astray
                && (robot.health() != Health::Halting || !self.holds_its_place(id)) =>
            {
                Activity::Astray
            }
            _ if robot.stalled && robot.directive != Directive::Pause => Activity::Stalled,
            (Health::Active, None) => Activity::Standing,
            (Health::Active, Some(_)) if robot.route.granted_count() > 0 => Activity::Driving,
            (Health::Active, Some(next)) => {
                let mut entered = self.map_of(id).entered(next.way).iter();
                match entered.find_map(|&tile| self.holds.ahead_of(id, tile)) {
                    Some(other) if self.sequence.may_send(next.sequence) => Activity::Behind(other),
                    _ => Activity::AwaitingJournal,
                }
            }
            (Health::Halting, _) if robot.condition.handling => Activity::Handling,
            _ if self.holds.held_by(id).iter().any(|&tile| self.cordons.contains(tile)) => {
                Activity::Cordoned
            }
            (Health::Resting, _) if robot.place.pose.is_some() && self.lacks_room(id) => {
                Activity::Cramped
            }
            _ => Activity::Halted,
        }
    }
}
