// The spherical hypocycloidal press in three dimensions. Parts are painted from the back to the front.

import { caption, disc, shape, slideLabel } from "./canvas.js";
import { TURN, generatingPoint, onSatellite, onStation, slidesAt } from "./law.js";

const { sin, cos, min, max } = Math;
const range = (length, at) => Array.from({ length }, (_, index) => at(index));
const ring = (radius, z, angle) => [radius * cos(angle), radius * sin(angle), z];
const LABEL_PITCH = 24;
const TOOTH = [[-0.3, -1], [-0.14, 1], [0.14, 1], [0.3, -1]]; // shares of a pitch, and root or tip

class Scene {
  #parts = [];

  constructor({ pen, width, height }, law, { yaw, pitch }) {
    this.pen = pen;
    const radius = law.sphere_radius_mm;
    const middle = law.sphere_height_mm;
    this.scale = min(width / 2.9, height / 2.06) / (radius * max(1, law.point_ratio));
    this.project = ([x, y, z]) => {
      const [across, away] = [x * cos(yaw) - y * sin(yaw), x * sin(yaw) + y * cos(yaw)];
      const up = (z - middle) * cos(pitch) + away * sin(pitch);
      return [width / 2 + across * this.scale, height / 2 - up * this.scale, away * cos(pitch) - (z - middle) * sin(pitch)];
    };
  }

  /** `nearer` brings a part forward, by millimetres, where it lies on another. */
  add(points, style, nearer = 0) {
    const places = points.map(this.project);
    const depth = places.reduce((sum, place) => sum + place[2], 0) / places.length;
    this.put(depth - nearer, () => shape(this.pen, places, style));
  }

  /** A long line, in pieces that each take their own place in depth. */
  thread(points, style, piece = 8) {
    for (let start = 0; start < points.length - 1; start += piece) this.add(points.slice(start, start + piece + 1), style);
  }

  /** A prism between two outlines. */
  prism(top, bottom, style, sides = style) {
    top.forEach((corner, n) => this.add([corner, top.at(n - 1), bottom.at(n - 1), bottom[n]], sides));
    this.add(top, style);
    this.add(bottom, style);
  }

  put(depth, paint) {
    this.#parts.push({ depth, paint });
  }

