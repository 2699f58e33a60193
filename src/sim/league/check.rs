//! Replays a result under the league's rules, and counts its tasks afresh.
//!
//! It works on the map's rows and columns, and shares no code with the planners, the pose graph or
//! the simulator, so that a mistake in one of those cannot hide itself.

use super::replayed_pool::ReplayedPool;

use super::{Claim, Rules, Score};
use crate::model::floor::{Square, Terrain};
use crate::site::files::ProblemFiles;

/// Rows down and columns right, clockwise from east.
pub(super) const HEADINGS: [(i32, i32); 4] = [(0, 1), (1, 0), (0, -1), (-1, 0)];

/// The first rule that a result breaks.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub(crate) struct BrokenRule(pub(super) String);

pub(crate) fn check(
    files: &ProblemFiles,
    claim: &Claim,
    rules: Rules,
) -> Result<Score, BrokenRule> {
    let mut replay = Replay::new(files, rules);
    compare_starts(files, claim.robots(), &claim.starts).map_err(BrokenRule)?;
    let steps = claim.paths[0].len();
    for step in 1..=steps {
        replay.step(step, claim).map_err(|cause| BrokenRule(format!("step {step}: {cause}")))?;
    }
    replay.pool.score(steps as u64, claim.tasks_finished).map_err(BrokenRule)
}

/// Catches a result that is of another problem, before that shows as a puzzling foul.
pub(super) fn compare_starts(
    files: &ProblemFiles,
    claimed: usize,
    starts: &[(u32, u32)],
) -> Result<(), String> {
    let robots = files.starts.len();
    if claimed != robots {
        return Err(format!("it has {claimed} robots, but the problem has {robots}"));
    }
    for (id, (start, &(row, col))) in files.starts.iter().zip(starts).enumerate() {
        let claimed = Square { row, col };
        let start = start[0];
        if claimed != start {
            return Err(format!("robot {id} starts at {claimed}, but the problem says {start}"));
        }
    }
    Ok(())
}

struct Replay<'a> {
    files: &'a ProblemFiles,
    rules: Rules,
    robots: Vec<Robot>,
    /// Square by square, the last robot to stand there and the step at whose end it did.
    last_seen: Vec<Option<(usize, usize)>>,
    pool: ReplayedPool<'a>,
}

struct Robot {
    at: Square,
    heading: usize,
}

impl<'a> Replay<'a> {
    fn new(files: &'a ProblemFiles, rules: Rules) -> Self {
        let robot = |start: &[Square]| Robot { at: start[0], heading: 0 };
        let mut replay = Self {
            files,
            rules,
            robots: files.starts.iter().map(robot).collect(),
            last_seen: vec![None; files.map.squares().count()],
            pool: ReplayedPool::new(files, rules.reassign),
        };
        for (robot, start) in files.starts.iter().enumerate() {
            *replay.last_seen(start[0]) = Some((robot, 0));
        }
        replay
    }

    fn step(&mut self, step: usize, claim: &Claim) -> Result<(), String> {
        let actions: Vec<u8> = claim.paths.iter().map(|path| path[step - 1]).collect();
        let timed_out = actions[0] == b'T';
        if let Some(robot) = actions.iter().position(|&action| (action == b'T') != timed_out) {
            return Err(format!("the step timed out for only one of robots 0 and {robot}"));
        }
        self.drive(step, &actions)?;
        if !timed_out {
            let changes = &claim.changes[claim.changes.partition_point(|c| c.step < step)..];
            self.pool.assign(&changes[..changes.partition_point(|change| change.step == step)])?;
            for (id, robot) in self.robots.iter().enumerate() {
                self.pool.serve(id, robot.at, step as u64);
            }
        }
        Ok(())
    }

    fn drive(&mut self, step: usize, actions: &[u8]) -> Result<(), String> {
        let before: Vec<Square> = self.robots.iter().map(|robot| robot.at).collect();
        for (id, (robot, action)) in self.robots.iter_mut().zip(actions).enumerate() {
            let (down, right) = HEADINGS[robot.heading];
            match action {
                b'R' => robot.heading = (robot.heading + 1) % 4,
                b'C' => robot.heading = (robot.heading + 3) % 4,
                b'F' => {
                    robot.at.row = robot.at.row.wrapping_add_signed(down);
                    robot.at.col = robot.at.col.wrapping_add_signed(right);
                }
                _ => {}
            }
            if self.files.map.terrain(robot.at) == Terrain::Blocked {
                return Err(format!("robot {id} drives off the floor from {}", before[id]));
            }
        }
        for (id, &from) in before.iter().enumerate() {
            let to = self.robots[id].at;
            match self.last_seen(to).replace((id, step)) {
                Some((other, seen)) if seen == step => {
                    return Err(format!("robots {other} and {id} collide at {to}"));
                }
                Some((other, seen)) if seen == step - 1 && other != id => {
                    self.follow(id, from, other)?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Judges a robot that has come from `from` to where `other` stood a step ago.
    fn follow(&self, id: usize, from: Square, other: usize) -> Result<(), String> {
        let to = self.robots[id].at;
        let others_end = self.robots[other].at;
        if others_end == from {
            Err(format!("robots {id} and {other} swap {from} and {to}"))
        } else if others_end != to && self.rules.clearance {
            Err(format!("robot {id} enters {to} as robot {other} leaves it"))
        } else {
            Ok(())
        }
    }

    fn last_seen(&mut self, square: Square) -> &mut Option<(usize, usize)> {
        &mut self.last_seen[(square.row * self.files.map.width() + square.col) as usize]
    }
}
