//! The controller and simulated robots on one thread, as fast as it can go.
//!
//! They exchange real messages, and a plan takes as long to arrive as it would on a live site. One
//! seed always gives the same run.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rand::{RngExt, SeedableRng};
use serde::Serialize;

use super::controller::{VirtualController, world_ms};
use super::judge::undone_orders;
use super::judge::{Judge, forgotten_tasks};
use super::operator::Operator;
use super::order_feed::OrderFeed;
use super::service::{Service, ServiceMeter};
use super::usage::Usage;
use crate::engine::control::{Event, FleetCounts};
use crate::hil::{Protocol, Scenario, Tally, World};
use crate::runtime::{Limit, TickReport, Timing};
use crate::service::LaneKeeper;
use crate::service::Patience;
use crate::service::journal::{Folder, Journal, Origins};
use crate::sim::fleet::world_setup;
use crate::sim::lanes::lane_keeper;
use crate::sim::league::Problem;
use crate::sim::play_gates;
use crate::site::Orders;
use crate::site::Site;
use crate::support::Random;
use crate::support::input::InputError;

/// The share of the budget after which a plan arrives.
const ANSWER_SHARE: f64 = 0.9;
/// Unless the profile has rounds. A live site has time for far more, which gain a few per cent.
const ROUNDS_PER_ROBOT: u32 = 2;
/// An overrun lasts up to this many ticks.
const LONGEST_OVERRUN: u64 = 3;
/// After a run, the fleet has this long to stop and report, before the two sides' counts are
/// compared.
const SETTLING_S: f64 = 20.0;
/// With no new tasks, those that are left have this long to end.
const DRAINING_S: f64 = 1200.0;
const HOUR_S: f64 = 3600.0;
/// Nobody reads a finished task here.
const FINISHED_KEPT: usize = 10_000;

pub(crate) struct VirtualRun {
    pub world: World,
    pub controller: VirtualController,
    /// A restart takes up any change to it.
    pub site: Site,
    /// The last tick that has ended, and what has been seen of the run.
    pub last_tick: Option<TickReport>,
    pub usage: Usage,
    problem: Arc<Problem>,
    scenario: Scenario,
    seconds: f64,
    protocol: Protocol,
    operator: Operator,
    judge: Judge,
    service: ServiceMeter,
    /// It takes the place of the problem's tasks.
    feed: Option<OrderFeed>,
    /// Whether the run goes on after its time, until the orders are done.
    finishes_orders: bool,
    pub(super) lanes: Option<LaneKeeper>,
    /// Whether the controller has died, and the next has yet to start.
    is_down: bool,
    /// The counts of the controllers that have died, and the first invariant that any broke.
    bygone: FleetCounts,
    violation: Option<&'static str>,
    next_tick_ms: u64,
    /// When the plan that is under way arrives, and whether that is in time.
    answer: Option<(u64, bool)>,
    /// The deadline of a tick that will bring no plan.
    miss_ms: Option<u64>,
    timing: Timing,
    random: Random,
}

#[derive(Serialize)]
pub(crate) struct Verdict {
    #[serde(flatten)]
    pub outcome: Tally,
    #[serde(flatten)]
    pub counts: FleetCounts,
    #[serde(flatten)]
    pub timing: Timing,
    #[serde(flatten)]
    pub service: Service,
    /// How often new lanes were worked out, and switched to.
    pub lane_changes: u32,
    /// The longest that a task waited for its first stop, or has waited so far.
    pub longest_wait_s: f64,
    /// The longest that a robot in service had a task, and came no nearer to its next stop.
    pub longest_without_progress_s: f64,
    /// The tasks that were finished in each whole hour.
    pub tasks_by_hour: Vec<u64>,
    /// The throughput after the faults over that of a run without them, or why it is not known.
    #[serde(skip)]
    pub recovery: Option<Result<f64, &'static str>>,
    pub failures: Vec<String>,
}

