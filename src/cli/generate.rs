//! `grand generate`: writes a warehouse problem in the league's format, or orders for a floor.

use super::generate_orders::OrdersArgs;
use std::error::Error;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use crate::sim::league::{Problem, Warehouse};
use crate::support::input::{InputError, shown};

const DEFAULT_NAME: &str = "warehouse.json";

#[derive(clap::Args)]
pub(super) struct Args {
    /// The problem's JSON file, or a folder for it. The map, starts and tasks go beside it
    #[arg(default_value = DEFAULT_NAME)]
    output: PathBuf,
    /// The size of the fleet [default: a little over a third of the free cells]
    #[arg(long, value_name = "N")]
    robots: Option<usize>,
    /// Blocks of shelves from west to east [default: 9, or to suit --robots]
    #[arg(long, value_name = "N")]
    columns: Option<usize>,
    /// Blocks of shelves from north to south [default: 7, or to suit --robots]
    #[arg(long, value_name = "N")]
    rows: Option<usize>,
    /// The length of a block
    #[arg(long, value_name = "CELLS", default_value_t = Warehouse::default().shelf_length)]
    shelf_length: usize,
    /// The depth of a block
    #[arg(long, value_name = "CELLS", default_value_t = Warehouse::default().shelf_depth)]
    shelf_depth: usize,
    /// The gap between blocks
    #[arg(long, value_name = "CELLS", default_value_t = Warehouse::default().aisle_width)]
    aisle_width: usize,
    /// Turn the blocks to run from north to south
    #[arg(long)]
    vertical: bool,
    /// Tasks in the file. A run that uses them all starts again from the first
    #[arg(long, value_name = "N", default_value_t = Warehouse::default().tasks)]
    tasks: usize,
    /// Make tasks go from a shelf to a station, instead of between any two cells
    #[arg(long)]
    to_stations: bool,
    /// Chooses the starts and the tasks, or the orders
    #[arg(long, value_name = "N", default_value_t = Warehouse::default().seed)]
    seed: u64,
    /// Overwrite files that exist
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    day: OrdersArgs,
}

pub(super) fn run(args: Args) -> Result<ExitCode, Box<dyn Error + Send + Sync>> {
    if let Some(path) = &args.day.orders {
        args.day.write(path, (args.robots, args.seed), args.force)?;
        return Ok(ExitCode::SUCCESS);
    }
    let problem = args.warehouse().problem()?;
    let path = args.problem_path();
    let files = Problem::files(&path);
    for file in files.iter().filter(|file| file.symlink_metadata().is_ok()) {
        if !file.is_file() {
            return Err(InputError::new(file, None, "exists, and is not a file").into());
        } else if !args.force {
            return Err(InputError::new(file, None, "exists; --force overwrites it").into());
        }
    }
    problem.save(&path)?;

    let mut out = io::stdout().lock();
    let map = problem.floor.map();
    let cells = problem.floor.cell_count();
    let robots = problem.starts.len();
    let tasks = problem.demand.tasks.len();
    write!(out, "A warehouse of {} x {} cells, {cells} of them free, ", map.width(), map.height())?;
    writeln!(out, "with {robots} robots and {tasks} tasks:")?;
    for file in &files {
        writeln!(out, "  {}", shown(file))?;
    }
    writeln!(out, "Run it with: grand sim {}", shell_word(&path))?;
    Ok(ExitCode::SUCCESS)
}

impl Args {
    fn warehouse(&self) -> Warehouse {
        let site = Warehouse {
            columns: self.columns.unwrap_or(Warehouse::default().columns),
            rows: self.rows.unwrap_or(Warehouse::default().rows),
            shelf_length: self.shelf_length,
            shelf_depth: self.shelf_depth,
            aisle_width: self.aisle_width,
            vertical: self.vertical,
            robots: self.robots,
            tasks: self.tasks,
            to_stations: self.to_stations,
            seed: self.seed,
        };
        match (self.robots, self.columns.or(self.rows)) {
            (Some(robots), None) => site.resized_for(robots),
            _ => site,
        }
    }

    fn problem_path(&self) -> PathBuf {
        let is_json = self.output.extension().is_some_and(|end| end.eq_ignore_ascii_case("json"));
        if is_json { self.output.clone() } else { self.output.join(DEFAULT_NAME) }
    }
}

/// The path as it would be typed in a shell.
fn shell_word(path: &Path) -> String {
    let word = shown(path);
    let is_plain = word.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c));
    if is_plain { word } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
