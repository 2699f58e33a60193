//! The scheduler and the planner, as the two stages that a job passes through.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::thread_loop::Loop;
use super::{Job, Limit, Work};
use crate::engine::schedule::Scheduler;

pub(crate) trait Stage: Send {
    fn work(&mut self, job: &mut Job);

    /// The part of start-up that must be on the thread that the stage runs on.
    fn warm_up(&mut self) {}

    /// Makes the stage fit for the next tick after a panic.
    fn recover(&mut self) {}

    /// What a further thread should run, if the stage can use one.
    fn assistant(&mut self, _stop: Arc<AtomicBool>) -> Option<Box<dyn Loop>> {
        None
    }

    /// Works unless the job has failed already. A panic fails the job, and nothing else.
    fn run(&mut self, job: &mut Job) -> Duration {
        let start = Instant::now();
        if !job.failed && catch_unwind(AssertUnwindSafe(|| self.work(job))).is_err() {
            job.failed = true;
            self.recover();
        }
        start.elapsed()
    }
}

impl Stage for Scheduler {
    fn work(&mut self, job: &mut Job) {
        self.follow(&job.atlas);
        job.fell_back = self.schedule(&job.snapshot, &mut job.scheduling, &mut job.goals);
        self.show(&mut job.shares);
    }

    fn warm_up(&mut self) {
        Scheduler::warm_up(self);
    }
}

pub(crate) struct Stages {
    pub scheduler: Box<dyn Stage>,
    pub planner: Box<dyn Stage>,
}

impl Stages {
    /// Runs both on this thread.
    pub(crate) fn run(&mut self, job: &mut Job, limits: [Limit; 2]) {
        job.set_limits(limits);
        self.work(job);
    }

    pub(crate) fn run_again(
        &mut self,
        job: &mut Job,
        [scheduling, planning, ours, theirs]: [Work; 4],
    ) {
        job.set_limits([scheduling, planning].map(Limit::Exactly));
        job.halves = [ours, theirs];
        self.work(job);
    }

    fn work(&mut self, job: &mut Job) {
        job.scheduling.took = self.scheduler.run(job);
        job.planning.took = self.planner.run(job);
    }
}
