//! Threads, pinning, rings and deadlines: the shell round the core.
//!
//! The control, scheduler and planner threads never allocate after start-up. A stage that is late
//! or panics costs a counted tick with no new plan, and nothing else.

pub(crate) mod allocator;
mod control_loop;
mod core;
pub(crate) mod host;
mod job;
mod os;
mod pace;
mod planning;
mod realtime;
mod stage;
mod stage_loop;
mod thread_loop;
mod threads;
mod timing;

pub(crate) use self::control_loop::ControlMessage;
pub(crate) use self::core::{Core, Input, LaneChange};
pub(crate) use self::job::{Job, Limit, Work};
pub(crate) use self::pace::{Budget, Pace};
pub(crate) use self::planning::PlanningStage;
pub(crate) use self::realtime::{RealtimeSettings, take_only_idle_time};
pub(crate) use self::stage::{Stage, Stages};
pub(crate) use self::threads::{Port, Runtime, StartError};
pub(crate) use self::timing::{Durations, TickReport, Timing};
