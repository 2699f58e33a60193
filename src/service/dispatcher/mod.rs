//! The controller's other side: the queue of tasks, the operators, and the journal of both.
//!
//! It runs on one thread, off the tick, and reads no clock. Requests and the controller's views
//! come in, and events for the controller go out. All that one turn brings is written as one entry,
//! and nobody is answered before that is on disk.

mod alarms;
mod feed;
mod fleet_state;
mod loads;
mod operators;
mod queue;
mod reasons;
mod recovery;
mod requests;
mod tracking;

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::io;
use std::sync::Arc;

pub(crate) use self::alarms::{Alarm, Level};
use self::fleet_state::FleetState;
use self::queue::Queue;
pub(crate) use self::reasons::RobotState;
pub(crate) use self::requests::{Explained, Refusal, Reply};
use super::journal::{Change, Entry, Journal, TaskRecord, TaskRequest};
use crate::engine::control::{Event, View};
use crate::model::{Demand, RobotId};
use crate::robots::RosterChange;
use crate::site::Site;
use crate::support::input::InputError;

/// The start of the ids of the problem's own tasks.
pub(crate) const GENERATED: &str = "generated-";

/// Answers somebody once the turn's entry has been written, or has failed to be.
type PendingReply = Box<dyn FnOnce(&Dispatcher, Result<(), Refusal>) + Send>;

pub(crate) struct Dispatcher {
    pub site: Site,
    pub journal: Journal,
    pub fleet_state: FleetState,
    /// For the controller, in order.
    pub events: VecDeque<Event>,
    /// For the adapter, in order.
    pub roster_changes: Vec<RosterChange>,
    /// What the dispatcher's owner knows to be wrong: with the link, the tick or the command line.
    pub outside_alarms: Vec<Alarm>,
    /// The alarms that were acknowledged before this start.
    inherited_alarms: BTreeSet<String>,
    /// Why the last entry could not be written.
    pub trouble: Option<String>,
    pub now_ms: i64,
    /// Of the tasks that have been begun, in the site's time.
    longest_wait_s: f64,
    /// How many times as fast as the clock the site's time runs.
    speed: f64,
    queue: Queue,
    feed: Option<Arc<Demand>>,
    /// What has happened already, and is offered to the journal until it takes it.
    unwritten: Vec<Change>,
    /// Where the last view differs from the journal, and the steps that writing that will free.
    progress: Vec<Change>,
    steps_to_free: Option<u64>,
    /// What happens only if it can be written now, and the tasks in that by id.
    requested: Vec<Change>,
    submitted: HashMap<String, TaskRequest>,
    pending_replies: Vec<PendingReply>,
    /// Those who wait for the controller to give a task up.
    cancelling: HashMap<u64, Vec<Reply<TaskRecord>>>,
    aborting: HashMap<u64, Vec<Reply<TaskRecord>>>,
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
            site: site.clone(),
            inherited_alarms: journal.stored().acknowledged.clone(),
            journal,
            events: VecDeque::new(),
            roster_changes: Vec::new(),
            outside_alarms: Vec::new(),
            trouble: None,
            now_ms,
            longest_wait_s: 0.0,
            speed,
            feed,
            unwritten: Vec::new(),
            progress: Vec::new(),
            steps_to_free: None,
            requested: Vec::new(),
            submitted: HashMap::new(),
            pending_replies: Vec::new(),
            cancelling: HashMap::new(),
            aborting: HashMap::new(),
        };
        dispatcher.recover()?;
        Ok(dispatcher)
    }

    /// Takes the controller's newest view.
    pub(crate) fn see(&mut self, view: &View) {
        self.fleet_state.update(&self.site, view);
        self.track(view);
        self.hear_of_loads();
        self.finish_retirements();
        self.forget_cleared_alarms(view.now_ms);
        self.queue.is_stale = true;
    }

    /// Ends a turn: writes what it brought, answers those who wait, and fills the pool.
    pub(crate) fn conclude(&mut self) {
        let written = self.write();
        for answer in std::mem::take(&mut self.pending_replies) {
            answer(self, written.clone());
        }
        if written.is_ok() && self.queue.is_stale {
            self.generate();
            self.admit();
        }
    }

    fn write(&mut self) -> Result<(), Refusal> {
        // A task's end comes after its last progress.
        let mut changes = [&self.progress[..], &self.unwritten].concat();
        changes.append(&mut self.requested);
        self.submitted.clear();
        let entry = Entry { at_ms: self.now_ms, changes };
        // Even an empty entry shows that the trouble is over.
        if !entry.changes.is_empty() || self.trouble.is_some() {
            let written = self.journal.write(entry);
            self.note_trouble(written.as_ref().err());
            written.map_err(|error| Refusal::NotStored(error.to_string()))?;
        }
        self.progress.clear();
        for fact in self.unwritten.drain(..) {
            match fact {
                Change::Ended { task, .. } | Change::Doubted { task, .. } => {
                    self.queue.pooled.remove(&task);
                }
                Change::Noted { robot, notes } => {
                    self.roster_changes.push(RosterChange::Journalled(RobotId(robot), notes));
                }
                _ => {}
            }
        }
        self.events.extend(self.steps_to_free.take().map(Event::Durable));
        Ok(())
    }

    fn note_trouble(&mut self, error: Option<&io::Error>) {
        match (&self.trouble, error) {
            (None, Some(error)) => {
                tracing::error!(%error, "cannot write the journal; robots get no new steps");
            }
            (Some(_), None) => tracing::info!("the journal is being written again"),
            _ => {}
        }
        self.trouble = error.map(io::Error::to_string);
    }

    /// The longest that a task has waited for its first stop, with those that still wait.
    pub(crate) fn longest_wait_s(&self) -> f64 {
        let waiting = self.journal.stored().open.values().filter(|task| task.stops_served == 0);
        waiting.map(|task| self.seconds_since(task.ready_ms())).fold(self.longest_wait_s, f64::max)
    }

    /// The site's seconds since a moment on the clock.
    fn seconds_since(&self, then_ms: i64) -> f64 {
        self.now_ms.saturating_sub(then_ms) as f64 / 1e3 * self.speed
    }
}
