"""The console and the report page work in a browser, against the real program."""

import re

import browser
import pytest
from browser import TOKENS, button, click_cell, expect_drawn, list_tasks, open_console, sign_in
from client import DESTINATION, alarms_with, await_state, fleet, on_broker, read, submit
from playwright.sync_api import expect

chromium, visit = browser.chromium, browser.visit

HOSTILE_ID = "<img src=x onerror=alert(1)>"
HOSTILE_SERIAL = "<img src=x onerror=alert(2)>"


def select_robot(page, name):
    page.locator("#roster").get_by_text(name).click()
    expect(page.locator("#robot-name")).to_have_text(name)


def alarm_row(page, words):
    return page.locator("#alarms li", has_text=words)


def hostile_task(run):
    return read(run, "tasks", HOSTILE_ID)


@pytest.fixture
def carrying(site, broker_port, robot):
    """A site, and its robot, which stands still with the load of the task `HOSTILE_ID`."""
    run = site(*on_broker(broker_port), profile="robots.stall_s = 3600")
    carrier = robot(run, broker_port, serial=HOSTILE_SERIAL)
    carrier.holds_when_loaded = True
    submit(run, HOSTILE_ID)
    await_state(run, HOSTILE_ID, "underway")
    return run, carrier


@pytest.fixture
def in_doubt(carrying):
    """The same, after somebody has taken the load off."""
    run, carrier = carrying
    carrier.loaded = False
    run.until(lambda: hostile_task(run)["load_in_doubt"])
    carrier.holds_when_loaded = False
    return run, carrier


def shelf_cells(run):
    """The cells before shelves that no robot stands in, from the south-east."""
    taken = {(robot["row"], robot["col"]) for robot in fleet(run)["robots"]}
    return [
        {"row": row, "col": col}
        for row, tiles in enumerate(run.get("/v1/floor")[1]["tiles"])
        for col, tile in enumerate(tiles)
        if tile == "S" and (row, col) not in taken
    ][::-1]


def test_the_floor_its_layers_and_the_charts_are_drawn(site, visit):
    page = open_console(visit, site())
    expect(page.locator("#roster li")).to_have_count(10)
    for layer in ("Lanes", "Regions", "Guidance", "Congestion"):
        page.get_by_label(layer, exact=True).check()
    for control in ("Zoom in", "Zoom out", "Fit the floor"):
        button(page, control).click()
    expect_drawn(page, "#floor canvas")
    expect_drawn(page, "#tick-time")
    expect(page.locator("#stale")).to_be_hidden()


def test_the_vehicles_tab_shows_what_is_stated_and_what_is_measured(site, visit):
    profile = f"[vehicles.'{HOSTILE_ID}']\nrobots = [0, 1, 2]\nspeed_m_s = 0.75"
    page = open_console(visit, site(profile=profile, tasks=None))
    page.get_by_role("tab", name="Vehicles").click()
    table = page.locator("#vehicle-tables section", has_text=HOSTILE_ID)
    stated, _, measured = (
        table.locator("tr", has_text="Speed").locator("td").nth(n) for n in range(3)
    )
    expect(stated).to_have_text("0.75")
    expect(measured).to_have_text(re.compile(r"0\.[78]"), timeout=30_000)


def test_a_task_with_markup_for_an_id_is_shown_as_text_and_done(site, visit):
    run = site()
    page = open_console(visit, run)
    first, second = shelf_cells(run)[:2]
    page.get_by_role("tab", name="New task").click()
    page.get_by_label("Task id").fill(HOSTILE_ID)
    button(page, "Pick on floor").click()
    click_cell(page, run, first)
    page.get_by_label("Stops, in order").fill("{row}, {col}".format(**second))
    button(page, "Submit task").click()
    expect(page.locator("#toast")).to_have_text(f"Submitted {HOSTILE_ID}")
    assert run.get("/v1/tasks")[1]["tasks"][0]["stops"] == [first, second]

    page.get_by_role("tab", name="Tasks").click()
    page.locator("#counts").get_by_text("done").click()
    expect(page.locator("#tasks .badge")).to_have_text("done")
    expect(page.locator("#tasks")).to_contain_text(HOSTILE_ID)
    expect(page.locator("img")).to_have_count(0)


