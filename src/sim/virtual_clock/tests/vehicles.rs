//! What the controller knows of each kind of robot: from the profile, a factsheet or measuring.

use serde_json::json;

use super::traffic::{AS_VEHICLES, FAST, busy_site};
use super::{HALL, hall};
use crate::hil::{Protocol, Scenario};
use crate::model::{Dynamics, RobotId};
use crate::service::journal::TaskState;
use crate::sim::fleet::vda_protocol;
use crate::sim::virtual_clock::shift::{Setup, Shift, at};
use crate::site::Site;

const HEAVY: &str = "
    [robots]
    speed_m_s = 1.5
    acceleration_m_s2 = 0.4
    turn_deg_s = 40
    pick_s = 12
    drop_s = 7
    ";
const LONG: &str = "length_m = 1.2\nwidth_m = 0.7";

fn planned_with(shift: &mut Shift, robot: u32) -> Dynamics {
    shift.dispatcher().fleet_state().robots[RobotId(robot)].dynamics.unwrap()
}

#[track_caller]
fn assert_is_heavy(found: Dynamics) {
    let Dynamics { speed_m_s, acceleration_m_s2, turn_deg_s, pick_s, drop_s } = found;
    let shares =
        [speed_m_s / 1.5, acceleration_m_s2 / 0.4, turn_deg_s / 40.0, pick_s / 12.0, drop_s / 7.0];
    assert!(shares.iter().all(|share| (share - 1.0).abs() < 0.15), "{found:?}");
}

#[test]
fn a_robot_s_dynamics_are_measured_and_outlast_a_restart() {
    for vda5050 in [false, true] {
        let mut shift = Setup { scenario: HEAVY, vda5050, ..hall(&[(0, 0)], "") }.start();
        for nth in 0..8 {
            shift.carry(&nth.to_string(), (nth % 5, 1), (4 - nth % 3, 9));
            shift.until(&nth.to_string(), TaskState::Done);
        }
        shift.wait(20.0);
        assert_is_heavy(planned_with(&mut shift, 0));
        shift.restart();
        shift.wait(10.0);
        assert_is_heavy(planned_with(&mut shift, 0));
        let cell = shift.dispatcher().site().atlas.floor.at(4, 9);
        let [picks, drops] = shift.dispatcher().fleet_state().stop_times[cell];
        assert!(picks.count == 0 && (drops.mean_s - 7.0).abs() < 1.0, "{drops:?}");
    }
}

#[test]
fn the_profile_goes_before_a_factsheet_and_each_robot_has_its_own_vehicle() {
    let profile = "vehicles.default.speed_m_s = 0.9\nvehicles.quick = { robots = ['grand/1'] }";
    let mut shift = hall(&[(0, 0), (4, 0)], profile).start();
    for robot in 0..2 {
        let limits = json!({"speedMax": 1.7, "accelerationMax": 0.6, "decelerationMax": -0.6});
        shift.robot(robot).publish("factsheet", &json!({"physicalParameters": limits}));
    }
    shift.wait(3.0);
    let found = [0, 1].map(|robot| planned_with(&mut shift, robot));
    assert_eq!(found.map(|own| (own.speed_m_s, own.acceleration_m_s2)), [(0.9, 0.6), (1.7, 0.6)]);
}

#[test]
fn a_robot_whose_factsheet_shows_it_to_be_too_large_gets_no_work_and_is_given_room() {
    let mut shift = hall(&[(2, 5), (2, 0)], "scheduler.park = false").start();
    let size = json!({"physicalParameters": {"length": 1.4, "width": 0.9}});
    shift.robot(0).publish("factsheet", &size);
    shift.wait_for_alarm("1.4 by 0.9 m");
    shift.carry("beside", (1, 4), (0, 0));
    shift.carry("away", (0, 1), (4, 1));
    assert_eq!(shift.until("away", TaskState::Done).robot, Some(1));
    shift.wait(30.0);
    assert_eq!(shift.task("beside").state(), TaskState::Queued);
}

#[test]
fn a_long_robot_that_gives_no_position_is_kept_clear_of_under_an_alarm() {
    let profile = &format!("[vehicles.long]\nrobots = [0]\n{LONG}");
    let floor = &format!("{HALL} {HALL}");
    let setup = Setup { floor, scenario: AS_VEHICLES, ..hall(&[(3, 5), (2, 0)], profile) };
    let mut shift = setup.build();
    shift.robot(0).amend_states(json!({"agvPosition": null, "lastNodeId": "r3c5"}));
    shift.wait_for_alarm("it gives no position");
    shift.carry("a", (3, 1), (3, 9));
    assert_eq!(shift.until("a", TaskState::Done).robot, Some(1));
    assert_eq!(shift.robot(0).square(), at((3, 5)));
}

#[test]
fn long_robots_that_work_side_by_side_at_a_wall_neither_touch_nor_lock_each_other_in() {
    let floor = "
        .............. ...EEEEEEEE... .............. .............. .............. ..............
        .............. .............. ...EEEEEEEE... ..............";
    let profile = format!("{FAST}{LONG}\n[vehicles.small]\nrobots = [0]");
    let protocols = [Protocol::Frames(None), vda_protocol(&Site::profile(""))];
    for (name, seeds) in [("site", 0..4), ("site-storm", 4..6)] {
        let scenario = Scenario::built_in(name).unwrap();
        for (protocol, seed) in protocols.iter().cycle().zip(seeds) {
            let verdict = busy_site(floor, 6, &profile, (&scenario, protocol.clone()), seed);
            assert_eq!(verdict.failures, [""; 0], "with seed {seed}");
            let stuck_s = verdict.longest_without_progress_s;
            assert!(
                stuck_s < 200.0 && verdict.counts.tasks_finished > 40,
                "{stuck_s} s, seed {seed}"
            );
        }
    }
}
