//! Turns robots' frames into events, and commands into frames.
//!
//! Does no I/O, reads no clock and never allocates after `new`. Each robot's events come out in the
//! order in which the robot sent them, and each at most once.

use std::sync::Arc;

use super::Key;
use super::wire::{self, Action, Frame, Message};
use crate::engine::control::{
    Command, Condition, Event, MAX_SENT, MAX_STRANGERS, Report, Serve, Step, Stranger, StrangerId,
};
use crate::model::roadmap::Roadmap;
use crate::model::{RobotId, VehicleId, vehicle_of};
use crate::robots::layout::{Layout, MetricGrid};
use crate::robots::stats::Rejected;
use crate::support::id::Id;

const _: () = assert!(MAX_SENT <= wire::MAX_STEPS, "a command fits in one frame");

#[derive(Clone, Debug)]
pub(crate) struct FrameTranslator {
    roadmap: Arc<Roadmap>,
    /// By id.
    vehicles: Box<[VehicleId]>,
    grid: MetricGrid,
    key: Option<Key>,
    robots: usize,
    /// The `(boot, seq)` of the newest frame of each sender: the robots, and then the strangers.
    newest: Box<[(u32, u32)]>,
    /// The ids, beyond the site's capacity, that robots have given.
    strangers: heapless::Vec<u32, MAX_STRANGERS>,
}

crate::support::id::id! {
    /// A robot, by its id, or a stranger, numbered on from the last robot.
    SenderId
}

impl FrameTranslator {
    /// Takes a valid layout, and serves the robots with ids below `robots`.
    pub(crate) fn new(
        roadmap: Arc<Roadmap>,
        layout: Layout,
        robots: usize,
        key: Option<Key>,
    ) -> Self {
        let newest = vec![(0, 0); robots + MAX_STRANGERS].into();
        let strangers = heapless::Vec::new();
        let vehicles = (0..robots as u32)
            .map(|id| vehicle_of(&roadmap.vehicles, id, &id.to_string()))
            .collect();
        Self { roadmap, vehicles, grid: MetricGrid::new(&layout), key, robots, newest, strangers }
    }

    pub(crate) fn hear(&mut self, frame: &[u8]) -> Result<Event, Rejected> {
        self.hear_robot(frame).map(|(_, event)| event)
    }

    pub(crate) fn say(&self, command: &Command) -> Frame {
        let Command { robot: RobotId(robot), boot, route, first, .. } = *command;
        let step = |step: &Step| wire::Step {
            to: self.grid.metric(&self.roadmap.floor, step.to),
            serve: step.serve.map(serve),
        };
        let steps = command.steps.iter().map(step).collect();
        let command = wire::Command { robot, boot, route, first, steps };
        wire::encode(&Message::Command(command), self.key.as_ref())
    }

    /// Another robot may take the id, and count its boots from 1 again.
    pub(crate) fn forget(&mut self, robot: RobotId) {
        if let Some(newest) = self.newest[..self.robots].get_mut(robot.index()) {
            *newest = (0, 0);
        }
    }

    pub(super) fn senders(&self) -> usize {
        self.newest.len()
    }

    pub(super) fn has_key(&self) -> bool {
        self.key.is_some()
    }

    pub(super) fn hear_robot(&mut self, frame: &[u8]) -> Result<(SenderId, Event), Rejected> {
        match wire::decode(frame, self.key.as_ref())? {
            Message::Report(report) => self.hear_report(report, None),
            Message::BatteryReport(report, charge @ 0..=1000) => {
                self.hear_report(report, Some(charge))
            }
            Message::Leave(wire::Leave { robot, boot, seq, served }) => {
                let sender = self.admit(robot, boot, seq)?;
                // Only a higher boot brings the robot back.
                self.newest[sender.index()].1 = u32::MAX;
                let event = match self.stranger(sender) {
                    Some(id) => Event::Stranger(id, Stranger::default()),
                    None => Event::Left { robot: RobotId(robot), served },
                };
                Ok((sender, event))
            }
            Message::Command(_) | Message::BatteryReport(..) => Err(Rejected::Malformed),
        }
    }

    fn hear_report(
        &mut self,
        report: wire::Report,
        charge: Option<u16>,
    ) -> Result<(SenderId, Event), Rejected> {
        let wire::Report { robot, boot, seq, pose, route, known, done, served } = report;
        let sender = self.admit(robot, boot, seq)?;
        let vehicle = match self.vehicles.get(robot as usize) {
            Some(&vehicle) => vehicle,
            None => vehicle_of(&self.roadmap.vehicles, robot, ""),
        };
        let place = self.grid.place(&self.roadmap, vehicle, pose);
        if let Some(id) = self.stranger(sender) {
            let drift = u16::from(done < known);
            return Ok((sender, Event::Stranger(id, Stranger { tiles: place.grazes, drift })));
        }
        let robot = RobotId(robot);
        let condition = Condition { charge, vehicle, ..Condition::default() };
        let report = Report { robot, boot, route, known, done, served, place, condition };
        Ok((sender, Event::Report(report)))
    }

