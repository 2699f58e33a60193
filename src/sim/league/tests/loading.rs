use super::*;
use crate::model::Demand;
use crate::model::floor::{FloorError, OneWay, Square, Terrain};
use crate::sim::league::problem::ProblemError;

fn site() -> Site {
    Site::new("E.S .@. ...", "0 8", "2,6 1,3,5")
}

#[track_caller]
fn assert_refused(site: Site, start: &str) {
    let error = site.error();
    assert!(error.starts_with(start), "{error}");
}

#[test]
fn locations_count_along_the_rows() {
    let Problem { floor, starts, demand } = site().load();
    let Demand { tasks, pool } = Demand::clone(&demand);
    assert_eq!(starts, [floor.at(0, 0), floor.at(2, 2)]);
    assert_eq!(tasks[0], [floor.at(0, 2), floor.at(2, 0)]);
    assert_eq!((tasks.len(), tasks[1].len(), pool), (2, 3, 2));
    assert_eq!(
        [starts[0], tasks[0][0]].map(|cell| floor.terrain(cell)),
        [Terrain::Station, Terrain::Shelf]
    );
}

#[test]
fn files_as_people_save_them_give_the_same_problem() {
    let json = r#"// Hall "B"
        { "MapFile": " .\\p.map", "agentFile": "p.agents", /* all
        of them */ "taskFile": "p.tasks", # by day
        "teamSize": "2", "delayConfig": {"teamSize": [9,], "url": "a//b#\""}, }"#;
    let map = "# hall\nWIDTH\t3 \n\n Height: 3\nMap\n E.S \n\n. T . # pillar\nGGG";
    let untidy = site()
        .with("p.json", json)
        .with("p.map", map)
        .with("p.agents", b"# K\xf6ln\r\n 2,,\r\n\r\n\"0\"\r\n8.0 # last")
        .with("p.tasks", "\u{feff}2;;\n2 ; 6;\n;;\n1\t3\u{a0}5\n");
    assert_same(&untidy.load(), &site().load());
}

