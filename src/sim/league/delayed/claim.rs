//! Reads what a result of 2026 claims.

use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::model::MAX_ROBOTS;
use crate::sim::league::claim::{Reassignment, changes, error_at};
use crate::support::input::{InputError, quoted};

/// The longest run that is read.
const MOST_TICKS: u64 = 100_000_000;

/// Letters, each with its ticks, which are never 0.
pub(super) type Runs = Vec<(u8, u32)>;

/// There is one path for each robot, and all are of one length.
#[derive(Debug)]
pub(crate) struct Claim {
    pub(super) paths: Vec<Runs>,
    pub(super) ticks: u64,
    /// One robot's requests, which mark the ticks that a slow executor lost.
    pub(super) requests: Runs,
    /// In order of tick.
    pub(super) changes: Vec<Reassignment>,
    pub(super) tasks_finished: u64,
    /// A result need not give these.
    pub(super) starts: Vec<(u32, u32)>,
    pub(super) action_ticks: Option<u32>,
    pub(super) delays: Option<Vec<Vec<[u64; 2]>>>,
    pub(super) events: Option<Vec<[u64; 4]>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", expecting = "a result, which is a JSON object")]
struct ResultFile {
    actual_paths: Vec<String>,
    actual_schedule: Vec<String>,
    num_task_finished: u64,
    #[serde(default)]
    planner_paths: Vec<String>,
    team_size: Option<usize>,
    makespan: Option<u64>,
    agent_max_counter: Option<u32>,
    #[serde(default)]
    start: Vec<(u32, u32, IgnoredAny)>,
    delay_intervals: Option<Vec<Vec<[u64; 2]>>>,
    events: Option<Vec<[u64; 4]>>,
}

impl Claim {
    /// Whether the text has paths in segments, as only a result of 2026 does.
    pub(crate) fn is_in(text: &str) -> bool {
        text.contains("\"[(")
    }

    pub(crate) fn robots(&self) -> usize {
        self.paths.len()
    }

    pub(crate) fn parse(path: &Path, text: &str) -> Result<Self, InputError> {
        let mut file: ResultFile =
            serde_json::from_str(text).map_err(|error| InputError::from_json(path, &error))?;
        let at = |key: &'static str| move |cause: String| error_at(path, text, key, &cause);
        let robots = file.team_size.unwrap_or(file.actual_paths.len());
        let (paths, ticks) = paths(&file.actual_paths, robots).map_err(at("actualPaths"))?;
        if let Some(makespan) = file.makespan.filter(|&makespan| makespan != ticks) {
            return Err(at("makespan")(format!("is {makespan}, but the paths last {ticks} ticks")));
        }
        let requests = file
            .planner_paths
            .first()
            .map(|path| runs(path))
            .transpose()
            .map_err(at("plannerPaths"))?;
        begin_at_zero(&mut file.actual_schedule);
        Ok(Self {
            requests: requests.unwrap_or_else(|| paths[0].clone()),
            changes: changes(&file.actual_schedule, robots).map_err(at("actualSchedule"))?,
            paths,
            ticks,
            tasks_finished: file.num_task_finished,
            starts: file.start.into_iter().map(|(row, col, _)| (row, col)).collect(),
            action_ticks: file.agent_max_counter,
            delays: file.delay_intervals,
            events: file.events,
        })
    }
}

fn paths(texts: &[String], robots: usize) -> Result<(Vec<Runs>, u64), String> {
    if texts.len() != robots || !(1..=MAX_ROBOTS).contains(&robots) {
        return Err(format!(
            "there are {} paths for {robots} robots, of which there may be 1 to {MAX_ROBOTS}",
            texts.len()
        ));
    }
    let parse = |(robot, text): (usize, &String)| {
        runs(text).map_err(|cause| format!("robot {robot} {cause}"))
    };
    let paths: Vec<Runs> = texts.iter().enumerate().map(parse).collect::<Result<_, _>>()?;
    let length = |path: &Runs| path.iter().map(|&(_, ticks)| u64::from(ticks)).sum::<u64>();
    let ticks = length(&paths[0]);
    match paths.iter().position(|path| length(path) != ticks) {
        Some(robot) => Err(format!(
            "robot {robot} has {} ticks, but robot 0 has {ticks}",
            length(&paths[robot])
        )),
        None if ticks > MOST_TICKS => {
            Err(format!("there are {ticks} ticks; the limit is {MOST_TICKS}"))
        }
        None => Ok((paths, ticks)),
    }
}

/// The state at the head of a segment is of no use, as it is that of the start.
fn runs(mut text: &str) -> Result<Runs, String> {
    let mut runs = Runs::new();
    while !text.is_empty() {
        let segment =
            text.strip_prefix("[(").and_then(|rest| rest.split_once("):(")?.1.split_once(")]"));
        let (body, rest) =
            segment.ok_or_else(|| format!("has {}, which is not a segment", quoted(text)))?;
        for run in body.split(',').filter(|run| !run.is_empty()) {
            let parsed =
                run.trim().split_once(' ').and_then(|(letter, ticks)| match letter.as_bytes() {
                    &[letter] if b"FRCWT".contains(&letter) => Some((letter, ticks.parse().ok()?)),
                    _ => None,
                });
            let parsed = parsed
                .ok_or_else(|| format!("has {}, not an action and its ticks", quoted(run)))?;
            runs.extend(Some(parsed).filter(|&(_, ticks)| ticks > 0));
        }
        text = rest;
    }
    Ok(runs)
}

/// The league's simulator lists every robot at the first adoption, under one arbitrary time.
fn begin_at_zero(schedules: &mut [String]) {
    let first_time = |schedule: &String| schedule.split_once(':').map(|(time, _)| time.to_owned());
    let time = schedules.first().and_then(first_time);
    if let Some(time) = time
        .filter(|time| schedules.iter().all(|schedule| first_time(schedule).as_ref() == Some(time)))
    {
        for schedule in schedules {
            schedule.replace_range(..time.len(), "0");
        }
    }
}
