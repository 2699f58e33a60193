//! Pieces of work for the benchmarks. Each function sets up, and returns what is to be timed.

use std::hint::black_box;
use std::sync::Arc;

use rand::{RngExt, SeedableRng};

use crate::engine::schedule::Ageing;
use crate::engine::schedule::{Market, SchedulerInput};
use crate::engine::solve::{Assignment, Transport};
use crate::model::Pacing;
use crate::runtime::{Job, Limit};
use crate::sim::league::Warehouse;
use crate::sim::lockstep::InlineRun;
use crate::sim::lockstep_site;
use crate::site::{Profile, Site};
use crate::support::Random;
use crate::support::id::Table;

/// The distances between random points of a square.
fn distances(from: usize, to: usize) -> impl Fn(usize, usize) -> u32 {
    let mut random = Random::seed_from_u64(0);
    let points: Vec<[u32; 2]> =
        (0..from + to).map(|_| [(); 2].map(|()| random.random_range(0..60))).collect();
    move |a, b| points[a].iter().zip(points[from + b]).map(|(a, b)| a.abs_diff(b)).sum()
}

pub fn assignment(rows: usize, columns: usize) -> impl FnMut() {
    let mut solver = Assignment::new(rows.max(columns), rows * columns);
    let cost = distances(rows, columns);
    move || _ = black_box(solver.solve(rows, columns, &cost))
}

pub fn transport(nodes: usize, units: usize) -> impl FnMut() {
    let mut solver = Transport::new(nodes);
    let cost = distances(nodes, nodes);
    let mut random = Random::seed_from_u64(1);
    let [supply, demand] = [(); 2].map(|()| {
        let mut counts = vec![0; nodes];
        for _ in 0..units {
            counts[random.random_range(0..nodes)] += 1;
        }
        counts
    });
    move || _ = black_box(solver.solve(&supply, &demand, &cost))
}

/// The built-in site under a profile, once it has got into its stride.
pub struct Running {
    site: Site,
    run: InlineRun,
}

impl Running {
    pub fn new(profile: &str) -> Self {
        let problem = Warehouse::default().problem().expect("the built-in site is valid");
        let site = lockstep_site(Profile::parse(profile).expect("a valid profile"), &problem, 0)
            .expect("a valid site");
        let mut run = InlineRun::new(&site, site.stages(site.lockstep()), Arc::new(problem));
        for _ in 0..200 {
            run.step(Limit::Rounds(0), drop);
        }
        Self { site, run }
    }

    /// A whole step. Returns the times of the scheduler and the planner.
    pub fn step(&mut self, rounds: u32) -> [std::time::Duration; 2] {
        self.run.step(Limit::Rounds(rounds), drop);
        let Job { scheduling, planning, .. } = &*self.run.job;
        [scheduling.took, planning.took]
    }

    /// GRAND's first stage alone.
    pub fn guidance(&mut self) -> impl FnMut() {
        let Site { profile, atlas, capacity, .. } = &self.site;
        let Job { snapshot, scheduling, .. } = &mut *self.run.job;
        let mut market = Market::new(
            &profile.scheduler,
            atlas,
            (*capacity, Pacing::Lockstep),
            Ageing::new(profile.tasks.max_wait_s, true),
        );
        let mut guidance = self.site.guidance();
        let mut shares = Table::filled(atlas.regions.count(), 0.0);
        let mut errands = self.site.errands();
        errands.assign_roles(atlas, snapshot);
        market.gather(atlas, snapshot, &errands, usize::MAX, usize::MAX);
        market.group_by_region();
        move || {
            guidance.guide(
                &SchedulerInput { atlas, snapshot, market: &market },
                scheduling,
                black_box(&mut shares),
            )
        }
    }
}
