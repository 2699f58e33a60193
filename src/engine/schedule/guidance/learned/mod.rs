//! The graph network: what it sees, how it is run, and when its answer is used.

pub(crate) mod features;
mod kernels;
mod model;
pub(crate) mod reaches;
#[cfg(test)]
mod tests;

use self::features::Observation;
pub(crate) use self::model::{BUILT_IN, Model};
pub(crate) use self::reaches::Reaches;
use crate::model::{Allowance, Atlas};

/// After a late output the network rests for this many ticks, since more would be late too.
const TICKS_TO_REST: u32 = 20;
/// tract keeps some buffers from run to run, and has asked for all that it needs after this many.
const WARM_UP_RUNS: usize = 3;

/// The network, or the trainer in its place.
pub(crate) trait Policy: Send {
    /// Writes a share for each region and then one more, in any scale. False if it failed.
    fn act(&mut self, observation: &Observation, shares: &mut [f32]) -> bool;
}

/// A policy that is not trusted to be sound, or in time.
pub(super) struct Adviser {
    policy: Box<dyn Policy>,
    action: Vec<f32>,
    resting: u32,
}

impl Adviser {
    pub(super) fn new(policy: Box<dyn Policy>, atlas: &Atlas) -> Self {
        Self { policy, action: vec![0.0; atlas.regions.count() + 1], resting: 0 }
    }

    pub(super) fn warm_up(&mut self, observation: &Observation) {
        for _ in 0..WARM_UP_RUNS {
            _ = self.policy.act(observation, &mut self.action);
        }
    }

    /// Its shares, if they are in time and all are positive.
    pub(super) fn ask<'a>(
        &mut self,
        observe: impl FnOnce() -> &'a Observation,
        allowance: &mut dyn Allowance,
    ) -> Option<&[f32]> {
        if self.resting > 0 {
            self.resting -= 1;
            return None;
        }
        let has_acted = self.policy.act(observe(), &mut self.action);
        self.resting = if allowance.in_time() { 0 } else { TICKS_TO_REST };
        let is_sound = self.action.iter().all(|share| share.is_finite() && *share > 0.0);
        (has_acted && self.resting == 0 && is_sound).then_some(&self.action)
    }
}
