//! Couples a live site's controller to the league's simulator, on one thread.
//!
//! On the site's clock an action takes a second. A plan is made from the state at one adoption, and takes
//! effect at the next.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::entry::Entry;
use super::simulator::Simulator;
use crate::engine::control::{Event, View};
use crate::model::{Dynamics, RobotId, Task, TaskId};
use crate::runtime::{Budget, Core, Durations, Job, Stages, TickReport};
use crate::sim::league::{Foul, Problem};
use crate::site::files::SlowActions;
use crate::site::{Profile, Site, VehicleSettings};
use crate::support::id::ids;

/// The length of the league's tick.
const TICK: Duration = Duration::from_millis(100);

/// The fleet has this long to join before the first plan.
const JOINING_MS: u64 = 2000;

/// The robots hear at once, but the planner needs some time between two on a tile.
const ROUND_TRIP_S: f32 = 0.01;

/// How many ticks pass between adoptions.
pub(crate) fn period_ticks(period: Duration) -> u64 {
    period.div_duration_f64(TICK).ceil().max(1.0) as u64
}

/// Has the profile describe the league's robots. They stop at once, keep their own distance, hear without
/// delay, and never fail. No task is worth more for having waited.
pub(crate) fn describe_fleet(profile: &mut Profile, rules: &SlowActions, period_ticks: u64) {
    profile.vehicles = VehicleSettings::following(Dynamics::PLAIN);
    profile.layout = Default::default();
    profile.planner.clearance = true;
    profile.tick.period_ms = (1000 * period_ticks).div_ceil(rules.action_ticks.into());
    profile.tick.budget_ms = None;
    profile.robots.spare = 0;
    profile.robots.round_trip_s = ROUND_TRIP_S;
    profile.robots.send_ahead_s = Some(0.0);
    profile.robots.stall_s = f64::INFINITY;
    profile.robots.silence_s = f64::INFINITY;
    profile.tasks.max_wait_s = 1e8;
}

pub(crate) struct DelayedRun {
    pub simulator: Simulator,
    /// The controller's time in each tick, besides planning.
    pub executing: Durations,
    problem: Arc<Problem>,
    entry: Entry,
    core: Core,
    stages: Stages,
    job: Box<Job>,
    view: Box<View>,
    budget: Budget,
    action_ticks: u64,
    period_ticks: u64,
    /// When the first tick begins on the site's clock.
    first_ms: u64,
    announced: u64,
    with_news: Vec<RobotId>,
}

impl DelayedRun {
    /// The site's profile must be from [`describe_fleet`]. Makes the first plan, with the clock stopped.
    pub(crate) fn new(
        site: &Site,
        (problem, rules): (Arc<Problem>, &SlowActions),
        (period_ticks, budget): (u64, Budget),
        keep_result: bool,
    ) -> Self {
        let robots = problem.starts.len();
        let execution = site.live(robots, false);
        let mut run = Self {
            simulator: Simulator::new(problem.clone(), rules, keep_result),
            executing: Durations::default(),
            problem,
            entry: Entry::new(robots),
            core: site.core(execution),
            stages: site.stages(execution),
            job: site.job(),
            view: site.view(),
            budget,
            action_ticks: rules.action_ticks.into(),
            period_ticks,
            first_ms: JOINING_MS + site.profile.tick.period_ms,
            announced: 0,
            with_news: Vec::with_capacity(robots),
        };
        // The first report is answered with a route, and the second takes that up.
        for id in ids(robots) {
            run.hear(0, id);
            run.hear(0, id);
        }
        run.hear_all(0);
        run.core.begin(JOINING_MS, &mut run.job, |command| run.entry.obey(&command));
        run.plan();
        run
    }

    /// Adopts the last plan, makes the next, and runs the ticks until that is due, or until `last_tick`.
    /// A plan that overruns its budget is due a tick later for each tick's length of that.
    pub(crate) fn run_period(&mut self, last_tick: u64) -> Result<TickReport, Foul> {
        let began = Instant::now();
        let now_ms = self.now_ms();
        self.hear_all(now_ms);
        let Self { core, entry, job, view, .. } = self;
        let used = core.answer(now_ms, job, true, |command| entry.obey(&command));
        if !used {
            core.miss(now_ms, |command| entry.obey(&command));
        }
        core.begin(now_ms, job, |command| entry.obey(&command));
        core.show(view, None);
        entry.adopt(view, &mut self.simulator)?;
        self.executing.add(began.elapsed());

        self.plan();
        let mut report = TickReport::new(Some(&self.job), true, self.core.counts());
        let overrun = match self.budget {
            Budget::Time(budget) => report.took.saturating_sub(budget),
            Budget::Rounds(_) => Duration::ZERO,
        };
        report.missed = report.failed || !overrun.is_zero();
        let late_ticks = overrun.div_duration_f64(TICK).ceil() as u64;
        for _ in self.simulator.ticks()
            ..last_tick.min(self.simulator.ticks() + self.period_ticks + late_ticks)
        {
            self.tick();
        }
        Ok(report)
    }

    /// As of the last adoption.
    pub(crate) fn view(&self) -> &View {
        &self.view
    }

    fn plan(&mut self) {
        let limits = self.budget.limits(Instant::now(), self.problem.starts.len() as u32);
        self.stages.run(&mut self.job, limits);
    }

    fn tick(&mut self) {
        let Self { simulator, entry, with_news, .. } = self;
        simulator.tick(|id, pose| entry.may_go(id, pose), |id| with_news.push(id));
        let began = Instant::now();
        let now_ms = self.now_ms();
        while let Some(id) = self.with_news.pop() {
            self.hear(now_ms, id);
        }
        self.executing.add(began.elapsed());
    }

    fn hear_all(&mut self, now_ms: u64) {
        for task in (self.announced..self.simulator.tasks().revealed()).map(TaskId) {
            let stops = self.problem.demand.stops(task).clone();
            self.core.hear(now_ms, Event::Task(Task::new(task, stops)), drop);
            self.announced += 1;
        }
        for id in ids(self.problem.starts.len()) {
            self.hear(now_ms, id);
        }
    }

    fn hear(&mut self, now_ms: u64, id: RobotId) {
        let report = self.entry.report(id, &self.simulator);
        self.core.hear(now_ms, report, |command| self.entry.obey(&command));
    }

    fn now_ms(&self) -> u64 {
        self.first_ms + 1000 * self.simulator.ticks() / self.action_ticks
    }
}
