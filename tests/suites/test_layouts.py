"""Other people's layouts are read and worked on, and the pages draw a layout to scale."""

import json
import os
import re
import subprocess
from pathlib import Path

import browser
import pytest
from playwright.sync_api import expect
from running import UNPINNED, Running

chromium, visit = browser.chromium, browser.visit

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("GRAND_SHARED", ROOT.parent / "shared")) / "data/layouts"
BUILDING = ROOT / "tests/samples/layouts/building.yaml"
# Of camera.js and layout.js.
FIT_MARGIN_PX, MARGIN_M = 14, 2


def listed():
    """Each file of SOURCES.md that has counts, with its pairs of nodes and edges."""
    rows = [line.split("|") for line in (DATA / "SOURCES.md").read_text().splitlines()]
    counted = [(row[1].strip(), re.findall(r"(\d+)/(\d+)", row[6])) for row in rows if row[7:]]
    return {name: [(int(n), int(e)) for n, e in pairs] for name, pairs in counted if pairs}


def test_every_file_has_its_counts_and_is_the_same_as_lif_and_in_utf_16(grand, tmp_path):
    assert len(listed()) > 40
    for name, counts in listed().items():
        facts = grand("layout", DATA / name, "--output", tmp_path / "lif.json")
        totals = tuple(map(sum, zip(*counts, strict=True)))
        assert (facts["nodes"], facts["edges"]) == totals, name
        again = grand("layout", tmp_path / "lif.json")
        assert again | {"format": facts["format"], "warnings": facts["warnings"]} == facts, name
        text = (DATA / name).read_text(encoding="utf-8-sig")
        (tmp_path / "wide").write_text(text, encoding="utf-16", newline="\r\n")
        assert grand("layout", tmp_path / "wide") == facts, name


def test_a_ros_map_gets_a_roadmap_that_robots_work_on(grand):
    depot = DATA / "rosmap/nav2/depot.yaml"
    assert any("keep-out" in warning for warning in grand("layout", depot)["warnings"])
    assert grand("hil", "site", "--layout", depot, "--robots", 10)["tasks_finished"] > 50


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("opentcs/demo-01-v7.0.0.xml", 15),
        ("opentcs/touchmii-plant.xml", 100),
        ("opentcs/touchmii-zhaoqin.xml", 30),
        ("rmf/hotel.building.yaml", 25),
    ],
)
def test_a_fleet_keeps_its_throughput_and_nobody_is_stuck(grand, name, least):
    run = grand("hil", "site", "--layout", DATA / name, "--seconds", 900)
    assert run["tasks_finished"] >= least and run["longest_without_progress_s"] < 300


@pytest.fixture
def building(program, tmp_path):
    """A stopped site of two levels, whose station `room` has a name like markup."""
    text = BUILDING.read_text().replace("room,", "'<img src=x onerror=alert(1)>',")
    (tmp_path / "building.yaml").write_text(text)
    (tmp_path / "site.toml").write_text(UNPINNED)
    site = ("--layout", tmp_path / "building.yaml", "--config", tmp_path / "site.toml")
    run = Running(program, *site, "--robots", 1, "--tasks", "none", "--speed", 10)
    yield run
    run.kill()


def point(page, x_m, y_m):
    """Where the building, of 5 by 3 m, has it on the screen."""
    box = page.locator("#floor canvas").last.bounding_box()
    room = [box[side] - 2 * FIT_MARGIN_PX for side in ("width", "height")]
    scale = min(room[0] / (5 + 2 * MARGIN_M), room[1] / (3 + 2 * MARGIN_M))
    middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    return middle[0] + (x_m - 2.5) * scale, middle[1] - (y_m + 1.5) * scale


def test_the_console_picks_nodes_on_each_level_and_closes_an_edge(visit, building):
    page = visit(building.url)
    expect(page.locator("#condition")).to_have_text("Live")
    page.get_by_role("button", name="Close places").click()
    page.mouse.click(*point(page, 2.5, 0))
    building.until(lambda: building.get("/v1/fleet")[1]["closed"] == [{"edge": "dock--ground-1"}])
    page.get_by_role("button", name="Reopen places").click()
    page.mouse.click(*point(page, 2.5, 0))
    building.until(lambda: not building.get("/v1/fleet")[1]["closed"])

    page.get_by_role("tab", name="New task").click()
    page.get_by_role("button", name="Pick on floor").click()
    page.mouse.click(*point(page, 0, -3))
    page.get_by_label("Level").select_option("upper")
    page.mouse.click(*point(page, 0, 0))
    expect(page.locator(".readout")).to_contain_text("node <img src=x")
    page.locator("#new-stops").fill("upper-0")
    page.get_by_role("button", name="Submit task").click()
    (task,) = building.until(lambda: building.tasks("done"), 120)
    stops = [{"station": "desk"}, {"station": "<img src=x onerror=alert(1)>"}, {"node": "upper-0"}]
    assert task["stops"] == stops


def test_the_report_draws_a_layout_and_its_levels(program, visit, tmp_path):
    report = tmp_path / "report.html"
    flags = ["--layout", BUILDING, "--robots", "1", "--report", report, "--json"]
    done = subprocess.run([program, "hil", "site", *flags], capture_output=True, check=True)
    assert json.loads(done.stdout)["tasks_finished"] > 0
    page = visit(report.as_uri())
    picture = page.locator("#layout canvas").first
    page.locator("#layout").scroll_into_view_if_needed()
    ground = picture.screenshot()
    page.locator("#layout").get_by_label("Level").select_option("upper")
    page.wait_for_timeout(200)
    assert picture.screenshot() != ground
