//! Connects the controller's rings to robots, with one thread to hear and one to send.
//!
//! The controller shares no lock with these threads and never waits for them, and they never wait
//! for a robot. A command goes to wherever its robot's last sound frame came from.

use std::io;
use std::net::SocketAddr;
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::FrameTranslator;
use super::inbox::Inbox;
use super::listener::{FrameListener, FrameReceiver};
use super::peers::Shared;
use crate::engine::control::{Command, Event};
use crate::model::RobotId;
use crate::robots::address::Endpoint;
use crate::robots::error::LinkError;
use crate::robots::stats::LinkStats;
use crate::support::id::Id;
use crate::support::lock;
use crate::support::ring::{Receiver, Sender, Stamped};

/// How long a command waits if its sender forgets to wake this end.
const LONGEST_SLEEP: Duration = Duration::from_millis(100);

/// Dropping it sends the commands that are left, and stops its threads.
pub(crate) struct FrameLink {
    address: Option<SocketAddr>,
    shared: Arc<Shared>,
    /// Closing this stops the listener.
    alive: Option<UnixStream>,
    retired: crossbeam_channel::Sender<RobotId>,
    threads: Vec<JoinHandle<()>>,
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
        // It fails only if the listener has stopped.
        let _ = self.retired.send(robot);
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
            stats: Mutex::default(),
            stopping: AtomicBool::new(false),
        });
        let inbox = Inbox::new(events, translator.senders());
        let (retiring, retired) = crossbeam_channel::unbounded();
        let receiver = FrameReceiver {
            translator: translator.clone(),
            inbox,
            shared: shared.clone(),
            retired,
        };
        let listener = FrameListener::open(endpoint, receiver)?;
        let (alive, stop) = UnixStream::pair()?;
        let address = listener.local_address();
        let mut link = Self {
            address,
            shared: shared.clone(),
            alive: Some(alive),
            retired: retiring,
            threads: vec![],
        };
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
