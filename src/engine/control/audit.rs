//! Checks that holds, queues, routes and the pool agree, in debug builds and in simulations.
//!
//! After an event it checks the robots that the event touched, and once a tick the whole floor.

use super::Controller;
use super::health::Health;
use super::sequence::StepSequence;
use crate::model::RobotId;
use crate::model::floor::Tile;
use crate::support::Violation;

pub(super) struct Audit {
    is_on: bool,
    first_violation: Option<Violation>,
}

impl Audit {
    pub(super) fn new(is_on: bool) -> Self {
        Self { is_on, first_violation: None }
    }

    fn note(&mut self, checked: Result<(), Violation>) {
        debug_assert_eq!(checked, Ok(()));
        self.first_violation = self.first_violation.or(checked.err());
    }
}

impl Controller {
    /// Has a release build check too.
    pub(crate) fn begin_auditing(&mut self) {
        self.audit.is_on = true;
    }

    /// The first invariant that was found not to hold.
    pub(crate) fn violation(&self) -> Option<Violation> {
        self.audit.first_violation
    }

    pub(super) fn audit_changes(&mut self) {
        while self.audit.is_on
            && let Some(id) = self.holds.pop_changed()
        {
            self.audit.note(self.check_robot(id));
        }
    }

    pub(super) fn audit_all(&mut self) {
        if self.audit.is_on {
            self.audit.note(self.robots.ids().try_for_each(|id| self.check_robot(id)));
            self.audit.note(self.check_tiles());
            self.audit.note(self.pool.check());
        }
    }

    fn check_robot(&self, id: RobotId) -> Result<(), Violation> {
        self.holds.check_robot(id)?;
        let robot = &self.robots[id];
        let map = self.map_of(id);
        let holds = |tiles: &[Tile]| tiles.iter().all(|&tile| self.holds.is_held_by(id, tile));
        let is_queued = |&tile: &Tile| self.holds.queue(tile).contains(&id);
        // Steps from the journal are not planned, and `unheard` stands in for their tiles.
        let entries = robot.route.entries().iter().enumerate();
        for (nth, entry) in entries.filter(|(_, entry)| entry.sequence != StepSequence::UNPLANNED) {
            let entered = map.entered(entry.way);
            if nth < robot.route.granted_count() {
                if !holds(entered) {
                    return Err("a robot is sent over a tile that it does not hold");
                }
            } else if !entered.iter().all(is_queued) {
                return Err("a step waits outside the queue of one of its tiles");
            } else if !robot.is_active() {
                return Err("a robot that is not at work waits for a step");
            }
        }
        match robot.health() {
            Health::Absent if !self.holds.held_by(id).is_empty() => {
                Err("a robot that is off the floor holds a tile")
            }
            Health::Active if !holds(map.resting(robot.route.pose)) => {
                Err("a robot at work does not hold the tiles that its route begins on")
            }
            Health::Active if !holds(&robot.place.covers) => {
                Err("a robot at work stands on a tile that it does not hold")
            }
            _ => Ok(()),
        }
    }

    fn check_tiles(&self) -> Result<(), Violation> {
        for tile in self.roadmap.tiles() {
            self.holds.check_tile(tile)?;
            if let holders @ [_, _, ..] = self.holds.holders(tile)
                && !holders.iter().all(|&id| {
                    self.roadmap.vehicles[self.robots[id].vehicle].follows
                        || !self.robots[id].is_active()
                })
            {
                return Err("robots that do not keep their distance share a tile");
            }
            let mut last_sequence = 0;
            for &id in self.holds.queue(tile) {
                let step = self.robots[id].route.waiting().find(|step| {
                    self.map_of(id).entered(step.way).contains(&tile)
                        && step.sequence > last_sequence
                });
                last_sequence = step.ok_or("a queue is not in the order of its steps")?.sequence;
            }
        }
        Ok(())
    }
}
