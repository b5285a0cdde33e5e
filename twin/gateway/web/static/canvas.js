// A canvas that is sharp on any screen, in the style sheet's colours.

const NAMES = ["panel", "ink", "muted", "rule", "band", "steel", "steel-dark", "alarm", "on-alarm", "warning", "on-warning", "stale", "on-stale"];

export const colours = {};
let family;

function readStyle() {
  const style = getComputedStyle(document.documentElement);
  for (const name of NAMES) colours[name] = style.getPropertyValue(`--${name}`).trim();
  family = style.fontFamily;
}

readStyle();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", readStyle);

export const font = (size, weight = 400) => `${weight} ${size}px ${family}`;

/** Clears the canvas, and gives its context and its size in CSS pixels. */
export function begin(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [wide, high] = [Math.round(width * devicePixelRatio), Math.round(height * devicePixelRatio)];
  if (canvas.width !== wide || canvas.height !== high) Object.assign(canvas, { width: wide, height: high });
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { lineCap: "round", lineJoin: "round", textAlign: "center", textBaseline: "middle", font: font(12) });
  return { pen, width, height };
}

/** Draws through [x, y] points; a null lifts the pen. Colours are named as in the style sheet. */
export function shape(pen, points, { stroke, fill, width = 1, alpha = 1, dash = [] }) {
  pen.beginPath();
  points.forEach((point, index) => point && pen[points[index - 1] ? "lineTo" : "moveTo"](point[0], point[1]));
  if (fill) pen.closePath();
  paint(pen, { stroke, fill, width, alpha, dash });
}

export function disc(pen, [x, y], radius, style) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  paint(pen, style);
}

export function caption(pen, text, [x, y], { colour = "muted", align = "center", size = 12, weight = 400 } = {}) {
  Object.assign(pen, { fillStyle: colours[colour], textAlign: align, font: font(size, weight) });
  pen.fillText(text, x, y);
}

/** A slide's name on a plate, which takes the slide's tone and word when it is in trouble. */
export function slideLabel(pen, [wanted, y], slide, { tone, word }) {
  const calm = tone === "calm";
  const text = `Slide ${slide}${calm ? "" : `: ${word.toLowerCase()}`}`;
  pen.font = font(12, 600);
  const half = pen.measureText(text).width / 2;
  const x = Math.max(half + 8, Math.min(wanted, pen.canvas.clientWidth - half - 8));
  shape(pen, [[x - half + 2, y], [x + half - 2, y]], { stroke: calm ? "band" : tone, width: 20 });
  caption(pen, text, [x, y + 0.5], { colour: calm ? "ink" : `on-${tone}`, weight: 600 });
}

function paint(pen, { stroke, fill, width = 1, alpha = 1, dash = [] }) {
  Object.assign(pen, { globalAlpha: alpha, lineWidth: width });
  pen.setLineDash(dash);
  if (fill) {
    pen.fillStyle = colours[fill];
    pen.fill();
  }
  if (stroke) {
    pen.strokeStyle = colours[stroke];
    pen.stroke();
  }
  pen.globalAlpha = 1;
}
