//! Reads what a result file claims: each robot's actions and tasks, and how many were finished.

use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::model::MAX_ROBOTS;
use crate::support::input::{InputError, quoted};

/// There is one path for each robot, and all are of one length.
#[derive(Debug)]
pub(crate) struct Claim {
    /// Letters, one for each step.
    pub(super) paths: Vec<Vec<u8>>,
    /// In order of step.
    pub(super) changes: Vec<Reassignment>,
    /// Rows and columns. A result need not give them.
    pub(super) starts: Vec<(u32, u32)>,
    pub(super) tasks_finished: u64,
}

/// A robot takes a task, or is left with none.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reassignment {
    pub step: usize,
    pub robot: usize,
    pub task: Option<u64>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", expecting = "a result, which is a JSON object")]
struct ResultFile {
    actual_paths: Vec<String>,
    actual_schedule: Vec<String>,
    num_task_finished: u64,
    team_size: Option<usize>,
    #[serde(default)]
    start: Vec<(u32, u32, IgnoredAny)>,
}

impl Claim {
    pub(crate) fn robots(&self) -> usize {
        self.paths.len()
    }

    pub(crate) fn parse(path: &Path, text: &str) -> Result<Self, InputError> {
        let file: ResultFile =
            serde_json::from_str(text).map_err(|error| InputError::from_json(path, &error))?;
        let at = |key: &str, cause: String| error_at(path, text, key, &cause);
        let robots = file.team_size.unwrap_or(file.actual_paths.len());
        let paths = paths(file.actual_paths, robots).map_err(|cause| at("actualPaths", cause))?;
        let changes =
            changes(&file.actual_schedule, robots).map_err(|cause| at("actualSchedule", cause))?;
        let starts = file.start.into_iter().map(|(row, col, _)| (row, col)).collect();
        Ok(Self { paths, changes, starts, tasks_finished: file.num_task_finished })
    }
}

/// On the line of the key.
pub(super) fn error_at(path: &Path, text: &str, key: &str, cause: &str) -> InputError {
    let line = text.find(&format!("\"{key}\"")).map(|at| text[..=at].lines().count());
    InputError::new(path, line, format!("{key}: {cause}"))
}

fn paths(mut paths: Vec<String>, robots: usize) -> Result<Vec<Vec<u8>>, String> {
    if paths.len() != robots {
        return Err(format!("there are {} paths for {robots} robots", paths.len()));
    } else if !(1..=MAX_ROBOTS).contains(&robots) {
        return Err(format!("there are {robots} paths, but there must be 1 to {MAX_ROBOTS}"));
    }
    for robot in 0..robots {
        paths[robot].retain(|letter| letter != ',');
        if let Some((step, letter)) = paths[robot].char_indices().find(|&(_, c)| !is_action(c)) {
            let letter = quoted(&letter.to_string());
            let step = step + 1;
            return Err(format!("robot {robot} has the unknown action {letter} at step {step}"));
        }
        let steps = paths[robot].len();
        let usual = paths[0].len();
        if steps != usual {
            return Err(format!("robot {robot} has {steps} actions, but robot 0 has {usual}"));
        }
    }
    Ok(paths.into_iter().map(String::into_bytes).collect())
}

fn is_action(letter: char) -> bool {
    matches!(letter, 'F' | 'R' | 'C' | 'W' | 'T')
}

pub(super) fn changes(schedules: &[String], robots: usize) -> Result<Vec<Reassignment>, String> {
    if schedules.len() != robots {
        return Err(format!("there are {} schedules for {robots} robots", schedules.len()));
    }
    let mut changes = Vec::new();
    for (robot, schedule) in schedules.iter().enumerate() {
        for entry in schedule.split(',').filter(|entry| !entry.is_empty()) {
            let wrong = || format!("robot {robot} has {}, not `step:task`", quoted(entry));
            changes.push(change(robot, entry).ok_or_else(wrong)?);
        }
    }
    changes.sort_by_key(|change| change.step);
    Ok(changes)
}

fn change(robot: usize, entry: &str) -> Option<Reassignment> {
    let (step, task) = entry.split_once(':')?;
    let task = match task.trim() {
        "-1" => None,
        task => Some(task.parse().ok()?),
    };
    Some(Reassignment { step: step.trim().parse().ok()?, robot, task })
}
