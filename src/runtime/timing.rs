//! What each tick took, and the sum of many.

use std::time::Duration;

use hdrhistogram::Histogram;
use serde::{Serialize, Serializer};

use super::Job;
use crate::engine::control::FleetCounts;

#[derive(Clone, Copy, Debug)]
pub(crate) struct TickReport {
    /// Whether robots had to do without a plan, because a stage was late or failed.
    pub missed: bool,
    /// The ticks before this one that never began.
    pub skipped: u32,
    pub failed: bool,
    pub fell_back: bool,
    /// How late the tick began, and how long after it was due it ended.
    pub wake: Duration,
    pub took: Duration,
    /// The scheduler's time and the planner's, if they came back before the deadline.
    pub stages: Option<[Duration; 2]>,
    pub rounds: u32,
    pub conflicts: u32,
    /// On the three real-time threads.
    pub page_faults: u64,
    pub counts: FleetCounts,
}

impl TickReport {
    pub(crate) fn new(job: Option<&Job>, used: bool, counts: FleetCounts) -> Self {
        let stages = job.map(|job| [job.scheduling.took, job.planning.took]);
        Self {
            missed: !used,
            skipped: 0,
            failed: job.is_some_and(|job| job.failed),
            fell_back: job.is_some_and(|job| job.fell_back),
            wake: Duration::ZERO,
            took: stages.into_iter().flatten().sum(),
            stages,
            rounds: job.map_or(0, |job| job.work().iter().map(|work| work.rounds).sum()),
            conflicts: job.filter(|_| used).map_or(0, |job| job.plan.held_up.len() as u32),
            page_faults: job.map_or(0, |job| job.scheduling.page_faults + job.planning.page_faults),
            counts,
        }
    }
}

/// Durations to three figures, in flat memory. Serialises as `{p50, p99, max}` in milliseconds.
#[derive(Clone, Debug)]
pub(crate) struct Durations {
    pub microseconds: Histogram<u64>,
}

impl Default for Durations {
    fn default() -> Self {
        Self { microseconds: Histogram::new(3).expect("three figures are possible") }
    }
}

impl Durations {
    pub(crate) fn add(&mut self, duration: Duration) {
        // The histogram grows to hold any value.
        let _ = self.microseconds.record(duration.as_micros() as u64);
    }

    /// The median, the 99th percentile and the greatest.
    pub(crate) fn percentiles_ms(&self) -> [f64; 3] {
        [0.5, 0.99, 1.0].map(|quantile| self.microseconds.value_at_quantile(quantile) as f64 / 1e3)
    }
}

impl Serialize for Durations {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(["p50", "p99", "max"].into_iter().zip(self.percentiles_ms()))
    }
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Timing {
    pub ticks: u64,
    pub deadline_misses: u64,
    /// The last of them, counted from 1.
    pub last_missed_tick: Option<u64>,
    /// Those of the misses that a panic caused.
    pub stage_failures: u64,
    /// Ticks in which the learned guidance was late or unusable.
    pub guidance_fallbacks: u64,
    pub conflicts: u64,
    pub rounds: u64,
    pub schedule_ms: Durations,
    pub plan_ms: Durations,
    pub tick_ms: Durations,
}

impl Timing {
    pub(crate) fn add(&mut self, report: &TickReport) {
        self.ticks += 1 + u64::from(report.skipped);
        self.deadline_misses += u64::from(report.missed) + u64::from(report.skipped);
        if report.missed || report.skipped > 0 {
            self.last_missed_tick = Some(self.ticks);
        }
        self.stage_failures += u64::from(report.failed);
        self.guidance_fallbacks += u64::from(report.fell_back);
        self.conflicts += u64::from(report.conflicts);
        self.rounds += u64::from(report.rounds);
        self.tick_ms.add(report.took);
        if let Some([scheduling, planning]) = report.stages {
            self.schedule_ms.add(scheduling);
            self.plan_ms.add(planning);
        }
    }
}
