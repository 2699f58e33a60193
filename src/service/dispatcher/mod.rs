//! The controller's other side: the queue of tasks, the operators, and the journal of both.
//!
//! It runs on one thread, off the tick, and reads no clock. Requests and the controller's views
//! come in, and events for the controller go out. All that one turn brings is written as one entry,
//! and nobody is answered before that is on disk.

mod alarms;
mod amendments;
mod areas;
mod choices;
mod clock;
mod confirmations;
mod dependencies;
mod feed;
mod fleet_state;
mod gates;
mod loads;
mod measured;
mod next_entry;
mod operators;
mod outbox;
mod queue;
mod reasons;
mod recovery;
mod replies;
mod requests;
mod roster;
mod tracking;
mod usage;
mod waits;

use std::sync::Arc;

use self::alarms::AlarmBoard;
pub(crate) use self::alarms::{Alarm, Level};
pub(crate) use self::amendments::TaskPatch;
pub(crate) use self::areas::AreaReport;
use self::clock::SiteClock;
use self::fleet_state::FleetState;
pub(crate) use self::gates::{GateReport, GateState, RequestReport};
use self::next_entry::NextEntry;
use self::outbox::Outbox;
use self::queue::Queue;
pub(crate) use self::reasons::RobotState;
use self::replies::Replies;
pub(crate) use self::replies::{Refusal, Reply};
pub(crate) use self::requests::Explained;
pub(crate) use self::usage::History;
use self::waits::Waits;
use super::journal::{Change, Journal};
use crate::engine::control::{Event, View};
use crate::model::Atlas;
use crate::model::{Demand, RobotId, TaskId};
use crate::robots::{RosterChange, StopBook};
use crate::service::dispatcher::areas::AreaBoard;
use crate::service::dispatcher::usage::UsageMeter;
use crate::site::Site;
use crate::support::input::InputError;
use amendments::Amendments;
use dependencies::Dependencies;

/// The start of the ids of the problem's own tasks.
pub(crate) const GENERATED: &str = "generated-";

pub(crate) struct Dispatcher {
    site: Site,
    clock: SiteClock,
    journal: Journal,
    next_entry: NextEntry,
    replies: Replies,
    outbox: Outbox,
    fleet_state: FleetState,
    queue: Queue,
    stop_book: StopBook,
    amendments: Amendments,
    dependencies: Dependencies,
    /// The name of the token whose request is being answered.
    caller: Option<String>,
    alarm_board: AlarmBoard,
    area_board: AreaBoard,
    usage_meter: UsageMeter,
    /// Tasks to keep the pool full with.
    feed: Option<Arc<Demand>>,
    waits: Waits,
    lane_changes: u32,
    /// When measurements were last written, on the controller's clock.
    measured_ms: u64,
}

impl Dispatcher {
    /// Its first events bring a new controller to where the journal left off. `feed` has tasks to
    /// keep the pool full with.
    pub(crate) fn new(
        site: &Site,
        journal: Journal,
        feed: Option<Arc<Demand>>,
        speed: f64,
        now_ms: i64,
    ) -> Result<Self, InputError> {
        let mut dispatcher = Self {
            fleet_state: FleetState::new(site),
            queue: Queue::new(site),
            stop_book: site.stop_book(),
            amendments: Amendments::default(),
            dependencies: Dependencies::new(journal.stored()),
            caller: None,
            site: site.clone(),
            clock: SiteClock::new(now_ms, speed),
            alarm_board: AlarmBoard::new(journal.stored()),
            area_board: AreaBoard::new(journal.stored()),
            usage_meter: UsageMeter::new(now_ms),
            journal,
            next_entry: NextEntry::default(),
            replies: Replies::default(),
            outbox: Outbox::default(),
            feed,
            waits: Waits::new(),
            lane_changes: 0,
            measured_ms: 0,
        };
        dispatcher.recover()?;
        dispatcher.restore_measurements();
        dispatcher.restore_gates();
        dispatcher.enforce_chambers();
        dispatcher.enforce_areas();
        Ok(dispatcher)
    }

