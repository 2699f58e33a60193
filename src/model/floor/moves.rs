//! The moves between poses, and the tiles that they sweep.

use super::{Cell, Pose};
use crate::support::id::id;

id! {
    /// A way from one pose to another.
    Move
}

id! {
    /// A piece of ground, which at most one robot holds.
    Tile
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Motion {
    Stay,
    /// With its speed limit, which may be infinite.
    Drive {
        metres: f32,
        most_m_s: f32,
    },
    /// On the spot.
    Turn {
        degrees: f32,
    },
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub from: Pose,
    pub to: Pose,
    /// That of `to`.
    pub cell: Cell,
    pub motion: Motion,
    pub loads: Loads,
}

/// Whether a robot may make a move empty, and whether loaded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Loads {
    pub empty: bool,
    pub loaded: bool,
}

impl Loads {
    pub(crate) const ANY: Self = Self { empty: true, loaded: true };

    #[inline]
    pub(crate) fn allow(self, is_loaded: bool) -> bool {
        if is_loaded { self.loaded } else { self.empty }
    }
}

impl Motion {
    /// Under one more speed limit.
    #[inline]
    pub(crate) fn limited_to(self, limit_m_s: Option<f32>) -> Self {
        match (self, limit_m_s) {
            (Self::Drive { metres, most_m_s }, Some(limit_m_s)) => {
                Self::Drive { metres, most_m_s: most_m_s.min(limit_m_s) }
            }
            _ => self,
        }
    }

    pub(crate) fn unlimited(metres: f32) -> Self {
        Self::Drive { metres, most_m_s: f32::INFINITY }
    }
}

impl Move {
    pub(crate) fn stay(pose: Pose) -> Self {
        Self(pose.0)
    }
}
