//! Which robots may take a task, and where the others go: to a charger, to park, or as told.

use super::{Chargers, Parking};
use crate::model::floor::{Atlas, Zones};
use crate::model::{Errand, Goals, RobotId, RobotView, Snapshot};
use crate::support::id::Table;

/// With no task waiting, a robot parks after this many ticks. Fewer clears the aisles sooner, and
/// takes robots farther from the next task.
const IDLE_TICKS: u8 = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum WorkRole {
    Worker,
    /// Beyond the number that the floor can bear. It takes only tasks that few others could.
    Surplus,
    Excused,
}

pub(crate) struct Errands {
    pub(super) chargers: Chargers,
    pub(super) roles: Table<RobotId, WorkRole>,
    pub(super) zones: Zones,
    parking: Parking,
    most_working: usize,
    idle_ticks: Table<RobotId, u8>,
}

impl Errands {
    pub(crate) fn new(
        atlas: &Atlas,
        chargers: Chargers,
        parking: Parking,
        robots: usize,
        most_working: usize,
    ) -> Self {
        let roles = Table::filled(robots, WorkRole::Excused);
        let idle_ticks = Table::filled(robots, 0);
        Self { chargers, roles, zones: Zones::new(&atlas.floor), parking, most_working, idle_ticks }
    }

    /// With no charger and no parking.
    #[cfg(test)]
    pub(crate) fn none(atlas: &Atlas, robots: usize) -> Self {
        let chargers = Chargers::new(Default::default(), 1.0, &[], atlas, robots);
        Self::new(atlas, chargers, Parking::new(&[], &[], robots), robots, robots)
    }

    pub(crate) fn assign_roles(&mut self, atlas: &Atlas, snapshot: &Snapshot) {
        self.zones.update(&atlas.floor, |cell| snapshot.is_blocked(cell));
        self.chargers.allot_to_low(atlas, snapshot, &self.zones);
        let mut working = 0;
        for (robot, view) in snapshot.active() {
            let able = view.takes_tasks && !self.chargers.holds_back(robot, view);
            // A robot that is shut in adds nothing to the traffic that the limit is for.
            let is_shut_in = self.zones.for_robot(view.pose.cell()) != self.zones.main();
            working += usize::from(able && !is_shut_in);
            self.roles[robot] = match able {
                true if is_shut_in || working <= self.most_working => WorkRole::Worker,
                true => WorkRole::Surplus,
                false => WorkRole::Excused,
            };
        }
    }

    /// While `tasks_wait`, a worker without one stays where the guidance has put it.
    pub(super) fn send(
        &mut self,
        atlas: &Atlas,
        snapshot: &Snapshot,
        tasks_wait: bool,
        goals: &mut Goals,
    ) {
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
                Some(view) if snapshot.is_blocked(view.pose.cell()) => IDLE_TICKS,
                Some(_) if roles[robot] != WorkRole::Worker => IDLE_TICKS,
                Some(_) if tasks_wait => 0,
                Some(_) => idle_ticks[robot].saturating_add(1),
            };
        }
        parking.update(atlas, snapshot, zones, |robot| idle_ticks[robot] >= IDLE_TICKS);
        for (robot, view) in snapshot.active() {
            let goal = &mut goals[robot];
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
            let presses = matches!(errand, Errand::Sent | Errand::Charge);
            goal.stops[0] = cell.filter(|&cell| presses && cell != view.pose.cell());
        }
    }
}
