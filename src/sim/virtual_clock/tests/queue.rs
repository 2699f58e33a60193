//! The dispatcher with the real controller and simulated robots, on a virtual clock.

use crate::model::{Directive, RobotId};
use crate::service::dispatcher::{Refusal, RobotState};
use crate::service::journal::{OperatorAction, TaskRequest, TaskState};
use crate::sim::virtual_clock::shift::{At, Setup, Shift, at, request};

/// Two ways between the west and the east, and a bay at the far end.
const FLOOR: &str = "
    ............@@
    ....@@@@......
    ....@@@@....@@
    ............@@";

impl Shift {
    fn new(starts: &[At], profile: &str) -> Self {
        Self::with(starts, profile, "")
    }

    fn with(starts: &[At], profile: &str, scenario: &str) -> Self {
        Setup { floor: FLOOR, starts, profile, scenario, ..Setup::default() }.start()
    }

    /// The ids in the order in which they were begun.
    fn sequence<const N: usize>(&mut self, mut ids: [&'static str; N]) -> [&'static str; N] {
        ids.sort_by_cached_key(|id| self.until(id, TaskState::Done).started_ms);
        ids
    }
}

const NEAR: [(u32, u32); 2] = [(0, 1), (1, 1)];
const FAR: [(u32, u32); 2] = [(1, 13), (3, 0)];

#[test]
fn a_task_sent_again_changes_nothing_and_other_content_is_a_conflict_even_once_it_is_done() {
    let mut shift = Shift::new(&[(0, 0)], "");
    assert_eq!(shift.submit([request("a", NEAR), request("a", NEAR)]), Ok(true));
    shift.until("a", TaskState::Done);
    shift.restart();
    assert_eq!(shift.submit([request("a", NEAR)]), Ok(false));
    assert_eq!(
        shift.submit([request("b", NEAR), request("a", FAR)]),
        Err(Refusal::Differs(1, "a".into()))
    );
    assert_eq!(shift.dispatcher().journal().stored().counts, [0, 0, 0, 1, 0, 0]);
}

#[test]
fn generated_tasks_that_were_not_begun_are_cancelled_by_a_start_without_them() {
    let mut shift = Shift::new(&[(3, 11)], "");
    shift.run.restart(true).unwrap();
    shift.wait(2.0);
    shift.restart();
    shift.wait(2.0);
    assert_eq!(shift.task("generated-0").state(), TaskState::Cancelled);
}

#[test]
fn a_generated_task_is_named_by_the_number_that_robots_see_in_its_actions() {
    let mut shift = Shift::new(&[(0, 0)], "");
    assert_eq!(shift.submit([request("a", NEAR)]), Ok(true));
    shift.run.restart(true).unwrap();
    shift.wait(2.0);
    assert_eq!(shift.task("generated-1").number, 1);
}

#[test]
fn a_backlog_in_a_part_that_is_cut_off_keeps_no_other_task_waiting() {
    let mut shift = Shift::new(&[(0, 0), (0, 11)], "");
    shift.act(OperatorAction::Close(vec![at((0, 5)), at((3, 5))]));
    shift.wait(2.0);
    shift.submit((0..200).map(|nth| request(&nth.to_string(), NEAR))).unwrap();
    shift.submit([request("east", [(0, 10), (1, 13)])]).unwrap();
    shift.wait(30.0);
    assert_eq!(shift.task("east").state(), TaskState::Done);
}

#[test]
fn a_full_queue_refuses_the_whole_batch() {
    let mut shift = Shift::new(&[(0, 0)], "tasks.queue_limit = 2");
    assert_eq!(shift.submit(["a", "b", "c"].map(|id| request(id, FAR))), Err(Refusal::Full(2)));
    assert_eq!(shift.submit(["a", "b"].map(|id| request(id, FAR))), Ok(true));
}

#[test]
fn priority_goes_before_a_due_time_and_that_before_nearness() {
    let mut shift = Shift::new(&[(0, 0)], "");
    let [later, sooner] = [("later", 500_000), ("sooner", 400_000)]
        .map(|(id, ms)| TaskRequest { due_ms: Some(ms), ..request(id, FAR) });
    shift
        .submit([
            request("near", NEAR),
            later,
            sooner,
            TaskRequest { priority: 1, ..request("urgent", FAR) },
        ])
        .unwrap();
    assert_eq!(
        shift.sequence(["near", "later", "sooner", "urgent"]),
        ["urgent", "sooner", "later", "near"]
    );
}

#[test]
fn a_task_that_has_waited_past_the_limit_goes_before_urgent_ones() {
    let mut shift = Shift::new(&[(0, 0)], "tasks.max_wait_s = 60");
    shift.submit([request("old", FAR)]).unwrap();
    for nth in 0..40 {
        shift.submit([TaskRequest { priority: 9, ..request(&nth.to_string(), NEAR) }]).unwrap();
        shift.wait(3.0);
    }
    let waited_ms = shift.task("old").started_ms.unwrap() - shift.task("old").submitted_ms;
    assert!((60_000..100_000).contains(&waited_ms), "{waited_ms}");
}

#[test]
fn a_task_waits_for_its_earliest_start_and_its_kind_and_holds_no_other_up() {
    let mut shift = Shift::new(&[(0, 0), (3, 11)], "kinds = { tall = [1], none = [9] }");
    let of_kind =
        |id: &str, kind: &str| TaskRequest { kind: Some(kind.into()), ..request(id, NEAR) };
    shift.submit((0..50).map(|nth| of_kind(&nth.to_string(), "none"))).unwrap();
    shift
        .submit([
            of_kind("tall", "tall"),
            TaskRequest { earliest_start_ms: Some(90_000), ..request("late", NEAR) },
        ])
        .unwrap();
    assert_eq!(shift.until("tall", TaskState::Done).robot, Some(1));
    assert!(
        shift.reason("late").contains("earliest start")
            && shift.reason("0").contains("of its kind")
    );
    assert!(shift.until("late", TaskState::Done).started_ms >= Some(90_000));
}

#[test]
fn a_task_can_be_cancelled_until_its_robot_is_sent_the_first_stop() {
    let mut shift = Shift::new(&[(0, 0)], "");
    shift.submit([request("a", FAR)]).unwrap();
    shift.until("a", TaskState::Assigned);
    let mut cancel =
        |id| shift.ask(|dispatcher, reply| dispatcher.cancel(id, reply)).map(|task| task.state());
    assert_eq!([cancel("a"), cancel("a")], [Ok(TaskState::Cancelled), Ok(TaskState::Cancelled)]);
    shift.submit([request("b", FAR)]).unwrap();
    shift.until("b", TaskState::Underway);
    assert_eq!(shift.ask(|dispatcher, reply| dispatcher.cancel("b", reply)), Err(Refusal::begun()));
    shift.until("b", TaskState::Done);
    assert_eq!(shift.world().outcome().stops_served, 2);
}

#[test]
fn robots_go_round_closed_cells_and_a_task_that_is_cut_off_says_so_until_they_reopen() {
    let mut shift = Shift::new(&[(0, 0)], "");
    shift.submit([request("round", [(0, 1), (0, 10)])]).unwrap();
    shift.until("round", TaskState::Underway);
    shift.act(OperatorAction::Close(vec![at((0, 6)), at((1, 12))]));
    shift.submit([request("cut", FAR)]).unwrap();
    for _ in 0..60 {
        shift.wait(1.0);
        assert_ne!(shift.square(0), at((0, 6)));
    }
    shift.restart();
    shift.wait(10.0);
    assert!(shift.task("round").state() == TaskState::Done && shift.reason("cut").contains("cut"));
    shift.act(OperatorAction::Open(vec![at((1, 12))]));
    shift.until("cut", TaskState::Done);
}

#[test]
fn a_stop_and_a_pause_outlast_a_restart() {
    let pause = |directive| OperatorAction::Direct { robot: 0, directive };
    for [halt, go] in [
        [OperatorAction::Stop, OperatorAction::Resume],
        [Directive::Pause, Directive::Work].map(pause),
    ] {
        let mut shift = Shift::new(&[(0, 0)], "");
        shift.submit([request("a", FAR)]).unwrap();
        shift.until("a", TaskState::Underway);
        shift.act(halt);
        shift.wait(4.0);
        let square = shift.square(0);
        shift.restart();
        shift.wait(30.0);
        assert_eq!((shift.square(0), shift.task("a").state()), (square, TaskState::Underway));
        shift.act(go);
        shift.until("a", TaskState::Done);
    }
}

#[test]
fn a_robot_that_is_sent_finishes_its_task_and_stays_and_an_idle_one_parks() {
    let mut shift = Shift::new(&[(0, 0), (0, 5)], "places.parking = [{ row = 3, col = 11 }]");
    shift.submit([request("a", [(0, 1), (3, 3)])]).unwrap();
    shift.until("a", TaskState::Underway);
    shift.act(OperatorAction::Direct { robot: 0, directive: Directive::Send(at((1, 13))) });
    shift.wait(60.0);
    assert_eq!([0, 1].map(|robot| shift.square(robot)), [(1, 13), (3, 11)].map(at));
    assert_eq!(
        (shift.task("a").state(), shift.dispatcher().state_of(RobotId(0)).0),
        (TaskState::Done, RobotState::Paused)
    );
}

#[test]
fn a_dead_robot_keeps_its_cells_over_a_restart_until_it_is_removed_and_then_its_task_fails() {
    let dies = "[[events]]\nat = 0\nrobot = 0\nwhat = 'dies'\nwhen = ['loaded']";
    let mut shift = Shift::with(&[(1, 12), (0, 0)], "", dies);
    shift.submit([request("doomed", FAR)]).unwrap();
    shift.wait(20.0);
    shift.restart();
    shift.submit([request("blocked", [(1, 13), (0, 0)])]).unwrap();
    shift.wait(60.0);
    assert!(shift.reason("blocked").contains("blocked by a robot"));
    shift.act(OperatorAction::Direct { robot: 0, directive: Directive::Remove });
    shift.until("doomed", TaskState::Failed);
    shift.until("blocked", TaskState::Assigned);
}

#[test]
fn while_the_journal_cannot_be_written_tasks_are_refused_and_robots_get_no_new_steps() {
    let mut shift = Shift::new(&[(0, 0)], "");
    shift.submit([request("a", FAR)]).unwrap();
    shift.until("a", TaskState::Assigned);
    shift.dispatcher().journal_mut().set_broken(true);
    assert!(matches!(shift.submit([request("b", NEAR)]), Err(Refusal::NotStored(_))));
    shift.wait(60.0);
    let square = shift.square(0);
    assert!(shift.dispatcher().journal().stored().routes[&0].cells.contains(&square));
    shift.dispatcher().journal_mut().set_broken(false);
    shift.until("a", TaskState::Done);
    assert!(shift.dispatcher().find("b").is_err() && shift.dispatcher().alarms().is_empty());
}

#[test]
fn a_robot_takes_no_task_that_its_battery_would_not_last() {
    // Full, it is good for 45 s of driving on an empty floor, and for 25 when it may leave the charger.
    let keys = "places.chargers = [{ row = 0, col = 0 }]
        vehicles.default = { endurance_s = 150, acceleration_m_s2 = 100 }";
    let mut shift = Shift::new(&[(0, 0)], keys);
    shift
        .submit([
            TaskRequest { priority: 1, ..request("far", FAR) },
            request("long", FAR),
            request("near", NEAR),
        ])
        .unwrap();
    shift.until("near", TaskState::Done);
    shift.wait(60.0);
    assert_eq!(["far", "long"].map(|id| shift.task(id).state()), [TaskState::Queued; 2]);
    assert!(shift.reason("far").contains("battery"));
}
