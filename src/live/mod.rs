//! Couples the controller to robots that move in continuous time, on a real or a virtual clock.

mod adapter;
mod controller;
pub(crate) mod host;
mod judge;
mod operator;
mod real_clock;
#[cfg(test)]
pub(crate) mod shift;
#[cfg(test)]
mod tests;
mod virtual_clock;

use std::time::Duration;

pub(crate) use self::adapter::FleetSource;
use self::real_clock::LiveError;
pub(crate) use self::real_clock::{LiveOptions, LiveSite, open_journal};
pub(crate) use self::virtual_clock::{Verdict, VirtualRun};
use crate::control::Execution;
use crate::dispatcher::Dispatcher;
use crate::hil::{Protocol, WorldSetup};
use crate::journal::Journal;
use crate::league::Problem;
use crate::link::vda::VdaTranslator;
use crate::runtime::Budget;
use crate::site::Profile;

/// Routes are settled this many ticks past the arrival of the next plan. More lets robots keep
/// their speed when a plan is late, and makes the fleet slower to react.
const SPARE_TICKS: f64 = 1.25;

/// How long the stages have, in the site's time. Unless the profile says less, it is the period.
fn budget_ms(profile: &Profile) -> f64 {
    profile.tick.budget_ms.unwrap_or(f64::INFINITY).min(profile.tick.period_ms as f64)
}

pub(crate) fn budget(profile: &Profile, speed: f64) -> Budget {
    profile.tick.rounds.map_or(
        Budget::Time(Duration::from_secs_f64(budget_ms(profile) / 1e3 / speed)),
        Budget::Rounds,
    )
}

fn execution(profile: &Profile, problem: &Problem, journal: &Journal) -> Execution {
    let step_ms = profile.tick.period_ms;
    let lead_ms = (budget_ms(profile) + SPARE_TICKS * step_ms as f64) as u64;
    Execution::Holds {
        step_ms,
        lead_ms,
        expected_robots: problem.starts.len(),
        journalled: journal.folder().is_durable(),
    }
}

/// Where simulated robots find themselves.
pub(crate) fn setting<'a>(
    profile: &'a Profile,
    problem: &'a Problem,
    protocol: Protocol,
) -> WorldSetup<'a> {
    let starts = (0..).zip(problem.starts.iter().map(|&cell| problem.floor.square(cell))).collect();
    let (map, layout, chargers) = (problem.floor.map(), &profile.layout, &profile.places.chargers);
    WorldSetup { map, layout, chargers, starts, protocol }
}

pub(crate) fn vda_protocol(profile: &Profile) -> Protocol {
    let settings = &profile.vda5050;
    Protocol::Vda5050 { prefix: settings.prefixes[0].clone(), map_id: settings.map_id.clone() }
}

fn translator(dispatcher: &Dispatcher) -> VdaTranslator {
    let (site, profile) = (&dispatcher.site, &dispatcher.site.profile);
    let (floor, settings) = (site.atlas.floor.clone(), (&profile.layout, &profile.vda5050));
    VdaTranslator::new(
        floor,
        settings,
        site.capacity.robots,
        dispatcher.roster(),
        dispatcher.now_ms,
    )
}
