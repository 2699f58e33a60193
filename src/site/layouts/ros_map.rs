//! Builds a roadmap on a ROS occupancy map, for robots of a given size.
//!
//! Nodes lie on a square lattice, just far enough apart for robots on neighbouring ones to turn. One
//! that would be too near a wall moves aside, which is what finds a door that lies between two rows.

use std::io::Cursor;
use std::path::{Path, PathBuf};

use image::{ImageReader, Limits};
use nalgebra::{Isometry2, Point2};
use serde_json::Value;

use super::draft::{Draft, MOST_NODES};
use super::item::Item;
use super::{Fault, parse_yaml};
use crate::model::layout::{ANY_VEHICLE, EdgeRule, Node, NodeIndex, NodeRule, Point};
use crate::support::input::{InputError, read_bytes, read_text};

const MOST_PIXELS_ACROSS: u32 = 20_000;
const MOST_IMAGE_BYTES: u64 = 256 << 20;
/// The lattice is this much wider than the robots need, so that rounding makes no two conflict.
const SLACK: f64 = 1.04;
/// How far a node may move aside, as a share of the lattice's pitch, and in how many steps.
const MOST_SHIFT: f64 = 0.5;
const SHIFT_STEPS: i32 = 8;

/// What a roadmap is built from, besides the map.
pub(crate) struct RosMapSettings {
    /// The room that the largest vehicle needs to turn.
    pub radius_m: f64,
    pub keepout_file: Option<PathBuf>,
}

/// Where robots may be. Its own frame has the origin at the bottom left corner, and y up.
struct Occupancy {
    to_site: Isometry2<f64>,
    pixel_m: f64,
    size: [usize; 2],
    /// Row by row from the bottom, with a first column: how many pixels left of each are not free.
    blocked_before: Vec<u32>,
}

pub(super) fn read(
    path: &Path,
    root: &Item<'_>,
    settings: &RosMapSettings,
    draft: &mut Draft,
) -> Result<(), InputError> {
    let map = Occupancy::read(path, root)?;
    let mask = keepout_file(path, settings).map(|file| {
        draft
            .warnings
            .add("The keep-out mask is", &file.file_name().unwrap_or_default().to_string_lossy());
        let value: Value = parse_yaml(&read_text(&file)?).map_err(|fault| fault.in_file(&file))?;
        Occupancy::read(&file, &Item::root(&value))
    });
    let mask = mask.transpose()?;
    let has_room = |at: Point| {
        let on_site = map.to_site * Point2::from(at);
        let is_allowed = |mask: &Occupancy| {
            !mask.touches_blocked(
                mask.to_site.inverse_transform_point(&on_site).coords,
                settings.radius_m,
            )
        };
        map.contains(at, settings.radius_m)
            && !map.touches_blocked(at, settings.radius_m)
            && mask.iter().all(is_allowed)
    };
    build(&map, 2.0 * SLACK * settings.radius_m, has_room, draft)
        .map_err(|cause| InputError::new(path, None, cause))
}

/// The profile's, or else the one beside the map that has the name that Nav2 gives it.
fn keepout_file(map: &Path, settings: &RosMapSettings) -> Option<PathBuf> {
    let mut name = map.file_stem()?.to_owned();
    name.push("_keepout.yaml");
    settings
        .keepout_file
        .clone()
        .or(Some(map.with_file_name(name)).filter(|beside| beside.is_file()))
}

fn build(
    map: &Occupancy,
    pitch_m: f64,
    has_room: impl Fn(Point) -> bool,
    draft: &mut Draft,
) -> Result<(), String> {
    let [columns, rows] = map.size.map(|pixels| (pixels as f64 * map.pixel_m / pitch_m) as usize);
    if columns.saturating_mul(rows) > 10 * MOST_NODES {
        return Err(format!(
            "is too large for robots of this size: it would need {columns} by {rows} nodes"
        ));
    }
    let steps = (-SHIFT_STEPS..=SHIFT_STEPS).map(|step| f64::from(step) / f64::from(SHIFT_STEPS));
    let mut shifts =
        Vec::from_iter(steps.flat_map(|share| [Point::x() * share, Point::y() * share]));
    shifts.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
    let level = draft.level("")?;
    let mut placed: Vec<Option<(NodeIndex, Point)>> = Vec::new();
    let is_clear = |from: Point, to: Point| {
        let checks = ((to - from).norm() / map.pixel_m).ceil().min(100.0) as u32;
        (1..checks).all(|nth| has_room(from.lerp(&to, f64::from(nth) / f64::from(checks))))
    };
    for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
        let ideal = Point::new(column as f64 + 0.5, row as f64 + 0.5) * pitch_m;
        let earlier = [(column > 0).then_some(1), (row > 0).then_some(columns)];
        let earlier = earlier.map(|back| placed[placed.len() - back?]);
        // A node that has moved up to its neighbour would only be in that one's way.
        let is_apart = |at: &Point| {
            earlier.iter().flatten().all(|(_, other)| (at - other).norm() > pitch_m / 2.0)
        };
        let mut spots = shifts.iter().map(|shift| ideal + shift * MOST_SHIFT * pitch_m);
        let Some(at) = spots.find(|&at| has_room(at)).filter(is_apart) else {
            placed.push(None);
            continue;
        };
        let node = draft.add_node(Node {
            id: format!("x{column}y{row}"),
            level,
            at: (map.to_site * Point2::from(at)).into(),
            rules: vec![NodeRule::of(ANY_VEHICLE)],
            ..Node::default()
        })?;
        placed.push(Some((node, at)));
        for (other, _) in earlier.into_iter().flatten().filter(|&(_, other)| is_clear(other, at)) {
            for ends in [[other, node], [node, other]] {
                let id = ends.map(|end| &*draft.layout.node(end).id).join("-");
                draft.add_edge(id, ends, vec![EdgeRule::of(ANY_VEHICLE)])?;
            }
        }
    }
    match draft.layout.nodes.is_empty() {
        true => Err(format!("has no free place for a robot of {:.2} m across", pitch_m / SLACK)),
        false => Ok(()),
    }
}

