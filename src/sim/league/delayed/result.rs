//! Remembers a run, and writes it in the league's 2026 result format.

use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::sync::Arc;

use super::Action;
use crate::model::floor::Square;
use crate::model::{RobotId, TaskId};
use crate::sim::league::Problem;
use crate::sim::league::task_log::{TaskLog, array, join};
use crate::support::id::Table;

/// A path is written in segments of this many ticks.
const SEGMENT_TICKS: u64 = 100;

/// Runs of one action, with their ticks. None spans two segments.
type Path = Vec<(Action, u8)>;

pub(super) struct ResultLog {
    starts: Vec<Square>,
    action_ticks: u32,
    requested: Table<RobotId, Path>,
    done: Table<RobotId, Path>,
    delays: Table<RobotId, Vec<Range<u64>>>,
    tasks: TaskLog,
}

impl ResultLog {
    pub(super) fn new(problem: Arc<Problem>, action_ticks: u32) -> Self {
        let robots = problem.starts.len();
        Self {
            starts: problem.starts.iter().map(|&start| problem.floor.square(start)).collect(),
            action_ticks,
            requested: Table::filled(robots, Path::new()),
            done: Table::filled(robots, Path::new()),
            delays: Table::filled(robots, Vec::new()),
            tasks: TaskLog::new(problem),
        }
    }

    pub(super) fn adopt(&mut self, tick: u64, schedule: &Table<RobotId, Option<TaskId>>) {
        for (robot, &task) in schedule.entries() {
            self.tasks.assign(tick, robot, task);
        }
    }

    pub(super) fn delay(&mut self, robot: RobotId, ticks: Range<u64>) {
        self.delays[robot].push(ticks);
    }

    pub(super) fn request(&mut self, tick: u64, actions: &[Action]) {
        extend(&mut self.requested, tick, actions);
    }

    pub(super) fn act(&mut self, tick: u64, actions: &[Action]) {
        extend(&mut self.done, tick, actions);
    }

    pub(super) fn stop(&mut self, time: u64, robot: RobotId, task: TaskId, stops_done: usize) {
        self.tasks.stop(time, robot, task, stops_done);
    }

    pub(super) fn write(&self, ticks: u64, out: impl Write) -> io::Result<()> {
        let out = &mut BufWriter::new(out);
        self.tasks.write_head(out, 2026, ticks, 0)?;
        write!(
            out,
            ",\n\"agentMaxCounter\": {},\n\"outputSegmentSize\": {SEGMENT_TICKS}",
            self.action_ticks
        )?;
        array(out, "delayIntervals", self.delays.iter(), |out, delays| {
            write!(out, "[")?;
            join(out, ",", delays, |out, delay| write!(out, "[{},{}]", delay.start, delay.end))?;
            write!(out, "]")
        })?;
        for (key, paths) in [("actualPaths", &self.done), ("plannerPaths", &self.requested)] {
            array(out, key, paths.iter().zip(&self.starts), |out, (path, &start)| {
                write_path(out, path, start)
            })?;
        }
        write!(out, ",\n\"plannerTimes\": []")?;
        self.tasks.write_tail(out)
    }
}

fn extend(paths: &mut [Path], tick: u64, actions: &[Action]) {
    for (path, &action) in paths.iter_mut().zip(actions) {
        match path.last_mut() {
            Some((last, ticks)) if *last == action && !tick.is_multiple_of(SEGMENT_TICKS) => {
                *ticks += 1
            }
            _ => path.push((action, 1)),
        }
    }
}

/// As in the league's own files, every segment repeats the robot's state at the start of the run.
fn write_path(out: &mut impl Write, path: &Path, Square { row, col }: Square) -> io::Result<()> {
    write!(out, "\"")?;
    let mut tick = 0_u64;
    for &(action, ticks) in path {
        match tick {
            0 => write!(out, "[(0,{row},{col},0,0):(")?,
            _ if tick.is_multiple_of(SEGMENT_TICKS) => {
                write!(out, ")][({tick},{row},{col},0,0):(")?
            }
            _ => write!(out, ",")?,
        }
        write!(out, "{} {ticks}", char::from(action as u8))?;
        tick += u64::from(ticks);
    }
    write!(out, "{}\"", if path.is_empty() { "" } else { ")]" })
}
