//! Faults that strike at random.

use rand::RngExt;
use serde::Deserialize;

use super::outcome::FaultCounts;
use super::robot::Robot;
use super::{STEP_S, bounds};
use crate::Random;

/// The `[faults]` table.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Faults {
    /// When these faults and the network's begin and end, as fractions of the run.
    #[serde(deserialize_with = "bounds::window")]
    pub window: [f64; 2],
    stalls: Hazard,
    reboots: Hazard,
    /// Each cuts off a random share of the fleet.
    partitions: Hazard,
    #[serde(deserialize_with = "bounds::fraction")]
    pub planner_overrun: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
struct Hazard {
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
    pub(super) fn strike(
        &self,
        robots: &mut [Robot],
        now_s: f64,
        random: &mut Random,
        counts: &mut FaultCounts,
    ) {
        if let Some(lasts_s) = self.partitions.draw(random) {
            counts.partitions += 1;
            let share = random.random();
            for robot in robots.iter_mut().filter(|_| random.random_bool(share)) {
                robot.cut_off(now_s + lasts_s);
            }
        }
        for robot in robots.iter_mut().filter(|robot| robot.is_running(now_s)) {
            if let Some(lasts_s) = self.stalls.draw(random) {
                counts.stalls += 1;
                robot.stall(now_s + lasts_s);
            }
            if let Some(lasts_s) = self.reboots.draw(random) {
                counts.reboots += 1;
                robot.reboot(now_s + lasts_s);
            }
        }
    }
}

impl Hazard {
    /// How long it lasts, if it strikes in this time step.
    fn draw(&self, random: &mut Random) -> Option<f64> {
        let [shortest, longest] = self.lasts_s;
        (self.chance > 0.0 && random.random_bool(self.chance * STEP_S))
            .then(|| shortest + (longest - shortest) * random.random::<f64>())
    }
}
