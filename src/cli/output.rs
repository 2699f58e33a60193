//! What commands show and write.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use crate::engine::control::FleetCounts;
use crate::robots::LinkStats;
use crate::runtime::{Budget, Durations, Timing};
use crate::support::input::InputError;

/// Shown only on a terminal.
pub(super) fn progress_bar(length: u64, unit: &str) -> ProgressBar {
    let template = format!("{{bar:30}} {{pos}}/{{len}} {unit}, {{msg}}");
    let style = ProgressStyle::with_template(&template).expect("the template is valid");
    let bar = ProgressBar::new(length).with_style(style).with_message("setting up");
    bar.tick();
    bar
}

/// One line that is rewritten in place, on a terminal only.
pub(super) fn status_line() -> ProgressBar {
    let line = ProgressBar::new_spinner().with_message("setting up");
    line.tick();
    line
}

/// A file that is known to be writable before a run, and keeps what it had until the run ends.
pub(super) struct OutputFile {
    path: PathBuf,
}

impl OutputFile {
    pub(super) fn create(path: &Path) -> Result<Self, InputError> {
        let output = Self { path: path.to_owned() };
        File::options()
            .append(true)
            .create(true)
            .open(path)
            .map_err(|error| output.error(&error))?;
        Ok(output)
    }

    pub(super) fn open(&self) -> Result<BufWriter<File>, InputError> {
        File::create(&self.path).map(BufWriter::new).map_err(|error| self.error(&error))
    }

    pub(super) fn write(
        &self,
        contents: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<(), InputError> {
        let mut file = self.open()?;
        contents(&mut file).and_then(|()| file.flush()).map_err(|error| self.error(&error))
    }

    pub(super) fn error(&self, error: &io::Error) -> InputError {
        InputError::new(&self.path, None, format!("cannot write: {error}"))
    }
}

/// Labelled lines for a person to read.
#[derive(Default)]
pub(super) struct Summary {
    /// Labels and their texts. A section has no label.
    pub lines: Vec<(String, String)>,
}

impl Summary {
    pub(super) fn line(&mut self, label: &str, text: impl Display) -> &mut Self {
        self.lines.push((label.to_owned(), text.to_string()));
        self
    }

    /// A heading after a blank line, and whole lines under it.
    pub(super) fn section(&mut self, heading: &str, lines: &str) -> &mut Self {
        self.lines.push((String::new(), format!("\n{heading}\n{lines}")));
        self
    }

    pub(super) fn counts(&mut self, counts: &FleetCounts, seconds: f64) -> &mut Self {
        let FleetCounts {
            tasks_finished,
            tasks_stranded,
            robots_active,
            robots_present,
            halts,
            ..
        } = *counts;
        let rate = tasks_finished as f64 / seconds.max(f64::EPSILON);
        self.line(
            "tasks finished",
            format!("{tasks_finished} in {seconds:.0} s, {rate:.2} a second"),
        );
        if counts.robots_astray > 0 {
            self.line("robots astray", counts.robots_astray);
        }
        if tasks_stranded > 0 {
            self.line("tasks stranded", format!("{tasks_stranded}, on robots that have left"));
        }
        self.line(
            "robots",
            format!("{robots_active} of {robots_present} working, after {halts} halts"),
        )
    }

    pub(super) fn link(&mut self, stats: &LinkStats) -> &mut Self {
        let LinkStats { received, sent, stale, dropped, rejected, .. } = stats;
        self.durations("report to command", &Durations { microseconds: stats.latency_us.clone() })
            .line(
                "frames",
                format!(
                    "{received} in, {sent} out; {} rejected, {stale} stale, {dropped} dropped",
                    rejected.total()
                ),
            )
    }

    pub(super) fn durations(&mut self, label: &str, durations: &Durations) -> &mut Self {
        let [p50, p99, max] = durations.percentiles_ms();
        self.line(label, format!("{p50:.2} ms median, {p99:.2} p99, {max:.2} max"))
    }

    pub(super) fn timing(&mut self, timing: &Timing, budget: Budget) -> &mut Self {
        let budget = match budget {
            Budget::Time(time) => format!(
                "a budget of {} ms",
                time.div_duration_f64(Duration::from_micros(1)).round() / 1e3
            ),
            Budget::Rounds(rounds) => format!("{rounds} rounds each"),
        };
        self.durations("scheduling", &timing.schedule_ms)
            .durations("planning", &timing.plan_ms)
            .durations("whole tick", &timing.tick_ms)
            .line(
                "deadlines missed",
                format!("{} of {} ticks, with {budget}", timing.deadline_misses, timing.ticks),
            )
    }

    /// Prints `json` if there is one, and otherwise the lines.
    pub(super) fn print(&self, json: Option<&impl Serialize>) -> io::Result<()> {
        match json {
            Some(json) => writeln!(io::stdout(), "{}", serde_json::to_string(json)?),
            None => self.lines.iter().try_for_each(|(label, text)| match label.is_empty() {
                true => write!(io::stdout(), "{text}"),
                false => writeln!(io::stdout(), "{label:<19}{text}"),
            }),
        }
    }
}
