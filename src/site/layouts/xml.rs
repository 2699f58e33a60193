//! The elements and attributes of an XML file. Text is ignored, and no entity is ever looked up.

use std::fmt::Display;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::{DEEPEST_NESTING, Fault};
use crate::support::input::quoted;

#[derive(Default)]
pub(super) struct Element {
    pub name: String,
    line: usize,
    attributes: Vec<(String, String)>,
    children: Vec<Element>,
}

impl Element {
    pub(super) fn parse(text: &str) -> Result<Self, Fault> {
        let mut reader = Reader::from_str(text);
        let mut open = vec![Self::default()];
        let mut line = 1;
        loop {
            let start = reader.buffer_position() as usize;
            let fault =
                |cause: String| Fault { line: Some(line), cause: format!("bad XML: {cause}") };
            let closed = match reader.read_event().map_err(|error| fault(error.to_string()))? {
                Event::Start(_) if open.len() > DEEPEST_NESTING => {
                    return Err(fault(format!("it is nested more than {DEEPEST_NESTING} deep")));
                }
                Event::Start(tag) => {
                    open.push(Self::of(&tag, line).map_err(fault)?);
                    None
                }
                Event::Empty(tag) => Some(Self::of(&tag, line).map_err(fault)?),
                Event::End(_) => open.pop(),
                Event::DocType(_) => return Err(fault("a DOCTYPE is not read".to_owned())),
                Event::Eof => {
                    return match open.pop() {
                        Some(last) if !open.is_empty() => Err(last.fault("is never closed")),
                        last => last
                            .and_then(|file| file.children.into_iter().next())
                            .ok_or_else(|| fault("it has no element".to_owned())),
                    };
                }
                _ => None,
            };
            if let Some(parent) = open.last_mut() {
                parent.children.extend(closed);
            }
            let read = text.as_bytes().get(start..reader.buffer_position() as usize);
            line += read.unwrap_or_default().iter().filter(|&&byte| byte == b'\n').count();
        }
    }

    fn of(tag: &BytesStart<'_>, line: usize) -> Result<Self, String> {
        let mut element =
            Self { name: tag.local_name().into_inner().to_owned(), line, ..Self::default() };
        for attribute in tag.attributes() {
            let attribute = attribute.map_err(|error| error.to_string())?;
            let value = attribute
                .normalized_value(XmlVersion::Implicit1_0)
                .map_err(|error| error.to_string())?;
            element.attributes.push((attribute.key.into_inner().to_owned(), value.into_owned()));
        }
        Ok(element)
    }

    pub(super) fn fault(&self, cause: impl Display) -> Fault {
        Fault { line: Some(self.line), cause: format!("<{}> {cause}", self.name) }
    }

    pub(super) fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    pub(super) fn get(&self, key: &str) -> Option<&str> {
        self.attributes.iter().find(|(own, _)| own == key).map(|(_, value)| &**value)
    }

    pub(super) fn need(&self, key: &str) -> Result<&str, Fault> {
        self.get(key).ok_or_else(|| self.fault(format!("has no `{key}`")))
    }

    /// Under the first of the keys that it has. `NaN` is none.
    pub(super) fn number(&self, keys: &[&str]) -> Result<Option<f64>, Fault> {
        let Some((key, text)) = keys.iter().find_map(|key| Some((key, self.get(key)?))) else {
            return Ok(None);
        };
        match text.trim().parse::<f64>() {
            Ok(number) if !number.is_infinite() => Ok((!number.is_nan()).then_some(number)),
            _ => {
                Err(self.fault(format!("has {} for `{key}`, which must be a number", quoted(text))))
            }
        }
    }
}
