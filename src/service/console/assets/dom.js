// Builds and updates the page. Strings become text nodes, and are never parsed as markup.

/** @param {string} id @returns {any} */
export const byId = (id) => document.getElementById(id);

/** All elements that have it. @param {string} attribute @returns {any[]} */
export const byAttribute = (attribute) => [...document.querySelectorAll(`[${attribute}]`)];

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {object} properties
 * @param {...(Node | string | null)} children
 */
export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child !== null));
  return node;
}

/** Leaves equal text alone, so that it stays selected and is not announced again. */
export function setText(/** @type {Node} */ node, /** @type {string} */ text) {
  if (node.textContent !== text) node.textContent = text;
}

/** @type {WeakMap<Element, string>} */
const builtFrom = new WeakMap();

/**
 * Gives `parent` a child for each item. An unchanged item keeps its child, and so its focus.
 * @template T
 * @param {Element} parent
 * @param {T[]} items
 * @param {(item: T) => Element} build
 */
export function setList(parent, items, build) {
  const keys = items.map((item) => JSON.stringify(item));
  for (const child of [...parent.children]) {
    if (!keys.includes(builtFrom.get(child) ?? "")) child.remove();
  }
  keys.forEach((key, index) => {
    const present = parent.children[index] ?? null;
    if (builtFrom.get(present) === key) return;
    builtFrom.set(parent.insertBefore(build(items[index]), present), key);
  });
  while (parent.children.length > items.length) parent.lastElementChild?.remove();
}

/** One entry of a description list. @param {[string, Node | string]} entry */
export const fact = ([label, value]) =>
  element("div", {}, element("dt", {}, label), element("dd", {}, value));

/**
 * The first line of a row of a list.
 * @param {string} name
 * @param {string} state
 * @param {string} tone The class that colours the state.
 */
export const rowHeading = (name, state, tone) =>
  element(
    "div",
    { className: "row" },
    element("span", { className: "grow" }, name),
    element("span", { className: `badge ${tone}` }, state),
  );

/**
 * A small button for an action on one row of a list. It ignores the second click of a double
 * click, which may have been meant for a row that has since gone from under the pointer.
 * @param {string} text
 * @param {string} label What a screen reader says, which names the row as well.
 * @param {boolean} mayAct
 * @param {() => void} action
 * @returns {HTMLButtonElement}
 */
export function rowAction(text, label, mayAct, action) {
  const onclick = (/** @type {MouseEvent} */ { detail: clicks }) => clicks < 2 && action();
  const properties = { className: "small", ariaLabel: label, disabled: !mayAct, onclick };
  return element("button", properties, text);
}

/** @param {string[]} headings @param {HTMLElement[][]} rows The cells of each. */
export function table(headings, rows) {
  const head = headings.map((text) => element("th", { scope: "col" }, text));
  return element(
    "table",
    {},
    element("thead", {}, element("tr", {}, ...head)),
    element("tbody", {}, ...rows.map((cells) => element("tr", {}, ...cells))),
  );
}

/** @param {number} value @param {number} decimals The most to show. */
export const formatNumber = (value, decimals = 0) =>
  value.toLocaleString("en", { maximumFractionDigits: decimals });

/** @param {number} count @param {string} noun */
export const plural = (count, noun) => `${formatNumber(count)} ${noun}${count === 1 ? "" : "s"}`;

/** In the largest unit that keeps it above 2 or so. @param {number} seconds */
export function formatDuration(seconds) {
  if (seconds < 120) return `${formatNumber(seconds, seconds < 10 ? 1 : 0)} s`;
  if (seconds < 7200) return `${formatNumber(seconds / 60, 1)} min`;
  return `${formatNumber(seconds / 3600, 1)} h`;
}

/** In the browser's time zone. @param {string | number | Date} time */
export const formatTime = (time) =>
  new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

/** Those of the notes that there are, on one line. @param {unknown[]} notes */
export const joinNotes = (notes) => notes.filter(Boolean).join(" · ");

/** @param {import("./types.js").Fleet} fleet @param {number} id Perhaps of one that has left. */
export const robotName = ({ robots }, id) =>
  robots.find((robot) => robot.id === id)?.name ?? `robot ${id}`;

/** @param {import("./types.js").Stop} stop */
export function formatStop(stop) {
  if ("group" in stop) return `${stop.station ?? "any"} of ${stop.group}`;
  if ("station" in stop) return stop.station;
  if ("row" in stop) return `${stop.row}, ${stop.col}`;
  return "node" in stop ? `node ${stop.node}` : `edge ${stop.edge}`;
}

/** @param {import("./types.js").Place} one @param {import("./types.js").Place} other */
export const isSamePlace = (one, other) => formatStop(one) === formatStop(other);

export const clamp = (value = 0, least = 0, most = 1) => Math.min(Math.max(value, least), most);

const lightScheme = matchMedia("(prefers-color-scheme: light)");
/** @type {Record<string, string>} */
let themeValues = {};
lightScheme.addEventListener("change", () => {
  themeValues = {};
});

/** A custom property of theme.css, so that canvases and legends agree. @param {string} name */
export const theme = (name) =>
  (themeValues[name] ??= getComputedStyle(document.body).getPropertyValue(`--${name}`).trim());

/**
 * Keeps what is made with the theme's colours, until those change.
 * @template T
 * @param {() => T} make
 * @returns {() => T}
 */
export function perTheme(make) {
  /** @type {?{values: object, made: T}} */
  let kept = null;
  return () => {
    if (kept?.values !== themeValues) kept = { values: themeValues, made: make() };
    return kept.made;
  };
}

/**
 * Sizes a canvas to its box on the screen and clears it. The context draws in CSS pixels.
 * @param {HTMLCanvasElement} canvas
 */
export function freshContext(canvas) {
  const width = Math.round(canvas.clientWidth * devicePixelRatio);
  const height = Math.round(canvas.clientHeight * devicePixelRatio);
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  context.resetTransform();
  context.clearRect(0, 0, width, height);
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}

/** Calls back when a box changes size, or the pixel density or the theme changes. */
export function onDisplayChange(/** @type {Element} */ box, /** @type {() => void} */ callback) {
  new ResizeObserver(callback).observe(box);
  lightScheme.addEventListener("change", callback);
  const watchDensity = () => {
    matchMedia(`(resolution: ${devicePixelRatio}dppx)`).addEventListener(
      "change",
      () => {
        callback();
        watchDensity();
      },
      { once: true },
    );
  };
  watchDensity();
}
