//! The HTTP API, and the console's files.
//!
//! It runs on a thread of its own, and hands each request to the thread that owns the [`ApiState`].
//! Neither shares anything with the tick.

mod access;
mod actions;
mod api_state;
mod areas;
mod csv;
mod error;
mod events;
mod fields;
mod figures;
mod fleet;
mod gates;
mod health;
mod histograms;
mod metrics;
mod new_task;
mod openapi;
mod routes;
mod server;
mod site_schemas;
mod task_json;
mod tasks;
mod tasks_csv;
mod vehicles;

pub(crate) use self::api_state::{ApiState, CallQueue};
pub(crate) use self::csv::rows_to_bytes;
pub(crate) use self::server::{ApiListener, Server, ServerError};
