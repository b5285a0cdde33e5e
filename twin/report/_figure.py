"""What the report's charts share: their style, their axis of time, and the way to SVG."""

import io
from collections.abc import Callable, Collection

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twin.analysis import Analysis, Trend
from twin.core import Kind, Level

MODEL, LIMIT, UNSURE = "#9aa5b1", "#b42318", "#6a3fb5"
POINTS = ("#0b62a8", "#c76a00", "#0a7f6a", "#7a4fb5")
DASHED = (0, (4, 2))
_MOST_ALARMS = 50  # lines; more would paint the chart red


def svg_of(name: str, draw: Callable[[Figure], None]) -> str:
    """`name` keeps the ids of one page's charts apart."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rc("svg", fonttype="none", hashsalt=name)
        matplotlib.rc("font", size=8.5)
        matplotlib.rc("axes", edgecolor="#7b8794", titlesize=9, titlelocation="left", titleweight="bold")
        matplotlib.rc("axes.spines", top=False, right=False)
        matplotlib.rc("legend", frameon=False, fontsize=8, handlelength=1.6, columnspacing=1.2)
        draw(figure := Figure(figsize=(9, 3.7)))
        keys = {}
        for axes in figure.axes:
            axes.grid(color="#e9edf1", linewidth=0.6)
            axes.set_axisbelow(True)
            keys.update({label: key for key, label in zip(*axes.get_legend_handles_labels(), strict=True)})
        figure.legend(keys.values(), keys, loc="lower center", ncols=8, borderaxespad=0)
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = text.getvalue()
    return svg[svg.index("<svg") :].replace('<g id="', f'<g id="{name}-')


def time_axis(analysis: Analysis, axes: Axes) -> float:
    """Span the whole log. Gives the seconds in the axis's unit."""
    unit, seconds = next(
        (unit, seconds)
        for unit, seconds in (("h", 3600), ("min", 60), ("s", 1))
        if analysis.duration > 5 * seconds or seconds == 1
    )
    margin = 0.02 * analysis.duration + 1e-3
    axes.set_xlim((analysis.start - margin) / seconds, (analysis.end + margin) / seconds)
    axes.set_xlabel(f"time ({unit})")
    return seconds


def draw_trend(axes: Axes, trend: Trend, seconds: float, per_si: float, colour: str) -> None:
    time, mean, lowest, highest = trend.points() * [[1 / seconds], [per_si], [per_si], [per_si]]
    if trend.strokes_per_point > 1:
        axes.vlines(time, lowest, highest, color=colour, alpha=0.25, lw=1)
    axes.plot(time, mean, ".", color=colour, markersize=5 if time.size < 80 else 2.5)


def mark_alarms(analysis: Analysis, axes: Axes, slide: int, kinds: Collection[Kind], seconds: float) -> None:
    records = analysis.alarms.of(Level.ALARM)
    times = [each.time for each in records if each.alarm.slide == slide and each.alarm.kind in kinds]
    for raised in times[:_MOST_ALARMS]:
        axes.axvline(raised / seconds, color=LIMIT, lw=1.1, zorder=1, label="alarm")
