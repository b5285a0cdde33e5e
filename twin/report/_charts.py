"""A slide's curves, as SVG."""

import io
import math

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from kinematics import Floats
from twin.analysis import Analysis, SlideSummary
from twin.core import Kind, Level

_MM, _DEG = 1e3, 180 / math.pi
_MODEL, _LIMIT, _UNSURE = "#9aa5b1", "#b42318", "#6a3fb5"
_POINTS = ("#0b62a8", "#c76a00", "#0a7f6a", "#7a4fb5")


def slide_chart(analysis: Analysis, slide: SlideSummary) -> str:
    """Position and deviation by angle on the left, and the dead centre over time on the right."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rc("svg", fonttype="none", hashsalt=f"slide {slide.slide}")
        matplotlib.rc("font", size=8.5)
        matplotlib.rc("axes", edgecolor="#7b8794", titlesize=9, titlelocation="left", titleweight="bold")
        matplotlib.rc("axes.spines", top=False, right=False)
        matplotlib.rc("legend", frameon=False, fontsize=8, handlelength=1.6, columnspacing=1.2)
        figure = Figure(figsize=(9, 3.7))
        grid = figure.add_gridspec(
            2, 2, left=0.075, right=0.99, top=0.93, bottom=0.19, wspace=0.2, hspace=0.3, height_ratios=(2, 3)
        )
        position = figure.add_subplot(grid[0, 0])
        deviation, trend = figure.add_subplot(grid[1, 0], sharex=position), figure.add_subplot(grid[:, 1])
        _by_angle(analysis, slide, position, deviation)
        _trend(analysis, slide, trend)
        keys = {}
        for axes in (position, deviation, trend):
            axes.grid(color="#e9edf1", linewidth=0.6)
            axes.set_axisbelow(True)
            keys.update({label: key for key, label in zip(*axes.get_legend_handles_labels(), strict=True)})
        figure.legend(keys.values(), keys, loc="lower center", ncols=8, borderaxespad=0)
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = text.getvalue()
    return svg[svg.index("<svg") :].replace('<g id="', f'<g id="slide{slide.slide}-')


def _style(analysis: Analysis, slide: int, point: int) -> tuple[str, str]:
    points = sorted({blow.point for blow in analysis.press.law.blows_of(slide)})
    if not 1 < len(points) <= len(_POINTS):
        return _POINTS[0], "measured"
    return _POINTS[points.index(point)], f"measured, point {point}"


def _by_angle(analysis: Analysis, slide: SlideSummary, position: Axes, deviation: Axes) -> None:
    law = analysis.press.law
    for number, profile in sorted(slide.profiles.items()):
        colour, label = _style(analysis, slide.slide, law.blows[number].point)
        means = profile.means() * _MM
        seen = np.isfinite(means[0])
        angle, (mean, expected, limit) = profile.angle[seen] * _DEG, means[:, seen]
        position.plot(
            profile.angle * _DEG, profile.model * _MM, color=_MODEL, lw=3.5, zorder=1, label="model"
        )
        position.plot(angle, profile.model[seen] * _MM + expected + mean, color=colour, lw=1, label=label)
        lowest, highest = profile.lowest[seen] * _MM, profile.highest[seen] * _MM
        deviation.fill_between(angle, lowest, highest, color=colour, alpha=0.18, lw=0, label="all strokes")
        deviation.plot(angle, mean, color=colour, lw=1.3)
        for side in (1, -1):
            deviation.plot(angle, side * limit, color=_LIMIT, lw=0.9, ls=(0, (4, 2)), label="limit")
    # The stroke matters more than the long rest round it.
    blow = law.blows_of(slide.slide)[0]
    drawn: Floats = np.concatenate([profile.angle for profile in slide.profiles.values()]) * _DEG
    position.set_xlim(
        max(drawn.min(), 1.3 * blow.pick_up * _DEG), min(drawn.max(), 1.3 * blow.release * _DEG)
    )
    position.set(title="Position", ylabel="mm")
    position.tick_params(labelbottom=False)
    deviation.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.5, 3, 5, 6, 10]))
    title = "Deviation from the baseline" if analysis.jobs else "Deviation from the model"
    deviation.set(title=title, ylabel="mm", xlabel="shaft angle from dead centre (°)")


def _trend(analysis: Analysis, slide: SlideSummary, axes: Axes) -> None:
    unit, size = next(
        (unit, size)
        for unit, size in (("h", 3600), ("min", 60), ("s", 1))
        if analysis.duration > 5 * size or size == 1
    )
    for point, trend in sorted(slide.trends.items()):
        colour, _ = _style(analysis, slide.slide, point)
        time, mean, lowest, highest = trend.points() * [[1 / size], [_MM], [_MM], [_MM]]
        if trend.strokes_per_point > 1:
            axes.vlines(time, lowest, highest, color=colour, alpha=0.25, lw=1)
        axes.plot(time, mean, ".", color=colour, markersize=5 if time.size < 80 else 2.5)
    time, unjudged, *_ = slide.unjudged_trend.points()
    if time.size:
        axes.plot(time / size, unjudged * _MM, "x", color=_UNSURE, markersize=3.5, label="not judged")
    for side in (1, -1):
        axes.axhline(side * analysis.press.monitor.tolerance * _MM, color=_LIMIT, lw=0.9, ls=(0, (4, 2)))
        if math.isfinite(slide.detectable):
            axes.axhline(side * slide.detectable * _MM, color=_UNSURE, lw=0.9, ls=":", label="detectable")
    records = analysis.alarms.of(Level.ALARM)
    times = [e.time for e in records if e.alarm.slide == slide.slide and e.alarm.kind is Kind.DEVIATION]
    for raised in times[:50]:
        axes.axvline(raised / size, color=_LIMIT, lw=1.1, zorder=1, label="alarm")
    margin = 0.02 * analysis.duration + 1e-3
    axes.set_xlim((analysis.start - margin) / size, (analysis.end + margin) / size)
    axes.set(title="Deviation at dead centre, stroke by stroke", ylabel="mm", xlabel=f"time ({unit})")
    if not slide.trends and not time.size:
        axes.text(0.5, 0.5, "the dead centre was not measured", ha="center", transform=axes.transAxes)
