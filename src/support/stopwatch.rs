//! The length of a tick, from the times of snapshots. It reads no clock.

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Stopwatch {
    last_ms: u64,
}

impl Stopwatch {
    /// The seconds since the last call.
    pub(crate) fn lap_s(&mut self, now_ms: u64) -> f32 {
        now_ms.saturating_sub(std::mem::replace(&mut self.last_ms, now_ms)) as f32 / 1e3
    }
}
