//! What needs a person, in words that say what to do.
//!
//! An alarm is worked out afresh from the site's state, and lasts as long as its cause. One that
//! is acknowledged stays so until it clears.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::Serialize;
use sha2::{Digest, Sha256};

use super::{Dispatcher, Refusal, Reply, RobotState};
use crate::engine::control::{Outage, OutageCause};
use crate::model::RobotId;
use crate::service::journal::{Change, OperatorAction, StoredState, TaskState};
use crate::support::input::quoted;

/// After a start, causes have this long to show again before their acknowledgements lapse.
const START_UP_MS: u64 = 60_000;
/// A charger that stops above this level, in thousandths, has only filled the battery.
const NEARLY_FULL: u16 = 900;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
pub(crate) struct Alarm {
    pub acknowledged: bool,
    pub level: Level,
    /// The robot that it is about, if that has an id.
    pub robot: Option<u32>,
    /// The task whose load is in doubt, if that is the cause.
    pub task: Option<String>,
    pub text: String,
    /// The same for as long as the cause lasts, even if `text` changes.
    pub id: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "AlarmLevel")]
pub(crate) enum Level {
    Error,
    Warning,
}

impl Alarm {
    pub(crate) fn new(level: Level, text: impl Into<String>) -> Self {
        let text = text.into();
        let id = Sha256::digest(&text)[..6].iter().map(|byte| format!("{byte:02x}")).collect();
        Self { acknowledged: false, level, robot: None, task: None, text, id }
    }

    /// For words that change while the cause lasts. The id stays.
    pub(crate) fn reworded(self, text: String) -> Self {
        Self { text, ..self }
    }
}

/// What alarms need besides the site's state.
pub(super) struct AlarmBoard {
    /// What the dispatcher's owner knows to be wrong: with the link, the tick or the command line.
    outside: Vec<Alarm>,
    /// The ids of the alarms that were acknowledged before this start.
    inherited: BTreeSet<String>,
}

impl AlarmBoard {
    pub(super) fn new(stored: &StoredState) -> Self {
        Self { outside: Vec::new(), inherited: stored.acknowledged.clone() }
    }
}

impl Dispatcher {
    pub(crate) fn set_outside_alarms(&mut self, alarms: Vec<Alarm>) {
        self.alarm_board.outside = alarms;
    }

    /// The most pressing first.
    pub(crate) fn alarms(&self) -> Vec<Alarm> {
        let mut alarms = self.alarm_board.outside.clone();
        alarms.extend(self.journal_alarm());
        alarms.extend(self.fleet_state.robots.ids().flat_map(|id| self.robot_alarms(id)));
        alarms
            .extend(self.fleet_state.outages.iter().filter_map(|outage| self.outage_alarm(outage)));
        alarms.extend(self.stranger_alarms());
        alarms.extend(self.load_alarms());
        alarms.extend(self.gate_alarms());
        alarms.extend(self.area_alarms());
        alarms.extend(self.queue_alarms());
        for alarm in &mut alarms {
            alarm.acknowledged = self.journal.stored().acknowledged.contains(&alarm.id);
        }
        alarms.sort();
        alarms.dedup();
        alarms
    }

    pub(crate) fn acknowledge(&mut self, id: &str, reply: Reply<Alarm>) {
        let Some(alarm) = self.alarms().into_iter().find(|alarm| alarm.id == id) else {
            return reply(Err(Refusal::NoAlarm));
        };
        if !alarm.acknowledged {
            self.record(OperatorAction::Acknowledge {
                alarm: alarm.id.clone(),
                text: alarm.text.clone(),
            });
        }
        let alarm = Alarm { acknowledged: true, ..alarm };
        self.replies.after_write(move |_, written| reply(written.map(|()| alarm)));
    }

    /// So that an alarm which comes back is seen as new.
    pub(super) fn forget_cleared_alarms(&mut self, uptime_ms: u64) {
        let acknowledged = &self.journal.stored().acknowledged;
        if acknowledged.is_empty() || self.trouble().is_some() {
            return;
        }
        let alarms = self.alarms();
        let may_return =
            |id: &String| uptime_ms < START_UP_MS && self.alarm_board.inherited.contains(id);
        let is_raised = |id: &String| alarms.iter().any(|alarm| alarm.id == *id);
        let cleared = acknowledged.iter().filter(|id| !is_raised(id) && !may_return(id));
        self.next_entry.add_facts(cleared.map(|id| Change::Cleared { alarm: id.clone() }));
    }

