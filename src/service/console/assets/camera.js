// Which part of the floor is in view, and the mouse, touch and keys that change it.

import { clamp } from "./dom.js";

/** @typedef {import("./types.js").Cell} Cell */
/** @typedef {{x: number, y: number}} Point In CSS pixels from the corner of the view. */

const LARGEST_CELL_PX = 96;
const FIT_MARGIN_PX = 14;
const ZOOM_STEP = 1.5;
/** A press that moves less than this is a click. More forgives a shaky hand but delays a drag. */
const CLICK_SLACK_PX = 5;
const ARROW_KEYS = { ArrowRight: [0, 1], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowUp: [-1, 0] };

export class Camera {
  /** CSS pixels a cell. */
  scale = 1;
  /** Where the north-west corner of the floor is. */
  x = 0;
  y = 0;
  /** The cell under the pointer, or the one that the arrow keys have reached. @type {?Cell} */
  cursor = null;
  /** The corners of the rectangle being dragged. @type {?[Cell, Cell]} */
  marquee = null;
  /** Whether a drag marks a rectangle rather than pans. */
  marks = false;
  /** Takes the corners of a rectangle, or a clicked cell twice. @type {(...c: Cell[]) => void} */
  onPick = () => {};

  #canvas;
  #onMove;
  #onCursor;
  #size = { width: 1, height: 1 };
  #fitted = true;
  /** @type {Map<number, Point>} */
  #pointers = new Map();
  /** Where a press began, for as long as it may yet be a click. @type {?Point} */
  #press = null;

  /** @param {HTMLCanvasElement} canvas @param {() => void} onMove @param {() => void} onCursor */
  constructor(canvas, onMove, onCursor) {
    this.#canvas = canvas;
    this.#onMove = onMove;
    this.#onCursor = onCursor;
    canvas.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    canvas.onpointerdown = (event) => this.#down(event);
    canvas.onpointermove = (event) => this.#move(event);
    canvas.onpointerup = canvas.onpointercancel = (event) => this.#up(event);
    canvas.onpointerleave = canvas.onblur = () => this.#setCursor(null);
    canvas.onkeydown = (event) => this.#key(event);
  }

