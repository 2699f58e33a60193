//! Settles, before any scheduler runs, the pairs that not just any robot or task can be in.
//!
//! Tasks choose in order of urgency. Then come those that need a kind of robot, have been failed
//! by one, or lie in a part of the floor that is cut off, and last the robots that are too large
//! for some tasks, or whose batteries would not last. What is left is a market in which any robot can take any task.

use std::cmp::Reverse;

use super::market::{DEAREST, FreeRobot, FreeTask};
use super::{Market, WHOLE_FLOOR_PAIRS};
use crate::engine::solve::Assignment;
use crate::model::{Atlas, Capacity, Snapshot, Urgency};

/// More than any pair that is allowed.
const FORBIDDEN: u32 = 2 * DEAREST;

pub(super) struct Prematcher {
    pub matched: Vec<(FreeRobot, FreeTask)>,
    assignment: Assignment,
    /// Places in the market, of the robots and tasks in one matching.
    robots: Vec<usize>,
    tasks: Vec<usize>,
    special: Vec<(Reverse<Urgency>, usize)>,
}

impl Prematcher {
    pub(super) fn new(capacity: Capacity) -> Self {
        let Capacity { robots, tasks } = capacity;
        let pairs = (robots * tasks).min(WHOLE_FLOOR_PAIRS).max(robots);
        Self {
            matched: Vec::with_capacity(robots),
            assignment: Assignment::new(robots.max(tasks), pairs),
            robots: Vec::with_capacity(robots),
            tasks: Vec::with_capacity(tasks),
            special: Vec::with_capacity(tasks),
        }
    }

    pub(super) fn match_special(
        &mut self,
        atlas: &Atlas,
        snapshot: &Snapshot,
        market: &mut Market,
    ) {
        self.matched.clear();
        self.special.clear();
        let special = market.tasks.iter().enumerate().filter(|(_, task)| task.special);
        self.special.extend(special.map(|(place, task)| (Reverse(task.urgency), place)));
        self.special.sort_unstable();
        let mut next = 0;
        let mut pairs_left = 4 * WHOLE_FLOOR_PAIRS;
        while let Some(&(urgency, _)) = self.special.get(next).filter(|_| pairs_left > 0) {
            self.choose_robots(market, |_| true);
            let equals = self.special[next..].iter().take_while(|entry| entry.0 == urgency);
            self.tasks.clear();
            self.tasks.extend(equals.take(self.room()).map(|&(_, place)| place));
            next += self.tasks.len();
            pairs_left = pairs_left.saturating_sub(market.robots.len() * self.tasks.len());
            self.pair(atlas, snapshot, market);
        }

        let ordinary = || market.tasks.iter().filter(|task| !task.special);
        let longest = ordinary().map(|task| task.needs).max().unwrap_or(0);
        let enough = longest.saturating_add(market.farthest);
        let most_stops = ordinary().map(|task| task.stops).max().unwrap_or(0);
        let is_able = |robot: &FreeRobot| robot.can_do_any(atlas, enough, most_stops);
        self.choose_robots(market, |robot| robot.regular && !is_able(robot));
        let ordinary = (0..market.tasks.len()).filter(|&place| !market.tasks[place].special);
        self.tasks.clear();
        self.tasks.extend(ordinary.take(self.room()));
        self.pair(atlas, snapshot, market);

        market.robots.retain(|robot| robot.regular && !robot.taken && is_able(robot));
        market.tasks.retain(|task| !task.special && !task.taken);
    }

    fn choose_robots(&mut self, market: &Market, wanted: impl Fn(&FreeRobot) -> bool) {
        let robots = market.robots.iter().enumerate();
        let robots = robots.filter(|(_, robot)| !robot.taken && wanted(robot));
        self.robots.clear();
        self.robots.extend(robots.map(|(place, _)| place));
    }

    /// How many tasks one matching with the chosen robots can take.
    fn room(&self) -> usize {
        (WHOLE_FLOOR_PAIRS / self.robots.len().max(1)).max(1)
    }

    fn pair(&mut self, atlas: &Atlas, snapshot: &Snapshot, market: &mut Market) {
        let Self { assignment, robots, tasks, matched, .. } = self;
        let cost = |market: &Market, robot: usize, task: usize| {
            let robot = &market.robots[robots[robot]];
            let task = &market.tasks[tasks[task]];
            if market.can_do(atlas, snapshot, robot, task) {
                market.cost(atlas, robot, task)
            } else {
                FORBIDDEN
            }
        };
        let matching = assignment.solve(robots.len(), tasks.len(), |r, t| cost(market, r, t));
        for (robot, task) in matching.iter().enumerate() {
            let Some(task) = task.map(|task| task as usize) else { continue };
            let pair = (market.robots[robots[robot]], market.tasks[tasks[task]]);
            if cost(market, robot, task) < FORBIDDEN
                && market.admit(atlas, snapshot, &pair.0, &pair.1)
            {
                let robot = &mut market.robots[robots[robot]];
                let task = &mut market.tasks[tasks[task]];
                robot.taken = true;
                task.taken = true;
                matched.push((*robot, *task));
            }
        }
    }
}
