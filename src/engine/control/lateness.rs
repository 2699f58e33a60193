//! How much longer a late robot will be, going by how late the fleet's steps have been.
//!
//! Where delays are of one length, a robot that has been late for a while is about to move. Where a few are
//! far longer than the rest, it is not. Never allocates.

/// Delays are counted in bins, each longer than the last by this factor, from the shortest that counts.
const BINS: usize = 64;
const WIDENING: f32 = 1.15;
const SHORTEST_S: f32 = 0.05;

/// The counts are halved when there are this many, so that they follow a site that changes.
const MOST_COUNTED: f32 = 8192.0;

/// A delay is expected to last until this share of those that were as long had ended. It is under half, as a
/// robot that moves on early has no steps to go on with.
const SHARE_OVER: f32 = 0.25;

/// With fewer delays than this known to be as long, the rule below holds.
const FEWEST_COUNTED: f32 = 4.0;

/// A robot is then expected to need this share of its delay again, up to a limit. More has others go round
/// it sooner, and in vain more often.
const STILL_TO_COME: f32 = 0.5;
const MOST_STILL_TO_COME_S: f32 = 6.0;

pub(super) struct Lateness {
    counts: [f32; BINS],
    total: f32,
}

impl Lateness {
    pub(super) fn new() -> Self {
        Self { counts: [0.0; BINS], total: 0.0 }
    }

    /// A step has been done this late.
    pub(super) fn add(&mut self, late_s: f32) {
        if late_s < SHORTEST_S {
            return;
        }
        self.counts[bin_of(late_s)] += 1.0;
        self.total += 1.0;
        if self.total > MOST_COUNTED {
            self.counts = self.counts.map(|count| count / 2.0);
            self.total /= 2.0;
        }
    }

    /// For a robot whose step is this late already.
    pub(super) fn still_to_come_s(&self, late_s: f32) -> f32 {
        let first = bin_of(late_s) + 1;
        let longer = &self.counts[first..];
        let total: f32 = longer.iter().sum();
        if total < FEWEST_COUNTED {
            return guess_s(late_s);
        }
        let mut left = total * SHARE_OVER;
        let shorter = longer.iter().take_while(|&&count| {
            left -= count;
            left > 0.0
        });
        SHORTEST_S * WIDENING.powf((first + shorter.count()) as f32 + 0.5) - late_s
    }
}

/// What is still to come of a delay that is like no other.
pub(super) fn guess_s(late_s: f32) -> f32 {
    (late_s * STILL_TO_COME).min(MOST_STILL_TO_COME_S)
}

fn bin_of(late_s: f32) -> usize {
    ((late_s / SHORTEST_S).log(WIDENING) as usize).min(BINS - 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_delay_is_expected_to_last_as_those_like_it_did() {
        let mut lateness = Lateness::new();
        assert_eq!(lateness.still_to_come_s(2.0), 1.0);
        for _ in 0..100 {
            for late_s in [0.2, 0.2, 0.2, 0.2, 0.3, 40.0] {
                lateness.add(late_s);
            }
        }
        assert!(lateness.still_to_come_s(0.1) < 0.2);
        assert!((34.0..44.0).contains(&lateness.still_to_come_s(1.0)));
        assert!(lateness.still_to_come_s(32.0) < 12.0);
        assert_eq!(lateness.still_to_come_s(1e9), MOST_STILL_TO_COME_S);
    }
}
