//! The thread of the scheduler, or of the planner: it takes the job, works on it, and passes it on.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::job::Meter;
use super::thread_loop::Loop;
use super::{Job, Stage, os};
use crate::support::ring::{Receiver, Sender};

pub(super) struct StageLoop {
    pub stage: Box<dyn Stage>,
    pub meter: fn(&mut Job) -> &mut Meter,
    pub jobs: Receiver<Box<Job>>,
    pub done: Sender<Box<Job>>,
    pub stop: Arc<AtomicBool>,
}

impl Loop for StageLoop {
    fn warm_up(&mut self) {
        self.stage.warm_up();
    }

    fn run(&mut self) {
        while !self.stop.load(Ordering::Relaxed) {
            let Some(mut job) = self.jobs.pop() else {
                self.jobs.wait(Duration::from_secs(1));
                continue;
            };
            let faults = os::page_faults();
            let took = self.stage.run(&mut job);
            let meter = (self.meter)(&mut job);
            meter.took = took;
            meter.page_faults = os::page_faults() - faults;
            assert!(self.done.push(job).is_ok(), "there is only one job");
            self.done.wake();
        }
    }
}
