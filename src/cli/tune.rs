//! `grand tune`: searches for better lanes, and saves them for a profile to name.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::Ordering;
use std::time::Instant;

use serde::Serialize;

use super::output::{OutputFile, Summary, progress_bar};
use super::site::{FloorArgs, seconds};
use super::{CommandError, signals};
use crate::sim::lanes::Tuning;
use crate::sim::{load_scenario, with_room_for_vehicles};
use crate::site::LaneScheme;
use crate::support::input::shown;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A problem in the league's format [default: the built-in warehouse]
    #[arg(value_name = "PROBLEM.json")]
    problem: Option<PathBuf>,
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
    let mut profile = args.floor.profile()?;
    let scenario = args.scenario.as_deref().map(load_scenario).transpose()?;
    profile.planner.clearance |= args.clearance || scenario.is_some();
    let own = scenario.as_ref().and_then(|scenario| scenario.site.as_ref());
    let mut problem = args.floor.problem(args.problem.as_deref(), own, &profile)?;
    if scenario.is_some() {
        profile.validate()?;
        problem = with_room_for_vehicles(problem, &profile)?;
    }
    let from = profile.floor.lanes_file.as_deref().filter(|file| file.exists());
    let from = from.map(|file| LaneScheme::load(file, &problem.floor)).transpose()?;
    let output = OutputFile::create(&args.output)?;
    let bar = progress_bar(args.seconds as u64, "s");
    let mut tuning = Tuning::new(&profile, &problem, scenario.as_ref(), from, args.floor.seed);
    let mut saved = None;
    loop {
        if saved.replace(tuning.improvements) != Some(tuning.improvements) {
            output.write(|file| file.write_all(tuning.best.to_toml(&problem.floor).as_bytes()))?;
        }
        if start.elapsed().as_secs_f64() >= args.seconds || interrupted.load(Ordering::Relaxed) {
            break;
        }
        bar.set_message(format!(
            "{} trials, {} improvements",
            tuning.trial_count, tuning.improvements
        ));
        bar.set_position(start.elapsed().as_secs());
        tuning.improve();
    }
    let gain = tuning.gain();
    bar.finish_and_clear();
    let Tuning { trial_count: trials, improvements, .. } = tuning;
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
