//! Pauses, and picks that are under way when a robot is to stop.

use super::{hall, shift};
use crate::service::dispatcher::RobotState;
use crate::service::journal::{OperatorAction, TaskState};
use crate::sim::virtual_clock::shift::Setup;

#[test]
fn a_pause_that_a_person_made_outlasts_a_fleet_stop_and_a_restart() {
    for restarts in [false, true] {
        let mut shift = shift(&[(0, 0), (2, 0)]);
        shift.robot(0).press_pause(true);
        shift.wait(2.0);
        shift.act(OperatorAction::Stop);
        shift.wait_for(|shift| shift.robot(1).is_paused());
        if restarts {
            shift.restart();
        }
        shift.wait(5.0);
        shift.act(OperatorAction::Resume);
        shift.wait(30.0);
        assert_eq!([0, 1].map(|nth| shift.robot(nth).is_paused()), [true, false]);
        assert!(shift.alarms().contains("paused at the robot"));
    }
}

#[test]
fn a_pause_that_the_robot_does_not_show_is_ended_all_the_same_even_after_a_restart() {
    let mut shift = shift(&[(0, 0)]);
    shift.robot(0).habits().reporting.hides_idle_pause = true;
    shift.act(OperatorAction::Stop);
    shift.wait(30.0);
    shift.restart();
    shift.wait(5.0);
    shift.act(OperatorAction::Resume);
    shift.carry("a", (0, 2), (0, 4));
    shift.until("a", TaskState::Done);
    assert_eq!(shift.robot(0).told("startPause").len(), 1);
}

#[test]
fn a_fleet_stop_does_not_cancel_a_pick_that_it_paused() {
    let mut shift = Setup { scenario: "robots.pick_s = 10", ..hall(&[(0, 0)], "") }.start();
    shift.robot(0).habits().conduct.stops_dead = true;
    shift.robot(0).habits().conduct.pauses_actions = true;
    shift.carry("a", (0, 1), (0, 3));
    shift.wait_for(|shift| shift.robot(0).is_serving());
    shift.act(OperatorAction::Stop);
    shift.wait(200.0);
    assert!(shift.robot(0).is_paused() && shift.robot(0).is_serving());
    shift.act(OperatorAction::Resume);
    shift.until("a", TaskState::Done);
    assert!(shift.robot(0).told("cancelOrder").is_empty());
}

#[test]
fn a_slow_pick_is_left_to_finish_and_is_no_fault() {
    let mut shift = Setup { scenario: "robots.pick_s = 60", ..hall(&[(0, 0)], "") }.start();
    shift.carry("a", (0, 1), (0, 3));
    shift.wait(50.0);
    assert_eq!((shift.state_of(0).0, shift.alarms()), (RobotState::Working, String::new()));
    shift.until("a", TaskState::Done);
    assert!(shift.robot(0).told("cancelOrder").is_empty());
}

#[test]
fn a_pick_that_never_ends_is_an_alarm_and_is_cancelled_once_its_task_is_aborted() {
    let mut shift = shift(&[(0, 0)]);
    shift.carry("a", (0, 1), (0, 3));
    shift.wait_for(|shift| shift.robot(0).is_serving());
    shift.robot(0).stick();
    shift.wait_for_alarm("abort its task");
    assert!(shift.robot(0).told("cancelOrder").is_empty());
    shift.ask(|dispatcher, reply| dispatcher.abort("a", reply)).unwrap();
    shift.carry("b", (1, 1), (1, 3));
    shift.until("b", TaskState::Done);
}

#[test]
fn libvda5050pp_is_never_told_to_cancel_while_it_is_paused() {
    let mut shift = hall(&[(0, 0)], "vda5050.presets = { 'grand/*' = 'libvda5050++' }").start();
    shift.carry("a", (0, 9), (0, 3));
    shift.wait(4.0);
    shift.robot(0).press_pause(true);
    shift.wait(60.0);
    assert!(shift.robot(0).told("cancelOrder").is_empty());
    shift.robot(0).press_pause(false);
    shift.until("a", TaskState::Done);
    assert_eq!(shift.robot(0).told("cancelOrder")[0]["blockingType"], "HARD");
}

