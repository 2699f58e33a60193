// The panel of robots: a list to search, the selected robot with what can be done to it, and the
// retired ones.

import { act, askToConfirm, get } from "./api.js";
import {
  byId,
  element,
  fact,
  formatNumber,
  formatStop,
  plural,
  rowAction,
  setList,
  setText,
} from "./dom.js";

/** @typedef {import("./types.js").Robot} Robot */

/** More rows save some searching, but each costs time on every tick. */
const MOST_ROWS = 50;
const REMOVAL =
  "Do this only once the robot is off the floor. A task that it has begun fails, and once it is " +
  "silent other robots may enter its cells.";
const RETIREMENT =
  `${REMOVAL} Its id is then free for a replacement, and a VDA 5050 robot gets no other until it ` +
  "is reinstated.";

/** @param {Robot} robot */
const charge = ({ battery }) => (battery === null ? "" : `${formatNumber(100 * battery)}%`);

/** @param {Robot} robot @returns {[string, string][]} */
function factsOf(robot) {
  const { row, col, node, position } = robot;
  const cell = row === null || col === null ? null : formatStop({ row, col });
  const place = node ?? cell ?? "not on the floor";
  const metres = position && [position.x_m, position.y_m].map((m) => formatNumber(m, 2));
  /** @type {[string, string | false | null | undefined][]} */
  const facts = [
    ["Reason", robot.reason],
    ["Task", (robot.task ?? "none") + (robot.loaded ? " (loaded)" : "")],
    [robot.held ? "Node" : "Cell", robot.heading ? `${place}, facing ${robot.heading}` : place],
    ["Position", metres && `x ${metres[0]} m, y ${metres[1]} m`],
    ["Goal", robot.goal && formatStop(robot.goal)],
    ["Route", robot.route.length > 0 && plural(robot.route.length, robot.held ? "node" : "cell")],
    ["Battery", charge(robot)],
    ["Kind", robot.kind],
    ["Vehicle", robot.vehicle],
    ["Id", String(robot.id)],
    ...Object.entries(robot.details),
  ];
  return facts.flatMap(([label, value]) => (value ? [[label, value]] : []));
}

/** @param {{name: string, mayAct: boolean}} retired */
function buildRetired({ name, mayAct }) {
  const reinstate = () => act(`Reinstated ${name}`, "fleet/reinstate", { name });
  return element(
    "li",
    { className: "row" },
    element("span", { className: "grow" }, name),
    rowAction("Reinstate", `Reinstate ${name}`, mayAct, reinstate),
  );
}

export class RobotPanel {
  #scene;
  #tools;
  /** @type {Robot[]} */
  #robots = [];
  /** @type {?Robot} */
  #selected = null;
  #isFetching = false;
  #mayAct = false;

  /**
   * @param {import("./scene.js").Scene} scene
   * @param {import("./tools.js").Tools} tools
   * @param {(id: number) => void} showRobot
   * @param {(id: string) => void} abortTask
   */
  constructor(scene, tools, showRobot, abortTask) {
    this.#scene = scene;
    this.#tools = tools;
    /** @param {Robot} robot @param {string} action @param {string} done @param {object} [body] */
    const order = ({ id, name }, action, done, body) =>
      act(`${done} ${name}`, `robots/${encodeURIComponent(id)}/${action}`, body);
    /** @param {string} button @param {(selected: Robot) => unknown} action */
    const bind = (button, action) => {
      byId(button).onclick = () => this.#selected && action(this.#selected);
    };

    byId("robot-dismiss").onclick = () => this.select(null);
    bind("robot-pause", (robot) => order(robot, "pause", "Paused"));
    bind("robot-resume", (robot) => order(robot, "resume", "Resumed"));
    bind("robot-send", (robot) =>
      tools.pick(`Click where to send ${robot.name}`, (place) => {
        tools.reset();
        order(robot, "send", "Sent", place);
      }),
    );
    bind("robot-abort", ({ task }) => task !== null && abortTask(task));
    bind("robot-remove", async (robot) => {
      if (await askToConfirm(`Remove ${robot.name}?`, REMOVAL, "Remove robot")) {
        order(robot, "remove", "Removed");
      }
    });
    bind("robot-retire", async (robot) => {
      if (await askToConfirm(`Retire ${robot.name}?`, RETIREMENT, "Retire robot")) {
        order(robot, "retire", "Retired");
      }
    });

    byId("find").oninput = () => this.#showRoster();
    byId("find").onsubmit = (/** @type {Event} */ event) => {
      event.preventDefault();
      const [best] = this.#matches();
      if (best) showRobot(best.id);
    };
    byId("roster").onclick = (/** @type {{target: Element}} */ { target }) => {
      const row = target.closest("button");
      if (row) showRobot(Number(row.value));
    };
  }

