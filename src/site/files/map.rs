//! Moving AI maps: a header, then one line of symbols for each row.

use std::io::{self, Write};
use std::path::Path;

use super::{MAX_SIDE, MAX_SQUARES, whole_number};
use crate::model::floor::{Map, Square, Terrain};
use crate::support::input::{InputError, quoted, read_text};

/// A line and what is wrong on it.
type LineError = (usize, String);

pub(super) fn read_map(path: &Path) -> Result<Map, InputError> {
    parse(&read_text(path)?).map_err(|(line, cause)| InputError::new(path, Some(line), cause))
}

pub(crate) fn write_map(map: &Map, mut out: impl Write) -> io::Result<()> {
    writeln!(out, "type octile\nheight {}\nwidth {}\nmap", map.height(), map.width())?;
    for row in 0..map.height() {
        let symbols = (0..map.width()).map(|col| map.terrain(Square { row, col }).symbol());
        writeln!(out, "{}", symbols.collect::<String>())?;
    }
    Ok(())
}

fn parse(text: &str) -> Result<Map, LineError> {
    let lines = (1..).zip(text.lines().map(without_comment));
    let mut lines = lines.filter(|(_, content)| !content.is_empty());
    let (height, width, mut last_line) = parse_header(&mut lines)?;
    let mut terrain = Vec::with_capacity(height * width);
    for (line, row) in lines {
        if terrain.len() == height * width {
            return Err((line, format!("the map has more rows than the header's {height}")));
        }
        let mut cells = 0;
        for symbol in row.chars().filter(|symbol| !symbol.is_whitespace()) {
            let ground =
                Terrain::of(symbol).ok_or_else(|| (line, unknown_symbol(symbol, cells)))?;
            terrain.extend((cells < width).then_some(ground));
            cells += 1;
        }
        if cells != width {
            return Err((line, format!("row has {cells} cells, but the header says {width}")));
        }
        last_line = line;
    }
    let rows = terrain.len() / width;
    if rows < height {
        let cause = format!("the map ends after {rows} rows, but the header says {height}");
        return Err((last_line, cause));
    }
    Ok(Map::new(width as u32, terrain))
}

/// The height, the width and the line on which the header ends.
fn parse_header<'a>(
    lines: &mut impl Iterator<Item = (usize, &'a str)>,
) -> Result<(usize, usize, usize), LineError> {
    let mut height = None;
    let mut width = None;
    let mut last_line = 1;
    for (line, content) in lines {
        let is_gap = |c: char| c.is_whitespace() || ":=,;".contains(c);
        let (key, value) = content.split_once(is_gap).unwrap_or((content, ""));
        let key = key.to_ascii_lowercase();
        let value = value.trim_matches(is_gap);
        last_line = line;
        let side = match (key.as_str(), height.zip(width)) {
            ("type", _) => continue,
            ("height", _) => &mut height,
            ("width", _) => &mut width,
            ("map", None) => return Err((line, "the header needs a height and a width".into())),
            ("map", Some((height, width))) if value.is_empty() => return Ok((height, width, line)),
            _ => {
                let wanted = "`type`, `height`, `width` or `map`";
                return Err((line, format!("found {}, but expected {wanted}", quoted(content))));
            }
        };
        let length = whole_number(value).filter(|length| (1..=MAX_SIDE).contains(length));
        let wrong = || format!("{key} is {}, but must be from 1 to {MAX_SIDE}", quoted(value));
        if side.replace(length.ok_or_else(|| (line, wrong()))?).is_some() {
            return Err((line, format!("{key} is given twice")));
        }
        let squares = height.unwrap_or(1) * width.unwrap_or(1);
        if squares > MAX_SQUARES {
            return Err((line, format!("the map has {squares} cells; the limit is {MAX_SQUARES}")));
        }
    }
    Err((last_line, "the file ends before the line `map` and the rows".into()))
}

/// A `#` that touches a symbol starts no comment: it is more likely to be meant as a wall.
fn without_comment(line: &str) -> &str {
    let comment = line.find('#').filter(|&at| !line[..at].ends_with(|c| Terrain::of(c).is_some()));
    line[..comment.unwrap_or(line.len())].trim()
}

fn unknown_symbol(symbol: char, col: usize) -> String {
    let symbol = quoted(&symbol.to_string());
    format!("unknown symbol {symbol} in column {col}; `.GES` are free and `@TOW` are blocked")
}
