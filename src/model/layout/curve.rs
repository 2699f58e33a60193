//! Curves, as layouts give them and as short straight pieces.

use nalgebra::Vector3;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{FARTHEST_M, Point, angle_of};

const HIGHEST_DEGREE: usize = 9;
const MOST_CONTROL_POINTS: usize = 1000;
/// A curve may miss its nodes by this much, as by rounding.
const MOST_GAP_M: f64 = 0.05;
/// About the length of a piece, and the most pieces of one curve.
const PIECE_M: f64 = 0.1;
const MOST_PIECES: usize = 2000;

/// A non-uniform rational B-spline.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Nurbs {
    pub degree: usize,
    pub knots: Vec<f64>,
    /// x, y and a weight.
    pub points: Vec<[f64; 3]>,
}

/// At least two points.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Polyline {
    pub points: Vec<Point>,
    /// The direction in which it leaves the first, and arrives at the last.
    pub courses_rad: [f64; 2],
}

impl Nurbs {
    /// Bézier curves of that degree, each starting on the last point of the one before.
    pub(crate) fn of_beziers(degree: usize, points: &[Point]) -> Self {
        let pieces = (points.len() - 1) / degree;
        let joints = (0..=pieces).map(|nth| nth as f64 / pieces as f64);
        let knots = joints.flat_map(|knot| std::iter::repeat_n(knot, degree));
        Self {
            degree,
            knots: [0.0].into_iter().chain(knots).chain([1.0]).collect(),
            points: points.iter().map(|point| [point.x, point.y, 1.0]).collect(),
        }
    }

    /// Says why it is no curve between the two points, if it is not.
    pub(crate) fn check(&self, ends: [Point; 2]) -> Result<(), String> {
        let Self { degree, knots, points } = self;
        let count = points.len();
        if !(1..=HIGHEST_DEGREE).contains(degree) {
            return Err(format!("its degree must be from 1 to {HIGHEST_DEGREE}"));
        } else if count <= *degree || count > MOST_CONTROL_POINTS {
            let least = degree + 1;
            return Err(format!(
                "it has {count} control points, not {least} to {MOST_CONTROL_POINTS}"
            ));
        } else if knots.len() != count + degree + 1 {
            return Err(format!("it has {} knots, but needs {}", knots.len(), count + degree + 1));
        } else if !knots.is_sorted() || knots[count] - knots[*degree] < 1e-9 {
            return Err("its knots do not rise".to_owned());
        } else if points.iter().any(|point| !(1e-6..=1e6).contains(&point[2])) {
            return Err("a weight is not positive".to_owned());
        } else if !points.iter().all(|point| point[0].hypot(point[1]) < 2.0 * FARTHEST_M) {
            return Err("a control point is too far out".to_owned());
        }
        let gap_m = (self.at(0.0) - ends[0]).norm().max((self.at(1.0) - ends[1]).norm());
        match gap_m <= MOST_GAP_M {
            true => Ok(()),
            false => Err(format!("it misses a node by {gap_m:.2} m")),
        }
    }

    /// For one that has passed [`Self::check`].
    pub(crate) fn polyline(&self, ends: [Point; 2]) -> Polyline {
        let corners = Vec::from_iter(self.points.iter().map(|&[x, y, _]| Point::new(x, y)));
        let longest_m: f64 = corners.windows(2).map(|side| (side[1] - side[0]).norm()).sum();
        let pieces = ((longest_m / PIECE_M) as usize).max(4 * corners.len()).min(MOST_PIECES);
        let inner = (1..pieces).map(|nth| self.at(nth as f64 / pieces as f64));
        let mut points = Vec::from_iter([ends[0]].into_iter().chain(inner).chain([ends[1]]));
        points.dedup_by(|next, last| (*next - *last).norm() < 1e-6);
        if points.len() < 2 {
            return Polyline::straight(ends);
        }
        let nudge = 1e-5;
        let tangents = [self.at(nudge) - self.at(0.0), self.at(1.0) - self.at(1.0 - nudge)];
        Polyline { points, courses_rad: tangents.map(angle_of) }
    }

