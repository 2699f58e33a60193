//! The ground that vehicles stand on and sweep, as capsules, and a way to find those near a place.

use std::collections::HashMap;

use super::moves::{STRAIGHT_RAD, nearest_on};
use super::{Drive, Stance};
use crate::model::floor::pose::Cell;
use crate::model::layout::{Level, Orientation, Point, angle_of, direction, turn_between};
use crate::model::vehicle::{Footprint, Vehicle};

/// The side of the squares that shapes are filed under. Less makes long edges dearer to file.
const BUCKET_M: f64 = 2.0;
/// Shapes that overlap by less only touch, whatever the rounding.
const TOUCH_M: f64 = 1e-6;

/// All that is within some distance of a line.
#[derive(Clone, Copy, Debug)]
pub(super) struct Capsule {
    pub line: [Point; 2],
    pub radius_m: f64,
}

#[derive(Debug)]
pub(super) struct Shape {
    /// The node or the link that it belongs to.
    pub cell: Cell,
    pub level: Level,
    pub capsules: Vec<Capsule>,
}

#[derive(Debug, Default)]
pub(super) struct Shapes {
    pub all: Vec<Shape>,
    buckets: HashMap<(Level, [i32; 2]), Vec<usize>>,
}

impl Capsule {
    pub(super) fn disc(centre: Point, radius_m: f64) -> Self {
        Self { line: [centre; 2], radius_m }
    }

    /// All that the vehicle could touch at any heading, anywhere along the line.
    pub(super) fn turning(vehicle: &Vehicle, line: [Point; 2]) -> Self {
        Self { line, radius_m: vehicle.footprint.radius_m() + vehicle.margin_m }
    }

    /// The same if it faces along `heading_rad`, to within `swing_rad`, and that is along the line.
    pub(super) fn facing(
        vehicle: &Vehicle,
        line: [Point; 2],
        heading_rad: f64,
        swing_rad: f64,
    ) -> Self {
        let turning = Self::turning(vehicle, line);
        let Footprint::Rectangle { length_m, width_m } = vehicle.footprint else { return turning };
        let radius_m = width_m / 2.0 + length_m / 2.0 * swing_rad.min(1.0) + vehicle.margin_m;
        let ahead = direction(heading_rad) * length_m / 2.0;
        let ahead = if ahead.dot(&(line[1] - line[0])) < 0.0 { -ahead } else { ahead };
        match radius_m < turning.radius_m {
            true => Self { line: [line[0] - ahead, line[1] + ahead], radius_m },
            false => turning,
        }
    }

    /// One for each piece of the drive, and for a round vehicle one for its chord.
    pub(super) fn sweep(vehicle: &Vehicle, drive: &Drive, ends: [&Stance; 2]) -> Vec<Self> {
        let is_lengthwise = matches!(drive.orientation, Orientation::Tangential(offset) if offset.sin().abs() < STRAIGHT_RAD);
        let pieces = Vec::from_iter(drive.points.windows(2).map(|piece| [piece[0], piece[1]]));
        let inner = pieces.iter().map(|[from, to]| angle_of(to - from));
        let courses = Vec::from_iter(
            [ends[0].course_rad].into_iter().chain(inner).chain([ends[1].course_rad]),
        );
        let capsule = |(&line, around): (&[Point; 2], &[f64])| {
            let bend = |other_rad: f64| turn_between(around[1], other_rad).abs();
            let capsule = match is_lengthwise {
                true => {
                    Self::facing(vehicle, line, around[1], bend(around[0]).max(bend(around[2])))
                }
                false => Self::turning(vehicle, line),
            };
            Self { radius_m: capsule.radius_m + drive.slack_m, ..capsule }
        };
        let chord = drive.chord().filter(|_| matches!(vehicle.footprint, Footprint::Disc { .. }));
        let short_cut = chord.map(|chord| Self::turning(vehicle, chord));
        pieces.iter().zip(courses.windows(3)).map(capsule).chain(short_cut).collect()
    }

    pub(super) fn contains(&self, point: Point) -> bool {
        (point - nearest_on(self.line, point)).norm() < self.radius_m - TOUCH_M
    }

    /// A point that is in both, if they overlap.
    pub(super) fn meets(&self, other: &Self) -> Option<Point> {
        let [own, others] = nearest_points(self.line, other.line);
        let both_m = self.radius_m + other.radius_m;
        ((others - own).norm() < both_m - TOUCH_M)
            .then(|| own.lerp(&others, self.radius_m / both_m))
    }

    /// The buckets that it may reach into, some of them more than once.
    fn buckets(&self) -> impl Iterator<Item = [i32; 2]> + use<> {
        let Self { line: [from, to], radius_m } = *self;
        let parts = ((to - from).norm() / BUCKET_M).ceil().max(1.0);
        (0..parts as u32).flat_map(move |nth| {
            let [near, far] = [nth, nth + 1].map(|end| from.lerp(&to, f64::from(end) / parts));
            let span = move |axis: usize| {
                let bucket = |metres: f64| (metres / BUCKET_M).floor() as i32;
                bucket(near[axis].min(far[axis]) - radius_m)
                    ..=bucket(near[axis].max(far[axis]) + radius_m)
            };
            span(0).flat_map(move |x| span(1).map(move |y| [x, y]))
        })
    }
}

impl Shape {
    pub(super) fn meets(&self, capsule: &Capsule) -> Option<Point> {
        self.capsules.iter().find_map(|own| own.meets(capsule))
    }
}

impl Shapes {
    pub(super) fn add(&mut self, shape: Shape) -> usize {
        let nth = self.all.len();
        for bucket in shape.capsules.iter().flat_map(Capsule::buckets) {
            let filed = self.buckets.entry((shape.level, bucket)).or_default();
            filed.extend((filed.last() != Some(&nth)).then_some(nth));
        }
        self.all.push(shape);
        nth
    }

    /// Every shape that the capsule meets, and others. Some come more than once. Never allocates.
    pub(super) fn near(
        &self,
        level: Level,
        capsule: &Capsule,
    ) -> impl Iterator<Item = usize> + use<'_> {
        capsule
            .buckets()
            .filter_map(move |bucket| self.buckets.get(&(level, bucket)))
            .flatten()
            .copied()
    }

    pub(super) fn over(&self, level: Level, point: Point) -> impl Iterator<Item = usize> + use<'_> {
        let is_over =
            move |&nth: &usize| self.all[nth].capsules.iter().any(|own| own.contains(point));
        self.near(level, &Capsule::disc(point, 0.0)).filter(is_over)
    }
}

/// One of each line.
fn nearest_points(one: [Point; 2], other: [Point; 2]) -> [Point; 2] {
    let [along, across] = [one, other].map(|[from, to]| to - from);
    let shares = [across, along].map(|line| (other[0] - one[0]).perp(&line) / along.perp(&across));
    if shares.iter().all(|share| (0.0..=1.0).contains(share)) && along.perp(&across).abs() > 1e-9 {
        return [one[0] + along * shares[0]; 2];
    }
    let from_own = one.map(|end| [end, nearest_on(other, end)]);
    let from_other = other.map(|end| [nearest_on(one, end), end]);
    let apart = |pair: &[Point; 2]| (pair[1] - pair[0]).norm_squared();
    let nearer = |best: [Point; 2], pair| if apart(&pair) < apart(&best) { pair } else { best };
    from_own.into_iter().chain(from_other).fold(from_own[0], nearer)
}
