//! Puts simulated robots on a problem's floor.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};

use super::league::Problem;
use crate::hil::{self, Protocol, Scenario, Start, Tally, World, WorldSetup, vda_name};
use crate::model::floor::Cell;
use crate::model::vehicle_of;
use crate::robots::{Endpoint, FleetAddress, KeyError};
use crate::site::{Places, Profile, Site};

/// Where simulated robots find themselves. It has no gates, which only one that plays them can watch.
pub(crate) fn world_setup<'a>(
    profile: &'a Profile,
    problem: &'a Problem,
    protocol: Protocol,
) -> WorldSetup<'a> {
    let floor = &problem.floor;
    let vehicles = profile.vehicles();
    let start = |(id, &cell): (u32, &Cell)| {
        let heading_rad = floor.network().and_then(|network| {
            let pose =
                network.maps[vehicle_of(&vehicles, id, &vda_name(id))].poses_at(cell).next()?;
            Some(network.stances[pose].heading_rad)
        });
        Start { id, square: floor.square(cell), heading_rad }
    };
    let starts = (0..).zip(&problem.starts).map(start).collect();
    let chargers =
        Places::new(&profile.places, floor).map(|places| places.chargers).unwrap_or_default();
    let chargers = chargers.into_iter().map(|cell| floor.square(cell)).collect();
    let nodes = floor.network().map(|network| &*network.layout);
    WorldSetup {
        map: floor.map(),
        nodes,
        layout: &profile.layout,
        vehicles,
        chargers,
        gates: Vec::new(),
        starts,
        protocol,
    }
}

pub(crate) fn vda_protocol(profile: &Profile) -> Protocol {
    let settings = &profile.vda5050;
    Protocol::Vda5050 { prefix: settings.prefixes[0].clone(), map_id: settings.map_id.clone() }
}

/// The profile's vehicles on a thread of their own, which reach the controller over loopback.
pub(crate) struct SimulatedFleet {
    stop: Arc<AtomicBool>,
    thread: JoinHandle<io::Result<Tally>>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum SimulatedFleetError {
    #[error(transparent)]
    Key(#[from] KeyError),
    #[error("the simulated fleet failed: {0}")]
    Failed(#[from] io::Error),
}

impl SimulatedFleet {
    /// Where the controller should listen for one: any free port.
    pub(crate) const ANY_ADDRESS: FleetAddress =
        FleetAddress::Frames(Endpoint::Udp(SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 0)));

    pub(crate) fn start(
        site: &Site,
        problem: &Problem,
        controller: FleetAddress,
        speed: f64,
    ) -> Result<Self, SimulatedFleetError> {
        let protocol = Protocol::Frames(site.profile.link.key()?);
        let setup = world_setup(&site.profile, problem, protocol);
        let scenario = Scenario::built_in("site").expect("it is shipped");
        let world = World::new(setup, &scenario, f64::MAX, site.seed);
        let settings = site.profile.vda5050.clone();
        let stop = Arc::new(AtomicBool::new(false));
        let stopped = stop.clone();
        let play =
            move || hil::connect(world, (&controller, &settings), speed, f64::MAX, &stopped, None);
        let thread = thread::Builder::new().name("robots".into()).spawn(play)?;
        Ok(Self { stop, thread })
    }

    /// Returns what the robots saw.
    pub(crate) fn finish(self) -> Result<Tally, SimulatedFleetError> {
        self.stop.store(true, Ordering::Relaxed);
        Ok(self.thread.join().unwrap_or_else(|_| Err(io::Error::other("it panicked")))?)
    }
}
