// A layout as a `Ground`: its nodes and edges are places, drawn to scale, one level at a time.

import { clamp, theme } from "./dom.js";
import { addLine, heatColour, LANE_COLOURS, paintGateMarks, paintPlaces } from "./paint.js";
import { regionColour, strokePath } from "./paint.js";

/** @typedef {import("./types.js").Cell} Cell */
/** @typedef {import("./types.js").Place} Place */
/** @typedef {import("./types.js").Spot} Spot */
/** @typedef {import("./types.js").Painter} Painter */
/** @typedef {import("./camera.js").Camera} Camera */
/** @typedef {CanvasRenderingContext2D} Context */
/** @typedef {Spot & {id: string, region: number}} Node */
/**
 * @typedef {object} Edge
 * @property {string} id
 * @property {Node} from
 * @property {Node} to
 * @property {Cell[]} line
 * @property {boolean} isAgainstLane
 */

/** The side of a cell of the view, which is how finely the cursor picks. */
const CELL_M = 0.5;
const MARGIN_M = 2;
/** How far from a node or an edge a click may land. */
const PICK_PX = 10;
/** However far out the view is, a robot is drawn no shorter, and a symbol no smaller. */
const SHORTEST_ROBOT_PX = 7;
const SMALLEST_SYMBOL_PX = 13;

/** @param {Cell} a @param {Cell} b */
const distance = (a, b) => Math.hypot(a.row - b.row, a.col - b.col);

/** @param {Cell} cell @param {Cell[]} line */
function distanceToLine(cell, line) {
  const distances = line.slice(1).map((to, at) => {
    const from = line[at];
    const [down, across] = [to.row - from.row, to.col - from.col];
    const along = (cell.row - from.row) * down + (cell.col - from.col) * across;
    const share = clamp(along / (down * down + across * across || 1));
    return distance(cell, { row: from.row + share * down, col: from.col + share * across });
  });
  return Math.min(...distances);
}

/** The middle of a line's middle piece, and which way that runs. @param {Cell[]} line */
function middleOf(line) {
  const [tail, head = tail] = line.slice(Math.floor(line.length / 2) - 1);
  return {
    row: (tail.row + head.row) / 2,
    col: (tail.col + head.col) / 2,
    angle: Math.atan2(head.row - tail.row, head.col - tail.col),
  };
}

/** @template T @param {T[]} items @param {(item: T) => number} measure @param {number} most */
function nearestOf(items, measure, most) {
  let [best, least] = [/** @type {?T} */ (null), most];
  for (const item of items) {
    if (measure(item) < least) [best, least] = [item, measure(item)];
  }
  return best;
}

/** @param {Cell[][]} lines */
function pathOfLines(lines) {
  const path = new Path2D();
  for (const line of lines) addLine(path, ...line.map(({ row, col }) => [col + 0.5, row + 0.5]));
  return path;
}

/** @param {Context} context @param {Cell} cell @param {number} radius @param {string} colour */
function paintDisc(context, { row, col }, radius, colour) {
  context.fillStyle = colour;
  context.beginPath();
  context.arc(col + 0.5, row + 0.5, radius, 0, 2 * Math.PI);
  context.fill();
}

export class LayoutGround {
  level = 0;
  longestGlide = 10 / CELL_M;
  noun = "place";
  #floor;
  #footprints;
  #west;
  #north;
  /** @type {Map<string, Node>} */
  #nodes;
  /** @type {Edge[]} */
  #edges;
  #edgesById;
  #edgesByEnds;
  /** The width of the narrowest vehicle, in cells. */
  #gauge;

