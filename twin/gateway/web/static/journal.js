// The stored journal: what happened to alarms, and who did what.

import { alarmText } from "./alarms.js";
import { get } from "./api.js";
import { byId, element, refill } from "./dom.js";
import { clock, sentence } from "./format.js";

const READ_EVERY = 2000;

export class Journal {
  #press = null;
  #due = 0;

  constructor(choose) {
    this.choose = choose;
  }

  open(press) {
    this.#press = press;
    this.#due = 0;
    this.#fill([]);
  }

  async show(state) {
    const press = this.#press;
    if (!state || !press.stored || document.hidden || performance.now() < this.#due) return;
    this.#due = Infinity;
    const rows = await get("journal", { press: press.name }).catch((error) => [
      { time_s: Date.now() / 1000, change: "unreadable", message: error.message },
    ]);
    if (press !== this.#press) return;
    this.#due = performance.now() + READ_EVERY;
    this.#fill(rows);
  }

  #fill(rows) {
    refill(byId("journal"), rows, () => rows.map((row) => this.#line(row)));
  }

  #line({ time_s: time, change, message, user, comment, alarm }) {
    const remarks = [change === "diagnosed" && alarm.cause, user && `by ${user}`, comment].filter(Boolean);
    return element("tr", {},
      element("td", { className: "time" }, clock(time)),
      element("td", { className: "time" }, change),
      element("td", {}, alarm ? alarmText(alarm, this.choose) : sentence(message),
        element("span", { className: "note" }, remarks.map((remark) => ` · ${remark}`).join(""))));
  }
}