    pub(crate) fn site(&self) -> &Site {
        &self.site
    }

    pub(crate) fn journal(&self) -> &Journal {
        &self.journal
    }

    #[cfg(test)]
    pub(crate) fn journal_mut(&mut self) -> &mut Journal {
        &mut self.journal
    }

    pub(crate) fn fleet_state(&self) -> &FleetState {
        &self.fleet_state
    }

    pub(crate) fn outbox(&mut self) -> &mut Outbox {
        &mut self.outbox
    }

    /// Why the journal's last entry could not be written.
    pub(crate) fn trouble(&self) -> Option<&str> {
        self.next_entry.trouble()
    }

    /// The site's seconds in one of the clock's.
    pub(crate) fn speed(&self) -> f64 {
        self.clock.speed()
    }

    pub(crate) fn set_time(&mut self, unix_ms: i64) {
        self.clock.set(unix_ms);
    }

    /// What is done from now on goes on record as that caller's.
    pub(crate) fn set_caller(&mut self, name: Option<String>) {
        self.caller = name;
    }

    /// The site's atlas has new lanes.
    pub(crate) fn note_lanes(&mut self, atlas: Arc<Atlas>) {
        self.site.atlas = atlas;
        self.lane_changes += 1;
    }

    pub(crate) fn lane_changes(&self) -> u32 {
        self.lane_changes
    }

    /// Takes the controller's newest view.
    pub(crate) fn see(&mut self, view: &View) {
        self.count_stops(view);
        self.fleet_state.update(&self.site, view);
        self.track(view);
        self.choose_stations(view);
        self.note_measurements(view);
        self.count_time(view);
        self.enforce_areas();
        self.hear_of_loads();
        self.finish_retirements();
        self.forget_cleared_alarms(view.now_ms);
        self.queue.mark_stale();
    }

    /// Ends a turn: writes what it brought, answers those who wait, and fills the pool.
    pub(crate) fn conclude(&mut self) {
        let written = self.write();
        if written.is_ok() && self.settle_dependencies() {
            // What cannot be written is kept for the next turn.
            drop(self.write());
        }
        self.answer(&written);
        if self.advance_amendments() {
            let written = self.write();
            self.answer(&written);
        }
        if written.is_ok() && self.queue.is_stale() {
            self.generate();
            self.admit();
        }
    }

    fn answer(&mut self, written: &Result<(), Refusal>) {
        for reply in self.replies.take_pending() {
            reply(self, written.clone());
        }
    }

    fn write(&mut self) -> Result<(), Refusal> {
        let first_new = self.journal.stored().next_task;
        let written = self.next_entry.write(&mut self.journal, self.clock.now_ms());
        let written = written.map_err(|error| Refusal::NotStored(error.to_string()))?;
        self.dependencies.note_submissions(self.journal.stored(), first_new);
        for change in written.changes {
            self.follow_up(change);
        }
        if let Some(step) = written.steps_to_free {
            self.outbox.tell_controller(Event::Durable(step));
        }
        Ok(())
    }

    /// Tells those who must hear of a change, now that it is on disk.
    fn follow_up(&mut self, change: Change) {
        match change {
            Change::Ended { task, .. } => {
                self.queue.remove(task);
                self.stop_book.remove(TaskId(task));
                self.dependencies.note_end(task);
            }
            Change::Doubted { task, .. } => self.queue.remove(task),
            Change::Amended { .. } | Change::Unblocked { .. } => self.queue.mark_stale(),
            Change::Confirmed { task, stop, .. } => {
                self.outbox.tell_controller(Event::Confirm(TaskId(task), stop + 1))
            }
            Change::Gate(change) => self.follow_up_gate(change),
            Change::Noted { robot, notes } => {
                self.outbox.tell_adapter(RosterChange::Journalled(RobotId(robot), notes))
            }
            _ => {}
        }
    }
}
