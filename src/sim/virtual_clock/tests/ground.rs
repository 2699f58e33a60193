//! Robots are kept apart, whatever is not known of where one is or will go.

use serde_json::json;

use super::{alone, hall, shift};
use crate::model::Directive;
use crate::service::dispatcher::RobotState;
use crate::service::journal::{OperatorAction, TaskState};
use crate::sim::virtual_clock::shift::{Setup, at};

#[test]
fn cells_stay_held_while_an_order_may_still_arrive() {
    let mut shift = shift(&[(0, 0), (2, 0)]);
    shift.robot(0).hold_up_commands(200.0);
    shift.direct(0, Directive::Send(at((0, 7))));
    shift.wait(3.0);
    shift.direct(1, Directive::Send(at((0, 1))));
    shift.wait(190.0);
    assert!(shift.robot(1).square() != at((0, 1)) && shift.alarms().contains("answers no cancel"));
    shift.wait_for(|shift| [0, 1].map(|nth| shift.robot(nth).square()) == [(0, 7), (0, 1)].map(at));
    assert!(shift.robot(0).told("cancelOrder").len() < 15);
}

#[test]
fn no_robot_is_sent_into_one_that_a_person_drives_however_seldom_that_reports() {
    // The third may not even be asked where it is.
    for driven in 0..3 {
        let mut starts = [(4, 0), (4, 2), (4, 4)];
        let other = (driven + 1) % 3;
        starts[driven] = (0, 0);
        starts[other] = (1, 9);
        let mut shift = shift(&starts);
        shift.robot(driven).take_over();
        shift.robot(driven).drive_to(at((0, 8)));
        shift.wait(9.0);
        shift.direct(other as u32, Directive::Send(at((0, 8))));
        shift.wait(15.0);
        shift.robot(driven).stop_driving();
        shift.wait(3.0);
        assert_eq!(shift.square(driven as u32), at((0, 8)));
    }
}

#[test]
fn a_robot_that_is_driven_out_of_sight_takes_all_the_room_it_could_reach_even_over_a_restart() {
    let mut shift = shift(&[(0, 0), (1, 9)]);
    shift.robot(0).take_over();
    shift.robot(0).drive_to(at((0, 8)));
    shift.wait(2.0);
    shift.robot(0).mute(100.0);
    shift.wait(8.0);
    shift.restart();
    shift.carry("a", (0, 8), (4, 9));
    shift.wait(80.0);
    assert!(shift.robot(1).orders().is_empty() && shift.alarms().contains("out of sight"));
    shift.robot(0).stop_driving();
    shift.robot(0).hand_back();
    shift.until("a", TaskState::Done);
}

#[test]
fn a_robot_with_an_empty_map_id_is_avoided() {
    let mut shift = hall(&[(0, 3), (0, 0)], "").build();
    shift.robot(0).habits().reporting.omits_map = true;
    shift.robot(0).press_pause(true);
    shift.carry("a", (0, 1), (0, 6));
    shift.until("a", TaskState::Done);
    assert_eq!(shift.square(0), at((0, 3)));
}

#[test]
fn a_robot_on_another_map_is_shown_with_that_map() {
    let mut shift = shift(&[(0, 0)]);
    shift
        .robot(0)
        .amend_states(json!({"agvPosition": {"x": 0, "y": 4, "theta": 0, "mapId": "hall-b"}}));
    shift.wait_for_alarm("hall-b");
}

#[test]
fn a_hibernating_robot_is_shown_as_such_and_is_left_to_sleep() {
    let mut shift = alone("3.0.0");
    shift.wait(4.0);
    shift.robot(0).publish("connection", &json!({"connectionState": "HIBERNATING"}));
    shift.robot(0).mute(100.0);
    let asked = shift.robot(0).told("stateRequest").len();
    shift.wait(60.0);
    assert_eq!(shift.state_of(0), (RobotState::Paused, "it is hibernating".to_owned()));
    assert_eq!(shift.robot(0).told("stateRequest").len(), asked);
}

#[test]
fn a_robot_that_counts_no_headers_is_heard_after_its_clock_is_set_back() {
    let mut shift = alone("2.1.0");
    shift.robot(0).habits().reporting.counts_no_headers = true;
    shift.wait(4.0);
    shift.robot(0).set_clock_back(3600.0);
    shift.carry("a", (0, 2), (0, 4));
    shift.wait(30.0);
    assert_eq!(shift.task("a").state(), TaskState::Done);
}

#[test]
fn a_robot_that_comes_online_with_its_clock_set_back_is_heard_at_once() {
    let mut shift = shift(&[(0, 0)]);
    shift.robot(0).habits().start_up.clock_loss_s = 3600.0;
    shift.robot(0).reboot(5.0);
    shift.robot(0).amend_states(json!({"operatingMode": "SERVICE"}));
    shift.wait(6.2);
    assert!(shift.alarms().contains("SERVICE"));
}

#[test]
fn robots_are_waited_for_however_late_the_broker_comes() {
    let mut shift = hall(&[(0, 3), (0, 0)], "vda5050.silence_s = 20").build();
    shift.world().stop_broker(30.0);
    shift.wait(1.0);
    shift.robot(0).mute(45.0);
    shift.carry("a", (0, 3), (0, 6));
    shift.wait(44.0);
    assert!(shift.robot(1).orders().is_empty());
    shift.wait(2.0);
    shift.robot(0).publish("connection", &json!({"connectionState": "ONLINE"}));
    shift.until("a", TaskState::Done);
}

