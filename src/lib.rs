//! A real-time controller for warehouse robot fleets.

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
