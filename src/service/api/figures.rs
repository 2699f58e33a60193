//! A span of a site's time in figures, as JSON and as CSV.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use axum::Json;
use axum::extract::State;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::api_state::ApiHandle;
use super::csv::{Csv, rows_to_bytes};
use super::error::{ApiError, QueryParameters};
use super::fields::{moment, time};
use crate::model::floor::{Floor, Square};
use crate::service::console::PlaceJson;
use crate::service::dispatcher::History;
use crate::service::journal::{TaskState, TaskSummary, TimeUse, UsageRecord};
use crate::site::Site;
use crate::support::percentiles::Percentiles;

/// Tasks are counted in periods of the first of these lengths that gives no more than so many.
const PERIODS_S: [i64; 9] = [10, 60, 300, 900, 3600, 4 * 3600, 86_400, 7 * 86_400, 30 * 86_400];
const MOST_PERIODS: i64 = 100;
const HOLDUPS_SHOWN: usize = 20;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Span {
    #[schemars(with = "String", extend("format" = "date-time"))]
    from: Option<String>,
    /// The first moment after it.
    #[schemars(with = "String", extend("format" = "date-time"))]
    until: Option<String>,
}

/// Seconds are the site's. Tasks count in the span in which they ended.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "SiteFigures")]
pub(super) struct FiguresJson {
    /// The part of the span that the journal knows of.
    #[schemars(with = "String", extend("format" = "date-time"))]
    from: Timestamp,
    #[schemars(with = "String", extend("format" = "date-time"))]
    until: Timestamp,
    tasks: TaskFigures,
    /// The length of each period, on the clock. The first and the last may be cut short.
    period_s: i64,
    periods: Vec<Period>,
    /// Of the tasks that are done: from when each could have been begun to its first stop, and to its end.
    wait_s: Option<Percentiles>,
    took_s: Option<Percentiles>,
    /// Of those with a due time. One that was in time counts as 0.
    late_s: Option<Percentiles>,
    robot_time_s: BTreeMap<TimeUse, f64>,
    /// The most used first.
    stations: Vec<StationFigures>,
    /// Where robots have waited longest, for each other or for gates.
    holdups: Vec<Holdup>,
}

#[derive(Serialize, JsonSchema)]
struct TaskFigures {
    done: usize,
    cancelled: usize,
    failed: usize,
    per_hour: f64,
    with_due: usize,
    late: usize,
}

#[derive(Serialize, JsonSchema)]
struct Period {
    #[schemars(with = "String", extend("format" = "date-time"))]
    from: Timestamp,
    done: usize,
}

#[derive(Default, Serialize, JsonSchema)]
struct StationFigures {
    name: String,
    stops: u64,
    busy_s: f64,
    /// The share of the time that the controller ran in which a robot worked or waited for confirmation there.
    #[serde(rename = "use")]
    share: f64,
}

#[derive(Serialize, JsonSchema)]
struct Holdup {
    name: String,
    place: Option<PlaceJson>,
    held_s: f64,
}

impl Span {
    pub(super) fn milliseconds(&self) -> Result<[Option<i64>; 2], ApiError> {
        Ok([moment("from", self.from.as_deref())?, moment("until", self.until.as_deref())?])
    }
}

pub(super) async fn figures(
    State(handle): State<ApiHandle>,
    QueryParameters(span): QueryParameters<Span>,
) -> Result<Json<FiguresJson>, ApiError> {
    let [from_ms, until_ms] = span.milliseconds()?;
    let history =
        handle.read(move |api_state| api_state.dispatcher.history(from_ms, until_ms)).await?;
    Ok(Json(FiguresJson::new(&handle.site, &history)))
}

pub(super) async fn figures_csv(
    handle: State<ApiHandle>,
    span: QueryParameters<Span>,
) -> Result<Csv, ApiError> {
    let Json(figures) = figures(handle, span).await?;
    let mut rows = vec![["section", "name", "figure", "value"].map(str::to_owned)];
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    for (section, value) in serde_json::json!(figures).as_object().into_iter().flatten() {
        if value.is_string() || value.is_number() {
            rows.push(["span".to_owned(), String::new(), section.clone(), text(value)]);
        }
        for entry in value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice) {
            let name = entry.get("name").or(entry.get("from")).map(text).unwrap_or_default();
            let numbers =
                entry.as_object().into_iter().flatten().filter(|(_, value)| value.is_number());
            rows.extend(numbers.map(|(figure, value)| {
                [section.clone(), name.clone(), figure.clone(), text(value)]
            }));
        }
    }
    Ok(Csv::new("figures.csv", rows_to_bytes(rows, true).into()))
}

