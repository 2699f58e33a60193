//! Finds a scenario by its name, or reads it from a file.

use std::path::Path;

use crate::hil::Scenario;
use crate::support::input::{InputError, read_text};

pub(crate) fn load_scenario(path: &Path) -> Result<Scenario, InputError> {
    if !path.exists() && path.extension().is_none() {
        let names = Vec::from_iter(Scenario::built_in_names()).join(", ");
        let unknown =
            InputError::new(path, None, format!("no such file; the shipped scenarios are {names}"));
        return path.to_str().and_then(Scenario::built_in).ok_or(unknown);
    }
    Scenario::parse(&read_text(path)?)
        .map_err(|error| InputError::new(path, error.line, error.cause))
}
