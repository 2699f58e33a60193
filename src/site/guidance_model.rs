//! Finds the model of the learned guidance that a profile names.

use std::path::Path;

use crate::engine::schedule::guidance::GuidanceKind;
use crate::engine::schedule::guidance::learned::{BUILT_IN, Model};
use crate::engine::schedule::{SchedulerKind, SchedulerSettings};
use crate::support::input::{InputError, read_bytes};

pub(super) fn built_in_model(name: &Path) -> Option<&'static [u8]> {
    BUILT_IN.iter().find(|(built_in, _)| name == Path::new(built_in)).map(|&(_, bytes)| bytes)
}

/// The model that the profile calls for, if any, checked as far as it can be without a floor, so
/// that a bad one is refused before the survey.
pub(crate) fn read_model(settings: &SchedulerSettings) -> Result<Option<Vec<u8>>, InputError> {
    let SchedulerSettings { kind, guidance, ref model, .. } = *settings;
    if (kind, guidance) != (SchedulerKind::Grand, GuidanceKind::Learned) {
        return Ok(None);
    }
    let bytes =
        built_in_model(model).map_or_else(|| read_bytes(model), |bytes| Ok(bytes.to_vec()))?;
    Model::check(&bytes).map_err(|error| InputError::new(model, None, error.to_string()))?;
    Ok(Some(bytes))
}
