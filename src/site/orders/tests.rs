use std::collections::BTreeMap;

use proptest::prelude::*;

use super::*;

fn parse(text: &str) -> Result<Orders, Fault> {
    let floor = Floor::draw("....\n.@..");
    let stations = BTreeMap::from([
        ("Pack".to_owned(), Cell(3)),
        ("007".to_owned(), Cell(2)),
        (" bay ".to_owned(), Cell(4)),
        ("a".to_owned(), Cell(0)),
        ("A".to_owned(), Cell(1)),
    ]);
    let groups = BTreeMap::from([("packing".to_owned(), vec!["Pack".to_owned()])]);
    Orders::parse(text, &floor, &Places { stations, groups, ..Places::default() })
}

/// The times of a file that has these under its header.
fn times(header: &str, separator: char, cells: &[&str]) -> Result<Vec<f64>, Fault> {
    let rows = cells.iter().map(|cell| format!("\"{cell}\"{separator}r0c0{separator}Pack\n"));
    let text = format!("{header}{separator}from{separator}to\n{}", String::from_iter(rows));
    Ok(parse(&text)?.all().iter().map(|order| order.time_s).collect())
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, Fault>, line: usize, words: &str) {
    let (found, cause) = result.unwrap_err();
    assert!(found == Some(line) && cause.contains(words), "{found:?}: {cause}");
}

#[test]
fn a_sheet_with_a_title_and_other_habits_gives_the_same_orders() {
    let plain =
        parse("id,time_s,from,to,priority,due\nx,1.5,r0c1,Pack,3,60\ny,0,007,packing,,\n").unwrap();
    let saved = "sep=;\nOrders from Monday, to replay;;\n\n;;;;;\nNote;Time (s);TO;From;ID;Due;Priority;\n\
        ;1,5;PACK;R0C1;'x;60,0;3\n;;;\nNote;Time (s);TO;From;ID;Due;Priority;\n\"a;b\";0;Packing;7;=\"y\"\n";
    assert_eq!(parse(saved).unwrap(), plain);
    let [y, x] = plain.all() else { panic!() };
    assert_eq!((x.time_s, x.due_s, x.priority, x.stops[0].cell), (1.5, Some(60.0), 3, Cell(1)));
    assert_eq!(
        (y.stops[0].station.as_deref(), y.stops[1].group.as_deref()),
        (Some("007"), Some("packing"))
    );
}

#[test]
fn a_station_with_spaces_round_its_name_is_found_without_them() {
    let orders = parse("time_s,from,to\n0,\" bay \",bay").unwrap();
    assert_eq!(orders.all()[0].stops.clone().map(|stop| stop.cell), [Cell(4); 2]);
}

#[test]
fn the_usual_spellings_of_dates_are_read() {
    for pair in [
        ["2026-03-02T23:59:30Z", "2026-03-03T01:01:00.000+01:00"],
        ["2026-03-02 23:59:30", "2026/3/3 0:01"],
        ["20260302T235930", "20260303T000100"],
        ["02.03.2026 23:59:30", "3.3.26 00:01"],
        ["13/03/2026 23:59:30", "14/03/2026 00:01"],
        ["3/12/26 11:59:30\u{202f}PM", "3/13/26 12:01 a.m."],
        ["Mon, 2 Mar 2026 23:59:30 GMT", "Tuesday, March 3rd, 2026 at 12:01 AM UTC"],
        ["02-Mar-26 23:59:30", "3. März 2026 00:01"],
        ["2/3/2026 8:00", "2/3/2026 8:01:30"],
        ["08:00", "8:01:30,0"],
        ["46083.5", "46083.50104166667"],
        ["1772438400", "1772438490"],
    ] {
        assert_eq!(times("submitted_at", ',', &pair), Ok(vec![0.0, 90.0]), "{pair:?}");
    }
    let due = parse("submitted_at,due,from,to\n2026-03-02 08:00,8:10,a,A").unwrap();
    assert_eq!(due.all()[0].due_s, Some(600.0));
}