    fn journal_alarm(&self) -> Option<Alarm> {
        let text = match self.trouble() {
            Some(trouble) => format!("The journal cannot be written: {trouble}"),
            None if self.journal.has_room_for_tasks() => return None,
            None => "The disk is nearly full, so no task is taken".to_owned(),
        };
        Some(Alarm::new(Level::Error, text))
    }

    fn about_robot(&self, id: RobotId, level: Level, text: &str) -> Alarm {
        Alarm { robot: Some(id.0), ..Alarm::new(level, format!("{}: {text}", self.name_of(id))) }
    }

    fn robot_alarms(&self, id: RobotId) -> Vec<Alarm> {
        let robot = &self.fleet_state.robots[id];
        let (state, reason) = self.state_of(id);
        let reserve = self.site.profile.battery.reserve * 1e3;
        let is_low = robot.condition.charge.is_some_and(|charge| f64::from(charge) < reserve);
        let own = match (state, reason.as_deref()) {
            (RobotState::Fault, Some(reason)) => Some((Level::Error, reason)),
            (RobotState::Absent, _) if robot.task.is_some() => Some((
                Level::Error,
                "it has left the floor with a task begun; bring it back, or abort the task",
            )),
            (RobotState::Absent, _) => None,
            _ => is_low.then_some((Level::Warning, "its battery is into its reserve")),
        };
        let news = self.fleet_state.news.get(&id.0).filter(|_| state != RobotState::Absent);
        let warnings = news.into_iter().flat_map(|news| &news.warnings);
        let warnings = warnings.filter(|text| reason.as_ref() != Some(text));
        let all = own.into_iter().chain(warnings.map(|text| (Level::Warning, text.as_str())));
        all.map(|(level, text)| self.about_robot(id, level, text)).collect()
    }

    fn outage_alarm(&self, outage: &Outage) -> Option<Alarm> {
        let floor = &self.site.atlas.floor;
        let square = floor.describe(floor.square(outage.cell));
        let charge = self.fleet_state.robots[outage.robot].condition.charge;
        let text = match outage.cause {
            OutageCause::Obstructed => format!(
                "something is in its way at {square}, which is closed for a while; clear the \
                 cell, and reopen it"
            ),
            OutageCause::NoCharge if charge >= Some(NEARLY_FULL) => return None,
            OutageCause::NoCharge => format!(
                "the charger at {square} gives it no charge, and is avoided for a while; see to \
                 the charger, and reopen its cell"
            ),
        };
        Some(self.about_robot(outage.robot, Level::Warning, &text))
    }

    fn stranger_alarms(&self) -> Option<Alarm> {
        let floor = &self.site.atlas.floor;
        let square = floor.describe(floor.square(*self.fleet_state.strangers.first()?));
        let count = self.fleet_state.strangers.len();
        let text = format!(
            "Robots on the floor that have no id: {count}, the first at {square}. Others keep \
             clear of them. Once one is gone, reopen its cell"
        );
        Some(Alarm::new(Level::Warning, format!("{count} strangers")).reworded(text))
    }

    fn load_alarms(&self) -> impl Iterator<Item = Alarm> {
        self.doubtful_tasks().map(|(task, doubt)| {
            let id = &task.request.id;
            let text = format!("Task {}: {doubt}; say where the load is", quoted(id));
            let alarm = Alarm::new(Level::Error, format!("load {}", task.number)).reworded(text);
            Alarm { robot: task.robot, task: Some(id.clone()), ..alarm }
        })
    }

    fn queue_alarms(&self) -> impl Iterator<Item = Alarm> {
        let open = || self.journal.stored().open.values().filter(|task| !task.generated);
        let starved =
            open().filter(|task| task.state() == TaskState::Queued && self.is_starved(task));
        let overdue =
            open().filter(|task| task.request.due_ms.is_some_and(|due| due < self.clock.now_ms()));
        let homeless = open().filter(|task| self.unknown_station(task).is_some());
        let counts = [
            (starved.count(), "Tasks that have waited past the limit"),
            (overdue.count(), "Tasks that are overdue"),
            (homeless.count(), "Tasks for a station that the profile no longer has"),
        ];
        let raised = counts.into_iter().filter(|&(count, _)| count > 0);
        raised.map(|(count, what)| {
            Alarm::new(Level::Warning, what).reworded(format!("{what}: {count}"))
        })
    }
}
