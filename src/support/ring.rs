//! Wait-free rings between two threads, whose reader can sleep.
//!
//! Nothing here allocates or takes a lock after [`ring`] and the reader's first wait.

use std::sync::{Arc, OnceLock};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

/// A message, and when the telemetry that caused it arrived.
#[derive(Debug)]
pub(crate) struct Stamped<T> {
    pub heard: Instant,
    pub message: T,
}

pub(crate) struct Sender<T> {
    ring: rtrb::Producer<T>,
    reader: Arc<OnceLock<Thread>>,
}

pub(crate) struct Receiver<T> {
    ring: rtrb::Consumer<T>,
    reader: Arc<OnceLock<Thread>>,
}

pub(crate) fn ring<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let (producer, consumer) = rtrb::RingBuffer::new(capacity);
    let reader = Arc::new(OnceLock::new());
    (Sender { ring: producer, reader: reader.clone() }, Receiver { ring: consumer, reader })
}

impl<T> Sender<T> {
    /// Gives the value back if the ring is full. The reader sleeps on until [`Self::wake`].
    pub(crate) fn push(&mut self, value: T) -> Result<(), T> {
        self.ring.push(value).map_err(|rtrb::PushError::Full(value)| value)
    }

    pub(crate) fn wake(&self) {
        if let Some(reader) = self.reader.get() {
            reader.unpark();
        }
    }
}

impl<T> Receiver<T> {
    pub(crate) fn pop(&mut self) -> Option<T> {
        self.ring.pop().ok()
    }

    /// Makes this the thread that [`Sender::wake`] wakes.
    pub(crate) fn listen(&self) {
        self.reader.get_or_init(thread::current);
    }

    /// Sleeps until woken or for `timeout`, unless there is something to read. May end early.
    pub(crate) fn wait(&self, timeout: Duration) {
        self.listen();
        if self.ring.is_empty() {
            thread::park_timeout(timeout);
        }
    }

    /// Whether the sender is gone and all that it sent has been read.
    pub(crate) fn is_finished(&self) -> bool {
        self.ring.is_abandoned() && self.ring.is_empty()
    }
}
