//! Robots, their floor and their radio, on a clock of their own.
//!
//! Memory is bounded by the size of the fleet and the frames in flight.

use rand::{RngExt, SeedableRng};

use super::contacts::Contacts;
use super::ground::Ground;
use super::ledger::Ledger;
use super::motion::Motion;
use super::network::{Channel, Network};
use super::outcome::PARTS;
use super::robot::{Presence, Robot};
use super::script::{Stage, What};
use super::{Outcome, STEP_S, STEPS_PER_SECOND, Scenario};
use crate::Random;
use crate::floor::{Map, Square};
use crate::link::wire::{self, Frame, Message};
use crate::link::{Key, Layout};

/// A robot that serves no stop after this fraction of the run counts as idle.
const FINAL_STRETCH: f64 = 0.75;

pub(crate) struct World {
    /// Its events are those still to come.
    scenario: Scenario,
    seconds: f64,
    key: Option<Key>,
    random: Random,
    pub(super) steps: u64,
    ground: Ground,
    /// In order of id.
    pub(super) robots: Vec<Robot>,
    uplink: Channel,
    downlink: Channel,
    contacts: Contacts,
    ledger: Ledger,
    last_progress_s: f64,
    tally: Outcome,
}

impl World {
    /// Plays the robots in `starts`, by id, and ignores commands and events for any other. The
    /// scenario's faults are spread over `seconds`.
    pub(crate) fn new(
        map: &Map,
        layout: &Layout,
        starts: &[(u32, Square)],
        scenario: &Scenario,
        seconds: f64,
        seed: u64,
        key: Option<Key>,
    ) -> Self {
        let (ground, mut random) = (Ground::new(map, layout), Random::seed_from_u64(seed));
        let mut scenario = scenario.clone();
        scenario.events.retain(|event| starts.iter().any(|&(id, _)| id == event.robot));
        scenario.events.sort_by(|a, b| a.at.total_cmp(&b.at));
        let robots = starts.iter().map(|&(id, square)| {
            let mut dynamics = scenario.robots;
            dynamics.speed_m_s *= 1.0 - dynamics.speed_spread * random.random::<f64>();
            let motion = Motion::new(ground.centre(square), ground.east_rad, dynamics);
            let mut robot = Robot::new(id, motion, random.random());
            let first_event = scenario.events.iter().find(|event| event.robot == id);
            if first_event.is_some_and(|event| event.what == What::Joins) {
                robot.presence = Presence::Awaited;
            }
            robot
        });
        let mut robots: Vec<_> = robots.collect();
        robots.sort_by_key(|robot| robot.id);
        Self {
            tally: Outcome {
                robots: robots.len(),
                stops_over_time: vec![0; PARTS],
                ..Outcome::default()
            },
            contacts: Contacts::new(&ground),
            uplink: Channel::default(),
            downlink: Channel::default(),
            ledger: Ledger::default(),
            steps: 0,
            last_progress_s: 0.0,
            scenario,
            seconds,
            key,
            random,
            ground,
            robots,
        }
    }

    pub(crate) fn time_s(&self) -> f64 {
        self.steps as f64 / STEPS_PER_SECOND as f64
    }

    /// Takes a frame from the controller. With no latency it is obeyed in the next time step.
    pub(crate) fn deliver(&mut self, frame: &[u8]) {
        if let Ok(frame) = Frame::from_slice(frame) {
            self.downlink.send(frame, &self.network(), &mut self.random, &mut self.tally.faults);
        }
    }

    /// Runs one time step, and calls `send` with each frame that reaches the controller at its end.
    pub(crate) fn advance(&mut self, send: impl FnMut(&[u8])) {
        let (now_s, network) = (self.time_s(), self.network());
        self.steps += 1;
        self.tally.seconds = self.time_s();
        self.pass_on_commands(now_s);
        self.inject_faults(now_s);
        self.move_robots(now_s);
        for robot in &mut self.robots {
            if let Some(message) = robot.speak(now_s, &mut self.random) {
                let frame = wire::encode(&message, self.key.as_ref());
                self.uplink.send(frame, &network, &mut self.random, &mut self.tally.faults);
            }
        }
        self.uplink.advance(send);
    }

    pub(crate) fn outcome(&self) -> Outcome {
        let from_s = self.time_s() * FINAL_STRETCH;
        let idle = self.robots.iter().filter(|robot| {
            robot.presence == Presence::Alive && robot.last_served_s.is_none_or(|s| s < from_s)
        });
        let mut outcome = self.tally.clone();
        outcome.idle_robots = idle.map(|robot| robot.id).collect();
        outcome.closest_approach_m = self.contacts.closest_m;
        outcome.faults.events_left = self.scenario.events.len();
        outcome
    }

    fn network(&self) -> Network {
        let Scenario { network, faults, .. } = &self.scenario;
        let faulty = faults.are_active(self.time_s() / self.seconds);
        if faulty { *network } else { network.without_faults() }
    }

    fn pass_on_commands(&mut self, now_s: f64) {
        self.downlink.advance(|frame| {
            if let Ok(Message::Command(command)) = wire::decode(frame, self.key.as_ref())
                && let Some(index) = find(&self.robots, command.robot)
            {
                self.tally.commands_heard += 1;
                self.robots[index].obey(&command, now_s);
            }
        });
    }

    fn inject_faults(&mut self, now_s: f64) {
        let Scenario { faults, events, network, robots: dynamics, .. } = &mut self.scenario;
        let (progress, counts) = (now_s / self.seconds, &mut self.tally.faults);
        if faults.are_active(progress) {
            faults.strike(&mut self.robots, now_s, &mut self.random, counts);
        }
        let reaction_s = network.round_trip_s() + STEP_S + 1.0 / dynamics.report_hz;
        let stage = Stage { ground: &self.ground, ledger: &self.ledger, now_s, reaction_s };
        // A robot's events keep their order: one that has to wait holds up those after it.
        let mut waiting = Vec::new();
        events.retain(|event| {
            if event.at > progress || waiting.contains(&event.robot) {
                return true;
            }
            let index = find(&self.robots, event.robot).expect("only its own robots have events");
            let happened = event.try_on(&mut self.robots, index, &stage).is_some();
            counts.events += u64::from(happened);
            waiting.extend((!happened).then_some(event.robot));
            !happened
        });
    }

    fn move_robots(&mut self, now_s: f64) {
        let tally = &mut self.tally;
        for robot in &mut self.robots {
            let id = robot.id;
            robot.advance(now_s, |serve| {
                self.last_progress_s = tally.seconds;
                if let Some(serve) = serve {
                    tally.count_stop(id, serve, self.ledger.enter(id, serve), now_s / self.seconds);
                }
            });
        }
        let standstill_s = tally.seconds - self.last_progress_s;
        tally.longest_standstill_s = tally.longest_standstill_s.max(standstill_s);
        let discs = self.robots.iter().filter(|robot| robot.is_on_floor());
        let discs = discs.map(|robot| (robot.id, robot.motion.at));
        self.contacts.check(&self.ground, discs, |a, b| tally.count_collision(a, b));
    }
}

fn find(robots: &[Robot], id: u32) -> Option<usize> {
    robots.binary_search_by_key(&id, |robot| robot.id).ok()
}
