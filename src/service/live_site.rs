//! A running site: the real-time loop, the adapter to its robots, and the dispatcher with its API.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::LaneKeeper;
use super::adapter::Adapter;
use super::api::{ApiListener, ApiState, CallQueue, Server, ServerError};
use super::dispatcher::Dispatcher;
use super::journal::{Folder, Journal, Origins};
use super::recording::{Recorder, RecordingError};
use crate::engine::control::Event;
use crate::model::Demand;
use crate::robots::{FleetAddress, LinkError, LinkStats};
use crate::runtime::LaneChange;
use crate::runtime::{ControlMessage, Pace, Runtime, StartError, TickReport};
use crate::service::plant::PlantLink;
use crate::site::Site;
use crate::support::input::InputError;

/// How often the owner's thread looks after the site, and the longest that it waits for a stop.
const TURN: Duration = Duration::from_millis(20);
const STOPPING: Duration = Duration::from_secs(3);
/// A new journal's tasks and events are numbered from the time, at this rate, so that no robot or
/// client sees a number twice.
const NUMBERS_PER_SECOND: u64 = 1 << 20;

pub(crate) struct LiveOptions {
    pub fleet: FleetAddress,
    /// How many robots are expected, besides spares.
    pub fleet_size: usize,
    pub speed: f64,
    pub recorder: Option<Recorder>,
    pub journal: Journal,
    /// Tasks to keep the fleet busy with, besides those from the API.
    pub demand: Option<Arc<Demand>>,
    pub listener: Option<ApiListener>,
    /// If the lanes follow demand.
    pub lanes: Option<LaneKeeper>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum LiveError {
    #[error(transparent)]
    Start(#[from] StartError),
    #[error(transparent)]
    Link(#[from] LinkError),
    #[error(transparent)]
    Recording(#[from] RecordingError),
    #[error(transparent)]
    Journal(#[from] InputError),
    #[error(transparent)]
    Api(#[from] ServerError),
    #[error("the control thread stopped")]
    Stopped,
}

pub(crate) struct LiveSite {
    /// The fleet, with the port that the system chose.
    pub fleet: FleetAddress,
    pub api_state: ApiState,
    api: Option<(Server, CallQueue)>,
    runtime: Runtime,
    adapter: Adapter,
    plant: Option<PlantLink>,
    lanes: Option<LaneKeeper>,
    /// It waits for room in the ring.
    lane_change: Option<LaneChange>,
    recorder: Option<Recorder>,
    began: Instant,
    speed: f64,
}

/// What is known once a site has stopped.
pub(crate) struct Shutdown {
    pub link: LinkStats,
    pub refused: Vec<String>,
}

/// Robots that are simulated in this process remember no earlier run, so their tasks count from 0.
pub(crate) fn open_journal(
    folder: Folder,
    keep: usize,
    is_simulated: bool,
) -> Result<Journal, InputError> {
    let from_clock = unix_ms().max(0) as u64 * NUMBERS_PER_SECOND / 1000;
    let origins = Origins {
        task: if is_simulated { 0 } else { from_clock },
        event: if folder.is_durable() { 0 } else { from_clock },
    };
    Journal::open(folder, keep, origins)
}

fn unix_ms() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}

impl LiveSite {
    pub(crate) fn start(site: &Site, options: LiveOptions) -> Result<Self, LiveError> {
        let LiveOptions {
            mut fleet,
            fleet_size,
            speed,
            mut recorder,
            journal,
            demand,
            listener,
            lanes,
        } = options;
        let profile = &site.profile;
        let execution = site.live(fleet_size, journal.folder().is_durable());
        let mut dispatcher = Dispatcher::new(site, journal, demand, speed, unix_ms())?;
        let mut core = site.core(execution);
        if let Some(recorder) = &mut recorder {
            recorder.begin(site, execution, &mut core)?;
        }
        while let Some(event) = dispatcher.outbox().next_event() {
            core.hear(0, event, drop);
        }
        let real = |site_ms: f64| Duration::from_secs_f64(site_ms / 1e3 / speed);
        let period = real(profile.tick.period_ms as f64);
        let timing = (Pace::Clock { period, speed }, profile.tick.live_budget(speed));
        let view = site.view();
        let (mut runtime, port) =
            Runtime::start(core, site.stages(execution), site.job(), timing, &profile.realtime)?;
        runtime.views.1.listen();
        drop(runtime.views.0.push(view));
        let adapter = Adapter::open(&mut fleet, &dispatcher, speed, port)?;
        let plant = PlantLink::open(site)?;
        let api_state = ApiState::new(dispatcher, period, real(profile.tick.live_budget_ms()));
        let api = listener.map(|listener| listener.serve(&api_state)).transpose()?;
        Ok(Self {
            fleet,
            api_state,
            api,
            runtime,
            adapter,
            plant,
            lanes,
            lane_change: None,
            recorder,
            began: Instant::now(),
            speed,
        })
    }

    /// The site's time.
    pub(crate) fn seconds(&self) -> f64 {
        self.began.elapsed().as_secs_f64() * self.speed
    }

    pub(crate) fn api_address(&self) -> Option<SocketAddr> {
        self.api.as_ref().map(|(server, _)| server.address)
    }

    /// Waits a moment for something to do, and does one turn of the dispatcher. Returns a tick that
    /// has ended.
    pub(crate) fn tend(&mut self) -> Result<Option<TickReport>, LiveError> {
        self.runtime.reports.wait(TURN);
        let seconds = self.seconds();
        let Self { runtime: Runtime { messages, reports, views, .. }, api_state, .. } = self;
        api_state.dispatcher.set_time(unix_ms());
        let report = reports.pop();
        if let Some(report) = &report {
            api_state.note(report, seconds);
        }
        if let Some(view) = views.1.pop() {
            let mut troubles = self.adapter.troubles();
            troubles.extend(self.plant.iter().flat_map(PlantLink::troubles));
            api_state.note_link(self.adapter.outage(), troubles);
            api_state.dispatcher.hear_of(self.adapter.news());
            api_state.dispatcher.see(&view);
            drop(views.0.push(view));
            views.0.wake();
            let change =
                self.lanes.as_mut().and_then(|lanes| lanes.tend(&mut api_state.dispatcher));
            self.lane_change = change.or(self.lane_change.take());
        }
        self.lane_change
            .take_if(|change| messages.push(ControlMessage::Lanes(change.clone())).is_ok());
        if let Some((_, calls)) = &self.api {
            calls.answer(api_state);
        }
        if let Some(plant) = &mut self.plant {
            plant.hear(&mut api_state.dispatcher);
        }
        // A stop does not wait for the disk.
        pass_on(&mut api_state.dispatcher, messages);
        api_state.dispatcher.conclude();
        pass_on(&mut api_state.dispatcher, messages);
        for change in api_state.dispatcher.outbox().take_roster_changes() {
            self.adapter.change_roster(&change);
        }
        if let Some((_, calls)) = &self.api {
            calls.announce(api_state);
        }
        if let Some(plant) = &mut self.plant {
            plant.publish(&api_state.dispatcher);
        }
        if let Some(recorder) = &mut self.recorder {
            recorder.drain();
        }
        if reports.is_finished() { Err(LiveError::Stopped) } else { Ok(report) }
    }

    /// Brings the robots to rest, as far as they answer, and stops every thread.
    pub(crate) fn finish(mut self) -> Result<Shutdown, LiveError> {
        self.api_state.dispatcher.outbox().tell_controller(Event::ShutDown);
        let told = Instant::now();
        let is_at_rest =
            |report: TickReport| report.counts.robots_active + report.counts.robots_halting == 0;
        while told.elapsed() < STOPPING && !self.tend()?.is_some_and(is_at_rest) {}
        self.api_state.dispatcher.write_usage();
        // The last view follows its tick's report.
        self.tend()?;
        drop(self.api);
        let refused = std::mem::take(&mut self.runtime.refused);
        drop(self.runtime);
        let link = self.adapter.close();
        if let Some(recorder) = self.recorder {
            recorder.finish()?;
        }
        Ok(Shutdown { link, refused })
    }
}

/// What the ring has no room for waits for the next turn.
fn pass_on(
    dispatcher: &mut Dispatcher,
    messages: &mut crate::support::ring::Sender<ControlMessage>,
) {
    while let Some(event) = dispatcher.outbox().next_event() {
        if let Err(ControlMessage::Event(event)) = messages.push(ControlMessage::Event(event)) {
            dispatcher.outbox().put_back(event);
            break;
        }
    }
    messages.wake();
}
