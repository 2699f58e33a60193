//! What the adapter tells the dispatcher of its robots.

use super::Dispatcher;
use crate::engine::control::Event;
use crate::model::RobotId;
use crate::robots::RobotNews;
use crate::service::journal::Change;

impl Dispatcher {
    /// Takes what the adapter knows of its robots besides their reports. It must come before any
    /// view that has a new one of them in it.
    pub(crate) fn hear_of(&mut self, news: Vec<(u32, RobotNews)>) {
        for (robot, news) in news {
            if self.fleet_state.news.get(&robot).is_none_or(|old| old.address != news.address) {
                self.classify(robot, &news.name);
                self.next_entry.add_fact(Change::Enrolled { robot, address: news.address.clone() });
            }
            if self.fleet_state.news.get(&robot).is_none_or(|old| old.notes != news.notes) {
                self.next_entry.add_fact(Change::Noted { robot, notes: news.notes });
            }
            self.fleet_state.news.insert(robot, news);
        }
    }

    pub(super) fn classify(&mut self, robot: u32, name: &str) {
        let kind = self.site.profile.kinds.of_robot(robot, name);
        if let Some(known) = self.fleet_state.kinds.get_mut(robot as usize)
            && std::mem::replace(known, kind) != kind
        {
            self.outbox.tell_controller(Event::Classify(RobotId(robot), kind));
        }
    }
}
