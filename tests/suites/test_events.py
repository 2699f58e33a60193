"""A client of the event stream hears of every event, or is told that it has not."""

from client import connect, event_stream, events_up_to, submit_for_later


def resume(run, last_id, up_to):
    """What a browser hears on reconnecting, which sends the last id that it had, if it had one."""
    headers = {"Last-Event-ID": last_id} if last_id else {}
    with event_stream(connect(run), headers=headers) as blocks:
        submit_for_later(run, up_to)
        return [event.get("task", event["type"]) for event in events_up_to(blocks, up_to)]


def id_of_next_event(run, task_id):
    with event_stream(connect(run)) as blocks:
        submit_for_later(run, task_id)
        return events_up_to(blocks, task_id)[-1]["id"]


def test_a_stream_that_drops_before_any_event_loses_none(site):
    run = site("--rounds", 5)
    # The journal is empty the first time round, and not the second.
    for nth in range(2):
        with event_stream(connect(run)) as blocks:
            last_id = next(blocks).get("id")
        submit_for_later(run, f"missed-{nth}")
        assert resume(run, last_id, f"live-{nth}") == [f"missed-{nth}", f"live-{nth}"]


def test_a_client_is_told_when_event_ids_start_again(site):
    run = site("--rounds", 5)
    last_id = id_of_next_event(run, "old")
    run.kill()
    run = site("--rounds", 5)
    submit_for_later(run, "first")
    submit_for_later(run, "second")
    assert resume(run, last_id, "third") == ["gap", "first", "second", "third"]


def test_a_client_finds_no_gap_after_a_restart_with_a_journal_or_from_the_beginning(site, tmp_path):
    flags = "--rounds", 5, "--data-dir", tmp_path / "data"
    run = site(*flags)
    last_id = id_of_next_event(run, "old")
    run.kill()
    run = site(*flags)
    submit_for_later(run, "first")
    assert resume(run, last_id, "second") == ["first", "second"]
    assert resume(run, "0", "third") == ["old", "first", "second", "third"]
