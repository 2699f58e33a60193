//! Brings a robot to rest.
//!
//! The controller frees a robot's cells when it reports rest, so that needs more than a state that
//! looks idle: there must be proof that no order is still on its way, and a newer state than that.

use super::context::{Context, OVERTAKING_MS};
use super::ids::InstantAction;
use super::incoming::{ActionStatus, State};
use super::mailbox::Mailbox;
use super::retry::{Backoff, Retry};

const BACKOFF: Backoff = Backoff { first_ms: 2000, steady_tries: 4, longest_ms: 30_000 };
/// While a cancel runs, the next one waits this long at least.
const CANCEL_MS: u64 = 10_000;
/// After this many cancels it is an alarm.
const TRIES: u32 = 5;
/// Some robots run an action that is cancelled just as it starts, so that has this long to start.
const START_GRACE_MS: u64 = 3000;
/// An action whose task has ended has this long to end too. Any other is never cancelled.
const ABANDONED_GRACE_MS: u64 = 5000;
/// An action that runs on for this long is an alarm.
const STUCK_MS: u64 = 120_000;
/// The answer to a request may be proof enough, so an idle robot's cancel waits this long for one.
const ANSWER_MS: u64 = 2000;
/// A cancel may end a pause, so a pause follows the halt, unless that takes longer than this.
const OVERDUE_MS: u64 = 5000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum HaltPhase {
    /// It has sent no valid state since.
    #[default]
    Unknown,
    /// Its pick or drop is running, or is about to.
    AwaitingAction,
    /// It has nodes or actions left.
    Busy,
    Cancelling,
    /// It looks idle, but an order may be on its way.
    Draining,
    /// None is, but its last state is older than that.
    Confirming,
    AtRest,
}

/// What the rest of the session knows that bears on a halt.
#[derive(Clone, Copy)]
pub(super) struct Circumstances {
    pub state_made_ms: u64,
    /// Whether the robot has yet to show an order message of this controller's.
    pub is_unanswered: bool,
    /// Whether the task of the stop that it was sent has ended.
    pub is_abandoned: bool,
    pub may_cancel: bool,
}

pub(super) struct Halt {
    since_ms: u64,
    phase: HaltPhase,
    cancels: Retry,
    abandoned_ms: Option<u64>,
}

impl Halt {
    pub(super) fn new(context: &Context) -> Self {
        Self {
            since_ms: context.now_ms,
            phase: HaltPhase::Unknown,
            cancels: Retry::default(),
            abandoned_ms: None,
        }
    }

    pub(super) fn has_cancelled(&self) -> bool {
        self.cancels.tries() > 0
    }

    /// Whether it stands, and cancels do not take its nodes away.
    pub(super) fn is_defied(&self, state: &State) -> bool {
        self.phase == HaltPhase::Busy && !state.driving && self.cancels.tries() >= TRIES
    }

    pub(super) fn is_overdue(&self, context: &Context) -> bool {
        context.now_ms > self.since_ms + OVERDUE_MS
    }

    pub(super) fn warning(&self, context: &Context, is_paused: bool) -> Option<&'static str> {
        let is_tried_out = self.cancels.tries() > TRIES;
        match self.phase {
            HaltPhase::AwaitingAction
                if context.now_ms > self.since_ms + STUCK_MS && !is_paused =>
            {
                Some(
                    "its pick or drop does not end; finish it by hand in manual, or abort its task",
                )
            }
            HaltPhase::Busy | HaltPhase::Cancelling if is_tried_out => Some(
                "it does not cancel its order, and keeps its cells; clear the order at the robot",
            ),
            HaltPhase::Draining if is_tried_out => Some(
                "it answers no cancel, so an order may yet reach it, and it keeps its cells; check its link",
            ),
            _ => None,
        }
    }

    /// Sends a cancel if one is due.
    pub(super) fn advance(
        &mut self,
        context: &mut Context,
        mailbox: &mut Mailbox,
        state: &State,
        circumstances: Circumstances,
    ) -> HaltPhase {
        let now_ms = context.now_ms;
        self.abandoned_ms = circumstances.is_abandoned.then(|| self.abandoned_ms.unwrap_or(now_ms));
        self.phase = self.phase_of(context, mailbox, state, circumstances.state_made_ms);
        let wants_cancel = match self.phase {
            HaltPhase::Busy => true,
            HaltPhase::Cancelling => {
                self.cancels.last_ms().is_none_or(|at_ms| now_ms >= at_ms + CANCEL_MS)
            }
            HaltPhase::Draining => {
                circumstances.is_unanswered || now_ms >= self.since_ms + ANSWER_MS
            }
            HaltPhase::Unknown
            | HaltPhase::AwaitingAction
            | HaltPhase::Confirming
            | HaltPhase::AtRest => false,
        };
        let is_allowed = circumstances.may_cancel && state.takes_cancel();
        if wants_cancel && is_allowed && self.cancels.is_due(BACKOFF, now_ms) {
            self.cancels.count(now_ms);
            mailbox.send_action(context, InstantAction::CancelOrder);
        }
        self.phase
    }

    fn phase_of(
        &self,
        context: &Context,
        mailbox: &Mailbox,
        state: &State,
        made_ms: u64,
    ) -> HaltPhase {
        let is_acting = state.has_order_action(ActionStatus::Running);
        let will_act = state.has_order_action(ActionStatus::Waiting);
        let is_left_to_act =
            self.abandoned_ms.is_none_or(|at_ms| context.now_ms < at_ms + ABANDONED_GRACE_MS);
        let is_about_to_act = will_act
            && state.node_states.len() <= 1
            && context.now_ms < self.since_ms + START_GRACE_MS;
        let is_cancelling = state.all_actions().any(|action| {
            InstantAction::CancelOrder.has_id(&action.action_id)
                && !action.action_status.has_ended()
        });
        let is_busy = !state.node_states.is_empty()
            || state.driving && state.takes_orders()
            || is_acting
            || will_act
            || state.has_order_action(ActionStatus::Retriable);
        // A copy of the last cancel must not meet the next order.
        let cancelled_ms = self.cancels.last_ms().map_or(0, |at_ms| at_ms + 2 * OVERTAKING_MS);
        match mailbox.clear_from_ms() {
            _ if is_acting && is_left_to_act || is_about_to_act => HaltPhase::AwaitingAction,
            _ if is_cancelling => HaltPhase::Cancelling,
            _ if is_busy => HaltPhase::Busy,
            None => HaltPhase::Draining,
            Some(clear_ms) if made_ms < clear_ms.max(cancelled_ms) => HaltPhase::Confirming,
            Some(_) => HaltPhase::AtRest,
        }
    }
}
