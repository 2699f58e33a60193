//! `grand sim`: the controller against the league's lockstep simulator.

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
use crate::runtime::{Budget, Timing};
use crate::service::console::ReportPage;
use crate::sim::lockstep::ThreadedRun;
use crate::sim::lockstep_site;

/// Unless told otherwise a step gets this long, or this long for each robot of a large fleet.
const BUDGET_MS: f64 = 15.0;
const BUDGET_MS_PER_ROBOT: f64 = 0.05;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A problem in the league's format [default: the built-in warehouse]
    #[arg(value_name = "PROBLEM.json")]
    problem: Option<PathBuf>,
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..=100_000_000))]
    steps: u64,
    #[command(flatten)]
    site: SiteArgs,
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
    /// How many of the robots the floor was found to bear.
    most_working: usize,
    tasks_finished: u64,
    time_to_task: f64,
    time_in_task: f64,
    setup_s: f64,
    #[serde(flatten)]
    timing: Timing,
}

pub(super) fn run(args: Args) -> Result<ExitCode, CommandError> {
    let start = Instant::now();
    let interrupted = signals::interrupted()?;
    let profile = args.site.profile(args.clearance)?;
    let problem = Arc::new(args.site.floor.problem(args.problem.as_deref(), None, &profile)?);
    let output = args.output.as_deref().map(OutputFile::create).transpose()?;
    let page = args.report.as_deref().map(OutputFile::create).transpose()?;
    let robots = problem.starts.len();
    let budget_ms =
        profile.tick.budget_ms.unwrap_or(BUDGET_MS.max(BUDGET_MS_PER_ROBOT * robots as f64));
    let budget = profile
        .tick
        .rounds
        .map_or(Budget::Time(Duration::from_secs_f64(budget_ms / 1e3)), Budget::Rounds);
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
    let most_working = site.profile.scheduler.most_working.map_or(robots, |most| most.min(robots));
    let parked = if most_working < robots {
        format!(", {most_working} of them at work,")
    } else {
        String::new()
    };
    let outcome = SimJson {
        steps: score.steps,
        robots,
        regions: site.atlas.regions.count(),
        most_working,
        tasks_finished: score.tasks_finished,
        time_to_task: score.time_to_task,
        time_in_task: score.time_in_task,
        setup_s,
        timing,
    };
    let per_step = score.tasks_finished as f64 / score.steps.max(1) as f64;
    let mut summary = Summary::default();
    summary
        .line(
            "site",
            format!(
                "{robots} robots{parked} on {} cells, set up in {setup_s:.1} s",
                site.atlas.floor.cell_count()
            ),
        )
        .line(
            "tasks finished",
            format!("{} in {} steps, {per_step:.2} a step", score.tasks_finished, score.steps),
        )
        .line(
            "steps per task",
            format!("{:.1} to reach it, {:.1} in it", score.time_to_task, score.time_in_task),
        )
        .timing(&outcome.timing, budget);
    if let Some((output, page)) = page.filter(|_| score.steps > 0) {
        let title = title_of(args.problem.as_deref());
        let budget_ms = matches!(budget, Budget::Time(_)).then_some(budget_ms);
        let page =
            page.page(&site, (&title, &summary.lines), budget_ms, &run.view(&site)?.conflicts);
        output.write(|file| file.write_all(page.as_bytes()))?;
    }
    summary.print(args.json.then_some(&outcome))?;
    Ok(ExitCode::SUCCESS)
}
