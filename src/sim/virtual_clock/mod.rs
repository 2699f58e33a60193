//! A whole live site on one thread and a virtual clock, against simulated robots.

mod controller;
mod judge;
mod operator;
mod order_feed;
mod run;
mod service;
#[cfg(test)]
mod shift;
#[cfg(test)]
mod tests;
mod usage;

pub(crate) use self::run::{Verdict, VirtualRun};
pub(crate) use self::service::Service;
pub(crate) use self::usage::RobotTime;
