//! `grand sim`: the controller against the league's simulators.

use super::league::{RulesArgs, Year};
use crate::sim::league::delayed::{DelayedRun, describe_fleet, period_ticks};
use crate::sim::league::{Problem, Score};
use crate::site::Site;
use crate::site::files::ProblemFiles;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::output::{OutputFile, Summary, progress_bar};
use super::site::{SiteArgs, title_of};
use super::{CommandError, signals};
use crate::engine::control::View;
use crate::runtime::{Budget, Durations, Timing};
use crate::service::console::ReportPage;
use crate::sim::lockstep::{StepError, ThreadedRun};
use crate::sim::{live_site, lockstep_site};

/// Unless told otherwise a step gets this long, or this long for each robot of a large fleet.
const BUDGET_MS: f64 = 15.0;
const BUDGET_MS_PER_ROBOT: f64 = 0.05;

/// The league's default under the rules of 2026.
const PERIOD_MS: u64 = 1000;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A problem in the league's format [default: the built-in warehouse]
    #[arg(value_name = "PROBLEM.json")]
    problem: Option<PathBuf>,
    /// The length of the run, in ticks under the rules of 2026
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..=100_000_000))]
    steps: u64,
    #[command(flatten)]
    site: SiteArgs,
    #[command(flatten)]
    league: RulesArgs,
    /// No robot enters a cell in the step in which another leaves it
    #[arg(long)]
    clearance: bool,
    /// Writes the run in the league's result format
    #[arg(long, value_name = "RESULT.json")]
    output: Option<PathBuf>,
    /// Writes a page with charts, maps and a replay
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Prints one JSON object in place of the summary
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct SimJson {
    steps: u64,
    robots: usize,
    regions: usize,
    /// How many of the robots the floor was found to bear, as of the end.
    most_working: usize,
    tasks_finished: u64,
    time_to_task: f64,
    time_in_task: f64,
    setup_s: f64,
    /// Under the rules of 2026: the controller's time in a tick, besides planning.
    #[serde(skip_serializing_if = "Option::is_none")]
    execute_ms: Option<Durations>,
    #[serde(flatten)]
    timing: Timing,
}

