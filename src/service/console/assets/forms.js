// What the forms share: reading their fields, and showing a refusal beside the field at fault.

import { ApiError } from "./api.js";
import { setText } from "./dom.js";

/** @param {HTMLInputElement | HTMLSelectElement} field @returns {?number} */
export const readNumber = ({ value }) => (value === "" ? null : Number(value));

/** A `datetime-local` field, in RFC 3339. @param {HTMLInputElement} field @returns {?string} */
export const readTime = ({ value }) => (value === "" ? null : new Date(value).toISOString());

/** As a `datetime-local` field has it, to the minute. @param {?(string | Date)} time */
export function localTime(time) {
  if (time === null) return "";
  const date = new Date(time);
  const shifted = new Date(date.getTime() - 60000 * date.getTimezoneOffset());
  return shifted.toISOString().slice(0, "2027-03-01T08:00".length);
}

/** @param {HTMLFormElement} form */
export function clearRefusal(form) {
  for (const marked of form.querySelectorAll("[aria-invalid]")) {
    marked.removeAttribute("aria-invalid");
  }
  for (const problem of form.querySelectorAll(".problem")) setText(problem, "");
}

/**
 * @param {HTMLFormElement} form With a `.problem` for the cause of a refusal.
 * @param {() => Promise<void>} send
 * @param {(name: string, path: string) => ?HTMLElement} fieldAt Finds the field at fault, from
 *   its path, such as `stops[1].action`, and the first name of that.
 */
export function onSubmit(form, send, fieldAt) {
  form.onsubmit = async (event) => {
    event.preventDefault();
    clearRefusal(form);
    try {
      await send();
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      for (const problem of form.querySelectorAll(".problem")) setText(problem, error.message);
      const path = error.field ?? "";
      const culprit = fieldAt(path.split(/\W/)[0], path);
      culprit?.setAttribute("aria-invalid", "true");
      culprit?.focus();
    }
  };
}
