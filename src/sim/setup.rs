//! Builds a site for a problem, with the lanes that its profile names or else those of a survey.

use super::lanes::survey;
use super::league::Problem;
use crate::model::{Capacity, Pacing};
use crate::site::{LaneScheme, Profile, SetupError, Site, live_capacity, read_model};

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
    let scheme = match &profile.floor.lanes_file {
        Some(file) => LaneScheme::load(file, &problem.floor)?,
        None => survey(&profile, problem),
    };
    Site::with_lanes(profile, problem.floor.clone(), &scheme, model.as_deref(), fleet, seed)
}
