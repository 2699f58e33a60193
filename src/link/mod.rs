//! The adapter to robots that speak postcard frames, as `docs/wire.md` describes them.
//!
//! A [`Translator`] turns frames into the controller's events and its commands into frames, with no
//! I/O and no clock. A [`Link`] runs one over a socket or a serial line.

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
pub(crate) mod wire;

pub(crate) use endpoint::{Endpoint, EndpointError};
pub(crate) use framing::Deframer;
pub(crate) use key::{Key, KeyError};
pub(crate) use layout::Layout;
pub(crate) use os::enlarge_buffers;
pub(crate) use stats::LinkStats;
pub(crate) use stream::Stream;
pub(crate) use threads::{Link, LinkError};
pub(crate) use translator::Translator;
pub(crate) use wire::Rejected;

/// The profile's `[link]`.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    /// The file that holds the site key.
    pub key_file: Option<std::path::PathBuf>,
}
