//! The radio between the robots and the controller.
//!
//! A delay is rounded at random to whole time steps, in a way that keeps its mean.

use std::collections::VecDeque;

use rand::RngExt;
use serde::Deserialize;

use super::bounds;
use super::tally::FaultCounts;
use super::units::STEP_S;
use crate::support::Random;

/// The longest that a repeated or reordered frame is held back.
const DETOUR_S: f64 = 0.5;

/// The `[network]` table. Each chance is for one frame, in either direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Network {
    #[serde(deserialize_with = "bounds::delay_s")]
    latency_s: f64,
    #[serde(deserialize_with = "bounds::delay_s")]
    jitter_s: f64,
    #[serde(deserialize_with = "bounds::fraction")]
    loss: f64,
    #[serde(deserialize_with = "bounds::fraction")]
    duplicates: f64,
    #[serde(deserialize_with = "bounds::fraction")]
    reordering: f64,
    #[serde(deserialize_with = "bounds::fraction")]
    corruption: f64,
}

impl Network {
    pub(super) fn without_faults(&self) -> Self {
        Self { latency_s: self.latency_s, jitter_s: self.jitter_s, ..Self::default() }
    }

    /// The longest that a report and its answer take, without faults.
    pub(super) fn round_trip_s(&self) -> f64 {
        2.0 * (self.latency_s + self.jitter_s + STEP_S)
    }
}

pub(super) type Frame = Vec<u8>;

/// The frames on their way in one direction, by how many time steps they have to go.
#[derive(Default)]
pub(super) struct Channel {
    due: VecDeque<Vec<Frame>>,
    /// Whether corruption cuts a frame short, for a protocol that leaves flipped bits to TCP.
    cuts: bool,
}

impl Channel {
    pub(super) fn new(cuts: bool) -> Self {
        Self { due: VecDeque::new(), cuts }
    }

    pub(super) fn send(
        &mut self,
        mut frame: Frame,
        network: &Network,
        random: &mut Random,
        counts: &mut FaultCounts,
    ) {
        let mut happens = |chance: f64, count: &mut u64| {
            let happens = chance > 0.0 && random.random_bool(chance);
            *count += u64::from(happens);
            happens
        };
        if happens(network.loss, &mut counts.frames_lost) {
            return;
        }
        let repeated = happens(network.duplicates, &mut counts.frames_duplicated);
        let reordered = happens(network.reordering, &mut counts.frames_reordered);
        if !frame.is_empty() && happens(network.corruption, &mut counts.frames_corrupted) {
            let index = random.random_range(0..frame.len());
            frame[index] ^= random.random_range(1..=u8::MAX);
            frame.truncate(if self.cuts { index } else { frame.len() });
        }
        let mut delay_steps = |detour: bool| {
            let spread_s = network.jitter_s + if detour { DETOUR_S } else { 0.0 };
            let delay_s = network.latency_s + spread_s * random.random::<f64>();
            (delay_s / STEP_S + random.random::<f64>()) as usize
        };
        if repeated {
            self.put(frame.clone(), delay_steps(true));
        }
        self.put(frame, delay_steps(reordered));
    }

    pub(super) fn frames(&self) -> impl Iterator<Item = &[u8]> {
        self.due.iter().flatten().map(Vec::as_slice)
    }

    /// Passes on the frames that are due, and brings the others one time step nearer.
    pub(super) fn advance(&mut self, mut arrive: impl FnMut(&[u8])) {
        if let Some(mut due) = self.due.pop_front() {
            for frame in due.iter() {
                arrive(frame);
            }
            due.clear();
            self.due.push_back(due);
        }
    }

    fn put(&mut self, frame: Frame, delay_steps: usize) {
        if self.due.len() <= delay_steps {
            self.due.resize_with(delay_steps + 1, Vec::new);
        }
        self.due[delay_steps].push(frame);
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    /// Sends 1,000 frames at once, and returns the time step and the bytes of each arrival.
    fn arrivals(network: Network) -> Vec<(usize, Vec<u8>)> {
        let mut channel = Channel::default();
        let mut random = Random::seed_from_u64(1);
        for _ in 0..1000 {
            channel.send([0, 0].into(), &network, &mut random, &mut FaultCounts::default());
        }
        let mut arrivals = Vec::new();
        for step in 0..40 {
            channel.advance(|frame| arrivals.push((step, frame.to_vec())));
        }
        arrivals
    }

    #[test]
    fn a_latency_shorter_than_a_time_step_keeps_its_mean() {
        let arrivals = arrivals(Network { latency_s: 0.02, ..Network::default() });
        let total_s = arrivals.iter().map(|(step, _)| *step as f64 * STEP_S).sum::<f64>();
        assert!((total_s - 20.0).abs() < 3.0, "{total_s}");
    }

    #[test]
    fn each_fault_strikes_its_share_of_the_frames() {
        let sound = Network::default();
        let near = |count: usize, expected| assert!(count.abs_diff(expected) < 50, "{count}");
        near(arrivals(Network { loss: 0.2, ..sound }).len(), 800);
        near(arrivals(Network { duplicates: 0.2, ..sound }).len(), 1200);
        near(
            arrivals(Network { reordering: 0.2, ..sound }).iter().filter(|a| a.0 > 0).count(),
            190,
        );
        let corrupted = arrivals(Network { corruption: 0.2, ..sound });
        near(corrupted.iter().filter(|(_, bytes)| bytes != &[0, 0]).count(), 200);
    }
}
