// What a press's state comes to, in a tone and a few words. A state of null is stale.

import { sentence } from "./format.js";

const UNJUDGED = { waiting: "Waiting", lost: "No data", flagged: "Bad reading", unreferenced: "No angle" };

const urgency = (alarm) =>
  4 * alarm.active + 2 * (alarm.level === "alarm") + !alarm.acknowledged + (alarm.cause ? 0.5 : 0);

export const byUrgency = (alarms) => [...alarms].sort((a, b) => urgency(b) - urgency(a));

export function alarmVerdict(alarm) {
  return alarm.active ? { tone: alarm.level, word: sentence(alarm.level) } : { tone: "warning", word: "Cleared" };
}

export function slideVerdict(state, number) {
  if (!state) return { tone: "stale", word: "No data" };
  const { status } = state.slides[number - 1];
  const [alarm] = byUrgency(state.alarms.filter((each) => each.slide === number && each.active));
  if (alarm) return alarmVerdict(alarm);
  if (status === "no_sensor") return { tone: "calm", word: "No sensor" };
  if (status !== "good") return { tone: "stale", word: UNJUDGED[status] };
  return { tone: "calm", word: state.set_up ? "Not judged" : "OK" };
}

export function motionWord(state) {
  if (state?.running == null) return "Unknown";
  return state.running ? "Running" : "Stopped";
}

export const turnUnknown = (press, state) =>
  state?.angle_status === "unreferenced" && state.speed_rpm != null && press.encoder_turns > 1;

/** The one thing to say about a press: `tone`, a `word`, a `title`, a `detail`, and the `alarm` behind them. */
export function pressVerdict(press, state) {
  const say = (tone, word, title, detail, alarm) => ({ tone, word, title, detail, alarm });
  if (!state) return say("stale", "No data", "No live data", "The monitor is silent. The press is not being watched.");
  const [alarm] = byUrgency(state.alarms);
  if (alarm?.active) return ofAlarm(alarm, state);
  if (state.angle_status !== "good") {
    const why = turnUnknown(press, state)
      ? "The turn is unknown. Run the press until the sensors reveal it, or set it under Operate."
      : "The shaft's angle is unknown.";
    return say("stale", "Not judging", "Slides are not being judged", why);
  }
  const blind = state.slides.filter(({ status }) => status in UNJUDGED).map(({ slide }) => slide);
  if (blind.length) {
    return say("stale", "Not judging", `Slide ${blind.join(", ")} is not being judged`, "Its sensor gives no good reading.");
  }
  if (state.set_up) return say("warning", "Set-up", "Set-up mode", "Strokes are not judged, and slides raise no alarm.");
  if (alarm) return ofAlarm(alarm, state);
  const watched = press.sensors.length;
  const detail = watched === 1 ? "One slide is watched" : `${watched} slides are watched`;
  return say("calm", "OK", "No alarms", watched ? `${detail}, to ±${press.tolerance_mm} mm.` : "No slide has a sensor.");
}

function ofAlarm(alarm, state) {
  const { tone, word } = alarmVerdict(alarm);
  const others = state.alarms.length - 1;
  const detail = [
    alarm.cause && sentence(alarm.message),
    alarm.acknowledged ? "acknowledged" : !alarm.active && "waits for acknowledgement",
    others > 0 && `${others} more in the list`,
  ];
  const title = `${word}: ${alarm.cause || alarm.message}`.replace(/(\d) mm/g, "$1\u00a0mm");
  return { tone, word, title, detail: sentence(detail.filter(Boolean).join(" · ")), alarm };
}
