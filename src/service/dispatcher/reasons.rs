//! Says in words what each robot does, and why a robot or a task waits.

use schemars::JsonSchema;
use serde::Serialize;

use super::Dispatcher;
use super::queue::Obstacle;
use crate::engine::control::{Activity, Charging as ChargerContact, Load, OutageCause};
use crate::model::floor::Square;
use crate::model::{Directive, Errand, RobotId};
use crate::service::journal::{TaskOutcome, TaskRecord};
use crate::support::input::quoted;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum RobotState {
    Working,
    Waiting,
    Idle,
    Charging,
    Paused,
    Stopped,
    Fault,
    Absent,
}

impl RobotState {
    pub(crate) const ALL: [Self; 8] = [
        Self::Working,
        Self::Waiting,
        Self::Idle,
        Self::Charging,
        Self::Paused,
        Self::Stopped,
        Self::Fault,
        Self::Absent,
    ];
}

impl Dispatcher {
    pub(crate) fn name_of(&self, RobotId(robot): RobotId) -> String {
        self.fleet_state
            .news
            .get(&robot)
            .map_or_else(|| format!("robot {robot}"), |news| news.name.clone())
    }

    /// The next stop of the task that the robot is on.
    pub(crate) fn next_stop_of(&self, id: RobotId) -> Option<Square> {
        let task = self.journal.stored().open.get(&self.fleet_state.tasks[id]?.0)?;
        let stop = task.request.stops.get(usize::from(task.stops_completed()))?;
        // The choice among a group's stations is written only once it is final.
        let heading_for = self.fleet_state.robots[id].goal.stops[0];
        let chosen = heading_for.filter(|&cell| {
            stop.station.is_none() && self.candidates(stop).any(|(_, other)| other == cell)
        });
        Some(chosen.map_or_else(|| self.square_of(stop), |cell| self.site.atlas.floor.square(cell)))
    }

    pub(crate) fn state_of(&self, id: RobotId) -> (RobotState, Option<String>) {
        use RobotState::{Absent, Charging, Fault, Idle, Paused, Stopped, Waiting, Working};

        let robot = &self.fleet_state.robots[id];
        let stored = self.journal.stored();
        let cell = robot.pose.map(|pose| self.site.atlas.floor.cell_of(pose));
        let arrived = robot.activity == Activity::Standing && robot.goal.waypoint == cell;
        let news = self.fleet_state.news.get(&id.0);
        let trouble = news.and_then(|news| news.trouble.clone());
        let is_hibernating = news.is_some_and(|news| news.is_hibernating);
        let (state, reason) = match (robot.activity, stored.directive(id.0), robot.goal.errand) {
            (Activity::Absent, Directive::Remove, _) => (Absent, "an operator has removed it"),
            (Activity::Absent, ..) => (Absent, "it is not on the floor"),
            (_, Directive::Remove, _) => {
                (Paused, "removed, but it keeps its cell while it reports")
            }
            (_, Directive::Retire, _) => {
                (Paused, "retired, but it keeps its cell and its id while it reports")
            }
            (Activity::Silent, ..) if is_hibernating => (Paused, "it is hibernating"),
            (Activity::Silent | Activity::Unfit, ..) if trouble.is_some() => {
                return (Fault, trouble);
            }
            (Activity::Silent, ..) => {
                (Fault, "it is silent, and keeps its cells; if it is off the floor, remove it")
            }
            (Activity::Unfit, ..) if news.is_none() => (
                Fault,
                "it takes no paths, which this layout needs; update its firmware, or set straight_only for its vehicle",
            ),
            (Activity::Unfit, ..) => (Fault, "it takes no orders"),
            (Activity::Astray, ..) => {
                (Fault, "it stands where it should not; move it into the open")
            }
            (_, Directive::Pause, _) => (Paused, "an operator has paused it"),
            _ if stored.stopped => (Stopped, "the fleet is stopped"),
            (Activity::Stalled, ..) => (Fault, "it did not move when it was told to"),
            (Activity::Cramped, ..) => {
                (Fault, "it has no room to drive or turn where it stands; move it into the open")
            }
            (Activity::Handling, ..) => (Working, "its pick or drop is taking longer than usual"),
            (Activity::Cordoned, ..) => (Waiting, "a robot near it is not where it should be"),
            (Activity::Halted, ..) => (Waiting, "it is being brought to rest and back to work"),
            (Activity::AwaitingJournal, ..) if self.trouble().is_some() => {
                (Waiting, "the journal cannot be written")
            }
            (Activity::Behind(other), ..) => {
                return (Waiting, Some(format!("it waits for {} to pass", self.name_of(other))));
            }
            (Activity::Standing, ..) if robot.held_s.is_some() => {
                (Waiting, "it waits for its stop to be confirmed")
            }
            (Activity::Standing, ..) if let Some(gate) = self.awaited_gate(id) => {
                return (Waiting, Some(format!("it waits for gate {}", quoted(gate))));
            }
            _ if self.is_cut_off(id) => {
                (Waiting, "closed or blocked cells cut it off from its goal")
            }
            (Activity::Standing, ..) if robot.goal.stops[0].is_some() => {
                (Waiting, "it gives way to other robots")
            }
            _ if robot.task.is_some() => return (Working, None),
            _ if robot.stray_load && robot.condition.load == Load::Loaded => {
                (Fault, "it carries a load of no task; take that off")
            }
            _ if robot.stray_load
                && self.doubtful_tasks().any(|(task, _)| task.robot == Some(id.0)) =>
            {
                (Waiting, "it takes no task until somebody says where its load is")
            }
            _ if robot.stray_load => {
                (Fault, "it may carry a load of no task; take that off, and resume the robot")
            }
            (_, _, Some(Errand::Charge)) if arrived => match robot.condition.charging {
                ChargerContact::Yes | ChargerContact::Unknown => return (Charging, None),
                ChargerContact::No | ChargerContact::Failed => {
                    (Waiting, "its charger has not started")
                }
            },
            (_, _, Some(Errand::Charge)) => (Charging, "it is on its way to a charger"),
            (_, _, Some(Errand::AwaitCharger)) => {
                (Waiting, "its battery is low, and no charger is free")
            }
            (_, Directive::Send(_), _) if arrived => (Paused, "it stays where it was sent"),
            (_, Directive::Send(_), _) => (Working, "it goes where an operator has sent it"),
            _ if robot.condition.excused && trouble.is_some() => return (Fault, trouble),
            _ if robot.condition.excused => {
                (Waiting, "it gets no task for now, as its last failed")
            }
            (_, _, Some(Errand::Park) | None) if robot.goal.is_surplus => {
                (Idle, "it parks, as more robots at work would get no more done")
            }
            (_, _, Some(Errand::Park)) if arrived => (Idle, "it is parked"),
            (_, _, Some(Errand::Park)) => (Idle, "it is on its way to park"),
            _ => (Idle, "it has no task"),
        };
        (state, Some(reason.to_owned()))
    }

