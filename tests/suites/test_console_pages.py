"""The console's pages of figures and of the API, and its two themes."""

import csv
import json
import re
import shlex
from datetime import datetime, timedelta
from urllib.parse import parse_qs, urlsplit

import browser
from browser import (
    HOSTILE,
    TOKENS,
    button,
    expect_drawn,
    expect_no_markup,
    open_console,
    sign_in,
)
from client import await_state, read, submit
from playwright.sync_api import expect
from site_trials import drawn

chromium, visit = browser.chromium, browser.visit

STATION = f'[places.stations]\n"{HOSTILE}" = {{ row = 0, col = 2 }}\n'
MIDDLE_COLOURS = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(canvas.width / 2, 0, 1, canvas.height);
    return [...new Set(new Uint32Array(data.buffer))];
}"""

# Keeps the last text that a canvas was given, which under the pointer is a bar's value.
KEEP_LAST_TEXT = """canvas => {
    canvas.getContext("2d").fillText = (text) => canvas.dataset.last = text;
}"""


def show_page(page, name):
    page.get_by_role("link", name=name).click()


def span_asked_by(page, name):
    """Clicks a button, and returns the start and the end of the figures that it reads."""
    with page.expect_response(lambda answer: "/v1/figures?" in answer.url) as reading:
        button(page, name).click()
    assert reading.value.ok
    query = parse_qs(urlsplit(reading.value.url).query)
    return [datetime.fromisoformat(query[end][0]) for end in ("from", "until")]


def downloaded_cells(page, name):
    with page.expect_download() as download:
        button(page, f"Download {name}").click()
    assert download.value.suggested_filename == name
    with download.value.path().open(newline="") as file:
        return {cell for row in csv.reader(file) for cell in row}


def open_operation(page, method, path):
    heading = page.locator("summary", has=page.get_by_text(path, exact=True))
    heading = heading.filter(has=page.get_by_text(method, exact=True))
    heading.press("Enter")
    return heading.locator("..")


def test_figures_and_their_files_are_read_with_a_read_only_token(site, visit, tmp_path):
    flags = "--data-dir", tmp_path / "data", "--gates", "external"
    door = "[gates.door]\ncells = [{ row = 0, col = 5 }]\npatience_s = 3600\n"
    options = {"profile": STATION + door, "floor": drawn(tmp_path, "R......EE"), "speed": 20}
    run = site(*flags, **options)
    stops = [{"station": HOSTILE}, {"row": 0, "col": 8}]
    submit(run, HOSTILE, stops=stops, due="2001-01-01T00:00:00Z")
    await_state(run, HOSTILE, "underway")
    [request] = run.until(lambda: read(run, "gates", "door")["requests"])
    worst = run.until(lambda: run.get("/v1/figures")[1]["holdups"])[0]
    assert run.post("/v1/gates/door/grant", {"request": request["id"]})[0] == 200
    await_state(run, HOSTILE, "done")
    run.stop()

    page = visit(site(*flags, tokens=TOKENS, **options).url)
    sign_in(page, TOKENS["read"])
    expect(page.locator("#condition")).to_have_text("Live")
    show_page(page, "Figures")
    totals = ["1", re.compile(r"[1-9]"), "1 of 1", "0", "0"]
    expect(page.locator("#span-totals dd")).to_have_text(totals)
    expect(page.locator("#span-known")).to_contain_text("The record begins")
    expect(page.locator("#span-durations tbody tr")).to_have_count(3)
    expect(page.locator("#span-durations")).not_to_contain_text("–")  # noqa: RUF001
    expect(page.locator("#span-robot-time li", has_text="driving loaded")).to_contain_text("%")
    expect(page.locator("#span-stations li", has_text=HOSTILE)).to_contain_text("1 stop")
    expect(page.locator("#span-holdups")).to_contain_text(worst["name"])
    expect_drawn(page, "#span-chart")
    expect_drawn(page, "#span-floor canvas")
    expect_no_markup(page)
    for name in ("figures.csv", "tasks.csv"):
        cells = downloaded_cells(page, name)
        assert f"'{HOSTILE}" in cells and HOSTILE not in cells

    # The files are of the span that is shown.
    page.get_by_label("From", exact=True).fill("2001-01-01T00:00")
    page.get_by_label("Until", exact=True).fill("2001-01-02T00:00")
    button(page, "Show figures").click()
    expect(page.locator("#span-title")).to_contain_text("2001")
    assert f"'{HOSTILE}" not in downloaded_cells(page, "tasks.csv")


def test_bars_are_in_the_sites_hours_and_a_period_that_is_cut_short_counts_as_such(rooms, visit):
    run = rooms()
    # 90 s on the clock at twice the speed, which is a twentieth of one of the site's hours.
    figures = run.get("/v1/figures")[1] | {
        "from": "2001-01-01T00:00:30Z",
        "until": "2001-01-01T00:02:00Z",
        "period_s": 60,
        "periods": [{"from": f"2001-01-01T00:0{at}:00Z", "done": 3} for at in range(2)],
        "wait_s": {"mean": 1.5, "p50": 20, "p95": 150, "p99": 3600, "max": 9000},
        "stations": [{"name": f"s{n}", "stops": 1, "busy_s": 1, "use": 0.5} for n in range(103)],
    }
    figures["tasks"] |= {"done": 6, "per_hour": 120}
    page = open_console(visit, run)
    page.route("**/v1/figures?*", lambda route: route.fulfill(json=figures))
    show_page(page, "Figures")
    waits = page.locator("tr", has_text="Wait to the first stop").locator("td")
    expect(waits).to_have_text(["1.5 s", "20 s", "2.5 min", "60 min", "2.5 h"])
    expect(page.locator("#span-stations-more")).to_have_text("figures.csv has 3 more.")
    chart = page.locator("#span-chart")
    chart.evaluate(KEEP_LAST_TEXT)
    for x, rate in {200: 180, 900: 90}.items():
        chart.hover(position={"x": x, "y": 100})
        expect(chart).to_have_attribute("data-last", re.compile(f": {rate} tasks an hour"))


def test_each_span_is_asked_for_in_local_time_and_an_empty_one_says_so(rooms, visit):
    page = open_console(visit, rooms())
    page.clock.set_fixed_time("2001-03-10T20:00:07Z")
    now = datetime.fromisoformat("2001-03-10T20:00:07Z")
    midnight = datetime.fromisoformat("2001-03-11T00:00+05:30")
    show_page(page, "Figures")
    expect(page.locator("#span-empty")).to_be_visible()
    expect(page.locator("#span-cards")).to_be_hidden()
    expect(page.locator("#floor")).to_be_hidden()
    for name, span in {
        "Today": [midnight, now],
        "Yesterday": [midnight - timedelta(days=1), midnight],
        "Last 7 days": [now - timedelta(days=7), now],
        "Last hour": [now - timedelta(hours=1), now],
    }.items():
        assert span_asked_by(page, name) == span
        expect(button(page, name)).to_have_attribute("aria-pressed", "true")

    until = page.get_by_label("Until", exact=True)
    page.get_by_label("From", exact=True).fill("2001-03-11T00:00")
    until.fill("2001-03-10T00:00")
    button(page, "Show figures").click()
    expect(until).to_have_attribute("aria-invalid", "true")
    until.fill("2001-03-11T02:00")
    assert span_asked_by(page, "Show figures") == [midnight, midnight + timedelta(hours=2)]
    expect(button(page, "Last hour")).to_have_attribute("aria-pressed", "false")
    page.go_back()
    expect(page.locator("#floor")).to_be_visible()


def test_the_api_page_has_every_operation_and_schema_and_a_filter(rooms, visit):
    run = rooms()
    document = run.get("/openapi.json")[1]
    page = open_console(visit, run)
    show_page(page, "API")
    paths = [path for path, methods in document["paths"].items() for _ in methods]
    shown = page.locator(".operation:visible > summary > code")
    expect(shown).to_have_count(len(paths))
    assert sorted(shown.all_text_contents()) == sorted(paths)
    schemas = page.locator("#api-groups section").last.locator("summary")
    assert set(schemas.all_text_contents()) == set(document["components"]["schemas"])
    page.locator("#api-groups details").evaluate_all("all => all.forEach(one => one.open = true)")
    expect(page.locator(".entries > details > .opened")).to_have_count(
        len(paths) + len(document["components"]["schemas"])
    )
    page.reload()

    page.get_by_label("Filter the API").fill("post CONFIRM")
    expect(shown).to_have_text(["/v1/tasks/{id}/confirm"])
    expect(page.locator("#api-groups h2:visible")).to_have_text(["Tasks"])
    operation = open_operation(page, "POST", "/v1/tasks/{id}/confirm")
    expect(operation.locator(".fields li", has_text="in the query")).to_contain_text("0 to 15")
    operation.locator("summary", has_text="200").click()
    expect(operation).to_contain_text("awaits_confirmation")
    page.get_by_label("Filter the API").fill(HOSTILE)
    expect(page.locator("#api-count")).to_have_text("0 operations")


def test_a_curl_line_is_copied_and_its_body_is_taken(site, visit):
    run = site(profile=STATION)
    page = visit(run.url)
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    show_page(page, "API")
    expect(page.locator("#condition")).to_have_text("Live")
    operation = open_operation(page, "POST", "/v1/tasks")
    button(operation, "Copy").click()
    expect(page.locator("#toast")).to_have_text("Copied")
    *words, body = shlex.split(page.evaluate("navigator.clipboard.readText()"))
    header = "Content-Type: application/json"
    assert words == ["curl", "-X", "POST", f"{run.url}/v1/tasks", "-H", header, "-d"]
    assert run.post("/v1/tasks", json.loads(body))[0] == 201
    assert read(run, "tasks", "ID")["stops"] == [{"station": HOSTILE}]


def test_a_sites_own_names_need_a_token_stay_text_and_are_cut_short(site, visit, tmp_path):
    floor = drawn(tmp_path, "\n".join(["R" + "E" * 39, *["E" * 40] * 2]))
    page = visit(site(profile=STATION, floor=floor, tokens=TOKENS).url)
    sign_in(page, TOKENS["read"])
    expect(page.locator("#condition")).to_have_text("Live")
    show_page(page, "API")
    operation = open_operation(page, "POST", "/v1/tasks")
    expect(operation.locator("pre")).to_contain_text('-H "Authorization: Bearer $TOKEN"')
    operation.locator("summary", has_text="NewStop").click()
    names = operation.locator(".values", has_text=HOSTILE)
    expect(names.locator("code")).to_have_count(12)
    expect(names).to_contain_text("and 107 more")
    expect_no_markup(page)
    assert TOKENS["read"] not in page.content()


def test_the_floor_follows_the_browser_from_light_to_dark(rooms, visit):
    run = rooms()
    page = open_console(visit, run)
    # The free floor of each theme, as a canvas holds it: alpha, blue, green and red.
    for scheme, colour in {"light": 0xFFFFFFFF, "dark": 0xFF352A21}.items():
        page.emulate_media(color_scheme=scheme)
        expect(page.locator("html")).to_have_css("color-scheme", scheme)
        ground = page.locator("#floor canvas").first
        run.until(lambda colour=colour, ground=ground: colour in ground.evaluate(MIDDLE_COLOURS))
