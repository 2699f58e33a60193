//! Every way in which a robot can spend a very short window, with what each leaves it to do.

use super::intent::TickContext;
use super::objective::{Objective, reachable_facings};
use crate::model::Atlas;
use crate::model::floor::{GridPose, Pose};

pub(super) const WINDOW: usize = 4;
/// The sequences of cells that four actions can give. Of those that give the same, the best is
/// kept.
const CHOICES: usize = 48;
/// The cost of a step that is left at the end, which is also what serving a stop earns.
pub(super) const STEP: i32 = 32;

pub(super) type Poses = [Pose; WINDOW + 1];
pub(super) type Candidates = heapless::Vec<Candidate, CHOICES>;

#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub cost: i32,
    pub poses: Poses,
}

struct Enumerator<'a> {
    tick: &'a TickContext<'a>,
    objective: Objective<'a>,
    candidates: &'a mut Candidates,
    poses: Poses,
}

/// Writes the choices from `start`, the cheapest first.
pub(super) fn write<'a>(
    candidates: &'a mut Candidates,
    tick: &'a TickContext<'a>,
    objective: Objective<'a>,
    start: Pose,
) {
    let mut enumerator = Enumerator { tick, objective, candidates, poses: [start; WINDOW + 1] };
    enumerator.visit(0, 0, 0);
    enumerator.candidates.sort_unstable_by_key(|choice| choice.cost);
}

/// The first choice, where that is plain without listing them all: to drive straight on with every
/// step a step nearer, or to rest facing along a lane.
pub(super) fn obvious(
    tick: &TickContext<'_>,
    objective: &Objective<'_>,
    start: Pose,
) -> Option<Poses> {
    let mut poses = [start; WINDOW + 1];
    let distance = objective.fields[0].at(start);
    if distance == 0 && objective.stops[0].is_none() {
        return along_lane(tick.atlas, start).is_some().then_some(poses);
    }
    for step in 1..=WINDOW {
        let ahead = along_lane(tick.atlas, poses[step - 1]);
        poses[step] = ahead.filter(|ahead| !tick.blocked[ahead.cell()])?;
    }
    let left = objective.fields[0].at(poses[WINDOW]);
    (left > 0 && left + WINDOW as u32 <= distance).then_some(poses)
}

/// The pose ahead, if the move to it costs no more than its step.
fn along_lane(atlas: &Atlas, facing: Pose) -> Option<Pose> {
    atlas.floor.forward(facing).filter(|_| atlas.costs.forward(facing) == 1)
}

impl Enumerator<'_> {
    /// Ties go to moving early, and to ending along a lane, ready to be pushed.
    fn visit(&mut self, step: usize, mut leg: usize, mut cost: i32) {
        let TickContext { atlas, blocked, .. } = self.tick;
        let pose = self.poses[step];
        let mut leave_after = step;
        if self.objective.stops.get(leg) == Some(&Some(pose.cell())) {
            leg += 1;
            cost -= STEP * (self.objective.fields[leg].at(pose) as i32 + 1);
            leave_after += usize::from(step == 0);
        }
        let facings = [pose, pose.clockwise(), pose.anticlockwise(), pose.reversed()];
        let ends = reachable_facings(&facings, WINDOW - step).iter().map(|&facing| {
            let is_barred = along_lane(atlas, facing).is_none();
            (STEP * self.objective.fields[leg].at(facing) as i32 + i32::from(is_barred), facing)
        });
        if let Some((left, facing)) = ends.min_by_key(|&(left, _)| left) {
            self.turn(step, WINDOW, facing);
            self.candidates.extend([Candidate { cost: cost + left, poses: self.poses }]);
        }
        for facing in facings {
            let Some(ahead) = atlas.floor.forward(facing).filter(|ahead| !blocked[ahead.cell()])
            else {
                continue;
            };
            let turned = step + pose.turns_to(facing) as usize;
            for ready in turned.max(leave_after)..WINDOW {
                self.turn(step, ready, facing);
                self.poses[ready + 1] = ahead;
                self.visit(ready + 1, leg, cost - (WINDOW - ready) as i32);
            }
        }
    }

    fn turn(&mut self, from: usize, to: usize, facing: Pose) {
        for step in from..to {
            self.poses[step + 1] = self.poses[step].towards(facing);
        }
    }
}
