//! Robots that are particular about their messages, or that refuse what they are told.

use serde_json::{Value, json};

use super::{alone, hall, shift};
use crate::model::Directive;
use crate::service::dispatcher::RobotState;
use crate::service::journal::{OperatorAction, TaskState};
use crate::sim::virtual_clock::shift::{Setup, Shift, at};

fn stop_on_the_way(shift: &mut Shift) {
    shift.carry("a", (0, 3), (1, 4));
    shift.wait_for(|shift| {
        shift.robot(0).orders().iter().any(|order| order.to_string().contains("pick"))
    });
    shift.act(OperatorAction::Stop);
    shift.wait_for(|shift| shift.robot(0).is_paused());
    shift.act(OperatorAction::Resume);
    shift.until("a", TaskState::Done);
}

fn positions(orders: &[Value]) -> impl Iterator<Item = &Value> {
    orders
        .iter()
        .flat_map(|order| order["nodes"].as_array().unwrap())
        .map(|node| &node["nodePosition"])
}

#[test]
fn cancels_and_pauses_are_hard_for_a_robot_whose_factsheet_demands_it_unless_it_is_of_version_3() {
    for (version, blocking_type) in [("2.1.0", "HARD"), ("3.0.0", "NONE")] {
        let mut shift = alone(version);
        shift.robot(0).habits().demands.hard_controls = version == "2.1.0";
        stop_on_the_way(&mut shift);
        for kind in ["cancelOrder", "startPause", "stopPause"] {
            assert_eq!(shift.robot(0).told(kind)[0]["blockingType"], blocking_type);
        }
    }
}

