// Strokes as charts for a Plot.

import { clock, count, fixed, signed } from "./format.js";
import { ticks } from "./plot.js";

export const known = (values) => values.filter((value) => value != null);
const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
export const pairs = (trace, column) => trace.angle_deg.map((angle, index) => [angle, trace[column][index]]);

// At speed the samples are fewer than the bins, and an empty bin is no gap in the motion.
export const sampled = (trace, column) => pairs(trace, column).filter(([, value]) => value != null);

const outside = (trace) =>
  pairs(trace, "deviation_mm").filter(([, value], n) => Math.abs(value) > (trace.limit_mm[n] ?? Infinity));

/** A slide may rest for most of a turn. That part is left out, unless something is wrong in it. */
function angleRange(trace) {
  const [first, last] = [trace.angle_deg[0], trace.angle_deg.at(-1)];
  const resting = trace.model_mm[0] === trace.model_mm[1];
  return [resting && !outside(trace).some(([angle]) => angle < -last) ? Math.max(first, -last) : first, last];
}

function againstAngle(trace, column, describe) {
  const x = angleRange(trace);
  const at = (index) => `${signed(trace.angle_deg[index], 1)}°: ${describe(index)}`;
  return { x, xTicks: ticks(x, 7, "°"), probe: pairs(trace, column), describe: at };
}

/** The limit is tightest at dead centre and may be far wider elsewhere, so the scale follows the tight end. */
function deviationRange(traces) {
  const limits = known(traces.at(-1).limit_mm);
  const room = limits.length ? Math.min(1.15 * largest(limits), 4 * Math.min(...limits)) : 0;
  const needed = Math.max(room, 1.1 * largest(traces.flatMap((trace) => trace.deviation_mm)), 0.001);
  const half = 1.25 ** Math.ceil(Math.log(needed) / Math.log(1.25)); // in steps, so that the axis keeps still
  return [-half, half];
}

export function positionChart(trace) {
  const values = known([...trace.model_mm, ...trace.measured_mm]);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const pad = 0.06 * (high - low) || 1;
  return {
    ...againstAngle(trace, "measured_mm", (n) => `${fixed(trace.measured_mm[n], 3)}, model ${fixed(trace.model_mm[n], 3)}`),
    y: [low - pad, high + pad],
    lines: [{ points: pairs(trace, "model_mm"), stroke: "steel-dark", width: 1.5 }],
    dots: [{ points: pairs(trace, "measured_mm"), fill: "ink" }],
  };
}

export function deviationChart(trace) {
  return {
    ...againstAngle(trace, "deviation_mm", (n) => `${signed(trace.deviation_mm[n])}, limit ${fixed(trace.limit_mm[n], 3)}`),
    y: deviationRange([trace]),
    bands: [sampled(trace, "limit_mm").map(([angle, limit]) => [angle, -limit, limit])],
    lines: [{ points: sampled(trace, "deviation_mm"), stroke: "ink", width: 1.3 }],
    dots: [{ points: outside(trace), fill: "alarm" }],
  };
}

export function overlayChart(traces) {
  const newest = traces.at(-1);
  const line = (trace, index) => ({
    points: sampled(trace, "deviation_mm"),
    stroke: "ink",
    alpha: trace === newest ? 1 : 0.12 + (0.3 * index) / traces.length,
  });
  return { ...deviationChart(newest), y: deviationRange(traces), lines: traces.map(line), dots: [] };
}

/** Stroke by stroke rather than by time, so that a night's rest takes no room. */
export function byStroke(strokes, key, format, places = [0.15, 0.5, 0.85]) {
  const x = [-1, Math.max(strokes.length, 20)];
  const points = strokes.map((stroke, index) => [index, stroke[key]]);
  const marks = places.map((share) => Math.floor(share * x[1])).filter((index) => index < strokes.length);
  const judged = (verdict) => points.filter(([index]) => strokes[index].verdict === verdict);
  return {
    x,
    xTicks: marks.map((index) => [index, clock(strokes[index].time_s)]),
    dots: Object.entries({ "good": "ink", "not-judged": "stale", "bad": "alarm" })
      .map(([verdict, fill]) => ({ points: judged(verdict), fill })),
    probe: points,
    describe: (n) => `stroke ${count(strokes[n].number)}, ${clock(strokes[n].time_s)}: ${format(strokes[n][key])}`,
  };
}

export function trendChart(strokes, tolerance) {
  const chart = byStroke(strokes, "dead_centre_mm", signed);
  const detectable = (side) => strokes.map(({ detectable_shift_mm: shift }, index) => [index, shift && side * shift]);
  const newest = strokes.at(-1).detectable_shift_mm ?? 0;
  const half = 1.15 * Math.max(1.2 * tolerance, newest, largest(strokes.map((stroke) => stroke.dead_centre_mm)));
  return {
    ...chart,
    y: [-half, half],
    bands: [chart.x.map((end) => [end, -tolerance, tolerance])],
    lines: [1, -1].map((side) => ({ points: detectable(side), stroke: "steel-dark", dash: [4, 3] })),
  };
}
