//! What has lately gone wrong with a robot, and what it is kept from on that account.

use super::context::Context;
use super::retry::Backoff;

/// How long it is kept back, by how many setbacks it has had in a row.
const BACKOFF: Backoff = Backoff { first_ms: 5000, steady_tries: 1, longest_ms: 160_000 };
/// How long a setback or a bad message stays an alarm afterwards.
const WARNING_MS: u64 = 60_000;
/// A setback this long after the last is not in a row with it.
const FORGOTTEN_MS: u64 = 600_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum KeptFrom {
    /// It still gives way, which lets another robot at the stop that it failed at.
    Tasks,
    Orders,
}

struct Setback {
    cause: String,
    kept_from: KeptFrom,
    until_ms: u64,
}

#[derive(Default)]
pub(super) struct Setbacks {
    last: Option<Setback>,
    in_a_row: u32,
    failed_stops_in_a_row: u32,
    /// When it last showed a command that was not this controller's.
    rival_ms: Option<u64>,
    bad_messages: u64,
    last_bad_message: Option<(u64, String)>,
}

impl Setbacks {
    pub(super) fn add(&mut self, context: &Context, cause: String, kept_from: KeptFrom) {
        let is_recent = |last: &Setback| context.now_ms < last.until_ms + FORGOTTEN_MS;
        let before = if self.last.as_ref().is_some_and(is_recent) { self.in_a_row } else { 0 };
        self.in_a_row = before.saturating_add(1);
        let until_ms = context.now_ms + BACKOFF.pause_ms(self.in_a_row);
        self.last = Some(Setback { cause, kept_from, until_ms });
    }

    pub(super) fn add_failed_stop(&mut self, context: &Context, is_pick: bool) {
        self.failed_stops_in_a_row = self.failed_stops_in_a_row.saturating_add(1);
        match is_pick {
            true => self.add(context, "a pick has failed".to_owned(), KeptFrom::Tasks),
            false => self.add(context, "a drop has failed".to_owned(), KeptFrom::Orders),
        }
    }

    pub(super) fn note_rival(&mut self, context: &Context) {
        self.rival_ms = Some(context.now_ms);
    }

    /// Returns whether it is the first.
    pub(super) fn add_bad_message(&mut self, context: &Context, cause: String) -> bool {
        self.bad_messages += 1;
        self.last_bad_message = Some((context.now_ms, cause));
        self.bad_messages == 1
    }

    /// It has served a stop.
    pub(super) fn end_run(&mut self) {
        self.in_a_row = 0;
        self.failed_stops_in_a_row = 0;
    }

    /// A person has seen to it.
    pub(super) fn forgive(&mut self, context: &Context) {
        self.end_run();
        if let Some(last) = &mut self.last {
            last.until_ms = last.until_ms.min(context.now_ms);
        }
    }

    /// Why it is kept from that, if it is.
    pub(super) fn keep_from(&self, context: &Context, what: KeptFrom) -> Option<&str> {
        let last = self.last.as_ref()?;
        (last.kept_from == what && context.now_ms < last.until_ms).then_some(&last.cause)
    }

    pub(super) fn is_gripper_broken(&self, context: &Context) -> bool {
        self.failed_stops_in_a_row >= 2 * u32::from(context.settings.attempts)
    }

    /// How many there have been, and the last.
    pub(super) fn bad_messages(&self) -> Option<(u64, &str)> {
        self.last_bad_message.as_ref().map(|(_, cause)| (self.bad_messages, cause.as_str()))
    }

    pub(super) fn warnings(&self, context: &Context) -> impl Iterator<Item = String> {
        let is_recent = |at_ms: u64| context.now_ms < at_ms + WARNING_MS;
        let bad_message = self.last_bad_message.as_ref().filter(|(at_ms, _)| is_recent(*at_ms));
        let setback = self.last.as_ref().filter(|last| is_recent(last.until_ms));
        let rival = self.rival_ms.filter(|&at_ms| is_recent(at_ms));
        let warnings = [
            bad_message.map(|(_, cause)| format!("it sent a bad message: {cause}")),
            setback.map(|last| last.cause.clone()),
            rival
                .map(|_| "another controller is commanding it too; stop one of the two".to_owned()),
        ];
        warnings.into_iter().flatten()
    }
}
