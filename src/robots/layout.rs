//! Where a floor's cells lie in the robots' metric coordinates.
//!
//! Never allocates. Any pose at all has a [`Place`], which is empty far from the floor.

use std::f64::consts::FRAC_PI_2;

use nalgebra::{Point2, Similarity2, Vector2};
use serde::{Deserialize, Serialize};

use crate::engine::control::{Footprint, Place};
use crate::model::floor::{Cell, Floor, Heading, Pose, Square};

const ANTICLOCKWISE: [Heading; 4] = [Heading::East, Heading::North, Heading::West, Heading::South];

/// A place and a heading in the site's coordinates. Headings run anticlockwise from the x axis.
/// It is part of the frame format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct MetricPose {
    pub x_mm: i32,
    pub y_mm: i32,
    pub heading_mrad: i16,
}

impl MetricPose {
    /// The nearest pose that the wire can carry.
    pub(crate) fn nearest(x_m: f64, y_m: f64, heading_rad: f64) -> Self {
        use std::f64::consts::TAU;
        Self {
            x_mm: (x_m * 1e3).round() as i32,
            y_mm: (y_m * 1e3).round() as i32,
            heading_mrad: (heading_rad.rem_euclid(TAU) * 1e3).round() as i16,
        }
    }

    pub(crate) fn position_m(self) -> [f64; 2] {
        [self.x_mm, self.y_mm].map(|mm| f64::from(mm) / 1e3)
    }

    pub(crate) fn heading_rad(self) -> f64 {
        f64::from(self.heading_mrad) / 1e3
    }
}

/// The profile's `[layout]` table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Layout {
    /// The centre of the map's south-western square.
    pub origin_m: [f64; 2],
    /// The angle from the x axis to the map's east, anticlockwise.
    pub rotation_deg: f64,
    /// The distance from one cell's centre to the next.
    pub pitch_m: f64,
    pub robot_radius_m: f64,
    /// The largest error in a reported position.
    pub tolerance_m: f64,
    pub heading_tolerance_deg: f64,
}

impl Default for Layout {
    fn default() -> Self {
        Self {
            origin_m: [0.0; 2],
            rotation_deg: 0.0,
            pitch_m: 1.0,
            robot_radius_m: 0.4,
            tolerance_m: 0.08,
            heading_tolerance_deg: 5.0,
        }
    }
}

impl Layout {
    /// Names the first value that will not do, and says what would.
    pub(crate) fn validate(&self) -> Result<(), String> {
        let Self { pitch_m, robot_radius_m, tolerance_m, .. } = *self;
        for (name, value, low, high) in [
            ("origin_m", self.origin_m[0], -1e6, 1e6),
            ("origin_m", self.origin_m[1], -1e6, 1e6),
            ("rotation_deg", self.rotation_deg, -360.0, 360.0),
            ("pitch_m", pitch_m, 0.1, 100.0),
            ("robot_radius_m", robot_radius_m, 0.01, 50.0),
            ("tolerance_m", tolerance_m, 0.002, robot_radius_m / 2.0),
            ("heading_tolerance_deg", self.heading_tolerance_deg, 0.1, 45.0),
        ] {
            if !(low..=high).contains(&value) {
                return Err(format!(
                    "layout.{name} is {value:?}, but must be from {low} to {high}"
                ));
            }
        }
        let needed_m = 2.0 * (robot_radius_m + tolerance_m);
        if needed_m > pitch_m + 1e-9 {
            return Err(format!(
                "layout.pitch_m is {pitch_m}, but robot_radius_m and tolerance_m need cells of \
                 {needed_m:.3} m"
            ));
        }
        Ok(())
    }
}

/// A layout, ready for use. On its grid, cells are unit squares with their centres at whole
/// numbers, x runs east and y runs north.
#[derive(Clone, Debug)]
pub(crate) struct MetricGrid {
    to_site: Similarity2<f64>,
    rotation_rad: f64,
    radius_cells: f64,
    tolerance_cells: f64,
    tolerance_quarters: f64,
}

impl MetricGrid {
    pub(crate) fn new(layout: &Layout) -> Self {
        let rotation_rad = layout.rotation_deg.to_radians();
        Self {
            to_site: Similarity2::new(layout.origin_m.into(), rotation_rad, layout.pitch_m),
            rotation_rad,
            radius_cells: layout.robot_radius_m / layout.pitch_m,
            tolerance_cells: layout.tolerance_m / layout.pitch_m,
            tolerance_quarters: layout.heading_tolerance_deg / 90.0,
        }
    }

    pub(crate) fn metric(&self, floor: &Floor, pose: Pose) -> MetricPose {
        let Square { row, col } = floor.square(pose.cell());
        let at = self.to_site * Point2::new(col.into(), (floor.map().height() - 1 - row).into());
        let clockwise_rad = f64::from(pose.heading() as u8) * FRAC_PI_2;
        MetricPose::nearest(at.x, at.y, self.rotation_rad - clockwise_rad)
    }

