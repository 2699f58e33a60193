//! No load is picked or dropped twice, and no task is done whose load is elsewhere.

use serde_json::json;

use super::{alone, hall, shift};
use crate::model::Directive;
use crate::robots::frames::wire::{Action, Serve};
use crate::service::dispatcher::{Refusal, RobotState};
use crate::service::journal::{LoadLocation, Stop, TaskRequest, TaskState};
use crate::sim::virtual_clock::shift::{Shift, at, request};

fn locate(shift: &mut Shift, at: LoadLocation) -> Result<TaskState, Refusal> {
    shift.ask(|dispatcher, reply| dispatcher.locate_load("a", at, reply)).map(|task| task.state())
}

/// The robot serves the stop that it is at or comes to next, and reboots before it can say so.
fn reboot_after_stop(shift: &mut Shift) {
    shift.wait_for(|shift| shift.robot(0).is_serving());
    shift.wait(0.5);
    shift.robot(0).mute(3.0);
    shift.wait(2.5);
    shift.robot(0).reboot(1.0);
}

#[test]
fn a_pick_and_a_drop_are_neither_forgotten_nor_repeated_over_a_slow_start_up() {
    for version in ["2.1.0", "3.0.0"] {
        let mut shift = alone(version);
        shift.robot(0).habits().start_up.lasts_s = 8.0;
        shift.carry("a", (0, 2), (0, 4));
        reboot_after_stop(&mut shift);
        reboot_after_stop(&mut shift);
        shift.until("a", TaskState::Done);
        assert_eq!(shift.world().outcome().stops_served, 2);
    }
}

#[test]
fn a_pick_that_a_person_finishes_in_manual_is_not_sent_to_another_robot() {
    let mut shift = shift(&[(0, 0), (2, 0)]);
    shift.carry("a", (0, 2), (0, 8));
    shift.wait_for(|shift| shift.robot(0).is_serving());
    shift.robot(0).stick();
    shift.wait(20.0);
    let pick = shift.robot(0).take_over().unwrap();
    shift.wait(5.0);
    shift.robot(0).serve_by_hand(pick);
    shift.wait(1.0);
    shift.robot(0).hand_back();
    assert_eq!(shift.until("a", TaskState::Done).robot, Some(0));
}

#[test]
fn a_failed_pick_that_a_person_makes_good_later_counts_too() {
    let mut shift = shift(&[(0, 0), (4, 9)]);
    shift.robot(0).break_gripper(8.0);
    shift.carry("a", (0, 2), (0, 8));
    shift.wait_for(|shift| shift.task("a").robot == Some(1));
    let task = shift.task("a").number;
    shift.robot(0).take_over();
    shift.robot(0).serve_by_hand(Serve { number: 0, task, stop: 0, action: Action::Pick });
    shift.wait(1.0);
    shift.robot(0).hand_back();
    assert_eq!(shift.until("a", TaskState::Done).robot, Some(0));
}

#[test]
fn a_task_whose_load_is_taken_off_on_the_way_waits_under_an_alarm_for_word_of_it() {
    let ends = [
        (LoadLocation::Pickup, TaskState::Queued),
        (LoadLocation::Destination, TaskState::Done),
        (LoadLocation::Elsewhere, TaskState::Failed),
    ];
    for (at, state) in ends {
        let mut shift = shift(&[(0, 0)]);
        shift.carry("a", (0, 1), (0, 9));
        shift.wait_for(|shift| shift.robot(0).square().col == 6);
        shift.world().take_load_off(0);
        shift.wait(30.0);
        shift.restart();
        shift.wait(30.0);
        assert_eq!(shift.task("a").state(), TaskState::Underway);
        assert!(shift.alarms().contains("`a`: its robot says that it no longer has the load"));
        assert!(locate(&mut shift, LoadLocation::Robot).is_err());
        shift.world().take_back(0);
        assert_eq!(locate(&mut shift, at), Ok(state));
        assert!(locate(&mut shift, at).is_err() && shift.alarms().is_empty());
        if at == LoadLocation::Pickup {
            shift.until("a", TaskState::Done);
        }
    }
}