    fn stranger(&self, sender: SenderId) -> Option<StrangerId> {
        sender.index().checked_sub(self.robots).map(StrangerId::from_index)
    }

    fn admit(&mut self, robot: u32, boot: u32, seq: u32) -> Result<SenderId, Rejected> {
        if boot == 0 {
            return Err(Rejected::Malformed);
        }
        let sender = self.sender(robot)?;
        let newest = &mut self.newest[sender.index()];
        if (boot, seq) <= *newest {
            return Err(Rejected::Stale);
        }
        *newest = (boot, seq);
        Ok(sender)
    }

    fn sender(&mut self, robot: u32) -> Result<SenderId, Rejected> {
        if (robot as usize) < self.robots {
            return Ok(SenderId(robot));
        }
        let known = self.strangers.iter().position(|&stranger| stranger == robot);
        let nth = known.unwrap_or(self.strangers.len());
        if known.is_none() {
            self.strangers.push(robot).map_err(|_| Rejected::UnknownRobot)?;
        }
        Ok(SenderId::from_index(self.robots + nth))
    }
}

fn serve(Serve { number, task, stop, stops }: Serve) -> wire::Serve {
    wire::Serve { number, task: task.0, stop, action: Action::of(stop, stops) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::TaskId;

    fn translator() -> FrameTranslator {
        FrameTranslator::new(Roadmap::draw("..."), Layout::default(), 2, None)
    }

    fn report(robot: u32, boot: u32, seq: u32) -> Frame {
        wire::encode(
            &Message::Report(wire::Report { robot, boot, seq, ..Default::default() }),
            None,
        )
    }

    #[test]
    fn only_reports_that_are_newer_by_boot_and_then_sequence_are_heard() {
        let mut translator = translator();
        let heard = [(0, 1, 5), (0, 1, 5), (0, 1, 4), (1, 1, 0), (0, 2, 0), (0, 1, 9)]
            .map(|(robot, boot, seq)| translator.hear(&report(robot, boot, seq)).is_ok());
        assert_eq!(heard, [true, false, false, true, true, false]);
        assert_eq!(translator.hear(&report(1, 0, 1)), Err(Rejected::Malformed));
    }

    #[test]
    fn a_robot_beyond_the_capacity_is_a_stranger_while_there_is_room_for_one() {
        let mut translator = translator();
        let at_origin = Stranger { tiles: [crate::model::roadmap::Tile(0)].into(), drift: 0 };
        for (robot, nth) in (2..).zip(0..MAX_STRANGERS as u32) {
            let heard = translator.hear(&report(robot, 1, 1));
            assert_eq!(heard, Ok(Event::Stranger(StrangerId(nth), at_origin.clone())));
        }
        assert_eq!(translator.hear(&report(9999, 1, 1)), Err(Rejected::UnknownRobot));
    }

    #[test]
    fn a_replacement_for_a_retired_robot_is_heard_from_its_first_boot() {
        let mut translator = translator();
        translator.hear(&report(0, 9, 9)).unwrap();
        translator.forget(RobotId(0));
        assert!(translator.hear(&report(0, 1, 1)).is_ok());
    }

    #[test]
    fn a_robot_that_has_left_rejoins_only_with_a_higher_boot() {
        let mut translator = translator();
        let leave = Message::Leave(wire::Leave { robot: 1, boot: 3, seq: 8, served: 2 });
        let leave = wire::encode(&leave, None);
        assert_eq!(translator.hear(&leave), Ok(Event::Left { robot: RobotId(1), served: 2 }));
        assert_eq!(translator.hear(&report(1, 3, 9)), Err(Rejected::Stale));
        assert!(translator.hear(&report(1, 4, 0)).is_ok());
        assert_eq!(translator.hear(&leave), Err(Rejected::Stale));
    }

    #[test]
    fn a_task_of_several_stops_begins_with_a_pick_and_ends_with_a_drop() {
        let actions = [(0, 3), (1, 3), (2, 3), (0, 1)]
            .map(|(stop, stops)| serve(Serve { number: 1, task: TaskId(0), stop, stops }).action);
        assert_eq!(actions, [Action::Pick, Action::Visit, Action::Drop, Action::Visit]);
    }
}