  /** @param {import("./types.js").Fleet} fleet */
  update({ robots, retired, may_act: mayAct }) {
    this.#robots = robots;
    this.#mayAct = mayAct;
    this.#showRoster();
    byId("retired").hidden = retired.length === 0;
    setList(byId("retired-names"), retired.map((name) => ({ name, mayAct })), buildRetired);
    if (!robots.some((robot) => robot.id === this.#selected?.id)) this.#show(null);
    this.#fetchSelected();
  }

  /** @param {?number} id @returns {?Robot} */
  select(id) {
    this.#tools.reset();
    this.#show(this.#robots.find((robot) => robot.id === id) ?? null);
    byId("robots").scrollTop = 0;
    this.#fetchSelected();
    return this.#selected;
  }

  /** Only a robot read by itself comes with the whole of its route. */
  async #fetchSelected() {
    if (!this.#selected || this.#isFetching) return;
    const { id } = this.#selected;
    this.#isFetching = true;
    const robot = await get(`robots/${encodeURIComponent(id)}`).catch(() =>
      this.#robots.find((each) => each.id === id),
    );
    this.#isFetching = false;
    if (this.#selected?.id === id) this.#show(robot ?? null);
  }

  /** @param {?Robot} robot */
  #show(robot) {
    if (!robot && !this.#selected) return;
    this.#selected = robot;
    this.#scene.highlight(robot);
    byId("robot").hidden = !robot;
    if (!robot) return;
    setText(byId("robot-name"), robot.name);
    setText(byId("robot-state"), robot.state);
    byId("robot-state").className = `badge ${robot.state}`;
    byId("robot-abort").disabled = !this.#mayAct || robot.task === null;
    setList(byId("robot-facts"), factsOf(robot), fact);
  }

  /** The robots that the search finds, with exact matches first. */
  #matches() {
    const text = byId("find-text").value.trim().toLowerCase();
    /** @param {Robot} robot */
    const isExact = ({ id, name }) => String(id) === text || name.toLowerCase() === text;
    /** @param {Robot} robot */
    const isClose = ({ name, state }) => name.toLowerCase().includes(text) || state === text;
    const close = this.#robots.filter((robot) => !isExact(robot) && isClose(robot));
    return [...this.#robots.filter(isExact), ...close];
  }

  /** Rows are rewritten in place, so that a tick takes neither the focus nor a click from one. */
  #showRoster() {
    const matches = this.#matches();
    const shown = matches.slice(0, MOST_ROWS);
    /** @param {number} value */
    const build = (value) => {
      const parts = ["grow", "note", "badge"].map((className) => element("span", { className }));
      return element("li", {}, element("button", { className: "row", value }, ...parts));
    };
    setList(byId("roster"), shown.map((robot) => robot.id), build);
    shown.forEach((robot, at) => {
      const [name, battery, state] = byId("roster").children[at].firstChild.children;
      setText(name, robot.name);
      setText(battery, charge(robot));
      setText(state, robot.state);
      state.className = `badge ${robot.state}`;
    });
    const more = matches.length - shown.length;
    setText(byId("roster-more"), more ? `Search to see the other ${formatNumber(more)}.` : "");
  }
}