impl VirtualRun {
    pub(crate) fn new(
        site: &Site,
        problem: Arc<Problem>,
        (scenario, protocol): (&Scenario, Protocol),
        seconds: f64,
    ) -> Result<Self, InputError> {
        let folder =
            if scenario.restarts_controller() { Folder::simulated() } else { Folder::open(None) };
        let journal = Journal::open(folder?, FINISHED_KEPT, Origins::default())?;
        let mut setup = world_setup(&site.profile, &problem, protocol.clone());
        setup.gates = site.atlas.roadmap.gates.all.to_vec();
        Ok(Self {
            world: World::new(setup, scenario, seconds, site.seed),
            controller: VirtualController::new(site, (&problem, true), &protocol, journal, 0)?,
            operator: Operator::new(site.seed.rotate_left(32)),
            judge: Judge::default(),
            service: ServiceMeter::default(),
            feed: None,
            finishes_orders: false,
            lanes: None,
            is_down: false,
            bygone: FleetCounts::default(),
            violation: None,
            next_tick_ms: 0,
            answer: None,
            miss_ms: None,
            timing: Timing::default(),
            random: Random::seed_from_u64(!site.seed),
            site: site.clone(),
            last_tick: None,
            usage: Usage::new(site),
            problem,
            protocol,
            scenario: scenario.clone(),
            seconds,
        })
    }

    /// A run of the orders in place of the problem's tasks. Without `seconds` it lasts until all are done.
    pub(crate) fn of_orders(
        site: &Site,
        (problem, orders): (Arc<Problem>, Arc<Orders>),
        (scenario, protocol): (&Scenario, Protocol),
        seconds: Option<f64>,
    ) -> Result<Self, InputError> {
        let length_s = seconds.unwrap_or(orders.last_s().max(1.0));
        let mut run = Self::new(site, problem, (&scenario.for_orders(), protocol), length_s)?;
        run.controller.dispatcher.stop_generating();
        run.service.expect(orders.all());
        run.feed = Some(OrderFeed::new(orders));
        run.finishes_orders = seconds.is_none();
        Ok(run)
    }

    /// Has the lanes follow demand, if the profile lets them. Time stands still while new ones are sought.
    pub(crate) fn follow_demand(&mut self) {
        self.lanes = lane_keeper(&self.site, &self.problem, Patience::Waits);
    }

    /// Whether the run proper goes on. Orders are given up once none has been done for long.
    pub(crate) fn is_running(&self) -> bool {
        let now_s = self.world.time_s();
        let has_orders_left = |feed: &OrderFeed| {
            feed.taken() < feed.orders().len()
                || !self.controller.dispatcher.journal().stored().open.is_empty()
        };
        let has_patience = now_s < self.service.last_done_s.max(self.seconds) + DRAINING_S;
        now_s < self.seconds
            || self.finishes_orders
                && has_patience
                && self.feed.as_ref().is_some_and(has_orders_left)
    }

    /// A new controller takes over, from the last one's journal if that was meant to outlast it.
    pub(crate) fn restart(&mut self, generate: bool) -> Result<(), InputError> {
        let old = self.controller.dispatcher.journal().folder();
        let folder = if old.is_durable() { old.hand_over()? } else { Folder::simulated()? };
        let journal = Journal::open(folder, FINISHED_KEPT, Origins::default())?;
        let now_ms = world_ms(&self.world);
        self.bygone = self.counts();
        self.violation = self.violation.or(self.controller.core.violation());
        // A recording ends with its controller.
        self.controller.core.end();
        self.controller = VirtualController::new(
            &self.site,
            (&self.problem, generate),
            &self.protocol,
            journal,
            now_ms,
        )?;
        self.answer = None;
        self.miss_ms = None;
        self.next_tick_ms = now_ms;
        if self.lanes.is_some() {
            self.follow_demand();
        }
        Ok(())
    }

    pub(crate) fn timing(&self) -> &Timing {
        &self.timing
    }

    /// Runs until the next tick has ended.
    pub(crate) fn finish_tick(&mut self) -> Result<(), InputError> {
        let ticks = self.timing.ticks;
        while self.timing.ticks == ticks {
            self.advance()?;
        }
        Ok(())
    }

    /// With the counts of every controller so far.
    pub(crate) fn counts(&self) -> FleetCounts {
        let counts = self.controller.core.counts();
        FleetCounts {
            tasks_finished: counts.tasks_finished + self.bygone.tasks_finished,
            stops_confirmed: counts.stops_confirmed + self.bygone.stops_confirmed,
            halts: counts.halts + self.bygone.halts,
            ..counts
        }
    }

