//! The flags that describe a site, and the set-up that they lead to.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::CommandError;
use crate::engine::schedule::{self, guidance};
use crate::hil;
use crate::model::floor::{Floor, FloorError};
use crate::sim::league::{Problem, ProblemError, Warehouse};
use crate::sim::{layout_floor, layout_problem, live_site, load_scenario, with_room_for_vehicles};
use crate::site::Orders;
use crate::site::{Invalid, Places, Profile, Site};

/// A site for robots that move in continuous time.
#[derive(clap::Args)]
pub(super) struct LiveSiteArgs {
    /// The floor, the starts and a stream of tasks [default: the built-in warehouse]
    #[arg(long, value_name = "PROBLEM.json")]
    problem: Option<PathBuf>,
    #[command(flatten)]
    layout: LayoutArg,
    #[command(flatten)]
    site: SiteArgs,
}

#[derive(clap::Args)]
pub(super) struct LayoutArg {
    /// The site's own roadmap, in place of a problem: LIF, openTCS, Open-RMF, Nav2 or a ROS map
    #[arg(long = "layout", value_name = "FILE", conflicts_with = "problem")]
    pub file: Option<PathBuf>,
}

impl LiveSiteArgs {
    pub(super) fn load(
        &self,
        own: Option<&hil::ScenarioSite>,
    ) -> Result<(Profile, Arc<Problem>), CommandError> {
        let profile = self.site.profile_for(true, self.layout.file.as_deref())?;
        let period_ms = profile.tick.period_ms;
        if profile.tick.budget_ms.is_some_and(|budget_ms| budget_ms > period_ms as f64) {
            return Err(
                format!("the budget is longer than the tick's period of {period_ms} ms").into()
            );
        }
        let problem = self.site.floor.problem(self.problem.as_deref(), own, &profile)?;
        let problem = with_room_for_vehicles(problem, &profile)?;
        Ok((profile, Arc::new(problem)))
    }

    pub(super) fn site(&self, profile: Profile, problem: &Problem) -> Result<Site, CommandError> {
        Ok(live_site(profile, problem, self.seed())?)
    }

    /// Whether neither the floor nor the size of the fleet was given.
    pub(super) fn is_built_in(&self) -> bool {
        self.has_no_problem() && self.site.floor.robots.is_none()
    }

    pub(super) fn has_no_problem(&self) -> bool {
        self.problem.is_none() && self.layout.file.is_none()
    }

    pub(super) fn title(&self) -> String {
        title_of(self.problem.as_deref().or(self.layout.file.as_deref()))
    }

    pub(super) fn seed(&self) -> u64 {
        self.site.floor.seed
    }
}

pub(super) fn title_of(problem: Option<&Path>) -> String {
    let name = problem.and_then(Path::file_stem);
    name.map_or("The built-in warehouse".into(), |name| name.to_string_lossy().into_owned())
}

/// `layout` takes the place of the profile's own.
pub(super) fn load_profile(
    config: Option<&Path>,
    layout: Option<&Path>,
) -> Result<Profile, CommandError> {
    let mut profile =
        config.map(|config| Profile::load(config, layout)).transpose()?.unwrap_or_default();
    profile.layout.file = profile.layout.file.or(layout.map(Path::to_owned));
    Ok(profile)
}

pub(super) fn load_orders(
    path: &Path,
    profile: &Profile,
    floor: &Floor,
) -> Result<Arc<Orders>, CommandError> {
    Ok(Arc::new(Orders::read(path, floor, &Places::new(&profile.places, floor)?)?))
}

/// A layout has no lockstep, so without a scenario its robots are those of `site`.
pub(super) fn scenario_for(
    profile: &Profile,
    named: Option<&Path>,
) -> Result<Option<hil::Scenario>, CommandError> {
    let usual = profile.layout.file.as_ref().map(|_| Path::new("site"));
    Ok(named.or(usual).map(load_scenario).transpose()?)
}

pub(super) fn within(text: &str, least: f64, most: f64) -> Result<f64, String> {
    let number = text.parse().ok().filter(|number| (least..=most).contains(number));
    number.ok_or(format!("expected a number from {least} to {most}"))
}

pub(super) fn speed(text: &str) -> Result<f64, String> {
    within(text, 0.01, 1000.0)
}

pub(super) fn seconds(text: &str) -> Result<f64, String> {
    within(text, 0.05, 1e9)
}

