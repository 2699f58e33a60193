//! Couples the controller to the league's simulator.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::league::{Foul, Problem, Rules, Simulator};
use crate::engine::control::{Command, Event, View};
use crate::model::RobotId;
use crate::runtime::{
    Budget, ControlMessage, Core, Job, Limit, Pace, Port, Runtime, Stages, StartError, TickReport,
};
use crate::site::Site;
use crate::support::ring::{Receiver, Stamped};

fn simulator(site: &Site, problem: Arc<Problem>, keep_result: bool) -> Simulator {
    let rules = Rules {
        clearance: site.profile.planner.clearance,
        reassign: site.profile.scheduler.reassign,
    };
    Simulator::new(problem, rules, keep_result)
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum StepError {
    #[error("the controller broke a rule: {0}")]
    Foul(#[from] Foul),
    #[error("the control thread stopped")]
    Stopped,
}

/// The real-time loop, with the simulator as its fleet.
pub(crate) struct ThreadedRun {
    pub simulator: Simulator,
    runtime: Runtime,
    port: Port,
}

impl ThreadedRun {
    pub(crate) fn new(
        site: &Site,
        stages: Stages,
        problem: Arc<Problem>,
        budget: Budget,
        keep_result: bool,
    ) -> Result<Self, StartError> {
        let core = site.core(site.lockstep());
        let timing = (Pace::Lockstep, budget);
        let (runtime, mut port) =
            Runtime::start(core, stages, site.job(), timing, &site.profile.realtime)?;
        let mut simulator = simulator(site, problem, keep_result);
        simulator.start(emitter(&mut port));
        Ok(Self { simulator, runtime, port })
    }

    pub(crate) fn step(&mut self) -> Result<TickReport, StepError> {
        self.runtime.messages.push(ControlMessage::Tick).map_err(|_| StepError::Stopped)?;
        self.runtime.messages.wake();
        let report = receive(&mut self.runtime.reports)?;
        while let Some(command) = self.port.commands.pop() {
            self.simulator.command(&command.message);
        }
        match report.missed {
            true => self.simulator.time_out(report.took),
            false => self.simulator.step(report.took, emitter(&mut self.port))?,
        }
        Ok(report)
    }

    /// The controller's view, after a step.
    pub(crate) fn view(&mut self, site: &Site) -> Result<Box<View>, StepError> {
        let (blanks, views) = &mut self.runtime.views;
        drop(blanks.push(site.view()));
        blanks.wake();
        receive(views)
    }
}

fn receive<T>(ring: &mut Receiver<T>) -> Result<T, StepError> {
    loop {
        match ring.pop() {
            Some(value) => return Ok(value),
            None if ring.is_finished() => return Err(StepError::Stopped),
            None => ring.wait(Duration::from_millis(100)),
        }
    }
}

fn emitter(port: &mut Port) -> impl FnMut(Event) {
    let heard = Instant::now();
    move |message| {
        port.events.push(Stamped { heard, message }).expect("the ring holds one step's events")
    }
}

/// The same controller on one thread with no clock, for trials and training.
pub(crate) struct InlineRun {
    pub simulator: Simulator,

    stages: Stages,
    pub job: Box<Job>,
    core: Core,
}

impl InlineRun {
    pub(crate) fn new(site: &Site, stages: Stages, problem: Arc<Problem>) -> Self {
        let mut core = site.core(site.lockstep());
        let mut job = site.job();
        let mut simulator = simulator(site, problem, false);
        simulator.start(|event| core.hear(0, event, drop));
        core.begin(0, &mut job, drop);
        Self { simulator, stages, job, core }
    }

    /// Calls `finished` for each robot that finishes a task. Afterwards the job holds the next
    /// step's snapshot.
    pub(crate) fn step(&mut self, limit: Limit, mut finished: impl FnMut(RobotId)) {
        let Self { simulator, stages, job, core } = self;
        stages.run(job, [limit; 2]);
        let send = |command: Command| {
            let finishes =
                command.steps.iter().filter_map(|step| step.serve).any(|serve| serve.is_last());
            if finishes {
                finished(command.robot);
            }
            simulator.command(&command);
        };
        if core.answer(0, job, true, send) {
            let stepped = simulator.step(Duration::ZERO, |event| core.hear(0, event, drop));
            stepped.expect("the core commits only safe steps");
        } else {
            simulator.time_out(Duration::ZERO);
        }
        core.begin(0, job, drop);
    }
}
