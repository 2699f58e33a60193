//! Builds a site for a problem, with the lanes that its profile names or else those of a survey.

use super::lanes::survey;
use super::league::Problem;
use crate::model::floor::Costs;
use crate::model::floor::network::LayoutLanes;
use crate::model::{Capacity, Pacing};
use crate::site::{LaneScheme, Profile, SetupError, Site, live_capacity, load_lanes, read_model};

/// With exactly the problem's fleet and pool.
pub(crate) fn lockstep_site(
    profile: Profile,
    problem: &Problem,
    seed: u64,
) -> Result<Site, SetupError> {
    let capacity = Capacity { robots: problem.starts.len(), tasks: problem.demand.pool };
    site_with(profile, problem, (capacity, Pacing::Lockstep), seed)
}

pub(crate) fn live_site(
    profile: Profile,
    problem: &Problem,
    seed: u64,
) -> Result<Site, SetupError> {
    let capacity = live_capacity(&profile, problem.starts.len(), problem.demand.pool);
    site_with(profile, problem, (capacity, Pacing::Live), seed)
}

fn site_with(
    profile: Profile,
    problem: &Problem,
    fleet: (Capacity, Pacing),
    seed: u64,
) -> Result<Site, SetupError> {
    let model = read_model(&profile.scheduler)?;
    if let Some(network) = problem.floor.network() {
        let lanes = match &profile.floor.lanes_file {
            Some(file) => load_lanes(file, network)?,
            None if profile.floor.lanes => LayoutLanes::derive(network),
            None => LayoutLanes::default(),
        };
        let costs = (Costs::plain(&problem.floor, true), lanes);
        return Site::new(profile, problem.floor.clone(), costs, model.as_deref(), fleet, seed);
    }
    let scheme = match &profile.floor.lanes_file {
        Some(file) => LaneScheme::load(file, &problem.floor)?,
        None => survey(&profile, problem),
    };
    Site::with_lanes(profile, problem.floor.clone(), &scheme, model.as_deref(), fleet, seed)
}
