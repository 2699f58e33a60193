// Requests to the controller, the token that they carry, and what the operator is told of them.

import { byId, setText } from "./dom.js";

/** Longer suits a slow link, but delays the news that an action got no answer. */
const TIMEOUT_MS = 5000;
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

/** @param {"GET" | "POST"} method @param {string} path @param {object} [body] */
async function request(method, path, body) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const headers = {
    ...(token && { Authorization: `Bearer ${token}` }),
    ...(body && { "Content-Type": "application/json" }),
  };
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const options = { method, headers, signal, body: JSON.stringify(body), cache: "no-store" };
  const response = await fetch(`v1/${path}`, options).catch(() => {
    throw new ApiError("the controller does not answer");
  });
  const answer = await response.json().catch(() => null);
  if (response.ok && answer) return answer;

  // The refusal of an older token says nothing about one that was entered since.
  if (response.status === 401 && token === sessionStorage.getItem(TOKEN_KEY)) {
    askForToken(token ? "That token was not accepted." : "");
  }
  const cause = answer?.error ?? `the answer could not be read (HTTP ${response.status})`;
  throw new ApiError(cause, response.status, answer?.field);
}

/** @param {string} path Below `v1/`. */
export const get = (path) => request("GET", path);

/** @param {string} path Below `v1/`. @param {object} [body] */
export const post = (path, body) => request("POST", path, body);

let toastTimer = 0;

/** @param {string} text @param {"done" | "error"} tone */
export function toast(text, tone = "done") {
  Object.assign(byId("toast"), { textContent: text, className: tone });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => setText(byId("toast"), ""), TOAST_MS[tone]);
}

/**
 * Posts an operator's action, and says how it went.
 * @param {string} success What to say if it is done.
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<boolean>} Whether it is done.
 */
export async function act(success, path, body) {
  try {
    await post(path, body);
    toast(success);
    return true;
  } catch (error) {
    // With no refusal from the controller, the action may have been taken all the same.
    const refused = error.status >= 400 && error.status < 500;
    toast(`${refused ? "Refused" : "Not confirmed"}: ${error.message}`, "error");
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
 * @returns {Promise<boolean>} Whether to go ahead.
 */
export function askToConfirm(question, consequences, action) {
  setText(byId("confirm-title"), question);
  setText(byId("confirm-text"), consequences);
  setText(byId("confirm-action"), action);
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
