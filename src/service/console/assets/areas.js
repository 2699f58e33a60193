// The panel of areas: the rules and the state of each, and clearing, reopening and deleting one.

import { act, askToConfirm, get, messageOf, pathOf } from "./api.js";
import { byAttribute, byId, element, formatNumber, formatTime, joinNotes, plural } from "./dom.js";
import { rowAction, rowHeading, setList, setText } from "./dom.js";
import { areaLook } from "./plant.js";

/** @typedef {import("./types.js").Area} Area */

/** The list has every cell of every area, so it is read less often than the fleet. */
const REFRESH_MS = 1900;

/** @param {Area} area */
const rulesOf = ({ closed, speed_m_s, most_robots, from, until, cleared_until, source }) =>
  joinNotes([
    closed && "closed to robots",
    speed_m_s !== null && `up to ${formatNumber(speed_m_s, 2)} m/s`,
    most_robots !== null && `at most ${plural(most_robots, "robot")}`,
    from && `from ${formatTime(from)}`,
    until && `until ${formatTime(until)}`,
    cleared_until && `cleared until ${formatTime(cleared_until)}`,
    source === "profile" && "from the profile",
  ]);

export class AreaPanel {
  #plant;
  /** @type {Area[]} */
  #areas = [];
  #mayAct = false;
  /** The latest request. The answers to any before it are dropped. @type {?Promise<any>} */
  #request = null;
  #requestedMs = -Infinity;

  /** @param {import("./plant.js").PlantLayer} plant */
  constructor(plant) {
    this.#plant = plant;
  }

  /** @param {import("./types.js").Fleet} fleet */
  update(fleet) {
    this.#mayAct = fleet.may_act;
    this.#show();
    if (!this.#request && performance.now() - this.#requestedMs > REFRESH_MS) this.refresh();
  }

  /** @param {string} id */
  has(id) {
    return this.#areas.some((area) => area.id === id);
  }

  async refresh() {
    const request = get("areas").catch((error) => ({ areas: this.#areas, error }));
    this.#request = request;
    this.#requestedMs = performance.now();
    const { areas, error } = await request;
    if (request !== this.#request) return;

    this.#request = null;
    this.#areas = areas;
    setText(byId("areas-error"), error ? `This list is stale: ${messageOf(error)}.` : "");
    for (const key of byAttribute("data-with-areas")) key.hidden = areas.length === 0;
    this.#plant.setAreas(areas);
    this.#show();
  }

  /** The count of robots is rewritten in place, so that no click is lost when it changes. */
  #show() {
    const rows = this.#areas.map((area) => {
      const { id, cleared, source } = area;
      return { id, cleared, source, ...areaLook(area), rules: rulesOf(area), mayAct: this.#mayAct };
    });
    setList(byId("area-list"), rows, (row) =>
      element(
        "li",
        {},
        rowHeading(row.id, row.word, row.colour),
        element("p", { className: "note" }, row.rules),
        element("p", { className: "note inside" }),
        this.#buildActions(row),
      ),
    );
    for (const [at, note] of byId("area-list").querySelectorAll(".inside").entries()) {
      setText(note, `${plural(this.#areas[at].robots, "robot")} inside`);
    }
  }

  /** @param {Pick<Area, "id" | "cleared" | "source"> & {mayAct: boolean}} row */
  #buildActions({ id, cleared, source, mayAct }) {
    /** @param {string} action @param {string} done */
    const order = (action, done) => async () => {
      await act(`${done} ${id}`, `${pathOf("areas", id)}/${action}`);
      this.refresh();
    };
    return element(
      "div",
      { className: "actions" },
      rowAction("Show", `Show ${id}`, true, () => this.#plant.reveal("area", id)),
      // Two buttons in two places, so that a second click on Clear can never reopen.
      rowAction("Clear", `Clear ${id}`, mayAct && !cleared, order("clear", "Clearing")),
      rowAction("Reopen", `Reopen ${id}`, mayAct && cleared, order("reopen", "Reopened")),
      rowAction("Delete…", `Delete ${id}`, mayAct && source === "api", () => this.#delete(id)),
    );
  }

  /** @param {string} id */
  async #delete(id) {
    const consequences =
      "Its rules end at once. If the profile has an area of this name, that one applies again.";
    if (!(await askToConfirm(`Delete area ${id}?`, consequences, "Delete area"))) return;
    await act(`Deleted ${id}`, pathOf("areas", id), undefined, "DELETE");
    this.refresh();
  }
}
