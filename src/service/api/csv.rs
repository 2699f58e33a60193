//! Answers as CSV, in which users' text stays text when a spreadsheet opens it.

use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};

use super::openapi::{Documented, Operation};

/// Without it, spreadsheets take the file to be in their own country's encoding.
const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

pub(super) struct Csv {
    file_name: &'static str,
    body: Body,
}

impl Csv {
    pub(super) fn new(file_name: &'static str, body: Body) -> Self {
        Self { file_name, body }
    }
}

impl IntoResponse for Csv {
    fn into_response(self) -> Response {
        let headers = [
            (header::CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
            (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{}\"", self.file_name)),
        ];
        (headers, self.body).into_response()
    }
}

impl Documented for Csv {
    fn document(operation: &mut Operation<'_>) {
        operation.answers_text("text/csv", "UTF-8, with a header. A cell that could be taken for a formula starts with an apostrophe.");
    }
}

/// `is_start` says that they begin a file.
pub(crate) fn rows_to_bytes<const N: usize>(
    rows: impl IntoIterator<Item = [String; N]>,
    is_start: bool,
) -> Vec<u8> {
    let start = if is_start { BYTE_ORDER_MARK.to_vec() } else { Vec::new() };
    // A spreadsheet that splits at semicolons or tabs must not find a formula inside a cell either.
    let mut writer = csv::WriterBuilder::new()
        .quote_style(csv::QuoteStyle::NonNumeric)
        .terminator(csv::Terminator::CRLF)
        .from_writer(start);
    for row in rows {
        writer.write_record(row.map(as_text)).expect("memory can be written");
    }
    writer.into_inner().expect("memory can be written")
}

/// One that starts with an apostrophe gets another, so that taking the first off always gives the text back.
fn as_text(cell: String) -> String {
    let signs = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    let is_risky =
        cell.starts_with(['\'', '\t', '\r', '\n']) || cell.trim_start().starts_with(signs);
    if is_risky { format!("'{cell}") } else { cell }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_and_separators_stay_text() {
        let row = ["=1+1", " @cmd", "'x", "a;=2", "say \"b\"\n", "1.5"].map(str::to_owned);
        let text = String::from_utf8(rows_to_bytes([row], false)).unwrap();
        assert_eq!(text, "\"'=1+1\",\"' @cmd\",\"''x\",\"a;=2\",\"say \"\"b\"\"\n\",1.5\r\n");
    }
}
