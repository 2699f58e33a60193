//! All that is sent to one robot, and what is known of its arrival.
//!
//! Messages may be lost, or held up for any time, but hardly overtake each other. So once a robot
//! has answered one, nothing that was sent before it is still on its way.

use std::collections::VecDeque;

use serde::Serialize;

use super::context::{Context, OVERTAKING_MS};
use super::dialect::Dialect;
use super::ids::InstantAction;
use super::incoming::{ActionStatus, RobotError, State};
use super::messages::OrderMessage;
use super::outgoing;
use crate::engine::control::Serve;

/// How many of the last instant actions and orders it knows as its own.
const ACTIONS_KEPT: usize = 128;
const ORDERS_KEPT: usize = 16;

/// Stands for one instant action. Later ones are greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Ticket(u64);

struct SentAction {
    ticket: Ticket,
    action: InstantAction,
    id: String,
    sent_ms: u64,
    /// The last that was seen of it. An error that names it counts as a failure.
    status: Option<ActionStatus>,
}

/// Whether an order could still reach the robot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Transit {
    /// One may be on its way, until the robot answers this instant action or a later one.
    InDoubt(Ticket),
    /// None arrives after this time.
    ClearFrom(u64),
}

pub(super) struct Mailbox {
    /// The robot's topics, up to the last level.
    pub base: String,
    pub dialect: Dialect,
    /// Whether it has ever shown how an instant action went, to this controller or an earlier one.
    pub shows_answers: bool,
    order_headers: u32,
    action_headers: u32,
    /// Rises with each id. It starts from the clock, so that runs seldom share one.
    serial: u64,
    actions: VecDeque<SentAction>,
    order_ids: VecDeque<String>,
    /// The last instant action that the robot has answered, and when that was sent.
    answered: Option<(Ticket, u64)>,
    transit: Transit,
    last_order_ms: Option<u64>,
}

impl Mailbox {
    pub(super) fn new(context: &Context, base: &str, version: &str) -> Self {
        Self {
            dialect: Dialect::new(&context.settings, &outgoing::identity(base).join("/"), version),
            base: base.to_owned(),
            shows_answers: false,
            order_headers: 0,
            action_headers: 0,
            serial: context.epoch_ms / 10,
            actions: VecDeque::new(),
            order_ids: VecDeque::new(),
            answered: None,
            transit: Transit::ClearFrom(0),
            last_order_ms: None,
        }
    }

    /// As `MANUFACTURER/SERIAL`.
    pub(super) fn name(&self) -> String {
        outgoing::identity(&self.base).join("/")
    }

    /// An order may be on its way from now on, even if none is sent: one of the last controller's.
    pub(super) fn expect_order(&mut self) {
        self.transit = Transit::InDoubt(self.next_ticket());
    }

    pub(super) fn send_action(&mut self, context: &mut Context, action: InstantAction) -> Ticket {
        let ticket = self.next_ticket();
        let id = self.dialect.id_style().instant_action(action, self.serial);
        self.serial += 1;
        let body = outgoing::instant_action(&self.dialect, action, &id);
        let message = self.with_header(context, self.action_headers, body);
        self.action_headers = self.action_headers.wrapping_add(1);
        context.messages.push((format!("{}/instantActions", self.base), message));
        if self.actions.len() == ACTIONS_KEPT {
            self.actions.pop_front();
        }
        self.actions.push_back(SentAction {
            ticket,
            action,
            id,
            sent_ms: context.now_ms,
            status: None,
        });
        ticket
    }

    pub(super) fn new_order_id(&mut self, context: &Context, last_stop: Option<Serve>) -> String {
        let id = self.dialect.id_style().order(context.epoch_ms, self.serial, last_stop);
        self.serial += 1;
        if self.order_ids.len() == ORDERS_KEPT {
            self.order_ids.pop_front();
        }
        self.order_ids.push_back(id.clone());
        id
    }

    /// The message, to be sent as often as it takes.
    pub(super) fn seal_order(&mut self, context: &Context, body: OrderMessage) -> Vec<u8> {
        let message = self.with_header(context, self.order_headers, body);
        self.order_headers = self.order_headers.wrapping_add(1);
        message
    }

    pub(super) fn send_order(&mut self, context: &mut Context, message: Vec<u8>) {
        context.messages.push((format!("{}/order", self.base), message));
        self.last_order_ms = Some(context.now_ms);
        self.expect_order();
    }

    /// The robot shows the last order message, of which there was only one.
    pub(super) fn confirm_orders(&mut self, context: &Context) {
        self.transit = Transit::ClearFrom(context.now_ms + OVERTAKING_MS);
    }

