// The live floor: robots gliding from tick to tick, among the layers that change with them.

import { clamp, formatNumber, joinNotes } from "./dom.js";
import { pollMs } from "./feed.js";
import { paintPin, paintRing, paintRoute } from "./paint.js";

/** @typedef {import("./types.js").Cell} Cell */
/** @typedef {import("./types.js").Robot} Robot */
/** @typedef {import("./types.js").Place} Place */
/** @typedef {import("./types.js").Sprite} Sprite */
/** @typedef {import("./types.js").Fleet} Fleet */

/** How far from a robot a click may land and still select it. */
const REACH_PX = 10;

const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");
/** @param {Cell} a @param {Cell} b */
const cellsApart = (a, b) => Math.hypot(a.row - b.row, a.col - b.col);

/** @param {Fleet} fleet @returns {[Place, number][]} */
const congestionOf = ({ congested_nodes, congestion }) =>
  congested_nodes?.map(([node, level]) => [{ node }, level]) ??
  congestion.map(([row, col, level]) => [{ row, col }, level]);

export class Scene {
  #view;
  #plant;
  /** @type {?Fleet} */
  #fleet = null;
  /** By robot id. @type {Map<number, {robot: Robot, from: Sprite, to: Sprite, now: Sprite}>} */
  #glides = new Map();
  #startMs = 0;
  #durationMs = 0;
  /**
   * This tick's layers, each made when it is first drawn.
   * @type {Record<string, import("./types.js").Painter>}
   */
  #painters = {};
  /** @type {?Robot} */
  #selected = null;
  /** @type {(Place | undefined)[]} */
  #pins = [];

  /** @param {import("./floor.js").FloorView} view @param {import("./plant.js").PlantLayer} plant */
  constructor(view, plant) {
    this.#view = view;
    this.#plant = plant;
    view.paintLive = (context, nowMs) => this.#paint(context, nowMs);
    view.describe = (cell, place) =>
      joinNotes([place && plant.describe(place), this.#describe(cell, place)]);
  }

  /** @param {Fleet} fleet */
  update(fleet) {
    const { ground } = this.#view;
    if (!ground) return;
    const isNewTick = fleet.tick !== this.#fleet?.tick;
    const before = this.#glides;
    const leftMs = this.#startMs + this.#durationMs - performance.now();
    let moves = false;
    this.#glides = new Map();
    for (const robot of fleet.robots) {
      const { id, state: colour, loaded, vehicle } = robot;
      const pose = ground.poseOf(robot);
      if (!pose) continue;
      const to = { ...pose, colour, loaded, vehicle };
      let from = before.get(id)?.now ?? to;
      const isFar = cellsApart(from, to) > ground.longestGlide || from.level !== to.level;
      if (reducedMotion.matches || isFar) from = to;
      // Of all the angles that give this heading, turn to the nearest.
      to.quarterTurns += 4 * Math.round((from.quarterTurns - to.quarterTurns) / 4);
      moves ||= cellsApart(from, to) > 0 || from.quarterTurns !== to.quarterTurns;
      this.#glides.set(id, { robot, from, to, now: { ...from, colour, loaded, vehicle } });
    }
    const durationMs = isNewTick ? Math.max(fleet.period_ms, pollMs(fleet)) : leftMs;
    [this.#startMs, this.#durationMs] = [performance.now(), moves ? durationMs : 0];
    [this.#fleet, this.#painters] = [fleet, {}];
    this.#view.redraw();
  }

  /** Rings a robot, and draws its route and goal. @param {?Robot} robot */
  highlight(robot) {
    this.#selected = robot;
    this.#view.redraw();
  }

  /** Numbers the stops of the task that is being written. @param {(Place | undefined)[]} places */
  pin(places) {
    this.#pins = places;
    this.#view.redraw();
  }

  /** The robot that is drawn nearest to a cell, if it is within reach. @param {Cell} cell */
  robotNear(cell) {
    const { ground, camera } = this.#view;
    /** @type {?Robot} */
    let nearest = null;
    let reach = Math.max(0.9, ground?.ring ?? 0, REACH_PX / camera.scale);
    for (const { robot, now } of this.#glides.values()) {
      const apart = cellsApart(now, cell);
      if (apart < reach && now.level === ground?.level) [nearest, reach] = [robot, apart];
    }
    return nearest;
  }

  /** @param {Cell} cell @param {?Place} place */
  #describe(cell, place) {
    const robot = this.robotNear(cell);
    if (robot) return `${robot.name}, ${robot.state}`;
    const share = this.#fleet?.guidance[(place && this.#view.ground?.regionOf(place)) ?? -1];
    if (share === undefined || !this.#view.layers.has("guidance")) return null;
    return `wants ${formatNumber(100 * share, 1)}% of the free robots`;
  }

  /** @param {CanvasRenderingContext2D} context @param {number} nowMs */
  #paint(context, nowMs) {
    const [fleet, painters] = [this.#fleet, this.#painters];
    const { ground, layers, camera } = this.#view;
    if (!fleet || !ground) return false;
    if (layers.has("guidance")) {
      painters.guidance ??= ground.guidance(fleet.guidance);
      painters.guidance(context, camera.scale);
    }
    if (layers.has("congestion") && (fleet.congested_nodes ?? fleet.congestion).length > 0) {
      // Faint, so that a waiting robot stands out from the congestion that it causes.
      context.globalAlpha = 0.6;
      painters.congestion ??= ground.heat(congestionOf(fleet));
      painters.congestion(context, camera.scale);
      context.globalAlpha = 1;
    }
    this.#plant.paint(context);
    const blocked = this.#plant.withoutBarred(fleet.blocked);
    ground.paintBarred(context, blocked, "blocked", camera.scale);
    ground.paintBarred(context, fleet.closed ?? [], "closed", camera.scale);
    ground.paintHeld(context, fleet.robots, camera.scale);
    const part = this.#durationMs > 0 ? clamp((nowMs - this.#startMs) / this.#durationMs) : 1;
    this.#paintRobots(context, ground, part);
    return part < 1;
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {import("./types.js").Ground} ground
   * @param {number} part How much of their glides is done.
   */
  #paintRobots(context, ground, part) {
    const { camera } = this.#view;
    const sprites = [...this.#glides.values()].map(({ from, to, now }) => {
      now.row = to.row + (from.row - to.row) * (1 - part);
      now.col = to.col + (from.col - to.col) * (1 - part);
      now.quarterTurns = to.quarterTurns + (from.quarterTurns - to.quarterTurns) * (1 - part);
      return now;
    });
    const shown = sprites.filter((sprite) => sprite.level === ground.level);
    /** @param {Place | null | undefined} place @param {string} label */
    const pin = (place, label) => {
      const spot = place && ground.spotOf(place);
      if (spot?.level === ground.level) paintPin(context, spot, label, camera.scale);
    };
    const selected = shown.find((now) => now === this.#glides.get(this.#selected?.id ?? -1)?.now);
    if (selected && this.#selected) {
      paintRoute(context, [selected, ...ground.lineAhead(this.#selected)], camera.scale);
    }
    pin(this.#selected?.goal, "G");
    ground.paintRobots(context, shown, camera);
    for (const sprite of shown) {
      if (sprite.colour === "fault") paintRing(context, sprite, "fault", camera.scale, ground.ring);
    }
    if (selected) paintRing(context, selected, "text", camera.scale, ground.ring);
    for (const [at, place] of this.#pins.entries()) pin(place, `${at + 1}`);
  }
}
