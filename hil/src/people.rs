//! People on the floor, who pause, drive, load, unload and carry off robots at random.
//!
//! They keep two rules, without which no controller could keep robots apart or know where a load
//! is. They never move a robot to where another is or has been sent. And after each thing that
//! they do to one, they wait until the console could show it.

use rand::RngExt;
use rand::seq::IndexedRandom;
use serde::Deserialize;

use super::Hazard;
use super::ground::sides;
use super::leg::Leg;
use super::plant::Plant;
use super::robot::Presence;
use super::script::{ASKEW_RAD, has_room};
use crate::model::floor::Square;
use crate::robots::MetricPose;
use crate::robots::frames::wire::Serve;
use crate::support::Random;

/// How long a person waits for the console: a tick, and the journal's entry after it.
const WATCH_S: f64 = 3.0;
/// How long a robot's own sensors may take to notice a load, or the controller to stop others.
const REACTION_S: f64 = 1.0;
/// The chance that a person finishes a stop that has stuck, and does not only clear the order.
const FINISHING_CHANCE: f64 = 0.7;
/// How far off a square's centre a person may leave a robot, in cells.
const SLOPPINESS: f64 = 0.4;
/// A push ends on one of this many nearest squares.
const PUSH_SQUARES: usize = 24;
/// How long a person who was sent to move a robot looks for room.
const MOVING_S: f64 = 20.0;
/// A load that is put on this near a pick, in cells, could not be told from the pick's own.
const NEAR_PICK: f64 = 2.0;

/// The `[people]` table. Each chance is for the whole site.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct People {
    pause: Hazard,
    drive: Hazard,
    load: Hazard,
    unload: Hazard,
    /// A pick or a drop sticks until they come.
    help: Hazard,
    carry_off: Hazard,
    /// At the console.
    pub operate: Hazard,
}

/// What a person does next to one robot.
#[derive(Clone, Copy, Debug)]
enum Deed {
    Pause,
    EndPause,
    TakeOver {
        then: Chore,
    },
    SetOff,
    Steer,
    FinishStop(Serve),
    HandBack,
    /// Presses the robot's pause button, and puts a load on or takes it off.
    ChangeLoad,
    Push,
    CarryOff,
    BringBack,
    Leave,
}

#[derive(Clone, Copy, Debug)]
enum Chore {
    Drive,
    Help,
}

/// One person's dealings with one robot.
struct Intervention {
    robot: usize,
    next: Deed,
    /// When the next deed may be done, and when the person wants to be finished.
    at_s: f64,
    until_s: f64,
}

#[derive(Default)]
pub(super) struct Crew(Vec<Intervention>);

impl Crew {
    pub(super) fn is_busy(&self) -> bool {
        !self.0.is_empty()
    }

    /// Draws the visits that begin in one time step.
    pub(super) fn arrive(&mut self, people: &People, plant: &mut Plant, random: &mut Random) {
        let speaks_vda = !plant.firmware.is_empty();
        let drive = if speaks_vda { Deed::TakeOver { then: Chore::Drive } } else { Deed::Push };
        let everyone: fn(&Plant, usize) -> bool = |_, _| true;
        let visits = [
            (people.pause, Deed::Pause, everyone),
            (people.drive, drive, everyone),
            (people.load, Deed::ChangeLoad, |plant, nth| senses_load(plant, nth) == Some(false)),
            (people.unload, Deed::ChangeLoad, |plant, nth| senses_load(plant, nth) == Some(true)),
            (people.help, Deed::TakeOver { then: Chore::Help }, |plant, nth| {
                !plant.firmware.is_empty() && plant.robots[nth].motion.is_serving()
            }),
            (people.carry_off, Deed::CarryOff, everyone),
        ];
        for (hazard, next, suits) in visits {
            let Some(lasts_s) = hazard.draw(random) else { continue };
            let is_free = |&nth: &usize| {
                !plant.robots[nth].is_attended && plant.robots[nth].is_running(plant.now_s)
            };
            let robots = Vec::from_iter(
                (0..plant.robots.len()).filter(is_free).filter(|&nth| suits(plant, nth)),
            );
            if robots.is_empty() {
                continue;
            }
            let robot = robots[random.random_range(0..robots.len())];
            let until_s = plant.now_s + lasts_s;
            let is_stuck = matches!(next, Deed::TakeOver { then: Chore::Help });
            if is_stuck {
                plant.firmware[robot].stick();
            }
            plant.robots[robot].is_attended = true;
            plant.tally.faults.visits += 1;
            self.0.push(Intervention {
                robot,
                next,
                at_s: if is_stuck { until_s } else { plant.now_s },
                until_s,
            });
        }
    }

