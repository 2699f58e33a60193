//! What monitoring reads: the health check, and Prometheus's text format.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use serde_json::{Value, json};

use super::ApiState;
use super::api_state::ApiHandle;
use super::problem::ApiError;
use crate::service::dispatcher::RobotState;
use crate::service::journal;

/// How long the health check waits for the dispatcher.
const PATIENCE: Duration = Duration::from_secs(2);

pub(super) async fn health(State(handle): State<ApiHandle>) -> Result<Json<Value>, ApiError> {
    let trouble = handle.read(ApiState::health_problem);
    match tokio::time::timeout(PATIENCE, trouble)
        .await
        .unwrap_or(Ok(Some("the journal is stuck")))?
    {
        None => Ok(Json(json!({"status": "ok"}))),
        Some(trouble) => Err(ApiError::new(StatusCode::SERVICE_UNAVAILABLE, trouble)),
    }
}

pub(super) async fn metrics(
    State(handle): State<ApiHandle>,
) -> Result<impl IntoResponse, ApiError> {
    Ok((
        [(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        handle.read(render).await?,
    ))
}

/// No label is a user's text, so none needs escaping.
fn render(api_state: &ApiState) -> String {
    let ApiState { dispatcher, timing, status, .. } = api_state;
    let mut text = String::new();
    let mut family = |name: &str, help: &str, samples: Vec<(String, f64)>| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        // Writing to a string cannot fail.
        let _ = writeln!(text, "# HELP grand_{name} {help}\n# TYPE grand_{name} {kind}");
        for (labels, value) in samples.iter() {
            _ = writeln!(text, "grand_{name}{labels} {value}");
        }
    };
    let stored = dispatcher.journal().stored();
    let alarms = dispatcher.alarms();
    let unacknowledged = alarms.iter().filter(|alarm| !alarm.acknowledged).count();
    let lowest =
        dispatcher.fleet_state().robots.iter().filter_map(|robot| robot.condition.charge).min();
    for (name, help, value) in [
        ("ticks_total", "Ticks since the start.", timing.ticks as f64),
        ("deadline_misses_total", "Ticks that had no plan.", timing.deadline_misses as f64),
        (
            "guidance_fallbacks_total",
            "Ticks without the network.",
            timing.guidance_fallbacks as f64,
        ),
        ("stops_served_total", "Stops served since the start.", status.stops_confirmed as f64),
        ("halts_total", "How often a working robot was brought to rest.", status.halts as f64),
        ("budget_seconds", "For scheduling and planning.", api_state.budget.as_secs_f64()),
        (
            "longest_wait_seconds",
            "The longest that a task has waited.",
            dispatcher.longest_wait_s(),
        ),
        (
            "lowest_battery_ratio",
            "The emptiest battery.",
            lowest.map_or(f64::NAN, |low| f64::from(low) / 1e3),
        ),
        ("fleet_stopped", "1 while an operator has the fleet stopped.", f64::from(stored.stopped)),
        ("closed_cells", "Cells that an operator has closed.", stored.closed.len() as f64),
        (
            "journal_failing",
            "1 while the journal cannot be written.",
            f64::from(dispatcher.trouble().is_some()),
        ),
        ("alarms", "What the console shows as alarms.", alarms.len() as f64),
        ("unacknowledged_alarms", "Those that nobody has acknowledged.", unacknowledged as f64),
        (
            "doubtful_loads",
            "Tasks that wait to be told where their load is.",
            stored.doubts.len() as f64,
        ),
    ] {
        family(name, help, vec![(String::new(), value)]);
    }
    let by_state = |name: &str, count: u64| (format!("{{state=\"{name}\"}}"), count as f64);
    let mut tasks: Vec<_> = journal::TaskState::NAMES
        .iter()
        .zip(stored.counts)
        .map(|(name, count)| by_state(name, count))
        .collect();
    family(
        "tasks_ended_total",
        "Tasks by how they ended.",
        tasks.split_off(journal::TaskState::Done as usize),
    );
    family("tasks", "Unfinished tasks by state.", tasks);
    let mut robots = BTreeMap::from(RobotState::ALL.map(|state| (state, 0)));
    for id in dispatcher.fleet_state().robots.ids() {
        *robots.entry(dispatcher.state_of(id).0).or_default() += 1;
    }
    let robots = robots
        .into_iter()
        .map(|(state, count)| by_state(&format!("{state:?}").to_lowercase(), count));
    family("robots", "Robots by state. Spare ids are absent.", robots.collect());
    let stages =
        [("schedule", &timing.schedule_ms), ("plan", &timing.plan_ms), ("tick", &timing.tick_ms)];
    let times = stages.into_iter().flat_map(|(stage, durations)| {
        let percentiles = ["50", "99", "100"].into_iter().zip(durations.percentiles_ms());
        percentiles
            .map(move |(at, ms)| (format!("{{stage=\"{stage}\",percentile=\"{at}\"}}"), ms / 1e3))
    });
    family(
        "stage_seconds",
        "How long ticks and their stages have taken since the start.",
        times.collect(),
    );
    text
}
