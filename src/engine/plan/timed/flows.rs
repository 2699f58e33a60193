//! How many robots are about to make each drive, going by their best routes on an empty floor.
//!
//! A large fleet's routes are followed in turn, over several ticks, and the counts are then means. Never
//! allocates after `new`.

use super::objective::TickContext;
use crate::model::RobotId;
use crate::model::floor::{Motion, Pose};
use crate::model::roadmap::Roadmap;
use crate::support::id::{Id, Table};

/// How many moves of a route count. More sees a crowd coming from farther off, and counts robots that will
/// long have gone another way.
const MOVES_AHEAD: usize = 30;

/// The most moves that are followed in a tick.
const MOVES_PER_TICK: usize = 1 << 15;

/// The most of the counts that one tick replaces. Less makes them steadier, and slower to follow a change.
const MOST_RENEWED: f32 = 0.5;

/// Counts that have faded by this much are brought back to scale.
const FAINTEST: f32 = 1e-12;

pub(super) struct Flows {
    /// For the drive from each pose. They count `scale` times what they say, so that fading is one product.
    counts: Table<Pose, f32>,
    scale: f32,
    next_robot: usize,
}

impl Flows {
    /// `None` unless every robot keeps to one cell of a grid. Routes say too little of the room that others need.
    pub(super) fn new(roadmap: &Roadmap) -> Option<Self> {
        let is_of_use = roadmap.vehicles.ids().all(|vehicle| roadmap.fits_cell(vehicle));
        is_of_use.then(|| Self {
            counts: Table::filled(roadmap.floor.pose_count(), 0.0),
            scale: 1.0,
            next_robot: 0,
        })
    }

    /// The robots that will drive on from the pose.
    #[inline]
    pub(super) fn leaving(&self, pose: Pose) -> f32 {
        self.scale * self.counts[pose]
    }

    /// Adds the routes of the robots whose turn it is.
    pub(super) fn update(&mut self, tick: &TickContext<'_>) {
        let roadmap = &tick.atlas.roadmap;
        let robots = tick.snapshot.robots.len();
        let followed = (MOVES_PER_TICK / MOVES_AHEAD).min(robots);
        let share = followed as f32 / robots as f32;
        let renewed = share.min(MOST_RENEWED);
        self.scale *= 1.0 - renewed;
        if self.scale < FAINTEST {
            for count in self.counts.iter_mut() {
                *count = if *count > 1.0 { *count * self.scale } else { 0.0 };
            }
            self.scale = 1.0;
        }
        let weight = renewed / share / self.scale;
        for robot in (self.next_robot..).take(followed).map(|nth| RobotId::from_index(nth % robots))
        {
            let Some(view) =
                tick.snapshot.robots[robot].as_ref().filter(|_| tick.intents[robot].insists)
            else {
                continue;
            };
            let mover = tick.mover(robot);
            let intent = &tick.intents[robot];
            let mut pose = view.pose;
            let mut left = MOVES_AHEAD;
            for target in intent.targets().zip(intent.is_loaded) {
                for way in
                    tick.fields.guide(tick.atlas, mover, target).route(mover, pose).take(left)
                {
                    pose = roadmap.edges[way].to;
                    left -= 1;
                    if matches!(roadmap.edges[way].motion, Motion::Drive { .. }) {
                        self.counts[roadmap.edges[way].from] += weight;
                    }
                }
            }
        }
        self.next_robot = (self.next_robot + followed) % robots;
    }
}
