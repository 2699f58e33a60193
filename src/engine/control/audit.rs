//! Checks that holds, queues and routes agree, in debug builds and in simulations.
//!
//! After an event it checks the robots that the event touched, and once a tick the whole floor.

use super::Controller;
use super::holds::Violation;
use super::robot::Health;
use crate::model::RobotId;

impl Controller {
    /// Has a release build check too.
    pub(crate) fn begin_auditing(&mut self) {
        self.is_audited = true;
    }

    /// The first invariant that was found not to hold.
    pub(crate) fn violation(&self) -> Option<Violation> {
        self.violation
    }

    pub(super) fn audit_changes(&mut self) {
        while self.is_audited
            && let Some(id) = self.holds.pop_changed()
        {
            self.note_violation(self.check_robot(id));
        }
    }

    pub(super) fn audit_all(&mut self) {
        if self.is_audited {
            self.note_violation(self.robots.ids().try_for_each(|id| self.check_robot(id)));
            self.note_violation(self.check_cells());
        }
    }

    fn note_violation(&mut self, checked: Result<(), Violation>) {
        debug_assert_eq!(checked, Ok(()));
        self.violation = self.violation.or(checked.err());
    }

    fn check_robot(&self, id: RobotId) -> Result<(), Violation> {
        self.holds.check_robot(id)?;
        let robot = &self.robots[id];
        let holds = |cell| self.holds.holder(cell) == Some(id);
        // Steps from the journal are not planned, and `unheard` stands in for their cells.
        let planned =
            robot.route.entries.iter().enumerate().filter(|(_, entry)| entry.sequence > 0);
        for (nth, entry) in planned {
            let is_granted = nth < robot.route.granted;
            match entry.enters() {
                Some(cell) if is_granted && !holds(cell) => {
                    return Err("a robot is sent into a cell that it does not hold");
                }
                Some(cell) if !is_granted && !self.holds.queue(cell).contains(&id) => {
                    return Err("a step waits outside its cell's queue");
                }
                _ if !is_granted && robot.health != Health::Active => {
                    return Err("a robot that is not at work waits for a step");
                }
                _ => {}
            }
        }
        match robot.health {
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
                let mut waiting = route.entries.iter().skip(route.granted);
                let step = waiting.find(|e| e.enters() == Some(cell) && e.sequence > last_sequence);
                last_sequence = step.ok_or("a queue is not in the order of its steps")?.sequence;
            }
        }
        Ok(())
    }
}
