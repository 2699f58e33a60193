//! Where robots' time has gone, kept more coarsely the longer ago that was.
//!
//! The order of every field and variant here is part of the journal's format.

use std::collections::BTreeMap;
use std::ops::Range;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::floor::Square;

const MINUTE_MS: i64 = 60_000;
const DAY_MS: i64 = 24 * 60 * MINUTE_MS;
/// Up to each age, the length of the periods that are told apart. What is older is dropped.
const GRAINS_MS: [(i64, i64); 3] =
    [(2 * DAY_MS, 5 * MINUTE_MS), (30 * DAY_MS, 60 * MINUTE_MS), (400 * DAY_MS, DAY_MS)];
/// A period keeps this many of its busiest stations, and of its worst places for traffic.
const MOST_STATIONS: usize = 1024;
const MOST_HOLDUPS: usize = 64;

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub(crate) enum TimeUse {
    DrivingEmpty,
    DrivingLoaded,
    Handling,
    Confirming,
    InTraffic,
    AtGates,
    Idle,
    Charging,
    Paused,
    Fault,
}

/// Seconds are the site's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct UsageRecord {
    /// For how long the controller ran.
    pub seconds: f64,
    pub robot_s: [f64; TimeUse::ALL.len()],
    pub stations: BTreeMap<Square, StationUse>,
    /// For how long robots were held up in each square.
    pub held_s: BTreeMap<Square, f32>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct StationUse {
    pub stops: f32,
    pub busy_s: f32,
}

/// The oldest first, each with its span in milliseconds since 1970.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct UsageHistory(Vec<(Range<i64>, UsageRecord)>);

impl TimeUse {
    pub(crate) const ALL: [Self; 10] = [
        Self::DrivingEmpty,
        Self::DrivingLoaded,
        Self::Handling,
        Self::Confirming,
        Self::InTraffic,
        Self::AtGates,
        Self::Idle,
        Self::Charging,
        Self::Paused,
        Self::Fault,
    ];

    pub(crate) fn name(self) -> String {
        serde_json::json!(self).as_str().unwrap_or_default().to_owned()
    }
}

impl UsageRecord {
    /// Adds the part of the other that falls within the span, as if it were even over its `period`.
    pub(crate) fn add_within(&mut self, span: &Range<i64>, period: &Range<i64>, other: &Self) {
        let overlap_ms = span.end.min(period.end).saturating_sub(span.start.max(period.start));
        if overlap_ms > 0 {
            self.add(other, overlap_ms as f64 / period.end.saturating_sub(period.start) as f64);
        }
    }

    fn add(&mut self, other: &Self, share: f64) {
        self.seconds += share * other.seconds;
        for (own_s, other_s) in self.robot_s.iter_mut().zip(other.robot_s) {
            *own_s += share * other_s;
        }
        for (&square, station) in &other.stations {
            let own = self.stations.entry(square).or_default();
            own.stops += share as f32 * station.stops;
            own.busy_s += share as f32 * station.busy_s;
        }
        for (&square, held_s) in &other.held_s {
            *self.held_s.entry(square).or_default() += share as f32 * held_s;
        }
    }

    pub(crate) fn trim(&mut self) {
        keep_greatest(&mut self.stations, MOST_STATIONS, |station| station.busy_s + station.stops);
        keep_greatest(&mut self.held_s, MOST_HOLDUPS, |&held_s| held_s);
    }
}

fn keep_greatest<T>(all: &mut BTreeMap<Square, T>, most: usize, size: impl Fn(&T) -> f32) {
    if all.len() > most {
        let mut sorted = Vec::from_iter(std::mem::take(all));
        sorted.sort_by(|a, b| size(&b.1).total_cmp(&size(&a.1)));
        all.extend(sorted.into_iter().take(most));
    }
}

impl UsageHistory {
    pub(super) fn add(&mut self, period: Range<i64>, record: UsageRecord) {
        let now_ms = period.end;
        for (period, record) in std::mem::take(&mut self.0).into_iter().chain([(period, record)]) {
            let age_ms = now_ms.saturating_sub(period.end);
            let Some((_, grain_ms)) =
                GRAINS_MS.into_iter().find(|&(oldest_ms, _)| age_ms <= oldest_ms)
            else {
                continue;
            };
            match self.0.last_mut() {
                Some((last, sum))
                    if last.start.div_euclid(grain_ms) == period.start.div_euclid(grain_ms) =>
                {
                    *last = last.start.min(period.start)..last.end.max(period.end);
                    sum.add(&record, 1.0);
                    sum.trim();
                }
                _ => self.0.push((period, record)),
            }
        }
    }

    pub(crate) fn first_ms(&self) -> Option<i64> {
        self.0.first().map(|(period, _)| period.start)
    }

    pub(crate) fn within(&self, span: &Range<i64>) -> UsageRecord {
        let mut sum = UsageRecord::default();
        for (period, record) in &self.0 {
            sum.add_within(span, period, record);
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_year_of_history_stays_short_and_loses_no_time() {
        let mut history = UsageHistory::default();
        let step_ms = 30 * MINUTE_MS;
        for start_ms in (0..365 * DAY_MS).step_by(step_ms as usize * 4) {
            history.add(
                start_ms..start_ms + step_ms,
                UsageRecord { seconds: 1800.0, ..UsageRecord::default() },
            );
        }
        assert!(history.0.len() < 800, "{}", history.0.len());
        assert_eq!(history.within(&(0..i64::MAX)).seconds, 365.0 * 12.0 * 1800.0);
        assert_eq!(history.within(&(DAY_MS..3 * DAY_MS)).seconds, 24.0 * 1800.0);
        let last_ms = 365 * DAY_MS - 4 * step_ms;
        assert_eq!(history.within(&(last_ms..last_ms + 10 * MINUTE_MS)).seconds, 600.0);
    }
}
