//! Schedulers: which robot takes which task.
//!
//! Never allocates after `new`. No task goes to two robots, and a begun task keeps its robot.

mod ageing;
mod baselines;
mod chargers;
mod coverage;
mod errands;
mod grand;
pub(crate) mod guidance;
mod jams;
mod market;
mod parking;
mod posts;
mod prematcher;
mod stations;
#[cfg(test)]
mod tests;
mod waypoints;
mod workforce;

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(crate) use self::ageing::Ageing;
pub(crate) use self::chargers::{BatterySettings, Chargers};
pub(crate) use self::errands::Errands;
use self::errands::{Backlog, WorkRole};
use self::grand::{Grand, Matcher};
use self::guidance::Guidance;
pub(crate) use self::market::Market;
use self::market::{FreeRobot, FreeTask};
pub(crate) use self::parking::Parking;
use self::posts::Posts;
use self::prematcher::Prematcher;
use self::waypoints::Waypoints;
pub(crate) use self::workforce::{FEW_ROBOTS, Staffing, first_in_lockstep, unparked};
use crate::model::floor::Region;
use crate::model::{Allowance, Atlas, Capacity, Goal, Goals, Pacing, Snapshot};

/// The most pairs in a matching that spans regions. More is more exact for large fleets, and
/// slower.
const WHOLE_FLOOR_PAIRS: usize = 1 << 18;

/// However late it is, the scheduler takes on this many free robots, which cost it almost nothing.
const FEWEST_ROBOTS: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SchedulerKind {
    /// Guidance, rebalancing and a matching per region
    #[default]
    Grand,
    /// One minimum-cost matching of all free robots and tasks
    Matching,
    /// The best pairs first, by distance and length
    Priority,
    /// Each robot in turn takes its best task
    Greedy,
}

/// The profile's `[scheduler]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SchedulerSettings {
    pub kind: SchedulerKind,
    pub guidance: guidance::GuidanceKind,
    /// For the learned guidance: the name of a built-in model, or a file.
    pub model: PathBuf,
    /// Whether a robot may change task until it reaches the first stop.
    pub reassign: bool,
    pub local_matching: Matcher,
    pub polish: bool,
    /// What a step of a task's length costs, where a step towards its first stop costs 1.
    pub length_weight: f32,
    /// How many steps nearer another task must be for a robot to give up its own.
    pub keep_bonus: f32,
    /// A robot fewer than this many steps from finishing takes part, from where it will be free.
    pub lookahead: u32,
    /// Whether robots with nothing to do find a quiet cell, when the profile's parking is full.
    pub park: bool,
    /// How many robots work at once. By default as many as the floor can bear.
    pub most_working: Option<usize>,
}

impl Default for SchedulerSettings {
    fn default() -> Self {
        Self {
            kind: SchedulerKind::default(),
            guidance: guidance::GuidanceKind::default(),
            model: "default".into(),
            reassign: true,
            local_matching: Matcher::default(),
            polish: true,
            length_weight: 0.2,
            keep_bonus: 1.0,
            lookahead: 6,
            park: true,
            most_working: None,
        }
    }
}

/// All that a scheduler may look at.
pub(crate) struct SchedulerInput<'a> {
    pub atlas: &'a Atlas,
    pub snapshot: &'a Snapshot,
    pub market: &'a Market,
}

/// What a free robot is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Award {
    Nothing,
    /// A place in the market's tasks.
    Task(u32),
    Waypoint(Region),
}

impl Award {
    fn task(self) -> Option<u32> {
        if let Self::Task(task) = self { Some(task) } else { None }
    }
}

trait Method: Send {
    /// The most pairs of robot and task that it can take in one tick.
    fn most_pairs(&self) -> usize;

    fn guidance(&mut self) -> Option<&mut dyn Guidance> {
        None
    }

    fn shares(&self) -> Option<&[f32]> {
        None
    }

    /// Whether a task that costs less is the likelier to get a robot.
    fn follows_costs(&self) -> bool {
        false
    }

