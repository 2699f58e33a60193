//! `grand run`: the controller, live.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use sd_notify::NotifyState;
use serde::Serialize;

use super::output::{Summary, status_line};
use super::site::{LiveSiteArgs, seconds, speed};
use super::{CommandError, signals};
use crate::engine::control::FleetCounts;
use crate::robots::LinkStats;
use crate::runtime::{Durations, Timing};
use crate::service::Patience;
use crate::service::api::ApiListener;
use crate::service::dispatcher::{Alarm, Level};
use crate::service::journal::{Folder, Journal, OperatorAction};
use crate::service::recording::Recorder;
use crate::service::{LiveOptions, LiveSite, open_journal};
use crate::sim::lanes::{lane_keeper, survey};
use crate::sim::league::Problem;
use crate::sim::{SimulatedFleet, play_gates, simulated_gates};
use crate::site::{LaneScheme, Profile};

/// Beyond about this many, more robots in single aisles do little more work.
const DEMO_ROBOTS_PER_CELL: f64 = 0.15;
const KEPT_LANES: &str = "lanes.toml";
const SAMPLE_TASKS: &str = "Real robots are serving the problem's sample tasks. Start with \
    --tasks none, or with --tasks generated if that is meant";

const SIMULATED_GATES: &str =
    "The gates are simulated, so robots drive through them whether they are open or not";

#[derive(clap::Args)]
#[command(
    after_help = "SIGUSR1 stops the whole fleet, and SIGUSR2 lets it go on. Ctrl-C stops it and exits."
)]
pub(super) struct Args {
    #[command(flatten)]
    site: LiveSiteArgs,
    /// Where the robots are: sim, udp://ADDR, tcp://ADDR, serial://DEVICE or mqtt[s]://HOST:PORT
    #[arg(long, default_value = "sim")]
    fleet: String,
    /// Where to serve the API and the console [default: 127.0.0.1:7480]
    #[arg(long, value_name = "ADDR", value_parser = address)]
    listen: Option<SocketAddr>,
    /// The folder of the journal. Without one, nothing outlasts the run
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Whether the problem's own tasks are served, besides those from the API [default: generated]
    #[arg(long)]
    tasks: Option<Tasks>,
    /// Who answers for doors and lifts [default: sim for a simulated fleet, unless the profile has a plant.broker]
    #[arg(long)]
    gates: Option<GateOperator>,
    /// Runs time this many times as fast
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = speed)]
    speed: f64,
    /// Stops after this much of the site's time [default: never]
    #[arg(long, value_name = "S", value_parser = seconds)]
    seconds: Option<f64>,
    /// Logs the run's inputs, for `grand replay`
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Writes the log as one JSON object a line
    #[arg(long)]
    pub log_json: bool,
    /// Prints one JSON object in place of the summary
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Tasks {
    Generated,
    None,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum GateOperator {
    /// They open by themselves after a few seconds
    Sim,
    /// Systems that use the API or MQTT
    External,
}

fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let address = text.replacen("localhost:", "127.0.0.1:", 1).parse();
    address.map_err(|_| "expected an IP address and a port, such as 127.0.0.1:7480")
}

#[derive(Serialize)]
struct RunJson {
    seconds: f64,
    #[serde(flatten)]
    counts: FleetCounts,
    #[serde(flatten)]
    timing: Timing,
    telemetry_to_command_ms: Durations,
    link: LinkStats,
    /// As a simulated fleet saw them.
    collisions: Option<u64>,
}

