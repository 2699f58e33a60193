//! Where a floor's cells lie in the robots' metric coordinates.
//!
//! Never allocates. Any pose at all has a [`Place`], which is empty far from the floor.

use std::f64::consts::FRAC_PI_2;
use std::path::PathBuf;

use nalgebra::{Point2, Similarity2, Vector2};
use serde::{Deserialize, Serialize};

use super::on_network::{SentMoves, place_on};
use crate::engine::control::{Place, TilesUnder};
use crate::model::floor::network::{self, Stance};
use crate::model::floor::{Cell, Floor, GridCell, GridPose, Heading, Move, Pose, Tile};
use crate::model::layout::Level;
use crate::model::roadmap::{Outline, Roadmap};
use crate::model::{Footprint, Vehicle, VehicleId};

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
pub(crate) struct LayoutSettings {
    /// The site's own roadmap. With it, the three keys that place a grid mean nothing.
    pub file: Option<PathBuf>,
    /// For a ROS map.
    pub keepout_file: Option<PathBuf>,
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

impl Default for LayoutSettings {
    fn default() -> Self {
        Self {
            file: None,
            keepout_file: None,
            origin_m: [0.0; 2],
            rotation_deg: 0.0,
            pitch_m: 1.0,
            robot_radius_m: 0.4,
            tolerance_m: 0.08,
            heading_tolerance_deg: 5.0,
        }
    }
}

impl LayoutSettings {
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
        if needed_m > pitch_m + 1e-9 && self.file.is_none() {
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
    pitch_m: f64,
    tolerance_m: f64,
    tolerance_quarters: f64,
}

impl MetricGrid {
    pub(crate) fn new(layout: &LayoutSettings) -> Self {
        let rotation_rad = layout.rotation_deg.to_radians();
        Self {
            to_site: Similarity2::new(layout.origin_m.into(), rotation_rad, layout.pitch_m),
            rotation_rad,
            pitch_m: layout.pitch_m,
            tolerance_m: layout.tolerance_m,
            tolerance_quarters: layout.heading_tolerance_deg / 90.0,
        }
    }

    pub(crate) fn metric(&self, floor: &Floor, pose: Pose) -> MetricPose {
        if let Some(network) = floor.network() {
            let Stance { cell, heading_rad, .. } = network.stances[pose];
            let at = network.grounds[cell].centre;
            return MetricPose::nearest(at.x, at.y, heading_rad);
        }
        let at = self.to_site * Point2::from(floor.on_grid(floor.square(pose.cell())));
        let clockwise_rad = f64::from(pose.heading() as u8) * FRAC_PI_2;
        MetricPose::nearest(at.x, at.y, self.rotation_rad - clockwise_rad)
    }

    /// A level and the moves that the robot was sent matter only on a layout.
    pub(crate) fn locate(
        &self,
        roadmap: &Roadmap,
        vehicle: VehicleId,
        (pose, level): (MetricPose, Level),
        sent: &SentMoves,
    ) -> Place {
        let Some(network) = roadmap.floor.network() else {
            return self.place(roadmap, vehicle, pose);
        };
        let seen = network::Sighting {
            vehicle,
            level,
            at: pose.position_m().into(),
            heading_rad: pose.heading_rad(),
            tolerance_m: self.tolerance_m,
            tolerance_rad: self.tolerance_quarters * FRAC_PI_2,
        };
        place_on(network, &seen, sent)
    }

