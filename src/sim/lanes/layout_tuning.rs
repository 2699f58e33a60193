//! Improves a layout's lanes for as long as it is given, by running its fleet on others.

use std::sync::Arc;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use super::Tuner;
use super::trial::tasks_in_live_trial;
use crate::hil::Scenario;
use crate::model::Pacing;
use crate::model::floor::Costs;
use crate::model::floor::network::{LayoutLanes, Network};
use crate::sim::league::Problem;
use crate::sim::on_layout::layout_problem;

use crate::site::{Profile, Site, lanes_to_toml, live_capacity};
use crate::support::{Random, parallel};

/// The lanes that are tried at a time, and the costs of contraflow that they settle under.
const CHALLENGERS: usize = 4;
const CONTRAFLOW_COSTS: std::ops::Range<f32> = 0.5..12.0;

pub(crate) struct LayoutTuning<'a> {
    best: LayoutLanes,
    first: LayoutLanes,
    trials: usize,
    profile: &'a Profile,
    problem: &'a Problem,
    network: &'a Network,
    scenario: &'a Scenario,
    random: Random,
}

impl<'a> LayoutTuning<'a> {
    /// The network is the problem's.
    pub(crate) fn new(
        profile: &'a Profile,
        (problem, network): (&'a Problem, &'a Network),
        scenario: &'a Scenario,
        from: LayoutLanes,
        seed: u64,
    ) -> Self {
        let random = Random::seed_from_u64(seed);
        Self {
            best: from.clone(),
            first: from,
            trials: 0,
            profile,
            problem,
            network,
            scenario,
            random,
        }
    }

    /// The tasks that each finishes, from the same fresh starts.
    fn trial(&mut self, all: Vec<LayoutLanes>) -> Vec<u32> {
        let seed = self.random.random();
        self.trials += all.len();
        parallel::map(all, || (), |(), lanes| self.tasks_with(lanes, seed).unwrap_or(0))
    }

    fn tasks_with(&self, lanes: LayoutLanes, seed: u64) -> Option<u32> {
        let robots = self.problem.starts.len();
        let floor = &self.problem.floor;
        let problem = layout_problem(floor.clone(), self.profile, Some(robots), seed).ok()?;
        let fleet = (live_capacity(self.profile, robots, problem.demand.pool), Pacing::Live);
        let costs = (Costs::plain(floor, true), lanes);
        let site = Site::new(self.profile.clone(), floor.clone(), costs, None, fleet, seed).ok()?;
        tasks_in_live_trial(&site, Arc::new(problem), self.scenario)
    }

    fn challenger(&mut self) -> LayoutLanes {
        let mut stops = self.network.likely_stops();
        stops.shuffle(&mut self.random);
        LayoutLanes::settle(self.network, &stops, self.random.random_range(CONTRAFLOW_COSTS))
    }
}

impl Tuner for LayoutTuning<'_> {
    fn improve(&mut self) -> bool {
        let mut challengers = Vec::from_iter((0..CHALLENGERS).map(|_| self.challenger()));
        let tasks = self.trial(challengers.clone());
        let challenger =
            challengers.swap_remove((0..CHALLENGERS).max_by_key(|&nth| tasks[nth]).unwrap_or(0));
        let is_better = (0..2).all(|_| {
            let tasks = self.trial(vec![self.best.clone(), challenger.clone()]);
            tasks[1] > tasks[0]
        });
        if is_better {
            self.best = challenger;
        }
        is_better
    }

    fn gain(&mut self) -> f64 {
        if self.best == self.first {
            return 1.0;
        }
        let tasks = self.trial(vec![self.best.clone(), self.first.clone()]);
        f64::from(tasks[0]) / f64::from(tasks[1].max(1))
    }

    fn trial_count(&self) -> usize {
        self.trials
    }

    fn to_toml(&self) -> String {
        lanes_to_toml(&self.best, self.network)
    }
}
