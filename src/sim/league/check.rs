//! Replays a result under the league's rules, and counts its tasks afresh.
//!
//! It works on the map's rows and columns, and shares no code with the planners, the pose graph or
//! the simulator, so that a mistake in one of those cannot hide itself.

use std::collections::HashMap;

use super::claim::Reassignment;
use super::{Claim, Rules, Score};
use crate::model::floor::{Square, Terrain};
use crate::site::files::ProblemFiles;

/// Rows down and columns right, clockwise from east.
const HEADINGS: [(i32, i32); 4] = [(0, 1), (1, 0), (0, -1), (-1, 0)];

/// The first rule that a result breaks.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub(crate) struct BrokenRule(String);

pub(crate) fn check(
    files: &ProblemFiles,
    claim: &Claim,
    rules: Rules,
) -> Result<Score, BrokenRule> {
    let mut replay = Replay::new(files, rules);
    replay.compare_fleets(claim).map_err(BrokenRule)?;
    let steps = claim.paths[0].len();
    for step in 1..=steps {
        replay.step(step, claim).map_err(|cause| BrokenRule(format!("step {step}: {cause}")))?;
    }
    let claimed = claim.tasks_finished;
    let finished = replay.finished;
    if claimed != finished {
        return Err(BrokenRule(format!("it claims {claimed} tasks, but finishes {finished}")));
    }
    Ok(Score {
        steps: steps as u64,
        tasks_finished: finished,
        time_to_task: replay.steps_to_tasks as f64 / finished.max(1) as f64,
        time_in_task: replay.steps_in_tasks as f64 / finished.max(1) as f64,
    })
}

struct Replay<'a> {
    files: &'a ProblemFiles,
    rules: Rules,
    robots: Vec<Robot>,
    /// Square by square, the last robot to stand there and the step at whose end it did.
    last_seen: Vec<Option<(usize, usize)>>,
    pool: HashMap<u64, StopsDone>,
    finished: u64,
    steps_to_tasks: usize,
    steps_in_tasks: usize,
}

struct Robot {
    at: Square,
    heading: usize,
    task: Option<u64>,
    free_since: usize,
}

#[derive(Default)]
struct StopsDone {
    holders: usize,
    stops_done: usize,
    opened_at: usize,
}

impl<'a> Replay<'a> {
    fn new(files: &'a ProblemFiles, rules: Rules) -> Self {
        let robot =
            |start: &[Square]| Robot { at: start[0], heading: 0, task: None, free_since: 0 };
        let mut replay = Self {
            files,
            rules,
            robots: files.starts.iter().map(robot).collect(),
            last_seen: vec![None; files.map.squares().count()],
            pool: (0..files.pool as u64).map(|task| (task, StopsDone::default())).collect(),
            finished: 0,
            steps_to_tasks: 0,
            steps_in_tasks: 0,
        };
        for (robot, start) in files.starts.iter().enumerate() {
            *replay.last_seen(start[0]) = Some((robot, 0));
        }
        replay
    }

    /// Catches a result that is of another problem, before that shows as a puzzling foul.
    fn compare_fleets(&self, claim: &Claim) -> Result<(), String> {
        let claimed = claim.robots();
        let robots = self.robots.len();
        if claimed != robots {
            return Err(format!("it has {claimed} robots, but the problem has {robots}"));
        }
        for (id, (robot, &(row, col))) in self.robots.iter().zip(&claim.starts).enumerate() {
            let claimed = Square { row, col };
            let start = robot.at;
            if claimed != start {
                return Err(format!(
                    "robot {id} starts at {claimed}, but the problem says {start}"
                ));
            }
        }
        Ok(())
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
            self.assign(&changes[..changes.partition_point(|change| change.step == step)])?;
            self.serve_stops(step);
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

    fn assign(&mut self, changes: &[Reassignment]) -> Result<(), String> {
        for &Reassignment { robot, task, .. } in changes {
            let held = std::mem::replace(&mut self.robots[robot].task, task);
            if held == task {
                continue;
            }
            if let Some(held) = held {
                let progress = self.pool.get_mut(&held).expect("a held task is in the pool");
                progress.holders -= 1;
                if progress.stops_done > 0 {
                    return Err(format!("robot {robot} gives up task {held} after its first stop"));
                } else if !self.rules.reassign {
                    return Err(format!("robot {robot} gives up task {held}"));
                }
            }
            if let Some(task) = task {
                let absent =
                    || format!("robot {robot} takes task {task}, which is not in the pool");
                self.pool.get_mut(&task).ok_or_else(absent)?.holders += 1;
            }
        }
        let mut tasks = changes.iter().filter_map(|change| change.task);
        tasks.find(|task| self.pool[task].holders > 1).map_or(Ok(()), |task| {
            let holders = (0..self.robots.len()).filter(|&id| self.robots[id].task == Some(task));
            let holders: Vec<_> = holders.take(2).collect();
            Err(format!("robots {} and {} both hold task {task}", holders[0], holders[1]))
        })
    }

    fn serve_stops(&mut self, step: usize) {
        let tasks = &self.files.tasks;
        for robot in &mut self.robots {
            let Some(task) = robot.task else { continue };
            let stops = tasks.get((task % tasks.len() as u64) as usize);
            let progress = self.pool.get_mut(&task).expect("a held task is in the pool");
            if robot.at != stops[progress.stops_done] {
                continue;
            }
            progress.stops_done += 1;
            if progress.stops_done == 1 {
                progress.opened_at = step;
            }
            if progress.stops_done == stops.len() {
                self.steps_to_tasks += progress.opened_at - robot.free_since;
                self.steps_in_tasks += step - progress.opened_at;
                robot.task = None;
                robot.free_since = step;
                self.pool.remove(&task);
                self.pool.insert(self.files.pool as u64 + self.finished, StopsDone::default());
                self.finished += 1;
            }
        }
    }

    fn last_seen(&mut self, square: Square) -> &mut Option<(usize, usize)> {
        &mut self.last_seen[(square.row * self.files.map.width() + square.col) as usize]
    }
}
