//! Plans for a floor so full that no robot can move without a long line of others.
//!
//! Weighing every loss, as [`push`](super::push) does, would leave such a floor at a standstill. So
//! each robot first takes its best path at whatever cost to those farther from their stops, and
//! only then is the total improved. A short window and a [menu](super::menu) make a push cheap.

use rand::RngExt;
use rand_distr::Exp1;

use super::intent::Tick;
use super::menu::{self, Choice, Menu, STEP, WINDOW};
use super::timetable::Timetable;
use crate::Random;
use crate::fleet::{Allowance, RobotId};
use crate::id::Table;

/// What the robot that is nearest its stop counts for, where one without a stop counts for 1.
const MOST_WEIGHT: f32 = 32.0;
/// How steeply that falls with its place. Steeper suits open floors, and flatter suits aisles.
const NEARNESS_POWER: f32 = 0.75;
/// In weighted cost: the mean loss that refinement accepts, and how far beyond that a chain may go
/// in the hope of a later gain.
const TEMPERATURE: f32 = 0.1 * MOST_WEIGHT * STEP as f32;
const OVERDRAFT: i64 = MOST_WEIGHT as i64 * STEP as i64;
/// A chain takes so little time that a round is several.
const CHAINS_PER_ROUND: usize = 8;

/// How hard one chain tries. More finds longer rings, and leaves time for fewer chains.
#[derive(Clone, Copy)]
struct Effort {
    pushes: u32,
    pushes_of_one: u32,
    /// How many in 256 of the pushes that it could try it passes over.
    skipped: u8,
    /// Robots before this place in the order cannot be pushed.
    first_pushed: usize,
}

const INSISTING: Effort = Effort { pushes: 100, pushes_of_one: 10, skipped: 0, first_pushed: 0 };
const REFINING: Effort = Effort { pushes: 60, pushes_of_one: 5, skipped: 64, first_pushed: 0 };

#[derive(Clone, Copy, Default)]
struct Member {
    /// What its path costs, once its menu is written. That waits until something needs the menu.
    cost: Option<i32>,
    /// Whether its path is plainly the best, so that it has no reason to begin a chain.
    content: bool,
    weight: i32,
    place: usize,
    /// The last chain that it was in, how often, and whether it is now.
    chain: u32,
    pushes: u32,
    in_hand: bool,
}

pub(super) struct Crowd {
    menus: Table<RobotId, Menu>,
    members: Table<RobotId, Member>,
    chain: u32,
    effort: Effort,
    random: Random,
}

impl Crowd {
    pub(super) fn new(robots: usize, random: Random) -> Self {
        let (menus, members) =
            (Table::filled(robots, Menu::new()), Table::filled(robots, Member::default()));
        Self { menus, members, chain: 0, effort: INSISTING, random }
    }

    /// `order` has the robots that can move, most pressing first.
    pub(super) fn plan(
        &mut self,
        tick: &Tick<'_>,
        order: &[RobotId],
        timetable: &mut Timetable,
        allowance: &mut dyn Allowance,
    ) {
        let travels = |robot: RobotId| tick.intents[robot].stops[0].is_some();
        let travelling = order.iter().filter(|&&robot| travels(robot)).count() as f32;
        for (place, &robot) in order.iter().enumerate() {
            let nearness = (1.0 - place as f32 / travelling).max(0.0).powf(NEARNESS_POWER);
            let weight = (MOST_WEIGHT * nearness).max(1.0) as i32;
            self.members[robot] = Member { weight, place, ..Member::default() };
        }
        self.chain = 0;
        for &robot in order.iter().take_while(|_| allowance.in_time()) {
            if self.take_obvious(tick, timetable, robot) {
                continue;
            }
            // Even a robot that stays where it is may have to turn.
            self.cost(tick, timetable, robot);
            if travels(robot) {
                let effort = Effort { first_pushed: self.members[robot].place, ..INSISTING };
                self.begin_chain(tick, timetable, robot, effort, i64::MAX / 2);
            }
        }
        while travelling > 0.0 && allowance.another_round() {
            for _ in 0..CHAINS_PER_ROUND {
                let robot = order[self.random.random_range(0..order.len())];
                if !self.members[robot].content {
                    let slack = TEMPERATURE * self.random.sample::<f32, _>(Exp1);
                    self.begin_chain(tick, timetable, robot, REFINING, slack as i64);
                }
            }
        }
    }

