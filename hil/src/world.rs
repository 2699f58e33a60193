//! Robots, their floor and their radio, on a clock of their own.
//!
//! Memory is bounded by the size of the fleet and the frames in flight.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};

use super::contacts::Contacts;
use super::dynamics::HabitMix;
use super::ground::Ground;
use super::ledger::Ledger;
use super::leg::command_in;
use super::motion::Motion;
use super::network::Network;
use super::people::Crew;
use super::plant::{Charger, Plant};
use super::radio::{Radio, retained_topic};
use super::robot::{Presence, Robot};
use super::script::{Mishap, Scene};
use super::tally::PARTS;
use super::units::{STEP_S, STEPS_PER_SECOND};
use super::vda::{self, Firmware, Habits, Maps};
use super::{LoadPlace, Scenario, Tally};
use crate::hil::GateMachine;
use crate::hil::trespass::GateWatch;
use crate::model::Gate;
use crate::model::floor::{Map, Square};
use crate::model::layout::Layout;
use crate::model::{Vehicle, vehicle_of};
use crate::robots::LayoutSettings;
use crate::robots::frames::{Key, wire};
use crate::support::Random;

/// A robot that serves no stop after this fraction of the run counts as idle.
const FINAL_STRETCH: f64 = 0.75;
const SAME_SPOT_M: f64 = 0.05;

/// Where the robots are, and what they speak.
pub(crate) struct WorldSetup<'a> {
    pub map: &'a Map,
    /// A layout, which takes the place of the map.
    pub nodes: Option<&'a Layout>,
    pub layout: &'a LayoutSettings,
    pub vehicles: Vec<Vehicle>,
    /// With none, batteries last for ever.
    pub chargers: Vec<Square>,
    /// With none, robots may pass anywhere.
    pub gates: Vec<Gate>,
    /// The robots to play, by id. Commands and events for any other are ignored.
    pub starts: Vec<Start>,
    pub protocol: Protocol,
}

#[derive(Clone, Copy)]
pub(crate) struct Start {
    pub id: u32,
    pub square: Square,
    /// `None` for the map's east.
    pub heading_rad: Option<f64>,
}

#[derive(Clone)]
pub(crate) enum Protocol {
    Frames(Option<Key>),
    /// What goes over the radio is a topic, a line feed and a payload.
    Vda5050 {
        prefix: String,
        map_id: String,
    },
}

/// What the controller calls a simulated robot that speaks VDA 5050.
pub(crate) fn vda_name(id: u32) -> String {
    format!("{}/{id}", vda::MANUFACTURER)
}

pub(crate) struct World {
    /// Its events are those still to come.
    scenario: Scenario,
    seconds: f64,
    /// The robots' clocks at the start.
    pub(super) epoch_ms: i64,
    random: Random,
    pub(super) steps: u64,
    pub(super) plant: Plant,
    crew: Crew,
}

impl World {
    /// The scenario's faults are spread over `seconds`.
    pub(crate) fn new(
        setting: WorldSetup<'_>,
        scenario: &Scenario,
        seconds: f64,
        seed: u64,
    ) -> Self {
        let WorldSetup { map, nodes, layout, vehicles, chargers, gates, starts, protocol } =
            setting;
        let ground = Ground::new(map, nodes, layout);
        let mut random = Random::seed_from_u64(seed);
        let mut scenario = scenario.clone();
        scenario.events.retain(|event| starts.iter().any(|start| start.id == event.robot));
        scenario.events.sort_by(|a, b| a.at.total_cmp(&b.at));
        let robots = starts.iter().map(|&Start { id, square, heading_rad }| {
            let name = match protocol {
                Protocol::Frames(_) => id.to_string(),
                Protocol::Vda5050 { .. } => vda_name(id),
            };
            let vehicle = &vehicles[vehicle_of(&vehicles, id, &name).0 as usize];
            let mut dynamics = scenario.robots.for_vehicle(vehicle, layout.tolerance_m);
            dynamics.speed_m_s *= 1.0 - dynamics.speed_spread * random.random::<f64>();
            let motion = Motion::new(
                ground.centre(square),
                ground.level(square),
                heading_rad.unwrap_or(ground.east_rad),
                dynamics,
            );
            let mut robot = Robot::new(id, motion, random.random());
            robot.takes_paths =
                (nodes.is_some() || dynamics.takes_paths) && !vehicle.is_straight_only;
            let spent =
                |random: &mut Random| (1.0 - dynamics.least_charge) * random.random::<f64>();
            robot.battery =
                (!chargers.is_empty()).then(|| dynamics.least_charge + spent(&mut random));
            let first_event = scenario.events.iter().find(|event| event.robot == id);
            if first_event.is_some_and(|event| event.what == Mishap::Joins) {
                robot.presence = Presence::Awaited;
            }
            robot
        });
        let mut robots: Vec<_> = robots.collect();
        robots.sort_by_key(|robot| robot.id);
        let (key, firmware) = match protocol {
            Protocol::Frames(key) => (key, Vec::new()),
            Protocol::Vda5050 { prefix, map_id } => {
                let maps = Arc::new(Maps::new(&map_id, ground.nodes.as_ref()));
                let firmware = robots.iter().map(|robot| {
                    let mut habits = match scenario.robots.habits {
                        HabitMix::Plain => Habits::plain(robot.id),
                        HabitMix::Varied => Habits::draw(&mut random),
                    };
                    // Such a robot could never be put to work.
                    habits.reporting.omits_position &=
                        nodes.is_none() && robot.motion.overhang_m(ground.pitch_m) == 0.0;
                    habits.demands.short_numeric_ids &= nodes.is_none();
                    Firmware::new(robot, ground.under(&robot.motion), habits, &prefix, maps.clone())
                });
                (None, firmware.collect())
            }
        };
        let plant = Plant {
            now_s: 0.0,
            progress: 0.0,
            tally: Tally {
                robots: robots.len(),
                stops_over_time: vec![0; PARTS],
                ..Tally::default()
            },
            contacts: Contacts::new(
                &ground,
                vehicles.iter().map(|vehicle| vehicle.footprint.radius_m()).fold(0.0, f64::max),
            ),
            radio: Radio::new(robots.len(), !firmware.is_empty()),
            chargers: chargers
                .iter()
                .map(|&square| Charger { square, dead_until_s: 0.0 })
                .collect(),
            pallets: Vec::new(),
            gate_watch: GateWatch::new(&gates, &ground, nodes),
            gates: gates.into_iter().map(|gate| GateMachine::new(gate, scenario.gates)).collect(),
            ledger: Ledger::new(!firmware.is_empty()),
            last_progress_s: 0.0,
            controller_down_until_s: 0.0,
            is_console_live: true,
            firmware,
            key,
            ground,
            robots,
        };
        Self { scenario, seconds, epoch_ms: 0, random, steps: 0, plant, crew: Crew::default() }
    }

