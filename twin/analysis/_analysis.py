"""What the monitor makes of a whole log."""

import math
from collections import Counter
from datetime import datetime, timedelta
from enum import StrEnum

from twin.analysis._alarms import MOST_LISTED, Episodes
from twin.analysis._judge import Judge, Step
from twin.analysis._slides import SlideSummary
from twin.core import Baseline, Level, Status
from twin.logs import Log

REASONS = {
    Status.LOST: "the shaft's angle had a gap there, or jumped",
    Status.FLAGGED: "the reading was flagged or implausible",
    Status.UNREFERENCED: "the encoder's zero, or the turn of the pattern, was not known",
}


class Outcome(StrEnum):
    ALARMS = "alarms"
    NOT_JUDGED = "not-judged"
    INCOMPLETE = "incomplete"
    WARNINGS = "warnings"
    PASS = "pass"


class Analysis:
    """Reads the log through. With `curves` it also gathers what a report draws."""

    def __init__(self, log: Log, baseline: Baseline | None = None, *, curves: bool = False) -> None:
        self.log, self.press = log, log.press
        self.slides = [SlideSummary(slide) for slide in self.press.sensors]
        self.episodes = Episodes()
        self.start, self.end = math.inf, -math.inf
        self._strokes, self._speeds = 0, 0.0
        judge = Judge(log, baseline)
        for step in judge.steps():
            self._add(step, curves)
        self.findings, self.jobs, self._notes = judge.findings, judge.jobs, judge.notes

    def _add(self, step: Step, curves: bool) -> None:
        results, slides = step.results, {summary.slide: summary for summary in self.slides}
        times = [track.time for track in (results.shaft, *results.slides) if track and track.time.size]
        first = min((float(time[0]) for time in times), default=results.until) + step.shift
        if times:
            self.start = min(self.start, first)
            self.end = max(self.end, *(float(time[-1]) + step.shift for time in times))
        self.episodes.add(step, max(first, 0.0))
        for track in results.slides:
            slides[track.slide].add_track(track)
        for stroke in results.strokes:
            self._strokes += 1
            self._speeds += stroke.speed
            if summary := slides.get(stroke.slide):
                summary.add_stroke(stroke)
                if curves:
                    summary.add_curves(stroke, step.shift)

    @property
    def duration(self) -> float:
        return max(self.end - self.start, 0.0)

    @property
    def speed(self) -> float:
        """The main shaft's mean speed at the dead centres."""
        return self._speeds / self._strokes if self._strokes else math.nan

    def date_of(self, time: float) -> datetime | None:
        try:
            return self.log.date + timedelta(seconds=time) if self.log.date else None
        except (OverflowError, ValueError):
            return None

    @property
    def outcome(self) -> Outcome:
        if self.episodes.counts[Level.ALARM]:
            return Outcome.ALARMS
        if not any(slide.judged_samples for slide in self.slides):
            return Outcome.NOT_JUDGED
        if self._thinly_judged():
            return Outcome.INCOMPLETE
        if self.episodes.counts[Level.WARNING] or any(slide.bad for slide in self.slides):
            return Outcome.WARNINGS
        return Outcome.PASS

    @property
    def verdict(self) -> str:
        """The outcome in a sentence or two."""
        alarms, warnings = (self.episodes.counts[level] for level in (Level.ALARM, Level.WARNING))
        bad = sum(slide.bad for slide in self.slides)
        judged = counted(bad + sum(slide.good for slide in self.slides), "judged stroke")
        places = _slides([slide.slide for slide in self.slides if slide.bad])
        strokes = (
            f"{bad:,} of {judged} out of tolerance, on {places}." if bad else f"{judged}, all in tolerance."
        )
        match self.outcome:
            case Outcome.NOT_JUDGED:
                return f"Nothing could be judged: {self._why_not()}."
            case Outcome.INCOMPLETE:
                thin = _slides(self._thinly_judged())
                return f"No alarm, but too few whole strokes of {thin} could be judged to call it a pass."
        also = f" and {counted(warnings, 'warning')}" if warnings else ""
        if not any(slide.good or slide.bad for slide in self.slides):
            strokes = "No stroke could be judged."
        return f"{counted(alarms, 'alarm') if alarms else 'No alarm'}{also}. {strokes}"

    def remarks(self) -> list[str]:
        """What limits the trust in this result."""
        remarks = self.log.quality.remarks() + self._notes
        for slide in self.slides:
            total = slide.judged_samples + sum(slide.unjudged_samples.values())
            remarks += [
                f"Slide {slide.slide}: {count:,} of {total:,} samples not judged: {REASONS[status]}."
                for status, count in slide.unjudged_samples.items()
                if status in REASONS and count > total / 200
            ]
        if max(self.episodes.counts.values(), default=0) > MOST_LISTED:
            remarks.append(f"Only the first {MOST_LISTED:,} alarms and warnings are listed.")
        if not self._strokes and self.slides:
            remarks.append("The shaft made no whole stroke forwards: check the angle's unit and direction.")
        if not self.jobs and any(slide.rms > 0.2 * self.press.law.travel for slide in self.slides):
            remarks.append(
                "A deviation this large is seldom the machine's: check the units, "
                "and find the zeros and directions with `hypotwin calibrate`."
            )
        return remarks

    def _thinly_judged(self) -> list[int]:
        return [slide.slide for slide in self.slides if slide.thinly_judged]

    def _why_not(self) -> str:
        reasons: Counter[Status] = sum((Counter(slide.unjudged_samples) for slide in self.slides), Counter())
        if not reasons:
            return "there is no reading of any slide"
        return "at the slides' samples " + REASONS.get(reasons.most_common(1)[0][0], "the shaft was unknown")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _slides(numbers: list[int]) -> str:
    if len(numbers) < 2:
        return "".join(f"slide {number}" for number in numbers)
    return f"slides {', '.join(map(str, numbers[:-1]))} and {numbers[-1]}"
