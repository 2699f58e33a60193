//! The paper's planner: PIBT over cells, along guide paths that avoid contraflow.
//!
//! PIBT ignores headings, so a robot keeps the cell that it chose until it has turned and driven
//! there, and holds up those behind it. This works in lockstep only, without clearance.
//!
//! After Chen et al., *Traffic Flow Optimisation for Lifelong Multi-Agent Path Finding*, AAAI 2024.

mod guide;

use std::cmp::Reverse;
use std::sync::Arc;

use rand::{RngExt, SeedableRng};

use self::guide::Guides;
use super::{Assistant, Planner};
use crate::model::floor::{Cell, GridCell, GridPose, Pose};
use crate::model::{Allowance, Atlas, Goals, Plan, RobotId, Snapshot};
use crate::support::Random;
use crate::support::id::Table;

/// The longest line of robots that one may push, which bounds the stack.
const MAX_PUSH_DEPTH: usize = 2048;
/// The priority that a robot gains in a tick at the end of a dead end, where others gain 1.
const DEAD_END_BOOST: u32 = 11;

#[derive(Clone, Default)]
struct Robot {
    pose: Pose,
    goal: Cell,
    priority: u32,
    /// Breaks ties in priority.
    lot: u32,
    replanned_at: u64,
    /// The cells that it could go to, best first, and the one that it is going to.
    choices: heapless::Vec<Cell, 5>,
    chosen: Option<Cell>,
}

pub(super) struct Tfgp {
    atlas: Arc<Atlas>,
    guides: Guides,
    robots: Table<RobotId, Robot>,
    standing: Table<Cell, Option<RobotId>>,
    claimed: Table<Cell, Option<RobotId>>,
    order: Vec<(Reverse<u32>, u64, RobotId)>,
    random: Random,
}

impl Tfgp {
    pub(super) fn new(atlas: Arc<Atlas>, robots: usize, seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        Self {
            guides: Guides::new(&atlas.floor, robots),
            robots: (0..robots)
                .map(|_| Robot { lot: random.random(), ..Robot::default() })
                .collect(),
            standing: Table::filled(atlas.floor.cell_count(), None),
            claimed: Table::filled(atlas.floor.cell_count(), None),
            order: Vec::with_capacity(robots),
            atlas,
            random,
        }
    }

    fn observe(&mut self, snapshot: &Snapshot, goals: &Goals) {
        self.standing.fill(None);
        self.claimed.fill(None);
        for (id, view) in snapshot.active() {
            let robot = &mut self.robots[id];
            let cell = view.cell;
            let goal = goals[id].stops[0].or(goals[id].waypoint).unwrap_or(cell);
            let gain =
                if self.atlas.floor.neighbours(cell).count() == 1 { DEAD_END_BOOST } else { 1 };
            let kept = if goal == robot.goal { robot.priority } else { 0 };
            robot.priority = if goals[id].task.is_some() { kept.saturating_add(gain) } else { 0 };
            if goal != robot.goal || self.guides.end(id) == Some(cell) && cell != goal {
                self.guides.remove(id);
            }
            robot.pose = view.pose;
            robot.goal = goal;
            robot.chosen = robot.chosen.filter(|&chosen| chosen != cell);
            self.standing[cell] = Some(id);
            if let Some(chosen) = robot.chosen {
                self.claimed[chosen] = Some(id);
            }
        }
    }

    /// Gives every robot a guide path, then replans them, those that have strayed most first.
    fn guide(&mut self, snapshot: &Snapshot, allowance: &mut dyn Allowance) {
        self.order.clear();
        for (id, view) in snapshot.active() {
            if self.guides.end(id).is_none() && allowance.in_time() {
                self.replan(id, snapshot.tick);
            }
            self.guides.focus(id);
            let strayed =
                self.guides.distances(&self.atlas.floor, view.cell).map_or(0, |(away, _)| away);
            self.order.push((Reverse(strayed), self.robots[id].replanned_at, id));
        }
        self.order.sort_unstable();
        for turn in (0..self.order.len()).cycle().take_while(|_| allowance.another_round()) {
            self.replan(self.order[turn].2, snapshot.tick);
        }
    }

    fn replan(&mut self, id: RobotId, tick: u64) {
        let robot = &mut self.robots[id];
        robot.replanned_at = tick;
        self.guides.replan(&self.atlas, id, robot.pose.cell(), robot.goal);
    }

