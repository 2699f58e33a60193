//! From the coordinates of each level of an Open-RMF building to metres.

use nalgebra::{Complex, Point2, Similarity2};

use super::Fault;
use super::draft::Draft;
use super::item::Item;
use crate::model::layout::Point;

/// Of the WGS 84 ellipsoid.
const EQUATOR_RADIUS_M: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_14;

#[derive(Clone, Copy)]
pub(super) enum Frame {
    Metres,
    /// With y down, and the way from there once y is turned up.
    Pixels(Similarity2<f64>),
    /// Longitude and latitude, with those of the origin.
    Degrees(Point),
}

impl Frame {
    /// One for each level.
    pub(super) fn all(
        root: &Item<'_>,
        levels: &[(String, Item<'_>)],
        draft: &mut Draft,
    ) -> Result<Vec<Self>, Fault> {
        let named = root.text_at("reference_level_name")?;
        let Some((name, reference)) =
            levels.iter().find(|(name, _)| *name == named).or(levels.first())
        else {
            return Ok(Vec::new());
        };
        let system = root.get("coordinate_system");
        let frame = match system.as_ref().map(Item::text).transpose()?.as_deref() {
            Some("cartesian_meters") => Self::Metres,
            Some("wgs84") => {
                let cause = "Degrees become metres east and north of the first vertex, not those of generate_crs, on";
                draft.warnings.add(cause, name);
                Self::Degrees(position(&reference.need("vertices")?.nth(0)?)?)
            }
            None | Some("reference_image") => {
                let scale = scale(reference)?;
                let of =
                    |(_, level): &(_, Item<'_>)| aligned(level, reference, scale).map(Self::Pixels);
                return levels.iter().map(of).collect();
            }
            Some(_) => {
                let system = system.as_ref().unwrap_or(root);
                return Err(system.unlike("reference_image, cartesian_meters or wgs84"));
            }
        };
        Ok(vec![frame; levels.len()])
    }

    pub(super) fn metres(&self, at: Point) -> Point {
        match *self {
            Self::Metres => at,
            Self::Pixels(to_metres) => (to_metres * Point2::new(at.x, -at.y)).coords,
            Self::Degrees(origin) => {
                let (sine, cosine) = origin.y.to_radians().sin_cos();
                let flattening = 1.0 - ECCENTRICITY_SQUARED * sine * sine;
                let across_m = EQUATOR_RADIUS_M / flattening.sqrt();
                let radii_m =
                    Point::new(cosine, (1.0 - ECCENTRICITY_SQUARED) / flattening) * across_m;
                (at - origin).map(f64::to_radians).component_mul(&radii_m)
            }
        }
    }
}

pub(super) fn position(vertex: &Item<'_>) -> Result<Point, Fault> {
    Ok(Point::new(vertex.nth(0)?.number()?, vertex.nth(1)?.number()?))
}

/// The vertex that the `nth` item of a lane, a door or a measurement counts to.
pub(super) fn vertex_index(line: &Item<'_>, nth: usize, vertices: usize) -> Result<usize, Fault> {
    let item = line.nth(nth)?;
    let index = item.value.as_u64().map(|index| index as usize).filter(|&index| index < vertices);
    index
        .ok_or_else(|| item.unlike(&format!("the index of one of the level's {vertices} vertices")))
}

/// Metres to a pixel.
fn scale(level: &Item<'_>) -> Result<f64, Fault> {
    let vertices = level.list(&["vertices"])?;
    let measurements = level.list(&["measurements"])?;
    let mut sum = 0.0;
    for line in &measurements {
        let end = |nth| position(&vertices[vertex_index(line, nth, vertices.len())?]);
        sum += line.nth(2)?.need("distance")?.nth(1)?.number()? / (end(1)? - end(0)?).norm();
    }
    let scale = sum / measurements.len() as f64;
    let is_sound = scale.is_normal() && scale > 0.0;
    is_sound.then_some(scale).ok_or_else(|| level.fault("has no measurement that gives its scale"))
}

/// The least-squares fit of the level's fiducials to the reference's. With too few, its own scale.
fn aligned(
    level: &Item<'_>,
    reference: &Item<'_>,
    reference_scale: f64,
) -> Result<Similarity2<f64>, Fault> {
    let complex = |fiducial: &Item<'_>| position(fiducial).map(|at| Complex::new(at.x, -at.y));
    let mut pairs = Vec::new();
    for own in level.list(&["fiducials"])? {
        for other in reference.list(&["fiducials"])? {
            if own.nth(2)?.value == other.nth(2)?.value {
                pairs.push((complex(&own)?, complex(&other)? * reference_scale));
            }
        }
    }
    let count = pairs.len() as f64;
    let own_mean = pairs.iter().map(|pair| pair.0).sum::<Complex<f64>>() / count;
    let other_mean = pairs.iter().map(|pair| pair.1).sum::<Complex<f64>>() / count;
    let spread: f64 = pairs.iter().map(|(own, _)| (own - own_mean).norm_sqr()).sum();
    let products = pairs.iter().map(|(own, other)| (own - own_mean).conj() * (other - other_mean));
    let factor = products.sum::<Complex<f64>>() / spread;
    let stretch = factor.norm_sqr().sqrt();
    if !stretch.is_normal() || stretch < 1e-9 {
        return Ok(Similarity2::new(Point::zeros(), 0.0, scale(level)?.max(1e-9)));
    }
    let shift = other_mean - factor * own_mean;
    Ok(Similarity2::new(Point::new(shift.re, shift.im), factor.im.atan2(factor.re), stretch))
}
