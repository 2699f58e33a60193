//! Improves a scheme for as long as it is given, by trying small changes to the best so far.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::trial::{TrialSize, Trials};
use crate::hil::Scenario;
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

#[derive(Clone, Copy)]
enum Mutation {
    RelaxFromNone,
    Alternate,
    NewTolls,
    Relax,
    ScaleWrongWay,
    ScaleMostWorking,
    ToggleCrowded,
    ReverseRun,
}

/// Each with how often it is tried.
const MUTATIONS: [(Mutation, u32); 8] = [
    (Mutation::RelaxFromNone, 1),
    (Mutation::Alternate, 1),
    (Mutation::NewTolls, 2),
    (Mutation::Relax, 2),
    (Mutation::ScaleWrongWay, 2),
    (Mutation::ScaleMostWorking, 2),
    (Mutation::ToggleCrowded, 1),
    (Mutation::ReverseRun, 1),
];

pub(crate) struct Tuning<'a> {
    best: LaneScheme,
    trial_count: usize,
    first: LaneScheme,
    trials: Trials<'a>,
    random: Random,
}

impl<'a> Tuning<'a> {
    /// Starts from the profile's lanes file, if that is given, and else from a survey. Trials are in
    /// lockstep unless there is a scenario.
    pub(crate) fn new(
        profile: &'a Profile,
        problem: &'a Problem,
        scenario: Option<&'a Scenario>,
        from: Option<LaneScheme>,
        seed: u64,
    ) -> Self {
        let mut trials = Trials::new(profile, problem);
        let best = LaneScheme { robots: trials.robots, ..from.unwrap_or_else(|| trials.survey()) };
        trials.scenario = scenario;
        Self {
            first: best.clone(),
            best,
            trial_count: 0,
            trials,
            random: Random::seed_from_u64(seed),
        }
    }

    fn rank(&mut self, schemes: Vec<LaneScheme>) -> Vec<(f64, LaneScheme)> {
        let robots = self.trials.robots;
        let steps = (ROBOT_STEPS / robots).clamp(*STEPS.start(), *STEPS.end());
        self.trial_count += schemes.len();
        self.trials.rank(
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
        let Self { trials, random, best, .. } = self;
        let mut scheme = best.clone();
        let scale = random.random_range(-1.0..1.0_f64);
        let untolled =
            |lanes| LaneScheme { lanes, tolls: Tolls::none(trials.floor), ..best.clone() };
        let &(mutation, _) =
            MUTATIONS.choose_weighted(random, |&(_, weight)| weight).expect("weights are positive");
        let mutation = match mutation {
            // A scheme with tolls has no lanes to relax or tighten.
            Mutation::Relax | Mutation::ScaleWrongWay if !best.tolls.are_none() => {
                Mutation::NewTolls
            }
            Mutation::ToggleCrowded if trials.profile.planner.clearance => Mutation::ReverseRun,
            // A live site finds its own number at work.
            Mutation::ScaleMostWorking if trials.scenario.is_some() => Mutation::ScaleWrongWay,
            other => other,
        };
        match mutation {
            Mutation::RelaxFromNone => {
                scheme = untolled(trials.relax(&Lanes::none(trials.floor), random.random()));
            }
            Mutation::Alternate => {
                scheme = untolled(Lanes::alternating(trials.floor, random.random()))
            }
            Mutation::NewTolls => {
                let tariff = Tariff {
                    oncoming: random.random_range(ONCOMING),
                    dodged: random.random_range(DODGED),
                    free_load: random.random_range(FREE_LOAD),
                };
                scheme = trials.toll(best, tariff, random.random());
            }
            Mutation::Relax => scheme.lanes = trials.relax(&best.lanes, random.random()),
            Mutation::ScaleWrongWay => {
                let cost = f64::from(best.wrong_way) * 2.5_f64.powf(scale);
                scheme.wrong_way = cost.round().max(2.0) as u8;
            }
            Mutation::ScaleMostWorking => {
                let most = trials.working(best) as f64 * 1.3_f64.powf(scale);
                let most = (most as usize).clamp(1, trials.robots.max(1));
                if most != trials.working(best) {
                    scheme.most_working = Some(most);
                }
            }
            Mutation::ToggleCrowded => scheme.crowded = best.crowded.xor(Some(random.random())),
            Mutation::ReverseRun => {}
        }
        // Reversing a run also stands in for a mutation that happens to change nothing.
        if scheme == *best {
            scheme.lanes.reverse_a_run(trials.floor, random);
        }
        scheme
    }
}

impl super::Tuner for Tuning<'_> {
    fn improve(&mut self) -> bool {
        let challengers = (0..CHALLENGERS).map(|_| self.change()).collect();
        let (_, challenger) = self.rank(challengers).swap_remove(0);
        let is_better = (0..2)
            .all(|_| self.rank(vec![self.best.clone(), challenger.clone()])[0].1 != self.best);
        if is_better {
            self.best = challenger;
        }
        is_better
    }

    fn gain(&mut self) -> f64 {
        if self.best == self.first {
            return 1.0;
        }
        let ranked = self.rank(vec![self.best.clone(), self.first.clone()]);
        let ratio = ranked[0].0 / ranked[1].0.max(f64::EPSILON);
        if ranked[0].1 == self.best { ratio } else { ratio.recip() }
    }

    fn trial_count(&self) -> usize {
        self.trial_count
    }

    fn to_toml(&self) -> String {
        self.best.to_toml(self.trials.floor)
    }
}
