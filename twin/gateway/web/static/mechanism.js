// The moving drawing: keeps the shaft's angle between frames, and lets the user turn the view.

import { begin, caption } from "./canvas.js";
import { write } from "./dom.js";
import { drawCrank, drawTable } from "./flat.js";
import { slideVerdict } from "./judge.js";
import { drawSphere } from "./sphere.js";

const DRAWINGS = { "spherical-hypocycloid": drawSphere, "slider-crank": drawCrank, table: drawTable };
const HOME = { yaw: 0.55, pitch: 0.4 };
const MOST_AHEAD = 0.25; // seconds for which the shaft is turned on at its last speed
const FRAME = 30;
const KEYS = { ArrowLeft: [-12, 0], ArrowRight: [12, 0], ArrowUp: [0, -12], ArrowDown: [0, 12] };

export class Mechanism {
  #press = null;
  #state = null;
  #arrived = 0;
  #view = { ...HOME };
  #drawn = { at: 0, what: "" };
  #visible = true;

  constructor(canvas) {
    this.canvas = canvas;
    canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
    canvas.onpointermove = (event) => canvas.hasPointerCapture(event.pointerId) && this.#turn(event.movementX, event.movementY);
    canvas.ondblclick = () => (this.#view = { ...HOME });
    canvas.onkeydown = (event) => {
      if (!(event.key in KEYS)) return;
      event.preventDefault();
      this.#turn(...KEYS[event.key]);
    };
    new IntersectionObserver((entries) => (this.#visible = entries.at(-1).isIntersecting)).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => (this.#drawn.what = ""));
    const animate = (time) => {
      requestAnimationFrame(animate);
      if (this.#press && this.#visible && time - this.#drawn.at >= FRAME) this.#draw(time);
    };
    requestAnimationFrame(animate);
  }

  show(press, state) {
    if (state !== this.#state) this.#arrived = performance.now();
    [this.#press, this.#state] = [press, state];
    if (!press) return;
    const { law } = press;
    this.canvas.classList.toggle("turnable", Boolean(law.points));
    write("mechanism-note", {
      "spherical-hypocycloid": `${law.fixed_teeth} : ${law.satellite_teeth} teeth · drag to turn`,
      "slider-crank": `crank ${+law.crank_mm?.toFixed(2)} mm, rod ${+law.rod_mm?.toFixed(2)} mm`,
      table: "tabulated law",
    }[law.type]);
  }

  #turn(across, down) {
    this.#view.yaw += across / 120;
    this.#view.pitch = Math.max(-1.5, Math.min(1.5, this.#view.pitch + down / 120));
  }

  #angle(time) {
    const state = this.#state;
    if (state?.angle_deg == null) return null;
    const ahead = state.running ? Math.min(Math.max(time - this.#arrived, 0) / 1000, MOST_AHEAD) : 0;
    return ((state.angle_deg + 6 * state.speed_rpm * ahead) * Math.PI) / 180;
  }

  #draw(time) {
    const { canvas } = this;
    const { law, name } = this.#press;
    const angle = this.#angle(time);
    const verdicts = Array.from({ length: law.slides }, (_, index) => slideVerdict(this.#state, index + 1));
    const what = JSON.stringify([name, angle, verdicts, this.#view, canvas.clientWidth, canvas.clientHeight]);
    if (what === this.#drawn.what || !canvas.clientWidth) return;
    this.#drawn = { at: time, what };
    const sheet = begin(canvas);
    // Without an angle only the fixed parts are drawn: any pose would be a guess.
    DRAWINGS[law.type](sheet, law, angle, verdicts, this.#view);
    if (angle === null) caption(sheet.pen, "Position unknown", [0, 12], { colour: "stale", align: "left", size: 15, weight: 600 });
  }
}
