//! A translator between a controller and one robot, both played by the test.

use std::sync::Arc;

use serde_json::{Value, json};

use super::settings::Quirk;
use super::{KnownRobot, Roster, VdaSettings, VdaTranslator};
use crate::engine::control::{
    Command, Event, Load, Posture, RememberedRobot, Report, SentStop, Serve, Step, TaskFailure,
};
use crate::model::floor::{Cell, Floor, GridCell, GridPose, Heading, Tile};
use crate::model::roadmap::Roadmap;
use crate::model::{RobotId, TaskId};
use crate::robots::layout::LayoutSettings;
use crate::robots::news::RosterChange;

const BASE: &str = "uagv/v2/acme/one";
const PICK: Serve = Serve::plain(1, TaskId(7), 0, 2);

struct Bench {
    translator: VdaTranslator,
    now_ms: u64,
    /// The robot's state, to which each of its messages adds.
    state: Value,
    report: Option<Report>,
    failures: Vec<TaskFailure>,
    sent: Vec<(String, Value)>,
    command: Command,
}

fn step(col: u32, serve: Option<Serve>) -> Step {
    Step::to(Cell(col).facing(Heading::East), serve)
}

fn position(x: f64) -> Value {
    json!({"x": x, "y": 0, "theta": 0, "mapId": "floor", "positionInitialized": true})
}

fn nodes(sequences: &[u64]) -> Value {
    sequences.iter().map(|sequence| json!({"sequenceId": sequence})).collect()
}

fn action(id: &str, status: &str) -> Value {
    json!([{"actionId": id, "actionStatus": status}])
}

impl Bench {
    fn unheard(settings: &VdaSettings, robots: Vec<KnownRobot>) -> Self {
        let floor = Arc::new(Floor::draw("........"));
        let roster = Roster { robots, ..Roster::default() };
        let mut translator = VdaTranslator::new(
            Arc::new(Roadmap::plain(floor)),
            (&LayoutSettings::default(), settings),
            2,
            roster,
            0,
        );
        translator.connect();
        let mut bench = Self {
            translator,
            now_ms: 0,
            state: json!({
                "headerId": 0, "version": "2.1.0", "orderId": "", "lastNodeId": "", "nodeStates": [],
                "driving": false, "operatingMode": "AUTOMATIC", "agvPosition": position(0.0),
            }),
            report: None,
            failures: Vec::new(),
            sent: Vec::new(),
            command: Command { boot: 1, ..Command::default() },
        };
        bench.wait(300);
        bench
    }

    /// With the robot at rest in column 0, on route 1.
    fn new() -> Self {
        let mut bench = Self::unheard(&VdaSettings::default(), Vec::new());
        bench.says(json!({}));
        bench.halt();
        bench.sent.clear();
        bench
    }

    /// The robot has taken an order for these steps.
    fn driving(steps: &[Step]) -> Self {
        let mut bench = Self::new();
        bench.drive(steps);
        bench.accept();
        bench
    }

    fn collect(&mut self) {
        for event in self.translator.events() {
            match event {
                Event::Report(report) => self.report = Some(report),
                Event::Fail(_, failure) => self.failures.push(failure),
                _ => {}
            }
        }
        let messages = self.translator.messages().into_iter();
        self.sent
            .extend(messages.map(|(topic, body)| (topic, serde_json::from_slice(&body).unwrap())));
    }

    fn wait(&mut self, ms: u64) {
        for _ in 0..ms / 100 {
            self.now_ms += 100;
            self.translator.set_time(self.now_ms, self.now_ms as i64);
            self.translator.poll();
            self.collect();
        }
    }

    fn hear(&mut self, topic: &str, message: &Value) {
        self.translator.hear(&format!("{BASE}/{topic}"), message.to_string().as_bytes());
        self.collect();
    }

    fn says(&mut self, changes: Value) {
        self.wait(100);
        self.state["headerId"] = (self.state["headerId"].as_u64().unwrap() + 1).into();
        self.state["timestamp"] =
            jiff::Timestamp::from_millisecond(self.now_ms as i64).unwrap().to_string().into();
        self.state.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        self.hear("state", &self.state.clone());
        self.translator.poll();
        self.collect();
    }

    fn tell(&mut self) {
        self.translator.say(&self.command);
        self.collect();
    }