#[derive(clap::Args)]
pub(super) struct FloorArgs {
    /// A site profile, which the flags override
    #[arg(long, value_name = "SITE.toml")]
    pub config: Option<PathBuf>,
    /// The size of the fleet [default: the problem's]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub robots: Option<u32>,
    /// Seeds every random choice
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
}

#[derive(clap::Args)]
pub(super) struct SiteArgs {
    #[command(flatten)]
    pub floor: FloorArgs,
    #[arg(long)]
    scheduler: Option<schedule::SchedulerKind>,
    /// Where the grand scheduler wants free robots
    #[arg(long, value_name = "NAME")]
    guidance: Option<guidance::GuidanceKind>,
    /// An ONNX model for the learned guidance, in place of the built-in one
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
    /// A robot keeps the task that it is first given
    #[arg(long)]
    no_reassign: bool,
    /// Time for scheduling and planning together
    #[arg(long, value_name = "MS", conflicts_with = "rounds")]
    budget_ms: Option<f64>,
    /// A fixed amount of refinement in place of the clock; in a round, one robot chooses again
    #[arg(long, value_name = "N")]
    rounds: Option<u32>,
}

impl SiteArgs {
    /// For lockstep.
    pub(super) fn profile(&self, clearance: bool) -> Result<Profile, CommandError> {
        let profile = self.profile_for(clearance, None)?;
        match profile.layout.file {
            Some(_) => {
                Err("lockstep needs a grid, but the profile has layout.file; use `grand hil`"
                    .into())
            }
            None => Ok(profile),
        }
    }

    fn profile_for(&self, clearance: bool, layout: Option<&Path>) -> Result<Profile, CommandError> {
        let mut profile = load_profile(self.floor.config.as_deref(), layout)?;
        let Profile { scheduler, planner, tick, .. } = &mut profile;
        scheduler.kind = self.scheduler.unwrap_or(scheduler.kind);
        let learned = self.model.as_ref().map(|_| guidance::GuidanceKind::Learned);
        scheduler.guidance = self.guidance.or(learned).unwrap_or(scheduler.guidance);
        scheduler.model = self.model.clone().unwrap_or(scheduler.model.clone());
        scheduler.reassign &= !self.no_reassign;
        planner.clearance |= clearance;
        tick.set_budget(self.budget_ms, self.rounds);
        profile.validate()?;
        Ok(profile)
    }
}

impl FloorArgs {
    /// The problem on the profile's layout or in a file, or else a scenario's own, or else the built-in one.
    pub(super) fn problem(
        &self,
        path: Option<&Path>,
        own: Option<&hil::ScenarioSite>,
        profile: &Profile,
    ) -> Result<Problem, CommandError> {
        let robots = self.robots.map(|robots| robots as usize);
        if let Some(file) = &profile.layout.file {
            if path.is_some() {
                return Err("give a problem or the profile's layout.file, not both".into());
            }
            let floor = layout_floor(profile, file)?;
            self.check_places(profile, &floor)?;
            return Ok(layout_problem(floor, profile, robots, self.seed)?);
        }
        let one_way = &profile.floor.one_way;
        let loaded = match (path, own) {
            (Some(path), _) => Problem::load(path, robots, one_way),
            (None, Some(hil::ScenarioSite { map, starts, tasks, pool })) => {
                let starts = starts.get(..robots.unwrap_or(starts.len()));
                let starts =
                    starts.ok_or("--robots is more than the scenario's site has starts for")?;
                Problem::on_squares(map.clone(), one_way, starts, tasks, *pool)
            }
            (None, None) => Warehouse::built_in(robots).problem()?.with_one_way(one_way),
        };
        let problem = loaded.map_err(|error| -> CommandError {
            match (error, &self.config) {
                (
                    ProblemError::Floor(
                        error @ (FloorError::Crooked { aisle } | FloorError::Blocked { aisle, .. }),
                    ),
                    Some(config),
                ) => Invalid {
                    element: Some(aisle),
                    ..Invalid::new("floor.one_way", error.to_string())
                }
                .in_file(config)
                .into(),
                (error, _) => error.into(),
            }
        })?;
        self.check_places(profile, &problem.floor)?;
        Ok(problem)
    }

    fn check_places(&self, profile: &Profile, floor: &Floor) -> Result<(), CommandError> {
        match (Places::new(&profile.places, floor), &self.config) {
            (Err(invalid), Some(config)) => Err(invalid.in_file(config).into()),
            _ => Ok(()),
        }
    }
}
