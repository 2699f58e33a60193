//! Plans for a floor so full that no robot can move without a long line of others.
//!
//! Weighing every loss, as [`push`](super::push) does, would leave such a floor at a standstill. So
//! each robot first takes its best path at whatever cost to those farther from their stops, and
//! only then is the total improved. A short window and listed [candidates](super::candidates) make
//! a push cheap.

use rand::RngExt;
use rand_distr::Exp1;

use super::candidates::{self, Candidate, Candidates, STEP, WINDOW};
use super::intent::{Rest, TickContext};
use super::timetable::Timetable;
use crate::model::floor::GridPose;
use crate::model::{Allowance, RobotId};
use crate::support::Random;
use crate::support::id::Table;

/// What the robot that is nearest its stop counts for, and the least that one with a stop does, where one without
/// counts for 1.
const MOST_WEIGHT: f32 = 32.0;
const LEAST_WEIGHT: f32 = 16.0;
/// What a robot counts for that has a place to wait in. With less it is swept along with the traffic, and never
/// gets out of it.
const PARKING_WEIGHT: f32 = 12.0;
/// How steeply a weight falls from the most with the robot's place.
/// Steeper suits open floors, and flatter suits aisles.
const NEARNESS_POWER: f32 = 0.75;
/// In weighted cost: the mean loss that refinement accepts at first, and how far beyond that a chain may go
/// in the hope of a later gain.
const TEMPERATURE: f32 = 0.1 * MOST_WEIGHT * STEP as f32;
const MOST_LOSS_IN_CHAIN: i64 = MOST_WEIGHT as i64 * STEP as i64;
/// With more chains than this for each robot there is time to mend greater losses, and the temperature rises with
/// them, by up to that factor.
const CHAINS_FOR_HOTTER: f32 = 12.0;
const MOST_HOTTER: f32 = 2.0;
/// A chain takes so little time that a round is several.
const CHAINS_PER_ROUND: usize = 8;

/// How hard one chain tries. More finds longer rings, and leaves time for fewer chains.
#[derive(Clone, Copy)]
struct ChainLimits {
    pushes: u32,
    pushes_of_one: u32,
    /// How many in 256 of the pushes that it could try it passes over.
    skipped: u8,
    /// Robots before this place in the order cannot be pushed.
    first_pushed: usize,
}

const FIRST_PASS: ChainLimits =
    ChainLimits { pushes: 100, pushes_of_one: 10, skipped: 0, first_pushed: 0 };
const REFINING: ChainLimits =
    ChainLimits { pushes: 60, pushes_of_one: 5, skipped: 64, first_pushed: 0 };

#[derive(Clone, Copy, Default)]
struct CrowdRobot {
    /// What its path costs, once its candidates are listed, which waits until they are needed.
    cost: Option<i32>,
    /// Whether its path is plainly the best, so that it has no reason to begin a chain.
    content: bool,
    weight: i32,
    place: usize,
    /// The last chain that it was in, how often, and whether it is now.
    chain: u32,
    pushes: u32,
    is_in_chain: bool,
}

pub(super) struct Crowd {
    candidates: Table<RobotId, Candidates>,
    robots: Table<RobotId, CrowdRobot>,
    chain: u32,
    /// How many rounds the last tick had time for.
    rounds: u32,
    limits: ChainLimits,
    random: Random,
}

impl Crowd {
    pub(super) fn new(robots: usize, random: Random) -> Self {
        let candidates = Table::filled(robots, Candidates::new());
        let robots = Table::filled(robots, CrowdRobot::default());
        Self { candidates, robots, chain: 0, rounds: 0, limits: FIRST_PASS, random }
    }

    /// `order` has the robots that can move, most pressing first.
    pub(super) fn plan(
        &mut self,
        tick: &TickContext<'_>,
        order: &[RobotId],
        timetable: &mut Timetable,
        allowance: &mut dyn Allowance,
    ) {
        let travels = |robot: RobotId| tick.intents[robot].stops[0].is_some();
        let travelling = order.iter().filter(|&&robot| travels(robot)).count() as f32;
        for (place, &robot) in order.iter().enumerate() {
            let nearness = (1.0 - place as f32 / travelling).max(0.0).powf(NEARNESS_POWER);
            let least = match tick.intents[robot].rest {
                _ if travels(robot) => LEAST_WEIGHT,
                Rest::At(_) => PARKING_WEIGHT,
                _ => 1.0,
            };
            let weight = (MOST_WEIGHT * nearness).max(least) as i32;
            self.robots[robot] = CrowdRobot { weight, place, ..CrowdRobot::default() };
        }
        self.chain = 0;
        for &robot in order.iter().take_while(|_| allowance.in_time()) {
            if self.take_obvious(tick, timetable, robot) {
                continue;
            }
            // Even a robot that stays where it is may have to turn.
            self.cost(tick, timetable, robot);
            if travels(robot) {
                let limits = ChainLimits { first_pushed: self.robots[robot].place, ..FIRST_PASS };
                self.begin_chain(tick, timetable, robot, limits, i64::MAX / 2);
            }
        }
        if travelling > 0.0 && !tick.tables.has_strict_lanes {
            self.refine(tick, order, timetable, allowance);
        }
    }

