//! Sends spare robots ahead of demand: each gets a region to wait in, which is its post.
//!
//! The forecast's distribution is rounded to whole robots, a post at a time: each goes where it covers that
//! distribution best, if that is worth the drive. A min-cost flow then takes the robots to the posts. Never
//! allocates after `new`.

use super::coverage::Coverage;
use super::guidance::Forecast;
use super::market::{DEAREST, FreeRobot};
use super::{Errands, SchedulerInput};
use crate::engine::solve::{Flow, Transport};
use crate::model::floor::{Region, Regions};
use crate::model::{Allowance, Atlas, Goals, RobotId};
use crate::support::id::{Id, Table};

/// In the time that a robot takes over the floor's usual distance: how long one that has left its post takes
/// to be replaced, and how long a post stays as good as it is.
const REPLACING: f32 = 1.2;
const HORIZON: f32 = 3.0;
/// What a step to a post costs, where a step that a task must wait for costs 1. More saves driving, and makes
/// tasks wait longer.
const DRIVING_COST: f32 = 0.1;
/// How many usual distances a move must save besides, so that robots do not wander.
const LEAST_GAIN: f32 = 0.05;
/// A post is reconsidered once in this many ticks.
const TURN_TICKS: u64 = 4;
/// The pairs of regions that are weighed in a tick. Robots that this does not reach wait for a later one.
const PAIRS_PER_TICK: usize = 1 << 19;

#[derive(Clone, Copy)]
struct Spare {
    free: FreeRobot,
    /// Its post if it is parked for that, and otherwise the region that it is in.
    at: Region,
    is_sent: bool,
}

pub(super) struct Posts {
    of: Table<RobotId, Option<Region>>,
    spare: Vec<Spare>,
    /// How many robots each region has places for.
    room: Table<Region, u32>,
    /// The spare robots by their posts, and by where they are if they have none.
    counts: Table<Region, u32>,
    /// As the forecast gives them, and with the share that should stay where the robots are.
    forecast_shares: Vec<f32>,
    shares: Table<Region, f32>,
    coverage: Coverage,
    /// The robots that have a post: by where they are, and by that.
    supply: Table<Region, u32>,
    demand: Table<Region, u32>,
    transport: Transport,
}

