//! The state that a journal's entries add up to. A snapshot is one of these, whole.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::plant::StoredGates;
use super::task::TaskRequest;
use super::usage::UsageHistory;
use super::{
    Change, Doubt, EventKind, JournalEvent, OperatorAction, RouteRecord, StoredAreas, TaskOutcome,
    TaskRecord, TaskState,
};
use crate::engine::control::StopTime;
use crate::model::floor::Square;
use crate::model::{Directive, Figures, Handling};
use crate::robots::RobotNotes;
use crate::support::Violation;

/// How far back a stream of events can be resumed.
const EVENTS_KEPT: usize = 50_000;
/// Time in which the fleet was stopped longer ago than this many stops counts as waiting.
const STOPPAGES_KEPT: usize = 256;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredState {
    pub next_task: u64,
    /// How many of the problem's tasks have been submitted.
    pub generated: u64,
    /// The unfinished tasks, by number.
    pub open: BTreeMap<u64, TaskRecord>,
    /// How many tasks have ever been in each state and not left it.
    pub counts: [u64; 6],
    pub events: VecDeque<JournalEvent>,
    pub stopped: bool,
    pub closed: BTreeSet<Square>,
    pub directives: BTreeMap<u32, Directive<Square>>,
    pub routes: BTreeMap<u32, RouteRecord>,
    pub addresses: BTreeMap<u32, String>,
    /// The id before that of the first event ever.
    pub event_origin: u64,
    /// When the fleet has been stopped. A stop that goes on ends at the greatest time.
    pub stoppages: VecDeque<Range<i64>>,
    pub notes: BTreeMap<u32, RobotNotes>,
    pub may_be_loaded: BTreeSet<u32>,
    /// The names of robots that are not to join again.
    pub retired: BTreeSet<String>,
    /// The unfinished tasks whose loads are in doubt.
    pub doubts: BTreeMap<u64, Doubt>,
    /// The ids of alarms.
    pub acknowledged: BTreeSet<String>,
    /// What has been measured of each robot, and of the stops in each square.
    pub measured: BTreeMap<u32, Figures>,
    pub stop_times: BTreeMap<(Square, Handling), StopTime>,
    pub gates: StoredGates,
    pub areas: StoredAreas,
    pub usage: UsageHistory,
}

impl StoredState {
    pub(crate) fn last_event(&self) -> u64 {
        self.events.back().map_or(self.event_origin, |event| event.id)
    }

    /// The last moment since which the fleet has run, and not been stopped, for `span_ms`.
    pub(crate) fn running_since(&self, now_ms: i64, span_ms: i64) -> i64 {
        let mut since_ms = now_ms.saturating_sub(span_ms);
        for stoppage in self.stoppages.iter().rev() {
            let end_ms = stoppage.end.min(now_ms);
            if end_ms <= since_ms {
                break;
            }
            since_ms = since_ms.saturating_sub(end_ms.saturating_sub(stoppage.start).max(0));
        }
        since_ms
    }

    pub(crate) fn directive(&self, robot: u32) -> Directive<Square> {
        self.directives.get(&robot).copied().unwrap_or_default()
    }

    /// Takes no longer for a long queue, so that it can follow every entry.
    pub(super) fn check(&self) -> Result<(), Violation> {
        let unfinished = self.counts[..TaskState::Done as usize].iter();
        if unfinished.fold(0, |sum: u64, &count| sum.saturating_add(count))
            != self.open.len() as u64
        {
            return Err("the counts by state do not add up to the unfinished tasks");
        }
        if self.doubts.keys().any(|task| !self.open.contains_key(task)) {
            return Err("a load is in doubt whose task has ended");
        }
        let is_stoppage_open = self.stoppages.back().is_some_and(|last| last.end == i64::MAX);
        if is_stoppage_open && !self.stopped {
            return Err("a stoppage goes on while the fleet runs");
        }
        Ok(())
    }

    /// Whether each unfinished task is filed under its own number, and counted in its own state.
    pub(super) fn has_sound_tasks(&self) -> bool {
        let count =
            |state: usize| self.open.values().filter(|task| task.state() as usize == state).count();
        let is_filed =
            |(&number, task): (&u64, &TaskRecord)| number == task.number && number < self.next_task;
        self.open.iter().all(is_filed)
            && (0..TaskState::Done as usize).all(|state| count(state) as u64 == self.counts[state])
    }

