//! The planner as a stage, with the scheduler's core as its assistant once the goal map is out.
//!
//! The assistant's thread has the lowest priority, so it takes only time that nothing else wants.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::job::Meter;
use super::thread_loop::Loop;
use super::{Job, Limit, Stage, Work};
use crate::engine::plan::{Assistant, Planner, Subproblem};
use crate::model::Allowance;
use crate::support::ring::{Receiver, Sender, ring};

/// The share of the time left that the two cores work apart. The rest is for the border between
/// them.
const APART: f64 = 0.7;
/// With less time left than this, dividing the floor is not worth it.
const LEAST_TIME: Duration = Duration::from_millis(4);
/// The assistant stops this much earlier, to be back in time.
const HEAD_START: Duration = Duration::from_micros(300);

type Handover = (Box<Subproblem>, Meter);

pub(crate) struct PlanningStage {
    planner: Box<dyn Planner>,
    second: SecondCore,
}

struct SecondCore {
    /// While the assistant does not have it.
    subproblem: Option<Box<Subproblem>>,
    rings: Option<(Sender<Handover>, Receiver<Handover>)>,
    /// The tick's limit, and the work on each half. `checks` is 1 if that half's work was used.
    limit: Limit,
    halves: [Work; 2],
}

struct AssistantLoop {
    handovers: Receiver<Handover>,
    done: Sender<Handover>,
    stop: Arc<AtomicBool>,
}

impl PlanningStage {
    pub(crate) fn new(planner: Box<dyn Planner>) -> Self {
        let subproblem = planner.subproblem();
        let halves = [Work::default(); 2];
        Self {
            planner,
            second: SecondCore { subproblem, rings: None, limit: Limit::Rounds(0), halves },
        }
    }
}

impl Stage for PlanningStage {
    fn work(&mut self, job: &mut Job) {
        self.planner.follow(&job.atlas);
        self.second.limit = job.planning.limit;
        self.second.halves = job.halves;
        self.planner.plan(
            &job.snapshot,
            &job.goals,
            &mut job.planning,
            Some(&mut self.second),
            &mut job.plan,
        );
        job.halves = self.second.halves;
    }

    fn recover(&mut self) {
        self.planner.reset();
    }

    fn assistant(&mut self, stop: Arc<AtomicBool>) -> Option<Box<dyn Loop>> {
        self.second.subproblem.as_ref()?;
        let (out, handovers) = ring(1);
        let (done, back) = ring(1);
        self.second.rings = Some((out, back));
        Some(Box::new(AssistantLoop { handovers, done, stop }))
    }
}

impl Assistant for SecondCore {
    fn subproblem(&mut self) -> Option<&mut Subproblem> {
        let helps = match (self.limit, &mut self.rings) {
            (Limit::Until(end), Some((_, back))) => {
                self.subproblem = self.subproblem.take().or_else(|| Some(back.pop()?.0));
                Instant::now() + LEAST_TIME < end
            }
            (Limit::Exactly(_), _) => self.halves[0].checks > 0,
            _ => false,
        };
        self.subproblem.as_deref_mut().filter(|_| helps)
    }

    fn work_beside(&mut self, own: &mut dyn FnMut(&mut dyn Allowance)) -> Option<&Subproblem> {
        let (Limit::Until(end), Some((out, back))) = (self.limit, &mut self.rings) else {
            let [mut ours, mut theirs] = self.halves.map(|work| Meter::new(Limit::Exactly(work)));
            own(&mut ours);
            let subproblem =
                self.subproblem.as_deref_mut().filter(|_| self.halves[1].checks > 0)?;
            subproblem.refine(&mut theirs);
            return Some(subproblem);
        };
        let now = Instant::now();
        let until = now + end.saturating_duration_since(now).mul_f64(APART);
        let handover = (self.subproblem.take()?, Meter::new(Limit::Until(until - HEAD_START)));
        self.subproblem = out.push(handover).err().map(|(subproblem, _)| subproblem);
        out.wake();
        let mut ours = Meter::new(Limit::Until(until));
        own(&mut ours);
        self.halves[0] = Work { checks: 1, ..ours.work };
        let (subproblem, theirs) = back.pop()?;
        self.halves[1] = Work { checks: 1, ..theirs.work };
        Some(self.subproblem.insert(subproblem))
    }
}

impl Loop for AssistantLoop {
    fn run(&mut self) {
        while !self.stop.load(Ordering::Relaxed) {
            let Some((mut subproblem, mut meter)) = self.handovers.pop() else {
                self.handovers.wait(Duration::from_secs(1));
                continue;
            };
            subproblem.refine(&mut meter);
            assert!(self.done.push((subproblem, meter)).is_ok(), "there is only one share");
        }
    }
}
