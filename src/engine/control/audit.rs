//! Checks that holds, queues, routes and the pool agree, in debug builds and in simulations.
//!
//! After an event it checks the robots that the event touched, and once a tick the whole floor.

use super::Controller;
use super::health::Health;
use super::sequence::StepSequence;
use crate::model::RobotId;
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
            self.audit.note(self.check_cells());
            self.audit.note(self.pool.check());
        }
    }

    fn check_robot(&self, id: RobotId) -> Result<(), Violation> {
        self.holds.check_robot(id)?;
        let robot = &self.robots[id];
        let holds = |cell| self.holds.holder(cell) == Some(id);
        // Steps from the journal are not planned, and `unheard` stands in for their cells.
        let planned = robot
            .route
            .entries()
            .iter()
            .enumerate()
            .filter(|(_, entry)| entry.sequence != StepSequence::UNPLANNED);
        for (nth, entry) in planned {
            let is_granted = nth < robot.route.granted_count();
            match entry.enters() {
                Some(cell) if is_granted && !holds(cell) => {
                    return Err("a robot is sent into a cell that it does not hold");
                }
                Some(cell) if !is_granted && !self.holds.queue(cell).contains(&id) => {
                    return Err("a step waits outside its cell's queue");
                }
                _ if !is_granted && !robot.is_active() => {
                    return Err("a robot that is not at work waits for a step");
                }
                _ => {}
            }
        }
        match robot.health() {
            Health::Absent if !self.holds.held_by(id).is_empty() => {
                Err("a robot that is off the floor holds a cell")
            }
            Health::Active if !holds(robot.route.pose.cell()) => {
                Err("a robot at work does not hold the cell that its route begins in")
            }
            Health::Active if !robot.place.covers.iter().all(|&cell| holds(cell)) => {
                Err("a robot at work stands on a cell that it does not hold")
            }
            _ => Ok(()),
        }
    }

    fn check_cells(&self) -> Result<(), Violation> {
        for cell in self.floor.cells() {
            self.holds.check_cell(cell)?;
            let mut last_sequence = 0;
            for &id in self.holds.queue(cell) {
                let route = &self.robots[id].route;
                let mut waiting = route.waiting();
                let step = waiting.find(|e| e.enters() == Some(cell) && e.sequence > last_sequence);
                last_sequence = step.ok_or("a queue is not in the order of its steps")?.sequence;
            }
        }
        Ok(())
    }
}
