//! A running site: the real-time loop, the adapter to its robots, and the desk with its API.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::adapter::Adapter;
use super::{Fleet, budget, budget_ms, execution};
use crate::api::{ApiError, Calls, Listener, Office, Server};
use crate::control::Event;
use crate::desk::Desk;
use crate::hil::Outcome;
use crate::input::InputError;
use crate::journal::{Folder, Journal};
use crate::league::Problem;
use crate::link::{KeyError, LinkError, LinkStats};
use crate::recording::{Recorder, RecordingError};
use crate::runtime::{Order, Pace, Runtime, StartError, TickReport};
use crate::site::Site;

/// How often the owner's thread looks after the site, and the longest that it waits for a stop.
const TURN: Duration = Duration::from_millis(20);
const STOPPING: Duration = Duration::from_secs(3);
/// A new journal's tasks and events are numbered from the time, at this rate, so that no robot or
/// client sees a number twice.
const NUMBERS_PER_SECOND: u64 = 1 << 20;

pub(crate) struct Options {
    pub fleet: Fleet,
    pub speed: f64,
    pub recorder: Option<Recorder>,
    pub journal: Journal,
    /// Whether the problem's own tasks are served.
    pub generate: bool,
    pub listener: Option<Listener>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum LiveError {
    #[error(transparent)]
    Start(#[from] StartError),
    #[error(transparent)]
    Key(#[from] KeyError),
    #[error(transparent)]
    Link(#[from] LinkError),
    #[error(transparent)]
    Recording(#[from] RecordingError),
    #[error(transparent)]
    Journal(#[from] InputError),
    #[error(transparent)]
    Api(#[from] ApiError),
    #[error("the simulated fleet failed: {0}")]
    Simulator(#[from] io::Error),
    #[error("the control thread stopped")]
    Stopped,
}

pub(crate) struct Live {
    /// The fleet, with the port that the system chose.
    pub fleet: Fleet,
    pub office: Office,
    api: Option<(Server, Calls)>,
    runtime: Runtime,
    adapter: Adapter,
    recorder: Option<Recorder>,
    began: Instant,
    speed: f64,
}

/// What is known once a site has stopped.
pub(crate) struct Ending {
    pub link: LinkStats,
    /// What simulated robots saw.
    pub simulated: Option<Outcome>,
    pub refused: Vec<String>,
}

pub(crate) fn open_journal(folder: Folder, keep: usize) -> Result<Journal, InputError> {
    Journal::open(folder, keep, unix_ms().max(0) as u64 * NUMBERS_PER_SECOND / 1000)
}

fn unix_ms() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}

impl Live {
    pub(crate) fn start(
        site: &Site,
        problem: Arc<Problem>,
        options: Options,
    ) -> Result<Self, LiveError> {
        let Options { mut fleet, speed, mut recorder, journal, generate, listener } = options;
        let profile = &site.profile;
        let execution = execution(profile, &problem, &journal);
        let mut desk =
            Desk::new(site, journal, generate.then(|| problem.clone()), speed, unix_ms())?;
        let mut core = site.core(execution);
        recorder.as_mut().map(|recorder| recorder.begin(site, execution, &mut core)).transpose()?;
        for event in desk.events.drain(..) {
            core.hear(0, event, drop);
        }
        let real = |site_ms: f64| Duration::from_secs_f64(site_ms / 1e3 / speed);
        let period = real(profile.tick.period_ms as f64);
        let (timing, view) = ((Pace::Clock { period, speed }, budget(profile, speed)), site.view());
        let (mut runtime, port) =
            Runtime::start(core, site.stages(execution), site.job(), timing, &profile.realtime)?;
        runtime.views.1.listen();
        drop(runtime.views.0.push(view));
        let adapter = Adapter::open(&mut fleet, &desk, &problem, speed, port)?;
        let office = Office::new(desk, period, real(budget_ms(profile)));
        let api = listener.map(|listener| listener.serve(&office)).transpose()?;
        Ok(Self { fleet, office, api, runtime, adapter, recorder, began: Instant::now(), speed })
    }

    /// The site's time.
    pub(crate) fn seconds(&self) -> f64 {
        self.began.elapsed().as_secs_f64() * self.speed
    }

    pub(crate) fn api_address(&self) -> Option<SocketAddr> {
        self.api.as_ref().map(|(server, _)| server.address)
    }

    /// Waits a moment for something to do, and does one turn of the desk. Returns a tick that has ended.
    pub(crate) fn tend(&mut self) -> Result<Option<TickReport>, LiveError> {
        self.runtime.reports.wait(TURN);
        let seconds = self.seconds();
        let Self { runtime: Runtime { orders, reports, views, .. }, office, .. } = self;
        office.desk.now_ms = unix_ms();
        let report = reports.pop();
        report.iter().for_each(|report| office.note(report, seconds));
        if let Some(view) = views.1.pop() {
            office.note_link(self.adapter.outage(), self.adapter.troubles());
            office.desk.hear_of(self.adapter.news());
            office.desk.see(&view);
            drop(views.0.push(view));
            views.0.wake();
        }
        self.api.iter().for_each(|(_, calls)| calls.answer(office));
        // A stop does not wait for the disk.
        pass_on(&mut office.desk, orders);
        office.desk.conclude();
        pass_on(&mut office.desk, orders);
        for change in office.desk.roster_changes.drain(..) {
            self.adapter.change_roster(&change);
        }
        self.api.iter().for_each(|(_, calls)| calls.announce(office));
        self.recorder.iter_mut().for_each(Recorder::drain);
        if reports.is_finished() { Err(LiveError::Stopped) } else { Ok(report) }
    }

    /// Brings the robots to rest, as far as they answer, and stops every thread.
    pub(crate) fn finish(mut self) -> Result<Ending, LiveError> {
        self.office.desk.events.push_back(Event::ShutDown);
        let told = Instant::now();
        let is_at_rest =
            |report: TickReport| report.status.robots_active + report.status.robots_halting == 0;
        while told.elapsed() < STOPPING && !self.tend()?.is_some_and(is_at_rest) {}
        // The last view follows its tick's report.
        self.tend()?;
        drop(self.api);
        let refused = std::mem::take(&mut self.runtime.refused);
        drop(self.runtime);
        let (link, simulated) = self.adapter.close()?;
        self.recorder.map(Recorder::finish).transpose()?;
        Ok(Ending { link, simulated, refused })
    }
}

/// What the ring has no room for waits for the next turn.
fn pass_on(desk: &mut Desk, orders: &mut crate::ring::Sender<Order>) {
    while let Some(event) = desk.events.pop_front() {
        if let Err(Order::Event(event)) = orders.push(Order::Event(event)) {
            desk.events.push_front(event);
            break;
        }
    }
    orders.wake();
}
