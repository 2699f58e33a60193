//! Has a robot that is leaving a dead end wait in a side branch, a *siding*, for those that are coming in.
//!
//! Otherwise it would push their whole line back out, and in a one-way aisle each of them would then drive a
//! lap. Where it can reach no siding it keeps its right of way. So do all that are leaving a dead end in which
//! one has waited long.
//!
//! Never allocates after `new`, and does a bounded amount of work for each robot.

use crate::model::floor::{Cell, Floor, GridPose, Pose};
use crate::model::{Atlas, Goals, RobotId, Snapshot};
use crate::support::id::Table;
use crate::support::worklist::Worklist;

/// How many cells ahead of a robot that is coming in are kept clear.
const CELLS_AHEAD: usize = 48;
/// The most cells that are looked at for one robot's siding.
const CELLS_SEARCHED: usize = 128;
/// A robot drives towards one that is coming in only as far as it keeps this many cells ahead of it.
const LEAD_CELLS: u32 = 2;
/// For how many ticks a robot gives way on one visit. Fewer has more lines pushed out, and more fills the sidings.
const PATIENCE: u32 = 300;

#[derive(Clone, Copy, Default)]
struct Mark {
    /// How many cells from here the nearest robot is that is coming in through it.
    oncoming: Option<u32>,
    /// Whether a robot waits here, or is on its way to do so.
    is_taken: bool,
}

/// A robot in a dead end that is not going deeper. The nearest to the way out is the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Leaver {
    depth: u32,
    robot: RobotId,
    cell: Cell,
    dead_end: Cell,
}

pub(super) struct Sidings {
    marks: Table<Cell, Mark>,
    /// The cells that have a mark.
    marked: Worklist<Cell>,
    leavers: Vec<Leaver>,
    /// The dead ends in which a robot has run out of patience.
    emptying: Vec<Cell>,
    of: Table<RobotId, Option<Cell>>,
    ticks_given: Table<RobotId, u32>,
}

impl Sidings {
    pub(super) fn new(floor: &Floor, robots: usize) -> Self {
        Self {
            marks: Table::filled(floor.cell_count(), Mark::default()),
            marked: Worklist::new(floor.cell_count()),
            leavers: Vec::with_capacity(robots),
            emptying: Vec::with_capacity(robots),
            of: Table::filled(robots, None),
            ticks_given: Table::filled(robots, 0),
        }
    }

    pub(super) fn reset(&mut self) {
        self.ticks_given.fill(0);
    }

    /// Where the robot should be while others come in, which may be where it is.
    pub(super) fn of(&self, robot: RobotId) -> Option<Cell> {
        self.of[robot]
    }

    pub(super) fn update(&mut self, atlas: &Atlas, snapshot: &Snapshot, goals: &Goals) {
        self.sort_robots(atlas, snapshot, goals);
        self.of.fill(None);
        // Those that are out of the way keep their places, and the others then find what is left.
        for nth in 0..self.leavers.len() {
            let Leaver { robot, cell, .. } = self.leavers[nth];
            let next = atlas.pockets.way_out(cell);
            if !self.is_marked(cell) && next.is_some_and(|next| self.is_marked(next)) {
                self.give(robot, cell);
            }
        }
        for nth in 0..self.leavers.len() {
            let Leaver { robot, cell, .. } = self.leavers[nth];
            if self.marks[cell].oncoming.is_some()
                && let Some(siding) = self.nearest_siding(atlas, snapshot, cell)
            {
                self.give(robot, siding);
            }
        }
    }

    /// Marks the ways of those that are coming in, and lists those that may have to give way.
    fn sort_robots(&mut self, atlas: &Atlas, snapshot: &Snapshot, goals: &Goals) {
        while let Some(cell) = self.marked.pop() {
            self.marks[cell] = Mark::default();
        }
        self.leavers.clear();
        self.emptying.clear();
        for (robot, view) in snapshot.active() {
            let cell = view.cell;
            let stop = goals[robot].stops[0];
            let dead_end = atlas.pockets.dead_end(cell);
            if dead_end.and(stop).is_none() {
                self.ticks_given[robot] = 0;
            }
            let Some(dead_end) = dead_end else { continue };
            if self.ticks_given[robot] >= PATIENCE {
                self.emptying.push(dead_end);
            }
            match stop.filter(|&stop| !atlas.pockets.leads_out(cell, stop)) {
                Some(stop) => self.mark_way_in(atlas, snapshot, view.pose, stop),
                None => {
                    let depth = atlas.pockets.depth(cell);
                    self.leavers.push(Leaver { depth, robot, cell, dead_end });
                }
            }
        }
        self.emptying.sort_unstable();
        self.leavers.retain(|leaver| self.emptying.binary_search(&leaver.dead_end).is_err());
        self.leavers.sort_unstable();
    }

