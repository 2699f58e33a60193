//! The command line, with one file for each subcommand.

mod check;
mod compare;
mod generate;
mod generate_orders;
mod hil;
mod hil_report;
mod init;
mod latency;
mod layout;
mod league;
mod output;
mod replay;
mod run;
mod signals;
mod sim;
mod site;
mod tune;

use std::error::Error;
use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

type CommandError = Box<dyn Error + Send + Sync>;

/// A real-time controller for warehouse robot fleets
#[derive(Parser)]
#[command(name = "grand", version)]
enum Subcommand {
    /// Runs a site live, with real or simulated robots
    Run(run::Args),
    /// Writes a commented profile to start from
    Init(init::Args),
    /// Checks a site's layout, draws it, and converts it to LIF
    Layout(layout::Args),
    /// Runs the controller against the league's lockstep simulator
    Sim(sim::Args),
    /// Runs schedulers, fleet sizes and seeds side by side
    Compare(compare::Args),
    /// Searches for better lanes, and saves them
    Tune(tune::Args),
    /// Tests the controller against simulated hardware
    Hil(hil::Args),
    /// Measures whether this PC keeps a site's deadlines
    Latency(latency::Args),
    /// Checks that a recorded run gives the same commands again
    Replay(replay::Args),
    /// Validates a result file against its problem
    Check(check::Args),
    /// Writes a warehouse problem
    Generate(generate::Args),
}

/// Runs the `grand` command with the arguments of this process.
pub fn main() -> ExitCode {
    run(std::env::args_os())
}

pub(crate) fn run(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> ExitCode {
    let command = Subcommand::parse_from(arguments);
    let log = tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    // A program that embeds this one may have a log of its own already.
    let _ = match &command {
        Subcommand::Run(args) if args.log_json => log.json().flatten_event(true).try_init(),
        Subcommand::Run(_) => log.try_init(),
        _ => log.without_time().try_init(),
    };
    let result = match command {
        Subcommand::Compare(args) => compare::run(args),
        Subcommand::Tune(args) => tune::run(args),
        Subcommand::Init(args) => init::run(args),
        Subcommand::Layout(args) => layout::run(args),
        Subcommand::Run(args) => run::run(args),
        Subcommand::Hil(args) => hil::run(args),
        Subcommand::Latency(args) => latency::run(args),
        Subcommand::Replay(args) => replay::run(args),
        Subcommand::Sim(args) => sim::run(args),
        Subcommand::Check(args) => check::run(args),
        Subcommand::Generate(args) => generate::run(args),
    };
    result.unwrap_or_else(|error| {
        // With standard error closed too, the exit status is all that is left to tell.
        let _ = writeln!(io::stderr(), "error: {error}");
        ExitCode::FAILURE
    })
}
