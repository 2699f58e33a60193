// The form that submits a task. The controller judges it, and the form shows the verdict.

import { request, toast } from "./api.js";
import { byId, isSamePlace, robotName } from "./dom.js";
import { onSubmit, readNumber, readTime } from "./forms.js";
import { StopList } from "./stops.js";

/** @typedef {import("./types.js").Destination} Destination */

/** @param {string} name A field of the API's `NewTask`. */
const field = (name) => byId(`new-${name}`);

/**
 * Keeps the choice that was made.
 * @param {HTMLSelectElement} select
 * @param {string[][]} choices `[text, value]`
 */
function setChoices(select, choices) {
  const chosen = select.value;
  const options = choices.map(([text, value]) => new Option(text, value, false, value === chosen));
  select.replaceChildren(...options);
}

export class TaskForm {
  #tools;
  #stops;
  /** @type {import("./types.js").Floor["stations"]} */
  #stations = [];
  #isLayout = false;
  /** The robots that are on offer, as JSON. */
  #offered = "";

  /** @param {import("./scene.js").Scene} scene @param {import("./tools.js").Tools} tools */
  constructor(scene, tools) {
    this.#tools = tools;
    this.#stops = new StopList(byId("stops"), (destinations) =>
      scene.pin(destinations.map((destination) => this.#placeOf(destination))),
    );
    byId("stop-add").onclick = () => this.#addTyped();
    byId("group-add").onclick = () => this.#stops.add({ group: byId("group").value });
    field("stops").onkeydown = (/** @type {KeyboardEvent} */ event) => {
      if (event.key !== "Enter") return;
      event.preventDefault();
      this.#addTyped();
    };
    field("after").oninput = () => this.#offerIfFailed();
    byId("stop-pick").onclick = () =>
      tools.pick("Click each stop in order", (place) => {
        const station = this.#stations.find((other) => isSamePlace(place, other));
        this.#stops.add(station ? { station: station.name } : place);
      });
    onSubmit(
      byId("submit"),
      () => this.#submit(),
      (name, path) => this.#stops.fieldAt(path) ?? field(name),
    );
    this.#clear();
  }

  /** @param {import("./types.js").Floor} floor */
  setFloor({ stations, groups, kinds, layout }) {
    this.#isLayout = layout !== undefined;
    field("stops").placeholder = layout ? "Station or node" : "Station or 3, 4";
    this.#stations = stations;
    byId("stations").replaceChildren(...stations.map(({ name }) => new Option(name, name)));
    setChoices(field("kind"), [["any", ""], ...kinds.map((kind) => [kind, kind])]);
    setChoices(
      byId("group"),
      Object.keys(groups).map((group) => [group, group]),
    );
    byId("groups").hidden = byId("group").length === 0;
  }

  /** @param {import("./types.js").Fleet} fleet */
  update(fleet) {
    const choices = fleet.robots.map(({ id, name }) => [name, String(id)]);
    // A chosen robot that has left stays chosen, or its task would go to any other.
    const chosen = field("only_robot").value;
    if (chosen !== "" && !choices.some(([, id]) => id === chosen)) {
      choices.push([robotName(fleet, Number(chosen)), chosen]);
    }
    const offered = JSON.stringify(choices);
    if (offered !== this.#offered) setChoices(field("only_robot"), [["any", ""], ...choices]);
    this.#offered = offered;
  }

  /** The id stays until its task is accepted, so sending it twice makes one task. */
  #clear() {
    byId("submit").reset();
    field("id").value = `console-${Date.now().toString(36)}`;
    this.#stops.clear();
    this.#offerIfFailed();
  }

  /** @returns {string[]} */
  #after() {
    /** @type {string[]} */
    const lines = field("after").value.split("\n");
    return lines.filter((line) => line.trim() !== "");
  }

  #offerIfFailed() {
    field("if_failed").parentElement.hidden = this.#after().length === 0;
  }

  #addTyped() {
    const text = field("stops").value.trim();
    if (!text) return;
    this.#stops.add(this.#parse(text));
    field("stops").value = "";
  }

  /** @param {string} text @returns {Destination} */
  #parse(text) {
    if (this.#stations.some(({ name }) => name === text)) return { station: text };
    if (this.#isLayout) return { node: text };
    const cell = text.match(/^(\d+)[\s,]+(\d+)$/);
    return cell ? { row: Number(cell[1]), col: Number(cell[2]) } : { station: text };
  }

  /** A group has none until a robot is sent. @param {Destination} destination */
  #placeOf(destination) {
    if ("group" in destination) return undefined;
    if (!("station" in destination)) return destination;
    return this.#stations.find(({ name }) => name === destination.station);
  }

  async #submit() {
    this.#addTyped();
    this.#tools.reset();
    const after = this.#after();
    const task = await request("POST", "tasks", {
      id: field("id").value,
      stops: this.#stops.read(),
      priority: readNumber(field("priority")),
      kind: field("kind").value || null,
      only_robot: readNumber(field("only_robot")),
      earliest_start: readTime(field("earliest_start")),
      due: readTime(field("due")),
      ...(after.length > 0 && { after, if_failed: field("if_failed").value }),
    });
    toast(`Submitted ${task.id}`);
    this.#clear();
  }
}
