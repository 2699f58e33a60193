// The panel of vehicles: how quick the robots and the stations are, as stated and as measured.

import { get } from "./api.js";
import { byId, element, formatNumber, plural, setList, table } from "./dom.js";

/** @typedef {import("./types.js").Figures} Figures */
/** @typedef {import("./types.js").Vehicles} Vehicles */

/** Each figure's key, label and decimals. @type {[keyof Figures, string, number][]} */
const FIGURES = [
  ["speed_m_s", "Speed, m/s", 2],
  ["acceleration_m_s2", "Acceleration, m/s²", 2],
  ["turn_deg_s", "Turning, °/s", 0],
  ["pick_s", "Pick, s", 1],
  ["drop_s", "Drop, s", 1],
];
/** In the order in which they count. @type {("profile" | "factsheet" | "measured")[]} */
const SOURCES = ["profile", "factsheet", "measured"];

/** @param {?number} value @param {number} decimals */
const shown = (value, decimals) => (value === null ? "–" : formatNumber(value, decimals));

/** @param {string[]} headings @param {{label: string, cells: string[], used: number}[]} rows */
function buildTable(headings, rows) {
  const body = rows.map(({ label, cells, used }) => [
    element("th", { scope: "row" }, label),
    ...cells.map((text, at) => element("td", { className: at === used ? "used" : "" }, text)),
  ]);
  return table(headings, body);
}

/** @param {Vehicles["vehicles"][number]} vehicle */
function describeVehicle(vehicle) {
  const [length, width] = [vehicle.length_m, vehicle.width_m].map((size) => formatNumber(size, 2));
  const size = vehicle.round ? `${length} m across` : `${length} by ${width} m`;
  return {
    title: vehicle.name,
    note: `${plural(vehicle.robots, "robot")}, ${size}`,
    headings: ["", "Profile", "Factsheet", "Measured"],
    rows: FIGURES.map(([key, label, decimals]) => ({
      label,
      cells: SOURCES.map((source) => shown(vehicle[source][key], decimals)),
      used: SOURCES.findIndex((source) => vehicle[source][key] !== null),
    })),
  };
}

/** @param {Vehicles["stations"]} stations */
function describeStations(stations) {
  const byName = stations.toSorted((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
  return {
    title: "Stations",
    note: "As measured",
    headings: ["", "Pick, s", "Drop, s"],
    rows: byName.map(({ name, pick_s, drop_s }) => ({
      label: name,
      cells: [shown(pick_s, 1), shown(drop_s, 1)],
      used: -1,
    })),
  };
}

export class VehiclePanel {
  #isFetching = false;

  /** Does nothing while the panel is hidden. */
  async update() {
    if (byId("vehicles").hidden || this.#isFetching) return;
    this.#isFetching = true;
    /** @type {?Vehicles} */
    const answer = await get("vehicles").catch(() => null);
    this.#isFetching = false;
    if (!answer) return;
    const inUse = answer.vehicles.filter((vehicle, at) => vehicle.robots > 0 || at > 0);
    const parts = inUse.map(describeVehicle);
    if (answer.stations.length > 0) parts.push(describeStations(answer.stations));
    setList(byId("vehicle-tables"), parts, ({ title, note, headings, rows }) =>
      element(
        "section",
        {},
        element("h2", {}, title),
        element("p", { className: "note" }, note),
        buildTable(headings, rows),
      ),
    );
  }
}
