//! A setting that cannot be used, and where in the profile it stands.

use std::path::Path;

use crate::support::input::{InputError, line_at, read_text};

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}: {cause}", key.join("."))]
pub(crate) struct Invalid {
    pub key: Vec<String>,
    /// Which element of the key's list is meant.
    pub element: Option<usize>,
    pub cause: String,
}

impl Invalid {
    pub(crate) fn new(key: &'static str, cause: impl Into<String>) -> Self {
        Self {
            key: key.split('.').map(str::to_owned).collect(),
            element: None,
            cause: cause.into(),
        }
    }

    /// For one entry of the key's table.
    pub(crate) fn within(mut self, name: &str) -> Self {
        self.key.push(name.to_owned());
        self
    }

    /// Names the line of the profile that sets the key.
    pub(crate) fn in_file(&self, path: &Path) -> InputError {
        let line =
            read_text(path).ok().and_then(|text| Some(line_at(&text, self.offset_in(&text)?)));
        InputError::new(path, line, self.to_string())
    }

    fn offset_in(&self, text: &str) -> Option<usize> {
        let root = toml::de::DeTable::parse(text).ok()?;
        let (first, rest) = self.key.split_first()?;
        let value = rest.iter().try_fold(root.get_ref().get(first.as_str())?, |value, key| {
            value.get_ref().get(key.as_str())
        })?;
        Some(self.element.and_then(|nth| value.get_ref().get(nth)).unwrap_or(value).span().start)
    }
}
