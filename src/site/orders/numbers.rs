//! Reads a column of numbers, which may have decimal commas, and marks between their thousands.

use super::sheet::{Column, Entry, Fault, Sheet};

const MARKS: [char; 2] = ['.', ','];
/// These only ever come between thousands.
const SPACERS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// One for each row, unless its cell is empty.
pub(super) fn read(sheet: &Sheet, column: Column) -> Result<Vec<Option<f64>>, Fault> {
    let decimal = decimal_mark(sheet, column)?;
    let number =
        |entry: Entry<'_>| parse(entry.text, decimal).ok_or_else(|| entry.fault("is no number"));
    sheet.rows().iter().map(|row| row.get(column).map(number).transpose()).collect()
}

fn other(mark: char) -> char {
    if mark == '.' { ',' } else { '.' }
}

fn parse(text: &str, decimal: char) -> Option<f64> {
    let (whole, fraction) = text.split_once(decimal).unwrap_or((text, ""));
    let mut groups = whole.split(|letter| letter == other(decimal) || SPACERS.contains(&letter));
    let mut digits = groups.next()?.to_owned();
    for group in groups {
        digits += Some(group).filter(|group| group.len() == 3)?;
    }
    let point = if fraction.is_empty() { "" } else { "." };
    format!("{digits}{point}{fraction}").parse().ok().filter(|number: &f64| number.is_finite())
}

/// The decimal mark, if the number can be read in only one way.
fn shown_mark(text: &str) -> Option<char> {
    let at = text.rfind(MARKS)?;
    let (whole, rest) = text.split_at(at);
    let mark = rest.chars().next()?;
    let may_be_thousands =
        rest.len() == 4 && (1..=3).contains(&whole.len()) && !whole.starts_with('0');
    match whole.contains(mark) {
        true => Some(other(mark)),
        false => (!may_be_thousands).then_some(mark),
    }
}

fn decimal_mark(sheet: &Sheet, column: Column) -> Result<char, Fault> {
    let mut entries = sheet.entries(column);
    let mut shown = entries.clone().filter_map(|entry| {
        let mark = shown_mark(entry.text).filter(|&mark| parse(entry.text, mark).is_some())?;
        Some((entry, mark))
    });
    if let Some((first, mark)) = shown.next() {
        return match shown.find(|&(_, another)| another != mark) {
            Some((entry, _)) => {
                Err(entry.fault(&format!("has another decimal mark than line {}", first.line)))
            }
            None => Ok(mark),
        };
    }
    let is_marked =
        |entry: &Entry<'_>| entry.text.contains(MARKS) && parse(entry.text, '.').is_some();
    let Some(marked) = entries.clone().find(is_marked) else { return Ok('.') };
    let mark = if marked.text.contains('.') { '.' } else { ',' };
    // Where spreadsheets save with semicolons, a point is what comes between thousands.
    let is_plain = match (sheet.separator, mark) {
        (b';', _) => entries.all(|entry| entry.text.contains(mark)),
        (_, mark) => mark == '.',
    };
    is_plain.then_some(mark).ok_or_else(|| {
        marked.fault(
            "could have a decimal mark or a mark between thousands; save it without the second",
        )
    })
}
