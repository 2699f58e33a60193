// The panel of tasks: how many are in each state, a page of them, and what can be done to one.

import { act, ask, askToConfirm, get, pathOf, toast } from "./api.js";
import { ChangeDialog } from "./change.js";
import { byId, element, formatNumber, formatStop, formatTime, joinNotes } from "./dom.js";
import { robotName, rowAction, rowHeading, setList, setText } from "./dom.js";

/** @typedef {import("./types.js").Task} Task */

const STATES = ["queued", "assigned", "underway", "done", "cancelled", "failed"];
const UNFINISHED = ["queued", "assigned", "underway"];
const CANCELLABLE = ["queued", "assigned"];
/** An assigned task is too far on to be cancelled once its robot is sent to serve a stop. */
const ABORTABLE = ["assigned", "underway"];
const PAGE_SIZE = 25;
/** Listing asks more of the controller than a poll of the fleet does, so it is done less often. */
const REFRESH_MS = 900;
const IF_FAILED = {
  fail: "fails if one fails",
  cancel: "cancelled if one fails",
  start: "even if one fails",
};
/** In characters. A stop's parameters may take 16 KiB, which would fill the panel. */
const LONGEST_PARAMETERS = 200;

/** What a stop says besides its place. @param {import("./types.js").Stop} stop */
function detailsOf({ action, parameters, confirm }) {
  const json = parameters ? JSON.stringify(parameters) : "";
  const shown = json.length > LONGEST_PARAMETERS ? `${json.slice(0, LONGEST_PARAMETERS)}…` : json;
  return joinNotes([action, shown, confirm && "to be confirmed"]);
}

/** Plain stops share a line. @param {Task} task */
function buildStops({ stops }) {
  if (!stops.some(detailsOf)) {
    return element("p", { className: "note" }, stops.map(formatStop).join(" → "));
  }
  const lines = stops.map((stop) => joinNotes([formatStop(stop), detailsOf(stop)]));
  const items = lines.map((line) => element("li", {}, line));
  return element("ol", { className: "note stop-list" }, ...items);
}

/** One answer to where a load is. @param {string[]} place */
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
  /** The latest request. The answers to any before it are dropped. @type {?Promise<unknown>} */
  #request = null;
  #requestedMs = 0;
  #changeDialog = new ChangeDialog(() => this.refresh());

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
    byId("page-next").onclick = () => this.#turnTo([...this.#trail, this.#next ?? 0]);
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
    const query = new URLSearchParams({ limit: String(PAGE_SIZE) });
    if (this.#state) query.set("state", this.#state);
    if (this.#trail.length > 0) query.set("after", String(this.#trail.at(-1)));
    const request = get(`tasks?${query}`).catch((error) => ({ tasks: [], next: null, error }));
    [this.#request, this.#requestedMs] = [request, performance.now()];
    /** @type {{tasks: Task[], next: ?number, error?: Error}} */
    const { tasks, next, error } = await request;
    if (request !== this.#request) return;

    [this.#request, this.#next] = [null, next];
    byId("page-next").disabled = next === null;
    byId("tasks").dataset.empty = error ? `No list: ${error.message}` : "No tasks";
    const rows = tasks.map((task) => ({ task, mayAct: this.#fleet?.may_act ?? false }));
    setList(byId("tasks"), rows, ({ task, mayAct }) => this.#buildRow(task, mayAct));
  }

  /** @param {string} id */
  async abort(id) {
    const consequences =
      "The task ends for good, and fails if it has begun. Its robot halts, and keeps its cells. " +
      "If the robot has the load, take that off and resume the robot.";
    if (!(await askToConfirm(`Abort task ${id}?`, consequences, "Abort task"))) return;
    await act(`Aborted ${id}`, `${pathOf("tasks", id)}/abort`);
    this.refresh();
  }

  /** Asks where the load of a task is, and tells the controller. @param {string} id */
  async locateLoad(id) {
    /** @type {Task | undefined} */
    const task = await get(pathOf("tasks", id)).catch((error) => toast(error.message, "error"));
    if (!task) return;
    if (!task.load_in_doubt) return toast(`The load of ${id} is no longer in doubt`);

    const robot = this.#robotName(task.robot);
    const last = task.stops[task.stops.length - 1];
    const places = [
      ["pickup", `At the first stop (${formatStop(task.stops[0])})`, "The task starts again."],
      ...(robot ? [["robot", `On ${robot}`, "The robot goes on with the task."]] : []),
      ["destination", `At the last stop (${formatStop(last)})`, "The task is done."],
      ["elsewhere", "Somewhere else", "The task fails."],
    ];
    setText(byId("locate-title"), `Where is the load of task ${id}?`);
    byId("locate-places").replaceChildren(...places.map(buildPlace));
    if (!(await ask(byId("locate")))) return;
    const at = byId("locate-places").querySelector(":checked").value;
    await act(`Located the load of ${id}`, `${pathOf("tasks", id)}/load`, { at });
    this.refresh();
  }

  /** @param {string} id */
  async #cancel(id) {
    const consequences = "The task ends for good. To have it done after all, submit a new one.";
    if (!(await askToConfirm(`Cancel task ${id}?`, consequences, "Cancel task"))) return;
    await act(`Cancelled ${id}`, `${pathOf("tasks", id)}/cancel`);
    this.refresh();
  }

  /** It names the stop, so that a second click cannot confirm the next one. @param {Task} task */
  async #confirm({ id, stops_served: stop }) {
    await act(`Confirmed stop ${stop + 1} of ${id}`, `${pathOf("tasks", id)}/confirm?stop=${stop}`);
    this.refresh();
  }

  /** @param {?number} id */
  #robotName(id) {
    return id === null || !this.#fleet ? null : robotName(this.#fleet, id);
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
      task.awaits_confirmation &&
        rowAction("Confirm", `Confirm ${id}`, mayAct, () => this.#confirm(task)),
      inDoubt &&
        rowAction("Locate load…", `Locate load of ${id}`, mayAct, () => this.locateLoad(id)),
      UNFINISHED.includes(state) &&
        rowAction("Change…", `Change ${id}`, mayAct, () => this.#changeDialog.open(task)),
      !inDoubt &&
        CANCELLABLE.includes(state) &&
        rowAction("Cancel…", `Cancel ${id}`, mayAct, () => this.#cancel(id)),
      (inDoubt || ABORTABLE.includes(state)) &&
        rowAction("Abort…", `Abort ${id}`, mayAct, () => this.abort(id)),
    ];
    const notes = [
      this.#robotName(task.robot),
      state === "underway" && `${task.stops_served} of ${task.stops.length} served`,
      task.priority > 0 && `priority ${task.priority}`,
      task.kind,
      task.only_robot !== null && `only ${this.#robotName(task.only_robot)}`,
      task.after.length > 0 && `after ${task.after.join(", ")} (${IF_FAILED[task.if_failed]})`,
      task.earliest_start && `not before ${formatTime(task.earliest_start)}`,
      task.due && `due ${formatTime(task.due)}`,
    ];
    return element(
      "li",
      {},
      rowHeading(id, state, state),
      buildStops(task),
      element("p", { className: "note" }, joinNotes(notes)),
      task.reason && element("p", { className: "reason" }, task.reason),
      element("div", { className: "actions" }, ...actions.filter((action) => action !== false)),
    );
  }
}
