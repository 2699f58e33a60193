//! One operation: a few robots that are in each other's way give up their paths, and choose again in a
//! random order.
//!
//! A push moves one robot for each that moves, so it cannot change the order of three at a crossing. This is
//! large neighbourhood search, after Li et al., *Anytime Multi-Agent Path Finding via Large Neighborhood
//! Search*, IJCAI 2021.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::intent::TickContext;
use super::right_of_way::Rank;
use super::search::{Memo, Query};
use super::timetable::Timetable;
use crate::model::floor::GridPose;
use crate::model::{Path, RobotId};
use crate::support::Random;
use crate::support::id::Table;

/// A larger group finds rarer gains, and fails more often.
const LARGEST: usize = 5;

/// A robot, with the path that it had and what that cost.
struct Member {
    robot: RobotId,
    path: Path,
    cost: u32,
}

type Members = heapless::Vec<Member, LARGEST>;

pub(super) struct Group(Members);

impl Group {
    /// The robot, those on its best route, those on theirs, and so on. Urgent robots keep their paths.
    pub(super) fn around(
        tick: &TickContext<'_>,
        timetable: &Timetable,
        costs: &Table<RobotId, u32>,
        robot: RobotId,
        random: &mut Random,
    ) -> Self {
        let size = random.random_range(2..=LARGEST);
        let mut members = Members::new();
        let join = |members: &mut Members, robot: RobotId| {
            let is_free =
                timetable.fixed[robot] == 0 && tick.intents[robot].rank == Rank::default();
            if is_free && members.len() < size && members.iter().all(|member| member.robot != robot)
            {
                members.extend([Member {
                    robot,
                    path: timetable.paths[robot],
                    cost: costs[robot],
                }]);
            }
        };
        join(&mut members, robot);
        for nth in 0..size {
            let Some(&Member { robot: member, path, .. }) =
                members.get(nth).filter(|_| members.len() < size)
            else {
                break;
            };
            let mut step = random.random_range(0..timetable.window / 2);
            let mut from = path[step];
            for to in tick.atlas.route(tick.objective(member).fields[0], from) {
                step += 1 + from.turns_to(to) as usize;
                if step > timetable.window {
                    break;
                }
                timetable
                    .collisions(from.cell(), to.cell(), step, |other, _| join(&mut members, other));
                from = to;
            }
        }
        members.shuffle(random);
        Self(members)
    }

    /// Returns what the group has saved, which is at least `-slack`, or else leaves everything as it was.
    pub(super) fn replan(
        &self,
        tick: &TickContext<'_>,
        timetable: &mut Timetable,
        costs: &mut Table<RobotId, u32>,
        (memo, random): (&mut Memo, &mut Random),
        slack: u32,
    ) -> i64 {
        let Self(members) = self;
        if members.len() < 2 {
            return 0;
        }
        for &Member { robot, .. } in members {
            timetable.cancel(robot);
        }
        let mut left = slack + members.iter().map(|member| member.cost).sum::<u32>();
        for (placed, &Member { robot, .. }) in members.iter().enumerate() {
            let query = Query::new(tick, timetable, robot, left, |_, _| None, random);
            let Some(found) = query.run(memo) else {
                self.restore(timetable, costs, placed);
                return 0;
            };
            left -= found.cost;
            costs[robot] = found.cost;
            timetable.paths[robot] = found.path;
            timetable.book(robot);
        }
        i64::from(left) - i64::from(slack)
    }

    fn restore(&self, timetable: &mut Timetable, costs: &mut Table<RobotId, u32>, placed: usize) {
        for &Member { robot, .. } in &self.0[..placed] {
            timetable.cancel(robot);
        }
        for &Member { robot, path, cost } in &self.0 {
            timetable.paths[robot] = path;
            costs[robot] = cost;
            timetable.book(robot);
        }
    }
}
