//! The collision check, on the robots' true outlines.
//!
//! A contact counts once, however long it lasts. The cost is linear in the number of robots.

use super::body::Body;
use super::ground::Ground;

/// How many lists bodies are filed in. Squares that are this far apart along both axes share one.
const BUCKETS_ACROSS: i64 = 256;

pub(super) struct Contacts {
    /// For each bucket, the last body that was put in it.
    top: Vec<Option<u32>>,
    bodies: Vec<Placed>,
    /// What touched at the last check, sorted: a robot, and another robot or else a wall.
    touching: Vec<(u32, Option<u32>)>,
    /// Robots that touch are on the same or neighbouring squares of this size.
    square_m: f64,
    /// Between the centres of robots that were on such squares.
    pub closest_m: Option<f64>,
}

struct Placed {
    robot: u32,
    body: Body,
    level: u8,
    bucket: usize,
    /// The body that was put in the same bucket before it.
    below: Option<u32>,
}

impl Contacts {
    pub(super) fn new(ground: &Ground, largest_radius_m: f64) -> Self {
        Self {
            top: vec![None; BUCKETS_ACROSS.pow(2) as usize],
            bodies: Vec::new(),
            touching: Vec::new(),
            closest_m: None,
            square_m: ground.pitch_m.max(2.0 * largest_radius_m),
        }
    }

    /// Calls `collide` for each new contact, with the robot and the other robot, if it is no wall.
    pub(super) fn check(
        &mut self,
        ground: &Ground,
        robots: impl Iterator<Item = (u32, Body, u8)>,
        mut collide: impl FnMut(u32, Option<u32>),
    ) {
        let bucket = |x: i64, y: i64| {
            (x.rem_euclid(BUCKETS_ACROSS) * BUCKETS_ACROSS + y.rem_euclid(BUCKETS_ACROSS)) as usize
        };
        let mut touching = Vec::new();
        for (robot, body, level) in robots {
            touching.extend(ground.touches_wall(&body).then_some((robot, None)));
            let [x, y] =
                [body.at.x, body.at.y].map(|metres| (metres / self.square_m).round() as i64);
            for near in (x - 1..=x + 1).flat_map(|x| (y - 1..=y + 1).map(move |y| bucket(x, y))) {
                let placed = |nth: Option<u32>| nth.map(|nth| &self.bodies[nth as usize]);
                let others =
                    std::iter::successors(placed(self.top[near]), |other| placed(other.below));
                for other in others.filter(|other| other.level == level) {
                    let apart_m = (other.body.at - body.at).norm();
                    self.closest_m = Some(self.closest_m.map_or(apart_m, |m| m.min(apart_m)));
                    touching
                        .extend(body.overlaps(&other.body).then_some((other.robot, Some(robot))));
                }
            }
            let below = self.top[bucket(x, y)].replace(self.bodies.len() as u32);
            self.bodies.push(Placed { robot, body, level, bucket: bucket(x, y), below });
        }
        for placed in self.bodies.drain(..) {
            self.top[placed.bucket] = None;
        }
        touching.sort_unstable();
        let new = touching.iter().filter(|contact| self.touching.binary_search(contact).is_err());
        for &(robot, other) in new {
            collide(robot, other);
        }
        self.touching = touching;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::floor::Map;
    use crate::robots::LayoutSettings;

    fn collisions(moments: &[&[[f64; 2]]]) -> Vec<(u32, Option<u32>)> {
        let ground = Ground::new(&Map::draw("..@ ... ..."), None, &LayoutSettings::default());
        let mut contacts = Contacts::new(&ground, 0.4);
        let mut found = Vec::new();
        for robots in moments {
            let footprint = crate::model::Footprint::Disc { radius_m: 0.4 };
            let body = |(&at, robot): (&[f64; 2], u32)| {
                (robot, Body { footprint, at: at.into(), heading_rad: 0.0 }, 0)
            };
            contacts.check(&ground, robots.iter().zip(0..).map(body), |robot, other| {
                found.push((robot, other))
            });
        }
        found
    }

    #[test]
    fn discs_collide_once_for_each_time_that_they_overlap() {
        let apart = &[[0.0, 0.0], [0.57, 0.57]];
        let touching = &[[0.0, 0.0], [0.56, 0.56]];
        assert_eq!(collisions(&[apart]), []);
        assert_eq!(collisions(&[touching, touching, apart, touching]), [(0, Some(1)); 2]);
    }

    #[test]
    fn a_disc_collides_with_a_corner_and_with_the_edge_of_the_map() {
        assert_eq!(collisions(&[&[[1.21, 1.21], [-0.09, 0.0]]]), []);
        assert_eq!(collisions(&[&[[1.22, 1.22], [-0.11, 0.0]]]), [(0, None), (1, None)]);
    }
}
