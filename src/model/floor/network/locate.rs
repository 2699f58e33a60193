//! Where on a network a robot is, going by its position. Never allocates.

use super::Network;
use super::moves::{STRAIGHT_RAD, nearest_on};
use super::shapes::Capsule;
use crate::model::floor::moves::{Move, Tile};
use crate::model::floor::pose::{Cell, Pose};
use crate::model::layout::{Level, Point, angle_of, turn_between};
use crate::model::vehicle::{Footprint, VehicleId};

/// A robot that is farther than this from any node of its own is off the floor.
const FARTHEST_M: f64 = 20.0;
/// On a curve, how far a robot may face from the line of one of its pieces.
const CURVE_SWING_RAD: f64 = 0.5;

/// A reported position, and how far it may be out.
#[derive(Clone, Copy)]
pub(crate) struct Sighting {
    pub vehicle: VehicleId,
    pub level: Level,
    pub at: Point,
    pub heading_rad: f64,
    pub tolerance_m: f64,
    pub tolerance_rad: f64,
}

/// Where a robot says that it stands.
#[derive(Clone, Copy)]
pub(crate) struct Location {
    pub vehicle: VehicleId,
    pub level: Level,
    pub at: Point,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Whereabouts {
    /// Within the tiles of the pose, and perhaps at its heading.
    OnNode {
        pose: Pose,
        is_aligned: bool,
    },
    OnDrive(Move),
    /// On neither, with the pose that is nearest.
    Beside(Pose),
    Away,
}

impl Network {
    /// Where lines run together, or over a node, the first of the `sent` moves that fits is taken.
    pub(crate) fn locate(&self, seen: &Sighting, sent: &[Move]) -> Whereabouts {
        // A pose stands for all the edges that are nearly in line with it.
        let is_aligned = |pose: Pose| self.turn_to(seen, pose) <= seen.tolerance_rad + STRAIGHT_RAD;
        let on_node = |pose: Pose| {
            let fits = is_aligned(pose) || self.has_its_circle(seen.vehicle, pose);
            fits.then_some(Whereabouts::OnNode { pose, is_aligned: is_aligned(pose) })
        };
        let is_near = |&pose: &Pose| {
            let ground = &self.grounds[self.stances[pose].cell];
            ground.level == seen.level && (ground.centre - seen.at).norm() <= seen.tolerance_m
        };
        let edges = || sent.iter().map(|&way| &self.edges[way]);
        let ends =
            || edges().map(|edge| edge.to).chain(edges().map(|edge| edge.from)).filter(is_near);
        let on_best_pose = |node: Cell| on_node(self.best_pose(seen, node)?);
        let misfit = |way: Move| Some((self.misfit(seen, way)?, way));
        let on_drive = |(_, way): (f64, Move)| Whereabouts::OnDrive(way);
        let best_drive =
            || self.drives_near(seen).filter_map(misfit).min_by(|a, b| a.0.total_cmp(&b.0));
        (ends().find(|&pose| is_aligned(pose)).and_then(on_node))
            .or_else(|| ends().find_map(|pose| on_best_pose(self.stances[pose].cell)))
            .or_else(|| sent.iter().copied().find_map(misfit).map(on_drive))
            .or_else(|| self.nodes_near(seen, seen.tolerance_m).find_map(on_best_pose))
            .or_else(|| best_drive().map(on_drive))
            .unwrap_or_else(|| {
                self.nearest_pose(seen).map_or(Whereabouts::Away, Whereabouts::Beside)
            })
    }

    /// The nodes and links on which some vehicle could touch the robot, on its way straight to `to`.
    /// Some come more than once.
    pub(crate) fn tiles_in_reach(&self, seen: &Sighting, to: Point) -> impl Iterator<Item = Tile> {
        let capsule = Capsule::turning(&self.vehicles[seen.vehicle], [seen.at, to]);
        let near = self.shapes.near(seen.level, &capsule).map(|nth| &self.shapes.all[nth]);
        near.filter(move |shape| shape.meets(&capsule).is_some()).map(|shape| shape.cell.tile())
    }

