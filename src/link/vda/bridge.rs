//! Runs a manager between the controller's rings and a broker.
//!
//! Its two threads share a lock with each other and with the desk, but not with the controller.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::{Manager, Settings};
use crate::control::{Command, Event};
use crate::link::broker::{Broker, Heard, Publisher};
use crate::link::threads::lock;
use crate::link::{BrokerAddress, LinkError, LinkStats, RobotNews, RosterChange};
use crate::ring::{Receiver, Sender, Stamped};

/// How often, in the site's time, the manager looks at its timers.
const POLL: Duration = Duration::from_millis(100);
/// Reports that wait for room in the ring. Older ones are dropped, as newer ones make them needless.
const EVENTS_WAITING: usize = 1 << 16;

/// Dropping it stops its threads.
pub(crate) struct Bridge {
    shared: Arc<Mutex<Shared>>,
    stopping: Arc<AtomicBool>,
    sender: Option<JoinHandle<()>>,
    _broker: Broker,
}

struct Shared {
    manager: Manager,
    address: BrokerAddress,
    /// Why the broker is not connected.
    outage: Option<String>,
    /// The filters that the broker would not subscribe to.
    refused: Vec<String>,
    ring: Sender<Stamped<Event>>,
    waiting: VecDeque<Stamped<Event>>,
    began: Instant,
    speed: f64,
}

impl Bridge {
    pub(crate) fn open(
        (address, settings): (&BrokerAddress, &Settings),
        manager: Manager,
        speed: f64,
        ring: Sender<Stamped<Event>>,
        mut commands: Receiver<Stamped<Command>>,
    ) -> Result<Self, LinkError> {
        let (outage, waiting, began) =
            (Some("connecting".to_owned()), VecDeque::new(), Instant::now());
        let shared = Shared {
            manager,
            address: address.clone(),
            outage,
            refused: Vec::new(),
            ring,
            waiting,
            began,
            speed,
        };
        let shared = Arc::new(Mutex::new(shared));
        let own = shared.clone();
        let broker =
            Broker::connect(address, settings, settings.filters(), move |publisher, heard| {
                lock(&own).hear(publisher, heard);
            })?;
        let stopping = Arc::new(AtomicBool::new(false));
        let (own, stop, publisher) = (shared.clone(), stopping.clone(), broker.publisher().clone());
        let poll = POLL.div_f64(speed.max(1.0));
        let sender = thread::Builder::new().name("vda-send".into()).spawn(move || {
            let mut polled = Instant::now();
            while !stop.load(Ordering::Relaxed) {
                while let Some(Stamped { heard, message }) = commands.pop() {
                    let mut shared = lock(&own);
                    if shared.turn(&publisher, |manager| manager.say(&message)) {
                        shared
                            .manager
                            .stats
                            .latency_us
                            .saturating_record(heard.elapsed().as_micros() as u64);
                    }
                }
                if polled.elapsed() >= poll {
                    polled = Instant::now();
                    lock(&own).turn(&publisher, Manager::poll);
                }
                commands.wait(poll);
            }
        })?;
        Ok(Self { shared, stopping, sender: Some(sender), _broker: broker })
    }

    pub(crate) fn stats(&self) -> LinkStats {
        lock(&self.shared).manager.stats.clone()
    }

    pub(crate) fn news(&self) -> Vec<(u32, RobotNews)> {
        lock(&self.shared).manager.news()
    }

    pub(crate) fn troubles(&self) -> Vec<String> {
        let Shared { manager, refused, .. } = &*lock(&self.shared);
        let refusal = (!refused.is_empty()).then(|| {
            format!(
                "The broker refuses the subscription to {}, so no robot is heard there. Allow it, \
                 or take the prefix out of vda5050.prefixes",
                refused.join(", ")
            )
        });
        refusal.into_iter().chain(manager.troubles()).collect()
    }

    /// Why there is no connection, while there is none.
    pub(crate) fn outage(&self) -> Option<String> {
        let Shared { address, outage, .. } = &*lock(&self.shared);
        outage.as_ref().map(|why| format!("No connection to {address}: {why}"))
    }

    pub(crate) fn change_roster(&self, change: &RosterChange) {
        lock(&self.shared).manager.change_roster(change);
    }
}

impl Drop for Bridge {
    fn drop(&mut self) {
        self.stopping.store(true, Ordering::Relaxed);
        // A thread that panicked has said so already.
        drop(self.sender.take().map(JoinHandle::join));
    }
}

impl Shared {
    fn hear(&mut self, publisher: &Publisher, heard: Heard<'_>) {
        match heard {
            Heard::Connected { refused } => {
                tracing::info!("connected to {}", self.address);
                self.outage = None;
                self.refused = refused.into_iter().map(str::to_owned).collect();
                self.turn(publisher, Manager::connect);
            }
            Heard::Lost(why) if self.outage.as_ref() == Some(&why) => {}
            Heard::Lost(why) => {
                tracing::warn!("no connection to {}, trying again: {why}", self.address);
                self.outage = Some(why);
                self.manager.disconnect();
            }
            Heard::Message { topic, payload } => {
                self.turn(publisher, |manager| manager.hear(topic, payload));
            }
        }
    }

    /// Passes on all that `work` leads to. Returns whether any of it went to a robot.
    fn turn(&mut self, publisher: &Publisher, work: impl FnOnce(&mut Manager)) -> bool {
        let Self { manager, ring, waiting, .. } = self;
        let heard = Instant::now();
        let now_ms = (heard - self.began).as_secs_f64() * self.speed * 1e3;
        manager.set_time(now_ms as u64, jiff::Timestamp::now().as_millisecond());
        work(manager);
        waiting.extend(manager.events().map(|message| Stamped { heard, message }));
        let excess = waiting.len().saturating_sub(EVENTS_WAITING);
        manager.stats.dropped += waiting.drain(..excess).count() as u64;
        let any = !waiting.is_empty();
        while let Some(event) = waiting.pop_front() {
            if let Err(event) = ring.push(event) {
                waiting.push_front(event);
                break;
            }
        }
        if any {
            ring.wake();
        }
        let messages = manager.messages();
        let any = !messages.is_empty();
        for (topic, payload) in messages {
            manager.stats.unsent += u64::from(!publisher.publish(topic, payload));
        }
        any
    }
}
