//! The collision check, on the robots' true outlines.
//!
//! A contact counts once, however long it lasts. The cost is linear in the number of robots.

use super::body::Body;
use super::ground::Ground;

pub(super) struct Contacts {
    /// For each square, the last body that was put on it.
    top: Vec<Option<u32>>,
    bodies: Vec<Placed>,
    /// What touched at the last check, sorted: a robot, and another robot or else a wall.
    touching: Vec<(u32, Option<u32>)>,
    /// How many squares apart two robots can be that touch.
    reach: u32,
    /// Between the centres of robots that were no farther apart than that.
    pub closest_m: Option<f64>,
}

struct Placed {
    robot: u32,
    body: Body,
    square: usize,
    /// The body that was put on the same square before it.
    below: Option<u32>,
}

impl Contacts {
    pub(super) fn new(ground: &Ground, largest_radius_m: f64) -> Self {
        let top = ground.map.squares().map(|_| None).collect();
        Self {
            top,
            bodies: Vec::new(),
            touching: Vec::new(),
            closest_m: None,
            reach: (2.0 * largest_radius_m / ground.pitch_m).ceil().max(1.0) as u32,
        }
    }

    /// Calls `collide` for each new contact, with the robot and the other robot, if it is no wall.
    pub(super) fn check(
        &mut self,
        ground: &Ground,
        robots: impl Iterator<Item = (u32, Body)>,
        mut collide: impl FnMut(u32, Option<u32>),
    ) {
        let width = ground.map.width();
        let height = ground.map.height();
        let index = |row: u32, col: u32| (row * width + col) as usize;
        let reach = self.reach;
        let around = |at: u32, count: u32| at.saturating_sub(reach)..(at + reach + 1).min(count);
        let mut touching = Vec::new();
        for (robot, body) in robots {
            touching.extend(ground.touches_wall(&body).then_some((robot, None)));
            let square = ground.square(body.at);
            for row in around(square.row, height) {
                for col in around(square.col, width) {
                    let mut next = self.top[index(row, col)];
                    while let Some(other) = next.map(|placed| &self.bodies[placed as usize]) {
                        let apart_m = (other.body.at - body.at).norm();
                        self.closest_m = Some(self.closest_m.map_or(apart_m, |m| m.min(apart_m)));
                        if body.overlaps(&other.body) {
                            touching.push((other.robot, Some(robot)));
                        }
                        next = other.below;
                    }
                }
            }
            let square = index(square.row, square.col);
            let below = self.top[square].replace(self.bodies.len() as u32);
            self.bodies.push(Placed { robot, body, square, below });
        }
        for placed in self.bodies.drain(..) {
            self.top[placed.square] = None;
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
    use crate::robots::Layout;

    fn collisions(moments: &[&[[f64; 2]]]) -> Vec<(u32, Option<u32>)> {
        let ground = Ground::new(&Map::draw("..@ ... ..."), &Layout::default());
        let mut contacts = Contacts::new(&ground, 0.4);
        let mut found = Vec::new();
        for robots in moments {
            let robots = (0..).zip(robots.iter().map(|&at| Body {
                footprint: crate::model::Footprint::Disc { radius_m: 0.4 },
                at: at.into(),
                heading_rad: 0.0,
            }));
            contacts.check(&ground, robots, |robot, other| found.push((robot, other)));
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
