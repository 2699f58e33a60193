//! What the thread that hears robots shares with the one that sends to them.

use std::net::{SocketAddr, UdpSocket};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, Weak};

use super::Stream;
use super::translator::SenderId;
use crate::robots::stats::LinkStats;
use crate::support::id::Table;

pub(super) struct Shared {
    pub peers: Table<SenderId, Mutex<Option<Peer>>>,
    pub stats: Mutex<LinkStats>,
    pub stopping: AtomicBool,
}

/// The way back to a robot.
#[derive(Clone)]
pub(super) enum Peer {
    Udp(Arc<UdpSocket>, SocketAddr),
    Stream(Weak<Stream>),
}

impl Peer {
    pub(super) fn send(&self, frame: &[u8]) -> bool {
        match self {
            Self::Udp(socket, address) => socket.send_to(frame, address).is_ok(),
            Self::Stream(stream) => stream.upgrade().is_some_and(|stream| stream.send(frame)),
        }
    }
}