    fn mark_way_in(&mut self, atlas: &Atlas, snapshot: &Snapshot, pose: Pose, stop: Cell) {
        let route = std::iter::once(pose).chain(atlas.route(atlas.distances.to(stop), pose));
        let cells = route.map(|pose| pose.cell()).take(CELLS_AHEAD);
        let way: heapless::Vec<Cell, CELLS_AHEAD> =
            cells.take_while(|&cell| atlas.pockets.dead_end(cell).is_some()).collect();
        // A robot that is cut off is not coming.
        if way.iter().any(|&cell| snapshot.blocked[cell]) {
            return;
        }
        for (cell, away) in way.into_iter().zip(0..) {
            let oncoming = self.marks[cell].oncoming.map_or(away, |other| other.min(away));
            self.mark(cell, Mark { oncoming: Some(oncoming), is_taken: false });
        }
    }

    /// By breadth-first search. `None` too if the robot can be out of the dead end sooner.
    fn nearest_siding(&self, atlas: &Atlas, snapshot: &Snapshot, start: Cell) -> Option<Cell> {
        let Atlas { floor, pockets, .. } = atlas;
        // Each cell, the one before it, and its distance.
        let mut reached = heapless::Vec::<_, CELLS_SEARCHED>::from_iter([(start, start, 0)]);
        for nth in 0..CELLS_SEARCHED {
            let &(cell, before, distance) = reached.get(nth)?;
            if !self.is_marked(cell) {
                return pockets.dead_end(cell).and(Some(cell));
            }
            for near in floor.neighbours(cell).filter(|&near| near != before) {
                let oncoming = self.marks[near].oncoming;
                let is_open = match pockets.way_out(cell) == Some(near) {
                    true => oncoming.is_none_or(|away| away > distance + 1 + LEAD_CELLS),
                    false => pockets.dead_end(near).is_some() && oncoming != Some(0),
                };
                if is_open && !snapshot.blocked[near] {
                    reached.push((near, cell, distance + 1)).ok()?;
                }
            }
        }
        None
    }

    fn give(&mut self, robot: RobotId, siding: Cell) {
        self.mark(siding, Mark { oncoming: None, is_taken: true });
        self.of[robot] = Some(siding);
        self.ticks_given[robot] += 1;
    }

    fn is_marked(&self, cell: Cell) -> bool {
        self.marks[cell].oncoming.is_some() || self.marks[cell].is_taken
    }

    fn mark(&mut self, cell: Cell, mark: Mark) {
        self.marked.push(cell);
        self.marks[cell] = mark;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Goal;

    const FLOOR: &str = "..@@@@@@@.@@@@
                         ..@@@@@@@.@@@@
                         ..............";
    type Trip = [(u32, u32); 2];
    const COMING_IN: Trip = [(2, 3), (2, 13)];
    const OUTSIDE: (u32, u32) = (0, 0);

    /// Each robot's siding after they have stood for that many ticks.
    fn sidings(trips: &[Trip], ticks: u32) -> Vec<Option<(u32, u32)>> {
        let atlas = Atlas::draw(FLOOR);
        let at = |(row, col)| atlas.floor.at(row, col);
        let starts = Vec::from_iter(trips.iter().map(|trip| at(trip[0])));
        let (snapshot, _) = Snapshot::of(&atlas.floor, &starts, &[]);
        let goal = |trip: &Trip| Goal { stops: [Some(at(trip[1])), None], ..Goal::default() };
        let goals: Goals = trips.iter().map(goal).collect();
        let mut sidings = Sidings::new(&atlas.floor, trips.len());
        for _ in 0..ticks {
            sidings.update(&atlas, &snapshot, &goals);
        }
        let squares = goals.ids().map(|robot| Some(atlas.floor.square(sidings.of(robot)?)));
        squares.map(|square| square.map(|square| (square.row, square.col))).collect()
    }

    #[test]
    fn robots_that_are_leaving_back_into_a_side_branch_for_one_that_is_coming_in() {
        let trips = [COMING_IN, [(2, 5), OUTSIDE], [(2, 6), OUTSIDE], [(2, 7), OUTSIDE]];
        assert_eq!(sidings(&trips, 1), [None, Some((1, 9)), Some((0, 9)), None]);
    }

    #[test]
    fn a_robot_drives_on_to_a_side_branch_only_if_it_gets_there_first() {
        let leaving = [(2, 11), OUTSIDE];
        assert_eq!(sidings(&[COMING_IN, leaving], 1), [None, Some((1, 9))]);
        assert_eq!(sidings(&[[(2, 8), (2, 13)], leaving], 1), [None, None]);
    }

    #[test]
    fn a_robot_stays_in_its_side_branch_only_while_another_has_yet_to_pass() {
        let waiting = [(1, 9), OUTSIDE];
        assert_eq!(sidings(&[COMING_IN, waiting], 1), [None, Some((1, 9))]);
        assert_eq!(sidings(&[[(2, 10), (2, 13)], waiting], 1), [None, None]);
    }

    #[test]
    fn no_robot_gives_way_for_ever() {
        let trips = [COMING_IN, [(1, 9), OUTSIDE]];
        assert!(sidings(&trips, PATIENCE)[1].is_some());
        assert!(sidings(&trips, PATIENCE + 1)[1].is_none());
    }
}
