// What only robots with real dynamics have: bars of use, and a report's true tracks.

import { byId, element, formatNumber } from "./dom.js";

/**
 * @typedef {object} Share
 * @property {string} label
 * @property {number} share From 0 to 1.
 * @property {string} note
 * @property {string} [figure] In place of the share as a percentage.
 */

/** The numbers of one robot at one tick: row, column and quarter turns in hundredths, and flags. */
const FIELDS = 4;
const MOVING = 1;
const LOADED = 2;
const PER_LEVEL = 4;

/** @param {string} id @param {Share[]} shares */
export function showShares(id, shares) {
  const rows = shares.map(({ label, share, note, figure }) => {
    const bar = element("span");
    bar.style.width = `${100 * Math.min(share, 1)}%`;
    return element(
      "li",
      {},
      element("span", {}, label),
      element("span", { className: "bar" }, bar),
      element("span", { className: "number" }, figure ?? `${formatNumber(100 * share)}%`),
      element("span", { className: "aside" }, note),
    );
  });
  byId(id).replaceChildren(...rows);
}

/** Plays robots' true poses, as a `Replay` plays their actions. */
export class TrackReplay {
  #tracks;
  #vehicles;
  #ground;

  /**
   * @param {number[][]} tracks For each robot, the fields of one tick after another.
   * @param {string[]} vehicles Each robot's.
   * @param {import("./types.js").Ground} ground
   */
  constructor(tracks, vehicles, ground) {
    this.steps = Math.max((tracks[0]?.length ?? 0) / FIELDS - 1, 0);
    this.#tracks = tracks;
    this.#vehicles = vehicles;
    this.#ground = ground;
  }

  /** @param {number} time In ticks, from 0 to `steps`. It need not be whole. */
  spritesAt(time) {
    const before = FIELDS * Math.floor(time);
    const after = FIELDS * Math.ceil(time);
    return this.#tracks.map((track, robot) => {
      /** @param {number} at @param {number} change */
      const blend = (at, change) => (track[before + at] + (time % 1) * change) / 100;
      /** @param {number} at */
      const change = (at) => track[after + at] - track[before + at];
      const flags = track[before + 3];
      return {
        ...this.#ground.fromTrack({ row: blend(0, change(0)), col: blend(1, change(1)) }),
        level: Math.floor(flags / PER_LEVEL),
        vehicle: this.#vehicles[robot],
        // The short way round.
        quarterTurns: blend(2, ((change(2) + 600) % 400) - 200),
        colour: flags & MOVING ? "working" : "waiting",
        loaded: (flags & LOADED) !== 0,
      };
    });
  }
}