    pub(crate) fn time_s(&self) -> f64 {
        self.steps as f64 / STEPS_PER_SECOND as f64
    }

    /// Takes a frame from the controller. With no latency it is obeyed in the next time step.
    pub(crate) fn deliver(&mut self, frame: &[u8]) {
        if self.is_broker_up() {
            let network = self.network();
            let Plant { radio, tally, .. } = &mut self.plant;
            radio.send_command(frame.to_vec(), &network, &mut self.random, &mut tally.faults);
        }
    }

    /// Runs one time step, and calls `send` with each frame that reaches the controller at its end.
    pub(crate) fn advance(&mut self, send: impl FnMut(&[u8])) {
        let network = self.network();
        self.plant.now_s = self.time_s();
        self.plant.progress = self.time_s() / self.seconds;
        self.steps += 1;
        self.plant.tally.seconds = self.time_s();
        self.pass_on_commands();
        self.inject_faults();
        self.plant.move_robots();
        for nth in 0..self.plant.robots.len() {
            self.report(nth, &network);
        }
        self.plant.radio.advance_reports(self.plant.now_s, send);
    }

    pub(crate) fn outcome(&self) -> Tally {
        let from_s = self.time_s() * FINAL_STRETCH;
        let idle = self.plant.robots.iter().filter(|robot| {
            robot.presence == Presence::Alive && robot.last_served_s.is_none_or(|s| s < from_s)
        });
        let mut outcome = self.plant.tally.clone();
        outcome.idle_robots = idle.map(|robot| robot.id).collect();
        outcome.stops_in_last_quarter =
            outcome.stops_over_time[(FINAL_STRETCH * PARTS as f64) as usize..].iter().sum();
        outcome.closest_approach_m = self.plant.contacts.closest_m;
        outcome.pauses_overridden =
            self.plant.firmware.iter().map(|one| one.pauses_overridden).sum();
        outcome.faults.events_left = self.scenario.events.len();
        outcome
    }

    fn network(&self) -> Network {
        let Scenario { network, faults, .. } = &self.scenario;
        let faulty = faults.are_active(self.time_s() / self.seconds);
        if faulty { *network } else { network.without_faults() }
    }

    fn pass_on_commands(&mut self) {
        let Plant { now_s, robots, firmware, key, radio, tally, .. } = &mut self.plant;
        let command_in = |frame: &[u8]| wire::decode(frame, key.as_ref()).ok().and_then(command_in);
        radio.advance_commands(*now_s, |frame| {
            let id =
                if firmware.is_empty() { command_in(frame)?.robot } else { vda::split(frame)?.0 };
            robots.binary_search_by_key(&id, |robot| robot.id).ok()
        });
        for (nth, robot) in robots.iter_mut().enumerate() {
            while let Some(frame) = radio.links[nth].down.pop(*now_s) {
                if let Some(firmware) = firmware.get_mut(nth) {
                    let Some((_, topic, payload)) = vda::split(&frame) else { continue };
                    if let Some(message) =
                        serde_json::from_str(payload).ok().filter(|_| robot.can_hear(*now_s))
                    {
                        tally.commands_heard += 1;
                        firmware.hear(robot, topic, &message, *now_s);
                    }
                } else if let Some(command) = command_in(&frame) {
                    tally.commands_heard += 1;
                    robot.obey(&command, *now_s);
                }
            }
        }
    }

