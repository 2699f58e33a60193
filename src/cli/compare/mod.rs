//! `grand compare`: schedulers, fleet sizes and seeds side by side.

mod results;

use std::io::{self, Write};
use std::path::Path;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use clap::ValueEnum;

use self::results::{ComparedRun, LiveFigures, curve, write_csv, write_table, write_waits};
use crate::cli::output::{OutputFile, progress_bar};
use crate::cli::site::load_orders;
use crate::cli::site::{FloorArgs, LayoutArg, load_profile, scenario_for, seconds};
use crate::cli::{CommandError, signals};
use crate::engine::schedule;
use crate::hil::{Protocol, Scenario};
use crate::runtime::{Budget, Timing};
use crate::service::console::{Curve, plot};
use crate::sim::league::{Problem, Warehouse};
use crate::sim::lockstep::ThreadedRun;
use crate::sim::virtual_clock::{Verdict, VirtualRun};
use crate::sim::{live_site, lockstep_site, with_room_for_vehicles};
use crate::site::Orders;
use crate::site::{Profile, Site, read_model};
use crate::support::parallel;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A problem in the league's format [default: the built-in warehouse]
    #[arg(value_name = "PROBLEM.json")]
    problem: Option<PathBuf>,
    #[command(flatten)]
    layout: LayoutArg,
    /// A site profile
    #[arg(long, value_name = "SITE.toml")]
    config: Option<PathBuf>,
    /// The sizes of the fleet, such as 100,200,300 [default: the problem's]
    #[arg(long, value_name = "N,...", value_delimiter = ',', value_parser = clap::value_parser!(u32).range(1..))]
    robots: Vec<u32>,
    /// Such as grand,matching [default: the profile's]
    #[arg(long, alias = "scheduler", value_name = "NAME,...", value_delimiter = ',')]
    schedulers: Vec<schedule::SchedulerKind>,
    /// How many seeds each has, from 0
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u64).range(1..=1000))]
    seeds: u64,
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..=100_000_000))]
    steps: u64,
    /// Robots with real dynamics, from a scenario file or a shipped one such as `site`. A step is then one tick
    #[arg(long, value_name = "NAME", conflicts_with = "budget_ms")]
    scenario: Option<PathBuf>,
    /// Orders to submit as their times come, so that waits are compared. Implies --scenario site
    #[arg(long, value_name = "FILE.csv", conflicts_with_all = ["steps", "budget_ms"])]
    orders: Option<PathBuf>,
    /// With a scenario, the length of each run in place of --steps
    #[arg(long, value_name = "S", conflicts_with = "steps", value_parser = seconds)]
    seconds: Option<f64>,
    /// In lockstep, no robot enters a cell in the step in which another leaves it
    #[arg(long)]
    clearance: bool,
    /// Time for each step. Runs then take turns, where otherwise they share the cores
    #[arg(long, value_name = "MS", conflicts_with = "rounds")]
    budget_ms: Option<f64>,
    /// Rounds of refinement in each step [default: one for each robot]
    #[arg(long, value_name = "N")]
    rounds: Option<u32>,
    /// Writes a row for each run
    #[arg(long, value_name = "FILE.csv")]
    csv: Option<PathBuf>,
    /// Draws throughput against the size of the fleet
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Prints one JSON object, with every run, in place of the table
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode, CommandError> {
    let interrupted = signals::interrupted()?;
    let profile = load_profile(args.config.as_deref(), args.layout.file.as_deref())?;
    let usual = args.orders.as_ref().map(|_| Path::new("site"));
    let scenario = scenario_for(&profile, args.scenario.as_deref().or(usual))?;
    if scenario.is_none() && args.seconds.is_some() {
        return Err("--seconds needs --scenario or --layout; in lockstep give --steps".into());
    }
    let (profile, problems) = args.load(profile, scenario.as_ref())?;
    let seconds = args.seconds.unwrap_or(args.steps as f64 * profile.tick.period_ms as f64 / 1e3);
    let orders = problems.iter().map(|problem| {
        args.orders.as_deref().map(|path| load_orders(path, &profile, &problem.floor)).transpose()
    });
    let orders: Vec<Option<Arc<Orders>>> = orders.collect::<Result<_, _>>()?;
    let (unit, figure): (_, fn(&ComparedRun) -> f64) = match (&args.orders, &scenario) {
        (Some(_), _) => ("mean wait, s", ComparedRun::mean_wait_s),
        (None, Some(_)) => ("tasks a second", ComparedRun::rate),
        (None, None) => ("tasks a step", ComparedRun::rate),
    };
    let [csv, svg] =
        [&args.csv, &args.plot].map(|path| path.as_deref().map(OutputFile::create).transpose());
    let csv = csv?;
    let svg = svg?;
    let mut kinds = if args.schedulers.is_empty() {
        vec![profile.scheduler.kind]
    } else {
        args.schedulers.clone()
    };
    kinds.sort_by_key(|&kind| kind as u8);
    kinds.dedup();
    let bar = progress_bar((problems.len() * kinds.len()) as u64 * args.seeds, "runs");
    let mut runs = Vec::new();
    for (problem, orders) in
        problems.iter().zip(&orders).take_while(|_| !interrupted.load(Ordering::Relaxed))
    {
        bar.set_message(format!("{} robots", problem.starts.len()));
        // All schedulers share the lanes, and the model that one of them needs.
        let mut guided = profile.clone();
        guided.scheduler.kind = kinds[0];
        let site = match scenario {
            Some(_) => live_site(guided, problem, 0)?,
            None => lockstep_site(guided, problem, 0)?,
        };
        let cases: Vec<_> =
            kinds.iter().flat_map(|&kind| (0..args.seeds).map(move |seed| (kind, seed))).collect();
        let one = |(kind, seed)| {
            let mut site = Site { seed, ..site.clone() };
            site.profile.scheduler.kind = kind;
            let run = match &scenario {
                Some(scenario) => {
                    let robots = (scenario, Protocol::Frames(None));
                    let run = match orders.clone() {
                        Some(orders) => VirtualRun::of_orders(
                            &site,
                            (problem.clone(), orders),
                            robots,
                            args.seconds,
                        ),
                        None => VirtualRun::new(&site, problem.clone(), robots, seconds),
                    };
                    play(run?, problem.starts.len(), interrupted)
                }
                None => simulate(&site, problem, args.steps, interrupted),
            };
            run.inspect(|_| bar.inc(1))
        };
        let results = match profile.tick.budget_ms.filter(|_| scenario.is_none()) {
            Some(_) => cases.into_iter().map(one).collect(),
            None => parallel::map(cases, || (), |(), case| one(case)),
        };
        runs.extend(results.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter().flatten());
    }
    bar.finish_and_clear();
    runs.sort_by(|a, b| (&a.scheduler, a.robots).cmp(&(&b.scheduler, b.robots)));

    let curves: Vec<Curve> =
        runs.chunk_by(|a, b| a.scheduler == b.scheduler).map(|runs| curve(runs, figure)).collect();
    if let Some(csv) = csv {
        csv.write(|file| write_csv(file, &runs))?;
    }
    if let Some(svg) = svg {
        svg.write(|file| file.write_all(plot(&curves, unit).as_bytes()))?;
    }
    match args.json {
        true => writeln!(
            io::stdout(),
            "{}",
            serde_json::to_string(&std::collections::BTreeMap::from([("runs", &runs)]))?
        )?,
        false if args.orders.is_some() => write_waits(&mut io::stdout(), &runs, &curves)?,
        false => write_table(&mut io::stdout(), &runs, &curves, unit)?,
    }
    Ok(if runs.iter().all(|run| run.failures.is_empty()) {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}

impl Args {
    /// A problem for each size of the fleet, all on one floor.
    fn load(
        &self,
        mut profile: Profile,
        scenario: Option<&Scenario>,
    ) -> Result<(Profile, Vec<Arc<Problem>>), CommandError> {
        let floor = |robots| FloorArgs { config: self.config.clone(), robots, seed: 0 };
        profile.planner.clearance |= self.clearance || scenario.is_some();
        profile.tick.set_budget(self.budget_ms, self.rounds);
        profile.validate()?;
        read_model(&profile.scheduler)?;
        if profile.tick.budget_ms.is_none() {
            profile.realtime.pin = false;
            profile.realtime.priority = false;
        }
        let mut sizes: Vec<_> = self.robots.iter().copied().map(Some).collect();
        sizes.extend(sizes.is_empty().then_some(None));
        sizes.sort_unstable();
        sizes.dedup();
        let own = scenario.and_then(|scenario| scenario.site.as_ref());
        let plain = |robots: Option<u32>| match (&self.problem, robots) {
            (None, Some(robots)) if own.is_none() && profile.layout.file.is_none() => {
                let warehouse = Warehouse { robots: Some(robots as usize), ..Warehouse::default() };
                Ok(warehouse.problem()?.with_one_way(&profile.floor.one_way)?)
            }
            (path, _) => floor(robots).problem(path.as_deref(), own, &profile),
        };
        let problem = |robots| match scenario {
            Some(_) => Ok(Arc::new(with_room_for_vehicles(plain(robots)?, &profile)?)),
            None => plain(robots).map(Arc::new),
        };
        let problems = sizes.into_iter().map(problem).collect::<Result<_, CommandError>>()?;
        Ok((profile, problems))
    }
}

/// `None` if it was interrupted.
fn simulate(
    site: &Site,
    problem: &Arc<Problem>,
    steps: u64,
    interrupted: &AtomicBool,
) -> Result<Option<ComparedRun>, CommandError> {
    let tick = site.profile.tick;
    let robots = problem.starts.len();
    let timed =
        tick.budget_ms.map(|budget_ms| Budget::Time(Duration::from_secs_f64(budget_ms / 1e3)));
    let budget = timed.unwrap_or(Budget::Rounds(tick.rounds.unwrap_or(robots as u32)));
    let mut run =
        ThreadedRun::new(site, site.stages(site.lockstep()), problem.clone(), budget, false)?;
    let mut timing = Timing::default();
    while timing.ticks < steps {
        if interrupted.load(Ordering::Relaxed) {
            return Ok(None);
        }
        timing.add(&run.step()?);
    }
    let score = run.simulator.score();
    Ok(Some(ComparedRun {
        scheduler: scheduler_name(site),
        robots,
        seed: site.seed,
        steps,
        tasks_finished: score.tasks_finished,
        tasks_per_step: score.tasks_finished as f64 / steps as f64,
        time_to_task: score.time_to_task,
        time_in_task: score.time_in_task,
        conflicts: timing.conflicts,
        deadline_misses: timing.deadline_misses,
        tasks_per_s: None,
        live: None,
        failures: Vec::new(),
    }))
}

/// The same on the virtual clock.
fn play(
    mut run: VirtualRun,
    robots: usize,
    interrupted: &AtomicBool,
) -> Result<Option<ComparedRun>, CommandError> {
    run.follow_demand();
    let Verdict { outcome, counts, timing, service, failures, .. } =
        run.run(interrupted, |_| Ok(()))?;
    let tasks = counts.tasks_finished as f64;
    let site = &run.site;
    Ok((!interrupted.load(Ordering::Relaxed)).then(|| ComparedRun {
        scheduler: scheduler_name(site),
        robots,
        seed: site.seed,
        steps: timing.ticks,
        tasks_finished: counts.tasks_finished,
        tasks_per_step: tasks / timing.ticks.max(1) as f64,
        time_to_task: run.usage.to_task_s / tasks.max(1.0),
        time_in_task: run.usage.in_task_s / tasks.max(1.0),
        conflicts: timing.conflicts,
        deadline_misses: timing.deadline_misses,
        tasks_per_s: Some(tasks / outcome.seconds),
        live: Some(LiveFigures { service, driven_m: outcome.driven_m, empty_m: outcome.empty_m }),
        failures,
    }))
}

fn scheduler_name(site: &Site) -> String {
    let kind = site.profile.scheduler.kind.to_possible_value();
    kind.map(|kind| kind.get_name().to_owned()).unwrap_or_default()
}
