//! What one robot needs its messages to be like: by its version, its preset, its factsheet, and
//! what it has refused.

use super::factsheet::{Facts, OptionalField};
use super::ids::{IdStyle, InstantAction};
use super::incoming::RobotError;
use super::messages::BlockingType;
use super::settings::Quirk;
use super::{Preset, VdaSettings};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Version {
    V2_0,
    V2_1,
    V3,
}

pub(super) struct Dialect {
    /// As the robot spells it, since some take no other spelling.
    version: String,
    named_preset: Option<Preset>,
    has_instant_actions_quirk: bool,
    facts: Option<Facts>,
    refused_fields: Vec<OptionalField>,
    has_refused_spelling: bool,
}

impl Dialect {
    pub(super) fn new(settings: &VdaSettings, name: &str, version: &str) -> Self {
        Self {
            version: version.to_owned(),
            named_preset: settings.preset_of(name),
            has_instant_actions_quirk: settings.quirks.contains(&Quirk::InstantActionsKey),
            facts: None,
            refused_fields: Vec::new(),
            has_refused_spelling: false,
        }
    }

    pub(super) fn hear_version(&mut self, version: Option<&str>) {
        let is_sound = |version: &&str| {
            version.starts_with(['2', '3']) && version.len() <= 16 && !version.contains(' ')
        };
        if let Some(version) = version.filter(is_sound) {
            version.clone_into(&mut self.version);
        }
    }

    pub(super) fn hear_facts(&mut self, facts: Facts) {
        self.facts = Some(facts);
    }

    /// Does without what a new error says that the robot cannot take.
    pub(super) fn hear_error(&mut self, error: &RobotError) {
        self.has_refused_spelling |= error.error_type == "validationError";
        if error.error_type == "UNSUPPORTED_PARAMETER" {
            for field in error.reference_texts().filter_map(OptionalField::named) {
                if !self.refused_fields.contains(&field) {
                    self.refused_fields.push(field);
                }
            }
        }
    }

    pub(super) fn spelt_version(&self) -> &str {
        &self.version
    }

    pub(super) fn version(&self) -> Version {
        match &self.version {
            version if version.starts_with('3') => Version::V3,
            version if version.starts_with("2.0") => Version::V2_0,
            _ => Version::V2_1,
        }
    }

    pub(super) fn preset(&self) -> Preset {
        let is_lib = self.has_instant_actions_quirk && self.version() == Version::V2_0;
        self.named_preset.unwrap_or(if is_lib { Preset::Vda5050Lib } else { Preset::Standard })
    }

    pub(super) fn facts(&self) -> Option<&Facts> {
        self.facts.as_ref()
    }

    /// The request came with version 2.1, though some robots of 2.0 know it.
    pub(super) fn can_be_asked_for_facts(&self) -> bool {
        self.version() != Version::V2_0 || self.preset() == Preset::LibVda5050pp
    }

    pub(super) fn id_style(&self) -> IdStyle {
        let facts = self.facts();
        let is_numeric = facts.is_some_and(|facts| facts.has_numeric_ids);
        IdStyle::new(facts.and_then(|facts| facts.id_length), is_numeric)
    }

    pub(super) fn takes(&self, field: OptionalField) -> bool {
        // The clients that have a preset list no optional field, and take them all.
        let listed = self.facts().and_then(|facts| facts.optional_fields.as_ref());
        let listed = listed.filter(|_| self.preset() == Preset::Standard);
        listed.is_none_or(|listed| listed.contains(&field)) && !self.refused_fields.contains(&field)
    }

    /// The text of 2.0 and its schemas spell two fields differently. A robot gets the text's
    /// spelling alone, unless it has found a message invalid.
    pub(super) fn needs_both_spellings(&self) -> bool {
        match self.preset() {
            Preset::Vda5050Lib => self.version() == Version::V2_0,
            Preset::Standard => self.version() == Version::V2_0 && self.has_refused_spelling,
            _ => false,
        }
    }

    pub(super) fn needs_instant_actions_key(&self) -> bool {
        self.preset() == Preset::Vda5050Lib && self.version() == Version::V2_0
    }

    pub(super) fn takes_heading_on_first_node(&self) -> bool {
        self.preset() != Preset::Vda5050Lib
    }

    /// InOrbit's connector stitches an update to the last node, released or not.
    pub(super) fn takes_horizon(&self) -> bool {
        self.preset() != Preset::InOrbit
    }

    /// InOrbit's connector has an empty list of loads where it knows nothing.
    pub(super) fn means_empty(&self) -> bool {
        self.preset() != Preset::InOrbit
    }

    pub(super) fn needs_text_parameters(&self) -> bool {
        self.preset() == Preset::LibVda5050pp
    }

    /// libVDA5050++ hangs if it is told to cancel while it is paused, or just as it takes an order.
    pub(super) fn has_fragile_cancel(&self) -> bool {
        self.preset() == Preset::LibVda5050pp
    }

    pub(super) fn blocking_type(&self, action: InstantAction) -> BlockingType {
        let demanded = self
            .facts()
            .and_then(|facts| facts.blocking_types.iter().find(|(name, _)| name == action.name()));
        match demanded {
            _ if self.version() == Version::V3 => BlockingType::None,
            Some(&(_, blocking_type)) => blocking_type,
            None if self.preset() == Preset::LibVda5050pp && !action.is_request() => {
                BlockingType::Hard
            }
            None => BlockingType::None,
        }
    }
}
