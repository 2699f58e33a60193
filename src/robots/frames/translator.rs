//! Turns robots' frames into events, and commands into frames.
//!
//! Does no I/O, reads no clock and allocates only to answer for a stop's details. Each robot's events come out in the
//! order in which the robot sent them, and each at most once.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::Key;
use super::wire::{self, Action, Frame, Message};
use crate::engine::control::{
    Command, Condition, Event, MAX_SENT, MAX_STRANGERS, Report, Serve, Step, Stranger, StrangerId,
};
use crate::model::floor::Cell;
use crate::model::floor::network::{MOST_CURVE_POINTS, Network};
use crate::model::layout::{Level, Orientation};
use crate::model::roadmap::Roadmap;
use crate::model::{RobotId, StopAction, VehicleId, vehicle_of};
use crate::robots::layout::{LayoutSettings, MetricGrid, MetricPose};
use crate::robots::on_network::SentMoves;
use crate::robots::stats::Rejected;
use crate::robots::{Parameters, StopBook};
use crate::support::id::{Id, Table};

const _: () = assert!(MOST_CURVE_POINTS <= wire::MAX_CURVE_POINTS + 1, "a curve fits in one step");
const _: () = assert!(MAX_SENT <= wire::MAX_STEPS, "a command fits in one frame");

#[derive(Clone, Debug)]
pub(crate) struct FrameTranslator {
    roadmap: Arc<Roadmap>,
    /// By id.
    vehicles: Box<[VehicleId]>,
    /// By id, and shared with its clones, as one thread hears robots and another commands them.
    dialogues: Arc<[Mutex<Dialogue>]>,
    /// Whether each vehicle has moves that only a path command can give.
    needs_paths: Table<VehicleId, bool>,
    grid: MetricGrid,
    pub stop_book: StopBook,
    key: Option<Key>,
    robots: usize,
    /// The `(boot, seq)` of the newest frame of each sender: the robots, and then the strangers.
    newest: Box<[(u32, u32)]>,
    /// The ids, beyond the site's capacity, that robots have given.
    strangers: heapless::Vec<u32, MAX_STRANGERS>,
}

#[derive(Debug, Default)]
struct Dialogue {
    sent: SentMoves,
    takes_paths: bool,
    /// The stops in its last command.
    stops: heapless::Vec<(Serve, Cell), MAX_SENT>,
}

crate::support::id::id! {
    /// A robot, by its id, or a stranger, numbered on from the last robot.
    SenderId
}

impl FrameTranslator {
    /// Takes a valid layout, and serves the robots with ids below `robots`.
    pub(crate) fn new(
        roadmap: Arc<Roadmap>,
        layout: LayoutSettings,
        robots: usize,
        key: Option<Key>,
    ) -> Self {
        let newest = vec![(0, 0); robots + MAX_STRANGERS].into();
        let strangers = heapless::Vec::new();
        let vehicles = (0..robots as u32)
            .map(|id| vehicle_of(&roadmap.vehicles, id, &id.to_string()))
            .collect();
        let needs_paths =
            |vehicle| roadmap.floor.network().is_some_and(|network| !network.is_plain_for(vehicle));
        Self {
            needs_paths: roadmap.vehicles.ids().map(needs_paths).collect(),
            dialogues: (0..robots).map(|_| Mutex::default()).collect(),
            grid: MetricGrid::new(&layout),
            stop_book: StopBook::default(),
            roadmap,
            vehicles,
            key,
            robots,
            newest,
            strangers,
        }
    }

    pub(crate) fn hear(&mut self, frame: &[u8]) -> Result<Event, Rejected> {
        self.hear_robot(frame).map(|(_, event)| event)
    }

    pub(crate) fn say(&self, command: &Command) -> Frame {
        let Command { robot: RobotId(robot), boot, route, first, .. } = *command;
        let takes_paths = self.dialogue(robot).is_some_and(|mut dialogue| {
            dialogue.sent.note(command);
            dialogue.stops =
                command.steps.iter().filter_map(|step| Some((step.serve?, step.cell))).collect();
            dialogue.takes_paths
        });
        let floor = &self.roadmap.floor;
        let plain = |step: &Step| wire::Step {
            to: self.grid.metric(floor, step.to),
            serve: step.serve.map(serve),
        };
        let has_limit = command.steps.iter().any(|step| step.limit_mm_s.is_some());
        let message = match takes_paths && (has_limit || floor.network().is_some()) {
            true => {
                let steps = command.steps.iter().map(|step| wire::PathStep {
                    step: plain(step),
                    level: floor
                        .network()
                        .map_or(0, |network| network.grounds[step.cell].level.0 as u8),
                    path: floor
                        .network()
                        .map_or_else(|| self.path_on_grid(step), |network| path(network, step)),
                });
                Message::PathCommand(wire::Command {
                    robot,
                    boot,
                    route,
                    first,
                    steps: steps.collect(),
                })
            }
            false => {
                let steps = command.steps.iter().map(plain).collect();
                Message::Command(wire::Command { robot, boot, route, first, steps })
            }
        };
        wire::encode(&message, self.key.as_ref())
    }

