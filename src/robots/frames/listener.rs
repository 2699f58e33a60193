//! The thread that hears robots.
//!
//! It sleeps until something arrives, and serves its sources in turn. Its memory is bounded by the
//! size of the fleet and by [`MAX_CONNECTIONS`].

use std::io;
use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::inbox::Inbox;
use super::os::wait_for_input;
use super::peers::{Peer, Shared};
use super::{Deframer, FrameTranslator, Stream, enlarge_buffers};
use crate::engine::control::Event;
use crate::model::RobotId;
use crate::robots::address::Endpoint;
use crate::robots::stats::Rejected;
use crate::support::lock;
use crate::support::ring::Stamped;

/// Well under the usual limit on open files. One connection may carry any number of robots.
pub(super) const MAX_CONNECTIONS: usize = 256;
/// How long a connection may go without a sound frame before a newcomer may take its place.
const PATIENCE: Duration = Duration::from_secs(5);
/// How many datagrams are read before the controller is woken: fewer wake it sooner and more often.
const DATAGRAMS_PER_TURN: usize = 64;
/// How much one connection may say before the next has its turn.
const BYTES_PER_TURN: usize = 4096;
/// How soon a full ring is tried again. Its reader does not say when there is room.
const RING_RETRY: Duration = Duration::from_millis(1);
/// How soon a serial device or a listening socket that has failed is tried again.
const SOURCE_RETRY: Duration = Duration::from_millis(250);

/// Where frames or connections come from.
enum Source {
    Udp(Arc<UdpSocket>),
    Tcp(TcpListener),
    Serial { device: String, baud: u32 },
}

struct Connection {
    stream: Arc<Stream>,
    deframer: Deframer,
    /// When its last sound frame came.
    heard: Option<Instant>,
}

pub(super) struct FrameListener {
    source: Source,
    /// When to return to a source that has failed.
    retry: Option<Instant>,
    connections: Vec<Connection>,
    receiver: FrameReceiver,
}

/// What becomes of a frame.
pub(super) struct FrameReceiver {
    pub translator: FrameTranslator,
    pub inbox: Inbox,
    pub shared: Arc<Shared>,
    /// The ids that are free for another robot.
    pub retired: crossbeam_channel::Receiver<RobotId>,
}

impl FrameListener {
    pub(super) fn open(endpoint: &Endpoint, receiver: FrameReceiver) -> io::Result<Self> {
        let mut connections = Vec::new();
        let source = match *endpoint {
            Endpoint::Udp(address) => {
                let socket = UdpSocket::bind(address)?;
                socket.set_nonblocking(true)?;
                enlarge_buffers(&socket);
                Source::Udp(Arc::new(socket))
            }
            Endpoint::Tcp(address) => {
                let socket = TcpListener::bind(address)?;
                socket.set_nonblocking(true)?;
                Source::Tcp(socket)
            }
            Endpoint::Serial { ref device, baud } => {
                connections.push(Stream::serial(device, baud)?.into());
                Source::Serial { device: device.clone(), baud }
            }
        };
        Ok(Self { source, retry: None, connections, receiver })
    }

    pub(super) fn local_address(&self) -> Option<SocketAddr> {
        match &self.source {
            Source::Udp(socket) => socket.local_addr().ok(),
            Source::Tcp(socket) => socket.local_addr().ok(),
            Source::Serial { .. } => None,
        }
    }

    /// Runs until the other end of `stop` is closed.
    pub(super) fn run(mut self, stop: &UnixStream) {
        let mut buffer = [0; BYTES_PER_TURN];
        loop {
            let backed_up = self.receiver.inbox.is_backed_up().then_some(RING_RETRY);
            let timeout = backed_up.or(self.retry.map(|_| SOURCE_RETRY));
            let streams = self.connections.iter().map(|connection| connection.stream.as_fd());
            let source = self.source_descriptor();
            let has_source = source.is_some();
            let watched = [stop.as_fd()].into_iter().chain(source).chain(streams);
            let mut ready = wait_for_input::<{ MAX_CONNECTIONS + 2 }>(watched, timeout).into_iter();
            if ready.next() == Some(true) {
                return;
            }
            for robot in self.receiver.retired.try_iter() {
                self.receiver.translator.forget(robot);
            }
            let source_ready = has_source && ready.next() == Some(true);
            self.connections.retain_mut(|connection| {
                ready.next() != Some(true)
                    || connection.read(&mut buffer, &mut self.receiver).is_ok()
            });
            self.tend_source(source_ready, &mut buffer);
            self.receiver.inbox.flush();
        }
    }

