//! When to try something again: at a steady pace at first, and then ever more seldom.

#[derive(Clone, Copy)]
pub(super) struct Backoff {
    pub first_ms: u64,
    /// After this many tries the pause doubles with each, up to `longest_ms`.
    pub steady_tries: u32,
    pub longest_ms: u64,
}

impl Backoff {
    pub(super) fn pause_ms(self, tries: u32) -> u64 {
        let doublings = tries.saturating_sub(self.steady_tries).min(20);
        (self.first_ms << doublings).min(self.longest_ms)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Retry {
    tries: u32,
    last_ms: u64,
}

impl Retry {
    pub(super) fn tries(self) -> u32 {
        self.tries
    }

    pub(super) fn last_ms(self) -> Option<u64> {
        (self.tries > 0).then_some(self.last_ms)
    }

    pub(super) fn is_due(self, backoff: Backoff, now_ms: u64) -> bool {
        self.tries == 0 || now_ms >= self.last_ms + backoff.pause_ms(self.tries)
    }

    pub(super) fn count(&mut self, now_ms: u64) {
        self.tries = self.tries.saturating_add(1);
        self.last_ms = now_ms;
    }
}
