// The panel of gates: the state of each, its open requests, and answering in its place.

import { act, ask, askToConfirm, pathOf } from "./api.js";
import { byId, element, formatDuration, robotName } from "./dom.js";
import { rowAction, rowHeading, setList, setText } from "./dom.js";
import { gateLook } from "./plant.js";

/** @typedef {import("./types.js").Gate} Gate */
/** @typedef {import("./types.js").GateRequest} GateRequest */

/** What a robot asks to do. @param {GateRequest} request */
function wishOf({ entrance, inside }) {
  if (entrance === null) return "pass";
  return `${inside ? "leave" : "enter"} at ${entrance}`;
}

/** @param {string} id @param {GateRequest} request @param {string} robot */
async function grant(id, request, robot) {
  const question = `Let ${robot} ${wishOf(request)}?`;
  const consequences =
    `The robot drives at once, and a grant cannot be taken back. Make sure that ${id} is open, ` +
    "and stays so until the robot is clear.";
  if (!(await askToConfirm(question, consequences, "Grant", "Not now"))) return;
  await act(`Granted ${id} to ${robot}`, `${pathOf("gates", id)}/grant`, { request: request.id });
}

/** @param {string} id */
async function markOutOfOrder(id) {
  setText(byId("outage-title"), `Mark ${id} out of order?`);
  byId("outage-reason").value = "";
  if (!(await ask(byId("outage")))) return;
  const reason = byId("outage-reason").value.trim();
  const body = { status: "out_of_order", ...(reason && { reason }) };
  await act(`Marked ${id} out of order`, `${pathOf("gates", id)}/status`, body);
}

/** @param {string} id */
const markWorking = (id) =>
  act(`Marked ${id} working`, `${pathOf("gates", id)}/status`, { status: "working" });

/** @param {{id: string, request: GateRequest, robot: string, mayAct: boolean}} row */
const buildRequest = ({ id, request, robot, mayAct }) =>
  element(
    "li",
    { className: "row" },
    element("span", { className: "grow" }, `${id}: ${robot} asks to ${wishOf(request)}`),
    request.granted
      ? element("span", { className: "note" }, "Granted")
      : rowAction("Grant…", `Grant ${id} to ${robot}`, mayAct, () => grant(id, request, robot)),
  );

/** Its parts are filled in one by one, so that a change to one takes no click from another. */
const buildGate = () =>
  element(
    "li",
    {},
    element("div"),
    element("div", { className: "row" }, element("p", { className: "note grow" }), element("div")),
    element("p", { className: "reason" }),
  );

export class GatePanel {
  #plant;
  /** @type {?import("./types.js").Fleet} */
  #fleet = null;

  /** @param {import("./plant.js").PlantLayer} plant */
  constructor(plant) {
    this.#plant = plant;
    byId("outage-later").onclick = () => byId("outage").close();
  }

  /** @param {import("./types.js").Fleet} fleet */
  update(fleet) {
    this.#fleet = fleet;
    this.refresh();
  }

  /** Does nothing while the panel is hidden. */
  refresh() {
    const fleet = this.#fleet;
    if (byId("gates").hidden || !fleet) return;
    setList(
      byId("gate-list"),
      fleet.gates.map(({ id }) => id),
      buildGate,
    );
    for (const [at, gate] of fleet.gates.entries()) {
      this.#fill(byId("gate-list").children[at], gate, fleet.may_act);
    }
    const rows = fleet.gates.flatMap(({ id, requests }) =>
      requests.map((request) => {
        return { id, request, robot: robotName(fleet, request.robot), mayAct: fleet.may_act };
      }),
    );
    // Those that wait come first, and the oldest of them.
    rows.sort(
      ({ request: a }, { request: b }) => Number(a.granted) - Number(b.granted) || a.id - b.id,
    );
    setList(byId("requests"), rows, buildRequest);
    byId("open-requests").hidden = fleet.gates.length === 0;
  }

  /** @param {Element} item @param {Gate} gate @param {boolean} mayAct */
  #fill(item, gate, mayAct) {
    const [heading, middle, reason] = item.children;
    const [note, actions] = middle.children;
    const { id, kind, usual_wait_s: waitS } = gate;
    const isOut = gate.state === "out_of_order";
    setList(heading, [gateLook(gate)], ({ word, colour }) => rowHeading(id, word, colour));
    setText(note, `${kind} · usual wait ${formatDuration(waitS)}`);
    setText(reason, gate.reason ?? "");
    setList(actions, [{ isOut, mayAct }], () => this.#buildActions(id, isOut, mayAct));
  }

  /** @param {string} id @param {boolean} isOut @param {boolean} mayAct */
  #buildActions(id, isOut, mayAct) {
    return element(
      "div",
      { className: "buttons" },
      rowAction("Show", `Show ${id}`, true, () => this.#plant.reveal("gate", id)),
      isOut
        ? rowAction("Mark working", `Mark ${id} working`, mayAct, () => markWorking(id))
        : rowAction("Out of order…", `Mark ${id} out of order`, mayAct, () => markOutOfOrder(id)),
    );
  }
}
