// The page of the API: its OpenAPI document, by group, with a filter.

import { getLarge, hasToken, messageOf, toast } from "./api.js";
import { curlLine } from "./curl.js";
import { byId, element, plural, setText } from "./dom.js";
import { buildField, buildNamed, buildSchema, disclosure, paragraph, prose } from "./schema.js";

/** @typedef {import("./schema.js").Schema} Schema */
/** @typedef {import("./schema.js").Schemas} Schemas */
/** @typedef {Record<string, {schema?: Schema}>} Content By media type. */

/**
 * @typedef {object} Operation
 * @property {string} method
 * @property {string} path
 * @property {string} operationId
 * @property {string} summary
 * @property {string} [description]
 * @property {{name: string, in: string, required?: boolean, schema: Schema}[]} [parameters]
 * @property {{content: Content}} [requestBody]
 * @property {Record<string, {description: string, content?: Content}>} responses
 * @property {unknown[]} [security] Empty if it needs no token.
 */

/** In order, each with the first words of its paths. Any other word is a group of its own. */
const GROUPS = {
  Tasks: ["tasks", "batches"],
  Events: ["events"],
  Gates: ["gates"],
  Areas: ["areas"],
  Fleet: ["fleet", "vehicles", "alarms"],
  Robots: ["robots"],
  Floor: ["floor", "cells"],
  Figures: ["figures"],
  Monitoring: ["healthz", "metrics"],
};
/** @type {Record<string, string>} */
const METHOD_TONES = { GET: "working", POST: "charging", DELETE: "fault" };

/** @param {Operation} operation */
const firstWord = ({ path }) => path.replace(/^\/(v1\/)?/, "").split(/\W/)[0];

/** @param {Operation} operation */
const rankOf = (operation) => Object.values(GROUPS).flat().indexOf(firstWord(operation));

/** @param {Operation} operation */
function groupOf(operation) {
  const word = firstWord(operation);
  return Object.entries(GROUPS).find(([, words]) => words.includes(word))?.[0] ?? word;
}

/** @param {Record<string, Record<string, Operation>>} paths @returns {Operation[]} */
const operationsOf = (paths) =>
  Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, rest]) => ({
      ...rest,
      method: method.toUpperCase(),
      path,
    })),
  );

/** @param {string} title @param {(Node | null)[]} nodes */
const part = (title, nodes) => (nodes.length > 0 ? [element("h3", {}, title), ...nodes] : []);

/** @param {Content | undefined} content @param {Schemas} schemas */
const buildContent = (content, schemas) =>
  Object.entries(content ?? {}).flatMap(([mediaType, { schema }]) =>
    schema ? buildSchema(schema, schemas) : [element("p", { className: "note" }, mediaType)],
  );

/** @param {string} line */
function buildCommand(line) {
  const copy = () =>
    navigator.clipboard.writeText(line).then(
      () => toast("Copied"),
      (error) => toast(`Not copied: ${messageOf(error)}`, "error"),
    );
  // Only a page from HTTPS or from loopback has a clipboard.
  const button = element(
    "button",
    { className: "small", onclick: copy, hidden: !isSecureContext },
    "Copy",
  );
  return element("div", { className: "command" }, element("pre", {}, line), button);
}

/** @param {Operation} operation @param {Schemas} schemas */
function buildDetails(operation, schemas) {
  const parameters = (operation.parameters ?? []).map(
    ({ name, schema, required = false, in: where }) =>
      buildField(name, schema, [`in the ${where}`, required && "required"], schemas),
  );
  const answers = Object.entries(operation.responses).map(([status, { description, content }]) =>
    disclosure([element("code", {}, status), " ", ...prose(description)], () =>
      buildContent(content, schemas),
    ),
  );
  return [
    paragraph(operation.description),
    buildCommand(curlLine(operation, schemas, hasToken())),
    ...part(
      "Parameters",
      parameters.length > 0 ? [element("ul", { className: "fields" }, ...parameters)] : [],
    ),
    ...part("Body", buildContent(operation.requestBody?.content, schemas)),
    ...part("Answers", answers),
  ];
}

/** @param {Operation} operation @param {Schemas} schemas */
function buildOperation(operation, schemas) {
  const { method, path, summary, description = "", operationId } = operation;
  const heading = [
    element("span", { className: `badge ${METHOD_TONES[method] ?? "waiting"}` }, method),
    element("code", {}, path),
    element("span", { className: "summary" }, ...prose(summary)),
  ];
  const node = disclosure(heading, () => buildDetails(operation, schemas));
  node.className = "operation";
  return { node, text: [method, path, summary, description, operationId].join(" ") };
}

export class ReferencePage {
  /** @type {{section: HTMLElement, entries: {node: HTMLElement, text: string}[]}[]} */
  #groups = [];
  /** Whether the document was read since the floor or the token last changed. */
  #isCurrent = false;
  /** What the page was built from, as JSON. */
  #shown = "";
  /** The latest request. The answers to any before it are dropped. @type {?Promise<any>} */
  #request = null;

  constructor() {
    byId("api-filter").oninput = () => this.#filter();
  }

  /** The document has the site's own names, once a token lets it. */
  setFloor() {
    this.#isCurrent = false;
    this.refresh();
  }

  /** Does nothing while the page is hidden. */
  async refresh() {
    if (byId("api-page").hidden || this.#isCurrent) return;
    const request = getLarge("openapi.json").catch((error) => ({ error }));
    this.#request = request;
    this.#isCurrent = true;
    const { error, info, paths, components } = await request;
    if (request !== this.#request) return;

    this.#isCurrent = !error;
    setText(byId("api-error"), error ? `No document: ${messageOf(error)}.` : "");
    if (error) return;
    // Building the same again would shut whatever the reader has opened.
    const shown = JSON.stringify([paths, components, hasToken()]);
    if (shown === this.#shown) return;
    this.#shown = shown;
    setText(byId("api-about"), info.description);
    this.#show(operationsOf(paths), components.schemas);
  }

  /** @param {Operation[]} operations @param {Schemas} schemas */
  #show(operations, schemas) {
    const titles = new Set([...Object.keys(GROUPS), ...operations.map(groupOf)]);
    const groups = [...titles].map((title) => {
      const members = operations.filter((operation) => groupOf(operation) === title);
      members.sort((a, b) => rankOf(a) - rankOf(b));
      return { title, entries: members.map((operation) => buildOperation(operation, schemas)) };
    });
    const named = Object.keys(schemas).map((name) => ({
      node: buildNamed(name, schemas),
      text: name,
    }));
    this.#groups = [...groups, { title: "Schemas", entries: named }].map(({ title, entries }) => {
      const list = element("div", { className: "entries" }, ...entries.map(({ node }) => node));
      const section = element("section", { className: "card" }, element("h2", {}, title), list);
      return { section, entries };
    });
    byId("api-groups").replaceChildren(...this.#groups.map(({ section }) => section));
    this.#filter();
  }

  /** Keeps the entries that have every word. */
  #filter() {
    /** @type {string[]} */
    const words = byId("api-filter").value.toLowerCase().split(/\s+/);
    for (const { section, entries } of this.#groups) {
      for (const { node, text } of entries) {
        node.hidden = !words.every((word) => text.toLowerCase().includes(word));
      }
      section.hidden = entries.every(({ node }) => node.hidden);
    }
    const count = byId("api-groups").querySelectorAll(".operation:not([hidden])").length;
    setText(byId("api-count"), plural(count, "operation"));
  }
}