    /// The answer and its robot, if the frame asks for the details of a stop that was sent. This
    /// allocates.
    pub(crate) fn answer(&self, frame: &[u8]) -> Option<(SenderId, Frame)> {
        let Ok(Message::DetailsRequest(request)) = wire::decode(frame, self.key.as_ref()) else {
            return None;
        };
        let is_meant = |(serve, _): &&(Serve, Cell)| {
            (serve.number, serve.task.0) == (request.number, request.task)
        };
        let &(serve, cell) = self.dialogue(request.robot)?.stops.iter().find(is_meant)?;
        let text =
            serde_json::to_vec(&self.stop_book.details(serve, cell, Parameters::new())).ok()?;
        let piece = text
            .iter()
            .copied()
            .skip(request.offset as usize)
            .take(wire::MAX_PIECE_BYTES)
            .collect();
        let details = Message::Details(wire::Details { request, total: text.len() as u32, piece });
        Some((SenderId(request.robot), wire::encode(&details, self.key.as_ref())))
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
            Message::Report(report) => self.hear_report(report, None, None),
            Message::BatteryReport(report, charge @ 0..=1000) => {
                self.hear_report(report, Some(charge), None)
            }
            Message::PathReport { report, level, battery: battery @ (None | Some(0..=1000)) } => {
                self.hear_report(report, battery, Some(Level(level.into())))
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
            Message::Command(_)
            | Message::PathCommand(_)
            | Message::DetailsRequest(_)
            | Message::Details(_)
            | Message::BatteryReport(..)
            | Message::PathReport { .. } => Err(Rejected::Malformed),
        }
    }

    fn hear_report(
        &mut self,
        report: wire::Report,
        charge: Option<u16>,
        level: Option<Level>,
    ) -> Result<(SenderId, Event), Rejected> {
        let wire::Report { robot, boot, seq, pose, route, known, done, served } = report;
        let sender = self.admit(robot, boot, seq)?;
        let vehicle = match self.vehicles.get(robot as usize) {
            Some(&vehicle) => vehicle,
            None => vehicle_of(&self.roadmap.vehicles, robot, ""),
        };
        let sent = self.dialogue(robot).map_or_else(SentMoves::default, |mut dialogue| {
            dialogue.takes_paths = level.is_some();
            dialogue.sent.note_done(route, done);
            dialogue.sent.clone()
        });
        let place =
            self.grid.locate(&self.roadmap, vehicle, (pose, level.unwrap_or_default()), &sent);
        if let Some(id) = self.stranger(sender) {
            let drift = u16::from(done < known);
            return Ok((sender, Event::Stranger(id, Stranger { tiles: place.grazes, drift })));
        }
        let robot = RobotId(robot);

        let unfit = self.needs_paths[vehicle] && level.is_none();
        let condition = Condition {
            charge,
            vehicle,
            unfit,
            takes_limits: level.is_some(),
            ..Condition::default()
        };
        let report = Report { robot, boot, route, known, done, served, place, condition };
        Ok((sender, Event::Report(report)))
    }

    /// Only a speed limit needs one.
    fn path_on_grid(&self, step: &Step) -> Option<wire::Path> {
        let limit_mm_s = step.limit_mm_s?;
        let from = self.grid.metric(&self.roadmap.floor, self.roadmap.edges[step.way].from);
        Some(wire::Path {
            start_mrad: from.heading_mrad,
            offset_mrad: Some(0),
            limit_mm_s,
            points: [[from.x_mm, from.y_mm]].into(),
        })
    }

    fn dialogue(&self, robot: u32) -> Option<MutexGuard<'_, Dialogue>> {
        Some(self.dialogues.get(robot as usize)?.lock().unwrap_or_else(PoisonError::into_inner))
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

fn serve(Serve { number, task, stop, work, .. }: Serve) -> wire::Serve {
    let action = match work.action {
        StopAction::Pick => Action::Pick,
        StopAction::Drop => Action::Drop,
        StopAction::Visit | StopAction::Vendor => Action::Visit,
    };
    wire::Serve { number, task: task.0, stop, action }
}

fn path(network: &Network, step: &Step) -> Option<wire::Path> {
    let drive = network.drives[step.way].as_ref().filter(|drive| !drive.is_lift)?;
    let milliradians = |angle_rad| MetricPose::nearest(0.0, 0.0, angle_rad).heading_mrad;
    let points = drive.points[..drive.points.len() - 1].iter();
    let own_mm_s =
        drive.rule(&network.layout).speed_m_s.map(|speed| ((speed * 1e3) as u16).max(10));
    Some(wire::Path {
        start_mrad: milliradians(network.stances[network.edges[step.way].from].heading_rad),
        offset_mrad: match drive.orientation {
            Orientation::Tangential(offset_rad) => Some(milliradians(offset_rad)),
            Orientation::Global(_) => None,
        },
        limit_mm_s: own_mm_s.into_iter().chain(step.limit_mm_s).min().unwrap_or(0),
        points: points
            .map(|point| [point.x, point.y].map(|metres| (metres * 1e3).round() as i32))
            .collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::TaskId;

    fn translator() -> FrameTranslator {
        FrameTranslator::new(Roadmap::draw("..."), LayoutSettings::default(), 2, None)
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
        let at_origin = Stranger { tiles: [crate::model::floor::Tile(0)].into(), drift: 0 };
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
            .map(|(stop, stops)| serve(Serve::plain(1, TaskId(0), stop, stops)).action);
        assert_eq!(actions, [Action::Pick, Action::Visit, Action::Drop, Action::Visit]);
    }
}
