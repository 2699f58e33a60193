//! `grand init`: writes a commented profile to start from.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use super::CommandError;
use crate::support::input::{InputError, shown};

const DEFAULTS: &str = include_str!("../../firmware_cfg/site.toml");

#[derive(clap::Args)]
pub(super) struct Args {
    /// The profile, or a folder for it
    #[arg(value_name = "SITE.toml", default_value = "site.toml")]
    output: PathBuf,
    /// Overwrite a file that exists
    #[arg(long)]
    force: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode, CommandError> {
    let path = if args.output.is_dir() { args.output.join("site.toml") } else { args.output };
    let text = DEFAULTS.replacen("# data_dir =", "data_dir =", 1);
    let file = if args.force { File::create(&path) } else { File::create_new(&path) };
    file.and_then(|mut file| file.write_all(text.as_bytes())).map_err(|error| {
        let cause = match error.kind() {
            ErrorKind::AlreadyExists => "exists; --force overwrites it".to_owned(),
            _ => format!("cannot write: {error}"),
        };
        InputError::new(&path, None, cause)
    })?;
    writeln!(io::stdout(), "Wrote {0}. Run it with: grand run --config {0}", shown(&path))?;
    Ok(ExitCode::SUCCESS)
}
