//! What the dispatcher has to tell the controller and the adapter, each in order.

use std::collections::VecDeque;

use crate::engine::control::Event;
use crate::robots::RosterChange;

#[derive(Default)]
pub(crate) struct Outbox {
    events: VecDeque<Event>,
    roster_changes: Vec<RosterChange>,
}

impl Outbox {
    pub(crate) fn tell_controller(&mut self, event: Event) {
        self.events.push_back(event);
    }

    pub(super) fn tell_adapter(&mut self, change: RosterChange) {
        self.roster_changes.push(change);
    }

    pub(crate) fn next_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// For the event that was just taken, if the controller has no room for it yet.
    pub(crate) fn put_back(&mut self, event: Event) {
        self.events.push_front(event);
    }

    pub(crate) fn take_roster_changes(&mut self) -> Vec<RosterChange> {
        std::mem::take(&mut self.roster_changes)
    }
}
