//! Whether a robot is being heard: its connection, the order of its states, and how old they are.

use super::context::Context;
use super::incoming::{State, milliseconds};

/// States that look overtaken for this long come from a robot whose clock has been set back.
const CLOCK_JUMP_MS: u64 = 3000;
/// The quickest delivery in this long, or up to twice as long, is taken to have taken no time.
const QUICKEST_KEPT_MS: u64 = 120_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum ConnectionState {
    #[default]
    Unknown,
    Online,
    Offline,
    Hibernating,
}

/// A state's time on the robot's clock, and its header id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Stamp {
    at_ms: i64,
    header_id: u64,
}

#[derive(Default)]
pub(super) struct Uplink {
    connection: ConnectionState,
    newest: Option<Stamp>,
    /// The first of the states that have looked overtaken since the newest, and when it came.
    overtaken: Option<(Stamp, u64)>,
    /// The time on the robot's clock at which it came online, if that was since the newest state.
    online_ms: Option<i64>,
    /// The last state that looked overtaken, and when it came.
    set_aside: Option<(State, u64)>,
    heard_ms: u64,
    made_ms: u64,
    /// The least by which the robot's clock has been behind ours on arrival, in this span of time
    /// and in the last, and when this one began.
    lags_ms: [Option<i64>; 2],
    span_ms: u64,
}

impl Uplink {
    pub(super) fn connection(&self) -> ConnectionState {
        self.connection
    }

    pub(super) fn has_heard_state(&self) -> bool {
        self.newest.is_some()
    }

    /// When the newest state arrived.
    pub(super) fn heard_ms(&self) -> u64 {
        self.heard_ms
    }

    /// When the robot made it, as near as can be told.
    pub(super) fn made_ms(&self) -> u64 {
        self.made_ms
    }

    pub(super) fn is_silent(&self, context: &Context) -> bool {
        matches!(self.connection, ConnectionState::Offline | ConnectionState::Hibernating)
            || context.now_ms - self.heard_ms > context.silence_ms()
    }

    /// Whether it may be that the robot's clock has been set back.
    pub(super) fn is_in_doubt(&self) -> bool {
        self.overtaken.is_some_and(|(first, _)| Some(first) != self.newest)
    }

    pub(super) fn hear_connection(&mut self, state: &str, timestamp: Option<&str>) {
        self.online_ms = milliseconds(timestamp).filter(|_| state == "ONLINE");
        self.connection = match state {
            "ONLINE" => ConnectionState::Online,
            "HIBERNATING" => ConnectionState::Hibernating,
            _ => ConnectionState::Offline,
        };
    }

    /// A robot that restarts with its clock set back sends a state that looks overtaken. Returns
    /// that state if it has only just come, ahead of the message that the robot is online.
    pub(super) fn take_state_of_restart(&mut self, context: &Context) -> Option<State> {
        let (state, came_ms) = self.set_aside.take()?;
        let is_since_restart = self.online_ms? <= milliseconds(state.timestamp.as_deref())?;
        (is_since_restart && context.now_ms < came_ms + CLOCK_JUMP_MS).then_some(state)
    }

    /// Returns false for a state that a newer one has overtaken.
    pub(super) fn hear_state(&mut self, context: &Context, state: &State) -> bool {
        let at_ms = milliseconds(state.timestamp.as_deref()).unwrap_or(context.unix_ms);
        let stamp = Stamp { at_ms, header_id: state.header_id };
        // A robot that counts no headers and no milliseconds must still be heard.
        let is_overtaken = self
            .newest
            .is_some_and(|newest| stamp < newest || stamp == newest && stamp.header_id > 0);
        if is_overtaken {
            self.overtaken.take_if(|(first, _)| stamp <= *first);
            let (_, since_ms) = *self.overtaken.get_or_insert((stamp, context.now_ms));
            let has_restarted = self.online_ms.is_some_and(|online_ms| online_ms <= at_ms);
            if context.now_ms < since_ms + CLOCK_JUMP_MS && !has_restarted {
                self.set_aside = Some((state.clone(), context.now_ms));
                return false;
            }
            self.lags_ms = [None; 2];
        }
        // A last will may come after its robot is back.
        self.connection = ConnectionState::Online;
        self.newest = Some(stamp);
        self.overtaken = None;
        self.set_aside = None;
        self.online_ms = None;
        self.heard_ms = context.now_ms;
        self.note_lag(context, context.unix_ms.saturating_sub(at_ms));
        self.made_ms = self.made_ms.max(self.site_time_of(context, at_ms));
        true
    }

    /// The newest state answers a message that was sent then, whatever its timestamp says.
    pub(super) fn correct(&mut self, context: &Context, sent_ms: u64) {
        if let Some(newest) = self.newest.filter(|_| self.made_ms + CLOCK_JUMP_MS < sent_ms) {
            let age_ms = (context.now_ms - sent_ms) as i64;
            let lag_ms = context.unix_ms.saturating_sub(newest.at_ms).saturating_sub(age_ms);
            self.lags_ms = [Some(lag_ms), None];
        }
        self.made_ms = self.made_ms.max(sent_ms);
    }

    /// When a message that has just arrived was made, given its time on the robot's clock.
    pub(super) fn site_time_of(&self, context: &Context, at_ms: i64) -> u64 {
        let least_ms = self.lags_ms.iter().flatten().min().copied().unwrap_or(0);
        let late_ms = context.unix_ms.saturating_sub(at_ms).saturating_sub(least_ms);
        context.now_ms.saturating_sub(late_ms.max(0).unsigned_abs())
    }

    fn note_lag(&mut self, context: &Context, lag_ms: i64) {
        if context.now_ms >= self.span_ms + QUICKEST_KEPT_MS {
            self.lags_ms = [None, self.lags_ms[0]];
            self.span_ms = context.now_ms;
        }
        self.lags_ms[0] = Some(self.lags_ms[0].map_or(lag_ms, |least_ms| least_ms.min(lag_ms)));
    }
}
