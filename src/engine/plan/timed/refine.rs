//! Improves the paths, robot by robot and then in small groups, by large-neighbourhood search.
//!
//! In one *round* a robot that is held up takes the way from some of those that hold it up. They
//! search again in turn, and one that finds nothing does the same to another. The group keeps its new
//! paths if their weighted cost has not risen by more than the temperature allows.
//!
//! After Li, Chen, Harabor, Stuckey and Koenig, *Anytime Multi-Agent Path Finding via Large
//! Neighborhood Search*, IJCAI 2021.

use super::path::{Exit, HEADWAY_S, Mover};
use crate::model::floor::{GridPose, Pose};
use crate::model::roadmap::Line;
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::objective::TickContext;
use super::path::Path;
use super::right_of_way::RightOfWay;
use super::search::{Blockers, SAME_S, Search};
use super::timetable::Timetable;
use crate::model::{Allowance, RobotId, RobotView};
use crate::support::Random;
use crate::support::id::Table;

/// The most robots that one round plans again.
const LARGEST_GROUP: usize = 8;
/// A robot that has moved on in one pass lets those behind it follow in the next.
const PASSES_ALONE: usize = 2;
/// The most robots that a round's leader displaces at first, and how often it, and then each of the
/// others, may displace one more.
const MOST_DISPLACED: usize = 2;
const RETRIES: [usize; 2] = [2, 4];
/// The greatest loss that a round accepts. More escapes poor plans, and spoils good ones.
const TEMPERATURE_WINDOWS: f32 = 0.08;
/// The longest that a displaced robot keeps its place for others to move, in drives of one step.
const MOST_HOPS_WAITED: f32 = 5.0;
/// What a robot that stands for the whole window adds to the weight of each ahead of it in a queue.
const QUEUE_WEIGHT: f32 = 0.5;
const LONGEST_QUEUE: usize = 4;
/// A robot that loses less than this is not held up.
const LEAST_DELAY_S: f32 = 0.3;
/// Refinement ends after this many rounds for each robot that is held up have gained nothing.
const FRUITLESS_ROUNDS: usize = 60;
/// With more robots held up than this, the passes take much of the tick. They then go region by region, so that
/// each robot finds the floor round it in the cache, and leave out searches that are unlikely to gain. Only
/// the first is then part of the first plan, and the next counts as a round.
const MANY_ROBOTS: usize = 256;
/// How many robots search between two looks at the allowance.
const SEARCHES_PER_CHECK: usize = 16;

#[derive(Clone, Default)]
struct Standing {
    cost: f32,
    least_cost: f32,
    weight: f32,
    blockers: Blockers,
    /// In which turn of this tick it last searched alone, and last found a better path so.
    searched: Option<u32>,
    improved: Option<u32>,
}

#[derive(Clone, Default)]
struct Member {
    robot: RobotId,
    old_path: Path,
    new_cost: f32,
}

pub(super) struct Refiner {
    search: Search,
    standings: Table<RobotId, Standing>,
    held_up: Vec<RobotId>,
    group: Box<[Member]>,
    group_size: usize,
    random: Random,
}

impl Standing {
    fn delay_s(&self) -> f32 {
        self.cost - self.least_cost
    }
}

impl Refiner {
    pub(super) fn new(robots: usize, poses: usize, random: Random) -> Self {
        Self {
            search: Search::new(poses),
            standings: Table::filled(robots, Standing::default()),
            held_up: Vec::with_capacity(robots),
            group: vec![Member::default(); LARGEST_GROUP].into(),
            group_size: 0,
            random,
        }
    }

    pub(super) fn run(
        &mut self,
        tick: &TickContext<'_>,
        right_of_way: &RightOfWay,
        timetable: &mut Timetable,
        allowance: &mut dyn Allowance,
    ) {
        let usual = tick.snapshot.mean_dynamics();
        for (robot, _) in tick.snapshot.active() {
            let objective = tick.objective(robot);
            let standing = &mut self.standings[robot];
            standing.searched = None;
            standing.improved = None;
            standing.cost = objective.cost(&timetable.paths[robot]);
            standing.least_cost = objective.least_cost(&timetable.paths[robot]);
            let worth = objective.mover.dynamics.worth(&usual, tick.atlas.roadmap.step_m);
            standing.weight = worth * right_of_way.weight(tick, robot);
        }
        let mut turn = 0;
        for pass in 0..PASSES_ALONE {
            self.list_held_up(tick);
            let are_many = self.held_up.len() > MANY_ROBOTS;
            if are_many && pass > 0 && !allowance.another_round() {
                return;
            }
            if are_many {
                self.held_up.sort_unstable_by_key(|&robot| {
                    let cell = tick.snapshot.robots[robot].as_ref().map(|view| view.cell);
                    cell.map(|cell| (tick.atlas.regions.of(cell), cell))
                });
            }
            let first = self.random.random_range(0..self.held_up.len().max(1));
            self.held_up.rotate_left(first);
            for nth in 0..self.held_up.len() {
                if nth % SEARCHES_PER_CHECK == 0 && !allowance.in_time() {
                    return;
                }
                turn += 1;
                if !are_many || self.may_gain_alone(self.held_up[nth]) {
                    self.search_alone(tick, timetable, self.held_up[nth], turn);
                }
            }
        }
        self.list_held_up(tick);
        self.weigh_queues(tick);
        let mut fruitless = 0;
        let mut rounds_since_listing = 0;
        while fruitless < FRUITLESS_ROUNDS * self.held_up.len() && allowance.another_round() {
            let gain_s = self.round(tick, right_of_way, timetable);
            fruitless = if gain_s > LEAST_DELAY_S { 0 } else { fruitless + 1 };
            rounds_since_listing += 1;
            if rounds_since_listing >= self.held_up.len() {
                self.list_held_up(tick);
                rounds_since_listing = 0;
            }
        }
    }

