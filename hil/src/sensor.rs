//! The sensor with which a robot keeps its distance.
//!
//! It sees only robots that face the same way, which is all that the controller may rely on. So every other
//! fault of the controller still ends in a collision.

use std::collections::HashMap;

use super::motion::angle_between;
use super::robot::Robot;
use super::units::Point;

/// A robot that is turned by more than this is not in the same line.
const SAME_WAY_RAD: f64 = 0.3;

/// Tells each robot that follows how far it may drive in this time step. It keeps half of the room that a
/// cell leaves it.
pub(super) fn sense(robots: &mut [Robot], pitch_m: f64) {
    if !robots.iter().any(|robot| robot.motion.dynamics.follows) {
        return;
    }
    let square = |at: Point| [at.x, at.y].map(|metres| (metres / pitch_m).round() as i64);
    let mut on_square: HashMap<[i64; 2], Vec<(Point, f64)>> = HashMap::new();
    for Robot { motion, .. } in robots.iter().filter(|robot| robot.is_on_floor()) {
        on_square.entry(square(motion.at)).or_default().push((motion.at, motion.heading_rad));
    }
    for Robot { motion, .. } in robots.iter_mut().filter(|robot| robot.motion.dynamics.follows) {
        let ahead = Point::new(motion.heading_rad.cos(), motion.heading_rad.sin());
        let radius_m = motion.dynamics.footprint.radius_m();
        let range = 0..=2 + (motion.braking_m() / pitch_m).ceil() as u32;
        let seen = range.filter_map(|cells| {
            on_square.get(&square(motion.at + ahead * f64::from(cells) * pitch_m))
        });
        let in_line = seen.flatten().filter(|(at, heading_rad)| {
            angle_between(motion.heading_rad, *heading_rad).abs() < SAME_WAY_RAD
                && ahead.perp(&(at - motion.at)).abs() < radius_m
        });
        let apart_m =
            in_line.map(|(at, _)| ahead.dot(&(at - motion.at))).filter(|&apart_m| apart_m > 0.0);
        motion.free_m = apart_m.fold(f64::INFINITY, f64::min) - (radius_m + pitch_m / 2.0);
    }
}