    fn inject_faults(&mut self) {
        let Scenario { faults, people, events, network, robots: dynamics, .. } = &mut self.scenario;
        let plant = &mut self.plant;
        if faults.are_active(plant.progress) {
            faults.strike(plant, &mut self.random);
            self.crew.arrive(people, plant, &mut self.random);
        }
        self.crew.work(plant, &mut self.random);
        let reaction_s = network.round_trip_s() + STEP_S + 1.0 / dynamics.report_hz;
        // A robot's events keep their order: one that has to wait holds up those after it.
        let mut waiting = Vec::new();
        events.retain(|event| {
            if event.at > plant.progress || waiting.contains(&event.robot) {
                return true;
            }
            let index = plant.index_of(event.robot).expect("only its own robots have events");
            let stage = Scene {
                ground: &plant.ground,
                ledger: &plant.ledger,
                now_s: plant.now_s,
                reaction_s,
            };
            let happened = event.try_on(&mut plant.robots, index, &stage).is_some();
            plant.tally.faults.events += u64::from(happened);
            waiting.extend((!happened).then_some(event.robot));
            !happened
        });
    }

    /// Sends what one robot has to say at the end of the time step.
    fn report(&mut self, nth: usize, network: &Network) {
        let Plant { now_s, robots, firmware, key, radio, tally, .. } = &mut self.plant;
        let robot = &mut robots[nth];
        let way = &mut radio.links[nth].up;
        if let Some(firmware) = firmware.get_mut(nth) {
            let unix_ms = self.epoch_ms + (tally.seconds * 1e3).round() as i64;
            for (topic, body) in firmware.speak(robot, *now_s, unix_ms, &mut self.random) {
                let frame = format!("{}/{topic}\n{body}", firmware.base).into_bytes();
                let is_reliable = retained_topic(&frame).is_some();
                way.push(frame, *now_s, is_reliable);
            }
        } else if let Some(message) = robot.speak(*now_s, &mut self.random) {
            way.push(wire::encode(&message, key.as_ref()).to_vec(), *now_s, false);
        }
        let network =
            if *now_s < robot.watched_until_s { network.without_faults() } else { *network };
        radio.forward_reports(nth, *now_s, &network, &mut self.random, &mut tally.faults);
    }
}

/// What the simulated control room can see and do.
impl World {
    pub(crate) fn is_broker_up(&self) -> bool {
        self.plant.radio.is_broker_up(self.time_s())
    }

    pub(crate) fn gates(&mut self) -> &mut [GateMachine] {
        &mut self.plant.gates
    }

    pub(crate) fn is_controller_up(&self) -> bool {
        self.time_s() >= self.plant.controller_down_until_s
    }

    /// What the broker gives a new subscriber.
    pub(crate) fn retained(&self) -> impl Iterator<Item = &[u8]> {
        self.plant.radio.retained()
    }

    /// People touch no robot unless the console shows a fleet at work.
    pub(crate) fn set_console_live(&mut self, is_live: bool) {
        self.plant.is_console_live = is_live;
    }

    pub(crate) fn has_people_on_floor(&self) -> bool {
        self.crew.is_busy()
    }

    pub(crate) fn robot_count(&self) -> usize {
        self.plant.robots.len()
    }

    /// The robots that a person has taken off the floor, which VDA 5050 has no message for.
    pub(crate) fn carried_off(&self) -> impl Iterator<Item = u32> {
        let gone = self.plant.robots.iter().filter(|robot| robot.presence == Presence::Removed);
        gone.map(|robot| robot.id)
    }

    pub(crate) fn load_of(&self, task: u64) -> LoadPlace {
        self.plant.ledger.place_of(task)
    }

    /// Two nodes of a layout may be on one spot.
    pub(crate) fn is_at(&self, load: LoadPlace, square: Square) -> bool {
        let LoadPlace::Delivered(at) = load else { return false };
        let ground = &self.plant.ground;
        ground.level(at) == ground.level(square)
            && (ground.centre(at) - ground.centre(square)).norm() < SAME_SPOT_M
    }

    /// The task whose load the robot carries.
    pub(crate) fn load_on(&self, robot: u32) -> Option<u64> {
        self.plant.ledger.load_on(robot)
    }

    /// Returns false if the robot cannot be got at now.
    pub(crate) fn take_load_off(&mut self, robot: u32) -> bool {
        let is_at_hand = |&nth: &usize| {
            self.plant.robots[nth].is_on_floor() && !self.plant.robots[nth].is_attended
        };
        let Some(nth) = self.plant.index_of(robot).filter(is_at_hand) else { return false };
        self.plant.ledger.set_aside(robot);
        self.plant.show_load(nth);
        true
    }

    /// A person goes and pushes the robot to where it has room.
    pub(crate) fn have_moved(&mut self, robot: u32) {
        if let Some(nth) = self.plant.index_of(robot) {
            self.crew.send_to_move(&mut self.plant, nth);
        }
    }

    /// A person takes a load that was set aside back to where it is picked.
    pub(crate) fn take_back(&mut self, task: u64) {
        self.plant.ledger.take_back(task);
    }
}
