// The health of the devices, the cams, and the monitor's own load.

import { byId, element, pill, refill, write } from "./dom.js";
import { count, fixed, plain, sentence } from "./format.js";

export function showDevices(press, state) {
  const devices = state?.devices.map((device) => ({ ...device, rate_hz: Math.round(device.rate_hz) })) ?? null;
  refill(byId("devices"), devices, () => {
    if (devices?.length) return devices.sort((a, b) => trouble(b) - trouble(a)).flatMap(row);
    const text = devices ? "This source has no devices." : "No live data.";
    return [element("tr", {}, element("td", { colSpan: 6, className: "note" }, text))];
  });
  const losses = state && `${count(state.lost_samples)} samples and ${count(state.lost_records)} records lost`;
  write("load", state ? `monitor ${fixed(state.busy_percent)} % busy, ${losses}` : "");
  const cams = press.cams.map((name, index) => `${name}: ${state?.cams ? (state.cams[index] ? "on" : "off") : "unknown"}`);
  refill(byId("cams"), cams, () => cams.map((text) => pill("calm", text)));
}

const trouble = (device) => 2 * !device.connected + Boolean(device.problem);

function row(device) {
  const carries = device.carries.join(", ");
  const channels = device.carries.map((name) => name.replaceAll(" ", "\u00a0")).join(", "); // a line breaks only between them
  const verdict = !device.connected ? ["alarm", "Lost"] : device.problem ? ["warning", "Trouble"] : ["calm", "OK"];
  const note = (text) => text && element("p", { className: "note" }, text);
  const numbers = [device.connected ? device.rate_hz : null, device.errors, device.dropped, device.reconnects];
  const figures = element("tr", {},
    element("td", {}, device.name, note(carries !== device.name && channels)),
    element("td", {}, pill(...verdict)),
    ...numbers.map((value) => element("td", { className: "number" }, count(value))));
  const problem = note(sentence(plain(device.problem)));
  return [figures, problem && element("tr", { className: "problem" }, element("td", { colSpan: 6 }, problem))];
}
