//! Writes a problem as the league's four files, side by side.
//!
//! Loading them gives the same problem, provided that it has no one-way aisles.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use rand::SeedableRng;
use rand::seq::SliceRandom;

use super::Problem;
use crate::model::MAX_ROBOTS;
use crate::model::floor::Cell;
use crate::site::files::write_map;
use crate::support::Random;
use crate::support::input::InputError;

impl Problem {
    /// The files that [`Self::save`] writes: the problem itself, the map, the starts and the tasks.
    pub(crate) fn files(path: &Path) -> [PathBuf; 4] {
        let beside = |extension| path.with_extension(extension);
        [path.into(), beside("map"), beside("agents"), beside("tasks")]
    }

    /// Makes the folder if need be, and overwrites what is there.
    pub(crate) fn save(&self, path: &Path) -> Result<(), InputError> {
        let [manifest, map, starts, tasks] = Self::files(path);
        let folder = path.parent().unwrap_or(Path::new(""));
        fs::create_dir_all(folder).map_err(|error| unwritable(folder, &error))?;
        write_file(&map, |out| write_map(self.floor.map(), out))?;
        write_file(&starts, |out| self.write_locations(out, self.starts_and_spares().chunks(1)))?;
        write_file(&tasks, |out| {
            self.write_locations(out, self.demand.tasks.iter().map(|s| &s[..]))
        })?;
        let name = |file: &Path| file.file_name().unwrap_or_default().display().to_string();
        let object = serde_json::json!({
            "mapFile": name(&map),
            "agentFile": name(&starts),
            "taskFile": name(&tasks),
            "teamSize": self.starts.len(),
            "numTasksReveal": self.pool_per_robot(),
            "version": "2024 LoRR",
        });
        write_file(&manifest, |out| writeln!(out, "{object:#}"))
    }

    /// Lists the other cells after the starts, so that the files also serve a larger fleet.
    fn starts_and_spares(&self) -> Vec<Cell> {
        let taken: HashSet<&Cell> = self.starts.iter().collect();
        let mut spares: Vec<Cell> = self.floor.cells().filter(|c| !taken.contains(c)).collect();
        spares.shuffle(&mut Random::seed_from_u64(0));
        self.starts.iter().copied().chain(spares).take(MAX_ROBOTS).collect()
    }

    /// A number that gives this pool: in halves if one will do, as in the league's own files.
    fn pool_per_robot(&self) -> f64 {
        let pool = self.demand.pool as f64;
        let robots = self.starts.len() as f64;
        let halves = ((2.0 * (pool + 1.0) / robots).ceil() - 1.0) / 2.0;
        if (halves * robots).floor() == pool { halves } else { (pool + 0.5) / robots }
    }

    fn write_locations<'a>(
        &self,
        mut out: impl Write,
        records: impl ExactSizeIterator<Item = &'a [Cell]>,
    ) -> io::Result<()> {
        write!(out, "{}", records.len())?;
        for (index, &cell) in records.flat_map(|record| record.iter().enumerate()) {
            let square = self.floor.square(cell);
            let width = self.floor.map().width();
            let separator = if index == 0 { '\n' } else { ',' };
            write!(out, "{separator}{}", square.row * width + square.col)?;
        }
        writeln!(out)
    }
}

fn write_file(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> Result<(), InputError> {
    let out = File::create(path).map(BufWriter::new);
    out.and_then(|mut out| write(&mut out).and_then(|()| out.flush()))
        .map_err(|error| unwritable(path, &error))
}

fn unwritable(path: &Path, error: &io::Error) -> InputError {
    InputError::new(path, None, format!("cannot write: {error}"))
}
