"""A site's figures agree with its tasks, and users' text stays text in both CSV files."""

import csv
import io

import pytest
from client import FAR_AHEAD, await_state, let_pass, read, submit, submit_for_later

BYTE_ORDER_MARK = "\ufeff"
FORMULAS = ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", "\r=1"]
AWKWARD = ['a,"b"\n=c', "ü;=1"]
STATION = '=HYPERLINK("x"),ü'
PROFILE = f"[places.stations]\n'{STATION}' = {{ row = 0, col = 2 }}\n"


def rows_of(run, path):
    status, text = run.get(path)
    assert status == 200 and text.startswith(BYTE_ORDER_MARK), text
    return list(csv.DictReader(io.StringIO(text[1:], newline=""), strict=True))


def test_the_figures_count_what_was_done_in_their_span_and_outlast_a_restart(site, tmp_path):
    flags = "--rounds", 5, "--robots", 2, "--data-dir", tmp_path / "data"
    run = site(*flags, profile=PROFILE, speed=20)
    stops = [{"station": STATION}, {"row": 0, "col": 8}]
    submit(run, "late", stops=stops, due="2000-01-01T00:00:00Z")
    submit(run, "timely", stops=stops, due=FAR_AHEAD)
    submit(run, "plain", stops=stops)
    submit_for_later(run, "dropped")
    run.post("/v1/tasks/dropped/cancel")
    for task_id in ("late", "timely", "plain"):
        await_state(run, task_id, "done")
    let_pass(run, 5)
    run.stop()
    run = site(*flags, profile=PROFILE, speed=20)

    figures = run.get("/v1/figures")[1]
    counts = {"done": 3, "cancelled": 1, "failed": 0, "with_due": 2, "late": 1}
    assert counts.items() <= figures["tasks"].items()
    assert sum(period["done"] for period in figures["periods"]) == 3
    assert 0 < figures["wait_s"]["p50"] <= figures["wait_s"]["max"] < figures["took_s"]["max"]
    assert all(figures["robot_time_s"][of] > 0 for of in ("driving_loaded", "handling"))
    used = [each for each in figures["stations"] if each["stops"]]
    assert {each["name"]: each["stops"] for each in used} == {STATION: 3, "r0c8": 3}
    assert all(0 < each["use"] <= 1 for each in used)

    rows = rows_of(run, "/v1/figures.csv")
    values = {(row["section"], row["name"], row["figure"]): row["value"] for row in rows}
    assert values["tasks", "", "done"] == "3"
    assert float(values["stations", f"'{STATION}", "stops"]) == 3
    assert float(values["wait_s", "", "max"]) == pytest.approx(figures["wait_s"]["max"], abs=0.01)

    before = run.get("/v1/figures?from=2001-01-01T00:00:00Z&until=2001-01-02T00:00:00Z")[1]
    assert (before["tasks"]["done"], before["wait_s"]) == (0, None)
    assert not any(each["stops"] for each in before["stations"])
    status, answer = run.get("/v1/figures?from=yesterday")
    assert (status, answer["field"]) == (422, "from")


def test_no_cell_of_the_tasks_csv_is_a_formula_and_none_is_torn(site):
    run = site("--rounds", 5, profile=PROFILE)
    for text in FORMULAS + AWKWARD:
        stop = {"station": STATION, "action": text, "parameters": {text: text}}
        submit(run, text, stops=[stop], earliest_start=FAR_AHEAD)
    submit(run, "follower", after=FORMULAS)
    rows = rows_of(run, "/v1/tasks.csv")
    assert [row["id"] for row in rows] == [*(f"'{text}" for text in FORMULAS), *AWKWARD, "follower"]
    assert {(row["state"], row["from"]) for row in rows[:-1]} == {("queued", f"'{STATION}")}
    assert not [cell for row in rows for cell in row.values() if cell.startswith((*"=+-@\t\r",))]

    submitted = read(run, "tasks", "follower")["submitted_at"]
    assert rows_of(run, f"/v1/tasks.csv?from={submitted}")[-1]["id"] == "follower"
    assert rows_of(run, f"/v1/tasks.csv?from={FAR_AHEAD}") == []


def test_a_site_s_own_tasks_can_be_replayed_as_orders(site, grand, problem, tmp_path):
    run = site("--rounds", 5, "--robots", 2, profile=PROFILE, speed=20)
    for task_id in ("=1+1", AWKWARD[1]):
        submit(run, task_id, stops=[{"station": STATION}, {"row": 0, "col": 8}])
    (tmp_path / "day.csv").write_text(run.get("/v1/tasks.csv")[1], newline="")
    flags = "--problem", problem, "--config", tmp_path / "site.toml"
    replay = grand("hil", "site", *flags, "--orders", tmp_path / "day.csv")
    assert (replay["orders"], replay["tasks_delivered"]) == (2, 2)