pub(super) fn run(args: Args) -> Result<ExitCode, CommandError> {
    let interrupted = signals::interrupted()?;
    let stop_requests = signals::StopRequests::watch()?;
    signals::outlive_size_limit()?;
    // The usual error would repeat the address, with any password that is in it.
    let is_simulated = args.fleet == "sim";
    let fleet = match is_simulated {
        true => SimulatedFleet::ANY_ADDRESS,
        false => args.fleet.parse().map_err(|error| format!("--fleet: {error}"))?,
    };
    let (mut profile, mut problem) = args.site.load(None)?;
    profile.api.listen = args.listen.or(profile.api.listen);
    let folder = Folder::open(args.data_dir.as_deref().or(profile.journal.data_dir.as_deref()))?;
    let journal = open_journal(folder, profile.journal.keep_finished, is_simulated)?;
    let is_on_layout = problem.floor.network().is_some();
    if is_simulated && args.site.is_built_in() && !is_on_layout {
        problem = Arc::new(demo(&problem, &mut profile, &journal));
    }
    let listener = Some(ApiListener::bind(&profile.api, !journal.folder().is_durable())?);
    let recorder = args.record.as_deref().map(Recorder::create).transpose()?;
    if !journal.folder().is_durable() && !is_simulated {
        tracing::warn!("with no --data-dir, tasks and operators' actions are lost when this stops");
    }
    let line = status_line();
    if journal.folder().is_durable()
        && profile.floor.lanes
        && profile.floor.lanes_file.is_none()
        && !is_on_layout
    {
        profile.floor.follow_demand.get_or_insert(true);
        profile.floor.lanes_file = kept_lanes(journal.folder(), &profile, &problem);
    }
    let site = args.site.site(profile, &problem)?;

    let tasks = args.tasks.or((is_on_layout && !is_simulated).then_some(Tasks::None));
    let demand = (tasks != Some(Tasks::None)).then(|| problem.demand.clone());
    let fleet_size = problem.starts.len();
    let serves_samples_unasked = tasks.is_none() && !is_simulated;
    let lanes = lane_keeper(&site, &problem, Patience::GoesOn);
    let options = LiveOptions {
        fleet,
        fleet_size,
        speed: args.speed,
        recorder,
        journal,
        demand,
        listener,
        lanes,
    };
    let mut live = LiveSite::start(&site, options)?;
    let plays_gates =
        args.gates.map_or(is_simulated && site.profile.plant.broker().is_none(), |gates| {
            gates == GateOperator::Sim
        });
    let mut gates = if plays_gates { simulated_gates(&site) } else { Vec::new() };
    let simulated = is_simulated
        .then(|| SimulatedFleet::start(&site, &problem, live.fleet.clone(), args.speed))
        .transpose()?;
    line.suspend(|| {
        match is_simulated {
            true => tracing::info!("running with a simulated fleet; Ctrl-C stops"),
            false => tracing::info!("running with robots on {}; Ctrl-C stops", live.fleet),
        }
        if let Some(address) = live.api_address() {
            tracing::info!("console at http://{address}");
        }
    });
    if serves_samples_unasked {
        line.suspend(|| tracing::warn!("{SAMPLE_TASKS}"));
        live.api_state.standing_alarms.push(Alarm::new(Level::Warning, SAMPLE_TASKS));
    }
    if !gates.is_empty() && !is_simulated {
        line.suspend(|| tracing::warn!("{SIMULATED_GATES}"));
        live.api_state.standing_alarms.push(Alarm::new(Level::Warning, SIMULATED_GATES));
    }
    notify(NotifyState::Ready);
    let mut watchdog = Watchdog::new();

    while args.seconds.is_none_or(|seconds| live.seconds() < seconds)
        && !interrupted.load(Ordering::Relaxed)
    {
        if let Some(stop) = stop_requests.take() {
            let action = if stop { OperatorAction::Stop } else { OperatorAction::Resume };
            line.suspend(|| live.api_state.dispatcher.act(action, Box::new(drop)));
        }
        if live.api_state.is_alive() {
            watchdog.feed();
        }
        let now_s = live.seconds();
        play_gates(&mut gates, &mut live.api_state.dispatcher, now_s);
        if let Some(report) = live.tend()? {
            let FleetCounts { tasks_finished, robots_active, robots_present, .. } = report.counts;
            let seconds = live.seconds();
            let missed = live.api_state.timing.deadline_misses;
            line.set_message(format!("{seconds:.0} s, {robots_active} of {robots_present} robots working, {tasks_finished} tasks, {missed} ticks missed"));
        }
    }
    line.finish_and_clear();
    notify(NotifyState::Stopping);
    let seconds = live.seconds();
    let counts = live.api_state.counts;
    let timing = live.api_state.timing.clone();
    let shutdown = live.finish()?;
    let tally = simulated.map(SimulatedFleet::finish).transpose()?;
    let outcome = RunJson {
        seconds,
        counts,
        timing,
        telemetry_to_command_ms: Durations { microseconds: shutdown.link.latency_us.clone() },
        link: shutdown.link,
        collisions: tally.map(|tally| tally.collisions),
    };
    let mut summary = Summary::default();
    summary
        .counts(&counts, seconds)
        .timing(&outcome.timing, site.profile.tick.live_budget(args.speed))
        .link(&outcome.link);
    if let Some(collisions) = outcome.collisions {
        summary.line("collisions", collisions);
    }
    summary.print(args.json.then_some(&outcome))?;
    Ok(ExitCode::SUCCESS)
}

/// The built-in problem with a fleet that suits its floor, and all robots that the journal has there.
fn demo(problem: &Problem, profile: &mut Profile, journal: &Journal) -> Problem {
    let suited = (DEMO_ROBOTS_PER_CELL * problem.floor.cell_count() as f64) as usize;
    let on_floor = journal.stored().routes.iter().filter(|(_, route)| !route.cells.is_empty());
    let known = on_floor.map(|(&robot, _)| robot as usize + 1).max().unwrap_or(0);
    let robots = suited.max(known).min(problem.starts.len());
    // The API still takes the ids of the others.
    profile.robots.spare += problem.starts.len() - robots;
    Problem { starts: problem.starts[..robots].to_vec(), ..problem.clone() }
}

/// A survey takes seconds, so its result is kept beside the journal for a restart to use.
fn kept_lanes(folder: &Folder, profile: &Profile, problem: &Problem) -> Option<PathBuf> {
    let path = folder.file(KEPT_LANES);
    let floor = &problem.floor;
    if !LaneScheme::load(&path, floor).is_ok_and(|kept| kept.robots == problem.starts.len()) {
        folder.replace(KEPT_LANES, survey(profile, problem).to_toml(floor).as_bytes()).ok()?;
    }
    Some(path)
}

/// Feeds systemd's watchdog at a pace of its own, since a tick may be longer than its patience.
struct Watchdog {
    interval: Duration,
    fed: Instant,
}

impl Watchdog {
    fn new() -> Self {
        let second = Duration::from_secs(1);
        let interval = sd_notify::watchdog_enabled().map_or(second, |limit| second.min(limit / 3));
        Self { interval, fed: Instant::now() }
    }

    fn feed(&mut self) {
        if self.fed.elapsed() >= self.interval {
            self.fed = Instant::now();
            notify(NotifyState::Watchdog);
        }
    }
}

/// Does nothing outside systemd. If it fails there, the watchdog says so.
fn notify(state: NotifyState<'_>) {
    let _ = sd_notify::notify(&[state]);
}
