//! `grand check`: replays a result under the league's rules.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use super::CommandError;
use super::league::{RulesArgs, Year};
use crate::sim::league::{Claim, Rules, Score, check, delayed};
use crate::site::files::ProblemFiles;
use crate::support::input::{InputError, read_text};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The problem's JSON file
    problem: PathBuf,
    /// A result in the league's format, of 2024 or 2026, such as `grand sim --output` writes
    result: PathBuf,
    #[command(flatten)]
    league: RulesArgs,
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

pub(super) fn run(args: Args) -> Result<ExitCode, CommandError> {
    let text = read_text(&args.result)?;
    let own_year = || if delayed::Claim::is_in(&text) { Year::Of2026 } else { Year::Of2024 };
    let year = args.league.rules.unwrap_or_else(own_year);
    args.league
        .check(year, &[("--clearance", args.clearance), ("--no-reassign", args.no_reassign)])?;
    let (robots, unit, checked) = match year {
        Year::Of2024 => {
            let claim = Claim::parse(&args.result, &text)?;
            let files = ProblemFiles::read(&args.problem, args.robots.or(Some(claim.robots())))?;
            let rules = Rules { clearance: args.clearance, reassign: !args.no_reassign };
            (claim.robots(), "steps", check(&files, &claim, rules))
        }
        Year::Of2026 => {
            let claim = delayed::Claim::parse(&args.result, &text)?;
            let (files, rules) =
                ProblemFiles::read_2026(&args.problem, args.robots.or(Some(claim.robots())))?;
            let period_ticks = args.league.period_ticks().unwrap_or(1);
            (claim.robots(), "ticks", delayed::check(&files, &rules, &claim, period_ticks))
        }
    };
    let Score { steps, tasks_finished, time_to_task, time_in_task } =
        checked.map_err(|foul| InputError::new(&args.result, None, format!("invalid: {foul}")))?;
    let mut out = io::stdout().lock();
    if args.json {
        write!(out, r#"{{"steps":{steps},"tasks_finished":{tasks_finished},"#)?;
        writeln!(out, r#""time_to_task":{time_to_task:.1},"time_in_task":{time_in_task:.1}}}"#)?;
    } else {
        writeln!(out, "Valid: {robots} robots finish {tasks_finished} tasks in {steps} {unit}.")?;
        writeln!(out, "Mean {unit} to a task {time_to_task:.1}, in a task {time_in_task:.1}.")?;
    }
    Ok(ExitCode::SUCCESS)
}
