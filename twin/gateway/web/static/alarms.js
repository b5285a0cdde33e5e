// The banner, and the list of standing alarms and findings.

import { byId, element, pill, refill } from "./dom.js";
import { clock, sentence } from "./format.js";
import { alarmVerdict, byUrgency } from "./judge.js";
import { act } from "./session.js";

const button = (text, onclick, className = "") => element("button", { type: "button", onclick, className }, text);

// By its id: an alarm that arrives during the click has not been seen.
const acknowledge = (press, alarm) =>
  !alarm.acknowledged && button("Acknowledge", () => act(press, "acknowledge", { alarm: alarm.id }));

/** An alarm's message, which leads to its captured stroke where it concerns a slide. */
export const alarmText = (alarm, choose) =>
  alarm.slide ? button(sentence(alarm.message), () => choose(alarm), "text") : sentence(alarm.message);

export function showBanner(press, { tone, title, detail, alarm }, choose) {
  const banner = byId("banner");
  banner.className = `banner ${tone}`;
  refill(banner, [press?.name, title, detail, alarm], () => [
    element("div", {}, element("strong", {}, title), element("p", {}, detail)),
    alarm?.slide && press.stored && button("Show stroke", () => choose(alarm)),
    alarm && acknowledge(press, alarm),
  ]);
}

export function showAlarms(press, state, choose) {
  const alarms = state && byUrgency(state.alarms);
  refill(byId("alarms"), [press.name, alarms], () => {
    if (alarms?.length) return alarms.map((alarm) => entry(press, alarm, choose));
    return [element("li", { className: "note" }, alarms ? "No standing alarms." : "Standing alarms are unknown.")];
  });
  const findings = state?.findings.map(({ text }) => text) ?? [];
  refill(byId("findings"), findings, () => findings.map((text) => element("li", {}, pill("calm", "Finding"), sentence(text))));
}

function entry(press, alarm, choose) {
  const { tone, word } = alarmVerdict(alarm);
  const note = [clock(alarm.time_s), alarm.cause, alarm.acknowledged && "acknowledged"].filter(Boolean).join(" · ");
  return element("li", {}, pill(tone, word),
    element("div", {}, alarmText(alarm, choose), element("p", { className: "note" }, note)),
    acknowledge(press, alarm));
}