def test_a_refused_task_names_its_field_and_a_queued_one_is_cancelled(site, visit):
    run = site()
    page = open_console(visit, run)
    page.get_by_role("tab", name="New task").click()
    page.get_by_label("Task id").fill("a/b?c#d")
    page.locator("#submit").get_by_label("Earliest start").fill("2099-01-01T00:00")
    page.get_by_label("Stops, in order").fill("nowhere")
    button(page, "Submit task").click()
    expect(page.locator("#submit-error")).to_contain_text("stops[0]")

    button(page, "Remove stop 1").click()
    page.get_by_label("Stops, in order").fill("{row}, {col}".format(**shelf_cells(run)[0]))
    button(page, "Submit task").click()
    page.get_by_role("tab", name="Tasks").click()
    button(page, "Cancel a/b?c#d").click()
    button(page, "Cancel task").click()
    run.until(lambda: fleet(run)["tasks"]["cancelled"] == 1)


def test_the_fleet_stops_and_resumes(site, visit):
    run = site()
    page = open_console(visit, run)
    button(page, "Stop fleet").click()
    expect(page.locator("#condition")).to_have_text("Stopped")
    assert fleet(run)["stopped"]
    button(page, "Resume fleet").click()
    expect(page.locator("#condition")).to_have_text("Live")
    assert not fleet(run)["stopped"]


def test_a_robot_is_found_paused_clicked_and_removed_once_confirmed(site, visit):
    run = site()
    page = open_console(visit, run)
    robot = fleet(run)["robots"][3]
    page.get_by_label("Find a robot").fill(robot["name"])
    page.keyboard.press("Enter")
    expect(page.locator("#robot-name")).to_have_text(robot["name"])
    button(page, "Pause").click()
    expect(page.locator("#robot-state")).to_have_text("paused")

    def clicking_selects_it():
        click_cell(page, run, fleet(run)["robots"][3])
        name = page.locator("#robot-name")
        return name.is_visible() and name.text_content() == robot["name"]

    button(page, "Deselect").click()
    # It may still be coming to rest.
    run.until(clicking_selects_it)

    button(page, "Remove…").click()
    button(page, "Keep it").click()
    assert fleet(run)["robots"][3]["state"] == "paused"
    button(page, "Remove…").click()
    button(page, "Remove robot").click()
    expect(page.locator("#toast")).to_have_text(f"Removed {robot['name']}")


@pytest.mark.parametrize("origin", ["task", "robot"])
def test_a_begun_task_is_aborted_once_confirmed(carrying, visit, origin):
    run, carrier = carrying
    page = open_console(visit, run)
    if origin == "task":
        list_tasks(page, "underway")
        abort = button(page, f"Abort {HOSTILE_ID}")
    else:
        select_robot(page, carrier.name)
        abort = button(page, "Abort task…")
    abort.click()
    expect(page.get_by_role("dialog")).to_contain_text(f"Abort task {HOSTILE_ID}?")
    button(page, "Keep it").click()
    abort.click()
    assert hostile_task(run)["state"] == "underway"
    button(page, "Abort task").click()
    expect(page.locator("#toast")).to_have_text(f"Aborted {HOSTILE_ID}")
    assert hostile_task(run)["state"] == "failed"
    expect(alarm_row(page, "load of no task")).to_contain_text(carrier.name)
    expect(page.locator("img")).to_have_count(0)


