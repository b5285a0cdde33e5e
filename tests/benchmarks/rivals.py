"""The usual ways to watch a press, as scores by stroke. A rival alarms when its score passes a limit.

Each is taught on the strokes that the monitor is taught on, and reads the curves and dead centres that
the monitor has measured. Each comes in many variants, of which the benchmark takes the best.
"""

from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from twin.core.load import filled

NAMES = ("Peak force", "Dead centre", "Envelope", "PCA", "Zones", "EWMA", "CUSUM")
GRIDS = {
    "follows": (0, 2, 4, 8, 16, 32),  # strokes whose median is the reference; 0 for the taught mean
    "lag": (0, 2, 4),  # strokes between those and the present one
    "mean of": (1, 2, 3, 5, 8),  # strokes
    "weight": (0.05, 0.1, 0.2, 0.4, 0.7),  # of the newest stroke in an EWMA
    "slack": (0.1, 0.5, 1.0, 2.0, 4.0),  # of a CUSUM, in taught sigmas
    "zones": (1, 3, 6, 12, 24),
    "reach": (0, 1, 3, 8, 16),  # bins by which an envelope is widened sideways
    "components": (1, 2, 5, 10, 20),
    "silence": (0, 4, 8, 16, 24, 32),  # strokes after a restart or a change of speed
    "change": (0.002, 0.005, 0.02, 0.05),  # of the speed, which starts a silence
}
SILENCES = [{"silence": 0}] + [
    {"silence": strokes, "change": change} for strokes in GRIDS["silence"][1:] for change in GRIDS["change"]
]
# Beyond the other ends of the grids there is nothing to try.
_OPEN_BELOW, _CLOSED_ABOVE = ("weight", "slack", "change"), ("lag", "weight")
_WORKING = slice(20, 140)
_CUSUM_MEMORY = 8  # strokes; it forgets older ones, so that it needs no reset after a fault


def at_edge(variant):
    """Whether a wider grid might hold a better one next to it."""
    return any(
        (value == GRIDS[name][0] and name in _OPEN_BELOW)
        or (value == GRIDS[name][-1] and name not in _CLOSED_ABOVE)
        for name, value in variant.items()
        if name in GRIDS
    )


def scores(taught, strokes):
    """The variants, and for each a row of scores of one slide's strokes."""
    every, count = taught + strokes, len(taught)
    force, height = (
        np.array([filled(s.curve.angle, getattr(s.curve, name))[_WORKING] for s in every])
        for name in ("force", "residual")
    )
    peaks, dead_centres = (
        filled(np.arange(len(every)), np.array([getattr(stroke, name) for stroke in every]))[:, None]
        for name in ("peak_force", "dead_centre")
    )
    signals = {
        ("Peak force", "peak"): peaks,
        ("Dead centre", "as measured"): dead_centres,
        ("Dead centre", "less the load"): _less_the_load(dead_centres, peaks, count),
        ("Zones", "median height"): np.median(height, axis=1, keepdims=True),
    }
    found = []
    for (rival, signal), values in signals.items():
        found += _charts({"rival": rival, "signal": signal}, values, count)
    for signal, curves in (("force", force), ("height", height)):
        for zones in GRIDS["zones"]:
            means = curves.reshape(len(curves), zones, -1).mean(axis=2)
            found += _charts({"rival": "Zones", "signal": signal, "zones": zones}, means, count)
        for follows in GRIDS["follows"]:
            of_curve = {"signal": signal, "follows": follows}
            change = curves - _reference(curves, count, follows)
            found += _envelopes(of_curve | {"rival": "Envelope"}, curves[:count], change)
            found += _principal_components(of_curve | {"rival": "PCA"}, curves[:count], change)
    table = np.array([score[count:] for _, score in found], np.float32)
    return [variant for variant, _ in found], np.nan_to_num(table, copy=False, posinf=1e30)


def watching(taught, strokes):
    """For each of the `SILENCES`, whether each stroke is watched."""
    speeds, times = np.array([(stroke.entry_speed, stroke.time) for stroke in taught + strokes]).T
    changes, steps = np.abs(speeds / _reference(speeds, 0, 3) - 1), np.diff(times, prepend=0)
    restarts = steps > 2 * np.median(steps)
    rows = [np.ones(len(speeds), bool)]
    for each in SILENCES[1:]:
        upsets = (changes > each["change"]) | restarts
        rows.append(np.convolve(upsets, np.ones(each["silence"]))[: len(speeds)] == 0)
    return np.array(rows)[:, len(taught) :]


