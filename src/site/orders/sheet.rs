//! Finds the table of orders in a CSV file: its separator, its header and its rows.

use crate::support::input::quoted;

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// The header is looked for in this many rows.
const MOST_TITLE_ROWS: usize = 50;

/// A line, and what is wrong there.
pub(super) type Fault = (Option<usize>, String);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Column {
    Seconds,
    Submitted,
    From,
    To,
    Id,
    Priority,
    Due,
}

const COLUMNS: [(Column, &str); 7] = [
    (Column::Seconds, "time_s"),
    (Column::Submitted, "submitted_at"),
    (Column::From, "from"),
    (Column::To, "to"),
    (Column::Id, "id"),
    (Column::Priority, "priority"),
    (Column::Due, "due"),
];

impl Column {
    fn name(self) -> &'static str {
        COLUMNS[self as usize].1
    }

    /// Only letters and digits count, so `Time (s)` is `time_s`.
    fn named(heading: &str) -> Option<Self> {
        let letters =
            |text: &str| text.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "");
        COLUMNS
            .iter()
            .find(|(_, name)| letters(name) == letters(heading))
            .map(|&(column, _)| column)
    }
}

/// It has a row, a column for the time, and those for both places.
pub(super) struct Sheet {
    pub separator: u8,
    header: Vec<Option<Column>>,
    rows: Vec<Row>,
}

pub(super) struct Row {
    pub line: usize,
    cells: [String; COLUMNS.len()],
}

/// A cell that is not empty.
#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    pub text: &'a str,
    pub line: usize,
    column: Column,
}

impl Entry<'_> {
    pub(super) fn fault(self, cause: &str) -> Fault {
        (Some(self.line), format!("{} under `{}` {cause}", quoted(self.text), self.column.name()))
    }
}

impl Row {
    pub(super) fn get(&self, column: Column) -> Option<Entry<'_>> {
        let text = &self.cells[column as usize];
        (!text.is_empty()).then_some(Entry { text, line: self.line, column })
    }

    pub(super) fn needed(&self, column: Column) -> Result<Entry<'_>, Fault> {
        self.get(column)
            .ok_or_else(|| (Some(self.line), format!("there is nothing under `{}`", column.name())))
    }
}

impl Sheet {
    pub(super) fn parse(text: &str) -> Result<Self, Fault> {
        let (separator, header_line, header) = find_header(text)?;
        let mut sheet = Self { separator, header, rows: Vec::new() };
        sheet.check_header().map_err(|cause| (Some(header_line), cause))?;
        for (line, cells) in records(text, separator).filter(|&(line, _)| line > header_line) {
            let filled = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
            let is_remark = filled == 1 && cells[0].starts_with('#');
            // Files that were joined have the header again.
            let is_header = columns_of(&cells) == sheet.header;
            if filled > sheet.header.len() {
                let columns = sheet.header.len();
                let cause = format!(
                    "the row has {filled} cells, but the header has {columns}; a value with the separator in it needs quotes"
                );
                return Err((Some(line), cause));
            } else if cells.last().is_some_and(|cell| {
                cell.matches(char::from(separator)).count() > 1 && cell.contains('\n')
            }) {
                return Err((Some(line), "a quote is never closed".to_owned()));
            } else if filled > 0 && !is_remark && !is_header {
                sheet.add(line, cells);
            }
        }
        match sheet.rows.is_empty() {
            true => Err((Some(header_line), "there are no orders below the header".to_owned())),
            false => Ok(sheet),
        }
    }

    fn check_header(&self) -> Result<(), String> {
        let count = |column| self.header.iter().filter(|&&known| known == Some(column)).count();
        if let Some((_, name)) = COLUMNS.iter().find(|&&(column, _)| count(column) > 1) {
            Err(format!("the header has `{name}` twice"))
        } else if let Some(column) =
            [Column::From, Column::To].into_iter().find(|&column| !self.has(column))
        {
            Err(format!("the header has no `{}`", column.name()))
        } else if !self.has(Column::Seconds) && !self.has(Column::Submitted) {
            Err("the header has neither `time_s` nor `submitted_at`".to_owned())
        } else {
            Ok(())
        }
    }

    fn add(&mut self, line: usize, cells: Vec<String>) {
        let mut row = Row { line, cells: Default::default() };
        for (column, cell) in self.header.iter().zip(cells) {
            if let Some(column) = column {
                row.cells[*column as usize] = cell;
            }
        }
        self.rows.push(row);
    }

    pub(super) fn has(&self, column: Column) -> bool {
        self.header.contains(&Some(column))
    }

    pub(super) fn rows(&self) -> &[Row] {
        &self.rows
    }

    pub(super) fn entries(&self, column: Column) -> impl Iterator<Item = Entry<'_>> + Clone {
        self.rows.iter().filter_map(move |row| row.get(column))
    }
}

/// The separator, the line and the columns of the first row that names the most columns.
fn find_header(text: &str) -> Result<(u8, usize, Vec<Option<Column>>), Fault> {
    let rows = SEPARATORS.into_iter().flat_map(|separator| {
        let first = records(text, separator).take(MOST_TITLE_ROWS);
        first.map(move |(line, cells)| (separator, line, columns_of(&cells)))
    });
    let named = |columns: &[Option<Column>]| columns.iter().flatten().count();
    let best = rows
        .filter(|(.., columns)| named(columns) > 1)
        .min_by_key(|(.., columns)| std::cmp::Reverse(named(columns)));
    best.ok_or((
        None,
        "there is no header with `time_s` or `submitted_at`, `from` and `to`".to_owned(),
    ))
}

fn columns_of(cells: &[String]) -> Vec<Option<Column>> {
    cells.iter().map(|cell| Column::named(cell)).collect()
}

/// Each with the line that it starts on.
fn records(text: &str, separator: u8) -> impl Iterator<Item = (usize, Vec<String>)> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    reader.into_records().map_while(Result::ok).map(|record| {
        let (line, byte) = record.position().map_or((1, 0), |at| (at.line(), at.byte()));
        // A record's position is that of any empty lines before it.
        let empty = text.bytes().skip(byte as usize).take_while(|&byte| byte == b'\n').count();
        (line as usize + empty, record.iter().map(plain).collect())
    })
}

/// Without the marks that keep a spreadsheet from taking text for a number or a formula, and without
/// quotes that came after a space.
fn plain(cell: &str) -> String {
    let cell = cell.trim();
    let in_quotes = cell
        .strip_prefix('=')
        .unwrap_or(cell)
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    in_quotes.or(cell.strip_prefix('\'')).unwrap_or(cell).to_owned()
}
