//! A running site: its tasks, its journal and recording, its API and its console.

mod adapter;
pub(crate) mod api;
pub(crate) mod console;
pub(crate) mod dispatcher;
pub(crate) mod journal;
mod lanes;
mod live_site;
mod plant;
pub(crate) mod recording;

pub(crate) use self::lanes::{LaneAdviser, LaneKeeper, Patience};
pub(crate) use self::live_site::{LiveOptions, LiveSite, open_journal};
