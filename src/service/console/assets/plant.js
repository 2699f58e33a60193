// The gates and the areas on the live floor, and the words and colours for their states.

import { toast } from "./api.js";
import { byId, formatStop, joinNotes } from "./dom.js";
import { paintOutline, paintTag } from "./paint.js";

/** @typedef {import("./types.js").Area} Area */
/** @typedef {import("./types.js").Cell} Cell */
/** @typedef {import("./types.js").Gate} Gate */
/** @typedef {import("./types.js").Place} Place */

/**
 * @typedef {object} Look
 * @property {string} word
 * @property {string} colour A theme colour, and the class of that name.
 * @property {boolean} [isBarred] Whether routes keep out of it.
 */

/**
 * A gate's or an area's ground.
 * @typedef {object} Patch
 * @property {import("./types.js").Marker} mark
 * @property {Set<string>} places As `formatStop` has them.
 * @property {Map<number, import("./types.js").Spot>} corners By level, the north-western place.
 */

/** @param {Gate} gate @returns {Look} */
export function gateLook({ state, requests }) {
  if (state === "out_of_order") return { word: "out of order", colour: "fault", isBarred: true };
  if (state === "overdue") return { word: "overdue", colour: "paused", isBarred: true };
  if (requests.some(({ granted }) => granted)) return { word: "granted", colour: "charging" };
  if (requests.length > 0) return { word: "asked", colour: "waiting" };
  return { word: "working", colour: "stopped" };
}

/** @param {Area} area @returns {Look} */
export function areaLook({ cleared, in_force, closed, most_robots }) {
  if (cleared) return { word: "cleared", colour: "fault", isBarred: true };
  if (!in_force) return { word: "not in force", colour: "idle" };
  if (closed || most_robots === 0) return { word: "closed", colour: "fault", isBarred: true };
  return { word: "in force", colour: "area" };
}

/**
 * @param {import("./types.js").Ground} ground
 * @param {Place[]} places
 * @param {import("./types.js").Marker} mark
 * @returns {Patch}
 */
function patchOf(ground, places, mark) {
  /** @type {Patch["corners"]} */
  const corners = new Map();
  for (const spot of places.flatMap((place) => ground.spotOf(place) ?? [])) {
    const best = corners.get(spot.level);
    if (!best || (spot.row - best.row || spot.col - best.col) < 0) corners.set(spot.level, spot);
  }
  return { mark, places: new Set(places.map(formatStop)), corners };
}

export class PlantLayer {
  #view;
  /** By name. @type {Record<"gate" | "area", Map<string, Patch>>} */
  #patches = { gate: new Map(), area: new Map() };
  /** @type {Record<"gate" | "area", {id: string, look: Look}[]>} */
  #states = { gate: [], area: [] };
  /** The areas' names and cells that their patches were made from, as JSON. */
  #areasDrawn = "";
  /** The gate that was last asked to be shown, which has its name on it. @type {?string} */
  #namedGate = null;
  /** The corners of the area that is being written. @type {?Cell[]} */
  #draft = null;

  /** @param {import("./floor.js").FloorView} view */
  constructor(view) {
    this.#view = view;
  }

  /** @param {import("./types.js").Floor} floor @param {import("./types.js").Ground} ground */
  setFloor({ gates }, ground) {
    this.#patches.gate = new Map(
      gates.map(({ name, cells }) => [name, patchOf(ground, cells, ground.gate(cells))]),
    );
    this.#patches.area = new Map();
    this.#areasDrawn = "";
  }

  /** @param {import("./types.js").Fleet} fleet */
  update({ gates }) {
    this.#states.gate = gates.map((gate) => ({ id: gate.id, look: gateLook(gate) }));
  }

  /** @param {Area[]} areas */
  setAreas(areas) {
    const { ground } = this.#view;
    const drawn = JSON.stringify(areas.map(({ id, cells }) => [id, cells]));
    if (ground && drawn !== this.#areasDrawn) {
      this.#areasDrawn = drawn;
      this.#patches.area = new Map(
        areas.map(({ id, cells }) => [id, patchOf(ground, cells, ground.area(cells))]),
      );
    }
    this.#states.area = areas.map((area) => ({ id: area.id, look: areaLook(area) }));
    this.#view.redraw();
  }

  /** @param {?Cell[]} corners */
  setDraft(corners) {
    this.#draft = corners;
    this.#view.redraw();
  }

  /**
   * Brings it into view, on this level if it has ground there.
   * @param {"gate" | "area"} kind
   * @param {string} id
   */
  reveal(kind, id) {
    const corners = this.#patches[kind].get(id)?.corners;
    const spot = corners?.get(this.#view.ground?.level ?? 0) ?? corners?.values().next().value;
    this.#namedGate = kind === "gate" ? id : null;
    if (!spot) return toast(`${id} is on no ground that these robots can use`);
    this.#view.reveal(spot);
    byId("floor").scrollIntoView({ block: "nearest" });
  }

  /** @param {Place} place */
  describe(place) {
    const here = this.#shown().filter(({ patch }) => patch.places.has(formatStop(place)));
    return joinNotes(here.map(({ kind, id, look }) => `${kind} ${id}, ${look.word}`));
  }

  /** Less those that are drawn as a barred gate or area. @param {Place[]} places */
  withoutBarred(places) {
    const barred = this.#shown().filter(({ look }) => look.isBarred);
    return places.filter((at) => !barred.some(({ patch }) => patch.places.has(formatStop(at))));
  }

  /** Areas and barred gates have names on them. @param {CanvasRenderingContext2D} context */
  paint(context) {
    const { ground, camera } = this.#view;
    for (const { kind, id, look, patch } of this.#shown()) {
      patch.mark(context, look.colour, camera.scale);
      const corner = patch.corners.get(ground?.level ?? 0);
      const isNamed = kind === "area" || look.isBarred || id === this.#namedGate;
      if (corner && isNamed) paintTag(context, corner, id, look.colour, camera.scale);
    }
    if (this.#draft) paintOutline(context, this.#draft[0], this.#draft[1], camera.scale);
  }

  /** Areas first, so that gates are drawn over them. */
  #shown() {
    return /** @type {const} */ (["area", "gate"]).flatMap((kind) =>
      this.#states[kind].flatMap(({ id, look }) => {
        const patch = this.#patches[kind].get(id);
        return patch ? [{ kind, id, look, patch }] : [];
      }),
    );
  }
}
