//! The grid that a floor is built from.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What stands on one square of a map.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Tile {
    Blocked,
    Free,
    Station,
    /// Free, and in front of a shelf.
    Shelf,
}

impl Tile {
    pub(crate) fn of(symbol: char) -> Option<Self> {
        match symbol {
            '.' | 'G' => Some(Self::Free),
            'E' => Some(Self::Station),
            'S' => Some(Self::Shelf),
            '@' | 'T' | 'O' | 'W' => Some(Self::Blocked),
            _ => None,
        }
    }

    /// As the league's map files have it.
    pub(crate) fn symbol(self) -> char {
        match self {
            Self::Blocked => '@',
            Self::Free => '.',
            Self::Station => 'E',
            Self::Shelf => 'S',
        }
    }
}

/// A square of a map. Row 0 is the northern edge.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Cell")]
pub(crate) struct Square {
    pub row: u32,
    pub col: u32,
}

impl fmt::Display for Square {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "row {}, column {}", self.row, self.col)
    }
}

/// A rectangle of tiles.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Map {
    width: u32,
    tiles: Vec<Tile>,
}

impl Map {
    /// Takes the tiles row by row.
    pub(crate) fn new(width: u32, tiles: Vec<Tile>) -> Self {
        assert!(width > 0 && tiles.len().is_multiple_of(width as usize), "a map is a rectangle");
        Self { width, tiles }
    }

    pub(crate) fn width(&self) -> u32 {
        self.width
    }

    pub(crate) fn height(&self) -> u32 {
        self.tiles.len() as u32 / self.width
    }

    /// The square's place in row-by-row order, if it is on the map.
    pub(crate) fn index(&self, square: Square) -> Option<usize> {
        (square.row < self.height() && square.col < self.width)
            .then(|| (square.row * self.width + square.col) as usize)
    }

    /// Everything off the map is blocked.
    pub(crate) fn tile(&self, square: Square) -> Tile {
        self.index(square).map_or(Tile::Blocked, |index| self.tiles[index])
    }

    /// Every square, row by row.
    pub(crate) fn squares(&self) -> impl Iterator<Item = Square> + use<> {
        let width = self.width;
        (0..self.height()).flat_map(move |row| (0..width).map(move |col| Square { row, col }))
    }

    /// Reads rows that are separated by white space. `@` is blocked, `E` a station, `S` a shelf.
    #[cfg(test)]
    pub(crate) fn draw(picture: &str) -> Self {
        let rows = || picture.split_whitespace();
        let tiles =
            rows().flat_map(str::chars).map(|symbol| Tile::of(symbol).unwrap_or(Tile::Free));
        Self::new(rows().next().unwrap().len() as u32, tiles.collect())
    }
}
