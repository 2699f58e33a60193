//! Whether the fleet as a whole may move.

use super::health::Health;
use super::robot::Robot;

/// Even with the expected fleet at rest, any spare robots have this long to be heard.
const LEAST_JOIN_S: f64 = 1.0;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Life {
    /// Until the whole fleet has had its chance to be heard, a free cell may not be free.
    Joining {
        first_heard_ms: Option<u64>,
    },
    Started,
    Exiting,
}

pub(super) struct FleetMode {
    life: Life,
    /// By an operator.
    is_stopped: bool,
    expected_robots: usize,
    join_s: f64,
}

impl FleetMode {
    pub(super) fn new(expected_robots: usize, join_s: f64) -> Self {
        Self {
            life: Life::Joining { first_heard_ms: None },
            is_stopped: false,
            expected_robots,
            join_s,
        }
    }

    pub(super) fn is_running(&self) -> bool {
        self.life == Life::Started && !self.is_stopped
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.is_stopped
    }

    pub(super) fn stop(&mut self) {
        self.is_stopped = true;
    }

    pub(super) fn resume(&mut self) {
        self.is_stopped = false;
    }

    pub(super) fn shut_down(&mut self) {
        self.life = Life::Exiting;
    }

    pub(super) fn note_report(&mut self, now_ms: u64) {
        if let Life::Joining { first_heard_ms } = &mut self.life {
            first_heard_ms.get_or_insert(now_ms);
        }
    }

    /// Returns true once, when the fleet has joined.
    pub(super) fn try_to_start(&mut self, now_ms: u64, robots: &[Robot]) -> bool {
        let Life::Joining { first_heard_ms: Some(first_ms) } = self.life else { return false };
        let count = |least| robots.iter().filter(|robot| robot.health() >= least).count();
        let all_at_rest =
            count(Health::Resting) >= self.expected_robots.max(count(Health::Halting));
        let waited_s = now_ms.saturating_sub(first_ms) as f64 / 1e3;
        let has_joined = waited_s >= self.join_s || waited_s >= LEAST_JOIN_S && all_at_rest;
        if has_joined {
            self.life = Life::Started;
        }
        has_joined
    }
}
