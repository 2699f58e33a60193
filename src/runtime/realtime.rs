//! Asks the operating system for cores, priority and locked memory, and does without if it must.

use std::thread::JoinHandle;

use core_affinity::CoreId;
use serde::{Deserialize, Serialize};

use super::os;

/// The profile's `[realtime]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RealtimeSettings {
    /// Whether to refuse to run without all that is asked for here.
    pub required: bool,
    pub pin: bool,
    pub scheduler_core: Option<usize>,
    pub planner_core: Option<usize>,
    pub priority: bool,
    /// Whether a live site locks its memory, so that a tick never waits for a page.
    pub lock_memory: bool,
    /// Whether the scheduler's core helps the planner, when it has nothing else to do.
    pub assist: bool,
}

impl Default for RealtimeSettings {
    fn default() -> Self {
        Self {
            required: false,
            pin: true,
            scheduler_core: None,
            planner_core: None,
            priority: true,
            lock_memory: true,
            assist: true,
        }
    }
}

/// First-in-first-out priorities, below those of the kernel's interrupt threads.
pub(super) const CONTROL_PRIORITY: i32 = 40;
pub(super) const STAGE_PRIORITY: i32 = 30;

/// What one thread asks for.
#[derive(Clone, Copy, Default)]
pub(super) struct Placement {
    pub core: Option<usize>,
    pub priority: Option<i32>,
}

impl Placement {
    /// Applies it to this thread, and says what was refused.
    pub(super) fn apply(self) -> Vec<String> {
        let pinned = self.core.filter(|&id| !core_affinity::set_for_current(CoreId { id }));
        let raised = self.priority.and_then(|priority| os::set_priority(priority).err());
        let pinned = pinned.map(|core| format!("cannot pin a thread to core {core}"));
        pinned
            .into_iter()
            .chain(raised.map(|error| format!("no real-time priority ({error})")))
            .collect()
    }
}

impl RealtimeSettings {
    /// The scheduler's core and the planner's.
    pub(super) fn cores(&self) -> Result<[usize; 2], String> {
        let mut allowed: Vec<usize> =
            core_affinity::get_core_ids().into_iter().flatten().map(|core| core.id).collect();
        // The kernel found this process an idle core, so two controllers are unlikely to pick the
        // same.
        allowed.sort_by_key(|&core| Some(core) == os::current_core());
        let last_but = |other| allowed.iter().copied().rfind(|&core| Some(core) != other);
        let planner = self.planner_core.or(last_but(self.scheduler_core));
        match (self.scheduler_core.or(last_but(planner)), planner) {
            (Some(scheduler), Some(planner)) if scheduler.max(planner) >= os::MAX_CORES => {
                Err(format!("there is no core {}", scheduler.max(planner)))
            }
            (Some(scheduler), Some(planner)) if scheduler != planner => Ok([scheduler, planner]),
            _ => Err("the scheduler and the planner must share one core".to_owned()),
        }
    }
}

/// For this thread and those that it starts. Failing that, they only compete with the dispatcher.
pub(crate) fn take_only_idle_time() {
    _ = os::set_priority(os::IDLE_PRIORITY);
}

/// A thread that is joined when this is dropped.
pub(super) struct Joined(pub Option<JoinHandle<()>>);

impl Drop for Joined {
    fn drop(&mut self) {
        // A panic has been reported by the panic hook already.
        drop(self.0.take().map(JoinHandle::join));
    }
}
