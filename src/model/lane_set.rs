//! A floor's lanes by themselves, as they are changed on a running site and recorded.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::floor::network::LayoutLanes;
use super::floor::{Costs, Floor};

/// A clone allocates nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Parts", into = "Parts")]
pub(crate) struct LaneSet(Arc<Parts>);

/// A grid's cost of driving on from each pose, and a layout's lanes.
type Parts = (Vec<u8>, LayoutLanes);

impl LaneSet {
    pub(crate) fn new(floor: &Floor, costs: &Costs, lanes: LayoutLanes) -> Self {
        Self::from((floor.poses().map(|pose| costs.forward(pose) as u8).collect::<Vec<_>>(), lanes))
    }

    /// `turns` says whether distances count them.
    pub(crate) fn on(&self, floor: &Floor, turns: bool) -> (Costs, LayoutLanes) {
        let (forward, lanes) = &*self.0;
        let mut costs = Costs::plain(floor, turns);
        for (pose, &cost) in floor.poses().zip(forward) {
            costs.set_forward(pose, cost);
        }
        (costs, lanes.clone())
    }

    pub(crate) fn has_clones(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }
}

impl From<Parts> for LaneSet {
    fn from(parts: Parts) -> Self {
        Self(Arc::new(parts))
    }
}

impl From<LaneSet> for Parts {
    fn from(lanes: LaneSet) -> Self {
        Arc::unwrap_or_clone(lanes.0)
    }
}
