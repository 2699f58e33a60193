//! The adapter to robots that speak VDA 5050, in versions 2.0, 2.1 and 3.0.
//!
//! A [`VdaTranslator`] turns their messages into the controller's reports and its commands into orders,
//! with no I/O and no clock. A [`VdaLink`] runs one through an MQTT broker.
//!
//! Each robot has a [`session`], made of small state machines that each know one thing, or know
//! that they do not. `docs/vda5050.md` has the reasons for what they send.

mod charging;
mod context;
mod dialect;
mod factsheet;
mod halt;
mod ids;
mod incoming;
mod link;
mod locator;
mod mailbox;
mod master;
mod news;
mod obstruction;
mod order;
mod outgoing;
mod pause;
mod requests;
mod retry;
mod route;
mod session;
mod setbacks;
mod stops;
mod strangers;
#[cfg(test)]
mod tests;
mod translator;
mod uplink;

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

pub(crate) use self::dialect::Preset;
pub(crate) use self::link::VdaLink;
pub(crate) use self::session::KnownRobot;
pub(crate) use self::translator::{Roster, VdaTranslator};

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

type Parameters = BTreeMap<String, Parameter>;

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

    fn preset_of(&self, name: &str) -> Option<Preset> {
        let (manufacturer, _) = name.split_once('/')?;
        self.presets.get(name).or_else(|| self.presets.get(&format!("{manufacturer}/*"))).copied()
    }

    /// The topics on which robots speak.
    fn filters(&self) -> Vec<String> {
        let topics = ["state", "connection", "visualization", "factsheet"];
        let of = |prefix| topics.map(|topic| format!("{prefix}/+/+/+/{topic}"));
        self.prefixes.iter().flat_map(of).collect()
    }
}
