//! The league's rules of 2026: slow actions, random delays, and plans that take effect a period late.
//!
//! The controller is a live site's. It hears reports and sends commands, and [`entry`] turns those into
//! what the league's simulator takes.

mod check;
mod claim;
mod delays;
mod entry;
mod fleet;
mod result;
mod run;
mod simulator;

#[cfg(test)]
mod tests;

pub(crate) use self::check::check;
pub(crate) use self::claim::Claim;
pub(crate) use self::run::{DelayedRun, describe_fleet, period_ticks};

/// What a robot does in a tick. The value is its letter in a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
enum Action {
    Forward = b'F',
    Clockwise = b'R',
    Anticlockwise = b'C',
    Wait = b'W',
}
