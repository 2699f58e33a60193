//! The core: task lifecycle, cell holds and robot health.

mod message;

pub(crate) use message::{Command, Event, Footprint, MAX_ROUTE, Place, Report, Serve, Step};