#[test]
fn a_robot_that_cannot_say_whether_it_picked_takes_no_task_until_an_operator_says() {
    let mut shift = alone("2.1.0");
    shift.robot(0).habits().reporting.omits_loads = true;
    shift.carry("a", (0, 2), (0, 4));
    reboot_after_stop(&mut shift);
    shift.wait_for_alarm("cannot say whether it served");
    shift.carry("b", (1, 2), (1, 4));
    shift.restart();
    shift.direct(0, Directive::Work);
    shift.wait(60.0);
    assert_eq!(shift.task("b").state(), TaskState::Queued);
    assert_eq!(locate(&mut shift, LoadLocation::Robot), Ok(TaskState::Underway));
    shift.until("b", TaskState::Done);
    assert_eq!(shift.task("a").state(), TaskState::Done);
}

#[test]
fn a_doubt_is_settled_by_the_robot_s_own_word_whenever_that_comes() {
    let mut shift = alone("2.1.0");
    shift.robot(0).habits().reporting.omits_loads = true;
    shift.carry("a", (0, 2), (0, 4));
    reboot_after_stop(&mut shift);
    shift.wait_for_alarm("say where the load is");
    shift.robot(0).habits().reporting.omits_loads = false;
    shift.until("a", TaskState::Done);
}

#[test]
fn a_robot_that_always_says_it_is_empty_still_does_its_tasks() {
    let mut shift = shift(&[(0, 0)]);
    shift.robot(0).amend_states(json!({"loads": []}));
    shift.carry("a", (0, 1), (0, 9));
    shift.until("a", TaskState::Done);
}

#[test]
fn a_task_that_one_robot_fails_at_goes_to_another_however_far_that_is() {
    let mut shift = shift(&[(0, 0), (4, 9)]);
    shift.robot(0).break_gripper(1e4);
    shift.carry("a", (0, 1), (0, 3));
    assert_eq!(shift.until("a", TaskState::Done).robot, Some(1));
    let picks =
        shift.robot(0).orders().iter().filter(|order| order.to_string().contains("pick")).count();
    assert_eq!(picks, 1);
}

#[test]
fn a_robot_whose_picks_keep_failing_is_taken_off_tasks_until_somebody_sees_to_it() {
    let mut shift = shift(&[(0, 0)]);
    shift.robot(0).break_gripper(300.0);
    for id in ["a", "b"] {
        shift.carry(id, (0, 1), (0, 3));
        shift.until(id, TaskState::Failed);
    }
    shift.carry("c", (0, 1), (0, 3));
    shift.wait(400.0);
    assert_eq!(
        (shift.task("c").state(), shift.state_of(0).0),
        (TaskState::Queued, RobotState::Fault)
    );
    shift.direct(0, Directive::Pause);
    shift.wait(3.0);
    shift.direct(0, Directive::Work);
    shift.until("c", TaskState::Done);
}

#[test]
fn a_task_goes_to_where_its_station_is_now_and_waits_if_that_is_gone() {
    let mut shift = hall(
        &[(0, 0)],
        "places.stations = { pack = { row = 0, col = 9 }, old = { row = 1, col = 1 } }",
    )
    .start();
    shift.direct(0, Directive::Pause);
    for station in ["pack", "old"] {
        let mut stops = request("", [(0, 1), (0, 9)]).stops;
        stops[1] = Stop { station: Some(station.to_owned()), ..Stop::at(at((0, 9))) };
        shift.submit([TaskRequest { stops, ..request(station, [(0, 0); 2]) }]).unwrap();
    }
    shift.restart_with("places.stations = { pack = { row = 4, col = 2 } }");
    shift.direct(0, Directive::Work);
    let done = shift.until("pack", TaskState::Done);
    assert_eq!(shift.world().load_of(done.number).to_string(), "at row 4, column 2");
    assert!(shift.reason("old").contains("no longer has its station `old`"));
    assert!(shift.alarms().contains("no longer has: 1"));
}

