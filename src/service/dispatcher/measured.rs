//! Keeps what the controller has measured of robots and stops in the journal, for the next one.

use super::Dispatcher;
use crate::engine::control::{Event, StopTime, View};
use crate::model::{Figures, Handling, RobotId};
use crate::service::journal::Change;

/// The journal is brought up to date this often, where it is out by more than this share. Less of
/// either writes more.
const PERIOD_MS: u64 = 10_000;
const NOTABLE_SHARE: f32 = 0.05;

fn differs(old: f32, new: f32) -> bool {
    (old - new).abs() > NOTABLE_SHARE * old.abs().max(new.abs()).max(1.0)
}

fn has_changed(old: Figures, new: Figures) -> bool {
    old.named().into_iter().zip(new.named()).any(|((_, old, _), (_, new, _))| match (old, new) {
        (Some(old), Some(new)) => (old - new).abs() > NOTABLE_SHARE * old.max(new).max(0.1),
        (old, new) => old.is_none() && new.is_some(),
    })
}

impl Dispatcher {
    pub(super) fn note_measurements(&mut self, view: &View) {
        if view.now_ms < self.measured_ms + PERIOD_MS {
            return;
        }
        self.measured_ms = view.now_ms;
        let stored = self.journal.stored();
        let robots = view.robots.iter().zip(0..).filter_map(|(status, robot)| {
            let old = stored.measured.get(&robot).copied().unwrap_or_default();
            has_changed(old, status.measured)
                .then_some(Change::Measured { robot, figures: status.measured })
        });
        let times = view.stop_times.entries().flat_map(|(cell, times)| {
            let at = self.site.atlas.floor.square(cell);
            Handling::BOTH.into_iter().zip(*times).map(move |(handling, time)| (at, handling, time))
        });
        let stops = times.filter(|&(at, handling, new)| {
            let is_outdated = |old: &StopTime| {
                differs(old.mean_s, new.mean_s) || differs(old.extra_s, new.extra_s)
            };
            new.count > 0 && stored.stop_times.get(&(at, handling)).is_none_or(is_outdated)
        });
        let stops = stops.map(|(at, handling, time)| Change::Timed { at, handling, time });
        self.next_entry.add_facts(robots.chain(stops));
    }

    pub(super) fn restore_measurements(&mut self) {
        let stored = self.journal.stored();
        for (&robot, &figures) in &stored.measured {
            self.outbox.tell_controller(Event::Measured(RobotId(robot), figures));
        }
        for (&(at, handling), &time) in &stored.stop_times {
            if let Some(cell) = self.site.atlas.floor.cell_on(at) {
                self.outbox.tell_controller(Event::Timed(cell, handling, time));
            }
        }
    }
}
