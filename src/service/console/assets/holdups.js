// The places that held up the most traffic: ranked in a list, and numbered on the floor.

import { byId, formatDuration, isSamePlace } from "./dom.js";
import { FloorView } from "./floor.js";
import { paintPin } from "./paint.js";
import { showShares } from "./usage.js";

/** @typedef {import("./types.js").SpanFigures["holdups"]} Ranking The worst first. */

export class Holdups {
  /** @type {?import("./types.js").Floor} */
  #floor = null;
  /** Made when it is first needed, as a large floor takes a while. @type {?FloorView} */
  #view = null;

  /** @param {import("./types.js").Floor} floor */
  setFloor(floor) {
    this.#floor = floor;
  }

  /** @param {Ranking} ranking */
  show(ranking) {
    const shares = ranking.map(({ name, held_s }, at) => ({
      label: `${at + 1}. ${name}`,
      share: held_s / ranking[0].held_s,
      figure: formatDuration(held_s),
      note: "",
    }));
    showShares("span-holdups", shares);
    byId("span-floor").hidden = ranking.length === 0 || !this.#floor;
    if (ranking.length > 0 && this.#floor) this.#draw(this.#floor, ranking);
  }

  /** @param {import("./types.js").Floor} floor @param {Ranking} ranking */
  #draw(floor, ranking) {
    this.#view ??= new FloorView(byId("span-floor"), "Places that held up traffic");
    const view = this.#view;
    const ground = view.floor === floor && view.ground ? view.ground : view.setFloor(floor);
    const spots = ranking.map(({ place }) => place && ground.spotOf(place));
    const paintHeat = ground.heat(
      ranking.flatMap(({ place, held_s }) => (place ? [[place, held_s / ranking[0].held_s]] : [])),
    );
    view.paintLive = (context) => {
      paintHeat(context, view.camera.scale);
      // The worst goes on top.
      for (const [at, spot] of [...spots.entries()].reverse()) {
        if (spot?.level === ground.level) paintPin(context, spot, `${at + 1}`, view.camera.scale);
      }
      return false;
    };
    view.describe = (_, here) => {
      const found = ranking.find(({ place }) => here && place && isSamePlace(here, place));
      return found ? `held robots for ${formatDuration(found.held_s)}` : null;
    };
    if (spots[0]) view.reveal(spots[0]);
    view.redraw();
  }
}
