// Turns the robots' recorded actions into their poses at any moment of a run.

import { HEADING_STEPS } from "./paint.js";

/** @type {Record<string, number>} */
const TURN_OF_ACTION = { R: 1, r: 1, C: -1, c: -1 };

export class Replay {
  /** For each robot, its row, column and quarter turns before each step and after the last. */
  #tracks;
  #actions;

  /** @param {{starts: number[][], actions: string[]}} recording */
  constructor({ starts, actions }) {
    this.steps = actions.reduce((most, letters) => Math.max(most, letters.length), 0);
    this.#actions = actions;
    this.#tracks = starts.map(([row, col, turns], robot) => {
      const track = new Int32Array(3 * (this.steps + 1));
      for (let step = 0; step <= this.steps; step++) {
        track[3 * step] = row;
        track[3 * step + 1] = col;
        track[3 * step + 2] = turns;
        const action = actions[robot]?.[step];
        // Turns are never wrapped, so a pose between two steps turns the short way round.
        turns += TURN_OF_ACTION[action] ?? 0;
        if (action === "F" || action === "f") {
          row += HEADING_STEPS[turns & 3][0];
          col += HEADING_STEPS[turns & 3][1];
        }
      }
      return track;
    });
  }

  /**
   * @param {number} time In steps, from 0 to `steps`. It need not be whole.
   * @returns {import("./types.js").Sprite[]}
   */
  spritesAt(time) {
    const [before, after, part] = [3 * Math.floor(time), 3 * Math.ceil(time), time % 1];
    const step = Math.min(Math.floor(time), this.steps - 1);
    /** @param {Int32Array} track @param {number} at */
    const blend = (track, at) => track[before + at] * (1 - part) + track[after + at] * part;
    return this.#tracks.map((track, robot) => {
      const action = this.#actions[robot]?.[step] ?? "W";
      return {
        row: blend(track, 0),
        col: blend(track, 1),
        quarterTurns: blend(track, 2),
        colour: action === "W" || action === "w" ? "waiting" : "working",
        loaded: action >= "a",
      };
    });
  }
}
