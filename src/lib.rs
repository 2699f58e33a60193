//! A real-time controller for warehouse robot fleets.
//!
//! The supported interface is the `grand` command, which [`main`] runs. This page is a guide to
//! the source, and `docs/architecture.md` has the glossary and the reasons.
//!
//! # Layers
//!
//! Each uses only those above it, which `tests/layers.rs` checks.
//!
//! | Folder | Job |
//! | --- | --- |
//! | `support` | Ids, rings, checksummed blocks, and reading users' files |
//! | `model` | What a site is: floor, roadmap, vehicles, tasks, snapshots and plans |
//! | `engine` | The decisions, with no I/O, clock or allocation |
//! | `runtime` | Threads, pinning, deadlines and the allocator |
//! | `robots` | One adapter for each protocol |
//! | `site` | The profile, the readers of maps, and a controller built from them |
//! | `service` | A running site: dispatcher, journal, recording, API and console |
//! | `hil` | Simulated robots, which use only `support`, `model` and `robots` |
//! | `sim` | The league's simulator, the virtual clock, and trials of lanes |
//! | `cli` | One file for each command |
//!
//! # One task's way through them
//!
//! 1. A client posts it. `service/api/tasks.rs` checks it, and queues a call for the dispatcher.
//! 2. The dispatcher adds it to the journal's next entry (`service/dispatcher/requests.rs`), and
//!    answers once that is on disk. When a robot could do the task, `queue.rs` admits it to the
//!    controller's pool as an `Event::Task`.
//! 3. At each tick, `runtime/control_loop.rs` has the controller write a `Snapshot`, and passes
//!    it to the two stages.
//! 4. The scheduler (`engine/schedule`) gives the task a robot, in its `Goals`. The planner
//!    (`engine/plan/timed`) writes a `Plan` in which that robot heads for the task's first stop.
//! 5. The controller trusts neither. `engine/control/commit.rs` adds the steps that are due to
//!    the robot's route, and `granting.rs` sends each as a `Command` once the journal has it and
//!    the robot holds its tiles.
//! 6. A translator in `robots` turns the command into a frame or a VDA 5050 order, and the
//!    robot's answers into `Report`s. Those free the tiles behind it, and count its stops.
//! 7. With the last stop served, the task leaves the pool (`engine/control/pool.rs`). The next
//!    `View` shows that to the dispatcher, which writes it down (`tracking.rs`), and the client's
//!    stream of events has it as done.
//!
//! To watch this happen in a test, start from one in `sim/virtual_clock/tests`.

mod cli;
mod engine;
#[path = "../hil/src/mod.rs"]
mod hil;
mod model;
mod robots;
mod runtime;
mod service;
mod sim;
mod site;
mod support;
#[cfg(feature = "unstable")]
#[doc(hidden)]
pub mod unstable;

pub use cli::main;
pub use runtime::allocator::Recycler;
