// How each thing on the floor looks. Every function here draws in units of one cell.

import { clamp, element, theme } from "./dom.js";

/** @typedef {import("./types.js").Floor} Floor */
/** @typedef {import("./types.js").Cell} Cell */
/** @typedef {CanvasRenderingContext2D} Context */
/** @typedef {{top: number, left: number, bottom: number, right: number}} Bounds */
/** @typedef {import("./types.js").Sprite} Sprite */
/** @typedef {(row: number, col: number, rgb: number[], alpha: number) => void} Put */

/** The `[row, col]` step of each heading: east, south, west and north. */
export const HEADING_STEPS = [[0, 1], [1, 0], [0, -1], [-1, 0]];
/** Cells smaller than this get flat colour in place of shapes, which would only blur. */
export const DETAIL_PX = 8;

/** @type {Record<string, string>} */
const TILE_COLOURS = { "@": "wall", E: "station-floor", S: "shelf-floor" };
export const LANE_COLOURS = ["working", "waiting", "paused", "charging"];
const BODY = new Path2D("M-.38-.26Q-.38-.34-.3-.34H.14L.46 0L.14 .34H-.3Q-.38 .34-.38 .26Z");
const BOLT = new Path2D("M.58 .14L.26 .56H.47L.42 .86L.74 .44H.53Z");
const LETTER_P = new Path2D("M.38 .76V.26H.53A.14 .14 0 0 1 .53 .54H.38");
const CORNERS = new Path2D(
  "M-.44-.16V-.44H-.16M.16-.44H.44V-.16M.44 .16V.44H.16M-.16 .44H-.44V.16",
);
/** In characters. A longer name would hide too much of the floor. */
const LONGEST_TAG = 24;

/** @param {string} name A theme colour, written as `#rrggbb`. */
const channels = (name) => [1, 3, 5].map((at) => parseInt(theme(name).slice(at, at + 2), 16));

/**
 * An image with a pixel for each cell, which draws in one call however large the floor is.
 * @param {Floor} floor
 * @param {(put: Put) => void} fill
 */
function cellImage({ width, height }, fill) {
  const image = new ImageData(width, height);
  fill((row, col, rgb, alpha) => {
    const at = 4 * (row * width + col);
    image.data.set(rgb, at);
    image.data[at + 3] = 255 * alpha;
  });
  const canvas = element("canvas", { width, height });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas;
}

/** @param {Bounds} bounds @param {(row: number, col: number) => void} visit */
function eachCell({ top, left, bottom, right }, visit) {
  for (let row = top; row < bottom; row++) for (let col = left; col < right; col++) visit(row, col);
}

/** @param {Floor} floor */
const everywhere = (floor) => ({ top: 0, left: 0, bottom: floor.height, right: floor.width });

/**
 * Steps of the golden angle keep regions with nearby numbers far apart in hue.
 * @param {number} region
 */
export const regionColour = (region) =>
  [0, 2.1, 4.2].map((phase) => 150 + 100 * Math.cos(region * 2.4 + phase));

/** @param {number} level From 0 to 1. */
export function heatColour(level) {
  const along = clamp(level, 0, 0.999) * 3;
  const [from, to] = [0, 1].map((next) => channels(`heat-${Math.floor(along) + next}`));
  return from.map((value, at) => value + (to[at] - value) * (along % 1));
}

/** The images of a floor that never change. @param {Floor} floor */
export function floorImages(floor) {
  /** @param {(put: Put, row: number, col: number) => void} visit */
  const image = (visit) =>
    cellImage(floor, (put) => eachCell(everywhere(floor), (row, col) => visit(put, row, col)));
  return {
    tiles: image((put, row, col) => {
      put(row, col, channels(TILE_COLOURS[floor.tiles[row][col]] ?? "floor"), 1);
    }),
    lanes: image((put, row, col) => {
      const colour = LANE_COLOURS[Math.log2(parseInt(floor.lanes[row][col], 16))];
      if (colour) put(row, col, channels(colour), 0.3);
    }),
    regions: image((put, row, col) => {
      const region = floor.regions[row][col];
      if (region !== null) put(row, col, regionColour(region), 0.24);
    }),
  };
}

/** @param {Floor} floor @param {number[][]} levels `[row, col, level]`, with levels up to 1. */
export function heatImage(floor, levels) {
  return cellImage(floor, (put) => {
    for (const [row, col, level] of levels) put(row, col, heatColour(level), 0.85);
  });
}

/** @param {Floor} floor @param {number[]} shares The largest is the brightest. */
export function guidanceImage(floor, shares) {
  const [rgb, largest] = [channels("guidance"), Math.max(...shares, 1e-9)];
  return cellImage(floor, (put) =>
    eachCell(everywhere(floor), (row, col) => {
      const share = shares[floor.regions[row][col] ?? -1];
      if (share) put(row, col, rgb, (0.55 * share) / largest);
    }),
  );
}