#[test]
fn the_pool_is_rounded_down_from_every_digit_of_the_factor() {
    let pool = |factor: &str| {
        let keys = format!(r#""teamSize": 3, "numTasksReveal": {factor}"#);
        Site::new("...", "0 1 2", "0,1").with_keys(&keys).load().demand.pool
    };
    let pools = ["1.5", "2", "1.3333333333333333", "1.333333333333333"].map(pool);
    assert_eq!(pools, [4, 6, 4, 3]);
}

#[test]
fn a_smaller_fleet_takes_the_first_starts_and_a_smaller_pool() {
    let site = site();
    let problem = Problem::load(&site.path(), Some(1), &[]).unwrap();
    assert_eq!((problem.starts, problem.demand.pool), (vec![problem.floor.at(0, 0)], 1));
    assert!(Problem::load(&site.path(), Some(0), &[]).is_err());
}

#[test]
fn lines_past_the_count_are_left_out() {
    assert_eq!(site().with("p.tasks", "1\n2,6\n1,3").load().demand.tasks.len(), 1);
}

#[test]
fn a_bad_problem_is_refused_with_its_line() {
    for (keys, error) in [
        (r#""teamSize": 2 "x": 1"#, "p.json:2: bad JSON: expected `,` or `}`"),
        (r#""teamsise": 2"#, "p.json:1: the problem has no teamSize"),
        (r#""teamSize": 1.5"#, "p.json:2: teamSize is `1.5`, but must be a whole number"),
        (r#""teamSize": 100001"#, "p.json:2: teamSize is `100001`"),
        ("\"teamSize\": 2,\n\"teamSize\": 1", "p.json:3: teamSize is given twice"),
        (r#""teamSize": 2, "numTasksReveal": 0.4"#, "p.json:2: numTasksReveal is `0.4`"),
        (r#""teamSize": 2, "numTasksReveal": 1e99"#, "p.json:2: numTasksReveal is `1e99`"),
        (r#""teamSize": 3"#, "p.agents:1: too few starts: 2 for 3 robots"),
    ] {
        assert_refused(site().with_keys(keys), error);
    }
    assert_refused(site().with("p.json", ""), "p.json:1: is not a problem");
    let absent = site().with("p.json", "{\n\n\"mapFile\": \"q.map\"}");
    assert_refused(absent, "p.json:3: mapFile names q.map, but there is no such file");
}

#[test]
fn a_bad_map_is_refused_with_its_line() {
    for (rows, error) in [
        ("...\n..\n...", "p.map:5: row has 2 cells, but the header says 3"),
        ("...\n...\n....", "p.map:6: row has 4 cells"),
        ("...\n.x.\n...", "p.map:5: unknown symbol `x` in column 1"),
        ("...\n..#\n...", "p.map:5: unknown symbol `#` in column 2"),
        ("...\n...", "p.map:5: the map ends after 2 rows, but the header says 3"),
        ("...\n...\n...\n...", "p.map:7: the map has more rows than the header's 3"),
    ] {
        assert_refused(site().with("p.map", format!("height 3\nwidth 3\nmap\n{rows}")), error);
    }
    for (header, error) in [
        ("height 99999999999999999999", "p.map:1: height is `99999999999999999999`, but must"),
        ("height 3\nwidth 0", "p.map:2: width is `0`"),
        ("height 4096\nwidth 4096", "p.map:2: the map has 16777216 cells; the limit is"),
        ("height 3\nmap", "p.map:2: the header needs a height and a width"),
        ("height 3\nwidth 3\n...", "p.map:3: found `...`, but expected"),
        ("", "p.map:1: the file ends before"),
    ] {
        assert_refused(site().with("p.map", header), error);
    }
}

#[test]
fn bad_starts_and_tasks_are_refused_with_their_line() {
    let long_task = format!("1\n{}", "1,".repeat(17));
    for (file, content, error) in [
        ("p.agents", "2\n0\n4", "3: start 4 is in a wall: row 1, column 1 is blocked"),
        ("p.agents", "2\n1\n\n1", "4: two robots start at row 0, column 1: this one and the"),
        ("p.agents", "2\n0,1\n2", "2: too many locations in `0,1`"),
        ("p.agents", "5\n0\n1", "1: the count is 5, but 2 starts follow"),
        ("p.tasks", "1\n0,9", "2: stop `9` is off the map; locations are 0 to 8"),
        ("p.tasks", "1\n0,-1", "2: stop `-1` is off the map"),
        ("p.tasks", "1\n0,1.5", "2: stop `1.5` is not a whole number"),
        ("p.tasks", "1\n0,1 002", "2: stop `1 002` is not a whole number"),
        ("p.tasks", "1\n0,1,#N/A", "2: stop `#N/A` is not a whole number"),
        ("p.tasks", "1\n0,,1", "2: a location is missing"),
        ("p.tasks", &long_task, "2: too many locations"),
        ("p.tasks", "0,1\n1,2", "1: found `0,1`, but expected the number of tasks"),
        ("p.tasks", "0", "1: the number of tasks is `0`, but must be 1 to"),
        ("p.tasks", "9999999999\n0,1", "1: the number of tasks is `9999999999`"),
    ] {
        assert_refused(site().with(file, content), &format!("{file}:{error}"));
    }
}

#[test]
fn starts_and_stops_that_are_cut_off_are_unreachable() {
    assert_refused(Site::new("..@...", "0", "0,1 1,4"), "p.tasks:3: stop 4 is unreachable");
    assert_refused(Site::new("..@...", "0 5 1", "0,1"), "p.agents:3: start 5 is unreachable");
}

#[test]
fn a_bad_one_way_aisle_is_not_blamed_on_the_problem() {
    let aisle = OneWay { from: Square { row: 0, col: 0 }, to: Square { row: 2, col: 2 } };
    let error = Problem::load(&site().path(), None, &[aisle]).unwrap_err();
    assert!(matches!(error, ProblemError::Floor(FloorError::Crooked { aisle: 0 })));
}
