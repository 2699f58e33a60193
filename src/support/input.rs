//! The one place that reads users' text files.
//!
//! Whatever the encoding and line ends, the text comes back as UTF-8 with `\n`, and with its lines
//! where the user's editor shows them. Reading never blocks on a pipe or a device.

use std::fmt::{self, Write};
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use serde::de::DeserializeOwned;

/// Room for the result of 10,000 robots over 20,000 steps.
const MAX_FILE_BYTES: u64 = 1 << 30;

/// How much of a user's value a message repeats.
const MAX_QUOTED_CHARS: usize = 40;
const MAX_LISTED: usize = 5;

/// How much of a path or a cause a message shows, since either may hold a user's text.
const MAX_SHOWN_CHARS: usize = 600;

/// What is wrong with a file, shown on one line as `file:line: cause`.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) struct InputError {
    file: PathBuf,
    line: Option<usize>,
    cause: String,
}

impl InputError {
    /// Lines count from 1.
    pub(crate) fn new(file: &Path, line: Option<usize>, cause: impl Into<String>) -> Self {
        Self { file: file.into(), line, cause: cause.into() }
    }

    pub(crate) fn from_json(file: &Path, error: &serde_json::Error) -> Self {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        Self::new(file, Some(error.line().max(1)), format!("bad JSON: {cause}"))
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", shown(&self.file))?;
        if let Some(line) = self.line {
            write!(f, ":{line}")?;
        }
        write!(f, ": {}", Plain(&self.cause, MAX_SHOWN_CHARS))
    }
}

/// A user's value in backticks, safe to print.
pub(crate) fn quoted(value: &str) -> String {
    format!("`{}`", Plain(value, MAX_QUOTED_CHARS))
}

/// The first few of a user's values, and how many more there are.
pub(crate) fn some_of<'a>(values: impl ExactSizeIterator<Item = &'a String>) -> String {
    let more = values.len().saturating_sub(MAX_LISTED);
    let named = Vec::from_iter(values.take(MAX_LISTED).map(|value| quoted(value))).join(", ");
    if more == 0 { named } else { format!("{named} and {more} more") }
}

/// A path that is safe to print.
pub(crate) fn shown(path: &Path) -> String {
    Plain(&path.to_string_lossy(), MAX_SHOWN_CHARS).to_string()
}

/// Text cut to a length, with its unprintable characters escaped.
struct Plain<'a>(&'a str, usize);

impl fmt::Display for Plain<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut chars = self.0.chars();
        for c in chars.by_ref().take(self.1) {
            match c {
                '"' | '\'' | '\\' => f.write_char(c)?,
                _ => write!(f, "{}", c.escape_debug())?,
            }
        }
        chars.next().map_or(Ok(()), |_| f.write_str("..."))
    }
}

pub(crate) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// A field that may be left out, but not be `null`.
pub(crate) fn present<'de, D: serde::Deserializer<'de>, T: serde::Deserialize<'de>>(
    from: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(from).map(Some)
}

/// The error is a line and a cause.
pub(crate) fn parse_toml<T: DeserializeOwned>(text: &str) -> Result<T, (Option<usize>, String)> {
    toml::from_str(text).map_err(|error: toml::de::Error| {
        let cause = error.message().chars().map(|c| if c.is_control() { ' ' } else { c });
        (error.span().map(|span| line_at(text, span.start)), cause.take(MAX_SHOWN_CHARS).collect())
    })
}

/// Reads UTF-8, UTF-16 or UTF-32. Bytes of a legacy code page are tolerated in comments only.
pub(crate) fn read_text(path: &Path) -> Result<String, InputError> {
    text_of(path, read_bytes(path)?)
}

/// The same, or a legacy code page: the one that XML declares, or else Windows-1252. Gives the name of
/// one that was guessed.
pub(crate) fn read_legacy_text(path: &Path) -> Result<(String, Option<&'static str>), InputError> {
    let bytes = read_bytes(path)?;
    let is_wide =
        bytes.iter().take(4).any(|&byte| byte == 0) || Encoding::for_bom(&bytes).is_some();
    let is_packed = bytes.starts_with(b"PK") || bytes.starts_with(b"\x1f");
    if is_wide || is_packed || str::from_utf8(&bytes).is_ok() {
        return Ok((text_of(path, bytes)?, None));
    }
    let declaration =
        bytes.strip_prefix(b"<?xml").and_then(|rest| rest.split(|&byte| byte == b'>').next());
    let labels = declaration.unwrap_or_default().split(|byte| b"\"'".contains(byte));
    let declared = labels
        .filter_map(Encoding::for_label)
        .find(|&encoding| encoding.output_encoding() != UTF_8);
    let (text, _) = declared.unwrap_or(WINDOWS_1252).decode_without_bom_handling(&bytes);
    Ok((text_of(path, text.as_bytes().to_vec())?, declared.is_none().then(|| WINDOWS_1252.name())))
}

fn text_of(path: &Path, bytes: Vec<u8>) -> Result<String, InputError> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\x1f\x8b") {
        return Err(InputError::new(path, None, "is compressed; unpack it first"));
    }
    let mut text = decode(bytes);
    // DOS ends a file with Ctrl-Z, and some tools pad one with zeros.
    text.truncate(text.trim_end_matches(['\x1a', '\0']).len());
    if text.contains('\0') {
        return Err(InputError::new(path, None, "is not a text file"));
    }
    // Joining files leaves byte-order marks in the middle. Converting twice leaves CR CR LF.
    for (odd, plain) in [("\u{feff}", ""), ("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n")] {
        if text.contains(odd) {
            text = text.replace(odd, plain);
        }
    }
    match text.lines().position(is_garbled_outside_a_comment) {
        Some(index) => Err(InputError::new(path, Some(index + 1), "is not UTF-8; save it as such")),
        None => Ok(text),
    }
}

