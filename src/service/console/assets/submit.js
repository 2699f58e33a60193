// The form that submits a task. The controller judges it, and the form shows the verdict.

import { ApiError, post, toast } from "./api.js";
import { byId, element, formatStop, isSamePlace, setText } from "./dom.js";

/** @typedef {import("./types.js").Stop} Stop */

/** @param {string} name A field of the API's `NewTask`. */
const field = (name) => byId(`new-${name}`);

export class TaskForm {
  #scene;
  #tools;
  /** @type {import("./types.js").Floor["stations"]} */
  #stations = [];
  #isLayout = false;
  /** @type {Stop[]} */
  #stops = [];

  /** @param {import("./scene.js").Scene} scene @param {import("./tools.js").Tools} tools */
  constructor(scene, tools) {
    this.#scene = scene;
    this.#tools = tools;
    byId("stop-add").onclick = () => this.#addTyped();
    field("stops").onkeydown = (/** @type {KeyboardEvent} */ event) => {
      if (event.key !== "Enter") return;
      event.preventDefault();
      this.#addTyped();
    };
    byId("stop-pick").onclick = () =>
      tools.pick("Click each stop in order", (place) => {
        const station = this.#stations.find((other) => isSamePlace(place, other));
        this.#setStops([...this.#stops, station ? { station: station.name } : place]);
      });
    byId("submit").onsubmit = (/** @type {Event} */ event) => {
      event.preventDefault();
      this.#submit();
    };
    this.#clear();
  }

  /** @param {import("./types.js").Floor} floor */
  setFloor({ stations, kinds, layout }) {
    this.#isLayout = layout !== undefined;
    field("stops").placeholder = layout ? "Station or node" : "Station or 3, 4";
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
    this.#setStops([...this.#stops, this.#parse(text)]);
    field("stops").value = "";
  }

  /** @param {string} text @returns {Stop} */
  #parse(text) {
    if (this.#stations.some(({ name }) => name === text)) return { station: text };
    if (this.#isLayout) return { node: text };
    const cell = text.match(/^(\d+)[\s,]+(\d+)$/);
    return cell ? { row: Number(cell[1]), col: Number(cell[2]) } : { station: text };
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
    /** @param {Stop} stop */
    const placeOf = (stop) =>
      "station" in stop ? this.#stations.find(({ name }) => name === stop.station) : stop;
    this.#scene.pin(stops.map(placeOf));
  }

  async #submit() {
    this.#addTyped();
    this.#tools.reset();
    /** @param {string} name @param {(text: string) => string | number} read */
    const optional = (name, read) => (field(name).value === "" ? null : read(field(name).value));
    /** @param {string} localTime */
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
      if (!(error instanceof ApiError)) throw error;
      setText(byId("submit-error"), error.message);
      const [, name, index] = error.field?.match(/^(\w+)(?:\[(\d+)\])?/) ?? [];
      const culprit = index ? byId("stops").children[index] : field(name);
      culprit?.setAttribute("aria-invalid", "true");
      culprit?.focus();
    }
  }
}
