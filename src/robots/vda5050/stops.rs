//! Keeps a robot's lasting count of stops on its behalf, and settles each stop on valid evidence.
//!
//! A stop is served when the robot shows its action as finished. If the robot comes to rest
//! without that, its load and all that was seen since the stop was sent decide. If they cannot,
//! the stop is in doubt, and is left to a person.

use super::context::Context;
use super::ids::{is_action_of, is_order_after};
use super::incoming::{ActionStatus, State};
use crate::engine::control::{Load, Place, RememberedRobot, Serve, Step, TaskFailure};
use crate::model::TaskId;
use crate::model::floor::{Cell, Floor};

/// How long after a stop a robot's loads may still be as they were before it.
const LOAD_LAG_MS: u64 = 3000;
/// How long a robot that used to report its loads has to do so again.
const LOADS_AWAITED_MS: u64 = 30_000;

/// What one valid state shows.
#[derive(Clone, Copy)]
pub(super) struct Evidence<'a> {
    pub state: &'a State,
    pub made_ms: u64,
    pub floor: &'a Floor,
    pub place: &'a Place,
    /// As the robot says it, if its word counts.
    pub load: Load,
    /// Whether it shows that the robot never had the order with the stop in it.
    pub is_undelivered: bool,
    /// Whether it has been told to cancel that order.
    pub is_cancelled: bool,
}

/// How far a stop's action was seen to get.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum ActionProgress {
    /// Nothing has been seen of it.
    Unknown,
    Waiting,
    Begun,
    /// It failed by itself.
    Failed,
    /// It was cancelled before it began.
    Cancelled,
    /// A person, a cancel or the death of the controller came between, so its failing proves
    /// nothing.
    Interrupted,
}

/// How near a robot was seen to come to a stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Approach {
    OnItsWay,
    InReach,
    /// It stood on the stop's cell alone, or began the action.
    There,
}

/// A stop that the robot may have been sent, and is not known to have served.
struct Pending {
    serve: Serve,
    cell: Cell,
    /// Not known for one that the last controller sent.
    action_id: Option<String>,
    progress: ActionProgress,
    approach: Approach,
    /// Whether its load changed before it got there, so that no change there is the stop's doing.
    is_spoilt: bool,
    /// Whether it had a load at the stop before its pick began, which may or may not be the task's.
    was_loaded_early: bool,
    /// Whether its load was at some time as the stop would leave it, with a person at the robot.
    has_looked_served: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum StopVerdict {
    Served,
    NotServed,
    Failed,
    InDoubt(TaskFailure),
}

#[derive(Default)]
pub(super) struct StopTracker {
    served: u32,
    served_ms: Option<u64>,
    named: Option<Serve>,
    /// In order. There is more than one only after a restart.
    pending: Vec<Pending>,
    /// The last stop that it was sent, and which attempt at it that was.
    last_sent: Option<(Serve, u32)>,
    is_carrying: bool,
    senses_loads: bool,
    /// Since when its states have not said what it carries.
    without_loads_ms: Option<u64>,
}

impl StopTracker {
    pub(super) fn remembered(
        floor: &Floor,
        memory: &RememberedRobot,
        senses_loads: bool,
        was_driven: bool,
    ) -> Self {
        let pending = memory
            .stops
            .iter()
            .filter_map(|stop| Pending::new(floor.cell_of(stop.at), stop.serve, None));
        let approach = if was_driven { Approach::InReach } else { Approach::OnItsWay };
        Self {
            served: memory.served,
            pending: pending.map(|stop| Pending { approach, ..stop }).collect(),
            is_carrying: memory.load.is_some(),
            senses_loads,
            ..Self::default()
        }
    }

    pub(super) fn served(&self) -> u32 {
        self.served
    }

    /// The stop that the next order's id shows as served.
    pub(super) fn named(&self) -> Option<Serve> {
        self.named
    }

    /// A task that is taken from the robot may come back to it, with its stops to serve again.
    pub(super) fn follow_task(&mut self, task: Option<TaskId>) {
        self.named.take_if(|serve| !serve.is_last() && Some(serve.task) != task);
    }

    pub(super) fn senses_loads(&self) -> bool {
        self.senses_loads
    }

    pub(super) fn pending(&self) -> Option<Serve> {
        self.pending.first().map(|stop| stop.serve)
    }

    /// Whether the pending stop's action has ended without serving it.
    pub(super) fn has_miscarried(&self, state: &State) -> bool {
        let status = self.pending.first().and_then(|stop| stop.status(state));
        status.is_some_and(|status| status.has_ended() || status == ActionStatus::Retriable)
    }

    pub(super) fn next_attempt(&self, serve: Serve) -> u32 {
        let same =
            self.last_sent.filter(|(last, _)| (last.task, last.stop) == (serve.task, serve.stop));
        same.map_or(0, |(_, attempt)| attempt + 1)
    }

