//! The time as the dispatcher is told it. Tasks have the clock's times, and the profile's limits
//! are in the site's, which may run faster.

pub(super) struct SiteClock {
    now_ms: i64,
    speed: f64,
}

impl SiteClock {
    pub(super) fn new(now_ms: i64, speed: f64) -> Self {
        Self { now_ms, speed }
    }

    /// Since 1970.
    pub(super) fn now_ms(&self) -> i64 {
        self.now_ms
    }

    pub(super) fn speed(&self) -> f64 {
        self.speed
    }

    pub(super) fn set(&mut self, now_ms: i64) {
        self.now_ms = now_ms;
    }

    /// The site's seconds since a moment on the clock.
    pub(super) fn seconds_since(&self, then_ms: i64) -> f64 {
        self.now_ms.saturating_sub(then_ms) as f64 / 1e3 * self.speed
    }

    /// How long the site's seconds last on the clock.
    pub(super) fn span_ms(&self, seconds: f64) -> i64 {
        (seconds * 1e3 / self.speed) as i64
    }
}