def _reference(values, count, follows, lag=0):
    """The mean of the `count` taught strokes, or for each stroke the median of some earlier ones."""
    if not follows:
        return values[:count].mean(axis=0)
    padded = np.concatenate([np.repeat(values[:1], follows + lag, axis=0), values])
    return np.median(sliding_window_view(padded, follows, axis=0)[: len(values)], axis=-1)


def _less_the_load(heights, peaks, count):
    """By the slope that the teach-in shows from stroke to stroke, which warm-up hardly moves."""
    height, peak = (np.diff(values[:count, 0]) for values in (heights, peaks))
    return heights - (height @ peak) / (peak @ peak) * peaks


def _charts(of_signal, values, count):
    """Moving means, EWMA and CUSUM of each column. The column that is furthest off gives the score."""
    sigma = values[:count].std(axis=0).astype(np.float32)
    units = {
        "sigma": sigma,
        "moving range": np.abs(np.diff(values[:count], axis=0)).mean(axis=0),
        "fixed": np.abs(values[:count].mean(axis=0)).max(keepdims=True)
        if of_signal["signal"] in ("peak", "force")
        else np.ones(1),
    }
    references = [(0, 0), *product(GRIDS["follows"][1:], GRIDS["lag"])]
    for follows, lag in references:
        change = (values - _reference(values, count, follows, lag)).T.astype(np.float32, order="C")
        total, of_last = np.zeros_like(change), {}
        for back in range(_CUSUM_MEMORY):
            total[:, back:] += change[:, : -back or None]
            of_last[back + 1] = np.abs(total)
        charts = [({"mean of": strokes}, of_last[strokes]) for strokes in GRIDS["mean of"]]
        for weight in GRIDS["weight"]:
            smoothed = lfilter([weight], [1, weight - 1], change).astype(np.float32)
            charts.append(({"rival": "EWMA", "weight": weight}, np.abs(smoothed)))
        # The usual sum plus one slack, which keeps it above zero so that its limit can take a margin.
        for slack in GRIDS["slack"]:
            beyond = [total - (strokes - 1) * slack * sigma[:, None] for strokes, total in of_last.items()]
            charts.append(({"rival": "CUSUM", "slack": slack}, np.max(beyond, axis=0)))
        for (chart, score), (unit, size) in product(charts, units.items()):
            variant = of_signal | chart | {"follows": follows, "lag": lag, "unit": unit}
            yield variant, (score / size[:, None].astype(np.float32)).max(axis=0)


def _envelopes(of_curve, taught, change):
    """The least and the most that was taught near each bin, round the reference."""
    mean = taught.mean(axis=0)
    for reach in GRIDS["reach"]:
        near = sliding_window_view(np.pad(taught, ((0, 0), (reach, reach)), "edge"), 2 * reach + 1, 1)
        low, high = near.min(axis=(0, 2)), near.max(axis=(0, 2))
        beyond = np.maximum(mean + change - high, low - mean - change).clip(0.0)
        for unit, size in (("fixed", 1.0), ("span", np.ptp(taught)), ("width", high - low)):
            for over, reduce in (("furthest bin", np.max), ("area", np.mean)):
                yield of_curve | {"reach": reach, "unit": unit, "over": over}, reduce(beyond / size, axis=1)


def _principal_components(of_curve, taught, change):
    _, sizes, axes = np.linalg.svd(taught - taught.mean(axis=0), full_matrices=False)
    for kept in GRIDS["components"]:
        along = change @ axes[:kept].T
        left = ((change - along @ axes[:kept]) ** 2).sum(axis=1)
        scaled, hotelling = left / (sizes[kept:] ** 2).sum(), ((along / sizes[:kept]) ** 2).mean(axis=1)
        for name, score in (
            ("Q", left),
            ("scaled Q", scaled),
            ("T²", hotelling),
            ("sum", scaled + hotelling),
        ):
            yield of_curve | {"components": kept, "statistic": name}, score