impl Posts {
    pub(super) fn new(regions: &Regions, errands: &Errands, robots: usize) -> Self {
        let none = Table::filled(regions.count(), 0);
        let mut room = none.clone();
        for cell in errands.parking.quiet_cells() {
            room[regions.of(cell)] += 1;
        }
        Self {
            of: Table::filled(robots, None),
            spare: Vec::with_capacity(robots),
            room,
            counts: none.clone(),
            forecast_shares: vec![0.0; regions.count() + 1],
            shares: Table::filled(regions.count(), 0.0),
            coverage: Coverage::new(regions),
            supply: none.clone(),
            demand: none,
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
        let has_room = self.demand.iter().sum::<u32>() < self.room.iter().sum();
        let is_due = |post: Option<Region>| post.map_or(has_room, |_| !forecast.is_lull());
        if self.spare.iter().any(|spare| is_due(self.of[spare.free.robot]))
            && forecast.distribute(input, &self.counts, allowance, &mut self.forecast_shares)
        {
            self.share_out();
            if self.round(input, forecast, has_room) {
                self.send(input.atlas);
            }
        }
    }

    pub(super) fn recall(&mut self) {
        self.of.fill(None);
    }

    /// Moves each spare robot in a distribution of the free ones from its region to its post.
    pub(super) fn show(&self, shares: &mut [f32]) {
        for Spare { free, .. } in &self.spare {
            if let Some(post) = self.of[free.robot] {
                let own = &mut shares[free.region.index()];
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
        self.counts.fill(0);
        self.demand.fill(0);
        for &free in input.market.robots.iter().filter(|free| is_spare(free.robot)) {
            let post = self.of[free.robot];
            let is_parked = errands.parking.of(free.robot) == Some(free.cell);
            let at = post.filter(|_| is_parked).unwrap_or(free.region);
            self.spare.push(Spare { free, at, is_sent: false });
            self.counts[post.unwrap_or(at)] += 1;
            if let Some(post) = post {
                self.demand[post] += 1;
            }
        }
    }

    fn share_out(&mut self) {
        let Some((&staying, shares)) = self.forecast_shares.split_last() else { return };
        let total = staying + shares.iter().sum::<f32>();
        let staying_each = staying / self.spare.len() as f32;
        for (region, share) in self.shares.ids().zip(shares) {
            self.shares[region] = (share + staying_each * self.counts[region] as f32) / total;
        }
    }

    /// Chooses posts for the robots that have none, if any region `has_room`, and for the others in turn.
    /// Returns whether any has changed.
    fn round(&mut self, input: &SchedulerInput<'_>, forecast: &Forecast, has_room: bool) -> bool {
        let tasks =
            forecast.tasks_per_s() * input.atlas.regions.usual_distance() * input.market.step_s;
        let tick = input.snapshot.tick;
        let mut choices_left = (PAIRS_PER_TICK / self.shares.len().pow(2)).max(1);
        // A large fleet's turns begin with another robot in each tick.
        let first = (tick / TURN_TICKS) as usize * choices_left % self.spare.len();
        let mut has_changed = false;
        for nth in (first..self.spare.len()).chain(0..first) {
            let spare = self.spare[nth];
            let post = self.of[spare.free.robot];
            let has_turn = (tick + u64::from(spare.free.robot.0)).is_multiple_of(TURN_TICKS);
            if choices_left > 0 && post.map_or(has_room, |_| has_turn && !forecast.is_lull()) {
                choices_left -= 1;
                has_changed |= self.choose(input.atlas, spare, tasks) != post;
            }
        }
        has_changed
    }

    /// Gives the robot the best post that has room. So many `tasks` come while one drives the usual distance.
    fn choose(&mut self, atlas: &Atlas, spare: Spare, tasks: f32) -> Option<Region> {
        let Spare { free, at, .. } = spare;
        let old = self.of[free.robot];
        self.counts[old.unwrap_or(at)] -= 1;
        if let Some(old) = old {
            self.demand[old] -= 1;
        }
        let savings = self.coverage.savings(&self.shares, REPLACING * tasks, &self.counts);
        // No post outlasts the next task of its robot.
        let tasks_served = (HORIZON * tasks).min(self.spare.len() as f32);
        let worth = |post: Region| {
            let steps = match post == at {
                true => 0,
                false => atlas.distances.to(atlas.regions.seed(post)).at(free.pose),
            };
            let kept = LEAST_GAIN * atlas.regions.usual_distance() * f32::from(old == Some(post));
            (tasks_served * savings[post] - DRIVING_COST * steps as f32 + kept, post)
        };
        let open = self.room.ids().filter(|&post| self.demand[post] < self.room[post]);
        let new = open.map(worth).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, post)| post);
        self.counts[new.unwrap_or(at)] += 1;
        if let Some(new) = new {
            self.demand[new] += 1;
        }
        self.of[free.robot] = new;
        new
    }

    /// Hands the posts out afresh. Each flow takes those robots of its region that are nearest to where it
    /// leads.
    fn send(&mut self, atlas: &Atlas) {
        let regions = &atlas.regions;
        self.supply.fill(0);
        for spare in &mut self.spare {
            spare.is_sent = self.of[spare.free.robot].is_none();
            self.supply[spare.at] += u32::from(!spare.is_sent);
        }
        let cost = |from, to| {
            regions.distance(Region::from_index(from), Region::from_index(to)).min(DEAREST)
        };
        for &Flow { from, to, count } in self.transport.solve(&self.supply, &self.demand, cost) {
            let post = Region(to);
            let field = atlas.distances.to(regions.seed(post));
            for _ in 0..count {
                let there = self
                    .spare
                    .iter_mut()
                    .filter(|spare| spare.at == Region(from) && !spare.is_sent);
                let order = |spare: &&mut Spare| {
                    (self.of[spare.free.robot] != Some(post), field.at(spare.free.pose))
                };
                if let Some(spare) = there.min_by_key(order) {
                    self.of[spare.free.robot] = Some(post);
                    spare.is_sent = true;
                }
            }
        }
    }
}
