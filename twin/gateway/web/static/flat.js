// Presses with one slide, seen from the front: the slider-crank, and a law known only as a table.

import { caption, disc, shape, slideLabel } from "./canvas.js";
import { TURN, crankAt, slidesAt } from "./law.js";

const box = (x, top, half, height) => [[x - half, top], [x + half, top], [x + half, top + height], [x - half, top + height]];

export function drawCrank({ pen, width, height }, law, angle, [verdict]) {
  const { crank_mm: crank, rod_mm: rod, offset_mm: offset } = law;
  const [reach, size, wheel] = [crankAt(law, 0)[1][1], 0.11 * (crank + rod), 1.25 * crank];
  const [left, right] = [Math.min(-wheel, offset - 2 * size), Math.max(wheel, offset + 2 * size)];
  const scale = Math.min((height - 44) / (wheel + reach + 1.5 * size), (width - 150) / (right - left));
  const place = ([across, down]) => [width / 2 + (across - (left + right) / 2) * scale, 10 + (wheel + down) * scale];
  const shaft = place([0, 0]);
  disc(pen, shaft, wheel * scale, { fill: "band", stroke: "steel" });
  disc(pen, shaft, crank * scale, { stroke: "steel-dark", dash: [4, 4] });
  const [x, bottom] = place([offset, reach]);
  const pose = angle === null ? null : crankAt(law, angle).map(place);
  ram(pen, law, { x, bottom, scale, half: size * scale }, pose?.[1][1], verdict);
  if (!pose) return;
  shape(pen, [shaft, pose[0]], { stroke: "steel-dark", width: 0.62 * size * scale });
  shape(pen, pose, { stroke: "muted", width: 0.42 * size * scale + 2 });
  shape(pen, pose, { stroke: "steel", width: 0.42 * size * scale });
  for (const joint of [shaft, ...pose]) disc(pen, joint, 0.13 * size * scale, { fill: "panel", stroke: "ink" });
}

export function drawTable({ pen, width, height }, law, angle, [verdict]) {
  const radius = Math.min(width / 6, height / 3.4);
  const dial = [width * 0.24, height / 2 - 10];
  const onDial = (turned, reach) => [dial[0] + reach * Math.sin(turned), dial[1] - reach * Math.cos(turned)];
  disc(pen, dial, radius, { fill: "band", stroke: "steel" });
  for (let n = 0; n < 12; n++) {
    const turned = (n * TURN) / 12;
    shape(pen, [onDial(turned, radius - 6), onDial(turned, radius)], { stroke: "steel-dark" });
    if (n % 3 === 0) caption(pen, `${30 * n}°`, onDial(turned, radius + 16));
  }
  const half = Math.min(width / 14, 30);
  const bottom = height - 40 - 1.5 * half;
  const scale = (bottom - 1.5 * half) / (law.rest_mm - law.dead_centre_mm);
  const lifted = angle === null ? null : slidesAt(law, angle)[0].position - law.dead_centre_mm;
  ram(pen, law, { x: width * 0.66, bottom, scale, half }, lifted === null ? null : bottom - lifted * scale, verdict);
  if (angle === null) return;
  shape(pen, [dial, onDial(angle, radius - 10)], { stroke: "ink", width: 3 });
  disc(pen, dial, 5, { fill: "ink" });
}

/** The slide at `y` in its guides, over the die, with the stroke's two ends marked. */
function ram(pen, law, { x, bottom, scale, half }, y, verdict) {
  const top = bottom - (law.rest_mm - law.dead_centre_mm) * scale;
  for (const side of [-1, 1]) {
    shape(pen, box(x + side * 1.17 * half, top - 0.6 * half, 0.12 * half, bottom - top + 1.2 * half), { fill: "steel" });
  }
  shape(pen, box(x, bottom + half, 1.7 * half, 0.5 * half), { fill: "steel", stroke: "steel-dark" });
  for (const [level, value] of [[top, law.rest_mm], [bottom, law.dead_centre_mm]]) {
    shape(pen, [[x + 1.4 * half, level], [x + 1.4 * half + 8, level]], { stroke: "muted" });
    caption(pen, `${Number(value.toFixed(1))} mm`, [x + 1.4 * half + 12, level], { align: "left" });
  }
  if (y != null) {
    const style = { fill: verdict.tone === "calm" ? "band" : verdict.tone, stroke: "muted" };
    shape(pen, box(x, y, 0.4 * half, half), style);
    shape(pen, box(x, y - 0.6 * half, half, 1.2 * half), style);
  }
  slideLabel(pen, [x, bottom + 1.5 * half + 18], 1, verdict);
}
