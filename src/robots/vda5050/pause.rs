//! Who has paused a robot. `stopPause` would also restart one that a person stopped at its button,
//! so it is sent only for a pause that is known to be the controller's own. The journal has each
//! pause before the robot does, so that the next controller knows too.

use super::context::{Context, OVERTAKING_MS};
use super::ids::InstantAction;
use super::incoming::{ActionStatus, State};
use super::mailbox::{Mailbox, Ticket};
use super::retry::{Backoff, Retry};
use crate::robots::news::PauseOwner;

const BACKOFF: Backoff = Backoff { first_ms: 3000, steady_tries: 2, longest_ms: 60_000 };
/// After this many tries, a robot that never lists its instant actions is taken to have obeyed.
/// One that does list them, and has not obeyed, raises an alarm.
const TRIES: u32 = 3;
/// An older state is no proof that a person has not paused the robot.
const FRESH_MS: u64 = 2 * OVERTAKING_MS;
/// How long a pause waits for a journal that is slow, or cannot be written.
const JOURNAL_AWAITED_MS: u64 = 5000;

/// What decides whether a pause is begun or ended now.
#[derive(Clone, Copy)]
pub(super) struct PauseDemand {
    pub is_wanted: bool,
    /// Whether the journal has the controller as the owner of the robot's pause.
    pub is_journalled: bool,
    pub is_driving: bool,
    pub state_made_ms: u64,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Pause {
    /// It has sent no valid state. The journal says who had paused it.
    Unknown {
        owner: PauseOwner,
    },
    Running,
    ByPerson,
    /// It is running, and is paused once the journal has that.
    Intended {
        since_ms: u64,
    },
    Starting {
        first: Ticket,
        retry: Retry,
    },
    Ours {
        /// Whether it has shown the pause while idle. Some do so only while they have work.
        is_shown: bool,
    },
    /// It is paused, and has never listed an action. If it lists ours after all, that came second.
    Presumed {
        first: Ticket,
    },
    Ending {
        first: Ticket,
        retry: Retry,
        shown: Shown,
    },
    /// It has shown neither the pause nor its end. It gets orders, and they will tell.
    Lapsed {
        first: Ticket,
        retry: Retry,
        is_held_up: bool,
    },
}

/// What a robot last said of its pause while it was idle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shown {
    Nothing,
    Paused,
    Running,
    /// It was running, with the controller's pause still on its way.
    NotYetPaused,
}

impl Pause {
    pub(super) fn owner(self) -> PauseOwner {
        match self {
            Self::Unknown { owner } => owner,
            Self::Running => PauseOwner::Nobody,
            Self::ByPerson => PauseOwner::Person,
            Self::Intended { .. }
            | Self::Starting { .. }
            | Self::Ours { .. }
            | Self::Presumed { .. }
            | Self::Ending { .. }
            | Self::Lapsed { .. } => PauseOwner::Controller,
        }
    }

    pub(super) fn is_over(self) -> bool {
        matches!(self, Self::Running | Self::Lapsed { .. })
    }

    pub(super) fn is_changing(self) -> bool {
        matches!(self, Self::Intended { .. } | Self::Starting { .. } | Self::Ending { .. })
    }

    pub(super) fn warning(self) -> Option<&'static str> {
        match self {
            Self::Starting { retry, .. } if retry.tries() > TRIES => {
                Some("it does not pause when it is told to; see that it stands still")
            }
            Self::Ending { retry, .. } if retry.tries() > TRIES => Some(
                "it does not end its pause when it is told to; check its link, or end it at the robot",
            ),
            _ => None,
        }
    }

    pub(super) fn hear_state(&mut self, state: &State, mailbox: &Mailbox) {
        let is_paused = state.paused == Some(true);
        let is_shown = is_paused && state.is_idle();
        let is_running = state.paused == Some(false) && !state.is_idle();
        *self = match *self {
            Self::Unknown { owner: PauseOwner::Controller } => Self::Ours { is_shown },
            Self::Intended { .. } if is_paused => Self::ByPerson,
            Self::Intended { .. } => *self,
            Self::Unknown { .. } | Self::Running | Self::ByPerson if is_paused => Self::ByPerson,
            Self::Unknown { .. } | Self::Running | Self::ByPerson => Self::Running,
            Self::Starting { first, retry } => after_start(first, retry, state, mailbox),
            Self::Presumed { .. } if !is_paused => Self::Running,
            Self::Presumed { first } if mailbox.status(first).is_some() => Self::ByPerson,
            Self::Presumed { .. } => *self,
            Self::Ours { is_shown: true } if !is_paused => Self::Running,
            Self::Ours { .. } if is_running => Self::Running,
            Self::Ours { is_shown: was_shown } => Self::Ours { is_shown: is_shown || was_shown },
            Self::Ending { first, retry, shown } => after_end(first, retry, shown, state, mailbox),
            Self::Lapsed { first, retry, .. } => after_lapse(first, retry, state, mailbox),
        };
    }

    /// Sends what is due. Returns whether it waits for a newer state before it can.
    pub(super) fn pursue(
        &mut self,
        context: &mut Context,
        mailbox: &mut Mailbox,
        demand: PauseDemand,
    ) -> bool {
        let now_ms = context.now_ms;
        let is_stale = now_ms > demand.state_made_ms + FRESH_MS;
        if demand.is_wanted && self.is_over() && !is_stale {
            *self = Self::Intended { since_ms: now_ms };
        }
        let may_wait = !demand.is_journalled && !demand.is_driving;
        let mut once = Retry::default();
        once.count(now_ms);
        match (&mut *self, demand.is_wanted) {
            (Self::Intended { .. }, false) => *self = Self::Running,
            (Self::Intended { since_ms }, true)
                if may_wait && now_ms < *since_ms + JOURNAL_AWAITED_MS => {}
            (Self::Running | Self::Lapsed { .. } | Self::Intended { .. }, true) if is_stale => {
                return true;
            }
            (Self::Intended { .. }, true) => {
                let first = mailbox.send_action(context, InstantAction::StartPause);
                *self = Self::Starting { first, retry: once };
            }
            (Self::Starting { retry, .. }, true) if retry.is_due(BACKOFF, now_ms) => {
                retry.count(now_ms);
                mailbox.send_action(context, InstantAction::StartPause);
            }
            (_, false) if mailbox.could_overtake(context, InstantAction::StartPause) => {}
            (Self::Starting { .. } | Self::Ours { .. } | Self::Presumed { .. }, false) => {
                let is_shown =
                    matches!(self, Self::Ours { is_shown: true } | Self::Presumed { .. });
                let shown = if is_shown { Shown::Paused } else { Shown::Nothing };
                let first = mailbox.send_action(context, InstantAction::StopPause);
                *self = Self::Ending { first, retry: once, shown };
            }
            // Only a state can show that the pause is still the one that it is to end.
            (Self::Ending { retry, .. } | Self::Lapsed { retry, is_held_up: true, .. }, _)
                if retry.is_due(BACKOFF, now_ms) =>
            {
                if is_stale {
                    return true;
                }
                retry.count(now_ms);
                mailbox.send_action(context, InstantAction::StopPause);
            }
            _ => {}
        }
        false
    }
}

