// The page of figures: what the site did in a span of time, and the same as CSV.

import { ApiError, download, getLarge, messageOf, toast } from "./api.js";
import { Chart } from "./chart.js";
import { byId, element, fact, formatDuration, formatNumber, formatTime } from "./dom.js";
import { plural, setList, setText, table } from "./dom.js";
import { clearRefusal, localTime, onSubmit } from "./forms.js";
import { Holdups } from "./holdups.js";
import { clockLabels, NAMED_SPANS } from "./spans.js";
import { showShares } from "./usage.js";

/** @typedef {import("./types.js").SpanFigures} SpanFigures */

/** @type {["wait_s" | "took_s" | "late_s", string][]} */
const DURATIONS = [
  ["wait_s", "Wait to the first stop"],
  ["took_s", "Ready to done"],
  ["late_s", "Lateness"],
];
/** @type {[keyof import("./types.js").Percentiles, string][]} */
const PERCENTILES = [
  ["mean", "Mean"],
  ["p50", "p50"],
  ["p95", "p95"],
  ["p99", "p99"],
  ["max", "Longest"],
];
/** The CSV has the rest. */
const MOST_STATIONS_SHOWN = 100;
/** A period that the span cuts shorter than this share is mostly noise, and gets no bar. */
const SHORTEST_PERIOD = 0.25;

/** Tasks an hour in each period, which the span may cut short. @param {SpanFigures} figures */
function hourlyRates({ from, until, tasks, periods, period_s: periodS }) {
  const [fromS, untilS] = [from, until].map((time) => Date.parse(time) / 1000);
  // Periods are on the clock, but `per_hour` is in the site's hours, which `--speed` shortens.
  const onTheClock = (3600 * tasks.done) / (untilS - fromS);
  const speed = Math.abs(onTheClock - tasks.per_hour) > 0.1 ? onTheClock / tasks.per_hour : 1;
  const rates = periods.map((period) => {
    const startS = Date.parse(period.from) / 1000;
    const lengthS = Math.min(startS + periodS, untilS) - Math.max(startS, fromS);
    return { startS, lengthS, rate: (3600 * period.done) / (lengthS * speed) };
  });
  const leastS = SHORTEST_PERIOD * Math.min(periodS, untilS - fromS);
  return rates.filter(({ lengthS }) => lengthS >= leastS);
}

/** @param {SpanFigures} figures */
function showTotals({ tasks }) {
  /** @type {[string, string][]} */
  const totals = [
    ["Done", formatNumber(tasks.done)],
    ["Tasks an hour", formatNumber(tasks.per_hour, tasks.per_hour < 100 ? 1 : 0)],
    [
      "Late",
      tasks.with_due > 0 ? `${formatNumber(tasks.late)} of ${formatNumber(tasks.with_due)}` : "–",
    ],
    ["Cancelled", formatNumber(tasks.cancelled)],
    ["Failed", formatNumber(tasks.failed)],
  ];
  setList(byId("span-totals"), totals, fact);
}

/** @param {SpanFigures} figures */
function showDurations(figures) {
  const rows = DURATIONS.map(([key, label]) => {
    const seconds = figures[key];
    const cells = PERCENTILES.map(([which]) => (seconds ? formatDuration(seconds[which]) : "–"));
    return [
      element("th", { scope: "row" }, label),
      ...cells.map((text) => element("td", {}, text)),
    ];
  });
  byId("span-durations").replaceChildren(table(["", ...PERCENTILES.map(([, name]) => name)], rows));
}

/** @param {SpanFigures} figures */
const totalRobotS = ({ robot_time_s }) => Object.values(robot_time_s).reduce((a, b) => a + b, 0);

/** @param {SpanFigures} figures */
function showRobotTime(figures) {
  const totalS = totalRobotS(figures);
  const shares = Object.entries(figures.robot_time_s).map(([activity, seconds]) => ({
    label: activity.replaceAll("_", " "),
    share: seconds / totalS,
    note: formatDuration(seconds),
  }));
  showShares("span-robot-time", totalS > 0 ? shares.sort((a, b) => b.share - a.share) : []);
}

