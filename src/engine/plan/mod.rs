//! Planners: collision-free paths towards the goal map.

mod fast;
mod tfgp;
mod timed;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(crate) use self::fast::{Assistant, Subproblem};
pub(crate) use self::timed::TimedPlanner;
use crate::model::{Allowance, Atlas, Goals, Plan, Snapshot};

/// Never allocates after it is built.
pub(crate) trait Planner: Send {
    /// Writes a valid plan, however little the allowance is.
    fn plan(
        &mut self,
        snapshot: &Snapshot,
        goals: &Goals,
        allowance: &mut dyn Allowance,
        assistant: Option<&mut dyn Assistant>,
        plan: &mut Plan,
    );

    /// The workspace for an assistant, if it can use one.
    fn subproblem(&self) -> Option<Box<Subproblem>> {
        None
    }

    /// Goes by the atlas from now on, which may only have other lanes than the last. In lockstep they never
    /// change.
    fn follow(&mut self, _: &Arc<Atlas>) {}

    /// Forgets all that it kept from earlier ticks.
    fn reset(&mut self);
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum PlannerKind {
    #[default]
    Fast,
    Tfgp,
}

/// The profile's `[planner]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct PlannerSettings {
    pub kind: PlannerKind,
    /// No robot enters a cell in the step in which another leaves it.
    pub clearance: bool,
    /// How many steps the fast planner looks ahead.
    pub window: Option<usize>,
    /// Whether the fast planner takes the floor to be crowded. By default it measures that as it goes.
    pub crowded: Option<bool>,
}

/// For robots in lockstep.
pub(crate) fn build(
    settings: &PlannerSettings,
    atlas: Arc<Atlas>,
    robots: usize,
    seed: u64,
) -> Box<dyn Planner> {
    match settings.kind {
        PlannerKind::Fast => Box::new(fast::FastPlanner::new(settings, atlas, robots, seed)),
        PlannerKind::Tfgp => Box::new(tfgp::Tfgp::new(atlas, robots, seed)),
    }
}
