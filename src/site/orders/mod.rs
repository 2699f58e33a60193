//! Orders that arrive in time, as a warehouse system or a spreadsheet saves them.

mod dates;
mod names;
mod numbers;
mod sheet;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::path::Path;

use self::dates::DAY_S;
use self::names::PlaceNames;
use self::sheet::{Column, Entry, Fault, Sheet};
use super::Places;
use crate::model::MAX_PRIORITY;
use crate::model::floor::{Cell, Floor};
use crate::support::input::{InputError, quoted, read_legacy_text};

/// No order may come, or be due, later than this after the start.
const LONGEST_S: f64 = 366.0 * DAY_S;

/// A load to be carried from one place to another.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Order {
    pub id: String,
    /// Both count from the start of the run.
    pub time_s: f64,
    pub due_s: Option<f64>,
    pub priority: u8,
    pub stops: [OrderStop; 2],
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct OrderStop {
    pub cell: Cell,
    pub station: Option<String>,
    pub group: Option<String>,
}

/// At least one order, the earliest first.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Orders {
    all: Vec<Order>,
    /// The time of day at the start of the run.
    start_s: f64,
}

impl Orders {
    pub(crate) fn read(path: &Path, floor: &Floor, places: &Places) -> Result<Self, InputError> {
        let (text, _) = read_legacy_text(path)?;
        Self::parse(&text, floor, places)
            .map_err(|(line, cause)| InputError::new(path, line, cause))
    }

    pub(crate) fn parse(text: &str, floor: &Floor, places: &Places) -> Result<Self, Fault> {
        let sheet = Sheet::parse(text)?;
        let names = PlaceNames::new(floor, places);
        let Times { times_s, dues_s, start_s } = Times::of(&sheet)?;
        let priorities = numbers::read(&sheet, Column::Priority)?;
        let mut lines_of_ids = HashMap::new();
        let mut all = Vec::new();
        for (nth, row) in sheet.rows().iter().enumerate() {
            let stop = |column| {
                let entry = row.needed(column)?;
                names.find(entry.text).map_err(|cause| entry.fault(&cause))
            };
            let id =
                row.get(Column::Id).map_or(format!("line-{}", row.line), |id| id.text.to_owned());
            if let Some(first) = lines_of_ids.insert(id.clone(), row.line) {
                return Err((Some(row.line), format!("id {} is on line {first} too", quoted(&id))));
            }
            let priority = row.get(Column::Priority).zip(priorities[nth]).map(checked_priority);
            let is_near = |seconds: f64| seconds.abs() <= LONGEST_S;
            if !is_near(times_s[nth]) || !dues_s[nth].is_none_or(is_near) {
                return Err((Some(row.line), "its time is over a year from the start".to_owned()));
            }
            all.push(Order {
                id,
                time_s: times_s[nth],
                due_s: dues_s[nth],
                priority: priority.transpose()?.unwrap_or(0),
                stops: [stop(Column::From)?, stop(Column::To)?],
            });
        }
        all.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
        Ok(Self { all, start_s })
    }

    pub(crate) fn all(&self) -> &[Order] {
        &self.all
    }

    /// When the last one comes.
    pub(crate) fn last_s(&self) -> f64 {
        self.all.last().map_or(0.0, |order| order.time_s)
    }

    /// Each day that has orders, as a run that starts with the first of them. A single day is cut into
    /// that many `parts` instead.
    #[cfg(feature = "unstable")]
    pub(crate) fn days(&self, parts: usize) -> Vec<Self> {
        let day_of = |order: &Order| ((self.start_s + order.time_s) / DAY_S) as u32;
        let mut days = Vec::from_iter(self.all.chunk_by(|a, b| day_of(a) == day_of(b)));
        if days.len() == 1 {
            days = self.all.chunks(self.all.len().div_ceil(parts)).collect();
        }
        let run = |orders: &[Order]| {
            let first_s = orders[0].time_s;
            let shifted = |order: &Order| Order {
                time_s: order.time_s - first_s,
                due_s: order.due_s.map(|due_s| due_s - first_s),
                ..order.clone()
            };
            Self {
                all: orders.iter().map(shifted).collect(),
                start_s: (self.start_s + first_s) % DAY_S,
            }
        };
        days.into_iter().map(run).collect()
    }
}

fn checked_priority((entry, number): (Entry<'_>, f64)) -> Result<u8, Fault> {
    let is_fit = number.fract() == 0.0 && (0.0..=MAX_PRIORITY.into()).contains(&number);
    is_fit
        .then_some(number as u8)
        .ok_or_else(|| entry.fault(&format!("is no whole number from 0 to {MAX_PRIORITY}")))
}

/// Of each row, in seconds from the start of the run.
struct Times {
    times_s: Vec<f64>,
    dues_s: Vec<Option<f64>>,
    start_s: f64,
}

impl Times {
    /// Seconds count from 0, and dates from the first order.
    fn of(sheet: &Sheet) -> Result<Self, Fault> {
        let is_dated = !sheet.has(Column::Seconds)
            || sheet.has(Column::Submitted) && numbers::read(sheet, Column::Due).is_err();
        let column = if is_dated { Column::Submitted } else { Column::Seconds };
        let [times_s, dues_s] = match is_dated {
            true => dates::read(sheet)?,
            false => [numbers::read(sheet, column)?, numbers::read(sheet, Column::Due)?],
        };
        let checked = |(row, time_s): (&sheet::Row, Option<f64>)| {
            let entry = row.needed(column)?;
            time_s.filter(|&time_s| time_s >= 0.0).ok_or_else(|| entry.fault("is before the start"))
        };
        let times_s: Vec<f64> =
            sheet.rows().iter().zip(times_s).map(checked).collect::<Result<_, _>>()?;
        let first_s = times_s.iter().copied().fold(f64::INFINITY, f64::min);
        // So many seconds can only count from 1970.
        let origin_s = if is_dated || first_s > LONGEST_S { first_s } else { 0.0 };
        let from_start = |time_s: f64| ((time_s - origin_s) * 1e3).round() / 1e3;
        Ok(Self {
            times_s: times_s.into_iter().map(from_start).collect(),
            dues_s: dues_s.into_iter().map(|due_s| due_s.map(from_start)).collect(),
            start_s: origin_s % DAY_S,
        })
    }
}