    fn rank_choices(&mut self, id: RobotId) {
        let floor = &self.atlas.floor;
        let robot = &mut self.robots[id];
        let here = robot.pose.cell();
        let ahead = floor.forward(robot.pose).map(Pose::cell);
        self.guides.focus(id);
        let cells = here.poses().into_iter().filter_map(|pose| floor.forward(pose)).map(Pose::cell);
        let ranked = cells.chain([here]).map(|cell| {
            let guided = self.guides.distances(floor, cell).map(|(away, left)| away + left);
            let distance =
                guided.unwrap_or_else(|| self.atlas.distances.to(robot.goal).at_cell(cell));
            (distance, Some(cell) != ahead, self.random.random::<u32>(), cell)
        });
        let mut ranked: heapless::Vec<_, 5> = ranked.collect();
        ranked.sort_unstable();
        robot.choices = ranked.iter().map(|&(.., cell)| cell).collect();
    }

    /// PIBT. Returns whether the robot found a cell without having to stay in its pusher's way.
    fn choose(&mut self, id: RobotId, pusher: Option<RobotId>, depth: usize) -> bool {
        for cell in self.robots[id].choices.clone().into_iter().filter(|_| depth < MAX_PUSH_DEPTH) {
            let there = self.standing[cell];
            if self.claimed[cell].is_some() || there.is_some() && there == pusher {
                continue;
            }
            self.robots[id].chosen = Some(cell);
            self.claimed[cell] = Some(id);
            match there.filter(|&other| self.robots[other].chosen.is_none()) {
                Some(other) if !self.choose(other, Some(id), depth + 1) => {}
                _ => return true,
            }
        }
        let here = self.robots[id].pose.cell();
        self.robots[id].chosen = Some(here);
        self.claimed[here] = Some(id);
        false
    }

    /// The robot's next pose on its way to the cell that it chose, if nobody were in the way.
    fn next_pose(&self, id: RobotId) -> Pose {
        let Robot { pose, chosen, .. } = self.robots[id];
        let leads_there =
            |pose| self.atlas.floor.forward(pose).filter(|to| Some(to.cell()) == chosen);
        match leads_there(pose) {
            Some(ahead) => ahead,
            None if chosen == Some(pose.cell()) => pose,
            None if leads_there(pose.anticlockwise()).is_some() => pose.anticlockwise(),
            None => pose.clockwise(),
        }
    }
}

impl Planner for Tfgp {
    fn plan(
        &mut self,
        snapshot: &Snapshot,
        goals: &Goals,
        allowance: &mut dyn Allowance,
        _: Option<&mut dyn Assistant>,
        plan: &mut Plan,
    ) {
        self.observe(snapshot, goals);
        self.guide(snapshot, allowance);
        self.order.clear();
        for (id, _) in snapshot.active() {
            if self.robots[id].chosen.is_none() {
                self.rank_choices(id);
                self.order.push((
                    Reverse(self.robots[id].priority),
                    self.robots[id].lot.into(),
                    id,
                ));
            }
        }
        self.order.sort_unstable();
        plan.window = 1;
        plan.held_up.clear();
        for turn in 0..self.order.len() {
            let id = self.order[turn].2;
            if self.robots[id].chosen.is_none() {
                self.choose(id, None, 0);
            }
            let is_held_up = self.robots[id].chosen != self.robots[id].choices.first().copied();
            plan.held_up.extend(snapshot.robots[id].filter(|_| is_held_up).map(|view| view.cell));
        }
        for (id, view) in snapshot.active() {
            plan.paths[id][..2].copy_from_slice(&[view.pose, self.next_pose(id)]);
        }
        // A robot that stays in its cell holds up the one that claimed it, and so on down the line.
        for (mut id, view) in snapshot.active() {
            let mut stays = plan.paths[id][1].cell() == view.cell;
            while let Some(behind) = self.claimed[plan.paths[id][0].cell()].filter(|_| stays) {
                let path = &mut plan.paths[behind];
                stays = path[1].cell() != path[0].cell();
                if stays {
                    path[1] = path[0];
                }
                id = behind;
            }
        }
    }

    fn reset(&mut self) {
        self.guides.reset();
        for robot in self.robots.iter_mut() {
            robot.chosen = None;
        }
    }
}
