//! Days of orders: made up, replayed and compared.

use crate::workdir::Workdir;

const DAY: &str = "generate --orders day.csv --problem floor.json --hours 0.1";

fn with_floor() -> Workdir {
    let workdir = Workdir::new();
    workdir.succeed("generate floor.json --columns 2 --rows 2 --robots 6");
    workdir.write("plain.toml", "floor.lanes = false");
    workdir
}

#[test]
fn a_generated_day_is_replayed_whole_and_a_larger_fleet_has_it_wait_less() {
    let workdir = with_floor();
    workdir.succeed(DAY);
    let orders = workdir.read("day.csv").lines().count() - 1;
    let run = workdir.json("hil site --problem floor.json --config plain.toml --orders day.csv");
    assert_eq!([&run["orders"], &run["tasks_finished"], &run["orders_left"]], [orders, orders, 0]);
    let waits_s = ["p50", "p95", "max"].map(|figure| run["wait_s"][figure].as_f64().unwrap());
    assert!(waits_s.is_sorted() && run["wait_s"]["mean"].as_f64() > Some(2.0));
    assert!(run["empty_m"].as_f64() < run["driven_m"].as_f64());

    let line = "compare floor.json --config plain.toml --orders day.csv --robots 2,6 --seeds 1";
    let runs = &workdir.json(&format!("{line} --csv runs.csv"))["runs"];
    assert!(runs[0]["wait_s"]["mean"].as_f64() > runs[1]["wait_s"]["mean"].as_f64());
    assert_eq!(runs[1]["wait_s"], run["wait_s"]);
    let widths = Vec::from_iter(workdir.read("runs.csv").lines().map(|row| row.split(',').count()));
    assert_eq!(widths, [17; 3]);
}

#[test]
fn a_day_is_not_overwritten_unasked_and_a_bad_row_is_named() {
    let workdir = with_floor();
    workdir.write("day.csv", b"Auftr\xe4ge\r\ntime_s;from;to\r\n1,5;r0c0;r99c0\r\n");
    assert!(workdir.fail(DAY).contains("--force"));
    let error = workdir.fail("hil site --problem floor.json --orders day.csv");
    assert!(error.contains("day.csv:3: `r99c0` under `to` is blocked"), "{error}");
}
