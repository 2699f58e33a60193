//! Asks a robot for its state and its factsheet, and to clear the actions that it lists.
//!
//! A state that was lost may be the last for half a minute, so one is asked for whenever it is
//! waited for. Robots keep the state of each request, so that is done ever more seldom.

use super::context::Context;
use super::ids::InstantAction;
use super::incoming::State;
use super::mailbox::Mailbox;
use super::retry::{Backoff, Retry};
use super::uplink::Uplink;

/// For a request that is not answered.
const UNANSWERED: Backoff = Backoff { first_ms: 1000, steady_tries: 5, longest_ms: 8000 };
/// A robot that says it is offline is asked this often, in case that was an old last will.
const TRIES_WHILE_OFFLINE: u32 = 5;
/// The wait for news doubles after this many answers that bring none.
const ANSWERS_PER_DOUBLING: u32 = 5;
const URGENT_MS: u64 = 1000;
/// A robot that lists more actions than this is asked no more often than that.
const LONG_LIST: (usize, u64) = (256, 10_000);
/// Not every robot has a factsheet.
const FACTSHEET: Backoff = Backoff { first_ms: 5000, steady_tries: 1, longest_ms: 3_600_000 };
/// A robot of version 3 keeps the states of instant actions until it is told to clear them.
const INSTANT_STATES_KEPT: usize = 16;
const CLEARING: Backoff = Backoff { first_ms: 5000, steady_tries: 1, longest_ms: 600_000 };

/// How much the next state matters.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Need {
    /// It only shows that the robot is still there.
    Routine,
    Awaited,
    Urgent,
}

#[derive(Default)]
pub(super) struct Requests {
    /// Whether a state may have been missed.
    is_in_the_dark: bool,
    unanswered: Retry,
    answers_in_vain: u32,
    listed: usize,
    factsheet: Retry,
    clearing: Retry,
}

impl Requests {
    /// Has a state asked for at once.
    pub(super) fn miss_state(&mut self) {
        self.is_in_the_dark = true;
        self.unanswered = Retry::default();
    }

    pub(super) fn hear_state(&mut self, state: &State) {
        self.is_in_the_dark = false;
        self.unanswered = Retry::default();
        self.listed = state.all_actions().count();
        if state.instant_action_states.len() <= INSTANT_STATES_KEPT {
            self.clearing = Retry::default();
        }
        if state.is_starting_up() {
            self.factsheet = Retry::default();
        }
    }

    /// Something has happened, so the next answers are worth having.
    pub(super) fn note_progress(&mut self) {
        self.answers_in_vain = 0;
    }

    pub(super) fn ask_for_state(
        &mut self,
        context: &mut Context,
        mailbox: &mut Mailbox,
        uplink: &Uplink,
        need: Need,
        may_be_gone: bool,
    ) {
        let routine_ms = context.silence_ms() * 9 / 10;
        let doublings =
            self.answers_in_vain / ANSWERS_PER_DOUBLING + u32::from(need == Need::Awaited);
        let least_ms = if self.listed > LONG_LIST.0 { LONG_LIST.1 } else { 0 };
        let patience_ms = match need {
            Need::Routine => routine_ms,
            Need::Awaited | Need::Urgent => {
                (URGENT_MS << doublings.min(10)).max(least_ms).min(routine_ms)
            }
        };
        let is_wanted = self.is_in_the_dark || context.now_ms - uplink.heard_ms() >= patience_ms;
        let is_given_up = may_be_gone && self.unanswered.tries() >= TRIES_WHILE_OFFLINE;
        if is_wanted && !is_given_up && self.unanswered.is_due(UNANSWERED, context.now_ms) {
            let is_first = self.unanswered.tries() == 0;
            self.answers_in_vain = self.answers_in_vain.saturating_add(is_first.into());
            self.unanswered.count(context.now_ms);
            mailbox.send_action(context, InstantAction::StateRequest);
        }
    }

    pub(super) fn ask_for_factsheet(&mut self, context: &mut Context, mailbox: &mut Mailbox) {
        let is_lacking =
            mailbox.dialect.can_be_asked_for_facts() && mailbox.dialect.facts().is_none();
        if is_lacking && self.factsheet.is_due(FACTSHEET, context.now_ms) {
            self.factsheet.count(context.now_ms);
            mailbox.send_action(context, InstantAction::FactsheetRequest);
        }
    }

    pub(super) fn clear_actions(
        &mut self,
        context: &mut Context,
        mailbox: &mut Mailbox,
        state: &State,
    ) {
        let is_long = state.instant_action_states.len() > INSTANT_STATES_KEPT;
        if is_long && self.clearing.is_due(CLEARING, context.now_ms) {
            self.clearing.count(context.now_ms);
            mailbox.send_action(context, InstantAction::ClearInstantActions);
        }
    }
}
