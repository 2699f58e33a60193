//! One operation: a robot chooses its path again, and the one that it pushes chooses in turn.
//!
//! This is PIBT's priority inheritance with backtracking, over whole paths. The operation either
//! leaves every robot with a valid path, at a total loss within its slack, or changes nothing.

use rand::RngExt;

use super::aim::STEP;
use super::intent::Tick;
use super::right_of_way::Rank;
use super::search::{Choice, Memo, Query};
use super::timetable::Timetable;
use crate::Random;
use crate::fleet::RobotId;
use crate::id::Table;

/// The searches that one operation may use, which also bounds its depth. More lets it shift a
/// longer line, and leaves time for fewer operations.
const SEARCHES: u32 = 24;
/// How often a robot tries another path after the one that it pushed found none.
const ATTEMPTS: usize = 3;
/// What a robot that is pushed reckons for pushing the next, and what a higher rank adds to a toll.
const ONWARD_TOLL: u32 = STEP;
const RANK_TOLL: u32 = 4 * STEP;
/// An urgent robot's gain counts once more for each tick of its age, up to this.
const MOST_POWER: u32 = 1000;

/// In one operation, the step up to which a robot cannot be pushed.
#[derive(Clone, Copy, Default)]
struct Firm {
    operation: u64,
    until: usize,
}

pub(super) struct Pusher {
    pub timetable: Timetable,
    /// What each robot's present path costs it.
    pub costs: Table<RobotId, u32>,
    pub random: Random,
    memo: Memo,
    firm: Table<RobotId, Firm>,
    operation: u64,
    searches_left: u32,
}

/// The robot that began an operation.
struct Leader {
    robot: RobotId,
    rank: Rank,
    toll: u32,
}

impl Pusher {
    pub(super) fn new(timetable: Timetable, random: Random) -> Self {
        let robots = timetable.paths.len();
        Self {
            timetable,
            costs: Table::filled(robots, 0),
            random,
            memo: Memo::new(),
            firm: Table::filled(robots, Firm::default()),
            operation: 0,
            searches_left: 0,
        }
    }

    /// Lets `robot` look for a better path, reckoning `toll` for pushing another. The fleet as a
    /// whole may lose up to `slack`.
    pub(super) fn improve(&mut self, tick: &Tick<'_>, robot: RobotId, toll: u32, slack: u32) {
        if self.costs[robot] > 0 {
            (self.operation, self.searches_left) = (self.operation + 1, SEARCHES);
            self.timetable.cancel(robot);
            if !self.place(
                tick,
                &Leader { robot, rank: tick.intents[robot].rank, toll },
                robot,
                slack,
            ) {
                self.timetable.book(robot);
            }
        }
    }

    /// Books a new path for a robot whose own is cancelled, or else leaves everything as it was.
    fn place(&mut self, tick: &Tick<'_>, leader: &Leader, robot: RobotId, slack: u32) -> bool {
        let (old_path, old_cost, window) =
            (self.timetable.paths[robot], self.costs[robot], self.timetable.window);
        let (bound, power) = match tick.intents[robot].rank {
            rank if robot == leader.robot => (old_cost - 1, 1 + rank.age.min(MOST_POWER)),
            rank if rank > leader.rank => (old_cost, 1),
            _ => (old_cost + slack, 1),
        };
        self.firm[robot] = Firm { operation: self.operation, until: window };
        for _ in 0..ATTEMPTS {
            let Some(Choice { path, cost, pushes }) = self.search(tick, leader, robot, bound)
            else {
                break;
            };
            pushes.into_iter().for_each(|(other, _)| self.timetable.cancel(other));
            self.timetable.paths[robot] = path;
            self.timetable.book(robot);
            let gain = (i64::from(old_cost) - i64::from(cost)) * i64::from(power);
            let slack = (i64::from(slack) + gain).clamp(0, 1 << 24) as u32;
            let Some((stuck, step)) =
                pushes.filter(|&(other, _)| !self.place(tick, leader, other, slack))
            else {
                self.costs[robot] = cost;
                return true;
            };
            self.timetable.cancel(robot);
            self.timetable.paths[robot] = old_path;
            self.timetable.book(stuck);
            // Pushed later, it may have time to turn and get away.
            self.firm[stuck].until = step + (window - 1).saturating_sub(step) / 3;
        }
        false
    }

    fn search(
        &mut self,
        tick: &Tick<'_>,
        leader: &Leader,
        robot: RobotId,
        bound: u32,
    ) -> Option<Choice> {
        self.searches_left = self.searches_left.checked_sub(1)?;
        let leads = robot == leader.robot;
        let toll = |other: RobotId, step: usize| {
            let Firm { operation, until } = self.firm[other];
            let firm =
                step <= self.timetable.fixed[other] || operation == self.operation && step <= until;
            let outranks = tick.intents[other].rank > leader.rank;
            (!firm).then_some(
                if leads { leader.toll } else { ONWARD_TOLL } + u32::from(outranks) * RANK_TOLL,
            )
        };
        let query = Query {
            atlas: tick.atlas,
            timetable: &self.timetable,
            busy: &tick.snapshot.busy,
            robot,
            aim: tick.aim(robot),
            bound,
            toll,
            keep_from: tick.intents[leader.robot].stops[0].filter(|_| !leads),
            clockwise: self.random.random(),
        };
        query.run(&mut self.memo)
    }
}
