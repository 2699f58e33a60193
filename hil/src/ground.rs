//! The map in metres. This shares no code with the adapter, so each checks the other.

use std::collections::HashSet;

use nalgebra::Rotation2;
use rand::RngExt;

use super::body::Body;
use super::motion::Motion;
use super::nodes::{NodePlace, Nodes};
use super::units::Point;
use crate::model::Footprint;
use crate::model::floor::{Map, Square, Terrain};
use crate::model::layout::Layout;
use crate::robots::LayoutSettings;
use crate::support::Random;

pub(super) struct Ground {
    pub map: Map,
    /// A layout's, which then take the place of the map.
    pub nodes: Option<Nodes>,
    pub pitch_m: f64,
    /// The heading of the map's east.
    pub east_rad: f64,
    origin: Point,
    rotation: Rotation2<f64>,
}

impl Ground {
    pub(super) fn new(map: &Map, nodes: Option<&Layout>, layout: &LayoutSettings) -> Self {
        let east_rad = layout.rotation_deg.to_radians();
        Self {
            map: map.clone(),
            nodes: nodes.map(Nodes::new),
            pitch_m: layout.pitch_m,
            east_rad,
            origin: layout.origin_m.into(),
            rotation: Rotation2::new(east_rad),
        }
    }

    pub(super) fn level(&self, square: Square) -> u8 {
        self.node(square).map_or(0, |node| node.level)
    }

    pub(super) fn node(&self, square: Square) -> Option<&NodePlace> {
        self.nodes.as_ref()?.get(square)
    }

    pub(super) fn any_square(&self, random: &mut Random) -> Square {
        if let Some(nodes) = &self.nodes {
            return nodes.all[random.random_range(0..nodes.all.len())].square;
        }
        let row = random.random_range(0..self.map.height());
        Square { row, col: random.random_range(0..self.map.width()) }
    }

    /// Those that a robot could drive to next.
    pub(super) fn beside(&self, square: Square) -> Vec<Square> {
        self.node(square).map_or_else(|| sides(square).into(), |node| node.neighbours.clone())
    }

    pub(super) fn under(&self, motion: &Motion) -> Square {
        self.square(motion.at, motion.level)
    }

    pub(super) fn centre(&self, square: Square) -> Point {
        if let Some(node) = self.node(square) {
            return node.at;
        }
        let Square { row, col } = square;
        let north = f64::from(self.map.height() - 1) - f64::from(row);
        self.origin + self.rotation * Point::new(col.into(), north) * self.pitch_m
    }

    /// The square under a point, or the nearest one if the point is off the map.
    pub(super) fn square(&self, at: Point, level: u8) -> Square {
        if let Some(nodes) = &self.nodes {
            return nodes.nearest(at, level).square;
        }
        let [row, col] = self.row_and_col(at).map(|index| (index + 0.5) as u32);
        Square { row: row.min(self.map.height() - 1), col: col.min(self.map.width() - 1) }
    }

    /// Whether it overlaps a blocked square or the edge of the map.
    pub(super) fn touches_wall(&self, body: &Body) -> bool {
        if self.nodes.is_some() {
            return false;
        }
        let [row, col] = self.row_and_col(body.at);
        let radius = body.footprint.radius_m() / self.pitch_m;
        let spanned = |at: f64| (at - radius).round() as i64..=(at + radius).round() as i64;
        let wall = |r: i64, c: i64| Body {
            footprint: Footprint::Rectangle { length_m: self.pitch_m, width_m: self.pitch_m },
            at: body.at + self.rotation * Point::new(c as f64 - col, row - r as f64) * self.pitch_m,
            heading_rad: self.east_rad,
        };
        spanned(row).any(|r| {
            spanned(col).any(|c| {
                !self.is_free(Square { row: r as u32, col: c as u32 }) && body.overlaps(&wall(r, c))
            })
        })
    }

    /// Whether a robot could turn right round on the square.
    pub(super) fn has_room_to_turn(&self, square: Square, footprint: Footprint) -> bool {
        let footprint = Footprint::Disc { radius_m: footprint.radius_m() };
        !self.touches_wall(&Body { footprint, at: self.centre(square), heading_rad: 0.0 })
    }

    /// Whether there are walls on two opposite sides.
    pub(super) fn is_in_aisle(&self, square: Square) -> bool {
        if let Some(node) = self.node(square) {
            return HashSet::<&Square>::from_iter(&node.neighbours).len() == 2;
        }
        let [north, east, south, west] = sides(square).map(|side| !self.is_free(side));
        north && south || east && west
    }

    /// The free squares that a robot could drive to, nearest first, starting with `from`.
    pub(super) fn reachable(&self, from: Square) -> Vec<Square> {
        let mut found = vec![from];
        let mut seen = HashSet::from([from]);
        let mut next = 0;
        while let Some(&square) = found.get(next) {
            found.extend(
                self.beside(square).into_iter().filter(|&s| self.is_free(s) && seen.insert(s)),
            );
            next += 1;
        }
        found
    }

    pub(super) fn is_free(&self, square: Square) -> bool {
        self.node(square).is_some() || self.map.terrain(square) != Terrain::Blocked
    }

    pub(super) fn row_and_col(&self, at: Point) -> [f64; 2] {
        let on_grid = self.rotation.inverse_transform_vector(&(at - self.origin)) / self.pitch_m;
        [f64::from(self.map.height() - 1) - on_grid.y, on_grid.x]
    }
}

pub(super) fn sides(Square { row, col }: Square) -> [Square; 4] {
    [(-1, 0), (0, 1), (1, 0), (0, -1)].map(|(down, right)| Square {
        row: row.wrapping_add_signed(down),
        col: col.wrapping_add_signed(right),
    })
}
