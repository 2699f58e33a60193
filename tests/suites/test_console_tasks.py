"""The console writes tasks with all that they can say, confirms their stops and changes them."""

import json

import browser
from browser import (
    HOSTILE,
    TOKENS,
    button,
    expect_no_markup,
    list_tasks,
    open_console,
    show_tab,
    sign_in,
)
from client import ACROSS, FAR_AHEAD, await_state, fleet, path_of, read, submit
from playwright.sync_api import expect

chromium, visit = browser.chromium, browser.visit

PLACES = f"""
[places.stations]
"{HOSTILE}" = {{ row = 0, col = 2 }}
[places.groups]
other = ["{HOSTILE}"]
"{HOSTILE}s" = ["{HOSTILE}"]
"""


def add_stop(page, text):
    page.get_by_label("Stops, in order").fill(text)
    page.keyboard.press("Enter")


def test_the_form_sends_all_that_a_task_can_say_and_the_queue_shows_it_as_text(site, visit):
    run = site(profile=PLACES)
    earlier = [f"{HOSTILE}, 1", "second"]
    for task_id in earlier:
        submit(run, task_id, earliest_start=FAR_AHEAD)
    [robot] = run.until(lambda: [each for each in fleet(run)["robots"] if each["id"] == 3])
    parameters = {HOSTILE: [HOSTILE], "height": 0.8}
    page = open_console(visit, run)
    show_tab(page, "New task")
    page.get_by_label("Task id").fill("all")
    add_stop(page, "0, 0")
    add_stop(page, HOSTILE)
    page.get_by_label("Action at stop 2").fill(HOSTILE)
    page.get_by_label("Parameters at stop 2").fill(json.dumps(parameters))
    page.get_by_label("Group of stations").select_option(f"{HOSTILE}s")
    button(page, "Add any of group").click()
    # What was typed stays with its stop when another is removed.
    button(page, "Remove stop 1").click()
    page.get_by_label("Wait for confirmation at stop 2").check()
    page.get_by_label("Only robot").select_option(label=robot["name"])
    expect(page.get_by_label("If one fails")).to_be_hidden()
    page.get_by_label("After these tasks").fill("\n".join(earlier) + "\n")
    page.get_by_label("If one fails").select_option(label="Cancel this task")
    expect_no_markup(page)
    button(page, "Submit task").click()
    expect(page.locator("#toast")).to_have_text("Submitted all")

    task = read(run, "tasks", "all")
    assert task["stops"] == [
        {"station": HOSTILE, "action": HOSTILE, "parameters": parameters},
        {"group": f"{HOSTILE}s", "confirm": True},
    ]
    assert (task["only_robot"], task["after"], task["if_failed"]) == (3, earlier, "cancel")
    expect(page.locator("#stops li")).to_have_count(0)
    expect(page.get_by_label("Only robot")).to_have_value("")

    show_tab(page, "Tasks")
    row = page.locator("#tasks > li", has=button(page, "Change all"))
    shown = json.dumps(task["stops"][0]["parameters"], separators=(",", ":"))
    expect(row.locator("li")).to_have_text(
        [f"{HOSTILE} · {HOSTILE} · {shown}", f"any of {HOSTILE}s · to be confirmed"]
    )
    expect(row).to_contain_text(f"only {robot['name']} · after {HOSTILE}, 1, second (cancelled")
    expect_no_markup(page)


