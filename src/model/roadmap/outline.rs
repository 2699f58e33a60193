//! The squares of a grid that a shape reaches into.
//!
//! Lengths are in cells. Cells are unit squares with their centres at whole numbers, x runs east
//! and y runs north.

use nalgebra::Vector2;

use crate::model::floor::{Floor, Square, Tile};
use crate::model::vehicle::Footprint;

/// The widest circle that a vehicle may sweep, with its margin. This bounds the tiles that one
/// holds.
pub(crate) const WIDEST_CELLS: f64 = 3.0;

/// A shape that only touches a square does not reach into it, whatever the rounding.
const TOUCH: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Outline {
    Disc { centre: Vector2<f64>, radius: f64 },
    Rectangle { centre: Vector2<f64>, ahead: Vector2<f64>, half_length: f64, half_width: f64 },
}

impl Outline {
    /// A footprint that faces along the unit vector `ahead`, grown on every side by `margin_m`.
    pub(crate) fn of(
        footprint: Footprint,
        margin_m: f64,
        pitch_m: f64,
        centre: Vector2<f64>,
        ahead: Vector2<f64>,
    ) -> Self {
        let cells = |metres: f64| ((metres + margin_m) / pitch_m).max(2.0 * TOUCH);
        match footprint {
            Footprint::Disc { radius_m } => Self::Disc { centre, radius: cells(radius_m) },
            Footprint::Rectangle { length_m, width_m } => Self::Rectangle {
                centre,
                ahead,
                half_length: cells(length_m / 2.0),
                half_width: cells(width_m / 2.0),
            },
        }
    }

    /// The tile of each square that it reaches into, or `None` for a square that is not floor.
    pub(crate) fn tiles(self, floor: &Floor) -> impl Iterator<Item = Option<Tile>> {
        let (centre, reach) = match self {
            Self::Disc { centre, radius } => (centre, radius),
            Self::Rectangle { centre, half_length, half_width, .. } => {
                (centre, half_length.hypot(half_width))
            }
        };
        let spanned =
            move |at: f64| (at - reach + 0.5).floor() as i64..=(at + reach + 0.5).floor() as i64;
        let squares = spanned(centre.y).flat_map(move |y| spanned(centre.x).map(move |x| (x, y)));
        squares
            .filter(move |&(x, y)| self.reaches_into(Vector2::new(x as f64, y as f64)))
            .map(|(x, y)| floor.tile_on_grid(x, y))
    }

    fn reaches_into(self, square: Vector2<f64>) -> bool {
        match self {
            Self::Disc { centre, radius } => {
                (centre - square).map(|gap| (gap.abs() - 0.5).max(0.0)).norm() < radius - TOUCH
            }
            // Two rectangles overlap unless the direction of a side of either parts them.
            Self::Rectangle { centre, ahead, half_length, half_width } => {
                let left = Vector2::new(-ahead.y, ahead.x);
                [Vector2::x(), Vector2::y(), ahead, left].iter().all(|axis| {
                    let own =
                        half_length * ahead.dot(axis).abs() + half_width * left.dot(axis).abs();
                    (centre - square).dot(axis).abs() < own + axis.abs().sum() / 2.0 - TOUCH
                })
            }
        }
    }
}

impl Floor {
    /// The centre of a square on the grid.
    pub(crate) fn on_grid(&self, Square { row, col }: Square) -> Vector2<f64> {
        Vector2::new(col.into(), (self.map().height() - 1 - row).into())
    }

    pub(crate) fn tile_on_grid(&self, x: i64, y: i64) -> Option<Tile> {
        let row = i64::from(self.map().height() - 1).checked_sub(y)?;
        let square = Square { row: row.try_into().ok()?, col: x.try_into().ok()? };
        self.cell_on(square).map(|cell| cell.tile())
    }
}
