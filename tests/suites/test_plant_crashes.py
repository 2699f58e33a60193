"""A few kills of the benchmark of changes, confirmations, dependencies and gates."""

import shutil

import plant_trial


def test_every_acknowledged_call_holds_and_each_stop_is_served_once(program, tmp_path):
    found = plant_trial.crashes(program, tmp_path, kills=4)
    assert (found["breaches"], found["first_incident"]) == ([], None)
    assert found["stops_served"] == found["stops_ordered"] > 0
    assert (found["stops_missed"], found["trespasses"]) == (0, 0)
    assert all(found["acknowledged"][kind] for kind in ("changes", "confirmations", "grants"))


def test_a_journal_that_goes_back_to_the_kill_before_is_found_out(program, tmp_path):
    def go_back(data):
        backup = tmp_path / "backup"
        if backup.exists():
            shutil.rmtree(data)
            shutil.copytree(backup, data)
        else:
            shutil.copytree(data, backup)

    found = plant_trial.crashes(program, tmp_path, kills=4, while_down=go_back)
    assert found["breaches"] and found["kills"] > 1
