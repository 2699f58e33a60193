//! The adapter to robots that speak the postcard frames of `docs/wire.md`, over a socket or a
//! serial line.

mod framing;
mod inbox;
mod key;
mod link;
mod listener;
mod os;
mod peers;
mod stream;
#[cfg(test)]
mod tests;
mod translator;
pub(crate) mod wire;

pub(crate) use self::framing::Deframer;
pub(crate) use self::key::{Key, LinkSettings};
pub(crate) use self::link::FrameLink;
pub(crate) use self::os::enlarge_buffers;
pub(crate) use self::stream::Stream;
pub(crate) use self::translator::FrameTranslator;
