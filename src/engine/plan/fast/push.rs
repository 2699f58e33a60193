//! One operation: a robot chooses its path again, and the one that it pushes chooses in turn.
//!
//! This is PIBT's priority inheritance with backtracking, over whole paths. The operation either
//! leaves every robot with a valid path, at a total loss within its slack, or changes nothing.

use rand::RngExt;
use rand_distr::Exp1;

use super::group::Group;
use super::intent::{Intent, TickContext};
use super::objective::STEP;
use super::right_of_way::Rank;
use super::search::{FoundPath, Memo, Query};
use super::timetable::Timetable;
use crate::model::{Allowance, RobotId};
use crate::support::Random;
use crate::support::id::Table;

/// The searches that one operation may use, which also bounds its depth. More lets it shift a
/// longer line, and leaves time for fewer operations.
const SEARCHES: u32 = 24;
/// How often a robot tries another path after the one that it pushed found none.
const ATTEMPTS: usize = 3;
/// What a robot that is pushed reckons for pushing the next, and what a higher rank adds to a
/// penalty.
const ONWARD_PENALTY: u32 = STEP;
const RANK_PENALTY: u32 = 4 * STEP;
/// What a robot reckons for pushing another in the first pass, and the most in refinement.
const FIRST_PENALTY: u32 = STEP / 2;
const MOST_PENALTY: u32 = 2 * STEP;
/// The mean loss that refinement accepts, in steps. More escapes poor plans, and spoils good ones.
const TEMPERATURE: f32 = 0.625;
/// The share of the rounds in which a whole group chooses again.
const GROUP_SHARE: f32 = 0.5;
/// Refinement ends after this many rounds without a better plan, for each robot whose path could
/// be better. More finds rarer gains, and burns more time on a floor where there are none.
const PATIENCE: u32 = 100;
/// The same for a robot that has no work, whose lost steps cost no task.
const PATIENCE_WITHOUT_WORK: u32 = 5;
/// An urgent robot's gain counts once more for each tick of its age, up to this.
const MOST_POWER: u32 = 1000;
/// Far more than any path costs, and small enough that adding a cost cannot overflow.
const MOST_SLACK: i64 = 1 << 24;

/// In one operation, the step up to which a robot cannot be pushed.
#[derive(Clone, Copy, Default)]
struct Protection {
    operation: u64,
    until: usize,
}

pub(super) struct Pusher {
    /// What each robot's present path costs it.
    pub costs: Table<RobotId, u32>,
    pub random: Random,
    memo: Memo,
    protection: Table<RobotId, Protection>,
    operation: u64,
    searches_left: u32,
    /// What all operations so far have saved the fleet.
    saved: i64,
}

/// The robot that began an operation.
struct Leader {
    robot: RobotId,
    rank: Rank,
    penalty: u32,
}

fn patience_for(intent: &Intent) -> u32 {
    if intent.stops[0].is_some() || intent.insists { PATIENCE } else { PATIENCE_WITHOUT_WORK }
}

impl Pusher {
    pub(super) fn new(robots: usize, random: Random) -> Self {
        Self {
            costs: Table::filled(robots, 0),
            random,
            memo: Memo::new(),
            protection: Table::filled(robots, Protection::default()),
            operation: 0,
            searches_left: 0,
            saved: 0,
        }
    }

    /// Every robot chooses again once, in order. Returns whether there was time for most.
    pub(super) fn first_pass(
        &mut self,
        tick: &TickContext<'_>,
        order: &[RobotId],
        timetable: &mut Timetable,
        allowance: &mut dyn Allowance,
    ) -> bool {
        for &robot in order {
            self.costs[robot] =
                tick.objective(robot).cost(&timetable.paths[robot], timetable.fixed[robot]);
        }
        let mut reached = 0;
        for &robot in order.iter().take_while(|_| allowance.in_time()) {
            self.improve(tick, timetable, robot, FIRST_PENALTY, 0);
            reached += 1;
        }
        2 * reached >= order.len()
    }

