// Teaching: the question before it hides or replaces something, and how the last teach-in ended.

import { get, post } from "./api.js";
import { byId, element } from "./dom.js";
import { sentence } from "./format.js";
import { act } from "./session.js";

const HIDDEN_BY_TEACHING = ["deviation", "deviation-warning", "drift", "jump", "force"];
const ABOUT_TEACHING = /^(started teaching|taught|could not teach) job /;
const READS = 3; // the journal is written a moment after a teach-in ends
const READ_EVERY = 1000;

const list = (lines) => element("ul", {}, ...lines.map((line) => element("li", {}, sentence(line))));

export class Teaching {
  #press = null;
  #state = null;
  #readsLeft = 0;
  #due = 0;
  #asked = null;
  #result = null;

  constructor() {
    byId("teach").onsubmit = (event) => {
      event.preventDefault();
      const { job, strokes } = event.target.elements;
      this.#teach({ job: job.value, strokes: strokes.valueAsNumber });
    };
  }

  open(press) {
    byId("teach-question").close();
    this.#press = press;
    this.#asked = null;
    this.#readsLeft = 1;
    this.#tell("");
  }

  async show(state) {
    this.#state = state;
    if (state?.teaching != null) {
      this.#readsLeft = READS;
      return this.#tell("");
    }
    if (!state || !this.#readsLeft || performance.now() < this.#due) return;
    const press = this.#press;
    this.#readsLeft -= 1;
    this.#due = Infinity;
    const result = await this.#read(press).catch(() => "");
    this.#due = performance.now() + READ_EVERY;
    if (press === this.#press && result && !result.startsWith("started")) this.#tell(result);
  }

  async #read(press) {
    if (!press.stored) return this.#asked && (await post("teach-result", {}, { press: press.name })).message;
    const rows = await get("journal", { press: press.name });
    return rows.find((row) => !row.alarm && ABOUT_TEACHING.test(row.message))?.message;
  }

  async #teach(request) {
    const [press, state] = [this.#press, this.#state];
    if (!state) return;
    const alarms = state.alarms.filter((alarm) => alarm.active && HIDDEN_BY_TEACHING.includes(alarm.kind));
    const standing = [...state.findings.map((finding) => finding.text), ...alarms.map((alarm) => alarm.message)];
    const replace = state.jobs.includes(request.job);
    if ((standing.length || replace) && !(await confirmed(request.job, standing, replace))) return;
    if (!(await act(press, "teach", { ...request, replace })) || press !== this.#press) return;
    this.#asked = request;
    this.#readsLeft = READS;
    this.#due = performance.now() + READ_EVERY;
    this.#tell("");
  }

  #tell(result) {
    if (result === this.#result) return;
    this.#result = result;
    const node = byId("teach-result");
    const refused = result.startsWith("could not");
    node.hidden = !result;
    node.classList.toggle("warning", refused);
    if (!refused) {
      const [title, ...lines] = result.split("; ");
      return node.replaceChildren(element("details", { open: Boolean(this.#asked) }, element("summary", {}, sentence(title)), list(lines)));
    }
    node.replaceChildren(element("p", {}, sentence(result)));
    if (this.#asked && result.includes("the press changed")) {
      const onclick = () => this.#teach({ ...this.#asked, anyway: true });
      node.append(element("button", { type: "button", onclick }, "Teach again, keeping any change"));
    }
  }
}

/** A dialog of our own, since `confirm` would freeze the live values behind it. */
function confirmed(job, standing, replace) {
  const dialog = byId("teach-question");
  byId("teach-title").textContent = `Teach job “${job}”?`;
  byId("teach-effects").replaceChildren(...[
    standing.length && element("p", {}, "This would be absorbed as normal, and such strokes would count as good:"),
    standing.length && list(standing),
    replace && element("p", {}, "The job exists. Its baseline would be replaced, and any wear since it was taught would count as normal."),
  ].filter(Boolean));
  byId("teach-confirm").textContent = standing.length ? "Absorb and teach" : "Replace and teach";
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "teach")));
}
