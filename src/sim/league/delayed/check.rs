//! Replays a result under the rules of 2026, and counts its tasks afresh.
//!
//! It works on the map's rows and columns. With the simulator it shares only the drawing of delays, so that a
//! mistake there cannot hide itself.

use std::collections::HashMap;

use super::claim::{Claim, Runs};
use super::delays::Delays;
use crate::model::floor::{Map, Square, Terrain};
use crate::sim::league::Score;
use crate::sim::league::check::{BrokenRule, HEADINGS, compare_starts};
use crate::sim::league::replayed_pool::ReplayedPool;
use crate::site::files::{ProblemFiles, SlowActions};

/// Adoptions must be at least `period_ticks` apart. The score's steps are ticks.
pub(crate) fn check(
    files: &ProblemFiles,
    rules: &SlowActions,
    claim: &Claim,
    period_ticks: u64,
) -> Result<Score, BrokenRule> {
    replay(files, rules, claim, period_ticks).map_err(BrokenRule)
}

fn replay(
    files: &ProblemFiles,
    rules: &SlowActions,
    claim: &Claim,
    period_ticks: u64,
) -> Result<Score, String> {
    compare_starts(files, claim.robots(), &claim.starts)?;
    if let Some(ticks) = claim.action_ticks.filter(|&ticks| ticks != rules.action_ticks) {
        return Err(format!(
            "its actions take {ticks} ticks, but the problem's take {}",
            rules.action_ticks
        ));
    }
    let mut fleet = Fleet::new(files, rules);
    let mut pool = ReplayedPool::new(files, true);
    let mut delays = Delays::new(rules.delays, claim.robots());
    let mut intervals = vec![Vec::new(); claim.robots()];
    let mut events = Vec::new();
    let mut paths = Vec::from_iter(claim.paths.iter().map(letters));
    let mut requests = letters(&claim.requests);
    let mut adoptions = claim.changes.chunk_by(|a, b| a.step == b.step).peekable();
    let mut adopted_at = 0;
    for tick in 0..claim.ticks {
        let at = |cause: String| format!("tick {tick}: {cause}");
        if let Some(changes) = adoptions.next_if(|changes| changes[0].step as u64 == tick) {
            if tick > 0 && tick - std::mem::replace(&mut adopted_at, tick) < period_ticks {
                return Err(at(format!(
                    "tasks change less than {period_ticks} ticks after they last did"
                )));
            }
            pool.assign(changes).map_err(at)?;
        }
        delays.draw(tick, |robot, ticks| intervals[robot].push([ticks.start, ticks.end]));
        let is_lost = requests.next() == Some(b'T');
        let actions = Vec::from_iter(
            paths.iter_mut().map(|path| path.next().filter(|letter| !b"WT".contains(letter))),
        );
        if let Some(robot) = (0..actions.len())
            .find(|&robot| actions[robot].is_some() && (is_lost || delays.holds(robot, tick)))
        {
            return Err(at(format!(
                "robot {robot} moves while {}",
                if is_lost { "the executor is late" } else { "it is delayed" }
            )));
        }
        if !is_lost {
            fleet.advance(&actions).map_err(at)?;
            for (robot, body) in fleet.bodies.iter().enumerate() {
                let stop = pool.serve(robot, body.at, tick + 1);
                events.extend(
                    stop.map(|(task, stops_done)| {
                        [tick + 1, robot as u64, task, stops_done as u64]
                    }),
                );
            }
        }
    }
    if let Some(changes) = adoptions.next() {
        return Err(format!("tasks change at tick {}, after the run", changes[0].step));
    }
    compare("delayIntervals", claim.delays.as_deref(), &intervals)?;
    compare("events", claim.events.as_deref(), &events)?;
    pool.score(claim.ticks, claim.tasks_finished)
}

fn letters(runs: &Runs) -> impl Iterator<Item = u8> {
    runs.iter().flat_map(|&(letter, ticks)| std::iter::repeat_n(letter, ticks as usize))
}

fn compare<T: PartialEq>(key: &str, claimed: Option<&[T]>, replayed: &[T]) -> Result<(), String> {
    let Some(claimed) = claimed.filter(|&claimed| claimed != replayed) else { return Ok(()) };
    let same = claimed.iter().zip(replayed).take_while(|(one, other)| one == other).count();
    Err(format!("{key} differs from the replay's at item {same}"))
}

