use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::{Rehearsal, Verdict};
use crate::control::{Event, Execution};
use crate::hil::{self, Scenario};
use crate::league::Problem;
use crate::site::Site;

fn rehearse(site: &Site, problem: &Arc<Problem>, scenario: &Scenario, seconds: f64) -> Verdict {
    let Ok(verdict) = Rehearsal::new(site, problem.clone(), scenario, seconds)
        .run(&AtomicBool::new(false), |_| Ok::<_, Infallible>(()));
    verdict
}

fn advance(rehearsal: &mut Rehearsal<'_>, until_s: f64) {
    while rehearsal.world.time_s() < until_s {
        rehearsal.advance();
    }
}

#[test]
fn every_shipped_trouble_is_got_over() {
    let troubles =
        Scenario::built_in_names().filter_map(|name| Some((name, Scenario::built_in(name)?)));
    let troubles: Vec<_> = troubles.filter(|(_, scenario)| scenario.site.is_some()).collect();
    assert_eq!(troubles.len(), 6);
    for (name, scenario) in troubles {
        let hil::Site { map, starts, tasks, pool } = scenario.site.clone().unwrap();
        let problem = Arc::new(Problem::on_squares(map, &[], &starts, &tasks, pool).unwrap());
        let site =
            Site::for_problem(Site::profile("planner.clearance = true"), &problem, 0, 0).unwrap();
        assert_eq!(
            rehearse(&site, &problem, &scenario, scenario.seconds).failures,
            [""; 0],
            "in {name}"
        );
    }
}

#[test]
fn a_storm_harms_nothing_and_one_seed_always_gives_the_same_run() {
    let (site, problem) = Site::small(20, "planner.clearance = true");
    let storm = Scenario::built_in("storm").unwrap();
    let outcomes = [1, 2, 1].map(|seed| {
        let verdict = rehearse(&Site { seed, ..site.clone() }, &problem, &storm, 300.0);
        assert_eq!(verdict.failures, [""; 0]);
        assert!(verdict.status.halts > 0 && verdict.timing.deadline_misses > 0);
        verdict.outcome
    });
    assert!(outcomes[0] == outcomes[2] && outcomes[0] != outcomes[1]);
}

#[test]
fn with_the_holds_switched_off_late_robots_collide() {
    let (site, problem) = Site::small(20, "planner.clearance = true");
    let delays = Scenario::built_in("delays").unwrap();
    let collisions = |holds: bool| {
        let mut rehearsal = Rehearsal::new(&site, problem.clone(), &delays, 200.0);
        if !holds {
            // The same plans, each step sent without waiting for its cell.
            rehearsal.core = site.core(Execution::Lockstep { clearance: true });
        }
        advance(&mut rehearsal, 200.0);
        let outcome = rehearsal.world.outcome();
        assert!(outcome.stops_served > 20);
        outcome.collisions
    };
    assert_eq!(collisions(true), 0);
    assert!(collisions(false) > 0);
}

#[test]
fn a_stopped_fleet_serves_nothing_until_it_is_resumed() {
    let (site, problem) = Site::small(20, "planner.clearance = true");
    let scenario = Scenario::default();
    let mut rehearsal = Rehearsal::new(&site, problem, &scenario, 150.0);
    let mut served_by = |seconds, then| {
        advance(&mut rehearsal, seconds);
        Option::into_iter(then).for_each(|event| rehearsal.tell(event));
        rehearsal.world.outcome().stops_served
    };
    served_by(40.0, Some(Event::Stop));
    let at_rest = served_by(46.0, None);
    assert_eq!(served_by(100.0, Some(Event::Resume)), at_rest);
    assert!(served_by(150.0, None) > at_rest + 10);
    assert_eq!(rehearsal.world.outcome().collisions, 0);
}