/** @param {SpanFigures} figures */
function showStations({ stations }) {
  const shown = stations.slice(0, MOST_STATIONS_SHOWN);
  const shares = shown.map(({ name, use, stops }) => ({
    label: name,
    share: use,
    figure: `${formatNumber(100 * use, use < 0.1 ? 1 : 0)}%`,
    note: plural(stops, "stop"),
  }));
  showShares("span-stations", shares);
  const more = stations.length - shown.length;
  setText(byId("span-stations-more"), more ? `figures.csv has ${formatNumber(more)} more.` : "");
}

export class FiguresPage {
  #chart = new Chart(byId("span-chart"), (unixS) => formatTime(1000 * unixS), clockLabels);
  #holdups = new Holdups();
  /** The named span that is chosen, or null for the one in the fields. @type {?string} */
  #name = "Last hour";
  /** The latest request. The answers to any before it are dropped. @type {?Promise<any>} */
  #request = null;
  /** The query of the span that is shown, which the downloads are of too. */
  #query = "";

  constructor() {
    for (const name of Object.keys(NAMED_SPANS)) {
      const onclick = () => {
        this.#name = name;
        this.refresh();
      };
      byId("spans").append(element("button", { type: "button", value: name, onclick }, name));
    }
    byId("span-from").oninput = byId("span-until").oninput = () => this.#choose(null);
    onSubmit(
      byId("span"),
      () => this.#load(),
      (name) => byId(`span-${name}`),
    );
    for (const button of byId("downloads").children)
      button.onclick = () => this.#save(button.value);
  }

  /** @param {import("./types.js").Floor} floor */
  setFloor(floor) {
    this.#holdups.setFloor(floor);
    this.refresh();
  }

  /** Does nothing while the page is hidden. */
  refresh() {
    if (byId("figures-page").hidden) return;
    this.#choose(this.#name);
    byId("span").requestSubmit();
  }

  /** @param {?string} name */
  #choose(name) {
    this.#name = name;
    for (const button of byId("spans").children) button.ariaPressed = button.value === name;
    if (name === null) return;
    const [from, until] = NAMED_SPANS[name](new Date());
    byId("span-from").value = localTime(from);
    byId("span-until").value = localTime(until);
    clearRefusal(byId("span"));
  }

  /** A named span ends at this second, which the fields cannot show. */
  #span() {
    if (this.#name !== null) return NAMED_SPANS[this.#name](new Date());
    return ["span-from", "span-until"].map((id) => new Date(byId(id).value));
  }

  async #load() {
    this.#choose(this.#name);
    const [from, until] = this.#span();
    if (from >= until) throw new ApiError("must be after the start", 0, "until");
    const query = String(
      new URLSearchParams({ from: from.toISOString(), until: until.toISOString() }),
    );
    const request = getLarge(`v1/figures?${query}`).catch((error) => ({ error }));
    this.#request = request;
    byId("figures-page").ariaBusy = true;
    const answer = await request;
    if (request !== this.#request) return;

    byId("figures-page").ariaBusy = false;
    byId("span-shown").hidden = "error" in answer;
    if ("error" in answer) throw answer.error;
    this.#query = query;
    this.#show(answer, [from, until]);
  }

  /** @param {SpanFigures} figures Of as much of the span as is on record. @param {Date[]} span */
  #show(figures, [from, until]) {
    const { tasks, period_s: periodS } = figures;
    const isEmpty = tasks.done + tasks.cancelled + tasks.failed + totalRobotS(figures) === 0;
    const isPart = !isEmpty && Date.parse(figures.from) > from.getTime();
    setText(byId("span-title"), `${formatTime(from)} to ${formatTime(until)}`);
    setText(byId("span-known"), isPart ? `The record begins at ${formatTime(figures.from)}.` : "");
    byId("span-empty").hidden = !isEmpty;
    byId("span-cards").hidden = isEmpty;
    if (isEmpty) return;

    showTotals(figures);
    showDurations(figures);
    showRobotTime(figures);
    showStations(figures);
    this.#holdups.show(figures.holdups);
    setText(byId("span-period"), `a bar for each ${formatDuration(periodS)}`);
    const rates = hourlyRates(figures);
    this.#chart.show({
      xs: rates.map(({ startS }) => startS),
      lines: [{ label: "tasks an hour", colour: "working", ys: rates.map(({ rate }) => rate) }],
      barWidth: periodS,
    });
  }

  /** @param {string} name */
  #save(name) {
    download(`v1/${name}?${this.#query}`, name).catch((error) =>
      toast(`No ${name}: ${messageOf(error)}`, "error"),
    );
  }
}