  paint() {
    for (const part of this.#parts.sort((a, b) => b.depth - a.depth)) part.paint();
  }
}

export function drawSphere(sheet, law, angle, verdicts, view) {
  const scene = new Scene(sheet, law, view);
  const slides = angle === null ? null : slidesAt(law, angle);
  sphere(scene, law);
  fixedWheel(scene, law);
  for (const track of tracksOf(law)) scene.thread(track, { stroke: "ink", width: 1.1 }, Math.ceil(track.length / 24));
  const dies = law.stations.map((azimuth, n) => station(scene, law, azimuth, slides?.[n], verdicts[n]));
  if (slides) satellites(scene, law, angle, slides);
  scene.paint();
  labels(sheet, dies, verdicts, law.sphere_radius_mm * scene.scale);
}

/** Names stand in a column on each side, clear of the moving parts, with a line to each die. */
function labels({ pen, width, height }, dies, verdicts, radius) {
  const room = Math.floor(height / LABEL_PITCH);
  const named = dies.map(([x, y], n) => ({ x, y, slide: n + 1, verdict: verdicts[n] }))
    .filter(({ verdict }) => dies.length <= 2 * room || verdict.tone !== "calm");
  for (const side of [-1, 1]) {
    const column = named.filter(({ x }) => (x < width / 2) === (side < 0)).sort((a, b) => b.y - a.y);
    let level = height + LABEL_PITCH / 2;
    for (const { x, y, slide, verdict } of column) {
      level = min(y + 12, level - LABEL_PITCH);
      const place = [width / 2 + side * min(radius + 66, width / 2 - 30), level];
      shape(pen, [[x, y], place], { stroke: verdict.tone === "calm" ? "steel-dark" : verdict.tone, width: 0.8 });
      slideLabel(pen, place, slide, verdict);
    }
  }
}

function sphere(scene, { sphere_radius_mm: radius, sphere_height_mm: height }) {
  // The lower cap holds no part, so the globe is drawn as a dome on the fixed wheel.
  const lowest = Math.asin(-height / radius);
  const style = { stroke: "steel", alpha: 0.45, width: 0.7 };
  const at = (latitude, azimuth) => ring(radius * cos(latitude), height + radius * sin(latitude), azimuth);
  const latitude = (share) => lowest + share * (TURN / 4 - lowest);
  for (const share of [0.25, 0.5, 0.75]) scene.thread(range(49, (n) => at(latitude(share), (n * TURN) / 48)), style, 12);
  for (let m = 0; m < 12; m++) scene.add(range(13, (n) => at(latitude(n / 12), (m * TURN) / 12)), style);
  disc(scene.pen, scene.project([0, 0, height]), radius * scene.scale, { fill: "band", stroke: "steel", alpha: 0.4 });
}

function fixedWheel(scene, { fixed_radius_mm: radius, fixed_teeth: teeth }) {
  const pitch = TURN / teeth;
  const tooth = min(radius / teeth, 0.04 * radius) * 1.2;
  const [inner, thickness] = [0.84 * radius, 0.05 * radius];
  for (let n = 0; n < teeth; n++) {
    const at = (share, reach, z = 0) => ring(reach, z, (n + 0.5 + share) * pitch);
    const edge = (z) => [[-0.5, -1], ...TOOTH, [0.5, -1]].map(([share, tip]) => at(share, radius + tip * tooth, z));
    const hole = (z) => [0.5, 0, -0.5].map((share) => at(share, inner, z));
    const side = { fill: "steel-dark", stroke: "steel-dark", width: 0.6 };
    scene.add([...edge(0), ...edge(-thickness).reverse()], side, -0.1 * radius);
    scene.add([...hole(0), ...hole(-thickness).reverse()], side, -0.25 * radius);
    scene.add([...edge(0), ...hole(0)], { fill: "steel", stroke: "steel", width: 0.8 });
  }
}

const tracks = new WeakMap();

/** The hypocycloids. Points that drive the same slides run on the same one. */
function tracksOf(law) {
  if (!tracks.has(law)) {
    const steps = min(3000, Math.ceil((law.period / TURN) * max(law.ratio, 2) * 48));
    const stationOf = (index) => min(...law.blows.filter((blow) => blow.point === index + 1).map((blow) => blow.slide));
    const distinct = new Map(law.points.map((point, index) => [stationOf(index), point]));
    const trace = (point) => range(steps + 1, (n) => generatingPoint(law, (n * law.period) / steps, point));
    tracks.set(law, [...distinct.values()].map(trace));
  }
  return tracks.get(law);
}

/** Gives the die's place on the canvas. */
function station(scene, law, azimuth, slide, verdict) {
  const radius = law.fixed_radius_mm;
  const size = min(0.06 * radius, (1.2 * radius) / law.slides);
  const length = law.rest_mm + 0.2 * radius;
  const square = (along, half, wide = half) =>
    [[-1, -1], [1, -1], [1, 1], [-1, 1]].map(([out, side]) => onStation(law, azimuth, along, out * half, side * wide));
  const block = (from, to, half, wide, fill, stroke = "steel-dark") =>
    scene.prism(square(from, half, wide), square(to, half, wide), { fill, stroke, width: 0.8 });
  const die = law.dead_centre_mm - length;
  scene.add([onStation(law, azimuth, die), onStation(law, azimuth, law.rest_mm + 0.15 * radius)], { stroke: "muted", dash: [6, 3, 1, 3], width: 0.7 });
  block(die, die - 0.06 * radius, 1.6 * size, 1.6 * size, "steel");
  if (slide) {
    const troubled = verdict.tone !== "calm";
    const colours = troubled ? [verdict.tone, "ink"] : [slide.point ? "steel-dark" : "band", "muted"];
    block(slide.position - 0.03 * radius, slide.position - length, 0.75 * size, 0.75 * size, ...colours);
    block(slide.position, slide.position - 0.03 * radius, 1.3 * size, 1.8 * size, ...colours);
  }
  return scene.project(onStation(law, azimuth, die - 0.03 * radius));
}

function satellites(scene, law, angle, slides) {
  const { satellite_radius_mm: radius, satellite_teeth: teeth, satellite_distance_mm: distance } = law;
  const centre = [0, 0, law.sphere_height_mm];
  const bar = (share) => ({ stroke: "steel-dark", width: share * law.fixed_radius_mm * scene.scale });
  scene.thread(range(5, (n) => [0, 0, centre[2] - (n / 4) * (centre[2] + 0.5 * law.fixed_radius_mm)]), bar(0.09), 1);
  const tooth = min(radius / teeth, 0.08 * radius) * 1.2;
  for (const satellite of new Set(law.points.map((point) => point.satellite))) {
    const points = law.points.filter((point) => point.satellite === satellite);
    const { carrier, spin } = points[0];
    const at = (turned, arm, from = distance) => onSatellite(law, angle, { carrier, spin: spin + turned }, arm, from);
    const outline = range(teeth, (n) => TOOTH.map(([share, tip]) => at(((n + share) * TURN) / teeth, radius + tip * tooth))).flat();
    scene.thread(range(4, (n) => at(0, 0, (n * distance) / 3)), bar(0.05), 1);
    const hub = scene.project(at(0, 0));
    scene.put(hub[2], () => {
      const { pen, project } = scene;
      shape(pen, outline.map(project), { fill: "steel", stroke: "muted", alpha: 0.88 });
      shape(pen, range(32, (n) => project(at((n * TURN) / 32, 0.72 * radius))), { fill: "band", stroke: "steel-dark", alpha: 0.7, width: 0.7 });
      for (const point of points) shape(pen, [hub, project(generatingPoint(law, angle, point))], { stroke: "steel-dark", width: 2 });
      shape(pen, range(16, (n) => project(at((n * TURN) / 16, 0.16 * radius))), { fill: "steel-dark" });
    });
    for (const point of points) {
      const number = law.points.indexOf(point) + 1;
      const place = scene.project(generatingPoint(law, angle, point));
      const driving = slides.some((slide) => slide.point === number);
      scene.put(min(place[2], hub[2]) - 1, () => {
        disc(scene.pen, place, 7, { fill: driving ? "ink" : "panel", stroke: "ink" });
        caption(scene.pen, number, [place[0], place[1] + 0.5], { colour: driving ? "panel" : "ink", size: 10, weight: 600 });
      });
    }
  }
}
