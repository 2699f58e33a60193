//! What a result says of starts and tasks, which is the same in every year.

use std::io::{self, Write};
use std::sync::Arc;

use super::Problem;
use crate::model::{RobotId, TaskId};
use crate::support::id::Table;

pub(super) struct TaskLog {
    problem: Arc<Problem>,
    /// Each change of a robot's task, with its time.
    schedules: Table<RobotId, Vec<(u64, Option<TaskId>)>>,
    stops: Vec<ServedStop>,
    /// When each task was revealed.
    revealed_at: Vec<u64>,
}

struct ServedStop {
    time: u64,
    robot: RobotId,
    task: TaskId,
    stops_done: u8,
}

impl TaskLog {
    pub(super) fn new(problem: Arc<Problem>) -> Self {
        Self {
            schedules: Table::filled(problem.starts.len(), Vec::new()),
            stops: Vec::new(),
            revealed_at: vec![0; problem.demand.pool],
            problem,
        }
    }

    pub(super) fn assign(&mut self, time: u64, robot: RobotId, task: Option<TaskId>) {
        if self.schedules[robot].last().is_none_or(|&(_, held)| held != task) {
            self.schedules[robot].push((time, task));
        }
    }

    pub(super) fn stop(&mut self, time: u64, robot: RobotId, task: TaskId, stops_done: usize) {
        self.stops.push(ServedStop { time, robot, task, stops_done: stops_done as u8 });
        if stops_done == self.problem.demand.stops(task).len() {
            self.revealed_at.push(time);
        }
    }

    /// Opens the result's object, with its counts and starts.
    pub(super) fn write_head(
        &self,
        out: &mut impl Write,
        year: u16,
        makespan: u64,
        time_outs: u64,
    ) -> io::Result<()> {
        let floor = &self.problem.floor;
        write!(out, "{{\n\"actionModel\": \"MAPF_T\",\n\"version\": \"{year} LoRR\"")?;
        for (key, count) in [
            ("teamSize", self.schedules.len() as u64),
            ("numTaskFinished", (self.revealed_at.len() - self.problem.demand.pool) as u64),
            ("makespan", makespan),
            ("numPlannerErrors", 0),
            ("numScheduleErrors", 0),
            ("numEntryTimeouts", time_outs),
        ] {
            write!(out, ",\n\"{key}\": {count}")?;
        }
        array(out, "start", &self.problem.starts, |out, &start| {
            write!(out, "[{},{},\"E\"]", floor.square(start).row, floor.square(start).col)
        })
    }

    /// Adds the schedules, events and tasks, and closes the object.
    pub(super) fn write_tail(&self, out: &mut impl Write) -> io::Result<()> {
        let floor = &self.problem.floor;
        // The league lists what was asked for beside what was done. Here the two never differ.
        for key in ["actualSchedule", "plannerSchedule"] {
            array(out, key, self.schedules.iter(), |out, schedule| write_schedule(out, schedule))?;
        }
        write!(out, ",\n\"errors\": [],\n\"scheduleErrors\": []")?;
        array(out, "events", &self.stops, |out, stop| {
            write!(out, "[{},{},{},{}]", stop.time, stop.robot.0, stop.task.0, stop.stops_done)
        })?;
        array(out, "tasks", (0..).zip(&self.revealed_at), |out, (task, time)| {
            let stops =
                self.problem.demand.stops(TaskId(task)).iter().map(|&stop| floor.square(stop));
            write!(out, "[{task},{time},[")?;
            join(out, ",", stops, |out, stop| write!(out, "{},{}", stop.row, stop.col))?;
            write!(out, "]]")
        })?;
        writeln!(out, "\n}}")?;
        out.flush()
    }
}

fn write_schedule<W: Write>(out: &mut W, schedule: &[(u64, Option<TaskId>)]) -> io::Result<()> {
    out.write_all(b"\"")?;
    join(out, ",", schedule, |out, (time, task)| match task {
        Some(TaskId(task)) => write!(out, "{time}:{task}"),
        None => write!(out, "{time}:-1"),
    })?;
    out.write_all(b"\"")
}

/// Adds a member to the open object, with one item on each line.
pub(super) fn array<W: Write, T>(
    out: &mut W,
    key: &str,
    items: impl IntoIterator<Item = T>,
    write: impl FnMut(&mut W, T) -> io::Result<()>,
) -> io::Result<()> {
    write!(out, ",\n\"{key}\": [\n")?;
    join(out, ",\n", items, write)?;
    write!(out, "\n]")
}

pub(super) fn join<W: Write, T>(
    out: &mut W,
    separator: &str,
    items: impl IntoIterator<Item = T>,
    mut write: impl FnMut(&mut W, T) -> io::Result<()>,
) -> io::Result<()> {
    for (index, item) in items.into_iter().enumerate() {
        if index > 0 {
            out.write_all(separator.as_bytes())?;
        }
        write(out, item)?;
    }
    Ok(())
}
