//! The distance from any pose to any cell, within a memory limit.
//!
//! While a table for every goal fits, distances are exact. On a larger floor only *anchors* have
//! whole tables. Each other goal has a *ball*, exact out to a radius that holds some goals of the next
//! level, its *parents*. From outside it the route goes by way of one of those. Such a distance is never
//! too short, and always falls along some action, so following it reaches the goal. The parent
//! that lies best for the robot adds the least.
//!
//! Immutable once built, so threads share it without a lock.

use std::collections::HashSet;
use std::ops::ControlFlow;

use super::{Cell, Costs, Floor, Graph, GridPose, Pose, Sweep};
use crate::support::id::{Id, Table};
use crate::support::{fibonacci_hash, parallel};

/// In a table, a pose with no route to the goal.
pub(crate) const UNREACHABLE: u16 = u16::MAX;

/// The shapes that are tried in turn, from the most exact to the smallest.
const SHAPES: [Shape; 4] = [
    Shape { thinning: 12, parents: 6 },
    Shape { thinning: 4, parents: 3 },
    Shape { thinning: 4, parents: 2 },
    Shape { thinning: 4, parents: 1 },
];
/// A shape that does not fit is tried with this many times fewer anchors.
const FEWER_ANCHORS: usize = 4;
/// The balls from which the size of all is estimated.
const BALLS_SAMPLED: usize = 256;

/// How the levels of goals are built.
#[derive(Clone, Copy)]
struct Shape {
    /// Goals of one level to each goal of the next. More makes fewer levels, of larger balls.
    thinning: usize,
    /// How many goals of the next level a ball takes in. More is more exact, and costs memory.
    parents: usize,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum DistanceError {
    #[error("the floor has a route of more than {} steps", UNREACHABLE - 1)]
    RouteTooLong,
    #[error("floor.distance_memory_mib is too small for this floor, which needs about {0}")]
    Memory(usize),
}

#[derive(Debug)]
pub(crate) struct Distances {
    goals: Table<Cell, GoalDistances>,
    /// A row of poses for each anchor.
    tables: Vec<u16>,
    pose_count: usize,
    /// On a layout, where each node's poses begin.
    first_poses: Vec<u32>,
}

#[derive(Clone, Debug, Default)]
struct GoalDistances {
    /// The nearest first. An anchor is its own.
    parents: Box<[Parent]>,
    ball: Ball,
}

#[derive(Clone, Copy, Debug)]
struct Parent {
    cell: Cell,
    to_goal: u32,
    /// The row of the anchor that far routes lead to, and the distance from there to the goal.
    anchor: u32,
    onward: u32,
    /// A pose farther than this from the anchor is in no ball between it and the goal.
    reach: u16,
}

/// Which of a goal's parents routes go by way of. The default is the nearest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Via(u8);

#[derive(Clone, Debug, Default)]
struct Ball {
    /// An open-addressed table with at least one empty slot. An anchor has none.
    slots: Box<[(Quad, ByPose)]>,
}

/// Four poses in a row, which on a grid are those of one cell.
type Quad = u32;
type ByPose = [u16; 4];
/// Places with their distances, from the nearest on.
type Reached<Place, Distance> = Vec<(Place, Distance)>;
const EMPTY_SLOT: (Quad, ByPose) = (Quad::MAX, [UNREACHABLE; 4]);

/// The distances to one goal.
#[derive(Clone, Copy)]
pub(crate) struct Field<'a> {
    table: &'a [u16],
    onward: u32,
    near: Option<(&'a Ball, &'a Parent, &'a Distances)>,
    first_poses: &'a [u32],
}

impl<'a> Field<'a> {
    pub(crate) fn of_table(table: &'a [u16]) -> Self {
        Self { table, onward: 0, near: None, first_poses: &[] }
    }

    #[inline]
    pub(crate) fn at(&self, pose: Pose) -> u32 {
        let to_anchor = self.table[pose.index()];
        match self.near {
            Some((ball, parent, distances)) if to_anchor <= parent.reach => {
                ball.at(parent, distances, pose)
            }
            _ => u32::from(to_anchor) + self.onward,
        }
    }

