//! Starts the real-time threads, joins them with rings, and stops them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{io, thread};

use super::control_loop::ControlLoop;
use super::os::{self, IDLE_PRIORITY};
use super::realtime::{CONTROL_PRIORITY, Joined, Placement, STAGE_PRIORITY};
use super::stage_loop::StageLoop;
use super::thread_loop::Loop;
use super::{Budget, ControlMessage, Core, Job, Pace, RealtimeSettings, Stages, TickReport};
use crate::engine::control::{Command, Event, View};
use crate::support::ring::{Receiver, Sender, Stamped, ring};

const STACK_BYTES: usize = 4 << 20;

const REPORTS_KEPT: usize = 4096;

/// An adapter's ends of the rings, the same for every kind of fleet.
pub(crate) struct Port {
    pub events: Sender<Stamped<Event>>,
    pub commands: Receiver<Stamped<Command>>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum StartError {
    #[error("cannot start a thread: {0}")]
    Thread(#[from] io::Error),
    #[error("the profile sets realtime.required, but {0}")]
    Refused(String),
}

/// The running threads. Dropping it stops them.
pub(crate) struct Runtime {
    pub messages: Sender<ControlMessage>,
    pub reports: Receiver<TickReport>,
    /// A view that is sent on the first comes back on the second, filled in after the next tick.
    pub views: (Sender<Box<View>>, Receiver<Box<View>>),
    /// What the operating system refused.
    pub refused: Vec<String>,
    stop: Arc<AtomicBool>,
    threads: Vec<Joined>,
}

impl Runtime {
    pub(crate) fn start(
        core: Core,
        mut stages: Stages,
        job: Box<Job>,
        (pace, budget): (Pace, Budget),
        realtime: &RealtimeSettings,
    ) -> Result<(Self, Port), StartError> {
        let robots = job.snapshot.robots.len();
        let tasks = job.snapshot.tasks.len();
        let (events, events_in) = ring(2 * robots + tasks + 256);
        let (commands_out, commands) = ring(4 * robots + 256);
        let (messages, messages_in) = ring(tasks + 256);
        let (reports_out, reports) = ring(REPORTS_KEPT);
        let (to_stages, to_schedule) = ring(1);
        let (scheduled, to_plan) = ring(1);
        let (planned, from_stages) = ring(1);
        let (blank, blanks) = ring(1);
        let (filled, views) = ring(1);
        let stop = Arc::new(AtomicBool::new(false));
        let mut runtime = Self {
            messages,
            reports,
            views: (blank, views),
            refused: Vec::new(),
            stop: stop.clone(),
            threads: Vec::new(),
        };

        let has_second_core = thread::available_parallelism().is_ok_and(|cores| cores.get() > 1);
        let cores = realtime.pin.then(|| realtime.cores()).transpose();
        let cores = cores.map_err(|refusal| runtime.refused.push(refusal)).ok().flatten();
        if let Some([_, planner]) = cores {
            // Failing that, other threads only compete with the planner.
            let _ = os::avoid_core(planner);
        }
        // The kernel throttles a real-time thread that never sleeps, as stages in lockstep do not.
        let live = matches!(pace, Pace::Clock { .. });
        let priority = (realtime.priority && live && cores.is_some()).then_some(STAGE_PRIORITY);
        let place = |nth: usize| Placement { core: cores.map(|cores| cores[nth]), priority };
        if matches!(budget, Budget::Time(_))
            && realtime.assist
            && has_second_core
            && let Some(assistant) = stages.planner.assistant(stop.clone())
        {
            runtime.spawn(
                "grand-assistant",
                Placement { priority: Some(IDLE_PRIORITY), ..place(0) },
                assistant,
            )?;
        }
        let scheduler = StageLoop {
            stage: stages.scheduler,
            meter: |job| &mut job.scheduling,
            jobs: to_schedule,
            done: scheduled,
            stop: stop.clone(),
        };
        let planner = StageLoop {
            stage: stages.planner,
            meter: |job| &mut job.planning,
            jobs: to_plan,
            done: planned,
            stop: stop.clone(),
        };
        runtime.spawn("grand-scheduler", place(0), Box::new(scheduler))?;
        runtime.spawn("grand-planner", place(1), Box::new(planner))?;
        let control = ControlLoop {
            core,
            pace,
            budget,
            robots: robots as u32,
            events: events_in,
            messages: messages_in,
            commands: commands_out,
            reports: reports_out,
            to_stages,
            from_stages,
            job: Some(job),
            views: (filled, blanks),
            view_due: false,
            page_faults: 0,
            stop,
        };
        let placement =
            Placement { core: None, priority: realtime.priority.then_some(CONTROL_PRIORITY) };
        runtime.spawn("grand-control", placement, Box::new(control))?;

        if live
            && realtime.lock_memory
            && let Err(error) = os::lock_memory()
        {
            runtime.refused.push(format!("cannot lock memory ({error})"));
        }

        runtime.refused.sort();
        runtime.refused.dedup();
        match runtime.refused.join("; ") {
            refused if refused.is_empty() => {}
            refused if realtime.required => return Err(StartError::Refused(refused)),
            refused => tracing::warn!("{refused}; running anyway, with looser timing"),
        }
        if live && runtime.messages.push(ControlMessage::Tick).is_ok() {
            runtime.messages.wake();
        }
        Ok((runtime, Port { events, commands }))
    }

    fn spawn(
        &mut self,
        name: &str,
        placement: Placement,
        mut body: Box<dyn Loop>,
    ) -> io::Result<()> {
        let (refusals, refused) = crossbeam_channel::bounded(1);
        let thread = thread::Builder::new().name(name.to_owned()).stack_size(STACK_BYTES).spawn(
            move || {
                body.warm_up();
                drop(refusals.send(placement.apply()));
                super::allocator::on_tick(|| body.run());
            },
        )?;
        self.threads.push(Joined(Some(thread)));
        self.refused.extend(refused.recv().unwrap_or_default());
        Ok(())
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        for thread in self.threads.iter().flat_map(|joined| &joined.0) {
            thread.thread().unpark();
        }
    }
}
