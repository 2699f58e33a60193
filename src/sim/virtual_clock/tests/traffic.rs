//! Robots that accelerate get wherever they can, and without needless stops. Debug builds check
//! every plan's timetable on the way.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rand::SeedableRng;
use rand::seq::IndexedRandom;

use crate::hil::{Protocol, Scenario};
use crate::model::floor::{Floor, Map};
use crate::service::journal::TaskState;
use crate::sim::league::Problem;
use crate::sim::setup::live_site;
use crate::sim::starts::with_room_for_vehicles;
use crate::sim::virtual_clock::run::{Verdict, VirtualRun};
use crate::sim::virtual_clock::shift::{At, Setup, Shift};
use crate::site::Site;
use crate::support::Random;

pub(super) const FAST: &str = "
    [vehicles.default]
    speed_m_s = 2.0
    acceleration_m_s2 = 0.8
    turn_deg_s = 90
    pick_s = 2
    drop_s = 2
    ";
pub(super) const AS_VEHICLES: &str = "[robots]\nas_vehicles = true";

fn fast(floor: &str, starts: &[At], faults: &str) -> Shift {
    let profile = &format!("scheduler.park = false{FAST}");
    let scenario = &format!("{AS_VEHICLES}\n{faults}");
    Setup { floor, starts, profile, scenario, ..Setup::default() }.start()
}

/// From the end of the pick to the end of the drop.
fn carrying_s(shift: &mut Shift) -> f64 {
    shift.wait_for(|shift| shift.world().load_on(0).is_some());
    let picked_s = shift.world().time_s();
    shift.wait_for(|shift| shift.world().load_on(0).is_none());
    shift.world().time_s() - picked_s
}

/// A run with starts at random, and tasks at random between the cells marked `E`, or any if none is.
pub(super) fn busy_site(
    floor: &str,
    robots: usize,
    profile: &str,
    play: (&Scenario, Protocol),
    seed: u64,
) -> Verdict {
    let random = &mut Random::seed_from_u64(seed);
    let drawn = Floor::draw(floor);
    let free = Vec::from_iter(drawn.cells().map(|cell| drawn.square(cell)));
    let rows = Vec::from_iter(floor.split_whitespace().map(str::as_bytes));
    let mut stops = free.clone();
    stops.retain(|at| rows[at.row as usize][at.col as usize] == b'E' || !floor.contains('E'));
    let starts = Vec::from_iter(free.sample(random, robots).copied());
    let tasks = Vec::from_iter((0..200).map(|_| stops.sample(random, 2).copied().collect()));
    let problem = Problem::on_squares(Map::draw(floor), &[], &starts, &tasks, robots).unwrap();
    let profile =
        Site::profile(&format!("floor.lanes = false\nplanner.clearance = true\n{profile}"));
    let problem = Arc::new(with_room_for_vehicles(problem, &profile).unwrap());
    let site = live_site(profile, &problem, seed).unwrap();
    let mut run = VirtualRun::new(&site, problem, play, 600.0).unwrap();
    run.run(&AtomicBool::new(false), |_| Ok(())).unwrap()
}

#[test]
fn a_robot_keeps_its_top_speed_down_a_free_aisle_even_through_missed_ticks() {
    // The run is of 100 s, so these are three ticks in the middle of the aisle.
    for faults in ["", "[faults]\nwindow = [0.18, 0.21]\nplanner_overrun = 1"] {
        let mut shift = fast(&".".repeat(42), &[(0, 0)], faults);
        shift.carry("a", (0, 1), (0, 41));
        let least_s = 40.0 / 2.0 + 2.0 / 0.8 + 2.0;
        let took_s = carrying_s(&mut shift);
        assert!(took_s < least_s + 0.5, "{took_s} s with {faults}");
        assert_eq!(shift.run.timing().deadline_misses >= 3, !faults.is_empty());
    }
}

#[test]
fn robots_meeting_head_on_in_one_aisle_both_arrive() {
    let mut shift = fast("............ @@@@@@@@.@@@", &[(0, 0), (0, 11)], "");
    shift.carry("east", (0, 0), (0, 11));
    shift.carry("west", (0, 11), (0, 0));
    for id in ["east", "west"] {
        shift.until(id, TaskState::Done);
    }
    assert!(shift.world().time_s() < 150.0);
}

#[test]
fn idle_robots_come_out_of_a_dead_end_for_one_that_has_a_stop_at_its_far_end() {
    let floor = "...@@@@@@ ......... ...@@@@@@";
    let mut shift = fast(floor, &[(0, 0), (1, 6), (1, 7), (1, 8)], "");
    shift.carry("a", (0, 0), (1, 8));
    assert_eq!(shift.until("a", TaskState::Done).robot, Some(0));
}

#[test]
fn no_robot_is_stuck_for_long_in_a_comb_a_single_lane_or_a_crowded_hall() {
    let floors = [
        ("............. .@.@.@.@.@.@. .@.@.@.@.@.@. .@.@.@.@.@.@. .@.@.@.@.@.@.", 7),
        ("...@@@@@@@@... .............. ...@@@@@@@@...", 6),
        ("...... .@..@. ...... ......", 12),
    ];
    let site = Scenario::built_in("site").unwrap();
    for ((floor, robots), seed) in floors.into_iter().cycle().zip(0..6) {
        let verdict = busy_site(floor, robots, FAST, (&site, Protocol::Frames(None)), seed);
        assert_eq!(verdict.failures, [""; 0], "on {floor}");
        let stuck_s = verdict.longest_without_progress_s;
        assert!(stuck_s < 300.0 && verdict.counts.tasks_finished > 20, "{stuck_s} s on {floor}");
    }
}
