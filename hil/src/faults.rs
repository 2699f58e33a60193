//! Faults that strike at random.

use rand::RngExt;
use serde::Deserialize;

use super::bounds;
use super::plant::Plant;
use super::radio::LinkFault;
use super::units::STEP_S;
use crate::support::Random;

/// The most by which a slow link delays each message.
const LONGEST_DELAY_S: f64 = 5.0;

/// The `[faults]` table.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Faults {
    /// When these faults, the network's and the people's doings begin and end, as fractions of the
    /// run.
    #[serde(deserialize_with = "bounds::window")]
    pub window: [f64; 2],
    /// These strike each robot.
    stalls: Hazard,
    reboots: Hazard,
    /// Each cuts off a random share of the fleet.
    partitions: Hazard,
    #[serde(deserialize_with = "bounds::fraction")]
    pub planner_overrun: f64,
    /// These strike the site, or one robot of it.
    link_faults: Hazard,
    gripper_faults: Hazard,
    charger_faults: Hazard,
    pallets: Hazard,
    /// These strike each gate.
    slow_gates: Hazard,
    failed_gates: Hazard,
    silent_gates: Hazard,
    /// These strike the site.
    broker_restarts: Hazard,
    pub controller_restarts: Hazard,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Hazard {
    /// In each second.
    #[serde(deserialize_with = "bounds::fraction")]
    chance: f64,
    #[serde(deserialize_with = "bounds::span_s")]
    lasts_s: [f64; 2],
}

impl Default for Faults {
    fn default() -> Self {
        let never = Hazard::default();
        Self {
            window: [0.0, 1.0],
            stalls: never,
            reboots: never,
            partitions: never,
            planner_overrun: 0.0,
            link_faults: never,
            gripper_faults: never,
            charger_faults: never,
            pallets: never,
            slow_gates: never,
            failed_gates: never,
            silent_gates: never,
            broker_restarts: never,
            controller_restarts: never,
        }
    }
}

impl Faults {
    /// A run that goes on past its end stays as it was at the end.
    pub(super) fn are_active(&self, progress: f64) -> bool {
        let [start, end] = self.window;
        start <= progress && (progress < end || end == 1.0)
    }

    /// Draws the faults of one time step.
    pub(super) fn strike(&self, plant: &mut Plant, random: &mut Random) {
        // What a person has just done must be heard of, or no controller could keep robots safe.
        let may_cut_off = !plant.awaits_hearing();
        self.strike_robots(plant, random, may_cut_off);
        self.strike_equipment(plant, random);
        self.strike_gates(plant, random);
        if may_cut_off {
            self.strike_links(plant, random);
        }
    }

    fn strike_robots(&self, plant: &mut Plant, random: &mut Random, may_cut_off: bool) {
        let now_s = plant.now_s;
        let counts = &mut plant.tally.faults;
        if let Some(lasts_s) = self.partitions.draw(random).filter(|_| may_cut_off) {
            counts.partitions += 1;
            let share = random.random();
            for robot in plant.robots.iter_mut().filter(|_| random.random_bool(share)) {
                robot.cut_off(now_s + lasts_s);
            }
        }
        for robot in plant.robots.iter_mut().filter(|robot| robot.is_running(now_s)) {
            if let Some(lasts_s) = self.stalls.draw(random) {
                counts.stalls += 1;
                robot.stall(now_s + lasts_s);
            }
            if let Some(lasts_s) = self.reboots.draw(random).filter(|_| !robot.is_attended) {
                counts.reboots += 1;
                robot.reboot(now_s + lasts_s);
            }
        }
    }

    fn strike_equipment(&self, plant: &mut Plant, random: &mut Random) {
        let now_s = plant.now_s;
        if let Some(lasts_s) = self.gripper_faults.draw(random)
            && let Some(firmware) = choose(&mut plant.firmware, random)
        {
            firmware.break_gripper(now_s + lasts_s);
            plant.tally.faults.gripper_faults += 1;
        }
        if let Some(lasts_s) = self.charger_faults.draw(random)
            && let Some(charger) = choose(&mut plant.chargers, random)
        {
            charger.dead_until_s = now_s + lasts_s;
            plant.tally.faults.charger_faults += 1;
        }
        if let Some(lasts_s) = self.pallets.draw(random) {
            let square = plant.ground.any_square(random);
            if plant.ground.is_free(square) && !plant.is_occupied(square, None) {
                plant.pallets.push((square, now_s + lasts_s));
                plant.tally.faults.pallets += 1;
            }
        }
    }

    fn strike_gates(&self, Plant { gates, now_s, tally, .. }: &mut Plant, random: &mut Random) {
        for gate in gates {
            let [slow_s, failed_s, silent_s] =
                [self.slow_gates, self.failed_gates, self.silent_gates]
                    .map(|hazard| hazard.draw(random));
            if let Some(lasts_s) = slow_s {
                gate.slow_down(*now_s + lasts_s, random);
            }
            if let Some(lasts_s) = failed_s {
                gate.fail(*now_s + lasts_s);
            }
            if let Some(lasts_s) = silent_s {
                gate.fall_silent(*now_s + lasts_s);
            }
            tally.faults.gate_faults +=
                [slow_s, failed_s, silent_s].iter().flatten().count() as u64;
        }
    }

    fn strike_links(&self, plant: &mut Plant, random: &mut Random) {
        let now_s = plant.now_s;
        if let Some(lasts_s) = self.link_faults.draw(random)
            && let Some(link) = choose(&mut plant.radio.links, random)
        {
            let way = if random.random() { &mut link.up } else { &mut link.down };
            let by_s = random.random_range(0.0..LONGEST_DELAY_S);
            let faults = [LinkFault::Loses, LinkFault::HoldsUp, LinkFault::Delays { by_s }];
            way.fail(faults[random.random_range(0..faults.len())], now_s + lasts_s);
            plant.tally.faults.link_faults += 1;
        }
        if let Some(lasts_s) =
            self.broker_restarts.draw(random).filter(|_| !plant.firmware.is_empty())
        {
            plant.radio.broker_down_until_s = now_s + lasts_s;
            plant.tally.faults.broker_restarts += 1;
        }
        if let Some(lasts_s) = self.controller_restarts.draw(random) {
            plant.controller_down_until_s = now_s + lasts_s.max(2.0 * STEP_S);
            plant.tally.faults.controller_restarts += 1;
        }
    }
}

impl Hazard {
    pub(crate) fn is_possible(&self) -> bool {
        self.chance > 0.0
    }

    /// How long it lasts, if it strikes in this time step.
    pub(crate) fn draw(&self, random: &mut Random) -> Option<f64> {
        let [shortest, longest] = self.lasts_s;
        (self.is_possible() && random.random_bool(self.chance * STEP_S))
            .then(|| shortest + (longest - shortest) * random.random::<f64>())
    }
}

fn choose<'a, T>(all: &'a mut [T], random: &mut Random) -> Option<&'a mut T> {
    (!all.is_empty()).then(|| &mut all[random.random_range(0..all.len())])
}
