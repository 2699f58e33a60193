//! A running site: the real-time loop, the link to its robots, and the feed of tasks.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant, SystemTime};
use std::{fmt, io};

use super::{Feed, budget, execution, starts};
use crate::control::{Event, Status};
use crate::hil::{self, Outcome, Scenario, World};
use crate::league::Problem;
use crate::link::{Endpoint, EndpointError, Key, KeyError, Link, LinkError, LinkStats, Translator};
use crate::recording::{Recorder, RecordingError};
use crate::runtime::{Order, Pace, Runtime, StartError, TickReport};
use crate::site::Site;

/// How often the owner's thread looks after the site, and the longest that it waits for a stop.
const TURN: Duration = Duration::from_millis(20);
const STOPPING: Duration = Duration::from_secs(3);
/// Task ids begin at the time of day shifted by this, so that a restart does not use them again.
const IDS_PER_SECOND_BITS: u32 = 20;

#[derive(Clone, Debug)]
pub(crate) enum Fleet {
    /// Realistic robots in this process, over loopback.
    Simulated,
    At(Endpoint),
}

impl std::str::FromStr for Fleet {
    type Err = EndpointError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text == "sim" { Ok(Self::Simulated) } else { text.parse().map(Self::At) }
    }
}

impl fmt::Display for Fleet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Simulated => f.write_str("a simulated fleet"),
            Self::At(endpoint) => write!(f, "robots on {endpoint}"),
        }
    }
}

pub(crate) struct Options {
    pub fleet: Fleet,
    pub speed: f64,
    pub recorder: Option<Recorder>,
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
    #[error("the simulated fleet failed: {0}")]
    Simulator(#[from] io::Error),
    #[error("the control thread stopped")]
    Stopped,
}

pub(crate) struct Live {
    /// The fleet, with the port that the system chose.
    pub fleet: Fleet,
    pub status: Status,
    runtime: Runtime,
    link: Link,
    feed: Feed,
    recorder: Option<Recorder>,
    simulator: Option<Simulated>,
    began: Instant,
    speed: f64,
}

struct Simulated {
    stop: Arc<AtomicBool>,
    thread: JoinHandle<io::Result<Outcome>>,
}

/// What is known once a site has stopped.
pub(crate) struct Ending {
    pub link: LinkStats,
    /// What simulated robots saw.
    pub simulated: Option<Outcome>,
    pub refused: Vec<String>,
}

impl Live {
    pub(crate) fn start(
        site: &Site,
        problem: Arc<Problem>,
        Options { fleet, speed, mut recorder }: Options,
    ) -> Result<Self, LiveError> {
        let (profile, floor) = (&site.profile, &problem.floor);
        let key = profile.link.key_file.as_deref().map(Key::load).transpose()?;
        let execution = execution(profile, &problem);
        let mut core = site.core(execution);
        recorder.as_mut().map(|recorder| recorder.begin(site, execution, &mut core)).transpose()?;
        let pace = Pace::Clock {
            period: Duration::from_millis(profile.tick.period_ms).div_f64(speed),
            speed,
        };
        let timing = (pace, budget(profile, speed));
        let (runtime, port) =
            Runtime::start(core, site.stages(execution), site.job(), timing, &profile.realtime)?;

        let endpoint = match &fleet {
            Fleet::Simulated => Endpoint::Udp(SocketAddr::from((Ipv4Addr::LOCALHOST, 0))),
            Fleet::At(endpoint) => endpoint.clone(),
        };
        let translator = Translator::new(
            floor.clone(),
            profile.layout.clone(),
            site.capacity.robots,
            key.clone(),
        );
        let link = Link::open(&endpoint, translator, port.events, port.commands)?;
        let endpoint = match (endpoint, link.local_address()) {
            (Endpoint::Udp(_), Some(address)) => Endpoint::Udp(address),
            (Endpoint::Tcp(_), Some(address)) => Endpoint::Tcp(address),
            (serial, _) => serial,
        };
        let (fleet, simulator) = match fleet {
            Fleet::At(_) => (Fleet::At(endpoint), None),
            Fleet::Simulated => {
                let world = World::new(
                    floor.map(),
                    &profile.layout,
                    &starts(&problem),
                    &Scenario::default(),
                    f64::MAX,
                    site.seed,
                    key,
                );
                let stop = Arc::new(AtomicBool::new(false));
                let stopped = stop.clone();
                let play = move || hil::connect(world, &endpoint, speed, f64::MAX, &stopped, None);
                (
                    fleet,
                    Some(Simulated {
                        stop,
                        thread: thread::Builder::new().name("robots".into()).spawn(play)?,
                    }),
                )
            }
        };
        let unix_s = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs());
        let feed = Feed::new(problem, unix_s << IDS_PER_SECOND_BITS);
        Ok(Self {
            fleet,
            status: Status::default(),
            runtime,
            link,
            feed,
            recorder,
            simulator,
            began: Instant::now(),
            speed,
        })
    }

    /// The site's time.
    pub(crate) fn seconds(&self) -> f64 {
        self.began.elapsed().as_secs_f64() * self.speed
    }

    /// Returns whether there was room for it.
    pub(crate) fn tell(&mut self, event: Event) -> bool {
        let taken = self.runtime.orders.push(Order::Event(event)).is_ok();
        self.runtime.orders.wake();
        taken
    }

    /// Feeds tasks, writes the recording, and waits a moment for a tick to end.
    pub(crate) fn tend(&mut self) -> Result<Option<TickReport>, LiveError> {
        let Runtime { orders, reports, .. } = &mut self.runtime;
        self.feed.top_up(&self.status, |task| orders.push(Order::Event(task)).is_ok());
        orders.wake();
        self.recorder.iter_mut().for_each(Recorder::drain);
        reports.wait(TURN);
        let report = reports.pop();
        self.status = report.map_or(self.status, |report| report.status);
        if reports.is_finished() { Err(LiveError::Stopped) } else { Ok(report) }
    }

    /// Brings the robots to rest, as far as they answer, and stops every thread.
    pub(crate) fn finish(mut self) -> Result<Ending, LiveError> {
        let (told, mut stopped) = (Instant::now(), self.tell(Event::Stop));
        while told.elapsed() < STOPPING {
            stopped = stopped || self.tell(Event::Stop);
            if self.tend()?.is_some_and(|report| {
                report.status.robots_active + report.status.robots_halting == 0
            }) {
                break;
            }
        }
        let simulated = self.simulator.map(|Simulated { stop, thread }| {
            stop.store(true, Ordering::Relaxed);
            thread.join().unwrap_or_else(|_| Err(io::Error::other("it panicked")))
        });
        let refused = std::mem::take(&mut self.runtime.refused);
        drop(self.runtime);
        self.recorder.map(Recorder::finish).transpose()?;
        Ok(Ending { link: self.link.stats(), simulated: simulated.transpose()?, refused })
    }
}
