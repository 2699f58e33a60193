//! Robots that keep their own distance.

use std::sync::atomic::AtomicBool;

use crate::hil::{Protocol, Scenario};
use crate::sim::fleet::vda_protocol;
use crate::sim::virtual_clock::run::{Verdict, VirtualRun};
use crate::site::Site;

const FOLLOWS: &str = "vehicles.default.follows = true";

fn rehearse(profile: &str, scenario: &str, (is_vda, seed): (bool, u64), seconds: f64) -> Verdict {
    let (site, problem) = Site::small_live(20, profile);
    let protocol = if is_vda { vda_protocol(&site.profile) } else { Protocol::Frames(None) };
    let play = (&Scenario::built_in(scenario).unwrap(), protocol);
    let mut run = VirtualRun::new(&Site { seed, ..site }, problem, play, seconds).unwrap();
    run.run(&AtomicBool::new(false), |_| Ok(())).unwrap()
}

#[test]
fn robots_that_follow_do_more_under_delays() {
    let [apart, close] =
        ["", FOLLOWS].map(|profile| rehearse(profile, "delays", (false, 0), 300.0));
    assert_eq!(close.failures, [""; 0]);
    let stops = [apart, close].map(|verdict| verdict.outcome.stops_served);
    assert!(stops[1] > stops[0], "{stops:?}");
}

#[test]
fn a_storm_harms_no_line_with_either_protocol() {
    for run in [(false, 1), (true, 2)] {
        assert_eq!(rehearse(FOLLOWS, "storm", run, 300.0).failures, [""; 0], "{run:?}");
    }
}

#[test]
fn robots_that_are_wrongly_said_to_keep_their_distance_collide() {
    let (site, problem) = Site::small_live(20, FOLLOWS);
    let (plain, _) = Site::small_live(20, "");
    let play = (&Scenario::built_in("delays").unwrap(), Protocol::Frames(None));
    let mut run = VirtualRun::new(&plain, problem, play, 200.0).unwrap();
    run.controller.core = site.core(run.controller.execution);
    while run.world.time_s() < 200.0 && run.world.outcome().collisions == 0 {
        run.advance().unwrap();
    }
    assert!(run.world.outcome().collisions > 0);
}