    /// The journal takes the translator's notes.
    fn journal(&mut self) {
        for (robot, news) in self.translator.news() {
            self.translator.change_roster(&RosterChange::Journalled(RobotId(robot), news.notes));
        }
        self.collect();
    }

    fn halt(&mut self) {
        self.command.boot = self.report().boot;
        self.command.route += 1;
        self.command.steps.clear();
        self.tell();
    }

    /// The robot says this twice, with time between for any message to arrive.
    fn rests(&mut self, changes: Value) {
        self.says(json!({"nodeStates": [], "driving": false}));
        self.says(changes);
        self.wait(1500);
        self.says(json!({}));
        assert_eq!(self.report().route, self.command.route);
    }

    fn drive(&mut self, steps: &[Step]) {
        self.command.steps.extend(steps.iter().copied());
        self.command.task = Some(PICK.task);
        self.tell();
    }

    fn accept(&mut self) {
        let order = self.orders().pop().unwrap();
        let ahead = &order["nodes"].as_array().unwrap()[1..];
        self.says(json!({"orderId": order["orderId"], "orderUpdateId": order["orderUpdateId"], "nodeStates": ahead, "driving": true}));
    }

    fn reaches(&mut self, col: u64, left: &[u64]) {
        self.says(json!({"lastNodeSequenceId": 2 * col, "nodeStates": nodes(left), "agvPosition": position(col as f64), "driving": !left.is_empty()}));
    }

    fn report(&self) -> Report {
        self.report.clone().unwrap()
    }

    fn orders(&self) -> Vec<Value> {
        self.sent
            .iter()
            .filter(|(topic, _)| topic.ends_with("/order"))
            .map(|(_, order)| order.clone())
            .collect()
    }

    /// The ids of the instant actions of one type.
    fn asked(&self, kind: &str) -> Vec<String> {
        let actions = self.sent.iter().map(|(_, message)| &message["actions"][0]);
        actions
            .filter(|action| action["actionType"] == kind)
            .map(|action| action["actionId"].as_str().unwrap().into())
            .collect()
    }
}

