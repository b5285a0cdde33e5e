"""The report: what a maintenance manager needs first, and the evidence after it."""

import math
from collections.abc import Iterator
from datetime import timedelta

from drivers import Channel
from twin.analysis import AlarmRecord, Analysis, Outcome, SlideSummary
from twin.core import Kind, Level
from twin.report._charts import slide_chart
from twin.report._force_charts import force_chart
from twin.text.html import Html, document, facts, sentence, table, tag
from twin.values import RPM

_MOST_ALARMS = 100  # rows; nobody reads more, and the rest are counted
_HEADLINES = {
    Outcome.ALARMS: "Needs attention",
    Outcome.NOT_JUDGED: "Not judged",
    Outcome.INCOMPLETE: "Only partly judged",
    Outcome.WARNINGS: "Keep under watch",
    Outcome.PASS: "Within tolerance",
}


def page(analysis: Analysis) -> str:
    """The whole page, for an analysis made with `curves`."""
    sections = (_summary, _findings, _slides, _alarms, _curves, _forces, _quality)
    return document(f"Press report: {analysis.press.name}", (section(analysis) for section in sections))


def _summary(analysis: Analysis) -> Iterator[Html]:
    press = analysis.press
    yield tag("h1", tag("small", "Press report"), press.name)
    lines = [analysis.verdict]
    lines += [f"Largest finding: {finding.text.rstrip('.')}." for finding in analysis.findings[:1]]
    remarks = analysis.remarks()
    lines += remarks if len(remarks) < 3 else [f"See the {len(remarks)} notes under Data quality."]
    outcome = analysis.outcome
    if {record.alarm.kind for record in analysis.alarms.of(Level.ALARM)} == {Kind.NOT_JUDGING}:
        outcome = Outcome.INCOMPLETE  # such alarms say nothing against the parts
    judged = any(slide.good or slide.bad for slide in analysis.slides)
    if outcome is Outcome.INCOMPLETE and analysis.reasons and not judged:
        outcome = Outcome.NOT_JUDGED
    with_sensors = [slide for slide in analysis.slides if slide.has_sensor]
    by_ratings = outcome is Outcome.PASS and analysis.overload_only and not with_sensors
    headline = tag("strong", "No overload" if by_ratings else _HEADLINES[outcome])
    yield tag("div", headline, *(tag("p", line) for line in lines), style=f"verdict {outcome}")
    start = analysis.date_of(analysis.start)
    duration = analysis.duration
    untaught = "the rated force" if analysis.overload_only and not with_sensors else "the drawn geometry"
    values = {
        "Machine": " ".join(press.identity.values()),
        "Start": f"{start:%Y-%m-%d %H:%M:%S %Z}" if start else "",
        "Duration": f"{duration:.1f} s"
        if duration < 120
        else str(timedelta(seconds=round(min(duration, 1e12)))),
        "Speed at dead centre": f"{analysis.speed * RPM.per_si:.0f} rpm" * math.isfinite(analysis.speed),
        "Tolerance": f"± {analysis.tolerance_in_words}" * bool(with_sensors),
        "Detectable shift": _range_mm([slide.detectable for slide in with_sensors]) * bool(with_sensors),
        "Compared with": f"baseline {', '.join(analysis.jobs)}" if analysis.jobs else untaught,
        "Data": analysis.log.path.resolve().name,
    }
    yield facts({name: value for name, value in values.items() if value})


def _findings(analysis: Analysis) -> Iterator[Html]:
    yield tag("h2", "Findings")
    if not analysis.findings:
        if any(slide.bad for slide in analysis.slides):
            yield tag("p", "The cause of the bad strokes could not be identified. See the curves below.")
        elif any(slide.good for slide in analysis.slides):
            yield tag("p", "No lasting fault was identified.")
        else:
            yield tag("p", "No stroke could be diagnosed.")
        return
    columns = {"Finding": "", "Largest effect (mm)": "number", "Confidence": "number"}
    rows = [(sentence(f.text), _mm(f.effect or math.nan), f"{f.confidence:.0%}") for f in analysis.findings]
    yield table(columns, rows)
    yield tag(
        "p", "A finding names the fault whose shape fits best. Confirm it on the machine.", style="soft"
    )


