//! Whole sites on the virtual clock. In all but the storms, the robots speak VDA 5050: the first in
//! version 2.0, the second in 2.1 and the third in 3.0.

mod areas;
mod changes;
mod demands;
mod figures;
mod following;
mod gates;
mod ground;
mod lanes;
mod layouts;
mod loads;
mod operators;
mod orders;
mod pauses;
mod queue;
mod recordings;
mod stations;
mod stops;
mod storms;
mod traffic;
mod vehicles;

use super::shift::{At, Setup, Shift};

const HALL: &str = ".......... .......... .......... .......... ..........";

fn hall<'a>(starts: &'a [At], profile: &'a str) -> Setup<'a> {
    let scenario = "[robots]\npick_s = 2\ndrop_s = 2";
    Setup { floor: HALL, starts, profile, scenario, vda5050: true, ..Setup::default() }
}

/// A hall in which robots stay where they are when they have nothing to do.
fn shift(starts: &[At]) -> Shift {
    hall(starts, "scheduler.park = false").start()
}

/// The same with one robot, of that version.
fn alone(version: &'static str) -> Shift {
    let mut shift = hall(&[(0, 0)], "scheduler.park = false").build();
    shift.robot(0).habits().version = version;
    shift
}