    fn place(&self, roadmap: &Roadmap, vehicle: VehicleId, pose: MetricPose) -> Place {
        let floor = &roadmap.floor;
        let at = self.to_site.inverse_transform_point(&pose.position_m().into()).coords;
        let centre = at.map(f64::round);
        let centred = (at - centre).norm() * self.pitch_m <= self.tolerance_m;
        let angle_rad = pose.heading_rad() - self.rotation_rad;
        let quarters = angle_rad / FRAC_PI_2;
        let aligned = (quarters - quarters.round()).abs() <= self.tolerance_quarters;
        let heading = ANTICLOCKWISE[quarters.round().rem_euclid(4.0) as usize];
        let pose = cell_at(floor, centre).map(|cell| cell.facing(heading));
        let exact = pose.is_some() && centred && aligned;
        let sighting = Sighting { at, angle_rad, heading, centred, aligned };
        let vehicle_map = &roadmap.maps[vehicle];
        let vehicle = &roadmap.vehicles[vehicle];
        if !vehicle.fits_cell(self.pitch_m) {
            let resting = pose.filter(|_| exact).map_or(&[][..], |pose| vehicle_map.resting(pose));
            if resting.is_empty() {
                return Place { pose, exact, ..self.place_of_large(floor, vehicle, &sighting) };
            }
            let under: TilesUnder = resting.iter().copied().collect();
            return Place {
                pose,
                exact,
                covers: under.clone(),
                grazes: under,
                squares_by: pose.map(Move::stay),
                position: None,
            };
        }
        let disc = Footprint::Disc { radius_m: vehicle.footprint.radius_m() };
        let under = |margin_m| {
            Outline::of(disc, margin_m, self.pitch_m, at, heading.ahead())
                .tiles(floor)
                .flatten()
                .collect()
        };
        // A rectangle may be at any angle within its circle, so it is surely only on its centre.
        let core_m = match vehicle.footprint {
            Footprint::Disc { .. } => 0.0,
            Footprint::Rectangle { length_m, width_m } => {
                disc.radius_m() - length_m.min(width_m) / 2.0
            }
        };
        // Noise must not keep a centred robot in the cell behind it. Were it really off centre by
        // twice the tolerance, a valid layout would still keep it clear of a robot in that cell.
        let doubt_m = if centred { 0.0 } else { self.tolerance_m };
        Place {
            pose,
            exact,
            covers: under(-core_m - self.tolerance_m),
            grazes: under(doubt_m),
            squares_by: None,
            position: None,
        }
    }

