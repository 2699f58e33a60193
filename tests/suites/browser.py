"""Headless Chromium, for the suites that test pages."""

import shutil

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
        viewport={"width": 1280, "height": 720}, ignore_https_errors=True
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