    /// `awards` has a place for each of the market's robots, and starts as nothing.
    fn assign(
        &mut self,
        input: &SchedulerInput<'_>,
        allowance: &mut dyn Allowance,
        awards: &mut [Award],
    );
}

pub(crate) struct Scheduler {
    atlas: Arc<Atlas>,
    market: Market,
    prematcher: Prematcher,
    errands: Errands,
    method: Box<dyn Method>,
    awards: Vec<Award>,
    /// The places in `awards` that have a task, each after its cost.
    awarded: Vec<(u32, usize)>,
    waypoints: Waypoints,
    /// If the guidance looks ahead.
    posts: Option<Posts>,
    pacing: Pacing,
    /// How many free robots it can take on in its share of the budget, going by the last ticks.
    most_robots: usize,
}

impl Scheduler {
    /// Only GRAND uses the guidance.
    pub(crate) fn new(
        settings: &SchedulerSettings,
        atlas: Arc<Atlas>,
        (capacity, pacing): (Capacity, Pacing),
        max_wait_s: f64,
        guidance: Box<dyn Guidance>,
        errands: Errands,
    ) -> Self {
        let mut method: Box<dyn Method> = match settings.kind {
            SchedulerKind::Grand => {
                Box::new(Grand::new(settings, &atlas.regions, capacity, guidance))
            }
            SchedulerKind::Matching => Box::new(baselines::Matching::new(capacity)),
            SchedulerKind::Priority => Box::new(baselines::Priority::new(capacity)),
            SchedulerKind::Greedy => Box::new(baselines::Greedy::new(capacity)),
        };
        let looks_ahead = method.guidance().and_then(Guidance::forecast).is_some();
        let ageing = Ageing::new(max_wait_s, method.follows_costs());
        Self {
            market: Market::new(settings, &atlas, (capacity, pacing), ageing),
            posts: looks_ahead.then(|| Posts::new(&atlas.regions, &errands, capacity.robots)),
            pacing,
            prematcher: Prematcher::new(capacity),
            errands,
            method,
            awards: vec![Award::Nothing; capacity.robots],
            awarded: Vec::with_capacity(capacity.robots),
            waypoints: Waypoints::new(&atlas),
            most_robots: capacity.robots,
            atlas,
        }
    }

    pub(crate) fn warm_up(&mut self) {
        if let Some(guidance) = self.method.guidance() {
            guidance.warm_up();
        }
    }

    /// Writes the guidance's last distribution, if there is one, in any scale.
    pub(crate) fn show(&self, shares: &mut [f32]) {
        if let Some(own) = self.method.shares() {
            shares.copy_from_slice(own);
        }
        if let Some(posts) = &self.posts {
            posts.show(shares);
        }
    }

    /// Goes by the atlas from now on, which may only have other lanes than the last.
    pub(crate) fn follow(&mut self, atlas: &Arc<Atlas>) {
        if !Arc::ptr_eq(&self.atlas, atlas) {
            self.atlas = atlas.clone();
            self.market.forget_distances(atlas);
        }
    }

    /// Takes back the dearest of the tasks that were awarded, where their stops have no room for all.
    fn admit(
        atlas: &Atlas,
        snapshot: &Snapshot,
        market: &mut Market,
        awards: &mut [Award],
        awarded: &mut Vec<(u32, usize)>,
    ) {
        let pair = |market: &Market, nth: usize, award: Award| {
            Some((market.robots[nth], market.tasks[award.task()? as usize]))
        };
        awarded.clear();
        awarded.extend(awards.iter().enumerate().filter_map(|(nth, &award)| {
            let (robot, task) = pair(market, nth, award)?;
            Some((market.cost(atlas, &robot, &task), nth))
        }));
        awarded.sort_unstable();
        for &(_, nth) in awarded.iter() {
            if let Some((robot, task)) = pair(market, nth, awards[nth])
                && !market.admit(atlas, snapshot, &robot, &task)
            {
                awards[nth] = Award::Nothing;
            }
        }
    }

