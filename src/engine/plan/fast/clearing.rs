//! Makes way for urgent robots that the search cannot get moving.
//!
//! The search can push only as many robots as have time to move within its window. Here a whole
//! line of robots, from the cell that an urgent one needs to the nearest empty cell, is made to
//! shift by one, over as many ticks as that takes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::intent::TickContext;
use super::timetable::Timetable;
use crate::model::floor::{Cell, Floor, GridCell, GridPose, Pose};
use crate::model::{RobotId, Snapshot};
use crate::support::id::Table;

/// The most cells looked at for one robot, and for all robots in a tick for each of them.
const CELLS_PER_LINE: usize = 400;
const CELLS_PER_ROBOT: usize = 16;
/// What shifting a robot costs besides the steps that it loses. More prefers short lines.
const SHIFT_COST: u32 = 1;
/// Pushing a robot ahead into the pocket that the urgent one wants only puts the trouble off.
const AHEAD_COST: u32 = 10_000;

pub(super) struct Clearing {
    standing: Table<Cell, Option<RobotId>>,
    /// Cells that a higher-ranking robot has a use for in this tick.
    reserved: Table<Cell, bool>,
    /// The arc by which the line would enter each cell that has been reached.
    via: Table<Cell, Option<Pose>>,
    reached: Vec<Cell>,
    open: BinaryHeap<Reverse<(u32, Pose)>>,
}

impl Clearing {
    pub(super) fn new(floor: &Floor) -> Self {
        Self {
            standing: Table::filled(floor.cell_count(), None),
            reserved: Table::filled(floor.cell_count(), false),
            via: Table::filled(floor.cell_count(), None),
            reached: Vec::with_capacity(CELLS_PER_LINE),
            open: BinaryHeap::with_capacity(4 * CELLS_PER_LINE + 1),
        }
    }

    /// `urgent` is in order of rank.
    pub(super) fn run(
        &mut self,
        tick: &TickContext<'_>,
        snapshot: &Snapshot,
        urgent: impl Iterator<Item = RobotId>,
        timetable: &mut Timetable,
    ) {
        self.standing.fill(None);
        self.reserved.fill(false);
        for (robot, view) in snapshot.active() {
            self.standing[view.cell] = Some(robot);
        }
        let mut cells_left = CELLS_PER_LINE + CELLS_PER_ROBOT * tick.intents.len();
        for robot in urgent {
            let path = timetable.intended(robot);
            let field = tick.objective(robot).fields[0];
            let pose = path[0];
            if std::mem::replace(&mut self.reserved[pose.cell()], true) {
                continue;
            }
            if path
                .iter()
                .any(|&later| later.cell() != pose.cell() && field.at(later) < field.at(pose))
            {
                for later in path.iter() {
                    self.reserved[later.cell()] = true;
                }
            } else if cells_left > 0
                && let Some(next) = field.next_cell(&tick.atlas.floor, &tick.atlas.costs, pose)
            {
                let first = pose.cell().facing(next.heading());
                let mut arc = self.find_line(tick, snapshot, robot, first, !timetable.clearance);
                cells_left = cells_left.saturating_sub(self.reached.len());
                while let Some(exit) = arc
                    && let Some(shifted) = self.standing[exit.cell()]
                {
                    let to = tick.atlas.floor.forward(exit).expect("a line follows arcs");
                    self.reserved[to.cell()] = true;
                    timetable.force(shifted, exit, to);
                    arc = self.via[exit.cell()].filter(|_| shifted != robot);
                }
            }
        }
    }

    /// The last arc of the cheapest line that starts with `first`. A `ring` may end where it began.
    fn find_line(
        &mut self,
        tick: &TickContext<'_>,
        snapshot: &Snapshot,
        robot: RobotId,
        first: Pose,
        ring: bool,
    ) -> Option<Pose> {
        let floor = &tick.atlas.floor;
        let costs = &tick.atlas.costs;
        for cell in self.reached.drain(..) {
            self.via[cell] = None;
        }
        self.open.clear();
        let stop = tick.intents[robot].stops[0];
        self.open.push(Reverse((0, first)));
        while let Some(Reverse((cost, arc))) =
            self.open.pop().filter(|_| self.reached.len() < CELLS_PER_LINE)
        {
            let cell = floor.forward(arc)?.cell();
            if cell == first.cell() && ring && self.via[arc.cell()] != Some(first) {
                return Some(arc);
            }

            if self.reserved[cell] || self.via[cell].is_some() || snapshot.blocked[cell] {
                continue;
            }
            self.via[cell] = Some(arc);
            self.reached.push(cell);
            let Some(other) = self.standing[cell].filter(|&other| other != robot) else {
                return Some(arc);
            };
            let pose = snapshot.robots[other]?.pose;
            let field = tick.objective(other).fields[0];
            for (exit, to) in
                cell.poses().into_iter().filter_map(|exit| Some((exit, floor.forward(exit)?)))
            {
                let lost = (pose.turns_to(exit) + costs.forward(exit) + field.at(to))
                    .saturating_sub(field.at(pose));
                let ahead = lost > 0
                    && stop.is_some_and(|stop| tick.atlas.pockets.leads_in(cell, to.cell(), stop));
                self.open.push(Reverse((
                    cost + SHIFT_COST + lost + u32::from(ahead) * AHEAD_COST,
                    exit,
                )));
            }
        }
        None
    }
}
