// Requests to the controller, the token that they carry, and what the operator is told of them.

import { byId, element, setText } from "./dom.js";

/** Longer suits a slow link, but delays the news that an action got no answer. */
const TIMEOUT_MS = 5000;
const LARGE_TIMEOUT_MS = 120000;
const TOAST_MS = { done: 3000, error: 10000 };
const TOKEN_KEY = "grand.token";

export class ApiError extends Error {
  /** @param {string} cause @param {number} status 0 with no answer. @param {?string} field */
  constructor(cause, status = 0, field = null) {
    super(field ? `${field}: ${cause}` : cause);
    this.status = status;
    this.field = field;
  }
}

/** @typedef {"GET" | "POST" | "PUT" | "PATCH" | "DELETE"} Method */

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;

/**
 * @param {Method} method
 * @param {string} url
 * @param {object | undefined} body
 * @param {number} timeoutMs
 * @returns {Promise<Response>} Any but a refusal, which is thrown.
 */
async function fetchWithToken(method, url, body, timeoutMs) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const headers = {
    ...(token && { Authorization: `Bearer ${token}` }),
    ...(body && { "Content-Type": "application/json" }),
  };
  const signal = AbortSignal.timeout(timeoutMs);
  /** @type {RequestInit} */
  const options = { method, headers, signal, body: JSON.stringify(body), cache: "no-store" };
  const response = await fetch(url, options).catch(() => {
    throw new ApiError("the controller does not answer");
  });
  if (response.ok) return response;

  const answer = await response.json().catch(() => null);
  // The refusal of an older token says nothing about one that was entered since.
  if (response.status === 401 && token === sessionStorage.getItem(TOKEN_KEY)) {
    askForToken(token ? "That token was not accepted." : "");
  }
  if (!answer?.error) throw unreadable(response);
  throw new ApiError(answer.error, response.status, answer.field);
}

/** @param {Response} response */
const unreadable = ({ status }) =>
  new ApiError(`the answer could not be read (HTTP ${status})`, status);

/** @param {Response} response @returns {Promise<any>} */
const readJson = (response) => response.json().catch(() => Promise.reject(unreadable(response)));

/** @param {Method} method @param {string} path Below `v1/`. @param {object} [body] */
export const request = (method, path, body) =>
  fetchWithToken(method, `v1/${path}`, body, TIMEOUT_MS).then(readJson);

/** @param {string} path Below `v1/`. */
export const get = (path) => request("GET", path);

/** For an answer that may be long, or slow to work out. @param {string} url */
export const getLarge = (url) =>
  fetchWithToken("GET", url, undefined, LARGE_TIMEOUT_MS).then(readJson);

/**
 * Saves an answer as a file. A link could not carry the token.
 * @param {string} url
 * @param {string} name
 */
export async function download(url, name) {
  const response = await fetchWithToken("GET", url, undefined, LARGE_TIMEOUT_MS);
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), LARGE_TIMEOUT_MS);
}

/** The path of one of a collection. @param {string} collection @param {string} id */
export const pathOf = (collection, id) => `${collection}/${encodeURIComponent(id)}`;

/** What was thrown, as the operator is told it. @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

let toastTimer = 0;

/** @param {string} text @param {"done" | "error"} tone */
export function toast(text, tone = "done") {
  Object.assign(byId("toast"), { textContent: text, className: tone });
  clearTimeout(toastTimer);
  toastTimer = window.setTimeout(() => setText(byId("toast"), ""), TOAST_MS[tone]);
}

/**
 * Sends an operator's action, and says how it went.
 * @param {string} success What to say if it is done.
 * @param {string} path
 * @param {object} [body]
 * @param {Method} method
 * @returns {Promise<boolean>} Whether it is done.
 */
export async function act(success, path, body, method = "POST") {
  try {
    await request(method, path, body);
    toast(success);
    return true;
  } catch (error) {
    // With no refusal from the controller, the action may have been taken all the same.
    const refused = error instanceof ApiError && error.status >= 400 && error.status < 500;
    toast(`${refused ? "Refused" : "Not confirmed"}: ${messageOf(error)}`, "error");
    return false;
  }
}

/**
 * Shows a dialog until it is closed.
 * @param {HTMLDialogElement} dialog
 * @returns {Promise<boolean>} Whether it was closed by its button with the value `confirmed`.
 */
export function ask(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue === "confirmed");
  });
}

/**
 * Asks before an action that cannot be undone.
 * @param {string} question
 * @param {string} consequences
 * @param {string} action The words on the button that goes ahead.
 * @param {string} refusal The words on the one that does not.
 * @returns {Promise<boolean>} Whether to go ahead.
 */
export function askToConfirm(question, consequences, action, refusal = "Keep it") {
  setText(byId("confirm-title"), question);
  setText(byId("confirm-text"), consequences);
  setText(byId("confirm-action"), action);
  setText(byId("confirm-refusal"), refusal);
  return ask(byId("confirm"));
}

export function askForToken(problem = "") {
  if (byId("sign-in").open) return;
  setText(byId("sign-in-error"), problem);
  byId("sign-in").showModal();
}

byId("sign-in-form").onsubmit = () => {
  sessionStorage.setItem(TOKEN_KEY, byId("token").value.trim());
  byId("token").value = "";
};
