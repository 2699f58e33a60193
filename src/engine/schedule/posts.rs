//! Sends spare robots ahead of demand: each gets a region to wait in, which is its post.
//!
//! The forecast's distribution is rounded to whole robots, and a min-cost flow takes them there from
//! the posts that they have. Never allocates after `new`.

use super::bisection::Bisection;
use super::guidance::Forecast;
use super::market::{DEAREST, FreeRobot};
use super::{Errands, SchedulerInput};
use crate::engine::solve::{Flow, Transport};
use crate::model::floor::{Region, Regions};
use crate::model::{Allowance, Atlas, Goals, RobotId};
use crate::support::id::{Id, Table};

pub(super) struct Posts {
    of: Table<RobotId, Option<Region>>,
    /// Each spare robot, and its post or else its region, unless it has been given another.
    spare: Vec<(FreeRobot, Option<Region>)>,
    /// How many each region has, and should have.
    supply: Table<Region, u32>,
    demand: Table<Region, u32>,
    shares: Vec<f32>,
    bisection: Bisection,
    transport: Transport,
}

impl Posts {
    pub(super) fn new(regions: &Regions, robots: usize) -> Self {
        Self {
            of: Table::filled(robots, None),
            spare: Vec::with_capacity(robots),
            supply: Table::filled(regions.count(), 0),
            demand: Table::filled(regions.count(), 0),
            shares: vec![0.0; regions.count() + 1],
            bisection: Bisection::new(regions),
            transport: Transport::new(regions.count()),
        }
    }

    pub(super) fn of(&self, robot: RobotId) -> Option<Region> {
        self.of[robot]
    }

    /// Comes once the tasks are in `goals`.
    pub(super) fn update(
        &mut self,
        input: &SchedulerInput<'_>,
        (errands, goals): (&Errands, &Goals),
        forecast: &mut Forecast,
        allowance: &mut dyn Allowance,
    ) {
        self.gather(input, errands, goals);
        let has_news =
            |(free, _): &(FreeRobot, _)| self.of[free.robot].is_none() || !forecast.is_lull();
        if self.spare.iter().any(has_news)
            && forecast.distribute(input, &self.supply, allowance, &mut self.shares)
        {
            self.round();
            self.send(input.atlas);
        }
    }

    pub(super) fn recall(&mut self) {
        self.of.fill(None);
    }

    /// Moves each spare robot in a distribution of the free ones from its region to its post.
    pub(super) fn show(&self, regions: &Regions, shares: &mut [f32]) {
        for (free, _) in &self.spare {
            if let Some(post) = self.of[free.robot] {
                let own = &mut shares[regions.of(free.cell).index()];
                *own = (*own - 1.0).max(0.0);
                shares[post.index()] += 1.0;
            }
        }
    }

    fn gather(&mut self, input: &SchedulerInput<'_>, errands: &Errands, goals: &Goals) {
        let is_spare = |robot| {
            input.snapshot.robots[robot].is_some()
                && goals[robot].task.is_none()
                && errands.may_be_sent_ahead(robot)
        };
        for robot in self.of.ids().filter(|&robot| !is_spare(robot)) {
            self.of[robot] = None;
        }
        self.spare.clear();
        self.supply.fill(0);
        for free in input.market.robots.iter().filter(|free| is_spare(free.robot)) {
            let post = self.of[free.robot].unwrap_or(input.atlas.regions.of(free.cell));
            self.spare.push((*free, Some(post)));
            self.supply[post] += 1;
        }
    }

    fn round(&mut self) {
        let Some((&mut staying, shares)) = self.shares.split_last_mut() else { return };
        let staying_each = staying / self.spare.len() as f32;
        for (share, &robots) in shares.iter_mut().zip(self.supply.iter()) {
            *share += staying_each * robots as f32;
        }
        self.bisection.round(shares, &self.supply, &mut self.demand);
    }

    /// Each flow takes those robots of its region that are nearest to where it leads.
    fn send(&mut self, atlas: &Atlas) {
        let regions = &atlas.regions;
        let cost = |from, to| {
            regions.distance(Region::from_index(from), Region::from_index(to)).min(DEAREST)
        };
        let flows = self.transport.solve(&self.supply, &self.demand, cost);
        for &Flow { from, to, count } in flows.iter().filter(|flow| flow.from != flow.to) {
            let field = atlas.distances.to(regions.seed(Region(to)));
            for _ in 0..count {
                let there = self.spare.iter_mut().filter(|(_, post)| *post == Some(Region(from)));
                if let Some((free, post)) = there.min_by_key(|(free, _)| field.at(free.pose)) {
                    self.of[free.robot] = Some(Region(to));
                    *post = None;
                }
            }
        }
        for (free, post) in self.spare.iter().filter(|(_, post)| post.is_some()) {
            self.of[free.robot] = *post;
        }
    }
}
