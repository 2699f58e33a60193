// A view of the floor on two canvases. The lower holds what is fixed, and is redrawn only when
// the camera or the layers change. The upper holds the rest. An idle view draws nothing.

import { Camera } from "./camera.js";
import { element, formatStop, freshContext, isSamePlace, joinNotes } from "./dom.js";
import { onDisplayChange, setText } from "./dom.js";
import { GridGround } from "./grid.js";
import { LayoutGround } from "./layout.js";
import { paintOutline } from "./paint.js";

/** @typedef {import("./types.js").Cell} Cell */
/** @typedef {import("./types.js").Place} Place */

export class FloorView {
  /** @type {?import("./types.js").Floor} */
  floor = null;
  /** Says where places are, and draws them. @type {?import("./types.js").Ground} */
  ground = null;
  /** The names of the layers that are on. @type {Set<string>} */
  layers = new Set();
  /**
   * Draws what moves, in units of one cell, and returns true if it wants another frame.
   * @type {(context: CanvasRenderingContext2D, nowMs: number) => boolean}
   */
  paintLive = () => false;
  /** Says more about the cell under the cursor. @type {(cell: Cell, place: ?Place) => ?string} */
  describe = () => null;

  #fixed = element("canvas");
  #live = element("canvas", { tabIndex: 0, role: "application" });
  #readout = element("p", { className: "readout" });
  #levels = element("select", { className: "levels", ariaLabel: "Level", hidden: true });
  #fixedIsOld = true;
  #frameIsDue = false;

  /** @param {HTMLElement} box @param {string} name For screen readers. */
  constructor(box, name) {
    const moved = () => this.#redrawAll();
    this.camera = new Camera(this.#live, moved, () => this.redraw());
    this.#live.ariaLabel = `${name}. Arrows move, Enter picks, plus and minus zoom, 0 fits.`;
    /** @param {string} text @param {string} title @param {() => void} onclick */
    const button = (text, title, onclick) =>
      element("button", { title, ariaLabel: title, onclick }, text);
    const zoom = element(
      "div",
      { className: "zoom" },
      button("+", "Zoom in", () => this.camera.zoom(1)),
      button("−", "Zoom out", () => this.camera.zoom(-1)),
      button("Fit", "Fit the floor", () => this.camera.fit()),
    );
    this.#levels.onchange = () => this.#showLevel(this.#levels.selectedIndex);
    box.prepend(this.#fixed, this.#live, this.#readout, zoom, this.#levels);
    onDisplayChange(box, () => this.camera.frame());
  }

  /** @param {import("./types.js").Floor} floor */
  setFloor(floor) {
    this.floor = floor;
    const ground = floor.layout ? new LayoutGround(floor, floor.layout) : new GridGround(floor);
    const level = this.ground?.level ?? ground.level;
    this.ground = ground;
    this.#levels.replaceChildren(...ground.levels.map((name) => new Option(name)));
    this.#levels.hidden = ground.levels.length < 2;
    this.#showLevel(level < ground.levels.length ? level : ground.level);
    this.camera.cursor = null;
    this.camera.frame(ground);
    return ground;
  }

  /** Brings a spot into view, on its own level. @param {import("./types.js").Spot} spot */
  reveal(spot) {
    this.#showLevel(spot.level);
    this.camera.reveal(spot);
  }

  /** Lets each checkbox in `group` switch the layer that it names. @param {HTMLElement} group */
  bindLayers(group) {
    const update = () => {
      const checked = [...group.querySelectorAll("input")].filter((input) => input.checked);
      this.layers = new Set(checked.map((input) => input.name));
      this.#redrawAll();
    };
    group.onchange = update;
    update();
  }

  /** Asks for one more frame of the upper canvas. */
  redraw() {
    if (this.#frameIsDue || !this.floor) return;
    this.#frameIsDue = true;
    requestAnimationFrame((nowMs) => this.#drawFrame(nowMs));
  }

  /** @param {number} level */
  #showLevel(level) {
    if (this.ground) this.ground.level = level;
    this.#levels.selectedIndex = level;
    this.#redrawAll();
  }

  #redrawAll() {
    this.#fixedIsOld = true;
    this.redraw();
  }

  /** @param {number} nowMs */
  #drawFrame(nowMs) {
    this.#frameIsDue = false;
    if (this.#fixedIsOld) {
      this.ground?.paintFixed(this.#contextInCells(this.#fixed), this.camera, this.layers);
    }
    this.#fixedIsOld = false;

    const context = this.#contextInCells(this.#live);
    if (this.paintLive(context, nowMs)) this.redraw();
    const { cursor, marquee, scale } = this.camera;
    if (marquee) paintOutline(context, ...marquee, scale);
    else if (cursor) paintOutline(context, cursor, cursor, scale);
    setText(this.#readout, cursor ? this.#describeCell(cursor) : "");
  }

  /** @param {HTMLCanvasElement} canvas */
  #contextInCells(canvas) {
    const context = freshContext(canvas);
    context.translate(this.camera.x, this.camera.y);
    context.scale(this.camera.scale, this.camera.scale);
    context.imageSmoothingEnabled = this.camera.scale * devicePixelRatio < 1;
    return context;
  }

  /** @param {Cell} cell */
  #describeCell(cell) {
    const place = this.ground?.placeAt(cell, this.camera.scale) ?? null;
    const facts = place ? this.#factsOf(place) : [];
    return joinNotes([...facts, this.describe(cell, place)]);
  }

  /** @param {Place} place */
  #factsOf(place) {
    const region = this.ground?.regionOf(place) ?? null;
    /** @param {Place} other */
    const isHere = (other) => isSamePlace(place, other);
    return [
      "row" in place ? `row ${place.row}, col ${place.col}` : formatStop(place),
      region !== null && `region ${region}`,
      this.floor?.stations.find(isHere)?.name,
      this.floor?.chargers.some(isHere) && "charger",
      this.floor?.parking.some(isHere) && "parking",
    ];
  }
}