    /// Whether a robot that finishes the move from where it is keeps clear of one that stands still, whichever
    /// way either faces. A stay stands for going straight there.
    pub(crate) fn passes_clear(&self, own: Location, way: Move, other: Location) -> bool {
        let still = Capsule::turning(&self.vehicles[other.vehicle], [other.at; 2]);
        let drive = self.drives[way].as_ref();
        let slack_m = drive.map_or(0.0, |drive| drive.slack_m);
        let curve =
            drive.filter(|drive| drive.chord().is_some()).map_or(&[][..], |drive| &drive.points);
        let straight = [own.at, self.grounds[self.edges[way].cell].centre];
        let is_clear = |line: [Point; 2]| {
            let swept = Capsule::turning(&self.vehicles[own.vehicle], line);
            Capsule { radius_m: swept.radius_m + slack_m, ..swept }.meets(&still).is_none()
        };
        own.level == other.level
            && is_clear(straight)
            && curve.windows(2).all(|piece| is_clear([piece[0], piece[1]]))
    }

    fn nodes_near(&self, seen: &Sighting, within_m: f64) -> impl Iterator<Item = Cell> {
        let near = self.shapes.near(seen.level, &Capsule::disc(seen.at, within_m));
        near.map(|nth| self.shapes.all[nth].cell).filter(move |&cell| {
            self.node(cell).is_some() && (self.grounds[cell].centre - seen.at).norm() <= within_m
        })
    }

    fn nearest_pose(&self, seen: &Sighting) -> Option<Pose> {
        let apart_m = |node: &Cell| (self.grounds[*node].centre - seen.at).norm();
        let nearest = |within_m| {
            let own = self
                .nodes_near(seen, within_m)
                .filter(|&node| self.maps[seen.vehicle].reaches(node));
            own.min_by(|a, b| apart_m(a).total_cmp(&apart_m(b)))
        };
        self.best_pose(seen, nearest(FARTHEST_M / 8.0).or_else(|| nearest(FARTHEST_M))?)
    }

    fn best_pose(&self, seen: &Sighting, node: Cell) -> Option<Pose> {
        let own = self.maps[seen.vehicle].poses_at(node);
        own.min_by(|&a, &b| self.turn_to(seen, a).total_cmp(&self.turn_to(seen, b)))
    }

    fn turn_to(&self, seen: &Sighting, pose: Pose) -> f64 {
        turn_between(seen.heading_rad, self.stances[pose].heading_rad).abs()
    }

    fn is_round(&self, vehicle: VehicleId) -> bool {
        matches!(self.vehicles[vehicle].footprint, Footprint::Disc { .. })
    }

    fn has_its_circle(&self, vehicle: VehicleId, pose: Pose) -> bool {
        self.is_round(vehicle)
            || self.maps[vehicle].rotations(pose).iter().any(|&(_, degrees)| degrees > 0.0)
    }

    fn drives_near(&self, seen: &Sighting) -> impl Iterator<Item = Move> {
        let near = self.shapes.near(seen.level, &Capsule::disc(seen.at, 0.0));
        let links =
            near.map(|nth| self.shapes.all[nth].cell).filter(|&cell| self.node(cell).is_none());
        links.flat_map(move |link| {
            let map = &self.maps[seen.vehicle];
            let poses = self.behind(link).iter().flat_map(|&node| map.poses_at(node));
            let exits = poses.flat_map(|pose| map.exits(pose)).copied();
            exits.filter(move |&way| {
                self.drives[way].as_ref().is_some_and(|drive| drive.link == link)
            })
        })
    }

    /// How unlike the drive the robot's place and heading are, if it is within the drive's sweep.
    fn misfit(&self, seen: &Sighting, way: Move) -> Option<f64> {
        let drive = self.drives[way]
            .as_ref()
            .filter(|drive| !drive.is_lift && self.grounds[drive.link].level == seen.level)?;
        let swing_rad = if drive.points.len() > 2 { CURVE_SWING_RAD } else { 0.0 };
        let on_piece = |piece: &[Point]| {
            let apart_m = (seen.at - nearest_on([piece[0], piece[1]], seen.at)).norm();
            let heading_rad = drive.orientation.heading_rad(angle_of(piece[1] - piece[0]));
            let askew_rad = turn_between(seen.heading_rad, heading_rad).abs();
            let faces_along =
                self.is_round(seen.vehicle) || askew_rad <= seen.tolerance_rad + swing_rad;
            (faces_along && apart_m <= seen.tolerance_m + drive.slack_m)
                .then_some(askew_rad + apart_m)
        };
        let chord = drive.chord().filter(|_| self.is_round(seen.vehicle));
        let short_cut = chord.as_ref().map(|chord| &chord[..]);
        drive.points.windows(2).chain(short_cut).filter_map(on_piece).reduce(f64::min)
    }
}
