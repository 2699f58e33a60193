//! A value of a JSON or YAML file that knows where in the file it is.
//!
//! Editors write numbers and booleans as strings, and "None" for nothing, so those are taken too.

use std::fmt::Display;

use serde_json::Value;

use super::Fault;
use crate::support::input::quoted;

#[derive(Clone)]
pub(super) struct Item<'a> {
    pub value: &'a Value,
    path: String,
}

impl<'a> Item<'a> {
    pub(super) fn root(value: &'a Value) -> Self {
        Self { value, path: String::new() }
    }

    pub(super) fn fault(&self, cause: impl Display) -> Fault {
        let place = if self.path.is_empty() { "the file" } else { &self.path };
        format!("{place} {cause}").into()
    }

    pub(super) fn get(&self, key: &str) -> Option<Self> {
        let value = self.value.get(key).filter(|value| !value.is_null() && *value != "None")?;
        let dot = if self.path.is_empty() { "" } else { "." };
        Some(Self { value, path: format!("{}{dot}{key}", self.path) })
    }

    /// The first of the keys that it has.
    pub(super) fn any(&self, keys: &[&str]) -> Option<Self> {
        keys.iter().find_map(|key| self.get(key))
    }

    pub(super) fn need(&self, key: &str) -> Result<Self, Fault> {
        self.get(key).ok_or_else(|| self.fault(format!("has no `{key}`")))
    }

    pub(super) fn nth(&self, nth: usize) -> Result<Self, Fault> {
        let value = self.value.get(nth);
        let value = value.ok_or_else(|| self.unlike(&format!("a list of at least {}", nth + 1)))?;
        Ok(Self { value, path: format!("{}[{nth}]", self.path) })
    }

    pub(super) fn items(&self) -> Result<Vec<Self>, Fault> {
        let list = self.value.as_array().ok_or_else(|| self.unlike("a list"))?;
        (0..list.len()).map(|nth| self.nth(nth)).collect()
    }

    /// The items under the first of the keys that it has, or none.
    pub(super) fn list(&self, keys: &[&str]) -> Result<Vec<Self>, Fault> {
        self.any(keys).map_or(Ok(Vec::new()), |list| list.items())
    }

    pub(super) fn number(&self) -> Result<f64, Fault> {
        let number = self.value.as_f64().or_else(|| self.value.as_str()?.trim().parse().ok());
        number.filter(|number| number.is_finite()).ok_or_else(|| self.unlike("a number"))
    }

    pub(super) fn number_at(&self, keys: &[&str]) -> Result<Option<f64>, Fault> {
        self.any(keys).filter(|item| item.value != "").map(|item| item.number()).transpose()
    }

    pub(super) fn text(&self) -> Result<String, Fault> {
        match self.value {
            Value::String(text) => Ok(text.clone()),
            Value::Number(number) => Ok(number.to_string()),
            _ => Err(self.unlike("a string")),
        }
    }

    /// Empty if it has none.
    pub(super) fn text_at(&self, key: &str) -> Result<String, Fault> {
        self.get(key).map_or(Ok(String::new()), |item| item.text())
    }

    pub(super) fn flag(&self) -> Result<bool, Fault> {
        let spelt = || self.value.as_str()?.to_lowercase().parse().ok();
        let counted = || self.value.as_u64().filter(|&number| number < 2).map(|number| number == 1);
        self.value
            .as_bool()
            .or_else(spelt)
            .or_else(counted)
            .ok_or_else(|| self.unlike("true or false"))
    }

    pub(super) fn flag_at(&self, key: &str) -> Result<Option<bool>, Fault> {
        self.get(key).map(|item| item.flag()).transpose()
    }

    pub(super) fn unlike(&self, expected: &str) -> Fault {
        let found = match self.value {
            Value::Array(list) => format!("a list of {}", list.len()),
            Value::Object(_) => "an object".to_owned(),
            Value::String(text) => quoted(text),
            other => other.to_string(),
        };
        self.fault(format!("is {found}, but must be {expected}"))
    }
}
