//! What the journal tells of a span of time.

use super::shift;
use super::stops::confirm;
use crate::service::journal::{TaskRequest, TaskState, TimeUse};
use crate::sim::virtual_clock::shift::{at, request};

#[test]
fn the_figures_account_for_a_robots_whole_time_and_outlast_a_restart() {
    let mut shift = shift(&[(0, 0)]);
    let mut task = TaskRequest { due_ms: Some(30_000), ..request("a", [(0, 9), (0, 1)]) };
    task.stops[1].confirm = true;
    shift.submit([task]).unwrap();
    shift.wait_for(|shift| shift.task("a").awaits_confirmation());
    shift.wait(50.0);
    let done = confirm(&mut shift, "a", None).unwrap();
    shift.wait(120.0);
    shift.restart();
    let history = shift.dispatcher().history(None, None);
    let usage = &history.usage;
    let seconds = |time_use: TimeUse| usage.robot_s[time_use as usize];
    assert!(
        usage.seconds > 170.0 && (usage.robot_s.iter().sum::<f64>() - usage.seconds).abs() < 5.0,
        "{usage:?}"
    );
    for (time_use, expected_s) in [
        (TimeUse::DrivingEmpty, 9.0),
        (TimeUse::DrivingLoaded, 10.0),
        (TimeUse::Handling, 4.0),
        (TimeUse::Confirming, 50.0),
    ] {
        assert!((seconds(time_use) - expected_s).abs() < 3.0, "{time_use:?} in {usage:?}");
    }
    assert_eq!([(0, 9), (0, 1)].map(|place| usage.stations[&at(place)].stops), [1.0; 2]);
    let [summary] = history.tasks[..] else { panic!() };
    let ended_ms = done.ended.unwrap().0;
    assert_eq!(
        (summary.state, summary.late_s()),
        (TaskState::Done, Some((ended_ms - 30_000) as f32 / 1e3))
    );
    assert!(shift.dispatcher().history(Some(ended_ms + 1), None).tasks.is_empty());
}