    /// Returns the task that the change has ended.
    pub(super) fn apply(&mut self, at_ms: i64, change: Change) -> Option<TaskRecord> {
        match change {
            Change::Submitted { request, generated } => {
                let number = self.next_task;
                self.next_task = number.wrapping_add(1);
                self.generated = self.generated.wrapping_add(generated.into());
                return self.put(at_ms, TaskRecord::new(number, request, generated, at_ms));
            }
            Change::Progressed { task, robot, stops_served } => {
                let mut task = self.take(task)?;
                task.started_ms = task.started_ms.or((stops_served > 0).then_some(at_ms));
                task.confirmed = task.confirmed.min(stops_served);
                return self.put(at_ms, TaskRecord { robot, stops_served, ..task });
            }
            Change::Ended { task, outcome } => {
                self.doubts.remove(&task);
                let mut task = self.take(task)?;
                match outcome {
                    TaskOutcome::Done => {
                        task.stops_served = task.request.stops.len() as u8;
                        task.confirmed = task.stops_served;
                        task.started_ms.get_or_insert(at_ms);
                    }
                    TaskOutcome::Cancelled => task.robot = None,
                    TaskOutcome::Failed(_) => {}
                }
                return self.put(at_ms, TaskRecord { ended: Some((at_ms, outcome)), ..task });
            }
            Change::Acted { action, words, by } => {
                self.tell(at_ms, EventKind::Operator { words, by });
                self.act(at_ms, action);
            }
            Change::Routed { robot, route } => _ = self.routes.insert(robot, route),
            Change::Enrolled { robot, address } => _ = self.addresses.insert(robot, address),
            Change::Noted { robot, notes } => _ = self.notes.insert(robot, notes),
            Change::MayBeLoaded { robot, may_be: true } => _ = self.may_be_loaded.insert(robot),
            Change::MayBeLoaded { robot, may_be: false } => _ = self.may_be_loaded.remove(&robot),
            Change::Retired { robot, name } => self.retire(robot, name),
            Change::Doubted { task, doubt } => {
                let id = self.open.get(&task)?.request.id.clone();
                self.doubts.insert(task, doubt);
                self.tell(at_ms, EventKind::Doubt { id, doubt });
            }
            Change::Amended { task, request, by } => self.amend(at_ms, task, request, by)?,
            Change::Chosen { task, stop, at, station } => {
                let stop = self.open.get_mut(&task)?.request.stops.get_mut(usize::from(stop))?;
                stop.at = at;
                stop.station = station;
            }
            Change::Confirmed { task, stop, by } => return self.confirm(at_ms, task, stop, by),
            Change::Unblocked { task } => self.open.get_mut(&task)?.unblocked_ms = Some(at_ms),
            Change::Gate(change) => {
                let event = self.gates.apply(change)?;
                self.tell(at_ms, event);
            }
            Change::Used { since_ms, usage } => self.usage.add(since_ms..at_ms, usage),
            Change::Located { task } => _ = self.doubts.remove(&task),
            Change::Cleared { alarm } => _ = self.acknowledged.remove(&alarm),
            Change::Measured { robot, figures } => _ = self.measured.insert(robot, figures),
            Change::Timed { at, handling, time } => {
                _ = self.stop_times.insert((at, handling), time)
            }
        }
        None
    }

    fn amend(
        &mut self,
        at_ms: i64,
        number: u64,
        mut request: TaskRequest,
        by: Option<String>,
    ) -> Option<()> {
        let task = self.open.get_mut(&number)?;
        let fields = request.differences(&task.request).into_iter().map(str::to_owned).collect();
        // A stop that stays the same keeps the place that has been chosen for it.
        for (new, old) in request
            .stops
            .iter_mut()
            .zip(&task.request.stops)
            .take_while(|(new, old)| new.is_same_as(old))
        {
            new.clone_from(old);
        }
        let id = request.id.clone();
        let old = std::mem::replace(&mut task.request, request);
        task.original.get_or_insert(Box::new(old));
        task.revision = task.revision.wrapping_add(1);
        self.tell(at_ms, EventKind::Amended { id, fields, by });
        Some(())
    }

