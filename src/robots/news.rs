//! What adapters tell the dispatcher about robots besides their reports, and what it tells them.

use serde::{Deserialize, Serialize};

use crate::model::RobotId;

/// What an adapter knows of a robot, besides what the controller needs.
#[derive(Clone, Debug)]
pub(crate) struct RobotNews {
    /// What the adapter needs to find it again after a restart.
    pub address: String,
    pub name: String,
    pub details: Vec<(&'static str, String)>,
    /// Why it can take no order.
    pub trouble: Option<String>,
    pub warnings: Vec<String>,
    pub is_hibernating: bool,
    pub notes: RobotNotes,
}

/// What an adapter needs to know of a robot again after a restart. It is part of the journal's
/// format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RobotNotes {
    pub pause: PauseOwner,
    /// Whether it has ever said that it is loaded, without which its word for being empty is weak.
    pub senses_loads: bool,
    /// Whether somebody else was driving it.
    pub is_driven: bool,
    /// Whether it has ever shown how an instant action went.
    pub shows_answers: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum PauseOwner {
    #[default]
    Nobody,
    Controller,
    Person,
}

/// A change in the journal that concerns the robots which an adapter keeps.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum RosterChange {
    /// The id is free for another robot.
    Retire(RobotId),
    /// A retired robot of this name may join again.
    Reinstate(String),
    /// These notes on the robot are now on disk.
    Journalled(RobotId, RobotNotes),
}
