//! The adapter of a running site, and the simulated robots that may stand at its other end.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::{fmt, io};

use super::{LiveError, setting, translator};
use crate::dispatcher::Dispatcher;
use crate::hil::{self, Protocol, Scenario, Tally, World};
use crate::league::Problem;
use crate::link::vda::VdaLink;
use crate::link::{
    Endpoint, EndpointError, FleetAddress, FrameLink, FrameTranslator, LinkStats, RobotNews,
    RosterChange,
};
use crate::runtime::Port;

#[derive(Clone, Debug)]
pub(crate) enum FleetSource {
    /// Realistic robots in this process, over loopback.
    Simulated,
    At(FleetAddress),
}

impl std::str::FromStr for FleetSource {
    type Err = EndpointError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text == "sim" { Ok(Self::Simulated) } else { text.parse().map(Self::At) }
    }
}

impl fmt::Display for FleetSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Simulated => f.write_str("a simulated fleet"),
            Self::At(fleet_address) => write!(f, "robots on {fleet_address}"),
        }
    }
}

pub(super) enum Adapter {
    Frames(FrameLink, Option<Simulated>),
    Vda(VdaLink),
}

pub(super) struct Simulated {
    stop: Arc<AtomicBool>,
    thread: JoinHandle<io::Result<Tally>>,
}

impl Adapter {
    /// A port of 0 in `fleet` becomes the one that the system chose.
    pub(super) fn open(
        fleet: &mut FleetSource,
        dispatcher: &Dispatcher,
        problem: &Problem,
        speed: f64,
        Port { events, commands }: Port,
    ) -> Result<Self, LiveError> {
        let (site, profile) = (&dispatcher.site, &dispatcher.site.profile);
        let mut loopback = Endpoint::Udp(SocketAddr::from((Ipv4Addr::LOCALHOST, 0)));
        let is_simulated = matches!(fleet, FleetSource::Simulated);
        let endpoint = match fleet {
            FleetSource::Simulated => &mut loopback,
            FleetSource::At(FleetAddress::Frames(endpoint)) => endpoint,
            FleetSource::At(FleetAddress::Broker(address)) => {
                let broker = (&*address, &profile.vda5050);
                return Ok(Self::Vda(VdaLink::open(
                    broker,
                    translator(dispatcher),
                    speed,
                    events,
                    commands,
                )?));
            }
        };
        let key = profile.link.key()?;
        let translator = FrameTranslator::new(
            problem.floor.clone(),
            profile.layout.clone(),
            site.capacity.robots,
            key.clone(),
        );
        let link = FrameLink::open(endpoint, translator, events, commands)?;
        if let (Endpoint::Udp(address) | Endpoint::Tcp(address), Some(bound)) =
            (&mut *endpoint, link.local_address())
        {
            *address = bound;
        }
        if !is_simulated {
            return Ok(Self::Frames(link, None));
        }
        let world = World::new(
            setting(profile, problem, Protocol::Frames(key)),
            &Scenario::default(),
            f64::MAX,
            site.seed,
        );
        let (stop, fleet_address) =
            (Arc::new(AtomicBool::new(false)), FleetAddress::Frames(loopback));
        let (stopped, settings) = (stop.clone(), profile.vda5050.clone());
        let play = move || {
            hil::connect(world, (&fleet_address, &settings), speed, f64::MAX, &stopped, None)
        };
        let thread = thread::Builder::new().name("robots".into()).spawn(play)?;
        Ok(Self::Frames(link, Some(Simulated { stop, thread })))
    }

    pub(super) fn news(&self) -> Vec<(u32, RobotNews)> {
        match self {
            Self::Frames(..) => Vec::new(),
            Self::Vda(link) => link.news(),
        }
    }

    /// What is wrong with the link as a whole.
    pub(super) fn troubles(&self) -> Vec<String> {
        match self {
            Self::Frames(..) => Vec::new(),
            Self::Vda(link) => link.troubles(),
        }
    }

    /// Why robots cannot reach it, while they cannot.
    pub(super) fn outage(&self) -> Option<String> {
        match self {
            Self::Frames(..) => None,
            Self::Vda(link) => link.outage(),
        }
    }

    pub(super) fn change_roster(&self, change: &RosterChange) {
        match (self, change) {
            (Self::Frames(link, _), &RosterChange::Retire(robot)) => link.forget(robot),
            (Self::Frames(..), _) => {}
            (Self::Vda(link), _) => link.change_roster(change),
        }
    }

    /// Its counts, and what simulated robots saw.
    pub(super) fn close(self) -> io::Result<(LinkStats, Option<Tally>)> {
        match self {
            Self::Vda(link) => Ok((link.stats(), None)),
            Self::Frames(link, simulated) => {
                let outcome = simulated.map(|Simulated { stop, thread }| {
                    stop.store(true, Ordering::Relaxed);
                    thread.join().unwrap_or_else(|_| Err(io::Error::other("it panicked")))
                });
                Ok((link.stats(), outcome.transpose()?))
            }
        }
    }
}