    /// As LIF and VDA 5050 both have it.
    pub(crate) fn to_json(&self) -> Value {
        let points =
            self.points.iter().map(|[x, y, weight]| json!({"x": x, "y": y, "weight": weight}));
        json!({"degree": self.degree, "knotVector": self.knots, "controlPoints": Value::from_iter(points)})
    }

    /// With knots from 0 to 1.
    pub(crate) fn normalised(&self) -> Self {
        let [first, last] = [self.knots[0], self.knots[self.knots.len() - 1]];
        Self {
            knots: self.knots.iter().map(|knot| (knot - first) / (last - first)).collect(),
            ..self.clone()
        }
    }

    pub(crate) fn reversed(&self) -> Self {
        let sum = self.knots[0] + self.knots[self.knots.len() - 1];
        Self {
            degree: self.degree,
            knots: self.knots.iter().rev().map(|knot| sum - knot).collect(),
            points: self.points.iter().rev().copied().collect(),
        }
    }

    /// By de Boor's algorithm, at that share of its parameter's range.
    fn at(&self, share: f64) -> Point {
        let Self { degree, ref knots, ref points } = *self;
        let last = points.len();
        let at = knots[degree] + share * (knots[last] - knots[degree]);
        let is_span = |&nth: &usize| knots[nth] <= at && knots[nth] < knots[nth + 1];
        let span = (degree..last).rfind(is_span).unwrap_or(degree);
        let weighted = |&[x, y, weight]: &[f64; 3]| Vector3::new(x, y, 1.0) * weight;
        let mut blend = Vec::from_iter(points[span - degree..=span].iter().map(weighted));
        for round in 1..=degree {
            for nth in (round..=degree).rev() {
                let [from, to] = [knots[nth + span - degree], knots[nth + 1 + span - round]];
                blend[nth] = blend[nth - 1].lerp(&blend[nth], (at - from) / (to - from));
            }
        }
        blend[degree].xy() / blend[degree].z
    }
}

impl Polyline {
    pub(crate) fn straight(ends: [Point; 2]) -> Self {
        Self { points: ends.into(), courses_rad: [angle_of(ends[1] - ends[0]); 2] }
    }

    pub(crate) fn pieces(&self) -> impl Iterator<Item = [Point; 2]> {
        self.points.windows(2).map(|piece| [piece[0], piece[1]])
    }

    pub(crate) fn length_m(&self) -> f64 {
        self.pieces().map(|[from, to]| (to - from).norm()).sum()
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, PI};

    use super::*;

    const ENDS: [Point; 2] = [Point::new(2.0, 0.0), Point::new(0.0, 2.0)];

    fn quarter_circle() -> Nurbs {
        let points = vec![[2.0, 0.0, 1.0], [2.0, 2.0, FRAC_1_SQRT_2], [0.0, 2.0, 1.0]];
        Nurbs { degree: 2, knots: vec![0.0, 0.0, 0.0, 1.0, 1.0, 1.0], points }
    }

    #[test]
    fn weights_make_a_true_arc() {
        let line = quarter_circle().polyline(ENDS);
        assert!(line.points.iter().all(|point| (point.norm() - 2.0).abs() < 1e-9));
        assert!((line.length_m() - PI).abs() < 1e-3);
        assert!((line.courses_rad[0] - FRAC_PI_2).abs() < 1e-3);
    }

    #[test]
    fn what_is_no_curve_between_the_nodes_is_refused_with_the_cause() {
        let cause = |curve: Nurbs| curve.check(ENDS).unwrap_err();
        assert_eq!(quarter_circle().check(ENDS), Ok(()));
        assert!(cause(quarter_circle().reversed()).contains("misses a node by 2.83 m"));
        assert!(cause(Nurbs { degree: 1, ..quarter_circle() }).contains("needs 5"));
        assert!(cause(Nurbs { knots: vec![0.0; 6], ..quarter_circle() }).contains("do not rise"));
    }
}
