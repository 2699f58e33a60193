//! Tasks that change, need one robot, or come after others.

use super::shift;
use crate::service::dispatcher::{Refusal, TaskPatch};
use crate::service::journal::{IfFailed, Stop, TaskRecord, TaskRequest, TaskState};
use crate::sim::virtual_clock::shift::{At, Shift, at, request};

fn amend(shift: &mut Shift, id: &str, patch: TaskPatch) -> Result<TaskRecord, Refusal> {
    shift.ask(|dispatcher, reply| dispatcher.amend(id, patch, reply))
}

fn to(stops: &[At]) -> TaskPatch {
    TaskPatch {
        stops: Some(stops.iter().map(|&place| Stop::at(at(place))).collect()),
        ..TaskPatch::default()
    }
}

fn after(id: &str, earlier: &str, if_failed: IfFailed) -> TaskRequest {
    TaskRequest { after: vec![earlier.to_owned()], if_failed, ..request(id, [(1, 1), (1, 3)]) }
}

#[test]
fn a_load_that_is_under_way_goes_to_its_new_stop_but_its_pick_cannot_change() {
    let mut shift = shift(&[(0, 0)]);
    shift.carry("a", (0, 1), (4, 9));
    shift.until("a", TaskState::Underway);
    assert!(matches!(
        amend(&mut shift, "a", to(&[(0, 2), (4, 9)])),
        Err(Refusal::Unchangeable("stops", _))
    ));
    for _ in 0..2 {
        assert_eq!(amend(&mut shift, "a", to(&[(0, 1), (4, 0)])).unwrap().revision, 1);
    }
    shift.restart();
    assert_eq!(shift.submit([request("a", [(0, 1), (4, 9)])]), Ok(false));
    let number = shift.until("a", TaskState::Done).number;
    let load = shift.world().load_of(number);
    assert!(shift.world().is_at(load, at((4, 0))));
}

#[test]
fn a_change_at_any_moment_is_either_refused_or_carried_out() {
    let mut outcomes = [0; 2];
    let mut shift = shift(&[(0, 0)]);
    for nth in 0..24 {
        let id = &nth.to_string();
        shift.carry(id, (0, 1), (0, 8));
        shift.until(id, TaskState::Underway);
        shift.wait(f64::from(nth) * 0.45);
        let is_taken = amend(&mut shift, id, to(&[(0, 1), (3, 6)])).is_ok();
        if nth % 3 == 0 {
            shift.restart();
        }
        let number = shift.until(id, TaskState::Done).number;
        let load = shift.world().load_of(number);
        assert!(
            shift.world().is_at(load, at(if is_taken { (3, 6) } else { (0, 8) })),
            "{nth}: {load}"
        );
        outcomes[usize::from(is_taken)] += 1;
    }
    assert!(outcomes[0] > 0 && outcomes[1] > 0, "{outcomes:?}");
}

#[test]
fn a_task_whose_priority_is_raised_goes_first_and_to_the_robot_that_it_names() {
    let mut shift = shift(&[(0, 0), (4, 9)]);
    let only = |id: &str, stops| TaskRequest {
        only_robot: Some(0),
        earliest_start_ms: Some(20_000),
        ..request(id, stops)
    };
    shift.submit([only("near", [(0, 1), (0, 2)]), only("far", [(4, 8), (4, 7)])]).unwrap();
    amend(&mut shift, "far", TaskPatch { priority: Some(9), ..TaskPatch::default() }).unwrap();
    assert_eq!(shift.until("far", TaskState::Done).robot, Some(0));
    assert!(shift.task("near").state() < TaskState::Underway);
}

#[test]
fn a_task_starts_only_after_the_one_before_even_over_a_restart() {
    let mut shift = shift(&[(0, 0), (1, 0)]);
    shift
        .submit([after("second", "first", IfFailed::Fail), request("first", [(4, 9), (0, 9)])])
        .unwrap();
    shift.wait(5.0);
    shift.restart();
    shift.wait(5.0);
    assert_eq!(shift.reason("second"), "it waits for task `first` to be done");
    let started_ms = shift.until("second", TaskState::Done).started_ms.unwrap();
    assert!(started_ms > shift.task("first").ended.unwrap().0);
}

#[test]
fn what_comes_after_a_cancelled_task_does_as_it_was_told() {
    let mut shift = shift(&[(0, 0)]);
    let first =
        TaskRequest { earliest_start_ms: Some(i64::MAX), ..request("first", [(4, 9), (0, 9)]) };
    let followers = [
        ("fails", "first", IfFailed::Fail),
        ("goes", "fails", IfFailed::Cancel),
        ("starts", "goes", IfFailed::Start),
    ];
    shift
        .submit(
            [first]
                .into_iter()
                .chain(followers.map(|(id, earlier, then)| after(id, earlier, then))),
        )
        .unwrap();
    shift.ask(|dispatcher, reply| dispatcher.cancel("first", reply)).unwrap();
    shift.until("starts", TaskState::Done);
    assert_eq!(
        ["fails", "goes"].map(|id| shift.task(id).state()),
        [TaskState::Failed, TaskState::Cancelled]
    );
}

#[test]
fn a_task_cannot_come_after_itself_or_after_one_that_does_not_exist() {
    let mut shift = shift(&[(0, 0)]);
    let circle = vec![after("a", "b", IfFailed::Fail), after("b", "a", IfFailed::Fail)];
    for batch in [circle, vec![after("a", "nothing", IfFailed::Fail)]] {
        assert!(matches!(shift.submit(batch), Err(Refusal::Unordered(..))));
    }
}
