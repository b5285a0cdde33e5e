// Several presses: the tabs, and a card for each.

import { byId, element, pill, refill, write } from "./dom.js";
import { count, fixed } from "./format.js";
import { motionWord, pressVerdict, slideVerdict } from "./judge.js";

const TONES = ["alarm", "stale", "warning", "calm"];
const MOST_TABS = 3; // of more presses, a small screen names only the open one and those in trouble

export const addressOf = (press) => `#/${encodeURIComponent(press.name)}`;

export function siteVerdict(presses, states) {
  const all = presses.map((press, index) => ({ name: press.name, ...pressVerdict(press, states[index]) }));
  const troubled = all
    .filter(({ tone }) => tone !== "calm")
    .sort((a, b) => TONES.indexOf(a.tone) - TONES.indexOf(b.tone));
  if (!troubled.length) {
    const judged = all.filter(({ word }) => word === "OK").length;
    const detail = `Strokes are judged on ${judged} of ${all.length} presses.`;
    return { tone: "calm", word: judged === all.length ? "OK" : "No alarms", title: "No alarms", detail };
  }
  const title = `${troubled.length} of ${presses.length} presses ${troubled.length > 1 ? "need" : "needs"} attention`;
  const detail = troubled.map(({ name, word }) => `${name}: ${word.toLowerCase()}`).join(" · ");
  return { tone: troubled[0].tone, word: troubled[0].word, title, detail };
}

export function showTabs(presses, states, shown) {
  const tabs = presses.map((press, index) => {
    const { tone, word } = pressVerdict(press, states[index]);
    const mark = tone !== "calm" && presses.length > 1 && [tone, word];
    const minor = presses.length > MOST_TABS && press !== shown && !mark;
    return { name: press.name, href: addressOf(press), current: press === shown, simulated: press.simulated, mark, minor };
  });
  if (presses.length > 1) tabs.unshift({ name: "All presses", href: "#", current: !shown });
  refill(byId("tabs"), tabs, () =>
    tabs.map(({ name, href, current, simulated, mark, minor }) =>
      element("a", { href, ariaCurrent: current ? "page" : null, className: minor ? "minor" : "" },
        element("span", { className: "name" }, name), simulated && pill("calm", "simulated"), mark && pill(...mark))));
}

export function showOverview(presses, states) {
  const cards = byId("overview");
  refill(cards, presses.map((press) => press.name), () => presses.map(emptyCard));
  presses.forEach((press, index) => fillCard(cards.children[index], press, states[index]));
}

function emptyCard(press) {
  return element("a", { href: addressOf(press) },
    element("h2", {}, element("span", {}, press.name), pill("", "")),
    element("p", { className: "big" }), element("p", { className: "note" }),
    element("div", { className: "row" }), element("p"));
}

function fillCard(card, press, state) {
  const [heading, motion, counters, slides, trouble] = card.children;
  const { tone, word, title, detail } = pressVerdict(press, state);
  const { strokes, good, bad, not_judged: notJudged } = state?.counters ?? {};
  card.className = `card ${tone}`;
  write(heading.lastChild, word);
  write(motion, state?.running ? `Running, ${fixed(state.mean_rpm)} rpm` : motionWord(state));
  write(counters, `${count(strokes)} strokes · ${count(good)} good · ${count(bad)} bad · ${count(notJudged)} not judged`);
  write(trouble, tone === "calm" ? `${title}. ${detail}` : title);
  const verdicts = press.watched.map((slide) => ({ slide, ...slideVerdict(state, slide) }));
  refill(slides, verdicts, () => verdicts.map((each) => pill(each.tone, `Slide ${each.slide} ${each.word}`)));
}
