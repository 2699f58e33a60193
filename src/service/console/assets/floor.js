// A view of the floor on two canvases. The lower holds what is fixed, and is redrawn only when
// the camera or the layers change. The upper holds the rest. An idle view draws nothing.

import { Camera } from "./camera.js";
import { element, freshContext, onResize, setText } from "./dom.js";
import { DETAIL_PX, floorImages, paintBorders, paintGrid } from "./paint.js";
import { paintLanes, paintOutline, paintPlaces } from "./paint.js";

export class FloorView {
  /** @type {?import("./types.js").Floor} */
  floor = null;
  /** The names of the layers that are on. @type {Set<string>} */
  layers = new Set();
  /**
   * Draws what moves, in units of one cell, and returns true if it wants another frame.
   * @type {(context: CanvasRenderingContext2D, nowMs: number) => boolean | void}
   */
  paintLive = () => {};
  /** Says more about the cell under the cursor. @type {(row: number, col: number) => ?string} */
  describe = () => null;

  #ground = element("canvas");
  #live = element("canvas", { tabIndex: 0, role: "application" });
  #readout = element("p", { className: "readout" });
  #images = {};
  #groundIsOld = true;
  #frameIsDue = false;

  /** @param {HTMLElement} box @param {string} name For screen readers. */
  constructor(box, name) {
    const moved = () => this.#redrawAll();
    this.camera = new Camera(this.#live, moved, () => this.redraw());
    this.#live.ariaLabel = `${name}. Arrows move, Enter picks, plus and minus zoom, 0 fits.`;
    const button = (text, title, onclick) =>
      element("button", { title, ariaLabel: title, onclick }, text);
    const zoom = element(
      "div",
      { className: "zoom" },
      button("+", "Zoom in", () => this.camera.zoom(1)),
      button("−", "Zoom out", () => this.camera.zoom(-1)),
      button("Fit", "Fit the floor", () => this.camera.fit()),
    );
    box.prepend(this.#ground, this.#live, this.#readout, zoom);
    onResize(box, () => this.camera.frame());
  }

  /** @param {import("./types.js").Floor} floor */
  setFloor(floor) {
    this.floor = floor;
    this.#images = floorImages(floor);
    this.camera.cursor = null;
    this.camera.frame(floor);
  }

  /** Lets each checkbox in `group` switch the layer that it names. @param {HTMLElement} group */
  bindLayers(group) {
    group.onchange = () => {
      this.layers = new Set([...group.querySelectorAll(":checked")].map((input) => input.name));
      this.#redrawAll();
    };
    group.onchange();
  }

  /** Asks for one more frame of the upper canvas. */
  redraw() {
    if (this.#frameIsDue || !this.floor) return;
    this.#frameIsDue = true;
    requestAnimationFrame((nowMs) => this.#drawFrame(nowMs));
  }

  #redrawAll() {
    this.#groundIsOld = true;
    this.redraw();
  }

  /** @param {number} nowMs */
  #drawFrame(nowMs) {
    this.#frameIsDue = false;
    if (this.#groundIsOld) this.#paintGround(this.#contextInCells(this.#ground));
    this.#groundIsOld = false;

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

  /** @param {CanvasRenderingContext2D} context */
  #paintGround(context) {
    const { floor, layers } = this;
    const [scale, bounds] = [this.camera.scale, this.camera.visible()];
    context.drawImage(this.#images.tiles, 0, 0);
    if (layers.has("regions")) context.drawImage(this.#images.regions, 0, 0);
    if (scale >= DETAIL_PX) {
      paintGrid(context, bounds, scale);
      if (layers.has("regions")) paintBorders(context, floor, bounds, scale);
      if (layers.has("lanes")) paintLanes(context, floor, bounds, scale);
    } else if (layers.has("lanes")) {
      context.drawImage(this.#images.lanes, 0, 0);
    }
    paintPlaces(context, floor, scale);
  }

  /** @param {import("./types.js").Cell} cell */
  #describeCell({ row, col }) {
    const { regions, stations, chargers, parking } = this.floor;
    const isHere = (place) => place.row === row && place.col === col;
    return [
      `row ${row}, col ${col}`,
      regions[row][col] !== null && `region ${regions[row][col]}`,
      stations.find(isHere)?.name,
      chargers.some(isHere) && "charger",
      parking.some(isHere) && "parking",
      this.describe(row, col),
    ]
      .filter(Boolean)
      .join(" · ");
  }
}
