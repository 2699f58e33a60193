//! Runs a translator between the controller's rings and a broker.
//!
//! Its two threads share a lock with each other and with the dispatcher, but not with the
//! controller.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::broker::Publisher;
use super::{Broker, BrokerEvent, VdaSettings, VdaTranslator};
use crate::engine::control::{Command, Event};
use crate::robots::address::BrokerAddress;
use crate::robots::error::LinkError;
use crate::robots::news::{RobotNews, RosterChange};
use crate::robots::stats::LinkStats;
use crate::support::lock;
use crate::support::ring::{Receiver, Sender, Stamped};

/// How often, in the site's time, the translator looks at its timers.
const POLL: Duration = Duration::from_millis(100);
/// Reports that wait for room in the ring. Older ones are dropped, as newer ones make them
/// needless.
const EVENTS_WAITING: usize = 1 << 16;

/// Dropping it stops its threads.
pub(crate) struct VdaLink {
    shared: Arc<Mutex<Shared>>,
    stopping: Arc<AtomicBool>,
    sender: Option<JoinHandle<()>>,
    _broker: Broker,
}

struct Shared {
    translator: VdaTranslator,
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

impl VdaLink {
    pub(crate) fn open(
        (address, settings): (&BrokerAddress, &VdaSettings),
        translator: VdaTranslator,
        speed: f64,
        ring: Sender<Stamped<Event>>,
        mut commands: Receiver<Stamped<Command>>,
    ) -> Result<Self, LinkError> {
        let outage = Some("connecting".to_owned());
        let waiting = VecDeque::new();
        let began = Instant::now();
        let shared = Shared {
            translator,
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
        let own = shared.clone();
        let stop = stopping.clone();
        let publisher = broker.publisher().clone();
        let poll = POLL.div_f64(speed.max(1.0));
        let sender = thread::Builder::new().name("vda-send".into()).spawn(move || {
            let mut polled = Instant::now();
            while !stop.load(Ordering::Relaxed) {
                while let Some(Stamped { heard, message }) = commands.pop() {
                    let mut shared = lock(&own);
                    if shared.turn(&publisher, |translator| translator.say(&message)) {
                        shared
                            .translator
                            .stats
                            .latency_us
                            .saturating_record(heard.elapsed().as_micros() as u64);
                    }
                }
                if polled.elapsed() >= poll {
                    polled = Instant::now();
                    lock(&own).turn(&publisher, VdaTranslator::poll);
                }
                commands.wait(poll);
            }
        })?;
        Ok(Self { shared, stopping, sender: Some(sender), _broker: broker })
    }

    pub(crate) fn stats(&self) -> LinkStats {
        lock(&self.shared).translator.stats.clone()
    }

    pub(crate) fn news(&self) -> Vec<(u32, RobotNews)> {
        lock(&self.shared).translator.news()
    }

    pub(crate) fn troubles(&self) -> Vec<String> {
        let Shared { translator, refused, .. } = &*lock(&self.shared);
        let refusal = (!refused.is_empty()).then(|| {
            format!(
                "The broker refuses the subscription to {}, so no robot is heard there. Allow it, \
                 or take the prefix out of vda5050.prefixes",
                refused.join(", ")
            )
        });
        refusal.into_iter().chain(translator.troubles()).collect()
    }

    /// Why there is no connection, while there is none.
    pub(crate) fn outage(&self) -> Option<String> {
        let Shared { address, outage, .. } = &*lock(&self.shared);
        outage.as_ref().map(|why| format!("No connection to {address}: {why}"))
    }

    pub(crate) fn change_roster(&self, change: &RosterChange) {
        lock(&self.shared).translator.change_roster(change);
    }
}

impl Drop for VdaLink {
    fn drop(&mut self) {
        self.stopping.store(true, Ordering::Relaxed);
        // A thread that panicked has said so already.
        drop(self.sender.take().map(JoinHandle::join));
    }
}

impl Shared {
    fn hear(&mut self, publisher: &Publisher, heard: BrokerEvent<'_>) {
        match heard {
            BrokerEvent::Connected { refused } => {
                tracing::info!("connected to {}", self.address);
                self.outage = None;
                self.refused = refused.into_iter().map(str::to_owned).collect();
                self.turn(publisher, VdaTranslator::connect);
            }
            BrokerEvent::Lost(why) if self.outage.as_ref() == Some(&why) => {}
            BrokerEvent::Lost(why) => {
                tracing::warn!("no connection to {}, trying again: {why}", self.address);
                self.outage = Some(why);
                self.translator.disconnect();
            }
            BrokerEvent::Message { topic, payload } => {
                self.turn(publisher, |translator| translator.hear(topic, payload));
            }
        }
    }

    /// Passes on all that `work` leads to. Returns whether any of it went to a robot.
    fn turn(&mut self, publisher: &Publisher, work: impl FnOnce(&mut VdaTranslator)) -> bool {
        let Self { translator, ring, waiting, .. } = self;
        let heard = Instant::now();
        let now_ms = (heard - self.began).as_secs_f64() * self.speed * 1e3;
        translator.set_time(now_ms as u64, jiff::Timestamp::now().as_millisecond());
        work(translator);
        waiting.extend(translator.events().map(|message| Stamped { heard, message }));
        let excess = waiting.len().saturating_sub(EVENTS_WAITING);
        translator.stats.dropped += waiting.drain(..excess).count() as u64;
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
        let messages = translator.messages();
        let any = !messages.is_empty();
        for (topic, payload) in messages {
            translator.stats.unsent += u64::from(!publisher.publish(topic, payload));
        }
        any
    }
}
