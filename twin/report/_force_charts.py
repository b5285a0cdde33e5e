"""A slide's force, as SVG."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twin.analysis import Analysis, ForceSummary
from twin.core import Kind
from twin.report._figure import DASHED, LIMIT, MODEL, POINTS, draw_trend, mark_alarms, svg_of, time_axis
from twin.values import DEGREE, KN, MM

_TRENDS = {  # by figure of a stroke: its title, its unit, and that unit per SI
    "peak_force": ("Peak force", KN.symbol, KN.per_si),
    "stiffness": ("Stiffness", "kN/mm", KN.per_si / MM.per_si),
    "play": ("Play", MM.symbol, MM.per_si),
}
_LOADED = 0.05  # of the largest force: where the chart's angles begin and end, before a margin


def force_chart(analysis: Analysis, slide: int, force: ForceSummary) -> str:
    """Force by angle on the left, and on the right the trends that were measured."""

    def draw(figure: Figure) -> None:
        names = [name for name in _TRENDS if name in force.trends]
        margins = {"left": 0.075, "right": 0.99, "top": 0.93, "bottom": 0.19}
        grid = figure.add_gridspec(max(len(names), 1), 2, wspace=0.2, hspace=0.45, **margins)
        _by_angle(force, figure.add_subplot(grid[:, 0]))
        for row, name in enumerate(names):
            axes, (title, unit, per_si) = figure.add_subplot(grid[row, 1]), _TRENDS[name]
            seconds = time_axis(analysis, axes)
            draw_trend(axes, force.trends[name], seconds, per_si, POINTS[0])
            axes.set(title=title, ylabel=unit)
            axes.ticklabel_format(axis="y", useOffset=False)
            if row == 0:
                mark_alarms(analysis, axes, slide, (Kind.TONNAGE, Kind.FORCE), seconds)
            if row < len(names) - 1:
                axes.set(xlabel="", xticklabels=[])

    return svg_of(f"force{slide}", draw)


def _by_angle(force: ForceSummary, axes: Axes) -> None:
    loaded = []
    for profile in force.profiles.values():
        curve = profile.shown
        angle = curve.angle * DEGREE.per_si
        bands = {
            "envelope": (curve.lowest_force, curve.highest_force, MODEL),
            "strokes that were not bad": (profile.lowest, profile.highest, POINTS[0]),
        }
        for label, (low, high, colour) in bands.items():
            if (known := np.isfinite(low + high)).any():
                low, high = low[known] * KN.per_si, high[known] * KN.per_si
                axes.fill_between(angle[known], low, high, color=colour, alpha=0.35, lw=0, label=label)
        colour, label = (LIMIT, "worst bad stroke") if profile.shown_is_bad else (POINTS[0], "last stroke")
        known = np.isfinite(curve.force)
        axes.plot(angle[known], curve.force[known] * KN.per_si, color=colour, lw=1.2, label=label)
        size = np.fmax(np.abs(curve.force), np.fmax(profile.highest, -profile.lowest))
        loaded += angle[size >= _LOADED * np.fmax.reduce(size)].tolist()
    if force.largest_peak > force.rated / 2:  # any further off, it would flatten the curves
        axes.axhline(force.rated * KN.per_si, color=LIMIT, lw=0.9, ls=DASHED, label="rated")
    margin = 0.2 * (max(loaded) - min(loaded)) + 1
    axes.set_xlim(min(loaded) - margin, max(loaded) + margin)
    axes.set(title="Force", ylabel=KN.symbol, xlabel="shaft angle from dead centre (°)")
