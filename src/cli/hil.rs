//! `grand hil`: simulated hardware, with the controller in this process or in another.

use std::io::Write;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde::Serialize;

use super::hil_report::HilReport;
use super::output::{OutputFile, Summary, progress_bar};
use super::site::load_orders;
use super::site::{LiveSiteArgs, seconds, speed};
use super::{CommandError, signals};
use crate::hil::{self, Protocol, Scenario, Tally, Trace, World};
use crate::robots::FleetAddress;
use crate::service::recording::Recorder;
use crate::sim::league::Problem;
use crate::sim::virtual_clock::Service;
use crate::sim::virtual_clock::{RobotTime, Verdict, VirtualRun};
use crate::sim::{load_scenario, vda_protocol, world_setup};
use crate::site::Orders;
use crate::site::{Profile, Site};
use crate::support::input::InputError;
use crate::support::percentiles::Percentiles;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A scenario file, or the name of a shipped one [default: realistic]
    #[arg(value_name = "SCENARIO.toml")]
    scenario: Option<PathBuf>,
    #[command(flatten)]
    site: LiveSiteArgs,
    /// Orders to submit as their times come, in place of the problem's endless tasks
    #[arg(long, value_name = "FILE.csv", conflicts_with = "connect")]
    orders: Option<PathBuf>,
    /// Simulated seconds [default: the scenario's, or until the orders are done]
    #[arg(long, value_name = "S", value_parser = seconds)]
    seconds: Option<f64>,
    /// Runs this many seeds from --seed on, with a summary or a line of JSON for each
    #[arg(long, value_name = "N", conflicts_with_all = ["trace", "connect", "record", "report"], value_parser = clap::value_parser!(u64).range(1..))]
    seeds: Option<u64>,
    /// Writes every robot's true pose over time
    #[arg(long, value_name = "FILE.csv")]
    trace: Option<PathBuf>,
    /// Writes a page with charts, maps, the use of stations and robots, and a replay
    #[arg(long, value_name = "FILE.html", conflicts_with = "connect")]
    report: Option<PathBuf>,
    /// Runs only the robots, in real time, against the controller or the MQTT broker there
    #[arg(long, value_name = "ADDR")]
    connect: Option<String>,
    /// Robots speak VDA 5050 to the controller in this process, in versions 2.0, 2.1 and 3.0
    #[arg(long, conflicts_with = "connect")]
    vda5050: bool,
    /// Plays only these robots, so that hardware can play the rest
    #[arg(long, value_name = "FIRST-LAST", requires = "connect", value_parser = ids)]
    play: Option<RangeInclusive<u32>>,
    /// Runs this many times as fast as real time [default: 1 with --connect, else flat out]
    #[arg(long, value_name = "X", value_parser = speed)]
    speed: Option<f64>,
    /// Logs the controller's inputs, for `grand replay`
    #[arg(long, value_name = "FILE", conflicts_with = "connect")]
    record: Option<PathBuf>,
    /// Prints one JSON object in place of the summary
    #[arg(long)]
    json: bool,
}

fn ids(text: &str) -> Result<RangeInclusive<u32>, String> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let range = first.parse().ok().zip(last.parse().ok()).map(|(first, last)| first..=last);
    range.filter(|range| !range.is_empty()).ok_or("expected robot ids such as 10-199".to_owned())
}

/// One run, with what both ways of running it need.
struct HilRun<'a> {
    args: &'a Args,
    scenario: Scenario,
    problem: Arc<Problem>,
    orders: Option<Arc<Orders>>,
    seconds: f64,
    trace: Option<(OutputFile, Trace)>,
    report: Option<OutputFile>,
    interrupted: &'a AtomicBool,
    summary: Summary,
}

