"""The nginx example of docs/api.md and the systemd unit work as they are shipped."""

import contextlib
import http.client
import json
import os
import re
import shlex
import shutil
import socket
import ssl
import subprocess
from pathlib import Path

import browser
import pytest
from client import DESTINATION, PATIENCE_S, PICKUP, event_stream, events_up_to, fleet
from playwright.sync_api import expect
from running import UNPINNED, Running
from site_trials import free_port

chromium, visit = browser.chromium, browser.visit

ROOT = Path(__file__).resolve().parents[2]
UNIT = ROOT / "firmware_cfg/grand.service"
TOKENS = {"operator": "o" * 32, "read": "r" * 32}
TASK = {"id": "a/b", "stops": [PICKUP, DESTINATION], "earliest_start": "2999-01-01T00:00:00Z"}


def tool(name):
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    assert path, f"these tests need `{name}`"
    return path


def replaced(text, replacements):
    for old, new in replacements.items():
        assert text.count(old) == 1, f"expected `{old}` once in:\n{text}"
        text = text.replace(old, str(new))
    return text


def bearer(role):
    return {"Authorization": f"Bearer {TOKENS[role]}"}


class Proxy:
    """The documented server block, with only its addresses and its certificate changed."""

    def __init__(self, run, folder):
        self.port = free_port()
        self.url = f"https://127.0.0.1:{self.port}"
        self.certificate, key = folder / "grand.pem", folder / "grand.key"
        new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=grand"
        names = ["-addext", "subjectAltName=IP:127.0.0.1"]
        files = ["-keyout", key, "-out", self.certificate]
        subprocess.run(["openssl", *new.split(), *names, *files], check=True, capture_output=True)

        [example] = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.DOTALL)
        changes = {
            "listen 443": f"listen 127.0.0.1:{self.port}",
            "/etc/ssl/grand.pem": self.certificate,
            "/etc/ssl/private/grand.key": key,
            "http://127.0.0.1:7480": run.url,
        }
        modules = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        scratch = "".join(f"{name}_temp_path {folder / name};\n" for name in modules)
        config = folder / "nginx.conf"
        # With no master process there is no worker to outlive the test, or to run as another user.
        config.write_text(
            f"daemon off;\nmaster_process off;\npid {folder / 'nginx.pid'};\nevents {{}}\n"
            f"http {{\naccess_log off;\n{scratch}{replaced(example, changes)}}}\n"
        )
        self.process = subprocess.Popen([tool("nginx"), "-e", "stderr", "-c", config])

    def is_listening(self):
        assert self.process.poll() is None, "nginx refused the example"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def connect(self):
        trust = ssl.create_default_context(cafile=self.certificate)
        return http.client.HTTPSConnection(
            "127.0.0.1", self.port, timeout=PATIENCE_S, context=trust
        )

    def status_of(self, method, path, headers, body=None):
        with contextlib.closing(self.connect()) as connection:
            connection.request(method, path, body, headers | {"Content-Type": "application/json"})
            return connection.getresponse().status


@pytest.fixture
def proxied(site, tmp_path):
    """Starts a site with nginx in front of it, and returns both."""
    started = []

    def start(tokens=TOKENS):
        run = site("--rounds", 5, tokens=tokens)
        started.append(Proxy(run, tmp_path))
        run.until(started[-1].is_listening)
        return run, started[-1]

    yield start
    for proxy in started:
        proxy.process.kill()
        proxy.process.wait()


def test_tokens_and_tasks_pass_through_nginx(proxied):
    _, proxy = proxied()
    task = json.dumps(TASK)
    assert proxy.status_of("GET", "/healthz", {}) == 200
    assert proxy.status_of("GET", "/v1/fleet", {}) == 401
    assert proxy.status_of("POST", "/v1/tasks", bearer("read"), task) == 403
    assert proxy.status_of("POST", "/v1/tasks", bearer("operator"), task) == 201
    assert proxy.status_of("GET", "/v1/tasks/a%2Fb", bearer("read")) == 200
    # The largest body that the controller takes is twice nginx's default limit.
    assert proxy.status_of("POST", "/v1/tasks", bearer("operator"), task.ljust(2 << 20)) == 200


def test_each_event_passes_through_nginx_without_waiting_for_more(proxied):
    _, proxy = proxied()
    with event_stream(proxy.connect(), headers=bearer("read")) as blocks:
        for task_id in ("first", "second"):
            task = json.dumps(TASK | {"id": task_id})
            assert proxy.status_of("POST", "/v1/tasks", bearer("operator"), task) == 201
            assert len(events_up_to(blocks, task_id)) == 1


def test_the_console_steers_the_fleet_through_nginx(proxied, visit):
    _, proxy = proxied()
    page = visit(proxy.url)
    page.get_by_label("Token", exact=True).fill(TOKENS["operator"])
    page.get_by_role("button", name="Connect").click()
    expect(page.locator("#roster li")).to_have_count(10)
    page.get_by_role("button", name="Stop fleet").click()
    expect(page.locator("#condition")).to_have_text("Stopped")


def test_nginx_does_not_open_a_controller_whose_tokens_were_forgotten(proxied):
    run, proxy = proxied(tokens=None)
    for host in ("grand.example.com", "localhost", "127.0.0.1"):
        assert proxy.status_of("POST", "/v1/fleet/stop", {"Host": host}) == 403, host
    assert not fleet(run)["stopped"]


def test_systemd_finds_no_fault_in_the_unit(program, tmp_path):
    def faults(text):
        unit = tmp_path / UNIT.name
        unit.write_text(replaced(text, {"/usr/local/bin/grand": Path(program).resolve()}))
        command = [tool("systemd-analyze"), "verify", unit]
        done = subprocess.run(command, capture_output=True, text=True)
        # It only warns of a line that it ignores, and also warns of this machine's other units.
        own = [line for line in done.stderr.splitlines() if UNIT.name in line]
        return own or (done.stderr if done.returncode else None)

    assert not faults(UNIT.read_text())
    assert faults(replaced(UNIT.read_text(), {"WatchdogSec": "WatchdogSeconds"}))


def test_the_units_command_starts_a_site_that_stops_cleanly(program, problem, systemd, tmp_path):
    [line] = re.findall(r"^ExecStart=(.*)", UNIT.read_text().replace("\\\n", " "), re.MULTILINE)
    (tmp_path / "site.toml").write_text(UNPINNED)
    changes = {
        "/usr/local/bin/grand run": "",
        "/etc/grand/site.toml": shlex.quote(os.fspath(tmp_path / "site.toml")),
        "/etc/grand/site.json": shlex.quote(os.fspath(problem)),
        "/var/lib/grand": shlex.quote(os.fspath(tmp_path / "data")),
        "0.0.0.0:7400": "127.0.0.1:0",
    }
    run = Running(program, *shlex.split(replaced(line, changes)))
    try:
        assert systemd.recv(99).strip() == b"READY=1"
        run.stop()
        assert run.process.returncode == 0
    finally:
        run.kill()
