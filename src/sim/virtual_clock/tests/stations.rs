//! A station that every load goes to.

use super::traffic::{AS_VEHICLES, FAST};
use crate::sim::virtual_clock::shift::{At, Setup, request};

const HALL: &str = "
    ................ ................ ................ ................ ................
    ................ ................ ................ ................ ................";
const STATION: At = (5, 0);

/// How many loads it takes in ten minutes, and the most robots that have one at the same time.
fn work(robots: u32) -> (u64, usize) {
    let starts = Vec::from_iter((0..robots).map(|nth| (nth % 10, 15 - nth / 10)));
    let profile = &FAST.replace("drop_s = 2", "drop_s = 10");
    let setup =
        Setup { floor: HALL, starts: &starts, profile, scenario: AS_VEHICLES, ..Setup::default() };
    let mut shift = setup.start();
    let task = |nth: u32| request(&nth.to_string(), [(nth % 10, 6 + nth % 3), STATION]);
    shift.submit((0..100).map(task)).unwrap();
    let mut most_loaded = 0;
    for _ in 0..120 {
        shift.wait(5.0);
        let loaded = (0..robots).filter_map(|robot| shift.world().load_on(robot)).count();
        most_loaded = most_loaded.max(loaded);
    }
    (shift.world().outcome().tasks_delivered, most_loaded)
}

#[test]
fn a_station_is_kept_fed_by_a_few_robots_however_many_there_are() {
    for robots in [6, 20] {
        let (delivered, most_loaded) = work(robots);
        // A drop and the change of robots take about 15 s.
        assert!(delivered >= 34 && most_loaded <= 7, "{robots}: {delivered}, {most_loaded}");
    }
}