    /// Books the robot's obvious choice, if it has one and nobody is in the way.
    fn take_obvious(&mut self, tick: &Tick<'_>, timetable: &mut Timetable, robot: RobotId) -> bool {
        let member = &mut self.members[robot];
        if member.cost.is_none()
            && timetable.fixed[robot] == 0
            && let Some(poses) = menu::obvious(tick, &tick.aim(robot), timetable.paths[robot][0])
        {
            timetable.cancel(robot);
            member.content = timetable.in_the_way(&poses) == Ok(None);
            if member.content {
                timetable.paths[robot][..=WINDOW].copy_from_slice(&poses);
            }
            timetable.book(robot);
        }
        member.content
    }

    #[inline]
    fn cost(&mut self, tick: &Tick<'_>, timetable: &mut Timetable, robot: RobotId) -> i32 {
        let known = self.members[robot].cost;
        let cost = known.unwrap_or_else(|| self.write_menu(tick, timetable, robot));
        *self.members[robot].cost.insert(cost)
    }

    /// Gives the robot the best way through the cells of its present path, and returns its cost.
    #[inline(never)]
    fn write_menu(&mut self, tick: &Tick<'_>, timetable: &mut Timetable, robot: RobotId) -> i32 {
        let (menu, path) = (&mut self.menus[robot], &mut timetable.paths[robot]);
        menu.clear();
        if timetable.fixed[robot] == 0 {
            menu::write(menu, tick, tick.aim(robot), path[0]);
        }
        let is_same =
            |choice: &&Choice| choice.poses.iter().zip(&*path).all(|(a, b)| a.cell() == b.cell());
        let same = menu.iter().find(is_same);
        same.into_iter().for_each(|same| path[..=WINDOW].copy_from_slice(&same.poses));
        same.or(menu.last()).map_or(0, |choice| choice.cost)
    }

    fn begin_chain(
        &mut self,
        tick: &Tick<'_>,
        timetable: &mut Timetable,
        robot: RobotId,
        effort: Effort,
        slack: i64,
    ) {
        (self.chain, self.effort) = (self.chain + 1, effort);
        timetable.cancel(robot);
        if !self.place(tick, timetable, robot, slack) {
            timetable.book(robot);
        }
    }

    /// Books a new path for a robot whose own is cancelled, or else leaves everything as it was.
    fn place(
        &mut self,
        tick: &Tick<'_>,
        timetable: &mut Timetable,
        robot: RobotId,
        slack: i64,
    ) -> bool {
        let old_cost = self.cost(tick, timetable, robot);
        let member = &mut self.members[robot];
        member.pushes = if member.chain == self.chain { member.pushes + 1 } else { 1 };
        (member.chain, member.in_hand) = (self.chain, true);
        let (weight, old_path) = (member.weight, timetable.paths[robot]);
        let mut placed = false;
        for nth in 0..self.menus[robot].len() {
            let Choice { cost, poses } = self.menus[robot][nth];
            let slack = slack + i64::from(old_cost - cost) * i64::from(weight);
            if slack < -OVERDRAFT {
                break;
            }
            let pushed = match timetable.in_the_way(&poses) {
                Ok(None) if slack < 0 => break,
                Ok(None) => None,
                Ok(Some(other)) if timetable.fixed[other] == 0 && self.pushes(other) => Some(other),
                _ => continue,
            };
            pushed.into_iter().for_each(|other| timetable.cancel(other));
            timetable.paths[robot][..=WINDOW].copy_from_slice(&poses);
            timetable.book(robot);
            let Some(stuck) = pushed.filter(|&other| !self.place(tick, timetable, other, slack))
            else {
                let member = &mut self.members[robot];
                (member.cost, member.content, placed) = (Some(cost), nth == 0, true);
                break;
            };
            timetable.cancel(robot);
            timetable.paths[robot] = old_path;
            timetable.book(stuck);
        }
        self.members[robot].in_hand = false;
        placed
    }

    /// Decides whether to push the robot, and counts that against the chain's effort.
    fn pushes(&mut self, robot: RobotId) -> bool {
        let (member, effort) = (self.members[robot], &mut self.effort);
        let pushes = effort.pushes > 0
            && !member.in_hand
            && member.place >= effort.first_pushed
            && (member.chain != self.chain || member.pushes < effort.pushes_of_one)
            && self.random.random::<u8>() >= effort.skipped;
        effort.pushes -= u32::from(pushes);
        pushes
    }
}
