//! Simulated robots that stand in for hardware.
//!
//! They know the map and the protocols, and nothing of the controller. A [`World`] reads no clock
//! and does no I/O, so one seed and the same frames give the same run. [`connect`] runs one in real
//! time against a controller elsewhere.

mod bounds;
mod connect;
mod contacts;
mod expect;
mod faults;
mod ground;
mod ledger;
mod motion;
mod network;
mod outcome;
mod people;
mod plant;
#[cfg(test)]
mod puppet;
mod radio;
mod robot;
mod scenario;
mod script;
mod site;
#[cfg(test)]
mod tests;
mod trace;
mod vda;
mod world;

pub(crate) use connect::connect;
pub(crate) use faults::Hazard;
pub(crate) use ledger::LoadPlace;
pub(crate) use outcome::Tally;
#[cfg(test)]
pub(crate) use puppet::Puppet;
pub(crate) use scenario::Scenario;
pub(crate) use site::ScenarioSite;
pub(crate) use trace::Trace;
pub(crate) use world::{Protocol, World, WorldSetup};

/// The world's time step. A shorter one samples collisions and latency more finely, at more cost.
const STEP_S: f64 = 1.0 / STEPS_PER_SECOND as f64;
const STEPS_PER_SECOND: u64 = 20;

type Point = nalgebra::Vector2<f64>;