  /** Keeps the whole floor in view, unless the user has chosen another view of the same floor. */
  frame({ width, height } = this.#size) {
    if (width !== this.#size.width || height !== this.#size.height) this.#fitted = true;
    this.#size = { width, height };
    if (this.#fitted) this.fit();
    else this.#onMove();
  }

  fit() {
    this.scale = this.#fittingScale();
    this.x = this.#middle().x - (this.#size.width * this.scale) / 2;
    this.y = this.#middle().y - (this.#size.height * this.scale) / 2;
    this.#fitted = true;
    this.#onMove();
  }

  /** @param {number} steps Positive is closer. @param {Point} about The point that stays put. */
  zoom(steps, about = this.#middle()) {
    const scale = clamp(this.scale * ZOOM_STEP ** steps, this.#fittingScale() / 2, LARGEST_CELL_PX);
    const shift = 1 - scale / this.scale;
    this.scale = scale;
    this.#pan((about.x - this.x) * shift, (about.y - this.y) * shift);
  }

  /** Centres on a cell if it is out of view. @param {Cell} cell */
  reveal({ row, col }) {
    const middle = this.#middle();
    const dx = middle.x - this.x - (col + 0.5) * this.scale;
    const dy = middle.y - this.y - (row + 0.5) * this.scale;
    if (Math.abs(dx) > middle.x || Math.abs(dy) > middle.y) this.#pan(dx, dy);
  }

  /** The cells in view, from `top` and `left` to just before `bottom` and `right`. */
  visible() {
    const first = this.#nearestCell({ x: 0, y: 0 });
    const last = this.#nearestCell({ x: this.#canvas.clientWidth, y: this.#canvas.clientHeight });
    return { top: first.row, left: first.col, bottom: last.row + 1, right: last.col + 1 };
  }

  #middle() {
    return { x: this.#canvas.clientWidth / 2, y: this.#canvas.clientHeight / 2 };
  }

  #fittingScale() {
    const across = (this.#canvas.clientWidth - 2 * FIT_MARGIN_PX) / this.#size.width;
    const down = (this.#canvas.clientHeight - 2 * FIT_MARGIN_PX) / this.#size.height;
    return clamp(Math.min(across, down), 0.05, LARGEST_CELL_PX);
  }

  /** The floor cannot be pushed past the middle of the view, so it is never lost. */
  #pan(dx = 0, dy = 0) {
    const { x, y } = this.#middle();
    this.x = clamp(this.x + dx, x - this.#size.width * this.scale, x);
    this.y = clamp(this.y + dy, y - this.#size.height * this.scale, y);
    this.#fitted = false;
    this.#onMove();
  }

  /** @param {Point} point */
  #gridAt({ x, y }) {
    const [row, col] = [y - this.y, x - this.x].map((px) => Math.floor(px / this.scale));
    return { row, col };
  }

  /** @param {Cell} cell */
  #within({ row, col }) {
    return { row: clamp(row, 0, this.#size.height - 1), col: clamp(col, 0, this.#size.width - 1) };
  }

  /** @param {Point} point */
  #nearestCell(point) {
    return this.#within(this.#gridAt(point));
  }

  /** @param {Point} point @returns {?Cell} */
  #cellAt(point) {
    const [cell, nearest] = [this.#gridAt(point), this.#nearestCell(point)];
    return cell.row === nearest.row && cell.col === nearest.col ? nearest : null;
  }

  /** @param {?Cell} cell */
  #setCursor(cell) {
    if (cell?.row === this.cursor?.row && cell?.col === this.cursor?.col) return;
    this.cursor = cell;
    this.#onCursor();
  }

  /** @param {WheelEvent} event */
  #wheel(event) {
    // On a page that scrolls, the wheel is the page's until the floor is clicked.
    const pageScrolls = document.documentElement.scrollHeight > innerHeight + 1;
    if (pageScrolls && !event.ctrlKey && document.activeElement !== this.#canvas) return;
    event.preventDefault();
    const perStep = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 200 : 6;
    this.zoom(-event.deltaY / perStep, { x: event.offsetX, y: event.offsetY });
  }

  /** @param {PointerEvent} event */
  #down(event) {
    if (event.button > 1) return;
    const point = { x: event.offsetX, y: event.offsetY };
    this.#canvas.setPointerCapture(event.pointerId);
    this.#pointers.set(event.pointerId, point);
    this.#press = this.#pointers.size === 1 && event.button === 0 ? point : null;
    const cell = this.marks && this.#press && this.#cellAt(point);
    this.marquee = cell ? [cell, cell] : null;
    this.#onCursor();
  }

  /** @param {PointerEvent} event */
  #move(event) {
    const point = { x: event.offsetX, y: event.offsetY };
    const last = this.#pointers.get(event.pointerId);
    const apart = (a, b) => Math.max(Math.hypot(a.x - b.x, a.y - b.y), 1);
    this.#setCursor(this.#cellAt(point));
    if (!last || (this.#press && apart(point, this.#press) < CLICK_SLACK_PX)) return;
    this.#press = null;
    this.#pointers.set(event.pointerId, point);
    const other = [...this.#pointers.values()].find((each) => each !== point);
    if (other) {
      this.zoom(Math.log(apart(point, other) / apart(last, other)) / Math.log(ZOOM_STEP), other);
      this.#pan((point.x - last.x) / 2, (point.y - last.y) / 2);
    } else if (this.marquee) {
      this.marquee[1] = this.#nearestCell(point);
      this.#onCursor();
    } else {
      this.#pan(point.x - last.x, point.y - last.y);
    }
  }

  /** @param {PointerEvent} event */
  #up(event) {
    if (!this.#pointers.delete(event.pointerId)) return;
    const clicked = this.#press && this.#cellAt(this.#press);
    const corners = this.marquee ?? (clicked && [clicked, clicked]);
    this.marquee = this.#press = null;
    this.#onCursor();
    if (corners && event.type === "pointerup") this.onPick(...corners);
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROW_KEYS) {
      const [down, across] = ARROW_KEYS[event.key].map((n) => (event.shiftKey ? 10 * n : n));
      const { row, col } = this.cursor ?? this.#nearestCell(this.#middle());
      this.#setCursor(this.#within({ row: row + down, col: col + across }));
      this.reveal(this.cursor);
    } else if (event.key === "Enter" && this.cursor) this.onPick(this.cursor, this.cursor);
    else if (event.key === "+" || event.key === "=") this.zoom(1);
    else if (event.key === "-") this.zoom(-1);
    else if (event.key === "0") this.fit();
    else return;
    event.preventDefault();
  }
}
