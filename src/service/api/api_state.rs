//! All that requests may look at or change, and the queue by which they reach its thread.

use std::collections::VecDeque;
use std::sync::Arc;
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use crossbeam_channel::{Receiver, Sender, TrySendError};
use schemars::JsonSchema;
use serde::Serialize;
use tokio::sync::{Semaphore, oneshot, watch};

use super::access::TOKEN_NAME;
use super::error::ApiError;
use super::histograms::TickHistograms;
use crate::engine::control::FleetCounts;
use crate::runtime::{TickReport, Timing};
use crate::service::dispatcher::{Alarm, Dispatcher, Level, Refusal, Reply};
use crate::site::Site;

const TICKS_SHOWN: usize = 300;
/// A missed tick is an alarm for this many more.
const TICKS_REMEMBERED: usize = 60;
/// Besides three periods, the controller is unwell after this long with no tick, with no plan, or
/// with no way to its robots.
const LONGEST_WITHOUT_TICK: Duration = Duration::from_secs(2);
const LONGEST_WITHOUT_PLAN: Duration = Duration::from_secs(10);
const LONGEST_WITHOUT_LINK: Duration = Duration::from_secs(5);
/// With no plan for this long, a stage is taken to be stuck, which only a restart cures.
const STUCK: Duration = Duration::from_secs(60);
const CALLS_WAITING: usize = 4096;
const MAX_STREAMS: usize = 64;
/// After this long, calls wait while the dispatcher writes its entry and looks after the robots.
const TURN: Duration = Duration::from_millis(10);

pub(crate) struct ApiState {
    pub dispatcher: Dispatcher,
    pub timing: Timing,
    pub counts: FleetCounts,
    /// What stays wrong for the whole run.
    pub standing_alarms: Vec<Alarm>,
    pub(super) histograms: TickHistograms,
    last_plan: Instant,
    last_linked: Instant,
    pub(super) history: VecDeque<TickSample>,
    pub(super) last_tick: Instant,
    /// In real time.
    pub(super) period: Duration,
    pub(super) budget: Duration,
}

#[derive(Clone, Copy, Serialize, JsonSchema)]
pub(super) struct TickSample {
    pub time_s: f64,
    tasks_done: u64,
    tick_ms: f64,
    pub missed: bool,
}

impl ApiState {
    pub(crate) fn new(dispatcher: Dispatcher, period: Duration, budget: Duration) -> Self {
        Self {
            dispatcher,
            timing: Timing::default(),
            counts: FleetCounts::default(),
            standing_alarms: Vec::new(),
            histograms: TickHistograms::new(),
            last_plan: Instant::now(),
            last_linked: Instant::now(),
            history: VecDeque::new(),
            last_tick: Instant::now(),
            period,
            budget,
        }
    }

    pub(crate) fn note(&mut self, report: &TickReport, time_s: f64) {
        self.timing.add(report);
        self.histograms.add(report);
        self.counts = report.counts;
        self.last_tick = Instant::now();
        if !report.missed {
            self.last_plan = self.last_tick;
        }
        if self.history.len() == TICKS_SHOWN {
            self.history.pop_front();
        }
        self.history.push_back(TickSample {
            time_s,
            tasks_done: report.counts.tasks_finished,
            tick_ms: report.took.as_secs_f64() * 1e3,
            missed: report.missed || report.skipped > 0,
        });
    }

    /// Takes what is wrong between the controller and its robots.
    pub(crate) fn note_link(&mut self, outage: Option<String>, troubles: Vec<String>) {
        if outage.is_none() {
            self.last_linked = Instant::now();
        }
        let mut alarms = self.standing_alarms.clone();
        alarms.extend(outage.map(|text| Alarm::new(Level::Error, "outage").reworded(text)));
        alarms.extend(troubles.into_iter().map(|text| Alarm::new(Level::Error, text)));
        let recent = self.history.iter().rev().take(TICKS_REMEMBERED);
        let missed = recent.filter(|moment| moment.missed).count();
        if missed > 0 {
            let text = format!("{missed} of the last {TICKS_REMEMBERED} ticks had no plan");
            alarms.push(Alarm::new(Level::Warning, "missed ticks").reworded(text));
        }
        self.dispatcher.set_outside_alarms(alarms);
    }

