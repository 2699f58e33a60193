//! Speed limits, limits on numbers, closures and clearing.

use super::traffic::{AS_VEHICLES, FAST};
use crate::service::dispatcher::Refusal;
use crate::service::journal::{OperatorAction, TaskState};
use crate::sim::virtual_clock::shift::{At, Setup, Shift, at, request};
use crate::site::Area;

const HALL: &str = "
    ........................ ........................ ........................
    ........................ ........................ ........................";
const MIDDLE: &str = "[areas.middle]\nwithin = {cols = [8, 15]}";
const STARTS: [At; 6] = [(0, 0), (1, 23), (2, 0), (3, 23), (4, 0), (5, 23)];

fn site(robots: usize, area: &str, robot_keys: &str, vda5050: bool) -> Shift {
    let profile = &format!("scheduler.park = false{FAST}\n{area}");
    let scenario = &format!("{AS_VEHICLES}\n{robot_keys}");
    Setup { floor: HALL, starts: &STARTS[..robots], profile, scenario, vda5050, ..Setup::default() }
        .start()
}

fn in_middle(shift: &mut Shift) -> usize {
    (0..shift.world().robot_count())
        .filter(|&nth| (8..=15).contains(&shift.robot(nth).square().col))
        .count()
}

fn submit_crossings(shift: &mut Shift, tasks: u32) {
    let task = |nth: u32| {
        request(&nth.to_string(), [(nth % 6, 23 * (nth % 2)), (nth % 6, 23 - 23 * (nth % 2))])
    };
    shift.submit((0..tasks).map(task)).unwrap();
}

fn act(shift: &mut Shift, action: OperatorAction) -> Result<(), Refusal> {
    shift.ask(|dispatcher, reply| dispatcher.act_on_area(action, reply))
}

#[test]
fn a_speed_limit_holds_whether_or_not_a_robot_can_be_told_it() {
    for (keys, vda5050) in [("", true), ("takes_paths = true", false), ("", false)] {
        let mut shift = site(1, &format!("{MIDDLE}\nspeed_m_s = 0.4"), keys, vda5050);
        submit_crossings(&mut shift, 1);
        shift.wait_for(|shift| in_middle(shift) == 1);
        let entered_s = shift.world().time_s();
        shift.wait_for(|shift| in_middle(shift) == 0);
        let took_s = shift.world().time_s() - entered_s;
        assert!((19.0..30.0).contains(&took_s), "8 m in {took_s} s, with {keys:?} and {vda5050}");
    }
}

#[test]
fn an_area_never_has_more_robots_than_it_takes_and_all_get_through() {
    for (most, vda5050) in [(1, false), (2, true)] {
        let mut shift = site(6, &format!("{MIDDLE}\nmost_robots = {most}"), "", vda5050);
        submit_crossings(&mut shift, 24);
        let mut seen = 0;
        shift.wait_for(|shift| {
            seen = seen.max(in_middle(shift));
            shift.world().outcome().tasks_delivered == 24
        });
        assert!(
            seen == most && shift.world().time_s() < 700.0,
            "{seen} by {} s",
            shift.world().time_s()
        );
    }
}

#[test]
fn one_call_empties_an_area_and_it_stays_empty_over_a_restart_until_it_is_reopened() {
    for vda5050 in [false, true] {
        let mut shift = site(6, MIDDLE, "", vda5050);
        submit_crossings(&mut shift, 12);
        shift.carry("inside", (0, 0), (2, 12));
        shift.wait_for(|shift| in_middle(shift) >= 3);
        act(&mut shift, OperatorAction::ClearArea("middle".into(), None)).unwrap();
        shift.wait(25.0);
        for nth in 0..60 {
            assert_eq!(in_middle(&mut shift), 0);
            shift.wait(1.0);
            if nth == 20 {
                shift.restart();
            }
        }
        assert!(!shift.alarms().contains("Area"));
        act(&mut shift, OperatorAction::ReopenArea("middle".into())).unwrap();
        shift.wait_for(|shift| shift.world().outcome().tasks_delivered == 13);
    }
}

#[test]
fn a_robot_that_cannot_leave_a_closed_area_raises_an_alarm() {
    let mut shift = site(1, MIDDLE, "", true);
    submit_crossings(&mut shift, 1);
    shift.wait_for(|shift| shift.robot(0).square().col == 11);
    shift.robot(0).press_pause(true);
    act(&mut shift, OperatorAction::ClearArea("middle".into(), None)).unwrap();
    shift.wait_for_alarm("Area `middle`: it is closed, but has robots in it: 1");
}

#[test]
fn a_closure_holds_for_its_time_and_then_goes() {
    let mut shift = site(1, "", "", false);
    let squares = (0..6).map(|row| at((row, 12))).collect();
    let area = Area {
        squares,
        is_closed: true,
        from_ms: Some(60_000),
        until_ms: Some(200_000),
        ..Area::default()
    };
    act(&mut shift, OperatorAction::SetArea("works".into(), area.clone())).unwrap();
    shift.carry("before", (0, 0), (0, 23));
    assert!(shift.until("before", TaskState::Done).ended.unwrap().0 < 60_000);
    shift.wait(60.0);
    shift.carry("during", (0, 23), (0, 0));
    assert!((200_000..240_000).contains(&shift.until("during", TaskState::Done).ended.unwrap().0));
    assert!(shift.dispatcher().areas().is_empty());
    assert!(matches!(
        act(&mut shift, OperatorAction::SetArea("works".into(), area)),
        Err(Refusal::Unfit("until", _))
    ));
}

#[test]
fn there_is_room_for_64_areas_each_of_which_can_still_change() {
    let mut shift = site(1, MIDDLE, "", false);
    let set = |name: u32, col| {
        OperatorAction::SetArea(
            name.to_string(),
            Area { squares: vec![at((5, col))], is_closed: true, ..Area::default() },
        )
    };
    for name in 0..63 {
        act(&mut shift, set(name, 5)).unwrap();
    }
    assert!(matches!(act(&mut shift, set(63, 5)), Err(Refusal::Unfit("id", _))));
    assert!(matches!(
        act(&mut shift, OperatorAction::RemoveArea("middle".into())),
        Err(Refusal::Conflict(_))
    ));
    act(&mut shift, set(0, 6)).unwrap();
    shift.wait(3.0);
    shift.carry("a", (0, 0), (5, 6));
    shift.wait(3.0);
    assert!(shift.reason("a").contains("is in an area that is closed"));
    act(&mut shift, OperatorAction::RemoveArea("0".into())).unwrap();
    shift.until("a", TaskState::Done);
}
