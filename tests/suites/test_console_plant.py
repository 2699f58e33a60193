"""The console draws gates and areas, answers for a gate, and makes and clears areas."""

from pathlib import Path

import browser
import pytest
from browser import (
    HOSTILE,
    TOKENS,
    button,
    expect_no_markup,
    has_colour,
    open_console,
    point_on_floor,
    show_tab,
    sign_in,
)
from client import ACROSS, FAR_AHEAD, PASSAGE, await_state, path_of, read, submit
from playwright.sync_api import expect
from running import UNPINNED, Running

chromium, visit = browser.chromium, browser.visit

BUILDING = Path(__file__).resolve().parents[1] / "samples/layouts/building.yaml"
# In cells of the view. The building is 5 by 3 m, and layout.js adds 2 m and has two cells a metre.
ROOMS_SIZE, BUILDING_SIZE = {"width": 9, "height": 3}, {"width": 18, "height": 14}
DOOR = f'[gates."{HOSTILE}"]\ncells = [{{ row = 1, col = 4 }}]\npatience_s = 3600\n'
WEST_ROOM = "[areas.west]\nwithin = { rows = [0, 2], cols = [0, 2] }\nspeed_m_s = 0.9\n"


@pytest.fixture
def building(program, tmp_path):
    """Two levels and a lift, which nobody answers."""
    (tmp_path / "site.toml").write_text("[gates.cabin]\npatience_s = 3600" + UNPINNED)
    site = ("--layout", BUILDING, "--config", tmp_path / "site.toml", "--gates", "external")
    run = Running(program, *site, "--robots", 1, "--tasks", "none", "--speed", 20)
    yield run
    run.kill()


def in_building(x_m, y_m):
    return {"row": 2 * (2 - y_m) - 0.5, "col": 2 * (x_m + 2) - 0.5}


def drag(page, size, start, end):
    button(page, "Draw an area…").click()
    page.mouse.move(*point_on_floor(page, size, start))
    page.mouse.down()
    page.mouse.move(*point_on_floor(page, size, end))
    page.mouse.up()


def test_a_gate_is_drawn_in_its_state_and_granted_once_confirmed(rooms, visit):
    run = rooms("--gates", "external", profile=DOOR)
    page = open_console(visit, run)
    page.get_by_label("Congestion").uncheck()
    show_tab(page, "Gates")
    expect(page.locator("#gate-list .badge")).to_have_text("working")
    expect(page.get_by_label("Legend").get_by_text("out of order")).to_be_visible()
    run.until(lambda: has_colour(page, ROOMS_SIZE, PASSAGE, "stopped"))

    submit(run, "a", stops=ACROSS)
    await_state(run, "a", "underway")
    expect(page.locator("#requests .grow")).to_have_text(f"{HOSTILE}: robot 0 asks to pass")
    run.until(lambda: has_colour(page, ROOMS_SIZE, PASSAGE, "waiting"))
    page.mouse.move(*point_on_floor(page, ROOMS_SIZE, PASSAGE))
    expect(page.locator(".readout")).to_contain_text(f"gate {HOSTILE}, asked")

    grant = button(page, f"Grant {HOSTILE} to robot 0")
    grant.click()
    expect(page.get_by_role("dialog")).to_contain_text(f"{HOSTILE} is open")
    expect_no_markup(page)
    # Enter alone takes the safe answer.
    page.keyboard.press("Enter")
    grant.click()
    assert [request["granted"] for request in read(run, "gates", HOSTILE)["requests"]] == [False]
    button(page, "Grant").click()
    await_state(run, "a", "done")


def test_a_gate_is_marked_out_of_order_and_working(rooms, visit):
    run = rooms("--gates", "external", profile=DOOR)
    page = open_console(visit, run)
    show_tab(page, "Gates")
    button(page, f"Mark {HOSTILE} out of order").click()
    button(page, "Not now").click()
    button(page, f"Mark {HOSTILE} out of order").click()
    assert read(run, "gates", HOSTILE)["state"] == "working"
    page.get_by_label("Reason").fill(f"jammed {HOSTILE}")
    page.keyboard.press("Enter")
    expect(page.locator("#gate-list .badge")).to_have_text("out of order")
    expect(page.locator("#gate-list .reason")).to_have_text(f"jammed {HOSTILE}")
    run.until(lambda: has_colour(page, ROOMS_SIZE, PASSAGE, "fault"))
    expect_no_markup(page)

    button(page, f"Mark {HOSTILE} working").click()
    expect(page.locator("#gate-list .badge")).to_have_text("working")
    assert read(run, "gates", HOSTILE)["state"] == "working"


