//! The link of a running site, whichever protocol its robots speak.

use super::dispatcher::Dispatcher;
use crate::robots::frames::FrameLink;
use crate::robots::vda5050::VdaLink;
use crate::robots::{Endpoint, FleetAddress, LinkError, LinkStats, RobotNews, RosterChange};
use crate::runtime::Port;

pub(super) enum Adapter {
    Frames(FrameLink),
    Vda(VdaLink),
}

impl Adapter {
    /// A port of 0 in `fleet` becomes the one that the system chose.
    pub(super) fn open(
        fleet: &mut FleetAddress,
        dispatcher: &Dispatcher,
        speed: f64,
        Port { events, commands }: Port,
    ) -> Result<Self, LinkError> {
        let site = dispatcher.site();
        match fleet {
            FleetAddress::Broker(address) => {
                let broker = (&*address, &site.profile.vda5050);
                let translator = dispatcher.vda_translator();
                VdaLink::open(broker, translator, speed, events, commands).map(Self::Vda)
            }
            FleetAddress::Frames(endpoint) => {
                let translator = dispatcher.frame_translator(site.profile.link.key()?);
                let link = FrameLink::open(endpoint, translator, events, commands)?;
                if let Endpoint::Udp(address) | Endpoint::Tcp(address) = endpoint
                    && let Some(bound) = link.local_address()
                {
                    *address = bound;
                }
                Ok(Self::Frames(link))
            }
        }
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
            (Self::Frames(link), &RosterChange::Retire(robot)) => link.forget(robot),
            (Self::Frames(..), _) => {}
            (Self::Vda(link), _) => link.change_roster(change),
        }
    }

    /// Stops its threads, and returns its counts.
    pub(super) fn close(self) -> LinkStats {
        match self {
            Self::Frames(link) => link.stats(),
            Self::Vda(link) => link.stats(),
        }
    }
}
