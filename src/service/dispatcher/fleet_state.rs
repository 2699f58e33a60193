//! The floor as of the last view, and what has been seen of it over time.

use std::collections::{BTreeSet, HashMap};

use crate::engine::control::{Activity, GateStatus, Outage, RobotStatus, StopTime, View};
use crate::model::floor::{Cell, Zones};
use crate::model::roadmap::GateId;
use crate::model::{RobotId, RobotKind, TaskId, VehicleId};
use crate::robots::RobotNews;
use crate::site::Site;
use crate::support::id::Table;

/// The share of a cell's congestion that one tick replaces.
const CONGESTION_RATE: f32 = 0.02;

pub(crate) struct FleetState {
    pub tick: u64,

    pub robots: Table<RobotId, RobotStatus>,
    /// The number of each robot's task.
    pub tasks: Table<RobotId, Option<TaskId>>,
    pub kinds: Table<RobotId, Option<RobotKind>>,
    pub news: HashMap<u32, RobotNews>,
    pub outages: Vec<Outage>,
    /// Where each robot with no id was last seen.
    pub strangers: Vec<Cell>,
    pub gates: Table<GateId, GateStatus>,
    pub zones: Zones,
    pub all_have_batteries: bool,
    /// Those that a robot on the floor has.
    pub vehicles: BTreeSet<VehicleId>,
    pub shares: Vec<f32>,
    /// How much of the time, of late, a robot has been held up in each cell.
    pub congestion: Table<Cell, f32>,
    conflicts: Table<Cell, u32>,
    pub stop_times: Table<Cell, [StopTime; 2]>,
    /// How many robots are in service in each zone: of each kind, and of any.
    pub present: HashMap<(Cell, Option<RobotKind>), usize>,
    /// The zone of each robot that is in service.
    working_in: Table<RobotId, Option<Cell>>,
}

impl FleetState {
    pub(super) fn new(site: &Site) -> Self {
        let floor = &site.atlas.floor;
        let robots = site.capacity.robots;
        Self {
            tick: 0,

            robots: Table::filled(robots, RobotStatus::default()),
            tasks: Table::filled(robots, None),
            kinds: Table::filled(robots, None),
            news: HashMap::new(),
            outages: Vec::new(),
            strangers: Vec::new(),
            gates: Table::filled(site.atlas.roadmap.gates.all.len(), GateStatus::default()),
            zones: Zones::new(floor),
            all_have_batteries: false,
            vehicles: BTreeSet::new(),
            shares: vec![0.0; site.atlas.regions.count()],
            congestion: Table::filled(floor.cell_count(), 0.0),
            conflicts: Table::filled(floor.cell_count(), 0),
            stop_times: Table::filled(floor.cell_count(), Default::default()),
            present: HashMap::new(),
            working_in: Table::filled(robots, None),
        }
    }

    /// Whether the robot is in service in the zone, and of the kind if one is given.
    pub(super) fn works_in(&self, robot: u32, zone: Cell, kind: Option<RobotKind>) -> bool {
        self.working_in.get(robot as usize) == Some(&Some(zone))
            && (kind.is_none() || self.kinds[RobotId(robot)] == kind)
    }

    pub(super) fn update(&mut self, site: &Site, view: &View) {
        self.zones.update(&site.atlas.floor, |cell| view.blocked[cell]);
        self.robots.clone_from_slice(&view.robots);
        self.stop_times.copy_from_slice(&view.stop_times);
        self.gates.copy_from_slice(&view.gates);
        self.outages.clone_from(&view.outages);
        self.strangers.clone_from(&view.strangers);
        let total = view.shares.iter().sum::<f32>().max(f32::EPSILON);
        self.shares = view.shares.iter().map(|share| share / total).collect();
        let ticks = view.tick.saturating_sub(std::mem::replace(&mut self.tick, view.tick));
        let kept = (1.0 - CONGESTION_RATE).powf(ticks as f32);
        for (cell, &count) in view.conflicts.entries() {
            let new = count.wrapping_sub(std::mem::replace(&mut self.conflicts[cell], count));
            self.congestion[cell] =
                (kept * self.congestion[cell] + CONGESTION_RATE * new as f32).min(1.0);
        }
        let mut in_service = view.robots.iter().filter(|robot| is_in_service(robot));
        self.all_have_batteries = in_service.all(|robot| robot.condition.charge.is_some());
        let on_floor = view.robots.iter().filter(|robot| robot.activity != Activity::Absent);
        self.vehicles = on_floor.map(|robot| robot.condition.vehicle).collect();
        self.present.clear();
        for (id, robot) in view.robots.entries() {
            self.tasks[id] = robot.task.and_then(|slot| Some(view.tasks[slot]?.task));
            let cell = robot
                .pose
                .filter(|_| is_in_service(robot))
                .map(|pose| site.atlas.floor.cell_of(pose));
            self.working_in[id] = cell.and_then(|cell| self.zones.for_robot(cell));
            if let Some(zone) = self.working_in[id] {
                for kind in [None].into_iter().chain(self.kinds[id].map(Some)) {
                    *self.present.entry((zone, kind)).or_default() += 1;
                }
            }
        }
    }
}

fn is_in_service(robot: &RobotStatus) -> bool {
    use Activity::{AwaitingJournal, Behind, Driving, Standing};
    matches!(robot.activity, Driving | Standing | Behind(_) | AwaitingJournal)
}