    /// The cells that are closed for a while, because a robot could not get into them.
    pub(crate) fn obstructed(&self) -> impl Iterator<Item = Square> {
        let outages = self.fleet_state.outages.iter();
        let obstructed = outages.filter(|outage| outage.cause == OutageCause::Obstructed);
        obstructed.map(|outage| self.site.atlas.floor.square(outage.cell))
    }

    fn is_cut_off(&self, id: RobotId) -> bool {
        let robot = &self.fleet_state.robots[id];
        let zones = &self.fleet_state.zones;
        let trip =
            robot.pose.zip(robot.goal.stops[0]).filter(|_| robot.activity == Activity::Standing);
        trip.is_some_and(|(pose, stop)| !zones.lets(self.site.atlas.floor.cell_of(pose), stop))
    }

    /// Why the task waits, or why it failed.
    pub(crate) fn reason_for(&self, task: &TaskRecord) -> Option<String> {
        if let Some((_, outcome)) = &task.ended {
            return if let TaskOutcome::Failed(cause) = outcome {
                Some(cause.clone())
            } else {
                None
            };
        }
        let stored = self.journal.stored();
        let why_blocked = |square: Square| {
            let cause = match stored.closed.contains(&square) {
                true => "is closed",
                false if self.obstructed().any(|other| other == square) => "has something in it",
                false if self.is_shut_in(square) => {
                    "is in an area that is closed, or a gate that does not work"
                }
                false => "is blocked by a robot at rest",
            };
            format!("its stop at {} {cause}", self.site.atlas.floor.describe(square))
        };
        let robot = task
            .robot
            .map(RobotId)
            .filter(|id| self.fleet_state.robots.get(id.0 as usize).is_some());
        let reason = match (self.obstacle(task), robot.map(|id| (id, self.state_of(id)))) {
            (Some(Obstacle::InDoubt), _) => {
                return Some(format!("{}; say where the load is", self.doubt_about(task)?));
            }
            (Some(Obstacle::UnknownStation), _) => {
                let name = quoted(self.unknown_station(task)?);
                return Some(format!("the profile no longer has its station {name}"));
            }
            (Some(Obstacle::AfterOthers), _) => {
                return Some(format!(
                    "it waits for task {} to be done",
                    quoted(self.awaited_by(task)?)
                ));
            }
            _ if task.awaits_confirmation() => "it waits for its stop to be confirmed",
            (Some(Obstacle::Early), _) => "its earliest start has not come",
            _ if stored.stopped => "the fleet is stopped",
            (Some(Obstacle::OffFloor(square)), _) => return Some(format!("{square} is not floor")),
            (Some(Obstacle::Blocked(square)), _) => return Some(why_blocked(square)),
            (Some(Obstacle::Divided), _) => {
                "closed or blocked cells cut its stops off from each other"
            }
            (Some(Obstacle::TooNarrow), _) => "no vehicle has room to get to all of its stops",
            (Some(Obstacle::TooLong), _) => "it is too long for a full battery",
            (_, Some((_, (RobotState::Working, _)))) => return None,
            (_, Some((id, (_, why)))) => return Some(format!("{}: {}", self.name_of(id), why?)),
            (Some(Obstacle::NoRobot), None) if task.request.only_robot.is_some() => {
                "its robot is not in service or not of its kind, or closed or blocked cells cut it off"
            }
            (Some(Obstacle::NoRobot), None) if task.request.kind.is_some() => {
                "no robot of its kind is in service, or closed or blocked cells cut it off from them"
            }
            (Some(Obstacle::NoRobot), None) => {
                "no robot is in service, or closed or blocked cells cut it off from them"
            }
            (None, None) => {
                "it waits for a robot that is free and charged enough, or for room at its stops"
            }
        };
        Some(reason.to_owned())
    }
}