def _slides(analysis: Analysis) -> Iterator[Html]:
    yield tag("h2", "Slides")
    lengths = ["Detectable shift", "Largest at dead centre", "Deviation, rms", "Largest anywhere"]
    lengths *= any(slide.has_sensor for slide in analysis.slides)
    numbers = ("Strokes", "Good", "Bad", "Not judged", *(f"{length} (mm)" for length in lengths))
    measured = {slide.slide: slide for slide in analysis.slides}
    rows = []
    for number in range(1, analysis.press.law.slides + 1):
        if (slide := measured.get(number)) is None:
            rows.append((str(number), tag("span", "Not measured", style="soft"), *["–"] * len(numbers)))
            continue
        counts = (f"{count:,}" for count in (slide.strokes, slide.good, slide.bad, slide.not_judged))
        rows.append((str(number), _state(analysis, slide), *counts, *map(_mm, slide.figures[: len(lengths)])))
    yield table({"Slide": "", "State": ""} | dict.fromkeys(numbers, "number"), rows)
    legend = (
        "The detectable shift is the smallest change of dead centre that would have made a stroke bad, "
        "as the median over the strokes. The last two columns count only the samples whose limit is not "
        "dominated by timing. They include the sensor's noise and the fast parts of the stroke, "
        "where the limit is wider than at dead centre."
    )
    if lengths:
        yield tag("p", legend, style="soft")


def _state(analysis: Analysis, slide: SlideSummary) -> Html:
    alarms = [record.alarm for level in Level for record in analysis.alarms.of(level)]
    blind = any(alarm.kind is Kind.NOT_JUDGING and alarm.slide in (slide.slide, None) for alarm in alarms)
    levels = {a.level for a in alarms if a.slide == slide.slide and a.kind is not Kind.NOT_JUDGING}
    if slide.bad or Level.ALARM in levels:
        return tag(
            "span",
            "Out of tolerance"
            if slide.bad and not slide.force
            else "Alarm"
            if Level.ALARM in levels
            else "Bad strokes",
            style="state bad",
        )
    if slide.partly_judged or blind:
        return tag("span", "Partly judged" if slide.good else "Not judged", style="state")
    if levels:
        return tag("span", "Warning", style="state")
    by_ratings = slide.slide in analysis.overload_only
    return tag("span", "No overload" if by_ratings else "Within tolerance", style="state good")


def _alarms(analysis: Analysis) -> Iterator[Html]:
    yield tag("h2", "Alarms and warnings")
    shown = [*analysis.alarms.of(Level.ALARM), *analysis.alarms.of(Level.WARNING)][:_MOST_ALARMS]
    if not shown:
        yield tag("p", "None.")
        return
    columns = {"Raised": "short", "Level": "", "What happened": "", "Cleared": "short"}
    yield table(columns, (_alarm(analysis, each) for each in sorted(shown, key=lambda each: each.time)))
    if more := analysis.alarms.counts.total() - len(shown):
        yield tag("p", f"And {more:,} more; hypotwin export --table alarms lists them all.", style="soft")


def _alarm(analysis: Analysis, record: AlarmRecord) -> tuple[str, ...]:
    def when(time: float) -> str:
        date = analysis.date_of(time)
        if date is None:
            return f"{time:,.2f} s"
        same_day = analysis.date_of(analysis.start), analysis.date_of(analysis.end)
        form = (
            "%H:%M:%S" if {day and day.date() for day in same_day} == {date.date()} else "%Y-%m-%d %H:%M:%S"
        )
        return f"{date:{form}} ({time:,.1f} s)"

    alarm = record.alarm
    notes = [f"Cause: {alarm.cause}"] * bool(alarm.cause)
    notes += [f"Acknowledged by {record.acknowledged_by}"] * bool(record.acknowledged_by)
    return (
        "before the start" if record.carried_over else when(record.time),
        tag("span", "Not judging", style="state")
        if alarm.kind is Kind.NOT_JUDGING
        else tag("span", alarm.level.title(), style="state bad" if alarm.level is Level.ALARM else "state"),
        tag("div", sentence(alarm.message), *(tag("div", note, style="soft") for note in notes)),
        "not cleared" if record.cleared is None else when(record.cleared),
    )


