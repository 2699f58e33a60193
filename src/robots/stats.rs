//! What a link has carried and refused.

use hdrhistogram::Histogram;
use serde::Serialize;

/// A longer latency is recorded as this.
const MAX_LATENCY_US: u64 = 60_000_000;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct LinkStats {
    /// Frames of any kind, sound or not.
    pub received: u64,
    pub sent: u64,
    /// Commands for a robot that has no connection, or whose connection had no room.
    pub unsent: u64,
    pub rejected: Rejections,
    /// Frames that were repeated or overtaken.
    pub stale: u64,
    /// Reports that a newer one replaced while the ring was full.
    pub dropped: u64,
    /// From the arrival of telemetry to the sending of the command that it caused.
    #[serde(skip)]
    pub latency_us: Histogram<u64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Rejections {
    pub corrupt: u64,
    pub version: u64,
    pub unauthenticated: u64,
    pub malformed: u64,
    pub unknown_robot: u64,
}

impl Default for LinkStats {
    fn default() -> Self {
        Self {
            received: 0,
            sent: 0,
            unsent: 0,
            rejected: Rejections::default(),
            stale: 0,
            dropped: 0,
            latency_us: Histogram::new_with_max(MAX_LATENCY_US, 3).expect("valid bounds"),
        }
    }
}

impl LinkStats {
    /// Counts a rejection, and returns how many there have been for that cause.
    pub(crate) fn reject(&mut self, cause: Rejected) -> u64 {
        let count = match cause {
            Rejected::Corrupt => &mut self.rejected.corrupt,
            Rejected::Version => &mut self.rejected.version,
            Rejected::Unauthenticated => &mut self.rejected.unauthenticated,
            Rejected::Malformed => &mut self.rejected.malformed,
            Rejected::UnknownRobot => &mut self.rejected.unknown_robot,
            Rejected::Stale => &mut self.stale,
        };
        *count += 1;
        *count
    }
}

impl Rejections {
    pub(crate) fn total(&self) -> u64 {
        self.corrupt + self.version + self.unauthenticated + self.malformed + self.unknown_robot
    }
}

/// Why a message was not acted on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Rejected {
    #[error("its checksum or its framing is wrong")]
    Corrupt,
    #[error("it is not of a version that this end reads")]
    Version,
    #[error("the two ends do not have the same site key")]
    Unauthenticated,
    #[error("it is not a message that this end takes")]
    Malformed,
    #[error("the robot's id is beyond the site's capacity")]
    UnknownRobot,
    #[error("a newer one came first")]
    Stale,
}
