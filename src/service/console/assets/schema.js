// Shows a JSON Schema of the API's document. A named schema is built only when it is opened.

import { element, formatNumber, joinNotes } from "./dom.js";

/** @typedef {Record<string, any>} Schema */
/** @typedef {Record<string, Schema>} Schemas By name. */

/** A site's own lists of names or of cells can be far longer than anybody would read. */
const MOST_VALUES = 12;
const MOST_FORMS = 16;

/** @param {Schema} schema @returns {string | undefined} */
export const nameOf = (schema) => schema.$ref?.split("/").at(-1);

/** @param {Schema} schema @returns {Schema[]} */
export const formsOf = (schema) => schema.anyOf ?? schema.oneOf ?? [];

/** Text in which backticks mark code. @param {string} text */
export const prose = (text) =>
  text.split("`").map((part, at) => (at % 2 ? element("code", {}, part) : part));

/** @param {string | undefined} text */
export const paragraph = (text) => (text ? element("p", {}, ...prose(text)) : null);

/**
 * @param {(Node | string)[]} summary
 * @param {() => (Node | null)[]} build Called when it is first opened.
 */
export function disclosure(summary, build) {
  const details = element("details", {}, element("summary", {}, ...summary));
  const fill = () => details.append(element("div", { className: "opened" }, ...build()));
  details.addEventListener("toggle", fill, { once: true });
  return details;
}

/** @param {Schema} schema @returns {string} */
function typeOf(schema) {
  const forms = formsOf(schema);
  if (forms.length > 0) return [...new Set(forms.map(typeOf))].join(" or ");
  /** @param {string} type */
  const spell = (type) =>
    type === "array" && schema.items ? `list of ${typeOf(schema.items)}` : type;
  return nameOf(schema) ?? [schema.type ?? "any"].flat().map(spell).join(" or ");
}

/** @param {number | undefined} least @param {number | undefined} most @param {string} unit */
function range(least, most, unit = "") {
  const [from, to] = [least, most].map((end) => (end === undefined ? "" : formatNumber(end, 6)));
  if (from && to) return `${from} to ${to}${unit}`;
  if (to) return `up to ${to}${unit}`;
  return from && `at least ${from}${unit}`;
}

/** @param {Schema} schema */
const limitsOf = (schema) => [
  schema.format === "date-time" && "RFC 3339",
  range(schema.minimum, schema.maximum),
  schema.exclusiveMinimum !== undefined && `above ${schema.exclusiveMinimum}`,
  range(schema.minLength, schema.maxLength, " characters"),
  range(schema.minItems, schema.maxItems, " items"),
  (schema.default ?? null) !== null && `default ${JSON.stringify(schema.default)}`,
];

/** @param {number} all @param {number} shown */
const rest = (all, shown) =>
  all > shown
    ? element("span", { className: "note" }, `and ${formatNumber(all - shown)} more`)
    : null;

/** @param {Schema} schema */
function buildValues(schema) {
  /** @type {unknown[] | undefined} */
  const values = "const" in schema ? [schema.const] : schema.enum;
  if (!values) return null;
  const shown = values
    .slice(0, MOST_VALUES)
    .map((each) => element("code", {}, JSON.stringify(each)));
  return element("p", { className: "values" }, ...shown, rest(values.length, MOST_VALUES));
}

/**
 * One field or parameter.
 * @param {string} name
 * @param {Schema} given
 * @param {(string | false)[]} notes
 * @param {Schemas} schemas
 */
export function buildField(name, given, notes, schemas) {
  // A named word or number is too little to be worth opening.
  const { $ref: _, ...own } = given;
  const named = schemas[nameOf(given) ?? ""];
  const schema =
    named && named.type !== "object" && formsOf(named).length === 0 ? { ...named, ...own } : given;
  const facts = joinNotes([typeOf(schema), ...notes, ...limitsOf(schema)]);
  return element(
    "li",
    {},
    element("p", {}, element("code", {}, name), " ", element("span", { className: "note" }, facts)),
    ...buildContents(schema, schemas),
  );
}

/** Required ones first. @param {Schema} object @param {Schemas} schemas @returns {?HTMLElement} */
function buildFields({ properties = {}, required = [] }, schemas) {
  const names = Object.keys(properties);
  names.sort((a, b) => Number(required.includes(b)) - Number(required.includes(a)));
  const fields = names.map((name) =>
    buildField(name, properties[name], [required.includes(name) && "required"], schemas),
  );
  return fields.length > 0 ? element("ul", { className: "fields" }, ...fields) : null;
}

/**
 * The fields that every form has alike are shown once.
 * @param {Schema[]} forms
 * @param {Schemas} schemas
 */
function buildForms(forms, schemas) {
  if (forms.length < 2) return forms.flatMap((form) => buildContents(form, schemas));
  /** @param {Schema} form @param {string} name */
  const print = (form, name) =>
    JSON.stringify([form.properties?.[name], form.required?.includes(name)]);
  const shared = Object.keys(forms[0].properties ?? {}).filter((name) => {
    const first = print(forms[0], name);
    return forms.every((form) => print(form, name) === first);
  });
  /** @param {Schema} form @param {boolean} isShared */
  const part = (form, isShared) => {
    const fields = Object.entries(form.properties ?? {});
    const kept = fields.filter(([name]) => shared.includes(name) === isShared);
    return { ...form, properties: Object.fromEntries(kept) };
  };
  const contents = forms
    .slice(0, MOST_FORMS)
    .map((form) => buildContents(part(form, false), schemas));
  const items = contents
    .filter((nodes) => nodes.some(Boolean))
    .map((nodes) => element("li", {}, ...nodes));
  return [
    buildFields(part(forms[0], true), schemas),
    items.length > 0 ? element("p", { className: "note" }, "One of these:") : null,
    items.length > 0 ? element("ul", { className: "forms" }, ...items) : null,
    rest(forms.length, MOST_FORMS),
  ];
}

/** @param {Schema} schema @param {Schemas} schemas @returns {(HTMLElement | null)[]} */
function buildContents(schema, schemas) {
  const name = nameOf(schema);
  return [
    paragraph(schema.description),
    buildValues(schema),
    name ? buildNamed(name, schemas) : null,
    ...(schema.items ? buildContents(schema.items, schemas) : []),
    buildFields(schema, schemas),
    ...buildForms(
      formsOf(schema).filter((form) => form.type !== "null"),
      schemas,
    ),
    ...(schema.additionalProperties?.$ref
      ? buildContents(schema.additionalProperties, schemas)
      : []),
  ];
}

/**
 * All of a schema, and of the one that it names.
 * @param {Schema} schema
 * @param {Schemas} schemas
 */
export function buildSchema(schema, schemas) {
  const own = schemas[nameOf(schema) ?? ""] ?? schema;
  const facts = joinNotes([nameOf(schema), typeOf(own), ...limitsOf(own)]);
  return [element("p", { className: "note" }, facts), ...buildContents(own, schemas)];
}

/** @param {string} name @param {Schemas} schemas */
export const buildNamed = (name, schemas) =>
  disclosure([name], () => buildSchema(schemas[name], schemas));
