//! The adapters to robots: one folder for each protocol, and what they share.
//!
//! Each protocol has a *translator*, which turns robots' messages into the controller's events and
//! its commands into messages with no I/O and no clock, and a *link*, which runs that on threads.

mod address;
mod error;
pub(crate) mod frames;
mod layout;
mod news;
mod on_network;
mod stats;
mod stop_book;
pub(crate) mod vda5050;

pub(crate) use self::address::{BrokerAddress, Endpoint, EndpointError, FleetAddress};
pub(crate) use self::error::{KeyError, LinkError};
pub(crate) use self::layout::{LayoutSettings, MetricPose};
pub(crate) use self::news::{RobotNews, RobotNotes, RosterChange};
pub(crate) use self::stats::LinkStats;
pub(crate) use self::stop_book::{ActionDefaults, Parameters, StopBook, StopDetails};
