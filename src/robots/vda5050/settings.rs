//! How a site's VDA 5050 robots are found, and what they need.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// The profile's `[vda5050]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct VdaSettings {
    /// What comes before the version in robots' topics.
    pub prefixes: Vec<String>,
    pub map_id: String,
    /// As `MANUFACTURER/SERIAL`. If there are any, no other robot is given an order.
    pub robots: Vec<String>,
    /// A robot that says nothing for this long, even when asked, is taken to be silent.
    pub silence_s: f64,
    /// How often a pick or a drop may fail before its task does.
    pub attempts: u8,
    /// The fastest that a person drives a robot.
    pub manual_speed_m_s: f64,
    pub quirks: Vec<Quirk>,
    pub pick: Parameters,
    pub drop: Parameters,
    pub username: Option<String>,
    pub password_file: Option<PathBuf>,
    /// For TLS: the authority, if not one of the system's, and the controller's own identity.
    pub ca_file: Option<PathBuf>,
    pub certificate_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
    /// By `MANUFACTURER/SERIAL`, or `MANUFACTURER/*` for all that are not named.
    pub presets: BTreeMap<String, Preset>,
}

impl Default for VdaSettings {
    fn default() -> Self {
        Self {
            prefixes: vec!["uagv".to_owned(), "vda5050".to_owned()],
            map_id: "floor".to_owned(),
            robots: Vec::new(),
            silence_s: 35.0,
            attempts: 3,
            manual_speed_m_s: 1.5,
            quirks: Vec::new(),
            presets: BTreeMap::new(),
            pick: Parameters::new(),
            drop: Parameters::new(),
            username: None,
            password_file: None,
            ca_file: None,
            certificate_file: None,
            key_file: None,
        }
    }
}

impl VdaSettings {
    /// The error is a key and a cause.
    pub(crate) fn validate(&self) -> Result<(), (&'static str, &'static str)> {
        let is_topic = |text: &String| !text.is_empty() && !text.contains(['+', '#', '\0']);
        let is_name = |name: &String| is_topic(name) && name.split('/').count() == 2;
        let is_finite = |all: &Parameters| {
            !all.values().any(|value| matches!(value, Parameter::Number(n) if !n.is_finite()))
        };
        let checks = [
            (
                !self.prefixes.is_empty() && self.prefixes.iter().all(is_topic),
                ("vda5050.prefixes", "needs at least one, and none may be empty or have + or #"),
            ),
            (self.robots.iter().all(is_name), ("vda5050.robots", "each is MANUFACTURER/SERIAL")),
            (
                self.presets.keys().all(is_name),
                ("vda5050.presets", "each key is MANUFACTURER/SERIAL or MANUFACTURER/*"),
            ),
            (is_finite(&self.pick), ("vda5050.pick", "a number must be finite")),
            (is_finite(&self.drop), ("vda5050.drop", "a number must be finite")),
            (
                self.password_file.is_none() || self.username.is_some(),
                ("vda5050.password_file", "needs a username"),
            ),
            (
                self.certificate_file.is_some() == self.key_file.is_some(),
                ("vda5050", "certificate_file and key_file go together"),
            ),
        ];
        checks.into_iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, error)| Err(error))
    }

    pub(super) fn preset_of(&self, name: &str) -> Option<Preset> {
        let (manufacturer, _) = name.split_once('/')?;
        self.presets.get(name).or_else(|| self.presets.get(&format!("{manufacturer}/*"))).copied()
    }

    /// The topics on which robots speak.
    pub(super) fn filters(&self) -> Vec<String> {
        let topics = ["state", "connection", "visualization", "factsheet"];
        let of = |prefix| topics.map(|topic| format!("{prefix}/+/+/+/{topic}"));
        self.prefixes.iter().flat_map(of).collect()
    }
}

pub(crate) type Parameters = BTreeMap<String, Parameter>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected text, a number, true or false")]
pub(crate) enum Parameter {
    Flag(bool),
    Whole(i64),
    Number(f64),
    Text(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Quirk {
    /// Robots of version 2.0 that have no preset have that of `vda-5050-lib`.
    InstantActionsKey,
}

/// The software that a robot runs, where that departs from the standard.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Preset {
    #[serde(rename = "standard")]
    Standard,
    #[serde(rename = "vda-5050-lib")]
    Vda5050Lib,
    #[serde(rename = "vda5050-sdk")]
    Vda5050Sdk,
    #[serde(rename = "libvda5050++")]
    LibVda5050pp,
    #[serde(rename = "inorbit")]
    InOrbit,
    /// It drives nodes that are not released, so it is avoided and never commanded.
    #[serde(rename = "isaac")]
    Isaac,
}
