//! Stops that name an action, wait to be confirmed, or may be any of a group.

use serde_json::{Value, json};

use super::traffic::{AS_VEHICLES, FAST};
use super::{hall, shift};
use crate::service::dispatcher::Refusal;
use crate::service::journal::{TaskRecord, TaskRequest, TaskState};
use crate::sim::virtual_clock::shift::{Setup, Shift, at, request};

pub(super) fn confirm(
    shift: &mut Shift,
    id: &str,
    stop: Option<u8>,
) -> Result<TaskRecord, Refusal> {
    shift.ask(|dispatcher, reply| dispatcher.confirm(id, stop, reply))
}

/// The parameters of the first action of that type that the robot has been sent.
fn parameters(shift: &mut Shift, kind: &str) -> Value {
    let orders = shift.robot(0).orders();
    let nodes = orders.iter().flat_map(|order| order["nodes"].as_array().unwrap());
    let action = nodes
        .flat_map(|node| node["actions"].as_array().unwrap())
        .find(|action| action["actionType"] == kind)
        .unwrap();
    let listed = action["actionParameters"].as_array().unwrap();
    listed.iter().map(|it| (it["key"].as_str().unwrap().to_owned(), it["value"].clone())).collect()
}

#[test]
fn a_stops_parameters_reach_the_robot_over_the_stations_and_the_profiles() {
    let profile = "
        places.stations.rack = {row = 0, col = 3}
        places.parameters.rack.pick = {height = 0.5, side = 'left'}
        actions.pick = {height = 0.1, side = 'front', loadType = 'tote', depth = 1}";
    let mut shift = hall(&[(0, 0)], profile).start();
    let mut task = TaskRequest::plain("a", &[(0, 3), (2, 5), (4, 9)].map(at));
    task.stops[0].parameters =
        Some(json!({"height": 0.8, "depth": null, "loadId": "\"<T-9>\n"}).to_string());
    task.stops[1].action = Some("weigh".into());
    task.stops[1].parameters = Some(json!({"unit": "kg"}).to_string());
    shift.submit([task]).unwrap();
    shift.until("a", TaskState::Done);
    let pick = parameters(&mut shift, "pick");
    let expected = [json!(0.8), json!("left"), json!("tote"), Value::Null, json!("\"<T-9>\n")];
    assert_eq!(
        ["height", "side", "loadType", "depth", "loadId"].map(|key| pick[key].clone()),
        expected
    );
    assert_eq!(parameters(&mut shift, "weigh")["unit"], "kg");
}

#[test]
fn a_robot_stays_at_a_stop_until_that_is_confirmed_even_over_a_restart() {
    for vda5050 in [false, true] {
        let mut shift = Setup { vda5050, ..hall(&[(0, 0), (4, 0)], "") }.start();
        let mut task = TaskRequest { only_robot: Some(0), ..request("a", [(0, 3), (4, 9)]) };
        task.stops[0].confirm = true;
        task.stops[1].confirm = true;
        shift.submit([task]).unwrap();
        assert!(matches!(confirm(&mut shift, "a", None), Err(Refusal::Conflict(_))));
        for (stop, place) in [(0, (0, 3)), (1, (4, 9))] {
            shift.wait_for(|shift| shift.task("a").awaits_confirmation());
            shift.restart();
            shift.wait(60.0);
            assert_eq!(
                (shift.robot(0).square(), shift.task("a").state()),
                (at(place), TaskState::Underway)
            );
            // A late repeat for the first stop leaves the second waiting.
            confirm(&mut shift, "a", Some(0)).unwrap();
            assert_eq!(shift.task("a").awaits_confirmation(), stop == 1);
        }
        assert_eq!(confirm(&mut shift, "a", None).unwrap().state(), TaskState::Done);
        shift
            .submit([TaskRequest { only_robot: Some(0), ..request("b", [(1, 1), (2, 2)]) }])
            .unwrap();
        shift.until("b", TaskState::Done);
        assert_eq!(shift.world().outcome().stops_served, 4);
    }
}

#[test]
fn a_robot_that_waits_to_be_confirmed_is_not_pushed_aside() {
    let mut shift = shift(&[(2, 4), (2, 0)]);
    let mut task = TaskRequest { only_robot: Some(0), ..request("a", [(2, 5), (4, 9)]) };
    task.stops[0].confirm = true;
    shift.submit([task]).unwrap();
    shift.wait_for(|shift| shift.task("a").awaits_confirmation());
    shift.carry("b", (2, 1), (2, 5));
    shift.wait(120.0);
    assert_eq!(shift.robot(0).square(), at((2, 5)));
    confirm(&mut shift, "a", None).unwrap();
    shift.until("b", TaskState::Done);
}

#[test]
fn a_group_with_one_slow_station_does_nine_tenths_of_what_its_stations_do_alone() {
    const ROWS: [u32; 4] = [1, 4, 7, 10];
    const PACKING_S: [f64; 4] = [15.0, 45.0, 15.0, 15.0];
    let floor = &["................"; 12].join(" ");
    // With a station, all tasks are for that one.
    let work = |robots: u32, station: Option<usize>| {
        let starts = &Vec::from_iter((0..robots).map(|nth| (nth % 12, 15 - nth / 12)));
        let stations = ROWS.map(|row| format!("s{row} = {{row = {row}, col = 0}}")).join("\n");
        let profile = &format!(
            "{FAST}\n[places.stations]\n{stations}\n[places.groups]\nall = ['s1', 's4', 's7', 's10']"
        );
        let mut shift =
            Setup { floor, starts, profile, scenario: AS_VEHICLES, ..Setup::default() }.start();
        let task = |nth: u32| {
            let mut task = request(
                &nth.to_string(),
                [(nth % 12, 9 + nth % 5), (ROWS[station.unwrap_or(0)], 0)],
            );
            task.stops[1].confirm = true;
            task.stops[1].group = station.is_none().then(|| "all".into());
            task
        };
        shift.submit((0..250).map(task)).unwrap();
        let mut waited_s = [0.0; 4];
        let mut done = 0;
        for second in 0..900 {
            shift.wait(0.99);
            let open = shift.dispatcher().journal().stored().open.values();
            for task in Vec::from_iter(open.filter(|task| task.awaits_confirmation()).cloned()) {
                let nth = ROWS.iter().position(|&row| row == task.request.stops[1].at.row).unwrap();
                waited_s[nth] += 1.0;
                if waited_s[nth] >= PACKING_S[nth] {
                    waited_s[nth] = 0.0;
                    confirm(&mut shift, &task.request.id, None).unwrap();
                    done += u32::from(second >= 150);
                }
            }
        }
        done
    };
    let alone = 3 * work(4, Some(0)) + work(4, Some(1));
    let together = work(16, None);
    assert!(10 * together >= 9 * alone, "{together} of {alone}");
}
