// The form that submits a task. The controller judges it, and the form shows the verdict.

import { post, toast } from "./api.js";
import { byId, element, formatStop, setText } from "./dom.js";

/** @typedef {import("./types.js").Stop} Stop */

/** @param {string} name A field of the API's `NewTask`. */
const field = (name) => byId(`new-${name}`);

export class TaskForm {
  #scene;
  #tools;
  /** @type {import("./types.js").Floor["stations"]} */
  #stations = [];
  /** @type {Stop[]} */
  #stops = [];

  /** @param {import("./scene.js").Scene} scene @param {import("./tools.js").Tools} tools */
  constructor(scene, tools) {
    this.#scene = scene;
    this.#tools = tools;
    byId("stop-add").onclick = () => this.#addTyped();
    field("stops").onkeydown = (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault();
      this.#addTyped();
    };
    byId("stop-pick").onclick = () =>
      tools.pick("Click each stop in order", (cell) => {
        const station = this.#stations.find(({ row, col }) => row === cell.row && col === cell.col);
        this.#setStops([...this.#stops, station ? { station: station.name } : cell]);
      });
    byId("submit").onsubmit = (event) => {
      event.preventDefault();
      this.#submit();
    };
    this.#clear();
  }

  /** @param {import("./types.js").Floor} floor */
  setFloor({ stations, kinds }) {
    this.#stations = stations;
    byId("stations").replaceChildren(...stations.map(({ name }) => new Option(name, name)));
    const chosen = field("kind").value;
    const options = kinds.map((kind) => new Option(kind, kind, false, kind === chosen));
    field("kind").replaceChildren(new Option("any", ""), ...options);
  }

  /** The id stays until its task is accepted, so sending it twice makes one task. */
  #clear() {
    byId("submit").reset();
    field("id").value = `console-${Date.now().toString(36)}`;
    this.#setStops([]);
  }

  #addTyped() {
    const text = field("stops").value.trim();
    if (!text) return;
    const isStation = this.#stations.some(({ name }) => name === text);
    const cell = !isStation && text.match(/^(\d+)[\s,]+(\d+)$/);
    const stop = cell ? { row: Number(cell[1]), col: Number(cell[2]) } : { station: text };
    this.#setStops([...this.#stops, stop]);
    field("stops").value = "";
  }

  /** @param {Stop[]} stops */
  #setStops(stops) {
    this.#stops = stops;
    const rows = stops.map((stop, at) => {
      const onclick = () => this.#setStops(stops.filter((other) => other !== stop));
      const ariaLabel = `Remove stop ${at + 1}`;
      return element(
        "li",
        { className: "row" },
        element("span", { className: "badge plain" }, String(at + 1)),
        element("span", { className: "grow" }, formatStop(stop)),
        element("button", { type: "button", className: "quiet", ariaLabel, onclick }, "×"),
      );
    });
    byId("stops").replaceChildren(...rows);
    const cellOf = (stop) =>
      "station" in stop ? this.#stations.find(({ name }) => name === stop.station) : stop;
    this.#scene.pin(stops.map(cellOf));
  }

  async #submit() {
    this.#addTyped();
    this.#tools.reset();
    const optional = (name, read) => (field(name).value === "" ? null : read(field(name).value));
    const instant = (localTime) => new Date(localTime).toISOString();
    for (const marked of byId("submit").querySelectorAll("[aria-invalid]")) {
      marked.removeAttribute("aria-invalid");
    }
    setText(byId("submit-error"), "");
    try {
      const task = await post("tasks", {
        id: field("id").value,
        stops: this.#stops,
        priority: optional("priority", Number),
        kind: optional("kind", String),
        earliest_start: optional("earliest_start", instant),
        due: optional("due", instant),
      });
      toast(`Submitted ${task.id}`);
      this.#clear();
    } catch (error) {
      setText(byId("submit-error"), error.message);
      const [, name, index] = error.field?.match(/^(\w+)(?:\[(\d+)\])?/) ?? [];
      const culprit = index ? byId("stops").children[index] : field(name);
      culprit?.setAttribute("aria-invalid", "true");
      culprit?.focus();
    }
  }
}
