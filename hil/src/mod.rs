//! Simulated robots that stand in for hardware.
//!
//! They know the map and the protocols, and nothing of the controller. A [`World`] reads no clock
//! and does no I/O, so one seed and the same frames give the same run. [`connect`] runs one in real
//! time against a controller elsewhere.

mod body;
mod bounds;
mod connect;
mod contacts;
mod dynamics;
mod expect;
mod faults;
mod gates;
mod ground;
mod judging;
mod ledger;
mod leg;
mod motion;
mod network;
mod nodes;
mod people;
mod plant;
#[cfg(test)]
mod puppet;
mod radio;
mod robot;
mod scenario;
mod script;
mod sensor;
mod sighting;
mod site;
mod tally;
#[cfg(test)]
mod tests;
mod trace;
mod trespass;
mod units;
mod vda;
mod world;

pub(crate) use self::connect::connect;
pub(crate) use self::faults::Hazard;
pub(crate) use self::gates::{Call, GateMachine};
pub(crate) use self::ledger::LoadPlace;
#[cfg(test)]
pub(crate) use self::puppet::Puppet;
pub(crate) use self::scenario::Scenario;
pub(crate) use self::sighting::{Doing, Sighting};
pub(crate) use self::site::ScenarioSite;
pub(crate) use self::tally::Tally;
pub(crate) use self::trace::Trace;
pub(crate) use self::world::{Protocol, Start, World, WorldSetup, vda_name};
