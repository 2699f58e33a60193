//! Improves a scheme for as long as it is given, by trying small changes to the best so far.

use rand::{RngExt, SeedableRng};

use super::trial::{TrialSize, Trials};
use crate::model::floor::{Lanes, Tariff, Tolls};
use crate::sim::league::Problem;
use crate::site::{LaneScheme, Profile};
use crate::support::Random;

/// The length of a trial, in steps and in steps of all robots together.
const STEPS: std::ops::RangeInclusive<usize> = 200..=900;
const ROBOT_STEPS: usize = 120_000;
/// The changes that are tried at a time.
const CHALLENGERS: usize = 4;
/// The tariffs that are tried.
const ONCOMING: std::ops::Range<f32> = 10.0..60.0;
const DODGED: std::ops::Range<f32> = 0.02..0.12;
const FREE_LOAD: std::ops::Range<f32> = 0.3..0.8;

pub(crate) struct Tuning<'a> {
    pub best: LaneScheme,
    pub trials: usize,
    pub improvements: usize,
    first: LaneScheme,
    ground: Trials<'a>,
    random: Random,
}

impl<'a> Tuning<'a> {
    /// Starts from the profile's lanes file, if that is given, and else from a survey.
    pub(crate) fn new(
        profile: &'a Profile,
        problem: &'a Problem,
        from: Option<LaneScheme>,
        seed: u64,
    ) -> Self {
        let ground = Trials::new(profile, problem);
        let best = LaneScheme { robots: ground.robots, ..from.unwrap_or_else(|| ground.survey()) };
        Self {
            first: best.clone(),
            best,
            trials: 0,
            improvements: 0,
            ground,
            random: Random::seed_from_u64(seed),
        }
    }

    /// The best of a few changes is kept only if it also wins on other starts and tasks.
    pub(crate) fn improve(&mut self) {
        let challengers = (0..CHALLENGERS).map(|_| self.change()).collect();
        let (_, challenger) = self.rank(challengers).swap_remove(0);
        if (0..2).all(|_| self.rank(vec![self.best.clone(), challenger.clone()])[0].1 != self.best)
        {
            (self.best, self.improvements) = (challenger, self.improvements + 1);
        }
    }

    /// The best scheme's work over the first one's, in a trial that played no part in choosing it.
    pub(crate) fn gain(&mut self) -> f64 {
        if self.best == self.first {
            return 1.0;
        }
        let ranked = self.rank(vec![self.best.clone(), self.first.clone()]);
        let ratio = ranked[0].0 / ranked[1].0.max(f64::EPSILON);
        if ranked[0].1 == self.best { ratio } else { ratio.recip() }
    }

    fn rank(&mut self, schemes: Vec<LaneScheme>) -> Vec<(f64, LaneScheme)> {
        let robots = self.ground.robots;
        let steps = (ROBOT_STEPS / robots).clamp(*STEPS.start(), *STEPS.end());
        self.trials += schemes.len();
        self.ground.rank(
            schemes,
            TrialSize {
                steps,
                window: None,
                rounds: robots as u32 / 4,
                seed: self.random.random(),
            },
        )
    }

    fn change(&mut self) -> LaneScheme {
        let Self { ground, random, best, .. } = self;
        let (mut scheme, scale) = (best.clone(), random.random_range(-1.0..1.0_f64));
        let untolled =
            |lanes| LaneScheme { lanes, tolls: Tolls::none(ground.floor), ..best.clone() };
        match random.random_range(0..12) {
            0 => scheme = untolled(ground.relax(&Lanes::none(ground.floor), random.random())),
            1 => scheme = untolled(Lanes::alternating(ground.floor, random.random())),
            // A scheme with tolls has no lanes to settle or tighten, so it gets new tolls instead.
            nth @ (2..=5 | 10 | 11) if nth >= 10 || !best.tolls.are_none() => {
                let tariff = Tariff {
                    oncoming: random.random_range(ONCOMING),
                    dodged: random.random_range(DODGED),
                    free_load: random.random_range(FREE_LOAD),
                };
                scheme = ground.toll(best, tariff, random.random());
            }
            2 | 3 => scheme.lanes = ground.relax(&best.lanes, random.random()),
            4 | 5 => {
                scheme.wrong_way =
                    (f64::from(best.wrong_way) * 2.5_f64.powf(scale)).round().max(2.0) as u8
            }
            6 | 7 => {
                let most = best.most_working.unwrap_or(ground.robots) as f64 * 1.3_f64.powf(scale);
                scheme.most_working =
                    Some((most as usize).max(1)).filter(|&most| most < ground.robots);
            }
            8 if !ground.profile.planner.clearance => scheme.crowded = !best.crowded,
            _ => {}
        }
        if scheme == *best {
            scheme.lanes.reverse_a_run(ground.floor, random);
        }
        scheme
    }
}
