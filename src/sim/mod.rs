//! Whatever stands in for a site: the league's simulator, the virtual clock, and trials of lanes.

pub(crate) mod day;
mod fleet;
mod gates;
pub(crate) mod lanes;
pub(crate) mod league;
pub(crate) mod lockstep;
mod on_layout;
mod scenario_file;
mod setup;
mod starts;
pub(crate) mod stepped;
#[cfg(test)]
mod tests;
pub(crate) mod virtual_clock;

pub(crate) use self::fleet::{SimulatedFleet, vda_protocol, world_setup};
pub(crate) use self::gates::{play_gates, simulated_gates};
pub(crate) use self::on_layout::{layout_floor, layout_problem};
pub(crate) use self::scenario_file::load_scenario;
pub(crate) use self::setup::{live_site, lockstep_site};
pub(crate) use self::starts::with_room_for_vehicles;
