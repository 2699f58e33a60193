// A grid as a `Ground`: each of its cells is a place.

import { perTheme } from "./dom.js";
import { cellsShape, DETAIL_PX, floorImages, guidanceImage, heatImage } from "./paint.js";
import { paintAreaShape, paintBarred, paintGateMarks } from "./paint.js";
import { paintBorders, paintGrid, paintLanes, paintPlaces, paintRobots } from "./paint.js";

/** @typedef {import("./types.js").Cell} Cell */
/** @typedef {import("./types.js").Place} Place */
/** @typedef {import("./types.js").Painter} Painter */
/** @typedef {import("./camera.js").Camera} Camera */

const HEADINGS = ["east", "south", "west", "north"];

/** @param {Place[]} places @returns {Cell[]} */
const cellsAmong = (places) => places.filter((place) => "row" in place);

/** @param {() => HTMLCanvasElement} makeImage @returns {Painter} */
function painterOf(makeImage) {
  const image = perTheme(makeImage);
  return (context) => context.drawImage(image(), 0, 0);
}

export class GridGround {
  /** @type {string[]} */
  levels = [];
  level = 0;
  /** A robot that has gone further than this jumps, since a glide would cut through shelves. */
  longestGlide = 4;
  noun = "cell";
  /** The radius of a ring round a robot, in cells. */
  ring = 0.68;
  /** @type {import("./types.js").Axis[]} */
  axes = [
    { key: "rows", label: "Rows", along: "row", origin: 0, perCell: 1, margin: 0 },
    { key: "cols", label: "Columns", along: "col", origin: 0, perCell: 1, margin: 0 },
  ];
  #floor;
  #images;

  /** @param {import("./types.js").Floor} floor */
  constructor(floor) {
    this.#floor = floor;
    this.#images = perTheme(() => floorImages(floor));
    this.width = floor.width;
    this.height = floor.height;
  }

  /** @param {Place} place @returns {?import("./types.js").Spot} */
  spotOf(place) {
    return "row" in place ? { row: place.row, col: place.col, level: 0 } : null;
  }

  /** @param {import("./types.js").Robot} robot */
  poseOf({ row, col, heading }) {
    if (row === null || col === null) return null;
    return { row, col, level: 0, quarterTurns: HEADINGS.indexOf(heading ?? "") & 3 };
  }

  /** @param {Cell} cell */
  fromTrack(cell) {
    return cell;
  }

  /** @param {Cell} cell @returns {?Place} */
  placeAt({ row, col }) {
    return { row, col };
  }

  /** The free cells of a rectangle. @param {Cell} from @param {Cell} to @returns {Place[]} */
  placesWithin(from, to) {
    const cells = [];
    for (let row = Math.min(from.row, to.row); row <= Math.max(from.row, to.row); row++) {
      for (let col = Math.min(from.col, to.col); col <= Math.max(from.col, to.col); col++) {
        if (this.#floor.tiles[row][col] !== "@") cells.push({ row, col });
      }
    }
    return cells;
  }

  /** @param {Place} place */
  regionOf(place) {
    return "row" in place ? this.#floor.regions[place.row][place.col] : null;
  }

  /** What is left of its route. @param {import("./types.js").Robot} robot @returns {Cell[]} */
  lineAhead({ row, col, route }) {
    const cells = cellsAmong(route);
    const here = cells.findIndex((cell) => cell.row === row && cell.col === col);
    return row === null || col === null ? [] : [{ row, col }, ...cells.slice(here + 1)];
  }

  /** @param {CanvasRenderingContext2D} context @param {Camera} camera @param {Set<string>} layers */
  paintFixed(context, camera, layers) {
    const [floor, scale, bounds] = [this.#floor, camera.scale, camera.visible()];
    context.drawImage(this.#images().tiles, 0, 0);
    if (layers.has("regions")) context.drawImage(this.#images().regions, 0, 0);
    if (scale >= DETAIL_PX) {
      paintGrid(context, bounds, scale);
      if (layers.has("regions")) paintBorders(context, floor, bounds, scale);
      if (layers.has("lanes")) paintLanes(context, floor, bounds, scale);
    } else if (layers.has("lanes")) {
      context.drawImage(this.#images().lanes, 0, 0);
    }
    const [stations, chargers, parking] = [floor.stations, floor.chargers, floor.parking];
    paintPlaces(context, cellsAmong(stations), cellsAmong(chargers), cellsAmong(parking), scale);
  }

  /** @param {number[]} shares Of each region. */
  guidance(shares) {
    return painterOf(() => guidanceImage(this.#floor, shares));
  }

  /** @param {[Place, number][]} levels Up to 1. */
  heat(levels) {
    const cells = levels.flatMap(([at, level]) => ("row" in at ? [[at.row, at.col, level]] : []));
    return painterOf(() => heatImage(this.#floor, cells));
  }

  /** @param {Place[]} places @returns {import("./types.js").Marker} */
  area(places) {
    const shape = cellsShape(cellsAmong(places));
    return (context, colour, scale) => paintAreaShape(context, shape, colour, scale);
  }

  /** @param {Place[]} places @returns {import("./types.js").Marker} */
  gate(places) {
    const cells = cellsAmong(places);
    return (context, colour, scale) => paintGateMarks(context, cells, colour, 1, scale);
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Place[]} places
   * @param {string} colour
   * @param {number} scale
   */
  paintBarred(context, places, colour, scale) {
    paintBarred(context, cellsAmong(places), colour, scale);
  }

  /** A grid's robots show only the cell that they are in. */
  paintHeld() {}

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {import("./types.js").Sprite[]} sprites
   * @param {Camera} camera
   */
  paintRobots(context, sprites, camera) {
    paintRobots(context, sprites, camera.visible(), camera.scale);
  }
}
