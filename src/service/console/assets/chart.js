// A line chart from zero, with an optional limit and marks, and values under the pointer.

import { formatNumber, freshContext, onResize, theme } from "./dom.js";

/**
 * @typedef {object} Plot
 * @property {number[]} xs In ascending order.
 * @property {{label: string, colour: string, ys: number[]}[]} lines The first is filled.
 * @property {?number} [limit] The budget, drawn as a dashed line.
 * @property {boolean[]} [marks] Where the first line gets a warning dot.
 */

const CHART_INSET_PX = { top: 16, right: 22, bottom: 20, left: 42 };

/** The least of 1, 2 or 5 times a power of ten that is at least `rough`. */
function roundStep(rough = 1) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
}

export class Chart {
  #canvas;
  #formatX;
  /** @type {Plot} */
  #plot = { xs: [], lines: [] };
  /** @type {?number} */
  #pointerX = null;

  /** @param {HTMLCanvasElement} canvas @param {(x: number) => string} formatX */
  constructor(canvas, formatX) {
    this.#canvas = canvas;
    this.#formatX = formatX;
    canvas.onpointermove = canvas.onpointerleave = (event) => {
      this.#pointerX = event.type === "pointermove" ? event.offsetX : null;
      this.#draw();
    };
    onResize(canvas, () => this.#draw());
  }

  /** @param {Plot} plot */
  show(plot) {
    this.#plot = plot;
    this.#draw();
  }

  #draw() {
    const context = freshContext(this.#canvas);
    const { xs, lines, limit, marks } = this.#plot;
    const { top, left } = CHART_INSET_PX;
    const right = this.#canvas.clientWidth - CHART_INSET_PX.right;
    const bottom = this.#canvas.clientHeight - CHART_INSET_PX.bottom;
    if (right <= left || bottom <= top) return;
    context.font = `11px ${theme("font")}`;
    const write = (text, x, y, textAlign, colour = "muted") =>
      Object.assign(context, { textAlign, fillStyle: theme(colour) }).fillText(text, x, y);
    const trace = (colour, lineWidth, points) => {
      context.beginPath();
      for (const point of points) context.lineTo(...point);
      Object.assign(context, { strokeStyle: theme(colour), lineWidth, lineJoin: "round" }).stroke();
    };
    const span = xs.at(-1) - xs[0];
    if (!(span > 0)) return write("Too little data", (left + right) / 2, bottom / 2, "center");

    const highest = Math.max(limit ?? 0, ...lines.flatMap((line) => line.ys)) || 1;
    const stepY = roundStep(highest / Math.max(2, (bottom - top) / 36));
    const rules = Math.ceil(highest / stepY);
    const toX = (x) => left + ((x - xs[0]) / span) * (right - left);
    const toY = (y) => bottom - (y / (rules * stepY)) * (bottom - top);
    const rule = (colour, y) => trace(colour, 1, [[left, toY(y)], [right, toY(y)]]);

    for (let index = 0; index <= rules; index++) {
      rule("line", index * stepY);
      write(formatNumber(index * stepY, 3), left - 6, toY(index * stepY) + 4, "right");
    }
    const stepX = roundStep(Math.max(1, (span * 70) / (right - left)));
    for (let x = Math.ceil(xs[0] / stepX) * stepX; x <= xs.at(-1); x += stepX) {
      write(this.#formatX(x), toX(x), bottom + 15, "center");
    }
    lines.forEach(({ colour, ys }, index) => {
      trace(colour, 1.5, xs.map((x, at) => [toX(x), toY(ys[at])]));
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

    if (this.#pointerX === null) return;
    const away = xs.map((x) => Math.abs(toX(x) - this.#pointerX));
    const at = away.indexOf(Math.min(...away));
    trace("muted", 1, [[toX(xs[at]), top], [toX(xs[at]), bottom]]);
    const values = lines.map(({ label, ys }) => `${formatNumber(ys[at], 2)} ${label}`);
    write(`${this.#formatX(xs[at])}: ${values.join(", ")}`, right, 10, "right", "text");
  }
}
