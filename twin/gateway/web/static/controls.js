// What an operator can do, and the simulator's handles.

import { byId, element, refill, write } from "./dom.js";
import { words } from "./format.js";
import { turnUnknown } from "./judge.js";
import { act, mayOperate } from "./session.js";
import { Teaching } from "./teach.js";

const SLIDER_RESTS = 5000; // how long the speed control keeps the user's value before it follows the shaft

export class Controls {
  #press = null;
  #state = null;
  #touched = -Infinity;
  #teaching = new Teaching();

  constructor() {
    const ask = (action, body) => act(this.#press, action, body);
    const onSubmit = (id, read) => {
      byId(id).onsubmit = (event) => {
        event.preventDefault();
        ask(id, read(event.target.elements));
      };
    };
    onSubmit("set-turn", ({ turn }) => ({ turn: turn.valueAsNumber }));
    byId("select-job").onchange = async ({ target }) => {
      await ask("select-job", { job: target.value });
      target.value = this.#state?.job ?? ""; // a refused choice must not look as if it were in use
    };
    byId("set-up").onclick = () => ask("set-up", { on: !this.#state.set_up });
    byId("reset-counters").onclick = () => confirm("Set all stroke counters to zero?") && ask("reset-counters");
    byId("set-speed").oninput = () => (this.#touched = performance.now());
    byId("set-speed").onchange = ({ target }) => ask("set-speed", { speed_rpm: target.valueAsNumber });
  }

  open(press) {
    this.#press = press;
    this.#teaching.open(press);
    byId("simulator").hidden = !press.simulated;
    byId("set-turn").elements.turn.max = press.encoder_turns - 1;
    const points = press.law.points?.length > 1 ? press.law.points : [];
    const places = [...press.watched.map((slide) => ["slide", slide]), ...points.map((_, index) => ["point", index + 1])];
    refill(byId("fault-place"), places, () =>
      (places.length ? places : [["slide", 1]]).map(([kind, number]) =>
        new Option(`${kind} ${number}`, JSON.stringify({ [kind]: number }))));
    refill(byId("faults"), press.faults, () => [
      ...press.faults.map((fault) => element("button", { title: fault.about, onclick: () => this.#inject(fault) }, words(fault.cause))),
      element("button", { className: "primary", onclick: () => act(this.#press, "clear-faults", {}) }, "Clear faults"),
    ]);
  }

  #inject({ cause, size }) {
    const place = cause.startsWith("encoder") ? {} : JSON.parse(byId("fault-place").value);
    act(this.#press, "inject-fault", { cause, size, ...place });
  }

  show(state) {
    this.#state = state;
    this.#teaching.show(state);
    const allowed = mayOperate(this.#press);
    for (const fields of document.querySelectorAll(".guarded")) fields.disabled = !allowed || !state;
    // With nothing judged, a fault would only be taught as normal.
    const learning = Boolean(state?.set_up) && state.teaching != null;
    for (const fault of byId("faults").querySelectorAll("button:not(.primary)")) fault.disabled = learning;
    write("operate-note", allowed ? "" : "sign in as an operator");
    byId("set-turn").hidden = !turnUnknown(this.#press, state);
    byId("set-up").ariaPressed = String(Boolean(state?.set_up));
    const job = state?.job ?? "";
    const jobs = [...new Set(["", ...(state?.jobs ?? []), job])];
    refill(byId("select-job"), [jobs, job], () => jobs.map((name) => new Option(name || "no job", name, false, name === job)));
    this.#showSpeed(state?.mean_rpm);
  }

  #showSpeed(speed) {
    const slider = byId("set-speed");
    const free = performance.now() - this.#touched > SLIDER_RESTS;
    // A loaded press runs a little below its set speed; only a real change moves the handle.
    if (speed != null && free && Math.abs(speed - slider.valueAsNumber) > 2.5 + 0.03 * Math.abs(speed)) {
      slider.max = Math.max(300, Math.ceil(speed / 100) * 100);
      slider.value = speed;
    }
    write("set-speed-value", speed == null ? "" : `${slider.value} rpm`);
  }
}