#[test]
fn the_end_of_a_pause_is_not_sent_so_soon_that_it_could_overtake_the_pause() {
    let mut shift = shift(&[(0, 0)]);
    shift.act(OperatorAction::Stop);
    shift.wait_for(|shift| shift.robot(0).is_paused());
    shift.act(OperatorAction::Resume);
    shift.wait(0.5);
    assert!(shift.robot(0).told("stopPause").is_empty());
    shift.wait_for(|shift| !shift.robot(0).is_paused());
}

#[test]
fn a_robot_that_hides_a_person_s_pause_gets_ever_fewer_orders_and_a_lasting_alarm() {
    let mut shift = shift(&[(0, 0)]);
    shift.robot(0).habits().reporting.hides_idle_pause = true;
    shift.robot(0).press_pause(true);
    shift.carry("a", (0, 2), (0, 4));
    shift.wait(300.0);
    assert!(shift.robot(0).orders().len() < 10 && shift.alarms().contains("paused at the robot"));
    shift.robot(0).press_pause(false);
    shift.until("a", TaskState::Done);
}

#[test]
fn a_pause_that_the_robot_does_not_show_is_ended_however_many_tries_are_lost() {
    for omits_paused in [false, true] {
        let mut shift = shift(&[(0, 0)]);
        shift.robot(0).habits().reporting.hides_idle_pause = true;
        shift.robot(0).habits().reporting.omits_paused = omits_paused;
        shift.robot(0).habits().reporting.interval_s = 1.0;
        shift.robot(0).amend_states(serde_json::json!({}));
        shift.act(OperatorAction::Stop);
        shift.wait(30.0);
        shift.robot(0).lose_commands(20.0);
        shift.act(OperatorAction::Resume);
        shift.carry("a", (0, 2), (0, 4));
        shift.until("a", TaskState::Done);
    }
}

#[test]
fn a_person_s_pause_is_not_taken_for_one_of_the_controller_s_that_was_lost() {
    let mut shift = shift(&[(0, 0)]);
    shift.robot(0).lose_next("startPause");
    shift.act(OperatorAction::Stop);
    shift.wait_for(|shift| !shift.robot(0).told("startPause").is_empty());
    shift.wait(2.8);
    shift.robot(0).press_pause(true);
    shift.wait(5.0);
    shift.act(OperatorAction::Resume);
    shift.wait(10.0);
    assert!(shift.robot(0).is_paused());
}

#[test]
fn a_pause_is_still_the_controller_s_if_that_dies_as_soon_as_it_has_sent_it() {
    let mut shift = shift(&[(0, 0)]);
    shift.robot(0).press_pause(true);
    shift.act(OperatorAction::Stop);
    shift.wait(5.0);
    shift.robot(0).press_pause(false);
    shift.wait_for(|shift| !shift.robot(0).told("startPause").is_empty());
    shift.restart();
    shift.act(OperatorAction::Resume);
    shift.carry("a", (0, 2), (0, 4));
    shift.until("a", TaskState::Done);
}

#[test]
fn libvda5050pp_is_not_told_to_cancel_just_after_an_order() {
    let mut shift = hall(&[(0, 0)], "vda5050.presets = { 'grand/*' = 'libvda5050++' }").start();
    shift.carry("a", (0, 9), (0, 3));
    shift.wait_for(|shift| !shift.robot(0).orders().is_empty());
    shift.act(OperatorAction::Stop);
    shift.wait(0.5);
    assert!(shift.robot(0).told("cancelOrder").is_empty());
    shift.wait_for(|shift| shift.robot(0).is_paused());
}
