//! What operators do to put things right, and what their actions must not do besides.

use serde_json::json;

use super::{hall, shift};
use crate::model::Directive;
use crate::service::dispatcher::{Refusal, RobotState};
use crate::service::journal::{OperatorAction, TaskRequest, TaskState};
use crate::sim::virtual_clock::shift::{Setup, Shift, at, request};

fn abort(shift: &mut Shift, id: &'static str) -> Result<TaskState, Refusal> {
    shift.ask(|dispatcher, reply| dispatcher.abort(id, reply)).map(|task| task.state())
}

#[test]
fn aborting_a_task_does_not_free_its_robot_s_cells_even_if_that_is_silent() {
    let mut shift = shift(&[(0, 0), (2, 0)]);
    shift.carry("a", (0, 1), (0, 9));
    shift.until("a", TaskState::Underway);
    shift.robot(0).mute(300.0);
    assert_eq!(
        [abort(&mut shift, "a"), abort(&mut shift, "a")],
        [Ok(TaskState::Failed), Ok(TaskState::Failed)]
    );
    shift.wait(10.0);
    let square = shift.robot(0).square();
    shift.direct(1, Directive::Send(square));
    shift.restart();
    shift.wait(200.0);
    assert_ne!(shift.robot(1).square(), square);
    shift.wait_for_alarm("it carries a load of no task");
}

#[test]
fn a_robot_that_cannot_say_what_it_carries_gets_no_task_after_an_abort_until_it_is_resumed() {
    let mut shift = Setup { vda5050: false, ..hall(&[(0, 0)], "") }.start();
    shift.carry("a", (0, 1), (0, 9));
    shift.wait_for(|shift| shift.robot(0).is_serving());
    abort(&mut shift, "a").unwrap();
    shift.carry("b", (1, 1), (1, 3));
    shift.restart();
    shift.wait(60.0);
    assert!(
        shift.task("b").state() == TaskState::Queued && shift.alarms().contains("may carry a load")
    );
    shift.world().take_load_off(0);
    shift.direct(0, Directive::Work);
    shift.until("b", TaskState::Done);
    assert!(abort(&mut shift, "b").is_err());
}

#[test]
fn a_resume_does_not_clear_a_load_that_the_console_has_not_shown_yet() {
    let mut shift = Setup { vda5050: false, ..hall(&[(0, 0)], "") }.start();
    shift.carry("a", (0, 1), (0, 9));
    shift.until("a", TaskState::Underway);
    shift.dispatcher().abort("a", Box::new(drop));
    shift.direct(0, Directive::Work);
    shift.carry("b", (1, 1), (1, 3));
    shift.wait(60.0);
    assert_eq!(shift.task("b").state(), TaskState::Queued);
    assert!(shift.alarms().contains("may carry a load"));
}

#[test]
fn aborting_a_task_that_has_not_begun_cancels_it() {
    let mut shift = shift(&[(0, 0)]);
    shift.carry("a", (4, 9), (0, 9));
    shift.until("a", TaskState::Assigned);
    assert_eq!(abort(&mut shift, "a"), Ok(TaskState::Cancelled));
}

#[test]
fn a_retired_robot_makes_room_for_its_replacement_and_stays_out_until_it_is_reinstated() {
    let setup = hall(&[(0, 0), (4, 0)], "robots.spare = 0\nscheduler.park = false");
    let mut shift = Setup { enrolled: Some(1), ..setup }.start();
    shift.direct(0, Directive::Retire);
    shift.carry("a", (1, 2), (1, 4));
    shift.wait(30.0);
    assert_eq!(
        (shift.task("a").state(), shift.state_of(0).0),
        (TaskState::Queued, RobotState::Paused)
    );
    shift.robot(0).publish("connection", &json!({"connectionState": "OFFLINE"}));
    shift.robot(0).mute(60.0);
    shift.until("a", TaskState::Done);
    assert!(!shift.robot(1).orders().is_empty());
    shift.restart_with("robots.spare = 1\nscheduler.park = false");
    shift.wait_for_alarm("`grand/0`: it is retired");
    shift.act(OperatorAction::Reinstate("grand/0".to_owned()));
    shift.wait_for(|shift| shift.dispatcher().fleet_state().news.contains_key(&1));
}

#[test]
fn an_alarm_stays_acknowledged_over_a_restart_but_not_once_it_has_cleared() {
    let mut shift = shift(&[(0, 0)]);
    shift.robot(0).press_pause(true);
    shift.wait(2.0);
    let id = shift.dispatcher().alarms()[0].id.clone();
    shift.ask(|dispatcher, reply| dispatcher.acknowledge(&id, reply)).unwrap();
    shift.restart();
    shift.wait(70.0);
    assert!(shift.dispatcher().alarms()[0].acknowledged);
    shift.robot(0).press_pause(false);
    shift.wait(3.0);
    assert_eq!(
        shift.ask(|dispatcher, reply| dispatcher.acknowledge(&id, reply)),
        Err(Refusal::NoAlarm)
    );
    shift.robot(0).press_pause(true);
    shift.wait(2.0);
    assert!(!shift.dispatcher().alarms()[0].acknowledged);
}

#[test]
fn a_robot_that_is_shut_in_leaves_the_work_to_others() {
    let mut shift =
        hall(&[(0, 0), (0, 4)], "scheduler.most_working = 1\nscheduler.park = false").start();
    shift.act(OperatorAction::Close(vec![at((0, 1)), at((1, 0))]));
    shift.carry("a", (2, 3), (2, 5));
    shift.until("a", TaskState::Done);
}

#[test]
fn spare_robots_are_given_work() {
    let starts = Vec::from_iter((0..44).map(|nth| (nth / 8 * 2, nth % 8 * 2)));
    let floor = format!("{} ", ".".repeat(16)).repeat(12);
    let profile = "robots.spare = 42\nscheduler.most_working = 44";
    let mut shift = Setup { floor: &floor, enrolled: Some(2), ..hall(&starts, profile) }.start();
    let tasks = (0..100)
        .map(|nth| request(&nth.to_string(), [(nth % 6 * 2 + 1, nth % 8 * 2 + 1), (11, nth % 16)]));
    shift.submit(tasks).unwrap();
    shift.wait(3.0);
    assert_eq!(shift.dispatcher().fleet_state().tasks.iter().flatten().count(), 44);
}

#[test]
fn time_in_which_the_fleet_was_stopped_does_not_put_old_tasks_before_urgent_ones() {
    let mut shift = hall(&[(0, 0)], "tasks.max_wait_s = 30").start();
    shift.act(OperatorAction::Stop);
    shift.carry("old", (0, 1), (0, 2));
    shift.wait(50.0);
    shift.restart();
    shift.wait(50.0);
    shift.submit([TaskRequest { priority: 100, ..request("urgent", [(2, 2), (2, 3)]) }]).unwrap();
    shift.act(OperatorAction::Resume);
    shift.until("urgent", TaskState::Underway);
    assert_ne!(shift.task("old").state(), TaskState::Done);
}

#[test]
fn closing_a_stop_frees_a_robot_that_has_not_begun_even_without_reassignment() {
    let mut shift = hall(&[(0, 0)], "scheduler.reassign = false").start();
    shift.carry("far", (4, 9), (1, 0));
    shift.until("far", TaskState::Assigned);
    shift.act(OperatorAction::Close(vec![at((4, 9))]));
    shift.carry("near", (1, 3), (1, 5));
    shift.until("near", TaskState::Done);
}
