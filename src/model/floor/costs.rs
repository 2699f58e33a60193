//! What each action costs. Lanes and tolls make arcs dear.

use super::{Floor, Pose};
use crate::support::id::Table;

/// What a move against a strict lane costs, which is more than any other lane and toll together.
pub(crate) const STRICT: u8 = 100;

/// Costs in steps. An action that nothing discourages costs 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Costs {
    turn: u8,
    forward: Table<Pose, u8>,
}

impl Costs {
    /// No lanes. Without `turns`, distances count cells alone.
    pub(crate) fn plain(floor: &Floor, turns: bool) -> Self {
        Self { turn: turns.into(), forward: Table::filled(floor.pose_count(), 1) }
    }

    pub(crate) fn turn(&self) -> u32 {
        self.turn.into()
    }

    pub(crate) fn forward(&self, from: Pose) -> u32 {
        self.forward[from].into()
    }

    /// `grand tune` may have loosened them by up to half.
    pub(crate) fn has_strict_lanes(&self) -> bool {
        self.forward.iter().any(|&cost| cost >= STRICT / 2)
    }

    pub(crate) fn set_forward(&mut self, from: Pose, cost: u8) {
        self.forward[from] = cost.max(1);
    }
}
