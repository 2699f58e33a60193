//! Shipped scenarios, and faults at random.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rand::{RngExt, SeedableRng};

use crate::hil::{self, Protocol, Scenario};
use crate::service::journal::OperatorAction;
use crate::sim::fleet::vda_protocol;
use crate::sim::league::Problem;
use crate::sim::setup::live_site;
use crate::sim::virtual_clock::run::{Verdict, VirtualRun};
use crate::site::Site;
use crate::support::Random;

const FRAMES: Protocol = Protocol::Frames(None);

fn protocols(site: &Site) -> [Protocol; 2] {
    [FRAMES, vda_protocol(&site.profile)]
}

fn rehearse(
    site: &Site,
    problem: &Arc<Problem>,
    play: (&Scenario, Protocol),
    seconds: f64,
) -> Verdict {
    let mut run = VirtualRun::new(site, problem.clone(), play, seconds).unwrap();
    run.run(&AtomicBool::new(false), |_| Ok(())).unwrap()
}

fn advance(run: &mut VirtualRun, until_s: f64) {
    while run.world.time_s() < until_s {
        run.advance().unwrap();
    }
}

#[test]
fn every_shipped_trouble_is_got_over() {
    let troubles =
        Scenario::built_in_names().filter_map(|name| Some((name, Scenario::built_in(name)?)));
    let troubles: Vec<_> = troubles.filter(|(_, scenario)| scenario.site.is_some()).collect();
    assert_eq!(troubles.len(), 6);
    for (name, scenario) in troubles {
        let hil::ScenarioSite { map, starts, tasks, pool } = scenario.site.clone().unwrap();
        let problem = Arc::new(Problem::on_squares(map, &[], &starts, &tasks, pool).unwrap());
        let site = live_site(Site::profile("planner.clearance = true"), &problem, 0).unwrap();
        for protocol in protocols(&site) {
            assert_eq!(
                rehearse(&site, &problem, (&scenario, protocol), scenario.seconds).failures,
                [""; 0],
                "in {name}"
            );
        }
    }
}

#[test]
fn a_storm_harms_nothing_and_one_seed_always_gives_the_same_run() {
    let (site, problem) = Site::small_live(20, "");
    let storm = Scenario::built_in("storm").unwrap();
    for protocol in protocols(&site) {
        let outcomes = [1, 2, 1].map(|seed| {
            let verdict = rehearse(
                &Site { seed, ..site.clone() },
                &problem,
                (&storm, protocol.clone()),
                200.0,
            );
            assert_eq!(verdict.failures, [""; 0]);
            assert!(verdict.counts.halts > 0 && verdict.timing.deadline_misses > 0);
            verdict.outcome
        });
        assert!(outcomes[0] == outcomes[2] && outcomes[0] != outcomes[1]);
    }
}

#[test]
fn chaos_harms_nothing_with_either_protocol() {
    let (site, problem) = Site::small_live(12, "places.chargers = [{ row = 0, col = 3 }]");
    let chaos = Scenario::built_in("chaos").unwrap();
    let mut visits = 0;
    for (protocol, seed) in protocols(&site).into_iter().cycle().zip(0..4) {
        let site = Site { seed, ..site.clone() };
        let Verdict { outcome, failures, .. } =
            rehearse(&site, &problem, (&chaos, protocol), 600.0);
        assert_eq!(failures, [""; 0], "with seed {seed}");
        assert!(outcome.faults.visits > 0 && outcome.faults.link_faults > 3, "{outcome:?}");
        visits += outcome.faults.visits;
    }
    assert!(visits > 12, "{visits} visits");
}

#[test]
fn a_controller_that_dies_again_and_again_in_a_storm_serves_each_stop_once() {
    let (site, problem) = Site::small_live(12, "");
    let storm = Scenario::built_in("storm").unwrap();
    for protocol in protocols(&site) {
        let mut random = Random::seed_from_u64(1);
        let mut run = VirtualRun::new(&site, problem.clone(), (&storm, protocol), 700.0).unwrap();
        while run.world.time_s() < 600.0 {
            // With no controller, the robots do what they were sent, and nobody hears of it.
            for _ in 0..random.random_range(0..100) {
                run.world.advance(|_| {});
            }
            run.restart(true).unwrap();
            let until_s = run.world.time_s() + random.random_range(1.0..25.0);
            advance(&mut run, until_s);
        }
        advance(&mut run, 680.0);
        run.controller.dispatcher.act(OperatorAction::Stop, Box::new(drop));
        advance(&mut run, 700.0);
        let seen = run.world.outcome();
        let stored = run.controller.dispatcher.journal().stored();
        assert_eq!(seen.first_incident, None);
        assert!(seen.tasks_delivered > 60, "{seen:?}");
        assert_eq!(stored.counts[3..], [seen.tasks_delivered, 0, 0]);
    }
}

#[test]
fn robots_take_turns_on_the_chargers_and_none_runs_flat() {
    let chargers =
        "places.chargers = [{ row = 4, col = 1 }, { row = 1, col = 9 }, { row = 0, col = 3 }]";
    let (site, problem) = Site::small_live(6, &format!("{chargers}\nbattery.endurance_s = 900"));
    let scenario =
        Scenario::parse("[robots]\nbattery_s = 900\ncharge_s = 200\nreport_hz = 2").unwrap();
    for protocol in protocols(&site) {
        let Verdict { outcome, failures, .. } =
            rehearse(&site, &problem, (&scenario, protocol), 1800.0);
        assert_eq!(failures, [""; 0]);
        assert!(outcome.lowest_battery > Some(0.1) && outcome.tasks_delivered > 200, "{outcome:?}");
    }
}

#[test]
fn with_the_holds_switched_off_late_robots_collide() {
    let (live, problem) = Site::small_live(20, "");
    let (lockstep, _) = Site::small(20, "planner.clearance = true");
    let delays = Scenario::built_in("delays").unwrap();
    let collisions = |holds: bool| {
        let site = if holds { &live } else { &lockstep };
        let mut run = VirtualRun::new(site, problem.clone(), (&delays, FRAMES), 200.0).unwrap();
        if !holds {
            // Plans that keep clearance, with each step sent without waiting for its tiles.
            run.controller.core = site.core(site.lockstep());
            run.controller.stages = site.stages(site.lockstep());
        }
        advance(&mut run, 200.0);
        let outcome = run.world.outcome();
        assert!(outcome.stops_served > 20);
        outcome.collisions
    };
    assert_eq!(collisions(true), 0);
    assert!(collisions(false) > 0);
}
