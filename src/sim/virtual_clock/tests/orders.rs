//! Orders that arrive in time, and robots that are sent ahead of them.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::hil::{Protocol, Scenario};
use crate::model::floor::{Map, Square};
use crate::sim::league::Problem;
use crate::sim::live_site;
use crate::sim::virtual_clock::{Verdict, VirtualRun};
use crate::site::{Orders, Profile};

/// A hall of 5 by 30 cells, with robots along its east wall.
fn run_of(
    robots: u32,
    (guidance, keys): (&str, &str),
    csv: &str,
    seconds: Option<f64>,
) -> VirtualRun {
    let map = Map::draw(&vec![".".repeat(30); 5].join(" "));
    let starts = Vec::from_iter((0..robots).map(|row| Square { row, col: 29 }));
    let problem = Problem::on_squares(map, &[], &starts, &[vec![starts[0]]], 1).unwrap();
    let profile = Profile::parse(&format!(
        "floor.lanes = false\nplanner.clearance = true\nscheduler.guidance = '{guidance}'\n{keys}"
    ))
    .unwrap();
    let site = live_site(profile, &problem, 0).unwrap();
    let orders = Orders::parse(csv, &site.atlas.floor, &site.places).unwrap();
    let robots = (&Scenario::built_in("site").unwrap(), Protocol::Frames(None));
    VirtualRun::of_orders(&site, (Arc::new(problem), Arc::new(orders)), robots, seconds).unwrap()
}

fn finish(run: &mut VirtualRun) -> Verdict {
    run.run(&AtomicBool::new(false), |_| Ok(())).unwrap()
}

/// One every 25 s, from each of those columns in turn for `each` orders, to the middle of the hall.
fn from_columns(columns: &[u32], each: u32) -> String {
    let picks = columns.iter().flat_map(|&col| (0..each).map(move |nth| (1 + nth % 3, col)));
    let rows = picks.zip(0..).map(|((row, col), nth)| format!("{},r{row}c{col},r2c15\n", 25 * nth));
    format!("time_s,from,to\n{}", String::from_iter(rows))
}

#[test]
fn a_run_of_orders_lasts_until_all_are_done_and_measures_them() {
    let csv = "time_s,from,to,due\n100,r0c19,r0c9,110\n200,r0c4,r0c6,300";
    let Verdict { outcome, service, failures, .. } =
        finish(&mut run_of(1, ("forecast", "scheduler.park = false"), csv, None));
    assert!(failures.is_empty() && (210.0..230.0).contains(&outcome.seconds), "{failures:?}");
    assert_eq!((service.orders, service.orders_left, service.tasks_late), (Some(2), Some(0), 1));
    assert_eq!([outcome.empty_m.round(), outcome.driven_m.round()], [15.0, 27.0]);
    assert!((10.0..22.0).contains(&service.wait_s.max) && service.wait_s.p50 > 5.0, "{service:?}");
}

#[test]
fn orders_that_wait_outside_a_full_queue_count_from_when_they_came() {
    let csv = format!("time_s,from,to\n{}", "0,r0c0,r0c29\n".repeat(6));
    let Verdict { service, .. } =
        finish(&mut run_of(1, ("forecast", "tasks.queue_limit = 1"), &csv, Some(150.0)));
    assert_eq!((service.orders, service.orders_left), (Some(6), Some(4)));
    assert!(service.wait_s.p50 > 100.0, "{service:?}");
}

#[test]
fn an_order_that_can_never_be_done_fails_the_run() {
    let closed = "[areas.west]\nwithin = {cols = [0, 3]}\nclosed = true";
    let Verdict { failures, .. } =
        finish(&mut run_of(1, ("forecast", closed), "id,time_s,from,to\nx,0,r0c1,r0c9", None));
    assert!(failures[0].starts_with("orders that were never done: 1, first `x`"), "{failures:?}");
}

#[test]
fn spare_robots_follow_a_hot_spot_and_then_stand_still() {
    let csv = from_columns(&[2, 27], 24);
    let wait_s = |profile: (&str, &str)| {
        let mut run = run_of(4, profile, &csv, Some(1700.0));
        while run.world.time_s() < 1450.0 {
            run.advance().unwrap();
        }
        let driven_m = run.world.outcome().driven_m;
        let Verdict { outcome, service, timing, failures, .. } = finish(&mut run);
        assert!(failures.is_empty() && timing.guidance_fallbacks == 0, "{failures:?}");
        assert_eq!(outcome.driven_m, driven_m, "with {profile:?}");
        service.wait_s.mean
    };
    let matching_s = wait_s(("forecast", "scheduler.kind = 'matching'"));
    for guidance in ["forecast", "learned"] {
        let ahead_s = wait_s((guidance, ""));
        assert!(ahead_s < 0.7 * matching_s, "{ahead_s} s with {guidance}, and {matching_s} s");
    }
}

#[test]
fn with_only_named_parking_robots_wait_in_the_bay_nearest_to_the_work() {
    let bays = "places.parking = [{row = 0, col = 28}, {row = 0, col = 15}, {row = 0, col = 4}]";
    let profile = format!("scheduler.park = false\n{bays}");
    let mut run = run_of(1, ("forecast", &profile), &from_columns(&[2], 10), Some(600.0));
    finish(&mut run);
    assert_eq!(run.world.puppet(0).square(), Square { row: 0, col: 4 });
}

#[test]
fn a_remote_task_gets_its_turn_before_the_limit_but_not_at_once() {
    let near = String::from_iter((0..80).map(|nth| format!("{},r1c27,r3c27\n", 8 * nth)));
    let csv = format!("time_s,from,to\n10,r2c0,r2c20\n{near}");
    let mut run = run_of(1, ("forecast", "tasks.max_wait_s = 300"), &csv, Some(400.0));
    finish(&mut run);
    let task = run.controller.dispatcher.find("line-2").unwrap();
    let wait_s = (task.started_ms.unwrap() - task.submitted_ms) / 1000;
    assert!((150..330).contains(&wait_s), "{wait_s} s");
}
