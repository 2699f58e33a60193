//! When ticks begin, and how long their stages have.

use std::time::{Duration, Instant};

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
