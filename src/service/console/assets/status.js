// The state of the site as a whole: the top bar, its banners, the charts and the alarms.

import { act, askForToken } from "./api.js";
import { Chart } from "./chart.js";
import { byId, element, fact, formatNumber, rowAction, setList, setText } from "./dom.js";

/** @typedef {import("./types.js").Alarm} Alarm */
/** @typedef {import("./types.js").Fleet} Fleet */

/** Throughput is averaged over this long. Longer is smoother but slower to show a jam. */
const WINDOW_S = 60;
/** Over less than this a rate is mostly noise, and is left out. */
const SHORTEST_WINDOW_S = 10;
const MOST_ALARMS_SHOWN = 100;

/** Tasks a minute at each tick that has enough history behind it. */
function throughput(/** @type {Fleet["history"]} */ history) {
  const shortestS = Math.min(SHORTEST_WINDOW_S, (history.at(-1)?.time_s - history[0]?.time_s) / 2);
  let first = 0;
  return history.flatMap(({ time_s, tasks_done }, at) => {
    while (first < at - 1 && time_s - history[first].time_s > WINDOW_S) first++;
    const spanS = time_s - history[first].time_s;
    if (spanS === 0 || spanS < shortestS) return [];
    return [{ time_s, rate: (60 * (tasks_done - history[first].tasks_done)) / spanS }];
  });
}

export class Status {
  #showRobot;
  #locateLoad;
  #isStopped = false;
  #throughput;
  #tickTime;

  /** @param {(id: number) => void} showRobot @param {(task: string) => void} locateLoad */
  constructor(showRobot, locateLoad) {
    this.#showRobot = showRobot;
    this.#locateLoad = locateLoad;
    const ago = (seconds) => (seconds < 0 ? `−${formatNumber(-seconds)} s` : "now");
    this.#throughput = new Chart(byId("throughput"), ago);
    this.#tickTime = new Chart(byId("tick-time"), ago);
    // Two buttons in two places, so that a second click on Stop can never resume.
    byId("stop").onclick = () => act("Stopped the fleet", "fleet/stop");
    byId("resume").onclick = () => act("Resumed the fleet", "fleet/resume");
    byId("read-only").onclick = () => askForToken();
  }

  /** @param {Fleet} fleet */
  update(fleet) {
    const { history, robots, tasks } = fleet;
    const rates = throughput(history);
    const working = robots.filter((robot) => robot.state === "working").length;
    const figures = [
      ["Robots working", `${formatNumber(working)} of ${formatNumber(robots.length)}`],
      ["Tasks a minute", formatNumber(rates.at(-1)?.rate ?? 0, 1)],
      ["Queued", formatNumber(tasks.queued)],
      ["Done", formatNumber(tasks.done)],
      ["Tick", formatNumber(fleet.tick)],
      ["Tick time", `${formatNumber(history.at(-1)?.tick_ms ?? 0, 1)} ms`],
    ];
    setList(byId("figures"), figures, fact);
    this.#isStopped = fleet.stopped;
    byId("halted").hidden = !fleet.stopped;
    byId("read-only").hidden = fleet.may_act;

    const secondsAgo = (point) => point.time_s - history.at(-1).time_s;
    this.#throughput.show({
      xs: rates.map(secondsAgo),
      lines: [{ label: "tasks a minute", colour: "charging", ys: rates.map((at) => at.rate) }],
    });
    this.#tickTime.show({
      xs: history.map(secondsAgo),
      lines: [{ label: "ms", colour: "working", ys: history.map((at) => at.tick_ms) }],
      limit: fleet.budget_ms,
      marks: history.map((at) => at.missed),
    });
    setText(byId("budget"), `budget ${formatNumber(fleet.budget_ms, 1)} ms`);
    this.#showAlarms(fleet.alarms, fleet.may_act);
  }

  /** @param {?string} problem Why the data is stale, if it is. */
  setHealth(problem) {
    document.body.classList.toggle("stale", problem !== null);
    byId("stale").hidden = problem === null;
    setText(byId("stale"), problem ?? "");
    const whenFresh = this.#isStopped ? ["Stopped", "warning"] : ["Live", "done"];
    const [word, tone] = problem ? ["Stale", "error"] : whenFresh;
    setText(byId("condition"), word);
    byId("condition").className = `badge ${tone}`;
  }

  /** @param {Alarm[]} alarms The most pressing first. @param {boolean} mayAct */
  #showAlarms(alarms, mayAct) {
    const acknowledged = alarms.filter((alarm) => alarm.acknowledged).length;
    const counts = [
      alarms.length > 0 && `${formatNumber(alarms.length)} active`,
      acknowledged > 0 && `${formatNumber(acknowledged)} acknowledged`,
    ];
    setText(byId("alarm-count"), counts.filter(Boolean).join(", "));

    // Some texts change on every tick. They are rewritten in place, so that no click is lost.
    const shown = alarms.slice(0, MOST_ALARMS_SHOWN);
    const rows = shown.map(({ text, ...alarm }) => ({ alarm, mayAct }));
    setList(byId("alarms"), rows, ({ alarm }) => this.#buildAlarm(alarm, mayAct));
    byId("alarms").querySelectorAll(".grow").forEach((node, at) => setText(node, shown[at].text));
  }

  /** @param {Omit<Alarm, "text">} alarm @param {boolean} mayAct */
  #buildAlarm({ id, level, robot, task, acknowledged }, mayAct) {
    const acknowledge = () =>
      act("Acknowledged the alarm", `alarms/${encodeURIComponent(id)}/acknowledge`);
    const actions = [
      task !== null &&
        rowAction("Locate load…", `Locate load of ${task}`, mayAct, () => this.#locateLoad(task)),
      robot !== null && rowAction("Show robot", "Show robot", true, () => this.#showRobot(robot)),
      acknowledged
        ? element("span", { className: "note" }, "Acknowledged")
        : rowAction("Acknowledge", "Acknowledge", mayAct, acknowledge),
    ];
    return element(
      "li",
      { className: acknowledged ? "acknowledged" : "" },
      element(
        "div",
        { className: "row" },
        element("span", { className: `badge ${level}` }, level),
        element("span", { className: "grow" }),
      ),
      element("div", { className: "actions" }, ...actions.filter(Boolean)),
    );
  }
}
