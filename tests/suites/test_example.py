"""The commands of docs/integration.md work, through kills of the controller and of the example."""

import contextlib
import json
import re
import shlex
import shutil
import sys
import time
from datetime import datetime
from pathlib import Path

from client import PATIENCE_S
from running import DIRECT, UNPINNED
from site_trials import free_port
from trial import Process

ROOT = Path(__file__).resolve().parents[2]
ORDERS = {"order-1": ["T-11", "T-12"], "order-2": ["T-21"], "order-3": ["T-31", "T-32"]}
TASK_IDS = [f"{order}/{part}" for order, totes in ORDERS.items() for part in [*totes, "parcel"]]


def documented(start):
    """The arguments of the one command that starts so."""
    page = (ROOT / "docs/integration.md").read_text().replace("\\\n", " ")
    [arguments] = re.findall(rf"^{start}(.*)", page, re.MULTILINE)
    return shlex.split(arguments, comments=True)


def await_words(process, words, times=1):
    end = time.monotonic() + PATIENCE_S
    while (log := process.log.read_text()).count(words) < times:
        assert time.monotonic() < end, f"no `{words}` in:\n{log}"
        time.sleep(0.02)


def test_every_order_is_shipped_once_though_both_sides_are_killed(program, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    with Path("examples/warehouse.toml").open("a") as profile:
        profile.write(UNPINNED)
    address = f"127.0.0.1:{free_port()}"
    arguments = documented("grand run")
    arguments[arguments.index("--speed") + 1] = "20"
    own = "--listen", address, "--rounds", 5
    controller = Process(Path("controller.log"), "console at", program, "run", *arguments, *own)
    # Without its site packages, Python has only the standard library.
    command = sys.executable, "-S", *documented("python3"), "--url", f"http://{address}"
    example = Process(Path("example.log"), "following events", *command)

    with contextlib.ExitStack() as stack:
        for process in (controller, example):
            stack.callback(process.kill)
            process.start()
        await_words(example, "pick confirmed")
        controller.kill()
        await_words(example, "trying again")
        controller.start()
        await_words(example, ": done")
        example.kill()
        last_event = json.loads(Path("books.json").read_text())["last_event"]
        example.start()
        assert example.child.wait(2 * PATIENCE_S) == 0, example.log.read_text()
        assert last_event > 0 and f"events after {last_event}\n" in example.log.read_text()
        outcomes = json.loads(Path("books.json").read_text())["outcomes"]
        assert outcomes == dict.fromkeys(TASK_IDS, "done")

        # Books that are of another journal get a gap, which has it read the tasks.
        Path("books.json").write_text(json.dumps({"last_event": 10**9}))
        example.start()
        assert example.child.wait(PATIENCE_S) == 0
        assert json.loads(Path("books.json").read_text())["outcomes"] == outcomes

        [url] = [word for word in documented("curl") if "7480" in word]
        with DIRECT.open(url.replace("localhost:7480", f"http://{address}")) as answer:
            tasks = {task["id"]: task for task in json.load(answer)["tasks"]}

    assert list(tasks) == TASK_IDS
    for order, totes in ORDERS.items():
        for task in (tasks[f"{order}/{tote}"] for tote in totes):
            assert task["stops"][1]["station"] in ("pack-1", "pack-2")
            assert datetime.fromisoformat(task["finished_at"]) <= datetime.fromisoformat(
                tasks[f"{order}/parcel"]["started_at"]
            )
    assert all(words in example.log.read_text() for words in ("door opens", "door closes"))