    /// Returns whether the guidance had to fall back on the heuristic.
    pub(crate) fn schedule(
        &mut self,
        snapshot: &Snapshot,
        allowance: &mut dyn Allowance,
        goals: &mut Goals,
    ) -> bool {
        let Self { atlas, market, errands, prematcher, .. } = self;
        errands.assign_roles(atlas, snapshot);
        market.gather(atlas, snapshot, errands, self.method.most_pairs(), self.most_robots);
        let gathered = market.robots.len();
        let goal_of = |task: Option<_>| {
            let left = task
                .and_then(|slot| snapshot.tasks[slot].as_ref())
                .map_or(&[][..], |task| task.stops_left());
            Goal { task, stops: [0, 1].map(|stop| left.get(stop).copied()), ..Goal::default() }
        };
        goals.fill(Goal::default());
        for (robot, view) in snapshot.active() {
            let is_begun = snapshot.task_of(view).is_some_and(|task| task.is_begun());
            if is_begun || errands.roles[robot] != WorkRole::Excused {
                goals[robot] = goal_of(view.task);
            }
        }
        let mut give = |free: &FreeRobot, task: Option<&FreeTask>| match free.finishing {
            true => goals[free.robot].stops[1] = task.map(|task| task.first),
            false => goals[free.robot] = goal_of(task.map(|task| task.slot)),
        };
        for free in market.robots.iter() {
            give(free, None);
        }
        prematcher.match_special(atlas, snapshot, market);
        for (free, task) in prematcher.matched.iter() {
            give(free, Some(task));
        }
        market.group_by_region();
        let awards = &mut self.awards[..market.robots.len()];
        awards.fill(Award::Nothing);
        if !awards.is_empty() {
            self.method.assign(&SchedulerInput { atlas, snapshot, market }, allowance, awards);
        }
        market.let_holders_keep(awards);
        Self::admit(atlas, snapshot, market, awards, &mut self.awarded);
        for (free, award) in market.robots.iter().zip(&*awards) {
            give(free, award.task().map(|task| &market.tasks[task as usize]));
        }
        let unmatched =
            market.robots.iter().zip(&*awards).filter_map(|(free, award)| match *award {
                Award::Waypoint(region) if !free.finishing => Some((free.robot, free.cell, region)),
                _ => None,
            });
        self.waypoints.place(atlas, unmatched, goals);
        let awarded = awards.iter().filter_map(|award| award.task()).count();
        let unassigned = snapshot.pool().filter(|(_, task)| task.robot.is_none());
        let backlog = match (market.is_holding_back(), awarded < market.tasks.len()) {
            (true, _) if unassigned.count() > awards.len() - awarded => Backlog::HeldBack,
            (false, true) => Backlog::Waiting,
            _ => Backlog::None,
        };
        if let Some((posts, forecast)) =
            self.posts.as_mut().zip(self.method.guidance().and_then(Guidance::forecast))
        {
            let now_s = match self.pacing {
                Pacing::Lockstep => snapshot.tick as f64,
                Pacing::Live => snapshot.now_ms as f64 / 1e3,
            };
            forecast.watch(atlas, snapshot, now_s);
            match backlog {
                // Robots that stations have no room for would only be in the way near them.
                Backlog::HeldBack => posts.recall(),
                _ => posts.update(
                    &SchedulerInput { atlas, snapshot, market },
                    (errands, goals),
                    forecast,
                    allowance,
                ),
            }
        }
        errands.send(atlas, snapshot, backlog, |robot| self.posts.as_ref()?.of(robot), goals);
        self.most_robots = match allowance.in_time() {
            true => (self.most_robots + self.most_robots / 4 + 1).min(goals.len()),
            false => (gathered / 2).max(FEWEST_ROBOTS),
        };
        !market.robots.is_empty()
            && self.method.guidance().is_some_and(|guidance| guidance.fell_back())
    }
}