pub(super) fn run(args: Args) -> Result<ExitCode, CommandError> {
    let year = args.league.rules.unwrap_or(Year::Of2024);
    let only_2024 = [("--clearance", args.clearance), ("--report", args.report.is_some())];
    args.league.check(year, &only_2024)?;
    match year {
        Year::Of2024 => in_lockstep(&args)?,
        Year::Of2026 => with_delays(&args)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn in_lockstep(args: &Args) -> Result<(), CommandError> {
    let start = Instant::now();
    let interrupted = signals::interrupted()?;
    let profile = args.site.profile(args.clearance)?;
    let problem = Arc::new(args.site.floor.problem(args.problem.as_deref(), None, &profile)?);
    let output = args.output.as_deref().map(OutputFile::create).transpose()?;
    let page = args.report.as_deref().map(OutputFile::create).transpose()?;
    let robots = problem.starts.len();
    let budget_ms =
        profile.tick.budget_ms.unwrap_or(BUDGET_MS.max(BUDGET_MS_PER_ROBOT * robots as f64));
    let budget = budget(profile.tick.rounds, budget_ms);
    let bar = progress_bar(args.steps, "steps");
    let site = lockstep_site(profile, &problem, args.site.floor.seed)?;
    let mut run =
        ThreadedRun::new(&site, site.stages(site.lockstep()), problem, budget, output.is_some())?;
    let setup_s = start.elapsed().as_secs_f64();

    let mut timing = Timing::default();
    let mut page = page.map(|page| {
        (page, ReportPage::new(args.steps, run.simulator.robots().map(|(pose, _)| pose).collect()))
    });
    while timing.ticks < args.steps && !interrupted.load(Ordering::Relaxed) {
        let report = run.step()?;
        timing.add(&report);
        if let Some((_, page)) = &mut page {
            page.add_tick(&report, run.simulator.score().tasks_finished);
            page.add_actions(run.simulator.robots());
        }
        bar.set_message(format!("{} tasks", report.counts.tasks_finished));
        bar.inc(1);
    }
    bar.finish_and_clear();
    if let Some(output) = output {
        output.write(|file| run.simulator.write_result(file))?;
    }
    let score = run.simulator.score();
    // There is none to wait for before the first step.
    let view = if score.steps > 0 { run.view(&site)? } else { site.view() };
    let outcome = SimJson::new(&site, score, &view, setup_s, timing);
    let summary = outcome.summary(&site, "step", budget);
    if let Some((output, page)) = page.filter(|_| score.steps > 0) {
        let title = title_of(args.problem.as_deref());
        let budget_ms = matches!(budget, Budget::Time(_)).then_some(budget_ms);
        let page = page.page(&site, (&title, &summary.lines), budget_ms, &view.conflicts);
        output.write(|file| file.write_all(page.as_bytes()))?;
    }
    Ok(summary.print(args.json.then_some(&outcome))?)
}

fn with_delays(args: &Args) -> Result<(), CommandError> {
    let start = Instant::now();
    let interrupted = signals::interrupted()?;
    let mut profile = args.site.profile(true)?;
    let path = args
        .problem
        .as_deref()
        .ok_or("--rules 2026 needs a problem, which says how robots are delayed")?;
    let (files, rules) =
        ProblemFiles::read_2026(path, args.site.floor.robots.map(|robots| robots as usize))?;
    let problem = Arc::new(Problem::of_files(files, &profile.floor.one_way)?);
    let output = args.output.as_deref().map(OutputFile::create).transpose()?;
    let period_ms = args.league.period_ms.unwrap_or(PERIOD_MS);
    let budget_ms = profile.tick.budget_ms.unwrap_or(period_ms as f64);
    if budget_ms > period_ms as f64 {
        return Err(format!("the budget is longer than the period of {period_ms} ms").into());
    }
    let budget = budget(profile.tick.rounds, budget_ms);
    let period_ticks = period_ticks(Duration::from_millis(period_ms));
    describe_fleet(&mut profile, &rules, period_ticks);

    let bar = progress_bar(args.steps, "ticks");
    let site = live_site(profile, &problem, args.site.floor.seed)?;
    let mut run =
        DelayedRun::new(&site, (problem, &rules), (period_ticks, budget), output.is_some());
    let setup_s = start.elapsed().as_secs_f64();
    let mut timing = Timing::default();
    while run.simulator.ticks() < args.steps && !interrupted.load(Ordering::Relaxed) {
        let report = run.run_period(args.steps).map_err(StepError::from)?;
        timing.add(&report);
        bar.set_message(format!("{} tasks", report.counts.tasks_finished));
        bar.set_position(run.simulator.ticks());
    }
    bar.finish_and_clear();
    if let Some(output) = output {
        output.write(|file| run.simulator.write_result(file))?;
    }

    let mut outcome = SimJson::new(&site, run.simulator.score(), run.view(), setup_s, timing);
    let mut summary = outcome.summary(&site, "tick", budget);
    summary.durations("executing", &run.executing);
    outcome.execute_ms = Some(run.executing);
    Ok(summary.print(args.json.then_some(&outcome))?)
}

fn budget(rounds: Option<u32>, budget_ms: f64) -> Budget {
    rounds.map_or(Budget::Time(Duration::from_secs_f64(budget_ms / 1e3)), Budget::Rounds)
}

impl SimJson {
    fn new(site: &Site, score: Score, view: &View, setup_s: f64, timing: Timing) -> Self {
        let Score { steps, tasks_finished, time_to_task, time_in_task } = score;
        let robots = site.capacity.robots;
        let regions = site.atlas.regions.count();
        Self {
            steps,
            robots,
            regions,
            most_working: view.robots.iter().filter(|robot| !robot.goal.is_surplus).count(),
            tasks_finished,
            time_to_task,
            time_in_task,
            setup_s,
            execute_ms: None,
            timing,
        }
    }

    /// `unit` is what the run's length is counted in.
    fn summary(&self, site: &Site, unit: &str, budget: Budget) -> Summary {
        let Self {
            steps,
            robots,
            most_working,
            tasks_finished,
            time_to_task,
            time_in_task,
            setup_s,
            ..
        } = *self;
        let parked = if most_working < robots {
            format!(", {most_working} of them at work,")
        } else {
            String::new()
        };
        let cells = site.atlas.floor.cell_count();
        let rate = tasks_finished as f64 / steps.max(1) as f64;
        let mut summary = Summary::default();
        summary
            .line(
                "site",
                format!("{robots} robots{parked} on {cells} cells, set up in {setup_s:.1} s"),
            )
            .line(
                "tasks finished",
                format!("{tasks_finished} in {steps} {unit}s, {rate:.2} a {unit}"),
            )
            .line(
                &format!("{unit}s per task"),
                format!("{time_to_task:.1} to reach it, {time_in_task:.1} in it"),
            )
            .timing(&self.timing, budget);
        summary
    }
}
