//! A simulated site that is run one tick at a time, for trials and training.

use std::sync::Arc;

use super::league::Problem;
use super::lockstep::InlineRun;
use super::virtual_clock::VirtualRun;
use crate::engine::control::PoolExit;
use crate::engine::schedule::guidance::Guidance;
use crate::hil::{Protocol, Scenario};
use crate::model::{RobotId, Snapshot};
use crate::runtime::Limit;
use crate::site::Site;
use crate::support::input::InputError;

const JOINING_TICKS: usize = 1000;

pub(crate) enum SteppedRun {
    Lockstep(Box<InlineRun>, Limit),
    Live(Box<VirtualRun>),
}

impl SteppedRun {
    /// Only a scenario's robots and latency are used, and not its faults. The site must be live if
    /// there is one, and then has its profile's rounds.
    pub(crate) fn new(
        site: &Site,
        problem: Arc<Problem>,
        scenario: Option<&Scenario>,
        guidance: Box<dyn Guidance>,
    ) -> Result<Self, InputError> {
        let Some(scenario) = scenario else {
            let run = InlineRun::new(site, site.stages_with(site.lockstep(), guidance), problem);
            return Ok(Self::Lockstep(
                Box::new(run),
                Limit::Rounds(site.profile.tick.rounds.unwrap_or(0)),
            ));
        };
        let play = (&scenario.without_faults(), Protocol::Frames(None));
        let mut run = VirtualRun::new(site, problem, play, f64::MAX)?;
        run.controller.stages = site.stages_with(run.controller.execution, guidance);
        // The fleet takes a few ticks to join.
        for _ in 0..JOINING_TICKS {
            if run.counts().robots_active == 0 {
                run.finish_tick()?;
            }
        }
        Ok(Self::Live(Box::new(run)))
    }

    /// Calls `finished` for each robot that finishes a task.
    pub(crate) fn step(&mut self, finished: impl FnMut(RobotId)) -> Result<(), InputError> {
        match self {
            Self::Lockstep(run, limit) => run.step(*limit, finished),
            Self::Live(run) => {
                run.finish_tick()?;
                let done =
                    run.controller.view.ended.iter().filter(|(_, exit)| *exit == PoolExit::Done);
                done.filter_map(|(task, _)| task.robot).for_each(finished);
            }
        }
        Ok(())
    }

    pub(crate) fn snapshot(&self) -> &Snapshot {
        match self {
            Self::Lockstep(run, _) => &run.job.snapshot,
            Self::Live(run) => &run.controller.job.snapshot,
        }
    }
}
