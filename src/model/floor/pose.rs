//! Cells, headings and poses.

use super::Square;
use crate::support::id::id;

id! {
    /// A place where one robot can stand.
    Cell
}

id! {
    /// A cell and a heading. It also names the arc that leads forward from it.
    Pose
}

/// In clockwise order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Heading {
    East,
    South,
    West,
    North,
}

impl Heading {
    /// 1, 2, 4 or 8. The lanes file and the API write a set of headings as the sum of these.
    pub(crate) fn bit(self) -> u32 {
        1 << self as u32
    }

    pub(crate) const ALL: [Self; 4] = [Self::East, Self::South, Self::West, Self::North];

    /// The square ahead, which may be off the map.
    pub(crate) fn ahead_of(self, Square { row, col }: Square) -> Square {
        match self {
            Self::East => Square { row, col: col.wrapping_add(1) },
            Self::South => Square { row: row.wrapping_add(1), col },
            Self::West => Square { row, col: col.wrapping_sub(1) },
            Self::North => Square { row: row.wrapping_sub(1), col },
        }
    }
}

impl Cell {
    pub(crate) fn facing(self, heading: Heading) -> Pose {
        Pose(self.0 * 4 + heading as u32)
    }

    pub(crate) fn poses(self) -> [Pose; 4] {
        Heading::ALL.map(|heading| self.facing(heading))
    }
}

impl Pose {
    pub(crate) fn cell(self) -> Cell {
        Cell(self.0 / 4)
    }

    pub(crate) fn heading(self) -> Heading {
        Heading::ALL[self.0 as usize % 4]
    }

    pub(crate) fn clockwise(self) -> Self {
        self.turned(1)
    }

    pub(crate) fn anticlockwise(self) -> Self {
        self.turned(3)
    }

    pub(crate) fn reversed(self) -> Self {
        self.turned(2)
    }

    /// The fewest quarter turns to another pose's heading.
    pub(crate) fn turns_to(self, other: Self) -> u32 {
        [0, 1, 2, 1][(other.0.wrapping_sub(self.0) & 3) as usize]
    }

    /// One quarter turn nearer to another heading.
    pub(crate) fn towards(self, other: Self) -> Self {
        self.turned([0, 1, 1, 3][(other.0.wrapping_sub(self.0) & 3) as usize])
    }

    fn turned(self, quarters: u32) -> Self {
        Self(self.0 & !3 | (self.0 + quarters) & 3)
    }
}