    /// Random robots begin chains. The temperature falls to nothing over as many rounds as the last tick had.
    fn refine(
        &mut self,
        tick: &TickContext<'_>,
        order: &[RobotId],
        timetable: &mut Timetable,
        allowance: &mut dyn Allowance,
    ) {
        let expected = std::mem::take(&mut self.rounds).max(1) as f32;
        let chains_each = expected * CHAINS_PER_ROUND as f32 / order.len() as f32;
        let hottest = TEMPERATURE * (chains_each / CHAINS_FOR_HOTTER).clamp(1.0, MOST_HOTTER);
        while allowance.another_round() {
            let temperature = hottest * (1.0 - self.rounds as f32 / expected).max(0.0);
            self.rounds += 1;
            for _ in 0..CHAINS_PER_ROUND {
                let robot = order[self.random.random_range(0..order.len())];
                if !self.robots[robot].content {
                    let slack = temperature * self.random.sample::<f32, _>(Exp1);
                    self.begin_chain(tick, timetable, robot, REFINING, slack as i64);
                }
            }
        }
    }

    /// Books the robot's obvious choice, if it has one and nobody is in the way.
    fn take_obvious(
        &mut self,
        tick: &TickContext<'_>,
        timetable: &mut Timetable,
        robot: RobotId,
    ) -> bool {
        let entry = &mut self.robots[robot];
        if entry.cost.is_none()
            && timetable.fixed[robot] == 0
            && let Some(poses) =
                candidates::obvious(tick, &tick.objective(robot), timetable.paths[robot][0])
        {
            timetable.cancel(robot);
            entry.content = timetable.in_the_way(&poses) == Ok(None);
            if entry.content {
                timetable.paths[robot][..=WINDOW].copy_from_slice(&poses);
            }
            timetable.book(robot);
        }
        entry.content
    }

    #[inline]
    fn cost(&mut self, tick: &TickContext<'_>, timetable: &mut Timetable, robot: RobotId) -> i32 {
        let known = self.robots[robot].cost;
        let cost = known.unwrap_or_else(|| self.list_candidates(tick, timetable, robot));
        *self.robots[robot].cost.insert(cost)
    }

    /// Gives the robot the best way through the cells of its present path, and returns its cost.
    #[inline(never)]
    fn list_candidates(
        &mut self,
        tick: &TickContext<'_>,
        timetable: &mut Timetable,
        robot: RobotId,
    ) -> i32 {
        let candidates = &mut self.candidates[robot];
        let path = &mut timetable.paths[robot];
        candidates.clear();
        if timetable.fixed[robot] == 0 {
            candidates::write(candidates, tick, tick.objective(robot), path[0]);
        }
        let is_same = |choice: &&Candidate| {
            choice.poses.iter().zip(&*path).all(|(a, b)| a.cell() == b.cell())
        };
        let same = candidates.iter().find(is_same);
        if let Some(same) = same {
            path[..=WINDOW].copy_from_slice(&same.poses);
        }
        same.or(candidates.last()).map_or(0, |choice| choice.cost)
    }

    fn begin_chain(
        &mut self,
        tick: &TickContext<'_>,
        timetable: &mut Timetable,
        robot: RobotId,
        limits: ChainLimits,
        slack: i64,
    ) {
        self.chain += 1;
        self.limits = limits;
        timetable.cancel(robot);
        if !self.place(tick, timetable, robot, slack) {
            timetable.book(robot);
        }
    }

    /// Books a new path for a robot whose own is cancelled, or else leaves everything as it was.
    fn place(
        &mut self,
        tick: &TickContext<'_>,
        timetable: &mut Timetable,
        robot: RobotId,
        slack: i64,
    ) -> bool {
        let old_cost = self.cost(tick, timetable, robot);
        let entry = &mut self.robots[robot];
        entry.pushes = if entry.chain == self.chain { entry.pushes + 1 } else { 1 };
        entry.chain = self.chain;
        entry.is_in_chain = true;
        let weight = entry.weight;
        let old_path = timetable.paths[robot];
        let mut placed = false;
        for nth in 0..self.candidates[robot].len() {
            let Candidate { cost, poses } = self.candidates[robot][nth];
            let slack = slack + i64::from(old_cost - cost) * i64::from(weight);
            if slack < -MOST_LOSS_IN_CHAIN {
                break;
            }
            let pushed = match timetable.in_the_way(&poses) {
                Ok(None) if slack < 0 => break,
                Ok(None) => None,
                Ok(Some(other)) if timetable.fixed[other] == 0 && self.pushes(other) => Some(other),
                _ => continue,
            };
            if let Some(other) = pushed {
                timetable.cancel(other);
            }
            timetable.paths[robot][..=WINDOW].copy_from_slice(&poses);
            timetable.book(robot);
            let Some(stuck) = pushed.filter(|&other| !self.place(tick, timetable, other, slack))
            else {
                let entry = &mut self.robots[robot];
                entry.cost = Some(cost);
                entry.content = nth == 0;
                placed = true;
                break;
            };
            timetable.cancel(robot);
            timetable.paths[robot] = old_path;
            timetable.book(stuck);
        }
        self.robots[robot].is_in_chain = false;
        placed
    }

    /// Decides whether to push the robot, and counts that against the chain's effort.
    fn pushes(&mut self, robot: RobotId) -> bool {
        let entry = self.robots[robot];
        let limits = &mut self.limits;
        let pushes = limits.pushes > 0
            && !entry.is_in_chain
            && entry.place >= limits.first_pushed
            && (entry.chain != self.chain || entry.pushes < limits.pushes_of_one)
            && self.random.random::<u8>() >= limits.skipped;
        limits.pushes -= u32::from(pushes);
        pushes
    }
}
