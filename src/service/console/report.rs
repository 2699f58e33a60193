//! Gathers a lockstep run as it goes, and writes it as one self-contained page.

use serde::Serialize;
use serde_json::json;

use super::{FloorJson, asset};
use crate::model::floor::{Cell, Pose};
use crate::runtime::TickReport;
use crate::site::Site;
use crate::support::id::Table;

const BUCKETS: u64 = 500;
/// The replay has the first steps of a run, up to this many, and this many for all robots together.
const REPLAY_STEPS: usize = 2000;
const REPLAY_ROBOT_STEPS: usize = 2_000_000;
const SCRIPTS: [&str; 7] =
    ["dom.js", "camera.js", "paint.js", "floor.js", "chart.js", "replay.js", "report.js"];

pub(crate) struct ReportPage {
    steps_in_bucket: u64,
    series: Vec<Bucket>,
    starts: Vec<Pose>,
    poses: Vec<Pose>,
    actions: Vec<String>,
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
        }
    }

    /// Takes each robot's pose after the step, and whether it is loaded.
    pub(crate) fn add(
        &mut self,
        tick: &TickReport,
        tasks_finished: u64,
        robots: impl Iterator<Item = (Pose, bool)>,
    ) {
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
        if step >= REPLAY_STEPS.min(REPLAY_ROBOT_STEPS / self.poses.len()) as u64 {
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
        let data = json!({
            "title": title,
            "summary": summary,
            "floor": FloorJson::new(site),
            "budget_ms": budget_ms,
            "series": self.series,
            "conflicts": Vec::from_iter(conflicts.map(|(cell, count)| (square(cell).row, square(cell).col, count))),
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