    /// A robot with nothing to do loses little even by a needless drive, so less counts for it.
    fn list_held_up(&mut self, tick: &TickContext<'_>) {
        let is_held_up = |&robot: &RobotId| {
            let least_s = if tick.intents[robot].insists { LEAST_DELAY_S } else { SAME_S };
            self.standings[robot].delay_s() > least_s
        };
        self.held_up.clear();
        self.held_up.extend(tick.snapshot.active().map(|(robot, _)| robot).filter(is_held_up));
    }

    /// Makes a robot count for those that queue behind it, which gain when it does.
    fn weigh_queues(&mut self, tick: &TickContext<'_>) {
        for &robot in &self.held_up {
            let share = QUEUE_WEIGHT * (self.standings[robot].delay_s() / tick.window_s).min(1.0);
            let mut behind = robot;
            for _ in 0..LONGEST_QUEUE {
                let ahead = self.standings[behind].blockers.first().copied();
                let Some(ahead) = ahead.filter(|&ahead| ahead != robot) else { break };
                self.standings[ahead].weight += share;
                if self.standings[ahead].delay_s() <= LEAST_DELAY_S {
                    break;
                }
                behind = ahead;
            }
        }
    }

    /// A second search seldom finds more than the first, unless one of those in its way has changed its path since.
    fn may_gain_alone(&self, robot: RobotId) -> bool {
        let Standing { blockers, searched, .. } = &self.standings[robot];
        searched.is_none()
            || blockers.is_full()
            || blockers.iter().any(|&other| self.standings[other].improved > *searched)
    }

    fn search_alone(
        &mut self,
        tick: &TickContext<'_>,
        timetable: &mut Timetable,
        robot: RobotId,
        turn: u32,
    ) {
        self.standings[robot].searched = Some(turn);
        let found =
            self.search.run(&tick.objective(robot), timetable, self.standings[robot].cost - SAME_S);
        self.standings[robot].blockers.clone_from(&self.search.blockers);
        if let Some(cost) = found {
            self.standings[robot].improved = Some(turn);
            self.group_size = 0;
            self.enrol(timetable, robot);
            match self.adopt(tick, timetable, 0, cost) {
                true => self.keep_group(),
                false => self.undo_group(tick, timetable),
            }
        }
    }

    /// Returns what it has gained.
    fn round(
        &mut self,
        tick: &TickContext<'_>,
        right_of_way: &RightOfWay,
        timetable: &mut Timetable,
    ) -> f32 {
        let loss =
            |robot: &RobotId| self.standings[*robot].delay_s() * self.standings[*robot].weight;
        let drawn = [(); 2].map(|()| self.held_up.choose(&mut self.random).copied());
        let Some(leader) = drawn.into_iter().flatten().max_by(|a, b| loss(a).total_cmp(&loss(b)))
        else {
            return 0.0;
        };
        self.group_size = 0;
        self.enrol(timetable, leader);
        let blockers = self.standings[leader].blockers.clone();
        for _ in 0..self.random.random_range(1..=MOST_DISPLACED) {
            self.displace_one(tick, right_of_way, timetable, &blockers);
        }
        let allowed_s = TEMPERATURE_WINDOWS * tick.window_s * self.random.random::<f32>();
        let mut gain_s = 0.0;
        let mut nth = 0;
        let mut retries = 0;
        while nth < self.group_size {
            let robot = self.group[nth].robot;
            let Standing { cost, weight, .. } = self.standings[robot];
            let bound = if nth == 0 { cost - SAME_S } else { cost + (gain_s + allowed_s) / weight };
            match self.search.run(&tick.objective(robot), timetable, bound) {
                Some(new_cost) if self.adopt(tick, timetable, nth, new_cost) => {
                    gain_s += weight * (cost - new_cost);
                    nth += 1;
                    retries = 0;
                }
                found => {
                    let blockers = self.search.blockers.clone();
                    retries += 1;
                    let may_retry = found.is_none() && retries <= RETRIES[nth.min(1)];
                    if !may_retry || !self.displace_one(tick, right_of_way, timetable, &blockers) {
                        self.undo_group(tick, timetable);
                        return 0.0;
                    }
                }
            }
        }
        self.keep_group();
        gain_s
    }

