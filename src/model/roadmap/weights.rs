//! A roadmap as a graph whose arcs cost one robot's time.
//!
//! A distance is that of a robot which reaches the pose at full speed. A turn, through any angle,
//! is one arc, and costs the stop and the start as well.

use super::Roadmap;
use crate::model::floor::{Cell, Graph, MOST_ARC_COST, Motion, Move, Pose, VehicleMap};
use crate::model::vehicle::Dynamics;

pub(crate) struct Weights<'a, T> {
    roadmap: &'a Roadmap,
    map: &'a VehicleMap,
    speed_m_s: f32,
    per_metre: f32,
    per_degree: f32,
    per_stop: f32,
    per_step: f32,
    toll: T,
}

impl<'a, T: Fn(Move) -> Option<f32>> Weights<'a, T> {
    /// The time of a step at full speed costs `per_step`. `toll` says how many steps a drive costs
    /// besides its time, unless it is barred.
    pub(crate) fn new(
        roadmap: &'a Roadmap,
        map: &'a VehicleMap,
        dynamics: &Dynamics,
        per_step: f32,
        toll: T,
    ) -> Self {
        let per_metre = per_step / roadmap.step_m;
        let per_second = per_metre * dynamics.speed_m_s;
        let per_degree = per_second / dynamics.turn_deg_s;
        let per_stop = per_second * dynamics.ramp_s();
        Self {
            roadmap,
            map,
            speed_m_s: dynamics.speed_m_s,
            per_metre,
            per_degree,
            per_stop,
            per_step,
            toll,
        }
    }
}

impl Weights<'_, ()> {
    /// Whether a turn on a grid costs such a robot what it does in steps, so that it needs no tables of its own.
    pub(crate) fn are_steps(roadmap: &Roadmap, dynamics: &Dynamics) -> bool {
        let steps = |degrees: f32| {
            ((dynamics.ramp_s() + degrees / dynamics.turn_deg_s) * dynamics.speed_m_s
                / roadmap.step_m)
                .round()
        };
        steps(90.0) == 1.0 && steps(180.0) == 2.0
    }
}

impl<T: Fn(Move) -> Option<f32> + Sync> Graph for Weights<'_, T> {
    #[inline]
    fn arcs_into(&self, pose: Pose, mut reach: impl FnMut(Pose, u32)) {
        let whole = |cost: f32| ((cost + 0.5) as u32).clamp(1, MOST_ARC_COST);
        for &(other, degrees) in self.map.rotations_into(pose) {
            reach(other, whole(self.per_stop + self.per_degree * degrees));
        }
        for &drive in self.map.drives_into(pose) {
            let edge = &self.roadmap.edges[drive];
            if let (Motion::Drive { metres, most_m_s }, Some(toll)) =
                (edge.motion, (self.toll)(drive))
            {
                let slowness = (self.speed_m_s / most_m_s).max(1.0);
                reach(edge.from, whole(self.per_metre * metres * slowness + self.per_step * toll));
            }
        }
    }

    fn poses_at(&self, cell: Cell) -> impl Iterator<Item = Pose> {
        self.map.poses_at(cell)
    }
}
