// The panel of tasks: how many are in each state, a page of them, and what can be done to one.

import { act, ask, askToConfirm, get, toast } from "./api.js";
import { byId, element, formatNumber, formatStop, rowAction, setList, setText } from "./dom.js";

/** @typedef {import("./types.js").Task} Task */

const STATES = ["queued", "assigned", "underway", "done", "cancelled", "failed"];
const CANCELLABLE = ["queued", "assigned"];
/** An assigned task is too far on to be cancelled once its robot is sent to serve a stop. */
const ABORTABLE = ["assigned", "underway"];
const PAGE_SIZE = 25;
/** Listing asks more of the controller than a poll of the fleet does, so it is done less often. */
const REFRESH_MS = 900;

/** @param {string} id */
const pathOf = (id) => `tasks/${encodeURIComponent(id)}`;

/** One answer to where a load is. @param {[string, string, string]} place */
const buildPlace = ([value, where, effect]) =>
  element(
    "label",
    {},
    element("input", { type: "radio", name: "at", value, required: true }),
    element("span", {}, where),
    element("span", { className: "note" }, effect),
  );

export class QueuePanel {
  /** The state that is listed, or null for all. @type {?string} */
  #state = "queued";
  /** The `after` of each page on the way to this one. @type {number[]} */
  #trail = [];
  /** @type {?number} */
  #next = null;
  /** @type {?import("./types.js").Fleet} */
  #fleet = null;
  /** The latest request. The answers to any before it are dropped. @type {?Promise} */
  #request = null;
  #requestedMs = 0;

  constructor() {
    for (const state of STATES) {
      const onclick = () => {
        this.#state = this.#state === state ? null : state;
        this.#turnTo([]);
      };
      const label = element("span", { className: `key ${state}` }, state);
      byId("counts").append(
        element("button", { value: state, onclick }, element("strong", {}, "0"), label),
      );
    }
    byId("page-back").onclick = () => this.#turnTo(this.#trail.slice(0, -1));
    byId("page-next").onclick = () => this.#turnTo([...this.#trail, this.#next]);
    byId("locate-later").onclick = () => byId("locate").close();
    this.#turnTo([]);
  }

  /** @param {import("./types.js").Fleet} fleet */
  update(fleet) {
    this.#fleet = fleet;
    for (const button of byId("counts").children) {
      setText(button.firstChild, formatNumber(fleet.tasks[button.value]));
    }
    if (!this.#request && performance.now() - this.#requestedMs > REFRESH_MS) this.refresh();
  }

  async refresh() {
    if (byId("queue").hidden || !this.#fleet) return;
    const query = new URLSearchParams({ limit: PAGE_SIZE });
    if (this.#state) query.set("state", this.#state);
    if (this.#trail.length > 0) query.set("after", this.#trail.at(-1));
    const request = get(`tasks?${query}`).catch((error) => ({ tasks: [], next: null, error }));
    [this.#request, this.#requestedMs] = [request, performance.now()];
    const { tasks, next, error } = await request;
    if (request !== this.#request) return;

    [this.#request, this.#next] = [null, next];
    byId("page-next").disabled = next === null;
    byId("tasks").dataset.empty = error ? `No list: ${error.message}` : "No tasks";
    const rows = tasks.map((task) => ({ task, mayAct: this.#fleet.may_act }));
    setList(byId("tasks"), rows, ({ task, mayAct }) => this.#buildRow(task, mayAct));
  }

  /** @param {string} id */
  async abort(id) {
    const consequences =
      "The task ends for good, and fails if it has begun. Its robot halts, and keeps its cells. " +
      "If the robot has the load, take that off and resume the robot.";
    if (!(await askToConfirm(`Abort task ${id}?`, consequences, "Abort task"))) return;
    await act(`Aborted ${id}`, `${pathOf(id)}/abort`);
    this.refresh();
  }

  /** Asks where the load of a task is, and tells the controller. @param {string} id */
  async locateLoad(id) {
    /** @type {Task | void} */
    const task = await get(pathOf(id)).catch((error) => toast(error.message, "error"));
    if (!task) return;
    if (!task.load_in_doubt) return toast(`The load of ${id} is no longer in doubt`);

    const robot = this.#robotName(task);
    const places = [
      ["pickup", `At the first stop (${formatStop(task.stops[0])})`, "The task starts again."],
      robot && ["robot", `On ${robot}`, "The robot goes on with the task."],
      ["destination", `At the last stop (${formatStop(task.stops.at(-1))})`, "The task is done."],
      ["elsewhere", "Somewhere else", "The task fails."],
    ];
    setText(byId("locate-title"), `Where is the load of task ${id}?`);
    byId("locate-places").replaceChildren(...places.filter(Boolean).map(buildPlace));
    if (!(await ask(byId("locate")))) return;
    const at = byId("locate-places").querySelector(":checked").value;
    await act(`Located the load of ${id}`, `${pathOf(id)}/load`, { at });
    this.refresh();
  }

  /** @param {string} id */
  async #cancel(id) {
    const consequences = "The task ends for good. To have it done after all, submit a new one.";
    if (!(await askToConfirm(`Cancel task ${id}?`, consequences, "Cancel task"))) return;
    await act(`Cancelled ${id}`, `${pathOf(id)}/cancel`);
    this.refresh();
  }

  /** @param {Task} task @returns {string | undefined} */
  #robotName(task) {
    if (task.robot === null) return undefined;
    // A robot that has left the floor may be missing from the fleet.
    return this.#fleet.robots.find(({ id }) => id === task.robot)?.name ?? `robot ${task.robot}`;
  }

  /** @param {number[]} trail */
  #turnTo(trail) {
    this.#trail = trail;
    for (const each of byId("counts").children) each.ariaPressed = each.value === this.#state;
    setText(byId("page"), `Page ${trail.length + 1} · ${this.#state ?? "every state"}`);
    byId("page-back").disabled = trail.length === 0;
    byId("page-next").disabled = true;
    this.refresh();
  }

  /** @param {Task} task @param {boolean} mayAct */
  #buildRow(task, mayAct) {
    const { id, state, load_in_doubt: inDoubt } = task;
    const actions = [
      inDoubt &&
        rowAction("Locate load…", `Locate load of ${id}`, mayAct, () => this.locateLoad(id)),
      !inDoubt &&
        CANCELLABLE.includes(state) &&
        rowAction("Cancel…", `Cancel ${id}`, mayAct, () => this.#cancel(id)),
      (inDoubt || ABORTABLE.includes(state)) &&
        rowAction("Abort…", `Abort ${id}`, mayAct, () => this.abort(id)),
    ];
    const notes = [
      task.stops.map(formatStop).join(" → "),
      this.#fleet.robots.find((robot) => robot.id === task.robot)?.name,
      task.state === "underway" && `${task.stops_served} of ${task.stops.length} served`,
      task.priority > 0 && `priority ${task.priority}`,
      task.kind,
      task.due && `due ${new Date(task.due).toLocaleString()}`,
    ];
    return element(
      "li",
      {},
      element(
        "div",
        { className: "row" },
        element("span", { className: "grow" }, task.id),
        element("span", { className: `badge ${task.state}` }, task.state),
      ),
      element("p", { className: "note" }, notes.filter(Boolean).join(" · ")),
      task.reason && element("p", { className: "reason" }, task.reason),
      element("div", { className: "actions" }, ...actions.filter(Boolean)),
    );
  }
}