#[test]
fn a_column_shows_its_own_decimal_mark() {
    assert_eq!(times("time_s", ';', &["2,5", "1.200", "1 300,25"]), Ok(vec![2.5, 1200.0, 1300.25]));
    assert_eq!(times("time_s", ',', &["2.5", "1,200", "2e3"]), Ok(vec![2.5, 1200.0, 2000.0]));
    assert_eq!(times("time_s", ';', &["1,200", "2,000"]), Ok(vec![1.2, 2.0]));
}

#[test]
fn what_is_ambiguous_is_refused_with_its_line() {
    assert_refused(times("time_s", ',', &["5", "1,200"]), 3, "between thousands");
    assert_refused(times("time_s", ';', &["1,5", "2.5"]), 3, "than line 2");
    let dates = |cells: &[&str]| times("submitted_at", ',', cells);
    assert_refused(dates(&["2/3/2026 8:00", "3/3/2026 8:00"]), 3, "the day or the month first");
    assert_refused(dates(&["13/3/2026 8:00", "3/14/2026 8:00"]), 3, "line 2 has the day first");
    assert_refused(dates(&["2026-03-02T08:00Z", "2026-03-02 09:00"]), 3, "no time zone");
    assert_refused(dates(&["23:50", "00:10"]), 3, "add the dates");
    assert_refused(dates(&["05:30.0"]), 2, "no date and time");
    assert_refused(parse("id,time_s,from,to\nx,1,a,A\n\n\nx,2,a,A"), 5, "on line 2 too");
    assert_refused(parse("time_s,from,to\n1,5,a,A"), 2, "needs quotes");
    assert_refused(parse("time_s,from,to,To\n1,a,A,a"), 1, "`to` twice");
}

#[test]
fn what_is_wrong_is_refused_with_its_line() {
    for (row, words) in [
        ("1,r1c1,a", "`r1c1` under `from` is blocked"),
        ("1,a,dock", "`dock` under `to` is no station"),
        ("1,a", "nothing under `to`"),
        ("-1,a,A", "before the start"),
        ("NaN,a,A", "no number"),
        ("1,a,A,101", "from 0 to 100"),
        ("1e9,a,A", "over a year"),
        ("1,a,A,0,\"x\n2,a,A\n3,a,A", "never closed"),
    ] {
        assert_refused(parse(&format!("time_s,from,to,priority,id\n0,a,A\n{row}")), 3, words);
    }
    assert_refused(parse("Title\ntime_s,from\n1,a"), 2, "no `to`");
    assert_refused(parse("time_s,from,to\n,,\n"), 1, "no orders");
}

#[test]
fn days_begin_at_midnight_and_one_day_is_cut_into_parts() {
    let text =
        "submitted_at,from,to\n2026-03-02 22:00,a,A\n2026-03-02 23:00,a,A\n2026-03-03 01:00,a,A";
    let days = parse(text).unwrap().days(4);
    assert_eq!(Vec::from_iter(days.iter().map(Orders::last_s)), [3600.0, 0.0]);
    assert_eq!(days[0].days(4).len(), 2);
}

proptest! {
    #![proptest_config(crate::support::seeded_cases(400))]

    #[test]
    fn no_cell_causes_a_panic(one in "[0-9tzé:./ ,+-]{0,24}", other in "[0-9]{1,4}[-./][0-9]{1,3}[-./][0-9]{1,5} [0-9]{1,3}:[0-9:+-]{1,9}") {
        for header in ["time_s", "submitted_at"] {
            for cells in [[&one, &other], [&other, &other]] {
                let times = times(header, ';', &cells.map(String::as_str));
                prop_assert!(times.is_err() || times.unwrap().iter().all(|time_s| (0.0..=LONGEST_S).contains(time_s)));
            }
        }
    }
}
