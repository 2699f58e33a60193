//! Prometheus's metrics.
//!
//! Counters and gauges are read off the site's state at each scrape. Histograms gather as it runs.

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use prometheus::core::Collector;
use prometheus::{Counter, CounterVec, Gauge, GaugeVec, Opts, Registry, TextEncoder};

use super::ApiState;
use super::api_state::ApiHandle;
use super::error::ApiError;
use super::openapi::{Documented, Operation};
use crate::service::dispatcher::{Dispatcher, GateState, RobotState};
use crate::service::journal::{TaskState, TimeUse};

pub(super) struct Metrics(String);

impl IntoResponse for Metrics {
    fn into_response(self) -> Response {
        ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], self.0)
            .into_response()
    }
}

impl Documented for Metrics {
    fn document(operation: &mut Operation<'_>) {
        operation.answers_text("text/plain", "In the text format.");
    }
}

pub(super) async fn metrics(State(handle): State<ApiHandle>) -> Result<Metrics, ApiError> {
    let text = handle.read(render).await?;
    text.map(Metrics).map_err(|error| ApiError::new(StatusCode::SERVICE_UNAVAILABLE, error))
}

struct Scrape(Registry);

impl Scrape {
    fn add<C: Collector + Clone + 'static>(&self, collector: C) -> prometheus::Result<C> {
        self.0.register(Box::new(collector.clone()))?;
        Ok(collector)
    }

    fn counter(&self, name: &str, help: &str, value: u64) -> prometheus::Result<()> {
        self.add(Counter::new(name, help)?)?.inc_by(value as f64);
        Ok(())
    }

    fn gauge(&self, name: &str, help: &str, value: f64) -> prometheus::Result<()> {
        self.add(Gauge::new(name, help)?)?.set(value);
        Ok(())
    }

    fn gauges(&self, name: &str, help: &str, labels: &[&str]) -> prometheus::Result<GaugeVec> {
        self.add(GaugeVec::new(Opts::new(name, help), labels)?)
    }

    fn add_ticks(&self, api_state: &ApiState) -> prometheus::Result<()> {
        let ApiState { timing, budget, histograms, .. } = api_state;
        self.counter("ticks_total", "Ticks since the start.", timing.ticks)?;
        self.counter("deadline_misses_total", "Ticks that had no plan.", timing.deadline_misses)?;
        let help = "Ticks without the network.";
        self.counter("guidance_fallbacks_total", help, timing.guidance_fallbacks)?;
        self.gauge("budget_seconds", "For scheduling and planning.", budget.as_secs_f64())?;
        let help = "How long ticks and their stages have taken since the start.";
        let percentiles = self.gauges("stage_seconds", help, &["stage", "percentile"])?;
        let stages = [
            ("schedule", &timing.schedule_ms),
            ("plan", &timing.plan_ms),
            ("tick", &timing.tick_ms),
        ];
        for (stage, durations) in stages {
            for (percentile, ms) in ["50", "99", "100"].into_iter().zip(durations.percentiles_ms())
            {
                percentiles.with_label_values(&[stage, percentile]).set(ms / 1e3);
            }
        }
        histograms.register(&self.0)
    }

    fn add_tasks(&self, dispatcher: &Dispatcher) -> prometheus::Result<()> {
        let stored = dispatcher.journal().stored();
        let unfinished = self.gauges("tasks", "Unfinished tasks by state.", &["state"])?;
        let ended = Opts::new("tasks_ended_total", "Tasks by how they ended.");
        let ended = self.add(CounterVec::new(ended, &["state"])?)?;
        for (nth, (state, count)) in TaskState::NAMES.into_iter().zip(stored.counts).enumerate() {
            if nth < TaskState::Done as usize {
                unfinished.with_label_values(&[state]).set(count as f64);
            } else {
                ended.with_label_values(&[state]).inc_by(count as f64);
            }
        }
        let help = "The longest that a task has waited.";
        self.gauge("longest_wait_seconds", help, dispatcher.longest_wait_s())?;
        self.add(dispatcher.waits().clone())?;
        let awaiting = stored.open.values().filter(|task| task.awaits_confirmation()).count();
        self.gauge(
            "tasks_awaiting_confirmation",
            "Tasks whose robots wait for a stop to be confirmed.",
            awaiting as f64,
        )?;
        let help = "Tasks that wait to be told where their load is.";
        self.gauge("doubtful_loads", help, stored.doubts.len() as f64)
    }

    fn add_robots(&self, ApiState { dispatcher, counts, .. }: &ApiState) -> prometheus::Result<()> {
        self.counter(
            "stops_served_total",
            "Stops served since the start.",
            counts.stops_confirmed,
        )?;
        self.counter(
            "halts_total",
            "How often a working robot was brought to rest.",
            counts.halts,
        )?;
        let robots = &dispatcher.fleet_state().robots;
        let states = Vec::from_iter(robots.ids().map(|id| dispatcher.state_of(id).0));
        let by_state =
            self.gauges("robots", "Robots by state. Spare ids are absent.", &["state"])?;
        for state in RobotState::ALL {
            let count = states.iter().filter(|&&other| other == state).count();
            by_state.with_label_values(&[format!("{state:?}").to_lowercase()]).set(count as f64);
        }
        let time = self.add(CounterVec::new(
            Opts::new("robot_seconds_total", "Where robots' time has gone since the start."),
            &["activity"],
        )?)?;
        for (time_use, seconds) in TimeUse::ALL.into_iter().zip(dispatcher.robot_seconds()) {
            time.with_label_values(&[time_use.name()]).inc_by(seconds);
        }
        let lowest = robots.iter().filter_map(|robot| robot.condition.charge).min();
        let lowest = lowest.map_or(f64::NAN, |thousandths| f64::from(thousandths) / 1e3);
        self.gauge("lowest_battery_ratio", "The emptiest battery.", lowest)
    }

    fn add_plant(&self, dispatcher: &Dispatcher) -> prometheus::Result<()> {
        let gates = dispatcher.gates();
        let by_state = self.gauges("gates", "Gates by state.", &["state"])?;
        for (name, state) in [
            ("working", GateState::Working),
            ("overdue", GateState::Overdue),
            ("out_of_order", GateState::OutOfOrder),
        ] {
            by_state
                .with_label_values(&[name])
                .set(gates.iter().filter(|gate| gate.state == state).count() as f64);
        }
        let waits = self.gauges(
            "gate_wait_seconds",
            "How long each gate usually takes to grant a request.",
            &["gate"],
        )?;
        for gate in &gates {
            waits.with_label_values(&[&gate.id]).set(gate.usual_wait_s.into());
        }
        let requests: usize = gates.iter().map(|gate| gate.requests.len()).sum();
        self.gauge("gate_requests", "Open requests to gates, granted or not.", requests as f64)?;
        self.gauge(
            "closed_areas",
            "Areas that are closed, or kept clear.",
            dispatcher.closed_areas() as f64,
        )
    }

    fn add_site(&self, dispatcher: &Dispatcher) -> prometheus::Result<()> {
        let stored = dispatcher.journal().stored();
        let help = "1 while an operator has the fleet stopped.";
        self.gauge("fleet_stopped", help, stored.stopped.into())?;
        self.gauge(
            "closed_cells",
            "Cells that an operator has closed.",
            stored.closed.len() as f64,
        )?;
        let help = "1 while the journal cannot be written.";
        self.gauge("journal_failing", help, dispatcher.trouble().is_some().into())?;
        let alarms = dispatcher.alarms();
        self.gauge("alarms", "What the console shows as alarms.", alarms.len() as f64)?;
        let unseen = alarms.iter().filter(|alarm| !alarm.acknowledged).count();
        self.gauge("unacknowledged_alarms", "Those that nobody has acknowledged.", unseen as f64)
    }
}

fn render(api_state: &ApiState) -> prometheus::Result<String> {
    let scrape = Scrape(Registry::new_custom(Some("grand".to_owned()), None)?);
    scrape.add_ticks(api_state)?;
    scrape.add_tasks(&api_state.dispatcher)?;
    scrape.add_robots(api_state)?;
    scrape.add_site(&api_state.dispatcher)?;
    scrape.add_plant(&api_state.dispatcher)?;
    TextEncoder::new().encode_to_string(&scrape.0.gather())
}
