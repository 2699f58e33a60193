// The form that makes an area, from a rectangle that is dragged on the floor or typed.

import { ApiError, askToConfirm, pathOf, request, toast } from "./api.js";
import { byId, element } from "./dom.js";
import { clearRefusal, onSubmit, readNumber, readTime } from "./forms.js";

/** @typedef {import("./types.js").Axis} Axis */
/** @typedef {import("./types.js").Cell} Cell */
/** @typedef {{axis: Axis, ends: HTMLInputElement[]}} Side */

/** @param {string} name A field of the API's area. */
const field = (name) => byId(`area-${name}`);

/** @param {number[]} numbers */
const ascending = (numbers) => numbers.toSorted((a, b) => a - b);

/** @param {Axis} axis @returns {Side} */
function sideOf(axis) {
  const isWhole = axis.margin === 0;
  const limits = isWhole ? { min: 0 } : { step: "any" };
  const ends = ["from", "to"].map((end) => {
    const ariaLabel = `${axis.label} ${end}`;
    return element("input", {
      type: "number",
      required: true,
      placeholder: end,
      ariaLabel,
      ...limits,
    });
  });
  return { axis, ends };
}

/** @param {Side} side */
const rangeOf = ({ ends }) => ascending(ends.map((end) => end.valueAsNumber));

export class AreaForm {
  #view;
  #plant;
  #panel;
  /** @type {Side[]} */
  #sides = [];

  /**
   * @param {import("./floor.js").FloorView} view
   * @param {import("./tools.js").Tools} tools
   * @param {import("./plant.js").PlantLayer} plant
   * @param {import("./areas.js").AreaPanel} panel
   */
  constructor(view, tools, plant, panel) {
    this.#view = view;
    this.#plant = plant;
    this.#panel = panel;
    field("new").onclick = () => {
      field("form").hidden = false;
      tools.pickRectangle("Drag a rectangle round the area", (from, to) => this.#take(from, to));
    };
    field("discard").onclick = () => {
      tools.reset();
      this.#close();
    };
    field("within").oninput = () => this.#preview();
    const send = () => {
      tools.reset();
      return this.#send();
    };
    onSubmit(field("form"), send, (name) =>
      name === "within" ? this.#sides[0].ends[0] : field(name),
    );
  }

  /** @param {import("./types.js").Ground} ground */
  setGround({ axes, levels }) {
    field("level-note").hidden = levels.length < 2;
    if (JSON.stringify(axes) === JSON.stringify(this.#sides.map(({ axis }) => axis))) return;
    this.#sides = axes.map(sideOf);
    const parts = this.#sides.flatMap(({ axis, ends }) => [
      element("span", {}, axis.label),
      ...ends,
    ]);
    field("within").replaceChildren(...parts);
    this.#preview();
  }

  /** @param {Cell} from @param {Cell} to */
  #take(from, to) {
    for (const { axis, ends } of this.#sides) {
      const middles = [from, to].map((cell) => axis.origin + cell[axis.along] * axis.perCell);
      const [low, high] = ascending(middles);
      ends[0].valueAsNumber = Number((low - axis.margin).toFixed(2));
      ends[1].valueAsNumber = Number((high + axis.margin).toFixed(2));
    }
    this.#preview();
    field("id").focus();
  }

  #preview() {
    const corners = [0, 1].map(() => ({ row: NaN, col: NaN }));
    for (const side of this.#sides) {
      const { along, origin, perCell, margin } = side.axis;
      const [low, high] = rangeOf(side);
      corners[0][along] = (low + margin - origin) / perCell;
      corners[1][along] = (high - margin - origin) / perCell;
    }
    const isComplete = corners.every(({ row, col }) => Number.isFinite(row + col));
    this.#plant.setDraft(isComplete ? corners : null);
  }

  #close() {
    field("form").reset();
    clearRefusal(field("form"));
    field("form").hidden = true;
    field("new").focus();
    this.#preview();
  }

  async #send() {
    const id = field("id").value.trim();
    // A browser would take these for steps along the path.
    if (["", ".", ".."].includes(id)) throw new ApiError("must not be blank, `.` or `..`", 0, "id");
    if (this.#panel.has(id)) {
      const consequences = "There is an area of that name. This one takes its place.";
      if (!(await askToConfirm(`Replace area ${id}?`, consequences, "Replace area"))) return;
    }
    const { levels = [], level = 0 } = this.#view.ground ?? {};
    const ranges = this.#sides.map((side) => [side.axis.key, rangeOf(side)]);
    await request("PUT", pathOf("areas", id), {
      within: { ...Object.fromEntries(ranges), level: levels[level] },
      speed_m_s: readNumber(field("speed_m_s")) ?? undefined,
      most_robots: readNumber(field("most_robots")) ?? undefined,
      closed: field("closed").checked,
      until: readTime(field("until")) ?? undefined,
    });
    toast(`Made area ${id}`);
    this.#close();
    this.#panel.refresh();
  }
}
