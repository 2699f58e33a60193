//! Knows where each load is, and checks each stop that a robot serves against that.
//!
//! Its memory is bounded, however long the run.

use std::collections::BTreeMap;
use std::fmt;

use crate::model::floor::Square;
use crate::robots::frames::wire::{Action, Serve};

/// How many runs of consecutive finished tasks are remembered. The lowest are forgotten first.
const MAX_RUNS: usize = 1 << 16;
/// How many loads that were put down are remembered. The lowest are forgotten first.
const MAX_PUT_DOWN: usize = 1 << 16;
/// Stands for the task of a load that a person has put on.
const FOREIGN: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LoadPlace {
    /// Nobody has picked it.
    Unmoved,
    On(u32),
    Delivered(Square),
    /// A person has taken it off its robot.
    SetAside,
}

impl fmt::Display for LoadPlace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unmoved => write!(f, "never picked"),
            Self::On(robot) => write!(f, "on robot {robot}"),
            Self::Delivered(square) => write!(f, "at {square}"),
            Self::SetAside => write!(f, "taken off by a person"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Finding {
    Begun,
    Finished,
    /// A task that had seemed finished has had another stop, which leaves its robot loaded or else empty.
    Reopened,
    FinishedAgain,
    Twice,
    OutOfOrder,
    /// Another robot picked it.
    WrongRobot,
    /// The robot began it with another task unfinished, whose other stops are lost.
    Abandoned,
}

#[derive(Default)]
pub(super) struct Ledger {
    /// Over VDA 5050 a visit is only a node, so the stops that robots tell of may have gaps.
    skips_visits: bool,
    /// The task of each loaded robot.
    loads: BTreeMap<u32, u64>,
    /// The next stop of each task that a robot carries.
    next_stop: BTreeMap<u64, u16>,
    /// The first and the last id of each run of finished tasks.
    finished: BTreeMap<u64, u64>,
    put_down: BTreeMap<u64, LoadPlace>,
    /// The last stop that each robot has served, if that left it empty. Its task may yet go on.
    last_empty: BTreeMap<u32, (u64, u8)>,
}

impl Ledger {
    pub(super) fn new(skips_visits: bool) -> Self {
        Self { skips_visits, ..Self::default() }
    }

    pub(super) fn is_loaded(&self, robot: u32) -> bool {
        self.loads.contains_key(&robot)
    }

    pub(super) fn load_on(&self, robot: u32) -> Option<u64> {
        self.loads.get(&robot).copied()
    }

    pub(super) fn place_of(&self, task: u64) -> LoadPlace {
        let carrier = self.loads.iter().find(|&(_, &load)| load == task);
        let put_down = self.put_down.get(&task).copied();
        carrier.map(|(&robot, _)| LoadPlace::On(robot)).or(put_down).unwrap_or(LoadPlace::Unmoved)
    }

    pub(super) fn put_foreign_load_on(&mut self, robot: u32) {
        self.loads.insert(robot, FOREIGN);
    }

    /// A person takes off what the robot carries.
    pub(super) fn set_aside(&mut self, robot: u32) {
        if let Some(task) = self.unload(robot) {
            self.note_put_down(task, LoadPlace::SetAside);
        }
    }

    /// A person takes a load that was set aside back to where it is picked.
    pub(super) fn take_back(&mut self, task: u64) {
        self.put_down.remove(&task);
    }

    fn is_finished(&self, task: u64) -> bool {
        self.finished.range(..=task).next_back().is_some_and(|(_, &last)| task <= last)
    }

    fn note_put_down(&mut self, task: u64, place: LoadPlace) {
        self.put_down.insert(task, place);
        if self.put_down.len() > MAX_PUT_DOWN {
            self.put_down.pop_first();
        }
    }

    /// Returns the task that the robot carried.
    fn unload(&mut self, robot: u32) -> Option<u64> {
        self.loads.remove(&robot).inspect(|task| _ = self.next_stop.remove(task))
    }

    pub(super) fn enter(&mut self, robot: u32, serve: Serve, at: Square) -> Finding {
        let Serve { task, stop, .. } = serve;
        let goes_on =
            self.last_empty.remove(&robot).is_some_and(|(last, nth)| last == task && nth < stop);
        if goes_on {
            return match self.book(robot, serve, at) {
                true => Finding::FinishedAgain,
                false => Finding::Reopened,
            };
        }
        let next = self.next_stop.get(&task).copied().unwrap_or(0);
        let is_gone = stop == 0 && self.put_down.contains_key(&task);
        if u16::from(stop) < next || is_gone || next == 0 && self.is_finished(task) {
            return Finding::Twice;
        } else if u16::from(stop) > next && !self.skips_visits {
            return Finding::OutOfOrder;
        } else if next > 0 && self.loads.get(&robot) != Some(&task) {
            return Finding::WrongRobot;
        } else if next == 0 && serve.action == Action::Drop && stop > 0 {
            return Finding::OutOfOrder;
        }

        let before = self.loads.get(&robot).copied();
        let is_last = self.book(robot, serve, at);
        match before {
            Some(other) if other != task => Finding::Abandoned,
            _ if is_last => Finding::Finished,
            _ => Finding::Begun,
        }
    }

    /// Returns whether the stop leaves the robot empty, and so may be its task's last.
    fn book(&mut self, robot: u32, Serve { task, stop, action, .. }: Serve, at: Square) -> bool {
        let was_loaded = self.unload(robot) == Some(task);
        let is_empty = action == Action::Drop || action == Action::Visit && !was_loaded;
        if is_empty {
            self.finish(task);
            self.last_empty.insert(robot, (task, stop));
            if was_loaded || !self.put_down.contains_key(&task) {
                self.note_put_down(task, LoadPlace::Delivered(at));
            }
        } else {
            self.loads.insert(robot, task);
            self.next_stop.insert(task, u16::from(stop) + 1);
        }
        is_empty
    }

    fn finish(&mut self, task: u64) {
        if self.is_finished(task) {
            return;
        }
        let before = self.finished.range(..task).next_back().filter(|&(_, &last)| last + 1 == task);
        let first = before.map_or(task, |(&first, _)| first);
        let last = task.checked_add(1).and_then(|after| self.finished.remove(&after));
        self.finished.insert(first, last.unwrap_or(task));
        if self.finished.len() > MAX_RUNS {
            self.finished.pop_first();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HERE: Square = Square { row: 1, col: 2 };

    #[test]
    fn a_load_is_followed_through_the_hands_of_robots_and_people() {
        let mut ledger = Ledger::default();
        let pick = Serve { number: 0, task: 7, stop: 0, action: Action::Pick };
        ledger.enter(3, pick, HERE);
        assert_eq!(ledger.place_of(7), LoadPlace::On(3));
        ledger.set_aside(3);
        assert_eq!(
            (ledger.place_of(7), ledger.enter(3, pick, HERE)),
            (LoadPlace::SetAside, Finding::Twice)
        );
        ledger.take_back(7);
        assert_eq!(
            (ledger.place_of(7), ledger.enter(3, pick, HERE)),
            (LoadPlace::Unmoved, Finding::Begun)
        );
        ledger.enter(3, Serve { stop: 1, action: Action::Drop, ..pick }, HERE);
        assert_eq!(ledger.place_of(7), LoadPlace::Delivered(HERE));
    }

    #[test]
    fn every_way_to_serve_a_stop_wrongly_is_caught() {
        let mut ledger = Ledger::default();
        for (robot, task, stop, action, entry) in [
            (0, 7, 1, Action::Visit, Finding::OutOfOrder),
            (0, 7, 0, Action::Pick, Finding::Begun),
            (1, 7, 0, Action::Pick, Finding::Twice),
            (0, 7, 2, Action::Drop, Finding::OutOfOrder),
            (1, 7, 1, Action::Visit, Finding::WrongRobot),
            (0, 7, 1, Action::Visit, Finding::Begun),
            (0, 7, 2, Action::Drop, Finding::Finished),
            (0, 7, 2, Action::Drop, Finding::Twice),
            (0, 8, 0, Action::Pick, Finding::Begun),
            (0, 9, 0, Action::Pick, Finding::Abandoned),
        ] {
            assert_eq!(ledger.enter(robot, Serve { number: 0, task, stop, action }, HERE), entry);
        }
    }

    #[test]
    fn tasks_that_finish_in_any_order_take_the_room_of_one() {
        let mut ledger = Ledger::default();
        for expected in [Finding::Finished, Finding::Twice] {
            for task in (0..100).map(|index| index * 37 % 100) {
                let visit = Serve { number: 0, task, stop: 0, action: Action::Visit };
                assert_eq!(ledger.enter(0, visit, HERE), expected);
            }
        }
        assert_eq!(ledger.finished, [(0, 99)].into());
    }
}
