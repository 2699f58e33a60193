//! The grid that a floor is built from.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

/// What stands on one square of a map.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Terrain {
    Blocked,
    Free,
    Station,
    /// Free, and in front of a shelf.
    Shelf,
}

impl Terrain {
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

/// A layout's cells have no rows and columns. Each goes by a hash of its name instead, so that what is
/// stored of it outlasts changes to the rest of the layout.
impl Square {
    /// No map has a row that has this bit.
    const NAMED: u32 = 1 << 31;

    pub(crate) fn of_node(id: &str) -> Self {
        Self::named(&["node", id])
    }

    /// It is part of the journal's format.
    pub(crate) fn named(parts: &[&str]) -> Self {
        let hash = Sha256::digest(parts.join("\0"));
        let word =
            |at: usize| u32::from_le_bytes([hash[at], hash[at + 1], hash[at + 2], hash[at + 3]]);
        Self { row: word(0) | Self::NAMED, col: word(4) }
    }

    pub(crate) fn is_named(self) -> bool {
        self.row & Self::NAMED != 0
    }
}

impl fmt::Display for Square {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.is_named() {
            true => f.write_str("a place of a layout"),
            false => write!(f, "row {}, column {}", self.row, self.col),
        }
    }
}

/// A rectangle of squares.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Map {
    width: u32,
    terrain: Vec<Terrain>,
}

impl Map {
    /// Takes the terrain row by row.
    pub(crate) fn new(width: u32, terrain: Vec<Terrain>) -> Self {
        assert!(width > 0 && terrain.len().is_multiple_of(width as usize), "a map is a rectangle");
        Self { width, terrain }
    }

    pub(crate) fn width(&self) -> u32 {
        self.width
    }

    pub(crate) fn height(&self) -> u32 {
        self.terrain.len() as u32 / self.width
    }

    /// The square's place in row-by-row order, if it is on the map.
    pub(crate) fn index(&self, square: Square) -> Option<usize> {
        (square.row < self.height() && square.col < self.width)
            .then(|| (square.row * self.width + square.col) as usize)
    }

    /// Everything off the map is blocked.
    pub(crate) fn terrain(&self, square: Square) -> Terrain {
        self.index(square).map_or(Terrain::Blocked, |index| self.terrain[index])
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
        let terrain =
            rows().flat_map(str::chars).map(|symbol| Terrain::of(symbol).unwrap_or(Terrain::Free));
        Self::new(rows().next().unwrap().len() as u32, terrain.collect())
    }
}
