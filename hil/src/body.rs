//! A robot's true outline. This shares no code with the roadmap, so each checks the other.

use nalgebra::Rotation2;

use super::units::Point;
use crate::model::Footprint;

/// A footprint, somewhere.
#[derive(Clone, Copy)]
pub(super) struct Body {
    pub footprint: Footprint,
    pub at: Point,
    pub heading_rad: f64,
}

impl Body {
    pub(super) fn overlaps(&self, other: &Self) -> bool {
        let apart_m = (self.at - other.at).norm();
        if apart_m >= self.footprint.radius_m() + other.footprint.radius_m() {
            return false;
        }
        match (self.corners(), other.corners()) {
            (None, None) => true,
            (None, Some(_)) => other.distance_m(self.at) < self.footprint.radius_m(),
            (Some(_), None) => self.distance_m(other.at) < other.footprint.radius_m(),
            (Some(own), Some(others)) => {
                !is_beyond_a_side(&own, &others) && !is_beyond_a_side(&others, &own)
            }
        }
    }

    /// Anticlockwise, if it has any.
    fn corners(&self) -> Option<[Point; 4]> {
        let Footprint::Rectangle { length_m, width_m } = self.footprint else { return None };
        let rotation = Rotation2::new(self.heading_rad);
        let corners = [(1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0), (1.0, -1.0)];
        Some(corners.map(|(x, y)| self.at + rotation * Point::new(x * length_m, y * width_m) / 2.0))
    }

    /// From its outline to a point, or 0 for one inside.
    fn distance_m(&self, point: Point) -> f64 {
        let own = Rotation2::new(-self.heading_rad) * (point - self.at);
        match self.footprint {
            Footprint::Disc { radius_m } => (own.norm() - radius_m).max(0.0),
            Footprint::Rectangle { length_m, width_m } => (own.x.abs() - length_m / 2.0)
                .max(0.0)
                .hypot((own.y.abs() - width_m / 2.0).max(0.0)),
        }
    }
}

/// Whether all of the points are outside one side of the polygon.
fn is_beyond_a_side(polygon: &[Point; 4], points: &[Point; 4]) -> bool {
    (0..4).any(|nth| {
        let side = polygon[(nth + 1) % 4] - polygon[nth];
        points.iter().all(|point| side.perp(&(point - polygon[nth])) <= 0.0)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn long(x_m: f64, y_m: f64, heading_deg: f64) -> Body {
        let footprint = Footprint::Rectangle { length_m: 2.0, width_m: 0.6 };
        Body { footprint, at: Point::new(x_m, y_m), heading_rad: heading_deg.to_radians() }
    }

    #[test]
    fn rectangles_pass_side_by_side_and_touch_when_one_turns_or_they_cross() {
        let overlaps = |other: Body| long(0.0, 0.0, 0.0).overlaps(&other);
        assert!(!overlaps(long(0.5, 0.7, 180.0)) && !overlaps(long(2.1, 0.0, 0.0)));
        assert!(overlaps(long(0.5, 0.7, 20.0)) && overlaps(long(1.9, 0.0, 0.0)));
        assert!(overlaps(long(0.0, 0.0, 90.0)));
    }

    #[test]
    fn a_disc_clears_a_rectangle_s_side_but_not_its_end() {
        let disc =
            |x_m, y_m| Body { footprint: Footprint::Disc { radius_m: 0.4 }, ..long(x_m, y_m, 0.0) };
        assert!(!disc(0.0, 0.8).overlaps(&long(0.0, 0.0, 0.0)));
        assert!(long(0.0, 0.0, 0.0).overlaps(&disc(1.3, 0.0)));
    }
}
