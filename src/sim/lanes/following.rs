//! Finds lanes for a running site whose demand has changed, by simulating its fleet on a few.

use std::sync::Arc;

use super::survey;
use super::trial::{Trials, tasks_in_live_trial};
use crate::engine::schedule::guidance::GuidanceKind;
use crate::hil::Scenario;
use crate::model::floor::network::LayoutLanes;
use crate::model::floor::{Cell, Lanes};
use crate::model::{Atlas, Demand, LaneSet};
use crate::runtime::LaneChange;
use crate::service::{LaneAdviser, LaneKeeper, Patience};
use crate::sim::league::Problem;
use crate::site::{Site, scheme_costs};

/// How many tasks new lanes are derived from.
const TASKS_SURVEYED: usize = 500;
/// The costs of contraflow that a layout's lanes settle under.
const CONTRAFLOW_COSTS: [f32; 2] = [2.0, 6.0];
/// New lanes must do this much more work than the site's own, in trials that did not choose them.
const MARGIN: f64 = 1.02;
const CONFIRMING_SEEDS: [u64; 2] = [1, 2];

/// `None` if the profile keeps the lanes as they are.
pub(crate) fn lane_keeper(
    site: &Site,
    problem: &Problem,
    patience: Patience,
) -> Option<LaneKeeper> {
    let settings = &site.profile.floor;
    let follows = settings.lanes && settings.follow_demand.unwrap_or(settings.lanes_file.is_none());
    let starts = problem.starts.clone();
    let adviser: LaneAdviser = Arc::new(move |site, demand| better_lanes(site, &starts, demand));
    follows.then(|| LaneKeeper::new(site, &problem.demand, adviser, patience))
}

fn better_lanes(site: &Site, starts: &[Cell], demand: Demand) -> Option<LaneChange> {
    let scenario = Scenario::built_in("site")?;
    let problem = |tasks, pool| Problem {
        floor: site.atlas.floor.clone(),
        starts: starts.to_vec(),
        demand: Arc::new(Demand { tasks, pool }),
    };
    let surveyed = problem(demand.tasks.clone(), demand.tasks.len().min(TASKS_SURVEYED));
    let tried = Arc::new(problem(demand.tasks, demand.pool));
    let tasks_with = |atlas: &Arc<Atlas>, seed| {
        let mut site = Site { atlas: atlas.clone(), model: None, seed, ..site.clone() };
        site.profile.scheduler.guidance = GuidanceKind::Heuristic;
        site.profile.tick.set_budget(None, Some(starts.len() as u32));
        tasks_in_live_trial(&site, tried.clone(), &scenario).unwrap_or(0)
    };
    let changes = candidates(site, &surveyed)
        .into_iter()
        .filter_map(|lanes| Some(LaneChange { atlas: site.atlas_with(&lanes).ok()?, lanes }));
    let best = changes.max_by_key(|change| tasks_with(&change.atlas, 0))?;
    let [new, old] = [&best.atlas, &site.atlas]
        .map(|atlas| CONFIRMING_SEEDS.map(|seed| tasks_with(atlas, seed)).iter().sum::<u32>());
    (f64::from(new) > MARGIN * f64::from(old)).then_some(best)
}

/// Light traffic may do best with no lanes, so that is always among them.
fn candidates(site: &Site, problem: &Problem) -> Vec<LaneSet> {
    let floor = &*problem.floor;
    let trials = Trials::new(&site.profile, problem);
    let mut all: Vec<LaneSet> = match floor.network() {
        Some(network) => {
            let settled =
                CONTRAFLOW_COSTS.map(|cost| LayoutLanes::settle(network, &trials.stops, cost));
            let all = settled.into_iter().chain([LayoutLanes::default()]);
            all.map(|lanes| LaneSet::new(floor, &site.atlas.costs, lanes)).collect()
        }
        None => {
            let none = Lanes::none(floor);
            let schemes = [
                survey(&site.profile, problem),
                trials.usual(trials.relax(&none, 0)),
                trials.usual(none),
            ];
            let costs =
                schemes.iter().filter_map(|scheme| scheme_costs(scheme, floor, &site.profile).ok());
            costs.map(|costs| LaneSet::new(floor, &costs, LayoutLanes::default())).collect()
        }
    };
    all.dedup();
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lanes_that_gain_nothing_in_trials_are_not_taken() {
        // A robot that is alone takes no heed of lanes.
        let (site, problem) = Site::small_live(1, "");
        let demand = Demand { pool: 1, ..Demand::clone(&problem.demand) };
        assert!(candidates(&site, &problem).len() > 1);
        assert!(better_lanes(&site, &problem.starts, demand).is_none());
    }
}
