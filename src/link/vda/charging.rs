//! Starts a robot's charging on a charger, and stops it before an order.

use super::context::Context;
use super::ids::InstantAction;
use super::incoming::{State, Status};
use super::mailbox::{Mailbox, Ticket};
use super::retry::{Backoff, Retry};
use crate::control::Charging;

const START_BACKOFF: Backoff = Backoff { first_ms: 3000, steady_tries: 1, longest_ms: 60_000 };
const STOP_BACKOFF: Backoff = Backoff { first_ms: 1000, steady_tries: 3, longest_ms: 60_000 };
/// After this many tries a charger is given up, and a robot that goes on charging gets its order.
const TRIES: u32 = 3;
/// How long a robot that has taken the action may take to carry it out.
const CONTACT_MS: u64 = 60_000;
/// No order follows a start sooner than this, since a robot that is charging may refuse it.
const START_MS: u64 = 3000;

/// What the robot is to do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Aim {
    Charge,
    Leave,
    Neither,
}

#[derive(Clone, Copy, Debug, Default)]
enum Phase {
    #[default]
    Unknown,
    Off,
    Starting(Ticket),
    On,
    Stopping(Ticket, Retry),
    Failed,
}

#[derive(Default)]
pub(super) struct Charger {
    phase: Phase,
    /// The starts since it came onto the charger, so that one which keeps cutting out is given up.
    starts: Retry,
}

impl Charger {
    pub(super) fn condition(&self) -> Charging {
        match self.phase {
            Phase::Unknown => Charging::Unknown,
            Phase::Off | Phase::Starting(_) => Charging::No,
            Phase::On | Phase::Stopping(..) => Charging::Yes,
            Phase::Failed => Charging::Failed,
        }
    }

    pub(super) fn is_changing(&self) -> bool {
        matches!(self.phase, Phase::Starting(_) | Phase::Stopping(..))
    }

    pub(super) fn lets_go(&self) -> bool {
        matches!(self.phase, Phase::Off | Phase::Failed) || self.warning().is_some()
    }

    pub(super) fn warning(&self) -> Option<&'static str> {
        matches!(self.phase, Phase::Stopping(_, retry) if retry.tries() > TRIES).then_some(
            "it does not stop charging when it is told to, and gets its orders regardless",
        )
    }

    pub(super) fn hear_state(&mut self, state: &State) {
        self.phase = match (self.phase, state.battery_state.charging) {
            (Phase::Stopping(..), true) | (Phase::Starting(_) | Phase::Failed, false) => self.phase,
            (_, true) => Phase::On,
            (_, false) => Phase::Off,
        };
    }

    pub(super) fn pursue(&mut self, context: &mut Context, mailbox: &mut Mailbox, aim: Aim) {
        let now_ms = context.now_ms;
        let is_within =
            |retry: Retry, span_ms| retry.last_ms().is_some_and(|at_ms| now_ms < at_ms + span_ms);
        let is_at_it = |ticket, retry| {
            let is_taken = mailbox.status(ticket).is_some_and(|status| status != Status::Failed);
            is_taken && is_within(retry, CONTACT_MS)
        };
        match (self.phase, aim) {
            (Phase::Starting(ticket), Aim::Charge) if is_at_it(ticket, self.starts) => {}
            (Phase::Off | Phase::Starting(_), Aim::Charge)
                if self.starts.is_due(START_BACKOFF, now_ms) =>
            {
                self.start(context, mailbox);
            }
            (Phase::Starting(_), _) if is_within(self.starts, START_MS) => {}
            (Phase::Starting(_) | Phase::Failed, Aim::Leave | Aim::Neither) => {
                self.phase = Phase::Off
            }
            (Phase::On, Aim::Leave) => self.stop(context, mailbox, Retry::default()),
            (Phase::Stopping(ticket, retry), Aim::Leave) => {
                let is_running =
                    is_at_it(ticket, retry) && mailbox.status(ticket) != Some(Status::Finished);
                if !is_running && retry.is_due(STOP_BACKOFF, now_ms) {
                    self.stop(context, mailbox, retry);
                }
            }
            (Phase::Stopping(..), Aim::Charge) => self.phase = Phase::On,
            _ => {}
        }
        if aim != Aim::Charge && !matches!(self.phase, Phase::Starting(_)) {
            self.starts = Retry::default();
        }
    }

    fn start(&mut self, context: &mut Context, mailbox: &mut Mailbox) {
        if self.starts.tries() >= TRIES {
            self.phase = Phase::Failed;
            return;
        }
        self.starts.count(context.now_ms);
        self.phase = Phase::Starting(mailbox.send_action(context, InstantAction::StartCharging));
    }

    fn stop(&mut self, context: &mut Context, mailbox: &mut Mailbox, mut retry: Retry) {
        retry.count(context.now_ms);
        self.phase =
            Phase::Stopping(mailbox.send_action(context, InstantAction::StopCharging), retry);
    }
}
