//! Gives each single track a direction, for as long as a robot is on it.
//!
//! A track may be far longer than the window, so reservations alone would let robots enter it from
//! both ends. Each robot on one therefore marks the cells that it will leave it by, and others pay
//! for ending their paths there head-on. Never allocates after `new`.

use std::cmp::Reverse;

use super::objective::TickContext;
use super::right_of_way::{Rank, RightOfWay};
use crate::model::RobotId;
use crate::model::floor::Cell;
use crate::support::id::Table;

/// The most moves that are followed for one robot.
const MOST_MOVES: usize = 192;

/// A robot will come through the cell.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mark {
    pub robot: RobotId,
    pub from: Cell,
    /// How long it then takes to the end of the track.
    pub left_s: f32,
}

/// The least has its way: then one that cannot back out, then the one that is nearest its end.
type Claim = (Reverse<Rank>, bool, u32);

pub(super) struct Oncoming {
    pub marks: Table<Cell, Option<Mark>>,
    claims: Vec<(Claim, RobotId)>,
    /// The cells of one robot's way, each with the time of the drive there.
    way: Vec<(Cell, f32)>,
}

impl Oncoming {
    pub(super) fn new(robots: usize, cells: usize) -> Self {
        Self {
            marks: Table::filled(cells, None),
            claims: Vec::with_capacity(robots),
            way: Vec::with_capacity(3 * MOST_MOVES + 1),
        }
    }

    pub(super) fn update(&mut self, tick: &TickContext<'_>, right_of_way: &RightOfWay) {
        self.marks.fill(None);
        self.claims.clear();
        for (robot, view) in tick.snapshot.active().filter(|(_, view)| is_on_track(tick, view.cell))
        {
            if let Some(left_s) = self.follow(tick, robot) {
                let pockets = &tick.atlas.pockets;
                let leaves_pocket = self
                    .way
                    .last()
                    .is_some_and(|&(end, _)| pockets.depth(end) < pockets.depth(view.cell));
                let claim = (Reverse(right_of_way.rank(robot)), !leaves_pocket, left_s as u32);
                self.claims.push((claim, robot));
            }
        }
        self.claims.sort_unstable();
        for nth in 0..self.claims.len() {
            self.mark(tick, self.claims[nth].1);
        }
    }

    /// Unless a stronger claim runs the other way.
    fn mark(&mut self, tick: &TickContext<'_>, robot: RobotId) {
        let Some(mut left_s) = self.follow(tick, robot) else { return };
        let is_opposed =
            |pair: &[(Cell, f32)]| self.marks[pair[0].0].is_some_and(|mark| mark.from == pair[1].0);
        if self.way.windows(2).any(is_opposed) {
            return;
        }
        for pair in self.way.windows(2) {
            left_s -= pair[1].1;
            self.marks[pair[1].0] = Some(Mark { robot, from: pair[0].0, left_s });
        }
    }

    /// Follows the robot by way of its stops to the end of its track, and gives the time of that.
    fn follow(&mut self, tick: &TickContext<'_>, robot: RobotId) -> Option<f32> {
        let objective = tick.objective(robot);
        let mover = objective.mover;
        let mut pose = tick.snapshot.robots[robot].as_ref()?.pose;
        let mut cell = mover.cell_of(pose);
        self.way.clear();
        self.way.push((cell, 0.0));
        for guide in [0, 1].into_iter().filter_map(|served| objective.guide(served)) {
            for edge in
                guide.route(mover, pose).take(MOST_MOVES).map(|way| &mover.roadmap.edges[way])
            {
                pose = edge.to;
                if edge.cell != std::mem::replace(&mut cell, edge.cell) {
                    self.way.push((cell, mover.dynamics.cruising_s(edge.motion)));
                }
                if !is_on_track(tick, cell) {
                    return Some(self.way_s());
                }
            }
            if cell != guide.target {
                return Some(self.way_s());
            }
        }
        // With no more to do, it stays, or else sooner or later comes out of a dead end.
        let stays = objective.intent.stops.is_empty()
            && (objective.intent.waypoint.is_some() || tick.wanted[cell.tile()] == 0);
        let way_out = |&cell: &Cell| {
            tick.atlas.pockets.way_out(cell).filter(|_| is_on_track(tick, cell) && !stays)
        };
        let outwards = std::iter::successors(way_out(&cell), way_out).take(MOST_MOVES);
        self.way.extend(outwards.map(|cell| (cell, mover.step_s())));
        (self.way.len() > 1).then(|| self.way_s())
    }

    fn way_s(&self) -> f32 {
        self.way.iter().map(|&(_, drive_s)| drive_s).sum()
    }
}

/// A track ends at a junction.
fn is_on_track(tick: &TickContext<'_>, cell: Cell) -> bool {
    tick.single_track[cell] && tick.atlas.floor.neighbours(cell).count() <= 2
}
