//! Reads dates and times in the ways that people and spreadsheets spell them.
//!
//! One spelling must hold for the whole file, so one date can show how all are to be read.

use jiff::civil::Date;
use jiff::tz::Offset;

use super::numbers;
use super::sheet::{Column, Entry, Fault, Sheet};

pub(super) const DAY_S: f64 = 86_400.0;
/// What a spreadsheet calls the first day of 1970.
const SERIAL_OF_1970: f64 = 25_569.0;

/// How the names begin, in English and where it differs in German.
const MONTHS: [&[&str]; 12] = [
    &["jan"],
    &["feb"],
    &["mar", "mär", "mrz"],
    &["apr"],
    &["may", "mai"],
    &["jun"],
    &["jul"],
    &["aug"],
    &["sep"],
    &["oct", "okt"],
    &["nov"],
    &["dec", "dez"],
];
const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

/// A date and a time as they are spelt.
#[derive(Clone, Copy)]
struct Spelt {
    day: Option<Day>,
    /// Since midnight, and how far its zone is ahead of UTC.
    seconds: f64,
    offset_s: Option<f64>,
}

/// The midnight that begins a day, in seconds since 1970, if the day comes before the month, and if it
/// comes after. They are the same if the spelling leaves no doubt.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Day([Option<i64>; 2]);

/// When each row's order was submitted, and when it is due, in seconds from any one midnight.
pub(super) fn read(sheet: &Sheet) -> Result<[Vec<Option<f64>>; 2], Fault> {
    let submitted = column(sheet, Column::Submitted)?;
    let mut due = column(sheet, Column::Due)?;
    for (submitted, due) in submitted.iter().zip(&mut due) {
        if let (Some((_, submitted)), Some((_, due))) = (submitted, due) {
            due.day = due.day.or(submitted.day);
        }
    }
    let all = Vec::from_iter(submitted.iter().chain(&due).flatten().copied());
    check_alike(&all)?;
    check_one_day(&Vec::from_iter(submitted.iter().flatten().copied()))?;
    let reading = reading_of(&all)?;
    let seconds = |(_, spelt): (Entry<'_>, Spelt)| {
        let midnight_s = spelt.day.and_then(|day| day.0[reading]).unwrap_or(0);
        midnight_s as f64 + spelt.seconds - spelt.offset_s.unwrap_or(0.0)
    };
    Ok([submitted, due].map(|column| column.into_iter().map(|cell| cell.map(seconds)).collect()))
}

fn column(sheet: &Sheet, column: Column) -> Result<Vec<Option<(Entry<'_>, Spelt)>>, Fault> {
    let is_compact = sheet.entries(column).any(|entry| spelt(entry.text).is_some());
    let numbers = numbers::read(sheet, column).ok().filter(|_| !is_compact);
    let cell = |(nth, row): (usize, _)| {
        let Some(entry) = super::sheet::Row::get(row, column) else { return Ok(None) };
        let read =
            numbers.as_ref().map_or_else(|| spelt(entry.text), |numbers| counted(numbers[nth]?));
        let read = read
            .ok_or_else(|| entry.fault("is no date and time; write it as 2026-03-02 08:00:00"))?;
        Ok(Some((entry, read)))
    };
    sheet.rows().iter().enumerate().map(cell).collect()
}