fn after_start(first: Ticket, retry: Retry, state: &State, mailbox: &Mailbox) -> Pause {
    let answer = mailbox.answer_since(InstantAction::StartPause, first);
    let shows_answers = mailbox.shows_answers;
    // Robots drop the oldest actions from their list, so it may have been there and gone.
    let may_have_arrived = answer.is_some()
        || mailbox.has_got_as_far_as(first) && !mailbox.lists_one_before(state, first);
    match state.paused {
        Some(true) if shows_answers && !may_have_arrived => Pause::ByPerson,
        Some(true) if !shows_answers => Pause::Presumed { first },
        Some(true) => Pause::Ours { is_shown: state.is_idle() },
        _ if answer == Some(ActionStatus::Finished) => Pause::Ours { is_shown: false },
        None if retry.tries() >= TRIES && !shows_answers => Pause::Ours { is_shown: false },
        _ => Pause::Starting { first, retry },
    }
}

fn after_end(first: Ticket, retry: Retry, shown: Shown, state: &State, mailbox: &Mailbox) -> Pause {
    let is_answered = is_end_answered(mailbox, first);
    let has_arrived = !mailbox.shows_answers || mailbox.has_got_as_far_as(first);
    let is_start_on_its_way = mailbox.may_be_on_its_way(InstantAction::StartPause);
    let is_new_pause =
        shown == Shown::Running || shown == Shown::NotYetPaused && is_start_on_its_way;
    let ending = |shown| Pause::Ending { first, retry, shown };
    match state.paused {
        // A switch overrides it, or a person has paused it again.
        Some(true) if is_answered => Pause::ByPerson,
        Some(true) if !state.is_idle() => ending(shown),
        Some(true) if is_new_pause && !lists_pause(state) => Pause::ByPerson,
        Some(true) => ending(Shown::Paused),
        Some(false) if !state.is_idle() => Pause::Running,
        _ if is_answered || shown == Shown::Paused => Pause::Running,
        _ if retry.tries() >= TRIES && has_arrived => {
            Pause::Lapsed { first, retry, is_held_up: false }
        }
        Some(false) if is_start_on_its_way => ending(Shown::NotYetPaused),
        Some(false) => ending(Shown::Running),
        None => ending(Shown::Nothing),
    }
}

fn after_lapse(first: Ticket, retry: Retry, state: &State, mailbox: &Mailbox) -> Pause {
    let is_answered = is_end_answered(mailbox, first);
    let has_nodes = !state.node_states.is_empty();
    match state.paused {
        Some(true) if is_answered || !has_nodes => Pause::ByPerson,
        Some(true) => Pause::Ending { first, retry, shown: Shown::Nothing },
        _ if is_answered || state.driving => Pause::Running,
        _ => Pause::Lapsed { first, retry, is_held_up: has_nodes },
    }
}

fn is_end_answered(mailbox: &Mailbox, first: Ticket) -> bool {
    let answer = mailbox.answer_since(InstantAction::StopPause, first);
    answer.is_some_and(|status| status.has_ended())
}

/// Whether the last of the pauses and their ends that the robot lists is a pause.
fn lists_pause(state: &State) -> bool {
    let ids = state.all_actions().map(|action| action.action_id.as_str());
    let mut either = ids
        .filter(|id| InstantAction::StartPause.has_id(id) || InstantAction::StopPause.has_id(id));
    either.next_back().is_some_and(|id| InstantAction::StartPause.has_id(id))
}
