//! One step as a robot's wheels have it, from either protocol.

use super::units::Point;
use crate::robots::MetricPose;
use crate::robots::frames::wire::{self, Serve};

#[derive(Clone, Debug)]
pub(super) struct Leg {
    pub to: MetricPose,
    pub serve: Option<Serve>,
    /// `None` for the robot's own.
    pub level: Option<u8>,
    /// Without one it turns to face the target, and drives straight there.
    pub track: Option<Track>,
    pub limit_m_s: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Track {
    pub start_rad: f64,
    /// From the direction of travel to the heading, or `None` to keep the heading.
    pub offset_rad: Option<f64>,

    /// The start and the corners.
    pub points: Vec<Point>,
}

impl Leg {
    pub(super) fn to(to: MetricPose) -> Self {
        Self { to, serve: None, level: None, track: None, limit_m_s: f64::INFINITY }
    }

    pub(super) fn target(&self) -> Point {
        self.to.position_m().into()
    }

    /// All of its line, if it has one, and its target.
    pub(super) fn points(&self) -> impl Iterator<Item = Point> {
        self.track.iter().flat_map(|track| &track.points).copied().chain([self.target()])
    }
}

impl From<wire::Step> for Leg {
    fn from(wire::Step { to, serve }: wire::Step) -> Self {
        Self { serve, ..Self::to(to) }
    }
}

impl From<wire::PathStep> for Leg {
    fn from(wire::PathStep { step, level, path }: wire::PathStep) -> Self {
        let radians = |milliradians: i16| f64::from(milliradians) / 1e3;
        let limit_mm_s = path.as_ref().map(|path| path.limit_mm_s).filter(|&limit| limit > 0);
        let limit_m_s = limit_mm_s.map_or(f64::INFINITY, |limit| f64::from(limit) / 1e3);
        let track = path.map(|path| Track {
            start_rad: radians(path.start_mrad),
            offset_rad: path.offset_mrad.map(radians),

            points: path
                .points
                .iter()
                .map(|point| Point::from(point.map(f64::from)) / 1e3)
                .collect(),
        });
        Self { level: Some(level), track, limit_m_s, ..step.into() }
    }
}

/// The command in a message of either kind.
pub(super) fn command_in(message: wire::Message) -> Option<wire::Command<Leg>> {
    fn of<S: Into<Leg>>(
        wire::Command { robot, boot, route, first, steps }: wire::Command<S>,
    ) -> wire::Command<Leg> {
        wire::Command {
            robot,
            boot,
            route,
            first,
            steps: steps.into_iter().map(Into::into).collect(),
        }
    }

    match message {
        wire::Message::Command(command) => Some(of(command)),
        wire::Message::PathCommand(command) => Some(of(command)),
        _ => None,
    }
}

/// From the point to the nearest of the line between the two ends.
pub(super) fn distance_m(point: Point, from: Point, to: Point) -> f64 {
    let along = to - from;
    let share = ((point - from).dot(&along) / along.norm_squared().max(1e-12)).clamp(0.0, 1.0);
    (from + along * share - point).norm()
}
