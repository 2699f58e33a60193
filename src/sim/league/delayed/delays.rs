//! Draws the delays, bit for bit as the league's simulator does with the C++ library of GCC 12.
//!
//! They follow from the problem alone, whatever the robots do.

use std::ops::Range;

use rand_mt::Mt;

use crate::site::files::{DelayConfig, DurationModel, EventModel};

/// From this mean on that library draws by another method. Here a greater mean is split into lesser ones,
/// which gives the same distribution but not the same delays.
const POISSON_LIMIT: f64 = 12.0;

/// Up to this many items, one draw places two of them.
const PAIRED_SHUFFLE_LIMIT: usize = 65_535;

pub(super) struct Delays {
    config: DelayConfig,
    twister: Mt,
    /// The tick after each robot's last delay.
    ends: Vec<u64>,
    eligible: Vec<usize>,
}

impl Delays {
    pub(super) fn new(config: DelayConfig, robots: usize) -> Self {
        Self {
            config,
            twister: Mt::new(config.seed),
            ends: vec![0; robots],
            eligible: Vec::with_capacity(robots),
        }
    }

    /// Comes once for each tick, in order. Calls `begin` with each robot whose delay begins then.
    pub(super) fn draw(&mut self, tick: u64, mut begin: impl FnMut(usize, Range<u64>)) {
        let mut victims = std::mem::take(&mut self.eligible);
        victims.clear();
        victims.extend((0..self.ends.len()).filter(|&robot| self.ends[robot] <= tick));
        let chance = self.config.p_delay;
        match self.config.event_model {
            EventModel::Bernoulli => victims.retain(|_| self.fraction() < chance),
            EventModel::Poisson if victims.is_empty() => {}
            EventModel::Poisson => {
                let count = self.poisson(self.ends.len() as f64 * chance);
                if count > 0 {
                    self.shuffle(&mut victims);
                }
                victims.truncate(count);
            }
        }
        for &robot in &victims {
            self.ends[robot] = tick + self.length();
            begin(robot, tick..self.ends[robot]);
        }
        self.eligible = victims;
    }

    /// For the tick that was drawn last.
    pub(super) fn holds(&self, robot: usize, tick: u64) -> bool {
        tick < self.ends[robot]
    }

    fn length(&mut self) -> u64 {
        let DelayConfig { min_delay, max_delay, gauss_mean_ratio, gauss_std_ratio, .. } =
            self.config;
        let span = max_delay - min_delay;
        match self.config.duration_model {
            _ if span == 0 => min_delay.into(),
            DurationModel::Uniform => u64::from(min_delay) + self.below(span as usize + 1) as u64,
            DurationModel::Gaussian => {
                let mut length = f64::from(min_delay) + f64::from(span) * gauss_mean_ratio;
                if gauss_std_ratio > 0.0 {
                    length += self.normal() * (f64::from(span) * gauss_std_ratio);
                }
                (length.round() as u64).clamp(min_delay.into(), max_delay.into())
            }
        }
    }

    fn fraction(&mut self) -> f64 {
        let low = u64::from(self.twister.next_u32());
        let high = u64::from(self.twister.next_u32());
        ((high << 32 | low) as f64 / 2f64.powi(64)).min(1f64.next_down())
    }

    /// Lemire's method. The bound must fit in 32 bits.
    fn below(&mut self, bound: usize) -> usize {
        let bound = bound as u64;
        loop {
            let product = u64::from(self.twister.next_u32()) * bound;
            if product % (1 << 32) >= (1 << 32) % bound {
                return (product >> 32) as usize;
            }
        }
    }

    /// Marsaglia's polar method.
    fn normal(&mut self) -> f64 {
        loop {
            let x = 2.0 * self.fraction() - 1.0;
            let y = 2.0 * self.fraction() - 1.0;
            let square = x * x + y * y;
            if square > 0.0 && square <= 1.0 {
                return y * (-2.0 * square.ln() / square).sqrt();
            }
        }
    }

    fn poisson(&mut self, mean: f64) -> usize {
        let parts = (mean / POISSON_LIMIT) as usize + 1;
        let threshold = (-mean / parts as f64).exp();
        let mut count = 0;
        for _ in 0..parts {
            let mut product = self.fraction();
            while product > threshold {
                count += 1;
                product *= self.fraction();
            }
        }
        count
    }

    fn shuffle(&mut self, items: &mut [usize]) {
        let is_paired = items.len() <= PAIRED_SHUFFLE_LIMIT;
        let mut next = 1;
        while next < items.len() {
            if is_paired && (items.len() - next).is_multiple_of(2) {
                let both = self.below((next + 1) * (next + 2));
                items.swap(next, both / (next + 2));
                items.swap(next + 1, both % (next + 2));
                next += 2;
            } else {
                items.swap(next, self.below(next + 1));
                next += 1;
            }
        }
    }
}