struct Body {
    at: Square,
    heading: usize,
    /// The letter of the action that is under way, and its ticks so far.
    action: Option<u8>,
    progress: u32,
    /// Whether it drives in this tick.
    drives: bool,
}

struct Fleet<'a> {
    map: &'a Map,
    rules: &'a SlowActions,
    bodies: Vec<Body>,
    /// Who is on each square, or driving onto it. Only robots that share one can touch.
    users: HashMap<Square, Vec<usize>>,
}

impl Body {
    fn ahead(&self) -> Square {
        let (down, right) = HEADINGS[self.heading];
        Square {
            row: self.at.row.wrapping_add_signed(down),
            col: self.at.col.wrapping_add_signed(right),
        }
    }

    /// Its corner at that share of the tick, in the distance of one tick.
    fn corner(&self, action_ticks: u32, instant: f64) -> [f64; 2] {
        let (down, right) = HEADINGS[self.heading];
        let driven = match self.action {
            Some(b'F') => f64::from(self.progress) + instant * f64::from(self.drives),
            _ => 0.0,
        };
        [(self.at.row, down), (self.at.col, right)]
            .map(|(line, way)| f64::from(line) * f64::from(action_ticks) + driven * f64::from(way))
    }
}

impl<'a> Fleet<'a> {
    fn new(files: &'a ProblemFiles, rules: &'a SlowActions) -> Self {
        let body = |start: &[Square]| Body {
            at: start[0],
            heading: 0,
            action: None,
            progress: 0,
            drives: false,
        };
        let bodies = Vec::from_iter(files.starts.iter().map(body));
        let users = bodies.iter().enumerate().map(|(robot, body)| (body.at, vec![robot])).collect();
        Self { map: &files.map, rules, bodies, users }
    }

    /// A robot with no letter waits.
    fn advance(&mut self, letters: &[Option<u8>]) -> Result<(), String> {
        for (robot, (body, &letter)) in self.bodies.iter_mut().zip(letters).enumerate() {
            if body.action.is_none() && letter == Some(b'F') {
                if self.map.terrain(body.ahead()) == Terrain::Blocked {
                    return Err(format!("robot {robot} drives off the floor from {}", body.at));
                }
                self.users.entry(body.ahead()).or_default().push(robot);
            }
            body.action = body.action.or(letter);
            body.drives = letter.is_some() && body.action == Some(b'F');
        }
        for (robot, body) in self.bodies.iter().enumerate().filter(|(_, body)| body.drives) {
            let mut near = self.users[&body.at].iter().chain(&self.users[&body.ahead()]);
            if let Some(other) =
                near.find(|&&other| other != robot && self.overlap(body, &self.bodies[other]))
            {
                return Err(format!("robots {robot} and {other} collide at {}", body.ahead()));
            }
        }
        for robot in (0..letters.len()).filter(|&robot| letters[robot].is_some()) {
            self.go_on(robot);
        }
        Ok(())
    }

    /// The distance along an axis is a whole number at each end of the tick, and changes by at most 2. So for a
    /// side that is a whole number too, looking at a quarter and three quarters is exact.
    fn overlap(&self, one: &Body, other: &Body) -> bool {
        let side = self.rules.robot_size * f64::from(self.rules.action_ticks);
        [0.25, 0.75, 1.0].into_iter().any(|instant| {
            let [own, others] =
                [one, other].map(|body| body.corner(self.rules.action_ticks, instant));
            (0..2).all(|axis| (own[axis] - others[axis]).abs() < side)
        })
    }

    fn go_on(&mut self, robot: usize) {
        let body = &mut self.bodies[robot];
        body.progress = (body.progress + 1) % self.rules.action_ticks;
        match body.action.take_if(|_| body.progress == 0) {
            Some(b'F') => {
                self.users.entry(body.at).or_default().retain(|&user| user != robot);
                body.at = body.ahead();
            }
            Some(b'R') => body.heading = (body.heading + 1) % 4,
            Some(_) => body.heading = (body.heading + 3) % 4,
            None => {}
        }
    }
}
