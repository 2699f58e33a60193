//! One tick's work, as it passes from control to the scheduler, the planner and back.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::model::{Allowance, Atlas, Capacity, Goal, Goals, Plan, Snapshot};

/// When a stage must stop.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Limit {
    Until(Instant),
    Rounds(u32),
    /// Where it stopped in a recorded run.
    Exactly(Work),
}

/// How often a stage was told to go on. Given the same, it gives the same answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Work {
    pub checks: u32,
    pub rounds: u32,
}

/// A stage's limit, and what it made of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Meter {
    pub limit: Limit,
    pub work: Work,
    pub took: Duration,
    pub page_faults: u64,
}

impl Meter {
    pub(super) fn new(limit: Limit) -> Self {
        Self { limit, work: Work::default(), took: Duration::ZERO, page_faults: 0 }
    }
}

impl Allowance for Meter {
    fn in_time(&mut self) -> bool {
        let granted = match self.limit {
            Limit::Until(deadline) => Instant::now() < deadline,
            Limit::Rounds(_) => true,
            Limit::Exactly(work) => self.work.checks < work.checks,
        };
        self.work.checks += u32::from(granted);
        granted
    }

    fn another_round(&mut self) -> bool {
        let granted = match self.limit {
            Limit::Until(deadline) => Instant::now() < deadline,
            Limit::Rounds(rounds) | Limit::Exactly(Work { rounds, .. }) => {
                self.work.rounds < rounds
            }
        };
        self.work.rounds += u32::from(granted);
        granted
    }
}

pub(crate) struct Job {
    /// With the lanes of this tick.
    pub atlas: Arc<Atlas>,
    pub snapshot: Snapshot,
    pub goals: Goals,
    /// The guidance's distribution over the regions, to be shown.
    pub shares: Box<[f32]>,
    pub plan: Plan,
    pub scheduling: Meter,
    pub planning: Meter,
    /// The planner's work and its assistant's, while each had half of the floor.
    pub halves: [Work; 2],
    /// Whether a stage panicked, which voids the answers.
    pub failed: bool,
    /// Whether the learned guidance gave way to the heuristic.
    pub fell_back: bool,
}

impl Job {
    pub(crate) fn new(atlas: &Arc<Atlas>, capacity: Capacity) -> Self {
        Self {
            atlas: atlas.clone(),
            snapshot: Snapshot::new(&atlas.floor, capacity),
            shares: vec![0.0; atlas.regions.count()].into(),
            goals: Goals::filled(capacity.robots, Goal::default()),
            plan: Plan::new(capacity.robots),
            scheduling: Meter::new(Limit::Rounds(0)),
            planning: Meter::new(Limit::Rounds(0)),
            halves: [Work::default(); 2],
            failed: false,
            fell_back: false,
        }
    }

    pub(crate) fn set_limits(&mut self, [scheduling, planning]: [Limit; 2]) {
        self.scheduling = Meter::new(scheduling);
        self.planning = Meter::new(planning);
        self.failed = false;
        self.halves = [Work::default(); 2];
    }

    /// All that is needed to give the same answers again.
    pub(crate) fn work(&self) -> [Work; 4] {
        [self.scheduling.work, self.planning.work, self.halves[0], self.halves[1]]
    }
}