@pytest.mark.parametrize(
    ("answer", "state", "handled"),
    [
        ("At the first stop", "done", ["pick", "pick", "drop"]),
        ("At the last stop", "done", ["pick"]),
        ("Somewhere else", "failed", ["pick"]),
    ],
)
def test_a_doubtful_load_is_located_from_its_alarm(in_doubt, visit, answer, state, handled):
    run, carrier = in_doubt
    page = open_console(visit, run)
    alarm = alarm_row(page, "say where the load is")
    button(alarm, f"Locate load of {HOSTILE_ID}").click()
    expect(page.get_by_role("dialog")).to_contain_text(f"load of task {HOSTILE_ID}?")
    expect(page.locator("img")).to_have_count(0)
    page.get_by_role("radio", name=answer).check()
    button(page, "Confirm").click()
    await_state(run, HOSTILE_ID, state)
    assert carrier.handled == handled
    expect(alarm).to_have_count(0)


def test_a_doubtful_load_is_located_from_its_task_but_not_on_an_empty_robot(in_doubt, visit):
    run, carrier = in_doubt
    page = open_console(visit, run)
    list_tasks(page, "underway")
    locate = button(page.locator("#tasks"), f"Locate load of {HOSTILE_ID}")

    locate.click()
    page.get_by_role("radio", name="Somewhere else").check()
    button(page, "Not now").click()
    locate.click()
    # No answer is chosen beforehand, and the dialog stays until one is.
    button(page, "Confirm").click()
    page.get_by_role("radio", name=f"On {carrier.name}").check()
    button(page, "Confirm").click()
    expect(page.locator("#toast")).to_contain_text("says that it is empty")
    assert hostile_task(run)["load_in_doubt"]

    carrier.loaded = True
    run.until(lambda: alarms_with(run, "carries a load"))
    locate.click()
    page.get_by_role("radio", name=f"On {carrier.name}").check()
    page.keyboard.press("Enter")
    await_state(run, HOSTILE_ID, "done")
    assert carrier.handled == ["pick", "drop"]


def test_an_acknowledged_alarm_stays_but_is_quiet(in_doubt, visit):
    run, _ = in_doubt
    page = open_console(visit, run)
    alarm = alarm_row(page, "say where the load is")
    loud = alarm.locator(".badge").evaluate("badge => getComputedStyle(badge).color")
    button(alarm, "Acknowledge").click()
    expect(alarm).to_contain_text("Acknowledged")
    expect(alarm.locator(".badge")).not_to_have_css("color", loud)
    expect(button(alarm, "Acknowledge")).to_have_count(0)
    expect(button(alarm, f"Locate load of {HOSTILE_ID}")).to_be_enabled()
    expect(page.locator("#alarm-count")).to_contain_text("1 acknowledged")
    assert alarms_with(run, "say where the load is")[0]["acknowledged"]


def test_a_robot_is_retired_once_confirmed_and_then_reinstated(site, broker_port, robot, visit):
    run = site(*on_broker(broker_port))
    old = robot(run, broker_port, serial=HOSTILE_SERIAL)
    page = open_console(visit, run)
    expect(page.locator("#retired")).to_be_hidden()
    select_robot(page, old.name)
    expect(button(page, "Abort task…")).to_be_disabled()
    button(page, "Retire…").click()
    page.keyboard.press("Escape")
    button(page, "Retire…").click()
    assert fleet(run)["robots"][0]["state"] != "paused"
    button(page, "Retire robot").click()
    expect(page.locator("#robot-facts")).to_contain_text("retired")

    old.switch_off()
    expect(page.locator("#retired li")).to_contain_text(old.name)
    expect(page.locator("#roster li")).to_have_count(0)
    expect(page.locator("img")).to_have_count(0)
    robot(run, broker_port, DESTINATION, HOSTILE_SERIAL, joins=False)
    expect(alarm_row(page, "it is retired")).to_be_visible()
    button(page, f"Reinstate {old.name}").click()
    expect(page.locator("#retired")).to_be_hidden()
    expect(page.locator("#roster li")).to_contain_text(old.name)


