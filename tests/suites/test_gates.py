"""A test plays the gates of a running site, over HTTP and through mosquitto."""

import json
import queue

import paho.mqtt.client as mqtt
from client import (
    ACROSS,
    PASSAGE,
    PATIENCE_S,
    alarms_with,
    await_state,
    column_of_robot,
    events_so_far,
    let_pass,
    path_of,
    read,
    submit,
)
from scripted import LOOPBACK, Link
from site_trials import broker

NAME = "Tür 1/+/#"
PATH = path_of("gates", NAME)
TOPIC = "plant/gates/T%C3%BCr%201%2F%2B%2F%23"
NO_BROKER = "broker cannot be reached"


def gates(patience_s=3600):
    """One in the passage, and one that no robot needs."""
    return f"""
[gates."{NAME}"]
cells = [{{ row = 1, col = 4 }}]
patience_s = {patience_s}
[gates.spare]
cells = [{{ row = 0, col = 6 }}]
"""


def over_mqtt(port):
    return f'{gates()}[plant]\nbroker = "mqtt://{LOOPBACK}:{port}"\ntopic = "plant"\n'


def gate(run):
    return read(run, "gates", NAME)


def lasting_requests(run):
    """A young request is dropped if a few ticks have no plan. One that is this old stays."""
    requests = run.until(lambda: gate(run)["requests"])
    let_pass(run, 20)
    return requests if gate(run)["requests"] == requests else None


def waiting_request(run):
    """Sends the robot across, and returns its request once it waits there."""
    assert run.post("/v1/tasks", {"id": "a", "stops": ACROSS})[0] in (200, 201)
    [request] = run.until(lambda: lasting_requests(run), 30)
    assert not request["granted"] and column_of_robot(run) < PASSAGE["col"]
    return request


class Plc:
    """A gate's side of the broker."""

    def __init__(self, port):
        self._heard = queue.Queue()
        self._client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self._client.on_message = lambda _client, _userdata, message: self._heard.put(message)
        self._client.connect(LOOPBACK, port)
        self._client.subscribe(f"{TOPIC}/requests")

    def __enter__(self):
        self._client.loop_start()
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def hear(self):
        return self._heard.get(timeout=PATIENCE_S)

    def await_requests(self, requests):
        wanted = {"gate": NAME, "requests": requests}
        assert any(json.loads(self.hear().payload) == wanted for _ in range(20))

    def reply(self, payload, topic=TOPIC):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload)
        self._client.publish(f"{topic}/reply", payload, qos=1).wait_for_publish(PATIENCE_S)


def test_a_robot_waits_for_its_grant_even_over_a_kill(rooms, tmp_path):
    flags = "--gates", "external", "--data-dir", tmp_path / "data"
    run = rooms(*flags, profile=gates())
    earlier = waiting_request(run)
    run.kill()
    run = rooms(*flags, profile=gates())
    request = waiting_request(run)
    assert request["id"] >= earlier["id"]

    grant = {"request": request["id"]}
    assert run.post(f"{PATH}/grant", {"request": request["id"] + 1})[0] == 409
    assert run.post("/v1/gates/spare/grant", grant)[0] == 409
    assert run.post("/v1/gates/none/grant", grant)[0] == 404
    status, answer = run.post(f"{PATH}/grant", grant)
    assert (status, answer["requests"]) == (200, [request | {"granted": True}])
    await_state(run, "a", "done")
    run.until(lambda: request["id"] not in [each["id"] for each in gate(run)["requests"]])
    assert run.post(f"{PATH}/grant", grant)[0] == 409
    events = [event for event in events_so_far(run, "gate") if event["request"] == request["id"]]
    assert [event["change"] for event in events] == ["asked", "granted", "cleared"]
    assert {(event["gate"], event["robot"]) for event in events} == {(NAME, 0)}


def test_a_gate_that_does_not_answer_raises_an_alarm_until_it_does(rooms):
    run = rooms("--gates", "external", profile=gates(patience_s=5))
    request = waiting_request(run)
    run.until(lambda: gate(run)["state"] == "overdue" and alarms_with(run, NAME))
    assert run.post(f"{PATH}/grant", {"request": request["id"]})[0] == 200
    await_state(run, "a", "done")
    run.until(lambda: not alarms_with(run, NAME))


def test_work_waits_while_the_only_gate_is_out_of_order(rooms):
    run = rooms(profile=gates())
    status, answer = run.post(f"{PATH}/status", {"status": "out_of_order", "reason": "jammed"})
    assert (status, answer["state"], answer["reason"]) == (200, "out_of_order", "jammed")
    assert run.post(f"{PATH}/status", {"status": "ajar"})[0] == 422
    run.until(lambda: alarms_with(run, "jammed"))
    submit(run, "a", stops=ACROSS)
    let_pass(run, 30)
    assert column_of_robot(run) < PASSAGE["col"]
    assert run.post(f"{PATH}/status", {"status": "working"})[1]["reason"] is None
    await_state(run, "a", "done")
    statuses = [(event["status"], event["reason"]) for event in events_so_far(run, "gate_status")]
    assert statuses == [("out_of_order", "jammed"), ("working", None)]


def test_a_gate_is_asked_on_a_retained_topic_and_only_a_sound_reply_counts(rooms, broker_port):
    run = rooms(profile=over_mqtt(broker_port))
    request = waiting_request(run)
    number = request["id"]
    with Plc(broker_port) as early:
        early.await_requests([request])
    with Plc(broker_port) as plc:
        message = plc.hear()
        assert message.retain
        assert json.loads(message.payload) == {"gate": NAME, "requests": [request]}

        for garbage in [
            *(b"", b"\xff\xfe", b'{"grant": ', b"[" * 10_000, None, number, {}),
            *({"grant": wrong} for wrong in (str(number), -1, 1e30, number + 1, None)),
            *({"status": wrong} for wrong in ("ajar", 1, None)),
        ]:
            plc.reply(garbage)
        for other in ("spare", "none", "%FF", "T%C3%BCr%201"):
            plc.reply({"grant": number}, f"plant/gates/{other}")
        # Replies are taken in order, so this one shows that the others have been.
        plc.reply({"status": "out_of_order", "reason": "défaut"}, "plant/gates/spare")
        run.until(lambda: read(run, "gates", "spare")["reason"] == "défaut")
        assert (gate(run)["state"], gate(run)["requests"]) == ("working", [request])
        run.until(lambda: alarms_with(run, f"{TOPIC}/reply"))

        plc.reply({"grant": number})
        plc.await_requests([request | {"granted": True}])
        plc.await_requests([])
        await_state(run, "a", "done")
        run.until(lambda: not alarms_with(run, f"{TOPIC}/reply"))
        plc.reply({"status": "working"}, "plant/gates/spare")
        run.until(lambda: read(run, "gates", "spare")["state"] == "working")


def test_a_new_broker_is_told_the_requests_and_its_replies_are_heard(rooms, tmp_path):
    with Link(target=None) as link:
        with broker(tmp_path) as link.target, Plc(link.target) as plc:
            run = rooms(profile=over_mqtt(link.port))
            request = waiting_request(run)
            plc.await_requests([request])
        run.until(lambda: alarms_with(run, NO_BROKER))
        with broker(tmp_path) as link.target, Plc(link.target) as plc:
            # A reply is lost if it comes before the controller has subscribed again.
            for _ in range(10):
                if json.loads(plc.hear().payload)["requests"] != [request]:
                    break
                plc.reply({"grant": request["id"]})
            await_state(run, "a", "done")
            run.until(lambda: not alarms_with(run, NO_BROKER))
