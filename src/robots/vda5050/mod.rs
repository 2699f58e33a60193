//! The adapter to robots that speak VDA 5050, in versions 2.0, 2.1 and 3.0.
//!
//! A [`VdaTranslator`] turns their messages into the controller's reports and its commands into
//! orders, with no I/O and no clock. A [`VdaLink`] runs one through an MQTT broker.
//!
//! Each robot has a [`session`], made of small state machines that each know one thing, or know
//! that they do not. `docs/vda5050.md` has the reasons for what they send.

mod broker;
mod charging;
mod context;
mod dialect;
mod factsheet;
mod halt;
mod ids;
mod incoming;
mod link;
mod locator;
mod mailbox;
mod master;
mod messages;
mod news;
mod obstruction;
mod on_layout;
mod order;
mod outgoing;
mod pause;
mod reporter;
mod requests;
mod retry;
mod route;
mod session;
mod setbacks;
mod settings;
mod stops;
mod strangers;
#[cfg(test)]
mod tests;
mod translator;
mod uplink;

pub(crate) use self::broker::{Broker, BrokerEvent};
pub(crate) use self::link::VdaLink;
pub(crate) use self::session::KnownRobot;
pub(crate) use self::settings::{Preset, VdaSettings};
pub(crate) use self::translator::{Roster, VdaTranslator};
