// A command that calls an operation of the API, with the least body that its schema allows.

import { formsOf, nameOf } from "./schema.js";

/** @typedef {import("./schema.js").Schema} Schema */
/** @typedef {import("./schema.js").Schemas} Schemas */

const DAY_MS = 24 * 3600 * 1000;

/** One word for a POSIX shell, whatever names of the site are in it. @param {string} text */
const shellWord = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/**
 * @param {Schema} schema
 * @param {Schemas} schemas
 * @param {string} field Its name.
 * @returns {unknown}
 */
function exampleOf(schema, schemas, field) {
  const name = nameOf(schema);
  if (name) return exampleOf(schemas[name], schemas, field);
  const listed = schema.examples ?? schema.enum ?? ("const" in schema ? [schema.const] : []);
  if (listed.length > 0) return listed[0];
  const [form] = formsOf(schema);
  if (form) {
    const { anyOf: _anyOf, oneOf: _oneOf, ...own } = schema;
    const properties = { ...own.properties, ...form.properties };
    const required = [...(own.required ?? []), ...(form.required ?? [])];
    return exampleOf({ ...own, ...form, properties, required }, schemas, field);
  }
  switch ([schema.type].flat()[0]) {
    case "object":
      return exampleObject(schema, schemas);
    case "array":
      return Array(schema.minItems || 1).fill(exampleOf(schema.items ?? {}, schemas, field));
    case "integer":
    case "number":
      return Math.max(schema.minimum ?? 1, Math.min(1, schema.maximum ?? 1));
    case "boolean":
      return true;
    default:
      return schema.format === "date-time" ? tomorrow() : field.toUpperCase();
  }
}

const tomorrow = () => new Date(Date.now() + DAY_MS).toISOString().replace(/\.\d+/, "");

/**
 * Has the fields that are required, or else the first.
 * @param {Schema} schema
 * @param {Schemas} schemas
 */
function exampleObject({ properties = {}, required = [] }, schemas) {
  /** @type {string[]} */
  const names = required.length > 0 ? required : Object.keys(properties).slice(0, 1);
  return Object.fromEntries(
    names.map((name) => [name, exampleOf(properties[name], schemas, name)]),
  );
}

/**
 * @param {import("./reference.js").Operation} operation
 * @param {Schemas} schemas
 * @param {boolean} withToken It is then taken from `$TOKEN`, and is never shown.
 */
export function curlLine({ method, path, requestBody, responses, security }, schemas, withToken) {
  const schema = requestBody?.content["application/json"]?.schema;
  const url = new URL(
    `.${path.replace(/\{(\w+)\}/g, (_, name) => name.toUpperCase())}`,
    location.href,
  );
  const words = [
    "curl",
    responses["200"]?.content?.["text/event-stream"] && "-N",
    method !== "GET" && `-X ${method}`,
    shellWord(url.href),
    withToken && security?.length !== 0 && '-H "Authorization: Bearer $TOKEN"',
    schema && "-H 'Content-Type: application/json'",
    schema && `-d ${shellWord(JSON.stringify(exampleOf(schema, schemas, "")))}`,
  ];
  return words.filter(Boolean).join(" ");
}
