//! How long one robot would take to one target, from anywhere on an empty floor.

use super::path::Mover;
use super::traffic::{Rates, Traffic};
use crate::model::floor::{Cell, Field, Motion, Move, Pose, UNREACHABLE};
use crate::model::{Atlas, BrakingPoint};

/// Makes driving on win a tie with a turn of no angle.
const TURN_BIAS_S: f32 = 0.01;

/// A robot that reaches full speed within this time loses nothing by stopping.
const NO_RAMP_S: f32 = 0.01;

#[derive(Clone, Copy)]
pub(super) struct Guide<'a> {
    pub target: Cell,
    pub is_loaded: bool,
    pub field: Field<'a>,
    /// The seconds in a unit of the field, and in a step.
    pub unit_s: f32,
    pub step_s: f32,
    /// The tolls that the field counts.
    pub rates: Rates,
    pub traffic: &'a Traffic,
    pub atlas: &'a Atlas,
}

impl<'a> Guide<'a> {
    pub(super) fn leads_from(&self, pose: Pose) -> bool {
        self.field.at(pose) < UNREACHABLE.into()
    }

    #[inline]
    pub(super) fn toll_s(&self, way: Move) -> f32 {
        self.step_s * self.traffic.toll_steps(self.atlas, self.rates, way)
    }

    /// For a robot that reaches the pose at full speed, without the ramp that ends its run.
    #[inline]
    pub(super) fn rolling_s(&self, pose: Pose) -> f32 {
        self.field.at(pose) as f32 * self.unit_s
    }

    /// The same for one that is at rest, and may turn first.
    #[inline]
    pub(super) fn standing_s(&self, mover: Mover<'_>, pose: Pose) -> f32 {
        let per_degree = mover.dynamics.turn_deg_s.recip();
        let turned = mover.map.rotations(pose).iter();
        let turned = turned.map(|&(other, degrees)| degrees * per_degree + self.rolling_s(other));
        turned.fold(self.rolling_s(pose), f32::min)
    }

    /// The same after a turn. On a layout one turn leads to any pose, and a second could go in circles.
    fn onward_s(&self, mover: Mover<'_>, pose: Pose) -> f32 {
        match mover.roadmap.floor.network() {
            Some(_) => self.rolling_s(pose) + TURN_BIAS_S,
            None => self.standing_s(mover, pose),
        }
    }

    /// When the robot would be at rest on the target, with tolls counted as time.
    #[inline]
    pub(super) fn arrival_s(&self, mover: Mover<'_>, pose: Pose, point: BrakingPoint) -> f32 {
        let dynamics = mover.dynamics;
        let rolling_s = self.rolling_s(pose);
        if rolling_s == 0.0 {
            return dynamics.rest_s(point);
        }
        if dynamics.ramp_s() < NO_RAMP_S {
            return dynamics.rest_s(point) + rolling_s;
        }
        let stopping_s = dynamics.rest_s(point) + self.standing_s(mover, pose);
        // Between rest and full speed, a robot at its braking point is a little ahead of both.
        let share = point.speed_m_s / dynamics.speed_m_s;
        let driving_s = point.at_s + rolling_s - dynamics.ramp_s() * share * (1.0 - share);
        driving_s.min(stopping_s) + dynamics.ramp_s()
    }

    /// The moves of a best route from rest.
    pub(super) fn route(self, mover: Mover<'a>, from: Pose) -> impl Iterator<Item = Move> {
        let next = move |pose: Pose, stop_s: f32| {
            let total_s = |&way: &Move| {
                let edge = mover.roadmap.edges[way];
                match edge.motion {
                    Motion::Drive { .. } => {
                        mover.dynamics.cruising_s(edge.motion)
                            + self.toll_s(way)
                            + self.rolling_s(edge.to)
                    }
                    Motion::Turn { degrees } => {
                        stop_s + degrees / mover.dynamics.turn_deg_s + self.onward_s(mover, edge.to)
                    }
                    Motion::Stay => f32::INFINITY,
                }
            };
            // A drive that the table bars leads no nearer, or else costs more than the table says.
            let is_downhill = |way: &Move| {
                let edge = mover.roadmap.edges[*way];
                !matches!(edge.motion, Motion::Drive { .. })
                    && mover.roadmap.floor.network().is_none()
                    || self.field.at(edge.to) < self.field.at(pose)
                        && edge.loads.allow(self.is_loaded)
                        && !mover.enters_closed_area(*way)
            };
            let exits = mover.map.exits(pose).iter().copied().filter(is_downhill);
            exits
                .min_by(|a, b| total_s(a).total_cmp(&total_s(b)))
                .filter(|_| self.field.at(pose) > 0)
        };
        std::iter::successors(next(from, 0.0), move |&way| {
            let edge = mover.roadmap.edges[way];
            let is_rolling = matches!(edge.motion, Motion::Drive { .. });
            next(edge.to, if is_rolling { mover.dynamics.ramp_s() } else { 0.0 })
        })
    }
}