    /// A vehicle that is larger than a cell, and not on a pose, grazes all that it would sweep on its
    /// way to one: straight ahead if it is in line with that, and otherwise turning right round.
    fn place_of_large(&self, floor: &Floor, vehicle: &Vehicle, sighting: &Sighting) -> Place {
        let &Sighting { at, angle_rad, heading, centred, aligned } = sighting;
        let outline = |footprint, margin_m, centre, ahead| {
            Outline::of(footprint, margin_m, self.pitch_m, centre, ahead).tiles(floor)
        };
        let facing = Vector2::new(angle_rad.cos(), angle_rad.sin());
        let covers: TilesUnder =
            outline(vehicle.footprint, -vehicle.margin_m, at, facing).flatten().collect();
        let ahead = heading.ahead();
        let centre = at.map(f64::round);
        let is_in_line =
            aligned && (at - centre).perp(&ahead).abs() * self.pitch_m <= self.tolerance_m;
        let is_past = !centred && (at - centre).dot(&ahead) > 0.0;
        let target = if is_in_line && is_past { centre + ahead } else { centre };
        let swept: heapless::Vec<_, 2> = if is_in_line {
            let behind = if centred { target } else { target - ahead };
            [behind, target]
                .map(|end| outline(vehicle.footprint, vehicle.margin_m, end, ahead))
                .into()
        } else {
            let from = if centred { centre } else { at };
            let radius_m =
                vehicle.footprint.radius_m() + (from - centre).norm() / 2.0 * self.pitch_m;
            [outline(Footprint::Disc { radius_m }, vehicle.margin_m, (from + centre) / 2.0, ahead)]
                .into()
        };
        let mut grazes = covers.clone();
        let mut has_room = true;
        for tile in swept.into_iter().flatten() {
            match tile {
                Some(tile) if !grazes.contains(&tile) => has_room &= grazes.push(tile).is_ok(),
                Some(_) => {}
                None => has_room = false,
            }
        }
        let squares_by = cell_at(floor, target)
            .filter(|_| has_room)
            .map(|cell| Move::stay(cell.facing(heading)));
        Place { covers, grazes, squares_by, ..Place::default() }
    }
}

/// A reported pose, on the grid.
struct Sighting {
    at: Vector2<f64>,
    angle_rad: f64,
    /// The nearest, and whether it is within tolerance of a cell's centre and of that.
    heading: Heading,
    centred: bool,
    aligned: bool,
}

fn cell_at(floor: &Floor, centre: Vector2<f64>) -> Option<Cell> {
    floor.tile_on_grid(centre.x as i64, centre.y as i64).map(Tile::cell)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn place(floor: &Roadmap, x_m: f64, y_m: f64) -> Place {
        MetricGrid::new(&LayoutSettings::default()).place(
            floor,
            VehicleId(0),
            MetricPose::nearest(x_m, y_m, 0.0),
        )
    }

    #[test]
    fn by_default_x_is_the_column_and_y_counts_rows_from_the_south() {
        let floor = Floor::draw("... ... ...");
        let metric = MetricGrid::new(&LayoutSettings::default())
            .metric(&floor, floor.at(0, 1).facing(Heading::North));
        assert_eq!(metric, MetricPose { x_mm: 1000, y_mm: 2000, heading_mrad: 1571 });
    }

    #[test]
    fn noise_within_tolerance_leaves_a_robot_exactly_on_its_pose_in_a_turned_layout() {
        let roadmap = Roadmap::draw("... .@. ...");
        let floor = &roadmap.floor;
        let layout = LayoutSettings {
            origin_m: [-7.0, 3.5],
            rotation_deg: 30.0,
            ..LayoutSettings::default()
        };
        let grid = MetricGrid::new(&layout);
        for pose in floor.poses() {
            for (x_mm, y_mm, mrad) in [(0, 0, 0), (78, 0, 80), (0, -78, -80), (-55, 55, 0)] {
                let mut noisy = grid.metric(floor, pose);
                noisy.x_mm += x_mm;
                noisy.y_mm += y_mm;
                noisy.heading_mrad += mrad;
                assert_eq!(grid.place(&roadmap, VehicleId(0), noisy), Place::exactly(pose));
            }
        }
    }

    #[test]
    fn a_robot_grazes_the_cell_ahead_before_it_covers_it() {
        let floor = Roadmap::draw(".. ..");
        let sizes = |place: Place| (place.exact, place.covers.len(), place.grazes.len());
        assert_eq!(sizes(place(&floor, 0.1, 0.0)), (false, 1, 2));
        assert_eq!(sizes(place(&floor, 0.2, 0.0)), (false, 2, 2));
        assert_eq!(sizes(place(&floor, 0.9, 0.0)), (false, 1, 2));
        assert_eq!(sizes(place(&floor, 0.5, 0.5)), (false, 4, 4));
    }

    #[test]
    fn a_robot_off_the_floor_has_no_pose_but_may_reach_onto_it() {
        let floor = Roadmap::draw("..");
        let beside = place(&floor, -0.6, 0.0);
        assert_eq!((beside.pose, &beside.covers[..]), (None, &[Tile(0)][..]));
        let far = place(&floor, f64::MAX, f64::MIN);
        assert!(far.pose.is_none() && !far.exact && far.grazes.is_empty());
    }

    #[test]
    fn a_layout_that_cannot_work_says_why() {
        let error = |layout: LayoutSettings| layout.validate().unwrap_err();
        assert_eq!(LayoutSettings::default().validate(), Ok(()));
        assert!(
            error(LayoutSettings { pitch_m: 0.9, ..LayoutSettings::default() })
                .contains("cells of 0.960 m")
        );
        assert!(
            error(LayoutSettings { pitch_m: f64::NAN, ..LayoutSettings::default() })
                .contains("pitch_m is NaN")
        );
    }
}