fn check_alike(all: &[(Entry<'_>, Spelt)]) -> Result<(), Fault> {
    let Some(&(first, usual)) = all.first() else { return Ok(()) };
    for &(entry, spelt) in all {
        let has = [
            ("date", spelt.day.is_some(), usual.day.is_some()),
            ("time zone", spelt.offset_s.is_some(), usual.offset_s.is_some()),
        ];
        if let Some((what, has_it, _)) = has.into_iter().find(|(_, own, usual)| own != usual) {
            let (own, other) = if has_it { ("a", "none") } else { ("no", "one") };
            return Err(
                entry.fault(&format!("has {own} {what}, but line {} has {other}", first.line))
            );
        }
    }
    Ok(())
}

fn check_one_day(submitted: &[(Entry<'_>, Spelt)]) -> Result<(), Fault> {
    let wraps = |pair: &&[(Entry<'_>, Spelt)]| {
        pair[1].1.day.is_none() && pair[1].1.seconds < pair[0].1.seconds - DAY_S / 2.0
    };
    submitted.windows(2).find(wraps).map_or(Ok(()), |pair| {
        Err(pair[1].0.fault("could be of the same day or the next; add the dates"))
    })
}

/// Which of each [`Day`]'s readings holds.
fn reading_of(all: &[(Entry<'_>, Spelt)]) -> Result<usize, Fault> {
    let days = || all.iter().filter_map(|&(entry, spelt)| Some((entry, spelt.day?)));
    let ruled_out = [0, 1].map(|reading| days().find(|(_, day)| day.0[reading].is_none()));
    match ruled_out {
        [Some((one, _)), Some((other, _))] => {
            Err(one
                .fault(&format!("has the month first, but line {} has the day first", other.line)))
        }
        [Some(_), None] => Ok(1),
        [None, Some(_)] => Ok(0),
        [None, None] => {
            // Only the time between orders matters.
            let gap = |day: Day| day.0[0].zip(day.0[1]).map(|(one, other)| one - other);
            let first = days().next().map(|(_, day)| gap(day));
            let unclear = days().find(|&(_, day)| Some(gap(day)) != first);
            unclear.map_or(Ok(0), |(entry, _)| {
                Err(entry.fault("could have the day or the month first; write dates as 2026-03-02"))
            })
        }
    }
}

/// A spreadsheet's days, or seconds or milliseconds since 1970, or a fraction of a day.
fn counted(number: f64) -> Option<Spelt> {
    let (seconds, has_day) = match number {
        0.0..1.0 => (number * DAY_S, false),
        30_000.0..80_000.0 => ((number - SERIAL_OF_1970) * DAY_S, true),
        5e8..5e9 => (number, true),
        5e11..5e12 => (number / 1e3, true),
        _ => return None,
    };
    Some(Spelt { day: has_day.then_some(Day([Some(0); 2])), seconds, offset_s: None })
}

fn spelt(text: &str) -> Option<Spelt> {
    let text = with_separators(text.to_lowercase().replace(char::is_whitespace, " "));
    let Some(colon) = text.find(':') else {
        return Some(Spelt { day: Some(day(&text)?), seconds: 0.0, offset_s: None });
    };
    let date = text[..colon].trim_end_matches(|letter: char| letter.is_ascii_digit());
    let time = &text[date.len()..];
    let (time, zone) = time.split_at(time.find(['+', '-', 'z', 'u', 'g']).unwrap_or(time.len()));
    Some(Spelt {
        day: if date.is_empty() {
            None
        } else {
            Some(day(date.strip_suffix('t').unwrap_or(date))?)
        },
        seconds: time_of_day(time)?,
        offset_s: if zone.is_empty() { None } else { Some(offset_s(zone)?) },
    })
}

/// Spells out ISO 8601's short form, such as `20260302T080000`.
fn with_separators(text: String) -> String {
    let digits = text.replacen('t', "", 1);
    match digits.get(..14).filter(|start| start.bytes().all(|byte| byte.is_ascii_digit())) {
        Some(all) => format!(
            "{}-{}-{} {}:{}:{}",
            &all[..4],
            &all[4..6],
            &all[6..8],
            &all[8..10],
            &all[10..12],
            &digits[12..]
        ),
        None => text,
    }
}

fn day(text: &str) -> Option<Day> {
    let is_filler = |word: &str| {
        word.is_empty() || word == "at" || WEEKDAYS.iter().any(|day| word.starts_with(day))
    };
    let words =
        text.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !is_filler(word));
    let [first, second, third] = Vec::from_iter(words)[..] else { return None };
    let named = |word: &str| {
        MONTHS.iter().position(|names| names.iter().any(|name| word.starts_with(name)))
    };
    let midnight = |year: &str, month: &str, day: &str| {
        let century = match year.len() {
            2 => 2000,
            4 => 0,
            _ => return None,
        };
        let month = named(month).map_or_else(|| month.parse().ok(), |nth| Some(nth as i8 + 1))?;
        let day = day.trim_end_matches(['s', 't', 'n', 'd', 'r', 'h']).parse().ok()?;
        let date = Date::new(century + year.parse::<i16>().ok()?, month, day).ok()?;
        Some(Offset::UTC.to_timestamp(date.at(0, 0, 0, 0)).ok()?.as_second())
    };
    let [day_first, month_first] = [midnight(third, second, first), midnight(third, first, second)];
    let is_plain = text.contains('.') || named(first).or(named(second)).is_some();
    let readings = match first.len() == 4 && first.parse::<u16>().is_ok() {
        true => [midnight(first, second, third); 2],
        false if is_plain => [day_first.or(month_first.filter(|_| named(first).is_some())); 2],
        false => [day_first, month_first],
    };
    (readings != [None; 2]).then_some(Day(readings))
}

fn time_of_day(text: &str) -> Option<f64> {
    let (clock, half) = text.split_at(text.find(['a', 'p']).unwrap_or(text.len()));
    let mut parts = clock.trim().split(':');
    let hours: u8 = parts.next()?.parse().ok()?;
    let minutes: u8 = parts.next()?.parse().ok()?;
    let seconds: f64 =
        parts.next().map_or(Ok(0.0), |seconds| seconds.replace(',', ".").parse()).ok()?;
    let hours = match (half.replace(['.', ' '], "").as_str(), hours) {
        ("", 0..24) => hours,
        ("am", 1..=12) => hours % 12,
        ("pm", 1..=12) => hours % 12 + 12,
        _ => return None,
    };
    let is_valid = minutes < 60 && (0.0..61.0).contains(&seconds) && parts.next().is_none();
    is_valid.then(|| (f64::from(hours) * 60.0 + f64::from(minutes)) * 60.0 + seconds)
}

fn offset_s(zone: &str) -> Option<f64> {
    let shift =
        ["z", "utc", "gmt"].iter().find_map(|name| zone.strip_prefix(name)).unwrap_or(zone).trim();
    if shift.is_empty() {
        return Some(0.0);
    }
    let digits = shift.strip_prefix(['+', '-'])?.replace(':', "");
    let number: u16 = digits.parse().ok().filter(|&number| number < 2400)?;
    let minutes = if digits.len() <= 2 { number * 60 } else { number / 100 * 60 + number % 100 };
    Some(f64::from(minutes) * if shift.starts_with('-') { -60.0 } else { 60.0 })
}
