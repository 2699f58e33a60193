"""Areas of a running site, from its profile and from the API."""

from datetime import UTC, datetime, timedelta

from client import (
    ACROSS,
    FAR_AHEAD,
    PASSAGE,
    await_state,
    column_of_robot,
    let_pass,
    path_of,
    read,
    submit,
)

NAME = "Kühlraum/1 <b>"
PATH = path_of("areas", NAME)
WEST_ROOM = "[areas.west]\nwithin = { rows = [0, 2], cols = [0, 2] }\nspeed_m_s = 0.9\n"


def names(run):
    return [area["id"] for area in run.get("/v1/areas")[1]["areas"]]


def test_a_closure_holds_work_up_over_a_kill_until_it_is_deleted(rooms, tmp_path):
    run = rooms("--data-dir", tmp_path / "data")
    assert run.request("PUT", PATH, {"cells": [PASSAGE], "closed": True})[0] == 200
    submit(run, "a", stops=ACROSS)
    run.kill()
    run = rooms("--data-dir", tmp_path / "data")
    let_pass(run, 30)
    area = read(run, "areas", NAME)
    assert (area["cells"], area["in_force"], area["source"]) == ([PASSAGE], True, "api")
    assert column_of_robot(run) < PASSAGE["col"]
    assert run.request("DELETE", PATH)[0] == 200
    await_state(run, "a", "done")
    assert run.get(PATH)[0] == 404


def test_a_closure_is_in_force_only_between_its_times(rooms):
    run = rooms()
    closure = {"cells": [PASSAGE], "closed": True}
    soon = (datetime.now(UTC) + timedelta(seconds=1)).isoformat()
    assert run.request("PUT", "/v1/areas/later", closure | {"from": FAR_AHEAD})[0] == 200
    assert run.request("PUT", "/v1/areas/brief", closure | {"until": soon})[0] == 200
    submit(run, "a", stops=ACROSS)
    await_state(run, "a", "done")
    assert names(run) == ["later"]
    assert not read(run, "areas", "later")["in_force"]


def test_one_call_clears_an_area_of_a_loaded_robot(rooms):
    run = rooms(profile=WEST_ROOM)
    submit(run, "a", stops=[ACROSS[0] | {"confirm": True}, {"row": 0, "col": 2}])
    run.until(lambda: read(run, "tasks", "a")["awaits_confirmation"])
    assert read(run, "areas", "west")["robots"] == 1
    assert run.post("/v1/areas/west/clear")[0] == 200
    run.until(lambda: read(run, "areas", "west")["robots"] == 0)
    assert run.post("/v1/tasks/a/confirm")[0] == 200
    let_pass(run, 20)
    assert read(run, "areas", "west")["cleared"] and column_of_robot(run) > 2
    assert run.metric("closed_areas") == 1
    assert run.post("/v1/areas/west/reopen")[0] == 200
    await_state(run, "a", "done")


def test_the_api_outranks_the_profiles_area_but_cannot_delete_it(rooms):
    run = rooms(profile=WEST_ROOM)
    own = read(run, "areas", "west")
    assert (len(own["cells"]), own["speed_m_s"], own["source"]) == (9, 0.9, "profile")
    assert run.request("DELETE", "/v1/areas/west")[0] == 409
    assert run.request("PUT", "/v1/areas/west", {"cells": [PASSAGE], "most_robots": 1})[0] == 200
    area = read(run, "areas", "west")
    assert (area["speed_m_s"], area["most_robots"], area["source"]) == (None, 1, "api")
    assert run.request("DELETE", "/v1/areas/west")[0] == 200
    assert read(run, "areas", "west")["cells"] == own["cells"]

    for field, wrong in [
        ("cells[0]", {"cells": [{"row": 0, "col": 4}]}),
        ("speed_m_s", {"cells": [PASSAGE], "speed_m_s": 0}),
        ("until", {"cells": [PASSAGE], "until": "noon"}),
    ]:
        status, answer = run.request("PUT", PATH, wrong)
        assert (status, answer["field"]) == (422, field)
    assert run.post(f"{PATH}/clear")[0] == 404
    assert names(run) == ["west"]
