//! `grand replay`: checks that a recorded run gives the same commands again.

use std::fs::File;
use std::io::BufReader;
use std::path::PathBuf;
use std::process::ExitCode;

use super::CommandError;
use super::output::Summary;
use crate::service::recording::{Replayed, replay};
use crate::support::input::InputError;

#[derive(clap::Args)]
pub(super) struct Args {
    /// What `--record` wrote
    #[arg(value_name = "FILE")]
    recording: PathBuf,
    /// Prints one JSON object in place of the summary
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode, CommandError> {
    let in_file = |cause: String| InputError::new(&args.recording, None, cause);
    let file =
        File::open(&args.recording).map_err(|error| in_file(format!("cannot read: {error}")))?;
    let replayed = replay(BufReader::new(file)).map_err(|error| in_file(error.to_string()))?;
    let Replayed { ticks, commands, tasks_finished } = replayed;
    Summary::default()
        .line("replayed", format!("{ticks} ticks, {tasks_finished} tasks finished"))
        .line("commands", format!("all {commands} are the same, bit for bit"))
        .print(args.json.then_some(&replayed))?;
    Ok(ExitCode::SUCCESS)
}
