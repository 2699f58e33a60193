//! Gathers a simulated run as it goes, and writes it as one self-contained page.

use serde::Serialize;
use serde_json::json;

use super::{FloorJson, asset};
use crate::model::floor::{Cell, GridPose, Pose};
use crate::runtime::TickReport;
use crate::site::Site;
use crate::support::id::Table;

const BUCKETS: u64 = 500;
/// The replay has the first steps of a run, up to this many, and this many for all robots together.
const REPLAY_STEPS: usize = 2000;
const REPLAY_ROBOT_STEPS: usize = 2_000_000;
/// The same for true poses, which take more room.
const REPLAY_ROBOT_POSES: usize = 200_000;
const SCRIPTS: [&str; 10] = [
    "dom.js",
    "camera.js",
    "paint.js",
    "grid.js",
    "layout.js",
    "floor.js",
    "chart.js",
    "replay.js",
    "usage.js",
    "report.js",
];

pub(crate) struct ReportPage {
    steps_in_bucket: u64,
    series: Vec<Bucket>,
    starts: Vec<Pose>,
    poses: Vec<Pose>,
    actions: Vec<String>,
    live: Option<Live>,
}

/// What only a run with real dynamics has. Its steps are ticks.
#[derive(Default, Serialize)]
struct Live {
    tick_s: f64,
    /// For each robot and tick: its row, column and quarter turns in hundredths, and its flags.
    tracks: Vec<Vec<i32>>,
    /// Each robot's.
    vehicles: Vec<String>,
    robot_time: Vec<Share>,
    stations: Vec<Share>,
}

/// One bar of a chart.
#[derive(Serialize)]
pub(crate) struct Share {
    pub label: String,
    /// From 0 to 1.
    pub share: f64,
    pub note: String,
}

#[derive(Default, Serialize)]
struct Bucket {
    step: u64,
    tasks_finished: u64,
    schedule_ms: f64,
    plan_ms: f64,
    tick_ms: f64,
    missed: u64,
    #[serde(skip)]
    timed: f64,
}

impl ReportPage {
    pub(crate) fn new(steps: u64, starts: Vec<Pose>) -> Self {
        let poses = starts.clone();
        let actions = vec![String::new(); starts.len()];
        Self {
            steps_in_bucket: steps.div_ceil(BUCKETS),
            series: Vec::new(),
            starts,
            poses,
            actions,
            live: None,
        }
    }

    pub(crate) fn live(ticks: u64, tick_s: f64, vehicles: Vec<String>) -> Self {
        let live =
            Live { tick_s, tracks: vec![Vec::new(); vehicles.len()], vehicles, ..Live::default() };
        Self { live: Some(live), ..Self::new(ticks.max(1), Vec::new()) }
    }

    /// Takes each robot's row, column and quarter turns, whether it moves and is loaded, and its level.
    pub(crate) fn add_poses(&mut self, robots: impl Iterator<Item = ([f64; 3], bool, bool, u8)>) {
        let Some(Live { tracks, .. }) = &mut self.live else { return };
        let most_ticks = REPLAY_STEPS.min(REPLAY_ROBOT_POSES / tracks.len().max(1));
        for (([row, col, turns], moves, is_loaded, level), track) in robots.zip(tracks) {
            if track.len() < 4 * most_ticks {
                track.extend(
                    [row, col, turns.rem_euclid(4.0)].map(|value| (value * 100.0).round() as i32),
                );
                track.push(i32::from(moves) + 2 * i32::from(is_loaded) + 4 * i32::from(level));
            }
        }
    }

    pub(crate) fn set_usage(&mut self, robot_time: Vec<Share>, stations: Vec<Share>) {
        if let Some(live) = &mut self.live {
            live.robot_time = robot_time;
            live.stations = stations;
        }
    }

    pub(crate) fn add_tick(&mut self, tick: &TickReport, tasks_finished: u64) {
        let step = self.series.last().map_or(0, |bucket| bucket.step);
        let mut bucket =
            self.series.pop_if(|_| !step.is_multiple_of(self.steps_in_bucket)).unwrap_or_default();
        bucket.step = step + 1;
        bucket.tasks_finished = tasks_finished;
        bucket.tick_ms = bucket.tick_ms.max(tick.took.as_secs_f64() * 1e3);
        bucket.missed += u64::from(tick.missed);
        if let Some(stages) = tick.stages {
            bucket.timed += 1.0;
            for (mean, took) in
                [&mut bucket.schedule_ms, &mut bucket.plan_ms].into_iter().zip(stages)
            {
                *mean += (took.as_secs_f64() * 1e3 - *mean) / bucket.timed;
            }
        }
        self.series.push(bucket);
    }

    /// Takes each robot's pose after a step in lockstep, and whether it is loaded.
    pub(crate) fn add_actions(&mut self, robots: impl Iterator<Item = (Pose, bool)>) {
        if self.actions[0].len() >= REPLAY_STEPS.min(REPLAY_ROBOT_STEPS / self.poses.len()) {
            return;
        }
        for ((to, loaded), (from, actions)) in
            robots.zip(self.poses.iter_mut().zip(&mut self.actions))
        {
            let letter = match std::mem::replace(from, to) {
                from if from == to => 'W',
                from if from.clockwise() == to => 'R',
                from if from.anticlockwise() == to => 'C',
                _ => 'F',
            };
            actions.push(if loaded { letter.to_ascii_lowercase() } else { letter });
        }
    }

    pub(crate) fn page(
        &self,
        site: &Site,
        (title, summary): (&str, &[(String, String)]),
        budget_ms: Option<f64>,
        conflicts: &Table<Cell, u32>,
    ) -> String {
        let square = |cell| site.atlas.floor.square(cell);
        let starts = self
            .starts
            .iter()
            .map(|pose| (square(pose.cell()).row, square(pose.cell()).col, pose.heading() as u8));
        let conflicts = conflicts.entries().filter(|(_, count)| **count > 0);
        let network = site.atlas.floor.network();
        let (on_nodes, conflicts): (Vec<_>, Vec<_>) = conflicts.partition(|_| network.is_some());
        let nodes = Vec::from_iter(
            on_nodes
                .into_iter()
                .filter_map(|(cell, count)| Some((&network?.node(cell)?.id, count))),
        );
        let conflicts = conflicts.into_iter();
        let data = json!({
            "title": title,
            "summary": summary,
            "floor": FloorJson::new(site),
            "budget_ms": budget_ms,
            "live": self.live,
            "series": self.series,
            "conflicts": Vec::from_iter(conflicts.map(|(cell, count)| (square(cell).row, square(cell).col, count))),
            "conflict_nodes": nodes,
            "replay": {"first_step": 0, "starts": Vec::from_iter(starts), "actions": self.actions},
        });
        let text = |name| asset(name).expect("it is built in");
        let lines = SCRIPTS.into_iter().flat_map(|name| text(name).lines());
        let script = Vec::from_iter(lines.filter(|line| !line.starts_with("import "))).join("\n");
        text("report.html")
            .replacen("/*STYLE*/", &["theme.css", "report.css"].map(text).concat(), 1)
            .replacen("/*SCRIPT*/", &script, 1)
            .replacen("/*DATA*/", &data.to_string().replace('<', "\\u003c"), 1)
    }
}
