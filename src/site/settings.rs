//! The profile's tables for a running site's tasks, journal and API.

use std::net::SocketAddr;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// The profile's `[tasks]`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TaskSettings {
    /// The most unfinished tasks.
    pub queue_limit: usize,
    /// A task that has waited for longer goes before all that have waited less.
    pub max_wait_s: f64,
    /// How long before it is due a task goes before others of its priority.
    pub due_lead_s: f64,
}

impl Default for TaskSettings {
    fn default() -> Self {
        Self { queue_limit: 100_000, max_wait_s: 1800.0, due_lead_s: 600.0 }
    }
}

/// The profile's `[journal]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct JournalSettings {
    pub data_dir: Option<PathBuf>,
    /// At least this many finished tasks can be read, and keep their ids from being used again.
    pub keep_finished: usize,
}

impl Default for JournalSettings {
    fn default() -> Self {
        Self { data_dir: None, keep_finished: 1_000_000 }
    }
}

/// The profile's `[api]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ApiSettings {
    pub listen: Option<SocketAddr>,
    pub tokens_file: Option<PathBuf>,
}
