//! All that is needed to build a recorded site again, with no other file.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::engine::control::Execution;
use crate::model::LaneSet;
use crate::model::floor::network::{LayoutLanes, Network};
use crate::model::floor::{Cell, Floor, Map, Square, Terrain};
use crate::model::layout::Layout;
use crate::model::{Capacity, MAX_POOL, MAX_ROBOTS, Pacing};
use crate::site::{Profile, Site};

#[derive(Serialize, Deserialize)]
pub(super) struct Header {
    /// The release that made the recording.
    pub release: String,
    /// As TOML, so that later releases can add settings.
    profile: String,
    width: u32,
    terrain: Vec<Terrain>,
    /// A square of the part of the map that is the floor.
    inside: Square,
    forward_costs: Vec<u8>,
    model: Option<Vec<u8>>,
    capacity: Capacity,
    seed: u64,
    pub execution: Execution,
}

/// It follows the header from version 2 on.
pub(super) type RecordedLayout = Option<(Layout, LayoutLanes)>;

impl Header {
    pub(super) fn of(site: &Site, execution: Execution) -> Result<Self, toml::ser::Error> {
        let floor = &site.atlas.floor;
        let map = site.atlas.floor.map();
        // Paths mean nothing elsewhere. The model goes in whole, and a replay needs no key.
        let mut profile = site.profile.clone();
        for path in profile.paths() {
            *path = "recorded".into();
        }
        profile.vda5050.username = None;
        Ok(Self {
            release: env!("CARGO_PKG_VERSION").to_owned(),
            profile: toml::to_string(&profile)?,
            width: map.width(),
            terrain: map.squares().map(|square| map.terrain(square)).collect(),
            inside: floor.square(Cell(0)),
            forward_costs: floor.poses().map(|pose| site.atlas.costs.forward(pose) as u8).collect(),
            model: site.model.as_ref().map(|model| model.onnx().to_vec()),
            capacity: site.capacity,
            seed: site.seed,
            execution,
        })
    }

    pub(super) fn site(&self, layout: RecordedLayout) -> Result<Site, String> {
        let profile = Profile::parse(&self.profile).map_err(|(_, cause)| cause)?;
        profile.validate().map_err(|invalid| invalid.to_string())?;
        let Capacity { robots, tasks } = self.capacity;
        let paced = matches!(self.execution, Execution::Holds { step_ms, lead_ms, .. } if step_ms == profile.tick.period_ms && lead_ms < 10 * step_ms);
        let is_map = self.width > 0 && self.terrain.len().is_multiple_of(self.width as usize);
        if !(is_map && paced && robots <= 2 * MAX_ROBOTS && tasks <= MAX_POOL + 8 * MAX_ROBOTS) {
            return Err("its sizes are out of range".to_owned());
        }
        let map = Map::new(self.width, self.terrain.clone());
        let (layout, lanes) = layout.unzip();
        let floor = match layout {
            Some(layout) => {
                layout.check()?;
                let network = Network::new(Arc::new(layout), &profile.vehicles());
                Floor::of_network(network.map_err(|error| error.to_string())?)
            }
            None => Floor::new(map, &profile.floor.one_way, &[self.inside])
                .map_err(|error| error.to_string())?,
        };
        let lanes = LaneSet::from((self.forward_costs.clone(), lanes.unwrap_or_default()))
            .on(&floor, profile.floor.turns);
        Site::new(
            profile,
            Arc::new(floor),
            lanes,
            self.model.as_deref(),
            (self.capacity, Pacing::Live),
            self.seed,
        )
        .map_err(|error| error.to_string())
    }
}
