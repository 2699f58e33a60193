//! How long tasks have waited for their first stops, in the site's time.

use prometheus::{Histogram, HistogramOpts};

use super::Dispatcher;

const BUCKETS_S: [f64; 10] = [5.0, 10.0, 20.0, 30.0, 60.0, 120.0, 300.0, 600.0, 1800.0, 3600.0];

pub(super) struct Waits {
    longest_s: f64,
    histogram: Histogram,
}

impl Waits {
    pub(super) fn new() -> Self {
        let options =
            HistogramOpts::new("task_wait_seconds", "How long tasks wait for their first stop.");
        let histogram = Histogram::with_opts(options.buckets(BUCKETS_S.into()));
        Self { longest_s: 0.0, histogram: histogram.expect("the name is valid") }
    }

    pub(super) fn add(&mut self, wait_s: f64) {
        self.longest_s = self.longest_s.max(wait_s);
        self.histogram.observe(wait_s);
    }
}

impl Dispatcher {
    /// With the tasks that still wait.
    pub(crate) fn longest_wait_s(&self) -> f64 {
        let waiting = self.journal.stored().open.values().filter(|task| task.stops_served == 0);
        let waits_s = waiting.map(|task| self.clock.seconds_since(task.ready_ms()));
        waits_s.fold(self.waits.longest_s, f64::max)
    }

    pub(crate) fn waits(&self) -> &Histogram {
        &self.waits.histogram
    }
}