    /// Takes one of the blockers' loose legs away. Returns whether there was one that may be.
    fn displace_one(
        &mut self,
        tick: &TickContext<'_>,
        right_of_way: &RightOfWay,
        timetable: &mut Timetable,
        blockers: &Blockers,
    ) -> bool {
        let group = &self.group[..self.group_size];
        // In a single track, pushing an urgent robot back would undo the clearing of its way.
        let may_go = |other: &RobotId| {
            let has_right_of_way = |view: &RobotView| {
                tick.single_track[view.cell]
                    && right_of_way.rank(*other) > right_of_way.rank(group[0].robot)
            };
            tick.snapshot.robots[*other].as_ref().is_some_and(|view| !has_right_of_way(view))
                && !tick.intents[*other].is_fixed()
                && group.iter().all(|member| member.robot != *other)
        };
        let candidates: Blockers = blockers.iter().copied().filter(may_go).collect();
        let chosen =
            candidates.choose(&mut self.random).filter(|_| self.group_size < LARGEST_GROUP);
        let Some(&robot) = chosen else { return false };
        let mover = tick.mover(robot);
        self.enrol(timetable, robot);
        let exit = self.time_to_leave(tick, timetable, robot);
        timetable.release(mover);
        timetable.paths[robot].replace_loose(&[]);
        timetable.restore(mover, exit)
    }

    /// Until when a displaced robot keeps its place: long enough to drive off, and perhaps to turn
    /// first, or for a robot ahead of it to move.
    fn time_to_leave(
        &mut self,
        tick: &TickContext<'_>,
        timetable: &Timetable,
        robot: RobotId,
    ) -> Exit {
        let mover = tick.mover(robot);
        let dynamics = mover.dynamics;
        let path = &timetable.paths[robot];
        let old =
            path.loose().iter().find(|leg| !mover.map.left(leg.way).is_empty()).map(|leg| leg.exit);
        if let Some(old) = old.filter(|_| self.random.random()) {
            return old;
        }
        let (pose, point) = path.fixed_end(mover);
        let step_s = dynamics.hop_s(mover.roadmap.step_m);
        let turns = self.random.random_range(0..=2);
        let waits = self.random.random::<f32>().powi(2) * MOST_HOPS_WAITED;
        let rest_s = dynamics.rest_s(dynamics.waited(point, tick.opens_s));
        let leaves_s = rest_s + turns as f32 * 90.0 / dynamics.turn_deg_s + waits * step_s;
        let clear_s = leaves_s + step_s + mover.roadmap.round_trip_s;
        let line = match mover.follows() {
            true => self.line_after(mover, pose, turns),
            false => Line::NONE,
        };
        match old {
            Some(old) if old.clear_s < clear_s => old,
            _ if line == Line::NONE => Exit::at(clear_s),
            _ => Exit { clear_s, follow_s: leaves_s + HEADWAY_S, line },
        }
    }

    /// The line in which the robot would drive off after that many quarter turns, either way.
    fn line_after(&mut self, mover: Mover<'_>, pose: Pose, turns: u8) -> Line {
        let facing = match turns {
            0 => pose,
            1 if self.random.random() => pose.clockwise(),
            1 => pose.anticlockwise(),
            _ => pose.reversed(),
        };
        let mut lines = mover.map.exits(facing).iter().map(|&way| mover.line(way));
        lines.find(|&line| line != Line::NONE).unwrap_or(Line::NONE)
    }

    fn enrol(&mut self, timetable: &Timetable, robot: RobotId) {
        let member = &mut self.group[self.group_size];
        member.robot = robot;
        member.old_path.copy_from(&timetable.paths[robot]);
        self.group_size += 1;
    }

    /// Gives the `nth` member the legs that the search has found. Returns whether there was room.
    fn adopt(
        &mut self,
        tick: &TickContext<'_>,
        timetable: &mut Timetable,
        nth: usize,
        cost: f32,
    ) -> bool {
        let mover = tick.mover(self.group[nth].robot);
        self.group[nth].new_cost = cost;
        self.standings[mover.id].blockers.clone_from(&self.search.blockers);
        timetable.release(mover);
        timetable.paths[mover.id].replace_loose(&self.search.legs);
        timetable.reserve(mover)
    }

    fn keep_group(&mut self) {
        for member in &self.group[..self.group_size] {
            self.standings[member.robot].cost = member.new_cost;
        }
    }

    fn undo_group(&mut self, tick: &TickContext<'_>, timetable: &mut Timetable) {
        let group = &self.group[..self.group_size];
        for member in group {
            timetable.release(tick.mover(member.robot));
            timetable.paths[member.robot].copy_from(&member.old_path);
        }
        for member in group {
            let has_room = timetable.restore(tick.mover(member.robot), Exit::at(f32::INFINITY));
            debug_assert!(has_room, "there was room before");
        }
    }
}
