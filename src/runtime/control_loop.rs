//! The control thread: it passes telemetry to the core as it comes, and owns each tick's deadline.
//!
//! It never allocates, blocks or waits for another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::LaneChange;
use super::thread_loop::Loop;
use super::{Budget, Core, Job, Pace, TickReport, os};
use crate::engine::control::{Command, Event, View};
use crate::support::ring::{Receiver, Sender, Stamped};

/// The most events taken before the clock is looked at again, so that a flood cannot delay a tick.
const EVENTS_PER_TURN: usize = 128;
/// The longest sleep, which bounds how long stopping takes.
const IDLE: Duration = Duration::from_millis(100);

/// What the owner of the runtime tells it. Unlike telemetry, none may be dropped.
#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "a box would allocate on the tick")]
pub(crate) enum ControlMessage {
    Event(Event),
    Lanes(LaneChange),
    /// Begins a tick now. On a clock, the later ones follow from the first.
    Tick,
}

pub(super) struct ControlLoop {
    pub core: Core,
    pub pace: Pace,
    pub budget: Budget,
    pub robots: u32,
    pub events: Receiver<Stamped<Event>>,
    pub messages: Receiver<ControlMessage>,
    pub commands: Sender<Stamped<Command>>,
    pub reports: Sender<TickReport>,
    pub to_stages: Sender<Box<Job>>,
    pub from_stages: Receiver<Box<Job>>,
    /// The job, while the stages do not have it.
    pub job: Option<Box<Job>>,
    /// The one view goes out on the first when it is due, and comes back on the second.
    pub views: (Sender<Box<View>>, Receiver<Box<View>>),
    pub view_due: bool,
    pub stop: Arc<AtomicBool>,
    /// This thread's, up to the last report.
    pub page_faults: u64,
}

/// A tick that has begun.
#[derive(Clone, Copy)]
struct OpenTick {
    due: Instant,
    began: Instant,
    deadline: Option<Instant>,
    /// False if the stages are still at an earlier tick's job.
    has_job: bool,
    skipped: u32,
}

impl Loop for ControlLoop {
    fn run(&mut self) {
        self.messages.listen();
        self.from_stages.listen();
        self.views.1.listen();
        let start = Instant::now();
        let mut next_due = None;
        let mut open: Option<OpenTick> = None;
        while !self.stop.load(Ordering::Relaxed) {
            let at_ms = self.pace.site_ms(start.elapsed());
            let backlog = self.hear(at_ms, &mut next_due);
            if let Some(job) = self.from_stages.pop() {
                self.take_answer(at_ms, job, &mut open);
            }
            let now = Instant::now();
            if let Some(tick) =
                open.take_if(|tick| tick.deadline.is_some_and(|deadline| now >= deadline))
            {
                self.conclude(at_ms, tick, None, false);
            }
            // In lockstep a tick must see all that the last step did.
            let waits_for_events = backlog && matches!(self.pace, Pace::Lockstep);
            if let Some(due) =
                next_due.filter(|&due| due <= now && open.is_none() && !waits_for_events)
            {
                // Ticks that a long suspension passed over are counted, and not made up.
                let clock = self.pace.overslept(due, now);
                let (skipped, period) = clock.unwrap_or_default();
                open = Some(self.begin(at_ms, due + period * skipped, skipped));
                next_due = clock.map(|_| due + period * (skipped + 1));
            }
            self.commands.wake();
            self.show();
            if !backlog {
                let wake = open.map_or(next_due, |tick| tick.deadline);
                self.events.wait(
                    wake.map_or(IDLE, |wake| {
                        wake.saturating_duration_since(Instant::now()).min(IDLE)
                    }),
                );
            }
        }
        self.core.end();
    }
}

impl ControlLoop {
    /// Returns whether more may be waiting.
    fn hear(&mut self, at_ms: u64, next_due: &mut Option<Instant>) -> bool {
        for _ in 0..EVENTS_PER_TURN {
            let Stamped { heard, message } = match self.messages.pop() {
                Some(ControlMessage::Event(message)) => {
                    // Somebody is waiting to hear how that went.
                    self.view_due |= matches!(
                        message,
                        Event::Withdraw(_) | Event::Fail(..) | Event::Amend { .. }
                    );
                    Stamped { heard: Instant::now(), message }
                }
                Some(ControlMessage::Lanes(change)) => {
                    self.core.change_lanes(change);
                    continue;
                }
                Some(ControlMessage::Tick) => {
                    *next_due = Some(Instant::now());
                    self.page_faults = os::page_faults();
                    continue;
                }
                None if let Some(event) = self.events.pop() => event,
                None => return false,
            };
            self.core.hear(at_ms, message, sender(&mut self.commands, heard));
        }
        true
    }

    fn begin(&mut self, at_ms: u64, due: Instant, skipped: u32) -> OpenTick {
        let began = Instant::now();
        // On the clock, lateness in waking comes out of the budget.
        let from = if matches!(self.pace, Pace::Lockstep) { began } else { due };
        let limits = self.budget.limits(from, self.robots);
        let deadline = match (self.budget, self.pace) {
            (Budget::Time(budget), _) => Some(from + budget),
            (Budget::Rounds(_), Pace::Clock { period, .. }) => Some(due + period),
            (Budget::Rounds(_), Pace::Lockstep) => None,
        };
        let has_job = self.job.is_some();
        if let Some(mut job) = self.job.take() {
            self.core.begin(at_ms, &mut job, sender(&mut self.commands, began));
            job.set_limits(limits);
            self.job = self.to_stages.push(job).err();
            self.to_stages.wake();
        }
        OpenTick { due: from, began, deadline, has_job, skipped }
    }

    fn take_answer(&mut self, at_ms: u64, job: Box<Job>, open: &mut Option<OpenTick>) {
        let now = Instant::now();
        let tick = open.take_if(|tick| tick.has_job);
        let in_time = tick.is_some_and(|tick| tick.deadline.is_none_or(|deadline| now < deadline));
        let used = self.core.answer(at_ms, &job, in_time, sender(&mut self.commands, now));
        if let Some(tick) = tick {
            self.conclude(at_ms, tick, Some(&job), used);
        }
        self.job = Some(job);
    }

    fn show(&mut self) {
        if self.view_due
            && let Some(mut view) = self.views.1.pop()
        {
            self.core.show(&mut view, self.job.as_deref());
            self.view_due = self.views.0.push(view).is_err();
            self.views.0.wake();
        }
    }

    fn conclude(&mut self, at_ms: u64, tick: OpenTick, job: Option<&Job>, used: bool) {
        if !used {
            self.core.miss(at_ms, sender(&mut self.commands, Instant::now()));
        }
        self.view_due = true;
        let mut report = TickReport::new(job, used, self.core.counts());
        report.wake = tick.began - tick.due;
        report.took = tick.due.elapsed();
        report.skipped = tick.skipped;
        let before = std::mem::replace(&mut self.page_faults, os::page_faults());
        report.page_faults += self.page_faults - before;
        // A reader that is a whole ring behind loses a report, rather than delay the tick.
        let _ = self.reports.push(report);
        self.reports.wake();
    }
}

/// A command that finds the ring full is sent again when the robot's next report shows the lack.
fn sender(commands: &mut Sender<Stamped<Command>>, heard: Instant) -> impl FnMut(Command) {
    move |message| drop(commands.push(Stamped { heard, message }))
}
