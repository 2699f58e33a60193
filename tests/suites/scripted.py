"""A VDA 5050 2.1 robot that a test can hold still or unload, and a link that a test can break."""

import contextlib
import json
import select
import socket
import threading
from datetime import UTC, datetime

import paho.mqtt.client as mqtt

LOOPBACK = "127.0.0.1"
# The robot passes one node, and publishes one state, in this much real time.
STEP_S = 0.1


class Robot:
    """Jumps from node to node, and picks and drops at once. A test may set these at any time:

    `loaded` is whether it says that it has a load, and `holds_when_loaded` keeps it still after a
    pick.
    """

    def __init__(self, port, serial, x, y):
        self.name = f"acme/{serial}"
        self.loaded = False
        self.holds_when_loaded = False
        # The type of each action of a stop that it has done.
        self.handled = []
        # The parameters of each.
        self.parameters = []

        self._serial = serial
        self._position = {"x": x, "y": y, "theta": 0, "mapId": "floor", "positionInitialized": True}
        self._order = {"orderId": "", "orderUpdateId": 0}
        self._last_node = {"nodeId": "", "sequenceId": 0}
        self._nodes = []
        self._actions = {}
        self._paused = False
        self._headers = 0
        self._lock = threading.Lock()
        self._off = threading.Event()

        self._client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self._client.on_connect = self._greet
        self._client.on_message = self._hear
        self._client.connect(LOOPBACK, port)
        self._client.loop_start()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def switch_off(self):
        if self._off.is_set():
            return
        self._off.set()
        self._thread.join()
        self._publish("connection", {"connectionState": "OFFLINE"}, retain=True)
        self._client.disconnect()
        self._client.loop_stop()

    def _topic(self, name):
        return f"uagv/v2/{self.name}/{name}"

    def _publish(self, name, body, retain=False):
        self._headers += 1
        header = {
            "headerId": self._headers,
            "timestamp": datetime.now(UTC).isoformat().replace("+00:00", "Z"),
            "version": "2.1.0",
            "manufacturer": "acme",
            "serialNumber": self._serial,
        }
        self._client.publish(self._topic(name), json.dumps(header | body), retain=retain)

    def _greet(self, client, *_):
        client.subscribe([(self._topic("order"), 0), (self._topic("instantActions"), 0)])
        with self._lock:
            self._publish("connection", {"connectionState": "ONLINE"}, retain=True)

    def _hear(self, _client, _userdata, message):
        body = json.loads(message.payload)
        with self._lock:
            if message.topic == self._topic("order"):
                self._take_order(body)
            else:
                for action in body["actions"]:
                    self._do_at_once(action)

    def _take_order(self, order):
        first, *rest = order["nodes"]
        if order["orderId"] == self._order["orderId"]:
            if order["orderUpdateId"] <= self._order["orderUpdateId"]:
                return
            base = [node for node in self._nodes if node["sequenceId"] <= first["sequenceId"]]
            self._nodes = base + rest
        elif self._nodes:
            return
        else:
            self._nodes = [first, *rest]
            self._actions = {}
        self._order = {key: order[key] for key in self._order}

    def _do_at_once(self, action):
        match action["actionType"]:
            case "cancelOrder":
                for waiting in self._waiting_actions():
                    self._actions[waiting["actionId"]] = action_state(waiting, "FAILED")
                self._nodes = []
            case "startPause" | "stopPause" as kind:
                self._paused = kind == "startPause"
        self._actions[action["actionId"]] = action_state(action, "FINISHED")

    def _waiting_actions(self):
        return [action for node in self._nodes for action in node["actions"]]

    def _may_drive(self):
        is_held = self._paused or (self.holds_when_loaded and self.loaded)
        return not is_held and bool(self._nodes) and self._nodes[0]["released"]

    def _pass_node(self):
        self._last_node = self._nodes.pop(0)
        place = self._last_node["nodePosition"]
        self._position |= {key: place[key] for key in ("x", "y", "theta") if key in place}
        for action in self._last_node["actions"]:
            if action["actionType"] in ("pick", "drop"):
                self.loaded = action["actionType"] == "pick"
            self.parameters.append({p["key"]: p["value"] for p in action["actionParameters"]})
            self.handled.append(action["actionType"])
            self._actions[action["actionId"]] = action_state(action, "FINISHED")

    def _state(self):
        waiting = [action_state(action, "WAITING") for action in self._waiting_actions()]
        return self._order | {
            "lastNodeId": self._last_node["nodeId"],
            "lastNodeSequenceId": self._last_node["sequenceId"],
            "nodeStates": [
                {key: node[key] for key in ("nodeId", "sequenceId", "released")}
                for node in self._nodes
            ],
            "edgeStates": [],
            "actionStates": [*self._actions.values(), *waiting],
            "agvPosition": self._position,
            "driving": self._may_drive(),
            "paused": self._paused,
            "loads": [{}] if self.loaded else [],
            "operatingMode": "AUTOMATIC",
            "batteryState": {"batteryCharge": 100, "charging": False},
            "safetyState": {"eStop": "NONE", "fieldViolation": False},
            "errors": [],
        }

    def _run(self):
        while not self._off.wait(STEP_S):
            with self._lock:
                if self._may_drive():
                    self._pass_node()
                self._publish("state", self._state())


def action_state(action, status):
    return {key: action[key] for key in ("actionId", "actionType")} | {"actionStatus": status}


class Link:
    """Passes TCP connections on to `target`, a port that a test may change."""

    def __init__(self, target):
        self.target = target
        self.connections = 0
        self._listener = socket.create_server((LOOPBACK, 0))
        self.port = self._listener.getsockname()[1]
        self._peers = {}
        self._dead = set()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._thread.join()
        for end in [self._listener, *self._peers]:
            end.close()

    def go_dead(self):
        """The present connections stay open, but carry nothing more. New ones work."""
        self._dead = set(self._peers)

    def _run(self):
        while not self._closing.is_set():
            for end in select.select([self._listener, *self._peers], [], [], STEP_S)[0]:
                if end is self._listener:
                    self._accept()
                elif end in self._peers:
                    self._pass_on(end)

    def _accept(self):
        near = self._listener.accept()[0]
        try:
            far = socket.create_connection((LOOPBACK, self.target))
        except ConnectionRefusedError:
            near.close()
            return
        self._peers |= {near: far, far: near}
        self.connections += 1

    def _pass_on(self, end):
        peer = self._peers[end]
        with contextlib.suppress(ConnectionError):
            if data := end.recv(1 << 16):
                if end not in self._dead:
                    peer.sendall(data)
                return
        # A dead connection does not carry the news that its other end has closed, either.
        for closed in [end] if end in self._dead else [end, peer]:
            del self._peers[closed]
            closed.close()
