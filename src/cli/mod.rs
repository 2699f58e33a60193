//! The command line, with one file for each subcommand.

mod check;
mod generate;
mod output;
mod sim;
mod site;

use std::error::Error;
use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::Parser;

type Failure = Box<dyn Error + Send + Sync>;

/// A real-time controller for warehouse robot fleets
#[derive(Parser)]
#[command(name = "grand", version)]
enum Command {
    /// Runs the controller against the league's lockstep simulator
    Sim(sim::Args),
    /// Validates a result file against its problem
    Check(check::Args),
    /// Writes a warehouse problem
    Generate(generate::Args),
}

/// Runs the `grand` command with the arguments of this process.
pub fn main() -> ExitCode {
    tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .without_time()
        .with_target(false)
        .log_internal_errors(false)
        .init();
    let result = match Command::parse() {
        Command::Sim(args) => sim::run(args),
        Command::Check(args) => check::run(args),
        Command::Generate(args) => generate::run(args),
    };
    result.unwrap_or_else(|error| {
        // With standard error closed too, the exit status is all that is left to tell.
        let _ = writeln!(io::stderr(), "error: {error}");
        ExitCode::FAILURE
    })
}

/// From now on Ctrl-C or SIGTERM sets this flag, and a second one ends the process.
fn interrupted() -> Result<&'static AtomicBool, ctrlc::Error> {
    static INTERRUPTED: AtomicBool = AtomicBool::new(false);
    ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    })?;
    Ok(&INTERRUPTED)
}