def test_a_read_only_token_can_put_nothing_right(site, broker_port, robot, visit, tmp_path):
    flags = *on_broker(broker_port), "--data-dir", tmp_path / "data"
    run = site(*flags, profile="robots.stall_s = 3600")
    old = robot(run, broker_port)
    run.post("/v1/robots/0/retire")
    old.switch_off()
    run.until(lambda: fleet(run)["retired"])
    carrier = robot(run, broker_port, serial="AGV-2")
    carrier.holds_when_loaded = True
    submit(run, "lost")
    await_state(run, "lost", "underway")
    carrier.loaded = False
    run.until(lambda: run.metric("doubtful_loads"))
    submit(run, "carried")
    await_state(run, "carried", "underway")
    run.kill()

    page = visit(site(*flags, profile="robots.stall_s = 3600", tokens=TOKENS).url)
    sign_in(page, TOKENS["read"])
    select_robot(page, carrier.name)
    expect(page.locator("#robot-facts")).to_contain_text("carried")
    for name in ("Abort task…", "Remove…", "Retire…", f"Reinstate {old.name}"):
        expect(button(page, name)).to_be_disabled()
    for name in ("Locate load of lost", "Acknowledge"):
        expect(button(alarm_row(page, "say where the load is"), name)).to_be_disabled()
    list_tasks(page, "underway")
    for name in ("Locate load of lost", "Abort lost", "Abort carried"):
        expect(button(page.locator("#tasks"), name)).to_be_disabled()


def test_a_cell_is_closed_and_reopened(site, visit):
    run = site()
    page = open_console(visit, run)
    cell = shelf_cells(run)[0]
    button(page, "Close cells").click()
    click_cell(page, run, cell)
    run.until(lambda: fleet(run)["closed"] == [cell])
    button(page, "Reopen cells").click()
    click_cell(page, run, cell)
    run.until(lambda: fleet(run)["closed"] == [])


def test_the_console_says_that_it_is_stale_once_the_controller_dies(site, visit):
    run = site()
    page = open_console(visit, run)
    run.process.kill()
    expect(page.locator("#stale")).to_contain_text("stale")
    expect(page.locator("#condition")).to_have_text("Stale")
    expect(page.locator("#floor canvas").first).not_to_have_css("opacity", "1")


def test_a_token_is_asked_for_and_only_an_operators_may_act(site, visit):
    page = visit(site(tokens=TOKENS).url)
    sign_in(page, "wrong")
    expect(page.locator("#sign-in-error")).to_contain_text("not accepted")
    sign_in(page, TOKENS["read"])
    expect(button(page, "Read-only")).to_be_visible()
    expect(button(page, "Stop fleet")).to_be_disabled()
    expect(button(page, "Close cells")).to_be_disabled()

    page.reload()
    button(page, "Read-only").click()
    sign_in(page, TOKENS["operator"])
    button(page, "Stop fleet").click()
    expect(page.locator("#condition")).to_have_text("Stopped")


def test_the_report_opens_from_a_file_and_its_replay_advances(grand, problem, visit, tmp_path):
    report = tmp_path / "report.html"
    grand("sim", problem, "--steps", 100, "--rounds", 0, "--report", report)
    page = visit(report.as_uri())
    expect(page.locator("#summary dd").first).to_be_visible()
    for canvases in (".chart", "#conflicts canvas:first-child", "#replay canvas"):
        expect_drawn(page, canvases)

    step, scrubber = page.locator("#step"), page.get_by_role("slider")
    expect(step).to_have_text(re.compile(r"Step \d+"))
    first = step.text_content()
    button(page, "Play").click()
    expect(step).not_to_have_text(first)
    button(page, "Pause").click()

    robots = page.locator("#replay canvas").last
    before = robots.screenshot()
    scrubber.fill(scrubber.get_attribute("max"))
    assert robots.screenshot() != before


def test_a_hil_report_shows_stations_and_the_robots_time(grand, problem, visit, tmp_path):
    report = tmp_path / "report.html"
    grand("hil", "site", "--problem", problem, "--seconds", 120, "--report", report)
    page = visit(report.as_uri())
    expect(page.locator("#robot-time li").first).to_contain_text("%")
    expect(page.locator("#station-use li").first).to_contain_text("%")
    expect_drawn(page, "#replay canvas")
    expect(page.locator("#step")).to_have_text(re.compile(r"\d+ s"))
