// Numbers and times as people read them.

export const UNKNOWN = "—";

export function fixed(value, digits = 0) {
  if (value == null) return UNKNOWN;
  const text = Math.abs(value).toFixed(digits);
  return value < 0 && Number(text) ? `−${text}` : text;
}

export function signed(value, digits = 3) {
  const text = fixed(value, digits);
  return Number(text) > 0 ? `+${text}` : text;
}

/** To about three figures, since gauges range from a few kN to many thousand. */
export const force = (value) => fixed(value, Math.abs(value) < 1 ? 2 : Math.abs(value) < 100 ? 1 : 0);

const grouping = new Intl.NumberFormat("en");
export const count = (value) => (value == null ? UNKNOWN : grouping.format(value));
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
/** A message as the page shows it: those written for a terminal put commands in backticks. */
export const plain = (text) => text.replace(/`([^`]+)`/g, "“$1”");
export const words = (name) => sentence(name.replace(/[-_]/g, " ").replace("dead centre s", "dead-centre s"));

/** The time of day, with the date unless it is today's. */
export function clock(seconds) {
  const when = new Date(seconds * 1000);
  const time = when.toTimeString().slice(0, 8);
  if (when.toDateString() === new Date().toDateString()) return time;
  return `${when.toLocaleDateString("en-GB", { day: "numeric", month: "short" })} ${time}`;
}
