// What a click or a drag on the floor does: select, close or reopen cells, or pick one for a panel.

import { act, toast } from "./api.js";
import { byId, plural, setText } from "./dom.js";

/** @typedef {import("./types.js").Cell} Cell */

/** The most that the API takes in one request. */
const CELLS_PER_REQUEST = 1000;

export class Tools {
  #view;
  #select;

  /** @param {import("./floor.js").FloorView} view @param {(cell: Cell) => void} select */
  constructor(view, select) {
    this.#view = view;
    this.#select = select;
    const offerMarking = (action, verb, done) => {
      const hint = `Click a cell or drag a rectangle to ${verb} it`;
      const mark = (from, to) => this.#setCells(action, done, this.#freeCells(from, to));
      byId(`tool-${action}`).onclick = () => this.#use(`tool-${action}`, hint, mark, true);
    };
    offerMarking("close", "close", "Closed");
    offerMarking("open", "reopen", "Reopened");
    byId("tool-select").onclick = byId("hint-done").onclick = () => this.reset();
    addEventListener("keydown", (event) => event.key === "Escape" && this.reset());
    this.reset();
  }

  /** Goes back to selecting robots. */
  reset() {
    this.#use("tool-select", "", this.#select, false);
  }

  /** Hands over each free cell that is clicked, until `reset`. */
  pick(/** @type {string} */ hint, /** @type {(cell: Cell) => void} */ take) {
    const takeIfFree = (cell) => this.#freeCells(cell, cell).forEach(take);
    this.#use(null, hint, takeIfFree, false);
    byId("floor").scrollIntoView({ block: "nearest" });
    byId("floor").querySelector("[tabindex]").focus();
  }

  /** @param {?string} buttonId @param {string} hint @param {Function} onPick */
  #use(buttonId, hint, onPick, marks = false) {
    Object.assign(this.#view.camera, { onPick, marks, marquee: null });
    for (const button of byId("tools").children) button.ariaPressed = button.id === buttonId;
    setText(byId("hint-text"), hint);
    byId("hint").hidden = !hint;
    byId("floor").classList.toggle("picking", Boolean(hint));
    this.#view.redraw();
  }

  /** The free cells of a rectangle. Says so if there are none. @param {...Cell} corners */
  #freeCells(...corners) {
    const [top, bottom] = corners.map((cell) => cell.row).sort((a, b) => a - b);
    const [left, right] = corners.map((cell) => cell.col).sort((a, b) => a - b);
    const cells = [];
    for (let row = top; row <= bottom; row++) {
      for (let col = left; col <= right; col++) {
        if (this.#view.floor.tiles[row][col] !== "@") cells.push({ row, col });
      }
    }
    if (cells.length === 0) toast("No robot can drive there. Pick a free cell.", "error");
    return cells;
  }

  /** @param {string} action @param {string} done @param {Cell[]} all */
  async #setCells(action, done, all) {
    for (let sent = 0; sent < all.length; sent += CELLS_PER_REQUEST) {
      const cells = all.slice(sent, sent + CELLS_PER_REQUEST);
      const success = `${done} ${plural(sent + cells.length, "cell")}`;
      if (!(await act(success, `cells/${action}`, { cells }))) return;
    }
  }
}
