//! Remembers a run, and writes it in the league's 2024 result format.
//!
//! It keeps one byte for each robot and step, and writes without building the text in memory.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;
use std::time::Duration;

use super::Problem;
use crate::model::{RobotId, TaskId};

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
    problem: Arc<Problem>,
    robots: Vec<History>,
    /// One for each step.
    compute_times: Vec<Duration>,
    time_outs: usize,
    stops: Vec<ServedStop>,
    /// The step in which each task was revealed.
    revealed_at: Vec<usize>,
}

#[derive(Clone, Default)]
struct History {
    path: Vec<Action>,
    /// Each change of task, with its step.
    schedule: Vec<(usize, Option<TaskId>)>,
}

struct ServedStop {
    step: usize,
    robot: RobotId,
    task: TaskId,
    stops_done: u8,
}

impl ResultLog {
    pub(super) fn new(problem: Arc<Problem>) -> Self {
        Self {
            robots: vec![History::default(); problem.starts.len()],
            compute_times: Vec::new(),
            time_outs: 0,
            stops: Vec::new(),
            revealed_at: vec![0; problem.demand.pool],
            problem,
        }
    }

    /// Takes each robot's action and task.
    pub(super) fn step(
        &mut self,
        compute_time: Duration,
        orders: impl Iterator<Item = (Action, Option<TaskId>)>,
    ) {
        self.compute_times.push(compute_time);
        for (robot, (action, task)) in self.robots.iter_mut().zip(orders) {
            robot.path.push(action);
            if robot.schedule.last().is_none_or(|&(_, held)| held != task) {
                robot.schedule.push((self.compute_times.len(), task));
            }
        }
    }

    pub(super) fn time_out(&mut self, compute_time: Duration) {
        self.compute_times.push(compute_time);
        self.time_outs += 1;
        for robot in self.robots.iter_mut() {
            robot.path.push(Action::TimedOut);
        }
    }

    /// Notes a stop that was served in the latest step.
    pub(super) fn stop(&mut self, robot: RobotId, task: TaskId, stops_done: usize) {
        let step = self.compute_times.len();
        self.stops.push(ServedStop { step, robot, task, stops_done: stops_done as u8 });
        if stops_done == self.problem.demand.stops(task).len() {
            self.revealed_at.push(step);
        }
    }

    pub(super) fn write(&self, out: impl Write) -> io::Result<()> {
        let out = &mut BufWriter::new(out);
        let floor = &self.problem.floor;
        write!(out, "{{\n\"actionModel\": \"MAPF_T\",\n\"version\": \"2024 LoRR\"")?;
        for (key, count) in [
            ("teamSize", self.robots.len()),
            ("numTaskFinished", self.revealed_at.len() - self.problem.demand.pool),
            ("makespan", self.compute_times.len()),
            ("numPlannerErrors", 0),
            ("numScheduleErrors", 0),
            ("numEntryTimeouts", self.time_outs),
        ] {
            write!(out, ",\n\"{key}\": {count}")?;
        }
        array(out, "start", &self.problem.starts, |out, &start| {
            write!(out, "[{},{},\"E\"]", floor.square(start).row, floor.square(start).col)
        })?;
        // The league lists what was asked for beside what was done. Here the two never differ.
        array(out, "actualPaths", &self.robots, write_path)?;
        array(out, "plannerPaths", &self.robots, write_path)?;
        array(out, "plannerTimes", &self.compute_times, |out, time| {
            write!(out, "{:.6}", time.as_secs_f64())
        })?;
        array(out, "actualSchedule", &self.robots, write_schedule)?;
        array(out, "plannerSchedule", &self.robots, write_schedule)?;
        write!(out, ",\n\"errors\": [],\n\"scheduleErrors\": []")?;
        array(out, "events", &self.stops, |out, stop| {
            write!(out, "[{},{},{},{}]", stop.step, stop.robot.0, stop.task.0, stop.stops_done)
        })?;
        array(out, "tasks", (0..).zip(&self.revealed_at), |out, (task, step)| {
            let stops =
                self.problem.demand.stops(TaskId(task)).iter().map(|&stop| floor.square(stop));
            write!(out, "[{task},{step},[")?;
            join(out, ",", stops, |out, stop| write!(out, "{},{}", stop.row, stop.col))?;
            write!(out, "]]")
        })?;
        writeln!(out, "\n}}")?;
        out.flush()
    }
}

fn write_path<W: Write>(out: &mut W, robot: &History) -> io::Result<()> {
    out.write_all(b"\"")?;
    join(out, ",", &robot.path, |out, &action| out.write_all(&[action as u8]))?;
    out.write_all(b"\"")
}

fn write_schedule<W: Write>(out: &mut W, robot: &History) -> io::Result<()> {
    out.write_all(b"\"")?;
    join(out, ",", &robot.schedule, |out, (step, task)| match task {
        Some(TaskId(task)) => write!(out, "{step}:{task}"),
        None => write!(out, "{step}:-1"),
    })?;
    out.write_all(b"\"")
}

/// Adds a member to the open object, with one item on each line.
fn array<W: Write, T>(
    out: &mut W,
    key: &str,
    items: impl IntoIterator<Item = T>,
    write: impl FnMut(&mut W, T) -> io::Result<()>,
) -> io::Result<()> {
    write!(out, ",\n\"{key}\": [\n")?;
    join(out, ",\n", items, write)?;
    write!(out, "\n]")
}

fn join<W: Write, T>(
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
