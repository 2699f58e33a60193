//! The adapters to robots: this one for the postcard frames of `docs/wire.md`, and [`vda`].
//!
//! A [`FrameTranslator`] turns frames into the controller's events and its commands into frames, with no
//! I/O and no clock. A [`FrameLink`] runs one over a socket or a serial line.

mod broker;
mod endpoint;
mod framing;
mod inbox;
mod key;
mod layout;
mod listener;
mod os;
mod stats;
mod stream;
#[cfg(test)]
mod tests;
mod threads;
mod translator;
pub(crate) mod vda;
pub(crate) mod wire;

pub(crate) use broker::{Broker, BrokerAddress, BrokerEvent};
pub(crate) use endpoint::{Endpoint, EndpointError, FleetAddress};
pub(crate) use framing::Deframer;
pub(crate) use key::{Key, KeyError};
pub(crate) use layout::Layout;
pub(crate) use os::enlarge_buffers;
pub(crate) use stats::LinkStats;
pub(crate) use stream::Stream;
pub(crate) use threads::{FrameLink, LinkError};
pub(crate) use translator::FrameTranslator;
pub(crate) use wire::Rejected;

/// The profile's `[link]`.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LinkSettings {
    /// The file that holds the site key.
    pub key_file: Option<std::path::PathBuf>,
}

impl LinkSettings {
    pub(crate) fn key(&self) -> Result<Option<Key>, KeyError> {
        self.key_file.as_deref().map(Key::load).transpose()
    }
}

/// What an adapter knows of a robot, besides what the controller needs.
#[derive(Clone, Debug)]
pub(crate) struct RobotNews {
    /// What the adapter needs to find it again after a restart.
    pub address: String,
    pub name: String,
    pub details: Vec<(&'static str, String)>,
    /// Why it can take no order.
    pub trouble: Option<String>,
    pub warnings: Vec<String>,
    pub is_hibernating: bool,
    pub notes: RobotNotes,
}

/// What an adapter needs to know of a robot again after a restart. It is part of the journal's format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct RobotNotes {
    pub pause: PauseOwner,
    /// Whether it has ever said that it is loaded, without which its word for being empty is weak.
    pub senses_loads: bool,
    /// Whether somebody else was driving it.
    pub is_driven: bool,
    /// Whether it has ever shown how an instant action went.
    pub shows_answers: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum PauseOwner {
    #[default]
    Nobody,
    Controller,
    Person,
}

/// A change in the journal that concerns the robots which an adapter keeps.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum RosterChange {
    /// The id is free for another robot.
    Retire(crate::fleet::RobotId),
    /// A retired robot of this name may join again.
    Reinstate(String),
    /// These notes on the robot are now on disk.
    Journalled(crate::fleet::RobotId, RobotNotes),
}
