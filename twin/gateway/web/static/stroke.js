// A stroke's figures, as a list under its charts.

import { element, refill } from "./dom.js";
import { fixed, force, sentence, words } from "./format.js";

const DIGITS = { mm: 3, "°": 2, "%": 1 };
const OF_THE_LOAD = ["peak_force", "reverse_force", "work", "balance", "detectable_force", "stiffness", "play"];

export const ofTheLoad = ({ name }) => OF_THE_LOAD.includes(name);

/** Whatever the twin publishes of a stroke, each as [name, text, explanation]. A captured one has few. */
export function figuresOf(press, stroke, wanted) {
  const amount = (value, unit) => (["kN", "J"].includes(unit) ? force(value) : fixed(value, DIGITS[unit] ?? 0));
  return press.stroke_figures
    .filter((figure) => stroke && figure.key in stroke && wanted(figure))
    .map(({ key, name, unit, about }) => [words(name), `${amount(stroke[key], unit)} ${unit}`, about]);
}

export function whyNotJudged(press, stroke) {
  const reason = press.reasons[stroke?.reason];
  return reason ? [["Not judged", `${sentence(reason.text)}; ${reason.advice}`, ""]] : [];
}

export function listFigures(node, figures) {
  refill(node, figures, () =>
    figures.map(([name, text, title]) =>
      element("div", { title }, element("dt", { className: "note" }, name), element("dd", {}, text))));
}
