//! How long ticks take, in buckets. Unlike a percentile since the start, these show a change at
//! once.

use prometheus::{Histogram, HistogramOpts, HistogramVec, Registry};

use crate::runtime::TickReport;

/// In seconds.
const BUCKETS: [f64; 16] = [
    0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9,
    1.0, 2.5,
];

pub(super) struct TickHistograms {
    stages: HistogramVec,
    wake: Histogram,
}

impl TickHistograms {
    pub(super) fn new() -> Self {
        let options =
            |name: &str, help: &str| HistogramOpts::new(name, help).buckets(BUCKETS.into());
        let stages = options("stage_duration_seconds", "How long ticks and their stages take.");
        let wake = options("wake_delay_seconds", "How long after it is due a tick begins.");
        Self {
            stages: HistogramVec::new(stages, &["stage"]).expect("the names are valid"),
            wake: Histogram::with_opts(wake).expect("the names are valid"),
        }
    }

    pub(super) fn add(&self, report: &TickReport) {
        let stages = ["schedule", "plan"].into_iter().zip(report.stages.into_iter().flatten());
        for (stage, took) in stages.chain([("tick", report.took)]) {
            self.stages.with_label_values(&[stage]).observe(took.as_secs_f64());
        }
        self.wake.observe(report.wake.as_secs_f64());
    }

    pub(super) fn register(&self, registry: &Registry) -> prometheus::Result<()> {
        registry.register(Box::new(self.stages.clone()))?;
        registry.register(Box::new(self.wake.clone()))
    }
}