fn column(order: &Value, list: &str, key: &str) -> Value {
    order[list].as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

#[test]
fn held_cells_are_the_base_and_an_update_starts_at_its_last_node() {
    let mut bench = Bench::new();
    bench.command.horizon = [step(2, None).to].into();
    bench.drive(&[step(1, None)]);
    bench.accept();
    bench.command.horizon.clear();
    bench.drive(&[step(2, None), step(3, None)]);
    let [order, update] = &bench.orders()[..] else { panic!() };
    assert_eq!(column(order, "nodes", "released"), json!([true, true, false]));
    assert_eq!(column(order, "edges", "released"), json!([true, false]));
    assert_eq!((&update["orderId"], &update["orderUpdateId"]), (&order["orderId"], &json!(1)));
    assert_eq!(update["nodes"][0], order["nodes"][1]);
    assert_eq!(column(update, "nodes", "sequenceId"), json!([2, 4, 6]));
    assert_eq!(column(update, "edges", "sequenceId"), json!([3, 5]));
}

#[test]
fn an_order_is_sent_again_unchanged_until_a_state_shows_it_and_no_update_overtakes_it() {
    let mut bench = Bench::new();
    bench.drive(&[step(1, None)]);
    bench.drive(&[step(2, None)]);
    bench.wait(2500);
    assert_eq!(bench.orders(), vec![bench.orders()[0].clone(); 3]);
    bench.accept();
    assert_eq!(bench.orders()[3]["orderUpdateId"], 1);
}

#[test]
fn a_state_that_is_late_or_repeated_is_ignored_but_not_one_after_a_reboot() {
    let mut bench = Bench::driving(&[step(1, None), step(2, None)]);
    let old = bench.state.clone();
    bench.reaches(1, &[4]);
    bench.hear("state", &old);
    bench.hear("state", &bench.state.clone());
    assert_eq!(
        (bench.report().place.pose, bench.translator.stats.stale),
        (Some(step(1, None).to), 2)
    );
    bench.says(json!({"headerId": 0, "orderId": "", "nodeStates": []}));
    assert_eq!(bench.report().boot, 2);
}

#[test]
fn a_robot_that_names_its_new_node_early_is_still_in_the_old_cell() {
    let mut bench = Bench::driving(&[step(1, None)]);
    let seen = [0.4, 0.7, 1.0].map(|x| {
        bench.says(json!({"lastNodeSequenceId": 2, "nodeStates": [], "agvPosition": position(x)}));
        (bench.report().done, bench.report().place.grazes.contains(&Tile(0)))
    });
    assert_eq!(seen, [(0, true), (1, true), (1, false)]);
}

#[test]
fn a_robot_that_gives_no_position_leaves_a_cell_one_node_later() {
    let mut bench = Bench::driving(&[step(1, None), step(2, None), step(3, None)]);
    let grazed = [1, 2].map(|col| {
        bench.says(json!({"agvPosition": null, "lastNodeId": format!("r0c{col}"), "lastNodeSequenceId": 2 * col, "nodeStates": nodes(&[6])}));
        bench.report().place.grazes.to_vec()
    });
    assert_eq!(grazed, [[1, 0], [2, 1]].map(|cells| cells.map(Tile).to_vec()));
}

#[test]
fn the_last_node_of_an_earlier_order_is_no_progress() {
    let mut bench = Bench::new();
    bench.drive(&[Step::to(step(0, None).to.clockwise(), None)]);
    let id = bench.orders()[0]["orderId"].clone();
    bench.says(json!({"orderId": id, "lastNodeSequenceId": 2, "nodeStates": nodes(&[0, 2])}));
    assert_eq!(bench.report().done, 0);
}

#[test]
fn a_robot_is_not_at_rest_while_its_cancel_runs_or_fails() {
    let mut bench = Bench::driving(&[step(1, None), step(2, None)]);
    bench.halt();
    bench.says(json!({"actionStates": action(&bench.asked("cancelOrder")[0], "FAILED")}));
    bench.wait(2500);
    let second = bench.asked("cancelOrder")[1].clone();
    for _ in 0..5 {
        bench.wait(1000);
        bench.says(
            json!({"actionStates": action(&second, "RUNNING"), "nodeStates": [], "driving": false}),
        );
    }
    assert_eq!(bench.report().route, 1);
    bench.rests(json!({"actionStates": action(&second, "FINISHED")}));
}

#[test]
fn a_robot_that_looks_idle_is_not_at_rest_while_an_order_may_be_on_its_way() {
    let mut bench = Bench::new();
    bench.drive(&[step(1, None)]);
    bench.halt();
    bench.wait(1700);
    bench.says(json!({}));
    assert_eq!(bench.report().route, 1);
    let reference =
        json!([{"referenceKey": "actionId", "referenceValue": bench.asked("cancelOrder")[0]}]);
    bench
        .rests(json!({"errors": [{"errorType": "noOrderToCancel", "errorReferences": reference}]}));
}

#[test]
fn silence_is_no_fault_for_half_a_minute_and_then_the_robot_is_asked_and_no_longer_vouched_for() {
    let mut bench = Bench::new();
    let mut is_reported_after = |ms| {
        bench.wait(ms);
        bench.report = None;
        bench.wait(1000);
        (bench.report.is_some(), !bench.asked("stateRequest").is_empty())
    };
    assert_eq!(
        [is_reported_after(29_000), is_reported_after(6000)],
        [(true, false), (false, true)]
    );
}

#[test]
fn a_robot_that_reboots_at_its_pick_has_served_it_only_if_it_is_loaded() {
    for (loads, served, failures) in [
        (json!([{}]), 1, vec![]),
        (json!([]), 0, vec![]),
        (json!(null), 0, vec![TaskFailure::Unknown]),
    ] {
        let mut bench = Bench::driving(&[step(1, Some(PICK))]);
        bench.reaches(1, &[]);
        bench.says(json!({"orderId": "", "lastNodeSequenceId": 0, "loads": loads}));
        bench.halt();
        bench.rests(json!({}));
        assert_eq!((bench.report().served, &bench.failures), (served, &failures));
        assert_eq!(bench.report().condition.load == Load::Loaded, served == 1);
    }
}

#[test]
fn an_order_ends_at_a_pick_and_the_next_one_names_it() {
    let mut bench = Bench::driving(&[step(1, Some(PICK)), step(2, None)]);
    bench.reaches(1, &[]);
    bench.wait(1000);
    assert_eq!((bench.orders().len(), bench.report().done), (1, 0));
    bench.says(json!({"actionStates": action("7-0", "FINISHED")}));
    assert_eq!((bench.report().done, bench.report().served), (1, 1));
    assert!(bench.orders()[1]["orderId"].as_str().unwrap().ends_with(".7-0"));
}

#[test]
fn after_a_restart_a_stop_is_served_if_the_robot_shows_its_action_or_a_later_order() {
    for (shown, served) in [
        (json!({"orderId": "a.1.none", "actionStates": action("7-0", "FINISHED")}), 1),
        (json!({"orderId": "a.2.7-0"}), 1),
        (json!({"orderId": "a.1.17-0", "actionStates": action("7-01", "FINISHED")}), 0),
    ] {
        let memory = RememberedRobot {
            stops: [SentStop { at: step(1, None).to, serve: Some(PICK) }].into(),
            ..RememberedRobot::default()
        };
        let known = KnownRobot {
            id: RobotId(0),
            address: format!("2.1.0 {BASE}"),
            memory,
            notes: Default::default(),
            is_held: false,
        };
        let mut bench = Bench::unheard(&VdaSettings::default(), vec![known]);
        bench.wait(100);
        assert_eq!(bench.asked("stateRequest").len(), 1);
        bench.says(shown);
        assert_eq!(bench.report().served, served);
    }
}

#[test]
fn a_pick_that_fails_is_tried_again_under_a_new_id_and_then_fails_its_task() {
    let mut bench = Bench::new();
    for id in ["7-0", "7-0-1", "7-0-2"] {
        assert_eq!(bench.failures, []);
        bench.drive(&[step(0, Some(PICK))]);
        assert_eq!(bench.orders().pop().unwrap()["nodes"][1]["actions"][0]["actionId"], id);
        bench.accept();
        bench.says(json!({"lastNodeSequenceId": 2, "nodeStates": [], "actionStates": action(id, "FAILED")}));
        bench.halt();
        bench.rests(json!({}));
        bench.wait(5000);
    }
    assert_eq!((bench.report().served, bench.failures), (0, vec![TaskFailure::Refused]));
}

#[test]
fn a_rejection_takes_the_robot_out_of_work_for_a_while_but_an_old_error_does_not() {
    let mut bench = Bench::new();
    bench.drive(&[step(1, None)]);
    let unfit = [json!("earlier"), bench.orders()[0]["orderId"].clone()].map(|id| {
        let references = json!([{"referenceKey": "orderId", "referenceValue": id}]);
        bench.says(json!({"errors": [{"errorType": "orderError", "errorLevel": "WARNING", "errorReferences": references}]}));
        bench.report().condition.unfit
    });
    bench.wait(11_000);
    assert_eq!(
        (unfit, bench.report().condition.unfit, bench.orders().len()),
        ([false, true], false, 1)
    );
}

#[test]
fn a_robot_in_manual_is_sent_no_order_and_comes_back_wherever_it_is() {
    let mut bench = Bench::driving(&[step(1, None)]);
    bench.says(json!({"operatingMode": "MANUAL", "nodeStates": [], "agvPosition": position(3.5)}));
    assert!(bench.report().condition.unfit && bench.report().condition.driven);
    bench.halt();
    bench.rests(json!({"agvPosition": position(5.2)}));
    assert!(bench.orders().len() == 1 && bench.asked("cancelOrder").is_empty());
    bench.says(json!({"operatingMode": "SEMIAUTOMATIC"}));
    bench.drive(&[step(5, None)]);
    let order = bench.orders().pop().unwrap();
    assert_eq!(
        [0, 1].map(|nth| order["nodes"][nth]["nodePosition"]["x"].as_f64()),
        [Some(5.2), Some(5.0)]
    );
}

#[test]
fn a_robot_is_told_to_stop_charging_or_pausing_before_it_gets_an_order() {
    for (posture, start, stop, state) in [
        (
            Posture::Charging,
            "startCharging",
            "stopCharging",
            (|on| json!({"batteryState": {"charging": on}})) as fn(bool) -> Value,
        ),
        (Posture::Paused, "startPause", "stopPause", |on| json!({"paused": on})),
    ] {
        let mut bench = Bench::new();
        bench.command.posture = posture;
        bench.tell();
        bench.journal();
        bench.says(state(true));
        bench.command.posture = Posture::Ready;
        bench.drive(&[step(1, None)]);
        bench.wait(800);
        assert_eq!(
            [bench.asked(start).len(), bench.asked(stop).len(), bench.orders().len()],
            [1, 1, 0]
        );
        bench.says(state(false));
        assert_eq!(bench.orders().len(), 1);
    }
}

#[test]
fn nobody_is_reported_at_the_start_until_each_robot_that_is_online_has_said_where_it_is() {
    let mut bench = Bench::unheard(&VdaSettings::default(), Vec::new());
    bench.translator.hear("uagv/v2/acme/quiet/connection", br#"{"connectionState": "ONLINE"}"#);
    let reported = [0, 25_000, 11_000].map(|ms| {
        bench.wait(ms);
        bench.says(json!({}));
        bench.report.is_some()
    });
    assert_eq!(reported, [false, false, true]);
}

#[test]
fn a_robot_that_will_not_cancel_has_its_horizon_taken_away() {
    let mut bench = Bench::new();
    bench.command.horizon = [step(2, None).to].into();
    bench.drive(&[step(1, None)]);
    bench.accept();
    bench.halt();
    bench.says(json!({"lastNodeSequenceId": 2, "nodeStates": nodes(&[4]), "driving": false}));
    bench.wait(11_000);
    assert_eq!(column(&bench.orders()[1], "nodes", "sequenceId"), json!([2]));
}

#[test]
fn a_drop_that_fails_on_an_empty_robot_has_not_been_served() {
    let mut bench = Bench::driving(&[step(1, Some(Serve::plain(1, PICK.task, 1, 2)))]);
    bench.reaches(1, &[]);
    bench.says(json!({"loads": [], "actionStates": action("7-1", "FAILED")}));
    bench.halt();
    bench.rests(json!({}));
    assert_eq!(bench.report().served, 0);
}

#[test]
fn a_robot_with_no_position_that_is_stopped_between_nodes_may_be_in_both_cells() {
    let mut bench = Bench::driving(&[step(1, None)]);
    bench.says(json!({"agvPosition": null, "lastNodeId": "r0c0"}));
    bench.halt();
    bench.rests(json!({}));
    assert_eq!(bench.report().place.grazes, [Tile(0), Tile(1)]);
}

#[test]
fn a_visualization_from_the_future_does_not_freeze_the_position() {
    let mut bench = Bench::new();
    bench.hear(
        "visualization",
        &json!({"timestamp": "2099-01-01T00:00:00Z", "agvPosition": position(1.0)}),
    );
    bench.wait(4000);
    bench.says(json!({"agvPosition": position(2.0)}));
    assert_eq!(bench.report().place.covers, [Tile(2)]);
}

#[test]
fn a_pause_that_a_person_made_is_not_ended() {
    let mut bench = Bench::new();
    bench.says(json!({"paused": true}));
    bench.wait(10_000);
    assert!(bench.asked("stopPause").is_empty() && bench.report().condition.unfit);
}

#[test]
fn a_pause_waits_for_the_journal_but_not_for_ever() {
    let mut bench = Bench::new();
    bench.command.posture = Posture::Paused;
    bench.tell();
    bench.wait(4000);
    assert!(bench.asked("startPause").is_empty());
    bench.wait(1000);
    bench.says(json!({}));
    assert_eq!(bench.asked("startPause").len(), 1);
}

#[test]
fn a_person_s_pause_that_crosses_the_controller_s_is_not_ended() {
    let mut bench = Bench::new();
    bench.command.posture = Posture::Paused;
    bench.tell();
    bench.journal();
    bench.says(json!({"paused": true}));
    bench.says(json!({"actionStates": action(&bench.asked("startPause")[0], "FINISHED")}));
    bench.command.posture = Posture::Ready;
    bench.tell();
    bench.wait(2000);
    bench.says(json!({}));
    assert!(bench.asked("stopPause").is_empty() && bench.report().condition.unfit);
}

#[test]
fn a_state_from_a_clock_that_was_set_back_counts_even_if_it_comes_before_the_robot_is_online() {
    let mut bench = Bench::new();
    let timestamp = "1969-12-31T23:00:00Z";
    let mut state = bench.state.clone();
    state["timestamp"] = timestamp.into();
    state["agvPosition"] = position(5.0);
    bench.hear("state", &state);
    assert_eq!(bench.report().place.covers, [Tile(0)]);
    bench.hear("connection", &json!({"connectionState": "ONLINE", "timestamp": timestamp}));
    assert_eq!(bench.report().place.covers, [Tile(5)]);
}

#[test]
fn each_version_is_answered_in_its_own_form_with_theta_in_range() {
    let settings = VdaSettings { quirks: vec![Quirk::InstantActionsKey], ..VdaSettings::default() };
    let forms = ["2.0.0", "2.1.0", "3.0.0"].map(|version| {
        let mut bench = Bench::unheard(&settings, Vec::new());
        bench.says(json!({"version": version}));
        bench.halt();
        bench.drive(&Heading::ALL.map(|heading| Step::to(Cell(0).facing(heading), None)));
        bench.wait(2500);
        let order = bench.orders().remove(0);
        let (_, request) = bench.sent.last().unwrap().clone();
        let thetas = order["nodes"].as_array().unwrap()[1..]
            .iter()
            .map(|node| node["nodePosition"]["theta"].as_f64().unwrap());
        assert!(
            order["version"] == version
                && thetas.clone().all(|theta| theta.abs() <= std::f64::consts::PI)
        );
        let request = bench
            .sent
            .iter()
            .map(|(_, message)| message)
            .rfind(|message| message["actions"].is_array())
            .unwrap_or(&request);
        let position = &order["nodes"][1]["nodePosition"];
        [
            request["instantActions"].is_array(),
            position["allowedDeviationXy"].is_number(),
            position["allowedDeviationXY"].is_object(),
            order["edges"][0]["startNodeId"].is_string(),
            !bench.asked("factsheetRequest").is_empty(),
        ]
    });
    assert_eq!(
        forms,
        [
            [true, true, false, true, false],
            [false, false, false, true, true],
            [false, false, true, false, true]
        ]
    );
}

#[test]
fn an_order_has_no_more_nodes_than_the_factsheet_allows() {
    let mut bench = Bench::new();
    bench.hear("factsheet", &json!({"protocolLimits": {"maxArrayLens": {"order.nodes": 3}}}));
    bench.drive(&[1, 2, 3].map(|col| step(col, None)));
    bench.accept();
    assert!(
        bench
            .orders()
            .iter()
            .map(|order| column(order, "nodes", "sequenceId"))
            .eq([json!([0, 2, 4]), json!([4, 6])])
    );
}

#[test]
fn bad_messages_are_shown_against_their_robot_and_change_nothing() {
    let mut bench = Bench::new();
    let before = bench.report();
    let mut huge = bench.state.clone();
    huge["information"] = "x".repeat(300_000).into();
    for bad in [json!("text"), json!({"orderId": ""}), huge] {
        bench.hear("state", &bad);
    }
    bench.says(json!({"newInVersion4": [1], "errors": null}));
    let (_, news) = bench.translator.news().remove(0);
    assert!(
        news.details.iter().any(|(label, text)| *label == "bad messages" && text.starts_with("3;"))
    );
    assert_eq!((bench.report(), news.trouble), (before, None));
}

#[test]
fn only_listed_robots_under_the_site_s_prefix_are_enrolled() {
    let enrolled = |prefix: &str, robot: &str| {
        let settings = VdaSettings {
            prefixes: vec![prefix.into()],
            robots: vec![robot.into()],
            ..VdaSettings::default()
        };
        let mut bench = Bench::unheard(&settings, Vec::new());
        bench.says(json!({}));
        bench.report.is_some()
    };
    assert_eq!(
        [enrolled("uagv", "acme/one"), enrolled("uagv", "acme/two"), enrolled("site", "acme/one")],
        [true, false, false]
    );
}

#[test]
fn a_pause_that_shows_late_is_the_controller_s_only_if_that_could_have_arrived() {
    for has_arrived in [false, true] {
        let mut bench = Bench::new();
        bench.wait(40_000);
        bench.says(json!({"actionStates": action(&bench.asked("stateRequest")[0], "FINISHED")}));
        bench.halt();
        bench.rests(json!({}));
        bench.command.posture = Posture::Paused;
        bench.tell();
        bench.journal();
        bench.wait(1000);
        bench.command.posture = Posture::Ready;
        bench.tell();
        bench.wait(2500);
        bench.says(json!({"paused": false}));
        let answers = action(&bench.asked("stateRequest").pop().unwrap(), "FINISHED");
        let answers = if has_arrived { answers } else { json!([]) };
        bench.says(json!({"paused": true, "actionStates": answers}));
        bench.wait(3000);
        bench.says(json!({}));
        let tries = if has_arrived { 2 } else { 1 };
        assert_eq!(bench.asked("stopPause").len(), tries);
    }
}