    pub(super) fn expect(&mut self, step: Step, attempt: u32, action_id: String) {
        self.last_sent = step.serve.map(|serve| (serve, attempt));
        self.pending.extend(Pending::new(step.cell, step.serve, Some(action_id)));
    }

    /// The robot has reached a stop that has no action.
    pub(super) fn visit(&mut self, context: &Context) {
        self.count(context, self.pending.len());
    }

    /// Returns whether it shows a stop as served.
    pub(super) fn hear(&mut self, context: &Context, evidence: Evidence<'_>) -> bool {
        self.senses_loads |= evidence.load == Load::Loaded;
        let since_ms = self.without_loads_ms.unwrap_or(context.now_ms);
        self.without_loads_ms = evidence.state.loads.is_none().then_some(since_ms);
        let served = self.pending.iter().rposition(|stop| stop.is_shown_as_served(evidence.state));
        if let Some(last) = served {
            self.count(context, last + 1);
        }
        let evidence = self.weighed(evidence);
        if let Some(stop) = self.pending.first_mut() {
            stop.hear(evidence);
        }
        served.is_some()
    }

    /// For a robot at rest. Returns `None` while better evidence may come.
    pub(super) fn verdict(&self, context: &Context, evidence: Evidence<'_>) -> Option<StopVerdict> {
        let Some(stop) = self.pending.first() else { return Some(StopVerdict::NotServed) };
        let is_awaited = self.senses_loads
            && self
                .without_loads_ms
                .is_some_and(|since_ms| context.now_ms < since_ms + LOADS_AWAITED_MS);
        stop.verdict(self.weighed(evidence))
            .filter(|verdict| !is_awaited || !matches!(verdict, StopVerdict::InDoubt(_)))
    }

    pub(super) fn apply_verdict(&mut self, context: &Context, verdict: StopVerdict) {
        match verdict {
            StopVerdict::Served => self.count(context, 1),
            // The stop may be sent afresh, and no id must then say that it was served before.
            StopVerdict::InDoubt(_) => self.named = None,
            StopVerdict::NotServed | StopVerdict::Failed => {}
        }
        self.pending.clear();
    }

    /// What the controller may conclude of the load: nothing, while a stop could explain either.
    pub(super) fn load(&self, said: Load, made_ms: u64, place: &Place, is_halting: bool) -> Load {
        let is_at_stop =
            self.pending.first().is_some_and(|stop| place.covers.contains(&stop.cell.tile()));
        let is_lagging = self.may_lag(made_ms);
        match said {
            _ if is_at_stop || is_halting && !self.pending.is_empty() => Load::Unknown,
            Load::Empty if self.is_carrying && (is_lagging || !self.senses_loads) => Load::Unknown,
            Load::Loaded if !self.is_carrying && is_lagging => Load::Unknown,
            said => said,
        }
    }

    /// An empty robot that has never said it was loaded may have no way to tell.
    fn weighed<'a>(&self, evidence: Evidence<'a>) -> Evidence<'a> {
        let is_lagging = self.may_lag(evidence.made_ms);
        let load = match (self.pending(), evidence.load) {
            (Some(serve), Load::Empty)
                if serve.work.unloads() && (is_lagging || !self.senses_loads) =>
            {
                Load::Unknown
            }
            (Some(serve), Load::Loaded) if serve.work.loads() && is_lagging => Load::Unknown,
            (_, load) => load,
        };
        Evidence { load, ..evidence }
    }

    /// Whether a state of that time may show the loads as they were before the last stop.
    fn may_lag(&self, made_ms: u64) -> bool {
        self.served_ms.is_some_and(|at_ms| made_ms < at_ms + LOAD_LAG_MS)
    }

    /// Counts the first of the pending stops as served.
    fn count(&mut self, context: &Context, count: usize) {
        if let Some(Pending { serve, .. }) = self.pending.drain(..count).next_back() {
            self.served = serve.number;
            self.served_ms = Some(context.now_ms);
            self.named = Some(serve);
            self.is_carrying = serve.work.leaves_loaded;
        }
    }
}

impl Pending {
    fn new(cell: Cell, serve: Option<Serve>, action_id: Option<String>) -> Option<Self> {
        Some(Self {
            serve: serve?,
            cell,
            action_id,
            progress: ActionProgress::Unknown,
            approach: Approach::OnItsWay,
            is_spoilt: false,
            was_loaded_early: false,
            has_looked_served: false,
        })
    }

    fn status(&self, state: &State) -> Option<ActionStatus> {
        if let Some(id) = &self.action_id {
            return state.action(id);
        }
        let mut attempts =
            state.action_states.iter().filter(|action| is_action_of(&action.action_id, self.serve));
        attempts.next_back().map(|action| action.action_status)
    }

