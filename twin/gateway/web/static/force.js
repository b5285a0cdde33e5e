// The panel of a slide with gauges: its force curves, their trends and their figures.

import { byId, write } from "./dom.js";
import { fixed, force } from "./format.js";
import { forceByAngle, forceByPosition, loadTrend } from "./loads.js";
import { Plot } from "./plot.js";
import { figuresOf, listFigures, ofTheLoad, whyNotJudged } from "./stroke.js";

const TRENDS = {
  "peak-trend": { key: "peak_force_kn", format: force, verdicts: true },
  "stiffness-trend": { key: "stiffness_kn_mm", format: fixed },
  "play-trend": { key: "play_mm", format: (play) => fixed(play, 3) },
};

export class ForcePanel {
  #plots = Object.fromEntries(["force-angle", "force-position", ...Object.keys(TRENDS)].map((id) => [id, new Plot(byId(id))]));

  showLive(values) {
    const rated = values?.rated_force_kn;
    write("live-force", values ? `now ${fixed(values.force_kn, rated < 100 ? 1 : 0)} kN of ${+rated.toPrecision(4)} rated` : "");
  }

  draw(press, slide, stroke, trend, gauges, live) {
    const sensor = press.sensors.includes(slide);
    const waiting = { empty: live ? "Waiting for a stroke" : "No live data" };
    const empty = stroke ? { empty: "This stroke had no force" } : waiting;
    const curve = stroke?.curve?.force_kn.some((value) => value != null) && stroke.curve;
    const measured = curve ? curve.measured_mm.some((value) => value != null) : sensor;
    write("force-axis", `Force against ${measured ? "" : "model "}position, kN`);
    this.#plots["force-angle"].draw(curve ? forceByAngle(curve) : empty);
    this.#plots["force-position"].draw(curve ? forceByPosition(curve) : empty);
    for (const [id, figure] of Object.entries(TRENDS)) {
      const any = trend.some((each) => each[figure.key] != null);
      // Stiffness needs a sensor too, and play a slide that crosses it.
      byId(id).closest("figure").hidden = !any && id !== "peak-trend";
      this.#plots[id].draw(any ? loadTrend(trend, figure) : waiting);
    }
    const shown = (figure) => (ofTheLoad(figure) || (!sensor && figure.name.endsWith("speed"))) && stroke[figure.key] != null;
    const peaks = stroke && gauges.length > 1 ? gauges.map(gaugePeak) : [];
    const why = stroke?.reason === "set-up" ? [] : whyNotJudged(press, stroke); // its advice would cut a teach-in short
    listFigures(byId("force-figures"), [...figuresOf(press, stroke, shown), ...peaks, ...why]);
  }
}

const gaugePeak = ({ name, peak_force_kn: peak, rated_force_kn: rated }, index) =>
  [`Peak, ${name || `gauge ${index + 1}`}`, `${force(peak)} kN`, `This gauge is rated at ${force(rated)} kN`];
