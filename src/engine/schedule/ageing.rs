//! Makes a task worth more the longer it has waited, so that long and remote ones get their turn.

use crate::model::{PooledTask, Snapshot, Urgency};

/// Up to the limit, a task's worth grows with this power of its age. A higher one leaves young tasks
/// to be chosen by cost alone, and has robots go farther for old ones.
const POWER: i32 = 4;

pub(crate) struct Ageing {
    max_wait_s: f32,
    follows_costs: bool,
    /// Of this tick: what a task at the limit is worth, and what the oldest is.
    at_limit_s: f32,
    most_s: f32,
    /// Whether worth is enough to get a starved task a robot.
    is_enough: bool,
}

impl Ageing {
    /// `follows_costs` says whether the scheduler prefers tasks that cost less.
    pub(crate) fn new(max_wait_s: f64, follows_costs: bool) -> Self {
        Self {
            max_wait_s: max_wait_s as f32,
            follows_costs,
            at_limit_s: 0.0,
            most_s: 0.0,
            is_enough: false,
        }
    }

    /// A task at the limit is worth `farthest_s` of driving. `is_exact` says whether one matching can
    /// weigh all tasks against each other.
    pub(super) fn begin_tick(&mut self, snapshot: &Snapshot, farthest_s: f32, is_exact: bool) {
        let open = || snapshot.pool().map(|(_, task)| task).filter(|task| !task.is_begun());
        self.at_limit_s = farthest_s;
        self.most_s = open().map(|task| self.worth_s(snapshot, task)).fold(0.0, f32::max);
        self.is_enough =
            self.follows_costs && is_exact && open().all(|task| is_plain(task.task.urgency));
    }

    /// How much less than the oldest a task is worth.
    pub(super) fn cost_s(&self, snapshot: &Snapshot, task: &PooledTask) -> f32 {
        self.most_s - self.worth_s(snapshot, task)
    }

    /// Whether it must be given a robot before the scheduler runs.
    pub(super) fn goes_first(&self, urgency: Urgency) -> bool {
        urgency > Urgency::ORDINARY && !self.is_enough
    }

    fn worth_s(&self, snapshot: &Snapshot, task: &PooledTask) -> f32 {
        let age = task.waited_s(snapshot.now_ms) / self.max_wait_s.max(1.0);
        // Beyond the limit it goes on at the slope that it has there.
        self.at_limit_s * (age.min(1.0).powi(POWER) + POWER as f32 * (age - 1.0).max(0.0))
    }
}

/// Whether only its age, if anything, sets a task before others.
fn is_plain(urgency: Urgency) -> bool {
    matches!(urgency, Urgency::ORDINARY | Urgency::Starved { priority: 0, .. })
}
