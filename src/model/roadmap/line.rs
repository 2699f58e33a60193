//! Which drives robots may make close behind each other.

use super::Roadmap;
use crate::model::VehicleId;
use crate::model::floor::{GridPose, Motion, Move};

/// A vehicle that keeps its own distance, and a heading. A robot may drive into a tile that another is
/// still driving out of only if both moves have the same line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Line(u8);

impl Line {
    /// That of every move which needs its tiles to itself.
    pub(crate) const NONE: Self = Self(u8::MAX);

    #[inline]
    pub(crate) fn is_shared_with(self, other: Self) -> bool {
        self == other && self != Self::NONE
    }
}

impl Roadmap {
    #[inline]
    pub(crate) fn line_of(&self, vehicle: VehicleId, way: Move) -> Line {
        let edge = &self.edges[way];
        match edge.motion {
            Motion::Drive { .. } if self.vehicles[vehicle].follows => {
                Line(4 * vehicle.0 as u8 + edge.from.heading() as u8)
            }
            _ => Line::NONE,
        }
    }
}