    /// Sends somebody to push the robot to where it has room, unless somebody is with it already.
    pub(super) fn send_to_move(&mut self, plant: &mut Plant, robot: usize) {
        if plant.robots[robot].is_attended || !plant.robots[robot].is_running(plant.now_s) {
            return;
        }
        plant.robots[robot].is_attended = true;
        let until_s = plant.now_s + MOVING_S;
        self.0.push(Intervention { robot, next: Deed::Push, at_s: plant.now_s, until_s });
    }

    pub(super) fn work(&mut self, plant: &mut Plant, random: &mut Random) {
        self.0.retain_mut(|visit| {
            if plant.now_s >= visit.at_s {
                visit.go_on(plant, random);
            }
            plant.robots[visit.robot].is_attended
        });
    }
}

impl Intervention {
    fn go_on(&mut self, plant: &mut Plant, random: &mut Random) {
        let nth = self.robot;
        let is_seen = plant.is_in_touch(nth)
            && plant.robots[nth].is_audible(plant.now_s)
            && plant.firmware.get(nth).is_none_or(|firmware| firmware.has_started(plant.now_s));
        let is_late = plant.now_s >= self.until_s;
        match self.next {
            Deed::Steer => self.steer(plant, random),
            Deed::EndPause => self.end_pause(plant),
            Deed::HandBack => {
                plant.firmware[nth].hand_back();
                self.next = Deed::Leave;
            }
            Deed::BringBack if plant.is_in_touch(nth) => self.put_down(plant),
            Deed::Leave => plant.robots[nth].is_attended = false,
            _ if plant.robots[nth].presence == Presence::Dead => self.next = Deed::Leave,
            Deed::Pause | Deed::Push | Deed::ChangeLoad if is_late => self.next = Deed::Leave,
            _ if !is_seen => {}
            Deed::Pause => self.pause(plant),
            Deed::TakeOver { then } => self.take_over(plant, random, then),
            Deed::SetOff => {
                plant.firmware[nth].set_off();
                self.watch(plant, Deed::Steer);
            }
            Deed::FinishStop(serve) => {
                plant.serve(nth, serve);
                self.watch(plant, Deed::HandBack);
            }
            Deed::ChangeLoad => self.change_load(plant),
            Deed::Push => self.put_down(plant),
            Deed::CarryOff => self.carry_off(plant),
            Deed::BringBack => {}
        }
    }

    /// Waits for the console before the next deed.
    fn watch(&mut self, plant: &mut Plant, next: Deed) {
        self.at_s = plant.now_s + WATCH_S;
        self.next = next;
        plant.robots[self.robot].watched_until_s = self.at_s;
    }

    /// Nobody presses the button of a robot that the controller has paused, or is about to.
    fn pause(&mut self, plant: &mut Plant) {
        let is_pause = |frame: &[u8]| frame.windows(5).any(|word| word == b"Pause");
        match plant.firmware.get_mut(self.robot) {
            None => plant.robots[self.robot].stall(self.until_s),
            Some(firmware)
                if firmware.is_paused() || plant.radio.commands_in_flight().any(is_pause) =>
            {
                return;
            }
            Some(firmware) => firmware.press_pause(true),
        }
        self.watch(plant, Deed::EndPause);
        self.at_s = self.at_s.max(self.until_s);
    }

    fn end_pause(&mut self, plant: &mut Plant) {
        if let Some(firmware) = plant.firmware.get_mut(self.robot) {
            firmware.press_pause(false);
        }
        self.next = Deed::Leave;
    }

    fn take_over(&mut self, plant: &mut Plant, random: &mut Random, chore: Chore) {
        let unfinished = plant.firmware[self.robot].take_over(&mut plant.robots[self.robot]);
        let next = match (chore, unfinished) {
            (Chore::Drive, _) => Deed::SetOff,
            (Chore::Help, Some(serve)) if random.random_bool(FINISHING_CHANCE) => {
                Deed::FinishStop(serve)
            }
            (Chore::Help, _) => Deed::HandBack,
        };
        self.until_s += 2.0 * WATCH_S;
        self.watch(plant, next);
    }

