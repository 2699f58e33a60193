//! The profile's tables for a running site's tasks, journal, API and plant.

use std::net::SocketAddr;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::robots::{BrokerAddress, EndpointError};
use crate::site::Invalid;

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

/// The profile's `[plant]`: how gates are reached over MQTT.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct PlantSettings {
    broker: Option<String>,
    /// What its topics start with.
    pub topic: String,
}

impl Default for PlantSettings {
    fn default() -> Self {
        Self { broker: None, topic: "grand".to_owned() }
    }
}

impl PlantSettings {
    pub(crate) fn broker(&self) -> Option<BrokerAddress> {
        self.broker.as_ref()?.parse().ok()
    }

    pub(super) fn validate(&self) -> Result<(), Invalid> {
        let is_barred = |letter: char| letter.is_control() || "+#".contains(letter);
        if let Some(Err(error)) = self.broker.as_deref().map(str::parse::<BrokerAddress>) {
            let cause = match error {
                EndpointError::Scheme => {
                    "expected mqtt://HOST:PORT or mqtts://HOST:PORT".to_owned()
                }
                other => other.to_string(),
            };
            Err(Invalid::new("plant.broker", cause))
        } else if !(1..=1000).contains(&self.topic.len()) || self.topic.contains(is_barred) {
            Err(Invalid::new(
                "plant.topic",
                "takes 1 to 1000 bytes, and no +, # or control character",
            ))
        } else {
            Ok(())
        }
    }
}