def test_a_gate_that_does_not_answer_is_shown_as_overdue(rooms, visit):
    run = rooms("--gates", "external", profile=DOOR.replace("3600", "1"))
    submit(run, "a", stops=ACROSS)
    page = open_console(visit, run)
    show_tab(page, "Gates")
    expect(page.locator("#gate-list .badge")).to_have_text("overdue")
    run.until(lambda: has_colour(page, ROOMS_SIZE, PASSAGE, "paused"))


def test_a_lift_is_drawn_on_a_layout_and_granted_at_each_level(building, visit):
    page = open_console(visit, building)
    page.get_by_label("Congestion").uncheck()
    show_tab(page, "Gates")
    submit(building, "up", stops=[{"station": "room"}])
    expect(page.locator("#requests")).to_contain_text("asks to enter at ground")
    page.get_by_label("Level").select_option("upper")
    building.until(lambda: has_colour(page, BUILDING_SIZE, in_building(5, 0), "waiting"))
    for wish in ("enter at ground", "leave at upper"):
        button(page.locator("#requests li", has_text=wish), "Grant cabin to robot 0").click()
        expect(page.get_by_role("dialog")).to_contain_text(f"Let robot 0 {wish}?")
        button(page, "Grant").click()
    await_state(building, "up", "done")


def test_an_area_is_dragged_made_and_deleted_once_confirmed(rooms, visit):
    run = rooms()
    page = open_console(visit, run)
    show_tab(page, "Areas")
    inside, outside = {"row": 1, "col": 7}, {"row": 2, "col": 7}
    drag(page, ROOMS_SIZE, inside, {"row": 0, "col": 5})
    page.keyboard.type(HOSTILE)
    page.get_by_label("Speed limit").fill("0.5")
    page.get_by_label("Most robots").fill("2")
    page.get_by_label("Ends at").fill("2999-01-01T05:30")
    button(page, "Make area").click()
    expect(page.locator("#area-list")).to_contain_text("up to 0.5 m/s · at most 2 robots · until")
    expect(page.locator("#area-list .grow")).to_have_text(HOSTILE)
    expect(page.get_by_label("Legend").get_by_text("closed area")).to_be_visible()
    expect_no_markup(page)
    area = read(run, "areas", HOSTILE)
    cells = sorted((cell["row"], cell["col"]) for cell in area["cells"])
    assert cells == [(0, 6), (0, 7), (1, 5), (1, 6), (1, 7)]
    assert (area["speed_m_s"], area["most_robots"], area["until"]) == (0.5, 2, FAR_AHEAD)
    assert not area["closed"]
    run.until(lambda: has_colour(page, ROOMS_SIZE, inside, "area"))
    assert not has_colour(page, ROOMS_SIZE, outside, "area")

    button(page, f"Delete {HOSTILE}").click()
    button(page, "Keep it").click()
    button(page, f"Delete {HOSTILE}").click()
    assert run.get(path_of("areas", HOSTILE))[0] == 200
    button(page, "Delete area").click()
    expect(page.locator("#area-list li")).to_have_count(0)
    assert run.get(path_of("areas", HOSTILE))[0] == 404
    run.until(lambda: not has_colour(page, ROOMS_SIZE, inside, "area"))


