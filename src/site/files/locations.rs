//! Agent and task files: a count, then that many lines of locations.

use std::path::{Path, PathBuf};

use super::{MAX_SQUARES, MAX_TASKS, whole_number};
use crate::model::MAX_STOPS;
use crate::model::floor::{Map, Square, Terrain};
use crate::support::input::{InputError, quoted, read_text, shown};

/// What a file lists.
pub(super) struct ListKind {
    record: &'static str,
    location: &'static str,
    max_records: usize,
    max_locations: usize,
}

pub(super) const STARTS: ListKind =
    ListKind { record: "start", location: "start", max_records: MAX_SQUARES, max_locations: 1 };

pub(super) const TASKS: ListKind =
    ListKind { record: "task", location: "stop", max_records: MAX_TASKS, max_locations: MAX_STOPS };

/// One or more records, each of one or more free squares.
#[derive(Debug)]
pub(crate) struct Locations {
    path: PathBuf,
    squares: Vec<Square>,
    records: Vec<Record>,
}

#[derive(Debug)]
struct Record {
    line: u32,
    first: u32,
    end: u32,
}

impl Locations {
    /// Keeps one record for each of `robots`, or else all that the file counts.
    pub(super) fn read(
        path: &Path,
        kind: &ListKind,
        map: &Map,
        robots: Option<usize>,
    ) -> Result<Self, InputError> {
        let text = read_text(path)?;
        let error = |line, cause| InputError::new(path, Some(line), cause);
        let mut lines = (1..).zip(text.lines().map(content)).filter(|(_, text)| !text.is_empty());
        let (count_line, count) = lines.next().unwrap_or((1, ""));
        let count = kind.count(count, robots).map_err(|cause| error(count_line, cause))?;

        let listed = lines.clone().count();
        let mismatch = format!("the count is {count}, but {listed} {}s follow", kind.record);
        if listed < count {
            return Err(error(count_line, mismatch));
        } else if listed > count {
            tracing::warn!("{}:{count_line}: {mismatch}; the rest are ignored", shown(path));
        }

        let mut squares = Vec::new();
        let mut records = Vec::new();
        for (line, text) in lines.take(robots.unwrap_or(count)) {
            let first = squares.len() as u32;
            kind.parse(text, map, &mut squares).map_err(|cause| error(line, cause))?;
            records.push(Record { line: line as u32, first, end: squares.len() as u32 });
        }
        Ok(Self { path: path.into(), squares, records })
    }

    pub(crate) fn len(&self) -> usize {
        self.records.len()
    }

    pub(crate) fn get(&self, record: usize) -> &[Square] {
        let Record { first, end, .. } = self.records[record];
        &self.squares[first as usize..end as usize]
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &[Square]> {
        (0..self.len()).map(|record| self.get(record))
    }

    pub(crate) fn error(&self, record: usize, cause: String) -> InputError {
        InputError::new(&self.path, Some(self.line(record)), cause)
    }

    pub(super) fn line(&self, record: usize) -> usize {
        self.records[record].line as usize
    }
}

impl ListKind {
    fn count(&self, text: &str, robots: Option<usize>) -> Result<usize, String> {
        let Self { record, max_records, .. } = *self;
        let found = if text.is_empty() { "nothing".into() } else { quoted(text) };
        match (whole_number(unquoted(text)), robots) {
            (None, _) => Err(format!("found {found}, but expected the number of {record}s")),
            (Some(count), Some(robots)) if count < robots => {
                Err(format!("too few starts: {count} for {robots} robots"))
            }
            (Some(count), _) if (1..=max_records).contains(&count) => Ok(count),
            _ => Err(format!("the number of {record}s is {found}, but must be 1 to {max_records}")),
        }
    }

    fn parse(&self, text: &str, map: &Map, squares: &mut Vec<Square>) -> Result<(), String> {
        let Self { record, max_locations, .. } = *self;
        let first = squares.len();
        // Beside commas, a space within a field is more likely to group thousands than to separate.
        let spaces_separate = !text.contains([',', ';']);
        let is_gap = |c: char| c == '\t' || spaces_separate && c.is_whitespace();
        for field in text.split([',', ';']).map(str::trim) {
            if field.is_empty() {
                return Err(format!("a location is missing in {}", quoted(text)));
            }
            for word in field.split(is_gap).map(str::trim).filter(|word| !word.is_empty()) {
                if squares.len() - first == max_locations {
                    let text = quoted(text);
                    let limit = max_locations;
                    return Err(format!("too many locations in {text}: a {record} takes {limit}"));
                }
                squares.push(self.square(unquoted(word), map)?);
            }
        }
        Ok(())
    }

    fn square(&self, word: &str, map: &Map) -> Result<Square, String> {
        let what = self.location;
        let width = map.width();
        let height = map.height();
        let last = width * height - 1;
        let wrong = |how| format!("{what} {} is {how}; locations are 0 to {last}", quoted(word));
        let location = match whole_number(word) {
            Some(location) if location <= last as usize => location as u32,
            None if word.strip_prefix('-').and_then(whole_number).is_none() => {
                return Err(wrong("not a whole number"));
            }
            _ => return Err(wrong("off the map")),
        };
        let square = Square { row: location / width, col: location % width };
        match map.terrain(square) {
            Terrain::Blocked => Err(format!("{what} {location} is in a wall: {square} is blocked")),
            _ => Ok(square),
        }
    }
}

/// A line without its comment, or the empty fields with which a spreadsheet pads it.
/// A `#` that opens a field starts no comment: it is a spreadsheet's `#N/A` in place of a stop.
fn content(line: &str) -> &str {
    let before_comment = line.split_once('#').map(|(before, _)| before);
    let line = before_comment.filter(|before| !before.ends_with([',', ';'])).unwrap_or(line);
    line.trim_end_matches(|c: char| c.is_whitespace() || c == ',' || c == ';').trim_start()
}

fn unquoted(word: &str) -> &str {
    word.strip_prefix('"').and_then(|word| word.strip_suffix('"')).unwrap_or(word)
}
