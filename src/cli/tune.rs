//! `grand tune`: searches for better lanes, and saves them for a profile to name.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::Ordering;
use std::time::Instant;

use serde::Serialize;

use super::output::{OutputFile, Summary, progress_bar};
use super::site::{FloorArgs, LayoutArg, load_profile, scenario_for, seconds};
use super::{CommandError, signals};
use crate::model::floor::network::LayoutLanes;
use crate::sim::lanes::{LayoutTuning, Tuner, Tuning};
use crate::sim::with_room_for_vehicles;
use crate::site::{LaneScheme, load_lanes};
use crate::support::input::shown;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A problem in the league's format [default: the built-in warehouse]
    #[arg(value_name = "PROBLEM.json")]
    problem: Option<PathBuf>,
    #[command(flatten)]
    layout: LayoutArg,
    #[command(flatten)]
    floor: FloorArgs,
    /// How long to search. The trials that are under way then are finished
    #[arg(long, value_name = "S", default_value_t = 300.0, value_parser = seconds)]
    seconds: f64,
    /// Tunes for robots with real dynamics, from a scenario file or a shipped one such as `site`
    #[arg(long, value_name = "NAME")]
    scenario: Option<PathBuf>,
    /// Tunes for robots in lockstep that keep clearance
    #[arg(long)]
    clearance: bool,
    #[arg(long, value_name = "LANES.toml", default_value = "lanes.toml")]
    output: PathBuf,
    /// Prints one JSON object in place of the summary
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct TuneJson {
    seconds: f64,
    trials: usize,
    improvements: usize,
    gain: f64,
}

pub(super) fn run(args: Args) -> Result<ExitCode, CommandError> {
    let start = Instant::now();
    let interrupted = signals::interrupted()?;
    let mut profile = load_profile(args.floor.config.as_deref(), args.layout.file.as_deref())?;
    let scenario = scenario_for(&profile, args.scenario.as_deref())?;
    profile.planner.clearance |= args.clearance || scenario.is_some();
    let own = scenario.as_ref().and_then(|scenario| scenario.site.as_ref());
    let mut problem = args.floor.problem(args.problem.as_deref(), own, &profile)?;
    if scenario.is_some() {
        profile.validate()?;
        problem = with_room_for_vehicles(problem, &profile)?;
    }
    let from = profile.floor.lanes_file.as_deref().filter(|file| file.exists());
    let seed = args.floor.seed;
    let lanes = problem.floor.network().map(|network| {
        from.map_or_else(|| Ok(LayoutLanes::derive(network)), |file| load_lanes(file, network))
    });
    let lanes = lanes.transpose()?;
    let scheme = from
        .filter(|_| lanes.is_none())
        .map(|file| LaneScheme::load(file, &problem.floor))
        .transpose()?;
    let output = OutputFile::create(&args.output)?;
    let bar = progress_bar(args.seconds as u64, "s");
    let mut tuning: Box<dyn Tuner> = match (problem.floor.network().zip(lanes), &scenario) {
        (Some((network, lanes)), Some(scenario)) => {
            Box::new(LayoutTuning::new(&profile, (&problem, network), scenario, lanes, seed))
        }
        _ => Box::new(Tuning::new(&profile, &problem, scenario.as_ref(), scheme, seed)),
    };
    let save =
        |tuning: &dyn Tuner| output.write(|file| file.write_all(tuning.to_toml().as_bytes()));
    save(&*tuning)?;
    let mut improvements = 0;
    while start.elapsed().as_secs_f64() < args.seconds && !interrupted.load(Ordering::Relaxed) {
        bar.set_message(format!("{} trials, {improvements} improvements", tuning.trial_count()));
        bar.set_position(start.elapsed().as_secs());
        if tuning.improve() {
            improvements += 1;
            save(&*tuning)?;
        }
    }
    let gain = tuning.gain();
    bar.finish_and_clear();
    let trials = tuning.trial_count();
    let outcome = TuneJson { seconds: start.elapsed().as_secs_f64(), trials, improvements, gain };
    Summary::default()
        .line(
            "searched",
            format!(
                "{trials} trials in {:.0} s, with {improvements} improvements",
                outcome.seconds
            ),
        )
        .line(
            "gain",
            format!(
                "{:+.1}% in a last trial against the lanes that it began with",
                (gain - 1.0) * 100.0
            ),
        )
        .line(
            "saved",
            format!("set lanes_file = \"{}\" under [floor] in the profile", shown(&args.output)),
        )
        .print(args.json.then_some(&outcome))?;
    Ok(ExitCode::SUCCESS)
}