    /// Runs to the end or until `stop`, calling `watch` after each of the world's steps, and
    /// judges the run.
    pub(crate) fn run(
        &mut self,
        stop: &AtomicBool,
        mut watch: impl FnMut(&Self) -> Result<(), InputError>,
    ) -> Result<Verdict, InputError> {
        let mut tasks_by_hour = Vec::new();
        while self.is_running() && !stop.load(Ordering::Relaxed) {
            self.advance()?;
            watch(self)?;
            if self.world.time_s() >= HOUR_S * (tasks_by_hour.len() + 1) as f64 {
                let earlier: u64 = tasks_by_hour.iter().sum();
                tasks_by_hour.push(self.counts().tasks_finished - earlier);
            }
        }
        let outcome = self.world.outcome();
        let counts = self.counts();
        let timing = self.timing.clone();
        let longest_wait_s = self.controller.dispatcher.longest_wait_s();
        let longest_without_progress_s = self.usage.longest_without_progress_s;
        let service = self.service.service(
            &self.controller.dispatcher,
            self.feed.as_ref(),
            self.world.time_s(),
        );
        let is_unfinished = self.finishes_orders && !stop.load(Ordering::Relaxed);
        let undone = is_unfinished.then(|| undone_orders(&self.controller.dispatcher)).flatten();
        self.finishes_orders = false;
        let forgotten = self.drain(stop, &mut watch)?;
        let miscount = self.compare_stop_counts(&mut watch)?;
        let baseline =
            self.scenario.needs_baseline().then(|| self.run_without_faults(stop)).transpose()?;
        let mut failures = self.scenario.judge(&outcome, baseline.as_ref());
        let late_incident =
            self.world.outcome().first_incident.filter(|_| outcome.first_incident.is_none());
        let violation = self.violation.or(self.controller.core.violation());
        failures.extend(late_incident.map(|incident| format!("after the run, {incident}")));
        failures.extend(violation.map(|violation| format!("an invariant was broken: {violation}")));
        failures.extend(
            [
                self.judge.failure(),
                undone.filter(|_| !self.scenario.has_people()),
                forgotten,
                miscount,
            ]
            .into_iter()
            .flatten(),
        );
        let recovery =
            baseline.as_ref().map(|baseline| self.scenario.recovery(&outcome, Some(baseline)));
        Ok(Verdict {
            outcome,
            counts,
            timing,
            service,
            lane_changes: self.controller.dispatcher.lane_changes(),
            longest_wait_s,
            longest_without_progress_s,
            tasks_by_hour,
            recovery,
            failures,
        })
    }

    /// One time step of the world. An error is one of the journal's folder.
    pub(crate) fn advance(&mut self) -> Result<(), InputError> {
        if !self.world.is_controller_up() {
            self.is_down = true;
            self.world.set_console_live(false);
            self.world.advance(|_| {});
            return Ok(());
        }
        if std::mem::take(&mut self.is_down) {
            self.restart(self.feed.is_none())?;
        }
        self.controller.listen(&mut self.world);
        let progress = self.world.time_s() / self.seconds;
        let is_running = self.is_running();
        let dispatcher = &mut self.controller.dispatcher;
        let now_s = self.world.time_s();
        if let Some(feed) = self.feed.as_mut().filter(|_| is_running) {
            feed.submit_due(now_s, dispatcher);
        }
        if play_gates(self.world.gates(), dispatcher, now_s) {
            dispatcher.conclude();
        }
        if let Protocol::Vda5050 { .. } = self.protocol {
            self.operator.follow_removals(&self.world, dispatcher);
        }
        self.operator.meddle(&mut self.world, dispatcher, self.scenario.operator_hazard(progress));
        if is_running {
            self.usage.observe(&self.world, dispatcher);
        }
        if self.tick() {
            let dispatcher = &mut self.controller.dispatcher;
            self.judge
                .check_deliveries(&self.world, dispatcher, |task| self.service.add(task, now_s));
            if let Some(change) = self.lanes.as_mut().and_then(|lanes| lanes.tend(dispatcher)) {
                self.controller.core.change_lanes(change);
            }
            if self.scenario.is_staffed(progress) || self.world.has_people_on_floor() {
                self.operator.put_right(&mut self.world, dispatcher);
            }
            self.world.set_console_live(self.controller.is_showing_robots());
        }
        Ok(())
    }

    fn run_without_faults(&self, stop: &AtomicBool) -> Result<Tally, InputError> {
        let calm = self.scenario.without_faults();
        let play = (&calm, self.protocol.clone());
        let mut run = VirtualRun::new(&self.site, self.problem.clone(), play, self.seconds)?;
        while run.world.time_s() < self.seconds && !stop.load(Ordering::Relaxed) {
            run.advance()?;
        }
        Ok(run.world.outcome())
    }

