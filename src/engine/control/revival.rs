//! Brings a robot that is at rest back to work, from wherever it stands.

use super::health::{Health, HealthEvent};
use super::robot::Robot;
use super::{Controller, Step, TilesUnder};
use crate::model::RobotId;
use crate::model::floor::network::Location;
use crate::model::floor::{GridCell, GridPose, Move, Tile};
use crate::model::layout::{Level, Point};

impl Controller {
    /// Takes a robot that is at rest as far back towards work as is safe.
    pub(super) fn revive(&mut self, id: RobotId) {
        let robot = &self.robots[id];
        let kept_back = robot.directive.is_out_of_service() || robot.condition.unfit;
        if !self.mode.is_running() || kept_back || robot.route.is_spent() {
            return;
        }
        if robot.health() == Health::Resting
            && let Some(way) = self.way_to_square_by(id)
        {
            let pose = self.roadmap.edges[way].to;
            let may_turn = robot.place.exact && self.fits_cell(id);
            let robot = &mut self.robots[id];
            robot.undergo(HealthEvent::GivenCell);
            robot.route.pose = pose;
            if !robot.place.exact || robot.stalled {
                let way = if may_turn { Move::stay(pose.clockwise()) } else { way };
                robot.route.push_unplanned(pose, Step::new(&self.roadmap, way, None), None);
            }
        }
        let robot = &mut self.robots[id];
        if robot.health() == Health::Squaring && robot.route.entries().is_empty() {
            robot.undergo(HealthEvent::Squared);
            robot.stalled = false;
        }
        if robot.health() == Health::Ready
            && self.holds.held_by(id).iter().all(|&tile| !self.cordons.contains(tile))
        {
            robot.undergo(HealthEvent::Cleared);
        }
    }

    pub(super) fn fits_cell(&self, id: RobotId) -> bool {
        self.roadmap.fits_cell(self.robots[id].vehicle)
    }

    /// Whether it is too large to get to work from where it stands.
    pub(super) fn lacks_room(&self, id: RobotId) -> bool {
        let is_workable = |way: Move| self.map_of(id).can_work_from(self.roadmap.edges[way].to);
        !self.fits_cell(id) && !self.robots[id].place.squares_by.is_some_and(is_workable)
    }

    /// The way to the nearest pose that the robot can get onto within tiles that are its own, and if it can
    /// be, that has nothing on it.
    fn way_to_square_by(&self, id: RobotId) -> Option<Move> {
        let place = &self.robots[id].place;
        let nearest = place.pose?;
        let is_own = |tile: Tile| self.has_to_itself(id, tile);
        if !self.fits_cell(id) {
            let way =
                place.squares_by.filter(|&way| !self.lacks_room(id) && self.may_pass(id, way))?;
            let has_goal = self
                .map_of(id)
                .resting(self.roadmap.edges[way].to)
                .iter()
                .all(|&tile| is_own(tile));
            let has_way =
                place.grazes.iter().all(|&tile| is_own(tile) || self.may_slip_out(id, way, tile));
            return (has_goal && has_way).then_some(way);
        }
        let under = [nearest.cell()].into_iter().chain(place.covers.iter().map(|tile| tile.cell()));
        let is_obstructed = |cell| self.closures.obstructed(self.now_ms).any(|other| other == cell);
        let best = under.filter(|cell| is_own(cell.tile())).min_by_key(|&cell| is_obstructed(cell));
        Some(Move::stay(best?.facing(nearest.heading())))
    }

    /// Whether a robot on a layout may drive off a tile that it shares with others. A tile has room for the
    /// largest vehicle, so they may well be far enough apart. The others stay at rest until it is off, because
    /// the tile is in a cordon for as long as it is shared.
    fn may_slip_out(&self, id: RobotId, way: Move, tile: Tile) -> bool {
        let robot = &self.robots[id];
        let Some((network, own)) = self.roadmap.floor.network().zip(location_of(robot)) else {
            return false;
        };
        let is_shared = |(other, sharer): &(RobotId, &Robot)| {
            *other != id
                && (self.holds.is_held_by(*other, tile) || sharer.place.covers.contains(&tile))
        };
        let is_no_danger = |(_, sharer): (RobotId, &Robot)| {
            matches!(sharer.health(), Health::Resting | Health::Ready)
                && !self.is_silent(sharer)
                && location_of(sharer).is_some_and(|other| network.passes_clear(own, way, other))
        };
        robot.place.covers.contains(&tile)
            && self.cordons.contains(tile)
            && !self.cordons.may_hide_a_robot(tile)
            && self.robots.entries().filter(is_shared).all(is_no_danger)
    }

    /// The tiles that the robot needs to get back to work on a layout, and that a robot at work is on.
    pub(super) fn awaited_tiles(&self, id: RobotId) -> impl Iterator<Item = Tile> {
        let robot = &self.robots[id];
        let is_waiting = robot.health() == Health::Resting && robot.place.position.is_some();
        let is_in_use = |tile: &Tile| {
            self.holds.holders(*tile).iter().any(|&holder| self.robots[holder].is_active())
        };
        robot.place.grazes.iter().take_while(move |_| is_waiting).copied().filter(is_in_use)
    }

    /// The tiles that the robot keeps besides those of its route. While it waits for another to get out of its
    /// way, it leaves that one the room to do so.
    pub(super) fn tiles_kept(&self, id: RobotId) -> &TilesUnder {
        let place = &self.robots[id].place;
        if self.awaited_tiles(id).next().is_some() { &place.covers } else { &place.grazes }
    }
}

/// `None` unless the robot knows where it is, and nobody drives it.
fn location_of(robot: &Robot) -> Option<Location> {
    let is_certain = robot.drift == 0 && !robot.condition.driven && !robot.condition.lost;
    let position = robot.place.position.filter(|_| is_certain)?;
    let at = Point::new(position.x_m.into(), position.y_m.into());
    Some(Location { vehicle: robot.vehicle, level: Level(position.level), at })
}
