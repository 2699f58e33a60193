//! `grand check`: replays a result under the league's rules.

use std::error::Error;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use crate::sim::league::{Claim, Rules, Score, check};
use crate::site::files::ProblemFiles;
use crate::support::input::InputError;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The problem's JSON file
    problem: PathBuf,
    /// A result in the league's 2024 format, such as `grand sim --output` writes
    result: PathBuf,
    /// The size of the fleet [default: the result's teamSize]
    #[arg(long, value_name = "N")]
    robots: Option<usize>,
    /// Forbid entering a cell in the step in which another robot leaves it
    #[arg(long)]
    clearance: bool,
    /// Forbid giving up a task
    #[arg(long)]
    no_reassign: bool,
    /// Print the counts as one JSON object
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode, Box<dyn Error + Send + Sync>> {
    let claim = Claim::read(&args.result)?;
    let files = ProblemFiles::read(&args.problem, args.robots.or(Some(claim.robots())))?;
    let rules = Rules { clearance: args.clearance, reassign: !args.no_reassign };
    let Score { steps, tasks_finished, time_to_task, time_in_task } = check(&files, &claim, rules)
        .map_err(|foul| InputError::new(&args.result, None, format!("invalid: {foul}")))?;
    let mut out = io::stdout().lock();
    if args.json {
        write!(out, r#"{{"steps":{steps},"tasks_finished":{tasks_finished},"#)?;
        writeln!(out, r#""time_to_task":{time_to_task:.1},"time_in_task":{time_in_task:.1}}}"#)?;
    } else {
        let robots = claim.robots();
        writeln!(out, "Valid: {robots} robots finish {tasks_finished} tasks in {steps} steps.")?;
        writeln!(out, "Mean steps to a task {time_to_task:.1}, in a task {time_in_task:.1}.")?;
    }
    Ok(ExitCode::SUCCESS)
}
