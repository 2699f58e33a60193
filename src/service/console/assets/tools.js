// What a click or a drag on the floor does: select, close or reopen cells, or pick one for a panel.

import { act, toast } from "./api.js";
import { byId, plural, setText } from "./dom.js";

/** @typedef {import("./types.js").Cell} Cell */
/** @typedef {import("./types.js").Place} Place */

/** The most that the API takes in one request. */
const CELLS_PER_REQUEST = 1000;

export class Tools {
  #view;
  #select;

  /** @param {import("./floor.js").FloorView} view @param {(cell: Cell) => void} select */
  constructor(view, select) {
    this.#view = view;
    this.#select = select;
    /** @param {string} action @param {string} verb @param {string} done */
    const offerMarking = (action, verb, done) => {
      /** @param {Cell} from @param {Cell} to */
      const mark = (from, to) => this.#setPlaces(action, done, this.#freePlaces(from, to));
      const hint = () => `Click a ${view.ground?.noun} or drag a rectangle to ${verb} it`;
      byId(`tool-${action}`).onclick = () => this.#use(`tool-${action}`, hint(), mark, true);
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

  /** Hands over each free cell or node that is clicked, until `reset`. */
  pick(/** @type {string} */ hint, /** @type {(place: Place) => void} */ take) {
    /** @param {Cell} cell */
    const takeIfFree = (cell) => {
      const [place] = this.#freePlaces(cell, cell);
      if (place && "edge" in place) toast("Robots do not stop on an edge. Pick a node.", "error");
      else if (place) take(place);
    };
    this.#use(null, hint, takeIfFree, false);
    this.#focusFloor();
  }

  /** Hands over the corners of the next rectangle that is dragged. */
  pickRectangle(/** @type {string} */ hint, /** @type {(from: Cell, to: Cell) => void} */ take) {
    /** @param {Cell} from @param {Cell} to */
    const takeOnce = (from, to) => {
      this.reset();
      take(from, to);
    };
    this.#use(null, hint, takeOnce, true);
    this.#focusFloor();
  }

  #focusFloor() {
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

  /** Those of a rectangle. Says so if there are none. @param {Cell} from @param {Cell} to */
  #freePlaces(from, to) {
    const { ground, camera } = this.#view;
    const places = ground?.placesWithin(from, to, camera.scale) ?? [];
    if (places.length === 0)
      toast(`No robot can drive there. Pick a free ${ground?.noun}.`, "error");
    return places;
  }

  /** @param {string} action @param {string} done @param {Place[]} all */
  async #setPlaces(action, done, all) {
    for (let sent = 0; sent < all.length; sent += CELLS_PER_REQUEST) {
      const cells = all.slice(sent, sent + CELLS_PER_REQUEST);
      const success = `${done} ${plural(sent + cells.length, this.#view.ground?.noun ?? "")}`;
      if (!(await act(success, `cells/${action}`, { cells }))) return;
    }
  }
}
