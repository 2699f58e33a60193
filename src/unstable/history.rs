//! A site's days of orders for the trainer: to watch what the network would see, and to replay.

use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use super::train::{Failure, Inputs, Venue, flat, infer};
use crate::engine::schedule::SchedulerKind;
use crate::engine::schedule::guidance::GuidanceKind;
use crate::engine::schedule::guidance::learned::features::{Observation, Version};
use crate::engine::schedule::guidance::learned::{BUILT_IN, Model, Policy};
use crate::hil::{Protocol, Scenario};
use crate::model::VehicleId;
use crate::sim::league::Problem;
use crate::sim::virtual_clock::VirtualRun;
use crate::sim::with_room_for_vehicles;
use crate::site::{Orders, Site};
use crate::support::lock;

pub const FEATURE_VERSION: u32 = Version::Distribution as u32;
pub const PER_REGION: usize = Version::Distribution.per_region();
pub const SHIPPED_MODEL: &[u8] = BUILT_IN[0].1;

/// The orders of one day, on a venue.
pub struct Day {
    site: Site,
    problem: Arc<Problem>,
    scenario: Scenario,
    orders: Arc<Orders>,
}

/// Who schedules a replay.
pub enum Rival<'a> {
    Matching,
    Forecast,
    Model(&'a [u8]),
}

/// What the network would have seen of a day under the forecast.
pub struct Sightings {
    pub times_s: Vec<f32>,
    /// The regions' features at each of those times.
    pub regions: Vec<f32>,
    last: Observation,
}

impl Venue {
    /// A file of only one day is cut into that many `parts`.
    pub fn days(&self, orders: &Path, parts: usize) -> Result<Vec<Day>, Failure> {
        let Self { site, problem, scenario } = self;
        let scenario = scenario.as_ref().ok_or("orders need a scenario")?.without_faults();
        let problem = Arc::new(with_room_for_vehicles(problem.clone(), &site.profile)?);
        let days = Orders::read(orders, &site.atlas.floor, &site.places)?.days(parts.max(1));
        let day = |orders| Day {
            site: site.clone(),
            problem: problem.clone(),
            scenario: scenario.clone(),
            orders: Arc::new(orders),
        };
        Ok(days.into_iter().map(day).collect())
    }

    /// How long a robot takes over the floor's usual distance.
    pub fn usual_s(&self) -> f32 {
        let atlas = &self.site.atlas;
        let step_s = atlas.step_s(VehicleId(0), &atlas.roadmap.vehicles[VehicleId(0)].assumed);
        atlas.regions.usual_distance() * step_s
    }
}

impl Day {
    /// When each order comes, and the region of its first stop.
    pub fn arrivals(&self) -> Vec<(f64, u32)> {
        let regions = &self.site.atlas.regions;
        self.orders
            .all()
            .iter()
            .map(|order| (order.time_s, regions.of(order.stops[0].cell).0))
            .collect()
    }

    /// Keeps an observation every so many seconds, while there are spare robots.
    pub fn watch(&self, seed: u64, every_s: f64) -> Result<Sightings, Failure> {
        let site = Site { seed, ..self.site.clone() };
        let onlooker = Onlooker::default();
        let mut run = self.run(&site)?;
        let guidance = site.learned(Version::Distribution, Box::new(onlooker.clone()));
        run.controller.stages = site.stages_with(run.controller.execution, guidance);
        let last = Observation::blank(Version::Distribution, site.atlas.regions.count());
        let mut sightings = Sightings { times_s: Vec::new(), regions: Vec::new(), last };
        while run.world.time_s() < self.orders.last_s() {
            run.finish_tick()?;
            let now_s = run.world.time_s();
            let is_due =
                sightings.times_s.last().is_none_or(|&last_s| now_s >= f64::from(last_s) + every_s);
            if let Some(seen) = lock(&onlooker.0).take().filter(|_| is_due) {
                sightings.times_s.push(now_s as f32);
                sightings.regions.extend(&seen.regions);
                sightings.last = seen;
            }
        }
        Ok(sightings)
    }

    /// The mean wait, and the metres driven.
    pub fn replay(&self, seed: u64, rival: Rival<'_>) -> Result<(f64, f64), Failure> {
        let mut site = Site { seed, ..self.site.clone() };
        match rival {
            Rival::Matching => site.profile.scheduler.kind = SchedulerKind::Matching,
            Rival::Forecast => site.profile.scheduler.guidance = GuidanceKind::Forecast,
            Rival::Model(bytes) => {
                site.model = Some(Model::new(bytes, site.atlas.regions.count())?)
            }
        }
        let verdict = self.run(&site)?.run(&AtomicBool::new(false), |_| Ok(()))?;
        Ok((verdict.service.wait_s.mean, verdict.outcome.driven_m))
    }

    fn run(&self, site: &Site) -> Result<VirtualRun, Failure> {
        let work = (self.problem.clone(), self.orders.clone());
        Ok(VirtualRun::of_orders(site, work, (&self.scenario, Protocol::Frames(None)), None)?)
    }
}

impl Sightings {
    pub fn observation(&self) -> Inputs {
        flat(&self.last)
    }

    /// What the controller's own inference makes of the last observation with this ONNX model.
    pub fn infer(&self, model: &[u8]) -> Result<Vec<f32>, Failure> {
        infer(model, &self.last)
    }
}

/// Takes the network's place, and leaves every choice to the forecast.
#[derive(Clone, Default)]
struct Onlooker(Arc<Mutex<Option<Observation>>>);

impl Policy for Onlooker {
    fn act(&mut self, observation: &Observation, _: &mut [f32]) -> bool {
        *lock(&self.0) = Some(observation.clone());
        false
    }
}