/// Reads a regular file that is within the size limit.
pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>, InputError> {
    read_regular_file(path).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => InputError::new(path, None, "no such file"),
        _ => InputError::new(path, None, error.to_string()),
    })
}

fn read_regular_file(path: &Path) -> io::Result<Vec<u8>> {
    // Looking comes before opening, because opening a pipe waits for its writer.
    let metadata = fs::metadata(path)?;
    let too_large = || io::Error::other(format!("is larger than {} MiB", MAX_FILE_BYTES >> 20));
    if metadata.is_dir() {
        return Err(io::Error::other("is a folder, not a file"));
    } else if !metadata.is_file() {
        return Err(io::Error::other("is a device, pipe or socket, not a file"));
    } else if metadata.len() > MAX_FILE_BYTES {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(metadata.len() as usize);
    let read = File::open(path)?.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    if read as u64 > MAX_FILE_BYTES { Err(too_large()) } else { Ok(bytes) }
}

/// Without a byte-order mark, the zeros of the first character give a wide encoding away: every
/// format here starts in ASCII. What cannot be decoded becomes the replacement character.
fn decode(bytes: Vec<u8>) -> String {
    match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [1..=0xff, 0, 0, 0, ..] => utf32(&bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0xff, ..] => utf32(&bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => utf16(&bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => utf16(&bytes, u16::from_be_bytes),
        _ => String::from_utf8(bytes)
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let (units, rest) = bytes.as_chunks();
    let chars = char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok);
    chars.chain(rest.first().map(|_| None)).map(or_replacement).collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let (units, rest) = bytes.as_chunks();
    let chars = units.iter().copied().map(unit).map(char::from_u32);
    chars.chain(rest.first().map(|_| None)).map(or_replacement).collect()
}

fn or_replacement(decoded: Option<char>) -> char {
    decoded.unwrap_or(char::REPLACEMENT_CHARACTER)
}

fn is_garbled_outside_a_comment(line: &str) -> bool {
    line.split_once(char::REPLACEMENT_CHARACTER)
        .is_some_and(|(before, _)| !["#", "//", "/*"].iter().any(|mark| before.contains(mark)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: impl AsRef<[u8]>) -> Result<String, (Option<usize>, String)> {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, bytes).unwrap();
        read_text(file.path()).map_err(|error| (error.line, error.cause))
    }

    #[test]
    fn every_unicode_encoding_gives_the_same_text() {
        let clean = "2\n# Köln 🤖\n";
        for text in [clean.to_owned(), format!("\u{feff}{clean}")] {
            let encodings: [Vec<u8>; 5] = [
                text.bytes().collect(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                text.chars().map(u32::from).flat_map(u32::to_le_bytes).collect(),
                text.chars().map(u32::from).flat_map(u32::to_be_bytes).collect(),
            ];
            for bytes in encodings.iter() {
                assert_eq!(read(bytes).unwrap(), clean);
            }
        }
    }

    #[test]
    fn every_line_end_becomes_a_line_feed() {
        assert_eq!(read("a\r\nb\rc\r\r\nd\n\x1a").unwrap(), "a\nb\nc\nd\n");
    }

    #[test]
    fn legacy_bytes_are_tolerated_only_in_comments() {
        assert_eq!(read(b"1 # K\xf6ln\n").unwrap(), "1 # K\u{fffd}ln\n");
        assert_eq!(read(b"1\nK\xf6ln\n"), Err((Some(2), "is not UTF-8; save it as such".into())));
    }

    #[test]
    fn what_is_not_a_text_file_is_refused() {
        assert_eq!(read(b"\x7fELF\0\0\x01").unwrap_err().1, "is not a text file");
        assert_eq!(read(b"PK\x03\x04").unwrap_err().1, "is compressed; unpack it first");
        let folder = tempfile::tempdir().unwrap();
        assert_eq!(read_text(folder.path()).unwrap_err().cause, "is a folder, not a file");
        assert_eq!(read_text(&folder.path().join("absent")).unwrap_err().cause, "no such file");
    }

    #[cfg(unix)]
    #[test]
    fn a_pipe_is_refused_without_waiting_for_a_writer() {
        let folder = tempfile::tempdir().unwrap();
        let pipe = folder.path().join("pipe");
        assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
        assert_eq!(read_text(&pipe).unwrap_err().cause, "is a device, pipe or socket, not a file");
    }

    #[test]
    fn a_huge_file_is_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        file.as_file().set_len(MAX_FILE_BYTES + 1).unwrap();
        assert_eq!(read_text(file.path()).unwrap_err().cause, "is larger than 1024 MiB");
    }

    #[test]
    fn an_error_is_one_short_printable_line() {
        let cause = format!("found {}", quoted(&format!("\x1b[2J\n{}", "9".repeat(1000))));
        assert_eq!(
            InputError::new(Path::new("a\nb.map"), Some(7), cause).to_string(),
            format!("a\\nb.map:7: found `\\u{{1b}}[2J\\n{}...`", "9".repeat(35))
        );
    }
}