/** @param {Context} context @param {string} colour @param {number} width @param {Path2D} path */
export function strokePath(context, colour, width, path) {
  Object.assign(context, { strokeStyle: theme(colour), lineWidth: width, lineJoin: "round" });
  context.stroke(path);
}

/** @param {Path2D} path @param {...number[]} points `[x, y]` */
export function addLine(path, ...points) {
  path.moveTo(points[0][0], points[0][1]);
  for (const [x, y] of points.slice(1)) path.lineTo(x, y);
}

/** @param {Context} context @param {Bounds} bounds @param {number} scale */
export function paintGrid(context, { top, left, bottom, right }, scale) {
  const path = new Path2D();
  for (let row = top; row <= bottom; row++) addLine(path, [left, row], [right, row]);
  for (let col = left; col <= right; col++) addLine(path, [col, top], [col, bottom]);
  strokePath(context, "wall", 0.6 / scale, path);
}

/** @param {Context} context @param {Floor} floor @param {Bounds} bounds @param {number} scale */
export function paintLanes(context, floor, bounds, scale) {
  const path = new Path2D();
  eachCell(bounds, (row, col) => {
    const lanes = parseInt(floor.lanes[row][col], 16);
    HEADING_STEPS.forEach(([dy, dx], heading) => {
      if (!(lanes & (1 << heading))) return;
      /** @param {number} on @param {number} by */
      const at = (on, by) => [col + 0.5 + dx * on - dy * by, row + 0.5 + dy * on + dx * by];
      addLine(path, at(0.25, -0.13), at(0.4, 0), at(0.25, 0.13));
    });
  });
  strokePath(context, "lane", 1 / scale, path);
}

/** @param {Context} context @param {Floor} floor @param {Bounds} bounds @param {number} scale */
export function paintBorders(context, { regions }, bounds, scale) {
  const path = new Path2D();
  eachCell(bounds, (row, col) => {
    const here = regions[row][col];
    /** @param {?number} other */
    const differs = (other) => here !== null && (other ?? here) !== here;
    const corner = [col + 1, row + 1];
    if (differs(regions[row][col + 1])) addLine(path, [col + 1, row], corner);
    if (differs(regions[row + 1]?.[col])) addLine(path, [col, row + 1], corner);
  });
  strokePath(context, "muted", 1 / scale, path);
}

/**
 * @param {Context} context
 * @param {Cell[]} stations
 * @param {Cell[]} chargers
 * @param {Cell[]} parking
 */
export function paintPlaces(context, stations, chargers, parking, scale = 1) {
  /** @param {Cell[]} cells @param {string} colour @param {() => void} paintSymbol */
  const paintEach = (cells, colour, paintSymbol) => {
    context.fillStyle = theme(colour);
    for (const { row, col } of cells) {
      context.translate(col, row);
      if (scale < DETAIL_PX) context.fillRect(0, 0, 1, 1);
      else paintSymbol();
      context.translate(-col, -row);
    }
  };
  const frame = new Path2D("M.1 .1H.9V.9H.1Z");
  paintEach(stations, "station", () => strokePath(context, "station", 0.07, frame));
  paintEach(chargers, "charging", () => context.fill(BOLT));
  paintEach(parking, "idle", () => strokePath(context, "idle", 0.08, LETTER_P));
}

/** @param {Context} context @param {Cell[]} cells @param {string} colour */
export function paintBarred(context, cells, colour, scale = 1) {
  const path = new Path2D();
  context.fillStyle = theme(colour) + (scale < DETAIL_PX ? "cc" : "40");
  for (const { row, col } of cells) {
    context.fillRect(col, row, 1, 1);
    if (scale < DETAIL_PX) continue;
    addLine(path, [col + 0.2, row + 0.8], [col + 0.8, row + 0.2]);
    if (colour === "closed") addLine(path, [col + 0.2, row + 0.2], [col + 0.8, row + 0.8]);
  }
  strokePath(context, colour, 0.08, path);
}

/** The ground that some cells cover, and the line round it. @param {Cell[]} cells */
export function cellsShape(cells) {
  const taken = new Set(cells.map(({ row, col }) => `${row},${col}`));
  const inside = new Path2D();
  const border = new Path2D();
  for (const { row, col } of cells) {
    inside.rect(col, row, 1, 1);
    for (const [dy, dx] of HEADING_STEPS) {
      if (taken.has(`${row + dy},${col + dx}`)) continue;
      const [x, y] = [col + (1 + dx) / 2, row + (1 + dy) / 2];
      addLine(border, [x - dy / 2, y - dx / 2], [x + dy / 2, y + dx / 2]);
    }
  }
  return { inside, border };
}