impl Occupancy {
    fn read(path: &Path, root: &Item<'_>) -> Result<Self, InputError> {
        let settings = MapSettings::new(root).map_err(|fault| fault.in_file(path))?;
        let file = path.with_file_name("").join(&settings.image);
        let unreadable = |cause: String| {
            InputError::new(
                &file,
                None,
                format!("is no PGM or PNG image that can be read: {cause}"),
            )
        };
        let reader = ImageReader::new(Cursor::new(read_bytes(&file)?)).with_guessed_format();
        let mut reader = reader.map_err(|error| unreadable(error.to_string()))?;
        let mut limits = Limits::default();
        limits.max_image_width = Some(MOST_PIXELS_ACROSS);
        limits.max_image_height = Some(MOST_PIXELS_ACROSS);
        limits.max_alloc = Some(MOST_IMAGE_BYTES);
        reader.limits(limits);
        let image = reader.decode().map_err(|error| unreadable(error.to_string()))?.into_rgba8();
        let mut blocked_before = Vec::new();
        for row in image.rows().rev() {
            let mut count = 0;
            blocked_before.push(count);
            for pixel in row {
                count += u32::from(!settings.is_free(pixel.0));
                blocked_before.push(count);
            }
        }
        let size = [image.width(), image.height()].map(|pixels| pixels as usize);
        Ok(Self { to_site: settings.to_site, pixel_m: settings.pixel_m, size, blocked_before })
    }

    fn contains(&self, centre: Point, radius_m: f64) -> bool {
        (0..2).all(|axis| {
            (radius_m..=self.size[axis] as f64 * self.pixel_m - radius_m).contains(&centre[axis])
        })
    }

    /// Whether a disc reaches into any pixel that is not free.
    fn touches_blocked(&self, centre: Point, radius_m: f64) -> bool {
        let [width, height] = self.size;
        let centre = centre / self.pixel_m;
        let radius = radius_m / self.pixel_m;
        let span = |middle: f64, half: f64, count: usize| {
            ((middle - half) as usize).min(count)..((middle + half).ceil() as usize).min(count)
        };
        span(centre.y, radius, height).any(|row| {
            let rise = ((row as f64 + 0.5 - centre.y).abs() - 0.5).max(0.0);
            let columns = span(centre.x, (radius * radius - rise * rise).max(0.0).sqrt(), width);
            let counts = &self.blocked_before[row * (width + 1)..];
            counts[columns.end] > counts[columns.start]
        })
    }
}

struct MapSettings {
    image: String,
    to_site: Isometry2<f64>,
    pixel_m: f64,
    is_negated: bool,
    /// A pixel's value is its occupancy in per cent.
    is_raw: bool,
    free_below: f64,
}

impl MapSettings {
    fn new(root: &Item<'_>) -> Result<Self, Fault> {
        let resolution = root.need("resolution")?;
        let pixel_m = resolution.number()?;
        if !(0.001..=10.0).contains(&pixel_m) {
            return Err(resolution.unlike("from 0.001 to 10 metres"));
        }
        let origin = root.need("origin")?;
        let corner = Point::new(origin.nth(0)?.number()?, origin.nth(1)?.number()?);
        Ok(Self {
            image: root.need("image")?.text()?,
            to_site: Isometry2::new(corner, origin.nth(2)?.number()?),
            pixel_m,
            is_negated: root.flag_at("negate")? == Some(true),
            is_raw: root.text_at("mode")? == "raw",
            free_below: root.need("free_thresh")?.number()?,
        })
    }

    fn is_free(&self, [red, green, blue, alpha]: [u8; 4]) -> bool {
        let shade = (f64::from(red) + f64::from(green) + f64::from(blue)) / 3.0;
        let occupancy = match (self.is_raw, self.is_negated) {
            (true, _) => shade / 100.0,
            (false, true) => shade / 255.0,
            (false, false) => 1.0 - shade / 255.0,
        };
        alpha == u8::MAX && (occupancy < self.free_below || occupancy == 0.0)
    }
}
