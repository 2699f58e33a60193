// A chart from zero, of lines or of bars, with an optional limit and marks, and values under the
// pointer.

import { formatNumber, freshContext, onDisplayChange, theme } from "./dom.js";

/**
 * @typedef {object} Plot
 * @property {number[]} xs In ascending order.
 * @property {{label: string, colour: string, ys: number[]}[]} lines The first is filled.
 * @property {number} [barWidth] Makes bars of the first line, each starting at its x.
 * @property {?number} [limit] The budget, drawn as a dashed line.
 * @property {boolean[]} [marks] Where the first line gets a warning dot.
 */

/**
 * Chooses the labels of the x axis, at least `gap` apart.
 * @typedef {(first: number, last: number, gap: number) => [number, string][]} AxisLabels
 */

const CHART_INSET_PX = { top: 16, right: 22, bottom: 20, left: 42 };
const LABEL_GAP_PX = 70;

/** The least of 1, 2 or 5 times a power of ten that is at least `rough`. */
function roundStep(rough = 1) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
}

/** @param {number} step @param {number} first @param {number} last */
export function multiplesOf(step, first, last) {
  const lowest = Math.ceil(first / step);
  const length = Math.floor(last / step) - lowest + 1;
  return Array.from({ length }, (_, at) => (lowest + at) * step);
}

/** @param {(x: number) => string} format @returns {AxisLabels} */
const roundLabels = (format) => (first, last, gap) =>
  multiplesOf(roundStep(Math.max(1, gap)), first, last).map((x) => [x, format(x)]);

export class Chart {
  #canvas;
  #formatX;
  #labelsX;
  /** @type {Plot} */
  #plot = { xs: [], lines: [] };
  /** @type {?number} */
  #pointerX = null;

  /** @param {HTMLCanvasElement} canvas @param {(x: number) => string} formatX */
  constructor(canvas, formatX, labelsX = roundLabels(formatX)) {
    this.#canvas = canvas;
    this.#formatX = formatX;
    this.#labelsX = labelsX;
    canvas.onpointermove = canvas.onpointerleave = (event) => {
      this.#pointerX = event.type === "pointermove" ? event.offsetX : null;
      this.#draw();
    };
    onDisplayChange(canvas, () => this.#draw());
  }

  /** @param {Plot} plot */
  show(plot) {
    this.#plot = plot;
    this.#draw();
  }

  #draw() {
    const context = freshContext(this.#canvas);
    const { xs, lines, barWidth = 0, limit, marks } = this.#plot;
    const { top } = CHART_INSET_PX;
    const highest = Math.max(limit ?? 0, ...lines.flatMap((line) => line.ys)) || 1;
    context.font = `11px ${theme("font")}`;
    // The highest rule is below twice the highest value.
    const widest = context.measureText(formatNumber(2 * highest)).width;
    const left = Math.max(CHART_INSET_PX.left, widest + 8);
    const right = this.#canvas.clientWidth - CHART_INSET_PX.right;
    const bottom = this.#canvas.clientHeight - CHART_INSET_PX.bottom;
    if (right <= left || bottom <= top) return;
    /** @param {string} text @param {number} x @param {number} y @param {string} textAlign */
    const write = (text, x, y, textAlign, colour = "muted") =>
      Object.assign(context, { textAlign, fillStyle: theme(colour) }).fillText(text, x, y);
    /** @param {string} colour @param {number} lineWidth @param {number[][]} points */
    const trace = (colour, lineWidth, points) => {
      context.beginPath();
      for (const [x, y] of points) context.lineTo(x, y);
      Object.assign(context, { strokeStyle: theme(colour), lineWidth, lineJoin: "round" }).stroke();
    };
    const last = xs[xs.length - 1] + barWidth;
    const span = last - xs[0];
    if (!(span > 0)) return write("Too little data", (left + right) / 2, bottom / 2, "center");

    const stepY = roundStep(highest / Math.max(2, (bottom - top) / 36));
    const rules = Math.ceil(highest / stepY);
    /** @param {number} x */
    const toX = (x) => left + ((x - xs[0]) / span) * (right - left);
    /** @param {number} y */
    const toY = (y) => bottom - (y / (rules * stepY)) * (bottom - top);
    /** @param {string} colour @param {number} y */
    const rule = (colour, y) => trace(colour, 1, [[left, toY(y)], [right, toY(y)]]);

    for (let index = 0; index <= rules; index++) {
      rule("line", index * stepY);
      write(formatNumber(index * stepY, 3), left - 6, toY(index * stepY) + 4, "right");
    }
    for (const [x, label] of this.#labelsX(xs[0], last, (span * LABEL_GAP_PX) / (right - left))) {
      const fits = toX(x) + context.measureText(label).width / 2 <= this.#canvas.clientWidth;
      if (fits) write(label, toX(x), bottom + 15, "center");
    }
    lines.forEach(({ colour, ys }, index) => {
      const points = xs.map((x, at) => [toX(x), toY(ys[at])]);
      if (index === 0 && barWidth > 0) {
        const pitch = toX(xs[0] + barWidth) - left;
        const width = Math.max(0.8 * pitch, pitch - 2);
        context.fillStyle = theme(colour);
        for (const [x, y] of points) context.fillRect(x, y, width, bottom - y);
        return;
      }
      trace(colour, 1.5, points);
      if (index > 0) return;
      context.lineTo(right, bottom);
      context.lineTo(left, bottom);
      Object.assign(context, { fillStyle: `${theme(colour)}1f` }).fill();
    });
    if (limit) {
      context.setLineDash([4, 4]);
      rule("waiting", limit);
      context.setLineDash([]);
    }
    context.fillStyle = theme("fault");
    marks?.forEach((marked, at) => {
      if (marked) context.fillRect(toX(xs[at]) - 2.5, toY(lines[0].ys[at]) - 2.5, 5, 5);
    });

    const pointerX = this.#pointerX;
    if (pointerX === null) return;
    const middles = xs.map((x) => toX(x + barWidth / 2));
    const away = middles.map((x) => Math.abs(x - pointerX));
    const at = away.indexOf(Math.min(...away));
    trace("muted", 1, [[middles[at], top], [middles[at], bottom]]);
    const values = lines.map(({ label, ys }) => `${formatNumber(ys[at], 2)} ${label}`);
    write(`${this.#formatX(xs[at])}: ${values.join(", ")}`, right, 10, "right", "text");
  }
}