def _curves(analysis: Analysis) -> Iterator[Html]:
    slides = [slide for slide in analysis.slides if slide.profiles]
    if not slides:
        return
    yield tag("h2", "Model against measurement")
    legend = (
        "Deviation is measured minus model: above zero, the slide stands further open than it should. "
        "Lines are the mean of the bad strokes, or of all where none was bad. "
        "The limit is tightest at dead centre, where the part is made, "
        "and widens where the slide moves fast and a small error of timing would explain more."
    )
    yield tag("p", legend, style="soft")
    for slide in sorted(slides, key=lambda slide: not slide.bad):
        chart = tag("div", Html(slide_chart(analysis, slide)), style="scroll")
        yield tag("figure", tag("h3", f"Slide {slide.slide} ", _state(analysis, slide)), chart)


def _forces(analysis: Analysis) -> Iterator[Html]:
    if not (slides := [(slide, slide.force) for slide in analysis.slides if slide.force]):
        return
    yield tag("h2", "Force")
    taught = any(force.has_envelope for _, force in slides)
    figures = {slide.slide: force.figures() for slide, force in slides}
    known = [heading for heading in slides[0][1].figures() if any(row[heading] for row in figures.values())]
    rows = [(str(slide), *(row[heading] or "–" for heading in known)) for slide, row in figures.items()]
    yield table({"Slide": ""} | dict.fromkeys(map(sentence, known), "number"), rows)
    legend = (
        "Figures are medians over the strokes, unless marked max. "
        "Detects is the rise of peak force that would have made a stroke bad. "
    )
    legend += "The envelope is that of the stroke drawn." if taught else "No envelope has been taught."
    yield tag("p", legend, style="soft")
    for slide, force in slides:
        if force.profiles:
            chart = tag("div", Html(force_chart(analysis, slide.slide, force)), style="scroll")
            yield tag("figure", tag("h3", f"Slide {slide.slide} ", _state(analysis, slide)), chart)


def _quality(analysis: Analysis) -> Iterator[Html]:
    quality = analysis.log.quality
    yield tag("h2", "Data quality")
    remarks = analysis.remarks() or ["No gap, and nothing unreadable, doubled or out of order."]
    yield tag("ul", *(tag("li", remark) for remark in remarks))
    judged = {Channel.sensor(slide.slide).name: slide.judged_samples for slide in analysis.slides}
    rows = []
    for name in dict.fromkeys([*quality.columns, *sorted(quality.samples)]):
        count = quality.samples.get(name)
        rate = f"{count / analysis.duration:,.0f}" if count and analysis.duration else ""
        share = f"{math.floor(1000 * judged[name] / count) / 10:g}%" if count and name in judged else ""
        source = quality.columns.get(name, quality.format)
        rows.append((sentence(name), source, "" if count is None else f"{count:,}", rate, share))
    numbers = dict.fromkeys(("Samples", "Rate (Hz)", "Judged"), "number")
    yield table({"Channel": "short", "Read from": ""} | numbers, rows)


def _mm(length: float) -> str:
    return f"{length * 1e3:.3f}" if math.isfinite(length) else "–"


def _range_mm(lengths: list[float]) -> str:
    if not (known := sorted(filter(math.isfinite, lengths))):
        return "none: no dead centre was measured"
    span = " to ".join(dict.fromkeys(map(_mm, (known[0], known[-1]))))
    return f"{span} mm" + ", on the slides where it was measured" * (len(known) < len(lengths))
