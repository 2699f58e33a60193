//! Remembers a run, and writes it in the league's 2024 result format.
//!
//! It keeps one byte for each robot and step, and writes without building the text in memory.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;
use std::time::Duration;

use super::Problem;
use super::task_log::{TaskLog, array, join};
use crate::model::{RobotId, TaskId};
use crate::support::id::Table;

/// The value is the action's letter in a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Action {
    Forward = b'F',
    Clockwise = b'R',
    Anticlockwise = b'C',
    Wait = b'W',
    TimedOut = b'T',
}

pub(super) struct ResultLog {
    paths: Table<RobotId, Vec<Action>>,
    /// One for each step.
    compute_times: Vec<Duration>,
    time_outs: u64,
    tasks: TaskLog,
}

impl ResultLog {
    pub(super) fn new(problem: Arc<Problem>) -> Self {
        Self {
            paths: Table::filled(problem.starts.len(), Vec::new()),
            compute_times: Vec::new(),
            time_outs: 0,
            tasks: TaskLog::new(problem),
        }
    }

    /// Takes each robot's action and task.
    pub(super) fn step(
        &mut self,
        compute_time: Duration,
        orders: impl Iterator<Item = (Action, Option<TaskId>)>,
    ) {
        self.compute_times.push(compute_time);
        for (robot, (action, task)) in self.paths.ids().zip(orders) {
            self.paths[robot].push(action);
            self.tasks.assign(self.steps(), robot, task);
        }
    }

    pub(super) fn time_out(&mut self, compute_time: Duration) {
        self.compute_times.push(compute_time);
        self.time_outs += 1;
        for path in self.paths.iter_mut() {
            path.push(Action::TimedOut);
        }
    }

    /// Notes a stop that was served in the latest step.
    pub(super) fn stop(&mut self, robot: RobotId, task: TaskId, stops_done: usize) {
        self.tasks.stop(self.steps(), robot, task, stops_done);
    }

    pub(super) fn write(&self, out: impl Write) -> io::Result<()> {
        let out = &mut BufWriter::new(out);
        self.tasks.write_head(out, 2024, self.steps(), self.time_outs)?;
        // The league lists what was asked for beside what was done. Here the two never differ.
        for key in ["actualPaths", "plannerPaths"] {
            array(out, key, self.paths.iter(), |out, path| write_path(out, path))?;
        }
        array(out, "plannerTimes", &self.compute_times, |out, time| {
            write!(out, "{:.6}", time.as_secs_f64())
        })?;
        self.tasks.write_tail(out)
    }

    fn steps(&self) -> u64 {
        self.compute_times.len() as u64
    }
}

fn write_path<W: Write>(out: &mut W, path: &[Action]) -> io::Result<()> {
    out.write_all(b"\"")?;
    join(out, ",", path, |out, &action| out.write_all(&[action as u8]))?;
    out.write_all(b"\"")
}
