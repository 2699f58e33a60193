//! Reads a site's layout from any of the formats that sites have, and writes it as LIF.
//!
//! A format is told from a file's content. Whatever a reader drops or cannot honour, it warns of.

mod draft;
mod item;
mod lif;
mod lif_export;
mod nav2;
mod opentcs;
mod review;
mod rmf;
mod rmf_frames;
mod ros_map;
#[cfg(test)]
mod tests;
mod xml;

use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use self::draft::Draft;
pub(crate) use self::draft::Warnings;
use self::item::Item;
pub(crate) use self::lif_export::to_lif;
pub(crate) use self::review::Review;
pub(crate) use self::ros_map::RosMapSettings;
use crate::model::layout::Layout;
use crate::support::input::{InputError, read_legacy_text};

const MOST_TEXT_BYTES: usize = 256 << 20;
/// For XML and YAML. The reader of JSON has its own limit, of 128.
const DEEPEST_NESTING: usize = 64;
const MOST_YAML_NODES: usize = 10_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LayoutFormat {
    Lif,
    OpenTcs,
    Rmf,
    Nav2,
    RosMap,
}

pub(crate) struct LayoutFile {
    pub format: LayoutFormat,
    pub layout: Layout,
    pub warnings: Warnings,
}

/// Why a file cannot be read, with its line if that is known.
#[derive(Debug)]
struct Fault {
    line: Option<usize>,
    cause: String,
}

impl From<String> for Fault {
    fn from(cause: String) -> Self {
        Self { line: None, cause }
    }
}

impl Fault {
    fn in_file(self, path: &Path) -> InputError {
        InputError::new(path, self.line, self.cause)
    }
}

impl LayoutFormat {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Lif => "LIF",
            Self::OpenTcs => "an openTCS plant model",
            Self::Rmf => "an Open-RMF building or nav graph",
            Self::Nav2 => "a Nav2 route graph",
            Self::RosMap => "a ROS map",
        }
    }
}

impl LayoutFile {
    pub(crate) fn read(path: &Path, ros_map: &RosMapSettings) -> Result<Self, InputError> {
        let (text, guessed) = read_legacy_text(path)?;
        let in_file = |fault: Fault| fault.in_file(path);
        if text.len() > MOST_TEXT_BYTES {
            return Err(in_file(format!("is larger than {} MiB", MOST_TEXT_BYTES >> 20).into()));
        }
        let mut draft = Draft::default();
        if let Some(encoding) = guessed {
            draft
                .warnings
                .add("The file is not Unicode, so check its ids; it is taken to be", encoding);
        }
        let format = if text.trim_start().starts_with('<') {
            opentcs::read(&text, &mut draft).map_err(in_file)?;
            LayoutFormat::OpenTcs
        } else {
            let value = match text.trim_start().starts_with('{') {
                true => serde_json::from_str(&text)
                    .map_err(|error| InputError::from_json(path, &error))?,
                false => parse_yaml(&text).map_err(in_file)?,
            };
            let root = Item::root(&value);
            let format = format_of(&value).map_err(in_file)?;
            match format {
                LayoutFormat::RosMap => ros_map::read(path, &root, ros_map, &mut draft)?,
                LayoutFormat::Rmf => rmf::read(&text, &root, &mut draft).map_err(in_file)?,
                LayoutFormat::Nav2 => nav2::read(&root, &mut draft).map_err(in_file)?,
                _ => lif::read(&root, &mut draft).map_err(in_file)?,
            }
            format
        };
        let (layout, warnings) = draft.finish().map_err(in_file)?;
        Ok(Self { format, layout, warnings })
    }
}

fn format_of(value: &Value) -> Result<LayoutFormat, Fault> {
    let keys = [
        ("layouts", LayoutFormat::Lif),
        ("origins", LayoutFormat::Lif),
        ("features", LayoutFormat::Nav2),
        ("levels", LayoutFormat::Rmf),
        ("image", LayoutFormat::RosMap),
    ];
    let found = keys.into_iter().find(|(key, _)| value.get(key).is_some());
    let cause = match value.get("mapFile") {
        Some(_) => "is a grid problem, not a layout; give it as --problem",
        None => {
            "is no layout: expected LIF (with `layouts` or `origins`), an openTCS plant model, an \
             Open-RMF file (`levels`), a Nav2 route graph (`features`) or a ROS map (`image`)"
        }
    };
    found.map(|(_, format)| format).ok_or_else(|| cause.to_owned().into())
}

fn parse_yaml<T: DeserializeOwned>(text: &str) -> Result<T, Fault> {
    // OpenCV writes a directive that is not YAML. Its line is kept, so that others keep their numbers.
    let text = match text.starts_with("%YAML:") {
        true => &text[text.find('\n').unwrap_or(text.len())..],
        false => text,
    };
    let options = serde_saphyr::options! {
        with_snippet: false,
        // Otherwise a vertex that is called `n` or `on` would be a boolean.
        strict_booleans: true,
        budget: serde_saphyr::budget! {
            max_depth: DEEPEST_NESTING,
            max_nodes: MOST_YAML_NODES,
            max_events: 2 * MOST_YAML_NODES,
        },
    };
    serde_saphyr::from_str_with_options(text, options).map_err(|error| Fault {
        line: error.location().map(|at| at.line() as usize),
        cause: format!("bad YAML: {error}"),
    })
}
