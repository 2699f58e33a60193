// The live floor: robots gliding from tick to tick, among the layers that change with them.

import { clamp, formatNumber } from "./dom.js";
import { pollMs } from "./feed.js";
import { guidanceImage, heatImage, paintBarred, paintPin } from "./paint.js";
import { paintRing, paintRobots, paintRoute } from "./paint.js";

/** @typedef {import("./types.js").Cell} Cell */
/** @typedef {import("./types.js").Robot} Robot */
/** @typedef {import("./paint.js").Sprite} Sprite */

const HEADINGS = ["east", "south", "west", "north"];
/** A robot that has gone further than this jumps, since a glide would cut through shelves. */
const LONGEST_GLIDE_CELLS = 4;
/** How far from a robot a click may land and still select it. */
const REACH_PX = 10;

const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");
const cellsApart = (a, b) => Math.hypot(a.row - b.row, a.col - b.col);

export class Scene {
  #view;
  /** @type {?import("./types.js").Fleet} */
  #fleet = null;
  /** By robot id. @type {Map<number, {robot: Robot, from: Sprite, to: Sprite, now: Sprite}>} */
  #glides = new Map();
  #startMs = 0;
  #durationMs = 0;
  /** This tick's layers, each made when it is first drawn. */
  #images = {};
  /** @type {?Robot} */
  #selected = null;
  /** @type {(Cell | undefined)[]} */
  #pins = [];

  /** @param {import("./floor.js").FloorView} view */
  constructor(view) {
    this.#view = view;
    view.paintLive = (context, nowMs) => this.#paint(context, nowMs);
    view.describe = (row, col) => this.#describe({ row, col });
  }

  /** @param {import("./types.js").Fleet} fleet */
  update(fleet) {
    const isNewTick = fleet.tick !== this.#fleet?.tick;
    const before = this.#glides;
    const leftMs = this.#startMs + this.#durationMs - performance.now();
    let moves = false;
    this.#glides = new Map();
    for (const robot of fleet.robots) {
      const { id, row, col, state: colour, loaded } = robot;
      if (row === null) continue;
      const to = { row, col, colour, loaded, quarterTurns: HEADINGS.indexOf(robot.heading) & 3 };
      let from = before.get(id)?.now ?? to;
      if (reducedMotion.matches || cellsApart(from, to) > LONGEST_GLIDE_CELLS) from = to;
      // Of all the angles that give this heading, turn to the nearest.
      to.quarterTurns += 4 * Math.round((from.quarterTurns - to.quarterTurns) / 4);
      moves ||= cellsApart(from, to) > 0 || from.quarterTurns !== to.quarterTurns;
      this.#glides.set(id, { robot, from, to, now: { ...from, colour, loaded } });
    }
    const durationMs = isNewTick ? Math.max(fleet.period_ms, pollMs(fleet)) : leftMs;
    [this.#startMs, this.#durationMs] = [performance.now(), moves ? durationMs : 0];
    [this.#fleet, this.#images] = [fleet, {}];
    this.#view.redraw();
  }

  /** Rings a robot, and draws its route and goal. @param {?Robot} robot */
  highlight(robot) {
    this.#selected = robot;
    this.#view.redraw();
  }

  /** Numbers the stops of the task that is being written. @param {(Cell | undefined)[]} cells */
  pin(cells) {
    this.#pins = cells;
    this.#view.redraw();
  }

  /** The robot that is drawn nearest to a cell, if it is within reach. @param {Cell} cell */
  robotNear(cell) {
    let [nearest, reach] = [null, Math.max(0.9, REACH_PX / this.#view.camera.scale)];
    for (const { robot, now } of this.#glides.values()) {
      if (cellsApart(now, cell) < reach) [nearest, reach] = [robot, cellsApart(now, cell)];
    }
    return nearest;
  }

  /** @param {Cell} cell */
  #describe(cell) {
    const robot = this.robotNear(cell);
    if (robot) return `${robot.name}, ${robot.state}`;
    const share = this.#fleet?.guidance[this.#view.floor.regions[cell.row][cell.col]];
    if (share === undefined || !this.#view.layers.has("guidance")) return null;
    return `wants ${formatNumber(100 * share, 1)}% of the free robots`;
  }

  /** @param {CanvasRenderingContext2D} context @param {number} nowMs */
  #paint(context, nowMs) {
    const [fleet, images] = [this.#fleet, this.#images];
    const { floor, layers, camera } = this.#view;
    if (!fleet) return false;
    if (layers.has("guidance")) {
      context.drawImage((images.guidance ??= guidanceImage(floor, fleet.guidance)), 0, 0);
    }
    if (layers.has("congestion") && fleet.congestion.length > 0) {
      // Faint, so that a waiting robot stands out from the congestion that it causes.
      context.globalAlpha = 0.6;
      context.drawImage((images.congestion ??= heatImage(floor, fleet.congestion)), 0, 0);
      context.globalAlpha = 1;
    }
    paintBarred(context, fleet.blocked, "blocked", camera.scale);
    paintBarred(context, fleet.closed ?? [], "closed", camera.scale);

    const part = this.#durationMs > 0 ? clamp((nowMs - this.#startMs) / this.#durationMs) : 1;
    const sprites = [...this.#glides.values()].map(({ from, to, now }) => {
      now.row = to.row + (from.row - to.row) * (1 - part);
      now.col = to.col + (from.col - to.col) * (1 - part);
      now.quarterTurns = to.quarterTurns + (from.quarterTurns - to.quarterTurns) * (1 - part);
      return now;
    });
    const selected = this.#glides.get(this.#selected?.id);
    if (selected) {
      const { route, goal } = this.#selected;
      const here = route.findIndex((cell) => cellsApart(cell, selected.to) === 0);
      paintRoute(context, [selected.now, selected.to, ...route.slice(here + 1)], camera.scale);
      if (goal) paintPin(context, goal, "G", camera.scale);
    }
    paintRobots(context, sprites, camera.visible(), camera.scale);
    for (const sprite of sprites) {
      if (sprite.colour === "fault") paintRing(context, sprite, "fault", camera.scale);
    }
    if (selected) paintRing(context, selected.now, "text", camera.scale);
    this.#pins.forEach((cell, at) => cell && paintPin(context, cell, `${at + 1}`, camera.scale));
    return part < 1;
  }
}