#[test]
fn a_load_that_is_there_before_its_pick_has_begun_is_in_doubt() {
    let mut shift = shift(&[(0, 0)]);
    shift.robot(0).break_gripper(100.0);
    shift.robot(0).hold_up_commands(4.0);
    shift.carry("a", (0, 0), (0, 4));
    shift.wait(3.0);
    shift.robot(0).amend_states(json!({"loads": [{}]}));
    shift.wait_for_alarm("say where the load is");
    assert_eq!(shift.task("a").stops_served, 0);
}

#[test]
fn a_load_that_is_exchanged_while_its_robot_is_slow_to_halt_is_in_doubt() {
    let mut shift = shift(&[(0, 0)]);
    shift.carry("a", (0, 1), (4, 9));
    shift.until("a", TaskState::Underway);
    shift.wait(6.0);
    shift.robot(0).lose_commands(30.0);
    shift.wait(4.0);
    shift.robot(0).amend_states(json!({"loads": []}));
    shift.wait(4.0);
    shift.robot(0).amend_states(json!({}));
    shift.wait_for_alarm("say where the load is");
}

#[test]
fn a_robot_that_starts_up_empty_just_short_of_its_drop_has_not_made_it() {
    let mut shift = alone("2.1.0");
    shift.carry("a", (0, 1), (0, 4));
    shift.wait_for(|shift| shift.robot(0).square() == at((0, 4)));
    shift.robot(0).reboot(5.0);
    shift.wait(1.0);
    shift.world().take_load_off(0);
    shift.wait_for_alarm("say where the load is");
}

#[test]
fn a_pick_that_is_to_be_made_again_is_not_taken_for_made_after_a_restart() {
    let mut shift = shift(&[(0, 0)]);
    shift.carry("a", (0, 1), (0, 9));
    shift.wait_for(|shift| shift.robot(0).square() == at((0, 4)));
    shift.world().take_load_off(0);
    shift.wait_for_alarm("say where the load is");
    shift.world().take_back(0);
    locate(&mut shift, LoadLocation::Pickup).unwrap();
    shift.wait_for(|shift| json!(shift.robot(0).orders()).to_string().contains("0-0-1"));
    shift.restart();
    shift.until("a", TaskState::Done);
}

#[test]
fn a_robot_gets_no_pick_until_it_shows_that_its_last_load_has_gone() {
    let mut shift = shift(&[(0, 0)]);
    shift.carry("a", (0, 1), (0, 3));
    shift.until("a", TaskState::Underway);
    shift.robot(0).amend_states(json!({"loads": [{}]}));
    shift.carry("b", (0, 3), (0, 6));
    shift.wait_for_alarm("a load of no task");
    assert!(!json!(shift.robot(0).orders()).to_string().contains(r#""1-0""#));
}

#[test]
fn a_load_that_a_person_drops_and_replaces_is_in_doubt() {
    let mut shift = shift(&[(0, 0)]);
    shift.carry("a", (0, 1), (0, 3));
    shift.wait_for(|shift| shift.robot(0).square() == at((0, 3)) && shift.robot(0).is_serving());
    let drop = shift.robot(0).take_over().unwrap();
    shift.wait(2.0);
    shift.robot(0).serve_by_hand(drop);
    shift.wait(2.0);
    shift.robot(0).amend_states(json!({"loads": [{}]}));
    shift.robot(0).hand_back();
    shift.wait_for_alarm("say where the load is");
}

#[test]
fn a_pick_where_the_last_drop_was_is_made_once_even_if_controller_and_robot_both_forget_it() {
    for after_s in [0.2, 0.6, 1.0, 1.4, 1.8, 2.2, 2.6, 3.0] {
        let mut shift = shift(&[(0, 0)]);
        shift.carry("a", (0, 1), (0, 4));
        shift.until("a", TaskState::Underway);
        shift.carry("b", (0, 4), (0, 8));
        shift
            .wait_for(|shift| shift.robot(0).square() == at((0, 4)) && shift.robot(0).is_serving());
        shift.wait(after_s);
        shift.robot(0).mute(4.0);
        shift.wait(3.5);
        let sent = shift.dispatcher().journal().stored().routes[&0].stops.len();
        assert!(sent <= 1, "the journal has {sent} stops open after {after_s} s");
        shift.robot(0).reboot(1.0);
        shift.restart();
        shift.wait(30.0);
    }
}
