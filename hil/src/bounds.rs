//! The ranges of a scenario's numbers. They are checked as they are read, so errors have a line.

use serde::de::Error;
use serde::{Deserialize, Deserializer};

fn within<E: Error>(value: f64, low: f64, high: f64) -> Result<f64, E> {
    if (low..=high).contains(&value) {
        return Ok(value);
    }
    Err(E::custom(format!("found {value:?}, but expected a number from {low} to {high}")))
}

macro_rules! bounds {
    ($($name:ident: $low:literal, $high:literal;)*) => {$(
        pub(super) fn $name<'de, D, T>(from: D) -> Result<T, D::Error>
        where
            D: Deserializer<'de>,
            T: From<f64>,
        {
            within(f64::deserialize(from)?, $low, $high).map(T::from)
        }
    )*};
}

bounds! {
    fraction: 0.0, 1.0;
    spread: 0.0, 0.9;
    run_s: 1.0, 1e7;
    duration_s: 0.0, 3600.0;
    delay_s: 0.0, 10.0;
    speed_m_s: 0.01, 5.0;
    acceleration_m_s2: 0.01, 1000.0;
    turn_deg_s: 1.0, 3600.0;
    noise_deg: 0.0, 45.0;
    noise_m: 0.0, 1.0;
    report_hz: 0.1, 20.0;
}

/// The shortest and the longest of a duration.
pub(super) fn span_s<'de, D: Deserializer<'de>>(from: D) -> Result<[f64; 2], D::Error> {
    let [shortest, longest] = Deserialize::deserialize(from)?;
    Ok([within(shortest, 0.0, 3600.0)?, within(longest, shortest, 3600.0)?])
}

/// The start and the end of a part of the run.
pub(super) fn window<'de, D: Deserializer<'de>>(from: D) -> Result<[f64; 2], D::Error> {
    let [start, end] = Deserialize::deserialize(from)?;
    Ok([within(start, 0.0, 1.0)?, within(end, start, 1.0)?])
}

pub(super) fn version<'de, D: Deserializer<'de>>(from: D) -> Result<(), D::Error> {
    match i64::deserialize(from)? {
        1 => Ok(()),
        other => Err(D::Error::custom(format!("found version {other}, but only 1 is known"))),
    }
}