    /// Why the controller cannot do its job.
    pub(super) fn health_problem(&self) -> Option<&'static str> {
        let problems = [
            (self.dispatcher.trouble().is_some(), "the journal cannot be written"),
            (self.is_past(self.last_tick, LONGEST_WITHOUT_TICK), "ticks have stopped"),
            (self.is_past(self.last_plan, LONGEST_WITHOUT_PLAN), "no plan is ready in time"),
            (self.is_past(self.last_linked, LONGEST_WITHOUT_LINK), "the broker cannot be reached"),
        ];
        problems.into_iter().find(|(ails, _)| *ails).map(|(_, health_problem)| health_problem)
    }

    /// False if it should be restarted.
    pub(crate) fn is_alive(&self) -> bool {
        !self.is_past(self.last_tick, LONGEST_WITHOUT_TICK) && !self.is_past(self.last_plan, STUCK)
    }

    fn is_past(&self, last: Instant, patience: Duration) -> bool {
        last.elapsed() > patience + 3 * self.period
    }
}

type Call = Box<dyn FnOnce(&mut ApiState) + Send>;

/// The end that the state's own thread reads.
pub(crate) struct CallQueue {
    waiting: Receiver<Call>,
    last_event: watch::Sender<u64>,
}

#[derive(Clone)]
pub(super) struct ApiHandle {
    pub site: Arc<Site>,
    pub last_event: watch::Receiver<u64>,
    pub streams: Arc<Semaphore>,
    calls: Sender<Call>,
    owner: Thread,
}

/// Comes on the thread that owns the state, which each call then wakes.
pub(super) fn handle(api_state: &ApiState) -> (ApiHandle, CallQueue) {
    let (calls, waiting) = crossbeam_channel::bounded(CALLS_WAITING);
    let (sender, last_event) = watch::channel(api_state.dispatcher.journal().stored().last_event());
    let site = Arc::new(api_state.dispatcher.site().clone());
    let streams = Arc::new(Semaphore::new(MAX_STREAMS));
    let handle = ApiHandle { site, last_event, streams, calls, owner: thread::current() };
    (handle, CallQueue { waiting, last_event: sender })
}

impl CallQueue {
    pub(crate) fn answer(&self, api_state: &mut ApiState) {
        let began = Instant::now();
        while let Ok(call) = self.waiting.try_recv() {
            call(api_state);
            if began.elapsed() > TURN {
                return thread::current().unpark();
            }
        }
    }

    /// Wakes the streams, if the journal has new events.
    pub(crate) fn announce(&self, api_state: &ApiState) {
        let newest = api_state.dispatcher.journal().stored().last_event();
        self.last_event.send_if_modified(|last| std::mem::replace(last, newest) != newest);
    }
}

impl ApiHandle {
    pub(super) async fn read<T: Send + 'static>(
        &self,
        look: impl FnOnce(&ApiState) -> T + Send + 'static,
    ) -> Result<T, ApiError> {
        self.ask(move |api_state, reply| reply(Ok(look(api_state)))).await
    }

    pub(super) async fn ask<T: Send + 'static>(
        &self,
        request: impl FnOnce(&mut ApiState, Reply<T>) + Send + 'static,
    ) -> Result<T, ApiError> {
        let stopping =
            || ApiError::new(StatusCode::SERVICE_UNAVAILABLE, "the controller is stopping");
        let (sender, answer) = oneshot::channel::<Result<T, Refusal>>();
        let caller = TOKEN_NAME.try_get().ok().flatten();
        let call = move |api_state: &mut ApiState| {
            api_state.dispatcher.set_caller(caller);
            request(api_state, Box::new(|answer| drop(sender.send(answer))));
            api_state.dispatcher.set_caller(None);
        };
        self.calls.try_send(Box::new(call)).map_err(|error| match error {
            TrySendError::Full(_) => {
                ApiError::new(StatusCode::TOO_MANY_REQUESTS, "too many requests are waiting")
            }
            TrySendError::Disconnected(_) => stopping(),
        })?;
        self.owner.unpark();
        Ok(answer.await.map_err(|_| stopping())??)
    }
}