fn tenths(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}

impl FiguresJson {
    fn new(site: &Site, history: &History) -> Self {
        let History { span, speed, tasks, usage } = history;
        let ended = |state| tasks.iter().filter(move |task| task.state == state);
        let done = || ended(TaskState::Done);
        let percentiles = |of: fn(&TaskSummary) -> Option<f32>| {
            Percentiles::of(
                done().filter_map(of).map(|seconds| tenths(f64::from(seconds) * speed)).collect(),
            )
        };
        let span_ms = span.end - span.start;
        let hours = span_ms.max(1) as f64 * speed / 3.6e6;
        let period_s =
            PERIODS_S.into_iter().find(|period_s| span_ms <= MOST_PERIODS * period_s * 1000);
        let period_s = period_s.unwrap_or(span_ms / 1000 / MOST_PERIODS + 1);
        Self {
            from: time(span.start),
            until: time(span.end),
            tasks: TaskFigures {
                done: done().count(),
                cancelled: ended(TaskState::Cancelled).count(),
                failed: ended(TaskState::Failed).count(),
                per_hour: tenths(done().count() as f64 / hours),
                with_due: done().filter_map(TaskSummary::late_s).count(),
                late: done().filter(|task| task.late_s() > Some(0.0)).count(),
            },
            period_s,
            periods: periods(span, period_s * 1000, done().map(|task| task.ended_ms)),
            wait_s: percentiles(|task| Some(task.wait_s)),
            took_s: percentiles(|task| Some(task.took_s)),
            late_s: percentiles(TaskSummary::late_s),
            robot_time_s: TimeUse::ALL.into_iter().zip(usage.robot_s.map(tenths)).collect(),
            stations: stations(site, usage),
            holdups: holdups(&site.atlas.floor, usage),
        }
    }
}

/// They begin at whole multiples of their length.
fn periods(span: &Range<i64>, period_ms: i64, ends_ms: impl Iterator<Item = i64>) -> Vec<Period> {
    let first_ms = span.start - span.start.rem_euclid(period_ms);
    let starts_ms = (first_ms..span.end).step_by(period_ms as usize).filter(|_| !span.is_empty());
    let mut periods =
        Vec::from_iter(starts_ms.map(|start_ms| Period { from: time(start_ms), done: 0 }));
    for end_ms in ends_ms {
        periods[((end_ms - first_ms) / period_ms) as usize].done += 1;
    }
    periods
}

/// A station of the profile or the layout is listed even if nobody came.
fn stations(Site { atlas, places, .. }: &Site, usage: &UsageRecord) -> Vec<StationFigures> {
    let floor = &atlas.floor;
    let named = places
        .stations
        .keys()
        .flat_map(|name| places.cells_of(name).iter().map(move |&cell| (floor.square(cell), name)));
    let names = HashMap::<_, _>::from_iter(named);
    let mut by_name =
        BTreeMap::from_iter(names.values().map(|&name| (name.clone(), StationFigures::default())));
    for (&square, station) in &usage.stations {
        let name = names
            .get(&square)
            .map_or_else(|| PlaceJson::name_of(floor, square), |&name| name.clone());
        let sum = by_name.entry(name).or_default();
        sum.stops += station.stops.round() as u64;
        sum.busy_s += f64::from(station.busy_s);
    }
    let mut all =
        Vec::from_iter(by_name.into_iter().map(|(name, StationFigures { stops, busy_s, .. })| {
            let robot_places = places.cells_of(&name).len().max(1) as f64;
            let share = (busy_s / robot_places / usage.seconds.max(f64::EPSILON)).min(1.0);
            StationFigures {
                name,
                stops,
                busy_s: tenths(busy_s),
                share: (share * 1e3).round() / 1e3,
            }
        }));
    all.sort_by(|a, b| b.share.total_cmp(&a.share).then(b.stops.cmp(&a.stops)));
    all
}

fn holdups(floor: &Floor, usage: &UsageRecord) -> Vec<Holdup> {
    let mut all = Vec::from_iter(&usage.held_s);
    all.sort_by(|a, b| b.1.total_cmp(a.1));
    let holdup = |(&square, &held_s): (&Square, &f32)| Holdup {
        name: PlaceJson::name_of(floor, square),
        place: PlaceJson::new(floor, square),
        held_s: tenths(held_s.into()),
    };
    all.into_iter().take(HOLDUPS_SHOWN).map(holdup).collect()
}
