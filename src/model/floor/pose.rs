//! Cells, headings and poses.

use super::Square;
use crate::support::id::id;

id! {
    /// A place where one robot can stand, or on a layout, any piece of ground that one can hold.
    Cell
}

id! {
    /// A cell and a heading. On a grid it also names the arc that leads forward from it.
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

/// On a grid, where each cell has four poses.
pub(crate) trait GridCell {
    fn facing(self, heading: Heading) -> Pose;
    fn poses(self) -> [Pose; 4];
}

/// On a grid. Code that may run on a layout asks its [`Floor`](super::Floor) instead.
pub(crate) trait GridPose: Copy {
    fn cell(self) -> Cell;
    fn heading(self) -> Heading;
    fn turned(self, quarters: u32) -> Pose;
    /// How many quarter turns clockwise lead to another pose's heading.
    fn quarters_to(self, other: Pose) -> usize;

    fn clockwise(self) -> Pose {
        self.turned(1)
    }

    fn anticlockwise(self) -> Pose {
        self.turned(3)
    }

    fn reversed(self) -> Pose {
        self.turned(2)
    }

    /// The fewest quarter turns to another pose's heading.
    fn turns_to(self, other: Pose) -> u32 {
        [0, 1, 2, 1][self.quarters_to(other)]
    }

    /// One quarter turn nearer to another heading.
    fn towards(self, other: Pose) -> Pose {
        self.turned([0, 1, 1, 3][self.quarters_to(other)])
    }
}

impl GridCell for Cell {
    #[inline]
    fn facing(self, heading: Heading) -> Pose {
        Pose(self.0 * 4 + heading as u32)
    }

    #[inline]
    fn poses(self) -> [Pose; 4] {
        Heading::ALL.map(|heading| self.facing(heading))
    }
}

impl GridPose for Pose {
    #[inline]
    fn cell(self) -> Cell {
        Cell(self.0 / 4)
    }

    #[inline]
    fn heading(self) -> Heading {
        Heading::ALL[self.0 as usize % 4]
    }

    #[inline]
    fn turned(self, quarters: u32) -> Self {
        Self(self.0 & !3 | (self.0 + quarters) & 3)
    }

    #[inline]
    fn quarters_to(self, other: Self) -> usize {
        (other.0.wrapping_sub(self.0) & 3) as usize
    }
}
