//! What an onlooker sees of each robot.

use std::f64::consts::FRAC_PI_2;

use super::World;
use super::robot::Presence;
use crate::model::floor::Square;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Doing {
    Driving,
    Turning,
    Handling,
    Standing,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Sighting {
    pub robot: u32,
    /// On a layout, the node that it is on or driving to.
    pub square: Square,
    pub level: u8,
    /// On the map, with the centres of squares at whole numbers. On a layout they are -y and x.
    pub row: f64,
    pub col: f64,
    /// Clockwise from the map's east.
    pub quarter_turns: f64,
    /// `None` for one that is dead, or off the floor.
    pub doing: Option<Doing>,
    pub is_loaded: bool,
}

impl World {
    /// Of every robot, in order of id.
    pub(crate) fn sightings(&self) -> impl Iterator<Item = Sighting> {
        let ground = &self.plant.ground;
        self.plant.robots.iter().map(move |robot| {
            let motion = &robot.motion;
            let [row, col] = ground
                .nodes
                .as_ref()
                .map_or_else(|| ground.row_and_col(motion.at), |_| [-motion.at.y, motion.at.x]);
            // The nearest node to a robot on a long edge may be on quite another way.
            let next_node = motion.targets().next().filter(|_| ground.nodes.is_some());
            let doing = match motion {
                _ if motion.is_serving() => Doing::Handling,
                _ if motion.speed_m_s > 0.0 || motion.is_riding() => Doing::Driving,
                _ if motion.is_turning() => Doing::Turning,
                _ => Doing::Standing,
            };
            Sighting {
                robot: robot.id,
                square: ground.square(next_node.unwrap_or(motion.at), motion.level),
                level: motion.level,
                row,
                col,
                quarter_turns: (ground.east_rad - motion.heading_rad) / FRAC_PI_2,
                doing: (robot.presence == Presence::Alive).then_some(doing),
                is_loaded: self.plant.ledger.is_loaded(robot.id),
            }
        })
    }
}
