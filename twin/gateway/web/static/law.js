// Where the parts are at a shaft angle, in millimetres, from the geometry that the twin sends.

const { sin, cos, floor, min } = Math;

export const TURN = 2 * Math.PI;

/** Each slide's position, and the point that drives it (0 at rest). */
export function slidesAt(law, angle) {
  const slides = Array.from({ length: law.slides }, () => ({ position: law.rest_mm, point: 0 }));
  const steps = law.profile_mm.length - 1;
  for (const blow of law.blows) {
    const since = angle - blow.angle - law.pick_up;
    const place = ((since - law.period * floor(since / law.period)) / (law.release - law.pick_up)) * steps;
    if (place > steps) continue;
    const index = min(floor(place), steps - 1);
    const [from, to] = law.profile_mm.slice(index, index + 2);
    slides[blow.slide - 1] = { position: from + (to - from) * (place - index), point: blow.point };
  }
  return slides;
}

/** A place on a satellite's plane: `arm` from its centre, at the spin phase and carrier offset of `point`. */
export function onSatellite(law, angle, { spin, carrier }, arm, distance = law.satellite_distance_mm) {
  const [beta, azimuth] = [law.ratio * angle + spin, angle + carrier];
  const outward = distance * sin(law.tilt) + arm * cos(beta) * cos(law.tilt);
  const behind = arm * sin(beta);
  return [
    outward * cos(azimuth) + behind * sin(azimuth),
    outward * sin(azimuth) - behind * cos(azimuth),
    law.sphere_height_mm + distance * cos(law.tilt) - arm * cos(beta) * sin(law.tilt),
  ];
}

export const generatingPoint = (law, angle, point) =>
  onSatellite(law, angle, point, law.point_ratio * law.satellite_radius_mm);

/** A place `along` a station's slide axis, `out` from it and to one `side`. */
export function onStation(law, azimuth, along, out = 0, side = 0) {
  const radius = law.fixed_radius_mm + along * sin(law.cone_offset) + out * cos(law.cone_offset);
  return [
    radius * cos(azimuth) - side * sin(azimuth),
    radius * sin(azimuth) + side * cos(azimuth),
    along * cos(law.cone_offset) - out * sin(law.cone_offset),
  ];
}

/** The crank pin and the slide's pin, as [across, down] from the shaft. */
export function crankAt(law, angle) {
  const crank = angle + law.crank_at_dead_centre;
  const pin = [law.crank_mm * sin(crank), law.crank_mm * cos(crank)];
  return [pin, [law.offset_mm, pin[1] + Math.sqrt(law.rod_mm ** 2 - (law.offset_mm - pin[0]) ** 2)]];
}