def test_an_area_is_typed_refused_and_replaces_another_once_confirmed(rooms, visit):
    run = rooms(profile=WEST_ROOM)
    page = open_console(visit, run)
    show_tab(page, "Areas")
    expect(page.locator("#area-list")).to_contain_text("from the profile")
    button(page, "Draw an area…").click()
    page.get_by_label("Area name").fill("dropped")
    button(page, "Discard").click()
    expect(page.get_by_label("Area name")).to_be_hidden()
    button(page, "Draw an area…").click()
    expect(page.get_by_label("Area name")).to_have_value("")

    def type_area(*values):
        page.get_by_label("Rows from").focus()
        for value in values:
            page.keyboard.press("Control+a")
            page.keyboard.type(str(value))
            page.keyboard.press("Tab")
        page.keyboard.press("Enter")

    page.get_by_label("Closed to robots").check()
    refusal = page.locator("#area-form").get_by_role("alert")
    type_area(1, 1, 4, 4, "..")
    expect(refusal).to_contain_text("must not be")
    type_area(0, 0, 4, 4, "wall")
    expect(refusal).to_contain_text("within")
    type_area(1, 1, 4, 4, "west")
    expect(page.get_by_role("dialog")).to_contain_text("Replace area west?")
    assert read(run, "areas", "west")["source"] == "profile"
    button(page, "Replace area").click()
    expect(page.locator("#area-list .badge")).to_have_text("closed")
    assert read(run, "areas", "west")["cells"] == [PASSAGE]
    run.until(lambda: has_colour(page, ROOMS_SIZE, PASSAGE, "fault"))


def test_an_area_is_cleared_of_its_robot_and_reopened(rooms, visit):
    run = rooms(profile=WEST_ROOM)
    page = open_console(visit, run)
    show_tab(page, "Areas")
    expect(page.locator("#area-list")).to_contain_text("1 robot inside")
    expect(button(page, "Reopen west")).to_be_disabled()
    expect(button(page, "Delete west")).to_be_disabled()
    button(page, "Clear west").click()
    expect(page.locator("#area-list .badge")).to_have_text("cleared")
    expect(page.locator("#area-list")).to_contain_text("0 robots inside")
    expect(button(page, "Clear west")).to_be_disabled()
    button(page, "Reopen west").click()
    expect(page.locator("#area-list .badge")).to_have_text("in force")
    assert not read(run, "areas", "west")["cleared"]


def test_an_area_of_a_layout_is_on_the_level_that_is_shown(building, visit):
    page = open_console(visit, building)
    show_tab(page, "Areas")
    page.get_by_label("Level").select_option("upper")
    drag(page, BUILDING_SIZE, in_building(-0.75, 0.75), in_building(0.75, -3.75))
    for label, metres in {"x, m from": "-1", "x, m to": "1", "y, m from": "-4"}.items():
        expect(page.get_by_label(label)).to_have_value(metres)
    page.get_by_label("Area name").fill("ward")
    page.get_by_label("Most robots").fill("1")
    button(page, "Make area").click()
    expect(page.locator("#area-list .grow")).to_have_text("ward")
    cells = read(building, "areas", "ward")["cells"]
    assert [cell["node"] for cell in cells if "node" in cell] == ["room"]

    page.get_by_label("Level").select_option("ground")
    button(page, "Show ward").click()
    expect(page.get_by_label("Level")).to_have_value("upper")
    building.until(lambda: has_colour(page, BUILDING_SIZE, in_building(-0.7, 0), "area"))


def test_show_brings_a_gate_back_into_view(rooms, visit):
    run = rooms(profile="[gates.far]\ncells = [{ row = 1, col = 8 }]\n")
    page = open_console(visit, run)
    show_tab(page, "Gates")
    middle = point_on_floor(page, ROOMS_SIZE, PASSAGE)
    page.mouse.move(*middle)
    page.mouse.down()
    page.mouse.move(middle[0] + 300, middle[1])
    page.mouse.up()
    button(page, "Show far").click()
    page.mouse.move(*middle)
    expect(page.locator(".readout")).to_contain_text("gate far")


def test_a_read_only_token_sees_gates_and_areas_but_cannot_act(rooms, visit, tmp_path):
    flags = "--gates", "external", "--data-dir", tmp_path / "data"
    run = rooms(*flags, profile=DOOR)
    assert run.request("PUT", "/v1/areas/east", {"cells": [{"row": 0, "col": 7}]})[0] == 200
    submit(run, "a", stops=ACROSS)
    run.until(lambda: read(run, "gates", HOSTILE)["requests"])
    await_state(run, "a", "underway")
    run.kill()

    page = visit(rooms(*flags, profile=DOOR, tokens=TOKENS).url)
    sign_in(page, TOKENS["read"])
    for tab, names in {
        "Gates": [f"Grant {HOSTILE} to robot 0", f"Mark {HOSTILE} out of order"],
        "Areas": ["Draw an area…", "Clear east", "Reopen east", "Delete east"],
    }.items():
        show_tab(page, tab)
        for name in names:
            expect(button(page, name)).to_be_disabled()