    pub(crate) fn place(&self, floor: &Floor, pose: MetricPose) -> Place {
        let at = self.to_site.inverse_transform_point(&pose.position_m().into()).coords;
        let centre = at.map(f64::round);
        let centred = (at - centre).norm() <= self.tolerance_cells;
        let quarters = (pose.heading_rad() - self.rotation_rad) / FRAC_PI_2;
        let aligned = (quarters - quarters.round()).abs() <= self.tolerance_quarters;
        let heading = ANTICLOCKWISE[quarters.round().rem_euclid(4.0) as usize];
        let pose = cell_at(floor, centre).map(|cell| cell.facing(heading));
        // Noise must not keep a centred robot in the cell behind it. Were it really off centre by
        // twice the tolerance, a valid layout would still keep it clear of a robot in that cell.
        let doubt = if centred { 0.0 } else { self.tolerance_cells };
        Place {
            pose,
            exact: pose.is_some() && centred && aligned,
            covers: cells_under(floor, at, self.radius_cells - self.tolerance_cells),
            grazes: cells_under(floor, at, self.radius_cells + doubt),
        }
    }
}

fn cell_at(floor: &Floor, centre: Vector2<f64>) -> Option<Cell> {
    let row = i64::from(floor.map().height() - 1).checked_sub(centre.y as i64)?;
    floor.cell_on(Square { row: row.try_into().ok()?, col: (centre.x as i64).try_into().ok()? })
}

/// The cells that a disc no wider than a cell reaches into.
fn cells_under(floor: &Floor, at: Vector2<f64>, radius: f64) -> Footprint {
    [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]
        .into_iter()
        .map(|corner| at.map(f64::floor) + Vector2::from(corner))
        .filter(|centre| (at - centre).map(|gap| (gap.abs() - 0.5).max(0.0)).norm() < radius)
        .filter_map(|centre| cell_at(floor, centre))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn place(floor: &Floor, x_m: f64, y_m: f64) -> Place {
        MetricGrid::new(&Layout::default()).place(floor, MetricPose::nearest(x_m, y_m, 0.0))
    }

    #[test]
    fn by_default_x_is_the_column_and_y_counts_rows_from_the_south() {
        let floor = Floor::draw("... ... ...");
        let metric = MetricGrid::new(&Layout::default())
            .metric(&floor, floor.at(0, 1).facing(Heading::North));
        assert_eq!(metric, MetricPose { x_mm: 1000, y_mm: 2000, heading_mrad: 1571 });
    }

    #[test]
    fn noise_within_tolerance_leaves_a_robot_exactly_on_its_pose_in_a_turned_layout() {
        let floor = Floor::draw("... .@. ...");
        let layout = Layout { origin_m: [-7.0, 3.5], rotation_deg: 30.0, ..Layout::default() };
        let grid = MetricGrid::new(&layout);
        for pose in floor.poses() {
            for (x_mm, y_mm, mrad) in [(0, 0, 0), (78, 0, 80), (0, -78, -80), (-55, 55, 0)] {
                let mut noisy = grid.metric(&floor, pose);
                noisy.x_mm += x_mm;
                noisy.y_mm += y_mm;
                noisy.heading_mrad += mrad;
                assert_eq!(grid.place(&floor, noisy), Place::exactly(pose));
            }
        }
    }

    #[test]
    fn a_robot_grazes_the_cell_ahead_before_it_covers_it() {
        let floor = Floor::draw(".. ..");
        let sizes = |place: Place| (place.exact, place.covers.len(), place.grazes.len());
        assert_eq!(sizes(place(&floor, 0.1, 0.0)), (false, 1, 2));
        assert_eq!(sizes(place(&floor, 0.2, 0.0)), (false, 2, 2));
        assert_eq!(sizes(place(&floor, 0.9, 0.0)), (false, 1, 2));
        assert_eq!(sizes(place(&floor, 0.5, 0.5)), (false, 4, 4));
    }

    #[test]
    fn a_robot_off_the_floor_has_no_pose_but_may_reach_onto_it() {
        let floor = Floor::draw("..");
        let beside = place(&floor, -0.6, 0.0);
        assert_eq!((beside.pose, &beside.covers[..]), (None, &[floor.at(0, 0)][..]));
        let far = place(&floor, f64::MAX, f64::MIN);
        assert!(far.pose.is_none() && !far.exact && far.grazes.is_empty());
    }

    #[test]
    fn a_layout_that_cannot_work_says_why() {
        let error = |layout: Layout| layout.validate().unwrap_err();
        assert_eq!(Layout::default().validate(), Ok(()));
        assert!(error(Layout { pitch_m: 0.9, ..Layout::default() }).contains("cells of 0.960 m"));
        assert!(
            error(Layout { pitch_m: f64::NAN, ..Layout::default() }).contains("pitch_m is NaN")
        );
    }
}
