"""Starts `grand run`, and talks to it as a client does."""

import json
import re
import subprocess
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from typing import Any

# For runs that share the cores.
UNPINNED = "\n[realtime]\npin = false\npriority = false\nlock_memory = false\n"
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Running:
    def __init__(self, program: str, *arguments: object) -> None:
        command = [program, "run", *map(str, arguments), "--listen", "127.0.0.1:0", "--json"]
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True)
        self.log: list[str] = []
        lines = self.process.stderr or ()
        for line in lines:
            self.log.append(line)
            if found := re.search(r"console at (http://[\d.:]+)", line):
                self.url = found[1]
                threading.Thread(target=lambda: self.log.extend(lines), daemon=True).start()
                return
        raise RuntimeError("".join(self.log))

    def request(self, method: str, path: str, body: object = None) -> tuple[int, Any]:
        data = None if body is None else json.dumps(body).encode()
        headers = {"Content-Type": "application/json"}
        try:
            answer = DIRECT.open(
                urllib.request.Request(self.url + path, data, headers, method=method), timeout=30
            )
        except urllib.error.HTTPError as refusal:
            answer = refusal
        with answer:
            is_json = answer.headers.get_content_type() == "application/json"
            return answer.status, json.load(answer) if is_json else answer.read().decode()

    def get(self, path: str) -> tuple[int, Any]:
        return self.request("GET", path)

    def post(self, path: str, body: object = None) -> tuple[int, Any]:
        return self.request("POST", path, body)

    def metric(self, name: str) -> float:
        lines = self.get("/metrics")[1].splitlines()
        return next(float(line.split()[1]) for line in lines if line.startswith(f"grand_{name} "))

    def tasks(self, state: str) -> list[dict[str, Any]]:
        found: list[dict[str, Any]] = []
        after = ""
        while True:
            page = self.get(f"/v1/tasks?state={state}&limit=1000{after}")[1]
            found += page["tasks"]
            if page["next"] is None:
                return found
            after = f"&after={page['next']}"

    def until(self, condition: Callable[[], object], seconds: float = 60) -> Any:
        end = time.monotonic() + seconds
        while not (found := condition()):
            if time.monotonic() > end:
                raise TimeoutError("".join(self.log[-10:]))
            time.sleep(0.05)
        return found

    def stop(self) -> Any:
        """Returns its JSON."""
        self.process.terminate()
        self.process.wait()
        return json.loads("".join(self.process.stdout or ()))

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
