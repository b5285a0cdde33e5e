// The chosen slide's four charts: live, or with the stroke that an alarm captured.

import { get } from "./api.js";
import { byId, element, refill, toast, write } from "./dom.js";
import { clock, count, fixed, sentence, words } from "./format.js";
import { deviationChart, overlayChart, positionChart, trendChart } from "./graphs.js";
import { Plot } from "./plot.js";

const OVERLAID = 12;
const REDRAW_AFTER = 250;
const DIGITS = { mm: 3, "°": 2 };

export class StrokeCharts {
  slide = 1;
  #press = null;
  #strokes = [];
  #trend = [];
  #captured = null;
  #drawn = { what: null, newest: null, at: 0 };
  #reading = 0;
  #plots = Object.fromEntries(["position", "deviation", "overlay", "trend"].map((id) => [id, new Plot(byId(id))]));

  constructor() {
    byId("trend-length").onchange = () => this.#readTrend();
    byId("back-to-live").onclick = () => (this.#captured = null);
  }

  reset(press, slide) {
    if (press.name !== this.#press?.name || slide !== this.slide) this.#captured = null;
    [this.#press, this.slide, this.#strokes, this.#trend] = [press, slide, [], []];
    this.#readTrend();
  }

  follow(slide) {
    this.#captured = null;
    if (slide !== this.slide) this.reset(this.#press, slide);
  }

  add(strokes) {
    if (!strokes.length) return;
    this.#strokes = [...this.#strokes, ...strokes].slice(-OVERLAID);
    this.#extendTrend(this.#trend, strokes.map(({ trace, ...figures }) => figures));
  }

  async capture(alarm) {
    const press = this.#press;
    try {
      const stroke = await get("capture", { press: press.name, alarm: alarm.id });
      if (press !== this.#press) return;
      this.follow(alarm.slide);
      this.#captured = stroke && { ...stroke, alarm };
      if (!stroke) toast("No stroke is stored for this alarm");
    } catch (error) {
      toast(sentence(error.message), "warning");
    }
  }

  show(state) {
    const status = state?.slides[this.slide - 1].status;
    const absent = status === "good" ? "" : status === "no_sensor" ? "This slide has no sensor" : "No live data";
    const what = [this.#press.name, this.slide, absent, this.#captured?.alarm.id, !state].join();
    const drawn = this.#drawn;
    const tooSoon = performance.now() - drawn.at < REDRAW_AFTER;
    if (what === drawn.what && (this.#trend === drawn.newest || tooSoon)) return;
    this.#drawn = { what, newest: this.#trend, at: performance.now() };
    this.#draw(absent, state);
  }

  #draw(absent, state) {
    const { position, deviation, overlay, trend } = this.#plots;
    const stroke = this.#captured ?? (absent ? null : this.#strokes.at(-1));
    const empty = { empty: absent || (stroke ? "This stroke had no samples" : "Waiting for a stroke") };
    const traces = absent ? [] : this.#strokes.map(({ trace }) => trace).filter(Boolean);
    position.draw(stroke?.trace ? positionChart(stroke.trace) : empty);
    deviation.draw(stroke?.trace ? deviationChart(stroke.trace) : empty);
    overlay.draw(traces.length ? overlayChart(traces) : empty);
    trend.draw(state && this.#trend.length ? trendChart(this.#trend, this.#press.tolerance_mm) : empty);
    write("charts-title", `Slide ${this.slide}${this.#captured ? `, captured by alarm ${this.#captured.alarm.id}` : ""}`);
    const point = this.#press.law.points && `point ${stroke?.point}`;
    const facts = stroke && [`stroke ${count(stroke.number)} at ${clock(stroke.time_s)}`, point, "angles from dead centre"];
    write("charts-note", facts ? facts.filter(Boolean).join(" · ") : "");
    byId("back-to-live").hidden = !this.#captured;
    this.#showFigures(stroke);
  }

  /** Whatever the twin publishes of a stroke. A captured one has only its trace. */
  #showFigures(stroke) {
    const reason = this.#press.reasons[stroke?.reason];
    const figures = this.#press.stroke_figures
      .filter(({ key }) => stroke && key in stroke)
      .map(({ key, name, unit, about }) => [words(name), `${fixed(stroke[key], DIGITS[unit] ?? 0)} ${unit}`, about]);
    if (reason) figures.push(["Not judged", `${sentence(reason.text)}; ${reason.advice}`, ""]);
    refill(byId("stroke-figures"), figures, () =>
      figures.map(([name, text, title]) =>
        element("div", { title }, element("dt", { className: "note" }, name), element("dd", {}, text))));
  }

  async #readTrend() {
    const reading = ++this.#reading;
    const query = { press: this.#press.name, slide: this.slide, strokes: byId("trend-length").value };
    const stored = await get("trend", query).catch((error) => toast(sentence(error.message), "warning"));
    if (stored && reading === this.#reading) this.#extendTrend(stored, this.#trend);
  }

  /** The store and the stream overlap, and their clocks may differ by a rounding. */
  #extendTrend(older, newer) {
    const last = older.at(-1);
    const isNew = ({ time_s: time }) => !last || time > last.time_s + 0.005;
    this.#trend = [...older, ...newer.filter(isNew)].slice(-Number(byId("trend-length").value));
  }
}