    fn source_descriptor(&self) -> Option<BorrowedFd<'_>> {
        match &self.source {
            Source::Udp(socket) => Some(socket.as_fd()),
            Source::Tcp(socket) if self.retry.is_none() => Some(socket.as_fd()),
            _ => None,
        }
    }

    fn tend_source(&mut self, ready: bool, buffer: &mut [u8]) {
        let retry_due = self.retry.take_if(|at| *at <= Instant::now()).is_some();
        let opened = match &self.source {
            Source::Udp(socket) if ready => {
                for _ in 0..DATAGRAMS_PER_TURN {
                    let Ok((length, from)) = socket.recv_from(buffer) else { break };
                    self.receiver.hear(Ok(&buffer[..length]), || Peer::Udp(socket.clone(), from));
                }
                return;
            }
            Source::Tcp(socket) if ready => socket.accept().and_then(|(new, _)| Stream::tcp(new)),
            Source::Serial { device, baud } if retry_due => Stream::serial(device, *baud),
            Source::Serial { device, .. }
                if self.connections.is_empty() && self.retry.is_none() =>
            {
                tracing::warn!("lost the serial device {device}; trying to reopen it");
                Err(io::ErrorKind::NotConnected.into())
            }
            _ => return,
        };
        match opened {
            Ok(stream) => self.admit(stream),
            Err(_) => self.retry = Some(Instant::now() + SOURCE_RETRY),
        }
    }

    /// When every place is taken, the connection that has been silent longest makes way, or none.
    fn admit(&mut self, stream: Stream) {
        if self.connections.len() == MAX_CONNECTIONS {
            let heard = self.connections.iter().map(|connection| connection.heard).zip(0..).min();
            match heard {
                Some((at, index)) if at.is_none_or(|at| at.elapsed() > PATIENCE) => {
                    self.connections.remove(index);
                }
                _ => return,
            }
        }
        self.connections.push(stream.into());
    }
}

impl From<Stream> for Connection {
    fn from(stream: Stream) -> Self {
        Self { stream: Arc::new(stream), deframer: Deframer::default(), heard: None }
    }
}

impl Connection {
    fn read(&mut self, buffer: &mut [u8], receiver: &mut FrameReceiver) -> io::Result<()> {
        self.deframer.feed(self.stream.receive(buffer)?, |frame| {
            let heard = receiver.hear(frame, || Peer::Stream(Arc::downgrade(&self.stream)));
            self.heard = heard.or(self.heard);
        });
        Ok(())
    }
}

impl FrameReceiver {
    /// Returns the time, if the frame was sound and new.
    fn hear(
        &mut self,
        frame: Result<&[u8], Rejected>,
        from: impl FnOnce() -> Peer,
    ) -> Option<Instant> {
        let heard = Instant::now();
        let event = frame.and_then(|frame| self.translator.hear_robot(frame));
        let may_be_request = frame.ok().filter(|_| matches!(event, Err(Rejected::Malformed)));
        if let Some((robot, answer)) =
            may_be_request.and_then(|frame| self.translator.answer(frame))
        {
            // A request has no sequence number, so it must not say where its robot is.
            let peer = lock(&self.shared.peers[robot]).clone();
            return peer.filter(|peer| peer.send(&answer)).map(|_| heard);
        }
        let mut stats = lock(&self.shared.stats);
        stats.received += 1;
        match event {
            Ok((robot, message)) => {
                if matches!(message, Event::Stranger(..)) {
                    stats.reject(Rejected::UnknownRobot);
                }
                *lock(&self.shared.peers[robot]) = Some(from());
                stats.dropped += u64::from(self.inbox.put(robot, Stamped { heard, message }));
                Some(heard)
            }
            Err(cause) => {
                let first = stats.reject(cause) == 1;
                drop(stats);
                if first && cause != Rejected::Stale {
                    tracing::warn!("rejected a frame, because {cause}; any more are only counted");
                }
                None
            }
        }
    }
}