    /// Drives a square at a time, and at the end may leave the robot askew.
    fn steer(&mut self, plant: &mut Plant, random: &mut Random) {
        let nth = self.robot;
        let motion = &plant.robots[nth].motion;
        if motion.steps_left() > 0 {
            return;
        }
        if plant.ground.nodes.is_some() {
            return self.steer_on_layout(plant, random);
        }
        let here = plant.ground.under(motion);
        let centre = plant.ground.centre(here);
        let is_centred = (centre - motion.at).norm() < 0.01;
        let is_last = plant.now_s >= self.until_s;
        let promised = plant.promised_squares(nth);
        let is_clear = |&square: &Square| {
            plant.ground.is_free(square)
                && plant.ground.has_room_to_turn(square, motion.dynamics.footprint)
                && !promised.contains(&square)
                && !plant.is_occupied(square, Some(nth))
        };
        let may_turn = motion.overhang_m(plant.ground.pitch_m) == 0.0
            || is_clear(&here) && !plant.is_crowded(motion.at, Some(nth));
        let is_centred = is_centred || !may_turn;
        let ways = Vec::from_iter(sides(here).into_iter().filter(is_clear).filter(|_| may_turn));
        let way = (!ways.is_empty())
            .then(|| plant.ground.centre(ways[random.random_range(0..ways.len())]) - centre);
        let target = match way {
            _ if !is_centred => centre,
            Some(way) if !is_last => centre + way,
            None if !is_last => {
                self.at_s = plant.now_s + REACTION_S;
                return;
            }
            way => {
                let firmware = &mut plant.firmware[nth];
                let share = if firmware.gives_position() {
                    random.random_range(0.0..SLOPPINESS)
                } else {
                    0.0
                };
                plant.robots[nth].motion.at += way.unwrap_or_default() * share;
                firmware.stop_on(here);
                self.at_s = plant.now_s + random.random_range(0.0..2.0 * WATCH_S);
                self.next = Deed::HandBack;
                return;
            }
        };
        let motion = &mut plant.robots[nth].motion;
        let way = target - motion.at;
        motion.push(Leg::to(MetricPose::nearest(target.x, target.y, way.y.atan2(way.x))));
    }

    /// Drives a metre at a time towards some node nearby, and at the end leaves the robot where it is.
    fn steer_on_layout(&mut self, plant: &mut Plant, random: &mut Random) {
        let nth = self.robot;
        let at = plant.robots[nth].motion.at;
        let here = plant.ground.under(&plant.robots[nth].motion);
        if plant.now_s >= self.until_s {
            plant.firmware[nth].stop_on(here);
            self.at_s = plant.now_s + random.random_range(0.0..2.0 * WATCH_S);
            self.next = Deed::HandBack;
            return;
        }
        let near = plant.ground.beside(here);
        let way =
            (plant.ground.centre(*near.choose(random).unwrap_or(&here)) - at).cap_magnitude(1.0);
        if plant.has_clear_way(nth, at, at + way) {
            let to = MetricPose::nearest(at.x + way.x, at.y + way.y, way.y.atan2(way.x));
            plant.robots[nth].motion.push(Leg::to(to));
        }
        self.at_s = plant.now_s + REACTION_S;
    }

    fn change_load(&mut self, plant: &mut Plant) {
        let robot = &mut plant.robots[self.robot];
        let reach_m = NEAR_PICK * plant.ground.pitch_m;
        let firmware = &plant.firmware[self.robot];
        if firmware.may_have_unseen_stop()
            || firmware.is_near_stop(robot.motion.at, reach_m, plant.now_s)
        {
            return;
        }
        robot.stall(plant.now_s + REACTION_S + WATCH_S);
        match plant.ledger.is_loaded(robot.id) {
            true => plant.ledger.set_aside(robot.id),
            false => plant.ledger.put_foreign_load_on(robot.id),
        }
        plant.show_load(self.robot);
        self.watch(plant, Deed::Leave);
    }

    fn carry_off(&mut self, plant: &mut Plant) {
        if !plant.robots[self.robot].motion.is_serving() {
            plant.robots[self.robot].switch_off(Presence::Removed);
            self.next = Deed::BringBack;
            self.at_s = self.until_s;
        }
    }

    /// Puts the robot down nearby, where every other can still be stopped short of it.
    fn put_down(&mut self, plant: &mut Plant) {
        let nth = self.robot;
        let robot = &plant.robots[nth];
        let promised = plant.promised_squares(nth);
        let near = plant.ground.reachable(plant.ground.under(&robot.motion)).into_iter().skip(1);
        let most = if robot.is_on_floor() { PUSH_SQUARES } else { usize::MAX };
        let landing = near.take(most).find(|&square| {
            let centre = plant.ground.centre(square);
            let is_free = match plant.ground.nodes {
                Some(_) => plant.has_clear_way(nth, centre, centre),
                None => !promised.contains(&square),
            };
            is_free
                && !plant.is_occupied(square, Some(nth))
                && has_room(&plant.robots, robot, &plant.ground, plant.ground.centre(square), 0.0)
        });
        let Some(square) = landing.filter(|_| !robot.motion.is_serving()) else {
            self.at_s = plant.now_s + REACTION_S;
            return;
        };
        let robot = &mut plant.robots[nth];
        robot.motion.displace(plant.ground.centre(square), plant.ground.east_rad + ASKEW_RAD);
        // It forgets its steps, since they no longer lead anywhere that it has been given.
        robot.reboot(plant.now_s);
        if let Some(firmware) = plant.firmware.get_mut(nth) {
            firmware.start_on(robot, square);
        }
        self.watch(plant, Deed::Leave);
    }
}

/// Whether the robot is loaded, if it would say so.
fn senses_load(plant: &Plant, nth: usize) -> Option<bool> {
    let firmware = plant.firmware.get(nth).filter(|firmware| firmware.reports_loads())?;
    Some(firmware.is_loaded())
}