    /// In each round the worse off of two random robots chooses again, alone or in a group, for as long as
    /// that pays.
    pub(super) fn refine(
        &mut self,
        tick: &TickContext<'_>,
        robots: &[RobotId],
        timetable: &mut Timetable,
        allowance: &mut dyn Allowance,
    ) {
        let hindered = robots.iter().filter(|&&robot| self.costs[robot] > 0);
        let patience: u32 = hindered.map(|&robot| patience_for(&tick.intents[robot])).sum();
        let mut most_saved = self.saved;
        let mut rounds_in_vain = 0;
        while rounds_in_vain < patience
            && robots.iter().any(|&robot| self.costs[robot] > 0)
            && allowance.another_round()
        {
            let [one, other] = [(); 2].map(|()| robots[self.random.random_range(0..robots.len())]);
            let worse_off = if self.costs[one] > self.costs[other] { one } else { other };
            let penalty = self.random.random_range(0..MOST_PENALTY);
            let slack = STEP as f32 * TEMPERATURE * self.random.sample::<f32, _>(Exp1);
            if self.random.random::<f32>() < GROUP_SHARE && self.costs[worse_off] > 0 {
                let Self { costs, memo, random, .. } = self;
                let group = Group::around(tick, timetable, costs, worse_off, random);
                self.saved += group.replan(tick, timetable, costs, (memo, random), slack as u32);
            } else {
                self.improve(tick, timetable, worse_off, penalty, slack as u32);
            }
            rounds_in_vain = if self.saved > most_saved { 0 } else { rounds_in_vain + 1 };
            most_saved = most_saved.max(self.saved);
        }
    }

    /// Lets `robot` look for a better path, reckoning `penalty` for pushing another. The fleet as a
    /// whole may lose up to `slack`.
    fn improve(
        &mut self,
        tick: &TickContext<'_>,
        timetable: &mut Timetable,
        robot: RobotId,
        penalty: u32,
        slack: u32,
    ) {
        if self.costs[robot] > 0 {
            self.operation += 1;
            self.searches_left = SEARCHES;
            timetable.cancel(robot);
            if !self.place(
                tick,
                timetable,
                &Leader { robot, rank: tick.intents[robot].rank, penalty },
                robot,
                slack,
            ) {
                timetable.book(robot);
            }
        }
    }

    /// Books a new path for a robot whose own is cancelled, or else leaves everything as it was.
    fn place(
        &mut self,
        tick: &TickContext<'_>,
        timetable: &mut Timetable,
        leader: &Leader,
        robot: RobotId,
        slack: u32,
    ) -> bool {
        let old_path = timetable.paths[robot];
        let old_cost = self.costs[robot];
        let window = timetable.window;
        let (bound, power) = match tick.intents[robot].rank {
            rank if robot == leader.robot => (old_cost - 1, 1 + rank.age.min(MOST_POWER)),
            rank if rank > leader.rank => (old_cost, 1),
            _ => (old_cost + slack, 1),
        };
        self.protection[robot] = Protection { operation: self.operation, until: window };
        for _ in 0..ATTEMPTS {
            let Some(FoundPath { path, cost, pushes }) =
                self.search(tick, timetable, leader, robot, bound)
            else {
                break;
            };
            if let Some((other, _)) = pushes {
                timetable.cancel(other);
            }
            timetable.paths[robot] = path;
            timetable.book(robot);
            let gain = (i64::from(old_cost) - i64::from(cost)) * i64::from(power);
            let slack = (i64::from(slack) + gain).clamp(0, MOST_SLACK) as u32;
            let Some((stuck, step)) =
                pushes.filter(|&(other, _)| !self.place(tick, timetable, leader, other, slack))
            else {
                self.costs[robot] = cost;
                self.saved += i64::from(old_cost) - i64::from(cost);
                return true;
            };
            timetable.cancel(robot);
            timetable.paths[robot] = old_path;
            timetable.book(stuck);
            // Pushed later, it may have time to turn and get away.
            self.protection[stuck].until = step + (window - 1).saturating_sub(step) / 3;
        }
        false
    }

    fn search(
        &mut self,
        tick: &TickContext<'_>,
        timetable: &Timetable,
        leader: &Leader,
        robot: RobotId,
        bound: u32,
    ) -> Option<FoundPath> {
        self.searches_left = self.searches_left.checked_sub(1)?;
        let leads = robot == leader.robot;
        let penalty = |other: RobotId, step: usize| {
            let Protection { operation, until } = self.protection[other];
            let is_protected =
                step <= timetable.fixed[other] || operation == self.operation && step <= until;
            let outranks = tick.intents[other].rank > leader.rank;
            (!is_protected).then_some(
                if leads { leader.penalty } else { ONWARD_PENALTY }
                    + u32::from(outranks) * RANK_PENALTY,
            )
        };
        let query = Query {
            keep_from: tick.intents[leader.robot].stops[0].filter(|_| !leads),
            ..Query::new(tick, timetable, robot, bound, penalty, &mut self.random)
        };
        query.run(&mut self.memo)
    }
}