    /// Ends and begins the ticks that are due. Returns whether the dispatcher has had its turn.
    fn tick(&mut self) -> bool {
        let Self { world, controller, timing, site, .. } = self;
        let now_ms = world_ms(world);
        let time_s = world.time_s();
        let period_ms = site.profile.tick.period_ms;
        let own_ms = controller.now_ms(world);
        let mut commands = Vec::new();
        let answer = self.answer.take_if(|&mut (at_ms, _)| at_ms <= now_ms);
        if let Some((_, in_time)) = answer {
            let VirtualController { core, job, .. } = controller;
            let used = core.answer(own_ms, job, in_time, |command| commands.push(command));
            timing.add(self.last_tick.insert(TickReport::new(Some(job), used, core.counts())));
            controller.pass_on(world, std::mem::take(&mut commands));
            controller.tend(world);
        }
        let is_missed = self.miss_ms.take_if(|at_ms| *at_ms <= now_ms).is_some();
        if is_missed {
            controller.core.miss(own_ms, |command| commands.push(command));
            controller.pass_on(world, std::mem::take(&mut commands));
            controller.tend(world);
        }
        if now_ms >= self.next_tick_ms {
            self.next_tick_ms += period_ms;
            let deadline_ms = now_ms + site.profile.tick.live_budget_ms() as u64;
            if self.answer.is_some() {
                timing.add(self.last_tick.insert(TickReport::new(
                    None,
                    false,
                    controller.core.counts(),
                )));
                self.miss_ms = Some(deadline_ms);
                return is_missed;
            }
            controller.core.begin(own_ms, &mut controller.job, |command| commands.push(command));
            controller.pass_on(world, commands);
            let rounds = site
                .profile
                .tick
                .rounds
                .unwrap_or(ROUNDS_PER_ROBOT * self.problem.starts.len() as u32);
            controller.stages.run(&mut controller.job, [Limit::Rounds(rounds); 2]);
            let in_time =
                !self.random.random_bool(self.scenario.overrun_chance(time_s, self.seconds));
            let overrun_ms = if in_time {
                0
            } else {
                self.random.random_range(period_ms / 4..LONGEST_OVERRUN * period_ms)
            };
            self.answer = Some((
                now_ms + (ANSWER_SHARE * site.profile.tick.live_budget_ms()) as u64 + overrun_ms,
                in_time,
            ));
            self.miss_ms = (!in_time).then_some(deadline_ms);
        }
        answer.is_some() || is_missed
    }

    /// Submits no more tasks, and says if any that is left neither ends nor has an alarm.
    fn drain(
        &mut self,
        stop: &AtomicBool,
        mut watch: impl FnMut(&Self) -> Result<(), InputError>,
    ) -> Result<Option<String>, InputError> {
        if !self.scenario.expects_every_task_to_end() {
            return Ok(None);
        }
        self.controller.dispatcher.stop_generating();
        let end_s = self.world.time_s() + DRAINING_S;
        loop {
            let forgotten = forgotten_tasks(&self.controller.dispatcher);
            let Some(first) = forgotten.first().filter(|_| !stop.load(Ordering::Relaxed)) else {
                return Ok(None);
            };
            if self.world.time_s() >= end_s {
                let count = forgotten.len();
                return Ok(Some(format!(
                    "tasks that neither end nor have an alarm: {count}, first {first}"
                )));
            }
            let next_s = self.world.time_s() + SETTLING_S;
            while self.world.time_s() < next_s {
                self.advance()?;
                watch(self)?;
            }
        }
    }

    /// Stops the fleet, and says if the controller's count of stops then differs from the robots'.
    fn compare_stop_counts(
        &mut self,
        mut watch: impl FnMut(&Self) -> Result<(), InputError>,
    ) -> Result<Option<String>, InputError> {
        self.controller.tell(&mut self.world, Event::ShutDown);
        let end_s = self.world.time_s() + SETTLING_S;
        while self.world.time_s() < end_s && self.controller.core.counts().robots_halting > 0 {
            self.advance()?;
            watch(self)?;
        }
        self.controller.core.end();
        let counts = self.controller.core.counts();
        let served = self.world.outcome().stops_served;
        // A robot that has not answered may have served stops that nobody has heard of.
        let agree = counts.stops_confirmed == served
            || counts.stops_confirmed < served && counts.robots_halting > 0;
        // Over VDA 5050 a stop that is neither a pick nor a drop is only a node, which robots do
        // not count.
        let all_count = matches!(self.protocol, Protocol::Frames(_))
            || self.problem.demand.tasks.iter().all(|stops| stops.len() == 2);
        // People settle stops that no robot confirms, and a new controller may confirm one again.
        let is_comparable =
            all_count && !self.scenario.has_people() && !self.scenario.restarts_controller();
        Ok((is_comparable && !agree).then(|| {
            format!(
                "the controller counts {} stops, but the robots served {served}",
                counts.stops_confirmed
            )
        }))
    }
}