    /// The distance from a cell at its best heading.
    pub(crate) fn at_cell(&self, cell: Cell) -> u32 {
        let poses = match self.first_poses {
            [] => 4 * cell.0..4 * cell.0 + 4,
            firsts => firsts
                .get(cell.index()..cell.index() + 2)
                .map_or(0..0, |bounds| bounds[0]..bounds[1]),
        };
        poses.map(|pose| self.at(Pose(pose))).min().unwrap_or(UNREACHABLE.into())
    }

    /// The pose in which the best route from `pose` enters its next cell, unless it is at the goal.
    pub(crate) fn next_cell(&self, floor: &Floor, costs: &Costs, pose: Pose) -> Option<Pose> {
        if let Some(network) = floor.network() {
            let passages = network.passages_from(floor.cell_of(pose)).iter();
            let exits = passages
                .filter_map(|passage| Some((passage.steps, floor.poses_of(passage.node).next()?)));
            let best = exits.min_by_key(|&(steps, next)| steps + self.at(next));
            return best.map(|(_, next)| next).filter(|&next| self.at(next) < self.at(pose));
        }
        let ways = [pose, pose.clockwise(), pose.anticlockwise(), pose.reversed()];
        let exits = ways.into_iter().filter_map(|facing| {
            let ahead = floor.forward(facing)?;
            Some((
                pose.turns_to(facing) * costs.turn() + costs.forward(facing) + self.at(ahead),
                ahead,
            ))
        });
        exits.min_by_key(|&(total, _)| total).filter(|_| self.at(pose) > 0).map(|(_, ahead)| ahead)
    }
}

impl Distances {
    /// Whether a table for every goal fits in `memory_bytes`.
    fn are_exact(floor: &Floor, memory_bytes: usize) -> bool {
        floor.node_count() * floor.pose_count() * size_of::<u16>() <= memory_bytes
    }

    pub(crate) fn new(
        floor: &Floor,
        graph: &impl Graph,
        memory_bytes: usize,
    ) -> Result<Self, DistanceError> {
        if Self::are_exact(floor, memory_bytes) {
            return Self::with_anchors(floor, graph, floor.cell_count(), SHAPES[0]);
        }
        let row_bytes = floor.pose_count() * size_of::<u16>();
        let most_anchors = (memory_bytes / 2 / row_bytes).max(1);
        let fewer = |&anchors: &usize| (anchors > 1).then(|| anchors.div_ceil(FEWER_ANCHORS));
        for shape in SHAPES {
            let level_bytes = level_bytes(floor, graph, shape);
            for anchors in std::iter::successors(Some(most_anchors), fewer) {
                let levels =
                    (floor.node_count() as f64 / anchors as f64).log(shape.thinning as f64);
                if anchors * row_bytes + (levels * level_bytes as f64) as usize <= memory_bytes {
                    let distances = Self::with_anchors(floor, graph, anchors, shape)?;
                    if distances.bytes() <= memory_bytes {
                        return Ok(distances);
                    }
                }
            }
        }
        // The estimate does not decide that a floor is refused.
        let smallest = Self::with_anchors(floor, graph, 1, SHAPES[SHAPES.len() - 1])?;
        match smallest.bytes() {
            bytes if bytes <= memory_bytes => Ok(smallest),
            bytes => Err(DistanceError::Memory(bytes.div_ceil(1 << 20))),
        }
    }

    /// Within a share of the memory, or else in the least that will do, if that is within the whole.
    pub(crate) fn sharing(
        floor: &Floor,
        graph: &impl Graph,
        share_bytes: usize,
        memory_bytes: usize,
    ) -> Result<Self, DistanceError> {
        match Self::new(floor, graph, share_bytes) {
            Err(DistanceError::Memory(mib)) if mib << 20 <= memory_bytes => {
                Self::new(floor, graph, mib << 20)
            }
            built => built,
        }
    }

    fn bytes(&self) -> usize {
        let beside =
            |goal: &GoalDistances| size_of_val(&*goal.parents) + size_of_val(&*goal.ball.slots);
        size_of_val(&*self.tables)
            + size_of_val(&*self.goals)
            + self.goals.iter().map(beside).sum::<usize>()
    }

