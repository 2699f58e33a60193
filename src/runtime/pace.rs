//! When ticks begin, and how long their stages have.

use std::time::{Duration, Instant};

use super::Limit;

/// Stages stop this share of the budget early, which leaves time for the answers to come back.
const MARGIN_SHARE: f64 = 0.1;
/// A thread can take the first of these to wake, and a plan the second for each robot to be
/// finished. The margin is no less, unless the budget is tiny.
const WAKE_TIME: Duration = Duration::from_micros(600);
const FINISHING_TIME: Duration = Duration::from_micros(4);

/// What begins a tick.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Pace {
    /// An [`ControlMessage::Tick`].
    Lockstep,
    /// An absolute clock. The site's time runs `speed` times as fast, which `period` allows for.
    Clock { period: Duration, speed: f64 },
}

impl Pace {
    pub(super) fn site_ms(self, elapsed: Duration) -> u64 {
        match self {
            Self::Lockstep => 0,
            Self::Clock { speed, .. } => (elapsed.as_secs_f64() * speed * 1e3) as u64,
        }
    }

    /// How many whole periods have passed since a tick was due, and the period.
    pub(super) fn overslept(self, due: Instant, now: Instant) -> Option<(u32, Duration)> {
        let Self::Clock { period, .. } = self else { return None };
        Some(((now - due).div_duration_f64(period) as u32, period))
    }
}

/// For scheduling and planning together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Budget {
    Time(Duration),
    Rounds(u32),
}

impl Budget {
    /// For the scheduler and the planner of a fleet of that size, if it counts `from` then.
    pub(crate) fn limits(self, from: Instant, robots: u32) -> [Limit; 2] {
        match self {
            Self::Time(budget) => {
                let least = WAKE_TIME.max(FINISHING_TIME * robots);
                let margin = budget.mul_f64(MARGIN_SHARE).max(least.min(budget / 4));
                [budget / 2, budget - margin].map(|share| Limit::Until(from + share))
            }
            Self::Rounds(rounds) => [Limit::Rounds(rounds); 2],
        }
    }
}
