// The dialog that changes a task's priority and times.

import { pathOf, request, toast } from "./api.js";
import { byId, setText } from "./dom.js";
import { clearRefusal, localTime, onSubmit, readNumber, readTime } from "./forms.js";

/** @param {string} name A field of the API's `TaskChange`. */
const field = (name) => byId(`change-${name}`);

const READERS = { priority: readNumber, earliest_start: readTime, due: readTime };

export class ChangeDialog {
  #id = "";

  /** @param {() => void} onChanged */
  constructor(onChanged) {
    field("later").onclick = () => byId("change").close();
    onSubmit(field("form"), () => this.#send().then(onChanged), field);
  }

  /** @param {import("./types.js").Task} task */
  open({ id, priority, earliest_start, due }) {
    this.#id = id;
    setText(field("title"), `Change task ${id}`);
    field("priority").defaultValue = priority;
    field("earliest_start").defaultValue = localTime(earliest_start);
    field("due").defaultValue = localTime(due);
    field("form").reset();
    clearRefusal(field("form"));
    byId("change").showModal();
  }

  /** Only what was edited is sent, so the rest keeps its seconds, and anybody else's change. */
  async #send() {
    const edited = Object.entries(READERS)
      .filter(([name]) => field(name).value !== field(name).defaultValue)
      .map(([name, read]) => [name, read(field(name))]);
    if (edited.length > 0) {
      await request("PATCH", pathOf("tasks", this.#id), Object.fromEntries(edited));
      toast(`Changed ${this.#id}`);
    }
    byId("change").close();
  }
}