#[test]
fn a_cell_that_a_robot_cannot_get_into_is_closed_for_a_while_and_gone_round() {
    for level in [Some("WARNING"), Some("CRITICAL"), None] {
        let mut shift = alone("3.0.0");
        shift.robot(0).habits().reporting.obstacle_level = level;
        shift.world().put_pallet(at((0, 5)), 1000.0);
        shift.carry("a", (0, 1), (0, 9));
        shift.wait_for_alarm("in its way at row 0, column 5");
        assert!(shift.dispatcher().obstructed().eq([at((0, 5))]));
        assert!(shift.world().time_s() < if level.is_some() { 20.0 } else { 40.0 });
        shift.until("a", TaskState::Done);
        shift.wait(60.0);
        assert_eq!(shift.dispatcher().obstructed().count(), 0);
    }
}

#[test]
fn a_removed_robot_that_reports_from_off_the_map_frees_the_only_aisle() {
    let mut shift = Setup { floor: "..........", ..hall(&[(0, 4), (0, 0)], "") }.start();
    shift.direct(0, Directive::Remove);
    shift.carry("a", (0, 1), (0, 9));
    shift.wait(30.0);
    assert_eq!(shift.task("a").state(), TaskState::Queued);
    shift.robot(0).carry_away(50.0);
    shift.until("a", TaskState::Done);
    assert_eq!(shift.state_of(0).0, RobotState::Absent);
}

#[test]
fn a_robot_that_has_no_id_is_avoided_until_an_operator_says_that_it_is_gone() {
    let profiles = [
        "robots.spare = 0",
        "vda5050.robots = ['grand/0']",
        "vda5050.presets = { 'grand/1' = 'isaac' }",
    ];
    for profile in profiles {
        let mut shift = Setup { enrolled: Some(1), ..hall(&[(0, 0), (0, 5)], profile) }.start();
        shift.carry("past", (0, 1), (0, 9));
        shift.until("past", TaskState::Done);
        shift.robot(1).mute(1e4);
        shift.carry("under", (0, 5), (0, 0));
        shift.wait(100.0);
        assert!(shift.alarms().contains("have no id: 1") && shift.robot(1).orders().is_empty());
        shift.robot(1).carry_away(50.0);
        shift.act(OperatorAction::Open(vec![at((0, 5))]));
        shift.until("under", TaskState::Done);
    }
}

#[test]
fn a_frame_robot_that_has_no_id_is_avoided() {
    let setup = hall(&[(0, 0), (0, 5)], "robots.spare = 0");
    let mut shift = Setup { enrolled: Some(1), vda5050: false, ..setup }.start();
    shift.carry("past", (0, 1), (0, 9));
    shift.until("past", TaskState::Done);
    assert!(shift.alarms().contains("have no id: 1, the first at row 0, column 5"));
}

#[test]
fn a_robot_that_another_controller_commands_is_named_and_brought_to_rest() {
    let node = |sequence: u32, x: f64| {
        let position = json!({"x": x, "y": 4.0, "mapId": "floor", "allowedDeviationXY": 0.5});
        json!({"nodeId": x.to_string(), "sequenceId": sequence, "released": true, "nodePosition": position, "actions": []})
    };
    let order = json!({"orderId": "theirs", "orderUpdateId": 0, "nodes": [node(0, 0.0), node(2, 9.0)], "edges": [{}]});
    let request = json!({"actions": [{"actionType": "stateRequest", "actionId": "812345678"}]});
    for (topic, message) in [("order", order), ("instantActions", request)] {
        let mut shift = shift(&[(0, 0)]);
        shift.robot(0).habits().conduct.stops_dead = true;
        shift.wait(5.0);
        assert_eq!(shift.alarms(), "");
        shift.robot(0).receive(topic, &message);
        shift.wait(20.0);
        assert!(shift.alarms().contains("another controller") && shift.robot(0).square().col < 2);
    }
}

#[test]
fn a_robot_that_is_lost_after_a_restart_keeps_the_cells_that_the_journal_has_for_it() {
    let mut shift = hall(&[(0, 0), (0, 5)], "scheduler.park = false").start();
    let lost = json!({"x": 0, "y": 0, "theta": 0, "mapId": "floor", "positionInitialized": false});
    shift.robot(1).amend_states(json!({"agvPosition": lost}));
    shift.restart();
    shift.carry("a", (0, 4), (0, 6));
    shift.until("a", TaskState::Done);
}

#[test]
fn a_robot_does_not_square_itself_where_one_that_is_driven_out_of_sight_may_be() {
    let mut shift = hall(&[(0, 0), (0, 5)], "scheduler.park = false").start();
    shift.robot(0).take_over();
    shift.robot(0).drive_to(at((0, 1)));
    shift.wait(0.5);
    shift.robot(0).mute(60.0);
    shift.wait(20.0);
    let askew = json!({"x": 5.3, "y": 4, "theta": 0, "mapId": "floor"});
    shift.robot(1).amend_states(json!({"agvPosition": askew}));
    shift.robot(1).reboot(1.0);
    shift.wait(20.0);
    assert!(shift.robot(1).orders().is_empty());
    shift.robot(0).stop_driving();
    shift.robot(0).hand_back();
    shift.wait_for(|shift| !shift.robot(1).orders().is_empty());
}