    fn confirm(
        &mut self,
        at_ms: i64,
        number: u64,
        stop: u8,
        by: Option<String>,
    ) -> Option<TaskRecord> {
        let mut task = self.take(number)?;
        task.confirmed = stop.saturating_add(1);
        self.tell(at_ms, EventKind::Confirmed { id: task.request.id.clone(), stop, by });
        // A task's last stop is told of when it ends.
        if usize::from(task.confirmed) < task.request.stops.len() {
            return self.put(at_ms, task);
        }
        self.count_in(&task);
        self.open.insert(number, task);
        None
    }

    fn act(&mut self, at_ms: i64, action: OperatorAction) {
        match action {
            OperatorAction::Stop => self.set_stopped(at_ms, true),
            OperatorAction::Resume => self.set_stopped(at_ms, false),
            OperatorAction::Direct { robot, directive } => {
                _ = self.directives.insert(robot, directive)
            }
            OperatorAction::Close(squares) => self.closed.extend(squares),
            OperatorAction::Open(squares) => {
                for at in squares.iter() {
                    _ = self.closed.remove(at);
                }
            }
            OperatorAction::Acknowledge { alarm, .. } => _ = self.acknowledged.insert(alarm),
            OperatorAction::Reinstate(name) => _ = self.retired.remove(&name),
            OperatorAction::SetArea(..)
            | OperatorAction::RemoveArea(_)
            | OperatorAction::ClearArea(..)
            | OperatorAction::ReopenArea(_) => self.areas.apply(at_ms, &action),
            // What these do to a task is a change of its own.
            OperatorAction::Abort { .. } | OperatorAction::Locate { .. } => {}
        }
    }

    fn set_stopped(&mut self, at_ms: i64, stopped: bool) {
        if std::mem::replace(&mut self.stopped, stopped) == stopped {
            return;
        }
        if stopped {
            self.stoppages.push_back(at_ms..i64::MAX);
        } else if let Some(stoppage) = self.stoppages.back_mut() {
            stoppage.end = at_ms;
        }
        if self.stoppages.len() > STOPPAGES_KEPT {
            self.stoppages.pop_front();
        }
    }

    /// Nothing that is known of the robot may be taken to be about the next one with its id.
    fn retire(&mut self, robot: u32, name: Option<String>) {
        self.directives.remove(&robot);
        self.routes.remove(&robot);
        self.addresses.remove(&robot);
        self.notes.remove(&robot);
        self.measured.remove(&robot);
        self.may_be_loaded.remove(&robot);
        self.retired.extend(name);
        for number in self.doubts.keys().copied().collect::<Vec<_>>() {
            let is_its_task = self.open.get(&number).is_some_and(|task| task.robot == Some(robot));
            if is_its_task && let Some(task) = self.take(number) {
                let task = TaskRecord { robot: None, ..task };
                self.count_in(&task);
                self.open.insert(number, task);
            }
        }
    }

    fn count_in(&mut self, task: &TaskRecord) {
        let count = &mut self.counts[task.state() as usize];
        *count = count.saturating_add(1);
    }

    fn take(&mut self, number: u64) -> Option<TaskRecord> {
        let task = self.open.remove(&number)?;
        let count = &mut self.counts[task.state() as usize];
        *count = count.saturating_sub(1);
        Some(task)
    }

    /// Gives a task that has ended back.
    fn put(&mut self, at_ms: i64, task: TaskRecord) -> Option<TaskRecord> {
        self.count_in(&task);
        let event = EventKind::Task {
            id: task.request.id.clone(),
            state: task.state(),
            robot: task.robot,
            stops_served: task.stops_completed(),
            awaits_confirmation: task.awaits_confirmation(),
        };
        self.tell(at_ms, event);
        if task.ended.is_some() {
            return Some(task);
        }
        self.open.insert(task.number, task);
        None
    }

    fn tell(&mut self, at_ms: i64, kind: EventKind) {
        let id = self.last_event().saturating_add(1);
        if self.events.len() >= EVENTS_KEPT {
            self.events.pop_front();
        }
        self.events.push_back(JournalEvent { id, at_ms, kind });
    }
}
