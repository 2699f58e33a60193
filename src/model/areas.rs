//! Parts of the floor with rules of their own, as they are in force now.

use serde::{Deserialize, Serialize};

use super::floor::{Cell, Motion, Move, Tile};
use super::roadmap::Roadmap;
use crate::support::id::{Id, Table, id, ids};

pub(crate) const MAX_AREAS: usize = 64;

id! {
    /// One of the [`MAX_AREAS`] places for an area.
    AreaId
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct AreaRules {
    pub speed_m_s: Option<f32>,
    /// With 0 it is closed, and robots leave it.
    pub most_robots: Option<u32>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct AreaSet(u64);

/// How many robots are in each area, or committed to entering it.
pub(crate) type AreaCounts = [u32; MAX_AREAS];

/// Never allocates after `new`.
#[derive(Debug)]
pub(crate) struct Areas {
    of_tile: Table<Tile, AreaSet>,
    rules: [AreaRules; MAX_AREAS],
    /// Those with a most number of robots, those of them that are closed, and those with a speed limit.
    capped: AreaSet,
    closed: AreaSet,
    slow: AreaSet,
    /// Rises with every change.
    version: u64,
}

impl AreaSet {
    pub(crate) const NONE: Self = Self(0);

    pub(crate) fn only(area: AreaId) -> Self {
        Self(1 << area.0)
    }

    #[inline]
    pub(crate) fn is_empty(self) -> bool {
        self == Self::NONE
    }

    #[inline]
    pub(crate) fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline]
    pub(crate) fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    #[inline]
    pub(crate) fn among(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    #[inline]
    pub(crate) fn meets(self, other: Self) -> bool {
        !self.among(other).is_empty()
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = AreaId> {
        let up_to_last = MAX_AREAS - self.0.leading_zeros() as usize;
        ids(up_to_last).filter(move |&area| self.meets(Self::only(area)))
    }
}

impl Areas {
    pub(crate) fn new(tiles: usize) -> Self {
        Self {
            of_tile: Table::filled(tiles, AreaSet::NONE),
            rules: [AreaRules::default(); MAX_AREAS],
            capped: AreaSet::NONE,
            closed: AreaSet::NONE,
            slow: AreaSet::NONE,
            version: 0,
        }
    }

    /// For a copy that only ever follows the one other.
    pub(crate) fn follow(&mut self, other: &Self) {
        if std::mem::replace(&mut self.version, other.version) != other.version {
            self.of_tile.copy_from_slice(&other.of_tile);
            self.rules = other.rules;
            self.sort_by_rules();
        }
    }

    pub(crate) fn version(&self) -> u64 {
        self.version
    }

    pub(crate) fn erase(&mut self, area: AreaId) {
        self.version += 1;
        for areas in self.of_tile.iter_mut() {
            *areas = areas.without(AreaSet::only(area));
        }
    }

    pub(crate) fn extend(&mut self, area: AreaId, cells: &[Cell]) {
        self.version += 1;
        for cell in cells {
            self.of_tile[cell.tile()] = self.of_tile[cell.tile()].with(AreaSet::only(area));
        }
    }

    pub(crate) fn set_rules(&mut self, area: AreaId, rules: AreaRules) {
        self.version += 1;
        self.rules[area.index()] = rules;
        self.sort_by_rules();
    }

    fn sort_by_rules(&mut self) {
        let those = |has: fn(AreaRules) -> bool| {
            ids::<AreaId>(MAX_AREAS)
                .filter(|area| has(self.rules[area.index()]))
                .map(AreaSet::only)
                .fold(AreaSet::NONE, AreaSet::with)
        };
        self.capped = those(|rules| rules.most_robots.is_some());
        self.closed = those(|rules| rules.most_robots == Some(0));
        self.slow = those(|rules| rules.speed_m_s.is_some());
    }

    pub(crate) fn capped(&self) -> AreaSet {
        self.capped
    }

    pub(crate) fn closed(&self) -> AreaSet {
        self.closed
    }

    #[inline]
    pub(crate) fn over<'a>(&self, tiles: impl IntoIterator<Item = &'a Tile>) -> AreaSet {
        tiles.into_iter().map(|&tile| self.of_tile[tile]).fold(AreaSet::NONE, AreaSet::with)
    }

    #[inline]
    pub(crate) fn is_closed(&self, cell: Cell) -> bool {
        !self.closed.is_empty() && self.of_tile[cell.tile()].meets(self.closed)
    }

    pub(crate) fn is_capped(&self, cell: Cell) -> bool {
        self.of_tile[cell.tile()].meets(self.capped)
    }

    /// The areas that a robot which is in those needs room in before it enters them. One that is leaving a
    /// closed area may do so through another.
    pub(crate) fn guarded_from(&self, inside: AreaSet) -> AreaSet {
        let on_the_way_out = if inside.meets(self.closed) { self.closed } else { AreaSet::NONE };
        self.capped.without(inside).without(on_the_way_out)
    }

    pub(crate) fn has_room(&self, areas: AreaSet, counts: &AreaCounts) -> bool {
        areas.iter().all(|area| {
            self.rules[area.index()].most_robots.is_none_or(|most| counts[area.index()] < most)
        })
    }

    /// The lowest limit on the ground of a drive.
    #[inline]
    pub(crate) fn limit_m_s(&self, roadmap: &Roadmap, way: Move) -> Option<f32> {
        let edge = &roadmap.edges[way];
        if self.slow.is_empty() || !matches!(edge.motion, Motion::Drive { .. }) {
            return None;
        }
        let ground =
            [roadmap.floor.cell_of(edge.from), roadmap.ground_of(way), edge.cell].map(Cell::tile);
        self.over(&ground)
            .among(self.slow)
            .iter()
            .filter_map(|area| self.rules[area.index()].speed_m_s)
            .reduce(f32::min)
    }
}