/** @param {Context} context @param {ReturnType<typeof cellsShape>} shape @param {string} colour */
export function paintAreaShape(context, { inside, border }, colour, scale = 1) {
  context.fillStyle = `${theme(colour)}38`;
  context.fill(inside);
  strokePath(context, colour, 1.5 / scale, border);
}

/**
 * Four corners round each cell, which stay in sight when a robot is between them.
 * @param {Context} context
 * @param {(Cell & {angle?: number})[]} cells
 * @param {string} colour
 * @param {number} size In cells.
 */
export function paintGateMarks(context, cells, colour, size, scale = 1) {
  context.fillStyle = theme(colour) + (scale * size < DETAIL_PX ? "ff" : "48");
  for (const { row, col, angle = 0 } of cells) {
    context.save();
    context.translate(col + 0.5, row + 0.5);
    context.rotate(angle);
    context.scale(size, size);
    context.fillRect(-0.5, -0.5, 1, 1);
    strokePath(context, colour, 0.13, CORNERS);
    context.restore();
  }
}

/**
 * A name on a tag, above a cell.
 * @param {Context} context
 * @param {Cell} cell
 * @param {string} name
 * @param {string} colour
 */
export function paintTag(context, { row, col }, name, colour, scale = 1) {
  const letters = [...name];
  const text = letters.length > LONGEST_TAG ? `${letters.slice(0, LONGEST_TAG).join("")}…` : name;
  context.save();
  context.translate(col, row);
  context.scale(1 / scale, 1 / scale);
  context.font = `11px ${theme("font")}`;
  context.fillStyle = `${theme("panel")}dd`;
  context.fillRect(0, -16, context.measureText(text).width + 8, 15);
  context.fillStyle = theme(colour);
  context.fillText(text, 4, -5);
  context.restore();
}

/** @param {Context} context @param {Sprite[]} sprites @param {Bounds} bounds */
export function paintRobots(context, sprites, { top, left, bottom, right }, scale = 1) {
  const { a: unit, e: x, f: y } = context.getTransform();
  const dot = Math.max(0.9, 2 / scale);
  for (const { row, col, quarterTurns, colour, loaded } of sprites) {
    if (row < top - 1 || row > bottom || col < left - 1 || col > right) continue;
    context.fillStyle = theme(colour);
    if (scale < DETAIL_PX) {
      context.fillRect(col + 0.5 - dot / 2, row + 0.5 - dot / 2, dot, dot);
      continue;
    }
    const angle = (quarterTurns * Math.PI) / 2;
    const [cos, sin] = [unit * Math.cos(angle), unit * Math.sin(angle)];
    context.setTransform(cos, sin, -sin, cos, x + (col + 0.5) * unit, y + (row + 0.5) * unit);
    context.fill(BODY);
    context.fillStyle = theme("wall");
    if (loaded) context.fillRect(-0.22, -0.16, 0.32, 0.32);
  }
  context.setTransform(unit, 0, 0, unit, x, y);
}

/** @param {Context} context @param {Cell} cell @param {string} colour */
export function paintRing(context, { row, col }, colour, scale = 1, radius = 0.68) {
  const path = new Path2D();
  path.arc(col + 0.5, row + 0.5, Math.max(radius, 6 / scale), 0, 2 * Math.PI);
  strokePath(context, colour, 2 / scale, path);
}

/** @param {Context} context @param {Cell[]} cells */
export function paintRoute(context, cells, scale = 1) {
  const path = new Path2D();
  addLine(path, ...cells.map(({ row, col }) => [col + 0.5, row + 0.5]));
  strokePath(context, "text", 2 / scale, path);
}

/** A round badge with a character in it. @param {Context} context @param {Cell} cell */
export function paintPin(context, { row, col }, label = "", scale = 1) {
  context.save();
  context.translate(col + 0.5, row + 0.5);
  context.scale(1 / scale, 1 / scale);
  context.fillStyle = theme("text");
  context.beginPath();
  context.arc(0, 0, 9, 0, 2 * Math.PI);
  context.fill();
  Object.assign(context, { fillStyle: theme("wall"), textAlign: "center" });
  context.font = `bold 11px ${theme("font")}`;
  context.fillText(label, 0, 4);
  context.restore();
}

/** @param {Context} context @param {Cell} from @param {Cell} to */
export function paintOutline(context, from, to, scale = 1) {
  const path = new Path2D();
  const [width, height] = [Math.abs(to.col - from.col) + 1, Math.abs(to.row - from.row) + 1];
  path.rect(Math.min(from.col, to.col), Math.min(from.row, to.row), width, height);
  context.fillStyle = `${theme("text")}22`;
  context.fill(path);
  strokePath(context, "text", 1 / scale, path);
}
