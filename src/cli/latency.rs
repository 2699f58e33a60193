//! `grand latency`: whether this PC can keep a site's deadlines.

use std::fmt::Write;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Instant;

use serde::Serialize;

use super::output::{Summary, progress_bar};
use super::site::LiveSiteArgs;
use super::{CommandError, signals};
use crate::runtime::host::{self, Check, Stress};
use crate::runtime::{Durations, Timing};
use crate::service::journal::Folder;
use crate::service::{LiveOptions, LiveSite, open_journal};
use crate::sim::SimulatedFleet;

/// A PC passes if it misses no deadline, and at p99 neither waking nor answering a robot takes
/// longer.
const MOST_JITTER_MS: f64 = 10.0;
const MOST_LATENCY_MS: f64 = 20.0;
const BAR_WIDTH: u64 = 40;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    site: LiveSiteArgs,
    #[arg(long, value_name = "N", default_value_t = 60, value_parser = clap::value_parser!(u64).range(1..))]
    ticks: u64,
    /// Work to run beside the loop, as in --load cpu,memory
    #[arg(long, value_delimiter = ',')]
    load: Vec<Stress>,
    /// Prints one JSON object in place of the report
    #[arg(long)]
    json: bool,
}

#[derive(Default, Serialize)]
struct LatencyJson {
    setup_s: f64,
    #[serde(flatten)]
    timing: Timing,
    wake_jitter_ms: Durations,
    telemetry_to_command_ms: Durations,
    page_faults: u64,
    host: Vec<Check>,
    verdict: &'static str,
    failures: Vec<String>,
}

pub(super) fn run(args: Args) -> Result<ExitCode, CommandError> {
    let start = Instant::now();
    let (profile, problem) = args.site.load(None)?;
    let bar = progress_bar(args.ticks, "ticks");
    let site = args.site.site(profile, &problem)?;
    let interrupted = signals::interrupted()?;
    let done = AtomicBool::new(false);
    let mut outcome = LatencyJson::default();
    let mut measure = || {
        let journal = open_journal(Folder::open(None)?, site.profile.journal.keep_finished, true)?;
        let options = LiveOptions {
            fleet: SimulatedFleet::ANY_ADDRESS,
            fleet_size: problem.starts.len(),
            speed: 1.0,
            recorder: None,
            journal,
            demand: Some(problem.demand.clone()),
            listener: None,
            lanes: None,
        };
        let mut live = LiveSite::start(&site, options)?;
        let simulated = SimulatedFleet::start(&site, &problem, live.fleet.clone(), 1.0)?;
        outcome.setup_s = start.elapsed().as_secs_f64();
        while outcome.timing.ticks < args.ticks && !interrupted.load(Ordering::Relaxed) {
            let Some(report) = live.tend()? else { continue };
            outcome.timing.add(&report);
            outcome.wake_jitter_ms.add(report.wake);
            outcome.page_faults += report.page_faults;
            bar.set_message(format!("{} missed", outcome.timing.deadline_misses));
            bar.inc(1);
        }
        let shutdown = live.finish()?;
        simulated.finish()?;
        Ok::<_, CommandError>(shutdown)
    };
    // The loads start first, so that they may use every core.
    let shutdown = thread::scope(|scope| {
        for load in args.load.iter().flat_map(|load| std::iter::repeat_n(load, load.threads())) {
            scope.spawn(|| load.run_until(&done));
        }
        let shutdown = measure();
        done.store(true, Ordering::Relaxed);
        shutdown
    })?;
    bar.finish_and_clear();
    outcome.telemetry_to_command_ms.microseconds = shutdown.link.latency_us.clone();
    outcome.host = host::checks(&shutdown.refused, &site.profile.realtime);
    outcome.judge();

    let mut summary = Summary::default();
    summary
        .timing(&outcome.timing, site.profile.tick.live_budget(1.0))
        .durations("wake-up jitter", &outcome.wake_jitter_ms)
        .link(&shutdown.link);
    summary.line("page faults", format!("{} on the real-time threads", outcome.page_faults));
    summary.section("Wake-up jitter", &histogram(&outcome.wake_jitter_ms));
    summary
        .section("Telemetry to command", &histogram(&outcome.telemetry_to_command_ms))
        .section("Host", "");
    for Check { name, found, advice } in &outcome.host {
        summary.line(name, advice.map_or(found.clone(), |advice| format!("{found}: {advice}")));
    }
    match outcome.failures.join("; ") {
        none if none.is_empty() => summary.section("PASS: this PC keeps the site's deadlines", ""),
        failures => summary.section(&format!("FAIL: {failures}"), ""),
    };
    summary.print(args.json.then_some(&outcome))?;
    Ok(if outcome.failures.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

impl LatencyJson {
    fn judge(&mut self) {
        let missed = self.timing.deadline_misses;
        if missed > 0 {
            self.failures.push(format!("{missed} deadlines were missed"));
        }
        if self.timing.ticks == 0 {
            self.failures.push("no tick was measured".to_owned());
        }
        for (what, durations, most_ms) in [
            ("wake-up jitter", &self.wake_jitter_ms, MOST_JITTER_MS),
            ("telemetry-to-command latency", &self.telemetry_to_command_ms, MOST_LATENCY_MS),
        ] {
            let [_, p99, _] = durations.percentiles_ms();
            if p99 > most_ms {
                self.failures.push(format!("{what} is {p99:.1} ms at p99, over {most_ms} ms"));
            }
        }
        self.verdict = if self.failures.is_empty() { "pass" } else { "fail" };
    }
}

/// A row for each doubling, from the first that has anything in it.
fn histogram(durations: &Durations) -> String {
    let buckets = durations
        .microseconds
        .iter_log(8, 2.0)
        .map(|bucket| (bucket.value_iterated_to() + 1, bucket.count_since_last_iteration()));
    let buckets: Vec<(u64, u64)> = buckets.skip_while(|&(_, count)| count == 0).collect();
    let most = buckets.iter().map(|&(_, count)| count).max().unwrap_or(1);
    buckets.into_iter().fold(String::new(), |mut rows, (under_us, count)| {
        let bar = "█".repeat((count * BAR_WIDTH).div_ceil(most) as usize);
        let _ = writeln!(rows, "  under {:>8.3} ms  {bar} {count}", under_us as f64 / 1e3);
        rows
    })
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_miss_or_a_slow_wake_fails_the_verdict() {
        let verdict = |deadline_misses, jitter_ms| {
            let mut outcome = LatencyJson {
                timing: Timing { ticks: 1, deadline_misses, ..Timing::default() },
                ..LatencyJson::default()
            };
            outcome.wake_jitter_ms.add(Duration::from_millis(jitter_ms));
            outcome.judge();
            outcome.verdict
        };
        assert_eq!([verdict(0, 1), verdict(1, 1), verdict(0, 11)], ["pass", "fail", "fail"]);
    }
}
