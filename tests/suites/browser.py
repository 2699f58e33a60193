"""Headless Chromium, for the suites that test pages, and what they do on the console."""

import shutil
import time

import pytest
from playwright.sync_api import expect, sync_playwright

FLAGS = [
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]
PATIENCE_MS = 30_000
# A formula to a spreadsheet, markup to a page, a quote to a shell, and several parts to a URL.
HOSTILE = "=1+<img src=x onerror=alert(1)>'/?#"
TOKENS = {"operator": "o" * 32, "read": "r" * 32}
# Of camera.js: the least room around a floor that fits its view, and the largest that a cell gets.
FIT_MARGIN_PX, LARGEST_CELL_PX = 14, 96

COUNT_COLOURS = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return new Set(new Uint32Array(data.buffer)).size;
}"""
# Whether the upper canvas has a theme colour at a point of the page, however faintly.
HAS_COLOUR = """(canvas, [x, y, name]) => {
    const { left, top } = canvas.getBoundingClientRect();
    const { data } = canvas.getContext("2d").getImageData(x - left, y - top, 1, 1);
    const hex = getComputedStyle(canvas).getPropertyValue(`--${name}`);
    const wanted = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
    return data[3] > 0 && wanted.every((value, at) => Math.abs(value - data[at]) < 8);
}"""


@pytest.fixture(scope="module")
def chromium():
    path = shutil.which("chromium")
    assert path, "these tests need `chromium` on the PATH"
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def visit(chromium):
    """Opens a URL. The test fails if the page throws, alerts, or asks for anything outside it."""
    # The only certificates that it meets are those that a test has signed for itself.
    context = chromium.new_context(
        viewport={"width": 1280, "height": 720},
        ignore_https_errors=True,
        # Five and a half hours ahead of UTC all year, so that a local time cannot pass for UTC.
        timezone_id="Asia/Kolkata",
    )
    problems = []

    def open_page(url):
        def check_request(request):
            if not request.url.startswith((url, "data:")):
                problems.append(f"asked for {request.url}")

        def check_message(message):
            # Chromium logs every refused or unanswered request, and some tests mean to cause them.
            if message.type == "error" and "Failed to load resource" not in message.text:
                problems.append(f"logged {message.text}")

        def check_dialog(dialog):
            problems.append(f"alerted {dialog.message}")
            dialog.dismiss()

        page = context.new_page()
        page.on("request", check_request)
        page.on("console", check_message)
        page.on("dialog", check_dialog)
        page.on("pageerror", lambda error: problems.append(f"threw {error}"))
        page.goto(url)
        return page

    yield open_page
    context.close()
    assert not problems


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def open_console(visit, run):
    page = visit(run.url)
    expect(page.locator("#condition")).to_have_text("Live")
    return page


def list_tasks(page, state):
    page.get_by_role("tab", name="Tasks").click()
    page.locator("#counts").get_by_text(state).click()


def expect_drawn(page, selector):
    for canvas in page.locator(selector).all() or [page.locator(selector)]:
        deadline = time.monotonic() + PATIENCE_MS / 1000
        while canvas.evaluate(COUNT_COLOURS) < 3:
            assert time.monotonic() < deadline, f"{selector} stays blank"
            page.wait_for_timeout(100)


def sign_in(page, token):
    page.get_by_label("Token", exact=True).fill(token)
    button(page, "Connect").click()


def show_tab(page, name):
    page.get_by_role("tab", name=name, exact=True).click()


def expect_no_markup(page):
    expect(page.locator("img")).to_have_count(0)


def point_on_floor(page, size, cell):
    """Where the middle of a cell is on the page, while the floor fits its view."""
    box = page.locator("#floor canvas").last.bounding_box()
    fits = [(box[side] - 2 * FIT_MARGIN_PX) / size[side] for side in ("width", "height")]
    scale = min(*fits, LARGEST_CELL_PX)
    return (
        box["x"] + box["width"] / 2 + (cell["col"] + 0.5 - size["width"] / 2) * scale,
        box["y"] + box["height"] / 2 + (cell["row"] + 0.5 - size["height"] / 2) * scale,
    )


def click_cell(page, run, cell):
    page.mouse.click(*point_on_floor(page, run.get("/v1/floor")[1], cell))


def has_colour(page, size, cell, colour):
    point = point_on_floor(page, size, cell)
    return page.locator("#floor canvas").last.evaluate(HAS_COLOUR, [*point, colour])