  /** @param {import("./types.js").Floor} floor @param {import("./types.js").Layout} layout */
  constructor(floor, { levels, nodes, edges, footprints }) {
    const points = [
      ...nodes.map((node) => [node.x_m, node.y_m]),
      ...edges.flatMap((e) => e.points),
    ];
    /** @param {number} axis @param {(a: number, b: number) => number} pick */
    const extreme = (axis, pick) =>
      points.reduce((best, p) => pick(best, p[axis]), points[0][axis]);
    this.#floor = floor;
    this.#footprints = new Map(footprints.map((footprint) => [footprint.vehicle, footprint]));
    this.#gauge = Math.min(...footprints.map((footprint) => footprint.width_m)) / CELL_M;
    const diagonals = footprints.map(({ length_m, width_m }) => Math.hypot(length_m, width_m));
    this.ring = (0.6 * Math.max(...diagonals)) / CELL_M;
    this.#west = extreme(0, Math.min) - MARGIN_M;
    this.#north = extreme(1, Math.max) + MARGIN_M;
    this.width = Math.ceil((extreme(0, Math.max) + MARGIN_M - this.#west) / CELL_M);
    this.height = Math.ceil((this.#north - extreme(1, Math.min) + MARGIN_M) / CELL_M);
    const margin = CELL_M / 2;
    const [x, y] = [this.#west + margin, this.#north - margin];
    /** @type {import("./types.js").Axis[]} */
    this.axes = [
      { key: "x_m", label: "x, m", along: "col", origin: x, perCell: CELL_M, margin },
      { key: "y_m", label: "y, m", along: "row", origin: y, perCell: -CELL_M, margin },
    ];
    this.levels = levels;
    this.level = nodes[0].level;
    this.#nodes = new Map(
      nodes.map(({ id, x_m, y_m, level, region }) => [
        id,
        { ...this.#at(x_m, y_m), id, level, region },
      ]),
    );
    this.#edges = edges.flatMap(({ id, points, against_lane: isAgainstLane, ...ends }) => {
      const [from, to] = [this.#nodes.get(ends.from), this.#nodes.get(ends.to)];
      const line = points.map(([x, y]) => this.#at(x, y));
      return from && to ? [{ id, from, to, line, isAgainstLane }] : [];
    });
    this.#edgesById = new Map(this.#edges.map((edge) => [edge.id, edge]));
    this.#edgesByEnds = new Map(
      this.#edges.map((edge) => [`${edge.from.id}\n${edge.to.id}`, edge]),
    );
  }

  /** That of an edge is half-way along it. @param {Place} place @returns {?Spot} */
  spotOf(place) {
    const edge = "edge" in place && this.#edgesById.get(place.edge);
    if (edge) return { ...middleOf(edge.line), level: edge.from.level };
    return ("node" in place && this.#nodes.get(place.node)) || null;
  }

  /** @param {import("./types.js").Robot} robot */
  poseOf({ position }) {
    if (!position) return null;
    const { x_m, y_m, level, heading_rad } = position;
    return { ...this.#at(x_m, y_m), level, quarterTurns: (-2 * heading_rad) / Math.PI };
  }

  /** A report's tracks have y, negated, as the row, and x as the column. @param {Cell} cell */
  fromTrack({ row, col }) {
    return this.#at(col, -row);
  }

  /** A node that is near, or else an edge. @param {Cell} cell @param {number} scale */
  placeAt(cell, scale) {
    const reach = Math.max(1, PICK_PX / scale);
    const node = nearestOf(this.#nodesShown(), (each) => distance(cell, each), reach);
    if (node) return { node: node.id };
    const edge = nearestOf(this.#edgesShown(), (each) => distanceToLine(cell, each.line), reach);
    return edge && { edge: edge.id };
  }

  /**
   * The nodes in a rectangle, or what is at a single cell.
   * @param {Cell} from @param {Cell} to @param {number} scale @returns {Place[]}
   */
  placesWithin(from, to, scale) {
    if (distance(from, to) === 0) return [this.placeAt(from, scale) ?? []].flat();
    /** @param {"row" | "col"} axis @param {Node} node */
    const spans = (axis, node) =>
      Math.abs(2 * node[axis] - from[axis] - to[axis]) <= Math.abs(from[axis] - to[axis]) + 1;
    const inside = this.#nodesShown().filter((node) => spans("row", node) && spans("col", node));
    return inside.map(({ id }) => ({ node: id }));
  }

  /** @param {Place} place */
  regionOf(place) {
    return ("node" in place ? this.#nodes.get(place.node)?.region : null) ?? null;
  }

  /** What is left of its route, as far as that is on this level. @param {import("./types.js").Robot} robot */
  lineAhead({ node, route }) {
    const ids = route.flatMap((place) => ("node" in place ? [place.node] : []));
    const ahead = [node ?? "", ...ids.slice(ids.indexOf(node ?? "") + 1)];
    /** @type {Cell[]} */
    const line = [];
    for (const [at, id] of ahead.entries()) {
      const next = this.#nodes.get(id);
      if (next?.level !== this.level) break;
      line.push(...(this.#edgesByEnds.get(`${ahead[at - 1]}\n${id}`)?.line ?? [next]));
    }
    return line;
  }

  /** @param {Context} context @param {Camera} camera @param {Set<string>} layers */
  paintFixed(context, { scale }, layers) {
    const lines = pathOfLines(this.#edgesShown().map((edge) => edge.line));
    context.lineCap = "round";
    strokePath(context, "floor", this.#gauge, lines);
    for (const node of layers.has("regions") ? this.#nodesShown() : []) {
      paintDisc(context, node, this.#halo(scale), `rgb(${regionColour(node.region)}, 0.4)`);
    }
    strokePath(context, "absent", 1 / scale, lines);
    for (const node of this.#nodesShown()) {
      paintDisc(context, node, Math.max(0.16, 1.3 / scale), theme("lane"));
    }
    this.#paintArrows(context, scale, layers.has("lanes"));
    this.#paintLifts(context, scale);
    const size = Math.max(this.#gauge * 1.4, SMALLEST_SYMBOL_PX / scale);
    const [stations, chargers, parking] = [
      this.#floor.stations,
      this.#floor.chargers,
      this.#floor.parking,
    ].map((places) =>
      this.#spotsShown(places).map(({ row, col }) => ({
        row: (row + 0.5) / size - 0.5,
        col: (col + 0.5) / size - 0.5,
      })),
    );
    context.scale(size, size);
    paintPlaces(context, stations, chargers, parking, scale * size);
  }

  /** @param {number[]} shares Of each region. @returns {Painter} */
  guidance(shares) {
    const largest = Math.max(...shares, 1e-9);
    return (context, scale) => {
      for (const node of this.#nodesShown()) {
        context.globalAlpha = (0.55 * (shares[node.region] ?? 0)) / largest;
        paintDisc(context, node, this.#halo(scale), theme("guidance"));
      }
      context.globalAlpha = 1;
    };
  }

  /** @param {[Place, number][]} levels Up to 1. @returns {Painter} */
  heat(levels) {
    return (context, scale) => {
      for (const [place, level] of levels) {
        for (const spot of this.#spotsShown([place])) {
          paintDisc(context, spot, this.#halo(scale), `rgb(${heatColour(level)}, 0.85)`);
        }
      }
    };
  }

  /** @param {Place[]} places @returns {import("./types.js").Marker} */
  area(places) {
    return (context, colour, scale) => this.#paintOver(context, places, colour, 0.3, scale, 2.6);
  }

  /**
   * A lift's shaft is on no level, and has no mark.
   * @param {Place[]} places
   * @returns {import("./types.js").Marker}
   */
  gate(places) {
    return (context, colour, scale) => {
      const nodes = this.#spotsShown(places.filter((place) => "node" in place));
      const middles = this.#edgesShownAmong(places).map(({ line }) => middleOf(line));
      const size = Math.max(this.#gauge * 1.5, SMALLEST_SYMBOL_PX / scale);
      this.#paintOver(context, places, colour, 0.2, scale);
      paintGateMarks(context, nodes.length > 0 ? nodes : middles, colour, size, scale);
    };
  }

  /** @param {Context} context @param {Place[]} places @param {string} colour @param {number} scale */
  paintBarred(context, places, colour, scale) {
    this.#paintOver(context, places, colour, 0.55, scale);
  }

  /** @param {Context} context @param {import("./types.js").Robot[]} robots @param {number} scale */
  paintHeld(context, robots, scale) {
    for (const { held, state } of robots) this.#paintOver(context, held ?? [], state, 0.2, scale);
  }

  /** @param {Context} context @param {import("./types.js").Sprite[]} sprites @param {Camera} camera */
  paintRobots(context, sprites, { scale }) {
    for (const { row, col, level, quarterTurns, colour, loaded, vehicle } of sprites) {
      const footprint = this.#footprints.get(vehicle ?? "");
      if (!footprint || level !== this.level) continue;
      const [length, width] = [footprint.length_m / CELL_M, footprint.width_m / CELL_M];
      const growth = Math.max(1, SHORTEST_ROBOT_PX / scale / length);
      context.save();
      context.translate(col + 0.5, row + 0.5);
      context.rotate((quarterTurns * Math.PI) / 2);
      context.scale(growth, growth);
      context.beginPath();
      context.roundRect(-length / 2, -width / 2, length, width, footprint.round ? width / 2 : 0);
      context.fillStyle = theme(colour);
      context.fill();
      context.fillStyle = theme("wall");
      if (loaded) context.fillRect(-0.28 * width, -0.18 * width, 0.36 * width, 0.36 * width);
      const [tip, back] = [length / 2 - 0.06 * width, length / 2 - 0.3 * width];
      const nose = new Path2D();
      addLine(nose, [back, -0.2 * width], [tip, 0], [back, 0.2 * width]);
      context.fill(nose);
      context.restore();
    }
  }

  /** Cells have their centres at whole numbers. @param {number} x_m @param {number} y_m */
  #at(x_m, y_m) {
    return { row: (this.#north - y_m) / CELL_M - 0.5, col: (x_m - this.#west) / CELL_M - 0.5 };
  }

  /** The radius of what colours a node. @param {number} scale */
  #halo(scale) {
    return Math.max(this.#gauge, 5 / scale);
  }

  #nodesShown() {
    return [...this.#nodes.values()].filter((node) => node.level === this.level);
  }

  #edgesShown() {
    return this.#edges.filter((edge) => this.#isShown(edge));
  }

  /** @param {Edge} edge */
  #isShown({ from, to }) {
    return from.level === this.level && to.level === this.level;
  }

  /** @param {Place[]} places */
  #edgesShownAmong(places) {
    const edges = places.flatMap((at) => ("edge" in at && this.#edgesById.get(at.edge)) || []);
    return edges.filter((edge) => this.#isShown(edge));
  }

  /** @param {Place[]} places */
  #spotsShown(places) {
    const spots = places.flatMap((place) => this.spotOf(place) ?? []);
    return spots.filter((spot) => spot.level === this.level);
  }

  /**
   * @param {Context} context
   * @param {Place[]} places
   * @param {string} colour
   * @param {number} opacity
   * @param {number} scale
   * @param {number} widths How many times as wide as a vehicle.
   */
  #paintOver(context, places, colour, opacity, scale, widths = 1) {
    const lines = this.#edgesShownAmong(places).map((edge) => edge.line);
    const nodes = this.#spotsShown(places.filter((place) => "node" in place));
    const dots = nodes.map((spot) => [spot, { ...spot, col: spot.col + 1e-3 }]);
    const width = widths * Math.max(this.#gauge, 6 / scale);
    Object.assign(context, { globalAlpha: opacity, lineCap: "round" });
    strokePath(context, colour, width, pathOfLines([...lines, ...dots]));
    context.globalAlpha = 1;
  }

  /** One-way edges always have an arrow. @param {Context} context @param {number} scale @param {boolean} withLanes */
  #paintArrows(context, scale, withLanes) {
    const size = Math.max(0.3, 3.5 / scale);
    for (const { from, to, line, isAgainstLane } of this.#edgesShown()) {
      const back = this.#edgesByEnds.get(`${to.id}\n${from.id}`);
      const isLane = withLanes && back?.isAgainstLane && !isAgainstLane;
      if ((back && !isLane) || distance(from, to) < 4 * size) continue;
      const { row, col, angle } = middleOf(line);
      /** @param {number} turn */
      const corner = (turn) => ({
        row: row + size * Math.sin(angle + turn),
        col: col + size * Math.cos(angle + turn),
      });
      const colour = isLane ? LANE_COLOURS[Math.round((2 * angle) / Math.PI) & 3] : "lane";
      strokePath(context, colour, 1.2 / scale, pathOfLines([[-2, 0, 2].map(corner)]));
    }
  }

  /** @param {Context} context @param {number} scale */
  #paintLifts(context, scale) {
    const lifts = this.#edges.filter(
      ({ from, to }) => from.level === this.level && to.level !== this.level,
    );
    const size = this.#halo(scale);
    const diamonds = lifts.map(({ from: { row, col } }) =>
      [0, 1, 2, 3, 4].map((quarter) => ({
        row: row + size * Math.sin((quarter * Math.PI) / 2),
        col: col + size * Math.cos((quarter * Math.PI) / 2),
      })),
    );
    strokePath(context, "text", 1 / scale, pathOfLines(diamonds));
  }
}
