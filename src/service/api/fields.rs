//! The forms that fields have in many requests and answers.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::de::IntoDeserializer;
use serde::{Deserialize, Deserializer};

use super::error::ApiError;

pub(super) const MAX_ID_CHARS: usize = 128;
pub(super) const MAX_BATCH: usize = 1000;
/// The largest whole number that every JSON reader can hold.
pub(super) const MAX_CURSOR: u64 = 1 << 53;

/// The client's own name for the task.
#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "TaskId")]
pub(super) struct TaskName(#[schemars(length(min = 1, max = MAX_ID_CHARS))] pub String);

/// For an enum. Left to itself, serde would also take `{"word": null}`.
pub(super) fn word<'de, D: Deserializer<'de>, T: Deserialize<'de>>(from: D) -> Result<T, D::Error> {
    T::deserialize(String::deserialize(from)?.into_deserializer())
}

pub(super) fn check_count(field: &str, count: usize, most: usize) -> Result<(), ApiError> {
    let cause = || format!("takes 1 to {most}, not {count}");
    if (1..=most).contains(&count) { Ok(()) } else { Err(ApiError::invalid(field, cause())) }
}

pub(super) fn check_length(field: &str, text: &str, most: usize) -> Result<(), ApiError> {
    let cause = || format!("takes 1 to {most} characters");
    if (1..=most).contains(&text.chars().count()) {
        Ok(())
    } else {
        Err(ApiError::invalid(field, cause()))
    }
}

pub(super) fn time(unix_ms: i64) -> Timestamp {
    Timestamp::from_millisecond(unix_ms).unwrap_or_default()
}

/// In milliseconds since 1970.
pub(super) fn moment(field: &str, text: Option<&str>) -> Result<Option<i64>, ApiError> {
    let cause = "expected a time with its offset, such as 2027-03-01T08:00:00Z";
    text.map(|text| milliseconds(text).ok_or_else(|| ApiError::invalid(field, cause))).transpose()
}

/// Takes RFC 3339, and none of the wider forms of ISO 8601. A time beyond the calendar's ends is
/// taken to be at them.
fn milliseconds(text: &str) -> Option<i64> {
    let offset_bytes = match text.as_bytes() {
        [.., b'Z' | b'z'] => 1,
        [.., b'+' | b'-', _, _, b':', _, _] => 6,
        _ => return None,
    };
    let (local, offset) = text.split_at_checked(text.len() - offset_bytes)?;
    let (whole, fraction) = local.split_at_checked("2027-03-01T08:00:00".len())?;
    let is_plain = matches!(
        whole.as_bytes(),
        [_, _, _, _, b'-', _, _, b'-', _, _, b'T' | b't', _, _, b':', _, _, b':', _, _]
    ) && fraction.bytes().skip(1).all(|byte| byte.is_ascii_digit());
    let fraction = fraction.get(..".123456789".len()).unwrap_or(fraction);
    let parse = |whole: &str| {
        format!("{whole}{fraction}{offset}").parse::<Timestamp>().ok().filter(|_| is_plain)
    };
    let last = || parse(&format!("9998{}", whole.strip_prefix("9999")?)).map(|_| Timestamp::MAX);
    let first: Timestamp = "0001-01-01T00:00:00Z".parse().ok()?;
    let latest_ms = Timestamp::MAX.as_second() * 1000;
    Some(parse(whole).or_else(last)?.max(first).as_millisecond().min(latest_ms))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_time_of_rfc_3339_is_taken_and_can_be_shown_again() {
        for text in [
            "9999-12-31T23:59:59-23:59",
            "0000-01-01t00:00:00.12345678901z",
            "1998-12-31T23:59:60Z",
        ] {
            assert_ne!(time(milliseconds(text).unwrap()), Timestamp::default(), "{text}");
        }
        for text in [
            "2027-03-01 08:00:00Z",
            "2027-03-01T08:00Z",
            "2027-03-01T08:00:00",
            "9999-13-01T00:00:00Z",
            "é",
        ] {
            assert_eq!(milliseconds(text), None, "{text}");
        }
    }
}