    fn with_anchors(
        floor: &Floor,
        graph: &impl Graph,
        most_anchors: usize,
        shape: Shape,
    ) -> Result<Self, DistanceError> {
        let pose_count = floor.pose_count();
        let mut levels = vec![all_goals(floor, graph)];
        while let Some(level) = levels.last().filter(|level| level.len() > most_anchors) {
            levels.push(spread(floor, (level.len() / shape.thinning).max(most_anchors), level));
        }
        let mut upper = levels.pop().unwrap_or_default();
        let mut tables = vec![0; upper.len().max(1) * pose_count];
        let rows = upper.iter().zip(tables.chunks_mut(pose_count)).collect();
        parallel::map(
            rows,
            || Sweep::new(floor),
            |sweep, (&goal, row)| {
                sweep.fill(graph, [goal], row);
            },
        );
        let goal_poses = Vec::from_iter(floor.cells().flat_map(|cell| graph.poses_at(cell)));
        let is_too_far =
            |row: &[u16]| goal_poses.iter().any(|pose| row[pose.index()] == UNREACHABLE);
        if tables.chunks(pose_count).any(is_too_far) {
            return Err(DistanceError::RouteTooLong);
        }
        let goals = Table::filled(floor.cell_count(), GoalDistances::default());
        let first_poses =
            floor.network().map(|network| network.first_poses().to_vec()).unwrap_or_default();
        let mut distances = Self { goals, tables, pose_count, first_poses };
        let mut known = Table::filled(floor.cell_count(), false);
        for (anchor, &cell) in (0..).zip(&upper) {
            distances.goals[cell].parents = [Parent { cell, anchor, ..Parent::NONE }].into();
        }
        while let Some(level) = levels.pop() {
            for &goal in upper.iter() {
                known[goal] = true;
            }
            upper = level.into_iter().filter(|&goal| !known[goal]).collect();
            let goals = parallel::map(
                upper.clone(),
                || Sweep::new(floor),
                |sweep, goal| {
                    distances.goal_with_ball((floor, graph), sweep, goal, &known, shape.parents)
                },
            );
            for (&cell, goal) in upper.iter().zip(goals) {
                distances.goals[cell] = goal;
            }
        }
        Ok(distances)
    }

    /// Means nothing for a cell at which the graph has no pose.
    #[inline]
    pub(crate) fn to(&self, goal: Cell) -> Field<'_> {
        self.to_via(goal, Via::default())
    }

    #[inline]
    pub(crate) fn to_via(&self, goal: Cell, via: Via) -> Field<'_> {
        let GoalDistances { parents, ball } = &self.goals[goal];
        let parent = parents.get(usize::from(via.0)).or(parents.first()).unwrap_or(&Parent::NONE);
        Field {
            table: &self.tables[parent.anchor as usize * self.pose_count..][..self.pose_count],
            onward: parent.onward,
            near: (!ball.slots.is_empty()).then_some((ball, parent, self)),
            first_poses: &self.first_poses,
        }
    }

    /// The one that gives the shortest route from the pose.
    pub(crate) fn best_via(&self, from: Pose, goal: Cell) -> Via {
        match self.goals[goal].parents.len() {
            0 | 1 => Via::default(),
            _ => self.shortest(from, goal).1,
        }
    }

    /// The distance by that route, and the way of it.
    #[inline]
    pub(crate) fn shortest(&self, from: Pose, goal: Cell) -> (u32, Via) {
        let by = |via| (self.to_via(goal, via).at(from), via);
        let others = (1..self.goals[goal].parents.len() as u8).map(Via).map(by);
        others.fold(by(Via::default()), Ord::min)
    }

    fn goal_with_ball(
        &self,
        (floor, graph): (&Floor, &impl Graph),
        sweep: &mut Sweep,
        goal: Cell,
        known: &Table<Cell, bool>,
        parents_in_ball: usize,
    ) -> GoalDistances {
        let (mut inside, parents) = sweep_ball((floor, graph), sweep, goal, known, parents_in_ball);
        let parent = |&(cell, to_goal): &(Cell, u32)| {
            let above = self.goals[cell].parents[0];
            let table = self.to(cell).table;
            let reach = inside.iter().map(|&(pose, _)| table[pose.index()]);
            let reach = reach.fold(above.reach, u16::max);
            Parent { cell, to_goal, anchor: above.anchor, onward: above.onward + to_goal, reach }
        };
        let parents = parents.iter().map(parent).collect();
        inside.sort_unstable();
        let quads = inside.chunk_by(|a, b| a.0.0 / 4 == b.0.0 / 4);
        let slots = vec![EMPTY_SLOT; slots_for(quads.clone().count())].into();
        let mut ball = Ball { slots };
        for poses in quads {
            let mut by_pose = [UNREACHABLE; 4];
            for &(pose, distance) in poses.iter() {
                by_pose[pose.index() % 4] = distance;
            }
            let quad = poses[0].0.0 / 4;
            ball.slots[ball.slot_of(quad)] = (quad, by_pose);
        }
        GoalDistances { parents, ball }
    }
}

