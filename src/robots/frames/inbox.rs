//! Hands robots' events to the controller.
//!
//! Never waits, and never allocates after `new`. While the ring is full, each robot keeps its place
//! in a queue and only its newest event, so a robot that floods gets no more turns than any other.

use std::collections::VecDeque;

use super::translator::SenderId;
use crate::engine::control::Event;
use crate::support::id::Table;
use crate::support::ring::{Sender, Stamped};

pub(super) struct Inbox {
    ring: Sender<Stamped<Event>>,
    waiting: Table<SenderId, Option<Stamped<Event>>>,
    queue: VecDeque<SenderId>,
    /// Whether the ring has had an event since its reader was last woken.
    fresh: bool,
}

impl Inbox {
    pub(super) fn new(ring: Sender<Stamped<Event>>, robots: usize) -> Self {
        let waiting = (0..robots).map(|_| None).collect();
        Self { ring, waiting, queue: VecDeque::with_capacity(robots), fresh: false }
    }

    /// Returns whether an older event was dropped for this one.
    pub(super) fn put(&mut self, robot: SenderId, event: Stamped<Event>) -> bool {
        let dropped = self.waiting[robot].replace(event).is_some();
        if !dropped {
            self.queue.push_back(robot);
        }
        self.fill_ring();
        dropped
    }

    /// Passes on what there is room for, and wakes the controller.
    pub(super) fn flush(&mut self) {
        self.fill_ring();
        if std::mem::take(&mut self.fresh) {
            self.ring.wake();
        }
    }

    pub(super) fn is_backed_up(&self) -> bool {
        !self.queue.is_empty()
    }

    fn fill_ring(&mut self) {
        while let Some(&robot) = self.queue.front() {
            let event = self.waiting[robot].take().expect("a robot in the queue has an event");
            if let Err(event) = self.ring.push(event) {
                self.waiting[robot] = Some(event);
                return;
            }
            self.queue.pop_front();
            self.fresh = true;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use super::*;
    use crate::model::RobotId;

    #[test]
    fn a_flood_into_a_full_ring_keeps_the_newest_event_and_starves_nobody() {
        let (sender, mut receiver) = crate::support::ring::ring(1);
        let mut inbox = Inbox::new(sender, 2);
        let event = |robot, served| Event::Left { robot: RobotId(robot), served };
        let put = |inbox: &mut Inbox, robot, served| {
            inbox.put(
                SenderId(robot),
                Stamped { heard: Instant::now(), message: event(robot, served) },
            )
        };
        let dropped = (0..100).filter(|&served| put(&mut inbox, 0, served)).count();
        put(&mut inbox, 1, 7);
        let heard = [100, 101, 102].map(|served| {
            let next = receiver.pop().unwrap().message;
            inbox.flush();
            put(&mut inbox, 0, served);
            next
        });
        assert_eq!((dropped, heard), (98, [event(0, 0), event(0, 99), event(1, 7)]));
    }
}
