// A stroke's work curve, and the trends of the load, as charts for a Plot.

import { fixed, force, signed } from "./format.js";
import { byStroke, known, sampled } from "./graphs.js";
import { ticks } from "./plot.js";

const extent = (values) => values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);

/** With a margin, and in steps, so that the axis keeps still from stroke to stroke. */
function roomFor(values, leastSpan) {
  const [low, high] = extent(values);
  const span = Math.max(high - low, leastSpan);
  const step = 2 ** Math.ceil(Math.log2(span / 12));
  const [middle, half] = [(low + high) / 2, 0.54 * span];
  return [step * Math.floor((middle - half) / step), step * Math.ceil((middle + half) / step)];
}

/** The first and last of the narrow bins, which lie where the tool may meet the part. */
function workingZone({ angle_deg: angles }) {
  const middle = angles.length >> 1;
  const narrow = (n) => Math.abs((angles[n + 1] - angles[n]) / (angles[middle + 1] - angles[middle]) - 1) < 0.02;
  let [first, last] = [middle, middle];
  while (narrow(first - 1)) first -= 1;
  while (narrow(last)) last += 1;
  return [first, last];
}

/** The measured position at every bin, since sensor and gauges need not fill the same ones. Without any, the model's. */
function positions({ angle_deg: angles, model_mm: model, measured_mm: measured }) {
  const filled = [...measured.keys()].filter((n) => measured[n] != null);
  if (!filled.length) return model;
  const residual = (n) => measured[n] - model[n];
  return model.map((position, n) => {
    const [before, after] = [filled.findLast((m) => m <= n) ?? filled[0], filled.find((m) => m >= n) ?? filled.at(-1)];
    const share = after === before ? 0 : (angles[n] - angles[before]) / (angles[after] - angles[before]);
    return position + residual(before) + share * (residual(after) - residual(before));
  });
}

/** The bins to show: the working zone, and as much more as holds the peaks and all that left the envelope. */
function binsOf(curve) {
  const position = positions(curve);
  const bins = curve.angle_deg.map((angle, n) => {
    const [value, low, high] = [curve.force_kn[n], curve.lowest_force_kn[n], curve.highest_force_kn[n]];
    const limited = low != null && high != null;
    return { angle, position: position[n], value, low, high, limited, outside: limited && value != null && (value < low || value > high) };
  });
  const large = 0.25 * Math.max(...known([...curve.force_kn, ...curve.highest_force_kn]).map(Math.abs));
  const notable = [...bins.keys()].filter((n) => bins[n].outside || Math.abs(bins[n].value) > large);
  const [first, last] = extent([...workingZone(curve), ...notable]);
  return bins.slice(first, last + 1);
}

/** `parts` are stretches of the bins, each with the style of its line. Only the first has its envelope, which a second would hide. */
function forceChart(bins, along, parts, label) {
  const points = (some) => some.filter(({ value }) => value != null).map((bin) => [bin[along], bin.value]);
  const envelope = ({ limited, low, high }) => (limited ? `, ${force(low)} to ${force(high)}` : "");
  return {
    y: roomFor([0, ...known(bins.flatMap(({ value, low, high }) => [value, low, high]))], 0.01),
    bands: [parts[0][0].filter(({ limited }) => limited).map((bin) => [bin[along], bin.low, bin.high])],
    lines: parts.map(([some, style]) => ({ points: points(some), stroke: "ink", width: 1.5, ...style })),
    dots: [{ points: points(bins.filter(({ outside }) => outside)), fill: "alarm" }],
    probe: bins.map((bin) => [bin[along], bin.value]),
    describe: (n) => `${label(bins[n][along])}: ${force(bins[n].value)}${envelope(bins[n])}`,
  };
}

export function forceByAngle(curve) {
  const bins = binsOf(curve);
  const x = [bins[0].angle, bins.at(-1).angle];
  return { ...forceChart(bins, "angle", [[bins]], (angle) => `${signed(angle, 1)}°`), x, xTicks: ticks(x, 7, "°") };
}

export function forceByPosition(curve) {
  const bins = binsOf(curve);
  const turn = bins.findLastIndex(({ angle, value }) => angle <= 0 && value != null);
  const parts = [[bins.slice(0, turn + 1)], [bins.slice(Math.max(turn, 0)), { dash: [4, 3] }]];
  const x = roomFor(bins.map(({ position }) => position), 0.01);
  const chart = forceChart(bins, "position", parts, (position) => `${fixed(position, 2)} mm`);
  const xTicks = ticks(x, 6, " mm").filter(([position]) => x[1] - position > 0.04 * (x[1] - x[0])); // a label must fit
  return { ...chart, x, xTicks, loops: true };
}

/** How far the load holds the slide off its path, in the last strokes. */
export function residualChart(curves) {
  const [first, last] = workingZone(curves.at(-1));
  const x = [first, last].map((n) => curves.at(-1).angle_deg[n]);
  const lines = curves.map(({ angle_deg, model_mm: model, measured_mm: measured }, index) => ({
    points: sampled({ angle_deg, residual: measured.map((value, n) => (value == null ? null : value - model[n])) }, "residual")
      .filter(([angle]) => angle >= x[0] && angle <= x[1]),
    stroke: "ink",
    alpha: index === curves.length - 1 ? 1 : 0.12 + (0.3 * index) / curves.length,
  }));
  const probe = lines.at(-1).points;
  const y = roomFor([0, ...lines.flatMap(({ points }) => points.map(([, value]) => value))], 0.01);
  return { x, y, xTicks: ticks(x, 7, "°"), lines, probe, describe: (n) => `${signed(probe[n][0], 1)}°: ${signed(probe[n][1])}` };
}

/** At least a fifth of the value is in view, so that scatter does not look like change. */
export function loadTrend(strokes, { key, format, verdicts }) {
  const chart = byStroke(strokes, key, format, [0.2, 0.7]);
  const values = known(strokes.map((stroke) => stroke[key]));
  const y = roomFor(values, 0.2 * Math.abs(values.at(-1)) || 1);
  return { ...chart, y, dots: verdicts ? chart.dots : [{ points: chart.probe, fill: "ink" }] };
}
