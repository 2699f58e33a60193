//! Connects the controller's rings to robots, with one thread to hear and one to send.
//!
//! The controller shares no lock with these threads and never waits for them, and they never wait
//! for a robot. A command goes to wherever its robot's last sound frame came from.

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::inbox::Inbox;
use super::listener::{FrameListener, FrameReceiver};
use super::translator::SenderId;
use super::{Endpoint, FrameTranslator, LinkStats, Stream};
use crate::control::{Command, Event};
use crate::fleet::RobotId;
use crate::id::{Id, Table};
use crate::input::InputError;
use crate::ring::{Receiver, Sender, Stamped};

/// How long a command waits if its sender forgets to wake this end.
const LONGEST_SLEEP: Duration = Duration::from_millis(100);

#[derive(Debug, thiserror::Error)]
pub(crate) enum LinkError {
    #[error(
        "{0} can be reached from other machines, so it needs a site key; set link.key_file in the profile"
    )]
    NeedsKey(Endpoint),
    #[error("cannot open {endpoint}: {cause}")]
    Open { endpoint: Endpoint, cause: io::Error },
    #[error("cannot start the adapter: {0}")]
    Start(#[from] io::Error),
    #[error(transparent)]
    File(#[from] InputError),
    #[error("cannot use TLS: {0}")]
    Tls(String),
}

/// Dropping it sends the commands that are left, and stops its threads.
pub(crate) struct FrameLink {
    address: Option<SocketAddr>,
    shared: Arc<Shared>,
    /// Closing this stops the listener.
    alive: Option<UnixStream>,
    threads: Vec<JoinHandle<()>>,
}

pub(super) struct Shared {
    pub peers: Table<SenderId, Mutex<Option<Peer>>>,
    /// The ids that are free for another robot, until the listener takes note.
    pub retired: Mutex<Vec<RobotId>>,
    pub stats: Mutex<LinkStats>,
    stopping: AtomicBool,
}

/// The way back to a robot.
#[derive(Clone)]
pub(super) enum Peer {
    Udp(Arc<UdpSocket>, SocketAddr),
    Stream(Weak<Stream>),
}

impl FrameLink {
    pub(crate) fn open(
        endpoint: &Endpoint,
        translator: FrameTranslator,
        events: Sender<Stamped<Event>>,
        commands: Receiver<Stamped<Command>>,
    ) -> Result<Self, LinkError> {
        if endpoint.needs_key() && !translator.has_key() {
            return Err(LinkError::NeedsKey(endpoint.clone()));
        }
        Self::start(endpoint, translator, events, commands)
            .map_err(|cause| LinkError::Open { endpoint: endpoint.clone(), cause })
    }

    /// The address that it listens on, with the port that the system chose for port 0.
    pub(crate) fn local_address(&self) -> Option<SocketAddr> {
        self.address
    }

    /// Another robot may take the id.
    pub(crate) fn forget(&self, robot: RobotId) {
        lock(&self.shared.retired).push(robot);
    }

    /// Takes a lock and allocates, so it is not for the tick.
    pub(crate) fn stats(&self) -> LinkStats {
        lock(&self.shared.stats).clone()
    }

    fn start(
        endpoint: &Endpoint,
        translator: FrameTranslator,
        events: Sender<Stamped<Event>>,
        commands: Receiver<Stamped<Command>>,
    ) -> io::Result<Self> {
        let shared = Arc::new(Shared {
            peers: (0..translator.senders()).map(|_| Mutex::default()).collect(),
            retired: Mutex::default(),
            stats: Mutex::default(),
            stopping: AtomicBool::new(false),
        });
        let inbox = Inbox::new(events, translator.senders());
        let receiver =
            FrameReceiver { translator: translator.clone(), inbox, shared: shared.clone() };
        let listener = FrameListener::open(endpoint, receiver)?;
        let (alive, stop) = UnixStream::pair()?;
        let address = listener.local_address();
        let mut link =
            Self { address, shared: shared.clone(), alive: Some(alive), threads: vec![] };
        let named = |name: &str| thread::Builder::new().name(name.into());
        link.threads.push(named("link-hear").spawn(move || listener.run(&stop))?);
        link.threads.push(named("link-send").spawn(move || send(commands, &translator, &shared))?);
        Ok(link)
    }
}

impl Drop for FrameLink {
    fn drop(&mut self) {
        self.shared.stopping.store(true, Ordering::Release);
        self.alive = None;
        for thread in self.threads.drain(..) {
            thread.thread().unpark();
            // A thread that panicked has said so already.
            let _ = thread.join();
        }
    }
}

impl Peer {
    fn send(&self, frame: &[u8]) -> bool {
        match self {
            Self::Udp(socket, address) => socket.send_to(frame, address).is_ok(),
            Self::Stream(stream) => stream.upgrade().is_some_and(|stream| stream.send(frame)),
        }
    }
}

fn send(mut commands: Receiver<Stamped<Command>>, translator: &FrameTranslator, shared: &Shared) {
    loop {
        let stopping = shared.stopping.load(Ordering::Acquire);
        while let Some(Stamped { heard, message }) = commands.pop() {
            let peer = shared.peers.get(message.robot.index()).and_then(|peer| lock(peer).clone());
            let sent = peer.is_some_and(|peer| peer.send(&translator.say(&message)));
            let mut stats = lock(&shared.stats);
            if sent {
                stats.sent += 1;
                stats.latency_us.saturating_record(heard.elapsed().as_micros() as u64);
            } else {
                stats.unsent += 1;
            }
        }
        if stopping {
            return;
        }
        commands.wait(LONGEST_SLEEP);
    }
}

/// Counters and addresses are sound at every moment, so a panic elsewhere cannot spoil them.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
