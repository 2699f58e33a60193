//! Starts a robot's charging on a charger, and stops it before an order.

use super::context::Context;
use super::ids::InstantAction;
use super::incoming::{ActionStatus, State};
use super::mailbox::{Mailbox, Ticket};
use super::retry::{Backoff, Retry};
use crate::engine::control::Charging;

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
pub(super) enum ChargingGoal {
    Charge,
    Leave,
    Neither,
}

#[derive(Clone, Copy, Debug, Default)]
enum ChargingPhase {
    #[default]
    Unknown,
    Off,
    Starting(Ticket),
    On,
    Stopping(Ticket, Retry),
    Failed,
}

#[derive(Default)]
pub(super) struct ChargingTracker {
    phase: ChargingPhase,
    /// The starts since it came onto the charger, so that one which keeps cutting out is given up.
    starts: Retry,
}

impl ChargingTracker {
    pub(super) fn condition(&self) -> Charging {
        match self.phase {
            ChargingPhase::Unknown => Charging::Unknown,
            ChargingPhase::Off | ChargingPhase::Starting(_) => Charging::No,
            ChargingPhase::On | ChargingPhase::Stopping(..) => Charging::Yes,
            ChargingPhase::Failed => Charging::Failed,
        }
    }

    pub(super) fn is_changing(&self) -> bool {
        matches!(self.phase, ChargingPhase::Starting(_) | ChargingPhase::Stopping(..))
    }

    pub(super) fn lets_go(&self) -> bool {
        matches!(self.phase, ChargingPhase::Off | ChargingPhase::Failed) || self.warning().is_some()
    }

    pub(super) fn warning(&self) -> Option<&'static str> {
        matches!(self.phase, ChargingPhase::Stopping(_, retry) if retry.tries() > TRIES).then_some(
            "it does not stop charging when it is told to, and gets its orders regardless",
        )
    }

    pub(super) fn hear_state(&mut self, state: &State) {
        self.phase = match (self.phase, state.battery_state.charging) {
            (ChargingPhase::Stopping(..), true)
            | (ChargingPhase::Starting(_) | ChargingPhase::Failed, false) => self.phase,
            (_, true) => ChargingPhase::On,
            (_, false) => ChargingPhase::Off,
        };
    }

    pub(super) fn pursue(
        &mut self,
        context: &mut Context,
        mailbox: &mut Mailbox,
        aim: ChargingGoal,
    ) {
        let now_ms = context.now_ms;
        let is_within =
            |retry: Retry, span_ms| retry.last_ms().is_some_and(|at_ms| now_ms < at_ms + span_ms);
        let is_at_it = |ticket, retry| {
            let is_taken =
                mailbox.status(ticket).is_some_and(|status| status != ActionStatus::Failed);
            is_taken && is_within(retry, CONTACT_MS)
        };
        match (self.phase, aim) {
            (ChargingPhase::Starting(ticket), ChargingGoal::Charge)
                if is_at_it(ticket, self.starts) => {}
            (ChargingPhase::Off | ChargingPhase::Starting(_), ChargingGoal::Charge)
                if self.starts.is_due(START_BACKOFF, now_ms) =>
            {
                self.start(context, mailbox);
            }
            (ChargingPhase::Starting(_), _) if is_within(self.starts, START_MS) => {}
            (
                ChargingPhase::Starting(_) | ChargingPhase::Failed,
                ChargingGoal::Leave | ChargingGoal::Neither,
            ) => self.phase = ChargingPhase::Off,
            (ChargingPhase::On, ChargingGoal::Leave) => {
                self.stop(context, mailbox, Retry::default())
            }
            (ChargingPhase::Stopping(ticket, retry), ChargingGoal::Leave) => {
                let is_running = is_at_it(ticket, retry)
                    && mailbox.status(ticket) != Some(ActionStatus::Finished);
                if !is_running && retry.is_due(STOP_BACKOFF, now_ms) {
                    self.stop(context, mailbox, retry);
                }
            }
            (ChargingPhase::Stopping(..), ChargingGoal::Charge) => self.phase = ChargingPhase::On,
            _ => {}
        }
        if aim != ChargingGoal::Charge && !matches!(self.phase, ChargingPhase::Starting(_)) {
            self.starts = Retry::default();
        }
    }

    fn start(&mut self, context: &mut Context, mailbox: &mut Mailbox) {
        if self.starts.tries() >= TRIES {
            self.phase = ChargingPhase::Failed;
            return;
        }
        self.starts.count(context.now_ms);
        self.phase =
            ChargingPhase::Starting(mailbox.send_action(context, InstantAction::StartCharging));
    }

    fn stop(&mut self, context: &mut Context, mailbox: &mut Mailbox, mut retry: Retry) {
        retry.count(context.now_ms);
        self.phase = ChargingPhase::Stopping(
            mailbox.send_action(context, InstantAction::StopCharging),
            retry,
        );
    }
}