pub(super) fn run(args: Args) -> Result<ExitCode, CommandError> {
    let interrupted = signals::interrupted()?;
    let scenario = args.scenario.as_deref().map(load_scenario).transpose()?.unwrap_or_default();
    let (profile, problem) = args.site.load(scenario.site.as_ref())?;
    let has_levels = problem.floor.network().is_some_and(|network| network.layout.levels.len() > 1);
    let trace = args.trace.as_deref().map(|path| {
        let output = OutputFile::create(path)?;
        let trace = Trace::new(output.open()?, has_levels).map_err(|error| output.error(&error))?;
        Ok::<_, InputError>((output, trace))
    });
    let orders = args
        .orders
        .as_deref()
        .map(|path| load_orders(path, &profile, &problem.floor))
        .transpose()?;
    let seconds = args
        .seconds
        .or(orders.as_ref().map(|orders| orders.last_s().max(1.0)))
        .unwrap_or(scenario.seconds);
    let trace = trace.transpose()?;
    let mut run = HilRun {
        args: &args,
        scenario,
        problem,
        orders,
        seconds,
        trace,
        report: args.report.as_deref().map(OutputFile::create).transpose()?,
        interrupted,
        summary: Summary::default(),
    };
    let passed = match &args.connect {
        Some(address) => run.robots_alone(
            &profile,
            &address.parse().map_err(|error| format!("--connect: {error}"))?,
        )?,
        None => {
            let site = args.site.site(profile, &run.problem)?;
            let mut passed = true;
            for nth in (0..args.seeds.unwrap_or(1))
                .take_while(|&nth| nth == 0 || !interrupted.load(Ordering::Relaxed))
            {
                passed &= run
                    .with_controller(&Site { seed: site.seed.wrapping_add(nth), ..site.clone() })?;
            }
            passed
        }
    };
    if let Some((output, trace)) = run.trace {
        trace.finish().map_err(|error| output.error(&error))?;
    }
    Ok(if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

impl HilRun<'_> {
    fn robots_alone(
        &mut self,
        profile: &Profile,
        fleet_address: &FleetAddress,
    ) -> Result<bool, CommandError> {
        #[derive(Serialize)]
        struct Json<'a> {
            #[serde(flatten)]
            outcome: &'a Tally,
            failures: &'a [String],
        }

        let protocol = match fleet_address {
            FleetAddress::Frames(_) => Protocol::Frames(profile.link.key()?),
            FleetAddress::Broker(_) => vda_protocol(profile),
        };
        let mut setting = world_setup(profile, &self.problem, protocol);
        setting
            .starts
            .retain(|start| self.args.play.as_ref().is_none_or(|ids| ids.contains(&start.id)));
        if setting.starts.is_empty() {
            return Err(format!(
                "--play names no robot: the ids end at {}",
                self.problem.starts.len() - 1
            )
            .into());
        }
        let world = World::new(setting, &self.scenario, self.seconds, self.args.site.seed());
        let speed = self.args.speed.unwrap_or(1.0);
        let trace = self.trace.as_mut().map(|(_, trace)| trace);
        let outcome = hil::connect(
            world,
            (fleet_address, &profile.vda5050),
            speed,
            self.seconds,
            self.interrupted,
            trace,
        );
        let outcome =
            outcome.map_err(|error| format!("cannot play against {fleet_address}: {error}"))?;
        let failures = self.scenario.judge(&outcome, None);
        self.summarise(&outcome, &failures);
        self.conclude(&failures, &Json { outcome: &outcome, failures: &failures })
    }

    fn with_controller(&mut self, site: &Site) -> Result<bool, CommandError> {
        #[derive(Serialize)]
        struct Json<'a> {
            #[serde(flatten)]
            verdict: &'a Verdict,
            seed: u64,
            recovery: Option<f64>,
            times_real_time: f64,
            robot_time_s: RobotTime,
        }

        let mut recorder = self.args.record.as_deref().map(Recorder::create).transpose()?;
        let bar = progress_bar(self.seconds as u64, "s");

        let protocol =
            if self.args.vda5050 { vda_protocol(&site.profile) } else { Protocol::Frames(None) };
        let mut run = match self.orders.clone() {
            Some(orders) => VirtualRun::of_orders(
                site,
                (self.problem.clone(), orders),
                (&self.scenario, protocol),
                self.args.seconds,
            )?,
            None => VirtualRun::new(
                site,
                self.problem.clone(),
                (&self.scenario, protocol),
                self.seconds,
            )?,
        };
        run.follow_demand();
        let controller = &mut run.controller;
        if let Some(recorder) = &mut recorder {
            recorder.begin(site, controller.execution, &mut controller.core)?;
        }
        let mut report = self.report.is_some().then(|| HilReport::new(&run, self.seconds));
        let began = Instant::now();
        let mut took = Duration::ZERO;
        let verdict = run.run(self.interrupted, |run| {
            let world = &run.world;
            if let Some(recorder) = &mut recorder {
                recorder.drain();
            }
            if world.time_s() > self.seconds + 0.01 && !run.is_running() {
                return Ok(());
            }
            took = began.elapsed();
            if let Some(report) = &mut report {
                report.watch(run);
            }
            if let Some(speed) = self.args.speed {
                let due = Duration::from_secs_f64(world.time_s() / speed);
                std::thread::sleep(due.saturating_sub(took));
            }
            if bar.position() < world.time_s() as u64 {
                bar.set_message(format!("{} tasks", run.counts().tasks_finished));
                bar.set_position(world.time_s() as u64);
            }
            self.trace.as_mut().map_or(Ok(()), |(output, trace)| {
                trace.record(world).map_err(|error| output.error(&error))
            })
        })?;
        bar.finish_and_clear();
        if let Some(recorder) = recorder {
            recorder.finish()?;
        }

        let Verdict {
            outcome,
            counts,
            timing,
            service,
            lane_changes,
            longest_wait_s,
            longest_without_progress_s,
            recovery,
            failures,
            ..
        } = &verdict;
        let times_real_time = outcome.seconds / took.as_secs_f64();
        self.summary
            .line("seed", site.seed)
            .counts(counts, outcome.seconds)
            .line("ticks missed", format!("{} of {}", timing.deadline_misses, timing.ticks));
        self.summary.line("longest wait", format!("{longest_wait_s:.0} s for a first stop; {longest_without_progress_s:.0} s for a robot to get nearer"));
        self.summarise_service(service);
        if *lane_changes > 0 {
            self.summary.line("new lanes", format!("{lane_changes} times, as demand changed"));
        }
        self.summary.line("speed", format!("{times_real_time:.0} times real time"));
        match recovery {
            Some(Ok(ratio)) => self
                .summary
                .line("recovery", format!("{:.0}% of the rate without faults", ratio * 100.0)),
            Some(Err(why)) => self.summary.line("recovery", format!("not measured: {why}")),
            None => &mut self.summary,
        };
        self.summarise(outcome, failures);
        if let Some((output, report)) = self.report.take().zip(report) {
            let is_own_site = self.scenario.site.is_some() && self.args.site.has_no_problem();
            let title =
                if is_own_site { "The scenario's site".to_owned() } else { self.args.site.title() };
            let page = report.page(&run, &title, &self.summary.lines);
            output.write(|file| file.write_all(page.as_bytes()))?;
        }
        self.conclude(
            failures,
            &Json {
                verdict: &verdict,
                seed: site.seed,
                recovery: recovery.and_then(Result::ok),
                times_real_time,
                robot_time_s: run.usage.robot_time,
            },
        )
    }

    fn summarise_service(&mut self, service: &Service) {
        let spread = |Percentiles { mean, p50, p95, max, .. }| {
            format!("{mean:.1} s on average; median {p50:.0}, p95 {p95:.0}, most {max:.0}")
        };
        if let Some((orders, left)) = service.orders.zip(service.orders_left) {
            self.summary.line("orders", format!("{orders}, of which {left} are not done"));
        }
        self.summary.line("wait", spread(service.wait_s));
        if let Some(late_s) = service.late_s {
            self.summary.line(
                "late",
                format!("{} tasks, by up to {:.0} s", service.tasks_late, late_s.max),
            );
        }
    }

    fn summarise(&mut self, outcome: &Tally, failures: &[String]) {
        let Tally { stops_served, robots, collisions, .. } = outcome;
        let closest = outcome
            .closest_approach_m
            .map_or(String::new(), |metres| format!("; closest centres {metres:.2} m"));
        self.summary
            .line("stops served", format!("{stops_served}, by {robots} robots"))
            .line("collisions", format!("{collisions}{closest}"));
        self.summary.line(
            "driven",
            format!("{:.0} m, {:.0} m of it empty", outcome.driven_m, outcome.empty_m),
        );
        if let Some(lowest) = outcome.lowest_battery {
            self.summary.line("lowest battery", format!("{:.0}%", lowest * 100.0));
        }
        for problem in failures.iter().chain(&outcome.first_incident) {
            self.summary.line("FAILED", problem);
        }
        if failures.is_empty() {
            self.summary.line("expectations", "all met");
        }
    }

    fn conclude(
        &mut self,
        failures: &[String],
        json: &impl Serialize,
    ) -> Result<bool, CommandError> {
        std::mem::take(&mut self.summary).print(self.args.json.then_some(json))?;
        Ok(failures.is_empty())
    }
}
