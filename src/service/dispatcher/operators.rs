//! What operators do to the fleet, its robots, its cells and its areas.

use super::{Dispatcher, Reply};
use crate::engine::control::{Activity, Event};
use crate::model::{Directive, RobotId};
use crate::robots::RosterChange;
use crate::service::journal::{Change, OperatorAction};

impl Dispatcher {
    /// The action is in force at once, even if it cannot be written.
    pub(crate) fn act(&mut self, action: OperatorAction, reply: Reply<()>) {
        self.enforce(&action);
        match &action {
            &OperatorAction::Direct { robot, directive: Directive::Work } => {
                self.take_as_unloaded(robot)
            }
            OperatorAction::Reinstate(name) => {
                self.outbox.tell_adapter(RosterChange::Reinstate(name.clone()))
            }
            _ => {}
        }
        self.record(action);
        self.replies.after_write(move |_, written| reply(written));
    }

    pub(super) fn record(&mut self, action: OperatorAction) {
        let words = action.describe(|square| self.site.atlas.floor.describe(square));
        self.log(&words);
        self.next_entry.add_fact(Change::Acted { action, words, by: self.caller.clone() });
    }

    /// Logs what the caller has done.
    fn log(&self, words: &str) {
        match &self.caller {
            Some(name) => tracing::info!(token = name.as_str(), "an operator {words}"),
            None => tracing::info!("an operator {words}"),
        }
    }

    /// For what programs do all day, and is in the events anyway.
    pub(super) fn log_if_named(&self, words: &str) {
        if self.caller.is_some() {
            self.log(words);
        }
    }

    pub(super) fn enforce(&mut self, action: &OperatorAction) {
        let cell = |square: &_| self.site.atlas.floor.cell_on(*square);
        match action {
            OperatorAction::Stop => self.outbox.tell_controller(Event::Stop),
            OperatorAction::Resume => self.outbox.tell_controller(Event::Resume),
            &OperatorAction::Direct { robot, directive } => {
                let directive = match directive {
                    Directive::Work => Directive::Work,
                    Directive::Pause => Directive::Pause,
                    Directive::Send(to) => cell(&to).map_or(Directive::Pause, Directive::Send),
                    Directive::Remove => Directive::Remove,
                    Directive::Retire => Directive::Retire,
                };
                self.outbox.tell_controller(Event::Direct(RobotId(robot), directive));
            }
            OperatorAction::Close(all) => {
                for cell in all.iter().filter_map(cell) {
                    self.outbox.tell_controller(Event::Close(cell));
                }
            }
            OperatorAction::Open(all) => {
                for cell in all.iter().filter_map(cell) {
                    self.outbox.tell_controller(Event::Open(cell));
                }
            }
            OperatorAction::SetArea(..)
            | OperatorAction::RemoveArea(_)
            | OperatorAction::ClearArea(..)
            | OperatorAction::ReopenArea(_) => {
                self.area_board.hear(self.clock.now_ms(), action);
                self.enforce_areas();
            }
            OperatorAction::Abort { .. }
            | OperatorAction::Locate { .. }
            | OperatorAction::Acknowledge { .. }
            | OperatorAction::Reinstate(_) => {}
        }
    }

    /// Frees the ids of the retiring robots that the controller has written off.
    pub(super) fn finish_retirements(&mut self) {
        let stored = self.journal.stored();
        let is_gone = |&robot: &u32| {
            let status = self.fleet_state.robots.get(robot as usize);
            status.is_none_or(|robot| robot.activity == Activity::Absent && robot.task.is_none())
        };
        // What is still to be written may have resumed the robot, or retired it already.
        let is_unwritten = |&robot: &u32| self.next_entry.directs_or_retires(robot);
        let retiring =
            stored.directives.iter().filter(|(_, directive)| **directive == Directive::Retire);
        let retiring = retiring.map(|(&robot, _)| robot);
        for robot in
            retiring.filter(|robot| is_gone(robot) && !is_unwritten(robot)).collect::<Vec<_>>()
        {
            let name = self.fleet_state.news.remove(&robot).map(|news| news.name);
            self.next_entry.add_fact(Change::Retired { robot, name });
            self.outbox.tell_adapter(RosterChange::Retire(RobotId(robot)));
            self.outbox.tell_controller(Event::Direct(RobotId(robot), Directive::Work));
            self.outbox.tell_controller(Event::MayBeLoaded(RobotId(robot), false));
            self.classify(robot, &robot.to_string());
        }
    }
}