    fn is_shown_as_served(&self, state: &State) -> bool {
        let is_finished = self.status(state) == Some(ActionStatus::Finished);
        // A robot may finish a drop with nothing on it.
        is_finished && !(self.is_spoilt && self.serve.work.unloads())
            || self.action_id.is_none() && is_order_after(&state.order_id, self.serve)
    }

    fn hear(&mut self, evidence: Evidence<'_>) {
        let Evidence { state, place, load, .. } = evidence;
        let status = self.status(state);
        let is_inherited = self.action_id.is_none() && self.progress == ActionProgress::Unknown;
        self.progress = match (self.progress, status) {
            _ if !state.takes_orders() => ActionProgress::Interrupted,
            (ActionProgress::Interrupted, _) | (_, None) => self.progress,
            (_, Some(ActionStatus::Waiting)) => ActionProgress::Waiting,
            (_, Some(ActionStatus::Running | ActionStatus::Finished)) => ActionProgress::Begun,
            (ActionProgress::Failed | ActionProgress::Cancelled, _) => self.progress,
            _ if is_inherited => ActionProgress::Interrupted,
            (ActionProgress::Begun, Some(ActionStatus::Failed)) if evidence.is_cancelled => {
                ActionProgress::Interrupted
            }
            (_, Some(ActionStatus::Failed)) if evidence.is_cancelled => ActionProgress::Cancelled,
            (_, Some(ActionStatus::Failed | ActionStatus::Retriable)) => ActionProgress::Failed,
        };
        if place.is_only_at(evidence.floor, self.cell) || self.progress == ActionProgress::Begun {
            self.approach = Approach::There;
        } else if place.covers.contains(&self.cell.tile()) || is_inherited && !state.takes_orders()
        {
            self.approach = self.approach.max(Approach::InReach);
        }
        self.has_looked_served |=
            self.progress == ActionProgress::Interrupted && self.is_left_with(load);
        let is_on_its_way = self.approach == Approach::OnItsWay && place.pose.is_some();
        let is_unbegun = status == Some(ActionStatus::Waiting) || evidence.is_undelivered;
        self.is_spoilt |= match load {
            Load::Empty => self.serve.work.unloads() && is_on_its_way,
            Load::Loaded => self.serve.work.loads() && is_on_its_way && is_unbegun,
            Load::Unknown => false,
        };
        self.was_loaded_early |=
            load == Load::Loaded && is_unbegun && self.progress != ActionProgress::Interrupted;
    }

    fn is_left_with(&self, load: Load) -> bool {
        self.serve.work.loads() && load == Load::Loaded
            || self.serve.work.unloads() && load == Load::Empty
    }

    fn verdict(&self, evidence: Evidence<'_>) -> Option<StopVerdict> {
        let Evidence { state, place, load, .. } = evidence;
        if self.is_spoilt && self.serve.work.unloads() && load == Load::Loaded {
            return Some(StopVerdict::InDoubt(TaskFailure::Missing));
        }
        if self.is_spoilt || !self.serve.has_action() {
            return Some(StopVerdict::NotServed);
        }
        // A person who has taken it over at the stop may be about to finish that by hand.
        let is_being_helped = !state.takes_orders() && place.covers.contains(&self.cell.tile());
        if place.pose.is_none() || is_being_helped {
            return None;
        }
        // After a restart, only an empty order id shows that an action's state may have been wiped.
        let is_forgotten = self.status(state).is_none()
            && !evidence.is_undelivered
            && (self.action_id.is_some() || state.order_id.is_empty());
        // While no controller listened, it may have served the stop and driven on.
        let may_have_reached =
            self.approach >= Approach::InReach || self.action_id.is_none() && is_forgotten;
        let has_stood_there = self.approach == Approach::There;
        let may_have_begun = is_forgotten || self.progress != ActionProgress::Unknown;
        let is_interrupted = self.progress == ActionProgress::Interrupted;
        // An action that leaves the robot as loaded as it was shows in no load.
        let is_telling = self.serve.work.loads() || self.serve.work.unloads();
        let load = if is_telling { load } else { Load::Unknown };
        Some(match (load, self.serve.work.loads()) {
            (Load::Loaded, true) if has_stood_there && may_have_begun && !self.was_loaded_early => {
                StopVerdict::Served
            }
            (Load::Loaded, true) => StopVerdict::InDoubt(TaskFailure::Misplaced),
            (Load::Empty, false) if has_stood_there && is_forgotten && !is_interrupted => {
                StopVerdict::Served
            }
            // The controller then finds that the load is missing.
            (Load::Empty, false) => StopVerdict::NotServed,
            (Load::Unknown, _) if may_have_reached && (is_forgotten || is_interrupted) => {
                StopVerdict::InDoubt(TaskFailure::Unknown)
            }
            _ if self.has_looked_served => StopVerdict::InDoubt(TaskFailure::Unknown),
            _ if self.progress == ActionProgress::Failed => StopVerdict::Failed,
            _ => StopVerdict::NotServed,
        })
    }
}
