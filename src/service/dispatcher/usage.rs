//! Notes where robots' time goes, and puts that in the journal every so often.

use std::ops::Range;

use super::{Dispatcher, RobotId, RobotState, View};
use crate::model::Errand;
use crate::service::journal::{Change, TaskRecord, TaskSummary, TimeUse, UsageRecord};

/// A crash loses up to this much, on the clock.
const PERIOD_MS: i64 = 60_000;

pub(super) struct UsageMeter {
    unwritten: UsageRecord,
    since_ms: i64,
    /// When the last view was, on the controller's clock.
    seen_ms: u64,
    /// Since the start.
    robot_s: [f64; TimeUse::ALL.len()],
}

/// What the journal has of a span of time.
pub(crate) struct History {
    /// The part of it from the first that is known until now, in milliseconds since 1970.
    pub span: Range<i64>,
    /// The site's seconds in one of the clock's.
    pub speed: f64,
    /// Those that ended in it.
    pub tasks: Vec<TaskSummary>,
    pub usage: UsageRecord,
}

impl UsageMeter {
    pub(super) fn new(now_ms: i64) -> Self {
        Self {
            unwritten: UsageRecord::default(),
            since_ms: now_ms,
            seen_ms: 0,
            robot_s: Default::default(),
        }
    }
}

impl Dispatcher {
    /// By default, the day that ends now.
    pub(crate) fn history(&self, from_ms: Option<i64>, until_ms: Option<i64>) -> History {
        let UsageMeter { unwritten, since_ms, .. } = &self.usage_meter;
        let stored = &self.journal.stored().usage;
        let now_ms = self.clock.now_ms() + 1;
        let until_ms = until_ms.unwrap_or(now_ms);
        let from_ms = from_ms.unwrap_or(until_ms.saturating_sub(24 * 3_600_000));
        let ends = self.journal.summaries().map(|task| task.ended_ms);
        let first_ms = ends.chain(stored.first_ms()).fold(*since_ms, i64::min);
        let known = from_ms.max(first_ms)..until_ms.min(now_ms);
        let span = if known.is_empty() { from_ms..from_ms } else { known };
        let mut usage = stored.within(&span);
        usage.add_within(&span, &(*since_ms..now_ms), unwritten);
        let tasks = self
            .journal
            .summaries()
            .filter(|task| span.contains(&task.ended_ms))
            .copied()
            .collect();
        History { span, speed: self.clock.speed(), tasks, usage }
    }

    /// Since the start, in the order of [`TimeUse::ALL`].
    pub(crate) fn robot_seconds(&self) -> [f64; TimeUse::ALL.len()] {
        self.usage_meter.robot_s
    }

    /// Comes before the fleet's state takes the view, since that still has the steps which served them.
    pub(super) fn count_stops(&mut self, view: &View) {
        for (old, new) in self.fleet_state.robots.iter().zip(view.robots.iter()) {
            for step in old
                .steps
                .iter()
                .filter(|step| step.serve.is_some_and(|serve| serve.number <= new.served))
            {
                let square = self.site.atlas.floor.square(step.cell);
                self.usage_meter.unwritten.stations.entry(square).or_default().stops += 1.0;
            }
        }
    }

    /// Takes each robot to have done what it does now, since the last view.
    pub(super) fn count_time(&mut self, view: &View) {
        let seconds = view
            .now_ms
            .saturating_sub(std::mem::replace(&mut self.usage_meter.seen_ms, view.now_ms))
            as f64
            / 1e3;
        self.usage_meter.unwritten.seconds += seconds;
        for (id, robot) in view.robots.entries() {
            let Some(time_use) = self.time_use(id) else { continue };
            let floor = &self.site.atlas.floor;
            let UsageMeter { unwritten, robot_s, .. } = &mut self.usage_meter;
            unwritten.robot_s[time_use as usize] += seconds;
            robot_s[time_use as usize] += seconds;
            let Some(square) = robot.pose.map(|pose| floor.square(floor.cell_of(pose))) else {
                continue;
            };
            match time_use {
                TimeUse::Handling | TimeUse::Confirming => {
                    unwritten.stations.entry(square).or_default().busy_s += seconds as f32
                }
                TimeUse::InTraffic | TimeUse::AtGates => {
                    *unwritten.held_s.entry(square).or_default() += seconds as f32
                }
                _ => {}
            }
        }
        if (self.clock.now_ms() - self.usage_meter.since_ms).abs() >= PERIOD_MS
            && self.trouble().is_none()
        {
            self.write_usage();
        }
    }

    pub(crate) fn write_usage(&mut self) {
        let now_ms = self.clock.now_ms();
        let since_ms = std::mem::replace(&mut self.usage_meter.since_ms, now_ms).min(now_ms - 1);
        let mut usage = std::mem::take(&mut self.usage_meter.unwritten);
        usage.trim();
        self.next_entry.add_fact(Change::Used { since_ms, usage });
    }

    fn time_use(&self, id: RobotId) -> Option<TimeUse> {
        let robot = &self.fleet_state.robots[id];
        let task = || self.journal.stored().open.get(&self.fleet_state.tasks[id]?.0);
        Some(match self.state_of(id).0 {
            RobotState::Absent => return None,
            RobotState::Fault => TimeUse::Fault,
            RobotState::Paused | RobotState::Stopped => TimeUse::Paused,
            RobotState::Charging => TimeUse::Charging,
            _ if robot.is_serving => TimeUse::Handling,
            _ if robot.held_s.is_some() && robot.steps.is_empty() => TimeUse::Confirming,
            RobotState::Working if task().is_some_and(TaskRecord::is_loaded) => {
                TimeUse::DrivingLoaded
            }
            RobotState::Working => TimeUse::DrivingEmpty,
            RobotState::Waiting if self.awaited_gate(id).is_some() => TimeUse::AtGates,
            RobotState::Waiting if robot.task.is_some() => TimeUse::InTraffic,
            RobotState::Waiting
                if matches!(robot.goal.errand, Some(Errand::Charge | Errand::AwaitCharger)) =>
            {
                TimeUse::Charging
            }
            RobotState::Waiting | RobotState::Idle => TimeUse::Idle,
        })
    }
}