    pub(super) fn hear_state(
        &mut self,
        context: &Context,
        state: &State,
        new_errors: &[&RobotError],
    ) {
        for listed in state.all_actions() {
            if let Some(sent) = self.actions.iter_mut().rfind(|sent| sent.id == listed.action_id) {
                sent.status = Some(listed.action_status);
            }
        }
        for error in new_errors {
            if let Some(sent) = self.refused_by(error) {
                sent.status = Some(ActionStatus::Failed);
            }
        }
        let newest = self.actions.iter().rfind(|sent| sent.status.is_some());
        self.answered = self.answered.max(newest.map(|sent| (sent.ticket, sent.sent_ms)));
        self.shows_answers |= self.answered.is_some();
        if matches!(self.transit, Transit::InDoubt(ticket) if self.has_got_as_far_as(ticket)) {
            self.confirm_orders(context);
        }
    }

    /// An error that names no action, but says that there is no order, answers the oldest cancel.
    fn refused_by(&mut self, error: &RobotError) -> Option<&mut SentAction> {
        let mut unanswered = self.actions.iter_mut().filter(|sent| sent.status.is_none());
        match error.references("actionid").next() {
            Some(_) => unanswered.find(|sent| error.references("actionid").any(|id| id == sent.id)),
            None if error.is_no_order_to_cancel() => {
                let newest = self.answered.map(|(ticket, _)| ticket);
                unanswered.find(|sent| {
                    sent.action == InstantAction::CancelOrder && Some(sent.ticket) > newest
                })
            }
            None => None,
        }
    }

    pub(super) fn status(&self, ticket: Ticket) -> Option<ActionStatus> {
        self.actions.iter().rfind(|sent| sent.ticket == ticket)?.status
    }

    /// The newest answer to an action of that kind, from the ticket on.
    pub(super) fn answer_since(
        &self,
        action: InstantAction,
        first: Ticket,
    ) -> Option<ActionStatus> {
        let since = self.actions.iter().rev().take_while(|sent| sent.ticket >= first);
        since.filter(|sent| sent.action == action).find_map(|sent| sent.status)
    }

    /// Whether the robot has answered that action or a later one.
    pub(super) fn has_got_as_far_as(&self, ticket: Ticket) -> bool {
        self.answered.is_some_and(|(answered, _)| answered >= ticket)
    }

    /// Whether the state lists an action that was sent before that one, and ended at once.
    pub(super) fn lists_one_before(&self, state: &State, ticket: Ticket) -> bool {
        let mut earlier = self.actions.iter().take_while(|sent| sent.ticket < ticket);
        earlier.any(|sent| {
            sent.action != InstantAction::CancelOrder
                && state.action(&sent.id).is_some_and(ActionStatus::has_ended)
        })
    }

    /// When the last action that the robot has answered was sent, if it has ever answered one.
    pub(super) fn answered_ms(&self) -> Option<u64> {
        self.answered.map(|(_, sent_ms)| sent_ms)
    }

    /// The time after which no order arrives, if there is proof of one.
    pub(super) fn clear_from_ms(&self) -> Option<u64> {
        match self.transit {
            Transit::InDoubt(_) => None,
            Transit::ClearFrom(from_ms) => Some(from_ms),
        }
    }

    pub(super) fn ms_since_order(&self, context: &Context) -> u64 {
        self.last_order_ms.map_or(u64::MAX, |sent_ms| context.now_ms - sent_ms)
    }

    /// Whether a message that is sent now could arrive before the last action of that kind.
    pub(super) fn could_overtake(&self, context: &Context, action: InstantAction) -> bool {
        let last = self.actions.iter().rfind(|sent| sent.action == action);
        last.is_some_and(|sent| context.now_ms < sent.sent_ms + OVERTAKING_MS)
    }

    /// Whether the last action of that kind may yet arrive, as far as the robot's answers show.
    pub(super) fn may_be_on_its_way(&self, action: InstantAction) -> bool {
        let last = self.actions.iter().rfind(|sent| sent.action == action);
        self.shows_answers && last.is_some_and(|sent| !self.has_got_as_far_as(sent.ticket))
    }

    pub(super) fn is_own_action(&self, id: &str) -> bool {
        self.actions.iter().any(|sent| sent.id == id)
    }

    pub(super) fn is_own_order(&self, id: &str) -> bool {
        self.order_ids.iter().any(|own| own == id)
    }

    fn next_ticket(&self) -> Ticket {
        self.actions.back().map_or(Ticket(0), |last| Ticket(last.ticket.0 + 1))
    }

    fn with_header(&self, context: &Context, header_id: u32, body: impl Serialize) -> Vec<u8> {
        outgoing::message(&self.base, &self.dialect, header_id, context.unix_ms, body)
    }
}
