//! `grand run`: the controller, live.

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::Ordering;

use serde::Serialize;

use super::output::{Summary, status_line};
use super::site::{LiveSiteArgs, seconds, speed};
use super::{Failure, signals};
use crate::control::{Event, Status};
use crate::link::LinkStats;
use crate::live::{self, Fleet, Live, Options};
use crate::recording::Recorder;
use crate::runtime::{Durations, Timing};

#[derive(clap::Args)]
#[command(
    after_help = "SIGUSR1 stops the whole fleet, and SIGUSR2 lets it go on. Ctrl-C stops it and exits."
)]
pub(super) struct Args {
    #[command(flatten)]
    site: LiveSiteArgs,
    /// Where to listen for robots: sim, udp://ADDR, tcp://ADDR or serial://DEVICE
    #[arg(long, default_value = "sim")]
    fleet: Fleet,
    /// Runs time this many times as fast
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = speed)]
    speed: f64,
    /// Stops after this much of the site's time [default: never]
    #[arg(long, value_name = "S", value_parser = seconds)]
    seconds: Option<f64>,
    /// Logs the run's inputs, for `grand replay`
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Prints one JSON object in place of the summary
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Outcome {
    seconds: f64,
    #[serde(flatten)]
    status: Status,
    #[serde(flatten)]
    timing: Timing,
    telemetry_to_command_ms: Durations,
    link: LinkStats,
    /// As a simulated fleet saw them.
    collisions: Option<u64>,
}

pub(super) fn run(args: Args) -> Result<ExitCode, Failure> {
    let interrupted = signals::interrupted()?;
    signals::watch_stop_requests();
    let (profile, problem) = args.site.load(None)?;
    let recorder = args.record.as_deref().map(Recorder::create).transpose()?;
    let line = status_line();
    let site = args.site.site(profile, &problem)?;

    let mut live =
        Live::start(&site, problem, Options { fleet: args.fleet, speed: args.speed, recorder })?;
    line.suspend(|| tracing::info!("running with {}; Ctrl-C stops", live.fleet));

    let (mut timing, mut stopped) = (Timing::default(), false);
    while args.seconds.is_none_or(|seconds| live.seconds() < seconds)
        && !interrupted.load(Ordering::Relaxed)
    {
        if signals::stop_requested() != stopped
            && live.tell(if stopped { Event::Resume } else { Event::Stop })
        {
            stopped = !stopped;
            line.suspend(|| {
                tracing::info!("the fleet {}", if stopped { "is stopping" } else { "goes on" })
            });
        }
        if let Some(report) = live.tend()? {
            timing.add(&report);
            let Status { tasks_finished, robots_active, robots_present, .. } = report.status;
            let (seconds, missed) = (live.seconds(), timing.deadline_misses);
            line.set_message(format!("{seconds:.0} s, {robots_active} of {robots_present} robots working, {tasks_finished} tasks, {missed} ticks missed"));
        }
    }
    line.finish_and_clear();
    let (seconds, status) = (live.seconds(), live.status);
    let ending = live.finish()?;
    let outcome = Outcome {
        seconds,
        status,
        timing,
        telemetry_to_command_ms: Durations { microseconds: ending.link.latency_us.clone() },
        link: ending.link,
        collisions: ending.simulated.map(|simulated| simulated.collisions),
    };
    let mut summary = Summary::default();
    summary
        .status(&status, seconds)
        .timing(&outcome.timing, live::budget(&site.profile, args.speed))
        .link(&outcome.link);
    if let Some(collisions) = outcome.collisions {
        summary.line("collisions", collisions);
    }
    summary.print(args.json.then_some(&outcome))?;
    Ok(ExitCode::SUCCESS)
}
