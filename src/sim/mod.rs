//! Whatever stands in for a site: the league's simulator, the virtual clock, and trials of lanes.

mod fleet;
pub(crate) mod lanes;
pub(crate) mod league;
pub(crate) mod lockstep;
mod setup;
#[cfg(test)]
mod tests;
pub(crate) mod virtual_clock;

pub(crate) use self::fleet::{SimulatedFleet, vda_protocol, world_setup};
pub(crate) use self::setup::{live_site, lockstep_site};
