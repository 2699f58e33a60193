//! Couples the controller to robots that move in continuous time, on a real or a virtual clock.

pub(crate) mod host;
mod real_clock;
#[cfg(test)]
mod tests;
mod virtual_clock;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use self::real_clock::{Fleet, Live, Options};
pub(crate) use self::virtual_clock::{Rehearsal, Verdict};
use crate::control::{Event, Execution, Status};
use crate::fleet::{Task, TaskId};
use crate::floor::Square;
use crate::league::Problem;
use crate::runtime::Budget;
use crate::site::Profile;

/// Routes are settled this many ticks past the arrival of the next plan. More lets robots keep
/// their speed when a plan is late, and makes the fleet slower to react.
const SPARE_TICKS: f64 = 1.25;

/// How long the stages have, in the site's time. Unless the profile says less, it is the period.
fn budget_ms(profile: &Profile) -> f64 {
    profile.tick.budget_ms.unwrap_or(f64::INFINITY).min(profile.tick.period_ms as f64)
}

pub(crate) fn budget(profile: &Profile, speed: f64) -> Budget {
    profile.tick.rounds.map_or(
        Budget::Time(Duration::from_secs_f64(budget_ms(profile) / 1e3 / speed)),
        Budget::Rounds,
    )
}

fn execution(profile: &Profile, problem: &Problem) -> Execution {
    let step_ms = profile.tick.period_ms;
    let lead_ms = (budget_ms(profile) + SPARE_TICKS * step_ms as f64) as u64;
    Execution::Holds { step_ms, lead_ms, expected_robots: problem.starts.len() }
}

/// Each robot's id and square.
pub(crate) fn starts(problem: &Problem) -> Vec<(u32, Square)> {
    (0..).zip(problem.starts.iter().map(|&cell| problem.floor.square(cell))).collect()
}

/// Keeps the pool full from a problem's tasks, which wrap round.
pub(crate) struct Feed {
    problem: Arc<Problem>,
    first_id: u64,
    issued: u64,
}

impl Feed {
    pub(crate) fn new(problem: Arc<Problem>, first_id: u64) -> Self {
        Self { problem, first_id, issued: 0 }
    }

    /// `offer` returns whether it took the event.
    pub(crate) fn top_up(&mut self, status: &Status, mut offer: impl FnMut(Event) -> bool) {
        while self.issued < status.tasks_finished + self.problem.pool as u64 {
            let stops = self.problem.stops(TaskId(self.issued)).clone();
            if !offer(Event::Task(Task { id: TaskId(self.first_id + self.issued), stops })) {
                return;
            }
            self.issued += 1;
        }
    }
}
