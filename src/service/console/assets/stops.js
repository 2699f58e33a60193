// The stops of the task that is being written, each with what to do there.

import { ApiError } from "./api.js";
import { element, formatStop } from "./dom.js";

/** @typedef {import("./types.js").Destination} Destination */

/** @param {string} text @param {string} path Of the field, for a refusal. @returns {object} */
function parseParameters(text, path) {
  /** @param {string} _ @param {unknown} value */
  const exact = (_, value) => {
    if (typeof value !== "number" || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
    throw new ApiError("a number this large would be rounded, so put it in quotes", 0, path);
  };
  try {
    const parsed = JSON.parse(text, exact);
    if (parsed !== null && typeof parsed === "object" && !Array.isArray(parsed)) return parsed;
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
  }
  throw new ApiError('expected a JSON object, such as {"loadId": "T-9"}', 0, path);
}

class StopRow {
  #number = element("span", { className: "badge plain" });
  #remove = element("button", { type: "button", className: "quiet" }, "×");
  #action = element("input", { placeholder: "Action", maxLength: 64, autocomplete: "off" });
  #parameters = element("input", { placeholder: "Parameters, as JSON", autocomplete: "off" });
  #confirm = element("input", { type: "checkbox" });

  /** @param {Destination} destination @param {() => void} onRemove */
  constructor(destination, onRemove) {
    this.destination = destination;
    this.#remove.onclick = onRemove;
    this.#action.setAttribute("list", "actions");
    const name = element("span", { className: "grow" }, formatStop(destination));
    this.item = element(
      "li",
      {},
      element("div", { className: "row" }, this.#number, name, this.#remove),
      this.#action,
      this.#parameters,
      element("label", { className: "check" }, this.#confirm, "Wait for confirmation"),
    );
  }

  /** @param {number} number From 1. */
  setNumber(number) {
    this.#number.textContent = String(number);
    this.#remove.ariaLabel = `Remove stop ${number}`;
    this.#action.ariaLabel = `Action at stop ${number}`;
    this.#parameters.ariaLabel = `Parameters at stop ${number}`;
    this.#confirm.ariaLabel = `Wait for confirmation at stop ${number}`;
  }

  /** @param {string} path Of this stop in its task. @returns {import("./types.js").Stop} */
  read(path) {
    const action = this.#action.value.trim();
    const parameters = this.#parameters.value.trim();
    return {
      ...this.destination,
      ...(action && { action }),
      ...(parameters && { parameters: parseParameters(parameters, `${path}.parameters`) }),
      ...(this.#confirm.checked && { confirm: true }),
    };
  }

  /** @param {string} name Of a field of a stop. */
  field(name) {
    return { action: this.#action, parameters: this.#parameters }[name] ?? this.item;
  }
}

export class StopList {
  #list;
  #onChange;
  /** @type {StopRow[]} */
  #rows = [];

  /** @param {HTMLElement} list @param {(destinations: Destination[]) => void} onChange */
  constructor(list, onChange) {
    this.#list = list;
    this.#onChange = onChange;
  }

  /** @param {Destination} destination */
  add(destination) {
    const remove = () => this.#setRows(this.#rows.filter((other) => other !== row));
    /** @type {StopRow} */
    const row = new StopRow(destination, remove);
    this.#setRows([...this.#rows, row]);
  }

  clear() {
    this.#setRows([]);
  }

  /** Throws an `ApiError` for parameters that cannot be sent. */
  read() {
    return this.#rows.map((row, at) => row.read(`stops[${at}]`));
  }

  /** @param {string} path Such as `stops[1].action`. @returns {?HTMLElement} */
  fieldAt(path) {
    const [, index, name] = path.match(/^stops\[(\d+)\]\.?(\w*)/) ?? [];
    return this.#rows[Number(index)]?.field(name) ?? null;
  }

  /** @param {StopRow[]} rows */
  #setRows(rows) {
    this.#rows = rows;
    for (const [at, row] of rows.entries()) row.setNumber(at + 1);
    this.#list.replaceChildren(...rows.map((row) => row.item));
    this.#onChange(rows.map((row) => row.destination));
  }
}