#[test]
fn a_cancelled_action_gets_a_new_id() {
    let mut shift = alone("2.1.0");
    shift.robot(0).habits().demands.fresh_action_ids = true;
    shift.robot(0).habits().conduct.stops_dead = true;
    shift.carry("a", (0, 4), (1, 4));
    shift.wait_for(|shift| json!(shift.robot(0).orders()).to_string().contains("pick"));
    shift.act(OperatorAction::Stop);
    shift.wait(5.0);
    shift.act(OperatorAction::Resume);
    shift.until("a", TaskState::Done);
    assert!(
        json!(shift.robot(0).orders()).to_string().contains(r#""0-0-1""#)
            && shift.alarms().is_empty()
    );
}

#[test]
fn a_strict_parser_gets_one_spelling_of_each_field_and_a_heading_on_every_node() {
    let mut shift = alone("2.0.0");
    shift.robot(0).habits().demands.known_fields = true;
    shift.robot(0).habits().demands.heading_on_every_node = true;
    stop_on_the_way(&mut shift);
    assert_eq!(shift.alarms(), "");
}

#[test]
fn a_factsheet_s_limits_on_ids_and_fields_are_kept_even_over_restarts() {
    for version in ["2.1.0", "3.0.0"] {
        let mut shift = alone(version);
        shift.robot(0).habits().demands.short_numeric_ids = true;
        shift.robot(0).habits().demands.no_heading_tolerance = true;
        shift.robot(0).habits().reporting.omits_loads = true;
        shift.carry("a", (0, 2), (0, 6));
        shift.wait_for(|shift| shift.robot(0).is_loaded());
        shift.restart();
        shift.wait(30.0);
        assert_eq!((shift.task("a").state(), shift.alarms()), (TaskState::Done, String::new()));
    }
}

#[test]
fn a_factsheet_is_asked_for_once_start_up_is_over() {
    let mut shift = alone("3.0.0");
    shift.robot(0).amend_states(json!({"operatingMode": "STARTUP", "nodeStates": null}));
    shift.wait(20.0);
    assert!(
        shift.robot(0).told("factsheetRequest").is_empty()
            && shift.alarms().contains("starting up")
    );
    shift.robot(0).amend_states(json!({}));
    shift.wait(1.0);
    assert_eq!(shift.robot(0).told("factsheetRequest").len(), 1);
}

#[test]
fn a_field_that_a_critical_error_names_is_left_out_from_then_on() {
    let mut shift = alone("3.0.0");
    shift.wait(3.0);
    shift.robot(0).habits().demands.no_heading_tolerance = true;
    shift.carry("a", (0, 2), (0, 4));
    shift.wait_for_alarm("UNSUPPORTED_PARAMETER");
    shift.until("a", TaskState::Done);
    let orders = shift.robot(0).orders();
    assert!(positions(&orders[1..]).all(|position| position["allowedDeviationTheta"].is_null()));
}

#[test]
fn a_robot_that_rejects_every_order_loses_its_task_and_is_tried_ever_more_seldom() {
    let mut shift = shift(&[(0, 0), (4, 9)]);
    shift.robot(0).habits().demands.most_nodes = Some(1);
    shift.carry("a", (0, 1), (0, 3));
    assert_eq!(shift.until("a", TaskState::Done).robot, Some(1));
    shift.direct(1, Directive::Pause);
    shift.carry("b", (0, 1), (1, 1));
    shift.wait(600.0);
    assert!(shift.robot(0).orders().len() < 12 && shift.alarms().contains("rejected an order"));
}

#[test]
fn each_preset_gets_what_its_client_needs() {
    let work = |profile: &str| {
        let mut shift = hall(&[(0, 0), (0, 2)], profile).start();
        shift.carry("a", (0, 3), (0, 9));
        shift.carry("b", (0, 1), (0, 8));
        shift.wait(40.0);
        json!([shift.robot(0).orders(), shift.robot(0).told("stateRequest")])
    };
    let preset = |name: &str| {
        work(&format!("vda5050.pick.height = 1\nvda5050.presets.'grand/0' = '{name}'"))
    };
    let has = |sent: &Value, text: &str| sent.to_string().contains(text);
    let standard = preset("standard");
    assert!(
        has(&standard, r#""released":false"#) && !has(&preset("inorbit"), r#""released":false"#)
    );
    assert!(has(&standard, r#""value":1"#) && has(&preset("libvda5050++"), r#""value":"1""#));
    for sent in [preset("vda-5050-lib"), work("vda5050.quirks = ['instant-actions-key']")] {
        assert!(
            has(&sent, "allowedDeviationXy")
                && sent[0][0]["nodes"][0]["nodePosition"]["theta"].is_null()
        );
    }
}

fn with_chargers(vda5050: bool) -> Shift {
    let profile = "places.chargers = [{ row = 0, col = 1 }, { row = 4, col = 9 }]";
    Setup { vda5050, ..hall(&[(0, 0)], profile) }.build()
}

#[test]
fn a_robot_leaves_a_charger_that_gives_no_charge_for_one_that_does() {
    for vda5050 in [true, false] {
        let mut shift = with_chargers(vda5050);
        *shift.robot(0).battery() = 0.15;
        shift.world().break_charger(0);
        shift.wait(10.0);
        assert!(
            !vda5050
                || shift.state_of(0)
                    == (RobotState::Waiting, "its charger has not started".to_owned())
        );
        shift.wait_for_alarm("the charger at row 0, column 1");
        shift.wait_for(|shift| *shift.robot(0).battery() > 0.3);
        assert_eq!(shift.robot(0).square(), at((4, 9)));
    }
}

#[test]
fn a_charger_that_ends_early_is_not_asked_for_ever() {
    let mut shift = with_chargers(true);
    *shift.robot(0).battery() = 0.89;
    shift.robot(0).habits().conduct.full_level = Some(0.92);
    shift.wait(900.0);
    assert!(shift.robot(0).told("startCharging").len() <= 10 && *shift.robot(0).battery() > 0.9);
    assert_eq!(shift.alarms(), "");
}

#[test]
fn a_robot_that_cannot_stop_charging_gets_its_order() {
    let mut shift = with_chargers(true);
    *shift.robot(0).battery() = 0.8;
    shift.robot(0).habits().conduct.charges_at_will = true;
    shift.wait_for(|shift| *shift.robot(0).battery() > 0.81);
    shift.carry("a", (0, 3), (0, 5));
    shift.wait(20.0);
    assert_eq!(shift.task("a").state(), TaskState::Done);
}
