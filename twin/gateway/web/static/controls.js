// What an operator can do, and the simulator's handles.

import { byId, element, refill, write } from "./dom.js";
import { words } from "./format.js";
import { turnUnknown } from "./judge.js";
import { act, mayOperate } from "./session.js";
import { Teaching } from "./teach.js";

const FAULTS = {
  "dead-centre-shift": "A constant offset while the slide is driven",
  backlash: "The slide lags on approach and on return",
  "load-deflection": "Grows with depth into the forming stroke",
  sticking: "The slide returns late, or not all the way",
  gain: "The sensor's error is proportional to position",
  latency: "One sensor reports late",
  "encoder-slip": "A constant angle error, on every slide",
  "encoder-eccentricity": "An angle error once per turn, on every slide",
  unexplained: "A deviation that fits no known cause",
  unplug: "The slide's sensor falls silent",
};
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
    const inject = (cause) =>
      ask("inject-fault", { cause, ...(cause.startsWith("encoder") ? {} : JSON.parse(byId("fault-place").value)) });
    byId("faults").append(
      ...Object.entries(FAULTS).map(([cause, title]) => element("button", { title, onclick: () => inject(cause) }, words(cause))),
      element("button", { className: "primary", onclick: () => ask("clear-faults") }, "Clear faults"));
  }

  open(press) {
    this.#press = press;
    this.#teaching.open(press);
    byId("simulator").hidden = !press.simulated;
    byId("set-turn").elements.turn.max = press.encoder_turns - 1;
    const points = press.law.points?.length > 1 ? press.law.points : [];
    const places = [...press.sensors.map((slide) => ["slide", slide]), ...points.map((_, index) => ["point", index + 1])];
    refill(byId("fault-place"), places, () =>
      (places.length ? places : [["slide", 1]]).map(([kind, number]) =>
        new Option(`${kind} ${number}`, JSON.stringify({ [kind]: number }))));
  }

  show(state) {
    this.#state = state;
    this.#teaching.show(state);
    const allowed = mayOperate(this.#press);
    for (const fields of document.querySelectorAll(".guarded")) fields.disabled = !allowed || !state;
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
