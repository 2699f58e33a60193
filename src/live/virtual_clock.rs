//! The controller and simulated robots on one thread, as fast as it can go.
//!
//! They exchange real frames, and a plan takes as long to arrive as it would on a live site. One
//! seed always gives the same run.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rand::{RngExt, SeedableRng};
use serde::Serialize;

use super::{Feed, budget_ms, execution, starts};
use crate::Random;
use crate::control::{Event, Execution, Status};
use crate::hil::{Outcome, Scenario, World};
use crate::league::Problem;
use crate::link::Translator;
use crate::runtime::{Core, Job, Limit, Stages, TickReport, Timing};
use crate::site::Site;

/// The share of the budget after which a plan arrives.
const ANSWER_SHARE: f64 = 0.9;
/// An overrun lasts up to this many ticks.
const LONGEST_OVERRUN: u64 = 3;
/// After a run, the fleet has this long to stop and report, before the two sides' counts are compared.
const SETTLING_S: f64 = 20.0;

pub(crate) struct Rehearsal<'a> {
    pub world: World,
    pub core: Core,
    pub execution: Execution,
    site: &'a Site,
    problem: Arc<Problem>,
    scenario: &'a Scenario,
    seconds: f64,
    translator: Translator,
    feed: Feed,
    stages: Stages,
    job: Box<Job>,
    next_tick_ms: u64,
    /// When the plan that is under way arrives, and whether that is in time.
    answer: Option<(u64, bool)>,
    timing: Timing,
    random: Random,
}

#[derive(Serialize)]
pub(crate) struct Verdict {
    #[serde(flatten)]
    pub outcome: Outcome,
    #[serde(flatten)]
    pub status: Status,
    #[serde(flatten)]
    pub timing: Timing,
    /// The throughput after the faults over that of a run without them, or why it is not known.
    #[serde(skip)]
    pub recovery: Option<Result<f64, &'static str>>,
    pub failures: Vec<String>,
}

impl<'a> Rehearsal<'a> {
    pub(crate) fn new(
        site: &'a Site,
        problem: Arc<Problem>,
        scenario: &'a Scenario,
        seconds: f64,
    ) -> Self {
        let (execution, layout, floor) =
            (execution(&site.profile, &problem), &site.profile.layout, &problem.floor);
        Self {
            world: World::new(
                floor.map(),
                layout,
                &starts(&problem),
                scenario,
                seconds,
                site.seed,
                None,
            ),
            core: site.core(execution),
            execution,
            translator: Translator::new(floor.clone(), layout.clone(), site.capacity.robots, None),
            feed: Feed::new(problem.clone(), 0),
            stages: site.stages(execution),
            job: site.job(),
            next_tick_ms: 0,
            answer: None,
            timing: Timing::default(),
            random: Random::seed_from_u64(!site.seed),
            site,
            problem,
            scenario,
            seconds,
        }
    }

    /// Runs to the end or until `stop`, calling `watch` after each of the world's steps, and
    /// judges the run.
    pub(crate) fn run<E>(
        &mut self,
        stop: &AtomicBool,
        mut watch: impl FnMut(&Self) -> Result<(), E>,
    ) -> Result<Verdict, E> {
        while self.world.time_s() < self.seconds && !stop.load(Ordering::Relaxed) {
            self.advance();
            watch(self)?;
        }
        let (outcome, status, timing) =
            (self.world.outcome(), self.core.status(), self.timing.clone());
        let miscount = self.settle(&mut watch)?;
        let baseline = self.scenario.needs_baseline().then(|| {
            let calm = self.scenario.without_faults();
            let mut run = Rehearsal::new(self.site, self.problem.clone(), &calm, self.seconds);
            while run.world.time_s() < self.seconds && !stop.load(Ordering::Relaxed) {
                run.advance();
            }
            run.world.outcome()
        });
        let mut failures = self.scenario.judge(&outcome, baseline.as_ref());
        failures.extend(miscount);
        let collided = self.world.outcome().collisions > outcome.collisions;
        failures.extend(collided.then(|| "robots collided as the fleet was stopped".to_owned()));
        let recovery =
            baseline.as_ref().map(|baseline| self.scenario.recovery(&outcome, Some(baseline)));
        Ok(Verdict { outcome, status, timing, recovery, failures })
    }

    pub(crate) fn tell(&mut self, event: Event) {
        let Self { world, core, translator, .. } = self;
        core.hear(now_ms(world), event, |command| world.deliver(&translator.say(&command)));
    }

    pub(crate) fn advance(&mut self) {
        let mut heard = Vec::new();
        self.world.advance(|frame| heard.extend(self.translator.hear(frame).ok()));
        if now_ms(&self.world) >= self.next_tick_ms {
            self.feed.top_up(&self.core.status(), |task| {
                heard.push(task);
                true
            });
        }
        heard.into_iter().for_each(|event| self.tell(event));

        let Self { world, core, translator, job, timing, site, .. } = self;
        let (now_ms, time_s, period_ms) =
            (now_ms(world), world.time_s(), site.profile.tick.period_ms);
        let mut send = |command| world.deliver(&translator.say(&command));
        if let Some((_, in_time)) = self.answer.take_if(|&mut (at_ms, _)| at_ms <= now_ms) {
            let used = core.answer(now_ms, job, in_time, &mut send);
            timing.add(&TickReport::new(Some(job), used, core.status()));
        }
        if now_ms >= self.next_tick_ms {
            self.next_tick_ms += period_ms;
            if self.answer.is_some() {
                return timing.add(&TickReport::new(None, false, core.status()));
            }
            core.begin(now_ms, job, &mut send);
            let rounds = site.profile.tick.rounds.unwrap_or(self.problem.starts.len() as u32);
            self.stages.run(job, [Limit::Rounds(rounds); 2]);
            let in_time =
                !self.random.random_bool(self.scenario.overrun_chance(time_s, self.seconds));
            let overrun_ms = if in_time {
                0
            } else {
                self.random.random_range(period_ms / 4..LONGEST_OVERRUN * period_ms)
            };
            self.answer = Some((
                now_ms + (ANSWER_SHARE * budget_ms(&site.profile)) as u64 + overrun_ms,
                in_time,
            ));
        }
    }

    /// Stops the fleet, and says if the controller's count of stops then differs from the robots'.
    fn settle<E>(
        &mut self,
        mut watch: impl FnMut(&Self) -> Result<(), E>,
    ) -> Result<Option<String>, E> {
        self.tell(Event::Stop);
        let end_s = self.world.time_s() + SETTLING_S;
        while self.world.time_s() < end_s && self.core.status().robots_halting > 0 {
            self.advance();
            watch(self)?;
        }
        self.core.end();
        let (status, served) = (self.core.status(), self.world.outcome().stops_served);
        // A robot that has not answered may have served stops that nobody has heard of.
        let agree = status.stops_confirmed == served
            || status.stops_confirmed < served && status.robots_halting > 0;
        Ok((!agree).then(|| {
            format!(
                "the controller counts {} stops, but the robots served {served}",
                status.stops_confirmed
            )
        }))
    }
}

fn now_ms(world: &World) -> u64 {
    (world.time_s() * 1e3).round() as u64
}
