//! Doors, interlocks and airlocks on grids.

use super::traffic::{AS_VEHICLES, FAST};
use crate::model::roadmap::GateId;
use crate::service::dispatcher::{GateReport, Refusal};
use crate::service::journal::{EventKind, RequestChange, TaskState};
use crate::sim::virtual_clock::shift::{At, Setup, Shift, request};

/// Two rooms, with a way between them in the first row and a longer one in the last.
const ROOMS: &str = "
    ..................... ..........@.......... ..........@.......... ..........@..........
    ..........@.......... ..........@.......... .....................";
/// The same with one passage, five cells long.
const PASSAGE: &str =
    "........@@@@@........ ..................... ........@@@@@........ ........@@@@@........";
const DOOR: &str = "[gates.door]\ncells = [{row = 0, col = 10}]";
const PASSAGE_DOOR: &str = "[gates.door]\ncells = [{row = 1, col = 10}]";
const AIRLOCK: &str = "
    [gates.lock]
    kind = 'airlock'
    cells = [{row = 1, col = 9}, {row = 1, col = 10}, {row = 1, col = 11}]
    doors = {west = [{row = 1, col = 8}], east = [{row = 1, col = 12}]}";

fn site(floor: &str, starts: &[At], gates: &str, door_s: f64, vda5050: bool) -> Shift {
    let profile = &format!("scheduler.park = false{FAST}\n{gates}");
    let scenario = &format!("{AS_VEHICLES}\n[gates]\ndoor_s = {door_s}");
    Setup { floor, starts, profile, scenario, vda5050, ..Setup::default() }.start()
}

fn gate(shift: &mut Shift) -> GateReport {
    shift.dispatcher().gate(GateId(0))
}

/// Each task crosses from one room to the other. Returns how long they all took.
fn shuttle(shift: &mut Shift, tasks: u32) -> f64 {
    let began_s = shift.world().time_s();
    let done = shift.world().outcome().tasks_delivered + u64::from(tasks);
    let task = |nth: u32| {
        let ends = [(nth / 2 % 4, 0), (nth / 2 % 4, 20)];
        request(
            &format!("{began_s}-{nth}"),
            if nth.is_multiple_of(2) { ends } else { [ends[1], ends[0]] },
        )
    };
    shift.submit((0..tasks).map(task)).unwrap();
    shift.wait_for(|shift| shift.world().outcome().tasks_delivered == done);
    shift.world().time_s() - began_s
}

#[test]
fn a_door_is_asked_so_early_that_it_costs_a_robot_under_a_second() {
    for vda5050 in [false, true] {
        let [open_s, gated_s] = ["", PASSAGE_DOOR]
            .map(|door| shuttle(&mut site(PASSAGE, &[(0, 0)], door, 3.0, vda5050), 20));
        assert!(gated_s - open_s < 20.0, "{gated_s} s against {open_s} s");
    }
}

#[test]
fn a_door_is_asked_granted_and_told_that_the_robot_is_clear() {
    let mut shift = site(ROOMS, &[(0, 0)], DOOR, 3.0, false);
    shuttle(&mut shift, 1);
    let events = shift.dispatcher().journal().stored().events.iter();
    let changes = events.filter_map(|event| {
        if let EventKind::Gate { change, .. } = event.kind { Some(change) } else { None }
    });
    assert_eq!(
        Vec::from_iter(changes),
        [RequestChange::Asked, RequestChange::Granted, RequestChange::Cleared]
    );
    assert_eq!(shift.world().outcome().gate_passages, 1);
}

#[test]
fn a_robot_waits_at_a_silent_door_over_a_restart_until_a_client_grants_it() {
    let mut shift = site(PASSAGE, &[(1, 0)], PASSAGE_DOOR, 3.0, false);
    shift.world().gates()[0].fall_silent(1e9);
    shift.carry("a", (1, 1), (1, 20));
    shift.wait(20.0);
    assert_eq!(shift.state_of(0).1, "it waits for gate `door`");
    let asked = gate(&mut shift).requests;
    shift.restart();
    shift.wait_for_alarm("Gate `door`: it does not answer");
    assert!(shift.robot(0).square().col < 10);
    let id = gate(&mut shift).requests[0].id;
    assert!(id >= asked[0].id);
    let stale = shift.ask(|dispatcher, reply| dispatcher.grant(GateId(0), id + 1, reply));
    assert!(matches!(stale, Err(Refusal::Unfit("request", _))));
    shift.ask(|dispatcher, reply| dispatcher.grant(GateId(0), id, reply)).unwrap();
    // The simulated door has granted nothing, so the world's own check must speak.
    while shift.world().outcome().trespasses == 0 {
        assert!(shift.world().time_s() < 200.0);
        shift.run.advance().unwrap();
    }
}

#[test]
fn robots_go_round_a_door_that_fails_and_come_back_to_it() {
    for is_silent in [false, true] {
        let mut shift = site(ROOMS, &[(0, 0), (0, 20)], DOOR, 3.0, is_silent);
        let door = &mut shift.world().gates()[0];
        if is_silent {
            door.fall_silent(400.0)
        } else {
            door.fail(400.0)
        }
        shuttle(&mut shift, 6);
        assert!(
            shift.alarms().contains("Gate `door`") && shift.world().outcome().gate_passages == 0
        );
        shift.wait_for(|shift| shift.alarms().is_empty());
        shuttle(&mut shift, 2);
        assert!(shift.world().outcome().gate_passages > 0);
    }
}

#[test]
fn work_behind_the_only_door_resumes_when_that_does() {
    let mut shift = site(PASSAGE, &[(1, 0)], PASSAGE_DOOR, 3.0, true);
    shift.carry("a", (1, 1), (1, 20));
    shift.until("a", TaskState::Underway);
    shift.world().gates()[0].fail(300.0);
    shift.wait_for(|shift| shift.task("a").state() == TaskState::Done);
    shift.carry("b", (1, 19), (1, 0));
    shift.until("b", TaskState::Done);
    assert!((300.0..380.0).contains(&shift.world().time_s()));
}

#[test]
fn robots_take_turns_in_an_airlock_and_an_interlock() {
    let interlock = format!("{PASSAGE_DOOR}\nkind = 'interlock'");
    for (gate, vda5050) in [(AIRLOCK, false), (AIRLOCK, true), (&interlock, false)] {
        let mut shift = site(PASSAGE, &[(0, 0), (0, 20), (3, 0), (3, 20)], gate, 2.0, vda5050);
        let took_s = shuttle(&mut shift, 16);
        assert!(took_s < 600.0 && shift.world().outcome().gate_passages >= 16, "{took_s}");
    }
}

#[test]
fn a_restart_at_any_moment_lets_no_robot_through_an_airlock_unasked() {
    let mut shift = site(PASSAGE, &[(0, 0), (0, 20)], AIRLOCK, 2.0, false);
    shift
        .submit((0..6).map(|nth| request(&nth.to_string(), [(nth % 4, 0), (nth % 4, 20)])))
        .unwrap();
    for nth in 0..25 {
        shift.wait(9.0 + f64::from(nth % 7) * 0.7);
        shift.restart();
    }
    shift.wait_for(|shift| shift.world().outcome().tasks_delivered == 6);
}