def test_wrong_parameters_and_an_unknown_earlier_task_are_marked(rooms, visit):
    run = rooms()
    page = open_console(visit, run)
    show_tab(page, "New task")
    add_stop(page, "rack")
    parameters = page.get_by_label("Parameters at stop 1")
    for text, cause in [
        ("height = 1", "expected a JSON object"),
        ('{"loadId": 12345678901234567890}', "would be rounded"),
        ("[1]", "expected a JSON object"),
        (json.dumps({"a": "x" * 20_000}), "bytes"),
    ]:
        parameters.fill(text)
        button(page, "Submit task").click()
        expect(page.locator("#submit-error")).to_contain_text(cause)
        expect(parameters).to_have_attribute("aria-invalid", "true")
        expect(parameters).to_be_focused()

    parameters.fill("")
    page.get_by_label("After these tasks").fill("unknown")
    button(page, "Submit task").click()
    expect(page.get_by_label("After these tasks")).to_have_attribute("aria-invalid", "true")
    expect(parameters).not_to_have_attribute("aria-invalid", "true")
    assert run.get("/v1/tasks")[1]["tasks"] == []


def test_each_stop_that_waits_is_confirmed_once_and_by_its_number(rooms, visit):
    run = rooms()
    submit(run, HOSTILE, stops=[stop | {"confirm": True} for stop in ACROSS])
    page = open_console(visit, run)
    list_tasks(page, "underway")
    sent = []
    page.on("request", lambda request: request.method == "POST" and sent.append(request.url))
    for stop in range(2):
        expect(page.locator("#tasks")).to_contain_text(f"{stop} of 2 served")
        button(page, f"Confirm {HOSTILE}").dblclick()
    await_state(run, HOSTILE, "done")
    expect(page.locator("#tasks li")).to_have_count(0)
    assert [url.rpartition("/")[2] for url in sent] == ["confirm?stop=0", "confirm?stop=1"]


def test_a_change_sends_only_what_was_edited_and_shows_a_refusal(rooms, visit):
    run = rooms()
    start = "2999-01-01T00:00:07Z"
    submit(run, HOSTILE, stops=ACROSS, earliest_start=start, priority=2)
    page = open_console(visit, run)
    show_tab(page, "Tasks")
    dialog, change = page.get_by_role("dialog"), button(page, f"Change {HOSTILE}")
    expect(change).to_be_visible()
    expect(button(page, f"Confirm {HOSTILE}")).to_have_count(0)

    change.click()
    expect(dialog).to_contain_text(f"Change task {HOSTILE}")
    expect_no_markup(page)
    dialog.get_by_label("Priority").fill("50")
    button(page, "Not now").click()
    change.click()
    expect(dialog.get_by_label("Priority")).to_have_value("2")
    expect(dialog.get_by_label("Earliest start")).to_have_value("2999-01-01T05:30")
    dialog.get_by_label("Due").fill("2999-01-02T05:30")
    dialog.get_by_label("Priority").fill("9")
    page.keyboard.press("Enter")
    expect(page.locator("#tasks")).to_contain_text("priority 9")
    task = read(run, "tasks", HOSTILE)
    assert (task["earliest_start"], task["due"]) == (start, "2999-01-02T00:00:00Z")

    change.click()
    dialog.get_by_label("Due").fill("")
    button(page, "Change task").click()
    expect(page.locator("#tasks")).not_to_contain_text("due")
    assert read(run, "tasks", HOSTILE)["due"] is None

    change.click()
    assert run.post(f"{path_of('tasks', HOSTILE)}/cancel")[0] == 200
    dialog.get_by_label("Earliest start").fill("")
    button(page, "Change task").click()
    expect(dialog.get_by_role("alert")).to_contain_text("ended")


def test_a_read_only_token_neither_confirms_nor_changes_a_task(rooms, visit, tmp_path):
    run = rooms("--data-dir", tmp_path / "data")
    submit(run, "a", stops=[ACROSS[0] | {"confirm": True}])
    run.until(lambda: read(run, "tasks", "a")["awaits_confirmation"])
    run.kill()

    page = visit(rooms("--data-dir", tmp_path / "data", tokens=TOKENS).url)
    sign_in(page, TOKENS["read"])
    list_tasks(page, "underway")
    for name in ("Confirm a", "Change a"):
        expect(button(page, name)).to_be_disabled()
    show_tab(page, "New task")
    for name in ("Add any of group", "Submit task"):
        expect(button(page, name)).to_be_disabled()