impl Parent {
    const NONE: Self = Self { cell: Cell(0), to_goal: 0, anchor: 0, onward: 0, reach: 0 };
}

impl Ball {
    /// The slot that holds the four, or else the empty one where it would go.
    fn slot_of(&self, quad: Quad) -> usize {
        let hash = u64::from(fibonacci_hash(quad));
        let first = ((hash * self.slots.len() as u64) >> 32) as usize;
        let ends_search = |&slot: &usize| [quad, EMPTY_SLOT.0].contains(&self.slots[slot].0);
        (first..self.slots.len()).chain(0..first).find(ends_search).unwrap_or(first)
    }

    #[inline(never)]
    fn at(&self, parent: &Parent, distances: &Distances, pose: Pose) -> u32 {
        match self.slots[self.slot_of(pose.0 / 4)].1[pose.index() % 4] {
            UNREACHABLE => distances.to(parent.cell).at(pose) + parent.to_goal,
            exact => exact.into(),
        }
    }
}

/// The poses of a ball and the `known` goals in it.
fn sweep_ball(
    (floor, graph): (&Floor, &impl Graph),
    sweep: &mut Sweep,
    goal: Cell,
    known: &Table<Cell, bool>,
    parents_in_ball: usize,
) -> (Reached<Pose, u16>, Reached<Cell, u32>) {
    let mut inside = Vec::new();
    let mut parents = Vec::new();
    let mut facings = Vec::new();
    sweep.run(graph, [goal], |pose, distance| {
        inside.push((pose, distance.min(u32::from(UNREACHABLE) - 1) as u16));
        let cell = floor.cell_of(pose);
        if known[cell] && graph.poses_at(cell).any(|goal| goal == pose) {
            facings.push(cell);
            // A robot may reach the parent at any heading.
            if facings.iter().filter(|&&seen| seen == cell).count() == graph.poses_at(cell).count()
            {
                parents.push((cell, distance));
            }
        }
        if parents.len() < parents_in_ball {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    });
    (inside, parents)
}

fn slots_for(quads: usize) -> usize {
    quads * 5 / 4 + 1
}

fn all_goals(floor: &Floor, graph: &impl Graph) -> Vec<Cell> {
    floor.cells().filter(|&cell| graph.poses_at(cell).next().is_some()).collect()
}

/// About what the balls of one level take. Each level has fewer than the last, and larger by as much.
fn level_bytes(floor: &Floor, graph: &impl Graph, shape: Shape) -> usize {
    let mut goals = all_goals(floor, graph);
    let mut known = Table::filled(floor.cell_count(), false);
    for parent in spread(floor, (goals.len() / shape.thinning).max(1), &goals) {
        known[parent] = true;
    }
    goals.retain(|&goal| !known[goal]);
    let sample = goals.iter().step_by(goals.len().div_ceil(BALLS_SAMPLED).max(1));
    let mut sweep = Sweep::new(floor);
    let slots = sample.clone().map(|&goal| {
        let (inside, _) = sweep_ball((floor, graph), &mut sweep, goal, &known, shape.parents);
        slots_for(HashSet::<Quad>::from_iter(inside.iter().map(|(pose, _)| pose.0 / 4)).len())
    });
    slots.sum::<usize>() * size_of_val(&EMPTY_SLOT) * goals.len() / sample.len().max(1)
}

/// Picks at most `most` of `cells`, evenly over the floor.
fn spread(floor: &Floor, most: usize, cells: &[Cell]) -> Vec<Cell> {
    let mut share = floor.node_count().div_ceil(most);
    loop {
        // Each pick claims the `share` cells nearest to it.
        let mut claimed_by = Table::filled(floor.cell_count(), None);
        let mut picks = Vec::new();
        let mut claim = Vec::new();
        for &pick in cells {
            if claimed_by[pick].is_some() {
                continue;
            }
            picks.push(pick);
            claimed_by[pick] = Some(pick);
            claim.clear();
            claim.push(pick);
            let mut next = 0;
            while let Some(&cell) = claim.get(next).filter(|_| claim.len() < share) {
                let fresh = |&near: &Cell| claimed_by[near].replace(pick) != Some(pick);
                claim.extend(floor.neighbours(cell).filter(fresh));
                next += 1;
            }
        }
        if picks.len() <= most {
            return picks;
        }
        share += share / 4 + 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::floor::pose::{GridCell, Heading};

    #[test]
    fn distances_count_turns_unless_told_not_to() {
        let floor = Floor::draw("... .@. ...");
        let from = floor.at(0, 0).facing(Heading::West);
        let distance = |turns| {
            let distances =
                Distances::new(&floor, &Costs::plain(&floor, turns).on(&floor), 1 << 20).unwrap();
            distances.to(floor.at(2, 2)).at(from)
        };
        assert_eq!((distance(true), distance(false)), (6, 4));
    }

    #[test]
    fn with_little_memory_distances_are_never_short_and_lead_to_the_goal() {
        SHAPES.into_iter().for_each(check_rough_distances);
    }

    #[test]
    fn the_best_parent_saves_a_third_of_what_the_nearest_adds_to_a_route() {
        let floor = Floor::draw(&format!("{} ", ".".repeat(24)).repeat(24));
        let costs = Costs::plain(&floor, true);
        let exact = Distances::new(&floor, &costs.on(&floor), usize::MAX).unwrap();
        let rough = Distances::with_anchors(&floor, &costs.on(&floor), 60, SHAPES[0]).unwrap();
        let added = |distance: &dyn Fn(Pose, Cell) -> u32| -> u32 {
            let trips =
                floor.cells().flat_map(|goal| floor.poses().step_by(7).map(move |p| (p, goal)));
            trips.map(|(pose, goal)| distance(pose, goal) - exact.to(goal).at(pose)).sum()
        };
        let nearest = added(&|pose, goal| rough.to(goal).at(pose));
        let best = added(&|pose, goal| rough.shortest(pose, goal).0);
        assert!(3 * best < 2 * nearest, "{best}, {nearest}");
    }

    fn check_rough_distances(shape: Shape) {
        let floor = Floor::draw(&"................... .@@.@@.@@.@@.@@.@@. ".repeat(8));
        let mut costs = Costs::plain(&floor, true);
        for pose in floor.poses().step_by(7) {
            costs.set_forward(pose, 10);
        }
        let exact = Distances::new(&floor, &costs.on(&floor), usize::MAX).unwrap();
        let rough = Distances::with_anchors(&floor, &costs.on(&floor), 2, shape).unwrap();
        let within = |bytes| {
            Distances::new(&floor, &costs.on(&floor), bytes).map(|built| built.bytes() <= bytes)
        };
        assert_eq!(
            [within(rough.bytes() * 11 / 10), within(1000)],
            [Ok(true), Err(DistanceError::Memory(1))]
        );
        assert!(rough.tables.len() <= 2 * floor.pose_count());
        for (goal, pose) in floor.cells().flat_map(|goal| floor.poses().map(move |p| (goal, p))) {
            let best = rough.to_via(goal, rough.best_via(pose, goal)).at(pose);
            assert!(best >= exact.to(goal).at(pose));
            for via in (0..rough.goals[goal].parents.len() as u8).map(Via) {
                let field = rough.to_via(goal, via);
                assert!(field.at(pose) >= best);
                match field.next_cell(&floor, &costs, pose) {
                    Some(next) => assert!(field.at(next) < field.at(pose)),
                    None => assert_eq!(pose.cell(), goal),
                }
            }
        }
    }
}
